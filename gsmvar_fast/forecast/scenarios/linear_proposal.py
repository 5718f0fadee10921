"""A linear Gaussian proposal, which tells paths where the later conditions lie.

Its density of the later conditions, given the newest lags x, is proportional to
exp(-|R (x, 1)|² / 2). The rows R come from a backward information filter in square-root form.
Lags from before the first step count as zero: their effect is in the intercepts.
"""

from typing import NamedTuple

import numpy as np

from gsmvar_kernels.simulation.driver import Key, Process
from gsmvar_kernels.simulation.particles import Particles

_FREE_PATHS = 256


class Linearisation(NamedTuple):
    """The moments that free paths show in each step (first axis) and regime (second)."""

    ar: np.ndarray  # (regimes, dim, lags): only the lags that the steps reach
    weights: np.ndarray
    intercepts: np.ndarray  # with all that is known at the start
    means: np.ndarray  # alike where the regimes are averaged, since their gaps add no variance
    covariances: np.ndarray


class LinearProposal(NamedTuple):
    """The density of the later conditions, whose R after step h is ``rows[h]``.

    ``surprise`` is the conditions' squared distance.
    """

    rows: list[np.ndarray]
    surprise: float


def with_newest(lags: np.ndarray, values: np.ndarray) -> np.ndarray:
    """The lags (rows) one step later."""
    return np.concatenate([values, lags])[: len(lags)]


def linearised(process: Process, state: np.ndarray, steps: int, key: Key) -> Linearisation:
    """Linearise the process along a few free paths from one state."""
    particles, dim = Particles(process, _FREE_PATHS), process.dynamics.shape[1]
    particles.start(state, key)
    ar = process.dynamics[:, :, 1 : 1 + dim * steps]
    lags, found = np.zeros((ar.shape[2], _FREE_PATHS)), []
    for _ in range(steps):
        law, values = particles.draw()
        factors = law.spreads.mean(axis=1) / np.where(np.isinf(law.df), 1.0, law.df - 2)
        means = law.means.mean(axis=2)
        found.append(
            (
                law.weights.mean(axis=1),
                law.means[..., 0] - ar @ lags[:, 0],
                0.0 * means if process.averaging else means,
                factors[:, None, None] * process.covariances,
            )
        )
        lags = with_newest(lags, values)
    return Linearisation(ar, *map(np.array, zip(*found, strict=True)))


def fixed_first(covariance: np.ndarray, is_fixed: np.ndarray) -> np.ndarray:
    """A root of the covariance whose first columns alone move the fixed variables."""
    order = np.argsort(~is_fixed, kind="stable")
    root = np.empty_like(covariance)
    root[order] = np.linalg.cholesky(covariance[np.ix_(order, order)])
    return root


def solved(triangle: np.ndarray, right: np.ndarray) -> np.ndarray:
    """The inverse of a lower triangle, whose rows may differ greatly in units, times a matrix."""
    scale = triangle.diagonal()
    return (np.linalg.inv(triangle / scale[:, None]) / scale) @ right


def linear_proposal(linear: Linearisation, given: np.ndarray, shares: np.ndarray) -> LinearProposal:
    """Filter the conditions backwards, with the regimes averaged by ``shares`` in each step."""
    dim, size = linear.ar.shape[1:]
    rows = [np.zeros((0, size + 1))]
    for step in reversed(range(len(given))):
        share, is_fixed = shares[step], ~np.isnan(given[step])
        gaps = linear.means[step] - share @ linear.means[step]
        covariance = np.tensordot(share, linear.covariances[step], 1) + share * gaps.T @ gaps
        root, count = fixed_first(covariance, is_fixed), is_fixed.sum()
        # Each of these matrices takes the earlier (x, 1) to something of this step.
        mean = np.column_stack([np.tensordot(share, linear.ar, 1), share @ linear.intercepts[step]])
        missed = -mean[is_fixed]
        missed[:, -1] += given[step, is_fixed]
        shocks = solved(root[is_fixed, :count], missed)
        moved = np.vstack([mean + root[:, :count] @ shocks, np.eye(size + 1)[: size - dim]])
        later = rows[-1] @ np.vstack([moved, np.eye(size + 1)[-1]])
        exposure = rows[-1][:, :dim] @ root[:, count:]
        spread = np.linalg.cholesky(np.eye(len(later)) + exposure @ exposure.T)
        stacked = np.vstack([shocks, solved(spread, later)])
        rows.append(np.array(np.linalg.qr(stacked, "r")) if len(stacked) > size + 1 else stacked)
    return LinearProposal(rows[-2::-1], float(np.sum(rows[-1][:, -1] ** 2)))
