"""Weighted sums over the periods, of rows times the data. Lanes are periods, then columns."""

from ..design import STRETCH
from ..linalg import copy, fill, product
from ..machine.compiler import inline, inner
from ..machine.lanes import LANES, splat, total
from ..machine.memory import Mat, at, load, store
from ..problem import ERROR, PAST, Problem
from .scratch import ROW_BATCH


@inline
def _scale_row(out: Mat, weights: Mat, row: Mat, length: int) -> float:
    """out = weights times row; returns its sum. The weights' padding is zero."""
    left = right = splat(0.0)
    for t in range(0, length, 2 * LANES):
        one = load(weights, 0, t) * load(row, 0, t)
        other = load(weights, 0, t + LANES) * load(row, 0, t + LANES)
        store(out, 0, t, one)
        store(out, 0, t + LANES, other)
        left, right = left + one, right + other
    return total(left + right)


@inner
def _add_span(p: Problem, rows: Mat, first: int, span: tuple[int, int], triangular: bool) -> None:
    """If ``triangular``, row i meets only the lags, and is certain of only the first i + 1."""
    s, length = p.scratch, min(STRETCH, p.mixture.periods - first)
    skipped = p.dim if triangular else 0
    for top in range(span[0], span[1], ROW_BATCH):
        count = min(ROW_BATCH, span[1] - top)
        for i in range(count):
            weights = at(s.weights, PAST if top + i < p.leading_rows else ERROR, 0)
            s.sums[top + i] += _scale_row(at(s.scaled, i, 0), weights, at(rows, top + i, 0), length)
        shape = (count, length, top + count if triangular else p.dim + p.lagged)
        out, data = at(s.cross, top, skipped), at(p.design.by_period, first, skipped)
        product(out, out, s.scaled, 1, data, shape, True)
        if p.has_shared:
            out, data = at(p.shared.cross, top, 0), at(p.shared.by_period, first, 0)
            shape = (count, length, p.shared.count * (p.shared.lags + 1))
            product(out, out, s.scaled, 1, data, shape, True)


@inline
def add_moments(p: Problem, whitened: Mat, first: int) -> None:
    """Add a stretch to the scratch's ``sums`` and ``cross``, by the scratch's ``weights``."""
    rows = p.leading_rows + p.dim
    split = p.leading_rows if rows > ROW_BATCH else 0  # a few rows take as long as one
    _add_span(p, whitened, first, (0, split), not p.runs)
    _add_span(p, whitened, first, (split, rows), False)


@inner
def data_moments(p: Problem, out: Mat, sums: Mat, weights: Mat) -> None:
    """The weighted sums of the lags and the observation, in that order, and of their products.

    ``weights`` is a row of all periods, whose padding is zero. ``out`` has a spare vector in each
    row, and only its lower triangle is certain to be filled.
    """
    dim, lagged, design, scaled = p.dim, p.lagged, p.design, p.scratch.scaled
    columns = lagged + dim
    fill(out, 0.0, columns, columns + LANES)
    fill(sums, 0.0, 1, columns)
    for first in range(0, p.mixture.periods, STRETCH):
        length, own = min(STRETCH, p.mixture.periods - first), at(weights, 0, first)
        for top in range(0, columns, ROW_BATCH):
            count = min(ROW_BATCH, columns - top)
            for i in range(count):
                row = at(design.series, 0, design.offsets[top + i] + first)
                sums[top + i] += _scale_row(at(scaled, i, 0), own, row, length)
            # The columns have the observation first, so the last rows need them all.
            shape, block = (count, length, min(dim + top + count, columns)), at(out, top, 0)
            product(block, block, scaled, 1, at(design.by_period, first, 0), shape, True)
    observed = p.scratch.sums
    for i in range(columns):
        copy(observed, at(out, i, 0), 1, dim)
        copy(at(out, i, 0), at(out, i, dim), 1, lagged)
        for j in range(dim):
            out[i, lagged + j] = observed[j]
