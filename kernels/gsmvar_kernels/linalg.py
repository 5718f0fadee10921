"""Small dense linear algebra on rows that are padded to whole vectors."""

import math

from .machine.compiler import inline, inner
from .machine.lanes import LANES, Vec, lane_numbers, splat, total, where
from .machine.memory import Mat, at, load, restride, store, stride

STRIP = 4 * LANES


@inline
def _finish(out: Mat, rows: tuple[int, ...], column: int, sums: tuple[Vec, ...], add: bool) -> None:
    first, second, third, fourth = sums
    if add:
        first += load(out, rows[0], column)
        second += load(out, rows[1], column)
        third += load(out, rows[2], column)
        fourth += load(out, rows[3], column)
    store(out, rows[0], column, first)
    store(out, rows[1], column, second)
    store(out, rows[2], column, third)
    store(out, rows[3], column, fourth)


@inner
def product(out: Mat, a: Mat, step: int, b: Mat, shape: tuple[int, int, int], add: bool) -> None:
    """out (+)= a b, for shape (rows, depth, columns), with a's elements ``step`` apart in a row.

    Whole vectors of ``out`` are written. Tiles of four rows by two vectors keep eight sums in
    registers; a short last tile repeats its last row.
    """
    rows, depth, columns = shape
    last = rows - 1
    j = 0
    while j < columns:
        wide = j + LANES < columns
        i = 0
        while i < rows:
            tile = (i, min(i + 1, last), min(i + 2, last), min(i + 3, last))
            a0, a1, a2, a3 = at(a, i, 0), at(a, tile[1], 0), at(a, tile[2], 0), at(a, tile[3], 0)
            s0 = s1 = s2 = s3 = t0 = t1 = t2 = t3 = splat(0.0)
            k = 0
            if wide:
                while k < depth:
                    left, right = load(b, k, j), load(b, k, j + LANES)
                    f0, f1, f2, f3 = a0[k * step], a1[k * step], a2[k * step], a3[k * step]
                    s0, s1, s2, s3 = s0 + f0 * left, s1 + f1 * left, s2 + f2 * left, s3 + f3 * left
                    t0, t1 = t0 + f0 * right, t1 + f1 * right
                    t2, t3 = t2 + f2 * right, t3 + f3 * right
                    k += 1
                _finish(out, tile, j + LANES, (t0, t1, t2, t3), add)
            else:
                while k < depth:
                    left = load(b, k, j)
                    s0, s1 = s0 + a0[k * step] * left, s1 + a1[k * step] * left
                    s2, s3 = s2 + a2[k * step] * left, s3 + a3[k * step] * left
                    k += 1
            _finish(out, tile, j, (s0, s1, s2, s3), add)
            i += 4
        j += 2 * LANES


@inline
def multiply(out: Mat, a: Mat, b: Mat, rows: int, depth: int, columns: int) -> None:
    """out = a b."""
    product(out, a, 1, b, (rows, depth, columns), False)


@inline
def multiply_transposed(out: Mat, a: Mat, b: Mat, rows: int, depth: int, columns: int) -> None:
    """out = a' b."""
    product(out, restride(a, 1), stride(a), b, (rows, depth, columns), False)


@inner
def fill(out: Mat, value: float, rows: int, columns: int) -> None:
    """Set whole vectors to one value."""
    for i in range(rows):
        for j in range(0, columns, LANES):
            store(out, i, j, value)


@inner
def copy(out: Mat, source: Mat, rows: int, columns: int) -> None:
    """Copy whole vectors."""
    for i in range(rows):
        for j in range(0, columns, LANES):
            store(out, i, j, load(source, i, j))


@inner
def transpose(out: Mat, source: Mat, rows: int, columns: int) -> None:
    """out = source', for a source of this shape."""
    for j in range(columns):
        for i in range(rows):
            out[j, i] = source[i, j]


@inline
def dot(a: Mat, b: Mat, length: int) -> float:
    """The inner product of two rows whose padding contributes zero."""
    sums = splat(0.0)
    for j in range(0, length, LANES):
        sums += load(a, 0, j) * load(b, 0, j)
    return total(sums)


@inline
def add_scaled(out: Mat, base: Mat, factor: float, direction: Mat, length: int) -> None:
    """out = base + factor direction, on rows."""
    for j in range(0, length, LANES):
        store(out, 0, j, load(base, 0, j) + factor * load(direction, 0, j))


@inline
def _load_strip(matrix: Mat, row: int) -> tuple[Vec, Vec, Vec, Vec]:
    return load(matrix, row, 0), load(matrix, row, 8), load(matrix, row, 16), load(matrix, row, 24)


@inline
def _store_strip(matrix: Mat, row: int, strip: tuple[Vec, Vec, Vec, Vec]) -> None:
    store(matrix, row, 0, strip[0])
    store(matrix, row, 8, strip[1])
    store(matrix, row, 16, strip[2])
    store(matrix, row, 24, strip[3])


@inner
def whitened_lengths(
    out: Mat, whitened: Mat, whitener: Mat, data: Mat, shape: tuple[int, int, int], keep: bool
) -> None:
    """The squared length of each column of ``whitener`` times ``data``, whose first row is ones.

    ``shape`` is (rows, reach, columns): the whitener's row i ends before column reach + i, and
    columns are a multiple of ``STRIP``. The product goes to ``whitened`` only if ``keep`` is set.
    """
    rows, reach, columns = shape
    for j in range(0, columns, STRIP):
        strip, kept = at(data, 0, j), at(whitened, 0, j)
        q0 = q1 = q2 = q3 = splat(0.0)
        for i in range(0, rows, 2):
            below = min(i + 1, rows - 1)
            upper, lower = at(whitener, i, 0), at(whitener, below, 0)
            s0 = s1 = s2 = s3 = splat(upper[0])
            t0 = t1 = t2 = t3 = splat(lower[0])
            for k in range(1, reach + below):
                x0, x1, x2, x3 = _load_strip(strip, k)
                f, g = upper[k], lower[k]
                s0, s1, s2, s3 = s0 + f * x0, s1 + f * x1, s2 + f * x2, s3 + f * x3
                t0, t1, t2, t3 = t0 + g * x0, t1 + g * x1, t2 + g * x2, t3 + g * x3
            q0, q1, q2, q3 = q0 + s0 * s0, q1 + s1 * s1, q2 + s2 * s2, q3 + s3 * s3
            if below > i:
                q0, q1, q2, q3 = q0 + t0 * t0, q1 + t1 * t1, q2 + t2 * t2, q3 + t3 * t3
            if keep:
                _store_strip(kept, i, (s0, s1, s2, s3))
                _store_strip(kept, below, (t0, t1, t2, t3))
        _store_strip(at(out, 0, j), 0, (q0, q1, q2, q3))


@inner
def whiten(matrix: Mat, size: int) -> float:
    """Replace a covariance by the inverse of its Cholesky factor; return its log-determinant.

    NaN means that it is not positive definite. Elimination runs on whole rows, and each
    eliminated column makes room for a column of the inverse.
    """
    log_determinant, determinant = 0.0, 1.0
    for k in range(size):
        pivot = matrix[k, k]
        if not 1e-200 < pivot < 1e200:
            return math.nan
        determinant *= pivot
        if not 1e-100 < determinant < 1e100:
            log_determinant += math.log(determinant)
            determinant = 1.0
        inverse = 1.0 / pivot
        for i in range(k + 1, size):
            factor = -inverse * matrix[k, i]
            for j in range(0, size, LANES):
                updated = load(matrix, i, j) + factor * load(matrix, k, j)
                store(matrix, i, j, where(lane_numbers() == k - j, factor, updated))
        scale = math.sqrt(inverse)
        for j in range(0, size, LANES):
            diagonal = where(lane_numbers() == k - j, scale, 0.0)
            store(matrix, k, j, where(lane_numbers() < k - j, scale * load(matrix, k, j), diagonal))
    return log_determinant + math.log(determinant)


@inner
def cholesky(matrix: Mat, size: int) -> bool:
    """Replace a symmetric matrix by its lower factor; False unless it is positive definite."""
    for i in range(size):
        for j in range(i + 1):
            rest = matrix[i, j]
            for k in range(j):
                rest -= matrix[i, k] * matrix[j, k]
            if j < i:
                matrix[i, j], matrix[j, i] = rest / matrix[j, j], 0.0
            elif rest > 0.0:
                matrix[i, i] = math.sqrt(rest)
            else:
                return False
    return True


@inner
def solve(system: Mat, out: Mat, size: int) -> None:
    """Solve a system whose right side is its column ``size``, which is used up."""
    for k in range(size):
        best = k
        for i in range(k + 1, size):
            if abs(system[i, k]) > abs(system[best, k]):
                best = i
        for j in range(k, size + 1):
            system[k, j], system[best, j] = system[best, j], system[k, j]
        inverse = 1.0 / system[k, k]
        for i in range(k + 1, size):
            factor = system[i, k] * inverse
            for j in range(k + 1, size + 1):
                system[i, j] -= factor * system[k, j]
    for k in range(size - 1, -1, -1):
        rest = system[k, size]
        for j in range(k + 1, size):
            rest -= system[k, j] * out[j]
        out[k] = rest / system[k, k]
