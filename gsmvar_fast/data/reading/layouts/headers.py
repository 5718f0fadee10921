"""Choosing, among the rows above the data, those that name the columns."""

from collections.abc import Sequence

from gsmvar_fast.data import vocabulary as words

from ..cells import Kind, kind_of
from ..grid import Grid, is_comment

_MOST_NAME_ROWS = 3


def choose_header(
    grid: Grid, above: Sequence[int], numeric: Sequence[int], date_column: int | None
) -> int | None:
    """Return the row of `above` that best names the `numeric` columns, if any does."""
    filled = [row for row in above if grid.kinds[row].any()]
    candidates = [row for row in filled if _could_name(grid, row, numeric)]
    block_start = _last_block_start(grid, filled)
    return max(
        candidates,
        key=lambda row: (*_merits(grid, row, numeric, date_column), row >= block_start, -row),
        default=None,
    )


def _labels(grid: Grid, row: int, numeric: Sequence[int]) -> list[str]:
    # R and pandas leave out the name of the first column, which shifts the others.
    shift = int(bool(grid.separator) and numeric[0] > 0 and len(grid.rows[row]) == numeric[-1])
    return [text for column in numeric if (text := grid.text(row, column - shift))]


def _could_name(grid: Grid, row: int, numeric: Sequence[int]) -> bool:
    labels, cells = _labels(grid, row, numeric), grid.rows[row]
    is_title = len(cells) == 1 and numeric[-1] > 0 and " " in str(cells[0])
    is_sentence = grid.separator == " " and len(cells) > numeric[-1] + 1 and _is_overlong(grid, row)
    # A lone word in the first column is a title, not half of two names.
    needed = len(numeric) + (numeric[0] == 0 and cells[0] != "")
    return 2 * len(labels) >= needed and not (is_title or is_sentence)


def _is_overlong(grid: Grid, row: int) -> bool:
    middle = (row + len(grid.rows)) // 2
    return len(grid.rows[row]) > len(grid.rows[middle]) and not words.names_time(grid.text(row, 0))


def _merits(
    grid: Grid, row: int, numeric: Sequence[int], date_column: int | None
) -> tuple[int, ...]:
    """Rate a row as the header, with the weightiest merit first."""
    labels = _labels(grid, row, numeric)
    corner = grid.text(row, date_column or 0)
    complete = len(labels) == len(numeric)
    is_metadata = corner in words.METADATA or corner.endswith(":") or corner.startswith("#")
    return (
        complete and date_column is not None and words.names_time(corner) and not is_metadata,
        any(kind_of(label) == Kind.TEXT for label in labels),
        len(set(labels)),
        corner in words.SERIES_CODE,
        not is_metadata,
        not all(label in words.UNIT for label in labels),
    )


def _last_block_start(grid: Grid, filled: Sequence[int]) -> int:
    """Find the first row after the last empty one, which sets a title apart from its table."""
    for position in range(len(filled) - 1, 0, -1):
        if grid.lines[filled[position]] - grid.lines[filled[position - 1]] > 1:
            return filled[position]
    return 0


def joined_names(
    grid: Grid, above: Sequence[int], header: int, names: list[str], numeric: Sequence[int]
) -> tuple[list[str], int]:
    """Add the labels of nearby rows until the names differ, and count the rows that are used."""

    def distinct(candidates: list[str]) -> int:
        return len({candidates[column] for column in numeric} - {""})

    nearby = [row for row in above if row != header and abs(row - header) <= _MOST_NAME_ROWS]
    others = [row for row in nearby if _may_hold_names(grid, row, numeric)]
    others.sort(key=lambda row: (_holds_units(grid, row, numeric), abs(row - header)))
    used, best = [header], names
    for row in others:
        joined = _joined(grid, sorted([*used, row]), names, numeric)
        if distinct(joined) > distinct(best):
            used, best = [*used, row], joined
    return best, len(used)


def _may_hold_names(grid: Grid, row: int, numeric: Sequence[int]) -> bool:
    corner = grid.text(row, 0)
    is_setting = corner.endswith(":") or (corner in words.METADATA and corner not in words.UNIT)
    is_title = grid.separator and len(grid.rows[row]) <= numeric[-1]
    return bool(grid.kinds[row, numeric].any()) and not (
        is_setting or is_title or is_comment(grid, row)
    )


def _holds_units(grid: Grid, row: int, numeric: Sequence[int]) -> bool:
    return all(label in words.UNIT for label in _labels(grid, row, numeric))


def _joined(grid: Grid, rows: list[int], names: list[str], numeric: Sequence[int]) -> list[str]:
    """Join each column's labels. An upper label spans the columns to its right, as if merged."""
    joined, spanning = list(names), [""] * len(rows)
    for column in numeric:
        labels = [" ".join(grid.text(row, column).split()) for row in rows]
        highest = next((level for level, label in enumerate(labels) if label), 0)
        spanning = spanning[:highest] + labels[highest:]
        joined[column] = " ".join(dict.fromkeys(filter(None, spanning)))
    return joined
