"""The shock that explains most of one variable's forecast error variance (Uhlig 2004)."""

from dataclasses import dataclass

import numpy as np

from gsmvar_fast import limits
from gsmvar_fast.arguments import Key, position_of
from gsmvar_fast.options import checked_flag
from gsmvar_fast.specs.identification.base import RegimeImpacts
from gsmvar_fast.specs.parameters.estimate import Estimate

from ..responses.exact import unit_responses
from .scheme import Scheme, in_regime

_CLOSE = 0.8  # the runner-up's share, over the largest


@dataclass(frozen=True)
class MaxShare:
    """Identify the shock that explains most of a variable's variance, in `Model.identify`.

    It is found in each regime, held for ever, and its responses up to the horizon sum to a rise.

    Parameters
    ----------
    variable
        By name or position.
    horizon
        That of the forecast error; 0 is the impact.
    cumulative
        Whether the variable is a difference, and the error is that of its level.

    References
    ----------
    Francis, Owyang, Roush and DiCecio (2014). A flexible finite-horizon alternative to long-run
    restrictions. Review of Economics and Statistics 96.
    """

    variable: Key
    horizon: int
    cumulative: bool = False

    def _scheme(self, estimate: Estimate, names: tuple[str, ...]) -> "ByMaxShare":
        return ByMaxShare(
            names,
            estimate.variables[position_of("variable", self.variable, estimate.variables)],
            limits.whole_number("horizon", self.horizon, 0, limits.HORIZON),
            checked_flag("cumulative", self.cumulative),
        )


@dataclass(frozen=True)
class ByMaxShare(Scheme):
    """The shock is the first singular vector of the variable's responses to orthogonal shocks."""

    variable: str
    horizon: int
    is_cumulated: bool

    def description(self) -> list[str]:
        target = "cumulated " * self.is_cumulated + self.variable
        return [
            f"identified by the largest share in the variance of {target} at horizon {self.horizon}"
        ]

    def impacts(self, estimate: Estimate) -> RegimeImpacts:
        factors = np.linalg.cholesky(estimate.quantities.cov)
        row = position_of("variable", self.variable, estimate.variables)
        responses = unit_responses(estimate.quantities.ar, self.horizon)[:, :, row] @ factors
        responses = responses.cumsum(axis=1) if self.is_cumulated else responses
        _, sizes, vectors = np.linalg.svd(responses, full_matrices=False)
        first = vectors[:, 0, :, None]
        first = np.where((responses @ first).sum(axis=1, keepdims=True) < 0, -first, first)
        squares = np.pad((sizes / sizes[:, :1]) ** 2, ((0, 0), (0, 1)))
        shares, next_shares = (squares[:, :2] / squares.sum(axis=1, keepdims=True)).T.tolist()
        notes = [
            f"Another shock explains almost as much of {self.variable}{in_regime(estimate, m)}"
            f" ({next_shares[m]:.0%} against {share:.0%}), so any mix of the two would do."
            for m, share in enumerate(shares)
            if next_shares[m] > _CLOSE * share
        ]
        facts = {"share": shares, "next_share": next_shares}
        return RegimeImpacts(factors @ first, None, facts, tuple(notes))
