"""LMVAR: a multinomial logit in lagged covariates, with the last regime as the base.

Parameters: for each other regime, one coefficient per covariate (the first is the constant).
"""

from ..design import STRETCH
from ..linalg import dot, fill, multiply
from ..machine.compiler import Kernel, inner
from ..machine.lanes import LANES
from ..machine.memory import Mat, at, load, restride, store
from ..simulation.bundle import Bundle
from .common import mix_logits, softmax
from .interface import Mixture, Rule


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


@inner
def path_logits(b: Bundle, out: Mat, known: int, step: int, span: tuple[int, int, int]) -> None:
    """Fill ``out`` with some of the logits; ``span`` is (the first, how many, how many in all).

    Simulation's parameters are coefficients on the constant and the lags of the paths. External
    covariates enter as logits: those known from the history are the rule's state from row ``known``
    on, a block of rows per step, and those of their given future path are row ``step`` of
    ``inputs``.
    """
    (first, rows, total), count = span, 1 + b.lag_rows
    multiply(out, at(restride(b.params, count), first, 0), b.state, rows, count, b.width)
    fill(at(out, rows, 0), 0.0, 1, b.width)
    for m in range(rows):
        given = b.inputs[step, first + m] if step < b.input_steps else 0.0
        for j in range(0, b.width, LANES):
            logit = load(out, m, j) + given
            if known + step * total < b.memory_rows:
                logit += load(b.memory, known + step * total + first + m, j)
            store(out, m, j, logit)


@Kernel
def predict(b: Bundle, step: int) -> float:
    """The weights of the paths' lags and of the external covariates."""
    path_logits(b, b.weights, 0, step, (0, b.regimes - 1, b.regimes - 1))
    softmax(b.weights, b.weights, b.shift, b.sums, b.regimes, b.width)
    return 0.0


def rule(covariates: int) -> Rule:
    """The rule with this many covariates beside the constant."""
    return Rule(weigh, predict, options=(1 + covariates,), later_options=(1 + covariates,))
