"""A generation of the genetic algorithm: parents are drawn, children made, and the fittest kept."""

import math

import numpy as np

from ..linalg import copy
from ..machine.compiler import Kernel, inline, inner, outline
from ..machine.memory import Ints, Mat, Struct, allocate, at
from .admissibility import FEW_OBSERVATIONS, NARROW_COVARIANCE
from .dice import below, uniform
from .members import FITNESS, FLAGS, PROSPECT, VALUE, parts_of_row
from .moves import KEEP, REPAIR, Moves, change
from .nursery import anneal, grow

# Members closer than this in log-likelihood count as the same, and only one of them breeds.
SAME_MEMBER = 0.02
_REPAIRABLE = FEW_OBSERVATIONS | NARROW_COVARIANCE


class Pool(Struct):
    """The best distinct members so far, by the column ``merit`` of their results."""

    rows: Mat
    columns: int
    merit: int
    capacity: int
    count: Ints
    ranked: Ints  # the rows, best first


def build_pool(capacity: int, columns: int, merit: int) -> Pool:
    """An empty one."""
    return Pool(
        rows=allocate(capacity, columns)[:, :columns],
        columns=columns,
        merit=merit,
        capacity=capacity,
        count=np.zeros(1, np.int64),
        ranked=np.arange(capacity, dtype=np.int64),
    )


class Breeding(Struct):
    """What a generation is to do. A child that ends on a ``known`` value goes to ``refound``."""

    moves: Moves
    menu: Ints  # each child's move is one of these
    menu_size: int
    passes: int  # of annealing
    parents: Pool
    reach: int  # only so many of the best are parents
    kin: Pool  # mates, besides the parents
    survivors: Pool
    refound: Pool
    known: Mat
    known_count: int
    highest_known: float  # an unfinished ascent never overshoots, so anything above this is new


@inline
def _member(pool: Pool, rank: int) -> Mat:
    return at(pool.rows, pool.ranked[rank], 0)


@outline
def admit(pool: Pool, child: Mat) -> None:
    """The child takes the place of its like, else a free one or the worst's, if it is better."""
    merit, count = child[pool.merit], pool.count[0]
    place = min(count, pool.capacity - 1)
    for rank in range(count):
        if abs(_member(pool, rank)[pool.merit] - merit) < SAME_MEMBER:
            place = rank
            break
    if place < count and not merit > _member(pool, place)[pool.merit]:
        return
    if count and merit == -math.inf:
        return
    row, pool.count[0] = pool.ranked[place], max(count, place + 1)
    copy(at(pool.rows, row, 0), child, 1, pool.columns)
    while place and _member(pool, place - 1)[pool.merit] < merit:
        pool.ranked[place] = pool.ranked[place - 1]
        place -= 1
    pool.ranked[place] = row


@outline
def _place_child(b: Breeding) -> float:
    """Returns its fitness, or -inf if it is known."""
    child, is_known = b.moves.nursery.child, False
    if b.survivors.merit != PROSPECT and child[FITNESS] < b.highest_known:
        for k in range(b.known_count):
            is_known |= abs(b.known[k] - child[FITNESS]) < SAME_MEMBER
    admit(b.refound if is_known else b.survivors, child)
    return -math.inf if is_known else child[FITNESS]


@inner
def _mate(b: Breeding) -> Mat:
    """The weights of any of the parents or their kin."""
    n, count = b.moves.nursery, b.parents.count[0]
    rank = below(n.dice, max(count + b.kin.count[0], 1))
    row = _member(b.parents, rank) if rank < count else _member(b.kin, rank - count)
    return parts_of_row(n.raising.tails.problem, row, 0)[2]


@Kernel
def breed(b: Breeding, children: int) -> float:
    """Returns the fitness of the best child that is not known."""
    n, best = b.moves.nursery, -math.inf
    for number in range(children):
        if n.raising.halt[0] and number:
            break
        move, draw = b.menu[below(n.dice, b.menu_size)], uniform(n.dice)
        # Parents are drawn by rank, the best most often. Those that only go on take turns.
        rank = number if move == KEEP else int(min(b.parents.count[0], b.reach) * draw * draw)
        copy(n.child, _member(b.parents, rank), 1, b.parents.columns)
        while True:
            grow(
                n,
                n.raising,
                anneal(n, change(b.moves, move, _mate(b)), b.passes * (move != REPAIR)),
            )
            best, flags = max(best, _place_child(b)), int(n.child[FLAGS])
            is_near_miss = flags > 0 and flags & _REPAIRABLE == flags
            if move == REPAIR or not (is_near_miss and n.child[VALUE] > n.raising.promising):
                break
            move = REPAIR
    return best
