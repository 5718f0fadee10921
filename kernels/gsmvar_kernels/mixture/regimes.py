"""From a regime's parameters to the matrix that whitens its data.

Numbers in brackets are those of docs/methods/likelihood.md.
"""

import math

from ..linalg import copy, fill, multiply, solve, whiten
from ..machine.compiler import inner
from ..machine.memory import Mat, at
from ..problem import ERROR, PAST, Problem, past_whitener_of, stationary_of
from ..slots import COVARIANCE
from .lyapunov import solve_lyapunov
from .whittle import whittle


@inner
def long_run_matrix(p: Problem, out: Mat, ar: Mat, transposed: bool) -> None:
    """I - A_1 - .. - A_p, which takes the mean to the intercept."""
    dim = p.dim
    for i in range(dim):
        for j in range(dim):
            value = 1.0 if i == j else 0.0
            for k in range(p.own_regressors + j, p.lagged, dim):
                value -= ar[i, k]
            if transposed:
                out[j, i] = value
            else:
                out[i, j] = value


@inner
def _locate(p: Problem, m: int) -> None:
    """Fill the intercept, and the mean where it is given or needed."""
    dim, system = p.dim, p.scratch.long_run
    given, mean, intercept = at(p.values.location, m, 0), at(p.means, m, 0), at(p.intercepts, m, 0)
    copy(mean if p.by_mean else intercept, given, 1, dim)
    if not (p.by_mean or p.past_rows):
        return
    long_run_matrix(p, system, at(p.values.ar, m * dim, 0), False)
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
    scaled = p.scratch.half_product
    for k in range(dim):
        scale = p.values.scales[m, k]
        if not scale > 0.0:
            return False
        for j in range(dim):
            scaled[k, j] = scale * given[j, k]
    fill(out, 0.0, dim, dim)
    for i in range(dim):
        for j in range(i + 1):
            value = 0.0
            for k in range(dim):
                value += given[i, k] * scaled[k, j]
            out[i, j] = out[j, i] = value
    return True


@inner
def _whiten_lags(p: Problem, m: int, rows: Mat) -> float:
    """Fill the rows that whiten the lags, as in (3); return the log-determinant."""
    dim, lagged, inverse = p.dim, p.lagged, past_whitener_of(p, m)
    copy(inverse, at(stationary_of(p, m), dim, 0), lagged, lagged)
    log_determinant = whiten(inverse, lagged)
    for i in range(lagged):
        centre, variable = 0.0, 0
        for j in range(i + 1):
            rows[i, 1 + j] = inverse[i, j]
            centre += inverse[i, j] * p.means[m, variable]
            variable = variable + 1 if variable + 1 < dim else 0
        rows[i, 0] = -centre
    return log_determinant


@inner
def _whiten_backward(p: Problem, m: int, rows: Mat) -> float:
    """Fill the rows that give the backward residual of (11); return the lags' log-determinant."""
    dim, lagged, backward = p.dim, p.lagged, at(p.backward, m * p.dim, 0)
    log_determinant = whittle(p.lattice, stationary_of(p, m), past_whitener_of(p, m), backward)
    for i in range(dim):
        centre = 0.0
        for start in range(0, lagged + dim, dim):
            target = 1 + (start - dim if start else lagged)  # B has the observation first
            for j in range(dim):
                rows[i, target + j] = backward[i, start + j]
                centre += backward[i, start + j] * p.means[m, j]
        rows[i, 0] = -centre
    return log_determinant


@inner
def _whiten_past(p: Problem, m: int, rows: Mat) -> bool:
    """Solve (6) for the covariance of the lags, and fill the leading rows."""
    ar, covariance = at(p.values.ar, m * p.dim, 0), at(p.covariances, m * p.dim, 0)
    if not solve_lyapunov(p.doubling, stationary_of(p, m), ar, covariance, False):
        return False
    log_determinant = _whiten_backward(p, m, rows) if p.runs else _whiten_lags(p, m, rows)
    p.log_determinants[m, PAST] = log_determinant
    return not math.isnan(log_determinant)


@inner
def _whiten_errors(p: Problem, m: int, rows: Mat) -> bool:
    """Fill the rows that take (1, lags, observation) to the whitened error of (1)."""
    dim, lagged, inverse = p.dim, p.lagged, at(p.error_whitener, m * p.dim, 0)
    copy(inverse, at(p.covariances, m * dim, 0), dim, dim)
    p.log_determinants[m, ERROR] = whiten(inverse, dim)
    whitened_ar = p.scratch.half_product
    multiply(whitened_ar, inverse, at(p.values.ar, m * dim, 0), dim, dim, lagged)
    for i in range(dim):
        centre = 0.0
        for j in range(i + 1):
            rows[i, 1 + lagged + j] = inverse[i, j]
            centre += inverse[i, j] * p.intercepts[m, j]
        rows[i, 0] = -centre
        for j in range(lagged):
            rows[i, 1 + j] = -whitened_ar[i, j]
    return not math.isnan(p.log_determinants[m, ERROR])


@inner
def prepare_regime(p: Problem, m: int) -> bool:
    """Everything about a regime that does not touch the data; False outside the space."""
    rows = at(p.whitener, m * (p.leading_rows + p.dim), 0)
    if m >= p.gaussian and not 2.0 < p.values.df[m] < math.inf:
        return False
    _locate(p, m)
    if not (_form_covariance(p, m) and _whiten_errors(p, m, at(rows, p.leading_rows, 0))):
        return False
    return p.past_rows == 0 or _whiten_past(p, m, rows)
