"""Arguments that name one item or several."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .errors import InputError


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
