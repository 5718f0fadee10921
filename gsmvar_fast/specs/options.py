"""The options of a weight rule: fields of its family that also say how to check and to spell them.

The constructor, the command line and the summary all read this one declaration.
"""

import dataclasses
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from gsmvar_fast import limits
from gsmvar_fast.messages import input_error

Check = Callable[[str, Any], object]


class Option(NamedTuple):
    """The declaration of an option, as the arguments of `option` give it."""

    default: object
    about: str
    check: Check
    placeholder: str | None
    parse_item: Callable[[str], object] | None
    required: bool
    in_summary: bool


def option(
    default: object,
    about: str,
    *,
    check: Check | None = None,
    placeholder: str | None = None,
    parse_item: Callable[[str], object] | None = None,
    required: bool = False,
    in_summary: bool = True,
) -> Any:
    """A keyword-only field of a family, and a flag of ``gsmvar fit``, ``select`` and ``compare``.

    Parameters
    ----------
    default
        A bool makes the flag a switch, and an int or a float makes it take such a number.
    about
        The flag's help, without a capital or a full stop.
    check
        Takes the option's name and value. It raises `InputError`, or returns the value in a form
        that is hashable and survives JSON. A switch or a number needs none.
    placeholder
        What the help calls the flag's value.
    parse_item
        Makes the flag take a list, and reads one item of it.
    required
        Whether ``check`` refuses the default, so that ``gsmvar compare`` leaves the family out
        unless the flag is given.
    in_summary
        False if the summary states the option in other words.
    """
    check = check or _CHECKS[type(default)]
    placeholder = placeholder or _PLACEHOLDERS.get(type(default))
    declared = Option(default, about, check, placeholder, parse_item, required, in_summary)
    return dataclasses.field(default=default, kw_only=True, metadata={"option": declared})


def options_of(family: type) -> dict[str, Option]:
    """A family's options by name, in the order of its fields."""
    fields = dataclasses.fields(family)
    return {field.name: field.metadata["option"] for field in fields if "option" in field.metadata}


def _true_or_false(name: str, value: object) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise input_error("`{}` must be True or False, not {!r}.", name, value)
    return bool(value)


def whole_number_from(low: int, high: float = np.inf) -> Check:
    """The check of a whole number in this range."""
    return lambda name, value: limits.whole_number(name, value, low, high)


_CHECKS: dict[type, Check] = {
    bool: _true_or_false,
    int: whole_number_from(0),
    float: limits.real_number,
}
_PLACEHOLDERS: dict[type, str] = {int: "N", float: "X"}
