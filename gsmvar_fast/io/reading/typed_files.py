"""Stata and Parquet files, whose columns have names and types."""

import io
import struct
import warnings

import numpy as np
import pandas as pd

from gsmvar_fast.io.reading.cells import Cell
from gsmvar_fast.io.reading.grid import Grid
from gsmvar_fast.io.reading.limits import check_cells

_STATA_CHUNK_ROWS = 2_000


def is_stata(content: bytes) -> bool:
    """Recognise the tagged format of Stata 13 and later, and the binary header before it."""
    if content.startswith(b"<stata_dta>"):
        return True
    release, byte_order, file_type = struct.unpack("3B", content[:3].ljust(3, b"\0"))
    return 102 <= release <= 115 and byte_order in (0, 1, 2) and file_type == 1


def read_stata(content: bytes) -> Grid:
    """Read a .dta file. Labelled values stay numbers, and formatted dates become dates."""
    chunks, cells = [], 0
    with (
        warnings.catch_warnings(action="ignore", category=UnicodeWarning),
        pd.read_stata(
            io.BytesIO(content), convert_categoricals=False, chunksize=_STATA_CHUNK_ROWS
        ) as reader,
    ):
        for chunk in reader:
            check_cells(cells := cells + chunk.size)
            chunks.append(chunk)
    return _to_grid(pd.concat(chunks) if chunks else pd.DataFrame())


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
