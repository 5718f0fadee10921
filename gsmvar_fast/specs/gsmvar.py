"""GMVAR, StMVAR and G-StMVAR models (Kalliovirta, Meitz and Saikkonen 2016; Virolainen 2022)."""

from dataclasses import KW_ONLY, dataclass
from typing import ClassVar

import numpy as np

from gsmvar_kernels.problem import Rule
from gsmvar_kernels.rules import stationary

from ..errors import InputError
from .alphas import _AlphaSpecification
from .layout import Layout


@dataclass(frozen=True)
class GSMVAR(_AlphaSpecification):
    """A mixture VAR whose weights come from each regime's stationary density at the last lags.

    Student regimes are conditionally heteroskedastic. ``exact=True`` adds the stationary density
    of the first ``lags`` rows to the likelihood. The other arguments are ``Specification``'s.
    """

    _: KW_ONLY
    exact: bool = False

    has_stationary_law: ClassVar[bool] = True

    def __post_init__(self) -> None:
        super().__post_init__()
        if isinstance(self.lags, tuple):
            raise InputError("All regimes of a GSMVAR share one lag order; give lags as a number.")
        if not isinstance(self.exact, bool | np.bool_):
            raise InputError(f"exact must be True or False, not {self.exact!r}.")
        self._set("exact", bool(self.exact))

    @property
    def is_exact(self) -> bool:
        return self.exact

    def kernel_rule(self) -> Rule:
        return stationary.rule(self.exact)

    def simulation_params(self, rule: np.ndarray, layout: Layout) -> np.ndarray:
        return np.log(rule)
