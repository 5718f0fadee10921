"""The options of a prior."""

from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import gsmvar_fast as gf

from ..parsing import given, named_numbers, option, real_numbers

_flag = partial(option, panel="Prior")


@dataclass(frozen=True)
class PriorOptions:
    """The Minnesota prior. Each of its settings implies it."""

    prior: Annotated[
        bool, _flag("--prior", about="Shrink with a Minnesota prior. The next flags imply it.")
    ] = False
    tightness: Annotated[
        float | None, _flag(about="Less shrinks more; by default the data choose.", value="X")
    ] = None
    pooling: Annotated[
        float | None, _flag(about="Correlation of the regimes' coefficients (0.8).", value="X")
    ] = None
    decay: Annotated[
        float | None, _flag(about="The power by which later lags shrink more (1).", value="X")
    ] = None
    own_lag_mean: Annotated[
        list[str] | None,
        _flag(about="For all variables or one; by default AR(1) slopes.", value="[NAME=]X"),
    ] = None
    sum_of_coefficients: Annotated[
        float | None, _flag(about="Holds the sums of the lags; try 3 for levels.", value="X")
    ] = None

    def arguments(self) -> dict[str, Any]:
        """Give the specification's prior, if any."""
        texts = self.own_lag_mean or []
        means: Any = None
        if len(texts) == 1 and "=" not in texts[0]:
            numbers = real_numbers("--own-lag-mean", texts[0])
            means = numbers[0] if len(numbers) == 1 else numbers
        elif texts:
            means = named_numbers("--own-lag-mean", texts, "ip=1")
        settings = given(**vars(self) | {"prior": None, "own_lag_mean": means})
        return {"prior": gf.Minnesota(**settings)} if self.prior or settings else {}
