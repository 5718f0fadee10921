"""One child of the genetic algorithm, from its weights to its ascent."""

import math

from ..linalg import dot, fill
from ..machine.compiler import inline, inner, outline
from ..machine.lanes import LANES
from ..machine.memory import Ints, Mat, Struct, at, call, load, store
from ..problem import Mixture
from ..simulation.random import draw_uniforms
from .ascent import Climb
from .members import REFITTED, RESULTS, SHARPENING
from .rng import Dice, below, between, log_uniform, uniform
from .splits import threshold
from .tabu import CHANGES, FEWEST, FLATTENING, REGIME, STEPS, Exchange

_THINNEST_TAIL, _THICKEST_TAIL = 0.04, 0.4  # 1 / df, at a start
# Log odds grow with the lags' length. Annealing scales them as if that were in this range.
_SOFTEST, _HARDEST = 3.6, 14.4
# It holds a small regime at this many times the fewest periods that it may have.
_LEAST_MARGIN, _MOST_MARGIN = 1.05, 1.5
# The width of the noise in a trade's log odds is up to 1.5 times this.
_LOUDEST = 4.5
# A child's regressions borrow from the whole sample. That steadies them but hides a narrow regime,
# so most borrow less, by up to this many e-folds.
_MOST_SHARPENING = 8.0


class RuleStarts(Struct):
    """A weight rule's starting values: ``slopes`` times ``logs``, plus any row of ``draws``."""

    first: int  # of the rule's parameters
    count: int
    slopes: Mat
    logs: Mat  # of one more than each regime's periods, then than its moves to each regime
    draws: Mat
    draw_rows: int


class Nursery(Struct):
    """``child`` is the only member of the three workspaces; the next two are parts of it."""

    mixture: Mixture
    dice: Dice
    raising: Climb
    fitting: Climb  # takes no steps
    trading: Exchange
    climb: int
    exchange: int
    child: Mat
    params: Mat
    weights: Mat
    rule: RuleStarts
    fewest_periods: Mat
    lagged: int  # variables times lags
    deficits: Mat  # a row of periods
    evaluations: Ints


@inline
def size_of(x: Mixture, weights: Mat, m: int) -> float:
    """A regime's periods."""
    return dot(at(weights, m, 0), x.active, x.width)


@outline
def start_rule(n: Nursery) -> None:
    """Give the weight rule parameters that suit the child's weights."""
    x, rule = n.mixture, n.rule
    for m in range(x.regimes):
        rule.logs[m] = math.log(1.0 + size_of(x, n.weights, m))
        for j in range(x.regimes):
            moves = 1.0
            for t in range(1, x.periods):
                moves += n.weights[m, t - 1] * n.weights[j, t]
            rule.logs[(m + 1) * x.regimes + j] = math.log(moves)
    row, terms = below(n.dice, rule.draw_rows), x.regimes * (x.regimes + 1)
    for k in range(rule.count):
        n.params[rule.first + k] = rule.draws[row, k] + dot(at(rule.slopes, k, 0), rule.logs, terms)


@outline
def forget_parent(n: Nursery) -> int:
    """Leave the child nothing but its weights; return the bits of all regimes."""
    tails = n.raising.tails
    fill(n.params, 0.0, 1, tails.problem.size)
    start_rule(n)
    for column in range(tails.first_column, tails.problem.size):
        n.params[column] = between(n.dice, _THINNEST_TAIL, _THICKEST_TAIL)
    return (1 << n.mixture.regimes) - 1


@outline
def grow(n: Nursery, climb: Climb, refitted: int) -> None:
    """Fit the regimes whose bits are set to the child's weights, and ascend."""
    fill(n.child, 0.0, 1, RESULTS)
    n.child[REFITTED] = refitted
    n.child[SHARPENING] = max(between(n.dice, -0.25, 1.0) * _MOST_SHARPENING, 0.0)
    n.evaluations[0] += int(call(n.climb, climb, 1))


@inner
def trade(n: Nursery, m: int, flattening: float, fewest: float, changes: int, steps: float) -> None:
    """Let regime m exchange periods with the others."""
    orders = n.child
    orders[REGIME], orders[FLATTENING], orders[FEWEST] = m, flattening, fewest
    orders[CHANGES], orders[STEPS] = changes, steps
    reach = _LOUDEST * max(2.0 * uniform(n.dice) - 0.5, 0.0)
    for t in range(0, n.mixture.width, LANES):
        draw_uniforms(n.dice.drawn, n.dice.streams, LANES)
        store(n.trading.noise, 0, t, reach * (load(n.dice.drawn, 0, 0) - 0.5))
    call(n.exchange, n.trading, 1)
    n.evaluations[0] += 1


@inner
def soften(n: Nursery, power: float, margin: float) -> None:
    """A power of the weights, with the odds of a small regime raised until it has enough."""
    x, weights = n.mixture, n.weights
    for m in range(x.regimes):
        for t in range(x.periods):
            weights[m, t] = math.pow(weights[m, t] + 1e-300, power)
    for m in range(x.regimes):
        for t in range(x.periods):
            rival = 0.0
            for j in range(x.regimes):
                rival = rival if j == m else max(rival, weights[j, t])
            n.deficits[t] = math.log(rival / weights[m, t])
        least = min(margin * n.fewest_periods[m], x.counted / x.regimes)
        factor = math.exp(max(threshold(x, n.deficits, x.active, least), 0.0))
        for t in range(x.periods):
            weights[m, t] *= factor
    normalise(x, weights)


@outline
def normalise(x: Mixture, weights: Mat) -> None:
    """Scale each period's weights to a sum of one."""
    for t in range(x.periods):
        whole = 1e-300
        for m in range(x.regimes):
            whole += weights[m, t]
        for m in range(x.regimes):
            weights[m, t] /= whole


@inner
def anneal(n: Nursery, refitted: int, passes: int) -> int:
    """Fit the child and soften its weights, this many times; return the regimes to fit then."""
    power = log_uniform(n.dice, _SOFTEST, _HARDEST) / n.lagged
    margin = between(n.dice, _LEAST_MARGIN, _MOST_MARGIN)
    for _ in range(passes):
        grow(n, n.fitting, refitted)
        soften(n, power, margin)
        refitted = forget_parent(n)
    return refitted
