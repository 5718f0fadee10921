"""Specifications: the families, and the parts that each is composed of."""

from ..parameters.constraints import Constraints as Constraints
from ..parameters.constraints import Heteroskedastic as Heteroskedastic
from .rules import *  # noqa: F403
from .specification import FAMILIES as FAMILIES
from .specification import Specification as Specification
