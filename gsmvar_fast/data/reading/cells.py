"""What a single cell holds."""

import re
from decimal import Decimal
from enum import IntEnum

import numpy as np

from ..timeline.date_forms import date_parts

Cell = str | float
"""Trimmed text, or a number that the file stores in binary."""

UNCALCULATED = "#UNCALCULATED!"
"""The text of a formula that has no result."""


class Single(float):
    """A number stored in single precision, whose text has only the digits that were meant."""

    def __repr__(self) -> str:
        return repr(float(self if self.is_integer() else str(np.float32(self))))


class Percent(float):
    """The number that a sheet stores for a cell which it shows as a percentage: 0.02 for 2%."""

    @property
    def shown(self) -> float:
        """A hundred times the number, without the rounding error of a product."""
        return float(Decimal(repr(self)).scaleb(2))


class Kind(IntEnum):
    """The classes of cell from which the layout of a table is worked out."""

    BLANK = 0
    MISSING = 1
    NUMBER = 2
    DATE = 3
    TEXT = 4


_MISSING = re.compile(
    r"\.{1,3}|\.[a-z]|[-\u2010-\u2015\u2212]{1,3}|[:\u2026]|[-+]?nan|nat|null|none|missing"
    r"|n[./]?[ad]\.?|nc|<na>|\(na\)|#n/?a( .*)?|#n[/.]?[vdb]|\\n",
    re.IGNORECASE,
)
_ORNAMENT = re.compile(r"^([-+(]?)[$€£¥] ?| ?[%$€£¥](?=\)?$)")
_SPACERS = " '\u2019\u00a0\u202f\u2009"


def _number_pattern(mark: str, grouping: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{grouping}{_SPACERS}]\d{{3}})+|\d+"
    return re.compile(rf"[-+]?(?:(?:{whole})(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eEdD][-+]?\d+)?")


_NUMBER = {".": _number_pattern(".", ","), ",": _number_pattern(",", ".")}
_TO_PYTHON = {
    ".": str.maketrans("dD", "ee", "," + _SPACERS),
    ",": str.maketrans(",dD", ".ee", "." + _SPACERS),
}


def to_number(cell: Cell, decimal: str = ".") -> float | None:
    """Read a cell as a correctly rounded float, or return None if it is not a number."""
    if not isinstance(cell, str):
        return cell
    if "_" not in cell and (decimal == "." or "." not in cell):
        try:
            return float(cell)
        except ValueError:
            pass
    text = _with_leading_sign(_ORNAMENT.sub(r"\1", cell))
    return float(text.translate(_TO_PYTHON[decimal])) if _NUMBER[decimal].fullmatch(text) else None


def _with_leading_sign(text: str) -> str:
    text = text.replace("\u2212", "-").replace("\u2013", "-")
    if text.startswith("(") and text.endswith(")"):
        return "-" + text[1:-1]
    return "-" + text[:-1] if text.endswith("-") else text


def kind_of(cell: Cell) -> Kind:
    """Classify a cell. A number counts as one with either decimal mark."""
    if not isinstance(cell, str):
        return Kind.NUMBER if cell == cell else Kind.MISSING
    if not cell:
        return Kind.BLANK
    if not cell[-1].isdigit() and _MISSING.fullmatch(cell):
        return Kind.MISSING
    if to_number(cell) is not None or to_number(cell, ",") is not None:
        return Kind.NUMBER
    return Kind.DATE if date_parts(cell) else Kind.TEXT


def text_of(cell: Cell) -> str:
    """Write a cell as a spreadsheet shows it: whole numbers have no decimals."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")
