"""One child of the genetic algorithm, from its weights to its ascent."""

import math

from ..linalg import dot, fill
from ..machine.compiler import inline, inner, outline
from ..machine.lanes import LANES
from ..machine.memory import Ints, Mat, Struct, at, call, load, store
from ..rules.interface import Mixture
from ..simulation.random import draw_uniforms
from .ascent import Climb
from .members import REFITTED, RESULTS, SHARPENING
from .rng import Rng, below, between, log_uniform, uniform
from .splits import threshold
from .tabu import CHANGES, FEWEST, FLATTENING, REGIME, STEPS, Exchange

_THINNEST_TAIL, _THICKEST_TAIL = 0.04, 0.4  # 1 / df, at a start
# Log odds grow with the lags' length. Annealing scales them as if that were in this range.
_SOFTEST, _HARDEST = 3.6, 14.4
# It holds a small regime at this many times the fewest periods that it may have.
_LEAST_MARGIN, _MOST_MARGIN = 1.05, 1.5
# The width of the noise in a tabu swap's log odds is up to 1.5 times this.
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


class Offspring(Struct):
    """The workspaces of one ``child``, whose row holds ``params`` and ``weights``."""

    mixture: Mixture
    rng: Rng
    ascending: Climb
    fitting: Climb  # takes no steps
    swapping: Exchange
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
    """The number of periods that these weights give regime m."""
    return dot(at(weights, m, 0), x.active, x.width)


@outline
def start_rule(o: Offspring) -> None:
    """Give the weight rule parameters that suit the child's weights."""
    x, rule = o.mixture, o.rule
    for m in range(x.regimes):
        rule.logs[m] = math.log(1.0 + size_of(x, o.weights, m))
        for j in range(x.regimes):
            moves = 1.0
            for t in range(1, x.periods):
                moves += o.weights[m, t - 1] * o.weights[j, t]
            rule.logs[(m + 1) * x.regimes + j] = math.log(moves)
    row, terms = below(o.rng, rule.draw_rows), x.regimes * (x.regimes + 1)
    for k in range(rule.count):
        o.params[rule.first + k] = rule.draws[row, k] + dot(at(rule.slopes, k, 0), rule.logs, terms)


@outline
def forget_parent(o: Offspring) -> int:
    """Leave the child nothing but its weights; return the bits of all regimes."""
    tails = o.ascending.tails
    fill(o.params, 0.0, 1, tails.problem.size)
    start_rule(o)
    for column in range(tails.first_column, tails.problem.size):
        o.params[column] = between(o.rng, _THINNEST_TAIL, _THICKEST_TAIL)
    return (1 << o.mixture.regimes) - 1


@outline
def grow(o: Offspring, climb: Climb, refitted: int) -> None:
    """Fit the regimes whose bits are set to the child's weights, and ascend."""
    fill(o.child, 0.0, 1, RESULTS)
    o.child[REFITTED] = refitted
    o.child[SHARPENING] = max(between(o.rng, -0.25, 1.0) * _MOST_SHARPENING, 0.0)
    o.evaluations[0] += int(call(o.climb, climb, 1))


@inner
def tabu_swap(
    o: Offspring, m: int, flattening: float, fewest: float, changes: int, steps: float
) -> None:
    """Let regime m exchange periods with the others."""
    orders = o.child
    orders[REGIME], orders[FLATTENING], orders[FEWEST] = m, flattening, fewest
    orders[CHANGES], orders[STEPS] = changes, steps
    reach = _LOUDEST * max(2.0 * uniform(o.rng) - 0.5, 0.0)
    for t in range(0, o.mixture.width, LANES):
        draw_uniforms(o.rng.drawn, o.rng.streams, LANES)
        store(o.swapping.noise, 0, t, reach * (load(o.rng.drawn, 0, 0) - 0.5))
    call(o.exchange, o.swapping, 1)
    o.evaluations[0] += 1


@inner
def soften(o: Offspring, power: float, margin: float) -> None:
    """Raise the weights to a power, and a small regime's odds until it has enough periods."""
    x, weights = o.mixture, o.weights
    for m in range(x.regimes):
        for t in range(x.periods):
            weights[m, t] = math.pow(weights[m, t] + 1e-300, power)
    for m in range(x.regimes):
        for t in range(x.periods):
            rival = 0.0
            for j in range(x.regimes):
                rival = rival if j == m else max(rival, weights[j, t])
            o.deficits[t] = math.log(rival / weights[m, t])
        least = min(margin * o.fewest_periods[m], x.counted / x.regimes)
        factor = math.exp(max(threshold(x, o.deficits, x.active, least), 0.0))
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
def anneal(o: Offspring, refitted: int, passes: int) -> int:
    """Fit the child and soften its weights, this many times; return the regimes to fit then."""
    power = log_uniform(o.rng, _SOFTEST, _HARDEST) / o.lagged
    margin = between(o.rng, _LEAST_MARGIN, _MOST_MARGIN)
    for _ in range(passes):
        grow(o, o.fitting, refitted)
        soften(o, power, margin)
        refitted = forget_parent(o)
    return refitted
