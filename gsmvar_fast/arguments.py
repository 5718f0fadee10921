"""The types that public arguments share, and arguments that name one item or several."""

import itertools
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np
import pandas as pd

from .errors import InputError


class ForeignTable(Protocol):
    """A table or a series of polars, Arrow or xarray."""

    def to_pandas(self) -> Any:
        """Convert the table or the series to pandas."""


# Periods by variables, oldest first. A single variable may be a vector.
Data: TypeAlias = (
    pd.DataFrame
    | pd.Series
    | ForeignTable
    | np.ndarray
    | Sequence[Sequence[float]]
    | Sequence[float]
)
# By position, or by name in any order.
Params: TypeAlias = pd.Series | np.ndarray | Sequence[float] | Mapping[str, float]
Matrix: TypeAlias = pd.DataFrame | np.ndarray | Sequence[Sequence[float]]
FilePath: TypeAlias = str | os.PathLike[str]
# A column, variable, shock or regime: its name, or its position from 0.
Key: TypeAlias = str | int
Keys: TypeAlias = Key | Sequence[Key]

# No argument lists more than the longest table has rows.
_MOST_ITEMS = 2_000_000


class Executor(Protocol):
    """A ``concurrent.futures`` executor, a Dask client, or whatever submits as they do."""

    def submit(self, function: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Any:
        """Schedule a call, and return its future."""


def as_whole(key: Any) -> Any:
    """A whole number as an int, although R writes it as 1.0; anything else as it is."""
    return int(key) if isinstance(key, float | np.floating) and key.is_integer() else key


def position_of(what: str, key: Any, names: Sequence[str]) -> int:
    """Find a variable, shock or regime by its name or its position from 0."""
    key = as_whole(key)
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
    """Make a list of one item or several."""
    if isinstance(value, str) or not np.iterable(value):
        return [value]
    return list(bounded(value if isinstance(value, range) else iter(value)))


def bounded(value: Any, depth: int = 2) -> Any:
    """The value, with its iterators as lists, unless a range or an iterator in it is too long.

    These cost nothing to write and may be endless, so this comes before any list or array is made.
    """
    if isinstance(value, range | Iterator):
        if isinstance(value, Iterator):
            value = list(itertools.islice(value, _MOST_ITEMS + 1))
        if value[_MOST_ITEMS:]:
            what = value if isinstance(value, range) else "An argument"
            raise InputError(f"{what} has too many items; the limit is {_MOST_ITEMS:,}.")
    if depth and type(value) is dict:
        return {key: bounded(item, depth - 1) for key, item in value.items()}
    if depth and type(value) in (list, tuple):
        return type(value)(
            item if isinstance(item, float | int | str) else bounded(item, depth - 1)
            for item in value
        )
    return value
