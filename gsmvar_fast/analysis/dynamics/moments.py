"""Unconditional moments: by formula where one exists, else from a long simulation."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from ...errors import InputError
from ...parameters.estimate import Estimate
from ...parameters.parts import Parts
from .simulation import recycled_covariates, simulate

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


def _regime_autocovariances(parts: Parts, m: int) -> np.ndarray:
    dim, stationary = parts.ar.shape[1], parts.stationary[m]
    if np.isnan(stationary).any():
        raise InputError(f"Regime {m} is not stable, so on its own it has no moments.")
    row = np.hstack([stationary[:dim], parts.ar[m] @ stationary[:, -dim:]])
    return row.reshape(dim, -1, dim).swapaxes(0, 1)


def long_simulation(estimate: Estimate, seed: int | None) -> np.ndarray:
    """Stationary paths, driven by the observed external covariates if there are any."""
    covariates = recycled_covariates(estimate, _STEPS)
    return simulate(estimate, _STEPS, _PATHS, None, None, seed, covariates).values


def unconditional_moments(estimate: Estimate, regime: int | None, seed: int | None) -> Moments:
    """Of the process, or of one regime run on its own."""
    parts, spec = estimate.parts, estimate.spec
    simulated = regime is None and spec.regimes > 1 and not estimate.layout.rule.has_stationary_law
    if simulated:
        values = long_simulation(estimate, seed)
        mean = values.mean(axis=(0, 1))
        centred = values - mean
        pairs = ((centred[:, lag:], centred[:, : _STEPS - lag]) for lag in range(spec.max_lags + 1))
        covariances = np.array(
            [(now.swapaxes(1, 2) @ before).mean(axis=0) / now.shape[1] for now, before in pairs]
        )
    elif regime is not None or spec.regimes == 1:
        mean, covariances = parts.mean[regime or 0], _regime_autocovariances(parts, regime or 0)
    else:
        mean = parts.rule @ parts.mean
        covariances = np.add.reduce(
            [
                alpha * (_regime_autocovariances(parts, m) + np.outer(gap, gap))
                for m, (alpha, gap) in enumerate(zip(parts.rule, parts.mean - mean, strict=True))
            ]
        )
    by_variable = pd.Series(mean, estimate.variables, name="mean", copy=True)
    return Moments(by_variable, covariances, simulated)
