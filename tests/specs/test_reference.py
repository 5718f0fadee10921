"""Every field of every reference case."""

import numpy as np
import pytest
from cases import REFERENCE_CASES, reference
from numpy.testing import assert_allclose
from shared_files import needs_shared

import gsmvar_fast as gf

every_case = pytest.mark.parametrize("name", REFERENCE_CASES)


def same(ours, theirs):
    assert_allclose(np.asarray(ours), theirs, rtol=1e-8, atol=1e-8)


def same_test(ours, theirs, rtol):
    assert ours.df == theirs["df"]
    assert_allclose(ours.statistic, theirs["statistic"], rtol=rtol)
    assert_allclose(np.log(ours.p_value), np.log(theirs["p_value"]), rtol=5 * rtol)


@every_case
def test_likelihood_and_weights(name):
    case, model = reference(name)
    expected = case["gmvarkit"]
    for field in ("loglik", "aic", "hqic", "bic", "mixing_weights"):
        same(getattr(model, field), expected[field])
    for exact, field in [(False, "loglik_conditional"), (True, "loglik_exact")]:
        like = model.spec.replace(exact=exact).likelihood(model.data)
        same(like.value(case["params"]), expected[field])
        same(like.batch([case["params"]] * 19), [expected[field]] * 19)
    same(model.unconstrained().params, case["plain_params"])
    if "W" in case:
        same(model.W, case["W"])


@every_case
def test_moments_and_residuals(name):
    case, model = reference(name)
    expected, moments = case["gmvarkit"], model.unconditional_moments()
    same([regime.mean for regime in model.regimes], expected["regime_means"])
    same([regime.root_moduli for regime in model.regimes], expected["companion_moduli"])
    same(moments.mean, expected["mean"])
    same(moments.autocovariances, expected["autocovariances"])
    same(model.conditional_moments().mean.iloc[-1], expected["last_conditional_mean"])
    same(model.conditional_moments().cov[-1], expected["last_conditional_cov"])
    same(model.pearson_residuals().iloc[-1], expected["last_pearson_residual"])
    same(model.forecast(1, paths=10, seed=0).exact_mean, expected["next_conditional_mean"])
    responses = model.linear_irf(regime=model.spec.regimes - 1, horizon=4)
    same(np.dstack([each.mean for each in responses]), expected["linear_irf_last_regime"])
    residuals = case["from_definition"]["quantile_residuals"]
    assert_allclose(model.quantile_residuals(), residuals, atol=1e-7)


@every_case
def test_verdict_on_the_maximum(name):
    case, model = reference(name)
    assert model.check_maximum().is_maximum == case["is_maximum"]


# gmvarkit takes second differences of values with a step of 6e-6. On these two large models the
# rounding in that exceeds 1%: here are the errors that are off, and the most by which they are.
# The next test checks them with steps that suit.
ROUNDED_IN_GMVARKIT = {
    "euromone_stmvar": {r"^A.\[1": 0.018, r"^(cov|df)\[0": 0.022, r"^df\[1": 0.063},
    "usamone_gmvar": {r"^A2\[1,PPI,GDPDEF": 0.015},
}


@every_case
def test_standard_errors(name):
    case, model = reference(name)
    if "std_errors" not in case["gmvarkit"]:
        pytest.skip("the case has no standard errors")
    gaps = abs(model.std_errors / case["gmvarkit"]["std_errors"] - 1)
    for pattern, largest in ROUNDED_IN_GMVARKIT.get(name, {}).items():
        rounded = gaps.filter(regex=pattern)
        assert 0.01 < rounded.max(skipna=False) < largest
        gaps = gaps.drop(rounded.index)
    assert (gaps < 0.01).all(), gaps[gaps >= 0.01]


@pytest.mark.parametrize(
    "name", ["us_macro_gmvar", *(pytest.param(n, marks=needs_shared) for n in ROUNDED_IN_GMVARKIT)]
)
def test_standard_errors_match_second_differences_of_values(name):
    _, model = reference(name)
    like, params = model.spec.likelihood(model.data), model.params.to_numpy()
    steps = 0.01 / np.sqrt(-np.diag(model.hessian))
    moves = np.diag(steps)

    def across(point):
        return (like.batch(point + moves) - like.batch(point - moves)) / (2 * steps)

    hessian = np.array([across(params + move) - across(params - move) for move in moves])
    hessian /= 2 * steps[:, None]
    assert_allclose(model.std_errors, np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=1e-3)


def test_wald_test():
    case, model = reference("us_macro_gmvar")
    names = [name for name in model.params.index if name.startswith(("A1[0", "A2[0"))]
    equations = [f"{name} = {name.replace('[0', '[1')}" for name in names]
    same_test(model.wald_test(equations), case["gmvarkit"]["wald_same_ar"], 0.01)


def test_likelihood_ratio_and_score_tests():
    case, constrained = reference("us_macro_same_ar")
    free = reference("us_macro_gmvar")[1]
    same_test(gf.lr_test(free, constrained), case["gmvarkit"]["lr_against_unconstrained"], 1e-8)
    same_test(constrained.score_test(), case["gmvarkit"]["score_test"], 0.01)


def test_the_exact_score_test_counts_the_first_rows_in_its_outer_product():
    data = gf.datasets.us_macro().loc["1980Q1":, ["inflation", "rate"]]  # far from their means
    spec = gf.GSMVAR(1, 1, exact=True, constraints=gf.Constraints("diagonal"))
    model = spec.fit(data, rounds=1)
    free, steps = model.unconstrained(), 1e-6 * np.eye(9)

    def scores(spec):
        def terms(step):
            return spec.fix(free.params + step, free.data).loglik_terms

        return np.column_stack([terms(step) - terms(-step) for step in steps]) / 2e-6

    whole, without_first_rows = scores(free.spec), scores(free.spec.replace(exact=False))
    gradient = whole.sum(axis=0)
    right, wrong = (
        gradient @ np.linalg.solve(each.T @ each, gradient) for each in (whole, without_first_rows)
    )
    print(right, wrong)
    assert_allclose(model.score_test().statistic, right, rtol=1e-4)
    assert wrong > 1.05 * right


def test_quantile_residual_tests():
    case, model = reference("us_macro_gmvar")
    ours = model.quantile_residual_tests(lags=(1, 3), published=True).to_dict("records")
    for row, expected in zip(ours, case["from_definition"]["quantile_residual_tests"], strict=True):
        assert row.pop("test") == expected.pop("test")
        assert row == pytest.approx(expected, rel=1e-3)


WITH_GIRF = ("us_macro_gmvar", "us_macro_structural", "gdpdef_gstmvar", "monetary_shock")


@pytest.mark.parametrize(
    "name", [case for case in REFERENCE_CASES if any(part in str(case) for part in WITH_GIRF)]
)
def test_impulse_responses(name):
    case, model = reference(name)
    expected = case["from_definition"]["girf"]
    ours = model.girf(
        expected["shock"],
        size=expected["size"],
        history=np.array(expected["history"]),
        horizon=len(expected["mean"]) - 1,
        paths=400_000,
        seed=1,
    )
    error = np.hypot(ours.std_error.to_numpy(), expected["std_error"])
    assert np.all(abs(ours.mean.to_numpy() - expected["mean"]) <= 4 * error + 1e-9)


CONSTRAINED = ("same", "fixed", "structural", "monetary_shock")


@pytest.mark.parametrize(
    "name", [case for case in REFERENCE_CASES if any(part in str(case) for part in CONSTRAINED)]
)
def test_constrained_fit_reaches_the_reference(name):
    _, model = reference(name)
    fitted = model.spec.fit(model.data, rounds=16)
    assert fitted.loglik > model.loglik - 1e-6
    assert fitted.rounds.admissible[fitted.optima["round"][0]]


def test_to_structural_matches_the_reference():
    structural = reference("us_macro_gmvar")[1].to_structural()
    same(structural.params, reference("us_macro_structural")[0]["params"])
