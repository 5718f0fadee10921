"""One suite for all families."""

import pickle
import warnings

import naive
import numpy as np
import pandas as pd
import pytest
from cases import FAMILIES, STVARS, covariates_for, family_spec, known_model, with_sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gsmvar_fast as gf
from gsmvar_fast.specs.identification.orders import usual_shocks
from gsmvar_kernels.evaluator import Evaluator

pytestmark = pytest.mark.parametrize("family", FAMILIES + STVARS)

SAME = gf.Constraints(ar="same", same_means=[[0, 1]])
VARIANTS = {
    "plain": {},
    "one regime": {"gaussian": 0, "student": 1, "lags": 2},
    "three regimes": {"gaussian": 2, "student": 1, "lags": 3},
    "means": {"gaussian": 0, "student": 2, "parametrization": "mean"},
    "constrained": {"lags": 2, "parametrization": "mean", "constraints": SAME},
    "structural": {"gaussian": 2, "student": 1, "structure": gf.Heteroskedastic()},
}
EXTRAS = {
    "GSMVAR": {"exact": True, "lags": 2},
    "MVAR": {"lags": (2, 1)},
    "MSVAR": {"lags": (1, 3)},
    "LMVAR": {"lags": (3, 1)},
    "SMVAR": {"gaussian": 2, "lags": (1, 2, 1), "score_lags": 2, "logit_lags": 2},
    "STVAR": {"lags": (1, 2), "transition": gf.MultinomialLogit(["y0", "x"], lags=3)},
    "skewed STVAR": {"lags": (2, 1), "penalty": True},
}


def variant(family, name, rows=70):
    options = EXTRAS[family] if name == "own options" else VARIANTS[name]
    return with_sample(known_model(family_spec(family, **options)), rows)


every_variant = pytest.mark.parametrize("name", [*VARIANTS, "own options"])


@every_variant
def test_likelihood_matches_the_formulas(family, name):
    model = variant(family, name)
    loglik, predicted, filtered, _ = naive.run_filter(model)
    assert_allclose(model.loglik, loglik, rtol=1e-11)
    assert_allclose(model.loglik_terms.sum(), loglik, rtol=1e-11)
    assert_allclose(model.mixing_weights, predicted, atol=1e-11)
    assert_allclose(model.filtered_probabilities, filtered, atol=1e-11)


@every_variant
def test_gradient_and_batch_match_the_value(family, name):
    model = variant(family, name)
    like, params = model.spec.likelihood(model.data), model.params.to_numpy()
    value, gradient = like.value_and_gradient(params)
    assert value == like.value(params) == model.loglik
    assert_allclose(gradient, naive.gradient(like.value, params), atol=1e-6)
    rows = params + np.random.default_rng(0).normal(0, 0.08, (43, len(params)))
    assert_allclose(like.batch(rows), [like.value(row) for row in rows], rtol=1e-11)
    singles = zip(*map(like.value_and_gradient, rows), strict=True)
    for together, alone in zip(like.batch(rows, gradient=True), singles, strict=True):
        assert_allclose(together, alone, rtol=1e-9, atol=1e-9)


@every_variant
def test_specifications_are_values_and_survive_a_store(family, name, tmp_path):
    model = variant(family, name)
    spec = model.spec
    assert spec == gf.Specification.from_json(spec.to_json()) == pickle.loads(pickle.dumps(spec))
    assert hash(spec) == hash(spec.replace()) and spec != spec.replace(lags=5)
    model.save(tmp_path / "model.h5")
    for copy in (gf.load(tmp_path / "model.h5"), pickle.loads(pickle.dumps(model))):
        assert copy.spec == spec and copy.loglik == model.loglik


@pytest.mark.parametrize("gaussian", [1, 2])
def test_recovers_its_parameters(family, gaussian):
    truth = with_sample(known_model(family_spec(family, gaussian=gaussian)), 6000)
    fitted = truth.spec.fit(truth.data, rounds=2, search=gf.Search(population=6, patience=2))
    assert truth.loglik <= fitted.loglik < truth.loglik + len(truth.params)
    if family == "skewed STVAR":  # an estimate's shocks come in the usual order
        layout, quantities = truth._estimate.layout, truth._estimate.quantities
        truth = truth.spec.fix(layout.pack(usual_shocks(quantities, layout.signs)), truth.data)
    assert abs((fitted.params - truth.params) / fitted.std_errors).max() < 4
    ratios = fitted.standard_errors("opg") / fitted.standard_errors("sandwich")
    assert ratios.between(0.6, 1.6).all() and fitted.check_maximum().is_maximum


def test_units_change_the_estimate_only_by_those_units(family):
    data = with_sample(known_model(family_spec(family, 1, 2, 0)), 400).data
    scale = np.array([1e7, 1e-6, 1e5])[: data.shape[1]]
    plain, scaled = (
        family_spec(family, 1, 2, 0).fit(d, rounds=3) for d in (data, (data + 50) * scale)
    )
    assert_allclose(scaled.loglik + plain.nobs * np.log(scale[:2]).sum(), plain.loglik, atol=1e-6)
    assert_allclose(scaled.mixing_weights, plain.mixing_weights, atol=1e-4)
    assert_allclose(scaled.quantile_residuals(), plain.quantile_residuals(), atol=1e-4)
    assert_allclose(
        scaled.regimes[1].cov / np.outer(scale[:2], scale[:2]), plain.regimes[1].cov, rtol=1e-4
    )
    unit_free = ["A1[0,y0,y0]", "A1[1,y1,y1]"]
    assert_allclose(scaled.std_errors[unit_free], plain.std_errors[unit_free], rtol=1e-3)


def test_rounds_do_not_depend_on_the_workers(family):
    data = variant(family, "plain", 300).data
    with warnings.catch_warnings(action="ignore"):
        one, three = (family_spec(family).fit(data, rounds=5, seed=3, workers=n) for n in (1, 3))
    pd.testing.assert_frame_equal(one.rounds, three.rounds, check_exact=True)
    assert_array_equal(one.params, three.params)


@every_variant
def test_quantile_residuals_of_a_simulation_are_standard_normal(family, name):
    residuals = variant(family, name, 30_000).quantile_residuals().to_numpy()
    for column in residuals.T:
        assert stats.kstest(column, "norm").pvalue > 1e-4
    together = np.hstack([residuals[1:], residuals[:-1]])
    assert_allclose(np.cov(together.T), np.eye(4), atol=0.035)


@every_variant
def test_simulation_carries_the_state_on_from_the_history(family, name):
    model = variant(family, name)
    covariates = covariates_for(model, 6, seed=5)
    paths = model.simulate(6, history=model.data, seed=1, covariates=covariates)
    future = pd.concat([pd.DataFrame(paths.values[0], columns=model.variables), covariates], axis=1)
    filtered = model.apply(pd.concat([model.data, future], ignore_index=True)).mixing_weights[-6:]
    # After the first step a simulated Markov chain knows its regime, and the filter does not.
    known = 1 if family == "MSVAR" else 6
    assert_allclose(paths.mixing_weights[0, :known], filtered[:known], atol=1e-10)


def test_forecast_mean_matches_the_exact_one(family):
    model = variant(family, "three regimes")
    forecast = model.forecast(3, paths=200_000, seed=0, covariates=covariates_for(model, 3))
    assert_allclose(forecast.mean.iloc[0], forecast.exact_mean, atol=0.015)
    assert forecast.mean.index[0] == model.data.index[-1] + 1
    assert_allclose(forecast.mixing_weights.sum(axis=1), 1)


@pytest.mark.slow
def test_impulse_responses_match_a_plain_simulation(family):
    model = variant(family, "plain", 12)
    held = {"x": 0.0} if family in ("LMVAR", *STVARS) else None
    ours = model.girf(
        0, size=-2, horizon=1, history=model.data, paths=200_000, seed=0, covariates=held
    )
    mean, error = naive.first_responses(model, 0, -2, 500, np.random.default_rng(0))
    flat = np.append(ours.mean.iloc[0, :2], ours.mean.iloc[1])
    assert np.all(abs(flat - mean) <= 4 * error + 2e-3)


def test_without_switching_responses_are_the_regimes_linear_ones(family):
    model = with_sample(known_model(family_spec(family, 2, 2, 0)), 30)
    options = {"regime": 1, "horizon": 6, "cumulative": "y1"}
    held = model.girf(
        0,
        switching=False,
        histories=3,
        paths=10,
        seed=0,
        covariates=covariates_for(model, 7),
        **options,
    )
    assert_allclose(held.mean.iloc[:, :2], model.linear_irf(0, **options).mean, atol=1e-12)
    assert not held.mean.iloc[:, 2:].to_numpy().any()


def test_unconditional_moments_match_one_long_path(family):
    model = variant(family, "plain", 200_000)
    moments, values = model.unconditional_moments(), model.data[model.variables]
    assert moments.simulated == (family != "GSMVAR")
    assert_allclose(moments.mean, values.mean(), atol=0.04)
    assert_allclose(moments.autocorrelations[0], values.corr(), atol=0.02)
    assert_allclose(moments.autocovariances[1, 0, 1], values.y0.cov(values.y1.shift()), atol=0.04)


def test_constraints_tests_and_the_bootstrap(family):
    data = with_sample(known_model(family_spec(family, 1, 2, 0)), 1000).data
    free = family_spec(family, 1, 2, 0).fit(data, rounds=2)
    tied = free.refit(rounds=2, constraints=gf.Constraints(zeros=["A1[y1,y0]"]))
    assert [regime.ar[0, 1, 0] for regime in tied.regimes] == [0, 0]
    tests = [
        gf.lr_test(free, tied),
        free.wald_test(["A1[0,y1,y0]", "A1[1,y1,y0]"]),
        tied.score_test(),
    ]
    assert [test.df for test in tests] == [2, 2, 2]
    assert_allclose([test.statistic for test in tests], tests[0].statistic, rtol=0.3, atol=0.1)
    assert free.quantile_residual_tests(2, published=True).p_value.min() > 0.001
    refits = free.to_structural().bootstrap(40, seed=0)
    assert 0.8 < (refits.std_errors / free.to_structural().std_errors).median() < 1.25
    assert (refits.std_errors / free.to_structural().std_errors).max() < 3


def test_one_variable(family):
    options = {"covariates": ["gdp"], "variables": None} if family == "LMVAR" else {}
    if family in STVARS:
        options = {"transition": gf.Logistic("gdp"), "variables": None}
    model = family_spec(family, 1, 2, 0, **options).fit(gf.datasets.us_macro()["gdp"], rounds=3)
    assert_allclose(model.loglik, naive.run_filter(model)[0], rtol=1e-11)
    assert model.mixing_weights.shape == (201, 2)
    assert_allclose(model.gfevd(horizon=2, histories=5, seed=0).values, 1)


@every_variant
def test_weighted_periods_give_the_weighted_terms_and_their_gradient(family, name):
    model = variant(family, name)
    plain, params = model._estimate.evaluator, model.params.to_numpy()
    weights = np.random.default_rng(0).exponential(size=len(model.loglik_terms))
    sample = plain._sample._replace(period_weights=weights)
    weighted = Evaluator(plain._shape, plain._rule, plain._mapping, sample)
    value, gradient = weighted.value_and_gradient(params)
    assert_allclose(value, weights @ model.loglik_terms, rtol=1e-11)
    assert_allclose(gradient, naive.gradient(weighted.value, params), atol=1e-6)
