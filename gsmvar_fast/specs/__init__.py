"""The five specifications, their parameter layout and their likelihood."""

from ..parameters.constraints import Constraints, Heteroskedastic
from .rules.constant import MVAR
from .rules.logit import LMVAR
from .rules.markov import MSVAR
from .rules.score import SMVAR
from .rules.stationary import GSMVAR
from .specification import Specification

__all__ = [
    "GSMVAR",
    "LMVAR",
    "MSVAR",
    "MVAR",
    "SMVAR",
    "Constraints",
    "Heteroskedastic",
    "Specification",
]
