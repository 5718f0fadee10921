"""The samples that a bootstrap refits, each in the coordinates of its ascent."""

from typing import NamedTuple

import numpy as np

from ...estimation.space import SearchSpace
from ...parameters.estimate import Estimate
from ..conditional import errors, regime_means, student_terms
from ..dynamics.simulation import sample_with_regimes
from ..dynamics.states import transitions


class Resample(NamedTuple):
    """``membership`` (periods, regimes) says which of the estimate's regimes made each period."""

    space: SearchSpace
    membership: np.ndarray
    keeps_lags: bool


def parametric_sample(model: Estimate, rng: np.random.Generator) -> Resample:
    """A path of the model; or, if that all but misses a regime, draws after the observed lags.

    Persistent regimes can stay away for a whole sample, which then says nothing about them. The
    data are not such a sample, and their lags bring on each regime about as often as they did.
    """
    sample, regimes = sample_with_regimes(model, rng)
    membership = np.eye(model.spec.regimes)[regimes]
    if np.all(membership.sum(axis=0) >= _least_periods(model)):
        return Resample(SearchSpace(model.layout, sample), membership, False)
    regimes = _regimes_like_the_datas(model, rng)
    values = _draws_after_observed_lags(model, regimes, rng)
    return Resample(_space_with_targets(model, values), np.eye(model.spec.regimes)[regimes], True)


def wild_sample(model: Estimate, rng: np.random.Generator) -> Resample:
    """The lags, and with them the weights, stay as observed; errors change sign."""
    residuals = errors(model).to_numpy()
    flipped = rng.integers(2, size=(len(residuals), 1))
    values = model.values[model.layout.presample :] - 2.0 * flipped * residuals
    return Resample(_space_with_targets(model, values), model.filtered.filtered, True)


def _least_periods(model: Estimate) -> np.ndarray:
    """Per regime: twice what its regression needs, or less if it is that rare in the data."""
    if model.spec.regimes == 1:
        return np.zeros(1)
    needed = model.layout.dim * (np.array(model.spec.regime_lags) + 1) + 1
    return np.clip(model.filtered.filtered.sum(axis=0) / 2, needed + 1, 2 * needed)


def _regimes_like_the_datas(model: Estimate, rng: np.random.Generator) -> np.ndarray:
    """Drawn by the weights, where the lags settle those; otherwise given the data."""
    result, uniforms = model.filtered, rng.random((len(model.periods), 1))
    if not model.layout.rule.has_latent_state:
        follows_outcomes = model.layout.rule.kernels().needs_density
        return _chosen(result.filtered if follows_outcomes else result.predicted, uniforms)
    # A chain is sampled backwards, each regime given the one after it.
    joint = result.filtered[:, None, :] * transitions(model).T
    given_next = _chosen(joint, uniforms[:, None])
    regimes = _chosen(result.filtered, uniforms)
    for t in reversed(range(len(regimes) - 1)):
        regimes[t] = given_next[t, regimes[t + 1]]
    return regimes


def _chosen(chances: np.ndarray, uniforms: np.ndarray) -> np.ndarray:
    reached = chances.cumsum(axis=-1)
    return (uniforms * reached[..., -1:] > reached[..., :-1]).sum(axis=-1)


def _draws_after_observed_lags(
    model: Estimate, regimes: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    parts, lags = model.parts, model.lags[:-1]
    values = regime_means(parts, lags)[np.arange(len(lags)), regimes]
    for m in np.unique(regimes):
        rows = regimes == m
        draws = rng.standard_normal(values[rows].shape) @ np.linalg.cholesky(parts.cov[m]).T
        if np.isfinite(parts.df[m]):
            df, spread = student_terms(model.layout, parts, lags[rows], m)
            draws *= np.sqrt(spread / rng.chisquare(df, len(draws)))[:, None]
        values[rows] += draws
    return values


def _space_with_targets(model: Estimate, values: np.ndarray) -> SearchSpace:
    """These values take the data's place as what the observed lags explain."""
    space = SearchSpace(model.layout, model.data)
    space.sample = space.sample._replace(targets=(values - space.centre) / space.scale)
    return space
