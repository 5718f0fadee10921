"""The one check of order, repeats and gaps, for every kind of row label."""

from enum import IntEnum
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error, warn_of_data, worded

from .. import vocabulary as words
from .labels import is_dated, levels_of, plain, readings, year_span
from .spacing import find_gaps

_IF_NO_DATES = worded("If the labels are not dates, use `data.reset_index(drop=True)`.")


class Severity(IntEnum):
    """How sure it is that the rows are not consecutive periods."""

    DOUBT = 1
    GAP = 2
    DISORDER = 3


class Fault(NamedTuple):
    """What is wrong with the labels, as sentences for the user."""

    severity: Severity
    message: str


def check_rows(index: pd.Index, *, gapless_for: str | None = None) -> None:
    """Refuse rows that run backwards or repeat a period, and warn of periods that they skip.

    `gapless_for` names a task for which a certain gap is an error too.
    """
    fault = find_fault(index)
    if fault is None:
        return
    if fault.severity is Severity.DISORDER:
        raise InputError(fault.message)
    if fault.severity is Severity.GAP and gapless_for:
        raise input_error("`{}` needs data without gaps. {}", gapless_for, fault.message)
    warn_of_data(fault_as_note(fault))


def fault_as_note(fault: Fault) -> str:
    """Word a fault for rows that are used all the same."""
    return worded("{} As it is, the rows count as consecutive.", fault.message)


def find_fault(index: pd.Index) -> Fault | None:
    """Judge the labels. Those that can be read in two ways get the benefit of the doubt."""
    labels = plain(index)
    found = readings(labels)
    if not found:
        return _fault_without_calendar(labels)
    faults = [_fault_of_dates(labels, times) for times in found]
    return min(faults, key=lambda fault: fault.severity if fault else 0)


def _fault_of_dates(labels: pd.Index, times: pd.Index) -> Fault | None:
    if times.hasnans:
        undated = times.isna()
        row = int(undated.argmax())
        lacks_date = Fault(
            Severity.DISORDER if is_dated(labels) else Severity.DOUBT,
            f"Row {row} is labelled {_shown(labels[row])}, which is no date. Date it or drop it.",
        )
        return _disorder(labels[~undated], times[~undated].asi8) or lacks_date
    if fault := _disorder(labels, times.asi8):
        return _coarse_labels(labels, times) or fault
    gaps = find_gaps(times)
    if not len(gaps.rows):
        return None
    row, others = int(gaps.rows[0]), len(gaps.rows) - 1
    elsewhere = f", and in {others} more place{'s' * (others > 1)}" if others else ""
    return Fault(
        Severity.GAP if gaps.certain else Severity.DOUBT,
        f"Periods are skipped after {_shown(labels[row])}: the dates jump from"
        f" {_shown(labels[row])} to {_shown(labels[row + 1])}{elsewhere}. Add the rows or shorten"
        " the sample.",
    )


def _disorder(labels: pd.Index, keys: np.ndarray, may_repeat: bool = False) -> Fault | None:
    wrong = keys[1:] < keys[:-1] if may_repeat else keys[1:] <= keys[:-1]
    if not wrong.any():
        return None
    row = int(wrong.argmax())
    if may_repeat or pd.Index(keys).is_unique:
        newest_first = (keys[1:] <= keys[:-1]).all()
        remedy = "Reverse them with data.iloc[::-1]." if newest_first else "Sort them by date."
    elif (level := _panel_level(labels, keys)) is not None:
        remedy = (
            f"This looks like a panel: take one series with data.xs(.., level={level!r}), or give"
            f" each its own columns with data.unstack({level!r})."
        )
    else:
        remedy = "Periods repeat: drop the extra rows, or give each series its own columns."
    return Fault(
        Severity.DISORDER,
        worded(
            "Period {} follows {}. Rows must run oldest first, each period once. {}{}",
            _shown(labels[row + 1]),
            _shown(labels[row]),
            remedy,
            "" if is_dated(labels) else " " + _IF_NO_DATES,
        ),
    )


def _panel_level(labels: pd.Index, keys: np.ndarray) -> object:
    """Find the level that best tells apart the rows of one period, by its name or position."""
    if not isinstance(labels, pd.MultiIndex):
        return None
    pairs = [len(set(zip(keys.tolist(), codes.tolist(), strict=True))) for codes in labels.codes]
    best = int(np.argmax(pairs))
    if pairs[best] == len(np.unique(keys)):
        return None
    return best if labels.names[best] is None else labels.names[best]


def _coarse_labels(labels: pd.Index, times: pd.Index) -> Fault | None:
    """Only doubt ordered repeats that may be the parts of a year, or the hours of a day."""
    if is_dated(labels) or not times.is_monotonic_increasing:
        return None
    if isinstance(labels, pd.MultiIndex):
        last = levels_of(labels)[-1]
        name = str(last.name)
        divides_time = words.names_time(name) or words.unit_named(name) or name in words.SEASON
        counts_on = last.name is None and last.dtype.kind in "iuf"
        plausible = bool(divides_time or counts_on) and labels.is_unique
    else:
        counts = np.unique(times.asi8, return_counts=True)[1]
        annual = isinstance(times, pd.PeriodIndex) and times.freqstr[0] == "Y"
        plausible = annual and counts.max() in (4, 12) and (counts[1:-1] == counts.max()).all()
    return _repeats_in_doubt(times[times.duplicated()][0]) if plausible else None


def _repeats_in_doubt(period: object) -> Fault:
    return Fault(
        Severity.DOUBT,
        f"Several rows have the date {period}. If they are a panel, give each series its own"
        " columns; if they follow each other in time, give each row its own date.",
    )


def _fault_without_calendar(labels: pd.Index) -> Fault | None:
    """Check the order of durations, of numbers that measure time, and of years within text."""
    if isinstance(labels, pd.MultiIndex):
        for level in levels_of(labels):
            if _measures_time(level) and labels.nlevels > 1 and level.has_duplicates:
                has_names = any(other.dtype.kind == "O" for other in levels_of(labels))
                return _repeats_in_doubt(level[level.duplicated()][0]) if has_names else None
        return None
    if labels.hasnans or labels.empty:
        return None
    if _measures_time(labels):
        return _disorder(labels, labels.to_numpy())
    if labels.dtype.kind == "O" and words.YEAR_IN_TEXT.search(str(labels[0])):
        matches = [words.YEAR_IN_TEXT.search(str(label)) for label in labels]
        if all(matches):
            years = np.array([int(match[0]) for match in matches if match])
            return _disorder(labels, years, may_repeat=True)
    return None


def _measures_time(labels: pd.Index) -> bool:
    if isinstance(labels, pd.TimedeltaIndex):
        return True
    if labels.dtype.kind not in "iuf":
        return False
    first, last = year_span(labels)
    decimal_years = labels.dtype.kind == "f" and first <= labels.min() and labels.max() < last
    return decimal_years or str(labels.name) in words.DATE or str(labels.name) in words.CLOCK


def _shown(label: object) -> str:
    return f"({', '.join(map(str, label))})" if isinstance(label, tuple) else str(label)
