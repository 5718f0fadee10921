"""The small-sample bias of AR coefficients and covariances, taken out of a bootstrap's refits.

The estimate is biased, and a refit is biased once more against the estimate, so a percentile band
is off by twice the bias (Kilian 1998). Medians measure it, because a few refits may be wild.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...parameters.estimate import Estimate
from ...parameters.parts import Parts, companion

_LARGEST_ROOT = 0.999
_SHARES = np.linspace(1, 0, 11)
# With fewer refits on paths of the model than this, all refits together measure the bias.
_LEAST_PATHS = 10


class _Bias(NamedTuple):
    ar: np.ndarray
    log_variance: np.ndarray  # per regime, on average over directions


def corrected(estimate: Estimate, refits: np.ndarray, keep_lags: np.ndarray) -> np.ndarray:
    """Rows of parameters, centred on the estimate less its bias.

    Refits that ``keep_lags`` lack the feedback from errors to lags, which is what biases the
    estimate's AR coefficients, so the others measure that.
    """
    layout = estimate.layout
    every = [layout.unpack(row) for row in refits]
    log_variances = np.array([_log_variances(parts) for parts in every])

    def bias_among(rows: np.ndarray | slice) -> _Bias:
        return _Bias(
            layout.unpack(np.median(refits[rows], axis=0)).ar - estimate.parts.ar,
            np.median(log_variances[rows], axis=0) - _log_variances(estimate.parts),
        )

    of_refits = bias_among(slice(None))
    of_estimate = bias_among(~keep_lags) if np.sum(~keep_lags) >= _LEAST_PATHS else of_refits
    ar_shift = -(of_refits.ar + of_estimate.ar)
    factors = np.exp(-(of_refits.log_variance + of_estimate.log_variance))
    rows = np.array([layout.pack(_scaled(_shifted(estimate, p, ar_shift), factors)) for p in every])
    valid = np.isfinite(estimate.likelihood.batch(rows, workers=1))
    return np.where(valid[:, None], rows, refits)


def _log_variances(parts: Parts) -> np.ndarray:
    return np.linalg.slogdet(parts.cov)[1] / parts.cov.shape[1]


def _shifted(estimate: Estimate, refit: Parts, shift: np.ndarray) -> Parts:
    """With as much of the shift as leaves the estimate's stable regimes stable."""
    shares = np.ones(len(shift))
    for m in np.flatnonzero(estimate.parts.root_moduli[:, 0] < 1):
        for shares[m] in _SHARES:
            root = abs(np.linalg.eigvals(companion(refit.ar[m] + shares[m] * shift[m]))).max()
            if root < _LARGEST_ROOT:
                break
    if estimate.layout.constraints.ar is not None:  # it may tie the regimes together
        shares[:] = shares.min()
    shift = shift * shares[:, None, None]
    if estimate.layout.rule.has_stationary_law or estimate.layout.constraints.same_means:
        return refit.with_ar(refit.ar + shift)
    # A regime need not have a mean, so it turns about the average of the lags that it was seen at.
    weights = estimate.filtered.filtered
    pivots = weights.T @ estimate.lags[:-1] / np.maximum(weights.sum(axis=0), 1e-300)[:, None]
    intercept = refit.intercept - np.einsum("mij,mj->mi", shift, pivots)
    return replace(refit, ar=refit.ar + shift, intercept=intercept)


def _scaled(refit: Parts, factors: np.ndarray) -> Parts:
    """With each regime's covariance multiplied by its factor."""
    scaled = replace(refit, cov=refit.cov * factors[:, None, None])
    if refit.W is None or refit.lambdas is None:
        return scaled
    relative = (factors / factors[0])[:, None]
    return replace(scaled, W=refit.W * np.sqrt(factors[0]), lambdas=refit.lambdas * relative)
