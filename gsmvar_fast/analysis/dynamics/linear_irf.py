"""Impulse responses of one regime, taken as a linear VAR."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import pandas as pd

from ... import limits
from ...parameters.estimate import Estimate
from ...parameters.parts import Parts, companion
from ..bootstrap.refits import Bootstrap, answers
from .experiment import Impulses
from .response_scaling import error_scales
from .responses import Case, ImpulseResponses, Response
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


def linear_irf(
    model: Estimate,
    impulses: Impulses,
    regimes: list[int],
    levels: tuple[float, ...],
    refits: Callable[[], Bootstrap | None],
) -> ImpulseResponses:
    """See ``Model.linear_irf``."""
    which = [shock for shock, _ in impulses.shocks]
    names, scaling, dim = model.shock_names, impulses.scaling, model.layout.dim

    def shaped(each: Estimate) -> np.ndarray:
        by_regime = [_responses(each.parts, m, impulses.horizon)[which] for m in regimes]
        values = scaling.cumulate(np.vstack(by_regime))
        return values * scaling.factors(values, error_scales(model))

    cases = [Case(names[j], 1.0, str(m)) for m in regimes for j in which]
    means = shaped(model)
    results = [
        Response(case, mean, np.zeros_like(mean), pd.RangeIndex(1), mean[None])
        for case, mean in zip(cases, means, strict=True)
    ]
    if (bootstrap := refits()) is None:
        return ImpulseResponses(results, model.variables, levels, None, dim)
    cells = 2 * means.size * len(bootstrap.params)
    limits.check_cells("The responses", cells, "Use fewer refits, shocks or horizons.")
    draws, failed = answers(model, bootstrap, shaped)
    results = [
        replace(result, parameters=means)
        for result, means in zip(results, np.stack(draws, axis=1), strict=True)
    ]
    return ImpulseResponses(results, model.variables, levels, failed, dim)
