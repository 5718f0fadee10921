"""Content without a layout, and the way that numbers and users' names are spelled in it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

MISSING = "-"
# Differences matter in these columns, not significant digits.
_THREE_DECIMALS = ("loglik", "aic", "hqic", "bic")
_P_VALUE_FLOOR = 1e-4


class TextTable(NamedTuple):
    """Rows of text under a ``header``. The first ``labels`` columns name the rows."""

    caption: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1


class Facts(NamedTuple):
    """Short statements, each under a name."""

    items: dict[str, str]


class Caution(NamedTuple):
    """A sentence that the reader must not miss."""

    text: str


class Picture(NamedTuple):
    """A figure as PNG."""

    caption: str
    png: bytes


Content = str | TextTable | Facts | Caution | Picture


class Section(NamedTuple):
    """A title and its blocks; a plain string is a paragraph."""

    title: str
    blocks: Sequence[Content]


def counted(count: int, noun: str) -> str:
    """Such as "1 lag" or "1,200 rounds"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def number(value: float, scale: float = 0.0) -> str:
    """Four decimals, or an exponent if those would hide a value of this size or ``scale``."""
    if not math.isfinite(value):
        return MISSING if math.isnan(value) else str(value)
    if value == 0 and not scale:
        return "0"
    return f"{value:.4f}" if 0.005 <= max(abs(value), scale) < 1e4 else f"{value:.3e}"


def bracketed(error: float) -> str:
    """A standard error to follow its estimate; nothing if there is none."""
    return f" ({number(error, 1.0 if error >= 0.001 else 0.0)})" if error > 0 else ""


def _cell(value: Any, column: Any, scale: float) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(str, value))
    if not isinstance(value, float):
        return str(value)
    if column == "p_value" and value < _P_VALUE_FLOOR:
        return f"<{_P_VALUE_FLOOR}"
    if column in _THREE_DECIMALS and math.isfinite(value):
        return f"{value:.3f}"
    return number(value, scale)


def _scale(column: pd.Series) -> float:
    """A column's numbers share the notation of its largest, so that they line up."""
    if column.name in ("p_value", "share") or column.dtype.kind != "f":
        return 1.0
    return min(column[np.isfinite(column)].abs().to_numpy().max(initial=0.0), 1.0)


def table_of(frame: pd.DataFrame, caption: str = "", labels: int = 1) -> TextTable:
    """The columns of a data frame, without its index."""
    rows = frame.itertuples(index=False, name=None)
    scales = [_scale(column) for _, column in frame.items()]
    cells = [list(map(_cell, row, frame.columns, scales)) for row in rows]
    return TextTable(caption, list(map(str, frame.columns)), cells, labels)


def estimates_table(caption: str, values: pd.DataFrame, errors: Any = np.nan) -> TextTable:
    """Values by their index, each followed by its standard error if it has one."""
    errors = np.broadcast_to(errors, values.shape)
    columns = list(map(_estimates_column, values.to_numpy().T, errors.T))
    rows = [[str(label), *cells] for label, *cells in zip(values.index, *columns, strict=True)]
    return TextTable(caption, [str(values.index.name or ""), *map(str, values.columns)], rows)


def _estimates_column(values: np.ndarray, errors: np.ndarray) -> list[str]:
    brackets = list(map(bracketed, errors))
    width = max(map(len, brackets), default=0)
    return [
        number(value, error if error > 0 else 0.0) + bracket.ljust(width)
        for value, error, bracket in zip(values, errors, brackets, strict=True)
    ]
