"""All roots of a large companion matrix, by Aberth's iteration from where they were last found.

They are the zeros of det Q(z), for Q(z) = z**p I - A_1 z**(p-1) - .. - A_p. A step on one root
eliminates a d by d matrix, where the QR algorithm works on all d p rows. Lanes are roots.

Roots that have run together near the real axis, as they do on a bound, are not accurate one by one.
Their polynomial is, and comes from a contour integral around them. What is still in doubt after
that goes to the QR algorithm.
"""

import math

import numpy as np

from ..linalg import copy, product
from ..machine.compiler import Kernel, inline, inner
from ..machine.lanes import LANES, Vec, larger, splat, total, where
from ..machine.memory import Ints, Mat, Struct, allocate, at, load, restride, store
from .spectrum import all_roots

# Below this many roots the QR algorithm costs little beside the likelihood.
LEAST_ROOTS = 24
_MOST_SWEEPS = 50
# After a step this short, a root that is this far from all others is exact to rounding.
_LAST_STEP, _APART = 1e-9, 1e-4
# Roots this close to each other and to the real axis form a crowd.
_CROWDED, _LARGEST_CROWD = 2e-3, 6
# The contour's radius, and how far the count of the roots inside may be from a whole number.
_RADIUS, _MISCOUNT = 0.05, 1e-10
# Starts are turned by this angle, so that real roots can leave the axis and pairs can reach it.
_TURN = 1e-5
# An entry of Q is a complex value and its derivative in z, in four vectors side by side.
_VALUE, _SLOPE, _ENTRY = 0, 2 * LANES, 4 * LANES

Complex = tuple[Vec, Vec]


class Aberth(Struct):
    """The roots of several blocks, a row each. ``ar`` holds the matrices of the one at hand."""

    shapes: Ints  # rows that begin with dim and lags
    ar: Mat
    roots: Mat  # the result, with real and imaginary parts side by side
    is_warm: Ints  # whether ``guesses`` are the roots of an earlier matrix
    guesses: Mat
    unsettled: Ints
    in_crowd: Ints
    points: Mat  # eight roots, and below them their steps and their nearness to another
    circle: Mat  # eight points on the upper half of the unit circle
    crowd: Mat  # the sums of its roots' powers, and below them its polynomial
    powers: Mat  # an entry per lag, for -z**(p - lag), and then one for z**p
    entries: Mat  # a row each
    work: Mat  # for ``all_roots``


def build_aberth(shapes: Ints, ar: Mat, roots: Mat) -> Aberth:
    """A workspace that reads and writes these arrays."""
    dim, lags = shapes[:, :2].max(axis=0).tolist()
    angles = np.pi * (np.arange(LANES) + 0.5) / LANES
    return Aberth(
        shapes=shapes,
        ar=ar,
        roots=roots,
        is_warm=np.zeros(len(shapes), np.int64),
        guesses=allocate(len(shapes), 2 * dim * lags),
        unsettled=np.zeros(dim * lags, np.int64),
        in_crowd=np.zeros(dim * lags, np.int64),
        points=allocate(3, 2 * LANES),
        circle=np.append(np.cos(angles), np.sin(angles)),
        crowd=allocate(2, _LARGEST_CROWD + 1),
        powers=allocate(lags + 1, _ENTRY),
        entries=allocate(dim * dim, _ENTRY),
        work=allocate(dim * lags + 1, dim * lags),
    )


@inline
def _get(matrix: Mat, row: int, part: int) -> Complex:
    return load(matrix, row, part), load(matrix, row, part + LANES)


@inline
def _put(matrix: Mat, row: int, part: int, value: Complex) -> None:
    store(matrix, row, part, value[0])
    store(matrix, row, part + LANES, value[1])


@inline
def _times(a: Complex, b: Complex) -> Complex:
    return a[0] * b[0] - a[1] * b[1], a[0] * b[1] + a[1] * b[0]


@inline
def _less_product(start: Complex, a: Complex, b: Complex) -> Complex:
    return start[0] - a[0] * b[0] + a[1] * b[1], start[1] - a[0] * b[1] - a[1] * b[0]


@inline
def _squared(a: Complex) -> Vec:
    return a[0] * a[0] + a[1] * a[1]


@inline
def _reciprocal(a: Complex) -> Complex:
    """The reciprocal of a complex number, which is huge but finite at zero."""
    real = a[0] + 1e-100
    scale = 1.0 / _squared((real, a[1]))
    return real * scale, 0.0 - a[1] * scale


@inner
def _fill_entries(w: Aberth, dim: int, lags: int) -> None:
    """Q and its derivative at ``points``."""
    z, power, slope = _get(w.points, 0, 0), (splat(-1.0), splat(0.0)), (splat(0.0), splat(0.0))
    for lag in range(lags - 1, -2, -1):
        _put(w.powers, lag if lag >= 0 else lags, _VALUE, power)
        _put(w.powers, lag if lag >= 0 else lags, _SLOPE, slope)
        slope = _times(slope, z)
        power, slope = _times(power, z), (slope[0] + power[0], slope[1] + power[1])
    for i in range(dim):
        row, by_column = at(w.entries, i * dim, 0), restride(at(w.ar, i, 0), 1)
        product(row, row, by_column, dim, w.powers, (dim, lags, _ENTRY), False)
        for part in range(0, _ENTRY, LANES):
            store(row, i, part, load(row, i, part) - load(w.powers, lags, part))


@inner
def _logarithmic_slope(entries: Mat, dim: int) -> Complex:
    """The derivative of log det Q, summed over the pivots. Each lane swaps its own rows."""
    result = splat(0.0), splat(0.0)
    for k in range(dim):
        top = at(entries, k * dim, 0)
        for i in range(k + 1, dim):
            row = at(entries, i * dim, 0)
            swaps = _squared(_get(row, k, _VALUE)) > _squared(_get(top, k, _VALUE))
            for j in range(k, dim):
                for part in range(0, _ENTRY, LANES):
                    upper, lower = load(top, j, part), load(row, j, part)
                    store(top, j, part, where(swaps, lower, upper))
                    store(row, j, part, where(swaps, upper, lower))
        inverse, pivot_slope = _reciprocal(_get(top, k, _VALUE)), _get(top, k, _SLOPE)
        term = _times(inverse, pivot_slope)
        result = result[0] + term[0], result[1] + term[1]
        for i in range(k + 1, dim):
            row = at(entries, i * dim, 0)
            factor = _times(_get(row, k, _VALUE), inverse)
            factor_slope = _times(_less_product(_get(row, k, _SLOPE), factor, pivot_slope), inverse)
            for j in range(k + 1, dim):
                value = _get(top, j, _VALUE)
                slope = _less_product(_get(row, j, _SLOPE), factor, _get(top, j, _SLOPE))
                _put(row, j, _SLOPE, _less_product(slope, factor_slope, value))
                _put(row, j, _VALUE, _less_product(_get(row, j, _VALUE), factor, value))
    return result


@inner
def _find_steps(w: Aberth, dim: int, lags: int, others: Mat, count: int) -> None:
    """Newton's steps from ``points``, on the determinant with ``count`` roots divided out."""
    _fill_entries(w, dim, lags)
    (real, imaginary), z = _logarithmic_slope(w.entries, dim), _get(w.points, 0, 0)
    nearness, coincident = splat(0.0), splat(0.0)
    for other in range(count):
        gap = z[0] - others[2 * other], z[1] - others[2 * other + 1]
        squared = _squared(gap)
        inverse = where(squared == 0.0, 0.0, 1.0 / squared)
        real, imaginary = real - gap[0] * inverse, imaginary + gap[1] * inverse
        nearness = larger(nearness, inverse)
        coincident += where(squared == 0.0, 1.0, 0.0)
    _put(w.points, 1, 0, _reciprocal((real, imaginary)))
    store(w.points, 2, 0, where(coincident > 1.0, math.inf, nearness))


@inner
def _sweep(w: Aberth, guesses: Mat, dim: int, lags: int, count: int) -> int:
    """Move the unsettled roots; return how many still are, or -1 if two complex ones have met."""
    left = 0
    for first in range(0, count, LANES):
        for lane in range(LANES):
            i = w.unsettled[min(first + lane, count - 1)]
            w.points[0, lane], w.points[0, LANES + lane] = guesses[2 * i], guesses[2 * i + 1]
        _find_steps(w, dim, lags, guesses, dim * lags)
        for lane in range(min(LANES, count - first)):
            i, nearness = w.unsettled[first + lane], w.points[2, lane]
            real, imaginary = w.points[1, lane], w.points[1, LANES + lane]
            guesses[2 * i] -= real
            guesses[2 * i + 1] -= imaginary
            if nearness > _CROWDED**-2 and abs(guesses[2 * i + 1]) < 2.0 * _CROWDED:
                w.in_crowd[i] = 1
            elif not real * real + imaginary * imaginary < _LAST_STEP**2:
                w.unsettled[left] = i
                left += 1
            elif nearness > _APART**-2:
                return -1
    return left


@inner
def _resolve_crowd(w: Aberth, roots: Mat, dim: int, lags: int, known: int, centre: float) -> bool:
    """Add the roots that are not yet ``known``; False unless all lie well inside the contour."""
    members, unit, sums = dim * lags - known, _get(w.circle, 0, 0), w.crowd
    _put(w.points, 0, 0, (centre + _RADIUS * unit[0], _RADIUS * unit[1]))
    _find_steps(w, dim, lags, roots, known)
    term, coefficients = _reciprocal(_get(w.points, 1, 0)), at(w.crowd, 1, 0)
    for k in range(members + 1):
        term = _times(term, unit)
        sums[k] = total(term[0]) * (_RADIUS / LANES)
    for k in range(members):  # Newton's identities
        rest = sums[k + 1]
        for j in range(k):
            rest -= coefficients[j] * sums[k - j]
        coefficients[k] = rest / (k + 1)
    if not abs(sums[0] - members) < _MISCOUNT:
        return False
    all_roots(at(roots, 0, 2 * known), coefficients, 1, members, w.work)
    for i in range(known, known + members):
        roots[2 * i], roots[2 * i + 1] = centre + _RADIUS * roots[2 * i], _RADIUS * roots[2 * i + 1]
    return True


@inner
def _collect(w: Aberth, roots: Mat, guesses: Mat, dim: int, lags: int) -> bool:
    """Write real roots as real, and the others as exact conjugates; False unless they add up."""
    size, known, crowd, centre = dim * lags, 0, 0, 0.0
    for i in range(size):
        real, imaginary = guesses[2 * i], guesses[2 * i + 1]
        if w.in_crowd[i]:
            crowd, centre = crowd + 1, centre + real
            continue
        members = 1 if abs(imaginary) < 0.25 * _APART else 2 if imaginary > 0.0 else 0
        if known + members > size:
            return False
        for member in range(members):
            roots[2 * known] = real
            roots[2 * known + 1] = (members - 1) * (1 - 2 * member) * imaginary
            known += 1
    if known + crowd != size or crowd > _LARGEST_CROWD:
        return False
    return crowd == 0 or _resolve_crowd(w, roots, dim, lags, known, centre / crowd)


@inner
def _start(w: Aberth, guesses: Mat, size: int, is_warm: int) -> None:
    for i in range(size):
        real, imaginary = guesses[2 * i], guesses[2 * i + 1]
        if not is_warm:
            angle = 2.0 * math.pi * (i + 0.25) / size
            real, imaginary = 0.8 * math.cos(angle), 0.8 * math.sin(angle)
        elif abs(imaginary) < _CROWDED:  # a crowd may have come apart
            imaginary = 1.5 * _CROWDED * (i % _LARGEST_CROWD - 2.5)
        guesses[2 * i], guesses[2 * i + 1] = real - _TURN * imaginary, imaginary + _TURN * real
        w.unsettled[i], w.in_crowd[i] = i, 0


@Kernel
def iterate_roots(w: Aberth, block: int) -> float:
    """Fill a block's row of ``roots``. Returns 0 if that took the QR algorithm, else 1."""
    dim, lags = w.shapes[block, 0], w.shapes[block, 1]
    roots, guesses = at(w.roots, block, 0), at(w.guesses, block, 0)
    count = size = dim * lags
    _start(w, guesses, size, w.is_warm[block])
    for _ in range(_MOST_SWEEPS):
        count = _sweep(w, guesses, dim, lags, count)
        if count <= 0:
            break
    is_found = count == 0 and _collect(w, roots, guesses, dim, lags)
    if not is_found:
        all_roots(roots, w.ar, dim, size, w.work)
    copy(guesses, roots, 1, 2 * size)
    w.is_warm[block] = 1
    return is_found
