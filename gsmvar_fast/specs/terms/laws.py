"""The laws that a prior gives single parameters or small groups of them, by their slots.

Each has two faces. Its ``forms`` are its part of the objective: the log density, with the Jacobian
of the logarithms or logits in which such a parameter is unbounded. Its ``log_density`` is that of
the free parameters themselves, conditioned on the constraints.
"""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from gsmvar_kernels.terms.forms import LINEAR, LOG, LOG_SQUARED, SQUARED, Form

from ..parameters.layout import Layout, slot_slopes

_LOG_ROOT_2_PI = 0.5 * math.log(2 * math.pi)
# Of each regime's own logit: at the covariates' means, and per standard deviation of each.
LOGIT_SD = 2.0
# That a chain stays in its regime, against its move to any one other.
STAYING_ODDS = 8.0


class Law(Protocol):
    """The prior of some slots."""

    def forms(self, layout: Layout) -> list[Form]:
        """Its part of the objective."""

    def log_density(self, layout: Layout, flat: np.ndarray) -> float:
        """Its log density at these slots."""


def conditional_log_density(residuals: np.ndarray, slopes: np.ndarray) -> float:
    """The log density of the parameters, where standard normal residuals have these slopes in them.

    The residuals' law is conditioned on the plane that the parameters span.
    """
    basis, triangle = np.linalg.qr(slopes[:, slopes.any(axis=0)])
    squares = ((residuals @ basis) ** 2).sum()
    return float(
        np.log(abs(triangle.diagonal())).sum() - squares / 2 - len(triangle) * _LOG_ROOT_2_PI
    )


@dataclass(frozen=True)
class Normal:
    """The ``whitener`` times the slots, less the ``centre``, is standard normal."""

    slots: np.ndarray
    whitener: np.ndarray
    centre: np.ndarray

    @classmethod
    def of(cls, slots: np.ndarray, mean: np.ndarray | float, cov: np.ndarray | float) -> "Normal":
        """The law with this mean and this covariance."""
        whitener = np.linalg.inv(np.linalg.cholesky(np.atleast_2d(cov)))
        return cls(np.ravel(slots), whitener, whitener @ np.resize(mean, len(whitener)))

    def forms(self, layout: Layout) -> list[Form]:
        rows = zip(self.whitener, self.centre, strict=True)
        return [Form(SQUARED, -0.5, self.slots[r != 0], r[r != 0], -centre) for r, centre in rows]

    def log_density(self, layout: Layout, flat: np.ndarray) -> float:
        residuals = self.whitener @ flat[self.slots] - self.centre
        return conditional_log_density(residuals, self.whitener @ slot_slopes(layout, self.slots))


def _single(kind: int, factor: float, slot: int, weight: float = 1.0, offset: float = 0.0) -> Form:
    return Form(kind, factor, np.array([slot]), np.array([weight]), offset)


def _is_free(layout: Layout, slot: int) -> bool:
    return bool(np.isnan(layout.known[slot]))


@dataclass(frozen=True)
class LogNormal:
    """The logarithm of the slot over the ``median`` is standard normal."""

    slot: int
    median: float

    def forms(self, layout: Layout) -> list[Form]:
        return [_single(LOG_SQUARED, -0.5, self.slot, 1 / self.median)]

    def log_density(self, layout: Layout, flat: np.ndarray) -> float:
        value, slopes = flat[self.slot], slot_slopes(layout, np.array(self.slot))
        return conditional_log_density(np.log([value / self.median]), slopes / value)


@dataclass(frozen=True)
class Tails:
    """Degrees of freedom less 2 follow a gamma law with the shape 2 and the rate 0.1."""

    slot: int

    def forms(self, layout: Layout) -> list[Form]:
        return [
            _single(LOG, 2.0, self.slot, 1.0, -2.0),
            _single(LINEAR, -0.1, self.slot, 1.0, -2.0),
        ]

    def log_density(self, layout: Layout, flat: np.ndarray) -> float:
        excess = flat[self.slot] - 2
        return math.log(0.01 * excess) - 0.1 * excess


@dataclass(frozen=True)
class Skewness:
    """A skewness, moved from (-1, 1) to (0, 1), follows the beta law with the shapes 2 and 2."""

    slot: int

    def forms(self, layout: Layout) -> list[Form]:
        return [_single(LOG, 2.0, self.slot, sign, 1.0) for sign in (1.0, -1.0)]

    def log_density(self, layout: Layout, flat: np.ndarray) -> float:
        return math.log(0.75 * (1 - flat[self.slot] ** 2))


@dataclass(frozen=True)
class Dirichlet:
    """The law of probabilities, which the search may hold only up to a factor."""

    slots: np.ndarray
    concentrations: np.ndarray

    def _free(self, layout: Layout) -> tuple[np.ndarray, np.ndarray]:
        is_free = np.isnan(layout.known[self.slots])
        return self.slots[is_free], self.concentrations[is_free]

    def forms(self, layout: Layout) -> list[Form]:
        slots, concentrations = self._free(layout)
        whole = Form(LOG, -concentrations.sum(), self.slots, np.ones(len(self.slots)))
        return [whole, *(_single(LOG, *pair) for pair in zip(concentrations, slots, strict=True))]

    def log_density(self, layout: Layout, flat: np.ndarray) -> float:
        slots, concentrations = self._free(layout)
        if not len(slots):
            return 0.0
        rest = flat[slots].sum()
        constant = math.lgamma(concentrations.sum()) - sum(map(math.lgamma, concentrations))
        shape = (concentrations - 1) @ np.log(flat[slots] / rest)
        return float(constant + shape - (len(slots) - 1) * math.log(rest))


@dataclass(frozen=True)
class Rising:
    """Rising values that are uniform between two ends. They leave the objective alone."""

    slots: np.ndarray
    low: float
    high: float

    def forms(self, layout: Layout) -> list[Form]:
        return []

    def log_density(self, layout: Layout, flat: np.ndarray) -> float:
        values = flat[self.slots]
        is_free = np.array([_is_free(layout, slot) for slot in self.slots], bool)
        if np.any((values[is_free] < self.low) | (values[is_free] > self.high)):
            return -math.inf
        # The free ones fall between their fixed neighbours.
        widths = np.diff([self.low, *values[~is_free].clip(self.low, self.high), self.high])
        counts = np.bincount(np.cumsum(~is_free)[is_free], minlength=len(widths))
        pairs = zip(counts, widths, strict=True)
        return sum(math.lgamma(n + 1) - n * math.log(width) for n, width in pairs if n)


@dataclass(frozen=True)
class Spread:
    """Each column's mean, standard deviation and range over the periods that count."""

    mean: np.ndarray
    sd: np.ndarray
    low: np.ndarray
    high: np.ndarray

    @classmethod
    def of(cls, rows: np.ndarray) -> "Spread":
        """A constant column gets a standard deviation of one."""
        sd = rows.std(axis=0)
        return cls(rows.mean(axis=0), np.where(sd > 0, sd, 1.0), rows.min(axis=0), rows.max(axis=0))


def against_last(regimes: int) -> np.ndarray:
    """The covariance of independent standard values less the last, which favours no regime."""
    return np.eye(regimes - 1) + 1.0


def logit_law(slots: np.ndarray, covariates: Spread, means: np.ndarray | float = 0.0) -> Normal:
    """The law of coefficients (logits, terms) on a constant and covariates, against the last.

    ``means`` are the logits that are expected at the covariates' means.
    """
    count, terms = slots.shape
    standardising, expected = np.diag(covariates.sd[:terms]), np.zeros(slots.shape)
    standardising[0], expected[:, 0] = covariates.mean[:terms], means
    law = Normal.of(slots, expected, LOGIT_SD**2 * np.kron(against_last(count + 1), np.eye(terms)))
    return Normal(law.slots, law.whitener @ np.kron(np.eye(count), standardising), law.centre)
