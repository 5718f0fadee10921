"""The map in which the posterior is nearly standard normal: from its Hessian, then from draws."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import linalg, special

from gsmvar_fast.errors import InputError

from .density import Density

_PROBE = 1e-6
# In the search's units, no direction starts with a larger standard deviation than this.
_WIDEST = 3.0
# Neighbouring gaps share a factor, of so many at most.
_MOST_FACTORS = 16
# Rare huge gradients, as beside the edge of stability, count as this many times the median one.
_LONGEST_GRADIENT = 3.0
# This share of the jumps between gaps goes to any, so that none is out of reach.
_EXPLORING = 0.05


@dataclass(frozen=True, eq=False)
class Metric:
    """In gap g, a whitened position z is the point ``centres[g] + factors[kinds[g]] z``.

    The ``chances`` are roughly the gaps' posterior probabilities.
    """

    centres: np.ndarray
    factors: np.ndarray  # lower triangular
    kinds: np.ndarray
    chances: np.ndarray

    @cached_property
    def log_volumes(self) -> np.ndarray:
        """The logarithm of the map's Jacobian, by gap."""
        return np.log(self.factors.diagonal(axis1=1, axis2=2)).sum(axis=1)[self.kinds]

    def point(self, position: np.ndarray, gap: int) -> np.ndarray:
        """The point of a whitened position."""
        return self.centres[gap] + self.factors[self.kinds[gap]] @ position

    def positions(self, points: np.ndarray, gaps: np.ndarray) -> np.ndarray:
        """The whitened positions of rows of points."""
        found = points - self.centres[gaps]
        for kind in np.unique(self.kinds[gaps]):
            own = self.kinds[gaps] == kind
            found[own] = linalg.solve_triangular(self.factors[kind], found[own].T, lower=True).T
        return found

    def adapted(self, points: np.ndarray, gradients: np.ndarray, gaps: np.ndarray) -> "Metric":
        """The metric whose covariance V has V Cg V = Cx, for those of these gradients and draws.

        For a normal posterior their sampling errors cancel, even with fewer draws than parameters.
        """
        positions, slopes = self.positions(points, gaps), gradients.copy()
        for kind, factor in enumerate(self.factors):
            slopes[self.kinds[gaps] == kind] @= factor
        lengths = np.linalg.norm(slopes, axis=1, keepdims=True)
        slopes *= np.minimum(_LONGEST_GRADIENT * np.median(lengths) / lengths, 1.0)
        root = np.linalg.cholesky(_shrunk_covariance(slopes))
        values, vectors = np.linalg.eigh(root.T @ _shrunk_covariance(positions) @ root)
        half = linalg.solve_triangular(root.T, vectors * values**0.25)
        # A step along the mean gradient takes most of the noise out of the mean.
        covariance = half @ half.T
        shifts = self.factors @ (positions.mean(axis=0) + covariance @ slopes.mean(axis=0))
        factors = self.factors @ np.linalg.cholesky(covariance)
        return replace(self, centres=self.centres + shifts[self.kinds], factors=factors)


def _shrunk_covariance(rows: np.ndarray) -> np.ndarray:
    """The covariance, shrunk to the identity by a quarter of a draw for each parameter."""
    (count, size), centred = rows.shape, rows - rows.mean(axis=0)
    return (centred.T @ centred + size / 4 * np.eye(size)) / (count + size / 4)


def laplace_metric(density: Density, centres: np.ndarray) -> Metric:
    """The metric of the Hessians at these maxima, one for each gap."""
    count = len(centres)
    kinds = np.arange(count) * min(count, _MOST_FACTORS) // count
    measured = [int(np.median(np.flatnonzero(kinds == kind))) for kind in range(kinds[-1] + 1)]
    factors = np.array([_factor_at(density, centres[gap], gap) for gap in measured])
    metric = Metric(centres, factors, kinds, np.ones(1))
    volumes = np.interp(np.arange(count), measured, metric.log_volumes[measured])
    chances = special.softmax(list(map(density.value, centres, range(count))) + volumes)
    return replace(metric, chances=(1 - _EXPLORING) * chances + _EXPLORING / count)


def _factor_at(density: Density, point: np.ndarray, gap: int) -> np.ndarray:
    """The factor of the inverse Hessian, in which a curvature of the wrong sign counts as right."""
    if density.value(point, gap) == -np.inf:
        raise InputError("The posterior has no density at the estimate, so no chain can start.")
    gradient, hessian = density.gradient.copy(), np.zeros((density.size, density.size))
    for row, move in zip(hessian, _PROBE * np.eye(density.size), strict=True):
        for sign in (1, -1):
            if density.value(point + sign * move, gap) > -np.inf:
                row[:] = sign * (density.gradient - gradient) / _PROBE
                break
    units = np.sqrt(np.maximum(abs(hessian.diagonal()), _WIDEST**-2))
    values, vectors = np.linalg.eigh((hessian + hessian.T) / (2 * np.outer(units, units)))
    root = np.vstack([(vectors * np.sqrt(abs(values))).T * units, np.eye(density.size) / _WIDEST])
    # Reversed, the precision's triangular factor is the inverse of the covariance's.
    lower = np.flip(np.linalg.qr(root[:, ::-1], "r"))
    lower = lower * np.sign(lower.diagonal())[:, None]
    return np.ascontiguousarray(linalg.solve_triangular(lower, np.eye(density.size), lower=True))
