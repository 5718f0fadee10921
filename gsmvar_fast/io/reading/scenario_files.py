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
from gsmvar_fast.vocabulary import ROW_NUMBER, names_time


def read_scenario(path: str, variables: Sequence[str]) -> pd.DataFrame:
    """Columns named after variables, with NaN where free, perhaps after one of dates or steps."""
    try:
        return _scenario_in(load_grid(Path(os.path.expanduser(path)), list(variables)), variables)
    except InputError as error:
        raise InputError(f"Cannot read {path}. {error}") from error.__cause__


def _scenario_in(grid: Grid, variables: Sequence[str]) -> pd.DataFrame:
    filled = [
        row
        for row, cells in enumerate(grid.rows)
        if any(cell != "" for cell in cells) and not is_comment(grid, row)
    ]
    if len(filled) < 2:
        raise InputError(f"It needs a row of names among {listing(variables)}, and rows of values.")
    top, *body = filled
    used = [at for at in range(grid.width) if any(grid.texts(at, filled))]
    names = {at: grid.text(top, at) for at in used}
    first = names[used[0]]
    has_labels = first not in variables and (
        names_time(first) or first in ROW_NUMBER or first.lower() == "step"
    )
    columns = used[has_labels:]
    unknown = [names[at] for at in columns if names[at] not in variables]
    if unknown or not columns:
        found = f", not {unknown[0]!r}" if unknown else ""
        raise InputError(f"Its first row must name variables among {listing(variables)}{found}.")
    has_commas = any("," in text for at in columns for text in grid.texts(at, body))
    decimal = "," if has_commas and grid.separator != "," else "."
    values = [[_value(grid, row, at, decimal) for at in columns] for row in body]
    table = pd.DataFrame(values, columns=[names[at] for at in columns])
    if has_labels:
        return table.set_axis(_labels(grid.texts(used[0], body), first))
    # An empty line is a step without conditions.
    remarks = np.cumsum([is_comment(grid, row) for row in range(len(grid.rows))])
    steps = [grid.lines[row] - grid.lines[top] - 1 - remarks[row] + remarks[top] for row in body]
    return table.set_axis(steps).reindex(range(steps[-1] + 1))


def _value(grid: Grid, row: int, column: int, decimal: str) -> float:
    cell = grid.cell(row, column)
    if kind_of(cell) in (Kind.BLANK, Kind.MISSING):
        return np.nan
    if (number := to_number(cell, decimal)) is None:
        raise InputError(f"In {grid.place(row)}, {cell!r} is no number. Leave a free value empty.")
    return number


def _labels(texts: list[str], name: str) -> pd.Index:
    if not all(text.isdecimal() for text in texts):
        return as_dates(pd.Index(texts))
    return pd.Index(map(int, texts), name="step" if name.lower() == "step" else None)
