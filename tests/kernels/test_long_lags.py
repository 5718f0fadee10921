"""Doubling by block rows and the running sum, where they could lose digits."""

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from naive_kernels import naive_loglik, naive_terms, random_regimes
from numpy.testing import assert_allclose, assert_array_equal
from scipy import linalg, signal, special

import gsmvar_kernels as kernels
from gsmvar_kernels import arrays, problem
from gsmvar_kernels.machine.compiler import Kernel
from gsmvar_kernels.machine.memory import Mat, Struct, allocate
from gsmvar_kernels.roots.companion import root_work_shape, roots_below

needs_long_doubles = pytest.mark.skipif(
    np.finfo(np.longdouble).eps > 1e-18, reason="this platform has no extended precision"
)


def with_common_roots(dim, lags, roots, rng):
    """Two Gaussian regimes of mean zero, in which every variable has all these roots."""
    regimes = random_regimes(dim, lags - len(roots), 2, rng, root=0.8)
    identity = np.broadcast_to(np.eye(dim), (2, 1, dim, dim))
    polynomial = np.concatenate([identity, -regimes.ar], axis=1)
    ar = -signal.convolve(polynomial, np.poly(roots).reshape(1, -1, 1, 1), method="direct")[:, 1:]
    cov = np.array([regimes.cov[0], 1.2 * regimes.cov[0]])
    return kernels.Regimes(np.zeros((2, dim)), ar[[0, 0]], cov, np.ones(2), np.full(2, np.inf))


def sample(regimes, rows):
    _, lags, dim, _ = regimes.ar.shape
    return kernels.simulate(regimes, np.zeros((lags, dim)), rows)[0, :, :dim]


def extended_log_density(points, cov):
    """Without its constant; by elimination, as LAPACK has no long doubles."""
    table, result = np.hstack([cov, points.T]).astype(np.longdouble), 0
    for k in range(len(cov)):
        result -= (np.log(table[k, k]) + table[k, len(cov) :] ** 2 / table[k, k]) / 2
        table[k + 1 :] -= np.outer(table[k + 1 :, k] / table[k, k], table[k])
    return result


def extended_loglik(data, regimes):
    """Of Gaussian regimes with mean zero and equal alphas."""
    _, lags, dim, _ = regimes.ar.shape
    past = np.hstack([data[lags - lag : -lag] for lag in range(1, lags + 1)]).astype(np.longdouble)
    logits, joint = [], []
    for ar, cov in zip(regimes.ar, regimes.cov, strict=True):
        power = np.vstack([np.hstack(list(ar)), np.eye(dim * (lags - 1), dim * lags)])
        errors, power = data[lags:] - past @ power[:dim].T, power.astype(np.longdouble)
        spread = linalg.block_diag(cov, np.zeros((dim * (lags - 1),) * 2))
        for _ in range(18):
            spread, power = spread + power @ spread @ power.T, power @ power
        logits.append(extended_log_density(past, spread))
        joint.append(logits[-1] + extended_log_density(errors, cov) - dim / 2 * np.log(2 * np.pi))
    return (np.logaddexp.reduce(joint) - np.logaddexp.reduce(logits)).sum()


@needs_long_doubles
@pytest.mark.parametrize(
    ("dim", "lags", "roots", "in_value", "in_slope"),
    [
        (3, 12, [0.9995], 1e-8, 1e-6),
        (4, 6, [-0.9995], 1e-8, 1e-6),
        # As in log price levels. The covariance of the lags has a condition number near 1e10, and
        # doubling by block rows alone loses every digit.
        (3, 12, [0.9995, 0.9], 1e-4, 1e-3),
        (2, 12, [0.9995, 0.98], 1e-3, 1e-2),
        (3, 8, [0.99, 0.9, 0.9], 1e-3, 1e-2),
    ],
)
def test_roots_near_one(dim, lags, roots, in_value, in_slope):
    rng = np.random.default_rng(0)
    regimes = with_common_roots(dim, lags, roots, rng)
    data = sample(regimes, 200)
    value, slopes = kernels.log_likelihood_gradient(data, regimes)
    assert abs(value - extended_loglik(data, regimes)) < in_value
    direction = np.zeros(regimes.ar.shape, np.longdouble)
    direction[0] = regimes.ar[0] * np.arange(1, lags + 1)[:, None, None]  # scales the roots
    step = 2e-4 * (1 - abs(roots[0]))
    above, below = (regimes._replace(ar=regimes.ar + each * direction) for each in (step, -step))
    expected = (extended_loglik(data, above) - extended_loglik(data, below)) / (2 * step)
    assert_allclose(float((slopes.ar * direction).sum()), float(expected), rtol=in_slope)


def both_ways(monkeypatch, function, *arguments):
    """With a running sum, and with the lags whitened in every period."""
    running = function(*arguments)
    monkeypatch.setattr(problem, "sum_pays", lambda dim, lags: False)
    return running, function(*arguments)


@pytest.mark.parametrize("df", [[np.inf, np.inf], [4.0, 9.0]])
@pytest.mark.parametrize("outlier", [80.0, 1e6])
def test_an_outlier_leaves_no_trace_in_later_periods(df, outlier, monkeypatch):
    regimes = with_common_roots(4, 6, [0.9995], np.random.default_rng(1))._replace(df=df)
    data = sample(regimes, 300)
    data[20, 1] += outlier * np.sqrt(regimes.cov[1, 1, 1])
    expected = special.softmax(naive_terms(data, regimes)[0], axis=1)
    assert_allclose(kernels.mixing_weights(data, regimes)[21:], expected[21:], atol=1e-8)
    running, direct = both_ways(monkeypatch, kernels.log_likelihood_gradient, data, regimes)
    assert_allclose(running[0], direct[0], rtol=1e-9)
    for ours, theirs in zip(running[1], direct[1], strict=True):
        assert_allclose(ours, theirs, atol=1e-7 * abs(theirs).max())


def test_the_sum_does_not_drift_over_100_000_rows(monkeypatch):
    regimes = with_common_roots(3, 8, [0.9995], np.random.default_rng(2))
    regimes = regimes._replace(df=np.array([np.inf, 30.0]))
    data = sample(regimes, 100_000)
    expected = special.softmax(naive_terms(data[-1000:], regimes)[0], axis=1)
    assert_allclose(kernels.mixing_weights(data, regimes)[-992:], expected, atol=1e-8)
    running, direct = both_ways(monkeypatch, kernels.log_likelihood_gradient, data, regimes)
    assert abs(running[0] - direct[0]) < 1e-6
    for ours, theirs in zip(running[1], direct[1], strict=True):
        assert_allclose(ours, theirs, atol=1e-7 * abs(theirs).max())


@pytest.mark.parametrize(("dim", "lags"), [(2, 2), (4, 6)])
def test_a_long_sample_is_whitened_again_to_the_same_result(dim, lags, monkeypatch):
    regimes = random_regimes(dim, lags, 3, np.random.default_rng(3))
    regimes = regimes._replace(df=np.array([np.inf, 5.0, 8.0]))
    data = sample(regimes, 400)
    value, slopes = kernels.log_likelihood_gradient(data, regimes, True)
    assert_allclose(value, naive_loglik(data, regimes, True), rtol=1e-11)
    monkeypatch.setattr(problem, "_MOST_KEPT", 0)
    again = kernels.log_likelihood_gradient(data, regimes, True)[1]
    for ours, theirs in zip(again, slopes, strict=True):
        assert_array_equal(ours, theirs)


def test_simulated_weights_are_those_of_the_paths_even_after_an_outlier():
    regimes = with_common_roots(4, 6, [0.9995], np.random.default_rng(4))._replace(df=[4.0, 9.0])
    history = np.zeros((6, 4))
    history[0, 0] = 1e6
    regimes.ar[..., 0] = 0.0  # so that the outlier moves the distances and not the means
    paths = kernels.simulate(regimes, history, 300, paths=40)
    for path in paths[::13]:
        logits = naive_terms(np.vstack([history, path[:, :4]]), regimes)[0]
        assert_allclose(path[:, 4:6], special.softmax(logits, axis=1), atol=1e-8)
    assert_array_equal(kernels.simulate(regimes, history, 300, paths=3), paths[:3])


def test_a_failure_at_long_lags_leaves_no_trace():
    rng = np.random.default_rng(5)
    regimes = random_regimes(3, 7, 2, rng)._replace(df=np.array([np.inf, 5.0]))
    evaluator, params = arrays._evaluator(
        sample(regimes, 150), regimes, kernels.rules.stationary.rule(True)
    )
    before = evaluator.value_and_gradient(params)
    for field, factor in [("ar", 3), ("ar", 1e30), ("ar", np.nan), ("cov", 1e307), ("cov", -1)]:
        wrong = regimes._replace(**{field: factor * getattr(regimes, field)})
        assert evaluator.value(np.concatenate([each.ravel() for each in wrong])) == -np.inf
        assert_array_equal(evaluator.value_and_gradient(params)[1], before[1])


class RootTest(Struct):
    ar: Mat
    dim: int
    size: int
    bound: float
    work: Mat


@Kernel
def has_roots_below(test: RootTest, _unused: int) -> float:
    return roots_below(test.ar, test.dim, test.size, test.bound, test.work)


@pytest.mark.parametrize(("dim", "lags"), [(1, 3), (3, 3), (1, 24), (3, 7), (6, 12)])
@pytest.mark.parametrize("roots", [[0.9995], [-1.02], [0.9995, 0.99], [0.99j, -0.99j]])
def test_the_root_test_is_sharp(dim, lags, roots):
    ar = np.hstack(list(with_common_roots(dim, lags, roots, np.random.default_rng(6)).ar[0]))
    work = allocate(*root_work_shape(dim, dim * lags)) + np.nan
    for margin in (-0.1, -1e-5, 1e-5, 0.1):
        test = RootTest(ar=ar, dim=dim, size=dim * lags, bound=abs(roots[0]) + margin, work=work)
        assert has_roots_below(test) == (margin > 0)


@pytest.mark.parametrize(("dim", "lags"), [(1, 17), (2, 9), (5, 5), (7, 3), (6, 12)])
def test_lyapunov_solution_by_block_rows(dim, lags):
    regimes = random_regimes(dim, lags, 1, np.random.default_rng(7), 0.9995)
    ours = kernels.stationary_moments(regimes)[1][0]
    expected = naive.stationary_covariance(regimes.ar[0], regimes.cov[0])
    assert_allclose(ours, expected, atol=1e-9 * ours.max())


@settings(derandomize=True, deadline=None, max_examples=60, database=None)
@given(
    st.integers(2, 4),
    st.integers(8, 12),
    st.sampled_from([0.99, 0.9995, 1.0005, 1.01]),
    st.sampled_from([0.0, 0.7, 0.9, 0.95, 0.98]),
    st.integers(0, 2**32),
)
def test_close_roots_neither_hide_nor_feign_instability(dim, lags, largest, second, seed):
    regimes = with_common_roots(dim, lags, [largest, second], np.random.default_rng(seed))
    value = kernels.log_likelihood(np.zeros((lags + 2, dim)), regimes)
    assert np.isfinite(value) == (largest < 1)
