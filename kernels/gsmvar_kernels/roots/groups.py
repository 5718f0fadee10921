"""Groups of up to three companion roots, and smooth conditions that keep them inside a circle.

A root has no derivative where it meets another, but the polynomial of the two has. The map
w = 2 (r - z) / (r + z) takes the circle's inside to Re w > 0, where Hurwitz's conditions on that
polynomial apply: the sums e1, e2, e3 of the w's products are positive, and so is e1 e2 - e3.

A root z makes P(z) = I - A_1 / z - .. - A_p / z**p singular, and inv(P) near it gives its
derivatives in the A. Complex matrices hold real and imaginary parts side by side.
"""

from ..linalg import fill
from ..machine.compiler import inline, inner
from ..machine.memory import Mat, at

LARGEST_GROUP, MOST_CONDITIONS = 3, 4
# Rounding moves a double root by 1e-8 and a triple one by 1e-5. These floors under the conditions
# cost next to nothing, and spread such roots along the circle, where their moduli are accurate.
_PAIR_FLOOR = 1e-12
_TRIPLE_FLOORS = (2e-6, 2e-7, 1e-13, 1e-13)
# As shares of the radius: a group this far from other roots needs none of them; and how far a
# lone root may move before it might be taken for another.
_APART, _LONGEST_MOVE = 0.03, 0.01
_NEWTON_STEPS, _EXACT = 8, 1e-13
_COINCIDENT = 1e-8
# Divided differences over three roots lose twice the digits that the roots share.
_HUDDLED, _SPREAD = 1e-4, 1e-3
_THIRD_OF_A_TURN = complex(-0.5, 0.75**0.5)


@inline
def get(matrix: Mat, i: int, j: int) -> complex:
    """An element of a complex matrix."""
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
def _invert(matrix: Mat, dim: int) -> complex:
    """Gauss-Jordan elimination, which turns [P, I] into [I, inv(P)]; returns det P."""
    determinant = 1.0 + 0j
    for k in range(dim):
        best = k
        for i in range(k + 1, dim):
            if _squared(get(matrix, i, k)) > _squared(get(matrix, best, k)):
                best = i
        pivot = get(matrix, best, k)
        pivot = pivot if _squared(pivot) > 1e-60 else 1e-30 + 0j
        determinant *= pivot if best == k else -pivot
        inverse = _reciprocal(pivot)
        for j in range(k + 1, 2 * dim):
            scaled = get(matrix, best, j) * inverse
            _put(matrix, best, j, get(matrix, k, j))
            _put(matrix, k, j, scaled)
        _put(matrix, best, k, get(matrix, k, k))
        for i in range(dim):
            if i != k:
                factor = get(matrix, i, k)
                for j in range(k + 1, 2 * dim):
                    _put(matrix, i, j, get(matrix, i, j) - factor * get(matrix, k, j))
    return determinant


@inner
def _examine(ar: Mat, dim: int, lags: int, root: complex, work: Mat) -> tuple[complex, complex]:
    """Return det P and Newton's step on it; leave inv(P) in the complex columns from ``dim``."""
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
    determinant, trace = _invert(work, dim), 0j
    for i in range(dim):
        for j in range(dim):
            trace += get(work, i, dim + j) * get(work, j, 2 * dim + i)
    return determinant, _reciprocal(trace)


@inner
def follow_root(roots: Mat, i: int, ar: Mat, dim: int, lags: int, work: Mat) -> bool:
    """Move a lone root to where the matrix now has it; False if it is not close by.

    ``work`` is ``dim`` rows of 6 ``dim``.
    """
    root = start = get(roots, 0, i)
    for _ in range(_NEWTON_STEPS):
        step = _examine(ar, dim, lags, root, work)[1]
        root -= step
        if not _squared(root - start) < _LONGEST_MOVE**2 * _squared(start):
            return False
        if _squared(step) < _EXACT**2:
            _put(roots, 0, i, root)
            return True
    return False


@inner
def bring_nearest(roots: Mat, place: int, size: int, target: complex) -> float:
    """Of the roots from ``place`` on, put the nearest to ``target`` first; its distance."""
    best = place
    for i in range(place + 1, size):
        if _squared(get(roots, 0, i) - target) < _squared(get(roots, 0, best) - target):
            best = i
    nearest = get(roots, 0, best)
    _put(roots, 0, best, get(roots, 0, place))
    _put(roots, 0, place, nearest)
    return abs(nearest - target)


@inner
def outermost(roots: Mat, first: int, size: int) -> complex:
    """The largest of the roots from ``first`` on, or 0."""
    largest = 0j
    for i in range(first, size):
        if _squared(get(roots, 0, i)) > _squared(largest):
            largest = get(roots, 0, i)
    return largest


@inner
def gather_group(roots: Mat, first: int, size: int) -> tuple[int, bool]:
    """Put the largest root from ``first`` on, and its company, at that place.

    Returns their number, and whether each is far from every other root. The group ends at the
    first wide gap, or else at the widest, and holds the conjugate of each member.
    """
    seed = target = outermost(roots, first, size)
    wide, end, count, widest = _APART * abs(seed), first, 0, -1.0
    while widest < wide:
        bring_nearest(roots, end, size, target)
        joined, end = get(roots, 0, end), end + 1
        if joined.imag:
            bring_nearest(roots, end, size, joined.conjugate())
            end += 1
        if end - first > LARGEST_GROUP:
            break
        gap = wide
        for outside in range(end, size):
            for inside in range(first, end):
                distance = abs(get(roots, 0, outside) - get(roots, 0, inside))
                if distance < gap:
                    gap, target = distance, get(roots, 0, outside)
        if gap > widest:
            count, widest = end - first, gap
    return count, widest == wide and count == (2 if 2.0 * abs(seed.imag) > wide else 1)


@inner
def _spread_triple(roots: Mat, first: int) -> bool:
    """Move three huddled roots onto a small circle, which hardly changes their polynomial."""
    centre = (get(roots, 0, first) + get(roots, 0, first + 1) + get(roots, 0, first + 2)) * (1 / 3)
    for i in range(first, first + 3):
        if _squared(get(roots, 0, i) - centre) > _HUDDLED**2 * _squared(centre):
            return False
    offset = _SPREAD * centre
    for i in range(first, first + 3):
        _put(roots, 0, i, centre + offset)
        offset *= _THIRD_OF_A_TURN
    return True


@inner
def group_conditions(
    excess: Mat,
    slopes: Mat,
    ar: Mat,
    shape: tuple[int, int],
    roots: Mat,
    group: tuple[int, int, bool],
    radius: float,
    work: Mat,
) -> int:
    """By how much a group breaks each condition, and ``dim`` rows of slopes each; their number.

    ``shape`` is dim and lags. ``group`` is its first root, their number, and whether they are
    lone. If they are not, ``roots`` must hold all roots. A negative radius suits negative roots.
    """
    (dim, lags), (first, count, is_lone) = shape, group
    conditions = count if count < LARGEST_GROUP else MOST_CONDITIONS
    e1 = e2 = e3 = 0j
    for i in range(first, first + count):
        w = 2.0 * (radius - get(roots, 0, i)) * _reciprocal(radius + get(roots, 0, i))
        e1, e2, e3 = e1 + w, e2 + e1 * w, e3 + e2 * w
    values = e1.real, e2.real, e3.real, (e1 * e2 - e3).real
    floors = _TRIPLE_FLOORS if count == LARGEST_GROUP else (0.0, _PAIR_FLOOR, 0.0, 0.0)
    for k in range(conditions):
        excess[k] = floors[k] - values[k]
    # The slopes are divided differences over the roots, which must therefore lie apart.
    last = first + count - 1
    found = get(roots, 0, first), get(roots, 0, (first + last) // 2), get(roots, 0, last)
    is_spread = count == LARGEST_GROUP and _spread_triple(roots, first)
    for i in range(first, first + count):
        for other in range(first, i):
            if _squared(get(roots, 0, i) - get(roots, 0, other)) < _COINCIDENT**2:
                roots[2 * i] -= 10.0 * _COINCIDENT * radius * (i - first)
    fill(slopes, 0.0, conditions * dim, dim * lags)
    for i in range(first, first + count):
        root = get(roots, 0, i)
        inverse, to_w = _reciprocal(root), _reciprocal(radius + root)
        determinant, factor = _examine(ar, dim, lags, root, work)
        if not is_lone:  # the other roots give det P's slope with errors that cancel in the sum
            slope = inverse
            for other in range(dim * lags):
                slope *= 1.0 + 0j if other == i else (root - get(roots, 0, other)) * inverse
            factor = determinant * _reciprocal(slope)
        in_e2 = in_e3 = 0j
        for other in range(first, first + count):
            if other != i:
                z = get(roots, 0, other)
                w = 2.0 * (radius - z) * _reciprocal(radius + z)
                in_e2, in_e3 = in_e2 + w, in_e3 + in_e2 * w
        parts = 1.0 + 0j, in_e2, in_e3, e2 + e1 * in_e2 - in_e3
        for k in range(conditions):
            weight, rows = 4.0 * radius * to_w * to_w * factor * parts[k], at(slopes, k * dim, 0)
            for lag in range(lags):
                weight *= inverse
                for row in range(dim):
                    for j in range(dim):
                        rows[row, lag * dim + j] += (weight * get(work, j, dim + row)).real
    for k in range(count if is_spread else 0):
        _put(roots, 0, first + k, found[k])
    return conditions
