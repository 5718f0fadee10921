"""Mean responses by recursion, where a shock cannot change which dynamics follow it."""

import itertools
from collections.abc import Iterable

import numpy as np

from gsmvar_kernels.simulation.driver import Key, Process, record_paths

from ...parameters.estimate import Estimate
from .states import transitions


def has_linear_dynamics(estimate: Estimate) -> bool:
    """Whether the conditional mean is the same in all regimes."""
    regimes, ar = estimate.spec.regimes, estimate.parts.ar
    one_mean = any(len(group) == regimes for group in estimate.layout.constraints.same_means or ())
    return regimes == 1 or (one_mean and np.allclose(ar, ar[0], rtol=1e-10, atol=0))


def exact_means(
    estimate: Estimate,
    process: Process,
    states: np.ndarray,
    weights: np.ndarray,
    impacts: np.ndarray,
    steps: int,
) -> np.ndarray:
    """(histories, shocks, steps, variables), from the first step's ``weights`` and ``impacts``.

    Both paths of a pair have the same regimes, so their gap follows those regimes' AR matrices.
    The recursion carries the expected gap in the lags, times the indicator of each regime.
    """
    ar, dim = estimate.parts.ar, estimate.layout.dim
    gaps = np.zeros((len(ar), *impacts.shape[:2], ar.shape[2]))  # regimes, histories, shocks, lags
    gaps[..., :dim] = weights.T[:, :, None, None] * impacts
    means = [impacts]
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
    if estimate.layout.rule.has_latent_state:
        return itertools.repeat(np.broadcast_to(transitions(estimate), shape), steps - 1)
    weights = record_paths(process, states, steps, len(states), Key(0))[..., -1 - count : -1]
    return (np.broadcast_to(weights[:, step, None], shape) for step in range(1, steps))
