"""Distributions of single variables, exact or simulated, with the same summaries.

Arrays have any leading axes, such as origins and variables. Levels and points add a last one.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import special

from gsmvar_fast import limits
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import Numbers, checked_levels
from gsmvar_kernels.simulation.particles import Law

TAILS = ("lower", "upper")
_BISECTIONS = 60
# Knots of the quadrature, in each component's scales: close at its centre, and far into its tails.
_KNOTS = np.sinh(np.linspace(-16, 16, 81))
_NODES, _NODE_WEIGHTS = np.polynomial.legendre.leggauss(5)


def _cdf(z: np.ndarray, df: float) -> np.ndarray:
    return special.ndtr(z) if np.isinf(df) else special.stdtr(df, z)


def student_log_density(z: np.ndarray, df: float) -> np.ndarray:
    """The log density of a t with a scale of one; Gaussian if ``df`` is infinite."""
    if np.isinf(df):
        return -0.5 * (z * z + np.log(2 * np.pi))
    constant = np.log(special.poch(df / 2, 0.5)) - 0.5 * np.log(np.pi * df)
    return constant - 0.5 * (df + 1) * np.log1p(z * z / df)


def _partial_mean(z: np.ndarray, df: float) -> np.ndarray:
    """The integral of x times the standard density, up to z."""
    return -np.exp(student_log_density(z, df)) * (1.0 if np.isinf(df) else (df + z * z) / (df - 1))


def log_density_of_conditions(
    distance: np.ndarray, count: int, df: float, spread: np.ndarray, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The log density of ``count`` whitened errors, and a draw of the other errors' variance.

    ``distance`` is their squared length.

    A Student error is a Gaussian one whose variance is ``spread`` over a chi-squared.
    """
    if np.isinf(df):
        return -0.5 * (distance + count * np.log(2 * np.pi)), np.ones(1)
    constant = np.log(special.poch(df / 2, count / 2)) - count / 2 * np.log(np.pi * spread)
    density = constant - (df + count) / 2 * np.log1p(distance / spread)
    return density, (spread + distance) / rng.chisquare(df + count, len(spread))


def bisected(
    cdf: Callable[[np.ndarray], np.ndarray], levels: np.ndarray, low: np.ndarray, high: np.ndarray
) -> np.ndarray:
    """The quantiles, which lie between these bounds."""
    for _ in range(_BISECTIONS if (low < high).any() else 0):
        middle = (low + high) / 2
        is_below = cdf(middle) < levels
        low, high = np.where(is_below, middle, low), np.where(is_below, high, middle)
    return (low + high) / 2


class Distribution(Protocol):
    """The summaries that exact and simulated distributions have in common."""

    @property
    def mean(self) -> np.ndarray:
        """The expectation."""

    def cdf(self, points: np.ndarray) -> np.ndarray:
        """The probability of no more than each point."""

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """The quantile at each level."""

    def lower_means(self, levels: np.ndarray) -> np.ndarray:
        """The mean below each level's quantile."""

    def crps(self, actual: np.ndarray) -> np.ndarray:
        """The continuous ranked probability score of an outcome."""


@dataclass(frozen=True)
class MarginalMixture:
    """A variable's mixture of normal or Student components, which lie along the first axis."""

    weights: np.ndarray
    centres: np.ndarray
    scales: np.ndarray
    df: np.ndarray

    @classmethod
    def of_law(cls, law: Law, covariances: np.ndarray) -> "MarginalMixture":
        """The marginals of a step's law, as arrays of (components, variables, paths)."""
        factors = law.spreads / np.where(np.isinf(law.df), 1.0, law.df)[:, None]
        variances = covariances.diagonal(axis1=1, axis2=2)[:, :, None]
        scales = np.sqrt(factors)[:, None] * np.sqrt(variances)
        return cls(law.weights[:, None].copy(), law.means.copy(), scales, law.df)

    def transposed(self) -> "MarginalMixture":
        """The same mixtures with the last two axes exchanged."""
        return MarginalMixture(self.weights.mT, self.centres.mT, self.scales.mT, self.df)

    def part(self, rows: slice, columns: slice) -> "MarginalMixture":
        """The mixtures in these rows and columns of the last two axes."""
        weights = np.broadcast_to(self.weights, self.centres.shape)
        at = (..., rows, columns)
        return MarginalMixture(weights[at], self.centres[at], self.scales[at], self.df)

    def averaged_with(self, earlier: np.ndarray, count: int) -> "MarginalMixture":
        """The law of the mean of ``count`` values, of which the others sum to ``earlier``."""
        return replace(self, centres=(self.centres + earlier) / count, scales=self.scales / count)

    def _standardised(self, points: np.ndarray) -> list[tuple[np.ndarray, np.ndarray, float]]:
        z = (points - self.centres[..., None]) / self.scales[..., None]
        return list(zip(self.weights[..., None], z, self.df, strict=True))

    @property
    def mean(self) -> np.ndarray:
        """The expectation."""
        return (self.weights * self.centres).sum(axis=0)

    def cdf(self, points: np.ndarray) -> np.ndarray:
        """The probability of no more than each point."""
        terms = [weight * _cdf(z, df) for weight, z, df in self._standardised(points)]
        return np.minimum(np.add.reduce(terms), 1.0)

    def log_terms(self, points: np.ndarray) -> np.ndarray:
        """The logarithm of each component's weight times its density."""
        densities = np.array(
            [student_log_density(z, df) for _, z, df in self._standardised(points)]
        )
        with np.errstate(divide="ignore"):
            return densities + np.log(self.weights / self.scales)[..., None]

    def log_density(self, points: np.ndarray) -> np.ndarray:
        """The log density at each point."""
        return np.logaddexp.reduce(self.log_terms(points), axis=0)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """Find the quantiles by bisection between those of the components."""
        standard = [
            special.ndtri(levels) if np.isinf(df) else special.stdtrit(df, levels) for df in self.df
        ]
        own = [
            centre[..., None] + scale[..., None] * z
            for centre, scale, z in zip(self.centres, self.scales, standard, strict=True)
        ]
        return bisected(self.cdf, levels, np.min(own, axis=0), np.max(own, axis=0))

    def _mean_shortfall_from(self, points: np.ndarray) -> np.ndarray:
        """E max(point - X, 0)."""
        by_component = zip(self._standardised(points), self.scales[..., None], strict=True)
        terms = [w * s * (z * _cdf(z, df) - _partial_mean(z, df)) for (w, z, df), s in by_component]
        return np.add.reduce(terms)

    def lower_means(self, levels: np.ndarray) -> np.ndarray:
        """The mean below each level's quantile."""
        quantiles = self.quantiles(levels)
        return quantiles - self._mean_shortfall_from(quantiles) / levels

    def crps(self, actual: np.ndarray) -> np.ndarray:
        """E|X - actual|, less half of E|X - X'|, which is the integral of F (1 - F)."""
        distance = 2 * self._mean_shortfall_from(actual[..., None])[..., 0] + self.mean - actual
        own_knots = self.centres[..., None] + self.scales[..., None] * _KNOTS
        knots = np.sort(np.concatenate(list(own_knots), axis=-1))
        halves = np.diff(knots)[..., None] / 2
        points = knots[..., :-1, None] + halves * (1 + _NODES)
        flat = points.reshape(*actual.shape, -1)
        # Each tail from its own side, or rounding far out would count for millions of scales.
        above = MarginalMixture(self.weights, -self.centres, self.scales, self.df).cdf(-flat)
        spread = (self.cdf(flat) * above).reshape(points.shape) * halves * _NODE_WEIGHTS
        return distance - spread.sum(axis=(-2, -1))


@dataclass(frozen=True)
class Empirical:
    """The empirical distribution of equally likely draws, which lie along the last axis."""

    draws: np.ndarray

    @cached_property
    def _sorted(self) -> np.ndarray:
        """The draws in rising order, since one sort is quicker than many selections."""
        return np.sort(np.ascontiguousarray(self.draws))

    @property
    def mean(self) -> np.ndarray:
        """The average."""
        return self._sorted.mean(axis=-1)

    def cdf(self, points: np.ndarray) -> np.ndarray:
        """The share of draws of no more than each point."""
        return (self.draws[..., None, :] <= points[..., None]).mean(axis=-1)

    def quantiles(self, levels: np.ndarray) -> np.ndarray:
        """The quantiles, interpolated between neighbouring draws."""
        places = levels * (self.draws.shape[-1] - 1)
        below, above = (self._sorted[..., end(places).astype(int)] for end in (np.floor, np.ceil))
        return below + places % 1 * (above - below)

    def lower_means(self, levels: np.ndarray) -> np.ndarray:
        """The mean of each level's share of lowest draws; the last may count in part."""
        count = self.draws.shape[-1]
        shares = np.clip(levels * count - np.arange(count)[:, None], 0, 1)
        return self._sorted @ (shares / shares.sum(axis=0))

    def crps(self, actual: np.ndarray) -> np.ndarray:
        """E|X - actual|, less half the mean distance between two different draws."""
        count, gaps = self.draws.shape[-1], self._sorted - actual[..., None]
        ranks = (2 * np.arange(count) + 1 - count) / (count * max(count - 1, 1))
        return abs(gaps).mean(axis=-1) - gaps @ ranks


def checked_probabilities(levels: Numbers) -> np.ndarray:
    """A user's levels of quantiles: at least one, in rising order."""
    if not (checked := checked_levels(levels)):
        raise input_error("`levels` is empty; give at least one, such as 0.05.")
    return np.array(checked)


def tail_means(distribution: Distribution, levels: np.ndarray, tail: str) -> np.ndarray:
    """The mean of the lowest or of the highest share of outcomes, for each of these shares."""
    if limits.one_of("tail", tail, TAILS) == "lower":
        return distribution.lower_means(levels)
    rest = (1 - levels) * distribution.lower_means(1 - levels)
    return (distribution.mean[..., None] - rest) / levels


def checked_range(below: float | None, above: float | None) -> np.ndarray:
    """The bounds of an event, the lower first."""
    if below is None and above is None:
        raise input_error(
            "Say which event it is with `below=` or `above=`, or with both for a range."
        )
    low = -np.inf if above is None else limits.real_number("above", above)
    high = np.inf if below is None else limits.real_number("below", below)
    if low >= high:
        raise InputError(f"No value is above {low:g} and below {high:g}; ask for each tail alone.")
    return np.array([low, high])


def event_name(variable: str, bounds: np.ndarray) -> str:
    """An event as text, such as "gdp < 0" or "1 < inflation < 3"."""
    low, high = bounds
    if np.isinf(high):
        return f"{variable} > {low:g}"
    return f"{variable} < {high:g}" if np.isinf(low) else f"{low:g} < {variable} < {high:g}"


def chance_between(distribution: Distribution, bounds: np.ndarray) -> np.ndarray:
    """The probability of a value between the two bounds."""
    return np.diff(distribution.cdf(bounds))[..., 0].clip(0, 1)
