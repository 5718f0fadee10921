"""A tabu search for the periods of one regime, with the other regimes held as they are.

A small regime fits its own periods too well for an ascent to give up any of them. Here it is a
Gaussian regression on a set of periods, whose likelihood after adding or dropping any one follows
from two leverages. A step of the search costs about a fortieth of a gradient.
"""

import math

import numpy as np

from ..elementary import exp, log
from ..linalg import cholesky, copy, fill, multiply, multiply_transposed, whiten
from ..machine.compiler import Kernel, inner
from ..machine.lanes import LANES, lane_numbers, larger, splat, total, where
from ..machine.memory import Mat, Struct, allocate, at, load, store
from .admissibility import Criteria
from .members import parts_of_row
from .tails import Tails, evaluate_point

# A member's orders, in place of its results: the regime; the share of its prior odds that is
# flattened; the fewest periods that it may have; how many must change; and the number of steps.
REGIME, FLATTENING, FEWEST, CHANGES, STEPS = range(5)
# Rows of ``Exchange.periods``.
_START, _INSIDE, _BEST, _ODDS, _TABU_UNTIL, _LEVERAGE, _JOINT_LEVERAGE = range(7)
_RIDGE = 1e-4
_NEVER = -1e300


class Exchange(Struct):
    """Members whose weights are to change, and the search's workspace."""

    tails: Tails
    regressors: int
    side: int  # regressors and variables
    data: Mat  # rows: one, the lags, and the whitened residuals of the linear VAR
    level: float  # the constant of a period's log density at the maximum
    least_eigenvalue: float
    ample_weight: Mat
    members: Mat
    noise: Mat  # added to each period's log odds, so that searches from one start differ
    periods: Mat
    inverse: Mat  # of the moments of the regressors
    joint_inverse: Mat  # of those of all the data
    work: Mat  # ``side`` + 1 rows of ``side``
    wide: Mat  # ``side`` rows of periods


def build_exchange(tails: Tails, criteria: Criteria, lags: Mat, residuals: Mat) -> Exchange:
    """Allocate a workspace. ``lags`` and the linear ``residuals`` have a row per counted period."""
    (periods, dim), mixture = residuals.shape, tails.problem.mixture
    width = mixture.width
    factor = np.linalg.cholesky(residuals.T @ residuals / periods)
    # Orthonormal regressors keep the updated inverses accurate.
    regressors = np.linalg.qr(np.column_stack([np.ones(periods), lags]))[0].T * math.sqrt(periods)
    side = len(regressors) + dim
    data = allocate(side, width)
    data[:, np.flatnonzero(mixture.active)] = np.vstack(
        [regressors, np.linalg.solve(factor, residuals.T)]
    )
    return Exchange(
        tails=tails,
        regressors=len(regressors),
        side=side,
        data=data,
        level=-0.5 * dim * math.log(2 * math.pi * math.e) - np.log(factor.diagonal()).sum(),
        least_eigenvalue=criteria.least_eigenvalue,
        ample_weight=criteria.ample_weight,
        members=np.zeros((0, 1)),
        noise=allocate(1, width),
        periods=allocate(_JOINT_LEVERAGE + 1, width),
        inverse=allocate(side, side),
        joint_inverse=allocate(side, side),
        work=allocate(side + 1, side),
        wide=allocate(side, width),
    )


@inner
def _weigh_others(e: Exchange, weights: Mat, m: int, flattening: float) -> None:
    """Fill the other regimes' shares among themselves, and m's prior odds over their density."""
    x = e.tails.problem.mixture
    for t in range(0, x.width, LANES):
        highest, rest = splat(_NEVER), splat(0.0)
        for j in range(x.regimes):
            highest = highest if j == m else larger(highest, load(x.density, j, t))
        store(e.periods, _START, t, where(load(weights, m, t) > 0.5, 1.0, 0.0))
        for j in range(x.regimes):
            prior = (1.0 - flattening) * load(x.predicted, j, t) + flattening / x.regimes + 1e-9
            term = prior if j == m else prior * exp(load(x.density, j, t) - highest)
            store(weights, j, t, term)
            rest += splat(0.0) if j == m else term
        store(e.periods, _ODDS, t, log(load(weights, m, t) / rest) - highest + load(e.noise, 0, t))
        for j in range(x.regimes):
            store(weights, j, t, load(weights, j, t) / rest)


@inner
def _invert_moments(e: Exchange, out: Mat, size: int, row: int) -> float:
    """Fill an inverse and its leverages from the set's moments; return their log-determinant."""
    x, moments = e.tails.problem.mixture, e.work
    fill(moments, 0.0, size, size)
    for t in range(x.periods):
        if e.periods[_INSIDE, t]:
            for i in range(size):
                for j in range(i + 1):
                    moments[i, j] += e.data[i, t] * e.data[j, t]
    for i in range(size):
        moments[i, i] += _RIDGE
        for j in range(i):
            moments[j, i] = moments[i, j]
    log_determinant = whiten(moments, size)
    multiply_transposed(out, moments, moments, size, size, size)
    multiply(e.wide, moments, e.data, size, size, x.width)
    for t in range(0, x.width, LANES):
        leverage = splat(0.0)
        for i in range(size):
            leverage += load(e.wide, i, t) * load(e.wide, i, t)
        store(e.periods, row, t, leverage)
    return log_determinant


@inner
def _update(e: Exchange, inverse: Mat, size: int, row: int, t: int, sign: float) -> float:
    """Add or drop period t by Sherman and Morrison's formula; the log-determinant's change."""
    width, column, moved = e.tails.problem.mixture.width, e.work, at(e.work, 1, 0)
    for i in range(size):
        column[i] = e.data[i, t]
    multiply(moved, column, inverse, 1, size, size)
    growth = 1.0 + sign * e.periods[row, t]
    factor = sign / growth
    for i in range(size):
        for j in range(0, size, LANES):
            store(inverse, i, j, load(inverse, i, j) - (factor * moved[i]) * load(moved, 0, j))
    for s in range(0, width, LANES):
        product = splat(0.0)
        for i in range(size):
            product += moved[i] * load(e.data, i, s)
        store(e.periods, row, s, load(e.periods, row, s) - factor * product * product)
    return math.log(growth)


@inner
def _flip(e: Exchange, t: int) -> float:
    """Add or drop period t; return the change in the residual moments' log-determinant."""
    sign = 1.0 - 2.0 * e.periods[_INSIDE, t]
    e.periods[_INSIDE, t] += sign
    joint = _update(e, e.joint_inverse, e.side, _JOINT_LEVERAGE, t, sign)
    return joint - _update(e, e.inverse, e.regressors, _LEVERAGE, t, sign)


@inner
def _is_too_narrow(e: Exchange, count: float, m: int) -> bool:
    """The joint inverse's last block is the inverse of the residuals' moments."""
    dim, first = e.side - e.regressors, e.regressors
    if count >= e.ample_weight[m]:
        return False
    for i in range(dim):
        for j in range(dim):
            precision = count * e.joint_inverse[first + i, first + j]
            e.work[i, j] = (i == j) - e.least_eigenvalue * precision
    return not cholesky(e.work, dim)


@inner
def _fit(e: Exchange, count: float, log_determinant: float) -> float:
    """The log-likelihood of a regression on ``count`` periods."""
    dim = e.side - e.regressors
    return count * (e.level - 0.5 * (log_determinant - dim * math.log(count)))


@inner
def _best_flip(e: Exchange, step: int, count: float, log_determinant: float, fewest: float) -> int:
    """The period whose flip gains most, or loses least; -1 if none may be flipped."""
    x = e.tails.problem.mixture
    added = _fit(e, count + 1.0, log_determinant) if count + fewest < x.counted else _NEVER
    dropped = _fit(e, count - 1.0, log_determinant) if count - 1.0 >= fewest else _NEVER
    best, place = splat(0.5 * _NEVER), splat(-1.0)
    for t in range(0, x.width, LANES):
        inside = load(e.periods, _INSIDE, t) > 0.0
        sign = where(inside, -1.0, 1.0)
        joint = 1.0 + sign * load(e.periods, _JOINT_LEVERAGE, t)
        ratio = joint / (1.0 + sign * load(e.periods, _LEVERAGE, t))
        value = where(inside, dropped, added) + sign * load(e.periods, _ODDS, t)
        value -= 0.5 * (count + sign) * log(ratio)
        allowed = (load(e.periods, _TABU_UNTIL, t) <= step) & (load(x.active, 0, t) > 0.0)
        better = allowed & (joint > 1e-6) & (value > best)
        best, place = where(better, value, best), where(better, lane_numbers() + t, place)
    store(e.work, 0, 0, best)
    store(e.work, 1, 0, place)
    lane = 0
    for other in range(LANES):
        lane = other if e.work[0, other] > e.work[0, lane] else lane
    return int(e.work[1, lane])


@inner
def _search(e: Exchange, order: Mat) -> None:
    """Leave the best set that differs enough from the start in the row ``_BEST``."""
    x, rows, m = e.tails.problem.mixture, e.periods, int(order[REGIME])
    copy(at(rows, _INSIDE, 0), rows, 1, x.width)
    copy(at(rows, _BEST, 0), rows, 1, x.width)
    fill(at(rows, _TABU_UNTIL, 0), 0.0, 1, x.width)
    log_determinant = _invert_moments(e, e.joint_inverse, e.side, _JOINT_LEVERAGE)
    log_determinant -= _invert_moments(e, e.inverse, e.regressors, _LEVERAGE)
    counts = splat(0.0)
    for t in range(0, x.width, LANES):
        counts += load(rows, _INSIDE, t) * load(x.active, 0, t)
    count, odds, changes, best = total(counts), 0.0, 0, _NEVER
    was_narrow = _is_too_narrow(e, count, m)
    for step in range(int(order[STEPS]) if count > e.side else 0):
        t = _best_flip(e, step, count, log_determinant, order[FEWEST])
        if t < 0:
            continue
        rows[_TABU_UNTIL, t] = step + 3 + (5 * step + t) % 11
        sign, change = 1.0 - 2.0 * rows[_INSIDE, t], _flip(e, t)
        is_narrow = _is_too_narrow(e, count + sign, m)
        if is_narrow and not was_narrow:
            _flip(e, t)
            continue
        count, odds, was_narrow = count + sign, odds + sign * rows[_ODDS, t], is_narrow
        log_determinant += change
        changes += 1 if rows[_INSIDE, t] != rows[_START, t] else -1
        value = odds + _fit(e, count, log_determinant)
        if value > best and changes >= order[CHANGES] and count >= order[FEWEST] and not is_narrow:
            best = value
            copy(at(rows, _BEST, 0), at(rows, _INSIDE, 0), 1, x.width)


@Kernel
def exchange(e: Exchange, members: int) -> float:
    """Give one regime of each member other periods. The other regimes share the rest."""
    p = e.tails.problem
    count = p.mixture.regimes
    for member in range(members):
        order, params, weights = parts_of_row(p, e.members, member)
        copy(p.params, params, 1, p.size)
        if evaluate_point(e.tails) > -math.inf:
            m = int(order[REGIME])
            _weigh_others(e, weights, m, order[FLATTENING])
            _search(e, order)
            for t in range(0, p.mixture.width, LANES):
                inside = load(e.periods, _BEST, t)
                for j in range(count):
                    store(weights, j, t, inside if j == m else (1.0 - inside) * load(weights, j, t))
    return 0.0
