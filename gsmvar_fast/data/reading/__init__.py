"""Reading users' data files.

A file passes through these stages: `sources` gives a grid of cells, `layout` finds the dates,
names and rows of data in it, `variables` picks the columns, `values` reads their numbers, and
`calendars` lays them on regular periods. Of a long and plain text file only the head becomes a
grid: `bulk` has a library parse the other lines.
"""

from .reader import read_data
from .sample import select_sample

__all__ = ["read_data", "select_sample"]
