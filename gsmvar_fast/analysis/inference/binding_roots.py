"""Derivatives of the conditions that hold the largest roots of a companion matrix in place.

A root alone on its circle is held by its modulus. Roots that have run together have no
derivatives of their own, but the sums of their powers do. Both kinds are integrals of the
resolvent around the roots, which the trapezoid rule gives to full precision.
"""

from collections.abc import Iterator

import numpy as np

from ...parameters.parts import companion

# Relative to the largest modulus: a root is on the circle; two roots have run together.
_ON_CIRCLE = 1e-4
_TOGETHER = 1e-3
_NODES = 64


def root_conditions(
    matrices: np.ndarray, nudged: np.ndarray
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """The gradient and the Hessian of each condition, in the elements of [A_1 .. A_p] by rows.

    Equal roots of equations that do not interact can be told apart only a little way off, so
    they are taken at ``nudged``: nearby matrices that meet the same constraints.
    """
    for cluster in _clusters(np.linalg.eigvals(companion(matrices))):
        count, centre = len(cluster), cluster.mean()
        is_real = abs(centre.imag) < _TOGETHER * abs(centre) / 2
        if centre.imag < 0 and not is_real:
            continue  # its conjugate has the same conditions
        matrix = companion(matrices if count == 1 else nudged)
        roots = np.linalg.eigvals(matrix)
        centre = roots[np.argsort(abs(roots - centre))[:count]].mean()
        offsets = _contour(np.sort(abs(np.append(roots, 0) - centre)), count)
        identity = np.eye(len(matrix))
        resolvents = np.array(
            [
                np.linalg.solve((centre + offset) * identity - matrix, identity[:, : len(matrices)])
                for offset in offsets
            ]
        )
        # The sum of the roots' logarithms, then of each power of their distance from the centre.
        slopes = [1 / (centre + offsets), *(offsets**power for power in range(1, count))]
        for power, slope in enumerate(slopes):
            gradient, hessian = _integrals(resolvents, slope * offsets / _NODES)
            yield gradient.real, hessian.real
            if power and not is_real:
                yield gradient.imag, hessian.imag


def _clusters(roots: np.ndarray) -> list[np.ndarray]:
    """The roots of the largest modulus, in groups that have run together."""
    largest = abs(roots).max()
    left, clusters = roots[abs(roots) >= largest * (1 - _ON_CIRCLE)], []
    while len(left):
        near = abs(left - left[0]) <= _TOGETHER * largest
        clusters.append(left[near])
        left = left[~near]
    return clusters


def _contour(distances: np.ndarray, count: int) -> np.ndarray:
    """A circle between the ``count`` nearest singularities and all the others."""
    inner, outer = distances[count - 1], distances[count]
    radius = max(np.sqrt(inner * outer), outer / 2)
    return radius * np.exp(2j * np.pi * (np.arange(_NODES) + 0.5) / _NODES)


def _integrals(resolvents: np.ndarray, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Element (i, j) has the slope R[j,i], and with (k, l) the curvature R[j,k] R[l,i]."""
    gradient = np.einsum("n,nji->ij", weights, resolvents).ravel()
    products = np.tensordot(weights[:, None, None] * resolvents, resolvents, (0, 0))
    return gradient, products.transpose(3, 0, 1, 2).reshape(len(gradient), -1)
