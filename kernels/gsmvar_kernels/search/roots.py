"""Single companion roots of [A_1 .. A_p]: find the largest, follow it, and differentiate it.

A root z makes P(z) = I - A_1 / z - .. - A_p / z**p singular. Newton's step on det P is
1 / trace(inv(P) P'), and near a root the same inverse gives the root's derivatives in the A.
Complex matrices hold real and imaginary parts side by side.
"""

import math

from ..linalg import fill, multiply
from ..machine.compiler import inline, inner
from ..machine.memory import Mat, at

# The power 2**30 tells moduli apart that differ by 1e-8.
_SQUARINGS = 30
_NEWTON_STEPS = 30
_EXACT = 1e-12
# Real arithmetic cannot follow two real roots that have met and turned into a complex pair.
_LEAVE_THE_AXIS_AT, _OFF_THE_AXIS = 8, 1e-3j


@inline
def _get(matrix: Mat, i: int, j: int) -> complex:
    return complex(matrix[i, 2 * j], matrix[i, 2 * j + 1])


@inline
def _put(matrix: Mat, i: int, j: int, value: complex) -> None:
    matrix[i, 2 * j], matrix[i, 2 * j + 1] = value.real, value.imag


@inline
def _squared(z: complex) -> float:
    return z.real * z.real + z.imag * z.imag


@inline
def _reciprocal(z: complex) -> complex:
    return z.conjugate() * (1.0 / _squared(z))


@inner
def _invert(matrix: Mat, dim: int) -> None:
    """Gauss-Jordan elimination, which turns [P, I] into [I, inv(P)]."""
    for k in range(dim):
        best = k
        for i in range(k + 1, dim):
            if _squared(_get(matrix, i, k)) > _squared(_get(matrix, best, k)):
                best = i
        pivot = _get(matrix, best, k)
        inverse = _reciprocal(pivot if _squared(pivot) > 1e-60 else 1e-30 + 0j)
        for j in range(k + 1, 2 * dim):
            scaled = _get(matrix, best, j) * inverse
            _put(matrix, best, j, _get(matrix, k, j))
            _put(matrix, k, j, scaled)
        _put(matrix, best, k, _get(matrix, k, k))
        for i in range(dim):
            if i != k:
                factor = _get(matrix, i, k)
                for j in range(k + 1, 2 * dim):
                    _put(matrix, i, j, _get(matrix, i, j) - factor * _get(matrix, k, j))


@inner
def _newton_step(ar: Mat, dim: int, lags: int, root: complex, work: Mat) -> complex:
    """Leaves inv(P) in the complex columns from ``dim`` of ``work``, and P' after those."""
    inverse = _reciprocal(root)
    for i in range(dim):
        for j in range(dim):
            value = slope = 0j
            for lag in range(lags, 0, -1):
                coefficient = ar[i, (lag - 1) * dim + j]
                value, slope = (
                    (value + coefficient) * inverse,
                    (slope + lag * coefficient) * inverse,
                )
            identity = 1.0 + 0j if i == j else 0j
            _put(work, i, j, identity - value)
            _put(work, i, dim + j, identity)
            _put(work, i, 2 * dim + j, slope * inverse)
    _invert(work, dim)
    trace = 0j
    for i in range(dim):
        for j in range(dim):
            trace += _get(work, i, dim + j) * _get(work, j, 2 * dim + i)
    return _reciprocal(trace)


@inner
def follow_root(slopes: Mat, ar: Mat, dim: int, lags: int, root: complex, work: Mat) -> complex:
    """The root next to a guess, or 0 if there is none. ``slopes`` gets those of its modulus.

    ``work`` is ``dim`` rows of 6 ``dim``.
    """
    for count in range(_NEWTON_STEPS):
        step = _newton_step(ar, dim, lags, root, work)
        root += (_OFF_THE_AXIS if count == _LEAVE_THE_AXIS_AT else 0j) - step
        if _squared(step) < _EXACT**2 and count != _LEAVE_THE_AXIS_AT:
            factor = step * root.conjugate() * (1.0 / abs(root))
            for lag in range(lags):
                factor *= _reciprocal(root)
                for i in range(dim):
                    for j in range(dim):
                        slopes[i, lag * dim + j] = (factor * _get(work, j, dim + i)).real
            return root
    return 0j


@inner
def _times_companion(out: Mat, ar: Mat, dim: int, size: int, vector: Mat) -> None:
    for i in range(size):
        out[i] = 0.0 if i < dim else vector[i - dim]
    for i in range(dim):
        for j in range(size):
            out[i] += ar[i, j] * vector[j]


@inner
def _dominant_vector(out: Mat, ar: Mat, dim: int, size: int, work: Mat) -> None:
    """A high power of the companion matrix, times a vector in general position."""
    power, spare = work, at(work, size, 0)
    fill(power, 0.0, size, size)
    for i in range(size):
        for j in range(size):
            power[i, j] = ar[i, j] if i < dim else 1.0 * (j == i - dim)
    for _ in range(_SQUARINGS):
        multiply(spare, power, power, size, size, size)
        largest = 1e-300
        for i in range(size):
            for j in range(dim):
                largest = max(largest, abs(spare[i, j]))
        for i in range(size):
            for j in range(size):
                power[i, j] = spare[i, j] * (1.0 / largest)
    for i in range(size):
        out[i] = 0.0
        for j in range(size):
            out[i] += power[i, j] / (1.0 + 0.37 * j)


@inner
def largest_root(ar: Mat, dim: int, size: int, work: Mat) -> complex:
    """A close guess. ``work`` is 2 ``size`` + 3 rows of ``size``.

    The dominant vector x is an eigenvector, or with G x it spans the plane of a complex pair.
    """
    x, once, twice = at(work, 2 * size, 0), at(work, 2 * size + 1, 0), at(work, 2 * size + 2, 0)
    _dominant_vector(x, ar, dim, size, work)
    _times_companion(once, ar, dim, size, x)
    _times_companion(twice, ar, dim, size, once)
    x_x = x_once = once_once = x_twice = once_twice = 0.0
    for i in range(size):
        x_x += x[i] * x[i]
        x_once += x[i] * once[i]
        once_once += once[i] * once[i]
        x_twice += x[i] * twice[i]
        once_twice += once[i] * twice[i]
    area = x_x * once_once - x_once * x_once
    if area < 1e-12 * x_x * once_once:
        return complex(x_once / x_x, 0.0)
    # twice = 2 centre once - product x, so the roots solve z**2 - 2 centre z + product = 0.
    centre = 0.5 * (x_x * once_twice - x_once * x_twice) / area
    product = (x_once * once_twice - once_once * x_twice) / area
    gap = math.sqrt(abs(centre * centre - product))
    if centre * centre < product:
        return complex(centre, gap)
    return complex(centre + math.copysign(gap, centre), 0.0)
