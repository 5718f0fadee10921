"""Tests of hypotheses, and diagnostics at the extremes."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from cases import known_model, reference, with_sample
from numpy.testing import assert_allclose
from scipy import signal, special, stats

import gsmvar_fast as gf

DATA = gf.datasets.us_macro()


@pytest.fixture(scope="module")
def model():
    return reference("us_macro_gmvar")[1]


def test_wald_by_matrix_and_by_name(model):
    row = 2.0 * (model.params.index == "alpha[0]") - (model.params.index == "A1[0,gdp,rate]")
    gap, variance = row @ model.params - 1.25, row @ model.cov_params() @ row
    for test in (
        model.wald_test(row, 1.25),
        model.wald_test("(alpha[0] - 0.5) * 2 = A1[0, gdp, rate] + 1/4"),
    ):
        assert_allclose([test.statistic, test.df], [gap**2 / variance, 1])
        assert_allclose(test.p_value, stats.chi2(1).sf(test.statistic))


def test_restrictions_with_awkward_names(model):
    odd = model.spec.fix(model.params.to_numpy(), DATA.set_axis(["a=b", "(x) + _1", "$"], axis=1))
    assert_allclose(
        odd.wald_test("A1[0,a=b,(x) + _1]").statistic,
        model.wald_test("A1[0,gdp,inflation]").statistic,
    )


@pytest.mark.parametrize(
    ("restriction", "cause"),
    [
        ("alpha[0] * alpha[0] = 1", "Cannot read"),
        ("beta = 0", "Cannot read"),
        (["alpha[0] = 1", "2 * alpha[0] = 2"], "linearly dependent"),
        (np.eye(3), "3 columns"),
        (np.ones((56, 55)) + np.eye(56, 55), "linearly dependent"),
        ("_1 = 0", "Cannot read"),
        ("alpha[0] # = 0.5", "Cannot read"),
        ("alpha[0] = True", "Cannot read"),
        ("alpha[0] / 0", "Cannot read"),
        ("-" * 9000 + "alpha[0]", "Cannot read"),
        ("alpha[0]" + " + 1" * 9000, "too long"),
        ("alpha[0] - alpha[0] = 1", "no parameter"),
        ({"alpha[0]": 1, "beta": 1}, "'beta', which is no parameter"),
    ],
    ids=lambda value: str(value)[:20],
)
def test_bad_restrictions(model, restriction, cause):
    with pytest.raises(gf.InputError, match=cause):
        model.wald_test(restriction)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("number", ["1e999", "1e308", "1e160", "1e-170", "5e-324", "1e-999"])
def test_numbers_out_of_range_are_refused(model, number):
    row = 1.0 * (model.params.index == "alpha[0]")
    texts = [
        "{} * alpha[0] = 1",
        "alpha[0] = {}",
        "alpha[0] / {}",
        "alpha[0] + {} * cov[0,gdp,gdp]",
    ]
    calls = [(text.format(number),) for text in texts]
    if float(number):
        calls += [(np.where(row, float(number), 0),), (row, float(number))]
    for arguments in calls:
        with pytest.raises(gf.InputError, match=r"neither zero nor|infinite"):
            model.wald_test(*arguments)


@pytest.mark.filterwarnings("error", "ignore:The Wald test may reject")
def test_numbers_in_range_may_still_leave_it(model):
    for text in ("1e90 * 1e90 * alpha[0]", "alpha[0] / 1e90 / 1e90", f"alpha[0] = {10**400}"):
        with pytest.raises(gf.InputError, match="neither zero nor"):
            model.wald_test(text)
    with pytest.raises(gf.InputError, match="overflows"):
        model.wald_test("1e-99 * alpha[0] = 1e99")
    with pytest.raises(gf.InputError, match="neither zero nor"):
        model.wald_test(1.0 * (model.params.index == "alpha[0]"), 10**400)
    scaled = model.wald_test(["1e-99 * alpha[0] = 0.5e-99", "1e99 * A1[0,gdp,rate]"])
    plain = model.wald_test(["alpha[0] = 0.5", "A1[0,gdp,rate]"])
    assert_allclose(scaled.statistic, plain.statistic)


def test_coefficients_with_names_are_read_by_name(model):
    weights = {"alpha[0]": 2.0, "A1[0,gdp,rate]": -1.0}
    expected = model.wald_test("2 * alpha[0] - A1[0,gdp,rate] = 1").statistic
    backwards = pd.Series(weights).reindex(model.params.index[::-1], fill_value=0.0)
    for given in (weights, backwards, pd.DataFrame([weights])):
        assert_allclose(model.wald_test(given, 1).statistic, expected)


def test_the_three_methods_are_their_formulas():
    model = gf.MVAR(1, student=1).fit(DATA[["gdp"]], rounds=1)
    moved = (
        [model.spec.fix(model.params + sign * step, model.data) for sign in (1, -1)]
        for step in 1e-5 * np.eye(4)
    )
    differences = [(a.loglik_terms - b.loglik_terms, a.gradient - b.gradient) for a, b in moved]
    scores, hessian = (np.array(each) / 2e-5 for each in zip(*differences, strict=True))
    outer, inverse = scores @ scores.T, np.linalg.inv(-hessian)
    expected = {
        "hessian": inverse,
        "opg": np.linalg.inv(outer),
        "sandwich": inverse @ outer @ inverse,
    }
    for method, covariance in expected.items():
        assert_allclose(model.cov_params(method), covariance, rtol=1e-4)
        statistic = model.wald_test("df[0] = 9", method=method).statistic
        assert_allclose(statistic, (model.params["df[0]"] - 9) ** 2 / covariance[3, 3], rtol=1e-4)
    assert_allclose(model.hessian, hessian, rtol=1e-4)
    assert_allclose(model.check_maximum().eigenvalues, np.linalg.eigvalsh(hessian)[::-1], rtol=1e-4)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: m.profile_logliks([]), "params is empty"),
        (lambda m: m.plot_correlations(12), "squared must be"),
        (lambda m: m.quantile_residual_tests(seed="x"), "seed"),
        (lambda m: m.name_shocks({0: "a", "gdp": "b"}), "two names"),
        (lambda m: m.spec.fix(m.swap_parametrization().params, DATA), "parametrization differ"),
        (lambda m: m.spec.fix(m.params, DATA.iloc[:, ::-1]), "variables"),
        (lambda m: m.spec.likelihood(DATA.iloc[:, ::-1]).batch(m.params.to_frame().T), "variables"),
        (lambda m: gf.check_identification(np.ones((3, 3)), np.ones((3, 2))), "a row of 3"),
    ],
)
def test_an_argument_that_would_be_misread_is_refused(model, call, cause):
    with pytest.raises(gf.InputError, match=cause):
        call(model)


def test_a_singular_hessian_gets_an_explanation():
    tied = gf.Heteroskedastic(lambda_matrix=[[1, 0], [1, 0], [0, 1]])
    model = gf.GSMVAR(2, 2, structure=tied).fit(DATA, rounds=2)
    with pytest.warns(gf.InferenceWarning, match=r"singular.*W\["):
        assert model.std_errors.isna().all()
    with pytest.raises(gf.InputError, match="singular"):
        model.wald_test("alpha[0] = 0.5")
    assert not model.check_maximum().is_maximum


@pytest.mark.parametrize(
    ("other", "cause"),
    [
        (lambda m: m, "not nested in this order"),
        (lambda m: gf.GSMVAR(2, 1).fit(DATA), "bootstrap_lr_test"),
        (lambda m: gf.GSMVAR(1, 2).fit(DATA[1:], rounds=1), "not nested"),
        (lambda m: gf.GSMVAR(1, 2).fit(DATA, rounds=1), "not on the same data"),
        (
            lambda m: m.refit(rounds=2, constraints=gf.Constraints("same")).apply(DATA + 1),
            "values differ",
        ),
        (lambda m: m.refit(rounds=2, constraints=gf.Constraints("same"), exact=True), "exact"),
    ],
)
def test_likelihood_ratio_needs_nested_models_on_one_sample(model, other, cause):
    with pytest.raises(gf.InputError, match=cause):
        gf.lr_test(model, other(model))


def test_nesting_follows_the_constraints(model):
    same, diagonal, both = (
        model.refit(rounds=2, constraints=gf.Constraints(ar))
        for ar in ("same", "diagonal", ["same", "diagonal"])
    )
    assert gf.lr_test(same, both).df == 12
    with pytest.raises(gf.InputError, match="not nested"):
        gf.lr_test(same, diagonal)
    longer, shorter = gf.MSVAR(2, 2).fit(DATA, rounds=2), gf.MSVAR(1, 2).fit(DATA[1:], rounds=2)
    assert gf.lr_test(longer, shorter).df == 18


def test_profiles_peak_at_the_estimate(model):
    profiles = model.profile_logliks(points=5, width=0.2)
    values = profiles.loglik.to_numpy().reshape(-1, 5)
    assert_allclose(values[:, 2], model.loglik)
    assert_allclose((values[:, 0] + values[:, 4]) / 2 - model.loglik, -0.02, rtol=0.02)


@pytest.mark.parametrize("df", [None, 5.0, 1e7])
def test_quantile_residuals_are_not_clipped(df):
    spec = gf.MVAR(1, gaussian=1) if df is None else gf.MVAR(1, student=1)
    model = spec.fix([0.0, 0.0, 1.0, *([df] if df else [])], [0.0, 80.0, -45.0, 1.0])
    values = np.array([80.0, -45.0, 1.0])
    if df == 5.0:
        expected = -special.ndtri(stats.t(5).sf(abs(values) * np.sqrt(5 / 3))) * np.sign(values)
    elif df:  # Wallace's (1959) approximation is exact to a part in df
        expected = np.sqrt(df * np.log1p(values**2 / (df - 2))) * np.sign(values)
    assert_allclose(model.quantile_residuals().y0, expected if df else values, rtol=1e-6)


def test_residual_tests_with_a_simulated_covariance():
    truth = with_sample(known_model(gf.GSMVAR(2, 1, 1)), 1500)
    right, wrong = (
        spec.fit(truth.data, rounds=2).quantile_residual_tests(lags=2, simulated_rows=5000)
        for spec in (truth.spec, gf.GSMVAR(1, 1))
    )
    assert right.p_value.min() > 0.01 and wrong.p_value.max() < 0.001


@pytest.mark.parametrize(
    ("spec", "rows", "root", "causes"),
    [
        (gf.MVAR(1, 1), 300, 0.5, [None] * 4),
        (gf.MVAR(1, 1), 300, 0.99, ["from a unit root"] * 4),
        (gf.MVAR(4, 1), 300, 0.5, [None, None, *["296 periods for 21 parameters"] * 2]),
        (gf.MSVAR(1, 2), 300, 0.5, ["a regime has"] * 4),
        (gf.MSVAR(1, 2), 1200, 0.5, [None] * 4),
    ],
)
def test_chi_squared_tests_warn_of_short_and_persistent_samples(spec, rows, root, causes):
    spreads = np.where(np.arange(rows) // 50 % 2, 3.0, 1.0) if spec.regimes > 1 else np.ones(rows)
    errors = np.random.default_rng(0).standard_normal((rows, 2)) * spreads[:, None]
    free = spec.fit(signal.lfilter([1], [1, -root], errors, axis=0), rounds=1)
    tied = free.refit(constraints=gf.Constraints(zeros=["A1[y0,y1]"]), rounds=0)
    tests = [
        lambda: free.wald_test("A1[0,y0,y1]"),
        lambda: gf.lr_test(free, tied),
        lambda: free.wald_test("A1[0,y0,y1]", method="sandwich"),
        tied.score_test,
    ]
    for test, cause in zip(tests, causes, strict=True):
        with warnings.catch_warnings(record=True) as told:
            warnings.simplefilter("always")
            test()
        assert [cause in str(each.message) for each in told] == ([True] if cause else [])


def test_too_many_moments_get_an_explanation():
    model = gf.GSMVAR(1, 1).fit(DATA[:60])
    with pytest.warns(gf.InferenceWarning, match="too many"):
        assert model.quantile_residual_tests((1, 12), published=True).p_value.isna().sum() == 2


def test_the_verdict_gives_the_gain_of_a_newton_step(model):
    covariance = model.cov_params()["A1[0,gdp,rate]"]
    moved = model.spec.fix(
        model.params + 0.1 * covariance / covariance["A1[0,gdp,rate]"] ** 0.5, DATA
    )
    check = moved.check_maximum()
    gain = float(re.search(r"gain about ([\d.]+)\. ", check.verdict)[1])
    assert not check.is_maximum and gain == pytest.approx(model.loglik - moved.loglik, rel=0.05)


def test_residual_tests_use_the_scores_of_the_periods_that_have_residuals(model):
    exact = model.spec.replace(exact=True).fix(model.params, DATA)
    assert_allclose(
        *(each.quantile_residual_tests(1, published=True).statistic for each in (exact, model))
    )
