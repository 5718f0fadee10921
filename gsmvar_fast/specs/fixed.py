"""A specification with parameter values, and perhaps data: what every analysis starts from."""

import math
from collections.abc import Sequence
from functools import cached_property, lru_cache
from typing import Any, Self

import numpy as np
import pandas as pd

from gsmvar_kernels.evaluator import Evaluator, Filtered

from ..errors import InputError
from .layout import Layout
from .likelihood import Likelihood, evaluator_of
from .parts import Regime, regime_of, stack_lags
from .validation import checked_parts


@lru_cache(16)
def _index_of(layout: Layout) -> pd.Index:
    """Building an index of text takes as long as twenty gradients of a small model."""
    return pd.Index(layout.names)


class FixedModel:
    """The part of ``Model`` that needs nothing but the likelihood.

    Attributes that begin with an underscore serve the package's other layers.
    """

    def __init__(
        self,
        layout: Layout,
        params: np.ndarray,
        frame: pd.DataFrame | None,
        shock_names: Sequence[str] | None = None,
        likelihood: Likelihood | None = None,
    ) -> None:
        self._layout, self._vector, self._frame = layout, np.array(params, float), frame
        self._parts = checked_parts(layout, self._vector)
        self._shock_names = None if shock_names is None else tuple(shock_names)
        if likelihood is not None:  # of this layout and frame; it saves building another
            self._likelihood = likelihood
        if frame is not None and self.loglik == -math.inf:
            raise InputError(
                "The likelihood cannot be evaluated at these parameters: a regime is numerically"
                " singular or unstable, or the data are impossible under all of them."
            )

    def _derive(self, params: np.ndarray, frame: pd.DataFrame | None) -> Self:
        """A model of the same class, specification and names."""
        return self._sibling(self._layout, params, frame, self._shock_names)

    def _sibling(
        self,
        layout: Layout,
        params: np.ndarray,
        frame: pd.DataFrame | None,
        shock_names: Sequence[str] | None,
    ) -> Self:
        """A model that is made from this one; subclasses hand on what it should keep."""
        return type(self)(layout, params, frame, shock_names)

    @property
    def spec(self) -> Any:
        """The specification."""
        return self._layout.spec

    @property
    def data(self) -> pd.DataFrame | None:
        """A copy of the data, or None."""
        return None if self._frame is None else self._frame.copy()

    @property
    def variables(self) -> list[str]:
        """The names of the modelled variables."""
        return list(self._layout.variables)

    @property
    def shock_names(self) -> list[str]:
        """The names of the structural shocks: as given, or else "shock 0", "shock 1", .."""
        return list(self._shock_names or (f"shock {j}" for j in range(self._layout.dim)))

    @property
    def params(self) -> pd.Series:
        """The parameters by name, in gmvarkit's order."""
        return self._by_parameter(self._vector, "params")

    def _by_parameter(self, values: np.ndarray | float, name: str) -> pd.Series:
        return pd.Series(values, _index_of(self._layout).copy(), name=name, copy=True)

    @property
    def regimes(self) -> list[Regime]:
        """Each regime's intercept, AR matrices, covariance, mean and degrees of freedom."""
        return [regime_of(self._parts, m, lags) for m, lags in enumerate(self.spec.regime_lags)]

    @property
    def weight_rule(self) -> dict[str, Any]:
        """The weight rule's quantities as labelled tables; the keys depend on the family."""
        return self.spec.describe_rule(self._parts.rule.copy())

    @property
    def _data(self) -> pd.DataFrame:
        if self._frame is None:
            raise InputError("This needs data, and the model has none: use model.apply(data).")
        return self._frame

    @cached_property
    def _likelihood(self) -> Likelihood:
        return Likelihood(self._layout, self._data)

    @property
    def _evaluator(self) -> Evaluator:
        return evaluator_of(self._likelihood)

    @cached_property
    def _filtered(self) -> Filtered:
        return self._evaluator.filter(self._vector)

    @cached_property
    def _values(self) -> np.ndarray:
        return self._layout.values_in(self._data)

    @cached_property
    def _lags(self) -> np.ndarray:
        """The lags before each modelled period, and after the last."""
        return stack_lags(self._values, self.spec.max_lags, self.spec.memory)

    @property
    def _periods(self) -> pd.Index:
        return self._data.index[self.spec.memory :]

    def _by_regime(self, values: np.ndarray) -> pd.DataFrame:
        regimes = pd.RangeIndex(self.spec.regimes, name="regime")
        return pd.DataFrame(values, self._periods, regimes, copy=True)

    @cached_property
    def loglik(self) -> float:
        """The log-likelihood."""
        return self._likelihood.value(self._vector)

    @property
    def nobs(self) -> int:
        """The rows that the likelihood counts: all if it is exact, else those after the lags."""
        return len(self._data) - (0 if self.spec.is_exact else self.spec.memory)

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return -2 * self.loglik + 2 * self._layout.size

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's information criterion."""
        return -2 * self.loglik + 2 * self._layout.size * math.log(math.log(max(self.nobs, 2)))

    @property
    def bic(self) -> float:
        """Schwarz's information criterion."""
        return -2 * self.loglik + self._layout.size * math.log(self.nobs)

    @property
    def mixing_weights(self) -> pd.DataFrame:
        """Each regime's predicted probability, given the data before the period."""
        return self._by_regime(self._filtered.predicted)

    @property
    def filtered_probabilities(self) -> pd.DataFrame:
        """Each regime's probability given the data up to and including the period."""
        return self._by_regime(self._filtered.filtered)

    @property
    def smoothed_probabilities(self) -> pd.DataFrame:
        """Each regime's probability given all the data.

        Only under a Markov chain do later data say more; otherwise these are the filtered ones.
        """
        result = self._filtered
        return self._by_regime(result.d_density if self.spec.has_latent_state else result.filtered)

    @property
    def loglik_terms(self) -> pd.Series:
        """Each period's part of the log-likelihood. The first includes the exact likelihood's."""
        return pd.Series(self._filtered.terms, self._periods, name="loglik", copy=True)
