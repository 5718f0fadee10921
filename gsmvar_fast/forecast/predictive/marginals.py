"""Each variable's own law in one step of some paths, whatever the kind of process.

Under independent shocks it is a weighted sum of skewed t variables. Their loadings have the shocks
along the first axis, and then the axes of the centres.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Self

import numpy as np
from numpy.polynomial import polynomial

from gsmvar_kernels.simulation import convolution
from gsmvar_kernels.simulation.averaging import shift_and_stretch
from gsmvar_kernels.simulation.convolution import EDGES, NODE_WEIGHTS, NODES, PANELS
from gsmvar_kernels.simulation.driver import Process
from gsmvar_kernels.simulation.particles import Law

from .distributions import MarginalMixture, bisected, student_log_density


class ShockLaws(NamedTuple):
    """Hansen's (1994) skewed t for each shock. Each is two halves of a t, joined at its mode."""

    df: np.ndarray
    skewness: np.ndarray

    def modes_and_scales(self) -> tuple[np.ndarray, np.ndarray]:
        """Each shock's mode, and the scales (shocks, 2) of its t below the mode and above it."""
        shift, stretch = shift_and_stretch(self.df, self.skewness)
        sides = 1 + np.outer(self.skewness, [-1, 1])
        return -shift / stretch, sides * (np.sqrt(1 - 2 / self.df) / stretch)[:, None]

    def log_densities(self, shocks: np.ndarray) -> np.ndarray:
        """The log densities of values that have the shocks along their first axis."""
        found = []
        for values, df, mode, scales in zip(shocks, self.df, *self.modes_and_scales(), strict=True):
            z = (values - mode) / np.where(values < mode, *scales)
            found.append(student_log_density(z, df) - np.log(scales.mean()))
        return np.array(found)


@dataclass(frozen=True)
class ShockSum:
    """The law of a weighted sum of independent shocks, by numerical convolution.

    Probabilities are right to about six decimals.
    """

    mean: np.ndarray
    loadings: np.ndarray
    laws: ShockLaws

    def transposed(self) -> Self:
        """The same sums with the last two axes exchanged."""
        return replace(self, mean=self.mean.mT, loadings=self.loadings.mT)

    def part(self, rows: slice, columns: slice) -> Self:
        """The sums in these rows and columns of the last two axes."""
        at = (..., rows, columns)
        return replace(self, mean=self.mean[at], loadings=self.loadings[at])

    @cached_property
    def _terms(self) -> tuple[np.ndarray, np.ndarray]:
        """A row per sum: where it is if all shocks are at their modes, and its terms' scales."""
        modes, scales = self.laws.modes_and_scales()
        loadings = self.loadings.reshape(len(modes), -1).T[..., None]
        origins = self.mean.reshape(-1, 1) + modes @ loadings
        return origins, abs(loadings) * np.where(loadings < 0, scales[:, ::-1], scales)

    @cached_property
    def _table(self) -> "_Table":
        # Under thresholds, all dates of a regime have the same sums.
        distinct, rows = np.unique(self._terms[1], axis=0, return_inverse=True)
        found = convolution.log_densities(distinct, self.laws.df)
        return _Table(convolution.Table(*(each[rows.ravel()] for each in found)))

    def _offsets(self, points: np.ndarray) -> np.ndarray:
        """The points' distances from the sums' origins, as (sums, points)."""
        origins, shape = self._terms[0], (*self.mean.shape, points.shape[-1])
        return np.broadcast_to(points, shape).reshape(len(origins), -1) - origins

    def _shaped(self, by_sum: np.ndarray) -> np.ndarray:
        return by_sum.reshape(*self.mean.shape, -1)

    def cdf(self, points: np.ndarray) -> np.ndarray:
        """The probability of no more than each point."""
        return self._shaped(self._table.cdf(self._table.places(self._offsets(points))))

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """The log density at each point."""
        table = convolution.log_densities(self._terms[1], self.laws.df, self._offsets(points))
        return self._shaped(table.at_points)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """Find the quantile at each level by bisection."""
        table = self._table
        return self._shaped(self._terms[0] + table.offsets(table.quantiles(levels)))

    def lower_means(self, levels: np.ndarray) -> np.ndarray:
        """The mean below each level's quantile."""
        table = self._table
        return self._shaped(self._terms[0] + table.below(table.quantiles(levels), 1) / levels)

    def crps(self, actual: np.ndarray) -> np.ndarray:
        """E|X - actual|, less half of E|X - X'|, which is the integral of F (1 - F)."""
        table, offsets = self._table, self._offsets(actual[..., None])
        places = table.places(offsets)
        shortfall = offsets * table.cdf(places) - table.below(places, 1)
        return 2 * self._shaped(shortfall)[..., 0] + self.mean - actual - self._spread()

    def _spread(self) -> np.ndarray:
        table = self._table
        chances = table.cdf(table.nodes)
        terms = chances * (1 - chances) * table.slopes(table.nodes) * table.node_weights
        return terms.sum(axis=1).reshape(self.mean.shape)


class _Table:
    """Integrals of tabulated densities, a row each. A place is asinh(offset / its side's scale)."""

    node_weights = np.outer(np.diff(EDGES) / 2, NODE_WEIGHTS).ravel()

    def __init__(self, table: convolution.Table) -> None:
        self._scales, self._rows = table.scales, np.arange(len(table.scales))[:, None]
        self._powers = np.moveaxis(table.at_nodes @ convolution.TO_POWERS, -1, 0)
        self._ceilings = table.at_nodes.max(axis=2) + convolution.LEEWAY
        self.nodes = np.tile(convolution.panel_nodes().ravel(), (len(self._rows), 1))
        masses = np.exp(table.at_nodes).reshape(self.nodes.shape) * self.slopes(self.nodes)
        moments = np.array([masses, masses * self.offsets(self.nodes)]) * self.node_weights
        by_panel = moments.reshape(2, -1, PANELS, len(NODES)).sum(axis=3)
        self._reached = np.pad(by_panel.cumsum(axis=2), ((0, 0), (0, 0), (1, 0)))

    def _side_scales(self, signed: np.ndarray) -> np.ndarray:
        return np.where(signed < 0, self._scales[:, :1], self._scales[:, 1:])

    def places(self, offsets: np.ndarray) -> np.ndarray:
        return np.arcsinh(offsets / self._side_scales(offsets)).clip(EDGES[0], EDGES[-1])

    def offsets(self, places: np.ndarray) -> np.ndarray:
        return self._side_scales(places) * np.sinh(places)

    def slopes(self, places: np.ndarray) -> np.ndarray:
        return self._side_scales(places) * np.cosh(places)

    def below(self, places: np.ndarray, power: int) -> np.ndarray:
        """The integral of the offset to the power 0 or 1, up to each place."""
        panels = np.minimum(EDGES.searchsorted(places, "right") - 1, PANELS - 1)
        own, lows = (self._rows, panels), EDGES[panels]
        reaches = (places - lows) * (1 + NODES[:, None, None]) / 2
        within, at = 2 * reaches / np.diff(EDGES)[panels] - 1, lows + reaches
        logs = polynomial.polyval(within, self._powers[:, self._rows, panels], tensor=False)
        terms = np.exp(np.minimum(logs, self._ceilings[own])) * self.slopes(at)
        sums = np.tensordot(NODE_WEIGHTS, terms * self.offsets(at) if power else terms, 1)
        return (self._reached[power][own] + sums * (places - lows) / 2) / self._reached[0, :, -1:]

    def cdf(self, places: np.ndarray) -> np.ndarray:
        return np.where(places < EDGES[-1], np.minimum(self.below(places, 0), 1.0), 1.0)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """The place of each level's quantile."""
        ends = np.ones((len(self._rows), len(levels))) * EDGES[-1]
        return bisected(self.cdf, levels, -ends, ends)


@dataclass(frozen=True)
class DrawnShockSum:
    """A sum on each simulated path, with one draw of its shocks; too many sums to convolve."""

    mean: np.ndarray  # (variables, paths)
    loadings: np.ndarray
    laws: ShockLaws
    shocks: np.ndarray  # (shocks, paths)

    def part(self, rows: slice, columns: slice) -> Self:
        """The sums of some variables and paths."""
        mean, loadings = self.mean[rows, columns], self.loadings[:, rows, columns]
        return replace(self, mean=mean, loadings=loadings, shocks=self.shocks[:, columns])

    def averaged_with(self, earlier: np.ndarray, count: int) -> Self:
        """The law of the mean of ``count`` values, of which the others sum to ``earlier``."""
        return replace(self, mean=(self.mean + earlier) / count, loadings=self.loadings / count)

    def log_terms(self, points: np.ndarray) -> np.ndarray:
        """Logarithms of terms, one per shock, whose sum is an unbiased estimate of the density.

        In each, one shock moves so as to hit the point. They are weighed by the balance heuristic
        of multiple importance sampling, so a tail is found whichever shock causes it.
        """
        loadings, shocks = self.loadings[..., None], self.shocks[:, None, :, None]
        missed = points - self.mean[..., None] - (loadings * shocks).sum(axis=0)
        rarities = abs(loadings) * np.exp(-self.laws.log_densities(shocks))
        others = np.tensordot(1 - np.eye(len(shocks)), rarities, 1)
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            own = np.log(abs(loadings)) - self.laws.log_densities(shocks + missed / loadings)
            return np.where(loadings == 0, -np.inf, -np.logaddexp(own, np.log(others)))


def independent_laws(process: Process) -> ShockLaws | None:
    """The laws of the process's shocks, if they are independent and not Gaussian."""
    if not (own := process.averaging) or own.shock_df is None or own.skewness is None:
        return None
    return ShockLaws(own.shock_df, own.skewness)


def is_gaussian_var(process: Process) -> bool:
    """Whether the process is one linear regime with Gaussian errors."""
    return len(process.df) == 1 and np.isinf(process.df[0]) and not independent_laws(process)


def averaged_mean(law: Law) -> np.ndarray:
    """The regimes' means averaged by their weights, as (variables, paths)."""
    return (law.weights[:, None] * law.means).sum(axis=0)


def marginals(law: Law, process: Process) -> MarginalMixture | ShockSum:
    """Each variable's exact law in a step; the last axes are the variables and the paths."""
    if not process.averaging:
        return MarginalMixture.of_law(law, process.covariances)
    if laws := independent_laws(process):
        return ShockSum(averaged_mean(law), process.averaging.impacts.at(law.weights.T).T, laws)
    variances = process.covariances.diagonal(axis1=1, axis2=2).T @ law.weights
    scales = np.sqrt(variances * (1 - 2 / law.df[0]))[None]
    return MarginalMixture(np.ones_like(scales), averaged_mean(law)[None], scales, law.df[:1])


def drawn_marginals(
    law: Law, process: Process, shocks: np.ndarray
) -> MarginalMixture | DrawnShockSum:
    """Each variable's law on many simulated paths, whose step had these structural shocks."""
    found = marginals(law, process)
    if isinstance(found, MarginalMixture):
        return found
    return DrawnShockSum(found.mean, found.loadings, found.laws, shocks.copy())
