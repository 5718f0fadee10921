"""The types that public arguments share, and arguments that name one item or several."""

import os
from collections.abc import Callable, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd

from .errors import InputError

# Periods by variables, oldest first. A single variable may be a vector.
Data: TypeAlias = (
    pd.DataFrame | pd.Series | np.ndarray | Sequence[Sequence[float]] | Sequence[float]
)
# By position, or by name in any order.
Params: TypeAlias = pd.Series | np.ndarray | Sequence[float] | Mapping[str, float]
Matrix: TypeAlias = pd.DataFrame | np.ndarray | Sequence[Sequence[float]]
FilePath: TypeAlias = str | os.PathLike[str]
# A column, variable, shock or regime: its name, or its position from 0.
Key: TypeAlias = str | int
Keys: TypeAlias = Key | Sequence[Key]


class Executor(Protocol):
    """A ``concurrent.futures`` executor, a Dask client, or whatever submits as they do."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        """Schedule a call, and return its future."""


def position_of(what: str, key: Any, names: Sequence[str]) -> int:
    """Find a variable, shock or regime by its name or its position from 0."""
    if isinstance(key, str) and key in names:
        return list(names).index(key)
    if isinstance(key, str) and key.isdecimal():
        key = int(key)
    if isinstance(key, int | np.integer) and not isinstance(key, bool) and 0 <= key < len(names):
        return int(key)
    known = ", ".join([repr(name) for name in names if not name.isdecimal()][:30])
    by_name = f", or one of {known}" if known else ""
    raise InputError(f"There is no {what} {key!r}. Use 0 to {len(names) - 1}{by_name}.")


def as_list(value: Any) -> list[Any]:
    """One item or several, as a list."""
    return list(value) if np.iterable(value) and not isinstance(value, str) else [value]
