"""The samples that a bootstrap refits: paths of the model, or the data under random weights."""

from itertools import islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InputError
from gsmvar_fast.forecast.simulation.paths import sample_with_regimes
from gsmvar_fast.search.ascent.space import SearchSpace
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.objective import Term, least_under_terms

# A path has exploded if it spans this many times the data's range.
_EXPLODED = 100.0
# A model draws its own samples if so many of so many trial paths are like the data.
_LEAST_USABLE, _TRIALS = 5, 100


class Resample(NamedTuple):
    """A sample, and how far each of the model's regimes made each period (periods, regimes)."""

    frame: pd.DataFrame
    membership: np.ndarray
    terms: tuple[Term, ...]  # of the objective
    period_weights: np.ndarray | None = None

    @property
    def keeps_lags(self) -> bool:
        """Whether the periods are the data's own."""
        return self.period_weights is not None

    def space(self, estimate: Estimate, by_intercept: bool = False) -> SearchSpace:
        """The model's likelihood on this sample, in the coordinates of an ascent."""
        space = SearchSpace(estimate.layout, self.frame, by_intercept, self.terms)
        space.sample = space.sample._replace(period_weights=self.period_weights)
        return space


def parametric_sample(estimate: Estimate, rng: np.random.Generator) -> Resample:
    """A path of the model, drawn again until it is like the data. No refit has a say in that."""
    for _ in range(3 * _TRIALS):
        if path := _usable_path(estimate, rng):
            return Resample(*path, _redrawn_terms(estimate, rng, is_simulated=True))
    raise InputError("Every simulated path exploded or all but missed a regime.")


def weighted_sample(estimate: Estimate, rng: np.random.Generator) -> Resample:
    """The data, with a random weight on each period's log-likelihood (Rubin 1981).

    Residuals understate the errors by their leverage. The weights' variance makes up for that, as
    the jackknife does.
    """
    layout = estimate.layout
    fitted = layout.dim * layout.spec.max_lags + len(layout.regressors) + 1
    leverage = min(fitted / estimate.nobs * (estimate.effective_size / layout.identified_size), 0.5)
    weights = rng.gamma((1 - leverage) ** 2, size=len(estimate.periods))
    terms, weights = _redrawn_terms(estimate, rng, False), weights / weights[estimate.used].mean()
    return Resample(estimate.data, _membership(estimate), terms, weights)


def _redrawn_terms(
    estimate: Estimate, rng: np.random.Generator, is_simulated: bool
) -> tuple[Term, ...]:
    layout, quantities = estimate.layout, estimate.quantities
    return tuple(term.redrawn(layout, quantities, rng, is_simulated) for term in estimate.terms)


def has_usable_paths(estimate: Estimate) -> bool:
    """Whether enough of the model's paths are like the data. It does not depend on any seed."""
    rng = np.random.default_rng(0)
    usable = filter(None, (_usable_path(estimate, rng) for _ in range(_TRIALS)))
    return len(list(islice(usable, _LEAST_USABLE))) == _LEAST_USABLE


def _usable_path(
    estimate: Estimate, rng: np.random.Generator
) -> tuple[pd.DataFrame, np.ndarray] | None:
    """A path and its membership, unless it explodes or all but misses a regime."""
    try:
        frame, regimes = sample_with_regimes(estimate, rng)
        if not np.all(
            _spans(estimate.layout.values_in(frame)) < _EXPLODED * _spans(estimate.values)
        ):
            return None
        if estimate.layout.combination.averages:
            membership = _membership(estimate.with_data(frame))
        else:
            membership = np.eye(estimate.spec.regimes)[regimes] * estimate.used[:, None]
    except InputError:
        return None
    is_usable = np.all(membership.sum(axis=0) >= _least_periods(estimate))
    return (frame, membership) if is_usable else None


def _spans(values: np.ndarray) -> np.ndarray:
    return np.nanmax(values, axis=0) - np.nanmin(values, axis=0)


def _membership(estimate: Estimate) -> np.ndarray:
    return estimate.filtered.filtered * estimate.used[:, None]


def _least_periods(estimate: Estimate) -> np.ndarray:
    """The fewest periods that a sample may give each regime.

    That is twice what its regression needs, or less if it is that rare in the data.
    """
    if estimate.spec.regimes == 1:
        return np.zeros(1)
    if least := least_under_terms(estimate.layout):
        return np.full(estimate.spec.regimes, least)
    needed = estimate.layout.dim * (np.array(estimate.spec.regime_lags) + 1) + 1
    needed += estimate.layout.shape.own_regressors
    return np.clip(_membership(estimate).sum(axis=0) / 2, needed + 1, 2 * needed)
