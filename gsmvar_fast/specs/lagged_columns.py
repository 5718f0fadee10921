"""Options that list columns of the data, each perhaps with a lag."""

import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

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


def checked_difference(name: str, given: Any) -> int | tuple[tuple[Key, int], ...]:
    """Check the span of a difference: one for all columns, or pairs (column, span)."""
    items = list(given.items()) if isinstance(given, Mapping) else as_list(given)
    if len(items) == 1 and not isinstance(items[0], tuple | list):
        return limits.whole_number(name, items[0], 0, limits.LAGS)
    if not all(isinstance(item, tuple | list) and len(item) == 2 for item in items):
        raise input_error("`{}` is one whole number, or a dict by column, not {!r}.", name, given)
    _refuse_repeats(name, [key for key, _ in items])
    return tuple((_column(k), limits.whole_number(name, x, 0, limits.LAGS)) for k, x in items) or 0


def parse_difference(text: str) -> int | str | tuple[str, int]:
    """Read a span, or "COLUMN=SPAN", from the command line."""
    match = re.fullmatch(r"(?:(.+)=)?(\d{1,9})", text)
    return text if not match else (match[1], int(match[2])) if match[1] else int(match[2])


class Source(NamedTuple):
    """A column or a relation at a lag; with a ``difference``, its change over so many periods."""

    key: Key
    lag: int
    difference: int = 0

    def __str__(self) -> str:
        return lagged_name(changed_name(self.key, self.difference), self.lag)


def sources_of(pairs: Sequence[Lagged], difference: Any) -> list[Source]:
    """The pairs (column, lag), each with its span from `checked_difference`."""
    spans = (
        dict.fromkeys(dict(pairs), difference) if isinstance(difference, int) else dict(difference)
    )
    if (difference and not pairs) or spans.keys() - dict(pairs).keys():
        raise input_error(
            "`difference` applies to columns that the weights read: {}.", [*dict(pairs)]
        )
    return [Source(key, lag, spans.get(key, 0)) for key, lag in pairs]


def changed_name(key: Key, difference: int) -> str:
    """The name of a column's change, such as "diff(gdp)", or "diff4(gdp)" over four periods."""
    return f"diff{difference if difference > 1 else ''}({key})" if difference else str(key)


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
