"""The options of error correction."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import gsmvar_fast as gf
from gsmvar_fast.errors import InputError

from ..parsing import given, items, named_numbers, option, refuse_given

_flag = partial(option, panel="Error correction")
Constant = Annotated[
    str | None, _flag(about="Free, inside the relations, or none.", value="free|inside|none")
]


@dataclass(frozen=True)
class CointegrationOptions:
    """The relations of a model in levels: estimated or given."""

    cointegration: Annotated[
        int | None, _flag(about="Estimate so many relations; one is named gap.", value="RANK")
    ] = None
    relation: Annotated[
        list[str] | None,
        _flag(about="A given one, as in spread:long=1,short=-1.", value="NAME:WEIGHTS"),
    ] = None
    constant: Constant = None

    def arguments(self) -> dict[str, Any]:
        """Give the specification's cointegration, if any."""
        if self.cointegration is None and self.relation is None:
            refuse_given("needs --cointegration or --relation.", constant=self.constant)
            return {}
        if self.cointegration is not None:
            refuse_given("does not go with --cointegration.", relation=self.relation)
        vectors = self.relation and tuple(map(_relation_in, self.relation))
        settings = given(rank=self.cointegration, vectors=vectors, constant=self.constant)
        return {"cointegration": gf.Cointegration(**settings)}


def _relation_in(text: str) -> tuple[str, dict[str, float]]:
    name, colon, weights = text.partition(":")
    if not colon:
        raise InputError(f"Write --relation as in spread:long=1,short=-1, not {text!r}.")
    return name.strip(), named_numbers("--relation", items(weights), "long=1")
