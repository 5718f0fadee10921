"""The path kernels of averaged regimes, and the convolution of skewed shocks, against NumPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from naive_kernels import hansen, two_shocks
from scipy import special, stats

from gsmvar_fast.forecast.predictive.marginals import DrawnShockSum, ShockLaws, ShockSum
from gsmvar_kernels.rules import logit
from gsmvar_kernels.simulation.averaging import Averaging
from gsmvar_kernels.simulation.driver import Key, Process, Shocks, record_paths, responses
from gsmvar_kernels.simulation.impacts import HETEROSKEDASTIC, NON_GAUSSIAN, RECURSIVE, Impacts
from gsmvar_kernels.simulation.particles import Particles
from gsmvar_kernels.simulation.policy import Policy

FORMS = [RECURSIVE, HETEROSKEDASTIC, NON_GAUSSIAN]


class Case:
    """Random regimes with two lags under logit weights, and their step in NumPy."""

    def __init__(self, form, dim=3, count=2, df=np.inf, seed=0):
        rng, self.form = np.random.default_rng(seed), form
        self.dynamics = rng.normal(0, 0.3 / np.sqrt(dim), (count, dim, 1 + 2 * dim))
        self.logits, self.start = (
            rng.normal(size=(count - 1, 1 + 2 * dim)),
            rng.normal(size=2 * dim),
        )
        # The first row's own entry is zero, so that elimination without pivots would fail.
        self.roots = np.roll(np.eye(dim), 1, 0) + rng.normal(0, 0.15, (count, dim, dim))
        self.roots[:, 0, 0] *= dim == 1
        self.lambdas = rng.uniform(0.3, 3, (count, dim))
        impacts, laws = Impacts(form, np.eye(dim), self.roots @ self.roots.mT), ()
        if form == HETEROSKEDASTIC:
            impacts = Impacts(form, self.roots[0], self.lambdas[..., None] * np.eye(dim))
        if form == NON_GAUSSIAN:
            impacts = Impacts(form, 2 * np.eye(dim), self.roots / 2)
            laws = np.resize([2.5, 7, 1e9], dim), np.resize([0.6, -0.3, 0.0], dim)
        self.process = Process(
            self.dynamics,
            impacts.by_regime @ impacts.by_regime.mT,
            np.full(count, float(df)),
            logit.rule(0),
            self.logits.ravel(),
            2 * dim,
            averaging=Averaging(impacts, *laws),
        )

    def law(self, lags, held=-1):
        """The weights, [intercept, A_1, A_2] and B."""
        weights = special.softmax([*self.logits @ [1, *lags], 0])
        shares = weights if held < 0 else np.eye(len(weights))[held]
        impact = np.tensordot(shares, self.roots, 1)
        if self.form == RECURSIVE:
            impact = np.linalg.cholesky(np.tensordot(shares, self.roots @ self.roots.mT, 1))
        if self.form == HETEROSKEDASTIC:
            impact = self.roots[0] * np.sqrt(shares @ self.lambdas)
        return weights, np.tensordot(shares, self.dynamics, 1), impact

    def shocks_of(self, values):
        """Those that make one path."""
        lags, found = self.start, []
        for value in values:
            _, dynamics, impact = self.law(lags)
            found.append(np.linalg.solve(impact, value - dynamics @ [1, *lags]))
            lags = np.r_[value, lags][: len(lags)]
        return np.array(found)

    def path(self, shocks, policy=None):
        """Values and weights."""
        lags, found, dim = self.start, [], shocks.shape[1]
        for step, shock in enumerate(shocks):
            weights, dynamics, impact = self.law(lags)
            value = dynamics @ [1, *lags] + impact @ shock
            if policy and np.isfinite(policy.targets[step]):
                i, k = policy.variable, policy.muted
                excess = value[i] - policy.targets[step]
                if k >= 0:
                    excess = dynamics[i, 1 + k :: dim] @ lags[k::dim] + impact[i, k] * shock[k]
                value -= impact[:, policy.shock] * excess / impact[i, policy.shock]
            found.append([*value, *weights])
            lags = np.r_[value, lags][: len(lags)]
        return np.array(found)


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.sampled_from(FORMS), st.integers(1, 7), st.integers(1, 4), st.integers(-1, 0))
def test_a_step_averages_the_regimes(form, dim, count, held):
    case = Case(form, dim, count, np.inf if dim % 2 or form == NON_GAUSSIAN else 5)
    particles = Particles(case.process._replace(held=held), 35)
    particles.start(case.start[None], Key(1))
    for _ in range(3):
        states = particles.states.copy()
        law, values = particles.draw()
        for path in (0, 13, 34):
            weights, dynamics, impact = case.law(states[path], held)
            expected = dynamics @ [1, *states[path]] + impact @ particles.shocks[:, path]
            np.testing.assert_allclose(law.weights[:, path], weights, atol=1e-12)
            np.testing.assert_allclose(values[:, path], expected, atol=1e-12)


def first_shocks(case, paths=40_000):
    """(paths, shocks), as plain paths draw them, and then as the mirrored ones of a response do."""
    _, dynamics, impact = case.law(case.start)
    plain = record_paths(case.process, case.start[None], 1, paths, Key(2))[:, 0, :3]
    # Setting a shock to zero takes it away: the response is its column times its opposite.
    vectors = np.hstack([impact.T, np.linalg.inv(impact)])[None]
    shocks = Shocks(np.zeros(3), vectors, np.zeros(3, np.int64))
    gaps = responses(case.process, case.start[None], shocks, (1, paths, paths), 3).paths
    mirrored = -np.einsum("ji,pji->pj", np.linalg.inv(impact), gaps[0, :, :, 0, :3])
    second_halves = mirrored.reshape(-1, 2, 16, 3)[:, 1].reshape(-1, 3)
    return np.linalg.solve(impact, (plain - dynamics @ [1, *case.start]).T).T, second_halves


@pytest.mark.parametrize("df", [np.inf, 4.0])
def test_elliptical_shocks_have_their_law(df):
    for shocks in first_shocks(Case(RECURSIVE, df=df)):
        squares = stats.chi2(3) if np.isinf(df) else stats.f(3, df, scale=3 * (df - 2) / df)
        assert stats.kstest((shocks**2).sum(axis=1), squares.cdf).pvalue > 0.001
        single = stats.t(df, scale=np.sqrt(1 - 2 / df))
        assert stats.kstest(shocks @ [0.6, 0, -0.8], single.cdf).pvalue > 0.001


def test_independent_shocks_have_hansens_law():
    case = Case(NON_GAUSSIAN)
    for shocks in first_shocks(case):
        for column, df, skewness in zip(shocks.T, *case.process.averaging[1:], strict=True):
            assert stats.kstest(column, hansen(df, skewness)[1]).pvalue > 0.001
        ranks = stats.spearmanr(np.hstack([shocks, abs(shocks)])).statistic
        assert abs(ranks[np.kron(np.ones((2, 2)), np.eye(3)) == 0]).max() < 0.025


@pytest.mark.parametrize("muted", [None, -1, 0, 2])
@pytest.mark.parametrize("form", FORMS)
def test_pairs_of_paths_share_their_shocks_under_any_policy(form, muted):
    case, policy = Case(form, count=3, df=np.inf if form == NON_GAUSSIAN else 6), None
    impacts, impact = case.process.averaging.impacts, case.law(case.start)[2]
    plain = record_paths(case.process, case.start[None], 5, 9, Key(4))
    np.testing.assert_array_equal(plain[..., -1], plain[..., 3:-1].argmax(axis=2))
    if muted is not None:
        targets = np.array([1.0, 2.0, np.nan, -1.0, np.nan])
        policy = Policy(
            1, 1 if form == RECURSIVE else 0, muted, targets, impacts, np.linalg.inv(impacts.w)
        )
    process = case.process._replace(policy=policy)
    steered = record_paths(process, case.start[None], 5, 9, Key(4))
    for before, after in zip(plain, steered, strict=True):
        expected = case.path(case.shocks_of(before[:, :3]), policy)
        np.testing.assert_allclose(after[:, :-1], expected, atol=1e-9)
    # A response's first paths have the streams of plain ones, which a mirrored draw uses alike.
    vectors = np.r_[impact[:, 2], np.linalg.inv(impact)[2]].reshape(1, 1, -1)
    imposed = Shocks(np.array([[1.5]]), vectors, np.zeros(3, np.int64))
    gaps = responses(process, case.start[None], imposed, (5, 32, 9), 4).paths[0, :, 0]
    for before, gap in zip(plain, gaps, strict=True):
        shocks = case.shocks_of(before[:, :3])
        baseline, shocks[0, 2] = case.path(shocks, policy), 1.5
        np.testing.assert_allclose(gap, case.path(shocks, policy) - baseline, atol=1e-9)


@pytest.mark.parametrize(
    "df, skewness, loadings",
    [
        ([5, 3], [0.3, -0.5], [1, 0.5]),
        ([2.05, 200], [0.9, -0.2], [0.01, -1]),
        ([1e4, 1e5], [0, 0], [1, 1]),
        ([2.5, 30], [-0.97, 0.6], [-1, 1e-3]),
        ([4, 8], [0.2, 0.1], [0, 2]),
    ],
)
def test_the_sum_of_two_shocks(df, skewness, loadings):
    laws = ShockLaws(np.array(df, float), np.array(skewness, float))
    law = ShockSum(np.array([3.0]), np.array(loadings, float)[:, None], laws)
    points, levels = np.array([-20, -6, -1, 0, 0.3, 2, 9]), np.array([0.001, 0.3, 0.99])
    densities, chances = np.array([two_shocks(y, df, skewness, loadings) for y in points]).T
    np.testing.assert_allclose(law.log_density(3 + points)[0], np.log(densities), atol=1e-4)
    np.testing.assert_allclose(law.cdf(3 + points)[0], chances, atol=1e-6)
    np.testing.assert_allclose(law.cdf(law.quantiles(levels))[0], levels, atol=1e-10)
    assert law.cdf(np.array([-np.inf, np.inf])).tolist() == [[0, 1]]


@settings(max_examples=8, deadline=None, derandomize=True)
@given(st.integers(1, 6), st.integers(0, 1000))
def test_sums_of_shocks_have_their_moments_and_scores(dim, seed):
    rng = np.random.default_rng(seed)
    laws = ShockLaws(rng.uniform(4, 30, dim), rng.uniform(-0.8, 0.8, dim))
    loadings = rng.normal(size=(dim, 1)) * np.exp(rng.normal(size=(dim, 1)))
    law = ShockSum(np.ones(1), loadings / np.linalg.norm(loadings), laws)
    places = np.linspace(-8, 8, 1601)
    points, steps = 1 + 0.2 * np.sinh(places), 0.002 * np.cosh(places)
    masses, chances = np.exp(law.log_density(points)[0]) * steps, law.cdf(points)[0]
    np.testing.assert_allclose([masses @ (points - 1) ** k for k in range(3)], [1, 0, 1], atol=2e-4)
    gaps = np.where(places == 0, chances**2 - chances + 0.5, (chances - (places > 0)) ** 2)
    assert law.crps(np.ones(1))[0] == pytest.approx(gaps @ steps, abs=1e-5)
    shortfall = masses @ np.minimum(points - law.quantiles(np.array([0.05]))[0], 0) / 0.05
    gap = law.lower_means(np.array([0.05])) - law.quantiles(np.array([0.05]))
    assert gap[0, 0] == pytest.approx(shortfall, abs=5e-4)


def test_drawn_sums_estimate_the_density_far_into_the_tails():
    case, paths = Case(NON_GAUSSIAN), 20_000
    particles, laws = Particles(case.process, paths), ShockLaws(*case.process.averaging[1:])
    particles.start(case.start[None], Key(0))
    particles.draw()
    loadings, points = np.array([[0.3, 0.0], [-1.0, 1.0], [0.7, 0.2]]), np.array([-15, -2, 0, 30.0])
    on_paths = np.repeat(loadings[..., None], paths, axis=2)
    terms = DrawnShockSum(np.zeros((2, paths)), on_paths, laws, particles.shocks).log_terms(points)
    exact = ShockSum(np.zeros(2), loadings, laws).log_density(points)
    np.testing.assert_allclose(np.exp(terms).sum(axis=0).mean(axis=1), np.exp(exact), rtol=0.02)
