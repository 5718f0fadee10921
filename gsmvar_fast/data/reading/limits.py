"""Sizes past which a file is refused before it can exhaust memory."""

from gsmvar_fast.errors import InputError

MAX_BYTES = 200_000_000
"""The largest file, and the largest content of a compressed file or a workbook."""

MAX_CELLS = 10_000_000
"""The most cells (rows times columns) in one file, beside a row of names."""

_REMEDY = "Save the rows and columns that you need in a smaller file."


def check_bytes(size: int) -> None:
    """Refuse more than `MAX_BYTES` bytes."""
    if size > MAX_BYTES:
        raise InputError(f"The content is over the limit of {MAX_BYTES / 1e6:g} MB. {_REMEDY}")


def check_cells(count: int) -> None:
    """Refuse more than `MAX_CELLS` cells."""
    if count > MAX_CELLS:
        raise InputError(f"The table is over the limit of {MAX_CELLS:,} cells. {_REMEDY}")


def check_table(rows: int, columns: int) -> None:
    """Refuse a table of this shape if it has too many cells below its first row."""
    check_cells((rows - 1) * columns)
