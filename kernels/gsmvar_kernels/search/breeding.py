"""The genetic algorithm of one round: founders, generations and survival."""

import math

from ..linalg import copy
from ..machine.compiler import Kernel, inner, outline
from ..machine.memory import Ints, Mat, Struct, at
from .admissibility import FEW_OBSERVATIONS, NARROW_COVARIANCE
from .members import FITNESS, FLAGS, PROSPECT, VALUE, parts_of_row
from .moves import FOUND, KEEP, RELABEL, REPAIR, RESEED, Moves, change
from .offspring import anneal, grow
from .pool import SAME_MEMBER, Pool, admit, member
from .rng import below, uniform

# How a round begins: with a single founder, with many, with those that replace one of the parent's
# regimes, or with the parent.
RESTART, AFRESH, REBUILDING, AROUND = range(4)
# A child is not worth a full ascent if it will end this far below the best member.
HOPELESS = 6.0
# In place of a move, these ask for any from a menu.
_BROAD, _USUAL = -1, -2
_REPAIRABLE = FEW_OBSERVATIONS | NARROW_COVARIANCE
_RELABELLED = 3
# How often founders and children are fitted to softened weights, in a search that anneals.
_FOUNDERS_PASSES, _CHILDRENS_PASSES = 6, 2
# Its children are annealed until a generation gains less than this.
_COARSE_GAIN = 3.0
# Their ascents are cut short, so a child may gain this much by merely going on with its parent's.
_FINE_GAIN = 0.3


class Breeding(Struct):
    """A child that ends on a ``known`` value goes to ``refound``, and not to ``members``."""

    moves: Moves
    broad_moves: Ints  # for generations that anneal
    broad_count: int
    usual_moves: Ints
    usual_count: int
    anneals: bool
    labels_matter: bool
    population: int
    generations: int
    patience: int
    family: Mat  # rows of members: the parent, then further mates
    family_count: int
    known: Mat
    known_count: int
    highest_known: float  # an unfinished ascent never overshoots, so anything above this is new
    founders: Pool
    members: Pool
    refound: Pool


@inner
def _place_child(b: Breeding, survivors: Pool) -> float:
    """Returns its fitness, or -inf if it is known."""
    child, is_known = b.moves.nursery.child, False
    if survivors.merit != PROSPECT and child[FITNESS] < b.highest_known:
        for k in range(b.known_count):
            is_known |= abs(b.known[k] - child[FITNESS]) < SAME_MEMBER
    admit(b.refound if is_known else survivors, child, b.population)
    return -math.inf if is_known else child[FITNESS]


@inner
def _mate(b: Breeding, parents: Pool) -> Mat:
    """The weights of any of the parents or the family."""
    n, count = b.moves.nursery, parents.count[0]
    rank = below(n.dice, max(count + b.family_count, 1))
    is_kin = rank >= count and b.family_count > 0
    row = at(b.family, rank - count, 0) if is_kin else member(parents, rank)
    return parts_of_row(n.raising.tails.problem, row, 0)[2]


@inner
def _choose_move(b: Breeding, kind: int) -> int:
    if kind == _BROAD:
        return b.broad_moves[below(b.moves.nursery.dice, b.broad_count)]
    choice = b.usual_moves[below(b.moves.nursery.dice, b.usual_count)]
    return choice if kind == _USUAL else kind


@outline
def _generation(
    b: Breeding, kind: int, children: int, parents: Pool, reach: int, survivors: Pool, passes: int
) -> float:
    """Children of the best ``reach`` parents; returns the best fitness that is not known."""
    n, best = b.moves.nursery, -math.inf
    for number in range(children):
        if n.raising.halt[0] and number:
            break
        move, draw = _choose_move(b, kind), uniform(n.dice)
        # Parents are drawn by rank, the best most often. Those that only go on take turns.
        rank = number if move == KEEP else int(min(parents.count[0], reach) * draw * draw)
        copy(n.child, member(parents, rank), 1, parents.columns)
        while True:
            refitted = change(b.moves, move, _mate(b, parents))
            grow(n, n.raising, anneal(n, refitted, 0 if move == REPAIR else passes))
            best, flags = max(best, _place_child(b, survivors)), int(n.child[FLAGS])
            is_near_miss = flags > 0 and flags & _REPAIRABLE == flags
            if move == REPAIR or not (is_near_miss and n.child[VALUE] > n.raising.promising[0]):
                break
            move = REPAIR
    return best


@inner
def _select_founders(b: Breeding) -> None:
    """The better founders go on with their ascents, and become the members."""
    founders, members, promising = b.founders, b.members, b.moves.nursery.raising.promising
    count, members.count[0] = founders.count[0], 0
    promising[0] = member(founders, count // 2)[PROSPECT]
    _generation(b, KEEP, count, founders, count, members, 0)
    for rank in range(0 if members.count[0] else b.refound.count[0]):
        admit(members, member(b.refound, rank), b.population)
    if b.labels_matter and b.generations:
        # The right periods can have gone to the wrong kind of regime.
        promising[0] = member(members, 0)[FITNESS] - HOPELESS
        _generation(b, RELABEL, _RELABELLED, members, 2, members, 0)


@inner
def _evolve(b: Breeding, is_coarse: bool) -> None:
    """While it ``is_coarse``, children come from broad moves and are annealed."""
    members, size, climb = b.members, b.population, b.moves.nursery.raising
    least_gain, idle, record = _FINE_GAIN if b.anneals else SAME_MEMBER, 0, -math.inf
    for _ in range(b.generations):
        best = member(members, 0)[FITNESS]
        climb.promising[0] = best - HOPELESS
        if members.count[0] == size:
            climb.promising[0] = max(best - HOPELESS, member(members, size // 2)[FITNESS])
        kind, passes = (_BROAD, _CHILDRENS_PASSES) if is_coarse else (_USUAL, 0)
        best_child = _generation(b, kind, size, members, size, members, passes)
        is_coarse = is_coarse and best_child > best + _COARSE_GAIN
        is_news = best_child > max(record + least_gain, best - HOPELESS)
        idle, record = (0, best_child) if is_news else (idle + 1, record)
        if idle >= b.patience or climb.halt[0]:
            break


@Kernel
def breed(b: Breeding, beginning: int) -> float:
    """Leave the last generation in ``members``; return the evaluations."""
    n, has_regimes = b.moves.nursery, b.moves.nursery.mixture.regimes > 1
    b.founders.count[0] = b.members.count[0] = b.refound.count[0] = n.evaluations[0] = 0
    if beginning >= REBUILDING:
        admit(b.members, b.family, 1)
    if beginning != AROUND:
        n.raising.promising[0] = math.inf
        move = RESEED if beginning == REBUILDING and has_regimes else FOUND
        count = b.population if b.anneals or beginning == RESTART else 2 * b.population
        survivors = b.members if beginning == RESTART else b.founders
        _generation(b, move, count, b.members, 1, survivors, _FOUNDERS_PASSES * b.anneals)
    if AFRESH <= beginning <= REBUILDING:
        _select_founders(b)
    if has_regimes:
        _evolve(b, b.anneals > 0 and beginning != AROUND)
    return n.evaluations[0]
