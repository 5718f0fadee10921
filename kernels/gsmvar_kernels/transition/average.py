"""Each period's density under the weighted average of the regimes. Lanes are periods.

Numbers in brackets are those of docs/methods/likelihood.md.
"""

from ..design import STRETCH
from ..linalg import (
    STRIP,
    copy,
    dot,
    fill,
    multiply,
    multiply_transposed,
    product,
    whitened_lengths,
)
from ..machine.compiler import Kernel, inner
from ..machine.lanes import LANES, splat, total
from ..machine.memory import at, call, load, store
from ..mixture.shared_regressors import add_slopes
from ..problem import Problem
from .laws import elliptical, independent, inverse, prepare_law, solution
from .systems import solve_periods


@inner
def _stack_regimes(p: Problem) -> None:
    a, dim = p.averaging, p.dim
    matrices = p.values.cov if a.is_independent else p.covariances
    for m in range(p.mixture.regimes):
        for i in range(dim):
            row = m * dim + i
            a.regression[row, 0], a.regression[row, 1 + p.lagged + i] = -p.intercepts[m, i], 1.0
            for k in range(p.lagged):
                a.regression[row, 1 + k] = -p.values.ar[row, k]
            for j in range(dim):
                a.matrices[m, i * dim + j] = matrices[row, j]


@inner
def _clear_sums(p: Problem) -> None:
    a, count = p.averaging, p.mixture.regimes
    fill(a.d_intercepts, 0.0, count, p.dim)
    fill(a.d_terms, 0.0, count * p.dim, p.dim + p.lagged)
    fill(a.d_matrices, 0.0, count, p.dim * p.dim)
    fill(p.slopes.flat, 0.0, 1, p.slot_count)
    if p.has_shared:
        fill(a.d_shared, 0.0, count * p.dim, p.shared.count * (p.shared.lags + 1))


@inner
def _average_stretch(p: Problem, first: int, width: int) -> None:
    """(25)."""
    a, dim, count = p.averaging, p.dim, p.mixture.regimes
    weights, data = at(p.mixture.predicted, 0, first), at(p.design.series, 0, first)
    shape, offsets = (count * dim, p.lagged, (width + STRIP - 1) & -STRIP), p.design.offsets
    whitened_lengths(a.rows, a.negated_means, a.regression, data, offsets, shape, False, True)
    for i in range(dim):
        observed = at(data, 0, offsets[p.lagged + i])
        for t in range(0, width, 2 * LANES):
            left, right = load(observed, 0, t), load(observed, 0, t + LANES)
            for m in range(count):
                left += load(weights, m, t) * load(a.negated_means, m * dim + i, t)
                right += load(weights, m, t + LANES) * load(a.negated_means, m * dim + i, t + LANES)
            store(a.right, i * (dim + 1), t, left)
            store(a.right, i * (dim + 1), t + LANES, right)
        copy(at(a.error, i, 0), at(a.right, i * (dim + 1), 0), 1 - a.is_independent, width)
    multiply_transposed(a.system, a.matrices, weights, dim * dim, count, width)


@inner
def _through_matrices(p: Problem, first: int, width: int) -> None:
    """The first line of (28), and its part of the slopes in the weights."""
    a, dim, count = p.averaging, p.dim, p.mixture.regimes
    share = 1.0 if a.is_independent else 0.5
    for i in range(dim):
        for j in range(dim):
            element = i * dim + j
            for t in range(0, width, LANES):
                weight = load(p.mixture.period_weights, 0, first + t)  # the pull has it already
                slope = load(a.pull, i, t) * solution(p, j, t) - weight * inverse(p, j, i, t)
                store(a.system, element, t, share * slope)
            for m in range(count):
                weights = at(p.mixture.predicted, m, first)
                a.d_matrices[m, element] += dot(weights, at(a.system, element, 0), width)
    multiply(at(p.mixture.d_weights, 0, first), a.matrices, a.system, count, dim * dim, width)


@inner
def _through_means(p: Problem, first: int, width: int) -> None:
    """The second line, and the rest."""
    a, dim, x = p.averaging, p.dim, p.mixture
    for m in range(x.regimes):
        weights, d_weights = at(x.predicted, m, first), at(x.d_weights, m, first)
        for i in range(dim):
            row, sums = m * dim + i, splat(0.0)
            for t in range(0, width, LANES):
                pull = load(a.pull, i, t)
                store(d_weights, 0, t, load(d_weights, 0, t) - pull * load(a.negated_means, row, t))
                store(a.scaled, row, t, pull * load(weights, 0, t))
                sums += load(a.scaled, row, t)
            a.d_intercepts[m, i] += total(sums)
    rows, length = x.regimes * dim, min(STRETCH, x.periods - first)
    data, shape = at(p.design.by_period, first, 0), (rows, length, dim + p.lagged)
    product(a.d_terms, a.d_terms, a.scaled, 1, data, shape, True)
    if p.has_shared:
        shape = (rows, length, p.shared.count * (p.shared.lags + 1))
        product(a.d_shared, a.d_shared, a.scaled, 1, at(p.shared.by_period, first, 0), shape, True)


@Kernel
def average(p: Problem, with_gradient: int) -> float:
    """Stands in for a mixture's ``weigh``, and for the gradient also fills the averaging's sums."""
    a, x, wanted = p.averaging, p.mixture, with_gradient > 0
    if not (prepare_law(p) and call(p.weigh, x, 0)):
        return 0.0
    _stack_regimes(p)
    if wanted:
        _clear_sums(p)
    for first in range(0, x.width, STRETCH):
        width = min(STRETCH, (x.periods - first + 2 * LANES - 1) & -(2 * LANES))
        active = at(x.active, 0, first)
        _average_stretch(p, first, width)
        shift, ratio = at(x.shift, 0, first), at(x.ratio, 0, first)
        solve_periods(a, p.dim, active, shift, ratio, width, wanted)
        if a.is_independent:
            independent(p, first, width, wanted)
        else:
            elliptical(p, first, width, wanted)
        if wanted:
            _through_matrices(p, first, width)
            _through_means(p, first, width)
    if not wanted:
        return 1.0
    for lag in range(p.shared.lags + 1 if p.has_shared else 0):
        pulls = at(a.regression, 0, 1 + ((lag - 1) * p.dim if lag else p.lagged))
        add_slopes(p.shared, p.slopes.shared, pulls, lag, a.d_shared, x.regimes * p.dim)
    return call(p.weigh, x, 1)
