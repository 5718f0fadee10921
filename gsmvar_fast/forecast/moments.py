"""Unconditional moments: by formula where one exists, else from a long simulation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InputError
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.quantities import Quantities

from .simulation.paths import recycled_covariates, simulate
from .simulation.states import warn_of_unit_root

_PATHS, _STEPS = 256, 4000


@dataclass(frozen=True)
class Moments:
    """The stationary moments of a process or a regime, from `Model.unconditional_moments`.

    Attributes
    ----------
    mean
        By variable.
    autocovariances
        Of shape (lags + 1, variables, variables). Element [h, i, j] is the covariance of variable
        i with variable j of h periods before.
    simulated
        Whether they come from about a million simulated periods, and not from a formula.
    """

    mean: pd.Series
    autocovariances: np.ndarray
    simulated: bool

    @property
    def cov(self) -> pd.DataFrame:
        """The covariance of the variables: ``autocovariances[0]``, with labels."""
        return pd.DataFrame(self.autocovariances[0], self.mean.index, self.mean.index, copy=True)

    @property
    def autocorrelations(self) -> np.ndarray:
        """The ``autocovariances`` of the standardised variables, in the same shape."""
        scale = np.sqrt(self.autocovariances[0].diagonal())
        return self.autocovariances / np.outer(scale, scale)


def _regime_autocovariances(quantities: Quantities, m: int) -> np.ndarray:
    dim, stationary = quantities.ar.shape[1], quantities.stationary[m]
    if np.isnan(stationary).any():
        raise InputError(f"Regime {m} is not stable, so on its own it has no moments.")
    row = np.hstack([stationary[:dim], quantities.ar[m] @ stationary[:, -dim:]])
    return row.reshape(dim, -1, dim).swapaxes(0, 1)


def drifts(estimate: Estimate) -> bool:
    """Whether a trend, or regimes that are left for good, leave no stationary law."""
    return estimate.spec.trend or estimate.layout.rule.one_way_order is not None


def long_simulation(estimate: Estimate, seed: int | None) -> np.ndarray:
    """Stationary paths, driven by the observed external columns if there are any.

    With a trend or with breaks, the paths are only as long as the data.
    """
    steps = len(estimate.data) if drifts(estimate) and estimate.frame is not None else _STEPS
    paths, covariates = max(_PATHS * _STEPS // steps, 1), recycled_covariates(estimate, steps)
    return simulate(estimate, steps, paths, None, None, seed, covariates).values


def _check_stationary(estimate: Estimate, regime: int | None) -> None:
    layout = estimate.layout
    warn_of_unit_root(estimate, "Take the moments of a model of the differences.")
    if regime is not None and layout.regressors:
        raise InputError(
            "A regime's moments depend on the regressors; model.regimes has its mean with those at"
            " zero."
        )
    if regime is None and drifts(estimate):
        cause = "a trend" if estimate.spec.trend else "regimes that it leaves for good"
        raise InputError(f"The process has {cause}, so it has no stationary moments.")


def unconditional_moments(estimate: Estimate, regime: int | None, seed: int | None) -> Moments:
    """The stationary moments of the process, or of one regime run on its own."""
    quantities, spec = estimate.quantities, estimate.spec
    _check_stationary(estimate, regime)
    has_formula = spec.regimes == 1 or estimate.layout.rule.has_stationary_law
    simulated = regime is None and (not has_formula or bool(estimate.layout.regressors))
    if simulated:
        values = long_simulation(estimate, seed)
        mean = values.mean(axis=(0, 1))
        centred = values - mean
        pairs = ((centred[:, lag:], centred[:, : _STEPS - lag]) for lag in range(spec.max_lags + 1))
        covariances = np.array(
            [(now.swapaxes(1, 2) @ before).mean(axis=0) / now.shape[1] for now, before in pairs]
        )
    elif regime is not None or spec.regimes == 1:
        mean, covariances = (
            quantities.mean[regime or 0],
            _regime_autocovariances(quantities, regime or 0),
        )
        covariances = covariances[: spec.max_lags + 1]
    else:
        mean = quantities.rule @ quantities.mean
        covariances = np.add.reduce(
            [
                alpha * (_regime_autocovariances(quantities, m) + np.outer(gap, gap))
                for m, (alpha, gap) in enumerate(
                    zip(quantities.rule, quantities.mean - mean, strict=True)
                )
            ]
        )
    by_variable = pd.Series(mean, estimate.variables, name="mean", copy=True)
    return Moments(by_variable, covariances, simulated)
