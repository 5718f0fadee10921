"""The option that names a model's shocks."""

import re
from typing import TYPE_CHECKING, Annotated

from gsmvar_fast.errors import InputError

from ..parsing import items, option

if TYPE_CHECKING:
    from gsmvar_fast.model import Model

ShockNames = Annotated[
    list[str] | None,
    option(about="A name for each shock, or for some, as in 2=monetary.", value="LIST"),
]


def with_shock_names(model: "Model", texts: list[str] | None) -> "Model":
    """The model under the names of ``--shock-names``."""
    names = items(texts)
    return model.name_shocks(_by_position(names) or names) if names else model


def check_shock_names(texts: list[str] | None, count: int) -> None:
    """Refuse before a long search what ``with_shock_names`` would refuse after it."""
    names = items(texts)
    by_position = _by_position(names)
    if by_position:
        defaults = {at: f"shock {at}" for at in range(count)}
        names = list((defaults | by_position).values())
    if names and not len(set(names)) == len(names) == count:
        raise InputError(
            f"--shock-names must give the {count} shocks, from 0 to {count - 1}, different names."
        )


def _by_position(names: list[str]) -> dict[int, str]:
    pairs = [match for name in names if (match := re.fullmatch(r"(\d{1,9}) *= *(.+)", name))]
    by_position = {int(pair[1]): pair[2] for pair in pairs}
    if pairs and len(by_position) < len(names):
        raise InputError(
            "--shock-names takes a name for each shock, or POSITION=NAME once for each of some,"
            f" not {','.join(names)!r}."
        )
    return by_position
