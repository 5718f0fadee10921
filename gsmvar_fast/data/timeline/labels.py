"""The times that a frame's row labels stand for, and the rows that a date picks."""

import datetime
import re
from contextlib import suppress

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InputError

from .. import vocabulary as words
from .date_forms import date_parts, period_of_year, time_of_day
from .dates import Dates, carry_years, parse_dates
from .numeric_dates import Evidence, read_numeric_dates
from .spacing import DAY

# Numbers are taken for years only in these spans, since they may as well be row numbers.
_YEARS, _YEARS_IF_NAMED = (1700, 2101), (1000, 2500)
_ISO_DAY = r"\d{4}-\d\d-\d\d(?:[T ]\d\d:\d\d.*)?"
_NUMBER = r"\d+(?:\.\d*)?"
_FREQUENCIES = {"Y": "Y", "H": "2Q", "Q": "Q", "M": "M", "W": "W"}
_PROBED_LABELS = 50
# Forms that are too doubtful to find a file's dates by, each with its rewriting in a known form.
_RARE_FORMS = {
    r"(\d\d)[-/.](\d\d)[-/.](\d\d)": r"\3.\2.\1",  # the year first
    r"(\d\d)[- ]([A-Za-z]{3})": r"\2-\1",
    r"(\d\d?)[-/](\d\d)": r"\2M\1",
    r"(\d\d)[-/](\d\d?)": r"\1M\2",
    r"(\d{4})(\d\d)(\d\d)[ T](\d\d):?(\d\d)(:\d\d)?": r"\1-\2-\3 \4:\5\6",
    r"\w{3} (\w{3}) +(\d\d?) ([\d:]{8}) (\d{4})": r"\2 \1 \4 \3",  # C's ctime
    r"(\d\d\w{3}\d{4}):([\d:]{8})": r"\1 \2",  # SAS
}

DIGITS_AFTER_YEAR = {"Q": 1, "M": 2, "D": 4}
"""The layouts of whole numbers such as 19591, 195901 and 19590131."""


def is_dated(index: pd.Index) -> bool:
    """Tell whether an index has one of pandas' types for dates."""
    return isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)


def as_dates(index: pd.Index) -> pd.Index:
    """Turn labels that clearly are dates into periods or timestamps, and leave all others."""
    if is_dated(index) or index.dtype.kind in "iuf":
        return index
    found = readings(index)
    clear = len(found) == 1 and is_dated(found[0]) and not found[0].hasnans
    return found[0] if clear else index


def readings(index: pd.Index) -> list[pd.Index]:
    """List the ways to read labels as periods or timestamps, with NaT for a label that is none.

    There are several where day and month cannot be told apart, and none if labels are no dates.
    """
    index = plain(index)
    if is_dated(index):
        return [index]
    if isinstance(index, pd.MultiIndex):
        found = _of_levels(index)
    elif index.dtype.kind in "iuf":
        found = _of_numbers(index)
    elif index.dtype.kind == "O":
        found = _of_objects(index)
    else:
        found = []
    return [times.rename(index.name) for times in found]


def plain(index: pd.Index) -> pd.Index:
    """Unwrap categories, intervals, Arrow's types, and objects that are all of one kind."""
    if isinstance(index, pd.MultiIndex) or index.empty:
        return index
    if isinstance(index, pd.IntervalIndex):
        return index.left
    if isinstance(index.dtype, pd.CategoricalDtype | pd.ArrowDtype) or index.dtype == object:
        labels = index.tolist()
        if all(isinstance(label, tuple) and len(label) == len(labels[0]) > 0 for label in labels):
            return pd.MultiIndex.from_tuples(labels)
        return pd.Index(labels, name=index.name, tupleize_cols=False)
    return index


def year_span(index: pd.Index) -> tuple[int, int]:
    """Give the span of years that numbers under this index's name may stand for."""
    name = str(index.name)
    return _YEARS_IF_NAMED if name in words.DATE or name in words.YEAR else _YEARS


def _of_numbers(index: pd.Index) -> list[pd.Index]:
    numbers = index.to_numpy(dtype=float, na_value=np.nan)
    known = numbers[~np.isnan(numbers)]
    first, last = year_span(index)
    if not known.size or known.min() < first or known.max() >= last * 10_000:
        return []
    if (known % 1).any():
        return _of_decimals([repr(number) for number in numbers.tolist()], (first, last))
    for unit, digits in {"Y": 0, **DIGITS_AFTER_YEAR}.items():
        years, rest = np.divmod(known.astype(np.int64), 10**digits)
        in_span = first <= years.min() and years.max() < last
        if in_span and (periods := _coded_periods(unit, years, rest)) is not None:
            return [_spread(periods, ~np.isnan(numbers))]
    return []


def _coded_periods(unit: str, years: np.ndarray, rest: np.ndarray) -> pd.Index | None:
    if unit == "Y":
        return pd.PeriodIndex.from_ordinals(years - 1970, freq="Y")
    number, day = np.divmod(rest, 100) if unit == "D" else (rest, np.ones_like(rest))
    per_year = 4 if unit == "Q" else 12
    if number.min() < 1 or number.max() > per_year:
        return None
    ordinals = (years - 1970) * per_year + number - 1
    if unit != "D":
        # 195901 to 195904 and then 196001 count quarters.
        if unit == "M" and set(number.tolist()) == {1, 2, 3, 4} and np.ptp(years) > 0:
            return _coded_periods("Q", years, number)
        return pd.PeriodIndex.from_ordinals(ordinals, freq=unit)
    months = ordinals.astype("datetime64[M]")
    days = months.astype("datetime64[D]") + (day - 1) * DAY
    valid = (days.astype("datetime64[M]") == months).all()
    return pd.PeriodIndex.from_ordinals(days.astype(np.int64), freq="D") if valid else None


def _of_decimals(texts: list[str], span: tuple[int, int]) -> list[pd.Index]:
    labels = read_numeric_dates(texts, Evidence.HINT)
    if not labels or any(
        text != "nan" and not label for text, label in zip(texts, labels, strict=True)
    ):
        return []
    found = _of_texts(labels)
    return [times for times in found if span[0] <= times.min().year < span[1]]


def _spread(times: pd.Index, known: np.ndarray) -> pd.Index:
    """Put the times where `known` is set, and NaT elsewhere."""
    positions = np.where(known, np.cumsum(known) - 1, -1)
    return times.take(positions, allow_fill=True, fill_value=pd.NaT)


def _of_objects(index: pd.Index) -> list[pd.Index]:
    probed = index[:: max(len(index) // _PROBED_LABELS, 1)]
    if all(isinstance(label, datetime.date) for label in probed):
        return _of_iso_texts(index.map(str)) or _of_texts([str(label) for label in index])
    if not any(_may_be_date(str(label).strip()) for label in [*index[:_PROBED_LABELS], *probed]):
        return []
    texts = pd.Index([str(label).strip() for label in index], name=index.name)
    if texts.str.fullmatch(_NUMBER).all():
        if texts.str.contains(r"\.\d*[1-9]").any():  # as text, 1959.10 differs from 1959.1
            return _of_decimals(texts.tolist(), year_span(index))
        return _of_numbers(texts.astype(float))
    written = texts.tolist()
    found = _of_iso_texts(texts) or _of_texts(carry_years(written) or written)
    if any(times.is_monotonic_increasing for times in found):
        return found
    found += _of_rare_forms(written)
    forwards = [times for times in found if times.is_monotonic_increasing]
    return forwards or [times for times in found if times.is_monotonic_decreasing] or found


def _may_be_date(text: str) -> bool:
    forms = (_NUMBER, _ISO_DAY, *_RARE_FORMS)
    return date_parts(text) is not None or any(re.fullmatch(form, text) for form in forms)


def _of_rare_forms(texts: list[str]) -> list[pd.Index]:
    found = []
    for form, known in _RARE_FORMS.items():
        if all(re.fullmatch(form, text) for text in texts):
            found += _of_texts([re.sub(form, known, text) for text in texts])
    return found


def _of_iso_texts(texts: pd.Index) -> list[pd.Index]:
    if not texts.str.fullmatch(_ISO_DAY).all():
        return []
    # Offsets change with summer time. Times of day need them, and dates are better without.
    offset = r"(?<=\d\d:\d\d)(:[\d.]+)? ?(?:Z|[-+]\d\d:?\d\d)$"
    zoned = re.search(offset, texts[0]) is not None
    if zoned and texts.str.slice(11, 19).nunique() == 1 and texts.str.slice(0, 10).is_unique:
        texts, zoned = texts.str.replace(offset, r"\1", regex=True), False
    try:
        return [pd.to_datetime(texts, format="ISO8601", utc=zoned)]
    except ValueError:
        return []


def _of_texts(texts: list[str]) -> list[pd.Index]:
    probed = texts[:: max(len(texts) // _PROBED_LABELS, 1)]
    if 2 * sum(date_parts(text) is not None for text in probed) <= len(probed):
        return []
    known = np.array([date_parts(text) is not None for text in texts])
    written = [text for text, is_date in zip(texts, known, strict=True) if is_date]
    found = [_times(dates, written) for dates in _parsed_each_way(written)]
    if not re.search(r"\d{4}", written[0]):
        found = [times for times in found if not _leaps_by_years(times)]
    return [_spread(times, known) for times in found]


def _parsed_each_way(texts: list[str]) -> list[Dates]:
    with suppress(InputError):
        return [parse_dates(texts, str)]
    found = []
    for dayfirst, frequency in ((False, "M"), (True, "Q")):
        with suppress(InputError):
            found.append(parse_dates(texts, str, dayfirst, frequency))
    return found


def _times(dates: Dates, texts: list[str]) -> pd.Index:
    stamps = pd.DatetimeIndex(dates.days.astype("datetime64[s]"))
    units = set(dates.units.tolist())
    if len(units) == 1 and (frequency := _FREQUENCIES.get(units.pop())):
        return stamps.to_period(frequency)
    return stamps + np.array([time_of_day(text) for text in texts], dtype="timedelta64[ms]")


def _leaps_by_years(times: pd.Index) -> bool:
    """Recognise t101, t102 or Jan 01, Jan 02, whose last digits count something else than years."""
    if not isinstance(times, pd.PeriodIndex) or len(times) < 2:
        return False
    return bool(np.median(np.abs(np.diff(times.year))) >= 1)


def levels_of(index: pd.MultiIndex) -> list[pd.Index]:
    """List the labels of each level of an index."""
    return [plain(index.get_level_values(level)) for level in range(index.nlevels)]


def _of_levels(index: pd.MultiIndex) -> list[pd.Index]:
    """Take the finest time that the levels give, alone or as year, month, day and hour."""
    # Numbers come last and so lose a tie, since they may only look like years.
    levels = sorted(levels_of(index), key=lambda level: level.dtype.kind in "iuf")
    candidates = []
    for position, level in enumerate(levels):
        others = levels[:position] + levels[position + 1 :]
        if found := readings(level):
            candidates += [found, [_refined(times, others) for times in found]]
    return max(candidates, key=lambda found: found[0].nunique(), default=[])


def _refined(times: pd.Index, levels: list[pd.Index]) -> pd.Index:
    """Add the finer parts of the date that other levels hold."""
    if times.hasnans:
        return times
    if isinstance(times, pd.PeriodIndex) and times.freqstr[0] == "Y":
        times = _with_period(times, levels)
    if isinstance(times, pd.PeriodIndex) and times.freqstr == "M":
        for level in levels:
            if str(level.name) in words.DAY and level.dtype.kind in "iu":
                times = times.asfreq("D", "start") + (level.to_numpy(np.int64) - 1)
                break
    if isinstance(times, pd.DatetimeIndex) or times.freqstr == "D":
        for clock in filter(lambda clock: clock is not None, map(_clock, levels)):
            times = (times.to_timestamp() if isinstance(times, pd.PeriodIndex) else times) + clock
    return times


def _with_period(years: pd.PeriodIndex, levels: list[pd.Index]) -> pd.Index:
    found = [years]
    for level in levels:
        periods = [period_of_year(str(label)) for label in level]
        if not all(periods):
            continue
        units, numbers = zip(*filter(None, periods), strict=True)
        unit = units[0] or words.unit_named(str(level.name))
        if unit == "?" or (not unit and level.name is None):
            unit = {4: "Q", 12: "M"}.get(len(set(numbers)), "")
        if unit:
            first = min(*numbers, 1)  # some count from 0
            pairs = zip(years.year, numbers, strict=True)
            found += _of_texts([f"{year}{unit}{number + 1 - first}" for year, number in pairs])
    return max(found, key=lambda times: times.nunique())


def _clock(level: pd.Index) -> pd.Index | None:
    """Read a level of hours, minutes or times of day as durations."""
    if isinstance(level, pd.TimedeltaIndex):
        return level
    if level.dtype.kind in "iuf":
        unit = words.CLOCK_UNITS.get(words.fold(str(level.name)).removesuffix("s"))
        return pd.to_timedelta(level, unit=unit) if unit else None
    if re.fullmatch(r"\d\d?:\d\d.*", str(level[0])):
        return pd.to_timedelta([time_of_day(f" {label}") for label in level], unit="ms")
    return None


def rows_at(labels: pd.Index, key: object) -> np.ndarray:
    """Find the positions that a label, a date or a slice of those picks; none if it is unknown."""
    positions, dates = np.arange(len(labels)), readings(labels)[:1]
    if isinstance(key, slice):
        first = positions if key.start is None else rows_at(labels, key.start)
        last = positions if key.stop is None else rows_at(labels, key.stop)
        if len(first) and len(last):
            return positions[first[0] : last[-1] + 1]
    # The labels as they are written come first: pandas would read 01/02/2003 its own way.
    sorts_as_text = isinstance(key, slice) and dates and labels.dtype.kind not in "iuf"
    for index in dates if sorts_as_text else [labels, *dates]:
        with suppress(KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
            if isinstance(key, slice):
                bounds = _as_label(key.start, index), _as_label(key.stop, index)
                return positions[index.slice_indexer(*bounds)]
            return np.atleast_1d(positions[index.get_loc(_as_label(key, index))])
    return positions[:0]


def _as_label(key: object, index: pd.Index) -> object:
    if isinstance(key, str) and index.dtype.kind in "iuf":
        return float(key) if index.dtype.kind == "f" else int(key)
    if isinstance(key, pd.Period) and isinstance(index, pd.DatetimeIndex):
        return str(key)
    if type(key) is datetime.date and is_dated(index):
        return key.isoformat()
    return key


def spelled_dates(item: object) -> str:
    """Write a date or a slice of dates as text, such as "2020-03..2020-12"."""
    if not isinstance(item, slice):
        return str(item)
    return "..".join("" if end is None else str(end) for end in (item.start, item.stop))


def periods_at(index: pd.Index, item: object) -> np.ndarray:
    """Mark the rows of a date, a year or a range; there must be some."""
    key = item
    if isinstance(item, str) and ".." in item:
        key = slice(*(end.strip() or None for end in item.split("..", 1)))
    elif isinstance(item, int | np.integer) and item not in index:  # a year
        key = str(item)
    if not len(rows := rows_at(index, key)):
        span = f"run from {index[0]} to {index[-1]}" if len(index) else "have no rows"
        raise InputError(f"No period lies at {spelled_dates(item)!r}: the data {span}.")
    return np.isin(np.arange(len(index)), rows)
