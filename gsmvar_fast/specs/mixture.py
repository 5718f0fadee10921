"""How regimes combine: in a mixture, each period draws one of them by its weight."""

from dataclasses import dataclass

import numpy as np

from gsmvar_kernels.evaluator import Evaluator
from gsmvar_kernels.problem import ParameterMap, Sample

from ..parameters.layout import Layout


@dataclass(frozen=True)
class MixtureOfRegimes:
    """The density of a period is the weighted sum of the regimes' densities."""

    def evaluator(self, layout: Layout, mapping: ParameterMap, sample: Sample) -> Evaluator:
        """The kernels of the likelihood."""
        return Evaluator(layout.shape, layout.rule.kernels(), mapping, sample)

    def covariance(self, weights: np.ndarray, within: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """Each period's, from the weighted one ``within`` regimes and their means' ``gaps``.

        ``gaps`` is (periods, regimes, variables): each regime's mean less the weighted mean.
        """
        return within + (weights[:, :, None] * gaps).swapaxes(1, 2) @ gaps
