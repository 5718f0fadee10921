"""The five specifications, their parameter layout and their likelihood."""

from .base import Specification
from .constraints import Constraints, Heteroskedastic
from .gsmvar import GSMVAR
from .lmvar import LMVAR
from .msvar import MSVAR
from .mvar import MVAR
from .smvar import SMVAR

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
