"""Regressors, gaps, common and fixed parameters, and models without lags, in every family."""

import warnings

import naive
import numpy as np
import pandas as pd
import pytest
from cases import FAMILIES, covariates_for, family_spec, known_model, with_sample
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import gsmvar_fast as gf

MOVING = "MSVAR with covariates"
every_family = pytest.mark.parametrize("family", [*FAMILIES, MOVING, "STVAR"])
REGRESSORS = {"exogenous": ["z", ("w", 2)], "trend": True, "seasonal": 4}
FIXED = {"A1[0,y0,y1]": 0.1, "cov[1,y0,y1]": -0.3, "df[1]": 7.0, "intercept[1,y0]": -0.9}
VARIANTS = {
    "regressors": REGRESSORS,
    "gaps": {"lags": 2, "missing": "skip"},
    "gaps and regressors": {"gaussian": 2, "parametrization": "mean", "missing": "skip"}
    | REGRESSORS,
    "common mean": {"exogenous": ["z"], "common": ["intercept", "ar", "exogenous"]},
    "common intercept": {"exogenous": ["z"], "common": ["intercept"]},
    "common errors": {"gaussian": 0, "student": 2, "common": ["cov", "df"]},
    "fixed": {"fixed": FIXED},
    "no lags": {"lags": 0, "exogenous": ["z"], "trend": True},
}
every_variant = pytest.mark.parametrize("name", VARIANTS)
SMALL_SEARCH = {"rounds": 2, "search": gf.Search(population=6, patience=2), "workers": 1}


def study_spec(family, **options):
    limits = {name: options.pop(name) for name in ("common", "fixed") if name in options}
    if family == "STVAR" and "df[1]" in limits.get("fixed", ()):  # the regimes have one df
        limits["fixed"] = {name.replace("df[1]", "df"): value for name, value in FIXED.items()}
    options["constraints"] = gf.Constraints(**limits)
    if family == "GSMVAR" and options.get("lags") == 0:
        options |= {"lags": 1, "exact": True}
    if family == MOVING:
        return family_spec("MSVAR", covariates=["x", ("y0", 2)], variables=["y0", "y1"], **options)
    return family_spec(family, **options)


def variant(family, name, rows=60):
    # An STVAR's long sample of seed 0 is the most unlikely of 540, which otherwise follow theory.
    model = with_sample(
        known_model(study_spec(family, **VARIANTS[name])), rows, int(family == "STVAR")
    )
    if model.spec.missing == "raise":
        return model
    data = model.data
    data.iloc[20:23], data.iloc[31, 0], data.iloc[40, -1] = np.nan, np.nan, np.nan
    return model.apply(data)


@every_family
@every_variant
def test_likelihood_and_gradient_match_the_formulas(family, name):
    model = variant(family, name)
    loglik, predicted, filtered, _ = naive.run_filter(model)
    assert_allclose([model.loglik, model.loglik_terms.sum()], loglik, rtol=1e-11)
    assert_allclose(model.mixing_weights, predicted, atol=1e-10)
    assert_allclose(model.filtered_probabilities, filtered, atol=1e-10)
    like, params = model.spec.likelihood(model.data), model.params.to_numpy()
    gradient = like.value_and_gradient(params)[1]
    assert_allclose(gradient, naive.gradient(like.value, params), rtol=1e-7, atol=1e-6)
    rows = params + np.random.default_rng(0).normal(0, 0.03, (11, len(params)))
    assert_allclose(like.batch(rows), [like.value(row) for row in rows], rtol=1e-11)


@pytest.mark.parametrize("student", [0, 1])
def test_regressors_and_gaps_at_long_lags(student):
    """Here the lags' distance is a running sum, whose anchors have a gradient of their own."""
    rng = np.random.default_rng(0)
    data = pd.DataFrame(rng.normal(size=(300, 4)), columns=["y0", "y1", "y2", "z"])
    data.iloc[50, 0], data.iloc[140:143, 1] = 30.0, np.nan
    spec = gf.GSMVAR(7, 2 - student, student, exogenous=[("z", 1)], trend=True, missing="skip")
    names = pd.Index(spec.parameter_names(data))
    params = pd.Series(rng.normal(0, 0.04, len(names)), names) * np.where(
        names.str.contains("trend"), 0.01, 1
    )
    params[names.str.match(r"cov\[.,(..),\1")] += 1.0
    params[names.str.startswith("df")], params["alpha[0]"] = 6.0, 0.6
    model = spec.fix(params, data)
    assert_allclose(model.loglik, naive.run_filter(model)[0], rtol=1e-11)
    slopes = naive.gradient(spec.likelihood(data).value, params.to_numpy(), 1e-6)
    assert_allclose(model.gradient, slopes, rtol=1e-6, atol=1e-5)


@every_family
@every_variant
@pytest.mark.slow
def test_every_option_is_recovered_from_a_long_simulation(family, name):
    truth = variant(family, name, 3000)
    fitted = truth.spec.fit(truth.data, **SMALL_SEARCH)
    assert truth.loglik <= fitted.loglik < truth.loglik + len(truth.params)
    nearest = truth.spec.fit(truth.data, start=truth)
    assert_allclose(fitted.loglik, nearest.loglik, atol=1e-5)
    assert abs((nearest.params - truth.params) / nearest.std_errors).max() < 4
    residuals = truth.quantile_residuals().dropna()
    assert_allclose(residuals.cov(), np.eye(2), atol=0.1)


@every_family
@every_variant
def test_a_simulation_goes_on_from_any_history(family, name, tmp_path):
    """Simulated values have standard residuals only if trend, season and lags are continued."""
    model = variant(family, name, 61)
    model.save(tmp_path / "model.h5")
    assert gf.load(tmp_path / "model.h5").loglik == model.loglik
    path = covariates_for(model, 3, seed=5)
    forecast = model.forecast(3, paths=20_000, seed=0, covariates=path)
    short = model.simulate(
        3,
        history=model.data.tail(30 if model.spec.missing == "raise" else 15),
        seed=1,
        covariates=path,
    )
    future = pd.concat([pd.DataFrame(short.values[0], columns=model.variables), path], axis=1)
    longer = model.apply(pd.concat([model.data, future.set_axis(forecast.mean.index)]))
    assert_allclose(forecast.exact_mean, longer.conditional_moments().mean.iloc[-3], atol=1e-10)
    assert_allclose(forecast.mean.iloc[0], forecast.exact_mean, atol=0.04)
    if "MSVAR" not in family:  # a simulated chain knows its regimes
        assert_allclose(
            short.mixing_weights[0],
            longer.mixing_weights[-3:],
            atol=2e-2 * (family == "SMVAR") + 1e-10,
        )


@every_family
@pytest.mark.filterwarnings("ignore:With 64 paths")
def test_the_whole_analysis_runs_with_regressors_and_gaps(family):
    truth = variant(family, "gaps and regressors", 900)
    data = truth.data
    spec = study_spec(family, exogenous=["z"], trend=True, missing="skip")
    model = spec.fit(data.drop(columns="w"), **SMALL_SEARCH)
    assert (
        model.nobs
        == len(model.mixing_weights) - len(model.skipped)
        == model.structural_shocks().count().iloc[0]
    )
    assert_allclose(model.bic + 2 * model.loglik, len(model.params) * np.log(model.nobs))
    assert f"{len(model.skipped)} periods without a value" in model.summary()
    assert np.isfinite(model.quantile_residual_tests(2, replications=3).p_value).all()
    refits = model.bootstrap(20, seed=0, workers=1)
    of_regressors = model.params.index.str.startswith("C[")
    assert 0.6 < (refits.std_errors / model.std_errors)[of_regressors].median() < 1.5
    for history in (None, "data"):
        responses = model.girf(
            0,
            horizon=3,
            history=history,
            histories=6,
            paths=64,
            covariates=0,
            bootstrap=refits,
            seed=0,
        )
        assert np.isfinite(responses.to_frame().select_dtypes(float)).all(axis=None)
    without = model.refit(rounds=0, trend=False)
    assert gf.lr_test(model, without).df == (2 if family == "GSMVAR" else 4)


@every_family
@pytest.mark.parametrize("parametrization", ["intercept", "mean"])
def test_inference_does_not_depend_on_a_regressors_level(family, parametrization):
    spec = study_spec(family, exogenous=["z"], parametrization=parametrization)
    truth = with_sample(known_model(spec), 500)
    near = spec.fit(truth.data, start=truth)
    far = spec.fit(truth.data.assign(z=1e3 * truth.data.z + 1e6), **SMALL_SEARCH)
    assert_allclose(far.loglik, near.loglik, atol=1e-5)
    units = np.where(near.params.index.str.startswith("C["), 1e3, 1.0)
    same = ~near.params.index.str.startswith(parametrization)
    assert_allclose((far.std_errors * units)[same], near.std_errors[same], rtol=2e-3)
    # The locations' errors, against a Hessian in the parameters themselves.
    like = spec.likelihood(shifted := truth.data.assign(z=truth.data.z + 2))
    moved = spec.fit(shifted, **SMALL_SEARCH)
    hessian = naive.gradient(lambda at: like.value_and_gradient(at)[1], moved.params.to_numpy())
    assert_allclose(moved.std_errors, np.sqrt(np.diag(np.linalg.inv(-hessian))), rtol=1e-3)


@given(st.floats(-1e3, 1e3), st.floats(-50, 50), st.floats(-50, 50))
@settings(max_examples=4, deadline=None, derandomize=True)
def test_a_gsmvar_with_a_trend_is_blind_to_added_trends(level, first, second):
    data = gf.datasets.us_macro()[["gdp", "inflation"]]
    trending = data + level + np.outer(np.arange(len(data)), [first, second])
    plain, moved = (
        gf.GSMVAR(1, 2, trend=True).fit(each, **SMALL_SEARCH) for each in (data, trending)
    )
    assert_allclose(moved.loglik, plain.loglik, atol=1e-6)
    slopes = ["C[gdp,trend]", "C[inflation,trend]"]
    assert_allclose((moved.params - plain.params)[slopes], [first, second], atol=1e-5)
    assert_allclose(moved.std_errors[slopes], plain.std_errors[slopes], rtol=1e-3)


@every_family
def test_a_dummy_for_one_period_takes_that_period_and_no_more(family):
    data = with_sample(known_model(study_spec(family)), 300).data
    data.iloc[100:102, :2] += np.array([[60.0, -40.0], [-50.0, 30.0]])
    events = gf.transforms.event_dummies(data, slice(*data.index[[100, 102]]), each=True)
    common = (
        "exogenous" if family == "STVAR" else None
    )  # one period shows only the regimes' average
    model = study_spec(family, exogenous=list(events), common=common).fit(
        data.join(events), **SMALL_SEARCH
    )
    assert model.rounds.admissible.any() and model.check_maximum().is_maximum
    assert all(np.linalg.eigvalsh(regime.cov).min() > 0.1 for regime in model.regimes)
    assert abs(model.quantile_residuals()).max(axis=None) < 4.5
    others = ~model.params.index.str.startswith("C[")
    for method in ("hessian", "opg", "sandwich"):
        with warnings.catch_warnings(action="ignore"):
            assert np.isfinite(model.standard_errors(method)[others]).all()
    assert np.isfinite(model.quantile_residual_tests(1, replications=3).p_value).all()


@every_family
def test_reordered_regimes_are_the_same_model_and_keep_their_numbers(family):
    fixed = {"A1[0,y0,y1]": 0.1, "cov[1,y1,y0]": -0.3}
    lags = 1 if family == "GSMVAR" else (2, 1)
    spec = study_spec(family, lags=lags, gaussian=2, student=0, exogenous=["z"], fixed=fixed)
    model = with_sample(known_model(spec), 400).refine()
    moved = model.reorder_regimes([1, 0])
    assert dict(moved.spec.constraints.fixed) == {"A1[1,y0,y1]": 0.1, "cov[0,y1,y0]": -0.3}
    assert_allclose(moved.loglik, model.loglik, rtol=1e-12)
    assert_allclose(moved.mixing_weights, model.mixing_weights[[1, 0]], atol=1e-10)
    plain = moved.unconstrained().refine()
    assert plain.mixing_weights[0].mean() < 0.5
    searched = plain.spec.fit(plain.data, start=plain, **SMALL_SEARCH | {"rounds": 4})
    for number in searched.rounds.index[abs(searched.rounds.loglik - plain.loglik) < 1e-4]:
        weights = searched.alternative(round=number).mixing_weights
        assert_allclose(weights, plain.mixing_weights, atol=1e-3)
