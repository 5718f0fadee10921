"""What the identifications that follow the fit have in common."""

import hashlib
from abc import abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InputError
from gsmvar_fast.forecast.conditional import (
    regime_means,
    sample_terms,
    smoothed_probabilities,
    variance_factors,
)
from gsmvar_fast.forecast.past_regimes import SMOOTHED, mean_shifts
from gsmvar_fast.inference.draws.parameters import Draws
from gsmvar_fast.specs.identification.base import Identification, RegimeImpacts, Shown
from gsmvar_fast.specs.parameters.estimate import Estimate


@dataclass(frozen=True)
class Scheme(Identification):
    """A kind that gives some shocks a column in each regime. Its fields are plain JSON values."""

    names: tuple[str, ...]

    @abstractmethod
    def impacts(self, estimate: Estimate) -> RegimeImpacts:
        """The columns, with the facts and notes that tell how far to trust them."""

    @property
    def own_names(self) -> tuple[str, ...]:
        return self.names

    @classmethod
    def restored(cls, fields: dict[str, Any]) -> Self:
        """The scheme whose fields a store has kept."""
        return cls(**{name: _with_tuples(value) for name, value in fields.items()})

    def over(self, draws: Draws) -> Draws:
        """The same draws of the parameters, each with its shocks identified anew."""
        impacts, left = draws.compute(self.under)
        return left.with_impacts(impacts)

    def under(self, draw: Estimate, number: int) -> RegimeImpacts:
        """The impacts under one draw, which needs no facts and no notes."""
        return self.impacts(draw)

    def tables(
        self, estimate: Estimate, errors: Mapping[str, np.ndarray], regime: int | None
    ) -> list[Shown]:
        impacts = regime_impacts(estimate)
        if regime is None:
            title, table = "Identification", impacts.table().set_axis(estimate.regime_index)
        else:
            title = "The impact of each shock"
            table = pd.DataFrame(impacts.by_regime[regime], estimate.variables, list(self.names))
        return [(title, table, np.full(table.shape, np.nan))]


def regime_impacts(estimate: Estimate) -> RegimeImpacts:
    """The impacts of an estimate that a `Scheme` identifies."""
    assert isinstance(estimate.impacts, RegimeImpacts)
    return estimate.impacts


def _with_tuples(value: Any) -> Any:
    return tuple(map(_with_tuples, value)) if isinstance(value, list) else value


def sample_key(estimate: Estimate) -> str:
    """A fingerprint of the data, for a scheme that refers to their rows."""
    values = np.nan_to_num(estimate.data.to_numpy(float), nan=np.inf)
    return hashlib.sha256(values.tobytes()).hexdigest()


def check_sample(estimate: Estimate, key: str) -> None:
    """Refuse to read the rows of other data than those that the scheme was given for."""
    if sample_key(estimate) != key:
        raise InputError(
            "The shocks were identified on other data than this model has now; identify them anew."
        )


def regime_errors(estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """Each period's weights given all the data, and its error (periods, regimes, variables).

    A drawn regime has its own error, scaled to that regime's covariance. Averaged regimes all have
    the period's one error.
    """
    layout, quantities = estimate.layout, estimate.quantities
    (lags, regressors), weights = sample_terms(estimate), smoothed_probabilities(estimate)
    errors = estimate.values[layout.presample :, None] - regime_means(quantities, lags, regressors)
    errors -= mean_shifts(estimate, SMOOTHED)
    if layout.combination.averages:
        errors[:] = np.einsum("tm,tmi->ti", weights, errors)[:, None]
    return weights, errors / np.sqrt(variance_factors(layout, quantities, lags))[..., None]


def in_regime(estimate: Estimate, regimes: int | list[int]) -> str:
    """Words such as " in regime 1"; none if the model has no other."""
    listed = np.atleast_1d(regimes).tolist()
    noun = "regime" if len(listed) == 1 else "regimes"
    return (
        f" in {noun} {', '.join(map(estimate.numbered_regime, listed))}"
        if estimate.spec.regimes > 1
        else ""
    )
