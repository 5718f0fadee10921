"""Column names and row labels that tell what a column or a row is for."""

import re
import unicodedata


def fold(text: str) -> str:
    """Lower the case and drop accents, so that names compare loosely."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter)).strip()


class Words:
    """A set of names, given as a regular expression over lower-case words and single spaces."""

    def __init__(self, pattern: str) -> None:
        self._pattern = re.compile(pattern)

    def __contains__(self, name: str) -> bool:
        return bool(self._pattern.fullmatch(re.sub(r"[\s_.:/\\-]+", " ", fold(name)).strip()))


YEAR = Words(r"years?|yr|yyyy|jahr|annee|an|ano|anno|jaar|vuosi|ar|rok")
QUARTER = Words(r"quarters?|qtr|qrt|qu?|qq|quartal|trimestre|kwartaal|kvartal")
MONTH = Words(r"months?|mon?|mth|mm?|monat|mois|mes|mese|maand")
WEEK = Words(r"weeks?|wk|woche|semaine")
DAY = Words(r"days?|dd?|tag|jour|dia")
HALF = Words(r"half( ?year)?|semest(er|re)|halbjahr")
SEASON = Words(r"seasons?|terms?|sessions?|waves?")
CLOCK = Words(r"t|time|timestamp|zeit")
"""Names of numbers that measure time, on a calendar or not."""
CLOCK_UNITS = {"hour": "h", "hr": "h", "minute": "min", "min": "min", "second": "s", "sec": "s"}
DATE = Words(
    r"(sas|obs|observation|ref|reference|cal|[dwmqy]) ?date|date ?(time|[dwmqy])?|dates|daten"
    r"|datum|fecha|time ?period|years?|jahr|year ?(month|mon|quarter|qtr)|yyyy ?(mm?|qq?|ww) ?(dd)?"
    r"|yymm(dd)?|yyq|日付|日期|年月日?|四半期|年度?|날짜|дата"
)
"""Names that only a date column has."""
TIME = Words(
    r"time|times|timestamp|t|obs|period[eo]?|zeit(raum)?|data|index|yr|ym|yq|quarter|qtr|month"
    r"|week|day|quartal|monat|annee|ano|anno|trimestre|mois|.* date|date .*|unnamed \d+"
)
"""Names that a date column often has, but a variable might have too."""
ROW_NUMBER = Words(
    r"|#|id|idx|index|level 0|rows?|row ?(names?|number|id)|obs|obs ?no|observation|no|nr|num"
    r"|number|unnamed \d+|t|time|trend|period"
)
NOTE = Words(
    r"(.* )?(flags?|status|notes?|footnotes?|comments?|remarks?|sources?|units?|codes?|id|conf"
    r"|country|region|area|geo|location|currency|ticker|symbol|freq|frequency|description"
    r"|weekday|kommentar|bemerkung(en)?|anmerkung(en)?|quelle|einheit)( .*)?"
)
"""Names of text columns that annotate or identify the data beside them."""
VALUE = Words(r"obs ?value( .*)?|values?|valeur|wert")
"""Names of the one column of numbers in a long-format download."""
SERIES_CODE = Words(r"cdid|(series|variable) ?(id|key|code|name)?|code|mnemonic|name")
METADATA = Words(
    r"(data )?sources?|units?|notes?|title|frequency|(exported|created|generated|downloaded"
    r"|updated|last|release|publication|report)( .*)?|author|transform(ation)?|t ?codes?|factors?"
)
SUMMARY = Words(r"(grand )?(totals?|sum|summe|mean|average|median|min|max|std|sd|count)")
_STATISTIC = Words(
    r"(.*\W)?(totals?|sum|summe|mean|average|avg|median|min(imum)?|max(imum)?|std|sd|stdev|count"
    r"|deviation|variance|change|growth|cagr|obs(ervations)?|n|weights?|ytd|to date|skew\w*"
    r"|kurtosis|insgesamt|gesamt|durchschnitt|mittelwert|moyenne|totale|media|promedio)(\W.*)?"
    r"|.*%.*"
)
_RANGE_OF_YEARS = re.compile(r"[12]\d{3} ?(?:[-\u2013=]|to) ?(?:[12]\d{3}|100)\b")
YEAR_IN_TEXT = re.compile(r"(?<![\d.,])(?:1[789]|20)\d\d(?!\d)")
UNIT = Words(
    r"[(\[].*[)\]]|.*[%$€£=].*|(in )?(per ?cent|pct|index|units?|bn|mn|usd|eur|gbp|logs?"
    r"|levels?|(thousand|million|billion)s?( .*)?)"
)

_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz maerz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio maj",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
)
_MONTH_NUMBERS = {
    name[:length]: number
    for number, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in (3, 4, None)
    if name[:length] != "jui"  # both juin and juillet
}


def month_number(word: str) -> int | None:
    """Return the number of a month that is named in a western European language."""
    return _MONTH_NUMBERS.get(fold(word).rstrip("."))


def names_time(name: str) -> bool:
    """Tell whether a date column could well have this name."""
    return name in DATE or name in TIME


def unit_named(name: str) -> str:
    """Return H, Q, M or W for a part of the year named so, "?" for "period", and otherwise ""."""
    for unit, names in (("H", HALF), ("Q", QUARTER), ("M", MONTH), ("W", WEEK)):
        if name in names:
            return unit
    return "?" if fold(name) in ("period", "periode", "per") else ""


def sums_up(label: str) -> bool:
    """Tell whether a label beside the dates stands for a total, an average or the like."""
    return label in _STATISTIC or bool(_RANGE_OF_YEARS.search(label))
