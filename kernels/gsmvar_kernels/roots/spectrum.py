"""All roots of a companion matrix, by Francis's QR algorithm.

They are the exact roots of a matrix within rounding of the given one. So where several have run
together, their sums and products are accurate although each one alone is not.
"""

import math

from ..machine.compiler import inline, inner
from ..machine.memory import Mat, at

_NEGLIGIBLE = 2e-16
_MOST_SWEEPS, _ODD_SHIFT_EVERY = 90, 10


@inline
def _reflect(h: Mat, v: Mat, first: int, count: int, low: int, high: int) -> None:
    """Apply to both sides of the block ``low`` .. ``high`` the reflection that shortens ``v``.

    It acts on ``count`` rows and columns from ``first``, and leaves one element of ``v``.
    """
    squares = 0.0
    for i in range(count):
        squares += v[i] * v[i]
    if squares < 1e-280:
        return
    norm = math.copysign(math.sqrt(squares), v[0])
    v[0] += norm
    factor = 1.0 / (norm * v[0])
    for j in range(max(low, first - 1), high + 1):
        along = 0.0
        for i in range(count):
            along += v[i] * h[first + i, j]
        for i in range(count):
            h[first + i, j] -= factor * along * v[i]
    for j in range(low, min(high, first + count) + 1):
        along = 0.0
        for i in range(count):
            along += v[i] * h[j, first + i]
        for i in range(count):
            h[j, first + i] -= factor * along * v[i]


@inner
def _clear_columns(h: Mat, v: Mat, depth: int, low: int, high: int) -> None:
    """Restore Hessenberg's form, where at most ``depth`` elements stand under the diagonal."""
    for column in range(low, high - 1):
        count = min(depth, high - column)
        for i in range(count):
            v[i] = h[column + 1 + i, column]
        if count == 3:  # as a constant, it removes the inner loops of a sweep
            _reflect(h, v, column + 1, 3, low, high)
        else:
            _reflect(h, v, column + 1, count, low, high)
        for i in range(1, count):
            h[column + 1 + i, column] = 0.0


@inner
def all_roots(out: Mat, ar: Mat, dim: int, size: int, work: Mat) -> None:
    """Find all roots, as real and imaginary parts. ``work`` is ``size`` + 1 rows of ``size``."""
    h, v = work, at(work, size, 0)
    for i in range(size):
        for j in range(size):
            h[i, j] = ar[i, j] if i < dim else 1.0 * (j == i - dim)
    _clear_columns(h, v, size, 0, size - 1)
    high, sweeps = size - 1, 0
    while high >= 0:
        low = high
        while low and abs(h[low, low - 1]) > _NEGLIGIBLE * (0.1 + abs(h[low, low])):
            low -= 1
        if low == high:
            out[2 * high], out[2 * high + 1] = h[high, high], 0.0
            high, sweeps = high - 1, 0
            continue
        centre = 0.5 * (h[high - 1, high - 1] + h[high, high])
        half = h[high, high] - centre
        spread = half * half + h[high - 1, high] * h[high, high - 1]
        if low == high - 1 or sweeps == _MOST_SWEEPS:
            real, imaginary = math.sqrt(max(spread, 0.0)), math.sqrt(max(-spread, 0.0))
            out[2 * high - 2], out[2 * high - 1] = centre + real, imaginary
            out[2 * high], out[2 * high + 1] = centre - real, -imaginary
            high, sweeps = high - 2, 0
            continue
        sweeps += 1
        if sweeps % _ODD_SHIFT_EVERY == 0:  # roots that are evenly spread make the usual one cycle
            centre += abs(h[high, high - 1]) + abs(h[high - 1, high - 2])
        # The first column of (H - centre)**2 - spread.
        first, below = h[low, low] - centre, h[low + 1, low]
        v[0] = first * first - spread + h[low, low + 1] * below
        v[1] = below * (first + h[low + 1, low + 1] - centre)
        v[2] = below * h[low + 2, low + 1]
        _reflect(h, v, low, 3, low, high)
        _clear_columns(h, v, 3, low, high)
