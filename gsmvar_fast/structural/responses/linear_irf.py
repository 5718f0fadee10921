"""Responses of one regime, taken as a linear VAR: to its shocks, and to its regressors."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Key, Keys
from gsmvar_fast.forecast.simulation.states import check_finite
from gsmvar_fast.inference.draws.bands import ROTATIONS, Drawn, failed_in
from gsmvar_fast.inference.draws.parameters import DeferredDraws
from gsmvar_fast.messages import input_error
from gsmvar_fast.specs.lagged_columns import by_name
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.positions import one_regime, positions_among

from ..identification.carrying import identified_anew, rotations_of
from .exact import unit_responses
from .experiment import Impulses, is_each
from .results import Case, ImpulseResponses, Redrawn, Response
from .scaling import ResponseScaling, checked_scaling, error_scales


class _Cause(NamedTuple):
    """A shock or a regressor, as a case names it."""

    name: str
    title: str
    unit: str


def linear_irf(
    estimate: Estimate,
    impulses: Impulses,
    regime: Key,
    levels: tuple[float, ...],
    draws: DeferredDraws,
) -> ImpulseResponses:
    """See ``Model.linear_irf``."""
    regimes, which = _regimes(estimate, regime), [shock for shock, _ in impulses.shocks]
    causes = [_Cause(estimate.shock_names[j], estimate.shock_titles[j], "s.d.") for j in which]

    def responses_of(each: Estimate, impacts: np.ndarray | None = None) -> np.ndarray:
        columns = (each.impacts.by_regime if impacts is None else impacts)[..., regimes, :, :]
        units = unit_responses(each.quantities.ar[regimes], impulses.horizon)
        return np.moveaxis(units @ columns[..., None, :, which], -1, -3)

    over_rotations = None
    if (rotations := rotations_of(estimate)) is not None:
        cells = 3 * rotations[:, regimes][..., which].size * (impulses.horizon + 1)
        limits.check_cells("The responses", cells, "Use fewer rotations, shocks or horizons.")
        over_rotations = responses_of(estimate, rotations)
    question = _Question(estimate, regimes, causes, responses_of, impulses.scaling)
    return question.answered(levels, identified_anew(estimate, draws), over_rotations)


def dynamic_multipliers(
    estimate: Estimate,
    regressor: Keys | None,
    regime: Key,
    horizon: int,
    cumulative: Keys | bool | None,
    levels: tuple[float, ...],
    draws: DeferredDraws,
) -> ImpulseResponses:
    """See ``Model.dynamic_multipliers``."""
    layout, horizon = estimate.layout, limits.whole_number("horizon", horizon, 0, limits.HORIZON)
    if not (lagged := by_name(layout.regression.exogenous, layout.columns)):
        raise input_error("This model has no regressors of the user's; fit it with `exogenous=`.")
    names = list(dict.fromkeys(name for name, _ in lagged))
    names = [names[at] for at in positions_among("regressor", regressor, names)]
    regimes, scaling = (
        _regimes(estimate, regime),
        checked_scaling(estimate, horizon, cumulative, None, 0),
    )

    def responses_of(each: Estimate) -> np.ndarray:
        # In a GSMVAR the lags are net of the regressors, so their effect does not propagate.
        ar = each.quantities.ar[regimes] * (not layout.regression.shares_regressors)
        effects = unit_responses(ar, horizon) @ each.quantities.exogenous[regimes, None]
        result = np.zeros((len(regimes), len(names), horizon + 1, layout.dim))
        for column, (name, lag) in enumerate(lagged):
            if name in names and lag <= horizon:
                result[:, names.index(name), lag:] += effects[:, : horizon + 1 - lag, :, column]
        return result

    causes = [_Cause(name, name, "unit") for name in names]
    return _Question(estimate, regimes, causes, responses_of, scaling).answered(levels, draws)


def _regimes(estimate: Estimate, regime: Key) -> list[int]:
    return list(range(estimate.spec.regimes)) if is_each(regime) else [one_regime(estimate, regime)]


class _Question(NamedTuple):
    """``responses_of`` gives an array of (regimes, causes, horizons, variables)."""

    estimate: Estimate
    regimes: list[int]
    causes: Sequence[_Cause]
    responses_of: Callable[[Estimate], np.ndarray]
    scaling: ResponseScaling

    def answered(
        self, levels: tuple[float, ...], draws: DeferredDraws, rotated: np.ndarray | None = None
    ) -> ImpulseResponses:
        means = self._by_case(self.responses_of(self.estimate))
        cells = 2 * means.size * draws.most
        limits.check_cells("The responses", cells, "Use fewer refits or draws, shocks or horizons.")
        drawn = draws.of(lambda each, _: self._by_case(self.responses_of(each)))
        sources = [] if rotated is None else [Drawn(self._by_case(rotated), over=ROTATIONS)]
        sources += [drawn] if drawn else []
        cases, results = [(m, cause) for m in self.regimes for cause in self.causes], []
        for at, ((m, cause), mean) in enumerate(zip(cases, means, strict=True)):
            case, still = Case(cause.name, 1.0, self.estimate.regime_names[m]), np.zeros_like(mean)
            response = Response(case, mean, still, pd.RangeIndex(1), mean[None])
            own = [each.with_values(each.values[:, at]) for each in sources]
            redrawn = tuple(Redrawn(each, each.values) for each in own)
            results.append(replace(response, redrawn=redrawn, title=cause.title, unit=cause.unit))
        variables = self.estimate.variables
        return ImpulseResponses(results, variables, levels, failed_in(drawn), self.scaling)

    def _by_case(self, responses: np.ndarray) -> np.ndarray:
        by_case = responses.reshape(*responses.shape[:-4], -1, *responses.shape[-2:])
        values = self.scaling.cumulate(check_finite(by_case))
        return values * self.scaling.factors(values, error_scales(self.estimate))
