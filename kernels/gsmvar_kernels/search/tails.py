"""Student regimes in the search's coordinates: 1 / df, and the factor of the scale matrix.

As df falls to 2 the covariance grows without bound while the scale stays, and as df grows the
likelihood flattens. In these coordinates both ends are ordinary bounds.
"""

import math

from ..machine.compiler import inner
from ..machine.memory import Ints, Struct, call
from ..problem import Problem

# Beyond this the information in 1 / df no longer changes, and its formula would cancel.
_NEARLY_GAUSSIAN = 200.0


class Tails(Struct):
    """A problem whose last parameters are its Student regimes' df."""

    problem: Problem
    evaluate: int
    first_column: int
    columns: Ints  # per regime; negative if it has none
    df_slots: Ints
    by_scale: bool  # else the factor is the covariance's, as a structural model needs
    scale_slots: Ints  # (regimes, dim): constants that multiply the factor's columns


@inner
def evaluate_point(tails: Tails) -> float:
    """The value and gradient at ``problem.params``, which hold 1 / df in place of df."""
    p = tails.problem
    for column in range(tails.first_column, p.size):
        p.params[column] = 1.0 / p.params[column]
    for m in range(p.gaussian, p.mixture.regimes if tails.by_scale else 0):
        df = p.params[tails.columns[m]] if tails.columns[m] >= 0 else p.offset[tails.df_slots[m]]
        for k in range(p.dim):
            p.offset[tails.scale_slots[m, k]] = df / (df - 2.0)
    value = call(tails.evaluate, p, 1)
    for m in range(p.gaussian, p.mixture.regimes if tails.by_scale else 0):
        column = tails.columns[m]
        for k in range(p.dim if column >= 0 else 0):
            p.gradient[column] -= p.slopes.scales[m, k] * 2.0 / (p.params[column] - 2.0) ** 2
    for column in range(tails.first_column, p.size):
        df = p.params[column]
        p.params[column] = 1.0 / df
        p.gradient[column] *= -df * df
    return value


@inner
def _trigamma(x: float) -> float:
    near = 0.0
    while x < 8.0:
        near += 1.0 / (x * x)
        x += 1.0
    s = 1.0 / (x * x)
    return near + 0.5 * s + (((s / 42.0 - 1.0 / 30.0) * s + 1.0 / 6.0) * s + 1.0) / x


@inner
def tail_information(df: float, dim: int) -> float:
    """Fisher's information on 1 / df in one Student vector of known scale."""
    df = min(df, _NEARLY_GAUSSIAN)
    gammas = 0.25 * (_trigamma(0.5 * df) - _trigamma(0.5 * (df + dim)))
    rest = dim * (df + dim + 4.0) / (2.0 * df * (df + dim) * (df + dim + 2.0))
    return (gammas - rest) * math.pow(df, 4.0)
