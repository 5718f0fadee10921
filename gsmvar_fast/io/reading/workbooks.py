"""Excel workbooks, and the choice of a sheet."""

import datetime
import io
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import partial
from typing import Any

from gsmvar_fast.errors import InputError
from gsmvar_fast.io.reading import limits
from gsmvar_fast.io.reading.cells import Cell, Kind
from gsmvar_fast.io.reading.grid import Grid
from gsmvar_fast.io.reading.limits import check_cells
from gsmvar_fast.messages import listing, option
from gsmvar_fast.vocabulary import fold

Sheets = dict[str, Callable[[], Iterable[Sequence[Any]]]]
"""For each sheet's name, a function that reads its rows."""


def read_xlsx(content: bytes, sheet: str | int | None, wanted: Sequence[str]) -> Grid:
    """Read `sheet` of an .xlsx file, or else the one sheet with data and the `wanted` names."""
    import openpyxl

    _check_stored_values(content)

    def rows(worksheet: Any) -> Iterable[Sequence[Any]]:
        worksheet.reset_dimensions()  # the stored size is often wrong
        return worksheet.iter_rows(values_only=True)

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, never about values
        book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        return _choose({page.title: partial(rows, page) for page in book.worksheets}, sheet, wanted)


def _check_stored_values(content: bytes) -> None:
    """Count the values below each sheet's first row in the XML, which is slow to parse."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        for member in archive.infolist():
            if "worksheets/" in member.filename and member.file_size > limits.MAX_CELLS:
                xml = archive.read(member)
                second_row = max(xml.find(b"</row>"), 0)
                check_cells(xml.count(b"</v>", second_row) + xml.count(b"</is>", second_row))


def read_xls(content: bytes, sheet: str | int | None, wanted: Sequence[str]) -> Grid:
    """Read an Excel 97-2003 file as `read_xlsx` reads a newer one."""
    import xlrd

    book = xlrd.open_workbook(file_contents=content, logfile=io.StringIO(), ragged_rows=True)

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        return cell.value

    def rows(page: Any) -> Iterator[Sequence[Any]]:
        return ([value(cell) for cell in row] for row in page.get_rows())

    return _choose({page.name: partial(rows, page) for page in book.sheets()}, sheet, wanted)


def _choose(sheets: Sheets, sheet: str | int | None, wanted: Sequence[str]) -> Grid:
    if sheet is not None or len(sheets) == 1:
        return _to_grid(sheets, _sheet_name(list(sheets), 0 if sheet is None else sheet))
    grids = {name: _to_grid(sheets, name) for name in sheets}
    with_data = [name for name, grid in grids.items() if _holds_data(grid)]
    matching = [name for name in with_data if _mentions(grids[name], wanted)] or with_data
    if len(matching) == 1:
        return grids[matching[0]]
    raise InputError(
        f"{'Several sheets hold' if matching else 'No sheet clearly holds'} data. "
        f"Choose one of {listing(map(repr, matching or sheets))} with {option('sheet')}."
    )


def _sheet_name(names: list[str], sheet: str | int) -> str:
    if isinstance(sheet, str):
        for name in [sheet, *names]:
            if name in names and fold(name) == fold(sheet):
                return name
    if str(sheet).isdecimal() and int(sheet) < len(names):
        return names[int(sheet)]
    raise InputError(
        f"There is no sheet {sheet!r}. Give {option('sheet')} a position from 0 "
        f"or one of {listing(map(repr, names))}."
    )


def _to_grid(sheets: Sheets, name: str) -> Grid:
    rows: list[list[Cell]] = []
    cells = 0
    for values in sheets[name]():
        filled = _without_empty_end(values)
        check_cells(cells := cells + (len(filled) if rows else 0))
        rows.append([_to_cell(value) for value in filled])
    while rows and not rows[-1]:
        rows.pop()
    if len(rows) * max(map(len, rows), default=0) > limits.MAX_CELLS:
        rows = _without_empty_columns(rows)
    return Grid(rows, list(range(1, len(rows) + 1)), notes=[f"sheet {name!r}"])


def _without_empty_end(values: Sequence[Any]) -> Sequence[Any]:
    """Drop the cells at the end of a row that have only a format, of which there may be 16,000."""
    remaining = len(values) - values.count(None) - values.count("")
    length = 0
    while remaining:
        remaining -= values[length] is not None and values[length] != ""
        length += 1
    return values[:length]


def _without_empty_columns(rows: list[list[Cell]]) -> list[list[Cell]]:
    """Close up a sheet whose size comes from a stray cell far to the right."""
    used = sorted({column for row in rows for column, cell in enumerate(row) if cell != ""})
    return [[row[column] for column in used if column < len(row)] for row in rows]


def _to_cell(value: Any) -> Cell:
    if value is None:
        return ""
    if isinstance(value, int | float):
        return float(value)
    return value.isoformat() if isinstance(value, datetime.date) else str(value).strip()


def _holds_data(grid: Grid) -> bool:
    with_numbers = int((grid.kinds == Kind.NUMBER).any(axis=1).sum())
    filled = int((grid.kinds != Kind.BLANK).any(axis=1).sum())
    return with_numbers >= 10 or 2 * with_numbers > filled


def _mentions(grid: Grid, names: Sequence[str]) -> bool:
    texts = {fold(cell) for row in grid.rows for cell in row if isinstance(cell, str)}
    return all(fold(name) in texts for name in names)
