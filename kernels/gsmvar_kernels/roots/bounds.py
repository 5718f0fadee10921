"""Bounds on companion roots, as constraints of the ascent.

Roots that come near their bound become active. The ascent's direction is bent so that, to first
order, none crosses it, and each trial point is pushed back onto the curved bound.
"""

import math
from collections.abc import Sequence

import numpy as np

from ..linalg import add_scaled, copy, dot, fill, solve
from ..machine.compiler import inner
from ..machine.memory import Ints, Mat, Struct, allocate, at
from ..problem import Problem
from .active import (
    ActiveSet,
    BoundedMatrix,
    build_active_set,
    follow_roots,
    overshoot,
    regroup,
    restart_trial,
)

# Errors in a condition: none to speak of, and the most that rounding may explain.
_ON_TARGET, _NEAR_TARGET = 2e-14, 1e-9
_PUSHES, _PIVOTS_PER_CONDITION = 12, 8
_DIVERGING = 2.0
# Roots that meet on their way back first move apart, by up to this share of the bound.
_RETURN_SLACK = 2e-3
# Lets regimes that share a matrix state the same condition twice.
_RIDGE = 1e-13

# Rows of ``RootBounds.state``, which has a column per condition.
_AT_POINT, _MULTIPLIER, _PINNED, _EXCESS, _SHIFT, _BINDS, _SOLUTION = range(7)


class RootBounds(Struct):
    """The bounds' workspace, in which vectors over the parameters have a row per condition."""

    active: ActiveSet
    state: Mat
    normals: Mat  # at the ascent's point
    pulls: Mat  # the ascent's inverse curvature times the normals
    pushes: Mat  # the metric's, which moves a root and little else
    origin: Mat
    gram: Mat
    system: Mat
    binding: Ints


def build_root_bounds(problem: Problem, bounded: Sequence[BoundedMatrix]) -> RootBounds:
    """Allocate the workspace for these matrices, whose parameters must be untransformed."""
    active = build_active_set(problem, bounded)
    capacity = len(active.rivals)
    return RootBounds(
        active=active,
        state=allocate(_SOLUTION + 1, capacity),
        origin=allocate(1, problem.size),
        gram=allocate(capacity, capacity),
        system=allocate(capacity, capacity + 1),
        binding=np.zeros(capacity, np.int64),
        **{name: allocate(capacity, problem.size) for name in ("normals", "pulls", "pushes")},
    )


@inner
def _largest_overshoot(w: ActiveSet) -> float:
    largest = 0.0
    for k in range(w.count):
        largest = max(largest, overshoot(w, k))
    return largest


@inner
def accept_roots(b: RootBounds, afresh: bool) -> bool:
    """Take ``problem.params`` for the ascent's point, as ``regroup``; whether it is outside."""
    w = b.active
    if not (w.count if afresh else w.conditions[0]):
        return False
    regroup(w, afresh)
    copy(b.normals, w.normals, w.conditions[0], w.problem.size)
    outside = _largest_overshoot(w) > 1.0
    for j in range(w.conditions[0]):
        b.state[_AT_POINT, j], b.state[_MULTIPLIER, j] = min(w.excess[j], 0.0), 0.0
        outside |= w.excess[j] > _NEAR_TARGET
    return outside


@inner
def _solve_binding(b: RootBounds, row: int) -> None:
    """The amounts that take away the excess of the conditions that bind."""
    count = 0
    for j in range(b.active.conditions[0]):
        b.state[row, j], b.binding[count] = 0.0, j
        count += b.state[_BINDS, j] > 0.0
    for i in range(count):
        for j in range(count):
            b.system[i, j] = b.gram[b.binding[i], b.binding[j]]
        b.system[i, i] *= 1.0 + _RIDGE
        b.system[i, count] = b.state[_EXCESS, b.binding[i]]
    solve(b.system, at(b.state, _SOLUTION, 0), count)
    for i in range(count):
        b.state[row, b.binding[i]] = b.state[_SOLUTION, i]


@inner
def _correct(b: RootBounds, out: Mat, row: int, normals: Mat, moves: Mat) -> None:
    """Subtract the least ``moves`` that leave no excess, found by Murty's pivoting.

    Their amounts go into ``row``. Only a pinned condition may get a negative one.
    """
    count, size = b.active.conditions[0], b.active.problem.size
    for i in range(count):
        b.state[_BINDS, i] = b.state[_PINNED, i]
        for j in range(count):
            b.gram[i, j] = dot(at(normals, i, 0), at(moves, j, 0), size)
    for _ in range(_PIVOTS_PER_CONDITION * count):
        _solve_binding(b, row)
        wrong = -1
        for i in range(count - 1, -1, -1):
            if b.state[_BINDS, i]:
                wrong = i if b.state[row, i] < 0.0 and not b.state[_PINNED, i] else wrong
            elif b.gram[i, i] > 0.0 and not b.state[_BINDS, b.active.rivals[i]]:
                left = b.state[_EXCESS, i]
                for j in range(count):
                    left -= b.gram[i, j] * b.state[row, j]
                wrong = i if left > _ON_TARGET + 1e-10 * abs(b.state[_EXCESS, i]) else wrong
        if wrong < 0:
            break
        b.state[_BINDS, wrong] = not b.state[_BINDS, wrong]
    for j in range(count):
        if b.state[row, j]:
            add_scaled(out, out, -b.state[row, j], at(moves, j, 0), size)


@inner
def bend(b: RootBounds, direction: Mat) -> None:
    """The best direction whose linear effect keeps the roots inside; ``pulls`` must be filled."""
    w = b.active
    fill(at(b.state, _PINNED, 0), 0.0, 1, w.conditions[0])
    for j in range(w.conditions[0]):
        change = dot(at(b.normals, j, 0), direction, w.problem.size)
        b.state[_EXCESS, j] = b.state[_AT_POINT, j] + change
    _correct(b, direction, _MULTIPLIER, b.normals, b.pulls)


@inner
def push_inside(b: RootBounds, step: float) -> bool:
    """Correct ``problem.params``, a share ``step`` along the bent direction; False if that fails.

    A condition that bent the direction goes where the straight line led, and none is broken.
    """
    w, earlier = b.active, math.inf
    restart_trial(w)
    copy(at(b.state, _PINNED, 0), at(b.state, _MULTIPLIER, 0), 1, w.conditions[0])
    for _ in range(_PUSHES):
        if not follow_roots(w):
            return False
        worst = 0.0
        for j in range(w.conditions[0]):
            target, rival = max(1.0 - step, 0.0) * b.state[_AT_POINT, j], w.rivals[j]
            # Part of the way to one end of its range, e3 may still be past the other.
            if rival != j and w.excess[rival] > 10.0 * abs(w.excess[j] - target) + _ON_TARGET:
                b.state[_PINNED, j] = 0.0
            is_pinned = b.state[_PINNED, j] > 0.0
            excess = b.state[_EXCESS, j] = w.excess[j] - (target if is_pinned else 0.0)
            miss = abs(excess) if is_pinned else excess
            if not miss < _DIVERGING * earlier + _NEAR_TARGET:
                return False
            worst = max(worst, miss)
        if worst < _ON_TARGET or 0.5 * earlier < worst < _NEAR_TARGET:
            return _largest_overshoot(w) <= 1.0
        _correct(b, w.problem.params, _SHIFT, w.normals, b.pushes)
        earlier = worst
    return False


@inner
def push_back(b: RootBounds) -> None:
    """From a point that is outside, a step towards the bounds that is short enough to help."""
    w, p = b.active, b.active.problem
    copy(b.origin, p.params, 1, p.size)
    copy(at(b.state, _EXCESS, 0), w.excess, 1, w.conditions[0])
    fill(at(b.state, _PINNED, 0), 0.0, 1, w.conditions[0])
    earlier = _largest_overshoot(w)
    _correct(b, p.params, _SHIFT, b.normals, b.pushes)
    for _ in range(_PUSHES):
        regroup(w, True)
        if _largest_overshoot(w) < earlier + _RETURN_SLACK:
            return
        add_scaled(p.params, p.params, -1.0, b.origin, p.size)
        add_scaled(p.params, b.origin, 0.3, p.params, p.size)


@inner
def shrink_roots(b: RootBounds, extra: float) -> None:
    """Scale each block that is outside to its bound, less the share ``extra``.

    Multiplying each A_i by s**i multiplies the roots by s. Under constraints that tie one lag to
    another this is only roughly so, but an ``extra`` of one never fails.
    """
    w, p = b.active, b.active.problem
    for k in range(w.count):
        if overshoot(w, k) > 1.0 - extra:
            factor = (1.0 - extra) / overshoot(w, k)
            for i in range(p.size):
                p.params[i] *= math.pow(factor, w.powers[k, i])


@inner
def add_turning(b: RootBounds, out: Mat, factor: float) -> None:
    """Add how the bounds' force has turned from the point to the trial, times ``factor``.

    Along a curved bound, the curvature that matters is that of the Lagrangian.
    """
    w = b.active
    for j in range(w.conditions[0]):
        if b.state[_MULTIPLIER, j]:
            force = factor * b.state[_MULTIPLIER, j]
            add_scaled(out, out, force, at(w.normals, j, 0), w.problem.size)
            add_scaled(out, out, -force, at(b.normals, j, 0), w.problem.size)
