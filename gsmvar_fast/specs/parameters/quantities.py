"""A model's quantities as arrays, whatever the constraints and the order of its parameters."""

import math
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from gsmvar_kernels.mixture.lyapunov import stationary_covariance

from .error_correction import adjustments_of, common_trends


@dataclass(frozen=True)
class Quantities:
    """Regimes along the first axis. ``ar`` is [A_1 .. A_p], padded with zeros to the longest p."""

    intercept: np.ndarray
    ar: np.ndarray
    cov: np.ndarray
    df: np.ndarray  # infinite in Gaussian regimes
    rule: np.ndarray  # the weight rule's quantities, as its kernel takes them
    exogenous: np.ndarray  # (regimes, variables, regressors)
    W: np.ndarray | None = None
    lambdas: np.ndarray | None = None  # (regimes, shocks); the first row is ones
    # Only under independent shocks, where ``cov`` follows from them and ``df`` is infinite.
    impacts: np.ndarray | None = None  # (regimes, variables, shocks)
    shock_df: np.ndarray | None = None
    skewness: np.ndarray | None = None
    beta: np.ndarray | None = None  # of error correction: the variables and a constant, by relation

    @cached_property
    def mean(self) -> np.ndarray:
        """Each regime's fixed point; NaN if it has a unit root."""
        means = np.full_like(self.intercept, np.nan)
        for m, matrix in enumerate(long_run_matrices(self.ar)):
            if self.beta is None and np.linalg.slogdet(matrix).sign:
                means[m] = np.linalg.solve(matrix, self.intercept[m])
        return means

    @cached_property
    def root_moduli(self) -> np.ndarray:
        """The moduli of each regime's roots, largest first. Those of common trends count as 0."""
        moduli = -np.sort(-abs(np.linalg.eigvals(self.companions)), axis=-1)
        return np.pad(moduli, ((0, 0), (0, self.ar.shape[2] - moduli.shape[1])))

    @property
    def companions(self) -> np.ndarray:
        """The companion matrices; under error correction, of the relations and the differences."""
        if self.beta is None:
            return companion(self.ar)
        trends = np.tile(common_trends(self.beta), (self.ar.shape[2] // self.ar.shape[1], 1))
        others = np.linalg.qr(trends, "complete")[0][:, trends.shape[1] :]
        return others.T @ companion(self.ar) @ others

    @cached_property
    def stationary(self) -> np.ndarray:
        """Each regime's covariance of p consecutive values, newest first; NaN if unstable."""
        size = self.ar.shape[2]
        covariances = np.full((len(self.ar), size, size), np.nan)
        for m in range(len(self.ar) if self.beta is None else 0):
            try:
                covariances[m] = stationary_covariance(self.ar[m], self.cov[m])
            except ValueError:
                continue
        return covariances

    def is_close_to(self, other: "Quantities") -> bool:
        """Whether the regressions, covariances and rule are the other's but for rounding."""
        names = ("intercept", "ar", "cov", "exogenous", "rule")
        pairs = ((getattr(self, name), getattr(other, name)) for name in names)
        return all(np.allclose(a, b, 1e-7, 1e-9 * abs(b).max(initial=0)) for a, b in pairs)

    def with_ar(self, ar: np.ndarray) -> "Quantities":
        """Other dynamics around the same means; a regime that has none keeps its intercept."""
        moved = intercepts_of(ar, self.mean)
        return replace(self, ar=ar, intercept=np.where(np.isnan(moved), self.intercept, moved))

    def with_impacts(self, impacts: np.ndarray) -> "Quantities":
        """Other impact matrices of the independent shocks."""
        return replace(self, impacts=impacts, cov=impacts @ impacts.swapaxes(1, 2))

    def with_shocks(self, order: np.ndarray, signs: np.ndarray) -> "Quantities":
        """The same process, with shock ``order[j]`` times ``signs[j]`` as shock j."""
        if self.impacts is None and self.W is not None and self.lambdas is not None:
            return replace(self, W=self.W[:, order] * signs, lambdas=self.lambdas[:, order])
        assert self.impacts is not None and self.shock_df is not None and self.skewness is not None
        return replace(
            self,
            impacts=self.impacts[:, :, order] * signs,
            shock_df=self.shock_df[order],
            skewness=self.skewness[order] * signs,
        )

    def with_variances_times(self, factors: np.ndarray) -> "Quantities":
        """The same shocks, with each regime's covariance multiplied by its factor."""
        if self.impacts is not None:
            return self.with_impacts(self.impacts * np.sqrt(factors)[:, None, None])
        return replace(
            self,
            cov=self.cov * factors[:, None, None],
            W=None if self.W is None else self.W * np.sqrt(factors[0]),
            lambdas=None if self.W is None else self.lambdas * (factors / factors[0])[:, None],
        )

    def with_variables(self, order: np.ndarray) -> "Quantities":
        """The same regimes, with variable ``order[i]`` as variable i."""
        by_lag = self.ar.reshape(*self.ar.shape[:2], -1, len(order))
        return replace(
            self,
            intercept=self.intercept[:, order],
            ar=by_lag[:, order][..., order].reshape(self.ar.shape),
            cov=self.cov[:, order][..., order],
            exogenous=self.exogenous[:, order],
            beta=None if self.beta is None else self.beta[[*order, -1]],
            W=None if self.W is None else self.W[order],
            impacts=None if self.impacts is None else self.impacts[:, order],
        )

    def in_units(self, centre: np.ndarray, scale: np.ndarray) -> "Quantities":
        """The same regimes for the variables centre + scale * y."""
        lags = self.ar.shape[2] // len(scale)
        ar = self.ar * scale[:, None] / np.tile(scale, lags)
        return replace(
            self,
            intercept=self.intercept * scale + long_run_matrices(ar) @ centre,
            ar=ar,
            exogenous=self.exogenous * scale[:, None],
            cov=self.cov * np.outer(scale, scale),
            W=None if self.W is None else self.W * scale[:, None],
            impacts=None if self.impacts is None else self.impacts * scale[:, None],
        )

    def in_regressor_units(
        self, centre: np.ndarray, scale: np.ndarray, shared: bool
    ) -> "Quantities":
        """The same regimes for the regressors centre + scale * z."""
        if not len(scale):
            return self
        exogenous = self.exogenous / scale
        level = exogenous @ centre
        taken_up = intercepts_of(self.ar, level) if shared else level
        return replace(self, exogenous=exogenous, intercept=self.intercept - taken_up)

    def reordered(self, order: np.ndarray, rule: np.ndarray) -> "Quantities":
        """Regime ``order[m]`` becomes regime m."""
        own = (self.intercept, self.ar, self.cov, self.df)
        intercept, ar, cov, df = (quantity[order] for quantity in own)
        moved = Quantities(intercept, ar, cov, df, rule, self.exogenous[order], beta=self.beta)
        if self.impacts is not None:
            moved = replace(moved, shock_df=self.shock_df, skewness=self.skewness)
            return replace(moved, impacts=self.impacts[order])
        if self.W is None or self.lambdas is None:
            return moved
        base = self.lambdas[order[0]]
        return replace(moved, W=self.W * np.sqrt(base), lambdas=self.lambdas[order] / base)


@dataclass(frozen=True)
class Regime:
    """One linear VAR of a mixture, in d variables and p lags.

    It generates y[t] = intercept + ar[0] y[t-1] + .. + ar[p-1] y[t-p] + exogenous x[t] + error,
    for the regressors x. In a GSMVAR it generates y[t] - exogenous x[t] from the lags of that.

    Attributes
    ----------
    intercept : numpy.ndarray
        Of shape (d,).
    ar : numpy.ndarray
        Of shape (p, d, d): ``ar[i]`` is the matrix of lag i + 1, with a row per equation.
    cov : numpy.ndarray
        The error's covariance, of shape (d, d); also in a Student regime, and not its scale matrix.
    mean : numpy.ndarray
        The mean of the regime run on its own, with any regressors at zero, of shape (d,). It is NaN
        unless the regime is stable.
    df : float or None
        The degrees of freedom of a Student regime, and None in a Gaussian one. Independent shocks
        have theirs in `Model.shock_distributions`.
    root_moduli : numpy.ndarray
        Of the companion matrix's dp eigenvalues, largest first. A stable regime has all below 1.
        Under error correction, the unit roots of the common trends count as 0.
    exogenous : numpy.ndarray
        The coefficients of `Model.regressors`, with a row per equation.
    adjustment : numpy.ndarray or None
        Under error correction, the coefficients of the relations, with a row per equation.
    """

    intercept: np.ndarray
    ar: np.ndarray
    cov: np.ndarray
    mean: np.ndarray
    df: float | None
    root_moduli: np.ndarray
    exogenous: np.ndarray = field(default_factory=lambda: np.zeros((0, 0)))
    adjustment: np.ndarray | None = None


def regime_of(quantities: Quantities, m: int, lags: int) -> Regime:
    """Copies of regime m's quantities."""
    dim = quantities.ar.shape[1]
    return Regime(
        intercept=quantities.intercept[m].copy(),
        ar=quantities.ar[m].reshape(dim, -1, dim).transpose(1, 0, 2)[:lags].copy(),
        cov=quantities.cov[m].copy(),
        mean=np.where(quantities.root_moduli[m, 0] < 1, quantities.mean[m], np.nan),
        df=None if math.isinf(quantities.df[m]) else float(quantities.df[m]),
        root_moduli=quantities.root_moduli[m, : dim * lags].copy(),
        exogenous=quantities.exogenous[m].copy(),
        adjustment=None
        if quantities.beta is None
        else adjustments_of(quantities.ar, quantities.beta)[m],
    )


def balanced_inverse(impacts: np.ndarray) -> np.ndarray:
    """The inverses of impact matrices, whose rows may be in very different units."""
    lengths = np.linalg.norm(impacts, axis=2, keepdims=True)
    return np.linalg.inv(impacts / lengths) / lengths.swapaxes(1, 2)


def long_run_matrices(ar: np.ndarray) -> np.ndarray:
    """I - A_1 - .. - A_p of each regime."""
    count, dim, _ = ar.shape
    return np.eye(dim) - ar.reshape(count, dim, -1, dim).sum(axis=2)


def intercepts_of(ar: np.ndarray, means: np.ndarray) -> np.ndarray:
    """The intercepts that give these means."""
    return (long_run_matrices(ar) @ means[..., None])[..., 0]


def companion(ar: np.ndarray) -> np.ndarray:
    """The companion matrices of [A_1 .. A_p], over any leading axes."""
    *leading, dim, size = ar.shape
    shift = np.broadcast_to(np.eye(size - dim, size), (*leading, size - dim, size))
    return np.concatenate([ar, shift], axis=-2)


def stack_lags(values: np.ndarray, lags: int, skip: int) -> np.ndarray:
    """Rows (y[t-1], .., y[t-lags]) for t from ``skip`` to one past the end.

    Lags from before the first row are zero.
    """
    if skip < lags:
        values, skip = np.pad(values, ((lags - skip, 0), (0, 0))), lags
    return np.hstack([values[skip - lag : len(values) + 1 - lag] for lag in range(1, lags + 1)])
