"""An STVAR's penalty on companion roots near or above one."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from gsmvar_kernels import design
from gsmvar_kernels.terms.root_penalty import root_penalty

from ..parameters.objective import Kink, Term
from ..parameters.observations import Observations
from ..parameters.root_derivatives import MET, in_parameters, meeting_conditions, squared_excesses
from ..parameters.units import Units

# Roots whose squared gap has a smaller slope than this only happen to be close.
_NO_INTERACTION = 2 * MET


@dataclass(frozen=True)
class RootPenalty(Term):
    """Minus ``kappa`` per value of the data, times the moduli's squared excess over 1 - ``eta``."""

    eta: float
    kappa: float

    name: ClassVar[str] = "penalty"
    is_smooth: ClassVar[bool] = False

    def _weight(self, observed: Observations) -> float:
        return self.kappa * observed.used.sum() * observed.layout.dim

    def compiled(self, units: Units, sample: design.Sample) -> list[design.Term]:
        return [root_penalty(1 - self.eta, self._weight(units.observed))]

    def described(self, value: float) -> str:
        return f"{super().described(value)}, for roots above {1 - self.eta:g}"

    def derivatives(
        self, observed: Observations, params: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        layout, spread = observed.layout, np.nanstd(observed.values, axis=0)
        excesses = partial(squared_excesses, limit=1 - self.eta)
        gradient, hessian = np.zeros(layout.size), np.zeros((layout.size, layout.size))
        for slots in layout.slots.ar:
            for slope, columns, bend in in_parameters(layout, params, slots, spread, excesses):
                gradient += slope
                hessian[np.ix_(columns, columns)] += bend
        return -self._weight(observed) * gradient, -self._weight(observed) * hessian

    def kinks(self, observed: Observations, params: np.ndarray) -> Iterator[Kink]:
        """Where two real roots turn complex the penalty has a kink, on which maxima often lie."""
        layout, spread = observed.layout, np.nanstd(observed.values, axis=0)
        conditions = partial(meeting_conditions, limit=1 - self.eta)
        for m, slots in enumerate(layout.slots.ar):
            found = in_parameters(layout, params, slots, spread, conditions, _NO_INTERACTION)
            for normal, columns, bend in found:
                reason = f"the penalty holds roots of regime {m} together"
                yield Kink(reason, normal, (columns, bend))
