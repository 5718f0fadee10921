"""Diagnostics, standard errors, tests and conversions of threshold and smooth-transition VARs."""

import functools
import warnings

import naive_stvar
import numpy as np
import pandas as pd
import pytest
from scipy import integrate, optimize, signal, stats
from stvar_cases import (
    EXAMPLES,
    REFERENCE_NAMES,
    answers,
    example_data,
    example_model,
    example_spec,
    fixed_model,
    reference_model,
)
from stvar_estimates import simulated_estimate

import gsmvar_fast as gf


@pytest.mark.parametrize("name", REFERENCE_NAMES)
def test_reference_diagnostics(name):
    model, case = reference_model(name)
    known = answers(case)
    for key, value in known.get("criteria", {}).items():
        assert getattr(model, key.lower()) / model.nobs == pytest.approx(value, abs=1e-7)
    penalised = model.spec.replace(penalty=case["penalty"]).fix(model.params, model.data)
    assert penalised.penalized_loglik == pytest.approx(known["penalized_loglik"], abs=1e-7)
    assert penalised.loglik == model.loglik == model.penalized_loglik
    assert model.check_maximum().is_maximum == case["is_maximum"]
    if "is_penalized_maximum" in case:
        assert penalised.check_maximum().is_maximum == case["is_penalized_maximum"]
    if "standardized_residuals" in known:
        ends = model.pearson_residuals().to_numpy()[np.r_[:5, -5:0]]
        np.testing.assert_allclose(ends, known["standardized_residuals"], rtol=0, atol=1e-7)
    for kind, test in known.get("portmanteau", {}).items():
        row = model.portmanteau_tests(test["lags"], published=True).set_index("test").loc[kind]
        assert row.to_dict() == pytest.approx(test, abs=1e-7)


def naive_quantile_residuals(model, t):
    frame, quantities = model._estimate.frame, model._estimate.quantities
    impact = naive_stvar.impact(model, naive_stvar.weights(model, frame, t))
    error = frame[model.variables].to_numpy()[t] - naive_stvar.mean(model, frame, t)
    if quantities.impacts is not None:
        laws = zip(
            np.linalg.solve(impact, error), quantities.shock_df, quantities.skewness, strict=True
        )
        return [
            stats.norm.ppf(
                integral(lambda e, law=law: np.exp(naive_stvar.hansen_log_density(e, *law)), end)
            )
            for end, *law in laws
        ]
    cov, df = impact @ impact.T, min(quantities.df[0], 1e9)
    first = stats.t(df, scale=np.sqrt(cov[0, 0] * (df - 2) / df))
    both = (
        stats.multivariate_normal(cov=cov)
        if df == 1e9
        else stats.multivariate_t(shape=cov * (df - 2) / df, df=df)
    )
    second = integral(lambda e: both.pdf([error[0], e]), error[1]) / first.pdf(error[0])
    return stats.norm.ppf([first.cdf(error[0]), second])


def integral(density, end):
    return integrate.quad(density, -np.inf, end, epsabs=1e-11)[0]


@pytest.mark.parametrize("name", EXAMPLES)
def test_quantile_residuals_are_integrals_of_the_density(name):
    model = example_model(name)
    residuals, first = model.quantile_residuals(), model._estimate.layout.presample
    for row in (0, 150):
        expected = naive_quantile_residuals(model, first + row)
        np.testing.assert_allclose(residuals.iloc[row], expected, atol=2e-5)


def test_quantile_residuals_of_outliers_are_not_clipped():
    model = example_model("threshold skewed")
    data = model.data
    data.iloc[-1] = 1e80, -1e80
    last = model.apply(data).quantile_residuals().iloc[-1]
    assert list(last.index) == model.shock_names
    assert np.isfinite(last).all() and (abs(last) > 35).all()


@pytest.mark.parametrize("name", EXAMPLES)
def test_a_right_model_passes_its_diagnostics(name):
    model = simulated_estimate(name)
    assert model.check_maximum().is_maximum
    assert model.quantile_residual_tests(2, replications=1)["p_value"][1:].min() > 1e-3
    assert model.portmanteau_tests()["p_value"].min() > 1e-3


@pytest.mark.slow
def test_quantile_residuals_show_a_wrong_error_law():
    symmetric = simulated_estimate("moving average signs").refit(
        errors="independent_student", rounds=0
    )
    for rows in (None, 3000):
        assert (
            symmetric.quantile_residual_tests(1, published=True, simulated_rows=rows)["p_value"][0]
            < 1e-3
        )


def differences(function, params, steps):
    moves = np.diag(steps)
    return np.array([function(params + move) - function(params - move) for move in moves]).T / (
        2 * steps
    )


@pytest.mark.parametrize("name", EXAMPLES)
def test_covariances_are_those_of_plain_differences(name):
    model = simulated_estimate(name)
    likelihood, params = model._estimate.likelihood, model.params.to_numpy()
    smooth = ~model.params.index.str.startswith("threshold")
    steps = np.where(smooth, 1e-6 * np.maximum(abs(params), 1e-3), 1e-30)
    hessian = differences(lambda at: likelihood.value_and_gradient(at)[1], params, steps)
    scores = differences(model._estimate.evaluator.terms, params, steps)[:, smooth]
    inverse, outer = np.linalg.inv(-hessian[smooth][:, smooth]), scores.T @ scores
    expected = {
        "hessian": inverse,
        "opg": np.linalg.inv(outer),
        "sandwich": inverse @ outer @ inverse,
    }
    for method, covariance in expected.items():
        errors = model.standard_errors(method)
        np.testing.assert_allclose(errors[smooth], np.sqrt(covariance.diagonal()), rtol=2e-3)
        assert errors[~smooth].isna().all()


@pytest.mark.parametrize("unit", [1e-9, 1e7])
@pytest.mark.parametrize("transition", [gf.Logistic, gf.Exponential])
def test_errors_do_not_depend_on_the_switching_variables_units(transition, unit):
    model = simulated_estimate("logistic", transition=transition("x"))
    factors = {"location": unit, "speed": unit ** (-1 if transition is gf.Logistic else -2)}
    factors = pd.Series(factors).reindex(model.params.index, fill_value=1.0)
    params, data = model.params * factors, model.data.assign(x=(model.data["x"] + 1e4) * unit)
    params["location"] += 1e4 * unit
    moved = model.spec.fix(params, data)
    np.testing.assert_allclose(moved.std_errors / factors, model.std_errors, rtol=1e-4)


def test_a_threshold_is_held():
    model = simulated_estimate("external regressors")
    with warnings.catch_warnings(action="error"):
        errors = model.std_errors
        assert model.cov_params()["threshold[0]"].isna().all()
    assert "threshold_set" in model.summary()
    assert list(errors.index[errors.isna()]) == ["threshold[0]"]
    assert "at these thresholds" in str(model.check_maximum())
    with pytest.raises(gf.InputError, match="step function"):
        model.wald_test("threshold[0] = 0")
    profile = model.profile_logliks("threshold[0]")
    assert profile["loglik"].max() == pytest.approx(model.loglik)
    assert profile["loglik"].nunique() > 20
    # Just under an observed value, any probe to one side would cross a step.
    values = model._estimate.layout.rule.switching_values(model._estimate.frame)
    params = model.params
    params["threshold[0]"] = values[values > params["threshold[0]"]].min() - 1e-9
    np.testing.assert_allclose(model.spec.fix(params, model.data).hessian, model.hessian, 1e-6)


def test_an_abrupt_transition_holds_the_speed():
    data = simulated_estimate("logistic", transition=gf.Threshold("x")).data
    model = example_spec("logistic", transition=gf.Logistic("x")).fit(data, rounds=2)
    with pytest.warns(gf.InferenceWarning, match="speed is on its bound"):
        errors = model.std_errors
    assert list(errors.index[errors.isna()]) == ["speed"]
    assert model.check_maximum().is_maximum
    profile = model.profile_logliks("speed", points=5)["loglik"]
    assert list(np.isfinite(profile)) == [True, True, True, False, False]


def test_bounds_on_a_shocks_law_and_impacts_hold_them():
    free = simulated_estimate("moving average signs")
    rule, wrong = gf.Admissibility(min_df=30), gf.NonGaussian([[1, 0], [1, 1]])
    model = free.refit(structure=wrong, admissibility=rule, rounds=0)
    with pytest.warns(gf.InferenceWarning, match=r"df\[0\] is on its bound of 30.*sign constraint"):
        errors = model.std_errors
    assert list(errors.index[errors.isna()]) == ["B[1,y1,0]", "df[0]", "df[1]"]
    assert model.check_maximum().is_maximum
    assert "B[1,y1,0] binds" in model.identification()["reason"].iloc[0]


def test_a_penalised_estimate():
    data = simulated_estimate("logistic").data
    model = simulated_estimate("logistic").spec.replace(penalty=(0.6, 0.01)).fit(data, rounds=2)
    plain = model.spec.replace(penalty=None).fix(model.params, data)
    assert model.penalized_loglik == pytest.approx(model.rounds["loglik"].max())
    assert model.penalized_loglik < model.loglik - 0.1
    assert "maximum of the penalised" in str(model.check_maximum())
    assert not plain.check_maximum().is_maximum
    assert not any("not the best" in note for note in model.notes)
    np.testing.assert_allclose(model.hessian, plain.hessian, rtol=1e-6, atol=1e-6)
    profile = model.profile_logliks("A1[0,y0,y0]")
    assert profile["penalized_loglik"].argmax() == 20 != profile["loglik"].argmax()
    with pytest.warns(gf.InferenceWarning, match="penalised likelihood"):
        assert model.std_errors.notna().all()
    with pytest.warns(gf.InferenceWarning, match="rough guide"):
        model.wald_test("location = 0")
    table = gf.select(
        data,
        1,
        model=gf.STVAR,
        transition=gf.Logistic("x"),
        variables=model.variables,
        penalty=(0.6, 0.01),
        rounds=2,
    )
    assert table["hits"][0] >= 1 and table["loglik"][0] == pytest.approx(model.loglik)


def penalised_objective(spec, data):
    likelihood, (eta, kappa) = spec.likelihood(data), spec.penalty

    def objective(params):
        regimes = spec.fix(params, dim=len(spec.variables)).regimes
        excess = np.concatenate([regime.root_moduli - 1 + eta for regime in regimes]).clip(0)
        size = (len(data) - spec.lags) * len(spec.variables)
        return likelihood.value(params) - kappa * size * (excess**2).sum()

    return objective


def second_difference(function, step):
    return (function(step) + function(-step) - 2 * function(0.0)) / step**2


@pytest.mark.filterwarnings("ignore::gsmvar_fast.InferenceWarning")
@pytest.mark.parametrize("ar", [None, "diagonal"])
def test_the_penaltys_curvature_counts(ar):
    """The roots are complex; or real and close, but of equations that do not interact."""
    penalty, constraints = (0.75, 10 if ar else 0.002), gf.Constraints(ar=ar)
    model = simulated_estimate("logistic").refit(penalty=penalty, constraints=constraints, rounds=0)
    assert model.regimes[0].root_moduli.min() > 0.25 and model.check_maximum().is_maximum
    objective = penalised_objective(model.spec, model.data)
    covariance = model.cov_params().to_numpy()
    for direction in covariance[4:8] / np.sqrt(covariance.diagonal()[4:8, None]):
        bend = second_difference(lambda t, way=direction: objective(model.params + t * way), 1e-3)
        assert bend == pytest.approx(-1, rel=1e-3)


@pytest.mark.filterwarnings("ignore::gsmvar_fast.GsmvarWarning")
def test_roots_that_the_penalty_holds_together_are_an_edge():
    """With a double root r, an AR(2) has the coefficients 2 r and -r r."""
    shocks = np.random.default_rng(0).standard_normal(400)
    data = pd.DataFrame({"y0": signal.lfilter([1], [1, -1.8, 0.8075], shocks)})
    spec = gf.STVAR(2, 1, transition=gf.Threshold("y0"), variables=["y0"], penalty=(0.2, 20))
    objective = penalised_objective(spec, data)

    def along(point):
        return objective([point[0], 2 * point[1], -(point[1] ** 2), point[2]])

    best = optimize.minimize(lambda point: -along(point), [0, 0.8, 1], method="Nelder-Mead").x
    model = spec.fix([best[0], 2 * best[1], -(best[1] ** 2), best[2]], data)
    check = model.check_maximum()
    assert check.is_maximum and "holds roots of regime 0 together" in str(check)
    steps = np.full(3, 1e-3)
    hessian = differences(lambda at: differences(along, at, steps), best, steps)
    expected = np.sqrt(np.linalg.inv(-hessian).diagonal())[[0, 1, 1, 2]] * [1, 2, 2 * best[1], 1]
    np.testing.assert_allclose(model.std_errors, expected, rtol=1e-3)


@pytest.mark.parametrize(
    ("name", "restriction", "changes"),
    [
        ("logistic", "location = 0.6", {"fixed": {"location": 0.6}}),
        ("logistic", "speed - location = 1.4", {"weight_matrix": [[1], [1]], "weights": [0, 1.4]}),
        pytest.param(
            "external regressors",
            "A1[0,y1,y0] = A1[1,y1,y0] = 0",
            {"zeros": "A1[y1,y0]"},
            marks=pytest.mark.slow,
        ),
        ("moving average signs", "skewness[0] = 0.35", {"fixed": {"skewness[0]": 0.35}}),
    ],
)
def test_the_three_tests_agree_on_a_true_restriction(name, restriction, changes):
    no_zeros = {"structure": None} if "structure" in EXAMPLES[name] else {}
    free = simulated_estimate(name, rows=3000, **no_zeros)
    constrained = free.refit(constraints=gf.Constraints(**changes), rounds=0)
    ratio = gf.lr_test(free, constrained)
    for other in (free.wald_test(restriction), constrained.score_test()):
        assert other.df == ratio.df
        assert other.statistic == pytest.approx(ratio.statistic, rel=0.15, abs=0.02)


def test_skewness_and_zeros_are_regular_constraints():
    zero = simulated_estimate("moving average signs")
    symmetric = zero.refit(errors="independent_student", rounds=0)
    assert gf.lr_test(zero, symmetric).df == 2 and gf.lr_test(zero, symmetric).p_value < 1e-6
    assert gf.lr_test(zero.unconstrained().refine(), zero).df == zero.score_test().df == 2


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"constraints": gf.Constraints(weights=[0.4])}, "threshold_set"),
        ({"errors": "gaussian"}, "bootstrap_lr_test"),
        ({"transition": gf.Logistic("x", window=2), "trend": False}, "bootstrap_lr_test"),
        ({"transition": gf.Threshold("x", 2), "trend": False}, "not nested"),
    ],
)
def test_irregular_likelihood_ratios_are_refused(changes, message):
    free = simulated_estimate("external regressors")
    with pytest.raises(gf.InputError, match=message):
        gf.lr_test(free, fixed_model(free.spec.replace(**changes), free.data))


@pytest.mark.parametrize("name", EXAMPLES)
def test_other_forms_are_the_same_process(name, tmp_path):
    model = example_model(name).name_shocks(["a", "b"])
    model.save(tmp_path / "model.h5")
    loaded = gf.load(tmp_path / "model.h5")
    assert loaded.spec == model.spec and loaded.params.equals(model.params)
    assert loaded.regime_impacts.equals(model.regime_impacts)
    for other in (model.swap_parametrization(), model.unconstrained(), model.to_structural()):
        assert other.loglik == pytest.approx(model.loglik, abs=1e-8)
        np.testing.assert_allclose(
            other.quantile_residuals(), model.quantile_residuals(), atol=1e-8
        )
    for m, weights in enumerate(np.eye(model.spec.regimes)):
        np.testing.assert_allclose(model.regime_impacts.loc[m], naive_stvar.impact(model, weights))
    order = list(range(model.spec.regimes))[::-1]
    if isinstance(model.spec.transition, gf.MultinomialLogit | gf.RelativeDensity):
        moved = model.reorder_regimes(order)
        assert moved.loglik == pytest.approx(model.loglik)
        np.testing.assert_allclose(moved.mixing_weights, model.mixing_weights[order], atol=1e-12)
    else:
        with pytest.raises(gf.InputError, match="the order of"):
            model.reorder_regimes(order)


def test_independent_shocks_are_not_recursive():
    model = example_model("threshold skewed").name_shocks({1: "b"})
    assert (
        model.unconstrained().shock_names == model.to_structural().shock_names == ["shock 0", "b"]
    )
    assert model.flip_shocks("b").reorder_shocks([1, 0]).shock_distributions.to_dict("list") == {
        "df": [7, 5],
        "skewness": [0.25, 0.35],
    }
    with pytest.raises(gf.InputError, match="no shock 'y0'"):
        model.linear_irf("y0")
    with pytest.raises(gf.InputError, match="unidentified"):
        model.to_gaussian()
    with pytest.raises(gf.InputError, match="Only independent"):
        _ = example_model("logistic").shock_distributions


def test_student_errors_turn_gaussian_together():
    model = simulated_estimate("exponential student")
    gaussian = model.to_gaussian([0, 1])
    assert gaussian.spec == model.spec.replace(errors="gaussian")
    assert gaussian.check_maximum().is_maximum
    with pytest.raises(gf.InputError, match="share one error law"):
        model.to_gaussian(1)


def test_non_gaussianity_identifies_all_but_a_pair_of_gaussian_shocks():
    signs, normal = [[1, 1], [1, -1]], [np.inf, np.inf]
    check = functools.partial(gf.check_identification, signs)
    assert check(df=[5, np.inf])["identified"].all()
    assert check(df=normal, skewness=[0, 0.3])["identified"].all()
    assert "Gaussian, like shock 1" in check(df=normal)["reason"][0]
    assert check(df=[50, 60])[["identified", "robust"]].values.tolist() == [[True, False]] * 2
    assert gf.check_identification([[1, 0], [None, 1]], df=normal)["identified"][1]
    for bad in (
        {"df": [5]},
        {"df": [2, 5]},
        {"skewness": [0, 0]},
        {"df": normal, "lambdas": [1, 2]},
    ):
        with pytest.raises(gf.InputError):
            check(**bad)


def test_identification_of_estimates():
    assert simulated_estimate("moving average signs").identification()["robust"].all()
    spec = example_spec("logistic", transition=gf.Threshold("x"), errors="independent_student")
    normal = simulated_estimate("logistic", transition=gf.Threshold("x")).data
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gf.EstimationWarning)
        report = spec.fit(normal, rounds=1).identification()
    assert list(report["close"]) == [[1], [0]]
    assert "its sign in each is arbitrary" in report["reason"].iloc[0]


def test_models_compare_on_a_common_sample():
    data = example_data()[["y0", "y1", "x", "w0", "w1"]]
    specs = {
        "given": gf.STVAR(1, transition=gf.GivenWeights(["w0", "w1"]), variables=["y0", "y1"]),
        "average": gf.STVAR(1, transition=gf.Threshold("x", window=4), variables=["y0", "y1"]),
        "mixture": gf.MSVAR(2, 2),
    }
    with pytest.warns(gf.DataWarning, match="does not model"):
        table = gf.compare(specs, data, holdout=4, rounds=1)
    assert set(table["nobs"]) == {len(data) - 4} and table["log_score"].notna().all()
    alone = specs["given"].fit(data[3:], rounds=1)
    assert table.loc["given", ["loglik", "bic"]].tolist() == pytest.approx(
        [alone.loglik, alone.bic]
    )


def test_select_finds_the_switching_variable():
    truth = simulated_estimate("logistic", transition=gf.Threshold("x", 2))
    transitions = [gf.Threshold("y0"), gf.Threshold("x"), gf.Threshold("x", 2)]
    options = {"model": gf.STVAR, "variables": truth.variables, "rounds": 1}
    table = gf.select(truth.data[:300], 1, regimes=[1, 2], transition=transitions, **options)
    assert table["nobs"].nunique() == 1
    best = table.loc[table["bic"].idxmin()]
    assert (best["regimes"], best["transition"]) == (2, str(transitions[2]))
    with pytest.raises(gf.InputError, match="regimes= and errors="):
        gf.select(truth.data, 1, student=2, transition=transitions, **options)
    with pytest.raises(gf.InputError, match="Give transition="):
        gf.select(truth.data, 1, **options)
    with pytest.raises(gf.InputError, match="same variables"):
        given = [gf.GivenWeights(["w0", "w1"]), gf.Threshold("y0")]
        gf.select(example_data(), 1, model=gf.STVAR, transition=given)
