"""The other transitions: a multinomial logit, relative densities, and weights that are data."""

from typing import TYPE_CHECKING, cast

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import as_list
from gsmvar_fast.errors import InputError
from gsmvar_kernels.rules import transitions
from gsmvar_kernels.rules.interface import Rule

from ..lagged_columns import Lagged, Source, by_name, sources_of
from ..parameters.layout import Layout
from ..transitions import GivenWeights, MultinomialLogit
from ..weight_rule import Tables, WeightRule
from .logit import LogitRule
from .stationary import DensityRule

if TYPE_CHECKING:
    from .stvar import STVAR  # noqa: F401

# A guessed logit's standard deviation lies between one and this.
_WIDEST_SPREAD = 12.0
# Given weights may miss a sum of one by this much, as after rounding.
_ROUNDING = 1e-4


class MultinomialRule(LogitRule["STVAR"]):
    """The regimes are averaged by an LMVAR's weights."""

    genes = "parameters"

    def kernels(self) -> Rule:
        return transitions.multinomial(len(self.sources))

    @property
    def sources(self) -> list[Source]:
        transition = cast(MultinomialLogit, self.spec.transition)
        lags = range(1, transition.lags + 1) or [0]
        pairs = [(key, lag) for lag in lags for key in as_list(transition.variables)]
        return sources_of(pairs, transition.difference)

    @property
    def unmodelled(self) -> list[Lagged]:
        return []

    @property
    def least_information(self) -> float:
        """An abrupt border keeps a period on it for each slope, and each gives up to a quarter."""
        return super().least_information + 0.25 * (self.regimes - 1) * len(self.sources)

    def guesses(self, covariates: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Each logit mixes a few of the covariates, and is even in some period."""
        shape = (count, self.regimes - 1, covariates.shape[1] - 1)
        slopes = rng.standard_normal(shape) * rng.random(shape) ** 3 / covariates[:, 1:].std(axis=0)
        logits = slopes @ covariates[:, 1:].T
        factors = _WIDEST_SPREAD ** rng.random(shape[:2]) / logits.std(axis=2)
        even = np.take_along_axis(logits, rng.integers(len(covariates), size=(*shape[:2], 1)), 2)
        return (np.dstack([-even, slopes]) * factors[:, :, None]).reshape(count, -1)


class RelativeDensityRule(DensityRule["STVAR"]):
    """The regimes are averaged by a Gaussian mixture VAR's weights."""

    def kernels(self) -> Rule:
        return transitions.relative_density()


class GivenRule(WeightRule["STVAR"]):
    """The covariates are the weights, each in its own period."""

    can_reorder = False
    is_given = True
    genes = "parameters"

    def kernels(self) -> Rule:
        return transitions.given()

    def parameter_names(self) -> list[str]:
        return []

    def permuted(self, rule: np.ndarray, order: np.ndarray) -> np.ndarray:
        if np.any(np.diff(order) < 0):
            raise InputError(f"The given columns set the order of {self.spec}'s regimes.")
        return rule

    def describe(self, rule: np.ndarray) -> Tables:
        return {}

    @property
    def covariates(self) -> list[Lagged]:
        return [(key, 0) for key in as_list(cast(GivenWeights, self.spec.transition).columns)]

    def follows_values(self, layout: Layout) -> bool:
        return False

    def with_whole_gaps(self, frame: pd.DataFrame) -> pd.DataFrame:
        names = [name for name, _ in by_name(self.covariates, frame.columns)]
        lacking = frame[names].isna().any(axis=1).to_numpy()
        return frame.mask(np.outer(lacking, frame.columns.isin(names)))

    def _weights_in(self, frame: pd.DataFrame) -> np.ndarray:
        names = [name for name, _ in by_name(self.covariates, frame.columns)]
        weights = frame[names].to_numpy()
        sums = weights.sum(axis=1)
        if (wrong := (weights < 0).any(axis=1) | (abs(sums - 1) > _ROUNDING)).any():
            raise InputError(
                f"The given weights {names} must be at least 0 and sum to 1, but at"
                f" {frame.index[wrong.argmax()]} they are {weights[wrong.argmax()].tolist()}."
            )
        return weights / sums[:, None]

    def covariate_values(self, frame: pd.DataFrame) -> np.ndarray:
        weights = self._weights_in(frame.iloc[self.presample :])
        return np.column_stack([np.ones(len(weights)), weights])

    def check_estimable(self, covariates: np.ndarray) -> None:
        if np.linalg.matrix_rank(covariates[:, 1:]) < self.regimes:
            raise InputError(
                "The given weights cannot tell the regimes apart: one is always zero, or they are"
                " constant or collinear."
            )

    def simulation_inputs(
        self, rule: np.ndarray, layout: Layout, future: pd.DataFrame
    ) -> np.ndarray | None:
        return self._weights_in(future)
