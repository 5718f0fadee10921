"""A specification with its data and parameters in one JSON file, as other front ends write it.

Nothing in it is guessed, as it would be in a data file, and it holds what no flag can: constraint
matrices, and names in any script.
"""

import json
import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InputError
from gsmvar_fast.specs import Specification

_KEYS = ("spec", "columns", "rows", "first_period", "params", "starts")
_PERIODS = {r"\d{4}": "Y", r"\d{4}Q[1-4]": "Q", r"\d{4}-(0[1-9]|1[0-2])": "M"}


@dataclass(frozen=True)
class ModelFile:
    """The contents of such a file. What it leaves out is None."""

    spec: Specification
    columns: list[str]
    data: pd.DataFrame | None
    params: np.ndarray | None
    starts: np.ndarray | None


def read_model_file(path: str) -> ModelFile:
    """Read and check the file."""
    fields = _fields(path)
    columns = fields.get("columns")
    if not isinstance(columns, list) or not all(isinstance(name, str) for name in columns):
        raise InputError(f'"columns" in {path} must be a list of names.')
    rows, data = _numbers(fields, "rows", 2), None
    if rows is not None:
        if rows.shape[1] != len(columns):
            raise InputError(f'"rows" have {rows.shape[1]} numbers for {len(columns)} "columns".')
        data = pd.DataFrame(rows, _periods(fields.get("first_period"), len(rows)), columns)
    spec = Specification.from_json(json.dumps(fields.get("spec")))
    params, starts = _numbers(fields, "params", 1), _numbers(fields, "starts", 2)
    return ModelFile(spec, columns, data, params, starts)


def _fields(path: str) -> dict[str, Any]:
    try:
        fields = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is not JSON: {error}.") from error
    if not isinstance(fields, dict) or not isinstance(fields.get("spec"), dict):
        raise InputError(f'{path} must hold a JSON object with an object under "spec".')
    for key in fields.keys() - {*_KEYS}:
        raise InputError(f"{path} has the unknown key {key!r}; the keys are {', '.join(_KEYS)}.")
    return fields


def _numbers(fields: dict[str, Any], key: str, axes: int) -> np.ndarray | None:
    if fields.get(key) is None:
        return None
    wanted = "a list of numbers" if axes == 1 else "a list of equally long lists of numbers"
    try:
        values = np.array(fields[key], dtype=float)
    except (TypeError, ValueError, OverflowError) as error:
        raise InputError(f'"{key}" must be {wanted}.') from error
    if values.ndim != axes:
        raise InputError(f'"{key}" must be {wanted}.')
    return values


def _periods(first: Any, count: int) -> pd.PeriodIndex | None:
    if first is None:
        return None
    for pattern, frequency in _PERIODS.items():
        if isinstance(first, str) and re.fullmatch(pattern, first) and first >= "1000":
            return pd.period_range(first, periods=count, freq=frequency)
    raise InputError(
        f'"first_period" is text such as "1973", "1973Q1" or "1973-02", not {first!r}.'
    )
