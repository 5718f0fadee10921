"""From a regime's parameters to its log densities in every period. Lanes are periods."""

import math

from .elementary import log1p
from .linalg import copy, fill, multiply, solve, whiten, whitened_lengths
from .lyapunov import companion, solve_lyapunov
from .machine.compiler import inline, inner
from .machine.lanes import LANES
from .machine.memory import Mat, at, load, store
from .problem import COVARIANCE, Problem
from .student import LOG_2_PI, student_constant


@inline
def square(p: Problem, index: int) -> Mat:
    """One of the scratch squares; those after it follow in memory."""
    return at(p.work, index * (1 + p.lagged + p.dim), 0)


@inner
def long_run_matrix(out: Mat, ar: Mat, dim: int, lagged: int, transposed: bool) -> None:
    """I - A_1 - .. - A_p, which takes the mean to the intercept."""
    for i in range(dim):
        for j in range(dim):
            value = 1.0 if i == j else 0.0
            for k in range(j, lagged, dim):
                value -= ar[i, k]
            if transposed:
                out[j, i] = value
            else:
                out[i, j] = value


@inner
def _locate(p: Problem, m: int) -> None:
    """Fill the intercept, and the mean where it is given or needed."""
    dim, system = p.dim, p.work
    given, mean, intercept = at(p.values.location, m, 0), at(p.means, m, 0), at(p.intercepts, m, 0)
    copy(mean if p.by_mean else intercept, given, 1, dim)
    if not (p.by_mean or p.past_rows):
        return
    long_run_matrix(system, at(p.values.ar, m * dim, 0), dim, p.lagged, False)
    for i in range(dim):
        if p.by_mean:
            value = 0.0
            for j in range(dim):
                value += system[i, j] * given[j]
            intercept[i] = value
        else:
            system[i, dim] = given[i]
    if not p.by_mean:
        solve(system, mean, dim)


@inner
def _form_covariance(p: Problem, m: int) -> bool:
    dim, given, out = p.dim, at(p.values.cov, m * p.dim, 0), at(p.covariances, m * p.dim, 0)
    if p.covariance_form == COVARIANCE:
        copy(out, given, dim, dim)
        return True
    for k in range(dim):
        scale = p.values.scales[m, k]
        if not scale > 0.0:
            return False
        for j in range(dim):
            p.work[k, j] = scale * given[j, k]
    fill(out, 0.0, dim, dim)
    for i in range(dim):
        for j in range(i + 1):
            value = 0.0
            for k in range(dim):
                value += given[i, k] * p.work[k, j]
            out[i, j] = out[j, i] = value
    return True


@inner
def _whiten_past(p: Problem, m: int, rows: Mat) -> bool:
    """Solve for the covariance of the lags, and fill the rows that whiten them."""
    dim, lagged = p.dim, p.lagged
    stationary, inverse = at(p.stationary, m * lagged, 0), at(p.past_whitener, m * lagged, 0)
    fill(stationary, 0.0, lagged, lagged)
    copy(stationary, at(p.covariances, m * dim, 0), dim, dim)
    companion(p.doubling, at(p.values.ar, m * dim, 0), dim, lagged, True)
    if not solve_lyapunov(stationary, p.doubling, lagged):
        return False
    copy(inverse, stationary, lagged, lagged)
    p.log_determinants[m, 0] = whiten(inverse, lagged)
    for i in range(lagged):
        centre, variable = 0.0, 0
        for j in range(i + 1):
            rows[i, 1 + j] = inverse[i, j]
            centre += inverse[i, j] * p.means[m, variable]
            variable = variable + 1 if variable + 1 < dim else 0
        rows[i, 0] = -centre
    return not math.isnan(p.log_determinants[m, 0])


@inner
def _whiten_errors(p: Problem, m: int, rows: Mat) -> bool:
    """Fill the rows that take (1, lags, observation) to the whitened error."""
    dim, lagged, inverse = p.dim, p.lagged, at(p.error_whitener, m * p.dim, 0)
    copy(inverse, at(p.covariances, m * dim, 0), dim, dim)
    p.log_determinants[m, 1] = whiten(inverse, dim)
    multiply(p.work, inverse, at(p.values.ar, m * dim, 0), dim, dim, lagged)
    for i in range(dim):
        centre = 0.0
        for j in range(i + 1):
            rows[i, 1 + lagged + j] = inverse[i, j]
            centre += inverse[i, j] * p.intercepts[m, j]
        rows[i, 0] = -centre
        for j in range(lagged):
            rows[i, 1 + j] = -p.work[i, j]
    return not math.isnan(p.log_determinants[m, 1])


@inner
def prepare_regime(p: Problem, m: int) -> bool:
    """Everything about a regime that does not touch the data; False outside the space."""
    rows = at(p.whitener, m * (p.past_rows + p.dim), 0)
    if m >= p.gaussian and not 2.0 < p.values.df[m] < math.inf:
        return False
    _locate(p, m)
    if not (_form_covariance(p, m) and _whiten_errors(p, m, at(rows, p.past_rows, 0))):
        return False
    return p.past_rows == 0 or _whiten_past(p, m, rows)


@inner
def regime_densities(p: Problem, m: int, keep: bool) -> None:
    """Fill row m of the mixture's ``density`` and ``past``; ``keep`` the whitened data or not."""
    mixture, past_rows, rows = p.mixture, p.past_rows, p.past_rows + p.dim
    whitened, distances = at(p.whitened, m * rows, 0), at(p.distances, 4 * m, 0)
    whitener, data = at(p.whitener, m * rows, 0), p.by_variable
    shape = (past_rows, 1, mixture.width)
    whitened_lengths(distances, whitened, whitener, data, p.offsets, shape, True, keep)
    whitened, whitener = at(whitened, past_rows, 0), at(whitener, past_rows, 0)
    shape = (p.dim, 1 + p.lagged, mixture.width)
    whitened_lengths(at(distances, 1, 0), whitened, whitener, data, p.offsets, shape, True, keep)
    past_level, level = -0.5 * p.log_determinants[m, 0], -0.5 * p.log_determinants[m, 1]
    if m < p.gaussian:
        past_level -= 0.5 * past_rows * LOG_2_PI
        level -= 0.5 * p.dim * LOG_2_PI
        for t in range(0, mixture.width, LANES):
            store(mixture.past, m, t, past_level - 0.5 * load(distances, 0, t))
            store(mixture.density, m, t, level - 0.5 * load(distances, 1, t))
        return
    df = p.values.df[m]
    past_constant = student_constant(df, past_rows)[0] if past_rows else 0.0
    past_level += past_constant
    level += student_constant(df, rows)[0] - past_constant
    inverse, past_power, power = 1.0 / (df - 2.0), 0.5 * (df + past_rows), 0.5 * (df + rows)
    for t in range(0, mixture.width, LANES):
        past = load(distances, 0, t)
        joint = log1p(inverse * (past + load(distances, 1, t)))
        if past_rows:
            past = log1p(inverse * past)
        if keep:
            store(distances, 2, t, past)
            store(distances, 3, t, joint)
        store(mixture.past, m, t, past_level - past_power * past)
        store(mixture.density, m, t, level + past_power * past - power * joint)
