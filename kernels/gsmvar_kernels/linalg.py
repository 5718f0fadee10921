"""Small dense linear algebra on rows that are padded to whole vectors."""

import math

from .machine.compiler import inline, inner, outline
from .machine.lanes import LANES, lane_numbers, splat, total, where
from .machine.memory import Ints, Mat, at, load, restride, store, stride
from .machine.tiles import (
    QUAD,
    product_2,
    product_4,
    product_6,
    product_of_quad,
    product_of_vector,
    transpose_quad,
    whitening_1,
    whitening_2,
    whitening_3,
    whitening_4,
    whitening_6,
)

STRIP = 4 * LANES


@outline
def _product_by_bands(
    out: Mat, base: Mat, a: Mat, step: int, b: Mat, shape: tuple[int, int, int], add: bool
) -> None:
    rows, depth, columns = shape
    i = 0
    while i < rows:
        left = rows - i
        band, start, factors = at(out, i, 0), at(base, i, 0), at(a, i, 0)
        if left <= 2:
            product_2(left - 1, columns, band, start, factors, step, b, depth, add)
            i += 2
        elif left <= 4 or left == 7 or left == 8:
            product_4(min(left, 4) - 1, columns, band, start, factors, step, b, depth, add)
            i += 4
        else:
            product_6(min(left, 6) - 1, columns, band, start, factors, step, b, depth, add)
            i += 6


@outline
def product(
    out: Mat, base: Mat, a: Mat, step: int, b: Mat, shape: tuple[int, int, int], add: bool
) -> None:
    """out = a b, plus ``base`` if ``add`` is set, for shape (rows, depth, columns).

    The elements of a's rows are ``step`` apart. Columns are rounded up to a multiple of ``QUAD``.
    """
    rows, depth, columns = shape
    if not 0 < columns <= LANES or 4 < rows <= 6:
        _product_by_bands(out, base, a, step, b, shape, add)
        return
    for i in range(0, rows, 4):  # a small product is over before the bands would be set up
        band, start, factors = at(out, i, 0), at(base, i, 0), at(a, i, 0)
        if columns <= QUAD:
            product_of_quad(rows - 1 - i, band, start, factors, step, b, depth, add)
        else:
            product_of_vector(rows - 1 - i, band, start, factors, step, b, depth, add)


@inline
def whole_vectors(count: int) -> int:
    """``count`` rounded up to a multiple of ``LANES``."""
    return (count + LANES - 1) & -LANES


@inline
def multiply(out: Mat, a: Mat, b: Mat, rows: int, depth: int, columns: int) -> None:
    """out = a b."""
    product(out, out, a, 1, b, (rows, depth, whole_vectors(columns)), False)


@inline
def multiply_transposed(out: Mat, a: Mat, b: Mat, rows: int, depth: int, columns: int) -> None:
    """out = a' b."""
    product(out, out, restride(a, 1), stride(a), b, (rows, depth, whole_vectors(columns)), False)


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


@inner
def transpose_quads(out: Mat, source: Mat, rows: int, columns: int) -> None:
    """Likewise, with both sizes rounded up to a multiple of ``QUAD``."""
    for j in range(0, columns, QUAD):
        for i in range(0, rows, QUAD):
            transpose_quad(at(out, j, i), at(source, i, j))


@inner
def mirror(matrix: Mat, size: int) -> None:
    """Copy the upper triangle to the lower, with ``size`` rounded up to a multiple of ``QUAD``."""
    for i in range(0, size, QUAD):
        for j in range(0, i, QUAD):
            transpose_quad(at(matrix, i, j), at(matrix, j, i))
        corner = at(matrix, i, i)
        for row in range(QUAD):
            for column in range(row):
                corner[row, column] = corner[column, row]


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


@inner
def whitened_lengths(
    out: Mat,
    whitened: Mat,
    whitener: Mat,
    data: Mat,
    offsets: Ints,
    shape: tuple[int, int, int],
    grows: bool,
    keep: bool,
) -> None:
    """The squared length of each column of ``whitener`` times a row of ones and rows of data.

    Those rows start at ``offsets`` from ``data``. ``shape`` is (rows, reach, columns): the whitener
    takes ``reach`` of them, and if it ``grows`` one more in each further row. Columns are a
    multiple of ``STRIP``. The product goes to ``whitened`` only if ``keep`` is set.
    """
    rows, reach, columns = shape
    i = 0
    while i < rows:
        left, kept, band, add = rows - i, at(whitened, i, 0), at(whitener, i, 0), i > 0
        depth = reach + i if grows else reach
        if left == 6 or left > 8:
            whitening_6(out, kept, band, data, offsets, depth, columns, grows, add, keep)
            i += 6
        elif left == 4 or left > 6:
            whitening_4(out, kept, band, data, offsets, depth, columns, grows, add, keep)
            i += 4
        elif left > 2:
            whitening_3(out, kept, band, data, offsets, depth, columns, grows, add, keep)
            i += 3
        elif left == 2:
            whitening_2(out, kept, band, data, offsets, depth, columns, grows, add, keep)
            i += 2
        else:
            whitening_1(out, kept, band, data, offsets, depth, columns, grows, add, keep)
            i += 1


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
