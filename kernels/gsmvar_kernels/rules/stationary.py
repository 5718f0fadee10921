"""GSMVAR: weights are proportional to alpha times the stationary density of the lags.

Parameters: alpha for every regime, up to a common factor.
"""

import math

from ..design import STRETCH
from ..machine.compiler import Kernel
from ..machine.lanes import LANES
from ..machine.memory import at, load, store
from ..simulation.bundle import Bundle
from .common import mix_logits, positive_sum, row_sum, softmax
from .interface import Mixture, Rule


@Kernel
def weigh(x: Mixture, with_gradient: int) -> float:
    """Option 0 adds the density of the first lags, which makes the likelihood exact."""
    scale, exact = positive_sum(x.params, x.regimes), x.options[0]
    if math.isnan(scale):
        return 0.0
    log_alphas = x.by_regime
    for m in range(x.regimes):
        log_alphas[m], x.d_params[m] = math.log(x.params[m] / scale), 0.0
    for first in range(0, x.width, STRETCH):
        end = min(first + STRETCH, x.width)
        for m in range(x.regimes):
            for t in range(first, end, LANES):
                store(x.logits, m, t, log_alphas[m] + load(x.past, m, t))
        mix_logits(x, first, end, x.d_past, with_gradient)  # a logit moves with its ``past``
        if exact and first == 0:
            x.shift[0] += x.prior_shift[0]
            x.ratio[0] *= x.prior_sum[0]
        for m in range(x.regimes if with_gradient else 0):
            x.d_params[m] += row_sum(at(x.d_past, m, first), end - first)
    start = exact * x.period_weights[0]  # the weight of the first lags' density
    for m in range(x.regimes if with_gradient else 0):
        x.d_past[m, 0] += start * x.predicted[m, 0]
        x.d_params[m] = (x.d_params[m] + start * x.predicted[m, 0]) / x.params[m] - start / scale
    return 1.0


@Kernel
def predict(b: Bundle, _step: int) -> float:
    """Simulation's parameters are the logarithms of alpha."""
    for m in range(b.regimes):
        for j in range(0, b.width, LANES):
            store(b.weights, m, j, b.params[m] + load(b.past, m, j))
    softmax(b.weights, b.weights, b.shift, b.sums, b.regimes, b.width)
    return 0.0


def rule(exact: bool) -> Rule:
    """The rule under the exact or the conditional likelihood."""
    return Rule(weigh, predict, options=(int(exact),), later_options=(0,), needs_past=True)
