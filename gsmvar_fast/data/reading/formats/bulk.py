"""Long and plain text files: the head shows the layout, and pandas parses all the other lines.

This path takes a file only where it is sure to agree with the general one, to which it hands any
other file back.
"""

import io
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from gsmvar_fast import limits
from gsmvar_fast.data import vocabulary as words
from gsmvar_fast.errors import InputError

from ..cells import Kind, to_number
from ..layouts.layout import DataTable, Remainder, find_table
from ..request import Request
from ..values import find_decimal_mark
from ..variables import Column, Role, describe_columns
from .text_files import read_text

HEAD_LINES = 1000
"""The lines that show the layout. Files of less than twice as many gain nothing here."""

# Dashes are not among these, since they may mean zero.
_MISSING = ("", ".", "..", ":", "NA", "N/A", "n/a", "NaN", "nan", "#N/A", "ND", "null", "NULL")
_MOST_SHAPES = 50
# From 3.1 on pandas always rounds correctly, and deprecates the option.
_ROUNDS_CORRECTLY = tuple(map(int, pd.__version__.split(".")[:2])) >= (3, 1)


def read_long_table(content: bytes, request: Request) -> DataTable | None:
    """Return the head's table with the other rows attached, or None if the file is not plain."""
    head, rest = _split(content)
    if request.conditions or not rest or b"\0" in content or re.search(rb"\r(?!\n)", head):
        return None
    try:
        grid = read_text(head, request.encoding, request.separator)
        table = find_table(grid, request)
        columns = describe_columns(table)
        variables = [column for column in columns if column.role is Role.VARIABLE]
        mark = request.decimal or find_decimal_mark(table, columns, variables)
    except InputError:
        return None
    if not (variables and _is_plain(table, columns, mark)):
        return None
    rows = rest.count(b"\n") + 1
    if b'"' not in rest and rest.count(grid.separator.encode()) == rows * (grid.width - 1):
        limits.check_file_table(len(table.body) + rows + 1, grid.width)
    remainder = _parse(rest, table, columns, mark, request)
    if remainder is None or remainder.rows != rows:
        return None
    limits.check_file_table(len(table.body) + rows + 1, grid.width)
    return replace(table, remainder=remainder)


def _split(content: bytes) -> tuple[bytes, bytes]:
    """Part the head from the rest, which is empty if the file is short."""
    stream = io.BytesIO(content)
    lines = [stream.readline() for _ in range(2 * HEAD_LINES)]
    head = b"".join(lines[:HEAD_LINES])
    return head, content[len(head) :].rstrip(b"\r\n") if lines[-1] else b""


def _is_plain(table: DataTable, columns: list[Column], mark: str) -> bool:
    """Tell whether the head ends in a full block of data, whose columns leave nothing in doubt."""
    grid, body = table.grid, table.body
    lines = [grid.lines[row] for row in body]
    fills_head = len(body) > HEAD_LINES / 2 and lines == list(range(lines[0], HEAD_LINES + 1))
    if not (fills_head and grid.separator and grid.separator.isascii()):
        return False
    dates = [column.position for column in columns if column.role is Role.DATE]
    if len(dates) > 1 or any(len(grid.rows[row]) != grid.width for row in body):
        return False
    for column in columns:
        kinds = grid.kinds[body, column.position]
        if column.role is Role.DATE and not (kinds == Kind.DATE).all():
            return False
        if column.role is Role.VARIABLE and not _is_plain_variable(table, column, mark):
            return False
    return True


def _is_plain_variable(table: DataTable, column: Column, mark: str) -> bool:
    kinds = table.grid.kinds[table.body, column.position]
    texts = table.grid.texts(column.position, table.body)
    numbers = [text for text, kind in zip(texts, kinds, strict=True) if kind == Kind.NUMBER]
    other_mark = "," if mark == "." else "."
    # Under such a name, later rows could show the column to be a count or a date.
    may_count = column.name in words.ROW_NUMBER or words.names_time(column.name)
    mark_is_open = table.grid.separator == ";" and all(
        len(text.partition(mark)[2]) in (0, 3) for text in numbers
    )
    return (
        kinds.max() == Kind.NUMBER
        and 2 * len(numbers) > len(texts)
        and not (may_count or mark_is_open)
        and not any(other_mark in text for text in numbers)
        and not any(text.startswith("-") and to_number(text, mark) is None for text in texts)
    )


def _parse(
    rest: bytes, table: DataTable, columns: list[Column], mark: str, request: Request
) -> Remainder | None:
    numeric = [c for c in columns if c.role in (Role.VARIABLE, Role.ROW_NUMBER)]
    worded = [text for text in request.missing if to_number(text) is to_number(text, ",") is None]
    marks = [text for text in (*_MISSING, *worded) if text not in request.as_zero]
    separator = table.grid.separator
    try:
        parsed = pd.read_csv(
            io.BytesIO(rest),
            sep=separator,
            header=None,
            dtype={c.position: float if c in numeric else object for c in columns},
            na_values={c.position: marks for c in numeric},
            keep_default_na=False,
            skip_blank_lines=False,
            decimal=mark,
            **({} if _ROUNDS_CORRECTLY else {"float_precision": "round_trip"}),
        )
    except ValueError:
        return None
    if parsed.shape[1] != len(columns):
        return None
    numbers, labels, separators = {}, [], rest.count(separator.encode())
    for column in columns:
        cells = parsed[column.position].to_numpy()
        if column in numeric:
            numbers[column.position] = cells
            if column.role is Role.ROW_NUMBER and not _counts_on(table, column, cells):
                return None
            continue
        text = "\n".join(cells) + "\n"
        separators -= text.count(separator)
        if not _resembles_head(table, column, text):
            return None
        if table.axis and column.position in table.axis.columns and not request.ignores_dates:
            labels = cells.tolist()
    if separators != len(parsed) * (len(columns) - 1):  # pandas fills up short rows
        return None
    variables = [numbers[c.position] for c in columns if c.role is Role.VARIABLE]
    if not _has_own_rows(table, variables, labels):
        return None
    return Remainder(len(parsed), numbers, labels)


def _has_own_rows(
    table: DataTable, variables: Sequence[NDArray[np.float64]], labels: list[str]
) -> bool:
    """Rule out empty rows, which may be skipped or part tables, and dates that start again."""
    empty = np.logical_and.reduce([np.isnan(values) for values in variables])
    if empty[-1] or (empty.any() and table.grid.separator == " "):
        return False
    if not (labels and table.axis):
        return True
    distinct = {*labels, *(table.axis.labels[row] for row in table.body)}
    return len(distinct) == len(labels) + len(table.body)


def _counts_on(table: DataTable, column: Column, values: NDArray[np.float64]) -> bool:
    texts = table.grid.texts(column.position, table.body)
    head = np.array([to_number(text) for text in texts], dtype=float)
    steps = np.diff(np.append(head, values))
    return np.allclose(steps, steps[0], rtol=1e-7, atol=0)


def _resembles_head(table: DataTable, column: Column, lines: str) -> bool:
    """Tell whether all lines are texts of the head, or dates that differ only in digits."""
    texts = set(table.grid.texts(column.position, table.body))
    shapes = {_date_shape(text) if column.role is Role.DATE else re.escape(text) for text in texts}
    if len(shapes) > _MOST_SHAPES or not all(map(str.isascii, texts)):
        return False
    return bool(re.fullmatch(f"(?:(?:{'|'.join(shapes)})\n)++", lines))


def _date_shape(text: str) -> str:
    def digits(match: re.Match[str]) -> str:
        count = len(match[0])
        is_year = count == 4 and ":" not in text[: match.start()]
        return "[12][0-9]{3}" if is_year else "[0-9]{1,2}" if count <= 2 else f"[0-9]{{{count}}}"

    return "".join(
        digits(match) if match[0].isdecimal() else re.escape(match[0])
        for match in re.finditer(r"\d+|\D+", text)
    )
