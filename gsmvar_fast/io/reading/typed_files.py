"""Stata and Parquet files, whose columns have names and types."""

import io
import math
import re
import struct
import warnings
from typing import Literal

import numpy as np
import pandas as pd

from gsmvar_fast.io.reading.cells import Cell
from gsmvar_fast.io.reading.grid import Grid
from gsmvar_fast.io.reading.limits import check_cells

_STATA_TAGS = re.compile(rb"(LSF|MSF)</byteorder><K>(.{2,4})</K><N>(.{4,8})</N>", re.DOTALL)


def is_stata(content: bytes) -> bool:
    """Recognise the tagged format of Stata 13 and later, and the binary header before it."""
    if content.startswith(b"<stata_dta>"):
        return True
    release, byte_order, file_type = struct.unpack("3B", content[:3].ljust(3, b"\0"))
    return 102 <= release <= 115 and byte_order in (0, 1, 2) and file_type == 1


def read_stata(content: bytes) -> Grid:
    """Read a .dta file. Labelled values stay numbers, and formatted dates become dates."""
    check_cells(_stata_cells(content))
    with warnings.catch_warnings(action="ignore", category=UnicodeWarning):
        return _to_grid(pd.read_stata(io.BytesIO(content), convert_categoricals=False))


def _stata_cells(content: bytes) -> int:
    """Multiply the counts of variables and of observations in the file's header."""
    if tags := _STATA_TAGS.search(content, 0, 200):
        little_endian, counts = tags[1] == b"LSF", (tags[2], tags[3])
    else:
        little_endian = content[1] != 1
        counts = content[4:6], content[6 : 8 if content[0] == 102 else 10]
    order: Literal["little", "big"] = "little" if little_endian else "big"
    is_whole = tags or not content.startswith(b"<")
    return math.prod(int.from_bytes(count, order) for count in counts) if is_whole else 0


def read_parquet(content: bytes) -> Grid:
    """Read a Parquet file, with any index that pandas stored in it as leading columns."""
    import pyarrow.parquet

    metadata = pyarrow.parquet.read_metadata(io.BytesIO(content))
    check_cells(metadata.num_rows * metadata.num_columns)
    frame = pd.read_parquet(io.BytesIO(content))
    if frame.index.name is not None or not isinstance(frame.index, pd.RangeIndex):
        frame = frame.reset_index(allow_duplicates=True)
    return _to_grid(frame)


def _to_grid(frame: pd.DataFrame) -> Grid:
    names: list[Cell] = [_flat_name(name) for name in frame.columns]
    columns = [_to_cells(column) for _, column in frame.items()]
    rows = [names, *map(list, zip(*columns, strict=True))]
    return Grid(rows, list(range(len(rows))), named=True)


def _flat_name(name: object) -> str:
    return " ".join(map(str, name if isinstance(name, tuple) else [name])).strip()


def _to_cells(column: pd.Series) -> list[Cell]:
    if pd.api.types.is_numeric_dtype(column):
        return column.to_numpy(dtype=np.float64, na_value=np.nan).tolist()
    absent = column.isna()
    return ["" if gone else str(value).strip() for value, gone in zip(column, absent, strict=True)]
