"""LMVAR: a multinomial logit in lagged covariates, with the last regime as the base.

Parameters: for each other regime, one coefficient per covariate (the first is the constant).
"""

from ..design import STRETCH
from ..linalg import dot, fill, multiply
from ..machine.compiler import Kernel
from ..machine.lanes import LANES
from ..machine.memory import at, load, restride, store
from ..problem import Mixture, Rule
from ..simulation.bundle import Bundle
from .common import mix_logits, softmax


@Kernel
def weigh(x: Mixture, with_gradient: int) -> float:
    """Option 0 is the number of covariates."""
    count, free = x.options[0], x.regimes - 1
    coefficients, slopes = restride(x.params, count), restride(x.d_params, count)
    fill(slopes, 0.0, 1, free * count)
    for first in range(0, x.width, STRETCH):
        width, covariates = min(STRETCH, x.width - first), at(x.covariates, 0, first)
        multiply(at(x.logits, 0, first), coefficients, covariates, free, count, width)
        mix_logits(x, first, first + width, x.d_logits, with_gradient)
        for m in range(free if with_gradient else 0):
            for k in range(count):
                slopes[m, k] += dot(at(x.d_logits, m, first), at(covariates, k, 0), width)
    return 1.0


@Kernel
def predict(b: Bundle, step: int) -> float:
    """Simulation's parameters are coefficients on the constant and the lags of the paths.

    External covariates enter as logits: those known from the history are the rule's state, a
    block of rows per step, and those of their given future path are row ``step`` of ``inputs``.
    """
    free, count = b.regimes - 1, 1 + b.lag_rows
    multiply(b.weights, restride(b.params, count), b.state, free, count, b.width)
    fill(at(b.weights, free, 0), 0.0, 1, b.width)
    for m in range(free):
        given = b.inputs[step, m] if step < b.input_steps else 0.0
        for j in range(0, b.width, LANES):
            logit = load(b.weights, m, j) + given
            if step * free < b.memory_rows:
                logit += load(b.memory, step * free + m, j)
            store(b.weights, m, j, logit)
    softmax(b.weights, b.weights, b.shift, b.sums, b.regimes, b.width)
    return 0.0


def rule(covariates: int) -> Rule:
    """The rule with this many covariates beside the constant."""
    return Rule(weigh, predict, options=(1 + covariates,))
