"""STEPVAR: logits that take one step where the first variable's last value passes a level.

Parameters: for each regime but the last, its logit below the level and the height of its step.
"""

from gsmvar_kernels.design import STRETCH
from gsmvar_kernels.machine.compiler import Kernel
from gsmvar_kernels.rules.common import mix_logits, softmax
from gsmvar_kernels.rules.interface import Mixture, Rule
from gsmvar_kernels.simulation.bundle import Bundle


@Kernel
def weigh(x: Mixture, with_gradient: int) -> float:
    """Covariate 1 is one in the periods that follow a value above the level, else zero."""
    free = x.regimes - 1
    for k in range(2 * free):
        x.d_params[k] = 0.0
    for first in range(0, x.width, STRETCH):
        end = min(first + STRETCH, x.width)
        for m in range(free):
            for t in range(first, end):
                x.logits[m, t] = x.params[2 * m] + x.params[2 * m + 1] * x.covariates[1, t]
        mix_logits(x, first, end, x.d_logits, with_gradient)
        for m in range(free if with_gradient else 0):
            for t in range(first, end):
                x.d_params[2 * m] += x.d_logits[m, t]
                x.d_params[2 * m + 1] += x.d_logits[m, t] * x.covariates[1, t]
    return 1.0


@Kernel
def predict(b: Bundle, _step: int) -> float:
    """In simulation, the level follows the parameters."""
    free = b.regimes - 1
    for j in range(b.width):
        is_above = b.state[1, j] > b.params[2 * free]
        for m in range(free):
            b.weights[m, j] = b.params[2 * m] + b.params[2 * m + 1] * is_above
        b.weights[free, j] = 0.0
    softmax(b.weights, b.weights, b.shift, b.sums, b.regimes, b.width)
    return 0.0


def rule() -> Rule:
    return Rule(weigh, predict)
