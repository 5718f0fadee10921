"""Stata and Parquet files, whose columns have names and types."""

import ast
import io
import json
import math
import re
import struct
import warnings
from contextlib import suppress
from typing import Any, Literal

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.data.timeline.labels import readings
from gsmvar_fast.data.timeline.spacing import DAY

from ..cells import Cell, Single
from ..grid import Grid

_STATA_TAGS = re.compile(rb"(LSF|MSF)</byteorder><K>(.{2,4})</K><N>(.{4,8})</N>", re.DOTALL)
_STATA_TIME = re.compile(r"%-?(?:t([cCdwmqhybg])|d)")
_STATA_MONTHS = {"m": 1, "q": 3, "h": 6, "y": 12}


def is_stata(content: bytes) -> bool:
    """Recognise the tagged format of Stata 13 and later, and the binary header before it."""
    if content.startswith(b"<stata_dta>"):
        return True
    release, byte_order, file_type = struct.unpack("3B", content[:3].ljust(3, b"\0"))
    return 102 <= release <= 115 and byte_order in (0, 1, 2) and file_type == 1


def read_stata(content: bytes) -> Grid:
    """Read a .dta file. Labelled values stay numbers, and formatted dates become dates."""
    limits.check_file_cells(_stata_cells(content))
    with (
        warnings.catch_warnings(action="ignore", category=UnicodeWarning),
        pd.read_stata(io.BytesIO(content), iterator=True) as reader,
    ):
        frame = reader.read(convert_dates=False, convert_categoricals=False)
        # pandas converts only some of the formats, and has no public way to ask for them.
        formats = [_STATA_TIME.match(written) for written in reader._fmtlist]
    units = [match and (match[1] or "d") for match in formats]
    columns = [
        _stata_dates(column, unit) if unit and unit not in "bg" else _to_cells(column)
        for (_, column), unit in zip(frame.items(), units, strict=True)
    ]
    grid = _to_grid(list(frame.columns), columns)
    grid.counts = [position for position, unit in enumerate(units) if unit in ("b", "g")]
    return grid


def _stata_dates(column: pd.Series, unit: str) -> list[Cell]:
    """Turn counts from 1960 into the times at which their periods begin."""
    if unit == "y" and column.dropna().duplicated().any():
        return _to_cells(column)  # to be joined with a column of quarters or months
    counts = np.floor(column.fillna(0).to_numpy(float)).astype(np.int64) - 1960 * (unit == "y")
    start = np.datetime64("1960-01")
    if unit in "cC":  # C counts leap seconds too, which move a time by under half a minute
        times = start + (counts // 1000).astype("timedelta64[s]")
    elif unit == "d":
        times = start + counts * DAY
    elif unit == "w":  # 52 weeks from each 1 January
        times = start + (counts // 52).astype("timedelta64[Y]") + counts % 52 * 7 * DAY
    else:
        times = start + (counts * _STATA_MONTHS[unit]).astype("timedelta64[M]") + 0 * DAY
    return np.where(column.isna(), "", times.astype(str)).tolist()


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
    from arro3.core import Table
    from arro3.io import read_parquet

    if not content.endswith(b"PAR1"):
        raise ValueError("its end is missing")
    reader, batches, cells = read_parquet(io.BytesIO(content)), [], 0
    schema = reader.schema
    for batch in reader:
        limits.check_file_cells(cells := cells + batch.num_rows * batch.num_columns)
        batches.append(batch)
    stored = Table.from_batches(batches, schema=schema).columns
    pandas = json.loads(schema.metadata.get(b"pandas", "{}"))
    index, has_levels = pandas.get("index_columns", []), len(pandas.get("column_indexes", [])) > 1
    names, columns, fiscal = [], [], {}
    for level in index:
        if isinstance(level, dict):  # a range, which has no column
            labels = pd.RangeIndex(level["start"], level["stop"], level["step"], name=level["name"])
            fits = len(labels) == sum(batch.num_rows for batch in batches)
            if fits and (labels.name is not None or readings(labels)):
                names.append(str(labels.name or "index"))
                columns.append(_to_cells(labels.to_series()))
    order = [schema.names.index(level) for level in index if level in schema.names]
    for position in dict.fromkeys([*order, *range(len(stored))]):
        field = schema.field(position)
        column = _parquet_column(field, stored[position])
        frequency = column.array.freqstr if isinstance(column.dtype, pd.PeriodDtype) else ""
        if re.fullmatch(r"[QY]-(?!DEC)\w+", frequency):
            fiscal[len(columns)], column = frequency, column.dt.asfreq("D", "start")
        names.append(_parquet_name(field.name, len(index), has_levels))
        columns.append(_to_cells(column))
    grid = _to_grid(names, columns)
    grid.fiscal = fiscal
    return grid


def _parquet_column(field: Any, stored: Any) -> pd.Series:
    from arro3.core import DataType

    values = stored.to_pylist()
    if field.metadata.get(b"ARROW:extension:name") == b"pandas.period":
        frequency = json.loads(field.metadata[b"ARROW:extension:metadata"])["freq"]
        frequency = re.sub("^A", "Y", frequency)  # as pandas wrote years before 2.2
        ordinals = [pd.NaT.value if value is None else value for value in values]
        return pd.Series(pd.PeriodIndex.from_ordinals(ordinals, freq=frequency))
    if DataType.is_numeric(field.type) or DataType.is_boolean(field.type):
        return pd.Series(np.array(values, "f4" if DataType.is_float32(field.type) else "f8"))
    return pd.Series(values, dtype=object)


def _parquet_name(name: str, index_levels: int, has_levels: bool) -> str:
    """Undo what pandas writes for an index without a name, and for names of several levels."""
    if unnamed := re.fullmatch(r"__index_level_(\d+)__", name):
        return "index" if index_levels == 1 else f"level_{unnamed[1]}"
    if has_levels and name.startswith("("):
        with suppress(ValueError, SyntaxError, TypeError):
            return " ".join(map(str, ast.literal_eval(name)))
    return name


def _to_grid(names: list[str], columns: list[list[Cell]]) -> Grid:
    rows: list[list[Cell]] = [[name.strip() for name in names]]
    rows += map(list, zip(*columns, strict=True))
    return Grid(rows, list(range(len(rows))), named=True)


def _to_cells(column: pd.Series) -> list[Cell]:
    if pd.api.types.is_numeric_dtype(column):
        numbers = column.to_numpy(dtype=np.float64, na_value=np.nan).tolist()
        return list(map(Single, numbers)) if column.dtype == np.float32 else numbers
    absent = column.isna()
    return ["" if gone else str(value).strip() for value, gone in zip(column, absent, strict=True)]
