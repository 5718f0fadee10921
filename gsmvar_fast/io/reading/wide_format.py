"""Tables with a series in each row and dates across the top (Eurostat, BIS, World Bank)."""

import re
from dataclasses import replace

import numpy as np

from gsmvar_fast.io.reading.cells import Cell, Kind
from gsmvar_fast.io.reading.grid import Grid
from gsmvar_fast.timeline.numeric_dates import Evidence, read_numeric_dates

_HEADER_ROWS = 50
_FEWEST_DATES = 3
_EUROSTAT_FLAGS = re.compile(r"(?<=[\d:]) +(?:[a-z]{1,4}|@\w+)$")


def transposed(grid: Grid) -> Grid | None:
    """Return the table with its dates in the first column, or None if no row holds dates."""
    for header in range(min(_HEADER_ROWS, len(grid.rows))):
        dated = _date_columns(grid, header)
        if not dated or dated[0] == 0:  # the series need labels in front of them
            continue
        has_numbers = (grid.kinds[header + 1 :, dated] == Kind.NUMBER).any(axis=1)
        series = [header + 1 + int(row) for row in np.flatnonzero(has_numbers)]
        if series:
            return _turn(grid, header, dated, series)
    return None


def _date_columns(grid: Grid, row: int) -> list[int]:
    written = np.flatnonzero(grid.kinds[row] == Kind.DATE).tolist()
    numbers = np.flatnonzero(grid.kinds[row] == Kind.NUMBER).tolist()
    if len({grid.text(row, column) for column in written}) >= _FEWEST_DATES:
        return sorted(written + numbers)
    texts = [grid.text(row, column) for column in numbers]
    return numbers if read_numeric_dates(texts, Evidence.FIRST_COLUMN) else []


def _turn(grid: Grid, header: int, dated: list[int], series: list[int]) -> Grid:
    flagged = "\\time" in grid.text(header, 0).lower()

    def value(row: int, column: int) -> Cell:
        cell = grid.cell(row, column)
        return _EUROSTAT_FLAGS.sub("", cell) if flagged and isinstance(cell, str) else cell

    labels = [grid.texts(column, series) for column in range(dated[0])]
    names = _names(labels, len(series))
    # The other labels stay above the names, so that a series can be asked for by any of them.
    rows: list[list[Cell]] = [["", *texts] for texts in labels if texts != names]
    rows.append(["date", *names])
    rows += [[grid.cell(header, c), *(value(row, c) for row in series)] for c in dated]
    return replace(
        grid,
        rows=rows,
        lines=[grid.lines[header]] * len(rows),
        separator="",
        named=False,
        notes=[*grid.notes, "dates run across the columns"],
    )


def _names(labels: list[list[str]], count: int) -> list[str]:
    """Name the series by the shortest label that tells them apart, or else by all that vary."""
    telling = [texts for texts in labels if all(texts) and len(set(texts)) == count]
    worded = [texts for texts in telling if not texts[0].isdecimal()]
    if telling:
        return min(worded or telling, key=lambda texts: sum(map(len, texts)))
    varying = [texts for texts in labels if len(set(texts)) > 1]
    return [" ".join(texts[row] for texts in varying) or f"y{row}" for row in range(count)]
