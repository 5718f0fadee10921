"""The genetic algorithm's ways to make a child out of a copy of its parent.

A member's genes are its regime probabilities in every period. A move changes them, and returns the
bits of the regimes that are then fitted by least squares. Any such child is a sensible model,
which crossing parameter vectors would rarely give.
"""

from ..linalg import copy, dot, fill
from ..machine.compiler import inner, outline
from ..machine.memory import Mat, Struct, at
from .offspring import Offspring, forget_parent, grow, normalise, size_of, soften, tabu_swap
from .rng import below, between, exponential, log_uniform, normal, uniform
from .splits import Splits, draw_feature, shuffle, split, threshold

KEEP, INITIALISE, CROSS, TRANSPLANT, REASSIGN, RESAMPLE, SHIFT, DILUTE, RELABEL = range(9)
RESEED, RESAMPLE_SMALL, WIDEN_SMALL, SOFTEN, SHAKE_RULE, SHAKE_TAILS, SWAP, REPAIR = range(9, 17)

_LEAST_STEPS, _USUAL_STEPS, _MOST_STEPS = 10.0, 60.0, 200.0  # of a tabu swap
# In this share of children only a small regime is fitted anew. The other regimes and the weight
# rule then keep values that least squares would only come near.
_INHERITING = 0.6
_LEAST_DF = 2.1


class Moves(Struct):
    """The workspace in which the moves change a child."""

    offspring: Offspring
    splits: Splits
    spreads: Mat  # rough standard errors of the parameters
    other: Mat  # weights that are mixed into the child's
    share: Mat  # of those, in each period
    overlap: Mat


@outline
def _small_regime(o: Offspring, weights: Mat) -> int:
    """Draw a regime, with odds of its size to the power -2."""
    chosen, whole = 0, 0.0
    for m in range(o.mixture.regimes):
        size = size_of(o.mixture, weights, m) + 1.0
        whole += 1.0 / (size * size)
        chosen = m if uniform(o.rng) * whole * size * size < 1.0 else chosen
    return chosen


@outline
def _mix_in(v: Moves, other: Mat) -> None:
    """Regime m takes ``share`` of its weights from the other's regime ``order[m]``."""
    x, weights = v.splits.mixture, v.offspring.weights
    for m in range(x.regimes):
        for t in range(x.periods):
            weights[m, t] += v.share[t] * (other[v.splits.order[m], t] - weights[m, t])


@outline
def _rotate(v: Moves, shift: int) -> None:
    """Hand ``share`` of each regime's weights on to another."""
    x = v.splits.mixture
    for m in range(x.regimes):
        v.splits.order[m] = (m + shift) % x.regimes
    copy(v.other, v.offspring.weights, x.regimes, x.width)
    _mix_in(v, v.other)


@outline
def _choose_span(v: Moves, shortest: float, longest: float) -> None:
    """Make ``share`` one in a stretch of time. Lengths are shares of the sample."""
    rng, periods = v.splits.rng, v.splits.mixture.periods
    centre, reach = periods * uniform(rng), 0.5 * periods * log_uniform(rng, shortest, longest)
    for t in range(periods):
        v.share[t] = abs(t - centre) <= reach


@outline
def _scatter(v: Moves, chance: float, amount: float) -> None:
    """Make ``share`` this amount in random periods."""
    for t in range(v.splits.mixture.periods):
        v.share[t] = amount * (uniform(v.splits.rng) < chance)


@inner
def match(v: Moves, mate: Mat) -> None:
    """Fill ``order`` with the mate's regime that overlaps each of the child's most."""
    x, overlap = v.splits.mixture, v.overlap
    for m in range(x.regimes):
        for j in range(x.regimes):
            overlap[m, j] = dot(at(v.offspring.weights, m, 0), at(mate, j, 0), x.width)
    for _ in range(x.regimes):
        own = other = 0
        for m in range(x.regimes):
            for j in range(x.regimes):
                own, other = (m, j) if overlap[m, j] > overlap[own, other] else (own, other)
        v.splits.order[own] = other
        for m in range(x.regimes):
            overlap[own, m] = overlap[m, other] = -1.0


@outline
def _resample(o: Offspring) -> None:
    """A Bayesian bootstrap of the periods moves each regime by about its standard error."""
    for t in range(o.mixture.periods):
        factor = exponential(o.rng)
        for m in range(o.mixture.regimes):
            o.weights[m, t] *= factor


@inner
def _shift(v: Moves) -> None:
    """Hand a regime's periods below a threshold to another, which is at times emptied first."""
    s, x, weights = v.splits, v.splits.mixture, v.offspring.weights
    shuffle(s)
    draw_feature(s)
    giver, taker = s.order[0], s.order[1]
    given = uniform(s.rng) * size_of(x, weights, giver)
    level = threshold(x, s.feature, at(weights, giver, 0), given)
    is_emptied = x.regimes > 2 and uniform(s.rng) < 0.5
    for t in range(x.periods):
        if is_emptied:
            weights[s.order[2], t] += weights[taker, t]
            weights[taker, t] = 0.0
        if s.feature[t] <= level:
            weights[taker, t] += weights[giver, t]
            weights[giver, t] = 0.0


@inner
def _relabel(v: Moves) -> None:
    """Regimes can differ in kind, lags or constraints; a few periods change hands too."""
    s, x = v.splits, v.splits.mixture
    is_same = True
    while is_same:
        shuffle(s)
        for m in range(x.regimes):
            is_same = is_same and s.order[m] == m
    copy(v.other, v.offspring.weights, x.regimes, x.width)
    fill(v.share, 1.0, 1, x.width)
    _mix_in(v, v.other)
    _scatter(v, 0.15 * uniform(s.rng) * uniform(s.rng), 1.0)
    _rotate(v, 1)


@outline
def _replace_regime(o: Offspring, chosen: int, row: Mat) -> None:
    """Dissolve a regime among the others, and give it these weights."""
    x, weights = o.mixture, o.weights
    for m in range(x.regimes):
        floor = 1e-3 * size_of(x, weights, m) / x.periods + 1e-12
        for t in range(x.periods):
            weights[m, t] = 0.0 if m == chosen else weights[m, t] + floor
    normalise(x, weights)
    for m in range(x.regimes):
        for t in range(x.periods):
            weights[m, t] = row[t] if m == chosen else weights[m, t] * (1.0 - row[t])


@inner
def _reseed(v: Moves, chosen: int) -> None:
    """Dissolve a regime and seed it elsewhere; it often picks its best periods there."""
    o, s, x = v.offspring, v.splits, v.splits.mixture
    draw_feature(s)
    size = min(o.fewest_periods[chosen] * log_uniform(o.rng, 1.1, 3.6), x.counted / x.regimes)
    level = threshold(x, s.feature, x.active, size)
    for t in range(x.periods):
        v.share[t] = s.feature[t] <= level
    _replace_regime(o, chosen, v.share)
    if uniform(o.rng) < 0.7:
        grow(o, o.fitting, forget_parent(o))
        if uniform(o.rng) < 0.5:  # the fit can lose a seed that is narrower than its prior
            copy(at(o.weights, chosen, 0), v.share, 1, x.width)
        fewest = o.fewest_periods[chosen] + 1 + below(o.rng, 5)
        tabu_swap(o, chosen, 0.01, fewest, 0, _USUAL_STEPS)


@inner
def _swap_periods(o: Offspring, chosen: int) -> None:
    """Let a regime look for other periods, heeding its prior odds more or less."""
    rng = o.rng
    kept = size_of(o.mixture, o.weights, chosen) * uniform(rng)
    fewest = max(o.fewest_periods[chosen] + below(rng, 3), kept)
    flattening = (0.003, 0.1, 0.7)[below(rng, 3)]
    steps = log_uniform(rng, _LEAST_STEPS, _MOST_STEPS)
    tabu_swap(o, chosen, flattening, fewest, 1 + below(rng, 11), steps)


@inner
def _repair(o: Offspring) -> int:
    """Give the regime that is shortest of periods enough to pass."""
    chosen, least = 0, 1e300
    for m in range(o.mixture.regimes):
        margin = size_of(o.mixture, o.weights, m) / o.fewest_periods[m]
        chosen, least = (m, margin) if margin < least else (chosen, least)
    tabu_swap(o, chosen, 0.02, o.fewest_periods[chosen] + 1 + below(o.rng, 4), 0, _USUAL_STEPS)
    return 1 << chosen


@inner
def _shake_rule(v: Moves) -> None:
    """Move some of the weight rule's parameters by several standard errors."""
    o = v.offspring
    scale = between(o.rng, 1.0, 6.0)
    for k in range(o.rule.first, o.rule.first + o.rule.count):
        o.params[k] += below(o.rng, 2) * scale * normal(o.rng) * v.spreads[k]


@inner
def change(v: Moves, move: int, mate: Mat) -> int:
    """Make the move, with a mate's weights for those that cross; return the regimes to fit."""
    o, x, rng = v.offspring, v.offspring.mixture, v.offspring.rng
    small = _small_regime(o, o.weights)
    if move == KEEP:
        return 0
    if move == SHAKE_RULE:
        _shake_rule(v)
        return 0
    if move == SHAKE_TAILS:
        for column in range(o.ascending.tails.first_column, o.ascending.tails.problem.size):
            o.params[column] = uniform(rng) / _LEAST_DF
        return 0
    if move == REPAIR:
        return _repair(o)
    if move == WIDEN_SMALL:  # a little weight on other periods loosens its grip on its own
        _scatter(v, between(rng, 0.03, 0.5), between(rng, 0.006, 0.3))
        for t in range(x.periods):
            o.weights[small, t] += v.share[t] * (1.0 - o.weights[small, t])
        return 1 << small
    if move == RESAMPLE_SMALL:
        _resample(o)
        return 1 << small
    if move == INITIALISE:
        split(v.splits, o.weights)
        if x.regimes == 1:
            _resample(o)
        return forget_parent(o)
    if move == RELABEL:
        _relabel(v)
        return forget_parent(o)
    if move == SWAP:
        _swap_periods(o, small)
    elif move == RESAMPLE:
        _resample(o)
    elif move == SOFTEN:  # periods that a regime narrowly lost get some weight
        soften(o, log_uniform(rng, 0.05, 0.5), 1.05)
        _resample(o)
    elif move == RESEED:
        _reseed(v, small)
    elif move == SHIFT:
        _shift(v)
    elif move == REASSIGN:
        _choose_span(v, 0.01, 0.3)
        _rotate(v, 1 + below(rng, x.regimes - 1))
    elif move == DILUTE:
        split(v.splits, v.other)
        fill(v.share, between(rng, 0.1, 0.7), 1, x.width)
        _mix_in(v, v.other)
    elif move == TRANSPLANT:
        _replace_regime(o, small, at(mate, _small_regime(o, mate), 0))
    else:  # average the two, or take a stretch of time from the mate
        fill(v.share, 0.5, 1, x.width)
        if uniform(rng) < 0.3:
            _choose_span(v, 0.3, 0.9)
        match(v, mate)
        _mix_in(v, mate)
    return 1 << small if move != RESEED and uniform(rng) < _INHERITING else forget_parent(o)
