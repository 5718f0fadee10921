"""From numbers to the text of a table's cells. A column has one number format."""

import math
import re
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

MISSING = "-"
_NUMBER = r"(?:-?\d+(?:\.\d+)?(?:e[-+]\d+)?|-?inf)"
# A value, and its standard error or its band.
NUMERIC_CELL = re.compile(rf"(<?{_NUMBER})?(?: ?(\({_NUMBER}\)|\[{_NUMBER}, {_NUMBER}\]))?")
_USUAL_DECIMALS, _MOST_DECIMALS, _LARGEST_PLAIN = 4, 7, 1e6
# Results that mostly have this size need only two decimals, which leaves room for more columns.
_LARGE = 10
# Beside a column's largest number, less than this share is rounding and needs no digits.
_ROUNDING = 1e-15
# Differences matter in these columns, not significant digits.
_CRITERIA = ("loglik", "aic", "hqic", "bic")
_PROBABILITIES = ("p_value", "share", "pit", "probability", "coverage")


class TextTable(NamedTuple):
    """Rows of text under a ``header``. The first ``labels`` columns name the rows.

    A table of estimates keeps its ``numbers`` and their errors, to be set with other decimals.
    """

    caption: str
    header: list[str]
    rows: list[list[str]]
    labels: int = 1
    numbers: tuple[pd.DataFrame, Any] | None = None


def number_format(sizes: np.ndarray, decimals: int | None = None) -> str:
    """Choose the format that shows two digits of each size, unless ``decimals`` are given."""
    if decimals is not None:
        return f".{decimals}f"
    sizes = abs(sizes[np.isfinite(sizes)])
    largest = sizes.max(initial=0.0)
    smallest = sizes[sizes > _ROUNDING * largest].min(initial=1.0)
    needed = max(_USUAL_DECIMALS, 1 - math.floor(math.log10(smallest)))
    return f".{needed}f" if needed <= _MOST_DECIMALS and largest < _LARGEST_PLAIN else ".3e"


def spelled(value: float, form: str) -> str:
    """Write a number in a format. One that rounds to zero has no sign."""
    return MISSING if math.isnan(value) else format(value, f"z{form}")


def number(value: float) -> str:
    """Write a number that stands alone, in no column."""
    return spelled(value, number_format(np.array([value])))


def bracketed(error: float) -> str:
    """Write a standard error to follow its estimate; nothing if there is none."""
    return f" ({number(error)})" if error > 0 else ""


def _is_real(value: Any) -> bool:
    return isinstance(value, float | np.floating)


def _text(value: Any) -> str:
    if isinstance(value, bool | np.bool_):
        return "yes" if value else "no"
    if isinstance(value, list):
        return ", ".join(map(str, value))
    return MISSING if value is None or value is pd.NA or value is pd.NaT else str(value)


def _largest(values: list[Any]) -> np.ndarray:
    return np.array([max((abs(x) for x in values if _is_real(x) and math.isfinite(x)), default=0)])


def _column(
    name: Any, values: list[Any], decimals: int | None, is_label: bool, size: np.ndarray | None
) -> list[str]:
    if is_label:  # such as decimal years or a quantile's level, which must not be rounded
        form = ".10g"
    elif name in _CRITERIA or name in _PROBABILITIES:
        form = number_format(np.ones(1), 3 if decimals is None and name in _CRITERIA else decimals)
    else:
        form = number_format(_largest(values) if size is None else size, decimals)
    cells = [spelled(value, form) if _is_real(value) else _text(value) for value in values]
    if name != "p_value" or is_label:
        return cells
    floor = 10.0 ** -(_USUAL_DECIMALS if decimals is None else decimals)
    return [
        f"<{floor:{form}}" if _is_real(value) and value < floor else cell
        for value, cell in zip(values, cells, strict=True)
    ]


def table_of(
    frame: pd.DataFrame,
    caption: str = "",
    labels: int = 1,
    decimals: int | None = None,
    alike: bool = False,
) -> TextTable:
    """Set a data frame's columns, without its index. If ``alike``, they share one format."""
    size = _largest(frame.iloc[:, labels:].to_numpy().ravel().tolist()) if alike else None
    columns = [
        _column(name, column.tolist(), decimals, at < labels, size)
        for at, (name, column) in enumerate(frame.items())
    ]
    rows = [list(row) for row in zip(*columns, strict=True)]
    return TextTable(caption, list(map(str, frame.columns)), rows, labels)


def estimates_table(
    caption: str, values: pd.DataFrame, errors: Any = np.nan, decimals: int | None = None
) -> TextTable:
    """Set values by their index, each followed by its standard error if it has one."""
    pairs = zip(values.to_numpy().T, np.broadcast_to(errors, values.shape).T, strict=True)
    columns = [_estimates_column(*pair, decimals) for pair in pairs]
    rows = [[str(label), *cells] for label, *cells in zip(values.index, *columns, strict=True)]
    header = [str(values.index.name or ""), *map(str, values.columns)]
    return TextTable(caption, header, rows, numbers=(values, errors))


def banded_table(
    caption: str, values: pd.DataFrame, band: Sequence[np.ndarray], decimals: int | None
) -> TextTable:
    """Set values by their index, each followed by the bounds of its band if it has one."""
    # As text, an index of days has no hours.
    labels = values.index.astype(str) if values.index.dtype.kind == "M" else values.index
    columns = [_column(None, labels.tolist(), None, True, None)]
    for numbers in np.stack([values.to_numpy(float), *band]).T:
        size = _largest(numbers.ravel().tolist())
        is_large = np.sum(abs(numbers) >= _LARGE) > numbers.size / 2 and size[0] < _LARGEST_PLAIN
        form = number_format(size, 2 if is_large and decimals is None else decimals)
        texts = ([spelled(x, form) for x in each] for each in numbers)
        columns.append(
            [
                f"{x} [{', '.join(ends)}]" if ends and MISSING not in (x, *ends) else x
                for x, *ends in texts
            ]
        )
    rows = [list(row) for row in zip(*columns, strict=True)]
    return TextTable(caption, [str(values.index.name), *map(str, values.columns)], rows)


def runs_within(sizes: Sequence[float], room: float) -> list[slice]:
    """Split columns or rows into runs that each fit the room, as few and as even as can be."""
    for count in range(max(math.ceil(sum(sizes) / max([room, *sizes, 1])), 1), len(sizes) + 1):
        length = -(-len(sizes) // count)
        runs = [slice(at, at + length) for at in range(0, len(sizes), length)]
        if length == 1 or all(sum(sizes[run]) <= room for run in runs):
            return runs
    return [slice(None)]


def _estimates_column(values: np.ndarray, errors: np.ndarray, decimals: int | None) -> list[str]:
    """Set a column of estimates, with no more digits than their standard errors show."""
    largest = abs(values[np.isfinite(values)]).max(initial=0.0)
    form = number_format(np.append(np.where(errors > 0, errors, values), largest), decimals)
    brackets = [f" ({spelled(error, form)})" if error > 0 else "" for error in errors]
    width = max(map(len, brackets), default=0)
    return [
        spelled(value, form) + bracket.ljust(width)
        for value, bracket in zip(values, brackets, strict=True)
    ]
