"""Long-run restrictions (Blanchard and Quah 1989), also for regimes that follow a chain."""

from dataclasses import dataclass

import numpy as np

from gsmvar_fast.arguments import Keys, as_list, position_of
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error, listing
from gsmvar_fast.options import checked_flag
from gsmvar_fast.specs.identification.base import RegimeImpacts
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.quantities import companion

from .scheme import Scheme, in_regime

_UNIT_ROOT = 0.01  # a root this close to one is refused
# Periods times a root's distance from one: the 5% point of Dickey and Fuller's test.
_TOLD_FROM_ONE = 14.0


@dataclass(frozen=True)
class LongRun:
    """Identify shocks by their lasting effects, in `Model.identify`.

    Shock j has no lasting effect on the levels of the variables that are listed before the j-th,
    and raises that one's. A level is a variable's summed response, so the variables must be
    differences, or otherwise stationary.

    Under a Markov chain with constant probabilities, and in an MVAR, the sums allow for the
    regimes that follow. Where the weights move with the data, each regime is held for ever.

    Parameters
    ----------
    variables
        By name or position, in order. Each identifies one shock. By default all.
    held
        Whether to hold each regime for ever under a chain too, as `Model.linear_irf` does.

    References
    ----------
    Blanchard and Quah (1989). The dynamic effects of aggregate demand and supply disturbances.
    American Economic Review 79.
    """

    variables: Keys | None = None
    held: bool = False

    def _listed(self, estimate: Estimate) -> tuple[str, ...]:
        names = estimate.variables
        keys = names if self.variables is None else as_list(self.variables)
        listed = tuple(names[position_of("variable", key, names)] for key in keys)
        if not listed or len(set(listed)) < len(listed):
            raise input_error("List each variable once in a long-run order, not {!r}.", keys)
        return listed

    def _scheme(self, estimate: Estimate, names: tuple[str, ...]) -> "ByLongRun":
        is_held = checked_flag("held", self.held) or _chain_of(estimate) is None
        return ByLongRun(names, self._listed(estimate), is_held and estimate.spec.regimes > 1)


@dataclass(frozen=True)
class ByLongRun(Scheme):
    """The summed responses of the ``variables`` to the shocks are lower triangular."""

    variables: tuple[str, ...]
    is_held: bool

    def description(self) -> list[str]:
        order = f"identified by long-run restrictions, in the order {listing(self.variables)}"
        return [order, *["each regime is held for ever"] * self.is_held]

    def impacts(self, estimate: Estimate) -> RegimeImpacts:
        roots, notes = self._roots(estimate), []
        distances = abs(1 - roots).min(axis=1)
        for m, distance in enumerate(distances.tolist()):
            where = in_regime(estimate, m) * self.is_held
            _check_roots(roots[m], _UNIT_ROOT, where)
            if estimate.frame is not None and estimate.nobs * distance < _TOLD_FROM_ONE:
                notes.append(
                    f"The root {1 - distance:.3f}{where} cannot be told from one in this sample, so"
                    " lasting effects are poorly estimated, and the shocks with them."
                )
        impacts, lasting = self._solved(estimate)
        facts = {f"lasting_{j}": own for j, own in enumerate(lasting.T.tolist())}
        largest = np.broadcast_to(abs(roots).max(axis=1), len(impacts)).tolist()
        return RegimeImpacts(impacts, None, {"largest_root": largest} | facts, tuple(notes))

    def under(self, draw: Estimate, number: int) -> RegimeImpacts:
        """A draw may come nearer a unit root than the estimate: that is part of the doubt."""
        _check_roots(self._roots(draw), 0.0, "")
        return RegimeImpacts(self._solved(draw)[0])

    def _step(self, estimate: Estimate) -> np.ndarray:
        """What takes the mean response, split by regime, one period on; or each regime's own."""
        steps = companion(estimate.quantities.ar)
        if self.is_held:
            return steps
        if (chain := _chain_of(estimate)) is None:
            raise InputError("The regimes no longer follow a constant chain.")
        joint = np.einsum("mk,kij->kimj", chain, steps)
        return joint.reshape(1, steps[..., 0].size, -1)

    def _roots(self, estimate: Estimate) -> np.ndarray:
        return np.linalg.eigvals(self._step(estimate))

    def _solved(self, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
        """The impacts, and each shock's lasting effect on its own variable."""
        step, (count, dim, size) = self._step(estimate), estimate.quantities.ar.shape
        rows = [position_of("variable", name, estimate.variables) for name in self.variables]
        summing = np.tile(np.eye(size)[rows], step.shape[1] // size)
        sums = np.linalg.solve((np.eye(step.shape[1]) - step).mT, summing.T[None])
        factors = np.linalg.cholesky(estimate.quantities.cov)
        rotations, triangles = np.linalg.qr(factors.mT @ sums.reshape(count, size, -1)[:, :dim])
        lasting = triangles.diagonal(axis1=1, axis2=2)
        return factors @ rotations * np.sign(lasting)[:, None], abs(lasting)


def _chain_of(estimate: Estimate) -> np.ndarray | None:
    if estimate.spec.regimes == 1:
        return np.ones((1, 1))
    return estimate.layout.rule.constant_chain(estimate.quantities.rule)


def _check_roots(roots: np.ndarray, margin: float, where: str) -> None:
    if abs(roots).max() >= 1 or abs(1 - roots).min() <= margin:
        raise InputError(
            f"Long-run restrictions need responses that die out, but there is a unit root{where}"
            f" (the largest root is {abs(roots).max():.4f}). Fit the model to differences."
        )
