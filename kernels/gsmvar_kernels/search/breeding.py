"""The genetic algorithm of one round: its initial population, generations and survival."""

import math

from ..linalg import copy
from ..machine.compiler import Kernel, inner, outline
from ..machine.memory import Ints, Mat, Struct, at
from .admissibility import FEW_OBSERVATIONS, NARROW_COVARIANCE
from .members import FITNESS, FLAGS, PROSPECT, SAME_MEMBER, VALUE, Pool, admit, member, parts_of_row
from .moves import INITIALISE, KEEP, RELABEL, REPAIR, RESEED, Moves, change
from .offspring import anneal, grow
from .rng import below, uniform

# How a round begins: with one random member, with many, with members that replace one of the
# parent's regimes, or with the parent.
RESTART, AFRESH, REBUILDING, AROUND = range(4)
# A child is not worth a full ascent if it will end this far below the best member.
HOPELESS = 6.0
# In place of a move, these ask for any from a menu.
_BROAD, _USUAL = -1, -2
_REPAIRABLE = FEW_OBSERVATIONS | NARROW_COVARIANCE
_RELABELLED = 3
# How often initial members and children are fitted to softened weights, if the search anneals.
_INITIAL_PASSES, _CHILD_PASSES = 6, 2
# Its children are annealed until a generation gains less than this.
_COARSE_GAIN = 3.0
# Their ascents are cut short, so a child may gain this much by merely going on with its parent's.
_FINE_GAIN = 0.3


class Breeding(Struct):
    """A round's settings and pools. A child that ends on a ``known`` value goes to ``refound``."""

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
    mating_pool: Mat  # rows of members: the parent, then further mates
    mating_count: int
    known: Mat
    known_count: int
    highest_known: float  # an unfinished ascent never overshoots, so anything above this is new
    initial: Pool
    members: Pool
    refound: Pool


@inner
def _place_child(b: Breeding, survivors: Pool) -> float:
    """Offer the child to a pool; return its fitness, or -inf if it is known."""
    child, is_known = b.moves.offspring.child, False
    if survivors.merit != PROSPECT and child[FITNESS] < b.highest_known:
        for k in range(b.known_count):
            is_known |= abs(b.known[k] - child[FITNESS]) < SAME_MEMBER
    admit(b.refound if is_known else survivors, child, b.population)
    return -math.inf if is_known else child[FITNESS]


@inner
def _mate(b: Breeding, parents: Pool) -> Mat:
    """Draw a mate's weights from the parents or the mating pool."""
    o, count = b.moves.offspring, parents.count[0]
    rank = below(o.rng, max(count + b.mating_count, 1))
    is_pooled = rank >= count and b.mating_count > 0
    row = at(b.mating_pool, rank - count, 0) if is_pooled else member(parents, rank)
    return parts_of_row(o.ascending.tails.problem, row, 0)[2]


@inner
def _choose_move(b: Breeding, kind: int) -> int:
    if kind == _BROAD:
        return b.broad_moves[below(b.moves.offspring.rng, b.broad_count)]
    choice = b.usual_moves[below(b.moves.offspring.rng, b.usual_count)]
    return choice if kind == _USUAL else kind


@outline
def _generation(
    b: Breeding, kind: int, children: int, parents: Pool, reach: int, survivors: Pool, passes: int
) -> float:
    """Breed children of the best ``reach`` parents; return the best fitness that is not known."""
    o, best = b.moves.offspring, -math.inf
    for number in range(children):
        if o.ascending.halt[0] and number:
            break
        move, draw = _choose_move(b, kind), uniform(o.rng)
        # Parents are drawn by rank, the best most often. Those that only go on take turns.
        rank = number if move == KEEP else int(min(parents.count[0], reach) * draw * draw)
        copy(o.child, member(parents, rank), 1, parents.columns)
        while True:
            refitted = change(b.moves, move, _mate(b, parents))
            grow(o, o.ascending, anneal(o, refitted, 0 if move == REPAIR else passes))
            best, flags = max(best, _place_child(b, survivors)), int(o.child[FLAGS])
            is_near_miss = flags > 0 and flags & _REPAIRABLE == flags
            if move == REPAIR or not (is_near_miss and o.child[VALUE] > o.ascending.cutoff[0]):
                break
            move = REPAIR
    return best


@inner
def _select_initial(b: Breeding) -> None:
    """Let the better of the initial population go on with their ascents, as the members."""
    initial, members, cutoff = b.initial, b.members, b.moves.offspring.ascending.cutoff
    count, members.count[0] = initial.count[0], 0
    cutoff[0] = member(initial, count // 2)[PROSPECT]
    _generation(b, KEEP, count, initial, count, members, 0)
    for rank in range(0 if members.count[0] else b.refound.count[0]):
        admit(members, member(b.refound, rank), b.population)
    if b.labels_matter and b.generations:
        # The right periods can have gone to the wrong kind of regime.
        cutoff[0] = member(members, 0)[FITNESS] - HOPELESS
        _generation(b, RELABEL, _RELABELLED, members, 2, members, 0)


@inner
def _evolve(b: Breeding, is_coarse: bool) -> None:
    """Run the generations. While ``is_coarse``, children come from broad moves and are annealed."""
    members, size, climb = b.members, b.population, b.moves.offspring.ascending
    least_gain, idle, record = _FINE_GAIN if b.anneals else SAME_MEMBER, 0, -math.inf
    for _ in range(b.generations):
        best = member(members, 0)[FITNESS]
        climb.cutoff[0] = best - HOPELESS
        if members.count[0] == size:
            climb.cutoff[0] = max(best - HOPELESS, member(members, size // 2)[FITNESS])
        kind, passes = (_BROAD, _CHILD_PASSES) if is_coarse else (_USUAL, 0)
        best_child = _generation(b, kind, size, members, size, members, passes)
        is_coarse = is_coarse and best_child > best + _COARSE_GAIN
        is_news = best_child > max(record + least_gain, best - HOPELESS)
        idle, record = (0, best_child) if is_news else (idle + 1, record)
        if idle >= b.patience or climb.halt[0]:
            break


@Kernel
def breed(b: Breeding, beginning: int) -> float:
    """Leave the last generation in ``members``; return the evaluations."""
    o, has_regimes = b.moves.offspring, b.moves.offspring.mixture.regimes > 1
    b.initial.count[0] = b.members.count[0] = b.refound.count[0] = o.evaluations[0] = 0
    if beginning >= REBUILDING:
        admit(b.members, b.mating_pool, 1)
    if beginning != AROUND:
        o.ascending.cutoff[0] = math.inf
        move = RESEED if beginning == REBUILDING and has_regimes else INITIALISE
        count = b.population if b.anneals or beginning == RESTART else 2 * b.population
        survivors = b.members if beginning == RESTART else b.initial
        _generation(b, move, count, b.members, 1, survivors, _INITIAL_PASSES * b.anneals)
    if AFRESH <= beginning <= REBUILDING:
        _select_initial(b)
    if has_regimes:
        _evolve(b, b.anneals > 0 and beginning != AROUND)
    return o.evaluations[0]
