"""MVAR: constant weights.

Parameters: a weight for every regime, up to a common factor.
"""

import math

from ..design import STRETCH
from ..linalg import fill
from ..machine.compiler import Kernel
from ..machine.memory import at
from ..simulation.bundle import Bundle
from .common import mix_logits, positive_sum, row_sum
from .interface import Mixture, Rule


@Kernel
def weigh(x: Mixture, with_gradient: int) -> float:
    """The same logits in every period."""
    if math.isnan(positive_sum(x.params, x.regimes)):
        return 0.0
    log_alphas = x.by_regime
    for m in range(x.regimes):
        log_alphas[m], x.d_params[m] = math.log(x.params[m]), 0.0
    for first in range(0, x.width, STRETCH):
        end = min(first + STRETCH, x.width)
        for m in range(x.regimes):
            fill(at(x.logits, m, first), log_alphas[m], 1, end - first)
        mix_logits(x, first, end, x.d_logits, with_gradient)
        for m in range(x.regimes if with_gradient else 0):
            x.d_params[m] += row_sum(at(x.d_logits, m, first), end - first) / x.params[m]
    return 1.0


@Kernel
def predict(b: Bundle, _step: int) -> float:
    """Simulation's parameters sum to one."""
    for m in range(b.regimes):
        fill(at(b.weights, m, 0), b.params[m], 1, b.width)
    return 0.0


def rule() -> Rule:
    """The rule of constant weights."""
    return Rule(weigh, predict, later_options=())
