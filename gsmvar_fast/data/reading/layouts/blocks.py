"""Files that hold several tables, one below another."""

from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from gsmvar_fast.data import vocabulary as words
from gsmvar_fast.data.timeline.date_forms import date_parts
from gsmvar_fast.data.timeline.dates import parse_dates
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error, listing, worded

from ..cells import Kind
from ..frequencies import ADJECTIVES, infer_unit
from ..grid import Grid, is_comment
from ..request import Request
from .time_axis import TimeAxis, find_time_axis

_MOST_SETTINGS = 5  # rows of numbers above the names that are a preamble, and no table


class RowBlock(NamedTuple):
    """One table of a file: its rows with the title, the row that `header` picks it by, its title.

    `names` is the row with its names, which a later table may borrow from an earlier one.
    `first` is its first row of data.
    """

    rows: range
    heading: int
    names: int | None
    title: str
    first: int


def choose_block(grid: Grid, blocks: list[RowBlock], header: int | None) -> RowBlock:
    """Return the table in which the row `header` lies, or refuse with a list of the tables."""
    for block in blocks:
        if header is not None and header in block.rows:
            return block
    entries = [
        f"{grid.place(block.heading)}{f' ({block.title!r})' if block.title else ''}"
        for block in blocks
    ]
    raise input_error(
        "A second table begins on {}. The file holds {}, headed on {}. Pick one, such as with"
        " ``header={!r}``.",
        grid.place(blocks[1].heading),
        len(blocks),
        listing(entries, 30),
        grid.lines[blocks[0].heading],
    )


def cut_to_block(
    grid: Grid, blocks: list[RowBlock], header: int | None, request: Request
) -> tuple[Grid, int | None]:
    """Return the cells of the chosen table, and its row of names if `header` gives another one."""
    block = _by_frequency(grid, blocks, request) if header is None else None
    block = block or choose_block(grid, blocks, header)
    rows = list(block.rows)
    if block.names is not None and block.names not in rows:
        lender = next(other for other in blocks if block.names in other.rows)
        rows[:0] = range(lender.rows.start, lender.first)
    others = listing(grid.place(other.heading) for other in blocks if other != block)
    note = worded(
        "the table on {}; ``header`` picks another, on {}", grid.place(block.heading), others
    )
    part = replace(_part(grid, rows), notes=[*grid.notes, note])
    if header is None or header == block.heading or (grid.kinds[header] != Kind.BLANK).sum() == 1:
        return part, None
    return part, rows.index(header)


def _part(grid: Grid, rows: Sequence[int]) -> Grid:
    return replace(grid, rows=[grid.rows[r] for r in rows], lines=[grid.lines[r] for r in rows])


def _by_frequency(grid: Grid, blocks: list[RowBlock], request: Request) -> RowBlock | None:
    """Pick the one table of the frequency that is asked for, or else a first that is the finest."""
    units = [_unit(_part(grid, block.rows), request) for block in blocks]
    wanted = request.frequency or max(units, key=["", *ADJECTIVES].index)
    if wanted and units.count(wanted) == 1 and (request.frequency or units[0] == wanted):
        return blocks[units.index(wanted)]
    return None


def _unit(grid: Grid, request: Request) -> str:
    """Tell the frequency of a table, or "" if it has no dates that can be read."""
    axis = find_time_axis(grid)
    if axis is None:
        return ""
    try:
        dates = parse_dates(list(filter(None, axis.labels)), str, request.dayfirst)
    except InputError:
        return ""
    return infer_unit(dates.days, str(dates.units[len(dates.units) // 2]))


def find_blocks(grid: Grid, axis: TimeAxis | None, may_repeat: bool) -> list[RowBlock]:
    """Split the rows where new names come, or where the dates start again or change their form.

    `may_repeat` says that dates are expected to start again, as in long format.
    """
    observed = np.flatnonzero(_holds_data(grid, axis))
    if not observed.size:
        return []
    dated = np.array([bool(axis and axis.labels[row]) for row in observed.tolist()])
    dates_end = dated[:-1] & ~dated[1:] & (np.diff(np.array(grid.lines)[observed]) > 1)
    runs = np.split(observed, np.flatnonzero((np.diff(observed) > 1) | dates_end) + 1)
    top = int(observed[0])
    blocks = [_block(grid, range(top), top, None)]
    seen: set[str] = set()
    rows_so_far = 0
    for before, run in pairwise(runs):
        seen |= _dates(axis, before)
        rows_so_far += len(before)
        between, first = range(int(before[-1]) + 1, int(run[0])), int(run[0])
        block, previous = _block(grid, between, first, blocks[-1].names), blocks[-1]
        dates = _dates(axis, run)
        restarts = not may_repeat and bool(dates & seen) and bool(grid.kinds[between].any())
        has_names = block.names is not None and block.names in between
        if axis and seen and (has_names or not dates) and _changes_unit(grid, axis, before, run):
            is_new = True
        elif has_names and not (seen and dates):
            # Without dates, a short run may be a preamble or a key to footnotes.
            is_table = previous.names is not None or rows_so_far > _MOST_SETTINGS
            is_new = is_table and min(rows_so_far, len(run)) > 1 and _is_set_off(grid, block, first)
        else:
            is_new = restarts or (has_names and not _is_page_break(grid, block, previous))
        if is_new:
            blocks[-1] = previous._replace(rows=range(previous.rows.start, between.start))
            blocks.append(block)
            seen, rows_so_far = set(), 0
    return blocks


def _holds_data(grid: Grid, axis: TimeAxis | None) -> NDArray[np.bool_]:
    """Mark rows that have a date and a number, or that begin with numbers."""
    kinds = grid.kinds
    leading = kinds[np.arange(len(kinds)), (kinds != Kind.BLANK).argmax(axis=1)]
    numbers = (kinds == Kind.NUMBER).sum(axis=1)
    if axis is None:
        return (numbers > 0) & (leading != Kind.TEXT)
    dated = np.array([bool(label) for label in axis.labels])
    beside = numbers - (kinds[:, axis.columns] == Kind.NUMBER).sum(axis=1)
    begins_with_date = np.isin(kinds[:, axis.columns[0]], (Kind.NUMBER, Kind.DATE))
    return (beside > 0) & (dated | begins_with_date)


def _dates(axis: TimeAxis | None, rows: NDArray[np.intp]) -> set[str]:
    return {axis.labels[row] for row in rows.tolist()} - {""} if axis else set()


def _changes_unit(
    grid: Grid, axis: TimeAxis, before: NDArray[np.intp], run: NDArray[np.intp]
) -> bool:
    """Recognise rows that go over the same years again in another unit, as annual sums do."""
    earlier, later = (
        {
            parts[:2]
            for row in rows.tolist()
            if (parts := date_parts(axis.labels[row] or grid.text(row, axis.columns[0])))
        }
        for rows in (before, run)
    )
    units, years = ({pair[at] for pair in earlier} & {pair[at] for pair in later} for at in (0, 1))
    return bool(years and not units)


def _block(grid: Grid, above: range, first: int, earlier_names: int | None) -> RowBlock:
    """Describe a table by the rows `above` its `first` observation."""
    filled = [row for row in above if grid.kinds[row].any()]
    named = [row for row in filled if _has_names(grid, row, first)]
    with_corner = [row for row in named if words.names_time(grid.text(row, 0))]
    without_units = [row for row in named if grid.text(row, grid.width - 1) not in words.UNIT]
    as_before = [] if earlier_names is None else [grid.rows[earlier_names]]
    repeated = [row for row in named if grid.rows[row] in as_before]
    names = next(iter(repeated or with_corner or without_units or named), None)
    titles = [row for row in filled if row not in named and (names is None or row < names)]
    title = " ".join(str(cell) for cell in grid.rows[titles[-1]] if cell) if titles else ""
    heading = names if names is not None else titles[-1] if titles else first
    rows = range(above.start, len(grid.rows))
    return RowBlock(rows, heading, earlier_names if names is None else names, title[:60], first)


def _has_names(grid: Grid, row: int, first: int) -> bool:
    """Tell whether a row has words over most values of an observation, not counting its date."""
    numeric = np.flatnonzero(grid.kinds[first] == Kind.NUMBER)
    if len(numeric) > 1 and numeric[0] == 0:
        numeric = numeric[1:]
    shift = len(grid.rows[first]) - len(grid.rows[row]) if grid.separator else 0
    if not numeric.size or not 0 <= shift <= min(1, numeric[0]) or is_comment(grid, row):
        return False
    has_values = np.isin(grid.kinds[row], (Kind.NUMBER, Kind.DATE)).any()
    is_title = shift == 1 and len(grid.rows[row]) == 1
    worded = grid.kinds[row, numeric - shift] == Kind.TEXT
    return not (has_values or is_title) and bool(worded.mean() > 0.5)


def _is_page_break(grid: Grid, block: RowBlock, previous: RowBlock) -> bool:
    """Tell whether a block's names only repeat those of the table before, or are one remark."""
    if block.names is None or (grid.kinds[block.names] == Kind.TEXT).sum() < 2:
        return True
    earlier = grid.rows[previous.rows.start : block.rows.start]
    return grid.rows[block.names][1:] in (row[1:] for row in earlier)


def _is_set_off(grid: Grid, block: RowBlock, first: int) -> bool:
    """Tell a name over a single column from a stray word in it, by the empty line above."""
    if (grid.kinds[first] == Kind.NUMBER).sum() > 1:
        return True
    start = block.rows.start
    return grid.lines[start] - grid.lines[start - 1] > 1 or not grid.kinds[start].any()
