"""The samples that a bootstrap refits, each in the coordinates of its ascent."""

import contextlib
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ...estimation.space import SearchSpace
from ...parameters.estimate import Estimate
from .. import skewed_t
from ..conditional import (
    conditional_moments,
    errors,
    regime_means,
    sample_impacts,
    sample_terms,
    student_terms,
    transition_probabilities,
)
from ..dynamics.simulation import sample_with_regimes

# A path has exploded if it spans this many times the data's range.
_EXPLODED = 100.0


class Resample(NamedTuple):
    """``membership`` (periods, regimes) says how far each of the estimate's made each period."""

    space: SearchSpace
    membership: np.ndarray
    keeps_lags: bool

    def in_intercepts(self) -> SearchSpace:
        """The same likelihood, with intercepts in place of means as far as constraints allow."""
        space = SearchSpace(self.space.layout, self.space.frame, by_intercept=True)
        space.sample = self.space.sample
        return space


def parametric_sample(estimate: Estimate, rng: np.random.Generator) -> Resample:
    """A path of the model; or, if that all but misses a regime, draws after the observed lags.

    Persistent regimes can stay away for a whole sample, which then says nothing about them. The
    data are not such a sample, and their lags bring on each regime about as often as they did.
    """
    if estimate.layout.combination.averages:
        return _sample_of_average(estimate, rng)
    sample, regimes = sample_with_regimes(estimate, rng)
    membership = _membership(estimate, regimes)
    if np.all(membership.sum(axis=0) >= _least_periods(estimate)):
        return Resample(SearchSpace(estimate.layout, sample), membership, False)
    regimes = _regimes_like_the_datas(estimate, rng)
    values = _draws_after_observed_lags(estimate, regimes, rng)
    return Resample(_space_with_targets(estimate, values), _membership(estimate, regimes), True)


def _sample_of_average(estimate: Estimate, rng: np.random.Generator) -> Resample:
    """The observed lags also stand in for a path that explodes, which the data did not.

    A regime that holds only the data's extremes is often estimated to be unstable.
    """
    with contextlib.suppress(InputError):
        drawn = estimate.with_data(sample_with_regimes(estimate, rng)[0])
        reach, usual = (
            np.nanmax(each.values, 0) - np.nanmin(each.values, 0) for each in (drawn, estimate)
        )
        if np.all(reach < _EXPLODED * usual):
            weights = _weights(drawn)
            if np.all(weights.sum(axis=0) >= _least_periods(estimate)):
                return Resample(SearchSpace(estimate.layout, drawn.data), weights, False)
    values = _averaged_after_observed_lags(estimate, rng)
    return Resample(_space_with_targets(estimate, values), _weights(estimate), True)


def _membership(estimate: Estimate, regimes: np.ndarray) -> np.ndarray:
    return np.eye(estimate.spec.regimes)[regimes] * estimate.used[:, None]


def _weights(estimate: Estimate) -> np.ndarray:
    return estimate.filtered.filtered * estimate.used[:, None]


def wild_sample(estimate: Estimate, rng: np.random.Generator) -> Resample:
    """The lags, and with them the weights, stay as observed; errors change sign."""
    residuals = errors(estimate).to_numpy()
    flipped = rng.integers(2, size=(len(residuals), 1))
    values = estimate.values[estimate.layout.presample :] - 2.0 * flipped * residuals
    return Resample(_space_with_targets(estimate, values), _weights(estimate), True)


def _least_periods(estimate: Estimate) -> np.ndarray:
    """Per regime: twice what its regression needs, or less if it is that rare in the data."""
    if estimate.spec.regimes == 1:
        return np.zeros(1)
    needed = estimate.layout.dim * (np.array(estimate.spec.regime_lags) + 1) + 1
    needed += estimate.layout.shape.own_regressors
    return np.clip(estimate.filtered.counted().filtered.sum(axis=0) / 2, needed + 1, 2 * needed)


def _regimes_like_the_datas(estimate: Estimate, rng: np.random.Generator) -> np.ndarray:
    """Drawn by the weights, where the lags settle those; otherwise given the data."""
    result, uniforms = estimate.filtered, rng.random((len(estimate.periods), 1))
    if not estimate.layout.rule.has_latent_state:
        follows_outcomes = estimate.layout.rule.kernels().needs_density
        return _chosen(result.filtered if follows_outcomes else result.predicted, uniforms)
    # A chain is sampled backwards, each regime given the one after it.
    joint = result.filtered[:-1, None, :] * transition_probabilities(estimate)[1:].swapaxes(1, 2)
    given_next = _chosen(joint, uniforms[:-1, None])
    regimes = _chosen(result.filtered, uniforms)
    for t in reversed(range(len(regimes) - 1)):
        regimes[t] = given_next[t, regimes[t + 1]]
    return regimes


def _chosen(chances: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    reached = chances.cumsum(axis=-1)
    return (uniforms * reached[..., -1:] > reached[..., :-1]).sum(axis=-1)


def _draws_after_observed_lags(
    estimate: Estimate, regimes: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    parts, (lags, regressors) = estimate.parts, sample_terms(estimate)
    values = regime_means(parts, lags, regressors)[np.arange(len(lags)), regimes]
    for m in np.unique(regimes):
        rows = regimes == m
        draws = rng.standard_normal(values[rows].shape) @ np.linalg.cholesky(parts.cov[m]).T
        if np.isfinite(parts.df[m]):
            df, spread = student_terms(estimate.layout, parts, lags[rows], m)
            draws *= np.sqrt(spread / rng.chisquare(df, len(draws)))[:, None]
        values[rows] += draws
    return values


def _averaged_after_observed_lags(estimate: Estimate, rng: np.random.Generator) -> np.ndarray:
    parts, mean = estimate.parts, conditional_moments(estimate).mean.to_numpy()
    if parts.shock_df is not None and parts.skewness is not None:
        shocks = skewed_t.draws(rng, len(mean), parts.shock_df, parts.skewness)
    else:
        shocks = rng.standard_normal(mean.shape)
        if np.isfinite(df := parts.df[0]):
            shocks *= np.sqrt((df - 2) / rng.chisquare(df, len(shocks)))[:, None]
    return mean + np.einsum("tij,tj->ti", sample_impacts(estimate), shocks)


def _space_with_targets(estimate: Estimate, values: np.ndarray) -> SearchSpace:
    """These values take the data's place as what the observed lags explain."""
    space = SearchSpace(estimate.layout, estimate.data)
    targets = estimate.where_used(space.units.standardised(values, estimate.regressors))
    space.sample = space.sample._replace(targets=np.nan_to_num(targets))
    return space
