"""The states' densities and the gradient of a mean-adjusted model. Lanes are periods.

A state's whitened error is that of its current regime, plus a constant. Numbers in brackets are
those of docs/methods/likelihood.md.
"""

from ..elementary import log1p_row
from ..linalg import dot, fill, multiply_transposed
from ..machine.compiler import Kernel, inner
from ..machine.lanes import LANES, splat, total
from ..machine.memory import at, load, store
from ..mixture.regime_gradient import covariance_slope, through_covariance
from ..mixture.student import LOG_2_PI, student_constant
from ..problem import ERROR, Problem
from .filter import filter_states, smooth_states


@inner
def _whiten(p: Problem, m: int) -> None:
    """Fill regime m's errors, and the offsets (33) of its states."""
    s, dim, count, rows = p.states, p.dim, p.mixture.regimes, at(p.whitener, m * p.dim, 0)
    for i in range(dim):
        for t in range(0, p.mixture.width, LANES):
            error = splat(rows[i, 0])
            for k in range(p.lagged + dim):
                error += rows[i, 1 + k] * load(p.design.series, 0, p.design.offsets[k] + t)
            store(s.errors, m * dim + i, t, error)
    gaps = at(s.gaps, m * s.lags * count, 0)
    for lag in range(s.lags):
        slopes = at(rows, 0, 1 + p.own_regressors + lag * dim)
        for earlier in range(count):
            for i in range(dim):
                gap = 0.0
                for j in range(dim):
                    gap += slopes[i, j] * (p.means[m, j] - p.means[earlier, j])
                gaps[lag * count + earlier, i] = gap
    for past in range(s.pasts):
        for i in range(dim):
            offset = 0.0
            for lag in range(s.lags):
                offset += gaps[lag * count + s.digits[past, lag], i]
            s.offsets[m * s.pasts + past, i] = offset


@inner
def _measure(p: Problem, m: int, state: int) -> None:
    """Fill a state's distances, and in a Student regime their logarithms in (4)."""
    s, width = p.states, p.mixture.width
    for t in range(0, width, LANES):
        distance = splat(0.0)
        for i in range(p.dim):
            error = load(s.errors, m * p.dim + i, t) + s.offsets[state, i]
            distance += error * error
        store(s.distances, 0, t, distance)
    if m >= p.gaussian:
        logs, spare = at(s.distances, 1, 0), at(s.distances, 2, 0)
        log1p_row(logs, s.distances, 1.0 / (p.values.df[m] - 2.0), spare, width)


@inner
def _densities(p: Problem, m: int) -> None:
    s, level = p.states, -0.5 * p.log_determinants[m, ERROR]
    row, decay = 0, 0.5
    if m < p.gaussian:
        level -= 0.5 * p.dim * LOG_2_PI
    else:
        level += student_constant(p.values.df[m], p.dim)[0]
        row, decay = 1, 0.5 * (p.values.df[m] + p.dim)
    for state in range(m * s.pasts, (m + 1) * s.pasts):
        _measure(p, m, state)
        for t in range(0, p.mixture.width, LANES):
            density = level - decay * load(s.distances, row, t)
            store(s.gain, state, s.lags + t, density * load(p.mixture.active, 0, t))


@inner
def _weigh_periods(p: Problem, m: int, state: int) -> float:
    """Put a state's weights (12) in place of its distances, and return its expected periods."""
    s, x, df = p.states, p.mixture, p.values.df[m]
    if m >= p.gaussian:
        _measure(p, m, state)
    count = slope = splat(0.0)
    for t in range(0, x.width, LANES):
        chance = load(s.predicted, state, s.lags + t) * load(s.gain, state, s.lags + t)
        store(x.d_density, m, t, load(x.d_density, m, t) + chance)
        weight = chance * load(x.active, 0, t)
        count += weight
        if m >= p.gaussian:
            distance = load(s.distances, 0, t)
            slope -= weight * load(s.distances, 1, t)
            weight *= (df + p.dim) / (df - 2.0 + distance)
            slope += weight * distance * (1.0 / (df - 2.0))
        store(s.distances, 0, t, weight)
    p.slopes.df[m] += 0.5 * total(slope)
    return total(count)


@inner
def _sum_states(p: Problem, m: int) -> float:
    """Fill the sums of (34), and return the regime's expected periods."""
    s, dim, regimes, width = p.states, p.dim, p.mixture.regimes, p.mixture.width
    fill(s.pulls, 0.0, dim, width)
    fill(s.lag_pulls, 0.0, s.lags * regimes, dim)
    fill(p.scratch.scatter, 0.0, dim, dim)
    fill(at(p.mixture.d_density, m, 0), 0.0, 1, width)
    p.slopes.df[m] = count = 0.0
    for past in range(s.pasts):
        state = m * s.pasts + past
        count += _weigh_periods(p, m, state)
        for i in range(dim):
            sums = splat(0.0)
            for t in range(0, width, LANES):
                error = load(s.errors, m * dim + i, t) + s.offsets[state, i]
                pull = load(s.distances, 0, t) * error
                store(s.pulls, i, t, load(s.pulls, i, t) + pull)
                sums += pull
            whole = total(sums)
            for lag in range(s.lags):
                s.lag_pulls[lag * regimes + s.digits[past, lag], i] += whole
            for j in range(dim):
                p.scratch.scatter[i, j] += whole * s.offsets[state, j]
    for i in range(dim):
        for j in range(dim):
            p.scratch.scatter[i, j] += dot(at(s.pulls, i, 0), at(s.errors, m * dim + j, 0), width)
    return count


@inner
def _through_regression(p: Problem, m: int) -> None:
    """(34): the slopes in regime m's coefficients, and its part of those in all means."""
    s, dim, regimes, cross = p.states, p.dim, p.mixture.regimes, p.scratch.cross
    rows, whitener = at(p.whitener, m * dim, 0), at(p.error_whitener, m * dim, 0)
    for i in range(dim):
        for k in range(p.lagged):
            terms = at(p.design.series, 0, p.design.offsets[k])
            cross[i, k] = dot(at(s.pulls, i, 0), terms, p.mixture.width)
        for lag in range(s.lags):
            first = p.own_regressors + lag * dim
            for earlier in range(regimes):
                pull = s.lag_pulls[lag * regimes + earlier, i]
                for j in range(dim):
                    cross[i, first + j] -= pull * p.means[earlier, j]
                    p.slopes.location[earlier, j] += pull * rows[i, 1 + first + j]
                    if not lag:  # one lag's sums cover every state once
                        p.slopes.location[m, j] += pull * rows[i, 1 + p.lagged + j]
    multiply_transposed(at(p.slopes.ar, m * dim, 0), whitener, cross, dim, dim, p.lagged)


@Kernel
def adjust(p: Problem, with_gradient: int) -> float:
    """Do the work of a rule's ``weigh`` over the states, and fill all slopes in the slots."""
    regimes, dim = p.mixture.regimes, p.dim
    for m in range(regimes):
        _whiten(p, m)
        _densities(p, m)
    if not filter_states(p.mixture, p.states):
        return 0.0
    if not with_gradient:
        return 1.0
    smooth_states(p.mixture, p.states)
    fill(p.slopes.location, 0.0, regimes, dim)
    for m in range(regimes):
        count, whitener = _sum_states(p, m), at(p.error_whitener, m * dim, 0)
        if m >= p.gaussian:
            p.slopes.df[m] += count * student_constant(p.values.df[m], dim)[1]
        _through_regression(p, m)
        covariance_slope(p, p.scratch.d_cov, p.scratch.scatter, count, whitener, dim)
        through_covariance(p, m)
    return 1.0
