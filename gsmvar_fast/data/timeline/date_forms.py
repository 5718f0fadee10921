"""The ways of writing one date. What takes a whole column to decide is left to `dates`."""

import re
from functools import lru_cache
from typing import NamedTuple

from ..vocabulary import month_number


class DateParts(NamedTuple):
    """A date as it is written, not yet checked against the calendar.

    `unit` is Y, H (half-year), Q, M, W or D; or "period" where `first` may count quarters or
    months; or "either" where `first` and `second` are day and month in an unknown order.
    """

    unit: str
    year: int
    first: int = 1
    second: int = 1


_ROMAN = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
_FIELDS = {
    "<year>": r"(?P<year>[12]\d{3})",
    "<yy>": r"'?(?P<year>[12]\d{3}|\d\d)",
    "<first>": r"(?P<first>\d\d?)",
    "<second>": r"(?P<second>\d\d?)(?:st|nd|rd|th|er)?",
    "<name>": r"(?P<name>[^\W\d_]{3,10})",
    "<roman>": r"(?P<first>i{1,3}|iv)",
    "~": r"[-\s:/._,]{0,3}",
}
_FORMS = (
    ("D", r"<year>[-/. ]<first>[-/. ]<second>\.?"),
    ("Q", r"<yy>~(?:q|qtr|quarter|t|k)~(?P<first>\d|0\d)"),
    ("Q", r"(?:q|qtr|quarter|t|k)(?P<first>\d)~<yy>"),
    ("Q", r"(?P<first>\d)(?:st|nd|rd|th)?~(?:q|t|qtr|quarter|quartal|vj)~<yy>"),
    ("Q", r"<year>~(?P<first>\d)q"),
    ("Q", r"<year>~q?<roman>"),
    ("Q", r"q?<roman>~<year>"),
    ("Q", r"<year>[年년]? ?第?(?P<first>\d)(?:季度?|四半期|분기|/4분기)"),
    ("M", r"<yy>~m<first>"),
    ("M", r"m<first>[-\s/]<year>"),
    ("W", r"<year>~w<first>"),
    ("H", r"<year>~[hs](?P<first>[12])"),
    ("period", r"<year>[-:/_ ]<first>"),
    ("period", r"<first>[-/]<year>"),
    ("either", r"<first>[-/]<second>[-/]<yy>"),
    ("D", r"<second>\. ?<first>\. ?<yy>"),
    ("M", r"<year>~<name>\.?"),
    ("M", r"<name>~<yy>"),
    ("D", r"<second>~<name>~<yy>"),
    ("D", r"<name>~<second>[-\s/,]{1,2}<yy>"),
    ("D", r"<year>~<name>~<second>"),
    ("D", r"<year>m<first>d<second>"),
    ("D", r"<year>[年년] ?<first>[月월] ?<second>[日일]"),
    ("M", r"<year>[年년 ] ?<first>[月월]"),
    ("Y", r"(?:fy|yr?)? ?<year>(?:年|년|a1?|\.0+)?"),
)
_CLOCK = (
    r"[t\s]+(?P<hour>\d\d?):(?P<minute>\d\d)(?::(?P<seconds>\d\d(?:[.,]\d+)?))?"
    r"\s?(?P<half>[ap]m)?\s?(?:z|utc|gmt|[-+]\d\d:?\d\d)?"
)
# Words that say how final a figure is, and leave its period as it is.
_STATUS = (
    r"est(?:imat\w*|\.)?|forecasts?|fcst|proj(?:ect\w*|\.)?|prel(?:im\w*)?\.?|prov(?:is\w*|\.)?"
    r"|rev(?:ised|\.)?|actual|final|flash|advance|budget|plan(?:ned)?|outlook|target|outturn"
    r"|prognose|sch(?:ä|ae)tzung|vorl(?:äufig|\.)?|pr[ée]vision\w*"
)
_FOOTNOTE = (
    r"\s*(?:[*†‡¹²³⁴ᵖᵉʳ]+\)?|\[[^\]]*\]|\([\w .]{1,16}\))|\s\w\)|\s\d/|(?<=\d) ?[pref]|\s[pre]"
    rf"|(?:(?<=\d)|[\s,-]+)(?:{_STATUS})"
)
_REMARK = re.compile(rf"^(?:{_STATUS}):? |(?:{_FOOTNOTE})$", re.IGNORECASE)
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? (?=.*\d\D+\d)"
_WEEK_START = r"\d{4}-\d\d-\d\d/(?=\d{4}-)"
_DECORATION = re.compile(rf"^(?:{_WEEKDAY}|{_WEEK_START})|{_CLOCK}$")
_MONTH = r"\d\d?|[^\W\d_]{3,10}"
_MONTH_RANGE = re.compile(
    rf"({_MONTH})[.月]? ?(?:[-\u2013~\u301c\uff5e]|to) ?({_MONTH})(?:\.|月期?)?"
)
_YEAR_AND_REST = re.compile(r"([12]\d{3})[-\s:/._,年]+(.+)|(.+?)[\s,/]+([12]\d{3})")
_PERIOD_OF_YEAR = re.compile(
    r"(?:(?P<before>[qtkmwhs])[a-z]*\.? ?)?(?P<number>\d\d?)(?:\.0*)?"
    r"|(?P<leading>\d\d?)(?:st|nd|rd|th|er|e|\.)? ?(?P<after>[qtv季분月월])\w*\.?"
    r"|q?(?P<roman>i{1,3}|iv)\.?"
)
_UNIT_LETTERS = {"t": "Q", "k": "Q", "v": "Q", "s": "H", "季": "Q", "분": "Q", "月": "M", "월": "M"}


def _compile(form: str) -> re.Pattern[str]:
    return re.compile(re.sub(r"(?<!\?P)<\w+>|~", lambda field: _FIELDS[field[0]], form))


_PATTERNS = [(unit, _compile(form)) for unit, form in _FORMS]


@lru_cache(maxsize=4096)  # each stage of reading asks about the same texts
def date_parts(text: str) -> DateParts | None:
    """Split a date into its parts, or return None if the text is in no known form."""
    if not 4 <= len(text) <= 48:
        return None
    bare = _DECORATION.sub("", without_remark(text).lower())
    for unit, pattern in _PATTERNS:
        if (match := pattern.fullmatch(bare)) and (parts := _to_parts(unit, match.groupdict())):
            return parts
    if match := _YEAR_AND_REST.fullmatch(bare):
        quarter = _quarter_of_months(match[2] or match[3])
        return DateParts("Q", int(match[1] or match[4]), quarter) if quarter else None
    return None


def without_remark(text: str) -> str:
    """Drop a footnote's mark or a word such as "estimate" from a date."""
    return _REMARK.sub("", text)


def time_of_day(text: str) -> int:
    """Read the time at the end of a date in milliseconds since midnight, or 0 if it has none."""
    match = re.search(f"{_CLOCK}$", text.lower())
    if not match:
        return 0
    hour = int(match["hour"])
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    seconds = float((match["seconds"] or "0").replace(",", "."))
    return round(1000 * (3600 * hour + 60 * int(match["minute"]) + seconds))


def period_of_year(text: str) -> tuple[str, int] | None:
    """Read 3, Q3, M03, III, March or Jul-Sep as a unit ("" if not said) and a number."""
    bare = without_remark(text).lower().removeprefix("第")
    if month := month_number(bare):
        return "M", month
    if quarter := _quarter_of_months(bare):
        return "Q", quarter
    match = _PERIOD_OF_YEAR.fullmatch(bare)
    if not match:
        return None
    if match["roman"]:
        return "Q", _ROMAN[match["roman"]]
    letter = match["before"] or match["after"] or ""
    return _UNIT_LETTERS.get(letter, letter.upper()), int(match["number"] or match["leading"])


def _quarter_of_months(text: str) -> int | None:
    """Read a range of months, such as 4-6 or Apr-Jun, that makes a calendar quarter."""
    match = _MONTH_RANGE.fullmatch(text)
    if not match:
        return None
    first, last = (int(m) if m.isdecimal() else month_number(m) for m in match.groups())
    return last // 3 if last in (3, 6, 9, 12) and first == last - 2 else None


def _to_parts(unit: str, fields: dict[str, str]) -> DateParts | None:
    if "name" in fields:
        first = month_number(fields["name"])
    else:
        written = fields.get("first", "1")
        first = _ROMAN.get(written) or int(written)
    if first is None:
        return None
    return DateParts(unit, int(fields["year"]), first, int(fields.get("second", 1)))
