"""Dates that look like numbers: 1959, 1959.25, 1959.1, 195901, 19590131 and day counts.

Every form is tried on the column, and the one that gives the most regular steps wins.
"""

import datetime
import math
import re
from collections import Counter
from collections.abc import Callable, Sequence
from enum import Enum
from functools import partial
from itertools import islice, pairwise
from typing import NamedTuple

from .date_forms import without_remark


class _Reading(NamedTuple):
    label: str  # in a form that `date_forms` knows
    ordinal: int  # periods since some origin


_Form = Callable[[str], _Reading | None]

_SAMPLE_SIZE = 120
_LEAST_FITTING = 0.8
_FIRST_YEAR, _LAST_YEAR = 1200, 2200
EXCEL_EPOCH = datetime.date(1899, 12, 30).toordinal()
_STATA_EPOCH = datetime.date(1960, 1, 1).toordinal()
_UNIX_EPOCH = datetime.date(1970, 1, 1).toordinal()
_MATLAB_EPOCH = -366
_ANY_DAY = datetime.date(2001, 1, 1)
_PERIOD_STEPS = {1, 3}
_DAY_STEPS = ({1, 2, 3, 4}, {7}, {28, 29, 30, 31}, {89, 90, 91, 92}, {365, 366})


def _period(year: int, number: int, per_year: int) -> _Reading | None:
    if not (_FIRST_YEAR <= year <= _LAST_YEAR and 1 <= number <= per_year):
        return None
    suffix = {1: "", 2: f"H{number}", 4: f"Q{number}", 12: f"M{number}"}[per_year]
    return _Reading(f"{year}{suffix}", year * per_year + number)


def _decimal_year(per_year: int, offset: float, text: str) -> _Reading | None:
    """Read 1959.25, or with an offset of one half the middle of a period, 1959.375."""
    position = float(text) * per_year - offset
    tolerance = {1: 0.0, 2: 0.0, 4: 0.021, 12: 0.1}[per_year]  # two decimals are enough
    if abs(position - round(position)) > tolerance:
        return None
    year, number = divmod(round(position), per_year)
    return _period(year, number + 1, per_year)


def _digits(pattern: str, per_year: int, text: str) -> _Reading | None:
    match = re.fullmatch(pattern, text)
    return _period(int(match["year"]), int(match["number"]), per_year) if match else None


def _hundredths(text: str) -> _Reading | None:
    """Read 1959.01 to 1959.12, where a spreadsheet has shortened October to 1959.1."""
    return _digits(r"(?P<year>\d{4})\.(?P<number>\d\d)0*", 12, text + "0")


def _day(ordinal: int) -> _Reading | None:
    if not 365 * _FIRST_YEAR < ordinal < 365 * _LAST_YEAR:
        return None
    return _Reading(datetime.date.fromordinal(ordinal).isoformat(), ordinal)


def _compact_day(text: str) -> _Reading | None:
    digits = text.removesuffix(".0")
    try:
        return _day(datetime.date.fromisoformat(digits).toordinal()) if len(digits) == 8 else None
    except ValueError:
        return None


def _compact_week(text: str) -> _Reading | None:
    match = re.fullmatch(r"(1[89]\d\d|20\d\d)(\d\d)", text)
    if not match:
        return None
    try:
        monday = datetime.date.fromisocalendar(int(match[1]), int(match[2]), 1)
    except ValueError:
        return None
    return _Reading(f"{match[1]}W{match[2]}", monday.toordinal() // 7)


def _count(epoch: int, per_day: int, text: str) -> _Reading | None:
    return _day(epoch + math.floor(float(text) / per_day))


_PERIOD_FORMS: tuple[_Form, ...] = (
    partial(_decimal_year, 1, 0.0),
    partial(_decimal_year, 4, 0.0),
    partial(_digits, r"(?P<year>\d{4})\.(?P<number>\d)0*", 4),
    _hundredths,
    partial(_digits, r"(?P<year>\d{4})\.(?P<number>\d\d?)", 12),
    partial(_digits, r"(?P<year>\d{4})\.?0(?P<number>\d)", 4),
    partial(_decimal_year, 12, 0.0),
    partial(_decimal_year, 4, 0.5),
    partial(_decimal_year, 12, 0.5),
    partial(_decimal_year, 2, 0.0),
    partial(_digits, r"(?P<number>\d\d?)\.(?P<year>\d{4})", 12),
    partial(_digits, r"(?P<year>\d{4})(?P<number>\d\d)(\.0)?", 12),
    partial(_digits, r"(?P<year>\d{4})0(?P<number>\d)(\.0)?", 4),
    partial(_digits, r"(?P<year>\d{4})(?P<number>\d)(\.0)?", 4),
    _compact_week,
)


def _by_format(layout: str, written: str, monthly: bool, text: str) -> _Reading | None:
    """Read digits by a layout of `strptime`, after restoring a leading zero."""
    digits = text.zfill(len(_ANY_DAY.strftime(layout)))
    try:
        day = datetime.datetime.strptime(digits, layout)
    except ValueError:
        return None
    if day.strftime(layout) != digits or not 1800 < day.year < _LAST_YEAR:
        return None
    return _Reading(
        day.strftime(written), 12 * day.year + day.month if monthly else day.toordinal()
    )


# Many counts fit these for a while, so they are tried last, and only on long and regular columns.
_RARE_FORMS: dict[_Form, Sequence[set[int]]] = {
    partial(_by_format, "%y%m", "%yM%m", True): (_PERIOD_STEPS,),
    partial(_by_format, "%m%Y", "%YM%m", True): (_PERIOD_STEPS,),
    partial(_by_format, "%y%m%d", "%d.%m.%y", False): _DAY_STEPS,
    partial(_by_format, "%Y%j", "%Y-%m-%d", False): _DAY_STEPS,
    partial(_by_format, "%d%m%Y", "%d/%m/%Y", False): _DAY_STEPS,
    partial(_by_format, "%m%d%Y", "%m/%d/%Y", False): _DAY_STEPS,
}
_FEWEST_FOR_RARE_FORMS, _LEAST_REGULAR_FOR_RARE_FORMS = 24, 0.9


def _rare_form(sample: list[str]) -> _Form | None:
    is_count = all(abs(float(a) - float(b)) == 1 for a, b in pairwise(sample))
    if is_count or len(sample) < _FEWEST_FOR_RARE_FORMS or not all(map(str.isdecimal, sample)):
        return None
    regular = {form: _score(form, sample, steps)[1] for form, steps in _RARE_FORMS.items()}
    form = max(regular, key=regular.__getitem__)
    return form if regular[form] >= _LEAST_REGULAR_FOR_RARE_FORMS else None


class Evidence(Enum):
    """What speaks for a column being dates: the less, the more regular its values must be.

    Each value gives the fewest different dates, and the least share of usual steps between them.
    """

    NAME = (1, 0.0)
    HINT = (3, 0.5)
    FIRST_COLUMN = (4, 0.75)
    NONE = (12, 0.95)


def read_numeric_dates(
    texts: Sequence[str], evidence: Evidence, epoch: int = EXCEL_EPOCH
) -> list[str] | None:
    """Rewrite numbers as dates, with "" for those that do not fit, or return None if not dates.

    `epoch` is the ordinal of the day from which a spreadsheet's serial numbers count.
    """
    sample = list(islice(filter(None, map(_plain, dict.fromkeys(texts))), _SAMPLE_SIZE))
    fewest, least_regular = evidence.value
    if len(sample) < fewest:
        return None
    scores = {form: _score(form, sample, (_PERIOD_STEPS,)) for form in _PERIOD_FORMS}
    for form in (_compact_day, *_day_counts(sample, evidence, epoch)):
        scores[form] = _score(form, sample, _DAY_STEPS)
    form = max(scores, key=scores.__getitem__)
    fitting, regular, _ = scores[form]
    if fitting < _LEAST_FITTING or regular < least_regular:
        rare = None if evidence is Evidence.NONE else _rare_form(sample)
        if rare is None:
            return None
        form = rare
    readings = (form(text) if text else None for text in map(_plain, texts))
    return [reading.label if reading else "" for reading in readings]


def _plain(text: str) -> str:
    """Return a finite number with a decimal point and no exponent, or "" for anything else."""
    text = (text if text[-1:].isdecimal() else without_remark(text)).replace(",", ".")
    if not re.fullmatch(r"-?\d{1,19}(\.\d*)?([eE][-+]?\d\d?)?", text):
        return ""
    return repr(float(text)).removesuffix(".0") if re.search(r"[eE]|\.0+$", text) else text


def _score(form: _Form, sample: list[str], usual: Sequence[set[int]]) -> tuple[float, float, int]:
    """Rate a form by the share of values that fit, the share of usual steps, and unit steps."""
    ordinals = [reading.ordinal for reading in map(form, sample) if reading]
    steps = Counter(later - earlier for earlier, later in pairwise(ordinals))
    regular = max(sum(steps[sign * size] for size in sizes) for sizes in usual for sign in (1, -1))
    fitting = min(len(ordinals) / len(sample), _LEAST_FITTING)  # a stray value changes no form
    return fitting, regular / max(len(sample) - 1, 1), len(ordinals) + steps[1] + steps[-1]


def _day_counts(sample: list[str], evidence: Evidence, epoch: int) -> list[_Form]:
    """List the day counts that these values may be. Any integer is some day, so ask for more."""
    counts: list[_Form] = [
        partial(_count, origin, 1) for origin in (epoch, EXCEL_EPOCH, _STATA_EPOCH, _MATLAB_EPOCH)
    ]
    values = [float(text) for text in sample]
    whole = all(value.is_integer() for value in values)
    aligned = [form for form in counts if whole and _on_month_boundaries(form, sample)]
    named = evidence is Evidence.NAME or (evidence is Evidence.HINT and whole)
    if aligned or not (named or (whole and _like_a_calendar(values))):
        return aligned
    low, high = min(values), max(values)
    ranges: list[tuple[float, float, _Form]] = [
        (_UNIX_EPOCH - epoch, 73_051, counts[0]),  # before 1970, Stata's count is as likely
        (693_962, 767_011, counts[-1]),
        (1e8, 5e9, partial(_count, _UNIX_EPOCH, 86_400)),
        (1e11, 5e12, partial(_count, _UNIX_EPOCH, 86_400_000)),
    ]
    return [form for first, last, form in ranges if first <= low and high < last]


def _on_month_boundaries(form: _Form, sample: list[str]) -> bool:
    ordinals = [reading.ordinal for reading in map(form, sample) if reading]
    return len(ordinals) == len(sample) > 2 and any(
        all(datetime.date.fromordinal(ordinal + shift).day == 1 for ordinal in ordinals)
        for shift in (0, 1)
    )


def _like_a_calendar(values: list[float]) -> bool:
    """Tell whether counts go day by day, week by week, or through the working week."""
    steps = [abs(later - earlier) for earlier, later in pairwise(values)]
    weekdays = {value % 7 for value in values}
    working_days = len(weekdays) == 5 and 2 * steps.count(1) > len(steps)
    return len(values) >= 10 and (set(steps) in ({1}, {7}) or working_days)
