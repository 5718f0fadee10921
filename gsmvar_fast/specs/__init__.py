"""Specifications: the families, and the components that each is composed of."""

from .parameters.constraints import Constraints as Constraints
from .parameters.constraints import Heteroskedastic as Heteroskedastic
from .parameters.constraints import NonGaussian as NonGaussian
from .prior import Minnesota as Minnesota
from .rules import *  # noqa: F403
from .specification import FAMILIES as FAMILIES
from .specification import Specification as Specification
from .transitions import Exponential as Exponential
from .transitions import GivenWeights as GivenWeights
from .transitions import Logistic as Logistic
from .transitions import MultinomialLogit as MultinomialLogit
from .transitions import RelativeDensity as RelativeDensity
from .transitions import Threshold as Threshold
