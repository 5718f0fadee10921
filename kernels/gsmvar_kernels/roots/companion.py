"""Powers of a companion matrix G by repeated squaring, and the test of its roots.

Each block row of a power is the one below it times G, so only the last needs a full product. At
short lags the matrix is treated as one block. Numbers in brackets are those of
docs/methods/likelihood.md.
"""

import math

from ..linalg import fill, product
from ..machine.compiler import inline, inner
from ..machine.lanes import LANES, splat, total
from ..machine.memory import Mat, at, load
from ..machine.tiles import QUAD

# 2**48 terms reach every root that double precision tells from one.
MOST_DOUBLINGS = 48
_DIVERGED = 1e100
# The share of a power that may be rounding, where nothing else checks the result.
_UNCHECKED_DRIFT = 1e-10
# Below these, the calls on block rows cost more than the multiply-adds that they save.
_LEAST_LAGS, _LEAST_SIZE = 3, 16


@inline
def block_height(dim: int, size: int) -> int:
    """The rows of a power that are worth computing by a full product."""
    return dim if size >= max(_LEAST_LAGS * dim, _LEAST_SIZE) else size


@inline
def power_width(dim: int, size: int) -> int:
    """The columns of a power's memory. Those from ``size`` on must be zero."""
    return size + dim + QUAD


@inner
def companion(out: Mat, ar: Mat, dim: int, size: int) -> None:
    """G, for ``ar`` = [A_1 .. A_p]."""
    fill(out, 0.0, size, power_width(dim, size))
    for i in range(dim):
        for j in range(size):
            out[i, j] = ar[i, j]
    for i in range(dim, size):
        out[i, i - dim] = 1.0


@inner
def extend_upwards(rows: Mat, ar: Mat, dim: int, size: int, count: int) -> None:
    """Fill ``count`` rows from the block row below them, by (8). ``ar`` is padded with zeros."""
    for i in range(count, 0, -dim):
        below = at(rows, i, 0)
        product(at(rows, i - dim, 0), at(below, 0, dim), below, 1, ar, (dim, dim, size), True)


@inline
def square(out: Mat, power: Mat, ar: Mat, height: int, size: int) -> None:
    """The square of a power."""
    last = size - height
    product(at(out, last, 0), out, at(power, last, 0), 1, power, (height, size, size), False)
    if last:
        extend_upwards(out, ar, height, size, last)


@inner
def _drift(power: Mat, ar: Mat, dim: int, size: int, probe: Mat) -> float:
    """The squared norm of the first block of G P - P G, which only rounding makes nonzero."""
    swapped = at(probe, dim, 0)
    product(probe, probe, ar, 1, power, (dim, size, dim), False)
    product(swapped, at(power, 0, dim), power, 1, ar, (dim, dim, dim), True)
    result = 0.0
    for i in range(dim):
        for j in range(dim):
            gap = probe[i, j] - swapped[i, j]
            result += gap * gap
    return result


@inner
def measure(power: Mat, ar: Mat, height: int, size: int, probe: Mat, drift: float) -> float:
    """A power's squared norm, or infinity if it shows that G is unstable.

    NaN means that squaring by block rows has left more than a share ``drift`` of rounding, which
    happens when several roots lie close together near one. ``probe`` has twice ``height`` rows.
    """
    sums, trace = splat(0.0), 0.0
    for i in range(size):
        row = splat(0.0)
        for j in range(0, size, LANES):
            row += load(power, i, j) * load(power, i, j)
        sums += row
        trace += power[i, i]
    norm = total(sums)
    if not norm < _DIVERGED:
        return math.inf
    if height < size and _drift(power, ar, height, size, probe) > drift * drift * (1.0 + norm):
        return math.nan
    return norm if abs(trace) < 2.0 * size else math.inf


def root_work_shape(dim: int, size: int) -> tuple[int, int]:
    """The rows and columns that ``roots_below`` needs."""
    return 2 * size + 3 * dim, power_width(dim, size)


@inner
def _last_norm(scaled: Mat, dim: int, size: int, height: int, work: Mat) -> float:
    """Square until ``measure`` is below one or not finite."""
    probe, power, spare = work, at(work, 2 * dim, 0), at(work, 2 * dim + size, 0)
    fill(spare, 0.0, size, power_width(dim, size))
    companion(power, scaled, dim, size)
    for _ in range(MOST_DOUBLINGS):
        norm = measure(power, scaled, height, size, probe, _UNCHECKED_DRIFT)
        if not 1.0 <= norm < math.inf:
            return norm
        square(spare, power, scaled, height, size)
        power, spare = spare, power
    return math.inf


@inner
def roots_below(ar: Mat, dim: int, size: int, bound: float, work: Mat) -> bool:
    """Whether every root of G is smaller than ``bound``. See ``root_work_shape``."""
    scaled, rest, factor = work, at(work, dim, 0), 1.0
    fill(scaled, 0.0, dim, size)
    for start in range(0, size, dim):
        factor /= bound
        for i in range(dim):
            for j in range(start, start + dim):
                scaled[i, j] = factor * ar[i, j]
    norm = _last_norm(scaled, dim, size, block_height(dim, size), rest)
    if math.isnan(norm):
        norm = _last_norm(scaled, dim, size, size, rest)
    return norm < 1.0
