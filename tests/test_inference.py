"""Tests of hypotheses, diagnostics at the extremes, and the choice among models."""

import numpy as np
import pytest
from cases import known_model, reference, with_sample
from numpy.testing import assert_allclose
from scipy import special, stats

import gsmvar_fast as gf

DATA = gf.datasets.us_macro()
QUICK = gf.Search(population=4, patience=1)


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
    ],
)
def test_bad_restrictions(model, restriction, cause):
    with pytest.raises(gf.InputError, match=cause):
        model.wald_test(restriction)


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
        (lambda m: m.refit(constraints=gf.Constraints("same")).apply(DATA + 1), "values differ"),
        (lambda m: m.refit(constraints=gf.Constraints("same"), exact=True), "exact"),
    ],
)
def test_likelihood_ratio_needs_nested_models_on_one_sample(model, other, cause):
    with pytest.raises(gf.InputError, match=cause):
        gf.lr_test(model, other(model))


def test_nesting_follows_the_constraints(model):
    same, diagonal, both = (
        model.refit(constraints=gf.Constraints(ar))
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


def test_too_many_moments_get_an_explanation():
    model = gf.GSMVAR(1, 1).fit(DATA[:60])
    with pytest.warns(gf.InferenceWarning, match="too many"):
        assert model.quantile_residual_tests(lags=(1, 12)).p_value.isna().sum() == 2


def test_select_finds_the_order_on_a_common_sample():
    data = with_sample(known_model(gf.GSMVAR(2, 2)), 800).data
    table = gf.select(data, lags=[1, 2, 3], gaussian=[1, 2], rounds=2)
    assert table.loc[table.bic.idxmin(), ["lags", "gaussian"]].tolist() == [2, 2]
    assert set(table.nobs) == {797}
    assert table.loglik[3] == gf.GSMVAR(1, 2).fit(data[2:], rounds=2).loglik
    assert gf.select(data, [1, 3], 1, model=gf.MSVAR, common_sample=False).nobs.tolist() == [
        799,
        797,
    ]


@pytest.mark.parametrize("window", [None, 100])
def test_compare_predicts_from_earlier_rows_only(window):
    data, spec = with_sample(known_model(gf.MSVAR(1, 2)), 300).data, gf.MSVAR(1, 2)
    table = gf.compare({"chain": spec}, data, holdout=40, refit_every=20, window=window, rounds=2)
    scores, errors = [], []
    for origin in (260, 280):
        first = origin - (window or origin)
        applied = spec.fit(data[first:origin], rounds=2).apply(data[first : origin + 20])
        scores += [*applied.loglik_terms[-20:]]
        errors += [*(data.y1 - applied.conditional_moments().mean.y1)[origin : origin + 20]]
    assert_allclose(table.log_score["chain"], np.mean(scores))
    assert_allclose(table["rmse[y1]"]["chain"], np.sqrt(np.mean(np.square(errors))))
    assert table.log_score_gain["chain"] > 0 == table.log_score_gain["linear VAR"]


def test_compare_gives_every_family_the_same_variables():
    specs = [gf.GSMVAR(2, 2, exact=True), gf.LMVAR(1, 2, covariates=["rate"])]
    table = gf.compare(specs, DATA, holdout=0, rounds=1)
    assert table.nobs.tolist() == [200] * 3 and table.parameters.tolist() == [27, 20, 13]


@pytest.mark.parametrize("alternative", [gf.GSMVAR(1, 2), gf.GSMVAR(1, student=1)])
def test_bootstrap_test_tells_a_linear_var_from_a_mixture(alternative):
    null, options = gf.GSMVAR(1, 1), {"replications": 19, "rounds": 1, "search": QUICK}
    linear = null.fix([0, 0, 0.5, 0, 0, 0.5, 1, 0, 1], dim=2).simulate(300, seed=1).values[0]
    mixture = with_sample(known_model(gf.GSMVAR(1, 1, 1)), 300).data
    accepted, rejected = (
        gf.bootstrap_lr_test(alternative, null, data, **options) for data in (linear, mixture)
    )
    assert accepted.p_value > 0.05 == rejected.p_value and rejected.failed == 0
    again = gf.bootstrap_lr_test(alternative, null, mixture, workers=1, **options)
    assert np.array_equal(again.simulated, rejected.simulated)
