"""Excel workbooks, and the choice of a sheet."""

import datetime
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache, partial
from typing import Any

from gsmvar_fast import limits
from gsmvar_fast.data.vocabulary import fold
from gsmvar_fast.messages import input_error, listing

from ..cells import UNCALCULATED, Cell, Kind, Percent
from ..grid import Grid

Sheets = dict[str, Callable[[], Iterable[Sequence[Any]]]]
"""For each sheet's name, a function that reads its rows."""

_LITERAL_IN_FORMAT = re.compile(r'"[^"]*"|\[[^\]]*\]|[\\_*].')
_TO_BE_CALCULATED = re.compile(rb"fullCalcOnLoad=.(?:1|true)")
_FORMULA = re.compile(rb"[<:]f[ >]")
_FORMULA_CELL = re.compile(
    rb"<(?P<prefix>(?:\w+:)?)c\b(?P<attributes>[^>]*)>\s*<(?P=prefix)f\b[^>]*>(?:[^<]*</[\w:]*f>)?\s*"
    rb"(?P<stored><[\w:]*v\b[^>]*>(?:(?P<result>[^<]*)</[\w:]*v>)?)?\s*</(?P=prefix)c>"
)


def read_xlsx(content: bytes, sheet: str | int | None, wanted: Sequence[str]) -> Grid:
    """Read `sheet` of an .xlsx file, or else the one sheet with data and the `wanted` names."""
    import openpyxl

    def value(cell: Any) -> Any:
        is_number = cell.data_type == "n" and cell.value is not None
        return Percent(cell.value) if is_number and _is_percent(cell.number_format) else cell.value

    def rows(worksheet: Any) -> Iterator[Sequence[Any]]:
        worksheet.reset_dimensions()  # the stored size is often wrong
        return ([value(cell) for cell in row] for row in worksheet.iter_rows())

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, never about values
        book = openpyxl.load_workbook(_prepared(content), read_only=True, data_only=True)
        grid = _choose({page.title: partial(rows, page) for page in book.worksheets}, sheet, wanted)
    grid.epoch = book.epoch.toordinal()
    return grid


@cache
def _is_percent(number_format: str) -> bool:
    """Tell 0.0%, which multiplies by 100, from 0.0"%", which only adds the sign."""
    return "%" in _LITERAL_IN_FORMAT.sub("", number_format)


def _prepared(content: bytes) -> io.BytesIO:
    """Count each sheet's values in the XML, which is slow to parse, and mark its open formulas."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    books = (xml for name, xml in members.items() if name.endswith("workbook.xml"))
    provisional = any(map(_TO_BE_CALCULATED.search, books))
    with zipfile.ZipFile(prepared := io.BytesIO(), "w") as archive:
        for name, xml in members.items():
            if "worksheets/" in name:
                second_row = max(xml.find(b"</row>"), 0)
                if len(xml) > limits.FILE_CELLS:
                    limits.check_file_cells(
                        xml.count(b"</v>", second_row) + xml.count(b"</is>", second_row)
                    )
                xml = _with_uncalculated(xml, provisional) if _FORMULA.search(xml) else xml
            archive.writestr(name, xml)
    return prepared


def _with_uncalculated(xml: bytes, provisional: bool) -> bytes:
    """Turn formulas without a result into errors, since openpyxl reads them as empty cells.

    A program that leaves the workbook `provisional`, to be calculated when it is opened, may store
    0 for every result. So a zero then counts only beside other results in its column.
    """

    def column(cell: re.Match[bytes]) -> bytes:
        return b"".join(re.findall(rb'\br="([A-Z]+)', cell["attributes"]))

    def marked(cell: re.Match[bytes]) -> bytes:
        has_result = cell["result"] or (cell["stored"] and b't="str"' in cell["attributes"])
        if has_result and (not provisional or column(cell) in calculated):
            return cell[0]
        attributes, prefix = re.sub(rb'\st="\w+"', b"", cell["attributes"]), cell["prefix"]
        value = b"<%sv>%s</%sv>" % (prefix, UNCALCULATED.encode(), prefix)
        return b'<%sc%s t="e">%s</%sc>' % (prefix, attributes, value, prefix)

    cells = _FORMULA_CELL.finditer(xml)
    calculated = {column(cell) for cell in cells if cell["result"] not in (None, b"", b"0")}
    return _FORMULA_CELL.sub(marked, xml)


def read_xls(content: bytes, sheet: str | int | None, wanted: Sequence[str]) -> Grid:
    """Read an Excel 97-2003 file as `read_xlsx` reads a newer one."""
    import xlrd

    book = xlrd.open_workbook(
        file_contents=content, logfile=io.StringIO(), ragged_rows=True, formatting_info=True
    )

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_ERROR:
            return xlrd.error_text_from_code[cell.value]
        if cell.ctype == xlrd.XL_CELL_NUMBER:
            written = book.format_map.get(book.xf_list[cell.xf_index].format_key)
            if written and _is_percent(written.format_str or ""):
                return Percent(cell.value)
        return cell.value

    def rows(page: Any) -> Iterator[Sequence[Any]]:
        return ([value(cell) for cell in row] for row in page.get_rows())

    grid = _choose({page.name: partial(rows, page) for page in book.sheets()}, sheet, wanted)
    if book.datemode:
        grid.epoch = datetime.date(1904, 1, 1).toordinal()
    return grid


def _choose(sheets: Sheets, sheet: str | int | None, wanted: Sequence[str]) -> Grid:
    if sheet is not None or len(sheets) == 1:
        return _to_grid(sheets, _sheet_name(list(sheets), 0 if sheet is None else sheet))
    grids = {name: _to_grid(sheets, name) for name in sheets}
    with_data = [name for name, grid in grids.items() if _holds_data(grid)]
    matching = [name for name in with_data if _mentions(grids[name], wanted)] or with_data
    if len(matching) == 1:
        return grids[matching[0]]
    raise input_error(
        "{} data. Choose one of {} with ``sheet``.",
        "Several sheets hold" if matching else "No sheet clearly holds",
        listing(map(repr, matching or sheets)),
    )


def _sheet_name(names: list[str], sheet: str | int) -> str:
    if isinstance(sheet, str):
        for name in [sheet, *names]:
            if name in names and fold(name) == fold(sheet):
                return name
    if str(sheet).isdecimal() and int(sheet) < len(names):
        return names[int(sheet)]
    raise input_error(
        "There is no sheet {!r}. Give ``sheet`` a position from 0 or one of {}.",
        sheet,
        listing(map(repr, names)),
    )


def _to_grid(sheets: Sheets, name: str) -> Grid:
    rows: list[list[Cell]] = []
    cells = 0
    for values in sheets[name]():
        filled = _without_empty_end(values)
        limits.check_file_cells(cells := cells + (len(filled) if rows else 0))
        rows.append([_to_cell(value) for value in filled])
    while rows and not rows[-1]:
        rows.pop()
    if len(rows) * max(map(len, rows), default=0) > limits.FILE_CELLS:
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
        return value if isinstance(value, Percent) else float(value)
    return value.isoformat() if isinstance(value, datetime.date) else str(value).strip()


def _holds_data(grid: Grid) -> bool:
    with_numbers = int((grid.kinds == Kind.NUMBER).any(axis=1).sum())
    filled = int((grid.kinds != Kind.BLANK).any(axis=1).sum())
    return with_numbers >= 10 or 2 * with_numbers > filled


def _mentions(grid: Grid, names: Sequence[str]) -> bool:
    texts = {fold(cell) for row in grid.rows for cell in row if isinstance(cell, str)}
    return all(fold(name) in texts for name in names)
