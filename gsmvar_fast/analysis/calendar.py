"""Dates of the data, and those that follow them."""

import re

import numpy as np
import pandas as pd

_DATE_TEXT = {r"\d{4}-?Q[1-4]": "Q", r"\d{4}-\d\d": "M"}


def as_dates(index: pd.Index) -> pd.Index:
    """Text such as 1959Q1, 1999-01 or 1999-01-31 as dates; any other index as it is."""
    if index.dtype.kind != "O" or isinstance(index, pd.PeriodIndex):
        return index
    texts = [str(label) for label in index]
    try:
        for pattern, frequency in _DATE_TEXT.items():
            if all(re.fullmatch(pattern, text) for text in texts):
                return pd.PeriodIndex(texts, freq=frequency, name=index.name)
        if all(re.fullmatch(r"\d{4}-\d\d-\d\d", text) for text in texts):
            return pd.DatetimeIndex(texts, name=index.name)
    except ValueError:
        return index
    return index


def following(index: pd.Index, steps: int) -> pd.Index:
    """The labels of the next periods; 1, 2, .. if the index has no regular step."""
    index = as_dates(index)
    try:
        if isinstance(index, pd.PeriodIndex):
            if index.freqstr == "D" and _only_weekdays(index):
                return following(index.to_timestamp(), steps).to_period("D")
            return pd.period_range(index[-1] + 1, periods=steps, name=index.name)
        if isinstance(index, pd.DatetimeIndex):
            frequency = (
                index.freq or index.inferred_freq or ("B" if _only_weekdays(index) else None)
            )
            if frequency:
                return pd.date_range(index[-1], periods=steps + 1, freq=frequency, name=index.name)[
                    1:
                ]
    except (pd.errors.OutOfBoundsDatetime, OverflowError):  # past the calendar's last year
        return pd.RangeIndex(1, steps + 1, name="step")
    if index.dtype.kind in "iuf" and len(index) > 1:
        gaps = np.diff(index.to_numpy())
        if gaps[0] > 0 and np.allclose(gaps, gaps[0]):
            return pd.Index(index[-1] + gaps[0] * np.arange(1, steps + 1), name=index.name)
    return pd.RangeIndex(1, steps + 1, name="step")


def _only_weekdays(index: pd.PeriodIndex | pd.DatetimeIndex) -> bool:
    return set(index.day_of_week) == set(range(5)) and (
        index[-1].year - index[0].year - 1
    ) * 150 < len(index)
