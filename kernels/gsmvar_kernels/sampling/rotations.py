"""Uniform draws of orthonormal vectors under zero restrictions, tested against signs.

Lanes are candidates. The draws are those of Arias, Rubio-Ramírez and Waggoner (2018).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..machine.compiler import Kernel, inline, inner
from ..machine.lanes import LANES, Vec, any_lane, splat, sqrt, where
from ..machine.memory import Ints, Mat, Struct, aligned, allocate, at, load, store
from ..simulation.random import draw_normals, seed_streams

# Columns of ``Candidates.counts``.
_ZEROS, _SIGNS, _PRODUCTS = range(3)
# Multiply-adds per call: under a tenth of a second, so that Ctrl-C is seen.
_WORK_PER_CALL = 2e8
_NO_LENGTH = 1e-20


class Restrictions(NamedTuple):
    """What one shock's unit vector q must meet."""

    zeros: Mat  # orthonormal rows r, with r q = 0
    signs: Mat  # rows r, with r q >= 0 for all, or else for -q
    products: Mat  # pairs of rows r and s, with (r q) (s q) > 1


class Candidates(Struct):
    """The restrictions of all shocks, and the workspace of one vector of candidates."""

    dim: int
    shocks: int
    seed: int
    key: int
    first: int  # the number of this call's first candidate
    count: int
    room: int  # rows of ``found`` that are still free
    counts: Ints  # per shock
    rows: Mat  # shock by shock: those of its signs, then those of its products
    avoided: Mat  # per shock, dim vectors: its zeros, then room for the earlier shocks
    streams: Mat
    vectors: Mat
    passed: Mat
    found: Mat


@inline
def _dot(one: Mat, other: Mat, dim: int) -> Vec:
    result = splat(0.0)
    for i in range(dim):
        result += load(one, i, 0) * load(other, i, 0)
    return result


@inline
def _times(rows: Mat, row: int, vector: Mat, dim: int) -> Vec:
    result = splat(0.0)
    for i in range(dim):
        result += rows[row, i] * load(vector, i, 0)
    return result


@inner
def _orthonormalise(vector: Mat, others: Mat, count: int, dim: int) -> None:
    """A vector that the others span becomes zero."""
    for k in range(count):
        other = at(others, k * dim, 0)
        overlap = _dot(vector, other, dim)
        for i in range(dim):
            store(vector, i, 0, load(vector, i, 0) - overlap * load(other, i, 0))
    square = _dot(vector, vector, dim)
    factor = where(square > _NO_LENGTH, 1.0 / sqrt(square), 0.0)
    for i in range(dim):
        store(vector, i, 0, factor * load(vector, i, 0))


@inner
def _draw(c: Candidates, shock: int) -> None:
    dim, zeros = c.dim, c.counts[shock, _ZEROS]
    avoided, vector = at(c.avoided, shock * dim * dim, 0), at(c.vectors, shock * dim, 0)
    for earlier in range(shock):
        own = at(avoided, (zeros + earlier) * dim, 0)
        for i in range(dim):
            store(own, i, 0, load(c.vectors, earlier * dim + i, 0))
        _orthonormalise(own, avoided, zeros + earlier, dim)
    draw_normals(vector, dim, c.streams, LANES)
    _orthonormalise(vector, avoided, zeros + shock, dim)


@inner
def _test(c: Candidates, shock: int, first_row: int) -> None:
    """Strike out the candidates that fail, and turn over those that pass with the other sign."""
    dim, signs, vector = c.dim, c.counts[shock, _SIGNS], at(c.vectors, shock * c.dim, 0)
    as_is = flipped = load(c.passed, 0, 0)
    for row in range(first_row, first_row + signs):
        value = _times(c.rows, row, vector, dim)
        as_is, flipped = where(value < 0.0, 0.0, as_is), where(value > 0.0, 0.0, flipped)
    passed = where(as_is > 0.0, as_is, flipped)
    for pair in range(c.counts[shock, _PRODUCTS]):
        row = first_row + signs + 2 * pair
        product = _times(c.rows, row, vector, dim) * _times(c.rows, row + 1, vector, dim)
        passed = where(product > 1.0, passed, 0.0)
    store(c.passed, 0, 0, passed)
    for i in range(dim):
        store(vector, i, 0, (2.0 * as_is - 1.0) * load(vector, i, 0))


@Kernel
def try_candidates(c: Candidates, _unused: int) -> float:
    """Fill ``found`` while it has room, and return how many candidates passed."""
    accepted = 0
    seed_streams(c.streams, LANES, c.seed, c.key, c.first)
    for _ in range(0, c.count, LANES):
        store(c.passed, 0, 0, 1.0)
        first_row = 0
        for shock in range(c.shocks):
            if any_lane(load(c.passed, 0, 0) > 0.0):
                _draw(c, shock)
                _test(c, shock, first_row)
            first_row += c.counts[shock, _SIGNS] + 2 * c.counts[shock, _PRODUCTS]
        for lane in range(LANES):
            if c.passed[0, lane] > 0.0:
                for i in range(c.shocks * c.dim if accepted < c.room else 0):
                    c.found[accepted, i] = c.vectors[i, lane]
                accepted += 1
    return accepted


class Accepted(NamedTuple):
    """The first candidates that passed, and how many ``passed`` of those ``tried``."""

    vectors: Mat  # (candidates, shocks, dim)
    passed: int
    tried: int


def accepted_rotations(
    shocks: Sequence[Restrictions], wanted: int, tries: tuple[int, int], key: tuple[int, int]
) -> Accepted:
    """Try from ``tries[0]`` to ``tries[1]`` candidates, until ``wanted`` have passed.

    Each shock is orthogonal to those before it. ``key`` picks the random numbers.
    """
    dim, count = shocks[0].signs.shape[1], len(shocks)
    if any(rows.shape[1:] != (dim,) for each in shocks for rows in each):
        raise ValueError("all restrictions must be rows of one length")
    if any(len(each.zeros) + at >= dim or len(each.products) % 2 for at, each in enumerate(shocks)):
        raise ValueError("the zeros leave a shock no direction, or a product lacks a row")
    rows = np.vstack([part for each in shocks for part in each[1:]])
    avoided, found = allocate(count * dim * dim, LANES), np.zeros((wanted + 1, count * dim))
    for shock, each in enumerate(shocks):
        avoided[shock * dim * dim :][: each.zeros.size] = each.zeros.reshape(-1, 1)
    sizes = [[len(each.zeros), len(each.signs), len(each.products) // 2] for each in shocks]
    task = Candidates(
        dim=dim,
        shocks=count,
        seed=key[0],
        key=key[1],
        first=0,
        count=0,
        room=wanted,
        counts=np.array(sizes, np.int64),
        rows=aligned(rows),
        avoided=avoided,
        streams=allocate(4, LANES),
        vectors=allocate(count * dim + 1, LANES),
        passed=allocate(1, LANES),
        found=found,
    )
    per_call = _WORK_PER_CALL / (dim * (len(rows) + count * (count * dim + 20)))
    passed = tried = 0
    while tried < tries[0] or (passed < wanted and tried < tries[1]):
        more = min(max(tries[0] - tried, tried), tries[1] - tried, per_call)
        task.first, task.count = tried, LANES * max(int(more) // LANES, 1)
        task.room, task.found = max(wanted - passed, 0), found[min(passed, wanted) :]
        passed, tried = passed + int(try_candidates(task)), tried + task.count
    return Accepted(found[: min(passed, wanted)].reshape(-1, count, dim), passed, tried)
