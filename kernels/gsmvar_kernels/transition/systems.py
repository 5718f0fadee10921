"""A small linear system in every period, solved by Gauss-Jordan elimination. Lanes are periods."""

from ..elementary import log
from ..linalg import copy, fill
from ..machine.compiler import inline, inner
from ..machine.lanes import LANES, Vec, larger, splat, sqrt, where
from ..machine.memory import Mat, at, load, store
from .workspace import Averaging

# Pivots that are multiplied before their logarithm is taken, so that the product stays in range.
_PIVOTS_AT_ONCE = 6


@inline
def _size(x: Vec) -> Vec:
    return larger(x, 0.0 - x)


@inner
def _swap(upper: Mat, lower: Mat, count: int, chosen: Mat, width: int) -> None:
    for row in range(count):
        for t in range(0, width, LANES):
            one, other, swaps = load(upper, row, t), load(lower, row, t), load(chosen, 0, t) > 0.0
            store(upper, row, t, where(swaps, other, one))
            store(lower, row, t, where(swaps, one, other))


@inner
def _bring_largest(a: Averaging, dim: int, k: int, columns: int, width: int) -> None:
    """In each period, make equation k the one with the largest pivot."""
    upper = at(a.system, k * dim + k, 0)
    for i in range(k + 1, dim):
        lower = at(a.system, i * dim + k, 0)
        for t in range(0, width, LANES):
            store(a.rows, 0, t, _size(load(lower, 0, t)) - _size(load(upper, 0, t)))
        _swap(upper, lower, dim - k, a.rows, width)
        _swap(at(a.right, k * (dim + 1), 0), at(a.right, i * (dim + 1), 0), columns, a.rows, width)


@inline
def _scale(rows: Mat, count: int, factors: Mat, width: int) -> None:
    for row in range(count):
        for t in range(0, width, LANES):
            store(rows, row, t, load(factors, 0, t) * load(rows, row, t))


@inline
def _subtract(rows: Mat, source: Mat, count: int, factors: Mat, width: int) -> None:
    for row in range(count):
        for t in range(0, width, LANES):
            store(rows, row, t, load(rows, row, t) - load(factors, 0, t) * load(source, row, t))


@inner
def _eliminate(a: Averaging, dim: int, k: int, columns: int, width: int) -> None:
    """``a.rows`` begins with the pivots' reciprocals."""
    own, own_right = at(a.system, k * dim + k + 1, 0), at(a.right, k * (dim + 1), 0)
    _scale(own, dim - 1 - k, a.rows, width)
    _scale(own_right, columns, a.rows, width)
    for i in range(dim):
        if i != k:
            factors = at(a.system, i * dim + k, 0)
            _subtract(at(factors, 1, 0), own, dim - 1 - k, factors, width)
            _subtract(at(a.right, i * (dim + 1), 0), own_right, columns, factors, width)


@inner
def solve_periods(
    a: Averaging, dim: int, active: Mat, shift: Mat, ratio: Mat, width: int, inverts: bool
) -> None:
    """Fill ``a.right`` from ``a.system``, which is used up, and ``a.error``.

    shift + log(ratio) becomes the density's term in the determinant. In a singular period it is not
    finite. Periods that are not active get zeros in ``a.right``.
    """
    columns = dim + 1 if inverts else 1
    for i in range(dim):
        copy(at(a.right, i * (dim + 1), 0), at(a.error, i, 0), 1, width)
        for j in range(columns - 1):
            fill(at(a.right, i * (dim + 1) + 1 + j, 0), 1.0 if i == j else 0.0, 1, width)
    fill(shift, 0.0, 1, width)
    for k in range(dim):
        if a.is_independent:  # a covariance needs no choice of pivots
            _bring_largest(a, dim, k, columns, width)
        place = k % _PIVOTS_AT_ONCE
        for t in range(0, width, LANES):
            inverse = where(load(active, 0, t) > 0.0, 1.0 / load(a.system, k * dim + k, t), 0.0)
            store(a.rows, 0, t, inverse)
            store(ratio, 0, t, inverse * (load(ratio, 0, t) if place else splat(1.0)))
        _eliminate(a, dim, k, columns, width)
        if k == dim - 1 or place == _PIVOTS_AT_ONCE - 1:
            for t in range(0, width, LANES):
                part = _size(load(ratio, 0, t)) if a.is_independent else sqrt(load(ratio, 0, t))
                store(ratio, 0, t, where(load(active, 0, t) > 0.0, part, 1.0))
                if k < dim - 1:  # the last term keeps what is not finite so
                    store(shift, 0, t, load(shift, 0, t) + log(part) + 0.0 * part)
