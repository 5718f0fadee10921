"""Random inputs for the kernels, and naive versions of what they compute."""

import naive
import numpy as np
import pandas as pd
from scipy import special

import gsmvar_fast as gf
import gsmvar_kernels as kernels
from gsmvar_fast.search.ascent.climber import Climber
from gsmvar_fast.search.ascent.space import SearchSpace
from gsmvar_kernels.search.members import REFITTED, SHARPENING


def random_regimes(dim, lags, count, rng, root=0.9):
    ar = rng.standard_normal((count, lags, dim, dim))
    for each in ar:
        companion = np.vstack([np.hstack(list(each)), np.eye(dim * (lags - 1), dim * lags)])
        each *= (root / abs(np.linalg.eigvals(companion)).max()) ** np.arange(1, lags + 1)[
            :, None, None
        ]
    factors = rng.standard_normal((count, dim, 2 * dim + 1))
    df = np.where(np.arange(count) < rng.integers(count + 1), np.inf, rng.uniform(2.1, 30, count))
    cov = factors @ factors.swapaxes(1, 2) / dim
    return kernels.Regimes(
        rng.standard_normal((count, dim)), ar, cov, rng.dirichlet([3] * count), df
    )


def naive_terms(data, regimes):
    """Logarithms of alpha times the densities of p, and of p + 1, consecutive values."""
    lags, past, joint = regimes.ar.shape[1], [], []
    stacked = np.hstack([data[lags - lag : len(data) - lag] for lag in range(lags + 1)])
    for intercept, ar, cov, alpha, df in zip(*regimes, strict=True):
        dim = len(cov)
        mean = np.tile(np.linalg.solve(np.eye(dim) - ar.sum(axis=0), intercept), lags + 1)
        spread = naive.stationary_covariance(np.concatenate([ar, 0 * ar[:1]]), cov)
        joint.append(np.log(alpha) + naive.log_density(stacked, mean, spread, df))
        past.append(
            np.log(alpha) + naive.log_density(stacked[:, dim:], mean[dim:], spread[dim:, dim:], df)
        )
    return np.column_stack(past), np.column_stack(joint)


def naive_loglik(data, regimes, exact):
    past, joint = (special.logsumexp(each, axis=1) for each in naive_terms(data, regimes))
    return (joint - past).sum() + exact * past[0]


def two_regimes(spec, dim, rows, sharpening=0.0, **rule):
    """A climber on standardised data, rough weights, and the member that is fitted to them."""
    rng = np.random.default_rng(rows)
    is_calm = np.arange(rows) < 0.45 * rows
    values = rng.standard_normal((rows, dim)) * np.where(is_calm, 1, 2.5)[:, None]
    values[1:] += 0.4 * values[:-1]
    frame = pd.DataFrame((values - values.mean(axis=0)) / values.std(axis=0)).add_prefix("y")
    space = SearchSpace(spec.likelihood(frame)._layout, frame)
    climber = Climber(space, gf.Admissibility(**rule))
    calm = np.where(is_calm[-climber.periods :], 0.9, 0.1) + rng.uniform(-0.1, 0.1, climber.periods)
    weights, point = np.array([[calm, 1 - calm]]), np.zeros((1, space.size))
    point[:, space.df_columns] = 1 / 7
    member = climber._members_at(point)
    member.weights[...], member.results[:, REFITTED] = weights, 3
    member.results[:, SHARPENING] = sharpening
    return climber, frame, weights, climber._run(member)


def hansen(df, skewness):
    """His density and distribution function."""
    c = np.exp(special.gammaln((df + 1) / 2) - special.gammaln(df / 2)) / np.sqrt(np.pi * (df - 2))
    a = 4 * skewness * c * (df - 2) / (df - 1)
    b = np.sqrt(1 + 3 * skewness**2 - a**2)

    def density(e):
        x = (b * e + a) / (1 + skewness * np.sign(b * e + a))
        return b * c * (1 + x * x / (df - 2)) ** (-(df + 1) / 2)

    def cdf(e):
        side = 1 + skewness * np.sign(b * e + a)
        t = (b * e + a) / side * np.sqrt(df / (df - 2))
        return (1 - skewness) / 2 + side * (special.stdtr(df, t) - 0.5)

    return density, cdf, -a / b


def two_shocks(point, df, skewness, loadings):
    """The density and the probability of their sum, by quadrature over the first."""
    (density, _, mode), (other, other_cdf, other_mode) = map(hansen, df, skewness)
    reach = 0.01 * np.sinh(np.linspace(-16, 16, 401))
    peak = (point - loadings[1] * (other_mode + reach)) / loadings[0] if loadings[0] else []
    knots, (nodes, weights) = np.sort([*mode + reach, *peak]), np.polynomial.legendre.leggauss(8)
    halves = np.diff(knots)[:, None] / 2
    first = knots[:-1, None] + halves * (1 + nodes)
    masses, second = density(first) * halves * weights, (point - loadings[0] * first) / loadings[1]
    below = other_cdf(second) if loadings[1] > 0 else 1 - other_cdf(second)
    return (masses * other(second)).sum() / abs(loadings[1]), (masses * below).sum()
