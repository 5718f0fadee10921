"""A small linear system in every period, solved by Gaussian elimination. Lanes are periods."""

from ..elementary import log
from ..linalg import fill
from ..machine.compiler import inline, inner
from ..machine.lanes import LANES, Vec, any_lane, as_bits, as_doubles, larger, splat, sqrt, where
from ..machine.memory import Mat, at, load, store
from .workspace import Averaging

# Pivots that are multiplied before their logarithm is taken, so that the product stays in range.
_PIVOTS_AT_ONCE = 6
# As a share of an element below it. Exchanging for any larger element would be slower.
_SMALL_PIVOT = 1 / 16
_ALL_BUT_SIGN = 2**63 - 1


@inline
def _size(x: Vec) -> Vec:
    return as_doubles(as_bits(x) & _ALL_BUT_SIGN)


@inline
def _shortfall(upper: Mat, lower: Mat, t: int) -> Vec:
    return _SMALL_PIVOT * _size(load(lower, 0, t)) - _size(load(upper, 0, t))


@inner
def _swap(upper: Mat, lower: Mat, count: int, chosen: Mat, width: int) -> None:
    for row in range(count):
        for t in range(0, width, LANES):
            one, other, swaps = load(upper, row, t), load(lower, row, t), load(chosen, 0, t) > 0.0
            store(upper, row, t, where(swaps, other, one))
            store(lower, row, t, where(swaps, one, other))


@inner
def _avoid_small_pivots(a: Averaging, dim: int, k: int, columns: int, width: int) -> None:
    """In each period, let a later equation take the place of equation k if its pivot is small."""
    upper = at(a.system, k * dim + k, 0)
    for i in range(k + 1, dim):
        lower, worst = at(a.system, i * dim + k, 0), splat(0.0)
        for t in range(0, width, LANES):
            worst = larger(worst, _shortfall(upper, lower, t))
        if any_lane(worst > 0.0):
            for t in range(0, width, LANES):
                store(a.rows, 0, t, _shortfall(upper, lower, t))
            _swap(upper, lower, dim - k, a.rows, width)
            upper_right, lower_right = at(a.right, k * (dim + 1), 0), at(a.right, i * (dim + 1), 0)
            _swap(upper_right, lower_right, columns, a.rows, width)


@inline
def _eliminate_in(column: Mat, step: int, a: Averaging, dim: int, k: int, width: int) -> None:
    """One column, whose elements are ``step`` rows apart. ``a.rows`` has the pivots' inverses."""
    for t in range(0, width, 2 * LANES):
        left = load(a.rows, 0, t) * load(column, k * step, t)
        right = load(a.rows, 0, t + LANES) * load(column, k * step, t + LANES)
        store(column, k * step, t, left)
        store(column, k * step, t + LANES, right)
        for i in range(k + 1, dim):
            own, factors = at(column, i * step, t), at(a.system, i * dim + k, t)
            store(own, 0, 0, load(own, 0, 0) - load(factors, 0, 0) * left)
            store(own, 0, LANES, load(own, 0, LANES) - load(factors, 0, LANES) * right)


@inner
def _eliminate(a: Averaging, dim: int, k: int, columns: int, width: int) -> None:
    for j in range(k + 1, dim):
        _eliminate_in(at(a.system, j, 0), dim, a, dim, k, width)
    for j in range(columns):
        _eliminate_in(at(a.right, j, 0), dim + 1, a, dim, k, width)


@inner
def _substitute(a: Averaging, dim: int, column: Mat, width: int) -> None:
    """Upwards through one column of ``a.right``, once the system is triangular."""
    for i in range(dim - 2, -1, -1):
        own = at(column, i * (dim + 1), 0)
        for t in range(0, width, 2 * LANES):
            left, right = load(own, 0, t), load(own, 0, t + LANES)
            for j in range(i + 1, dim):
                factors, known = at(a.system, i * dim + j, t), at(column, j * (dim + 1), t)
                left -= load(factors, 0, 0) * load(known, 0, 0)
                right -= load(factors, 0, LANES) * load(known, 0, LANES)
            store(own, 0, t, left)
            store(own, 0, t + LANES, right)


@inner
def solve_periods(
    a: Averaging, dim: int, active: Mat, shift: Mat, ratio: Mat, width: int, inverts: bool
) -> None:
    """Turn the errors in ``a.right`` into the solutions of ``a.system``, which is used up.

    shift + log(ratio) becomes the density's term in the determinant. In a singular period it is not
    finite. Periods that are not active get zeros in ``a.right``.
    """
    columns = dim + 1 if inverts else 1
    for i in range(dim):
        for j in range(columns - 1):
            fill(at(a.right, i * (dim + 1) + 1 + j, 0), 1.0 if i == j else 0.0, 1, width)
    fill(shift, 0.0, 1, width)
    for k in range(dim):
        if a.is_independent:  # a covariance needs no choice of pivots
            _avoid_small_pivots(a, dim, k, columns, width)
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
    for j in range(columns):
        _substitute(a, dim, at(a.right, j, 0), width)
