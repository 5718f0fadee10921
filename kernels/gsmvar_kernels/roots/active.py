"""The companion roots that are near their bound, and the conditions that they put on parameters."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from ..linalg import copy, fill
from ..machine.compiler import inner
from ..machine.memory import Ints, Mat, Struct, aligned, allocate, at, call
from ..problem import Problem
from .aberth import LEAST_ROOTS, Aberth, build_aberth, iterate_roots
from .companion import root_work_shape, roots_below
from .groups import (
    MOST_CONDITIONS,
    bring_nearest,
    follow_root,
    gather_group,
    get,
    group_conditions,
    outermost,
)
from .spectrum import all_roots

# A root rests this far inside its bound, so that rounding cannot carry it across. Roots that have
# run together may rest as far inside as the second share.
ROOT_MARGIN, WIDEST_ROOT_MARGIN = 1e-8, 3e-6
# As shares of the bound. The last is for roots that have crossed it once, and may well again.
_ACTIVE_WITHIN, _FORGOTTEN_BEYOND, _FORGIVEN_BEYOND = 0.008, 0.03, 0.3

# Columns of ``ActiveSet.blocks``: its shape; how many roots are active; the most that have been
# past the bound; whether each active root is far from all others; whether all roots were last
# found anew; and then, at the first root of each group, its size.
_DIM, _LAGS, _ACTIVE, _CROSSED, _LONE, _FOUND, _GROUPS = range(7)


class BoundedMatrix(NamedTuple):
    """The slots of a matrix [A_1 .. A_p], and the largest modulus that its roots may have."""

    slots: Ints
    bound: float


class ActiveSet(Struct):
    """The active constraints, with a row per block of equations that interact, or per condition.

    The roots near the bound, which are called active, come first.
    """

    problem: Problem
    count: int
    blocks: Ints
    slots: Ints
    bounds: Mat
    powers: Mat  # the lag of each parameter, or 0
    roots: Mat  # at the ascent's point
    trial_roots: Mat  # the last row is a workspace
    conditions: Ints  # their number
    excess: Mat  # at the trial; positive if the condition is broken
    normals: Mat  # its gradient
    rivals: Ints  # a condition that holds whenever this one binds, or itself
    ar: Mat
    slopes: Mat
    slot_values: Mat
    slot_slopes: Mat
    work: Mat
    aberth: Aberth
    iterate_roots: int  # the kernel, where a block is large enough for it


def _blocks_of(slots: Ints, is_used: np.ndarray) -> Iterator[Ints]:
    """Equations that do not feed back into each other have roots that pass without meeting."""
    by_lag = slots.reshape(len(slots), -1, len(slots))
    reaches = is_used[by_lag].any(axis=1) | np.eye(len(slots), dtype=bool)
    for _ in range(len(slots).bit_length()):
        reaches = reaches @ reaches
    for members in dict.fromkeys(map(tuple, (reaches & reaches.T).tolist())):
        block = by_lag[list(members)][:, :, list(members)]
        lags = np.flatnonzero(is_used[block].any(axis=(0, 2)))
        if len(lags):
            yield block[:, : lags[-1] + 1].reshape(len(block), -1)


def build_active_set(problem: Problem, bounded: Sequence[BoundedMatrix]) -> ActiveSet:
    """Allocate the workspace for these matrices, whose parameters must be untransformed."""
    is_used = np.bincount(problem.slot, problem.weight != 0, problem.slot_count) > 0
    blocks = [(block, bound) for slots, bound in bounded for block in _blocks_of(slots, is_used)]
    dim, side = np.max([(1, 1), *(block.shape for block, _ in blocks)], axis=0).tolist()
    table = np.zeros((len(blocks), _GROUPS + side), np.int64)
    slots, powers = (
        np.zeros((len(blocks), dim * side), np.int64),
        allocate(len(blocks), problem.size),
    )
    for k, (block, _) in enumerate(blocks):
        table[k, [_DIM, _LAGS]] = len(block), block.shape[1] // len(block)
        slots[k, : block.size] = block.ravel()
        lag_of_slot = np.zeros(problem.slot_count)
        lag_of_slot[block] = 1 + np.arange(block.shape[1]) // len(block)
        np.maximum.at(powers[k], problem.parameter, lag_of_slot[problem.slot])
    capacity = sum(block.shape[1] * MOST_CONDITIONS // 3 for block, _ in blocks)
    work_rows, work_columns = root_work_shape(dim, side)
    ar, trial_roots = allocate(dim, side), allocate(len(blocks) + 1, 2 * side)
    is_large = side >= LEAST_ROOTS
    return ActiveSet(
        problem=problem,
        count=len(blocks),
        blocks=table,
        slots=slots,
        bounds=aligned(np.array([bound for _, bound in blocks])),
        powers=powers,
        roots=allocate(len(blocks), 2 * side),
        trial_roots=trial_roots,
        conditions=np.zeros(1, np.int64),
        excess=allocate(1, capacity),
        normals=allocate(capacity, problem.size),
        rivals=np.zeros(capacity, np.int64),
        ar=ar,
        slopes=allocate(MOST_CONDITIONS * dim, side),
        slot_values=allocate(1, problem.slot_count),
        slot_slopes=allocate(1, problem.slot_count),
        work=allocate(work_rows, max(work_columns, 6 * dim)),
        aberth=build_aberth(table, ar, trial_roots) if is_large else Aberth.unused(),
        iterate_roots=iterate_roots.address if is_large else 0,
    )


@inner
def _fill_slots(w: ActiveSet) -> None:
    p = w.problem
    copy(w.slot_values, p.offset, 1, p.slot_count)
    for k in range(p.entries):
        w.slot_values[p.slot[k]] += p.weight[k] * p.params[p.parameter[k]]


@inner
def _fill_ar(w: ActiveSet, k: int) -> tuple[int, int]:
    """Fill ``ar`` with block k's matrix, and return its shape."""
    dim, size = w.blocks[k, _DIM], w.blocks[k, _DIM] * w.blocks[k, _LAGS]
    fill(w.ar, 0.0, dim, size)
    for i in range(dim):
        for j in range(size):
            w.ar[i, j] = w.slot_values[w.slots[k, i * size + j]]
    return dim, size


@inner
def _add_conditions(w: ActiveSet, k: int, row: int) -> int:
    """Write the conditions of the block in ``ar`` from this row on; return the next row."""
    p, dim, lags, first = w.problem, w.blocks[k, _DIM], w.blocks[k, _LAGS], 0
    while first < w.blocks[k, _ACTIVE]:
        members, size = w.blocks[k, _GROUPS + first], dim * lags
        radius = math.copysign(w.bounds[k] * (1.0 - ROOT_MARGIN), w.roots[k, 2 * first])
        group, roots = (first, members, w.blocks[k, _FOUND] == 0), at(w.trial_roots, k, 0)
        excess = at(w.excess, 0, row)
        count = group_conditions(excess, w.slopes, w.ar, (dim, lags), roots, group, radius, w.work)
        for condition in range(count):
            fill(w.slot_slopes, 0.0, 1, p.slot_count)
            for i in range(dim):
                for j in range(size):
                    w.slot_slopes[w.slots[k, i * size + j]] = w.slopes[condition * dim + i, j]
            fill(at(w.normals, row, 0), 0.0, 1, p.size)
            for entry in range(p.entries):
                w.normals[row, p.parameter[entry]] += p.weight[entry] * w.slot_slopes[p.slot[entry]]
            # Given the floors under e1 and e2, e3 cannot be at both ends of its range.
            w.rivals[row] = row + (condition == 2) - (condition == 3)
            row += 1
        first += members
    return row


@inner
def _find_roots(w: ActiveSet, k: int, dim: int, size: int) -> None:
    """Make all roots of the matrix in ``ar`` a block's trial roots."""
    if size >= LEAST_ROOTS:
        call(w.iterate_roots, w.aberth, k)
    else:
        all_roots(at(w.trial_roots, k, 0), w.ar, dim, size, w.work)


@inner
def _follow(w: ActiveSet, k: int, dim: int, size: int) -> bool:
    """Move a block's trial roots to the matrix in ``ar``; False if a group has come apart."""
    roots, earlier = at(w.trial_roots, k, 0), at(w.trial_roots, w.count, 0)
    active, is_lone = w.blocks[k, _ACTIVE], w.blocks[k, _LONE] > 0
    for i in range(active):
        is_lone = is_lone and follow_root(roots, i, w.ar, dim, w.blocks[k, _LAGS], w.work)
    w.blocks[k, _FOUND] = not is_lone
    if is_lone:
        return True
    copy(earlier, roots, 1, 2 * size)
    _find_roots(w, k, dim, size)
    unpaired = 0.0
    for i in range(active):
        if w.blocks[k, _GROUPS + i] and unpaired:
            return False
        bring_nearest(roots, i, size, get(earlier, 0, i))
        unpaired += roots[2 * i + 1]
    return unpaired == 0.0


@inner
def forget_roots(w: ActiveSet) -> None:
    """Clear the active roots before a new ascent."""
    for k in range(w.count):
        w.blocks[k, _ACTIVE] = w.blocks[k, _CROSSED] = 0
        if w.iterate_roots:
            w.aberth.is_warm[k] = 0


@inner
def restart_trial(w: ActiveSet) -> None:
    """Follow the roots from the ascent's point again."""
    for k in range(w.count):
        copy(at(w.trial_roots, k, 0), at(w.roots, k, 0), 1, 2 * w.blocks[k, _ACTIVE])


@inner
def follow_roots(w: ActiveSet) -> bool:
    """Measure the same conditions at ``problem.params``; False if they no longer apply."""
    _fill_slots(w)
    row = 0
    for k in range(w.count):
        if w.blocks[k, _ACTIVE]:
            dim, size = _fill_ar(w, k)
            if not _follow(w, k, dim, size):
                return False
            row = _add_conditions(w, k, row)
    return True


@inner
def overshoot(w: ActiveSet, k: int) -> float:
    """A block's largest known trial root over what counts as inside; 0 if none is active."""
    known = w.blocks[k, _ACTIVE]
    if known and w.blocks[k, _FOUND]:
        known = w.blocks[k, _DIM] * w.blocks[k, _LAGS]
    largest = abs(outermost(at(w.trial_roots, k, 0), 0, known))
    return largest / (w.bounds[k] * (1.0 - 0.5 * ROOT_MARGIN))


@inner
def _form_groups(w: ActiveSet, k: int, size: int) -> None:
    roots, first, are_lone, crossed = at(w.trial_roots, k, 0), 0, True, 0
    for i in range(size):
        crossed += abs(get(roots, 0, i)) > w.bounds[k]
    crossed = w.blocks[k, _CROSSED] = max(crossed, w.blocks[k, _CROSSED])
    while True:
        reach = _FORGIVEN_BEYOND if first < crossed else _FORGOTTEN_BEYOND
        if not abs(outermost(roots, first, size)) > w.bounds[k] * (1.0 - reach):
            break
        members, is_lone = gather_group(roots, first, size)
        for i in range(members):
            w.blocks[k, _GROUPS + first + i] = 0 if i else members
        first, are_lone = first + members, are_lone and is_lone
    w.blocks[k, _ACTIVE], w.blocks[k, _LONE] = first, are_lone


@inner
def regroup(w: ActiveSet, afresh: bool) -> None:
    """Make ``problem.params`` the ascent's point, and choose the conditions that suit it.

    Unless ``afresh``, the roots must have been followed there, and no other block is looked at.
    """
    _fill_slots(w)
    row = 0
    for k in range(w.count):
        if not (afresh or w.blocks[k, _ACTIVE]):
            continue
        dim, size = _fill_ar(w, k)
        if afresh:
            level = w.bounds[k] * (1.0 - _ACTIVE_WITHIN)
            is_suspect = w.blocks[k, _ACTIVE] * w.blocks[k, _CROSSED] > 0
            if not is_suspect and roots_below(w.ar, dim, size, level, w.work):
                w.blocks[k, _ACTIVE] = 0
                continue
            _find_roots(w, k, dim, size)
            w.blocks[k, _FOUND] = 1
        if w.blocks[k, _FOUND]:
            _form_groups(w, k, size)
        copy(at(w.roots, k, 0), at(w.trial_roots, k, 0), 1, 2 * size)
        row = _add_conditions(w, k, row)
    w.conditions[0] = row
