"""Quantile residuals (Kalliovirta and Saikkonen 2010), in logarithms so that no tail is clipped."""

import numpy as np
from scipy import special

from gsmvar_fast.forecast.conditional import (
    regime_means,
    student_terms,
    whitened,
)
from gsmvar_fast.forecast.past_regimes import PREDICTED, state_shifts
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.layout import Layout
from gsmvar_fast.specs.parameters.observations import Observations
from gsmvar_fast.specs.parameters.quantities import Quantities, balanced_inverse, stack_lags
from gsmvar_kernels.evaluator import Filtered

from .skewed_t import as_student


def quantile_residuals(estimate: Estimate) -> np.ndarray:
    """(periods, variables), or shocks if those are independent; NaN in skipped periods."""
    return residuals_of(estimate.observed, estimate.quantities, estimate.filtered)


def residuals_of(observed: Observations, quantities: Quantities, filtered: Filtered) -> np.ndarray:
    """The same for any quantities, and the weights that they give."""
    layout, residuals = (
        observed.layout,
        np.full((len(observed.used), quantities.cov.shape[1]), np.nan),
    )
    rows = (observed.values[layout.presample :], observed.lags(quantities)[:-1], observed.current)
    values, lags, regressors = map(observed.counted, rows)
    gaps = values[:, None] - regime_means(quantities, lags, regressors)
    log_weights = observed.counted(filtered.log_weights)
    if filtered.states is not None:  # each state of a mean-adjusted chain has a law of its own
        gaps = (gaps[:, :, None] - state_shifts(quantities)).reshape(len(gaps), -1, layout.dim)
        chances = observed.counted(filtered.states)[:, PREDICTED].reshape(len(gaps), -1)
        log_weights = np.log(np.maximum(chances, 1e-300))
    residuals[observed.used] = (
        _of_average(layout, quantities, gaps, np.exp(log_weights))
        if layout.combination.averages
        else _of_mixture(layout, quantities, lags, gaps, log_weights)
    )
    return residuals


def has_normal_errors(estimate: Estimate) -> bool:
    """Whether they are Gaussian given the past, so that the residuals are linear in them."""
    layout = estimate.layout
    has_one_law = layout.combination.averages or layout.spec.regimes == 1
    return has_one_law and not layout.spec.student and not layout.errors.is_independent


def whole_periods(residuals: np.ndarray, lags: int) -> np.ndarray:
    """Which periods have their residual and these many lags of it, so that nothing is spliced."""
    is_known = ~np.isnan(residuals[:, :1])
    return is_known[:, 0] & (stack_lags(is_known, lags, 0)[:-1].all(axis=1) if lags else True)


def _of_average(
    layout: Layout, quantities: Quantities, gaps: np.ndarray, weights: np.ndarray
) -> np.ndarray:
    """Where a period has one law. That of a sum of independent shocks has no closed form, so the
    shocks' own distribution functions take the place of the variables'.
    """
    errors = np.einsum("tm,tmi->ti", weights, gaps)
    # Whatever identifies Gaussian or Student shocks, each variable is given those before it.
    factors = layout.errors.factors(quantities, weights)
    z = (balanced_inverse(factors) @ errors[:, :, None])[:, :, 0]
    if quantities.shock_df is not None and quantities.skewness is not None:
        df, (t, share) = (
            quantities.shock_df,
            as_student(z, quantities.shock_df, quantities.skewness),
        )
    elif np.isfinite(quantities.df[0]):
        df, stretch = _given_those_before(
            z, quantities.df[0], np.full(len(z), quantities.df[0] - 2)
        )
        t, share = z / stretch, np.ones_like(z)
    else:
        return z
    outer_tail = np.log(share) + _student_tail(np.broadcast_to(df, t.shape), abs(t))[0]
    return special.ndtri_exp(outer_tail) * np.where(t < 0, 1.0, -1.0)


def _of_mixture(
    layout: Layout,
    quantities: Quantities,
    lags: np.ndarray,
    gaps: np.ndarray,
    log_predicted: np.ndarray,
) -> np.ndarray:
    regimes = np.arange(len(quantities.df)).repeat(gaps.shape[1] // len(quantities.df)).tolist()
    by_regime = [
        _one_regime(layout, quantities, lags, gaps[:, k], m) for k, m in enumerate(regimes)
    ]
    below, above, densities = np.stack(by_regime, axis=1)
    # Variable j sees the regimes reweighted by their density of the variables before it.
    log_weights = log_predicted.T[:, :, None] + np.cumsum(densities, axis=2) - densities
    log_weights -= np.logaddexp.reduce(log_weights)
    below, above = (np.logaddexp.reduce(log_weights + tail) for tail in (below, above))
    return special.ndtri_exp(np.minimum(below, above)) * np.where(below < above, 1.0, -1.0)


def _one_regime(
    layout: Layout, quantities: Quantities, lags: np.ndarray, gaps: np.ndarray, m: int
) -> np.ndarray:
    """Logarithms of each variable's lower tail, upper tail and density, given those before it."""
    z, scale = whitened(quantities.cov[m], gaps), np.linalg.cholesky(quantities.cov[m]).diagonal()
    if m < layout.spec.gaussian:
        nearer, density = special.log_ndtr(-abs(z)), -0.5 * (z**2 + np.log(2 * np.pi))
    else:
        each_df, stretch = _given_those_before(z, *student_terms(layout, quantities, lags, m))
        z, scale = z / stretch, scale * stretch
        nearer, density = _student_tail(np.broadcast_to(each_df, z.shape), abs(z))
    farther = np.log1p(-np.exp(nearer))
    tails = np.where(z < 0, nearer, farther), np.where(z < 0, farther, nearer)
    return np.stack([*tails, density - np.log(scale)])


def _given_those_before(
    z: np.ndarray, df: float, spread: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The df and the scale of each of a Student law's whitened variables."""
    each_df = df + np.arange(z.shape[1])
    before = np.pad(np.cumsum(z[:, :-1] ** 2, axis=1), ((0, 0), (1, 0)))
    return each_df, np.sqrt((spread[:, None] + before) / each_df)


def _student_tail(df: np.ndarray, t: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Logarithms of the probability above t >= 0, and of the density."""
    constant = np.log(special.poch(df[0] / 2, 0.5)) - 0.5 * np.log(np.pi * df[0])
    density = constant - 0.5 * (df + 1) * np.log1p(t**2 / df)
    tail = np.log(np.maximum(special.stdtr(df, -t), 1e-300))
    far = tail < -600
    if far.any():  # the probability underflows; its hypergeometric series does not
        df, t = df[far], t[far]
        ratios = [-(2 * i + 1) / (df + 2 + 2 * i) * df / t**2 for i in range(8)]
        series = 1 + np.cumprod(ratios, axis=0).sum(axis=0)
        tail[far] = density[far] + np.log((1 / t + t / df) * series)
    return tail, density
