"""The best distinct members of a search so far."""

import math

import numpy as np

from ..linalg import copy
from ..machine.compiler import inline, outline
from ..machine.memory import Ints, Mat, Struct, allocate, at

# Members closer than this in log-likelihood count as the same, and only one of them breeds.
SAME_MEMBER = 0.02


class Pool(Struct):
    """Members are ranked by the column ``merit`` of their results."""

    rows: Mat
    columns: int
    merit: int
    count: Ints
    ranked: Ints  # the rows, best first


def build_pool(rows: int, columns: int, merit: int) -> Pool:
    """An empty one."""
    return Pool(
        rows=allocate(rows, columns)[:, :columns],
        columns=columns,
        merit=merit,
        count=np.zeros(1, np.int64),
        ranked=np.arange(rows, dtype=np.int64),
    )


@inline
def member(pool: Pool, rank: int) -> Mat:
    """Its row."""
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
