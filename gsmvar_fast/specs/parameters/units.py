"""The data in the units in which the kernels see them."""

from dataclasses import dataclass, replace

import numpy as np

from gsmvar_fast import limits
from gsmvar_kernels.design import Sample
from gsmvar_kernels.slots import COVARIANCE

from ..cointegration import awaits_estimate
from .observations import Observations, carried_forward, complete_rows, interpolated
from .quantities import Quantities


def binary_scale(values: np.ndarray) -> np.ndarray:
    """Each column's spread as a power of two.

    Dividing by it changes no digit, and keeps the kernels' thresholds free of units.
    """
    spread = complete_rows(values).std(axis=0)
    return np.exp2(np.round(np.log2(np.where(spread > 1e-100, spread, 1.0))))


def unexplained(observed: Observations) -> np.ndarray:
    """The complete rows of the values, less what a static regression on the regressors explains."""
    count = observed.regressors.shape[1]
    if not count:
        return complete_rows(observed.values)
    rows = complete_rows(np.hstack([observed.regressors, observed.values]))
    regressors, values = np.hsplit(rows - rows.mean(axis=0), [count])
    if len(rows) < 2 * count + 3:
        return values
    regressors = regressors / binary_scale(regressors)
    return values - regressors @ np.linalg.lstsq(regressors, values)[0]


@dataclass(frozen=True, eq=False)
class Units:
    """The kernels' units, in which regressors are (x - regressor_centre) / regressor_scale.

    Their values are (y - centre) / scale, once y has lost ``removed`` times the centred regressors.
    """

    observed: Observations
    centre: np.ndarray
    scale: np.ndarray
    regressor_centre: np.ndarray
    regressor_scale: np.ndarray
    removed: np.ndarray | None = None  # (variables, regressors), only where they are shared

    @classmethod
    def binary(cls, observed: Observations) -> "Units":
        """Units that change no digit."""
        scale, of_regressors = (
            binary_scale(unexplained(observed)),
            binary_scale(observed.regressors),
        )
        return cls(
            observed, np.zeros_like(scale), scale, np.zeros_like(of_regressors), of_regressors
        )

    def centred(self) -> "Units":
        """These units, centred as far as the constraints allow. A dummy keeps its zeros."""
        observed, units = self.observed, self
        of_values, of_regressors = observed.layout.may_centre
        if of_regressors and len(self.regressor_centre):
            middle = np.median(observed.counted(observed.current), axis=0)
            units = replace(units, regressor_centre=middle)
        if of_values:
            values = complete_rows(units._net(observed.values, observed.regressors))
            units = replace(units, centre=values.mean(axis=0))
        return units

    def _net(self, values: np.ndarray, regressors: np.ndarray) -> np.ndarray:
        if self.removed is None:
            return values
        return values - (regressors - self.regressor_centre) @ self.removed.T

    def standardised(self, values: np.ndarray, regressors: np.ndarray) -> np.ndarray:
        """Standardise rows of values, given the regressors of the same rows."""
        return (self._net(values, regressors) - self.centre) / self.scale

    def factors(self, form: int) -> np.ndarray:
        """What each slot is multiplied by."""
        slots, scale = self.observed.layout.slots, self.scale
        factors = np.ones(slots.size)
        factors[slots.location] = 1 / scale
        factors[slots.ar] = np.resize(scale, slots.ar.shape[2]) / scale[:, None]
        factors[slots.exogenous] = self.regressor_scale / scale[:, None]
        factors[slots.cov] = 1 / (np.outer(scale, scale) if form == COVARIANCE else scale[:, None])
        return factors

    def in_data_units(self, quantities: Quantities) -> Quantities:
        """Convert quantities from the kernels' units to the data's."""
        quantities, shared = quantities.in_units(self.centre, self.scale), self._is_shared
        if self.removed is not None:
            quantities = replace(
                quantities, exogenous=quantities.exogenous + self.removed * self.regressor_scale
            )
        return quantities.in_regressor_units(self.regressor_centre, self.regressor_scale, shared)

    def in_kernel_units(self, quantities: Quantities) -> Quantities:
        """Convert quantities from the data's units to the kernels'."""
        centre, scale = self.regressor_centre, self.regressor_scale
        quantities = quantities.in_regressor_units(-centre / scale, 1 / scale, self._is_shared)
        if self.removed is not None:
            quantities = replace(quantities, exogenous=quantities.exogenous - self.removed * scale)
        return quantities.in_units(-self.centre / self.scale, 1 / self.scale)

    @property
    def _is_shared(self) -> bool:
        return self.observed.layout.regression.shares_regressors

    def sample(self) -> Sample:
        """The kernels' view of the data. The likelihood stays in the data's units."""
        observed, layout = self.observed, self.observed.layout
        side = layout.dim * (layout.lags + 1) + len(layout.regressors)
        cells = len(observed.values) * (3 * side + layout.spec.regimes * (side + 16))
        cells += (
            8
            * len(observed.values)
            * layout.spec.regimes ** (layout.lags + 1)
            * layout.rule.adjusts_means
        )
        assert not awaits_estimate(layout.spec.cointegration)
        limits.check_cells("The likelihood's workspace", cells, "Use fewer rows, lags or regimes.")
        values = interpolated(self.standardised(observed.values, observed.regressors))
        regressors = (observed.regressors - self.regressor_centre) / self.regressor_scale
        regressors = interpolated(regressors)
        if not layout.presample:  # the lag that is kept needs a row
            values, regressors = (np.vstack([each[:1], each]) for each in (values, regressors))
        log_jacobian, earlier = -float(np.log(self.scale).sum()), observed.lag_covariates
        return Sample(
            values,
            max(layout.presample, 1),
            carried_forward(observed.covariates),
            period_constant=log_jacobian,
            first_constant=log_jacobian * layout.lags * layout.rule.is_exact,
            regressors=regressors,
            lag_covariates=None if earlier is None else carried_forward(earlier),
            used=None if observed.used.all() else observed.used,
        )
