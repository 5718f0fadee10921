"""Bounds on companion roots, as constraints of the ascent.

Roots that come near their bound are watched. The ascent's direction is bent so that, to first
order, none crosses it, and each trial point is pushed back onto the curved bound.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..companion import root_work_shape, roots_below
from ..linalg import add_scaled, copy, dot, fill
from ..machine.compiler import inline, inner
from ..machine.memory import Ints, Mat, Struct, aligned, allocate, at, restride
from ..problem import Problem
from .roots import follow_root, largest_root

# A root rests this far inside its bound, so that rounding cannot carry it across.
ROOT_MARGIN = 1e-8
_WATCHED_PER_MATRIX = 4
_WATCHED_WITHIN, _FORGOTTEN_BEYOND = 0.008, 0.03
_ON_TARGET = 2e-14
_PUSHES, _SWEEPS = 12, 200

# Columns of ``RootBounds.matrices``.
_FIRST_SLOT, _STRIDE, _DIM, _LAGS = range(4)
# Rows of ``RootBounds.state``, which has a column per watched root. A vacant one has the root 0.
_REAL, _IMAGINARY, _TRIAL_REAL, _TRIAL_IMAGINARY, _MULTIPLIER, _EXCESS, _SHIFT, _TARGET = range(8)


class BoundedMatrix(NamedTuple):
    """The slots of a matrix [A_1 .. A_p], and the largest modulus that its roots may have."""

    slots: Ints
    bound: float


class RootBounds(Struct):
    """Vectors over the parameters have a row per watched root."""

    problem: Problem
    count: int
    capacity: int
    matrices: Ints
    bounds: Mat
    state: Mat
    normals: Mat  # the gradient of each modulus, at the ascent's point
    trial_normals: Mat
    pulls: Mat  # the ascent's inverse curvature times the normals
    pushes: Mat  # the metric's, which moves a root and little else
    gram: Mat
    slot_values: Mat
    slot_slopes: Mat
    work: Mat


def build_root_bounds(problem: Problem, bounded: Sequence[BoundedMatrix]) -> RootBounds:
    """The rows of each matrix must be evenly spaced, and its parameters untransformed."""
    matrices = np.zeros((len(bounded), 4), np.int64)
    for row, (slots, _) in zip(matrices, bounded, strict=True):
        dim, size = slots.shape
        row[:] = slots[0, 0], slots[min(1, dim - 1), 0] - slots[0, 0], dim, size // dim
    capacity = _WATCHED_PER_MATRIX * len(bounded)
    side = max((each.slots.shape[1] for each in bounded), default=1)
    most_rows = int(matrices[:, _DIM].max(initial=1))
    work_rows, work_columns = root_work_shape(most_rows, side)
    return RootBounds(
        problem=problem,
        count=len(bounded),
        capacity=capacity,
        matrices=matrices,
        bounds=aligned(np.array([each.bound for each in bounded])),
        state=allocate(8, capacity),
        gram=allocate(capacity, capacity),
        slot_values=allocate(1, problem.slot_count),
        slot_slopes=allocate(1, problem.slot_count),
        work=allocate(work_rows, max(work_columns, 6 * most_rows)),
        **{
            name: allocate(capacity, problem.size)
            for name in ("normals", "trial_normals", "pulls", "pushes")
        },
    )


@inline
def _root(b: RootBounds, row: int, j: int) -> complex:
    return complex(b.state[row, j], b.state[row + 1, j])


@inline
def _set_root(b: RootBounds, row: int, j: int, root: complex) -> None:
    b.state[row, j], b.state[row + 1, j] = root.real, abs(root.imag)


@inline
def is_watched(b: RootBounds, j: int) -> bool:
    """Whether place j holds a root."""
    return b.state[_REAL, j] != 0.0 or b.state[_IMAGINARY, j] != 0.0


@inline
def _limit(b: RootBounds, j: int) -> float:
    return b.bounds[j // _WATCHED_PER_MATRIX] * (1.0 - ROOT_MARGIN)


@inline
def _matrix_in(b: RootBounds, flat: Mat, k: int) -> Mat:
    return restride(at(flat, 0, b.matrices[k, _FIRST_SLOT]), b.matrices[k, _STRIDE])


@inner
def forget_roots(b: RootBounds) -> None:
    """Start a new ascent."""
    fill(b.state, 0.0, 8, b.capacity)


@inner
def any_watched(b: RootBounds) -> bool:
    """Whether the bounds need any work."""
    found = False
    for j in range(b.capacity):
        found |= is_watched(b, j)
    return found


@inner
def _fill_slots(b: RootBounds) -> None:
    p = b.problem
    copy(b.slot_values, p.offset, 1, p.slot_count)
    for k in range(p.entries):
        b.slot_values[p.slot[k]] += p.weight[k] * p.params[p.parameter[k]]


@inner
def _follow(b: RootBounds, j: int) -> bool:
    """Move trial root j, and its normal, to the matrix in ``slot_values``."""
    p, k, normal = b.problem, j // _WATCHED_PER_MATRIX, at(b.trial_normals, j, 0)
    fill(b.slot_slopes, 0.0, 1, p.slot_count)
    ar, slopes = _matrix_in(b, b.slot_values, k), _matrix_in(b, b.slot_slopes, k)
    dim, lags = b.matrices[k, _DIM], b.matrices[k, _LAGS]
    root = follow_root(slopes, ar, dim, lags, _root(b, _TRIAL_REAL, j), b.work)
    _set_root(b, _TRIAL_REAL, j, root)
    fill(normal, 0.0, 1, p.size)
    for entry in range(p.entries):
        normal[p.parameter[entry]] += p.weight[entry] * b.slot_slopes[p.slot[entry]]
    return abs(root) > 0.0


@inner
def accept_roots(b: RootBounds) -> None:
    """Make the trial's roots the current ones, and drop those that have left or coincide."""
    for j in range(b.capacity):
        if is_watched(b, j):
            root = _root(b, _TRIAL_REAL, j)
            keep = abs(root) > _limit(b, j) - _FORGOTTEN_BEYOND
            for other in range(j - j % _WATCHED_PER_MATRIX, j):
                keep &= abs(root - _root(b, _REAL, other)) > 1e-9
            _set_root(b, _REAL, j, root if keep else 0j)
            copy(at(b.normals, j, 0), at(b.trial_normals, j, 0), 1, b.problem.size)


@inner
def watch_roots(b: RootBounds) -> bool:
    """Look for further roots near a bound at ``problem.params``; whether one is past it."""
    if b.count:
        _fill_slots(b)
    copy(at(b.state, _TRIAL_REAL, 0), b.state, 2, b.capacity)
    copy(b.trial_normals, b.normals, b.capacity if any_watched(b) else 0, b.problem.size)
    crossed = False
    for k in range(b.count):
        first, dim = k * _WATCHED_PER_MATRIX, b.matrices[k, _DIM]
        ar, size = _matrix_in(b, b.slot_values, k), dim * b.matrices[k, _LAGS]
        place, level = first, b.bounds[k] - _WATCHED_WITHIN
        for j in range(first, first + _WATCHED_PER_MATRIX):
            level = b.bounds[k] if is_watched(b, j) else level
            place = j if abs(_root(b, _REAL, j)) < abs(_root(b, _REAL, place)) else place
        if not roots_below(ar, dim, size, level, b.work):
            guess = largest_root(ar, dim, size, b.work)
            _set_root(b, _REAL, place, guess)
            _set_root(b, _TRIAL_REAL, place, guess)
            _follow(b, place)
            crossed |= abs(guess) > b.bounds[k] * (1.0 - 0.5 * ROOT_MARGIN)
    accept_roots(b)
    return crossed


@inner
def _solve_for(b: RootBounds, row: int, normals: Mat, moves: Mat, pin: bool) -> None:
    """Amounts of ``moves`` that take away each root's excess, by projected Gauss-Seidel.

    None is negative, except with ``pin`` where the root has a multiplier.
    """
    for i in range(b.capacity):
        b.state[row, i] = 0.0
        for j in range(b.capacity):
            both = is_watched(b, i) and is_watched(b, j)
            b.gram[i, j] = dot(at(normals, i, 0), at(moves, j, 0), b.problem.size) if both else 0.0
    for _ in range(_SWEEPS):
        settled = True
        for i in range(b.capacity):
            if b.gram[i, i] > 0.0:
                excess = b.state[_EXCESS, i]
                for j in range(b.capacity):
                    excess -= b.gram[i, j] * b.state[row, j]
                amount = b.state[row, i] + excess / b.gram[i, i]
                amount = amount if pin and b.state[_MULTIPLIER, i] > 0.0 else max(amount, 0.0)
                settled &= abs(amount - b.state[row, i]) <= 1e-12 * abs(amount)
                b.state[row, i] = amount
        if settled:
            return


@inner
def bend(b: RootBounds, direction: Mat) -> None:
    """The best direction whose linear effect keeps the roots inside; ``pulls`` must be filled."""
    size = b.problem.size
    for j in range(b.capacity):
        slack = _limit(b, j) - abs(_root(b, _REAL, j))
        b.state[_EXCESS, j] = dot(at(b.normals, j, 0), direction, size) - slack
    _solve_for(b, _MULTIPLIER, b.normals, b.pulls, False)
    for j in range(b.capacity):
        if b.state[_MULTIPLIER, j]:
            add_scaled(direction, direction, -b.state[_MULTIPLIER, j], at(b.pulls, j, 0), size)


@inner
def push_inside(b: RootBounds, step: float) -> bool:
    """Correct ``problem.params``, a share ``step`` along the bent direction; False if that fails.

    A root that bent the direction goes where the straight line promised, and none past its bound.
    """
    p = b.problem
    for j in range(b.capacity):
        root, limit = _root(b, _REAL, j), _limit(b, j)
        _set_root(b, _TRIAL_REAL, j, root)
        left = max(1.0 - step, 0.0) if b.state[_MULTIPLIER, j] > 0.0 else 0.0
        b.state[_TARGET, j] = limit - left * (limit - abs(root))
    for _ in range(_PUSHES):
        _fill_slots(b)
        worst = 0.0
        for j in range(b.capacity):
            if is_watched(b, j):
                if not _follow(b, j):
                    return False
                excess = b.state[_EXCESS, j] = abs(_root(b, _TRIAL_REAL, j)) - b.state[_TARGET, j]
                worst = max(worst, abs(excess) if b.state[_MULTIPLIER, j] > 0.0 else excess)
        if worst < _ON_TARGET:
            return True
        _solve_for(b, _SHIFT, b.trial_normals, b.pushes, True)
        for j in range(b.capacity):
            if b.state[_SHIFT, j]:
                add_scaled(p.params, p.params, -b.state[_SHIFT, j], at(b.pushes, j, 0), p.size)
    return worst < 0.1 * ROOT_MARGIN


@inner
def release_roots(b: RootBounds) -> None:
    """Clear the multipliers, so that ``push_inside`` only brings back roots that are outside."""
    fill(at(b.state, _MULTIPLIER, 0), 0.0, 1, b.capacity)


@inner
def add_turning(b: RootBounds, out: Mat, factor: float) -> None:
    """Add how the bounds' force has turned from the point to the trial, times ``factor``.

    Along a curved bound, the curvature that matters is that of the Lagrangian.
    """
    for j in range(b.capacity):
        if is_watched(b, j) and b.state[_MULTIPLIER, j]:
            force = factor * b.state[_MULTIPLIER, j]
            add_scaled(out, out, force, at(b.trial_normals, j, 0), b.problem.size)
            add_scaled(out, out, -force, at(b.normals, j, 0), b.problem.size)
