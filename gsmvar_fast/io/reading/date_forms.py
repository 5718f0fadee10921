"""The ways of writing one date. What takes a whole column to decide is left to `dates`."""

import re
from typing import NamedTuple

from gsmvar_fast.io.reading.vocabulary import month_number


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
    ("M", r"<year>[年년] ?<first>[月월]"),
    ("Y", r"(?:fy|yr?)? ?<year>(?:年|년|a1?|\.0+)?"),
)
_CLOCK = r"[t\s]+\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?\s?(?:[ap]m)?\s?(?:z|utc|gmt|[-+]\d\d:?\d\d)?"
_FOOTNOTE = r"\s*(?:\*+|\[[^\]]*\]|\(\w{1,12}\))|(?<=\d) ?[pre]"
_WEEKDAY = r"(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? (?=.*\d\D+\d)"
_WEEK_START = r"\d{4}-\d\d-\d\d/(?=\d{4}-)"
_DECORATION = re.compile(rf"^(?:{_WEEKDAY}|{_WEEK_START})|(?:{_CLOCK}|{_FOOTNOTE})$")


def _compile(form: str) -> re.Pattern[str]:
    return re.compile(re.sub(r"(?<!\?P)<\w+>|~", lambda field: _FIELDS[field[0]], form))


_PATTERNS = [(unit, _compile(form)) for unit, form in _FORMS]


def date_parts(text: str) -> DateParts | None:
    """Split a date into its parts, or return None if the text is in no known form."""
    if not 4 <= len(text) <= 48:
        return None
    bare = _DECORATION.sub("", text.lower())
    for unit, pattern in _PATTERNS:
        if (match := pattern.fullmatch(bare)) and (parts := _to_parts(unit, match.groupdict())):
            return parts
    return None


def _to_parts(unit: str, fields: dict[str, str]) -> DateParts | None:
    if "name" in fields:
        first = month_number(fields["name"])
    else:
        written = fields.get("first", "1")
        first = _ROMAN.get(written) or int(written)
    if first is None:
        return None
    return DateParts(unit, int(fields["year"]), first, int(fields.get("second", 1)))
