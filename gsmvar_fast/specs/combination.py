"""How regimes combine: each period draws one of them by its weight, or averages them all."""

from abc import ABC, abstractmethod
from dataclasses import replace
from typing import ClassVar

import numpy as np

from gsmvar_fast.messages import worded
from gsmvar_kernels.evaluator import Filtered

from .parameters.quantities import Quantities

_SINGULAR = 1e-14  # an eigenvalue, in the search's units


class Combination(ABC):
    """The way in which a period's law comes from the regimes' laws and weights."""

    averages: ClassVar[bool]
    # The multiply-adds that a search gets at least, if several maxima lie near the top.
    contested_work: ClassVar[float] = 0.0

    def regular(self, quantities: Quantities) -> Quantities:
        """The end of an ascent, with every regime inside the parameter space."""
        return quantities

    @abstractmethod
    def gaussian_advice(self, regimes: list[int], df: np.ndarray) -> list[str]:
        """What to do about these Student regimes, whose ``df`` make them all but Gaussian."""

    @abstractmethod
    def covariance(self, weights: np.ndarray, within: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """Each period's, from the weighted one ``within`` regimes and their means' ``gaps``.

        ``gaps`` is (periods, regimes, variables): each regime's mean less the weighted mean.
        """

    @abstractmethod
    def regression_information(
        self, filtered: Filtered, terms: np.ndarray, precisions: np.ndarray
    ) -> np.ndarray:
        """The information on the coefficients of these terms, by regime, equation and term.

        It takes the regimes' weights as known. ``precisions`` are those of their errors.
        """


class MixtureOfRegimes(Combination):
    """The density of a period is the weighted sum of the regimes' densities."""

    averages = False
    contested_work = 3.5e10  # a few seconds

    def gaussian_advice(self, regimes: list[int], df: np.ndarray) -> list[str]:
        return [
            worded(
                "Regime {} has {:,.0f} degrees of freedom, so it should be Gaussian:"
                " `model.to_gaussian() makes` the switch.",
                m,
                df[m],
            )
            for m in regimes
        ]

    def covariance(self, weights: np.ndarray, within: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        return within + (weights[:, :, None] * gaps).swapaxes(1, 2) @ gaps

    def regression_information(
        self, filtered: Filtered, terms: np.ndarray, precisions: np.ndarray
    ) -> np.ndarray:
        from scipy.linalg import block_diag

        blocks = []
        for weights, precision in zip(filtered.filtered.T, precisions, strict=True):
            centred = terms - weights @ terms / (weights.sum() + 1e-300)
            blocks.append(np.kron(precision, centred.T * weights @ centred))
        return block_diag(*blocks)


class AverageOfRegimes(Combination):
    """A period has one density, whose parameters are the weighted sums of the regimes'."""

    averages = True

    def regular(self, quantities: Quantities) -> Quantities:
        """An ascent can make a regime singular while no period is. It is left just short."""
        cov, has_w = quantities.cov, quantities.W is not None
        if not np.isfinite(cov).all() or np.linalg.eigvalsh(cov).min() > _SINGULAR:
            return quantities
        if (impacts := quantities.W if has_w else quantities.impacts) is None:
            return replace(quantities, cov=cov + _SINGULAR * np.eye(cov.shape[1]))
        generic = np.random.default_rng(0).uniform(1, 30, impacts.shape[-2:]) * np.sign(impacts)
        impacts = impacts + generic * _SINGULAR**0.5
        return replace(quantities, W=impacts) if has_w else quantities.with_impacts(impacts)

    def gaussian_advice(self, regimes: list[int], df: np.ndarray) -> list[str]:
        return [worded('With {:,.0f} degrees of freedom, `errors="gaussian"` fits as well.', df[0])]

    def covariance(self, weights: np.ndarray, within: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        return within

    def regression_information(
        self, filtered: Filtered, terms: np.ndarray, precisions: np.ndarray
    ) -> np.ndarray:
        weights, (count, size) = filtered.predicted, (len(precisions), terms.shape[1])
        design = (weights[:, :, None] * terms[:, None]).reshape(len(terms), -1)
        design -= weights @ np.linalg.lstsq(weights, design)[0]  # the intercepts take this much
        moments = (design.T @ design).reshape(count, size, count, size)
        precision = np.linalg.inv(np.tensordot(weights.mean(axis=0), np.linalg.inv(precisions), 1))
        return np.einsum("mknl,ij->miknjl", moments, precision).reshape(
            count * len(precision) * size, -1
        )
