"""The regimes of the lags in a mean-adjusted model, whose means the lags are measured from.

A past is one sequence of the last p regimes, numbered with the latest as its first digit. In a
simulation the lags are net of their regimes' means, so a path begins by drawing its past.
"""

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InputError
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.layout import Layout
from gsmvar_fast.specs.parameters.quantities import Quantities
from gsmvar_fast.specs.rules.probabilities import stationary_distribution
from gsmvar_kernels.rules.moving_markov import LEAST_FIRST_MOVE

# The second axis of the filter's ``states``.
PREDICTED, FILTERED, SMOOTHED = range(3)


def refuse_mean_adjusted(layout: Layout, what: str) -> None:
    """Refuse what would need every path to carry a distribution over pasts."""
    if layout.rule.adjusts_means:
        raise InputError(
            f"A mean-adjusted model has no {what}. Use the form with intercepts, which is the"
            " MSVAR's default."
        )


def past_means(quantities: Quantities) -> np.ndarray:
    """(pasts, lagged values): the means of each past's regimes, laid out as the lags are."""
    count, dim, size = quantities.ar.shape
    return quantities.mean[list(np.ndindex(*[count] * (size // dim)))].reshape(-1, size)


def state_shifts(quantities: Quantities) -> np.ndarray:
    """(regimes, pasts, variables): what a past adds to the mean of a regime that always held."""
    lags = quantities.ar.shape[2] // quantities.ar.shape[1]
    return (np.tile(quantities.mean, lags)[:, None] - past_means(quantities)) @ quantities.ar.mT


def _given_the_regime(estimate: Estimate, known: int) -> np.ndarray:
    assert estimate.filtered.states is not None
    chances = estimate.filtered.states[:, known]
    return chances / np.maximum(chances.sum(axis=2, keepdims=True), 1e-300)


def mean_shifts(estimate: Estimate, known: int) -> np.ndarray:
    """(periods, regimes, variables): the mean of those shifts; zero in any other model."""
    if not estimate.layout.rule.adjusts_means:
        return np.zeros((len(estimate.periods), *estimate.quantities.intercept.shape))
    chances = _given_the_regime(estimate, known)
    return np.einsum("tmk,mki->tmi", chances, state_shifts(estimate.quantities))


def shift_covariances(estimate: Estimate, weights: np.ndarray) -> np.ndarray | float:
    """What doubt about the past adds to each period's covariance, given the earlier data."""
    if not estimate.layout.rule.adjusts_means:
        return 0.0
    shifts, means = state_shifts(estimate.quantities), mean_shifts(estimate, PREDICTED)
    chances = weights[..., None] * _given_the_regime(estimate, PREDICTED)
    squares = np.tensordot(chances, shifts[..., None] * shifts[..., None, :], 2)
    return squares - (weights[..., None] * means).mT @ means


def past_chances(estimate: Estimate, frame: pd.DataFrame) -> np.ndarray:
    """(rows, pasts), before each modelled period of a frame and after its last."""
    layout, rule, count = estimate.layout, estimate.quantities.rule, estimate.spec.regimes
    matrices = layout.rule.transition_matrices(rule, layout.rule_data.lag_covariates(frame))
    first = stationary_distribution(matrices[0].clip(LEAST_FIRST_MOVE))
    if layout.rule.constant_chain(rule) is not None:
        first = layout.rule_simulation.initial_state(rule)
    for matrix in matrices[1:]:
        first = (matrix.T[:, :, None] * first.reshape(count, -1)).ravel()
    if len(frame) == layout.presample:
        return first[None]
    states = (estimate if frame is estimate.frame else estimate.with_data(frame)).filtered.states
    assert states is not None
    return np.vstack([first, states[:, FILTERED].reshape(len(states), -1, count).sum(axis=2)])


def given_pasts(
    estimate: Estimate, states: np.ndarray, chances: np.ndarray, pasts: np.ndarray
) -> np.ndarray:
    """States that average over their pasts by these ``chances``, once those are known."""
    layout, means, count = estimate.layout, past_means(estimate.quantities), estimate.spec.regimes
    known, first = np.array(states), layout.dim * layout.state_lags
    known[:, : means.shape[1]] += chances @ means - means[pasts]
    latest = pasts // (len(means) // count)
    known[:, first : first + count] = layout.rule_simulation.after(estimate.quantities.rule)[latest]
    return known


def with_drawn_pasts(
    estimate: Estimate,
    frame: pd.DataFrame,
    rows: np.ndarray,
    states: np.ndarray,
    rng: np.random.Generator,
) -> np.ndarray:
    """The states in these ``rows`` of those along a frame, each with a past of its own."""
    if not estimate.layout.rule.adjusts_means:
        return states
    chances = past_chances(estimate, frame)[rows]
    pasts = (chances.cumsum(axis=1)[:, :-1] < rng.random((len(rows), 1))).sum(axis=1)
    return given_pasts(estimate, states, chances, pasts)
