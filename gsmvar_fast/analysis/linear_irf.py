"""Impulse responses of one regime, taken as a linear VAR."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..specs.fixed import FixedModel
from ..specs.parts import Parts, companion
from .bootstrap import Bootstrap, refitted_models
from .conversions import shock_positions
from .responses import Case, ImpulseResponses, Response
from .results import checked_levels
from .shaping import Shaping, error_scales
from .states import check_finite


def _responses(parts: Parts, m: int, horizon: int) -> np.ndarray:
    """(shocks, horizons, variables), for shocks of one standard deviation in the regime."""
    dim, size = parts.ar.shape[1:]
    state, step = np.zeros((size, dim)), companion(parts.ar[m])
    if parts.W is None or parts.lambdas is None:
        state[:dim] = np.linalg.cholesky(parts.cov[m])
    else:
        state[:dim] = parts.W * np.sqrt(parts.lambdas[m])
    result = np.empty((dim, horizon + 1, dim))
    with np.errstate(over="ignore", invalid="ignore"):
        for h in range(horizon + 1):
            result[:, h], state = state[:dim].T, step @ state
    return check_finite(result)


def check_linear(model: FixedModel) -> None:
    """The wild bootstrap takes residuals from one conditional mean."""
    constraints, regimes = model._layout.constraints, model.spec.regimes
    one_mean = any(len(group) == regimes for group in constraints.same_means or ())
    same_ar = np.allclose(model._parts.ar, model._parts.ar[0], rtol=1e-10, atol=0)
    if regimes > 1 and not (one_mean and same_ar):
        raise InputError(
            "The wild bootstrap needs linear dynamics: one regime, or the same AR matrices and"
            " means in all. For this model use bootstrap=, the parametric one."
        )


def linear_irf(
    model: FixedModel,
    shock: Any,
    regime: int,
    horizon: int,
    shaping: Shaping,
    levels: Any,
    refits: Bootstrap | None,
) -> ImpulseResponses:
    """See ``Model.linear_irf``."""
    shocks = shock_positions(model, range(model._layout.dim) if shock is None else shock)

    def shaped(each: FixedModel) -> np.ndarray:
        values = shaping.cumulate(_responses(each._parts, regime, horizon)[shocks])
        return values * shaping.factors(values, error_scales(model))

    results = [
        Response(
            Case(model.shock_names[j], 1.0, str(regime)),
            mean,
            0 * abs(mean),
            pd.RangeIndex(1),
            mean[None],
        )
        for j, mean in zip(shocks, shaped(model), strict=True)
    ]
    if refits is None:
        return ImpulseResponses(results, model.variables, checked_levels(levels))
    draws = np.array([shaped(each) for each in refitted_models(model, refits)])
    results = [replace(result, parameters=draws[:, at]) for at, result in enumerate(results)]
    return ImpulseResponses(results, model.variables, checked_levels(levels), len(refits.failures))
