"""A population as one table. A member's row holds its results, its parameters and its weights."""

import math

import numpy as np

from ..linalg import copy
from ..machine.compiler import inline, outline
from ..machine.lanes import LANES
from ..machine.memory import Ints, Mat, Struct, allocate, at, padded, restride
from ..problem import Problem

# Fitness and prospect are the value, less a penalty for any flag or lenient flag. ``REFITTED`` is
# an order to the ascent: a bit for each regime that is first fitted to the weights.
VALUE, FLAGS, CONVERGED, EVALUATIONS, LENIENT_FLAGS, FITNESS, PROSPECT, REFITTED = range(8)
RESULTS = 8
# A second order, in the value's place: by how many e-folds that fit's prior is weakened.
SHARPENING = VALUE
# Members closer than this in log-likelihood count as the same, and only one of them breeds.
SAME_MEMBER = 0.02


class RowLayout:
    """Where the parts of a row lie, for one problem. Each is padded with zeros."""

    def __init__(self, problem: Problem) -> None:
        mixture = problem.mixture
        self._first_weight, self._periods = RESULTS + padded(problem.size), mixture.periods
        self._shape = (mixture.regimes, mixture.width)
        self.params = slice(RESULTS, RESULTS + problem.size)
        self.padded_params = slice(RESULTS, self._first_weight)
        self.columns = self._first_weight + mixture.regimes * mixture.width

    def weights_in(self, table: Mat) -> Mat:
        """A view of a table's weights, as members by regimes by periods."""
        return table[:, self._first_weight :].reshape(-1, *self._shape)[:, :, : self._periods]


@inline
def parts_of_row(p: Problem, table: Mat, member: int) -> tuple[Mat, Mat, Mat]:
    """A member's results, its parameters, and its weights with a row per regime."""
    weights = at(table, member, RESULTS + ((p.size + LANES - 1) & -LANES))
    return at(table, member, 0), at(table, member, RESULTS), restride(weights, p.mixture.width)


class Pool(Struct):
    """The best distinct members so far, ranked by the column ``merit`` of their results."""

    rows: Mat
    columns: int
    merit: int
    count: Ints
    ranked: Ints  # the rows, best first


def build_pool(rows: int, columns: int, merit: int) -> Pool:
    """Allocate an empty pool."""
    return Pool(
        rows=allocate(rows, columns)[:, :columns],
        columns=columns,
        merit=merit,
        count=np.zeros(1, np.int64),
        ranked=np.arange(rows, dtype=np.int64),
    )


@inline
def member(pool: Pool, rank: int) -> Mat:
    """The row of the pool's member with this rank."""
    return at(pool.rows, pool.ranked[rank], 0)


@outline
def admit(pool: Pool, child: Mat, capacity: int) -> None:
    """The child takes the place of its like, else a free one or the worst's, if it is better."""
    merit, count = child[pool.merit], pool.count[0]
    place = min(count, capacity - 1)
    for rank in range(count):
        if abs(member(pool, rank)[pool.merit] - merit) < SAME_MEMBER:
            place = rank
            break
    if place < count and not merit > member(pool, place)[pool.merit]:
        return
    if count and merit == -math.inf:
        return
    row, pool.count[0] = pool.ranked[place], max(count, place + 1)
    copy(at(pool.rows, row, 0), child, 1, pool.columns)
    while place and member(pool, place - 1)[pool.merit] < merit:
        pool.ranked[place] = pool.ranked[place - 1]
        place -= 1
    pool.ranked[place] = row
