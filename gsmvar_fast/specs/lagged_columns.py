"""Options that list columns of the data, each perhaps with a lag."""

import re
from collections.abc import Sequence

from gsmvar_fast import limits
from gsmvar_fast.arguments import Key, as_list, position_of
from gsmvar_fast.data.timeline.counting import is_bookkeeping
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error

Lagged = tuple[Key, int]


def _column(key: object) -> Key:
    return key if isinstance(key, str) else limits.whole_number("A column's position", key, 0)


def _refuse_repeats(name: str, items: Sequence[object]) -> None:
    if len(set(items)) < len(items):
        raise input_error("`{}` lists the same item twice.", name)


def checked_columns(name: str, given: object) -> tuple[Key, ...] | None:
    """Check a list of columns, each a name or a position."""
    if given is None:
        return None
    columns = tuple(map(_column, as_list(given)))
    _refuse_repeats(name, columns)
    return columns


def checked_lagged(name: str, given: object, kind: str, usual_lag: int) -> tuple[Lagged, ...]:
    """Check a list of pairs (column, lag). A column alone has the usual lag."""

    def pair(item: object) -> Lagged:
        if not isinstance(item, tuple | list):
            return _column(item), usual_lag
        if len(item) != 2:
            raise InputError(f"A {kind} is a column or a pair (column, lag), not {item!r}.")
        return _column(item[0]), limits.whole_number(f"A {kind}'s lag", item[1], 0, limits.LAGS)

    pairs = () if given is None else tuple(map(pair, as_list(given)))
    limits.whole_number(f"The number of {kind}s", len(pairs), 0, limits.LAGS)
    _refuse_repeats(name, pairs)
    return pairs


def parse_lagged(text: str) -> str | tuple[str, int]:
    """Read a column, or "COLUMN:LAG", from the command line."""
    match = re.fullmatch(r"(.+):(\d{1,9})", text)
    return (match[1], int(match[2])) if match else text


def lagged_name(key: Key, lag: int) -> str:
    """A lagged column's name, such as "rate(-1)"; in its own period it has just its name."""
    return f"{key}(-{lag})" if lag else str(key)


def users_columns(columns: Sequence[str]) -> list[str]:
    """The columns of a model's frame that the user gave."""
    return [name for name in columns if not is_bookkeeping(name)]


def find_column(key: Key, columns: Sequence[str]) -> str:
    """The name of the user's column with this name or position."""
    names = users_columns(columns)
    return names[position_of("column", key, names)]


def by_name(pairs: Sequence[Lagged], columns: Sequence[str]) -> list[tuple[str, int]]:
    """The pairs (column, lag), with each column by its name."""
    return [(find_column(key, columns), lag) for key, lag in pairs]
