"""Telling the rows of data from the titles, names, metadata and footnotes around them."""

import re
from collections import Counter
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gsmvar_fast.data import vocabulary as words
from gsmvar_fast.data.timeline.date_forms import period_of_year
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import counted, input_error, warn_of_data

from ..cells import UNCALCULATED, Kind, to_number
from ..grid import Grid, is_comment
from ..request import Request
from .blocks import cut_to_block, find_blocks
from .headers import choose_header, joined_names
from .time_axis import TimeAxis, find_time_axis
from .wide_format import transposed

_GARBLED_NUMBER = re.compile(r"[-+]?\d*\.\d(?:\d\S*|\d* ?(?:[a-z*]|\(\w+\)))|#[A-Z/0]+[!?]|\*{4,}")
_MOST_WORDS_IN_A_DATE = 3
_LIKE_A_DATE = re.compile(r"\d[\w./:-]{3,11}( \S{1,4})?|[^\W\d]{1,9}[-\s/]?\d{2,4}\S?")


class Remainder(NamedTuple):
    """Rows of data below the grid, already parsed: the numbers by column, and the dates."""

    rows: int
    numbers: dict[int, NDArray[np.float64]]
    labels: list[str]


@dataclass(frozen=True)
class DataTable:
    """A grid whose layout is known.

    `body` lists the rows of data, `above` the rows before them, and `names` has an entry for each
    column, which is empty where the file gives none. `name_rows` counts the rows that they join.
    """

    grid: Grid
    axis: TimeAxis | None
    header: int | None
    names: list[str]
    body: list[int]
    above: range
    name_rows: int = 1
    remainder: Remainder | None = None

    @property
    def length(self) -> int:
        """The number of rows of data."""
        return len(self.body) + (self.remainder.rows if self.remainder else 0)

    def labels(self) -> list[str]:
        """The date of each row of data, as it is written."""
        labels = [self.axis.labels[row] for row in self.body] if self.axis else []
        return labels + self.remainder.labels if self.remainder else labels

    def place(self, position: int) -> str:
        """Say where a user finds one of the rows of data."""
        if position < len(self.body):
            return self.grid.place(self.body[position])
        return f"line {self.grid.lines[self.body[-1]] + 1 + position - len(self.body)}"

    def skipped_rows(self) -> int:
        """Count the rows that are neither empty, nor names, nor data."""
        filled = self.grid.kinds.max(axis=1) > Kind.BLANK
        filled[self.body] = False
        return int(filled.sum()) - (0 if self.header is None else self.name_rows)


def find_table(grid: Grid, request: Request) -> DataTable:
    """Work out the layout."""
    header_line = request.header
    date_column = None if request.ignores_dates else request.date_column
    if not (grid.kinds[int(grid.named) :] == Kind.NUMBER).any():
        raise input_error(
            "There are no rows of numbers: the file is empty or holds only text. If it has data,"
            " give ``separator`` or ``encoding``."
        )
    header = 0 if grid.named else _row_at(grid, header_line)
    axis = find_time_axis(grid, date_column)
    if axis is None and (turned := transposed(grid, header)):
        grid, header, header_line = turned, None, None
        axis = find_time_axis(grid, 0)
    elif not grid.named and len(blocks := find_blocks(grid, axis, bool(request.conditions))) > 1:
        grid, header = cut_to_block(grid, blocks, header, request)
        header_line = None if header is None else header_line
        axis = find_time_axis(grid, date_column)
    first = 0 if header is None else header + 1
    if axis:
        body = _dated_rows(grid, axis, first)
    else:
        body = _undated_rows(grid, first, known_start=grid.named or header_line is not None)
    numeric = [c for c in _numeric_columns(grid, body) if not axis or c not in axis.columns]
    finds_names = header is None and header_line != 0 and bool(numeric)
    if finds_names:
        header = choose_header(grid, range(body[0]), numeric, axis.columns[0] if axis else None)
    names, name_rows = _names(grid, header, body), 1
    if finds_names and header is not None:
        if numeric[1:] and not names[0] and grid.texts(0, body[:3]) in (list("012"), list("123")):
            numeric = [column for column in numeric if column]  # row numbers need no name
        names, name_rows = joined_names(grid, range(body[0]), header, names, numeric)
    table = DataTable(grid, axis, header, names, body, range(body[0]), name_rows)
    _check_row_lengths(table)
    return table


def _row_at(grid: Grid, line: int | None) -> int | None:
    if not line:
        return None
    if line not in grid.lines[:-1]:
        raise input_error(
            "Line {} has no names above data. ``header`` counts lines from 1, and 0 says that"
            " there is no header.",
            line,
        )
    return grid.lines.index(line)


def _numeric_columns(grid: Grid, rows: list[int]) -> list[int]:
    kinds = grid.kinds[rows]
    return np.flatnonzero((kinds == Kind.NUMBER).sum(0) > (kinds > Kind.NUMBER).sum(0)).tolist()


def _dated_rows(grid: Grid, axis: TimeAxis, first: int) -> list[int]:
    others = np.delete(grid.kinds, axis.columns, axis=1)
    has_numbers = (others == Kind.NUMBER).any(axis=1)
    dated = np.array([bool(label) for label in axis.labels])
    dated[:first] = False
    observed = np.flatnonzero(dated & has_numbers)
    if not observed.size:
        raise input_error("There are dates but no numbers beside them. Check ``separator``.")
    # A date on its own, apart from the table, is a title or a footnote.
    top, bottom = int(observed[0]), int(observed[-1])
    while top > 0 and dated[top - 1]:
        top -= 1
    while bottom + 1 < len(dated) and dated[bottom + 1]:
        bottom += 1
    for row in range(max(top - 1, first), min(bottom + 2, len(dated))):
        if not dated[row] and _is_misdated(grid, axis, row, top < row < bottom):
            raise _bad_date(grid, axis, row)
    for row in range(bottom + 1, len(dated)):
        if not dated[row] and _continues_the_data(grid, axis, row, observed):
            label = grid.text(row, axis.columns[0])
            if not label[:1].isalpha() or re.search(r"\d", label) or period_of_year(label):
                raise _bad_date(grid, axis, row)
            warn_of_data(
                f"The row {label!r} ({grid.place(row)}) is skipped as a summary. If it is an "
                "observation, give it a date."
            )
    return [row for row in range(top, bottom + 1) if dated[row]]


def _continues_the_data(grid: Grid, axis: TimeAxis, row: int, observed: NDArray[np.intp]) -> bool:
    """Tell whether a row below the last date has its values, and is not known to be a summary."""
    last, label = int(observed[-1]), grid.text(row, axis.columns[0])
    numeric = [c for c in _numeric_columns(grid, [last]) if c not in axis.columns]
    kinds = grid.kinds[row, numeric]
    if kinds.max() != Kind.NUMBER or is_comment(grid, row):
        return False
    if words.sums_up(label) or _is_remark_label(label):
        return False
    # A separator within a sentence sets a number apart, as in "Source: BEA, 2020".
    if not label[:1].isdecimal() and (": " in label or len(label.split()) > _MOST_WORDS_IN_A_DATE):
        return False
    touches = row == last + 1 and grid.lines[row] - grid.lines[last] <= 1
    if label or not touches:
        return touches or bool(words.YEAR_IN_TEXT.search(label))
    column = numeric[int(kinds.argmax())]
    return not _is_sum_or_mean(grid.texts(column, observed), grid.text(row, column))


def _is_sum_or_mean(texts: list[str], last: str) -> bool:
    """Tell whether a number is the sum or the mean of others, to its own decimals."""
    mark = "," if re.search(r",\d*$", last) and "." not in last else "."
    numbers = [number for text in texts if (number := to_number(text, mark)) is not None]
    total, decimals = to_number(last, mark), len(last.partition(mark)[2])
    if total is None or not numbers:
        return False
    summaries = np.nansum(numbers), np.nanmean(numbers)
    return bool(np.isclose(summaries, total, atol=0.5 * 10.0**-decimals, rtol=1e-4).any())


def _is_misdated(grid: Grid, axis: TimeAxis, row: int, inside: bool) -> bool:
    """Tell whether a row without a date is an observation, not a remark or a total."""
    text = grid.text(row, axis.columns[0])
    if text.startswith("#") and text[1:2] != "N" and not text.endswith("!"):
        return False
    values = [cell for column, cell in enumerate(grid.rows[row]) if column not in axis.columns]
    if UNCALCULATED in values and (inside or text == UNCALCULATED):
        return text not in words.SUMMARY
    if not (np.delete(grid.kinds[row], axis.columns) == Kind.NUMBER).any():
        return False
    if inside or (grid.named and row > 0):
        return text not in words.SUMMARY
    return not words.sums_up(text) and bool(
        _LIKE_A_DATE.fullmatch(text) or words.YEAR_IN_TEXT.match(text)
    )


def _bad_date(grid: Grid, axis: TimeAxis, row: int) -> InputError:
    text = " ".join(grid.text(row, column) for column in axis.columns).strip()
    fault = f"{text!r} is not a date in a known form" if text else "the date is missing"
    return InputError(f"On {grid.place(row)}, {fault}. Correct the date or delete the row.")


def _undated_rows(grid: Grid, first: int, known_start: bool) -> list[int]:
    """Find the rows of data by their shape, keeping those with a stray word for a later message."""
    with_numbers = (grid.kinds == Kind.NUMBER).any(axis=1)
    with_numbers[:first] = False
    rows = np.flatnonzero(with_numbers).tolist()
    if not rows:
        raise input_error("There are no numbers below the header. Check ``header``.")
    if grid.named:
        return list(range(first, len(grid.rows)))
    numeric = _numeric_columns(grid, rows) or list(range(grid.width))
    usual = Counter(len(grid.rows[row]) for row in rows).most_common(1)[0][0]
    observed = [row for row in rows if not _is_remark(grid, row, numeric, usual)] or rows
    top, bottom = observed[0], observed[-1]
    if not known_start:
        top = _after_names(grid, observed, numeric)
    if len(numeric) == 1:  # a lone bad cell leaves its row without any number
        top, bottom = _with_stray_words(grid, top, bottom, first)
    if known_start and first:
        top = first
    # A row of damaged numbers at either end is neither a title nor a footnote.
    top -= top > first and _is_garbled(grid, top - 1)
    bottom += bottom + 1 < len(grid.rows) and _is_garbled(grid, bottom + 1)
    body = [row for row in range(top, bottom + 1) if not is_comment(grid, row)]
    if not body:
        raise InputError("All rows with numbers are comments, which begin with #, % or //.")
    return body


def _is_garbled(grid: Grid, row: int) -> bool:
    texts = [text for column in range(grid.width) if (text := grid.text(row, column))]
    return Kind.TEXT in grid.kinds[row] and all(_GARBLED_NUMBER.fullmatch(text) for text in texts)


def _is_remark(grid: Grid, row: int, numeric: list[int], usual_length: int) -> bool:
    """Tell whether a row with a number in it is a title, a setting or a total."""
    label = grid.text(row, 0)
    if is_comment(grid, row) or not (grid.kinds[row, numeric] == Kind.NUMBER).any():
        return True
    if grid.kinds[row, 0] != Kind.TEXT:
        return False
    return _is_remark_label(label) or (bool(grid.separator) and len(grid.rows[row]) != usual_length)


def _is_remark_label(label: str) -> bool:
    return label in words.METADATA or label in words.SUMMARY or label.endswith(":")


def _after_names(grid: Grid, observed: list[int], numeric: list[int]) -> int:
    """Find the first observation, passing over numbers in a preamble and default names."""
    top = observed[0]
    worded = (grid.kinds[:, numeric] == Kind.TEXT).all(axis=1)
    for row in np.flatnonzero(worded).tolist():
        few_before = sum(position < row for position in observed[:6]) < min(6, len(observed) / 2)
        if row > top and few_before and len(numeric) > 1 and not worded[:top].any():
            top = next(position for position in observed if position > row)
    texts = [grid.text(top, column) for column in range(len(grid.rows[top]))]
    counted_from_zero = [text for text in texts if text]
    if counted_from_zero == list(map(str, range(len(counted_from_zero)))) and len(observed) > 1:
        below = (grid.text(row, column) for row in observed[1:6] for column in numeric)
        fractions = not all(text.lstrip("-").isdecimal() for text in below)
        if not worded[:top].any() and len(texts) > 1 and (fractions or not texts[0]):
            return top + 1  # what pandas writes for columns without names
    return top


def _with_stray_words(grid: Grid, top: int, bottom: int, first: int) -> tuple[int, int]:
    """Widen the rows of a single variable by a word that stands where a value should."""

    def is_word(row: int, neighbour: int) -> bool:
        touches = abs(grid.lines[row] - grid.lines[neighbour]) == 1
        text = grid.text(row, grid.width - 1)
        alone = bool(text) and " " not in text and not _is_remark_label(grid.text(row, 0))
        return touches and alone and text not in words.UNIT and not is_comment(grid, row)

    before = top - 2 >= first and is_word(top - 1, top) and is_word(top - 2, top - 1)
    after = bottom + 1 < len(grid.rows) and is_word(bottom + 1, bottom)
    return top - before, bottom + after


def _names(grid: Grid, header: int | None, body: list[int]) -> list[str]:
    if header is None:
        return [""] * grid.width
    names = [" ".join(grid.text(header, c).split()) for c in range(len(grid.rows[header]))]
    if grid.separator and names:
        names[0] = re.sub(r"^#+\s*(?=\w)", "", names[0])
    if grid.separator and _lacks_first_name(grid, names, body):
        names.insert(0, "")
    return (names + [""] * grid.width)[: grid.width]


def _lacks_first_name(grid: Grid, names: list[str], body: list[int]) -> bool:
    """Recognise row names, over which R and pandas write nothing, not even a separator."""
    if any(len(grid.rows[row]) != len(names) + 1 for row in body):
        return False
    if not grid.kinds[body, len(names)].any():
        return False
    labels = grid.texts(0, body)
    if (grid.kinds[body, 0] > Kind.NUMBER).all():
        return not words.names_time(names[0])
    numbers = [int(label) for label in labels if label.isdecimal()]
    return len(numbers) == len(labels) and numbers == sorted(set(numbers))


def _check_row_lengths(table: DataTable) -> None:
    """Refuse rows whose cells may have slipped into the wrong columns."""
    grid, body = table.grid, table.body
    if not grid.separator:
        return
    lengths = [len(grid.rows[row]) for row in body]
    expected = Counter(lengths).most_common(1)[0][0]
    if table.header is not None:
        named = max((column + 1 for column, name in enumerate(table.names) if name), default=0)
        expected = max(named, len(grid.rows[table.header]))
    for position, (row, length) in enumerate(zip(body, lengths, strict=True)):
        alone = 0 < position < len(body) - 1 and lengths[position - 1] == lengths[position + 1]
        too_short = 1 < length < expected and (alone and lengths[position - 1] >= expected)
        if grid.separator == " ":
            too_short = length < expected and (grid.kinds[row, 1:] == Kind.NUMBER).any()
        if too_short or (length > expected and (grid.kinds[row, expected:] == Kind.NUMBER).any()):
            raise input_error(
                "{} has {} where {} are expected, so its values cannot be matched to columns. Mark"
                " missing values with NA, quote fields that hold the separator, or give"
                " ``separator`` or ``header``.",
                grid.place(row).capitalize(),
                counted(length, "field"),
                expected,
            )
