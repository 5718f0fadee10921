"""A scenario in a file: a small table in which empty cells matter, so that no row is trimmed."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InputError
from gsmvar_fast.io.reading.cells import Kind, kind_of, to_number
from gsmvar_fast.io.reading.grid import Grid, is_comment
from gsmvar_fast.io.reading.sources import load_grid
from gsmvar_fast.messages import listing
from gsmvar_fast.timeline.labels import as_dates
from gsmvar_fast.vocabulary import NOTE, ROW_NUMBER, fold, names_time


def read_scenario(path: str, variables: Sequence[str]) -> pd.DataFrame:
    """Columns named after variables, with NaN where free. Rows go by date, or else by "step"."""
    try:
        return _scenario_in(load_grid(Path(os.path.expanduser(path)), list(variables)), variables)
    except InputError as error:
        raise InputError(f"Cannot read {path}. {error}") from error.__cause__


def _variable_named(name: str, variables: Sequence[str]) -> str | None:
    alike = [each for each in variables if fold(each) == fold(name)]
    return name if name in variables else alike[0] if len(alike) == 1 else None


def _scenario_in(grid: Grid, variables: Sequence[str]) -> pd.DataFrame:
    rows, width = (
        [row for row in range(len(grid.rows)) if not is_comment(grid, row)],
        range(grid.width),
    )
    named = (
        row for row in rows if any(_variable_named(grid.text(row, at), variables) for at in width)
    )
    top = next(named, len(grid.rows))
    body = [row for row in rows if row > top and any(cell != "" for cell in grid.rows[row])]
    if not body:
        raise InputError(f"It needs a row of names among {listing(variables)}, and rows of values.")
    columns, label = _columns(grid, top, body, variables)
    has_commas = any("," in text for at in columns for text in grid.texts(at, body))
    decimal = "," if has_commas and grid.separator != "," else "."
    values = [[_value(grid, row, at, decimal) for at in columns] for row in body]
    table = pd.DataFrame(values, columns=list(columns.values()))
    if label is None:
        return table.set_axis(pd.Index(_steps(grid, top, body), name="step"))
    kept = table.notna().any(axis=1).to_numpy() | np.array(grid.texts(label, body), bool)
    return table[kept].set_axis(
        _labels(grid.texts(label, np.array(body)[kept]), grid.text(top, label))
    )


def _columns(
    grid: Grid, top: int, body: list[int], variables: Sequence[str]
) -> tuple[dict[int, str], int | None]:
    """The variables by position, and the position of any dates or steps."""
    columns, label = {}, None
    for at in range(grid.width):
        name, texts = grid.text(top, at), grid.texts(at, body)
        labels_rows = names_time(name) or name in ROW_NUMBER or fold(name) == "step"
        if variable := _variable_named(name, variables):
            columns[at] = variable
        elif labels_rows and label is None and any(texts) and (name or not columns):
            label = at
        elif any(texts) and name not in NOTE:
            raise InputError(f"The column {name!r} is none of the variables {listing(variables)}.")
    return columns, label


def _steps(grid: Grid, top: int, body: list[int]) -> list[int]:
    """A row of empty cells is a free step. An empty line is one only if it could be no other."""
    counts_lines = grid.width == 1 or not grid.separator
    places = np.array(grid.lines) if counts_lines else np.arange(len(grid.rows))
    places = places - np.cumsum([is_comment(grid, row) for row in range(len(grid.rows))])
    return (places[body] - places[top]).tolist()


def _value(grid: Grid, row: int, column: int, decimal: str) -> float:
    cell = grid.cell(row, column)
    if kind_of(cell) in (Kind.BLANK, Kind.MISSING):
        return np.nan
    if (number := to_number(cell, decimal)) is None:
        raise InputError(f"In {grid.place(row)}, {cell!r} is no number. Leave a free value empty.")
    return number


def _labels(texts: list[str], name: str) -> pd.Index:
    if len(set(texts)) < len(texts):
        raise InputError(f"The column {name!r} has a label twice; give each period one row.")
    if not all(text.isdecimal() for text in texts):
        return as_dates(pd.Index(texts))
    numbers = pd.Index(map(int, texts))
    if fold(name) == "step":
        return numbers.rename("step")
    # Programs number the rows that they write from 0 or from 1.
    steps = pd.RangeIndex(1, len(numbers) + 1, name="step")
    return steps if numbers.equals(steps) or numbers.equals(steps - 1) else numbers
