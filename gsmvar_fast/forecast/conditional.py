"""The distribution of the next value, given lags and weights: moments, impacts and residuals."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsmvar_fast.specs.identification.base import RegimeImpacts
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.layout import Layout
from gsmvar_fast.specs.parameters.quantities import Quantities, balanced_inverse

from .past_regimes import PREDICTED, SMOOTHED, mean_shifts, shift_covariances


def regime_means(quantities: Quantities, lags: np.ndarray, regressors: np.ndarray) -> np.ndarray:
    """(rows, regimes, variables). In a GSMVAR, the lags are net of the regressors' effect."""
    means = quantities.intercept + (lags @ quantities.ar.transpose(0, 2, 1)).swapaxes(0, 1)
    if regressors.size:
        means += (regressors @ quantities.exogenous.transpose(0, 2, 1)).swapaxes(0, 1)
    return means


def sample_terms(estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """Each modelled period's lags and regressors, with zeros for those that are missing."""
    return np.nan_to_num(estimate.lags[:-1]), np.nan_to_num(estimate.regressors)


def student_terms(
    layout: Layout, quantities: Quantities, lags: np.ndarray, m: int
) -> tuple[float, np.ndarray]:
    """Student regime m's conditional df, and its df - 2 plus the distance of the lags.

    Only under the stationary rule do the lags bear on a Student regime's spread.
    """
    if not layout.rule.has_stationary_law:
        return quantities.df[m], np.full(len(lags), quantities.df[m] - 2)
    centred = lags - np.tile(quantities.mean[m], layout.lags)
    distances = (whitened(quantities.stationary[m], centred) ** 2).sum(axis=1)
    return quantities.df[m] + lags.shape[1], quantities.df[m] - 2 + distances


def whitened(cov: np.ndarray, rows: np.ndarray) -> np.ndarray:
    """Rows times the inverse Cholesky factor of a covariance."""
    scale = np.sqrt(cov.diagonal())
    return np.linalg.solve(np.linalg.cholesky(cov / np.outer(scale, scale)), (rows / scale).T).T


def variance_factors(layout: Layout, quantities: Quantities, lags: np.ndarray) -> np.ndarray:
    """(rows, regimes): what multiplies each regime's covariance; one in Gaussian regimes."""
    factors = np.ones((len(lags), len(quantities.df)))
    for m in np.flatnonzero(np.isfinite(quantities.df)).tolist():
        df, spread = student_terms(layout, quantities, lags, m)
        factors[:, m] = spread / (df - 2)
    return factors


class ShockVectors(NamedTuple):
    """The shocks in some periods. The second axis has the drawn regimes, or one for all.

    A shock is its row times the error, and its impact is its column.
    """

    columns: np.ndarray  # (periods, regimes or 1, variables, shocks)
    rows: np.ndarray  # (periods, regimes or 1, shocks, variables)
    chances: np.ndarray  # (periods, regimes or 1)

    def mean_of(self, values: np.ndarray) -> np.ndarray:
        """The mean over that second axis."""
        return np.einsum("tm,tm...->t...", self.chances, values)


def shock_vectors(estimate: Estimate, lags: np.ndarray, weights: np.ndarray) -> ShockVectors:
    """The shocks after each row of lags, with these weights."""
    impacts, cov = estimate.impacts, estimate.quantities.cov
    factors = variance_factors(estimate.layout, estimate.quantities, lags)
    certain = np.ones((len(lags), 1))
    if not isinstance(impacts, RegimeImpacts):
        columns = impacts.at(weights * factors)
        return ShockVectors(columns[:, None], balanced_inverse(columns)[:, None], certain)
    if estimate.layout.combination.averages:
        columns = np.tensordot(weights, impacts.by_regime, 1)
        rows = columns.mT @ balanced_inverse(np.tensordot(weights, cov, 1))
        lengths = np.sqrt((rows.mT * columns).sum(axis=1))[:, None, None]
        return ShockVectors(columns[:, None] / lengths, rows[:, None] / lengths.mT, certain)
    sizes, rows = np.sqrt(factors)[..., None, None], impacts.by_regime.mT @ balanced_inverse(cov)
    return ShockVectors(impacts.by_regime * sizes, rows / sizes, weights)


def smoothed_probabilities(estimate: Estimate) -> np.ndarray:
    """(periods, regimes), given all the data."""
    if not estimate.layout.rule.has_latent_state:
        return estimate.filtered.filtered
    # The log-likelihood's slope in a regime's log density is the chance that the regime drew it.
    return estimate.filtered.d_density


def where_predicted(estimate: Estimate, probabilities: np.ndarray) -> np.ndarray:
    """With NaN in the skipped periods, unless the rule carries its prediction through them."""
    is_known = estimate.layout.rule.carries_prediction
    return probabilities if is_known else estimate.where_used(probabilities)


def transition_probabilities(estimate: Estimate) -> np.ndarray:
    """(periods, from, to): the chances of the moves into each modelled period."""
    rule = estimate.layout.rule
    return rule.transition_matrices(estimate.quantities.rule, estimate.observed.covariates)


@dataclass(frozen=True)
class ConditionalMoments:
    """Each modelled period's moments given the past, from `Model.conditional_moments`.

    Attributes
    ----------
    mean
        Periods by variables.
    cov
        The covariances, of shape (periods, variables, variables).
    """

    mean: pd.DataFrame
    cov: np.ndarray

    @property
    def variance(self) -> pd.DataFrame:
        """Periods by variables: the diagonals of ``cov``."""
        variances = self.cov.diagonal(axis1=1, axis2=2)
        return pd.DataFrame(variances, self.mean.index, self.mean.columns, copy=True)


def conditional_moments(estimate: Estimate, regime: int | None = None) -> ConditionalMoments:
    """Of the process, or given that the period is in one regime; NaN in skipped periods."""
    mean, cov = map(estimate.where_used, _moments(estimate, regime))
    return ConditionalMoments(pd.DataFrame(mean, estimate.periods, estimate.variables), cov)


def _moments(estimate: Estimate, regime: int | None) -> tuple[np.ndarray, np.ndarray]:
    quantities, weights = estimate.quantities, estimate.filtered.predicted
    if regime is not None:
        weights = np.broadcast_to(np.eye(weights.shape[1])[regime], weights.shape)
    lags, regressors = sample_terms(estimate)
    means = regime_means(quantities, lags, regressors) + mean_shifts(estimate, PREDICTED)
    mean = np.einsum("tm,tmi->ti", weights, means)
    shares = weights * variance_factors(estimate.layout, quantities, lags)
    cov, gaps = estimate.layout.errors.covariance(quantities, shares), means - mean[:, None]
    cov = cov + shift_covariances(estimate, weights)
    return mean, estimate.layout.combination.covariance(weights, cov, gaps)


def errors(estimate: Estimate) -> pd.DataFrame:
    """The data less their conditional mean."""
    return estimate.values[estimate.layout.presample :] - conditional_moments(estimate).mean


def pearson_residuals(estimate: Estimate) -> pd.DataFrame:
    """The errors times the inverse symmetric root of their conditional covariance.

    Independent shocks are their own standardised errors: any other root would mix their laws.
    """
    if estimate.layout.errors.is_independent:
        return structural_shocks(estimate.with_specified_shocks())
    # With covariance L L' and L = U S V', the inverse root is U V' inv(L): accurate in any units.
    factors = np.linalg.cholesky(_moments(estimate, None)[1])
    left, _, right = np.linalg.svd(factors)
    values = left @ right @ balanced_inverse(factors) @ errors(estimate).to_numpy()[:, :, None]
    return pd.DataFrame(values[:, :, 0], estimate.periods, estimate.variables)


class SampleShocks(NamedTuple):
    """The shocks of the modelled periods; NaN in skipped ones."""

    impacts: np.ndarray  # (periods, variables, shocks)
    shocks: np.ndarray
    parts: np.ndarray  # of the error, laid out as the impacts
    errors: np.ndarray  # also in the periods of events


def shocks_given(estimate: Estimate, weights: np.ndarray, known: int = PREDICTED) -> SampleShocks:
    """Each period's shocks, with the regimes averaged by these weights, which are of this kind."""
    lags, regressors = sample_terms(estimate)
    means = regime_means(estimate.quantities, lags, regressors) + mean_shifts(estimate, known)
    vectors = shock_vectors(estimate, lags, weights)
    values = estimate.values[estimate.layout.presample :]
    errors = values - np.einsum("tm,tmi->ti", weights, means)
    own = errors[:, None] if vectors.chances.shape[1] == 1 else values[:, None] - means
    shocks = (vectors.rows @ own[..., None])[..., 0]
    found = map(vectors.mean_of, (vectors.columns, shocks, vectors.columns * shocks[:, :, None]))
    impacts, shocks, parts = map(estimate.where_used, found)
    return SampleShocks(impacts, shocks, parts, errors)


def sample_impacts(estimate: Estimate) -> np.ndarray:
    """B in each modelled period; NaN in skipped ones."""
    return shocks_given(estimate, estimate.filtered.predicted).impacts


def structural_shocks(estimate: Estimate) -> pd.DataFrame:
    """The errors times the inverse of each period's B; or the regimes' own shocks, averaged."""
    is_by_regime = isinstance(estimate.impacts, RegimeImpacts)
    weights = smoothed_probabilities(estimate) if is_by_regime else estimate.filtered.predicted
    shocks = shocks_given(estimate, weights, SMOOTHED if is_by_regime else PREDICTED).shocks
    return pd.DataFrame(shocks, estimate.periods, estimate.shock_names)
