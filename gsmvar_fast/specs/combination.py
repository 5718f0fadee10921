"""How regimes combine: each period draws one of them by its weight, or averages them all."""

from abc import ABC, abstractmethod
from typing import ClassVar

import numpy as np


class Combination(ABC):
    """The way in which a period's law comes from the regimes' laws and weights."""

    averages: ClassVar[bool]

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
