"""What an identification of the shocks must say about itself, and the recursive one."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, TypeAlias

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error
from gsmvar_kernels.simulation.impacts import RECURSIVE, Impacts
from gsmvar_kernels.slots import COVARIANCE, Slots

from ..parameters.blocks import Block, one_each
from ..parameters.quantities import Quantities

if TYPE_CHECKING:
    from ..parameters.estimate import Estimate
    from .statistical import Statistical

# Gives the first candidate that the constraints allow in place of the quantities, or else those.
FirstAllowed: TypeAlias = Callable[[Quantities, Iterable[Quantities]], Quantities]
# A table of a summary: its title, the estimates and their standard errors.
Shown: TypeAlias = tuple[str, pd.DataFrame, np.ndarray]


@dataclass(frozen=True, eq=False)
class RegimeImpacts:
    """Some shocks' own columns b in each regime, with b' inv(S) b = 1 for its covariance S.

    Of a set of shocks, ``by_regime`` is the one of the ``rotations`` that is nearest the median.
    """

    by_regime: np.ndarray  # (regimes, variables, shocks)
    rotations: np.ndarray | None = None
    facts: Mapping[str, Sequence[float]] = field(default_factory=dict)  # each by regime
    notes: tuple[str, ...] = ()

    def table(self) -> pd.DataFrame:
        """The facts that tell how well the shocks are identified."""
        return pd.DataFrame(dict(self.facts)).rename_axis("regime")


class Identification(ABC):
    """The source of each shock's impact, for responses, decompositions and counterfactuals.

    Only two methods are abstract. The defaults of the others suit a kind that follows the fit and
    leaves the likelihood alone: `Estimate.with_identification` attaches it, and it is then asked
    anew for each refit.
    """

    # Whether the likelihood identifies the shocks, up to their order and signs.
    is_statistical: ClassVar[bool] = False

    @property
    def own_names(self) -> tuple[str, ...]:
        """The names of the shocks, of which there may be fewer than variables; or none."""
        return ()

    @abstractmethod
    def impacts(self, estimate: Estimate) -> Impacts | RegimeImpacts:
        """The impacts: of all shocks for any period's weights, or of some in each regime."""

    @abstractmethod
    def description(self) -> list[str]:
        """Phrases for a summary. The first completes "The shocks are"."""

    def own_variables(self, dim: int) -> list[int]:
        """The variable that each shock belongs to and goes by, or nothing if they have none."""
        return []

    def tables(
        self, estimate: Estimate, errors: Mapping[str, np.ndarray], regime: int | None
    ) -> list[Shown]:
        """What a summary shows under a regime, or once for all of them.

        ``errors`` has the standard errors of the fields of `Quantities`.
        """
        return []

    def w_and_lambdas(self, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
        """W, and the lambdas of all regimes. Every kind but heteroskedasticity refuses."""
        raise self._refusal()

    def statistical(self) -> Statistical:
        """This identification, if its shocks can be judged, reordered and flipped."""
        raise self._refusal()

    def _refusal(self) -> InputError:
        how = self.description()[0]
        return InputError(f"This model's shocks are {how}, so it has no W and no lambdas.")


class Specified(Identification):
    """A kind that the specification states, so that the layout and the search ask it too.

    The defaults are those of the reduced form, whose parameters hold no shocks.
    """

    # What the kernels find in the slots of the covariances.
    form: ClassVar[int] = COVARIANCE
    # Whether one matrix W ties the regimes' covariances together, so least squares give no start.
    ties_regimes: ClassVar[bool] = False

    @abstractmethod
    def impacts(self, estimate: Estimate) -> Impacts:
        """The impacts of all shocks, with which paths are drawn."""

    def signs(self, dim: int) -> np.ndarray:
        """The constraints on the shocks' impacts, with NaN for free elements."""
        return np.full((dim, dim), np.nan)

    def blocks(self, slots: Slots, variables: Sequence[str], is_common: bool) -> list[Block]:
        """The parameters that give the covariances: vech of each regime's, or of the common one."""
        columns, rows = np.triu_indices(len(variables))
        pairs = zip(rows.tolist(), columns.tolist(), strict=True)
        cells = [f"{variables[i]},{variables[j]}" for i, j in pairs]
        lower, upper = slots.cov[:, rows, columns], slots.cov[:, columns, rows]
        if is_common:
            return [one_each([f"cov[{cell}]" for cell in cells], *lower, *upper)]
        return [
            one_each([f"cov[{m},{cell}]" for cell in cells], lower[m], upper[m])
            for m in range(len(lower))
        ]

    def binding_signs(self, estimate: Estimate) -> list[str]:
        """The names of the impacts that a sign constraint holds at zero."""
        return []

    def held_at_zero(self, estimate: Estimate) -> list[str]:
        """The names of all of its parameters that their sign holds at zero."""
        return self.binding_signs(estimate)

    def starts(self, quantities: Quantities, count: int) -> list[Quantities]:
        """The likeliest ways, up to ``count``, to fit these regimes to the constraints."""
        return [quantities]

    def in_usual_order(self, quantities: Quantities, allowed: FirstAllowed) -> Quantities:
        """The same process, with the order and signs in which an estimate shows its shocks."""
        return quantities

    def matched(self, estimate: Estimate, refit: Quantities, allowed: FirstAllowed) -> Quantities:
        """The refit, with its shocks in the order and signs that are nearest the estimate's."""
        return refit


@dataclass(frozen=True)
class Recursive(Specified):
    """The impacts are the Cholesky factor of the period's covariance."""

    def impacts(self, estimate: Estimate) -> Impacts:
        return Impacts(RECURSIVE, np.eye(estimate.layout.dim), estimate.quantities.cov)

    def description(self) -> list[str]:
        return ["identified recursively, in the order of the variables"]

    def own_variables(self, dim: int) -> list[int]:
        return list(range(dim))

    def _refusal(self) -> InputError:
        return input_error(
            "This model's shocks are identified recursively, so it has no W and no lambdas;"
            " use `model.to_structural()`."
        )
