"""Standard errors of the quantities that a summary shows, which need not be parameters."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from gsmvar_fast import limits
from gsmvar_fast.errors import InputError
from gsmvar_fast.inference.covariance import METHODS, covariance_and_caveat, parameter_covariance
from gsmvar_fast.inference.draws.bootstrap.refits import Bootstrap
from gsmvar_fast.messages import worded
from gsmvar_fast.record import ModelRecord
from gsmvar_fast.specs.parameters.layout import slot_slopes

# Of the delta method's differences, in standard errors.
_STEP = 1e-6
_Arrays = dict[str, np.ndarray]
# A method of ``Model.standard_errors``, refits, or None for no standard errors.
ErrorSource: TypeAlias = str | Bootstrap | None
_SOURCES = {
    "hessian": "the Hessian",
    "opg": "the outer product of the scores",
    "sandwich": "the sandwich formula",
}


class Uncertainty:
    """The parameters' standard ``errors``, and the ``caveat`` that explains any NaN among them.

    Other quantities get theirs by the delta method. That is zero for one that is fixed, and NaN
    for one that is not estimated; without a covariance, all are zero.
    """

    def __init__(self, record: ModelRecord, method: str | None = "hessian") -> None:
        self._record, self.legend = record, ""
        self._covariance, self.caveat = _covariance_and_caveat(record, method)
        self.errors = np.full(record.estimate.layout.size, np.nan)
        if self._covariance is not None:
            covariance = parameter_covariance(record.curvature, self._covariance)
            self.errors = np.sqrt(covariance.diagonal())
        if method and np.isfinite(self.errors).any():
            whose = f" of the {record.estimate.objective.name}" * record.estimate.is_shrunk
            self.legend = _legend(_SOURCES[method] + whose)

    def of_regimes(self, names: Iterable[str]) -> _Arrays:
        """Give standard errors for these fields of ``Quantities``, where the model has them."""
        estimate = self._record.estimate
        present = [name for name in names if getattr(estimate.quantities, name) is not None]
        if self._covariance is None:
            return {name: np.zeros(getattr(estimate.quantities, name).shape) for name in present}
        curvature = self._record.curvature
        chart, axes = curvature.chart, np.eye(estimate.layout.size)
        levels = np.tile(chart.centre, estimate.layout.lags)

        def statistic(point: np.ndarray) -> _Arrays:
            # Up to constants, which would only take digits from the differences.
            quantities = chart.with_regressors_as_given(chart.centred.unpack(point))
            uncentred = replace(quantities, intercept=quantities.intercept - quantities.ar @ levels)
            return {n: getattr(uncentred if n == "intercept" else quantities, n) for n in present}

        idle = np.linalg.solve(chart.basis, curvature.flat_normals.T).T
        return self._delta(statistic, np.zeros(len(axes)), axes[curvature.free], idle)

    def of_rule(self, statistic: Callable[[np.ndarray], _Arrays]) -> _Arrays:
        """Give the standard errors of arrays that depend on the weight rule's quantities alone."""
        layout, rule = self._record.estimate.layout, self._record.estimate.quantities.rule
        if self._covariance is None:
            return {key: np.zeros(value.shape) for key, value in statistic(rule).items()}
        curvature, slopes = self._record.curvature, slot_slopes(layout, layout.slots.rule)
        slopes[np.isin(layout.slots.rule, curvature.zero_slots)] = 0.0
        return self._delta(
            statistic, rule, (slopes @ curvature.tangent).T, curvature.flat_normals @ slopes.T
        )

    def _delta(
        self,
        statistic: Callable[[np.ndarray], _Arrays],
        point: np.ndarray,
        moves: np.ndarray,
        idle: np.ndarray,
    ) -> _Arrays:
        """Apply the delta method along the free ``moves``. ``idle`` moves are not estimated."""
        assert self._covariance is not None
        centre, columns = statistic(point), np.flatnonzero(moves.any(axis=1))
        scales = np.sqrt(self._covariance.diagonal()[columns])
        correlation = self._covariance[np.ix_(columns, columns)] / np.outer(scales, scales)
        moved = [statistic(point + move) for move in _STEP * scales[:, None] * moves[columns]]
        errors = {
            key: _spread(value, [each[key] for each in moved], correlation)
            for key, value in centre.items()
        }
        for move in idle[idle.any(axis=1)]:
            for key, value in statistic(point + _STEP * move).items():
                errors[key] = np.where(value == centre[key], errors[key], np.nan)
        return errors


class RefitUncertainty:
    """Standard errors from a bootstrap: each quantity's standard deviation over the refits."""

    def __init__(self, record: ModelRecord, refits: Bootstrap) -> None:
        rows = refits._draws(record.estimate).rows  # refuses another model's
        self._refits = list(map(record.estimate.layout.unpack, rows))
        self.errors, self.caveat = refits.std_errors.to_numpy(), None
        self.legend = _legend(f"{len(self._refits):,} bootstrap refits")

    def of_regimes(self, names: Iterable[str]) -> _Arrays:
        """Give standard errors for these fields of ``Quantities``, where the model has them."""
        present = [name for name in names if getattr(self._refits[0], name) is not None]
        return _deviations(
            [{name: getattr(each, name) for name in present} for each in self._refits]
        )

    def of_rule(self, statistic: Callable[[np.ndarray], _Arrays]) -> _Arrays:
        """Give the standard errors of arrays that depend on the weight rule's quantities alone."""
        return _deviations([statistic(each.rule) for each in self._refits])


AnyUncertainty: TypeAlias = Uncertainty | RefitUncertainty


def uncertainty_of(record: ModelRecord, std_errors: ErrorSource) -> AnyUncertainty:
    """Compute the standard errors of the kind that the user chose."""
    if isinstance(std_errors, Bootstrap):
        return RefitUncertainty(record, std_errors)
    method = None if std_errors is None else limits.one_of("std_errors", std_errors, METHODS)
    return Uncertainty(record, method)


def _legend(source: str) -> str:
    return f"Standard errors, from {source}, are in parentheses."


def _deviations(draws: list[_Arrays]) -> _Arrays:
    # Measured from the first draw, what is fixed has no spread at all; an infinite df has NaN.
    with np.errstate(invalid="ignore"):
        return {
            key: np.std([each[key] - first for each in draws], axis=0, ddof=1)
            for key, first in draws[0].items()
        }


def _spread(centre: np.ndarray, moved: list[np.ndarray], correlation: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", over="ignore"):  # such as a Gaussian regime's infinite df
        slopes = (np.reshape(moved, (len(moved), *centre.shape)) - centre) / _STEP
        return np.sqrt((slopes * np.tensordot(correlation, slopes, 1)).sum(axis=0))


def _covariance_and_caveat(
    record: ModelRecord, method: str | None
) -> tuple[np.ndarray | None, str | None]:
    if record.estimate.frame is None or method is None:
        return None, None
    try:
        return covariance_and_caveat(record.estimate, record.curvature, method)
    except InputError as error:
        return None, worded("There are no standard errors. {}", error)
