"""The maxima that a round has reached, so that an ascent can see when it is heading for one.

Most children return to a known maximum, and most of their steps only polish it. Points are
compared by each period's part of the log-likelihood, which no numbering of the regimes changes.
Near a maximum, the squared distance of those parts is about twice the gap in log-likelihood.
"""

import numpy as np

from ..elementary import log
from ..linalg import copy
from ..machine.compiler import inner
from ..machine.lanes import LANES, splat, total, where
from ..machine.memory import Ints, Mat, Struct, allocate, at, load, store
from ..problem import Problem

_MOST_OPTIMA, _MOST_CELLS = 64, 4_000_000
_NEAR = 1.5


class Archive(Struct):
    """The archive has a row per maximum. When all are taken, the oldest gives way."""

    problem: Problem
    capacity: int
    added: Ints
    values: Mat
    params: Mat
    terms: Mat  # the last row is the workspace


def build_archive(problem: Problem) -> Archive:
    """Allocate an empty archive for this problem."""
    width = problem.mixture.width
    capacity = max(2, min(_MOST_OPTIMA, _MOST_CELLS // width))
    return Archive(
        problem=problem,
        capacity=capacity,
        added=np.zeros(1, np.int64),
        values=allocate(1, capacity),
        params=allocate(capacity, problem.size),
        terms=allocate(capacity + 1, width),
    )


@inner
def _measure(s: Archive, row: int) -> None:
    x = s.problem.mixture
    for t in range(0, x.width, LANES):
        active = load(x.active, 0, t) > 0.0
        term = load(x.shift, 0, t) + log(where(active, load(x.ratio, 0, t), 1.0))
        store(s.terms, row, t, where(active, term, 0.0))


@inner
def add_optimum(s: Archive, value: float) -> None:
    """Add the point that was evaluated last to the archive."""
    row = s.added[0] % s.capacity
    s.added[0] += 1
    s.values[row] = value
    copy(at(s.params, row, 0), s.problem.params, 1, s.problem.size)
    _measure(s, row)


@inner
def optimum_ahead(s: Archive, value: float) -> int:
    """The row of a maximum just above the point that was evaluated last, or -1."""
    is_measured = False
    for row in range(min(s.added[0], s.capacity)):
        if 0.0 < s.values[row] - value < _NEAR:
            if not is_measured:
                _measure(s, s.capacity)
                is_measured = True
            squares = splat(0.0)
            for t in range(0, s.problem.mixture.width, LANES):
                gap = load(s.terms, row, t) - load(s.terms, s.capacity, t)
                squares += gap * gap
            if total(squares) < _NEAR:
                return row
    return -1
