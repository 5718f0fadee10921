"""Derivatives of the conditions that hold a companion matrix's largest roots, and of a penalty.

A root alone on its circle is held by its modulus. Roots that have run together have no
derivatives of their own, but the sums of their powers do. Both kinds are integrals of the
resolvent around the roots, which the trapezoid rule gives to full precision.
"""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from .layout import Layout, slot_slopes
from .quantities import companion

# Relative to the largest modulus: a root is on the circle; two roots have run together.
_ON_CIRCLE = 1e-4
_TOGETHER = 1e-3
# An ascent stalls beside the penalty's kink, and the roots' gap goes as the root of that distance.
MET = 5e-3
_NODES = 64
_NUDGE = 1e-6

# A gradient and a Hessian, in the elements of [A_1 .. A_p] by rows.
Derivatives: TypeAlias = tuple[np.ndarray, np.ndarray]


class _Cluster:
    """Roots that have run together, or one alone. A complex cluster stands for its conjugate too.

    Equal roots of equations that do not interact can be told apart only a little way off, so
    they are taken at ``nudged``: nearby matrices that meet the same constraints.
    """

    def __init__(self, roots: np.ndarray, matrices: np.ndarray, nudged: np.ndarray) -> None:
        self.count, self.is_real = len(roots), _is_real(roots)
        matrix = companion(matrices if self.count == 1 else nudged)
        every = np.linalg.eigvals(matrix)
        self.centre = every[np.argsort(abs(every - roots.mean()))[: self.count]].mean()
        self._offsets = _contour(np.sort(abs(np.append(every, 0) - self.centre)), self.count)
        identity = np.eye(len(matrix))
        self._resolvents = np.array(
            [
                np.linalg.solve(node * identity - matrix, identity[:, : len(matrices)])
                for node in self.centre + self._offsets
            ]
        )

    def logarithms(self) -> Derivatives:
        """Of the sum of the logarithms of the roots' moduli."""
        gradient, hessian = self._sum(1 / (self.centre + self._offsets))
        return gradient.real, hessian.real

    def squared_distances(self, point: float) -> Derivatives:
        """Of the sum of real roots' squared distances from a point."""
        gradient, hessian = self._sum(2 * (self.centre + self._offsets - point))
        return gradient.real, hessian.real

    def powers(self, power: int) -> Derivatives:
        """Of the sum of this power of their distances from the present centre, over the power."""
        return self._sum(self._offsets ** (power - 1))

    def central_powers(self, power: int) -> Derivatives:
        """The same, if the centre moves along."""
        (gradient, hessian), shift = self.powers(power), self.powers(1)[0] / self.count
        share = 0.5 if power == 2 else power - 1  # the shift's own square gives half back
        carried = share * np.outer(shift, self.powers(power - 1)[0])
        return gradient, hessian - carried - carried.T

    def _sum(self, slopes: np.ndarray) -> Derivatives:
        return _integrals(self._resolvents, slopes * self._offsets / _NODES)

    def real_parts(self, gradient: np.ndarray, hessian: np.ndarray) -> Iterator[Derivatives]:
        """A complex condition is two real ones."""
        yield gradient.real, hessian.real
        if not self.is_real:
            yield gradient.imag, hessian.imag


def root_conditions(matrices: np.ndarray, nudged: np.ndarray) -> Iterator[Derivatives]:
    """Of each condition that holds the largest roots in place."""
    roots = np.linalg.eigvals(companion(matrices))
    for together in _clusters(roots, abs(roots).max() * (1 - _ON_CIRCLE)):
        cluster = _Cluster(together, matrices, nudged)
        yield cluster.logarithms()
        for power in range(2, cluster.count + 1):
            yield from cluster.real_parts(*cluster.powers(power))


def squared_excesses(
    matrices: np.ndarray, nudged: np.ndarray, limit: float
) -> Iterator[Derivatives]:
    """Of the terms of a penalty on moduli above the limit, while roots that have met stay so."""
    for together in _clusters(np.linalg.eigvals(companion(matrices)), limit, MET):
        cluster = _Cluster(together, matrices, nudged)
        if cluster.is_real:
            yield cluster.squared_distances(np.sign(cluster.centre.real) * limit)
            continue
        (gradient, hessian), modulus = cluster.logarithms(), abs(cluster.centre)
        slope = 4 * modulus * (modulus - limit)
        bend = 4 * modulus * (2 * modulus - limit) / cluster.count
        yield slope * gradient, slope * hessian + bend * np.outer(gradient, gradient)


def meeting_conditions(
    matrices: np.ndarray, nudged: np.ndarray, limit: float
) -> Iterator[Derivatives]:
    """Of each condition that keeps roots above the limit together, wherever their centre goes."""
    for together in _clusters(np.linalg.eigvals(companion(matrices)), limit, MET):
        if len(together) == 1:
            continue
        cluster = _Cluster(together, matrices, nudged)
        for power in range(2, cluster.count + 1):
            yield from cluster.real_parts(*cluster.central_powers(power))


def in_parameters(
    layout: Layout,
    params: np.ndarray,
    slots: np.ndarray,
    spread: np.ndarray,
    functions: Callable[[np.ndarray, np.ndarray], Iterator[Derivatives]],
    least_slope: float = 0.0,
) -> Iterator[tuple[np.ndarray, np.ndarray, np.ndarray]]:
    """Each function's gradient in the parameters, those that count, and their Hessian.

    The matrices are in these ``slots``, and their variables have this ``spread``.
    """
    spread = np.where(spread > 0, spread, 1.0)
    factors = np.resize(spread, slots.shape[1]) / spread[:, None]
    slopes = factors.reshape(-1, 1) * slot_slopes(layout, slots)
    columns = np.flatnonzero(slopes.any(axis=0))
    nudge = 1 + _NUDGE * np.random.default_rng(0).standard_normal(layout.size)
    matrices, nudged = (layout.flat_of(params * by)[slots] * factors for by in (1, nudge))
    moves = slopes[:, columns]
    for gradient, hessian in functions(matrices, nudged):
        if np.linalg.norm(gradient @ moves / np.linalg.norm(moves, axis=0)) >= least_slope:
            yield gradient @ slopes, columns, moves.T @ hessian @ moves


def _is_real(cluster: np.ndarray) -> bool:
    return bool(abs(cluster.mean().imag) < _TOGETHER * abs(cluster.mean()) / 2)


def _clusters(roots: np.ndarray, least: float, reach: float = _TOGETHER) -> list[np.ndarray]:
    """The roots from this modulus on, in groups that have run together, without conjugates."""
    largest = abs(roots).max()
    left, clusters = roots[abs(roots) >= least], []
    while len(left):
        near = abs(left - left[0]) <= reach * largest
        clusters.append(left[near])
        left = left[~near]
    return [cluster for cluster in clusters if cluster.mean().imag >= 0 or _is_real(cluster)]


def _contour(distances: np.ndarray, count: int) -> np.ndarray:
    """A circle between the ``count`` nearest singularities and all the others."""
    inner, outer = distances[count - 1], distances[count]
    radius = max(np.sqrt(inner * outer), outer / 2)
    return radius * np.exp(2j * np.pi * (np.arange(_NODES) + 0.5) / _NODES)


def _integrals(resolvents: np.ndarray, weights: np.ndarray) -> Derivatives:
    """Element (i, j) has the slope R[j,i], and with (k, l) the curvature R[j,k] R[l,i]."""
    gradient = np.einsum("n,nji->ij", weights, resolvents).ravel()
    products = np.tensordot(weights[:, None, None] * resolvents, resolvents, (0, 0))
    return gradient, products.transpose(3, 0, 1, 2).reshape(len(gradient), -1)
