"""Bounds on the joint spectral radius, by Gripenberg's (1996) branch and bound.

A product of n matrices gives a lower bound, the nth root of its spectral radius. Its score is the
least kth root of the norm of its first k factors. Every long product begins with one of the leaves
of the tree of products, so the leaves' largest score is an upper bound. The leaves with the largest
scores grow first, so that the bounds are as tight as the work allows, whenever it ends.
"""

import heapq
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from .ellipsoids import common_basis, in_basis

# The products are spread over so many passes, and none is longer than twice that.
_PASSES = 400
_MOST_PRODUCTS = 100_000
# Bounds the memory, at 130 MB, and with it the time.
_MOST_CELLS = 2**24
_MOST_EVALUATIONS = 240


class Bounds(NamedTuple):
    """The matrices of ``cycle``, applied in turn and repeated, grow at the rate ``lower``."""

    lower: float
    upper: float
    cycle: tuple[int, ...]


class _Leaf(NamedTuple):
    """A product, as exp(log_norm) times a matrix of norm one. The heap's first scores highest."""

    minus_score: float
    factors: bytes
    log_norm: float
    matrix: np.ndarray


def default_products(size: int) -> int:
    """How many products of matrices with so many rows are tried, unless the user says."""
    return min(_MOST_PRODUCTS, _MOST_CELLS // size**2)


def radius_bounds(matrices: np.ndarray, tolerance: float, products: int) -> Bounds:
    """Bounds within ``tolerance`` and on one side of 1, unless the ``products`` run out first."""
    radii = abs(np.linalg.eigvals(matrices)).max(axis=1)
    lower, cycle = float(radii.max()), bytes([radii.argmax()])
    if (matrices == matrices[0]).all():
        return Bounds(lower, lower, tuple(cycle))
    count, size, _ = matrices.shape
    basis = common_basis(matrices, lower, min(_MOST_EVALUATIONS, products // (4 * count)))
    moved, rounding = in_basis(matrices, basis), size * np.finfo(float).eps * np.linalg.cond(basis)
    leaves = sorted(leaf for leaf, _ in _children([_Leaf(-np.inf, b"", 0.0, np.eye(size))], moved))
    left = max(products - count, 0)
    # Not smaller for fewer products, so that those give the same bounds if they suffice.
    per_pass = max(max(products, default_products(size)) // _PASSES // count, 1)
    for _ in range(2 * _PASSES):
        enough = lower + tolerance if lower >= 1 else min(lower + tolerance, 1 - 2 * rounding)
        parents = list(_best_leaves(leaves, enough, min(left // count, per_pass)))
        if not parents:
            break
        left -= count * len(parents)
        for leaf, rate in _children(parents, moved):
            heapq.heappush(leaves, leaf)
            if rate * (1 - rounding) > lower * (1 + 1e-9):  # not a mere power of the cycle
                lower, cycle = rate * (1 - rounding), leaf.factors
    return Bounds(lower, float(max(lower, -leaves[0].minus_score * (1 + rounding))), tuple(cycle))


def _best_leaves(leaves: list[_Leaf], above: float, count: int) -> Iterator[_Leaf]:
    for _ in range(count):
        if leaves and -leaves[0].minus_score > above:
            yield heapq.heappop(leaves)


def _children(parents: list[_Leaf], matrices: np.ndarray) -> Iterator[tuple[_Leaf, float]]:
    """Each parent followed by each matrix, and the rate at which its powers grow."""
    products = matrices @ np.array([parent.matrix for parent in parents])[:, None]
    norms = np.maximum(np.linalg.norm(products, 2, axis=(2, 3)), np.finfo(float).tiny)
    products /= norms[..., None, None]
    lengths = np.array([[len(parent.factors) + 1] for parent in parents])
    log_norms = np.log(norms) + [[parent.log_norm] for parent in parents]
    growth = np.exp(log_norms / lengths)
    rates = growth * abs(np.linalg.eigvals(products)).max(axis=2) ** (1 / lengths)
    for at, m in np.ndindex(norms.shape):
        minus_score = max(parents[at].minus_score, -growth[at, m])
        factors = parents[at].factors + bytes([m])
        leaf = _Leaf(minus_score, factors, log_norms[at, m], products[at, m].copy())
        yield leaf, float(rates[at, m])
