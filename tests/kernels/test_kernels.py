"""The kernels against NumPy and SciPy, on random shapes and at the extremes."""

import doctest
import os
import subprocess
import sys
from pathlib import Path

import naive
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from naive_kernels import naive_loglik, naive_terms, random_regimes
from numpy.testing import assert_allclose
from scipy import special

import gsmvar_kernels as kernels
from gsmvar_kernels import elementary
from gsmvar_kernels.machine.compiler import Kernel
from gsmvar_kernels.machine.memory import Mat, Struct, allocate, at, load, store
from gsmvar_kernels.mixture.student import student_constant

seeded = settings(derandomize=True, deadline=None, max_examples=30, database=None)
shapes = st.tuples(st.integers(1, 5), st.integers(1, 4), st.integers(1, 4), st.integers(0, 2**32))


@seeded
@given(shapes, st.integers(2, 70), st.booleans())
def test_likelihood_weights_and_gradient(shape, periods, exact):
    rng = np.random.default_rng(shape[3])
    regimes = random_regimes(*shape[:3], rng)
    data = 2 * rng.standard_normal((shape[1] + periods, shape[0]))
    value, slopes = kernels.log_likelihood_gradient(data, regimes, exact)
    assert_allclose(value, naive_loglik(data, regimes, exact), rtol=1e-9)
    weights = special.softmax(naive_terms(data, regimes)[0], axis=1)
    assert_allclose(kernels.mixing_weights(data, regimes), weights, atol=1e-8)
    for field, slope in slopes._asdict().items():
        direction = rng.standard_normal(slope.shape)
        direction = direction + direction.swapaxes(1, 2) if field == "cov" else direction

        def along(step, field=field, direction=direction):
            moved = regimes._replace(**{field: getattr(regimes, field) + step[0] * direction})
            return kernels.log_likelihood(data, moved, exact)

        expected = naive.gradient(along, np.zeros(1))[0]
        assert_allclose((slope * direction).sum(), expected, rtol=1e-5, atol=1e-5)


@seeded
@given(shapes, st.sampled_from([0.01, 0.6, 0.99, 0.99999]))
def test_lyapunov_solution(shape, root):
    regimes = random_regimes(*shape[:3], np.random.default_rng(shape[3]), root)
    for ours, ar, cov in zip(
        kernels.stationary_moments(regimes)[1], regimes.ar, regimes.cov, strict=True
    ):
        assert_allclose(ours, naive.stationary_covariance(ar, cov), atol=1e-9 * ours.max())


def test_monthly_model():
    rng = np.random.default_rng(1)
    regimes = random_regimes(6, 12, 2, rng)._replace(df=[np.inf, 7.0])
    data = kernels.simulate(regimes, np.zeros((12, 6)), 400)[0, :, :6]
    assert_allclose(
        kernels.log_likelihood(data, regimes, True), naive_loglik(data, regimes, True), rtol=1e-9
    )


@pytest.mark.parametrize("df", [[np.inf, np.inf], [np.inf, 1e6], [2.0001, 5.0]])
@pytest.mark.parametrize("outlier", [80.0, 1e5])
def test_outliers_and_extreme_df(df, outlier):
    rng = np.random.default_rng(2)
    regimes, data = random_regimes(3, 2, 2, rng)._replace(df=df), rng.standard_normal((50, 3))
    data[20, 1] = outlier * np.sqrt(regimes.cov[:, 1, 1].max())
    value, slopes = kernels.log_likelihood_gradient(data, regimes)
    assert_allclose(value, naive_loglik(data, regimes, False), rtol=1e-9)
    assert all(np.isfinite(slope).all() for slope in slopes)


def test_huge_df_tends_to_the_normal():
    points, cov = np.random.default_rng(0).standard_normal((9, 2)), [[2.0, 0.5], [0.5, 1.0]]
    normal = kernels.log_density(points, [0.1, 0.2], cov)
    assert_allclose(normal, naive.log_density(points, [0.1, 0.2], cov, None), rtol=1e-14)
    for df in (1e6, 1e9, 1e13):
        assert 0 < abs(kernels.log_density(points, [0.1, 0.2], cov, df) - normal).max() < 10 / df


@pytest.mark.parametrize("df", [2.001, 3.0, 31.9, 32.1, 500.0])
@pytest.mark.parametrize("dim", [1, 4, 77])
def test_student_constant(df, dim):
    value = (
        special.gammaln((df + dim) / 2)
        - special.gammaln(df / 2)
        - dim / 2 * np.log(np.pi * (df - 2))
    )
    slope = (special.digamma((df + dim) / 2) - special.digamma(df / 2) - dim / (df - 2)) / 2
    assert_allclose(student_constant(df, dim), (value, slope), rtol=1e-9)


def test_outside_the_space_the_value_is_minus_infinity_and_leaves_no_trace():
    rng = np.random.default_rng(3)
    regimes, data = (
        random_regimes(3, 3, 2, rng)._replace(df=np.array([4.0, 5.0])),
        rng.standard_normal((40, 3)),
    )
    evaluator, params = kernels.arrays._evaluator(
        data, regimes, kernels.rules.stationary.rule(True)
    )
    before = evaluator.value_and_gradient(params)
    for wrong in [
        {"ar": 3 * regimes.ar},
        {"ar": np.nan * regimes.ar},
        {"cov": -regimes.cov},
        {"cov": 1e307 * regimes.cov},
        {"intercept": np.inf * regimes.intercept},
        {"alpha": np.array([1.1, -0.1])},
        {"df": np.array([2.0, 5.0])},
    ]:
        value, gradient = evaluator.value_and_gradient(
            np.concatenate([a.ravel() for a in regimes._replace(**wrong)])
        )
        assert value == -np.inf and np.isnan(gradient).all()
        assert np.array_equal(evaluator.value_and_gradient(params)[1], before[1])


class Table(Struct):
    rows: Mat


@Kernel
def elementary_functions(table: Table, width: int) -> float:
    logarithms, spare = at(table.rows, 2, 0), at(table.rows, 4, 0)
    elementary.log1p_row(logarithms, logarithms, 1.0, spare, width)
    for j in range(0, width, 8):
        store(table.rows, 0, j, elementary.exp(load(table.rows, 0, j)))
        store(table.rows, 1, j, elementary.log(load(table.rows, 1, j)))
        sine, cosine = elementary.sine_and_cosine(load(table.rows, 3, j))
        store(table.rows, 3, j, sine)
        store(table.rows, 4, j, cosine)
    return 0.0


def test_elementary_functions_to_the_last_digits():
    rng, rows = np.random.default_rng(0), allocate(5, 20_000)
    rows[0], rows[3] = rng.uniform(-700, 700, 20_000), rng.uniform(-np.pi / 4, np.pi / 4, 20_000)
    rows[1:3] = np.exp(rng.standard_normal((2, 20_000)) * rng.choice([0.001, 1, 100], 20_000))
    expected = [
        np.exp(rows[0]),
        np.log(rows[1]),
        np.log1p(rows[2]),
        np.sin(rows[3]),
        np.cos(rows[3]),
    ]
    elementary_functions(Table(rows=rows), 20_000)
    assert_allclose(rows, expected, rtol=7e-16)


@pytest.mark.parametrize(
    "call",
    [
        lambda r: kernels.log_likelihood(np.zeros((9, 3)), r),
        lambda r: kernels.log_likelihood(np.zeros((2, 2)), r),
        lambda r: kernels.log_likelihood(np.zeros(9), r),
        lambda r: kernels.mixing_weights(np.zeros((9, 2)), r._replace(cov=r.cov[:1])),
        lambda r: kernels.mixing_weights(np.zeros((9, 2)), r._replace(df=[5, np.inf])),
        lambda r: kernels.mixing_weights(np.zeros((9, 2)), r._replace(ar=5 * r.ar)),
        lambda r: kernels.stationary_moments(r._replace(ar=r.ar[0])),
        lambda r: kernels.stationary_moments(r._replace(ar=5 * r.ar)),
        lambda r: kernels.simulate(r, np.zeros((1, 2)), 5),
        lambda r: kernels.simulate(r, np.zeros((2, 2)), 0),
        lambda r: kernels.simulate(r._replace(df=[1.0, 5.0]), np.zeros((2, 2)), 5),
        lambda r: kernels.log_density(np.zeros((4, 2)), np.zeros(2), np.eye(3)),
    ],
)
def test_a_wrong_array_raises(call):
    with pytest.raises(ValueError, match=r"must|outside|not stable"):
        call(random_regimes(2, 2, 2, np.random.default_rng(0)))


@pytest.mark.slow
def test_a_generic_cpu_gives_the_same_answers():
    """Without AVX or fused multiply-adds, the vectors are split into SSE2 pairs."""
    tests = Path(__file__).parents[1]
    cases = "us_macro_gmvar or us_macro_gstmvar or us_macro_structural or last_digits or outliers"
    chosen = f"({cases}) and not constrained_fit"  # the search would double the compile time
    result = subprocess.run(
        [
            sys.executable,
            "-m",
            "pytest",
            "-q",
            "-p",
            "no:cacheprovider",
            "-k",
            chosen,
            __file__,
            tests / "specs" / "test_reference.py",
        ],
        env={**os.environ, "NUMBA_CPU_NAME": "generic", "NUMBA_CPU_FEATURES": ""},
        capture_output=True,
        text=True,
    )
    assert result.returncode == 0, result.stdout


def test_the_examples_in_the_docstrings():
    failed, attempted = doctest.testmod(kernels.arrays)
    assert attempted and not failed
