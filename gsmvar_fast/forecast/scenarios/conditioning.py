"""Paths given some of their values, by twisted sequential Monte Carlo.

Each step is drawn from its own law given that step's conditions, twisted by a linear proposal's
density of the later ones (Guarniero, Johansen and Lee 2017). Weights correct for the twist, so the
result is the model's conditional law. With one Gaussian regime the proposal is exact, and all
weights are equal.
"""

from typing import NamedTuple

import numpy as np

from gsmvar_fast.errors import InputError
from gsmvar_fast.options import kernel_seed
from gsmvar_kernels.simulation.driver import Key, Process
from gsmvar_kernels.simulation.particles import Law, Particles

from ..predictive.distributions import log_density_of_conditions
from ..predictive.marginals import is_gaussian_var
from .averaged_proposal import AveragedProposal
from .linear_proposal import (
    Linearisation,
    LinearProposal,
    fixed_first,
    linear_proposal,
    linearised,
    solved,
    with_newest,
)

# This share of each step is drawn without the twist, which bounds the weights where it is wrong.
_UNTWISTED = 0.1
# A first run of so many paths tells the proposal which regimes the conditions favour.
_TRIAL_PATHS = 512


class Conditioned(NamedTuple):
    """Equally likely paths, along the last axis."""

    values: np.ndarray  # (steps, dim, paths)
    weights: np.ndarray  # (steps, regimes, paths); to the last condition, given all conditions
    effective_paths: float
    log_density: float  # of the conditions
    surprise: float  # their squared distance from the forecast, in a Gaussian approximation


class _Proposal:
    """One regime's law of a step, given the step's conditions; arrays have paths last."""

    def __init__(
        self, law: Law, m: int, root: np.ndarray, given: np.ndarray, rng: np.random.Generator
    ) -> None:
        is_fixed, df = ~np.isnan(given), law.df[m]
        self.is_free, count, spread = ~is_fixed, int(is_fixed.sum()), law.spreads[m]
        triangle, self.free_root = root[is_fixed, :count], root[:, count:]
        shocks = solved(triangle, given[is_fixed, None] - law.means[m, is_fixed])
        distance = (shocks * shocks).sum(axis=0)
        self.centre = law.means[m] + root[:, :count] @ shocks
        density, self.variance = log_density_of_conditions(distance, count, df, spread, rng)
        with np.errstate(divide="ignore"):
            self.log_chance = np.log(law.weights[m]) + density - np.log(triangle.diagonal()).sum()

    def aim(self, newest: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Take in the twist's residual, ``newest`` values + ``known``; return its log mean."""
        residual, free = newest @ self.centre + known, self.free_root.shape[1]
        # With rows of zeros, the decomposition has a direction for every free shock.
        exposure = np.vstack([newest @ self.free_root, np.zeros((free, free))])
        left, strengths, right = np.linalg.svd(exposure, full_matrices=False)
        self.free_root = self.free_root @ right.T
        pull = (left[: len(residual)] * strengths).T @ residual
        self.narrowing = 1 / (1 + strengths[:, None] ** 2 * self.variance)
        self.shift = -pull * self.variance * self.narrowing
        explained = np.log(self.narrowing).sum(axis=0) - (pull * self.shift).sum(axis=0)
        return 0.5 * (explained - (residual * residual).sum(axis=0))

    def values(
        self, parents: np.ndarray, is_twisted: np.ndarray, noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | float]:
        """A draw after each of these paths, and its log weight: zero, as the law is exact."""

        def chosen(array: np.ndarray) -> np.ndarray:
            return array if array.shape[-1] == 1 else array[..., parents]

        variance = chosen(self.variance) * np.where(is_twisted, chosen(self.narrowing), 1.0)
        shocks = noise[self.is_free] * np.sqrt(variance) + is_twisted * chosen(self.shift)
        return chosen(self.centre) + self.free_root @ shocks, 0.0


def _proposals(
    law: Law, process: Process, given: np.ndarray, rng: np.random.Generator
) -> list[_Proposal | AveragedProposal]:
    if process.averaging:
        return [AveragedProposal(law, process, given, rng)]
    roots = (fixed_first(covariance, ~np.isnan(given)) for covariance in process.covariances)
    return [_Proposal(law, m, root, given, rng) for m, root in enumerate(roots)]


def _log_sum(logs: np.ndarray, axis: int | None = None) -> np.ndarray:
    highest = np.maximum(logs.max(axis=axis), -1e300)
    with np.errstate(divide="ignore"):
        return highest + np.log(np.exp(logs - highest).sum(axis=axis))


def resampled(weights: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
    """Systematic resampling, which keeps paths of equal weight as they are."""
    reached = np.cumsum(weights)
    marks = (rng.random() + np.arange(count)) * (reached[-1] / count)
    return np.minimum(reached.searchsorted(marks, "right"), len(weights) - 1)


class _Sampler:
    """Weighted paths, a step at a time."""

    def __init__(
        self,
        process: Process,
        state: np.ndarray,
        linear: Linearisation,
        count: int,
        rng: np.random.Generator,
    ) -> None:
        self.particles, self.rng, self.count = Particles(process, count), rng, count
        self.particles.start(state, Key(kernel_seed(rng)))
        self.lags = np.zeros((linear.ar.shape[2], count))
        self.log_weights, self.log_density = np.full(count, -np.log(count)), 0.0
        self.is_linear = is_gaussian_var(process)
        # Per step: each path's parent, its values, and the regimes' shares in them.
        self.taken: list[tuple[np.ndarray, np.ndarray, np.ndarray]] = []

    def step(self, given: np.ndarray, rows: np.ndarray) -> None:
        """Weigh the paths by these conditions and the twist's ``rows``, and extend them."""
        law, rng, dim, is_fixed = self.particles.law(), self.rng, len(given), ~np.isnan(given)
        known = rows[:, dim:-1] @ self.lags[: len(self.lags) - dim] + rows[:, -1:]
        proposals = _proposals(law, self.particles.process, given, rng)
        plain = np.array([each.log_chance for each in proposals])
        twisted = plain + [each.aim(rows[:, :dim], known) for each in proposals]
        log_floor = -np.inf
        if len(rows) and not self.is_linear:
            totals = [_log_sum(each + self.log_weights) for each in (twisted, plain)]
            log_floor = np.log(_UNTWISTED / (1 - _UNTWISTED)) + totals[0] - totals[1]
        options = np.vstack([twisted, plain + log_floor])
        total = _log_sum(options, axis=0)
        parents = self._reweigh(total)
        reached = np.exp(options - total)[:-1, parents].cumsum(axis=0)
        untwisted, regimes = np.divmod((rng.random(self.count) > reached).sum(axis=0), len(plain))
        values, noise = np.empty((dim, self.count)), rng.standard_normal((dim, self.count))
        for m, proposal in enumerate(proposals):
            own = np.flatnonzero(regimes == m)
            values[:, own], odds = proposal.values(parents[own], untwisted[own] == 0, noise[:, own])
            self.log_weights[own] += odds
        values[is_fixed] = given[is_fixed, None]
        residual = rows[:, :dim] @ values + known[:, parents]
        self.log_weights -= np.logaddexp(-0.5 * (residual * residual).sum(axis=0), log_floor)
        self.lags = with_newest(self.lags[:, parents], values)
        drawn = regimes == np.arange(len(law.weights))[:, None]
        shares = law.weights[:, parents] if self.particles.process.averaging else drawn
        self.particles.move(values, regimes)
        self.taken.append((parents, values, shares))

    def _reweigh(self, log_factors: np.ndarray) -> np.ndarray:
        """Multiply the weights, resample if they are uneven, and return each path's parent."""
        self.log_weights += log_factors
        total = float(_log_sum(self.log_weights))
        if not np.isfinite(total):
            raise InputError(
                "The given values are impossible under the model, or its paths explode."
            )
        self.log_density += total
        self.log_weights -= total
        weights = np.exp(self.log_weights)
        if weights @ weights < 2 / self.count:
            return np.arange(self.count)
        parents = resampled(weights, self.count, self.rng)
        self.particles.resample(parents)
        self.log_weights[:] = -np.log(self.count)
        return parents

    def run(self, given: np.ndarray, twist: LinearProposal) -> "_Sampler":
        """Take all steps up to the last condition."""
        for conditions, rows in zip(given, twist.rows, strict=True):
            self.step(conditions, rows)
        return self

    def traced(self, paths: np.ndarray) -> tuple[np.ndarray, np.ndarray, float]:
        """These paths' values, the regimes' shares in them, and their effective number.

        Paths that share their first step count as one (Chan and Lai 2013).
        """
        values, shares = [], []
        for parents, step_values, step_shares in reversed(self.taken):
            values.append(step_values[:, paths])
            shares.append(step_shares[:, paths])
            families, paths = np.bincount(paths), parents[paths]
        return (
            np.array(values[::-1]),
            np.array(shares[::-1]),
            len(paths) ** 2 / float(families @ families),
        )

    def survivors(self, count: int) -> np.ndarray:
        """Resample the weighted paths into so many equally likely ones."""
        return resampled(np.exp(self.log_weights), count, self.rng)


@np.errstate(over="ignore", invalid="ignore")  # what overflows is refused
def conditioned_paths(
    process: Process,
    state: np.ndarray,
    given: np.ndarray,
    count: int,
    rng: np.random.Generator,
    kept: int | None = None,
) -> Conditioned:
    """Simulate ``count`` paths given (steps, dim) values, NaN where free, and keep so many."""
    kept, last = kept or count, int(np.flatnonzero(~np.isnan(given).all(axis=1))[-1])
    conditions = given[: last + 1]
    linear = linearised(process, state, len(conditions), Key(kernel_seed(rng)))
    twist = first_twist = linear_proposal(linear, conditions, linear.weights)
    if last and len(process.df) > 1 and count > 2 * _TRIAL_PATHS:
        trial = _Sampler(process, state, linear, _TRIAL_PATHS, rng).run(conditions, twist)
        shares = trial.traced(trial.survivors(_TRIAL_PATHS))[1]
        twist = linear_proposal(linear, conditions, shares.mean(axis=2))
    sampler = _Sampler(process, state, linear, count, rng).run(conditions, twist)
    survivors = sampler.survivors(kept)
    values = np.empty((*given.shape, kept))
    weights = np.empty((len(given), len(process.df), kept))
    values[: last + 1], shares, effective = sampler.traced(survivors)
    weights[: last + 1] = shares if process.averaging else shares.mean(axis=2, keepdims=True)
    sampler.particles.resample(np.resize(survivors, count))
    for step in range(last + 1, len(given)):
        law, drawn = sampler.particles.draw()
        values[step], weights[step] = drawn[:, :kept], law.weights[:, :kept]
    log_density = sampler.log_density + float(_log_sum(sampler.log_weights))
    return Conditioned(values, weights, effective, log_density, first_twist.surprise)
