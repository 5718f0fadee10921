"""The mixture VAR with constant weights (Fong, Li, Yau and Wong 2007)."""

from dataclasses import dataclass

from gsmvar_kernels.problem import Rule
from gsmvar_kernels.rules import constant

from .alphas import _AlphaSpecification


@dataclass(frozen=True)
class MVAR(_AlphaSpecification):
    """A mixture VAR whose regime is drawn independently each period, with probabilities alpha.

    ``lags`` is one order, or one per regime. The other arguments are ``Specification``'s.
    """

    def kernel_rule(self) -> Rule:
        return constant.rule()
