"""The cells of a file or a sheet, before anything is known about their layout."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from gsmvar_fast import limits
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error

from ..timeline.numeric_dates import EXCEL_EPOCH
from .cells import UNCALCULATED, Cell, Kind, kind_of, text_of


@dataclass
class Grid:
    """Rows of cells, which may differ in length, each with its line in the file (from 1).

    `separator` is empty unless the file is text; a space stands for any white space.
    `named` says that the format guarantees names in the first row and data in all the others.
    `notes` are remarks for the description of what was read.
    `rules` are the lines that were dropped because they only rule off the table.

    The other fields keep what a typed file says of its numbers: `epoch` is the ordinal of a
    workbook's day 0, `counts` are the columns that count time on no known calendar, and `fiscal`
    has the frequency, such as Q-MAR, of each column of fiscal periods.
    """

    rows: list[list[Cell]]
    lines: list[int]
    separator: str = ""
    named: bool = False
    notes: list[str] = field(default_factory=list)
    rules: list[int] = field(default_factory=list)
    epoch: int = EXCEL_EPOCH
    counts: list[int] = field(default_factory=list)
    fiscal: dict[int, str] = field(default_factory=dict)

    @cached_property
    def width(self) -> int:
        """The length of the longest row."""
        return max(map(len, self.rows), default=0)

    @cached_property
    def kinds(self) -> NDArray[np.int8]:
        """The `Kind` of every cell, as rows by columns."""
        limits.check_file_table(len(self.rows), self.width)
        kinds = np.full((len(self.rows), self.width), Kind.BLANK, dtype=np.int8)
        for position, row in enumerate(self.rows):
            kinds[position, : len(row)] = [kind_of(cell) for cell in row]
        self._mark_inf_as_name(kinds)
        return kinds

    def _mark_inf_as_name(self, kinds: NDArray[np.int8]) -> None:
        """Take "inf" among the names at the top of a column for inflation, not for infinity."""
        is_number = kinds == Kind.NUMBER
        for column in np.flatnonzero(is_number.any(axis=0)).tolist():
            row = int(is_number[:, column].argmax())
            if self.text(row, column).lower() != "inf" or is_number[row].sum() > 1:
                continue
            among_names = kinds[row].max() == Kind.TEXT or not kinds[:row, column].any()
            if among_names and Kind.DATE not in kinds[row]:
                kinds[row, column] = Kind.TEXT

    def cell(self, row: int, column: int) -> Cell:
        """Return a cell, which is blank past the end of its row."""
        cells = self.rows[row]
        return cells[column] if column < len(cells) else ""

    def text(self, row: int, column: int) -> str:
        """Return a cell as text."""
        return text_of(self.cell(row, column))

    def texts(self, column: int, rows: Iterable[int] | None = None) -> list[str]:
        """Return a column as text, in all rows or in the given ones."""
        return [self.text(row, column) for row in (range(len(self.rows)) if rows is None else rows)]

    def place(self, row: int) -> str:
        """Say where a user finds a row."""
        return f"{'line' if self.separator else 'row'} {self.lines[row]}"


@contextmanager
def naming_formulas(grid: Grid) -> Iterator[None]:
    """Add to a refusal that formulas lack results, which is then the likely cause."""
    try:
        yield
    except InputError as error:
        rows = [row for row, cells in enumerate(grid.rows) if UNCALCULATED in cells]
        if not rows:
            raise
        raise input_error(
            "{} The sheet has formulas that were never calculated ({}), first on {}. Recalculate"
            " and save it in a spreadsheet, or write values.",
            error,
            UNCALCULATED,
            grid.place(rows[0]),
        ) from error.__cause__


def is_comment(grid: Grid, row: int) -> bool:
    """Tell whether a row begins with a mark for comments."""
    return bool(re.match(r"#( |$|[a-z])|%|//", grid.text(row, 0)))
