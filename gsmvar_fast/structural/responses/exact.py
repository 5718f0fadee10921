"""Mean responses by recursion, where a shock cannot change which dynamics follow it."""

import itertools
from collections.abc import Iterable

import numpy as np

from gsmvar_fast.forecast.simulation.states import check_finite
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_kernels.simulation.driver import Key, Process, record_paths


def has_linear_dynamics(estimate: Estimate) -> bool:
    """Whether the conditional mean is the same in all regimes."""
    regression, ar = estimate.layout.regression, estimate.quantities.ar
    one_location = len(regression.location_groups) == 1 and regression.has_common_effects
    return one_location and np.allclose(ar, ar[0], rtol=1e-10, atol=0)


def unit_responses(ar: np.ndarray, horizon: int) -> np.ndarray:
    """(regimes, horizons, variables, errors): each regime's responses to unit errors, if held."""
    count, dim, size = ar.shape
    state = np.tile(np.eye(size, dim), (count, 1, 1))
    result = np.empty((count, horizon + 1, dim, dim))
    with np.errstate(over="ignore", invalid="ignore"):
        for h in range(horizon + 1):
            result[:, h] = state[:, :dim]
            state = np.concatenate([ar @ state, state[:, :-dim]], axis=1)
    return check_finite(result)


def exact_means(
    estimate: Estimate,
    process: Process,
    states: np.ndarray,
    weights: np.ndarray,
    impacts: np.ndarray,
    mean_impacts: np.ndarray,
    steps: int,
) -> np.ndarray:
    """(histories, shocks, steps, variables), from the first step's ``weights`` and ``impacts``.

    The impacts are (histories, regimes or 1, shocks, variables). Both paths of a pair have the same
    regimes, so their gap follows those regimes' AR matrices. The recursion carries the expected gap
    in the lags, times the indicator of each regime.
    """
    ar, dim = estimate.quantities.ar, estimate.layout.dim
    gaps = np.zeros(
        (len(ar), *mean_impacts.shape[:2], ar.shape[2])
    )  # regimes, histories, shocks, lags
    gaps[..., :dim] = weights.T[:, :, None, None] * impacts.swapaxes(0, 1)
    means = [mean_impacts]
    with np.errstate(over="ignore", invalid="ignore"):
        for moves in _moves(estimate, process, states, steps):
            lagged = np.einsum("hmk,mhsn->khsn", moves, gaps)
            newest = lagged @ ar.transpose(0, 2, 1)[:, None]
            gaps = np.concatenate([newest, lagged[..., :-dim]], axis=-1)
            means.append(newest.sum(axis=0))
    return np.stack(means, axis=2)


def _moves(
    estimate: Estimate, process: Process, states: np.ndarray, steps: int
) -> Iterable[np.ndarray]:
    """For each step after the first, the chances (histories, from, to) of the regimes."""
    count = estimate.spec.regimes
    shape = (len(states), count, count)
    if process.held >= 0 or has_linear_dynamics(estimate):
        return itertools.repeat(np.broadcast_to(np.eye(count), shape), steps - 1)
    rule = estimate.layout.rule
    if (matrix := rule.constant_chain(estimate.quantities.rule)) is not None:
        return itertools.repeat(np.broadcast_to(matrix, shape), steps - 1)
    # The weights of a path that is held in a regime are the chances of leaving that regime.
    origins = (
        [process._replace(held=m) for m in range(count)] if rule.has_latent_state else [process]
    )
    records = [record_paths(each, states, steps, len(states), Key(0)) for each in origins]
    weights = np.stack(records, axis=2)[..., -1 - count : -1]
    return (np.broadcast_to(weights[:, step], shape) for step in range(1, steps))
