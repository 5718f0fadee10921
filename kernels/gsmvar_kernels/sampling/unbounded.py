"""A model's objective as a density of coordinates without bounds, one for each of the search's."""

import math

from ..machine.compiler import Kernel
from ..machine.memory import Ints, Mat, Struct
from ..search.tails import Tails, evaluate_point

# The search's coordinate is u, exp u, 1 / (2 + exp u), tanh u, or the angle whose sine is tanh u.
PLAIN, LOGARITHM, TAIL, TANH, ANGLE = range(5)


class Unbounded(Struct):
    """The coordinates. Any other parameter of the problem stays as it is."""

    tails: Tails
    size: int
    columns: Ints  # the parameter of each
    kinds: Ints
    tilts: Mat  # the slopes of the log Jacobians that are linear, and that the objective lacks
    point: Mat
    slopes: Mat


@Kernel
def log_density(x: Unbounded, _: int) -> float:
    """The value at ``point`` up to a constant, with its gradient; -inf outside the space."""
    p, value = x.tails.problem, 0.0
    for i in range(x.size):
        u, kind, slope = x.point[i], x.kinds[i], 1.0
        value += x.tilts[i] * u
        if kind == LOGARITHM:
            u = slope = math.exp(u)
        elif kind == TAIL:
            u = 1.0 / (2.0 + math.exp(u))
            slope = -u * (1.0 - 2.0 * u)
        elif kind == TANH:
            u = math.tanh(u)
            slope = 1.0 - u * u
        elif kind == ANGLE:
            u, slope = math.asin(math.tanh(u)), 1.0 / math.cosh(u)
            value += 2.0 * math.log(slope)
        p.params[x.columns[i]], x.slopes[i] = u, slope
    value += evaluate_point(x.tails)
    for i in range(x.size):
        x.slopes[i] = x.slopes[i] * p.gradient[x.columns[i]] + x.tilts[i]
        if x.kinds[i] == ANGLE:
            x.slopes[i] -= 2.0 * math.tanh(x.point[i])
    return value if abs(value) < math.inf else -math.inf
