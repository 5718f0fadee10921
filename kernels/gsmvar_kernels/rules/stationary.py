"""GSMVAR: weights are proportional to alpha times the stationary density of the lags.

Parameters: alpha for every regime, up to a common factor.
"""

import math

from ..machine.compiler import Kernel
from ..machine.lanes import LANES
from ..machine.memory import at, load, store
from ..problem import Mixture, Rule
from ..simulation.bundle import Bundle
from .common import mix_logits, positive_sum, row_sum, softmax


@Kernel
def weigh(x: Mixture, with_gradient: int) -> float:
    """Option 0 adds the density of the first lags, which makes the likelihood exact."""
    scale, exact = positive_sum(x.params, x.regimes), x.options[0]
    if math.isnan(scale):
        return 0.0
    for m in range(x.regimes):
        log_alpha = math.log(x.params[m] / scale)
        for t in range(0, x.width, LANES):
            store(x.logits, m, t, log_alpha + load(x.past, m, t))
    mix_logits(x, with_gradient)
    if exact:
        x.shift[0] += x.scratch[0, 0]
        x.ratio[0] *= x.scratch[1, 0]
    if with_gradient:
        for m in range(x.regimes):
            slope = row_sum(at(x.d_past, m, 0), x.width) + exact * x.predicted[m, 0]
            x.d_past[m, 0] += exact * x.predicted[m, 0]
            x.d_params[m] = slope / x.params[m] - exact / scale
    return 1.0


@Kernel
def predict(b: Bundle, _step: int) -> float:
    """Simulation's parameters are the logarithms of alpha."""
    for m in range(b.regimes):
        for j in range(0, b.width, LANES):
            store(b.weights, m, j, b.params[m] + load(b.past, m, j))
    softmax(b.weights, b.weights, b.scratch, at(b.scratch, 1, 0), b.regimes, b.width)
    return 0.0


def rule(exact: bool) -> Rule:
    """The rule under the exact or the conditional likelihood."""
    return Rule(weigh, predict, options=(int(exact),), needs_past=True)
