"""A limited-memory BFGS ascent, run on every member of a population."""

import math

from ..linalg import add_scaled, copy, dot
from ..machine.compiler import Kernel, inner
from ..machine.memory import Ints, Mat, Struct, at, call
from .admissibility import Criteria
from .metric import Metric, fit_regimes, precondition, propose, refresh

MEMORY = 24
# Columns of ``Climb.results``.
VALUE, FLAGS, CONVERGED, EVALUATIONS = range(4)

_SUFFICIENT_GAIN = 1e-4
_FLATTENED = 0.9
_TRIALS = 24
_STALLED_GAIN = 1e-5
_ROUNDING = 1e-13


class Climb(Struct):
    """A population to improve in place, and the ascent's workspace."""

    metric: Metric
    criteria: Criteria
    evaluate: int
    violations: int
    halt: Ints  # another thread sets this to end the work
    iterations: int
    # An admissible member above ``promising`` goes on, up to this many times ``iterations``.
    stretches: int
    promising: float
    tolerance: float  # on twice the gain that is still expected
    from_weights: bool  # first fit the regimes to ``weights``
    params: Mat
    weights: Mat  # a row per member and regime; ends as the filtered probabilities
    results: Mat
    vectors: Mat  # point, gradient, direction
    steps: Mat
    changes: Mat
    scalars: Mat  # per pair: 1 / (step . change), and the two-loop coefficient


@inner
def _evaluate(c: Climb, result: Mat) -> float:
    result[EVALUATIONS] += 1.0
    return call(c.evaluate, c.metric.problem, 1)


@inner
def _direction(c: Climb, first: int, stored: int, scale: float) -> None:
    """The two-loop recursion over the pairs from ``first`` to ``stored``."""
    size, direction = c.metric.problem.size, at(c.vectors, 2, 0)
    copy(direction, at(c.vectors, 1, 0), 1, size)
    for age in range(stored - 1, first - 1, -1):
        k = age % MEMORY
        c.scalars[1, k] = c.scalars[0, k] * dot(at(c.steps, k, 0), direction, size)
        add_scaled(direction, direction, -c.scalars[1, k], at(c.changes, k, 0), size)
    precondition(c.metric, direction, direction)
    add_scaled(direction, direction, scale - 1.0, direction, size)
    for age in range(first, stored):
        k = age % MEMORY
        back = c.scalars[0, k] * dot(at(c.changes, k, 0), direction, size)
        add_scaled(direction, direction, c.scalars[1, k] - back, at(c.steps, k, 0), size)


@inner
def _line_search(c: Climb, result: Mat, value: float, slope: float) -> float:
    """Leave the problem at an acceptable point and return its value, or NaN if there is none."""
    p, direction = c.metric.problem, at(c.vectors, 2, 0)
    step, may_grow = 1.0, True
    for _ in range(_TRIALS):
        add_scaled(p.params, c.vectors, step, direction, p.size)
        trial = _evaluate(c, result)
        if trial == -math.inf:
            step, may_grow = 0.3 * step, False
            continue
        ahead, gain = dot(p.gradient, direction, p.size), trial - value
        if gain >= _SUFFICIENT_GAIN * step * slope:
            if not (may_grow and ahead > _FLATTENED * slope and step < 50.0):
                return trial
            step *= 3.0
        elif gain > -_ROUNDING * (abs(value) + p.mixture.periods) and abs(ahead) < 0.5 * slope:
            return trial  # values no longer resolve the gain, but the gradient does
        else:
            vertex = 0.5 * slope * step / (slope * step - gain)
            step, may_grow = step * min(max(vertex, 0.1), 0.5), False
    return math.nan


@inner
def _remember(c: Climb, k: int) -> float:
    """Store the step just taken; return the scale it suggests, or 0 if its curvature is wrong."""
    p, step, change = c.metric.problem, at(c.steps, k, 0), at(c.changes, k, 0)
    add_scaled(step, p.params, -1.0, c.vectors, p.size)
    add_scaled(change, at(c.vectors, 1, 0), -1.0, p.gradient, p.size)
    curvature, spare = dot(step, change, p.size), at(c.vectors, 2, 0)
    if not curvature > 1e-300:
        return 0.0
    c.scalars[0, k] = 1.0 / curvature
    precondition(c.metric, spare, change)
    return curvature / dot(spare, change, p.size)


@inner
def _has_collapsed(c: Climb) -> bool:
    """A regime with too few observations to fit climbs without bound, or has vanished."""
    metric = c.metric
    for m in range(metric.problem.mixture.regimes):
        needed = metric.regressors[m] + 1 + metric.problem.dim
        if metric.counts[m] < min(needed, c.criteria.least_weight[m]):
            return True
    return False


@inner
def _ascend(c: Climb, result: Mat, value: float) -> float:
    """Climb from the point that was evaluated last, and end with the best one evaluated."""
    p, gradient = c.metric.problem, at(c.vectors, 1, 0)
    first, stored, scale = 0, 0, 1.0
    for iteration in range(c.iterations * c.stretches):
        at_checkpoint = iteration > 0 and iteration % c.iterations == 0
        if at_checkpoint and (value < c.promising or call(c.violations, c.criteria, 0)):
            break
        if iteration % 8 == 0:
            refresh(c.metric)
        if c.halt[0] or (iteration and _has_collapsed(c)):
            break
        copy(c.vectors, p.params, 1, p.size)
        copy(gradient, p.gradient, 1, p.size)
        first = max(first, stored - MEMORY + 1)
        _direction(c, first, stored, scale)
        slope = dot(gradient, at(c.vectors, 2, 0), p.size)
        if 0.0 <= slope < c.tolerance * min(scale, 1.0):
            result[CONVERGED] = 1.0
            break
        trial = _line_search(c, result, value, slope) if slope > 0.0 else math.nan
        if math.isnan(trial):
            copy(p.params, c.vectors, 1, p.size)
            value = _evaluate(c, result)
            if first == stored:
                result[CONVERGED] = 0.0 <= slope < _STALLED_GAIN
                break
            first, scale = stored, 1.0
            continue
        value = trial
        suggested = _remember(c, stored % MEMORY)
        if suggested > 0.0:
            stored, scale = stored + 1, suggested
    return value


@inner
def _start(c: Climb, result: Mat, weights: Mat) -> float:
    if not c.from_weights:
        return _evaluate(c, result)
    fit_regimes(c.metric, weights)
    damping = 1.0
    for attempt in range(16):
        propose(c.metric, damping)
        value = _evaluate(c, result)
        if value > -math.inf:
            return value
        damping = 0.98 - 0.03 * attempt
    return -math.inf


@Kernel
def climb(c: Climb, members: int) -> float:
    """Improve the first ``members`` rows of ``params``."""
    p = c.metric.problem
    count = p.mixture.regimes
    for member in range(members):
        result, weights = at(c.results, member, 0), at(c.weights, member * count, 0)
        result[VALUE] = -math.inf
        result[FLAGS] = result[CONVERGED] = result[EVALUATIONS] = 0.0
        copy(p.params, at(c.params, member, 0), 1, p.size)
        value = -math.inf if c.halt[0] else _start(c, result, weights)
        if value > -math.inf:
            result[VALUE] = _ascend(c, result, value)
            result[FLAGS] = call(c.violations, c.criteria, 0)
            copy(at(c.params, member, 0), p.params, 1, p.size)
            copy(weights, p.mixture.filtered, count, p.mixture.width)
    return 0.0
