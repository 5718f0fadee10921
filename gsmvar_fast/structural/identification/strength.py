"""How strong an instrument is, and the sets of responses that hold however weak it is."""

from typing import NamedTuple

import numpy as np

from gsmvar_fast.forecast.conditional import sample_terms
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.quantities import companion

from .scheme import regime_errors

WEAK = 10.0  # a robust F below this
UNBOUNDED = 3.84  # with a Wald statistic below this, so are 95% sets
# An estimate is that of least squares if its errors' fit on the terms is this many of their s.d.
_ORTHOGONAL = 0.05


def first_stage(
    errors: np.ndarray, instrument: np.ndarray, weights: np.ndarray
) -> dict[str, list[float]]:
    """By regime: the periods, and the plain and White's F of the instrument's slope.

    One regression has a constant and a slope for each regime, times its weight.
    """
    count, design = weights.shape[1], np.hstack([weights, weights * instrument[:, None]])
    influence = np.linalg.pinv(design)
    residuals = errors - design @ (influence @ errors)
    squares, influence = (influence[count:] @ errors) ** 2, influence[count:] ** 2
    variance = residuals @ residuals / max(len(errors) - 2 * count, 1)
    with np.errstate(divide="ignore"):  # the instrument may be the error itself
        plain, robust = (
            squares / influence.sum(axis=1) / variance,
            squares / (influence @ residuals**2),
        )
    return {
        "periods": weights.sum(axis=0).tolist(),
        "F": plain.tolist(),
        "robust_F": robust.tolist(),
    }


def robust_wald(design: np.ndarray, tested: np.ndarray, targets: np.ndarray) -> float:
    """White's statistic for one more regressor in the equations of all targets."""
    own, errors = (each - design @ np.linalg.lstsq(design, each)[0] for each in (tested, targets))
    scores = own[:, None] * errors / errors.std(axis=0)
    ones = np.ones(len(scores))
    return float(ones @ scores @ np.linalg.lstsq(scores, ones)[0])


class Influence(NamedTuple):
    """Each period's part in the sampling error of a linear VAR with an instrument.

    This is the delta method of Montiel Olea, Stock and Watson (2021).
    """

    ar: np.ndarray
    covariance: np.ndarray  # of the errors with the instrument
    on_covariance: np.ndarray  # (periods, variables)
    errors: np.ndarray  # a period's part in the AR matrices is its error times its ``on_lags``
    on_lags: np.ndarray

    def wald(self, variable: int) -> float:
        """The statistic for no covariance with this variable, which counts the estimated lags."""
        return float(self.covariance[variable] ** 2 / (self.on_covariance[:, variable] ** 2).sum())

    def responses(self, horizon: int) -> tuple[np.ndarray, np.ndarray]:
        """The responses to ``covariance``, and each period's part in them along a second axis."""
        (dim, size), step = self.ar.shape, companion(self.ar).T
        state = np.pad(self.covariance, (0, size - dim))
        parts = np.pad(self.on_covariance, ((0, 0), (0, size - dim)))
        responses, by_period = [], []
        for _ in range(horizon + 1):
            responses.append(state[:dim])
            by_period.append(parts[:, :dim])
            parts = parts @ step
            parts[:, :dim] += self.errors * (self.on_lags @ state)[:, None]
            state = state @ step
        return np.array(responses), np.array(by_period)


def linear_influence(
    estimate: Estimate, is_seen: np.ndarray, instrument: np.ndarray
) -> Influence | None:
    """For a centred instrument; None unless the estimate is one regime's by least squares."""
    if estimate.spec.regimes > 1:
        return None
    used, ar = estimate.used, estimate.quantities.ar[0]
    errors, terms = regime_errors(estimate)[1][used, 0], np.hstack(sample_terms(estimate))[used]
    if not np.any(estimate.quantities.intercept):  # held at zero
        others = terms
    else:
        others = np.column_stack([terms - terms.mean(axis=0), np.ones(len(terms))])
    lengths = np.maximum(np.linalg.norm(others, axis=0), 1e-300)
    inverse = np.linalg.pinv(others / lengths) / lengths[:, None]
    fitted = others @ (inverse @ errors)
    if np.any(np.linalg.norm(fitted, axis=0) > _ORTHOGONAL * errors.std(axis=0)):
        return None
    values, is_seen = np.zeros(len(errors)), is_seen[used]
    values[is_seen] = instrument
    covariance, unexplained = values @ errors / is_seen.sum(), values - others @ (inverse @ values)
    parts = (errors * unexplained[:, None] - np.outer(is_seen, covariance)) / is_seen.sum()
    return Influence(ar, covariance, parts, errors, inverse[: ar.shape[1]].T)


def anderson_rubin_sets(
    influence: Influence, variable: int, horizon: int, cumulated: np.ndarray, critical: float
) -> dict[str, np.ndarray]:
    """The responses per unit of this variable's impact, and the sets r that no test rejects.

    With c the covariance, (response - r c)^2 <= critical var(response - r c) is a quadratic in r.
    """
    responses, parts = influence.responses(horizon)
    responses = np.where(cumulated, responses.cumsum(axis=0), responses)
    parts = np.where(cumulated, parts.cumsum(axis=0), parts)
    unit, unit_parts = influence.covariance[variable], influence.on_covariance[:, variable]
    square = unit**2 - critical * unit_parts @ unit_parts
    linear = responses * unit - critical * unit_parts @ parts
    gap = linear**2 - square * (responses**2 - critical * (parts**2).sum(axis=1))
    middle, reach = linear / square, np.sqrt(np.where(gap < 0, np.inf, gap)) / abs(square)
    shape = np.where(square > 0, "between", np.where(gap < 0, "all", "outside"))
    # The variable's own impact is one by definition.
    middle[0, variable], reach[0, variable], shape[0, variable] = 1.0, 0.0, "between"
    bounds = {"lower": middle - reach, "upper": middle + reach}
    return {"response": responses / unit, **bounds, "set": shape}
