"""How regimes combine: each period draws one of them by its weight, or averages them all."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gsmvar_kernels.evaluator import Evaluator
from gsmvar_kernels.problem import ParameterMap, Sample
from gsmvar_kernels.transition.penalty import root_penalty

from .parameters.layout import Layout
from .parameters.quantities import Quantities


@dataclass(frozen=True)
class Combination(ABC):
    """``penalty`` is (eta, kappa), if the search penalises roots of a modulus above 1 - eta."""

    penalty: tuple[float, float] | None = None

    averages: ClassVar[bool]

    def evaluator(self, layout: Layout, mapping: ParameterMap, sample: Sample) -> Evaluator:
        """The kernels of the likelihood."""
        return Evaluator(layout.shape, layout.rule.kernels(), mapping, sample)

    def penalised(self, sample: Sample) -> Sample:
        """The sample of the search's objective."""
        if self.penalty is None:
            return sample
        periods = len(sample.values) - sample.skip if sample.used is None else sample.used.sum()
        (eta, kappa), dim = self.penalty, sample.values.shape[1]
        return sample._replace(penalty=root_penalty(1 - eta, kappa * periods * dim))

    def penalty_of(self, quantities: Quantities, periods: int) -> float:
        """What that objective takes from the log-likelihood."""
        if self.penalty is None:
            return 0.0
        (eta, kappa), dim = self.penalty, quantities.ar.shape[1]
        return (
            kappa * periods * dim * float(((quantities.root_moduli - 1 + eta).clip(0) ** 2).sum())
        )

    @abstractmethod
    def covariance(self, weights: np.ndarray, within: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """Each period's, from the weighted one ``within`` regimes and their means' ``gaps``.

        ``gaps`` is (periods, regimes, variables): each regime's mean less the weighted mean.
        """


class MixtureOfRegimes(Combination):
    """The density of a period is the weighted sum of the regimes' densities."""

    averages = False

    def covariance(self, weights: np.ndarray, within: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        return within + (weights[:, :, None] * gaps).swapaxes(1, 2) @ gaps


class AverageOfRegimes(Combination):
    """A period has one density, whose parameters are the weighted sums of the regimes'."""

    averages = True

    def covariance(self, weights: np.ndarray, within: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        return within
