"""Quantile residuals (Kalliovirta and Saikkonen 2010), in logarithms so that no tail is clipped."""

import numpy as np
from scipy import special

from ...parameters.estimate import Estimate
from ...parameters.layout import Layout
from ...parameters.observations import Observations
from ...parameters.parts import Parts
from ..conditional import regime_means, student_terms, whitened


def quantile_residuals(estimate: Estimate) -> np.ndarray:
    """(periods, variables); NaN in skipped periods."""
    return residuals_of(estimate.observed, estimate.parts, estimate.filtered.log_weights)


def residuals_of(observed: Observations, parts: Parts, log_predicted: np.ndarray) -> np.ndarray:
    """The same for any quantities, and the weights that they give."""
    layout, residuals = observed.layout, np.full((len(observed.used), parts.cov.shape[1]), np.nan)
    rows = (observed.values[layout.presample :], observed.lags(parts)[:-1], observed.current)
    values, lags, regressors = map(observed.counted, rows)
    gaps = values[:, None] - regime_means(parts, lags, regressors)
    residuals[observed.used] = _of_gaps(layout, parts, lags, gaps, observed.counted(log_predicted))
    return residuals


def _of_gaps(
    layout: Layout, parts: Parts, lags: np.ndarray, gaps: np.ndarray, log_predicted: np.ndarray
) -> np.ndarray:
    by_regime = [_one_regime(layout, parts, lags, gaps[:, m], m) for m in range(len(parts.df))]
    below, above, densities = np.stack(by_regime, axis=1)
    # Variable j sees the regimes reweighted by their density of the variables before it.
    log_weights = log_predicted.T[:, :, None] + np.cumsum(densities, axis=2) - densities
    log_weights -= np.logaddexp.reduce(log_weights)
    below, above = (np.logaddexp.reduce(log_weights + tail) for tail in (below, above))
    return special.ndtri_exp(np.minimum(below, above)) * np.where(below < above, 1.0, -1.0)


def _one_regime(
    layout: Layout, parts: Parts, lags: np.ndarray, gaps: np.ndarray, m: int
) -> np.ndarray:
    """Logarithms of each variable's lower tail, upper tail and density, given those before it."""
    z, scale = whitened(parts.cov[m], gaps), np.linalg.cholesky(parts.cov[m]).diagonal()
    if m < layout.spec.gaussian:
        nearer, density = special.log_ndtr(-abs(z)), -0.5 * (z**2 + np.log(2 * np.pi))
    else:
        df, spread = student_terms(layout, parts, lags, m)
        each_df = df + np.arange(layout.dim)
        before = np.pad(np.cumsum(z[:, :-1] ** 2, axis=1), ((0, 0), (1, 0)))
        stretch = np.sqrt((spread[:, None] + before) / each_df)
        z, scale = z / stretch, scale * stretch
        nearer, density = _student_tail(np.broadcast_to(each_df, z.shape), abs(z))
    farther = np.log1p(-np.exp(nearer))
    tails = np.where(z < 0, nearer, farther), np.where(z < 0, farther, nearer)
    return np.stack([*tails, density - np.log(scale)])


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
