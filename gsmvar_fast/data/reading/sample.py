"""Cutting data to a sample range, and to the span that its columns share."""

import datetime
from typing import TypeAlias

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gsmvar_fast.messages import input_error

from ..timeline.dates import parse_dates

Bound: TypeAlias = str | int | datetime.date | pd.Period | None
"""One end of a sample: a date in any form that files may use, or a row number without dates."""


def select_sample(frame: pd.DataFrame, start: Bound = None, end: Bound = None) -> pd.DataFrame:
    """Keep the rows from ``start`` to ``end``, both included.

    Parameters
    ----------
    frame : DataFrame
        Data, oldest row first.
    start, end : str, int or date, optional
        Dates such as "1984Q1" or "1984-01". A longer period stands for all of it, so ``end=2007``
        keeps the last quarter of 2007. Data without dates take row numbers from 0.

    Returns
    -------
    DataFrame
        Those rows.
    """
    if start is None and end is None:
        return frame
    sample = frame.loc[in_sample(frame.index, start, end)].copy()
    sample.attrs.pop("description", None)  # it gave the old span
    return sample


def in_sample(
    index: pd.Index, start: Bound, end: Bound, *, may_be_empty: bool = False
) -> NDArray[np.bool_]:
    """Mark the entries of an index that lie from `start` to `end`."""
    if isinstance(index, pd.DatetimeIndex):
        index = index.tz_localize(None).to_period("D")
    dated = isinstance(index, pd.PeriodIndex)
    keys = index if dated else pd.RangeIndex(len(index))
    inside = np.ones(len(index), dtype=bool)
    if start is not None:
        inside &= keys >= (_period(start, "start", index) if dated else _row(start, "start"))
    if end is not None:
        inside &= keys <= (_period(end, "end", index) if dated else _row(end, "end"))
    if not (inside.any() or may_be_empty):
        raise input_error(
            "No rows lie between `start={!r}` and `end={!r}`: the data run from {} to {}. Change"
            " ``start`` or ``end``.",
            start,
            end,
            keys.min(),
            keys.max(),
        )
    return inside


def _row(bound: Bound, side: str) -> int:
    if not str(bound).isdecimal():
        raise input_error(
            "The data have no dates, so ``{}`` is a row number from 0, not {!r}.", side, bound
        )
    return int(str(bound))


def _period(bound: Bound, side: str, index: pd.Index) -> pd.Period:
    given = isinstance(bound, pd.Period)
    period: pd.Period = bound if given else _parse_bound(str(bound).strip(), side, index.freqstr)
    return period.asfreq(index.freq, how=side)


def _parse_bound(text: str, side: str, frequency: str) -> pd.Period:
    try:
        dates = parse_dates([text], str, frequency="Q" if frequency[0] == "Q" else "M")
        written = str(dates.units[0])
        period = pd.Period(str(dates.days[0]), freq="6M" if written == "H" else written)
        # Fiscal years and quarters go by their own numbers.
        is_own = written in "YQ" and frequency.startswith(f"{written}-")
        return pd.Period(ordinal=period.ordinal, freq=frequency) if is_own else period
    except ValueError as error:
        raise input_error(
            "``{}`` is {!r}, which is not a clear date. Write it like 1984, 1984Q1, 1984-01 or"
            " 1984-01-31.",
            side,
            text,
        ) from error


def shared_span(frame: pd.DataFrame) -> pd.DataFrame:
    """Drop the rows before the first and after the last one in which every column has a value."""
    complete = np.flatnonzero(frame.notna().all(axis=1))
    if complete.size:
        return frame.iloc[complete[0] : complete[-1] + 1]
    spans = [
        f"{name!r} runs from {column.first_valid_index()} to {column.last_valid_index()}"
        if column.notna().any()
        else f"{name!r} has no values"
        for name, column in sorted(frame.items(), key=lambda item: item[1].count())[:4]
    ]
    raise input_error(
        "The columns share no row of values in the sample: {}. Choose others with ``columns``, or"
        " change ``start`` or ``end``.",
        "; ".join(spans),
    )
