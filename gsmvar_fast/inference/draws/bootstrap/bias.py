"""The small-sample bias of regressions and covariances, taken out of a bootstrap's refits.

The estimate is biased, and a refit is biased once more against the model that drew its sample
(Kilian 1998). The bias of a regression is a mean of whole refits: its lags may be nearly collinear,
and a median of each coefficient would destroy their sums.
"""

import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from gsmvar_fast.errors import InferenceWarning
from gsmvar_fast.search.settings import Admissibility
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.layout import Layout
from gsmvar_fast.specs.parameters.quantities import Quantities

from .screening import OUTLYING, is_within, losses

_NOT_CORRECTED = (
    "The refits are not corrected for bias, since that would make the data far less likely. The"
    " model is weakly identified, and its bands are only a guide."
)


class Gap(NamedTuple):
    """How far typical refits lie from the models that drew their samples, by regime."""

    coefficients: np.ndarray  # the intercepts, the regressors' coefficients and the AR matrices
    log_variance: np.ndarray  # on average over directions


def gap_between(estimate: Estimate, refits: np.ndarray, sources: np.ndarray) -> Gap:
    """The typical gap between rows of parameters and the rows that drew their samples.

    Outlying refits are left out: those that the data reject, and those that lie far off where the
    data cannot tell, as in a regime that they hardly visit.
    """
    found, drawn = ([estimate.layout.unpack(row) for row in rows] for rows in (refits, sources))
    coefficients, log_variances = (
        np.array([of(each) - of(source) for each, source in zip(found, drawn, strict=True)])
        for of in (_coefficients, _log_variances)
    )
    sizes = abs(coefficients).reshape(len(refits), -1)
    usual = np.median(sizes, axis=0)
    distances = np.linalg.norm(sizes[:, usual > 0] / usual[usual > 0], axis=1)
    is_usual = is_within(estimate, refits, OUTLYING)
    is_usual &= distances <= OUTLYING * np.median(distances[is_usual])
    return Gap(coefficients[is_usual].mean(axis=0), np.median(log_variances, axis=0))


def corrections(
    estimate: Estimate, rule: Admissibility, refits: np.ndarray, offset: Gap, bias: Gap
) -> np.ndarray:
    """The corrected refits, and those for forecasts, whose coefficients centre on the estimate's.

    A bias is an average over samples, while a forecast continues the one that was observed.
    """
    biases = bias, bias._replace(coefficients=0 * bias.coefficients)
    found = np.array([corrected(estimate, rule, refits, offset, each) for each in biases])
    if np.median(losses(estimate, found[0]) - losses(estimate, refits)) <= 1:
        return found
    warnings.warn(_NOT_CORRECTED, InferenceWarning, stacklevel=5)
    return np.stack([refits, refits])


def corrected(
    estimate: Estimate, rule: Admissibility, refits: np.ndarray, offset: Gap, bias: Gap
) -> np.ndarray:
    """The refits less their ``offset`` from the estimate, and less the estimate's ``bias``.

    A regime keeps a gap in its coefficients where taking it out would make the regime explode, or
    explode faster than the estimate's does.
    """
    layout, factors = estimate.layout, np.exp(-offset.log_variance - bias.log_variance)
    limits = np.maximum(estimate.quantities.root_moduli[:, 0], 1.0)
    bound = layout.rule_search.largest_root(rule.max_root)
    steps = [(offset, bound), (bias, np.minimum(limits, bound))]
    rows = []
    for row in refits:
        quantities = layout.unpack(row)
        for gap, limit in steps:
            quantities = _shifted(layout, quantities, -gap.coefficients, limit)
        rows.append(layout.pack(quantities.with_variances_times(factors)))
    is_valid = np.isfinite(estimate.likelihood.batch(np.array(rows), workers=1))
    return np.where(is_valid[:, None], rows, refits)


def _coefficients(quantities: Quantities) -> np.ndarray:
    return np.concatenate(
        [quantities.intercept[:, :, None], quantities.exogenous, quantities.ar], axis=2
    )


def _log_variances(quantities: Quantities) -> np.ndarray:
    return np.linalg.slogdet(quantities.cov)[1] / quantities.cov.shape[-1]


def _shifted(
    layout: Layout, refit: Quantities, shift: np.ndarray, limit: np.ndarray | float
) -> Quantities:
    """The refit with the shift added in each regime whose roots then stay within the limit."""
    first_lag = 1 + refit.exogenous.shape[2]
    if np.any(limit < np.inf):
        fits = replace(refit, ar=refit.ar + shift[:, :, first_lag:]).root_moduli[:, 0] <= limit
        is_tied = layout.constraints.ar or layout.constraints.common
        shift = shift * (fits.all() if is_tied else fits[:, None, None])
    intercept, exogenous, ar = np.split(_coefficients(refit) + shift, [1, first_lag], axis=2)
    if layout.rule.needs_stable_regimes or (layout.by_mean and layout.restricts_locations):
        return refit.with_ar(ar)  # the weights, or the constraints, rest on the means
    return replace(refit, intercept=intercept[:, :, 0], exogenous=exogenous, ar=ar)
