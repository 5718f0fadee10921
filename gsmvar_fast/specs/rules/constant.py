"""The mixture VAR with constant weights (Fong, Li, Yau and Wong 2007)."""

from dataclasses import dataclass

from gsmvar_kernels.problem import Rule
from gsmvar_kernels.rules import constant

from ..specification import Specification
from .alphas import AlphaRule


@dataclass(frozen=True)
class ConstantRule(AlphaRule):
    """The weights are the alphas."""

    def kernels(self) -> Rule:
        return constant.rule()


@dataclass(frozen=True)
class MVAR(Specification, rule=ConstantRule):
    """A mixture VAR whose regime is drawn independently each period, with probabilities alpha.

    ``lags`` is one order, or one per regime. The other arguments are ``Specification``'s.
    """
