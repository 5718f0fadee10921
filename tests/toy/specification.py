"""A toy family, written as one in gsmvar_fast/specs/rules/ would be."""

from dataclasses import dataclass

import numpy as np

from gsmvar_fast.specs.options import option
from gsmvar_fast.specs.rules.probabilities import change_of_base
from gsmvar_fast.specs.specification import Specification
from gsmvar_fast.specs.weight_rule import WeightRule

from . import kernel


class StepRule(WeightRule["STEPVAR"]):
    def kernels(self):
        return kernel.rule()

    def parameter_names(self):
        return [f"{kind}[{m}]" for m in range(self.regimes - 1) for kind in ("below", "step")]

    def permuted(self, rule, order):
        return (change_of_base(order) @ rule.reshape(-1, 2)).ravel()

    def covariate_values(self, frame):
        last_values = frame.to_numpy()[self.presample - 1 : -1, 0]
        return np.column_stack([np.ones(len(last_values)), last_values > self.spec.level])

    def simulation_params(self, rule, layout):
        return np.append(rule, self.spec.level)


@dataclass(frozen=True)
class STEPVAR(Specification, rule=StepRule):
    """A mixture VAR whose weights take a step where the first variable passes ``level``."""

    level: float = option(0.0, "where the weights take their step")
