"""The option that names a model's shocks."""

import re
from typing import TYPE_CHECKING, Annotated

from ..errors import InputError
from .parsing import items, option

if TYPE_CHECKING:
    from ..model import Model

ShockNames = Annotated[
    list[str] | None,
    option(about="A name for each shock, or for some, as in 2=monetary.", value="LIST"),
]


def with_shock_names(model: "Model", texts: list[str] | None) -> "Model":
    """The model under the names of ``--shock-names``."""
    names = items(texts)
    if not names:
        return model
    pairs = [match for name in names if (match := re.fullmatch(r"(\d{1,9}) *= *(.+)", name))]
    if not pairs:
        return model.name_shocks(names)
    by_position = {int(pair[1]): pair[2] for pair in pairs}
    if len(by_position) < len(names):
        raise InputError(
            "--shock-names takes a name for each shock, or POSITION=NAME once for each of some,"
            f" not {','.join(names)!r}."
        )
    return model.name_shocks(by_position)
