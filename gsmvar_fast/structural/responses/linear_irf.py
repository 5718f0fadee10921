"""Impulse responses of one regime, taken as a linear VAR."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Key
from gsmvar_fast.forecast.simulation.states import check_finite
from gsmvar_fast.inference.draws.parameters import DeferredDraws
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.positions import one_regime
from gsmvar_fast.specs.parameters.quantities import companion

from .experiment import Impulses, is_each
from .results import Case, ImpulseResponses, Response
from .scaling import error_scales


def _responses(estimate: Estimate, m: int, horizon: int) -> np.ndarray:
    """(shocks, horizons, variables), for shocks of one standard deviation in the regime."""
    dim, size = estimate.quantities.ar.shape[1:]
    state, step = np.zeros((size, dim)), companion(estimate.quantities.ar[m])
    state[:dim] = estimate.impacts.by_regime[m]
    result = np.empty((dim, horizon + 1, dim))
    with np.errstate(over="ignore", invalid="ignore"):
        for h in range(horizon + 1):
            result[:, h], state = state[:dim].T, step @ state
    return check_finite(result)


def linear_irf(
    estimate: Estimate,
    impulses: Impulses,
    regime: Key,
    levels: tuple[float, ...],
    draws: DeferredDraws,
) -> ImpulseResponses:
    """See ``Model.linear_irf``."""
    regimes = range(estimate.spec.regimes) if is_each(regime) else [one_regime(estimate, regime)]
    which = [shock for shock, _ in impulses.shocks]
    names, titles, scaling = estimate.shock_names, estimate.shock_titles, impulses.scaling

    def responses_of(each: Estimate) -> np.ndarray:
        by_regime = [_responses(each, m, impulses.horizon)[which] for m in regimes]
        values = scaling.cumulate(np.vstack(by_regime))
        return values * scaling.factors(values, error_scales(estimate))

    cases = [Case(names[j], 1.0, str(m)) for m in regimes for j in which]
    means = responses_of(estimate)
    results = [
        Response(case, mean, np.zeros_like(mean), pd.RangeIndex(1), mean[None], title=titles[j])
        for case, mean, j in zip(cases, means, which * len(regimes), strict=True)
    ]
    cells = 2 * means.size * draws.most
    limits.check_cells("The responses", cells, "Use fewer refits or draws, shocks or horizons.")
    if (drawn := draws.of(lambda each, _: responses_of(each))) is None:
        return ImpulseResponses(results, estimate.variables, levels, None, scaling)
    results = [
        replace(each, parameters=drawn.with_values(values), noisy_parameters=values)
        for each, values in zip(results, drawn.values.swapaxes(0, 1), strict=True)
    ]
    return ImpulseResponses(results, estimate.variables, levels, drawn.failed, scaling)
