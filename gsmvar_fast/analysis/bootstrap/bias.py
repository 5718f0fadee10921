"""The small-sample bias of AR coefficients and covariances, taken out of a bootstrap's refits.

The estimate is biased, and a refit is biased once more against the model that drew its sample
(Kilian 1998). Medians measure the bias, because a few refits may be wild.
"""

from dataclasses import replace
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...parameters.estimate import Estimate
from ...parameters.parts import Parts, companion

_LARGEST_ROOT = 0.999
_SHARES = np.linspace(1, 0, 11)
# With fewer refits on paths of the model than this, all refits together measure the bias.
_LEAST_PATHS = 10


class _Gap(NamedTuple):
    """How far typical refits lie from a model."""

    ar: np.ndarray
    log_variance: np.ndarray  # per regime, on average over directions


def corrected(
    estimate: Estimate, source: Parts, refits: np.ndarray, keep_lags: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The estimate less its bias, and the refits moved there. ``source`` drew their samples."""
    bias = _bias(estimate, source, refits, keep_lags)
    of_refits = _gap(estimate, estimate.parts, refits)
    both = _Gap(bias.ar + of_refits.ar, bias.log_variance + of_refits.log_variance)
    return _less(estimate, estimate.vector[None], bias)[0], _less(estimate, refits, both)


def without_bias(estimate: Estimate, refits: np.ndarray, keep_lags: np.ndarray) -> Estimate:
    """The estimate less the bias of refits on its own samples; itself if those are too few.

    A root goes at most halfway to one. Samples from next to a unit root often have no maximum.
    """
    if len(refits) < _LEAST_PATHS:
        return estimate
    bias = _bias(estimate, estimate.parts, refits, keep_lags)
    halfway = (1 + estimate.parts.root_moduli[:, 0]) / 2
    (params,) = _less(estimate, estimate.vector[None], bias, np.minimum(halfway, _LARGEST_ROOT))
    return Estimate(estimate.layout, params, estimate.data)


def _bias(estimate: Estimate, source: Parts, refits: np.ndarray, keep_lags: np.ndarray) -> _Gap:
    """Refits that ``keep_lags`` lack the feedback from errors to lags, which causes the bias."""
    on_paths = refits[~keep_lags]
    return _gap(estimate, source, on_paths if len(on_paths) >= _LEAST_PATHS else refits)


def _gap(estimate: Estimate, model: Parts, refits: np.ndarray) -> _Gap:
    unpack = estimate.layout.unpack
    log_variances = _log_variances(np.array([unpack(row).cov for row in refits]))
    return _Gap(
        unpack(np.median(refits, axis=0)).ar - model.ar,
        np.median(log_variances, axis=0) - _log_variances(model.cov),
    )


def _log_variances(covariances: np.ndarray) -> np.ndarray:
    return np.linalg.slogdet(covariances)[1] / covariances.shape[-1]


def _less(
    estimate: Estimate, rows: np.ndarray, gap: _Gap, limit: np.ndarray | float = _LARGEST_ROOT
) -> np.ndarray:
    """A row stays as it is if the move would take it out of the parameter space."""
    layout, factors = estimate.layout, np.exp(-gap.log_variance)
    limits = np.broadcast_to(limit, len(factors))
    shifted = (_shifted(estimate, layout.unpack(row), -gap.ar, limits) for row in rows)
    moved = np.array([layout.pack(_scaled(parts, factors)) for parts in shifted])
    valid = np.isfinite(estimate.likelihood.batch(moved, workers=1))
    return np.where(valid[:, None], moved, rows)


def _shifted(estimate: Estimate, refit: Parts, shift: np.ndarray, limits: np.ndarray) -> Parts:
    """With as much of the shift as keeps the roots of the estimate's stable regimes in limits."""
    shares = np.ones(len(shift))
    for m in np.flatnonzero(estimate.parts.root_moduli[:, 0] < 1):
        for shares[m] in _SHARES:
            root = abs(np.linalg.eigvals(companion(refit.ar[m] + shares[m] * shift[m]))).max()
            if root < limits[m]:
                break
    if estimate.layout.constraints.ar or estimate.layout.regression.has_common_ar:  # tied regimes
        shares[:] = shares.min()
    shift = shift * shares[:, None, None]
    if estimate.layout.rule.needs_stable_regimes or estimate.layout.constraints.same_means:
        return refit.with_ar(refit.ar + shift)
    # A regime need not have a mean, so it turns about what its other terms tell of the lags.
    taken_up = shift @ _pivots(estimate)
    intercept, exogenous = refit.intercept - taken_up[:, :, 0], refit.exogenous - taken_up[:, :, 1:]
    return replace(refit, ar=refit.ar + shift, intercept=intercept, exogenous=exogenous)


@lru_cache(1)
def _pivots(estimate: Estimate) -> np.ndarray:
    """Per regime, the weighted regression of the lags on a constant and the regressors."""
    lags, regressors = map(estimate.observed.counted, (estimate.lags[:-1], estimate.regressors))
    terms = np.column_stack([np.ones(len(lags)), regressors])
    roots = np.sqrt(estimate.filtered.counted().filtered.T + 1e-9)[:, :, None]
    return np.array([np.linalg.lstsq(root * terms, root * lags)[0].T for root in roots])


def _scaled(refit: Parts, factors: np.ndarray) -> Parts:
    """With each regime's covariance multiplied by its factor."""
    scaled = replace(refit, cov=refit.cov * factors[:, None, None])
    if refit.impacts is not None:
        return refit.with_impacts(refit.impacts * np.sqrt(factors)[:, None, None])
    if refit.W is None or refit.lambdas is None:
        return scaled
    relative = (factors / factors[0])[:, None]
    return replace(scaled, W=refit.W * np.sqrt(factors[0]), lambdas=refit.lambdas * relative)
