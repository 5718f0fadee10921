"""The mixture VAR with constant weights (Fong, Li, Yau and Wong 2007)."""

from dataclasses import dataclass

import numpy as np

from gsmvar_kernels.rules import constant
from gsmvar_kernels.rules.interface import Rule

from ..specification import Specification
from .alphas import AlphaRule


class ConstantRule(AlphaRule["MVAR"]):
    """The weights are the alphas."""

    is_constant = True

    def kernels(self) -> Rule:
        return constant.rule()

    def constant_chain(self, rule: np.ndarray) -> np.ndarray:
        return np.tile(rule, (len(rule), 1))


@dataclass(frozen=True)
class MVAR(Specification, rule=ConstantRule):
    """A mixture VAR whose regime is drawn independently in each period.

    Regime m has the constant probability ``alpha[m]``; the last regime's is implied. With one
    Gaussian regime, this is the linear VAR.

    Parameters
    ----------
    lags
        The lag order, which may be 0, or one per regime. The sample starts after the longest.
    {mixture_fields}
    {regressors_fields}

    References
    ----------
    Fong, Li, Yau and Wong (2007). On a mixture vector autoregressive model. Canadian Journal of
    Statistics 35.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> model = gf.MVAR([2, 1], gaussian=2).fit(data, rounds=2)  # omit rounds to search fully
    >>> [len(regime.ar) for regime in model.regimes]
    [2, 1]
    """
