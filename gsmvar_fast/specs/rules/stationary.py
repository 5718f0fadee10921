"""GMVAR, StMVAR and G-StMVAR models (Kalliovirta, Meitz and Saikkonen 2016; Virolainen 2022)."""

import math
from dataclasses import dataclass, replace

import numpy as np

from gsmvar_kernels.rules import stationary
from gsmvar_kernels.rules.interface import Rule
from gsmvar_kernels.slots import EXPONENTIAL

from ..options import option
from ..parameters.blocks import Block, one_each, unnamed
from ..parameters.layout import Layout
from ..specification import Specification
from ..weight_rule import Family
from .alphas import AlphaRule

# Of the least alpha to the largest. A regime's weights can stay put while its alpha runs to zero
# and another regime's stationary law drifts away from the data.
_SMALLEST_ALPHA_RATIO = 1e-8
_STATIONARY_ROOT = 0.9995
# The search anneals from this many variables times lags on.
_LEAST_ANNEALED = 36


class DensityRule(AlphaRule[Family]):
    """Weights proportional to alpha times the stationary density of the lags."""

    needs_stable_regimes = prefers_means = True

    def search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        """Every log alpha is free, so that their bound treats all regimes alike."""
        block = one_each(unnamed(len(slots)), slots)
        return replace(block, transform=EXPONENTIAL, information=0.04)

    def search_bound(self) -> float:
        return -0.5 * math.log(_SMALLEST_ALPHA_RATIO)

    def floor(self, rule: np.ndarray) -> float:
        return math.exp(-2 * self.search_bound()) * rule.max()

    def largest_root(self, max_root: float | None) -> float:
        return min(max_root or _STATIONARY_ROOT, 1 - 1e-7)

    def starting_values(self, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        logs = np.log(weights.sum(axis=2) + 1.0)
        return logs - logs.mean(axis=1, keepdims=True)

    def rescaled(self, rule: np.ndarray, for_search: bool) -> np.ndarray:
        if self.fixed:
            return super().rescaled(rule, for_search)
        return rule / (math.sqrt(rule.min() * rule.max()) if for_search else rule.sum())

    def simulation_params(self, rule: np.ndarray, layout: Layout) -> np.ndarray:
        return np.log(rule)


class StationaryRule(DensityRule["GSMVAR"]):
    """A mixture with weights from the stationary densities keeps each regime's stationary law."""

    has_stationary_law = True
    swaps_are_reliable = False  # the weights move with the regime
    warmup_options = ({"exact": True}, {"exact": False})

    @property
    def is_exact(self) -> bool:
        return self.spec.exact

    def kernels(self) -> Rule:
        return stationary.rule(self.spec.exact)

    def anneals(self, dim: int) -> bool:
        """Weights that rest on many lags are all but 0 or 1, so they are softened.

        An ascent moves a period only by crawling along a cliff. Fitting the regimes to softened
        weights a few times over moves many, for one likelihood each time.
        """
        return dim * self.spec.max_lags >= _LEAST_ANNEALED and self.regimes > 1


@dataclass(frozen=True)
class GSMVAR(Specification, rule=StationaryRule):
    """A mixture VAR whose weights come from each regime's stationary density at the last lags.

    The weight of regime m is proportional to ``alpha[m]`` times the density of the last ``lags``
    rows under that regime's stationary law, so every regime must be stable. A Student regime's
    error covariance grows with the distance of those rows from its mean. This is the GMVAR model
    if all regimes are Gaussian, the StMVAR if all are Student, and otherwise the G-StMVAR.

    With regressors x, it is y[t] - C x[t] that follows this model, with one C for all regimes.

    Parameters
    ----------
    lags
        The lag order, which all regimes share.
    {mixture_fields}
    {regressors_fields}
    exact
        Whether the likelihood includes the stationary density of the first ``lags`` rows. Otherwise
        it is conditional on them.

    References
    ----------
    Kalliovirta, Meitz and Saikkonen (2016). Gaussian mixture vector autoregression. Journal of
    Econometrics 192.

    Virolainen (2022). Gaussian and Student's t mixture vector autoregressive model with application
    to the asymmetric effects of monetary policy shocks in the Euro area.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2)  # omit rounds to search fully
    >>> len(model.params), model.params.index[-1]
    (19, 'alpha[0]')
    """

    exact: bool = option(False, "use the exact likelihood", in_summary=False)
