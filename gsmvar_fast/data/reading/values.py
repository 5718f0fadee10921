"""Turning the chosen columns into floats."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import filterfalse, islice

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error, warn_of_data, worded

from .cells import Cell, Kind, Percent, text_of, to_number
from .grid import Grid
from .layouts.layout import DataTable
from .request import Request
from .variables import Column, Role

_EITHER_WAY = re.compile(r"\D{0,2}[1-9]\d{0,2}([.,])\d{3}\D{0,2}")  # 1.234 and 1,234
_MOST_VOTES = 10_000
_DASHES = frozenset("-\u2010\u2011\u2012\u2013\u2014\u2015\u2212")
_DASH_IN_A_KEY = re.compile(
    r"(?:^|[\s\"'(])[-\u2010-\u2015\u2212][\"')]?\s*(?:[=:]|means|denotes|indicates|bedeutet)?\s*"
    r"(?:(?:exactly|absolute|real|magnitude|genau) )?(?:zero|nil|nichts vorhanden|néant)\b",
    re.IGNORECASE,
)


@dataclass(frozen=True)
class Values:
    """The numbers of a table's body, and where a cell is neither a number nor marked missing."""

    numbers: NDArray[np.float64]
    faulty: NDArray[np.bool_]

    @property
    def filled(self) -> NDArray[np.bool_]:
        """Where a cell was meant to hold a value."""
        return self.faulty | ~np.isnan(self.numbers)


def read_values(
    table: DataTable, columns: list[Column], chosen: list[Column], request: Request
) -> Values:
    """Read the chosen columns. All the variables serve as evidence for the decimal mark."""
    mark = request.decimal or find_decimal_mark(table, columns, chosen)
    numbers = np.full((table.length, len(chosen)), np.nan)
    faulty = np.zeros(numbers.shape, dtype=bool)
    for index, column in enumerate(chosen):
        cells = as_shown(table.grid, table.body, column.position, column.name)
        kinds = table.grid.kinds[table.body, column.position]
        for row in np.flatnonzero(kinds >= Kind.NUMBER).tolist():
            number = to_number(cells[row], mark)
            if number is None:
                faulty[row, index] = cells[row] not in (*request.missing, *request.as_zero)
            else:
                numbers[row, index] = number
        if table.remainder and column.position in table.remainder.numbers:
            numbers[len(cells) :, index] = table.remainder.numbers[column.position]
        if zeros := _marks_for_zero(table, column, cells, request):
            numbers[[row for row, cell in enumerate(cells) if cell in zeros], index] = 0.0
        if request.decimal is None:
            _check_lone_grouping(table, column, cells, mark)
    numbers[np.isin(numbers, _codes(request.missing, mark))] = np.nan
    numbers[np.isin(numbers, _codes(request.as_zero, mark))] = 0.0
    for index, column in enumerate(chosen):
        _check_has_numbers(table, column, numbers[:, index], faulty[:, index])
    return Values(numbers, faulty)


def as_shown(grid: Grid, rows: list[int], column: int, name: str) -> list[Cell]:
    """Return a column's cells, with a sheet's percentages as its CSV export has them: 2 for 2%."""
    cells = [grid.cell(row, column) for row in rows]
    if not any(isinstance(cell, Percent) for cell in cells):
        return cells
    plain = (row for row, cell in zip(rows, cells, strict=True) if cell and type(cell) is float)
    if (row := next(plain, None)) is not None:
        warn_of_data(
            f"Column {name!r} shows percentages, but not on {grid.place(row)}. So its numbers are "
            "read as they are stored, 0.02 for 2%. Give the whole column one format."
        )
        return cells
    grid.notes.append(f"read {name!r} in percent, as the sheet shows it")
    return [cell.shown if isinstance(cell, Percent) else cell for cell in cells]


def _codes(marks: Sequence[str], decimal: str) -> list[float]:
    """List the marks that are numbers, also as single precision stores them."""
    # A point is how Python writes -99.99, whatever the file's own mark.
    readings = (to_number(text, decimal if "," in text else ".") for text in marks)
    also_grouped = (to_number(text, decimal) for text in marks)
    codes = [code for code in (*readings, *also_grouped) if code is not None]
    with np.errstate(over="ignore"):
        single = [float(np.float32(code)) for code in codes if not code.is_integer()]
    return codes + single


def _marks_for_zero(
    table: DataTable, column: Column, cells: list[Cell], request: Request
) -> set[Cell]:
    """Collect the user's marks for zero, and dashes that the file shows to be zero. Note dashes."""
    zeros: set[Cell] = set(request.as_zero)
    dashes = _DASHES.intersection(cells) - zeros - set(request.missing)
    if not dashes:
        return zeros
    dash = min(dashes)
    if _signs_every_change(_written_numbers(table, column)) or _has_key_to_dashes(table):
        note = worded(
            "read {!r} in {!r} as zero, which ``missing={!r}`` prevents", dash, column.name, dash
        )
        zeros |= dashes
    else:
        note = worded("read {!r} as missing, which ``as_zero={!r}`` changes", dash, dash)
    table.grid.notes.append(note)
    return zeros


def _signs_every_change(texts: list[str]) -> bool:
    """Recognise changes written as +0.9 and -0.4, among which a bare dash is no change."""
    nonzero = [text for text in texts if re.search("[1-9]", text)]
    signed = all(text[0] == "+" or text[0] in _DASHES for text in nonzero)
    return signed and any(text[0] == "+" for text in nonzero)


def _has_key_to_dashes(table: DataTable) -> bool:
    grid = table.grid
    remarks = (*table.above, *range(table.body[-1] + 1, len(grid.rows)))
    return any(_DASH_IN_A_KEY.search(" ".join(map(str, grid.rows[row]))) for row in remarks)


def _cells(table: DataTable, column: Column) -> list[Cell]:
    return [table.grid.cell(row, column.position) for row in table.body]


def _written_numbers(table: DataTable, column: Column) -> list[str]:
    kinds = table.grid.kinds[table.body, column.position].tolist()
    pairs = zip(_cells(table, column), kinds, strict=True)
    return [cell for cell, kind in pairs if kind == Kind.NUMBER and isinstance(cell, str)]


def find_decimal_mark(table: DataTable, columns: list[Column], chosen: list[Column]) -> str:
    """Let the numbers that can be read in only one way vote, those asked for first."""
    variables = [column for column in columns if column.role is Role.VARIABLE]
    # Three decimals after a point are ordinary, except where semicolons suggest decimal commas.
    doubtful_marks = ",." if table.grid.separator == ";" else ","
    for voters in (chosen, variables):
        texts = (text for column in voters for text in _written_numbers(table, column))
        marked = (text for text in texts if "," in text or "." in text)
        clear = list(islice(filterfalse(_EITHER_WAY.fullmatch, marked), _MOST_VOTES))
        if clear:
            points = sum(to_number(text) is not None for text in clear)
            return "." if 2 * points >= len(clear) else ","
    for column in chosen:
        for text in _written_numbers(table, column):
            if any(mark in text for mark in doubtful_marks):
                raise _ambiguous(table, column, text)
    return "."


def _check_lone_grouping(table: DataTable, column: Column, cells: list[Cell], mark: str) -> None:
    """Refuse a 1,234 among numbers like 1.5, where it is more likely a slip than a thousand."""
    grouping = "," if mark == "." else "."
    grouped = [cell for cell in cells if isinstance(cell, str) and grouping in cell]
    if not grouped or not all(_EITHER_WAY.fullmatch(text) for text in grouped):
        return
    with_decimals = sum(not isinstance(cell, str) or mark in cell for cell in cells)
    if with_decimals > len(grouped):
        raise _ambiguous(table, column, grouped[0])


def _ambiguous(table: DataTable, column: Column, text: str) -> InputError:
    row = table.body[_cells(table, column).index(text)]
    return input_error(
        "The number {!r} in column {!r} ({}) is ambiguous: its mark may set off decimals or"
        " thousands. Give ``decimal=','`` or ``decimal='.'``.",
        text,
        column.name,
        table.grid.place(row),
    )


def _check_has_numbers(
    table: DataTable, column: Column, numbers: NDArray[np.float64], faulty: NDArray[np.bool_]
) -> None:
    if not np.isnan(numbers).all():
        return
    remedy = worded("Choose the variables with ``columns``")
    if not faulty.any():
        raise input_error("Column {!r} has no values. {}.", column.name, remedy)
    row = table.body[int(faulty.argmax())]
    if table.grid.kinds[row, column.position] == Kind.NUMBER:
        remedy = worded("It has another decimal mark than expected: check ``decimal``")
    raise input_error(
        "Column {!r} holds text, such as {!r} ({}), not numbers. {}.",
        column.name,
        table.grid.text(row, column.position),
        table.grid.place(row),
        remedy,
    )


def check_no_faults(
    table: DataTable,
    chosen: list[Column],
    faulty: NDArray[np.bool_],
    periods: pd.Index | None = None,
) -> None:
    """Raise for the first cell that is neither a number nor a known mark for a missing value."""
    if not faulty.any():
        return
    position, index = np.argwhere(faulty)[0]
    row, column = table.body[position], chosen[index]
    text = text_of(table.grid.cell(row, column.position))
    period = "" if periods is None else f"{periods[position]}, "
    if table.grid.kinds[row, column.position] == Kind.NUMBER:
        remedy = worded("Its decimal mark is not the file's: correct it, or give ``decimal``.")
    elif table.header is None and position == 0:
        remedy = worded(
            "Correct it, or give ``header={!r}`` if it is a name.", table.grid.lines[row]
        )
    else:
        remedy = worded("Correct it, or give ``missing={!r}`` if it marks a missing value.", text)
    raise input_error(
        "Column {!r} holds {!r} ({}{}), which is not a number. {}",
        column.name,
        text,
        period,
        table.grid.place(row),
        remedy,
    )
