"""A step of paths whose regimes are averaged, given some of its values.

Each path has its own impact matrix, so the step is drawn as structural shocks. Given their
variances these are Gaussian, and each condition is one update of a Kalman filter.
"""

import copy

import numpy as np
from scipy import special

from gsmvar_kernels.simulation.driver import Process
from gsmvar_kernels.simulation.particles import Law

from ..predictive.distributions import log_density_of_conditions
from ..predictive.marginals import ShockLaws, averaged_mean, independent_laws

# A skewed shock is drawn from a symmetric t, whose tails must cover those of its wider side.
_MOST_PROPOSAL_DF = 10.0
# The largest share of a shock's variances that is drawn as if it alone had met the conditions.
_MOST_ALONE = 0.95


class _Shocks:
    """The Gaussian law of each path's shocks (last axis), in Potter's square-root form."""

    def __init__(self, variances: np.ndarray) -> None:
        self.centre = np.zeros_like(variances)
        self.root = np.eye(len(variances))[..., None] * np.sqrt(variances)
        # Of all that has been observed: its squared distance, and the log of its scale.
        self.distance, self.log_scale = np.zeros((2, variances.shape[1]))

    def given(self, rows: np.ndarray, targets: np.ndarray, noise: float = 0.0) -> "_Shocks":
        """The law once each row times the shocks, plus an error, is known to be its target.

        The error has the variance ``noise``.
        """
        new = copy.copy(self)
        for row, target in zip(rows, targets, strict=True):
            exposure = np.einsum("jp,jkp->kp", row, new.root)
            variance = (exposure * exposure).sum(axis=0) + noise
            gain = np.einsum("jkp,kp->jp", new.root, exposure) / variance
            missed = target - (row * new.centre).sum(axis=0)
            new.centre = new.centre + gain * missed
            new.root = new.root - (gain / (1 + np.sqrt(noise / variance)))[:, None] * exposure
            new.distance = new.distance + missed * missed / variance
            new.log_scale = new.log_scale + 0.5 * np.log(variance)
        return new

    def scaled(self, variance: np.ndarray) -> "_Shocks":
        """The law with each path's covariance multiplied by its ``variance``."""
        new = copy.copy(self)
        new.root = self.root * np.sqrt(variance)
        return new


def _log_inverse_chi_squared(variance: np.ndarray, df: np.ndarray, top: np.ndarray) -> np.ndarray:
    """The log density of the logarithm of ``top`` over a chi-squared."""
    half = top / (2 * variance)
    return df / 2 * np.log(half) - half - special.gammaln(df / 2)


def _student_variances(
    df: np.ndarray, normal: _Shocks, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The variances that make independent t shocks Gaussian, and their log importance weight.

    Under heavy tails a surprise is mostly one large shock, which plain draws would seldom allow.
    ``normal`` is the law of standard normal shocks, given the conditions.
    """
    df, leverage = df[:, None], np.clip(1 - (normal.root**2).sum(axis=1), 0.0, 1.0)
    alone = df - 2 + (normal.centre / np.maximum(leverage, 1e-3)) ** 2
    share = _MOST_ALONE * leverage
    is_alone = rng.random(share.shape) < share
    variances = np.where(is_alone, alone, df - 2) / rng.chisquare(df + is_alone)
    odds = _log_inverse_chi_squared(variances, df + 1, alone)
    odds -= _log_inverse_chi_squared(variances, df, df - 2)
    with np.errstate(divide="ignore"):
        return variances, -np.logaddexp(np.log1p(-share), np.log(share) + odds).sum(axis=0)


class AveragedProposal:
    """The proposal of a step of averaged regimes, which takes the place of one per regime."""

    def __init__(
        self, law: Law, process: Process, given: np.ndarray, rng: np.random.Generator
    ) -> None:
        assert process.averaging is not None
        self._impacts = process.averaging.impacts.at(law.weights.T).transpose(1, 2, 0).copy()
        self._mean, self._laws = averaged_mean(law), independent_laws(process)
        is_fixed, df, log_weight = ~np.isnan(given), law.df[0], np.zeros(1)
        conditions = self._impacts[is_fixed], given[is_fixed, None] - self._mean[is_fixed]
        shocks, count = _Shocks(np.ones_like(self._mean)).given(*conditions), int(is_fixed.sum())
        if laws := self._laws:
            tails = np.where(laws.skewness, np.minimum(laws.df, _MOST_PROPOSAL_DF), laws.df)
            self._symmetric = ShockLaws(tails, np.zeros_like(tails))
            variances, log_weight = _student_variances(tails, shocks, rng)
            shocks = _Shocks(variances).given(*conditions)
        spread = np.full(len(shocks.distance), df - 2)
        density, variance = log_density_of_conditions(shocks.distance, count, df, spread, rng)
        self.log_chance = log_weight + density - shocks.log_scale
        self._plain = self._twisted = shocks.scaled(variance)

    def aim(self, newest: np.ndarray, known: np.ndarray) -> np.ndarray:
        """Take in the twist's residual, ``newest`` values + ``known``; return its log mean."""
        basis, rows = np.linalg.qr(newest)
        within = basis.T @ known
        exposures, plain = np.tensordot(rows, self._impacts, 1), self._plain
        self._twisted = twisted = plain.given(exposures, -within - rows @ self._mean, 1.0)
        distance = twisted.distance - plain.distance + ((known - basis @ within) ** 2).sum(axis=0)
        return plain.log_scale - twisted.log_scale - 0.5 * distance

    def values(
        self, parents: np.ndarray, is_twisted: np.ndarray, noise: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray | float]:
        """A draw after each of these paths, and the log weight that restores any skewness."""
        twisted, plain = (
            each.centre[:, parents] + np.einsum("jkp,kp->jp", each.root[..., parents], noise)
            for each in (self._twisted, self._plain)
        )
        shocks = np.where(is_twisted, twisted, plain)
        errors = np.einsum("ijp,jp->ip", self._impacts[..., parents], shocks)
        if not self._laws:
            return self._mean[:, parents] + errors, 0.0
        odds = self._laws.log_densities(shocks) - self._symmetric.log_densities(shocks)
        return self._mean[:, parents] + errors, odds.sum(axis=0)
