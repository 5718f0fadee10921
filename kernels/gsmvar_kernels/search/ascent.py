"""A limited-memory BFGS ascent within bounds, run on every member of a population.

A parameter on its bound is held there while the gradient points outwards. ``roots.bounds`` keeps
companion roots inside theirs.
"""

import math

from ..linalg import add_scaled, copy, dot
from ..machine.compiler import Kernel, inner
from ..machine.lanes import LANES, larger, where
from ..machine.memory import Ints, Mat, Struct, at, call, load, store
from ..mixture.shared_regressors import remove_effects
from ..roots.active import forget_roots
from ..roots.bounds import (
    RootBounds,
    accept_roots,
    add_turning,
    bend,
    push_back,
    push_inside,
    shrink_roots,
)
from .admissibility import LARGE_ROOT, Criteria, has_collapsed
from .archive import Archive, add_optimum, optimum_ahead
from .members import (
    CONVERGED,
    EVALUATIONS,
    FITNESS,
    FLAGS,
    LENIENT_FLAGS,
    PROSPECT,
    REFITTED,
    SHARPENING,
    VALUE,
    parts_of_row,
)
from .metric import Metric, precondition, refresh
from .starts import Starts, fit_regimes, propose
from .tails import Tails, evaluate_point

MEMORY = 48
# Puts every inadmissible member behind every admissible one.
_PENALTY = 1e9

_SUFFICIENT_GAIN = 1e-4
_FLATTENED = 0.9
_TRIALS = 24
_STALLED_GAIN = 1e-5
_ROUNDING = 1e-13
# Steps between looks at the metric, the roots and the member's prospects.
_STRETCH = 8
_CLIMBING, _STUCK, _AT_MAXIMUM, _AT_ARCHIVED = range(4)
# A member may yet gain this many times what it gained in the last stretch.
_OPTIMISM = 2.0
_MOST_RETURNS, _LEAST_SHRINKAGE = 60, 2.0**-13


class Climb(Struct):
    """A population to improve in place, and the ascent's workspace."""

    metric: Metric
    starts: Starts
    criteria: Criteria
    tails: Tails
    roots: RootBounds
    archive: Archive
    takes_shortcuts: bool  # a member that nears a known maximum jumps to it
    violations: int
    fatal_flags: int  # the lenient ones that end an ascent after any step
    halt: Ints  # another thread sets this to end the work
    # After ``iterations``, a member goes on if it is in reach of ``cutoff``.
    iterations: int
    most_iterations: int
    cutoff: Mat  # one number, which breeding changes
    tolerance: float  # on twice the gain that is still expected
    lower: Mat
    upper: Mat
    members: Mat  # their weights end as the filtered probabilities
    point: Mat
    gradient: Mat
    direction: Mat
    free: Mat  # 0 for a parameter that is held on its bound, else 1
    spare: Mat
    steps: Mat
    changes: Mat
    scalars: Mat  # per pair: 1 / (step . change), and the two-loop coefficient


@inner
def _evaluate(c: Climb, result: Mat) -> float:
    """Evaluate the point ``problem.params``, after moving each parameter into its bounds."""
    p = c.metric.problem
    for j in range(0, p.size, LANES):
        inside, upper = larger(load(c.lower, 0, j), load(p.params, 0, j)), load(c.upper, 0, j)
        store(p.params, 0, j, where(inside > upper, upper, inside))
    result[EVALUATIONS] += 1.0
    return evaluate_point(c.tails)


@inner
def _keep_free(c: Climb, out: Mat, vector: Mat) -> None:
    for j in range(0, c.metric.problem.size, LANES):
        store(out, 0, j, load(c.free, 0, j) * load(vector, 0, j))


@inner
def _hold_outward(c: Climb, move: Mat) -> bool:
    """Hold the parameters on a bound that this move would carry outside; whether any is new."""
    held = False
    for i in range(c.metric.problem.size):
        room = c.upper[i] - c.point[i] if move[i] > 0.0 else c.point[i] - c.lower[i]
        if room <= _ROUNDING and move[i] and c.free[i]:
            c.free[i], held = 0.0, True
    return held


@inner
def _inverse_curvature(c: Climb, out: Mat, vector: Mat, pairs: tuple[int, int, float]) -> None:
    """The two-loop recursion. ``pairs`` is their range, and the scale of the first guess."""
    size, (first, stored, scale) = c.metric.problem.size, pairs
    _keep_free(c, out, vector)
    for age in range(stored - 1, first - 1, -1):
        k = age % MEMORY
        c.scalars[1, k] = c.scalars[0, k] * dot(at(c.steps, k, 0), out, size)
        add_scaled(out, out, -c.scalars[1, k], at(c.changes, k, 0), size)
    precondition(c.metric, out, out)
    add_scaled(out, out, scale - 1.0, out, size)
    for age in range(first, stored):
        k = age % MEMORY
        back = c.scalars[0, k] * dot(at(c.changes, k, 0), out, size)
        add_scaled(out, out, c.scalars[1, k] - back, at(c.steps, k, 0), size)
    _keep_free(c, out, out)


@inner
def _fill_pushes(c: Climb) -> None:
    for j in range(c.roots.active.conditions[0]):
        precondition(c.metric, at(c.roots.pushes, j, 0), at(c.roots.normals, j, 0))


@inner
def _choose_direction(c: Climb, pairs: tuple[int, int, float]) -> float:
    """Fill ``direction`` with the next step's; return the slope along it."""
    size, roots = c.metric.problem.size, c.roots
    for i in range(size):
        c.free[i] = 1.0
    _hold_outward(c, c.gradient)
    while True:
        _inverse_curvature(c, c.direction, c.gradient, pairs)
        if roots.active.conditions[0]:
            for j in range(roots.active.conditions[0]):
                _inverse_curvature(c, at(roots.pulls, j, 0), at(roots.normals, j, 0), pairs)
            bend(roots, c.direction)
        if not _hold_outward(c, c.direction):
            break
    _fill_pushes(c)
    return dot(c.gradient, c.direction, size)


@inner
def _first_step(c: Climb) -> float:
    """The first step's length: one, or up to the first bound, as clipping spoils the direction."""
    step = 1.0
    for i in range(c.metric.problem.size):
        move = c.direction[i]
        room = c.upper[i] - c.point[i] if move > 0.0 else c.point[i] - c.lower[i]
        step = room / abs(move) if room < step * abs(move) else step
    return step


@inner
def _line_search(c: Climb, result: Mat, value: float, slope: float) -> float:
    """Leave the problem at an acceptable point and return its value, or NaN if there is none."""
    p, has_active, step = c.metric.problem, c.roots.active.conditions[0], _first_step(c)
    may_grow, rounding = step == 1.0, _ROUNDING * (abs(value) + p.mixture.periods)
    for _ in range(_TRIALS):
        add_scaled(p.params, c.point, step, c.direction, p.size)
        trial = -math.inf if has_active and not push_inside(c.roots, step) else _evaluate(c, result)
        if trial == -math.inf:
            step, may_grow = 0.3 * step, False
            continue
        copy(c.spare, p.gradient, 1, p.size)
        add_turning(c.roots, c.spare, -1.0)
        ahead, gain = dot(c.spare, c.direction, p.size), trial - value
        if gain >= _SUFFICIENT_GAIN * step * slope:
            if not (may_grow and ahead > _FLATTENED * slope and step < 50.0):
                return trial
            step *= 3.0
        elif gain > -rounding and (abs(ahead) < 0.5 * slope or step == _first_step(c) < 1.0):
            return trial  # values no longer resolve the gain, but the gradient or a bound does
        else:
            vertex = 0.5 * slope * step / (slope * step - gain)
            step, may_grow = step * min(max(vertex, 0.1), 0.5), False
    return math.nan


@inner
def _remember(c: Climb, k: int) -> float:
    """Store the step just taken; return the scale it suggests, or 0 if its curvature is wrong."""
    p, step, change = c.metric.problem, at(c.steps, k, 0), at(c.changes, k, 0)
    add_scaled(step, p.params, -1.0, c.point, p.size)
    add_scaled(change, c.gradient, -1.0, p.gradient, p.size)
    add_turning(c.roots, change, 1.0)
    _keep_free(c, change, change)
    curvature = dot(step, change, p.size)
    if not curvature > 1e-300:
        return 0.0
    c.scalars[0, k] = 1.0 / curvature
    precondition(c.metric, c.spare, change)
    return curvature / dot(c.spare, change, p.size)


@inner
def _is_degenerate(c: Climb) -> bool:
    """A regime that fits its periods exactly climbs without bound, and an empty one never moves."""
    metric = c.metric
    for m in range(metric.problem.mixture.regimes):
        needed = min(metric.regressors[m] + 1 + metric.problem.dim, c.criteria.least_weight[m])
        if metric.counts[m] < needed or has_collapsed(c.criteria, m):
            return True
    return False


@inner
def _return_inside(c: Climb, result: Mat, value: float) -> float:
    """Bring back any root that is past its bound. NaN if the likelihood is lost on the way."""
    p = c.metric.problem
    if not accept_roots(c.roots, True):
        return value
    copy(c.point, p.params, 1, p.size)
    refresh(c.metric)
    for _ in range(_MOST_RETURNS):
        _fill_pushes(c)
        push_back(c.roots)
        if not accept_roots(c.roots, True):
            value = _evaluate(c, result)
            if value > -math.inf:
                return value
            break
    copy(p.params, c.point, 1, p.size)
    extra = _LEAST_SHRINKAGE
    while accept_roots(c.roots, True) and extra <= 1.0:
        shrink_roots(c.roots, extra)
        extra *= 2.0
    value = _evaluate(c, result)
    if value > -math.inf:
        return value
    copy(p.params, c.point, 1, p.size)
    return math.nan


@inner
def _climb_stretch(
    c: Climb, result: Mat, value: float, pairs: tuple[int, int, float], steps: int
) -> tuple[float, tuple[int, int, float], int]:
    """Step on from the point that was evaluated last; return the value, pairs and outcome."""
    p, (first, stored, scale) = c.metric.problem, pairs
    for _ in range(steps):
        copy(c.point, p.params, 1, p.size)
        copy(c.gradient, p.gradient, 1, p.size)
        first = max(first, stored - MEMORY + 1)
        slope = _choose_direction(c, (first, stored, scale))
        if abs(slope) < c.tolerance * min(scale, 1.0):
            return value, (first, stored, scale), _AT_MAXIMUM
        trial = _line_search(c, result, value, slope) if slope > 0.0 else math.nan
        if math.isnan(trial):
            copy(p.params, c.point, 1, p.size)
            value = _evaluate(c, result)
            if first == stored:
                # A maximum on a kink has a slope on each side.
                is_top = abs(slope) < _STALLED_GAIN or p.has_kinks > 0
                return value, pairs, _AT_MAXIMUM if is_top else _STUCK
            first, scale = stored, 1.0
            continue
        value, suggested = trial, _remember(c, stored % MEMORY)
        accept_roots(c.roots, False)
        if suggested > 0.0:
            stored, scale = stored + 1, suggested
        known = optimum_ahead(c.archive, value) if c.takes_shortcuts else -1
        if known >= 0:
            copy(p.params, at(c.archive.params, known, 0), 1, p.size)
            return _evaluate(c, result), pairs, _AT_ARCHIVED
        if c.halt[0] or (c.fatal_flags and int(call(c.violations, c.criteria, 1)) & c.fatal_flags):
            return value, pairs, _STUCK
    return value, (first, stored, scale), _CLIMBING


@inner
def _ascend(c: Climb, result: Mat, value: float) -> float:
    """Climb from the point that was evaluated last, and end at one that was evaluated last."""
    pairs, outcome, done, earlier = (0, 0, 1.0), _CLIMBING, 0, value
    forget_roots(c.roots.active)
    while outcome != _AT_ARCHIVED:
        inside = _return_inside(c, result, value)
        if math.isnan(inside):
            result[FLAGS] = LARGE_ROOT
            return _evaluate(c, result)
        if inside != value and outcome == _AT_MAXIMUM:
            outcome = _CLIMBING
        hope, value = inside + _OPTIMISM * (inside - earlier), inside
        if outcome != _CLIMBING or done >= c.most_iterations:
            break
        if done >= c.iterations and hope < c.cutoff[0]:
            break
        refresh(c.metric)
        if done and _is_degenerate(c):
            break
        steps, earlier = min(_STRETCH, c.most_iterations - done), value
        value, pairs, outcome = _climb_stretch(c, result, value, pairs, steps)
        done += steps
    result[CONVERGED] = outcome >= _AT_MAXIMUM
    if outcome == _AT_MAXIMUM and c.takes_shortcuts:
        add_optimum(c.archive, value)
    return value


@inner
def _start(c: Climb, result: Mat, weights: Mat, refitted: int) -> float:
    p = c.metric.problem
    if refitted != (1 << p.mixture.regimes) - 1:
        value = _evaluate(c, result)
        if not refitted or value == -math.inf:
            return value
    elif p.has_shared:  # the regressions need the data net of this member's effects
        for k in range(p.slot_count):
            p.values.flat[k] = p.offset[k]
        for k in range(p.entries):
            p.values.flat[p.slot[k]] += p.weight[k] * p.params[p.parameter[k]]
        remove_effects(p.shared, p.values.shared, True)
    fit_regimes(c.starts, weights, refitted, math.exp(-result[SHARPENING]))
    damping = 1.0
    for attempt in range(16):
        propose(c.starts, damping, refitted)
        value = _evaluate(c, result)
        if value > -math.inf:
            return value
        damping = 0.98 - 0.03 * attempt
    return -math.inf


@Kernel
def climb(c: Climb, members: int) -> float:
    """Improve this many members, whose results must be zero; return their evaluations."""
    p, evaluations = c.metric.problem, 0.0
    for member in range(members):
        result, params, weights = parts_of_row(p, c.members, member)
        copy(p.params, params, 1, p.size)
        value = -math.inf if c.halt[0] else _start(c, result, weights, int(result[REFITTED]))
        if value > -math.inf:
            value = _ascend(c, result, value)
            result[FLAGS] += call(c.violations, c.criteria, 0)
            result[LENIENT_FLAGS] = call(c.violations, c.criteria, 1) if result[FLAGS] else 0.0
            copy(params, p.params, 1, p.size)
            copy(weights, p.mixture.filtered, p.mixture.regimes, p.mixture.width)
            for m in range(p.mixture.regimes):
                for t in range(p.mixture.periods, p.mixture.width):
                    weights[m, t] = 0.0
        result[VALUE] = value
        result[FITNESS] = value - _PENALTY if result[FLAGS] else value
        result[PROSPECT] = value - _PENALTY if result[LENIENT_FLAGS] else value
        evaluations += result[EVALUATIONS]
    return evaluations
