"""A scenario in a file: a small table in which empty cells matter, so that no row is trimmed."""

import os
import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error, listing

from ..timeline.date_forms import date_parts
from ..timeline.labels import as_dates
from ..vocabulary import NOTE, ROW_NUMBER, fold, names_time
from .cells import Cell, Kind, kind_of, text_of, to_number
from .formats.sources import load_grid
from .grid import Grid, is_comment, naming_formulas
from .values import as_shown

_RULE = re.compile(r":?[-=_\u2010-\u2015]{2,}:?")


def read_scenario(path: str, variables: Sequence[str]) -> pd.DataFrame:
    """Read variables' columns, with NaN where free. Rows go by date, or else by "step"."""
    try:
        grid = load_grid(Path(os.path.expanduser(path)), list(variables))
        with naming_formulas(grid):
            return _scenario_in(grid, variables)
    except InputError as error:
        raise input_error("Cannot read {}. {}", path, error) from error.__cause__


def _variable_named(name: str, variables: Sequence[str]) -> str | None:
    alike = [each for each in variables if fold(each) == fold(name)]
    return name if name in variables else alike[0] if len(alike) == 1 else None


def _scenario_in(grid: Grid, variables: Sequence[str]) -> pd.DataFrame:
    rows = [row for row in range(len(grid.rows)) if not is_comment(grid, row)]
    width = range(grid.width)
    named = (
        row for row in rows if any(_variable_named(grid.text(row, at), variables) for at in width)
    )
    top = next(named, len(grid.rows))
    body = [row for row in rows if row > top and any(cell != "" for cell in grid.rows[row])]
    rules = [row for row in body if _is_rule(grid.rows[row])]
    body = [row for row in body if row not in rules]
    if not body:
        raise InputError(f"It needs a row of names among {listing(variables)}, and rows of values.")
    columns, label = _columns(grid, top, body, variables)
    texts = [text for at in columns for text in grid.texts(at, body) if "," in text]
    with_commas = grid.separator != "," or any(to_number(text) is None for text in texts)
    decimal = (
        "," if with_commas and any(to_number(text, ",") is not None for text in texts) else "."
    )
    values = [
        [
            _value(cell, decimal, grid.place(row))
            for row, cell in zip(body, as_shown(grid, body, at, name), strict=True)
        ]
        for at, name in columns.items()
    ]
    table = pd.DataFrame(np.transpose(values), columns=list(columns.values()))
    if label is None:
        ruled = [*grid.rules, *(grid.lines[row] for row in rules)]
        return table.set_axis(pd.Index(_steps(grid, top, body, ruled), name="step"))
    kept = table.notna().any(axis=1).to_numpy() | np.array(grid.texts(label, body), bool)
    return table[kept].set_axis(
        _labels(
            grid.texts(label, np.array(body)[kept]), grid.text(top, label), grid.fiscal.get(label)
        )
    )


def _is_rule(cells: list[Cell]) -> bool:
    return all(_RULE.fullmatch(str(cell)) for cell in cells if cell != "")


def _columns(
    grid: Grid, top: int, body: list[int], variables: Sequence[str]
) -> tuple[dict[int, str], int | None]:
    """Find the variables by position, and the position of any dates or steps."""
    columns, label = {}, None
    for at in range(grid.width):
        name, texts = grid.text(top, at), grid.texts(at, body)
        labels_rows = names_time(name) or name in ROW_NUMBER or fold(name) == "step"
        if variable := _variable_named(name, variables):
            columns[at] = variable
        elif labels_rows and label is None and any(texts) and (name or not columns):
            label = at
        elif any(texts) and at >= len(grid.rows[top]) and grid.separator == ",":
            row = next(row for row, text in zip(body, texts, strict=True) if text)
            raise InputError(
                f"There are more values in {grid.place(row)} than names. If the comma is a decimal "
                "mark, write a point, or separate the columns by semicolons."
            )
        elif any(texts) and name not in NOTE:
            raise InputError(f"The column {name!r} is none of the variables {listing(variables)}.")
    return columns, label


def _steps(grid: Grid, top: int, body: list[int], ruled: list[int]) -> list[int]:
    """Number the steps. A row of empty cells is one; an empty line only if it can be no other.

    The lines that are `ruled` are no steps.
    """
    first, last = grid.lines[top], grid.lines[body[-1]]
    lines = range(first, last + 1) if grid.width == 1 or not grid.separator else grid.lines
    comments = {line for row, line in enumerate(grid.lines) if is_comment(grid, row)}
    steps = [line for line in lines if first < line <= last and line not in comments]
    if steps[0] in ruled:
        del steps[0]
    if doubtful := [line for line in steps if line in ruled]:
        raise InputError(
            f"The dashes (---) in {'line' if grid.separator else 'row'} {doubtful[0]} may be a "
            "rule or a free step. Delete them, or write NA for a free value."
        )
    return (np.searchsorted(steps, [grid.lines[row] for row in body]) + 1).tolist()


def _value(cell: Cell, decimal: str, place: str) -> float:
    if kind_of(cell) in (Kind.BLANK, Kind.MISSING):
        return np.nan
    if (number := to_number(text_of(cell), decimal)) is not None:
        return number
    if kind_of(cell) == Kind.NUMBER:
        raise InputError(f"In {place}, {cell!r} has another decimal mark than the rest. Use one.")
    raise InputError(f"In {place}, {cell!r} is no number. Leave a free value empty.")


def _labels(texts: list[str], name: str, fiscal: str | None) -> pd.Index:
    if "" in texts:
        raise InputError(f"The column {name!r} is empty in a row that has values. Label each row.")
    if len(set(texts)) < len(texts):
        raise InputError(f"The column {name!r} has a label twice; give each period one row.")
    if not all(text.isdecimal() for text in texts):
        if (unknown := [text for text in texts if not date_parts(text)]) and unknown != texts:
            raise InputError(f"{unknown[0]!r} is no date in a known form, such as 1959Q1.")
        return pd.PeriodIndex(texts, freq=fiscal) if fiscal else as_dates(pd.Index(texts))
    numbers = pd.Index(map(int, texts))
    if fold(name) == "step":
        return numbers.rename("step")
    # Programs number the rows that they write from 0 or from 1.
    steps = pd.RangeIndex(1, len(numbers) + 1, name="step")
    return steps if numbers.equals(steps) or numbers.equals(steps - 1) else numbers
