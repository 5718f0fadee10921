"""The four error laws, given each period's solved system. Lanes are periods.

Each adds its log density to ``shift``, but for the determinant, and for the gradient fills
``pull``. Numbers in brackets are those of docs/methods/likelihood.md.
"""

import math

from ..elementary import log1p_row, log1p_terms, log_series
from ..linalg import fill
from ..machine.compiler import inline, inner
from ..machine.lanes import LANES, Vec, splat, total, where
from ..machine.memory import at, load, store
from ..mixture.densities import distances_at
from ..mixture.student import LOG_2_PI, student_constant
from ..problem import ERROR, Problem
from ..rules.interface import period_weight
from ..slots import SCALE_IMPACT

# Columns of ``Averaging.constants``, which has a row for each shock, or one for a Student vector.
_LEVEL, _LEVEL_SLOPE, _CENTRE_PER_SKEW, _SPREAD, _STRETCH = range(5)


@inner
def prepare_law(p: Problem) -> bool:
    """Fill the constants; False if a shock's law is outside its space.

    Under ``SCALE_IMPACT`` a symmetric shock has a unit scale, and not a unit variance.
    """
    a = p.averaging
    if not p.gaussian:
        a.constants[_LEVEL], a.constants[_LEVEL_SLOPE] = student_constant(p.values.df[0], p.dim)
    for j in range(p.dim if a.is_independent else 0):
        df, skew, own = p.values.shock_df[j], p.values.skewness[j], at(a.constants, j, 0)
        if not (2.0 < df < math.inf and abs(skew) < 1.0):
            return False
        own[_LEVEL], own[_LEVEL_SLOPE] = student_constant(df, 1)
        own[_CENTRE_PER_SKEW] = 4.0 * math.exp(own[_LEVEL]) * (df - 2.0) / (df - 1.0)
        own[_SPREAD] = math.sqrt(1.0 + skew * skew * (3.0 - own[_CENTRE_PER_SKEW] ** 2))
        own[_STRETCH] = own[_SPREAD]
        if p.covariance_form == SCALE_IMPACT:
            own[_STRETCH] *= math.sqrt(1.0 - 2.0 / df)
        own[_LEVEL] += math.log(own[_STRETCH])
    return True


@inline
def solution(p: Problem, i: int, t: int) -> Vec:
    """Element i of the averaged matrix's inverse times the error."""
    return load(p.averaging.right, i * (p.dim + 1), t)


@inline
def inverse(p: Problem, i: int, j: int, t: int) -> Vec:
    """An element of that inverse."""
    return load(p.averaging.right, i * (p.dim + 1) + 1 + j, t)


@inner
def elliptical(p: Problem, first: int, width: int, with_gradient: bool) -> None:
    """(26): Gaussian errors, or Student errors with regime 0's degrees of freedom."""
    a, dim, df = p.averaging, p.dim, p.values.df[0]
    shift = at(p.mixture.shift, 0, first)
    distances, logs = a.rows, at(a.rows, 1, 0)
    for t in range(0, width, LANES):
        distance = splat(0.0)
        for i in range(dim):
            distance += load(a.error, i, t) * solution(p, i, t)
        store(distances, 0, t, distance)
    if p.gaussian:
        level, level_slope, power, logs = -0.5 * dim * LOG_2_PI, 0.0, 0.5, distances
    else:
        level, level_slope, power = a.constants[_LEVEL], a.constants[_LEVEL_SLOPE], 0.5 * (df + dim)
        log1p_row(logs, distances, 1.0 / (df - 2.0), at(a.rows, 2, 0), width)
    for t in range(0, width, LANES):
        store(shift, 0, t, load(shift, 0, t) + (level - power * load(logs, 0, t)))
    slope = splat(0.0)
    for t in range(0, width if with_gradient else 0, LANES):
        weight, distance = period_weight(p.mixture, first + t), load(distances, 0, t)
        if not p.gaussian:
            slope += weight * (level_slope - 0.5 * load(logs, 0, t))
            weight *= (df + dim) / (df - 2.0 + distance)
            slope += weight * distance * (0.5 / (df - 2.0))
            for m in range(p.mixture.regimes):  # the search's metric reads them
                store(distances_at(p, m, first), ERROR, t, distance)
        for i in range(dim):
            store(a.pull, i, t, weight * solution(p, i, t))
    p.slopes.df[0] += total(slope)


@inner
def _add_shock(p: Problem, j: int, first: int, width: int, with_gradient: bool) -> None:
    """(27)."""
    shift = at(p.mixture.shift, 0, first)
    a, df, skew = p.averaging, p.values.shock_df[j], p.values.skewness[j]
    own, by_scale = at(a.constants, j, 0), p.covariance_form == SCALE_IMPACT
    level, level_slope, centre_per_skew = own[_LEVEL], own[_LEVEL_SLOPE], own[_CENTRE_PER_SKEW]
    centre, spread, stretch = skew * centre_per_skew, own[_SPREAD], own[_STRETCH]
    below, above, logs = 1.0 / (1.0 - skew), 1.0 / (1.0 + skew), at(a.rows, 1, 0)
    exponents, factor, power = at(a.rows, 2, 0), 1.0 / (df - 2.0), 0.5 * (df + 1.0)
    for t in range(0, width, LANES):
        x = stretch * solution(p, j, t) + centre
        if skew:
            x *= where(x < 0.0, below, above)
        if with_gradient:
            store(a.rows, 0, t, x)
        ratio, exponent = log1p_terms(factor * x * x)
        store(logs, 0, t, ratio)
        store(exponents, 0, t, exponent)
    for t in range(0, width, LANES):
        logarithm = log_series(load(logs, 0, t), load(exponents, 0, t))
        store(shift, 0, t, load(shift, 0, t) + (level - power * logarithm))
        if with_gradient:
            store(logs, 0, t, logarithm)
    if not with_gradient:
        return
    in_centre = in_stretch = in_skew = in_df = splat(0.0)
    for t in range(0, width, LANES):
        x, counts = load(a.rows, 0, t), period_weight(p.mixture, first + t)
        decay = counts * (df + 1.0) * x / (df - 2.0 + x * x)
        score = decay * where(x < 0.0, -below, -above)
        store(a.scores, j, t, stretch * score)
        in_centre += score
        in_stretch += counts + stretch * score * solution(p, j, t)
        in_skew += score * where(x < 0.0, x, 0.0 - x)
        in_df += counts * (level_slope - 0.5 * load(logs, 0, t)) + decay * x * (0.5 / (df - 2.0))
    of_log_stretch = total(in_stretch)
    of_centre = total(in_centre) - of_log_stretch * centre / (spread * spread)
    p.slopes.skewness[j] += total(in_skew) + of_centre * centre_per_skew
    p.slopes.skewness[j] += of_log_stretch * 3.0 * skew / (spread * spread)
    p.slopes.shock_df[j] += total(in_df) + by_scale * of_log_stretch / (df * (df - 2.0))
    p.slopes.shock_df[j] += of_centre * centre * (level_slope + 1.0 / ((df - 2.0) * (df - 1.0)))


@inner
def independent(p: Problem, first: int, width: int, with_gradient: bool) -> None:
    """Independent shocks, each with Hansen's (1994) skewed Student density."""
    a = p.averaging
    for j in range(p.dim):
        _add_shock(p, j, first, width, with_gradient)
    for i in range(p.dim if with_gradient else 0):
        fill(at(a.pull, i, 0), 0.0, 1, width)
        for j in range(p.dim):
            for t in range(0, width, LANES):
                store(a.pull, i, t, load(a.pull, i, t) - inverse(p, j, i, t) * load(a.scores, j, t))
