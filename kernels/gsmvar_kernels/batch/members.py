"""Regimes of eight members at once: each row of a matrix here is one number, in eight lanes.

Small matrices cannot fill vectors on their own, so this is several times quicker than
``regimes.prepare_regime``. It only gives up on a lane, and leaves the verdict to that function.
"""

from ..elementary import log
from ..machine.compiler import inline, inner
from ..machine.lanes import LANES, Vec, larger, splat, sqrt, where
from ..machine.memory import Ints, Mat, Struct, at, load, store
from ..machine.tiles import subtract_lane_products
from ..problem import Problem
from .yule_walker import ONE

# Lanes share lane 0's choice of pivots. One whose elimination grows, or nears a unit root, leaves.
_LARGEST_MULTIPLIER = 64.0
_SMALLEST_PIVOT = 1e-5


class Members(Struct):
    """The Yule-Walker program and the workspace of eight members."""

    problem: Problem
    unknowns: int
    system: int
    solution: int
    build_count: int
    step_count: int
    first_scalar: int  # the slot at which df and the rule begin
    steps: Ints
    products: Ints
    layout: Ints
    location: Ints  # the slots, by regime
    ar: Ints
    cov: Ints
    params: Mat
    slots: Mat
    cells: Mat
    vectors: Mat  # mean, intercept
    square: Mat
    whitener: Mat  # as the problem's, element by element
    log_determinants: Mat
    failed: Mat  # not zero in a lane that must be done on its own


@inline
def _get(matrix: Mat, index: int) -> Vec:
    return load(matrix, 0, index * LANES)


@inline
def _put(matrix: Mat, index: int, value: Vec) -> None:
    store(matrix, 0, index * LANES, value)


@inline
def _from(matrix: Mat, index: int) -> Mat:
    return at(matrix, 0, index * LANES)


@inline
def _require(w: Members, holds: Vec) -> None:
    _put(w.failed, 0, where(holds, _get(w.failed, 0), 1.0))


@inner
def _subtract_dots(
    target: Mat, own: Mat, shared: Mat, steps: tuple[int, int], shape: tuple[int, int, int]
) -> None:
    """target -= own shared, for a shape (rows, depth, columns) of at most two columns.

    ``steps`` lead to the next row and the next column. Exchanging them transposes all three.
    """
    (down, across), (rows, depth, columns) = steps, shape
    for i in range(0, rows if depth else 0, 4):
        out, lines, last = _from(target, i * down), _from(own, i * down), rows - 1 - i
        subtract_lane_products(
            out, lines, shared, down * LANES, across * LANES, depth, last, columns - 1
        )


@inner
def _pivot(system: Mat, k: int, size: int) -> None:
    width, best = size + 1, k
    largest = 4.0 * abs(system[k * width + k, 0])  # a swap must be worth its time
    for i in range(k + 1, size):
        candidate = abs(system[i * width + k, 0])
        if candidate > largest:
            best, largest = i, candidate
    if best != k:
        for j in range(width):
            kept = _get(system, k * width + j)
            _put(system, k * width + j, _get(system, best * width + j))
            _put(system, best * width + j, kept)


@inner
def _eliminate(w: Members, system: Mat, k: int, size: int, has_partner: bool) -> None:
    """Turn column k into multipliers, and take it out of the next column if that is its partner."""
    _pivot(system, k, size)
    width, growth = size + 1, splat(0.0)
    corner = at(system, k * width + k, 0)
    inverse, beside = 1.0 / _get(corner, 0), _get(corner, 1)
    _put(corner, 0, inverse)
    for i in range(width, (size - k) * width, width):
        multiplier = _get(corner, i) * inverse
        growth = larger(growth, multiplier * multiplier)
        _put(corner, i, multiplier)
        if has_partner:
            _put(corner, i + 1, _get(corner, i + 1) - multiplier * beside)
    _require(w, (inverse * inverse < _SMALLEST_PIVOT**-2) & (growth < _LARGEST_MULTIPLIER**2))


@inner
def _solve(w: Members, system: Mat, out: Mat, size: int) -> None:
    """Crout's elimination on rows of ``size`` + 1 numbers, the last being the right side.

    Two columns and two rows are finished at a time, which halves what is read.
    """
    width = size + 1
    for k in range(0, size, 2):
        pair, row, corner = min(2, size - k), at(system, k * width, 0), at(system, k * width + k, 0)
        _subtract_dots(corner, row, at(system, k, 0), (width, 1), (size - k, k, pair))
        for column in range(k, k + pair):
            _eliminate(w, system, column, size, column < k + pair - 1)
        rest, count = at(corner, pair, 0), width - k - pair
        _subtract_dots(rest, at(system, k + pair, 0), row, (1, width), (count, k, pair))
        for j in range(count if pair == 2 else 0):
            _put(rest, width + j, _get(rest, width + j) - _get(corner, width) * _get(rest, j))
    for k in range(size - 1, -1, -1):
        value = _get(system, k * width + size)
        for j in range(size - 1, k, -1):
            value -= _get(system, k * width + j) * _get(out, j)
        _put(out, k, value * _get(system, k * width + k))


@inner
def _whiten(w: Members, size: int) -> Vec:
    """``linalg.whiten`` on the lower triangle of ``square``; returns the log-determinant."""
    matrix, log_determinant = w.square, splat(0.0)
    for k in range(size):
        pivot = _get(matrix, k * size + k)
        _require(w, (pivot > 1e-200) & (pivot < 1e200))
        log_determinant += log(pivot)
        inverse = 1.0 / pivot
        for i in range(size - 1, k, -1):
            row, factor = at(matrix, i * size, 0), _get(matrix, i * size + k) * inverse
            for j in range(k):
                _put(row, j, _get(row, j) - factor * _get(matrix, k * size + j))
            for j in range(k + 1, i + 1):
                _put(row, j, _get(row, j) - factor * _get(matrix, j * size + k))
            _put(row, k, 0.0 - factor)
        scale = sqrt(inverse)
        for j in range(k):
            _put(matrix, k * size + j, scale * _get(matrix, k * size + j))
        _put(matrix, k * size + k, scale)
    return log_determinant


@inner
def _run(w: Members, m: int, first: int, last: int) -> None:
    ar, cells = at(w.slots, w.ar[m * w.problem.dim, 0], 0), w.cells
    for step in range(first, last):
        value = splat(0.0)
        for k in range(w.steps[step, 1], w.steps[step + 1, 1]):
            value += _get(ar, w.products[k, 0]) * _get(cells, w.products[k, 1])
        _put(cells, w.steps[step, 0], value)


@inner
def _locate(w: Members, m: int) -> None:
    dim, by_mean = w.problem.dim, w.problem.by_mean
    for i in range(dim):
        given, intercept = _get(w.slots, w.location[m, i]), splat(0.0)
        for j in range(dim):
            long_run = splat(1.0 if i == j else 0.0)
            for k in range(j, w.problem.lagged, dim):
                long_run -= _get(w.slots, w.ar[m * dim + i, k])
            _put(w.square, i * (dim + 1) + j, long_run)
            intercept += long_run * _get(w.slots, w.location[m, j])
        _put(w.square, i * (dim + 1) + dim, given)
        _put(w.vectors, i, given)
        _put(w.vectors, dim + i, intercept if by_mean else given)
    if not by_mean:
        _solve(w, w.square, w.vectors, dim)


@inner
def _autocovariances(w: Members, m: int) -> None:
    dim, width, system = w.problem.dim, w.unknowns + 1, at(w.cells, w.system, 0)
    for cell in range(w.unknowns * width):
        _put(system, cell, splat(0.0))
    _put(w.cells, ONE, splat(1.0))
    _run(w, m, 0, w.build_count)
    for k in range(w.unknowns):
        _put(system, k * width + k, _get(system, k * width + k) - 1.0)
    for i in range(dim):
        for j in range(i + 1):
            side = (i * (i + 1) // 2 + j) * width + w.unknowns
            _put(system, side, 0.0 - _get(w.slots, w.cov[m * dim + i, j]))
    _solve(w, system, at(w.cells, w.solution, 0), w.unknowns)
    _run(w, m, w.build_count, w.step_count)


@inner
def _whiten_past(w: Members, m: int, rows: Mat) -> None:
    dim, lagged = w.problem.dim, w.problem.lagged
    for i in range(lagged):
        for j in range(i + 1):
            _put(w.square, i * lagged + j, _get(w.cells, w.layout[i, j]))
    _put(w.log_determinants, 2 * m, _whiten(w, lagged))
    for i in range(lagged):
        row, centre, variable = at(rows, i * (1 + lagged + dim), 0), splat(0.0), 0
        for j in range(i + 1):
            _put(row, 1 + j, _get(w.square, i * lagged + j))
            centre -= _get(w.square, i * lagged + j) * _get(w.vectors, variable)
            variable = variable + 1 if variable + 1 < dim else 0
        _put(row, 0, centre)


@inner
def _whiten_errors(w: Members, m: int, rows: Mat) -> None:
    dim, lagged = w.problem.dim, w.problem.lagged
    for i in range(dim):
        for j in range(i + 1):
            _put(w.square, i * dim + j, _get(w.slots, w.cov[m * dim + i, j]))
    _put(w.log_determinants, 2 * m + 1, _whiten(w, dim))
    for i in range(dim):
        row = at(rows, i * (1 + lagged + dim), 0)
        for k in range(1 + lagged):
            value = splat(0.0)
            for j in range(i + 1):
                term = _get(w.slots, w.ar[m * dim + j, k - 1]) if k else _get(w.vectors, dim + j)
                value -= _get(w.square, i * dim + j) * term
            _put(row, k, value)
        for j in range(i + 1):
            _put(row, 1 + lagged + j, _get(w.square, i * dim + j))


@inner
def prepare_members(w: Members, params: Mat, count: int) -> None:
    """Prepare the first rows of ``params``; spare lanes repeat the last."""
    p = w.problem
    for lane in range(LANES):
        for i in range(p.size):
            w.params[i, lane] = params[min(lane, count - 1), i]
    for k in range(p.entries):
        _put(w.slots, p.slot[k], splat(p.offset[p.slot[k]]))
    for k in range(p.entries):
        _put(
            w.slots,
            p.slot[k],
            _get(w.slots, p.slot[k]) + p.weight[k] * _get(w.params, p.parameter[k]),
        )
    _put(w.failed, 0, splat(0.0))
    side = 1 + p.lagged + p.dim
    for m in range(p.mixture.regimes):
        rows = at(w.whitener, m * (side - 1) * side, 0)
        _locate(w, m)
        _autocovariances(w, m)
        _whiten_past(w, m, rows)
        _whiten_errors(w, m, at(rows, p.lagged * side, 0))


@inner
def take_member(w: Members, lane: int) -> bool:
    """Put one lane's regimes into the problem; False if it must be prepared on its own."""
    p, rows = w.problem, w.problem.lagged + w.problem.dim
    for k in range(w.first_scalar, p.slot_count):
        p.values.flat[k] = w.slots[k, lane]
    for m in range(p.mixture.regimes):
        if m >= p.gaussian and not 2.0 < p.values.df[m] < 1e300:
            return False
        for k in range(2):
            p.log_determinants[m, k] = w.log_determinants[2 * m + k, lane]
        for i in range(rows):
            source = at(w.whitener, (m * rows + i) * (rows + 1), lane)
            for j in range(i + 2):
                p.whitener[m * rows + i, j] = source[j, 0]
    return w.failed[0, lane] == 0.0
