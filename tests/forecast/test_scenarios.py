"""Conditional forecasts, against the Gaussian closed form and against rejection sampling."""

import naive_policy
import numpy as np
import pandas as pd
import pytest
from cases import FAMILIES, covariates_for, family_spec, known_model, with_sample
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

import gsmvar_fast as gf
from gsmvar_fast.forecast.scenarios.conditioning import conditioned_paths
from gsmvar_fast.forecast.simulation.states import process_of, states_along

NAN = np.nan


@pytest.fixture(scope="module")
def model():
    return with_sample(known_model(family_spec("GSMVAR")), 20)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(
    st.integers(1, 3), st.lists(st.none() | st.floats(-3, 3), min_size=10, max_size=10).filter(any)
)
def test_one_gaussian_regime_has_the_closed_form(lags, values):
    model, values = with_sample(known_model(gf.MVAR(lags, 1)), 10), np.array(values, float)
    (mean, cov), fixed = naive_policy.joint_law(model, 5), ~np.isnan(values)
    gain = cov[:, fixed] @ np.linalg.inv(cov[np.ix_(fixed, fixed)])
    estimate, rng = model._estimate, np.random.default_rng(0)
    state = states_along(estimate, estimate.data)[-1:]
    found = conditioned_paths(process_of(estimate), state, values.reshape(5, 2), 8000, rng)
    draws, spread = found.values.reshape(10, -1), cov - gain @ cov[fixed]
    assert_allclose(draws.mean(axis=1), mean + gain @ (values - mean)[fixed], atol=0.04)
    assert_allclose(np.cov(draws), spread, atol=0.04)
    law = stats.multivariate_normal(mean[fixed], cov[np.ix_(fixed, fixed)])
    assert found.log_density == pytest.approx(law.logpdf(values[fixed]))
    assert found.effective_paths == 8000


@pytest.mark.parametrize("family", FAMILIES)
def test_scenarios_match_the_paths_that_happen_to_meet_them(family):
    model = with_sample(known_model(family_spec(family, lags=2)), 20)
    options = {"covariates": covariates_for(model, 4), "seed": 0, "workers": 1}
    free = model.simulate(4, paths=400_000, history="1904Q4", **options)
    first, second = np.quantile(free.values[:, 1, 1], 0.7), np.quantile(free.values[:, 2, 0], 0.15)
    near = (abs(free.values[:, 1, 1] - first) < 0.1) & (abs(free.values[:, 2, 0] - second) < 0.15)
    scenario = pd.DataFrame({"y1": [NAN, first, NAN], "y0": [NAN, NAN, second]})
    result, kept = model.forecast(4, given=scenario, **options), free.values[near]
    error = 4 * np.sqrt(1 / len(kept) + 1 / result.effective_paths)
    assert len(kept) > 1000 and result.effective_paths > 3000
    assert np.all(abs(result.mean - kept.mean(axis=0)) < error * kept.std(axis=0) + 0.01)
    assert_allclose(result.interval(0.8)[1], np.quantile(kept, 0.9, axis=0), atol=0.2)
    assert_allclose(result.mixing_weights[1], free.regimes[near].mean(axis=0), atol=error / 2)
    assert result.mean.iloc[1, 1] == first and (result.draws[:, 2, 0] == second).all()
    assert abs(result.mean.iloc[0] - free.values[:, 0].mean(axis=0)).max() > 0.04


def test_a_scenario_is_written_in_several_ways(model):
    table = pd.DataFrame({"y1": [NAN, 1.0, 1.0]})
    dated = pd.Series(1.0, pd.period_range("1905Q2", periods=2, freq="Q"), name="y1")
    forms = [
        {"y1": [None, 1, 1]},
        {1: {"1905Q3": 1, "1905Q2": 1}},
        dated,
        dated.to_frame(),
        table.set_axis([1, 2, 3]),
    ]
    forms.append(np.array([[NAN, NAN], [NAN, 1], [NAN, 1]]))
    first, *others = (model.forecast(3, given=each, paths=50, seed=0) for each in [table, *forms])
    assert all(each.mean.equals(first.mean) for each in others)
    assert model.forecast(3, given={"y0": 2}, paths=50).mean["y0"].tolist() == [2, 2, 2]
    nothing = model.forecast(3, given=table * NAN, paths=50, seed=0)
    assert nothing.mean.equals(model.forecast(3, paths=50, seed=0).mean) and nothing.given is None


def test_unlikely_scenarios_bring_a_warning(model):
    with pytest.warns(gf.InferenceWarning, match="standard deviations from the forecast"):
        model.forecast(1, given={"y0": 40.0}, paths=500, seed=0)
    with pytest.warns(gf.InferenceWarning, match="too unlikely to be simulated"):
        result = model.forecast(8, given={"y0": {"1906Q4": 300.0}}, paths=2000, seed=0)
    assert result.effective_paths < 200


def test_refits_share_the_paths():
    model = with_sample(known_model(gf.GSMVAR(1, 1)), 25).refine()
    options = {"given": {"y1": [NAN, 3.0]}, "paths": 4000, "seed": 0}
    refits = model.bootstrap(4, seed=0, workers=1)
    means = [
        model.spec.fix(row, model.data).forecast(2, **options).mean for row in refits._for_forecasts
    ]
    result = model.forecast(2, bootstrap=refits, **options)
    assert_allclose(result.mean, np.mean(means, axis=0), atol=0.04)
    assert result.effective_paths == pytest.approx(4000) and result.failed_refits == 0


def test_a_forecast_answers_from_its_draws(model):
    result = model.forecast(3, paths=1000, seed=0)
    draws = np.sort(result.draws[..., 1], axis=0)
    assert_allclose(result.draws.mean(axis=0), result.mean)
    assert_allclose(result.quantiles([0.1, 0.5])["y1", 0.1], result.interval(0.8)[0]["y1"])
    assert_allclose(result.expected_shortfall(0.05)["y1", 0.05], draws[:50].mean(axis=0))
    assert_allclose(result.expected_shortfall(0.1, "upper")["y1", 0.1], draws[-100:].mean(axis=0))
    assert_allclose(
        result.probability("y1", above=0, below=1), (abs(draws - 0.5) < 0.5).mean(axis=0)
    )


@pytest.mark.parametrize(
    ("scenario", "cause"),
    [
        ({"rate": 1.0}, "no variable 'rate'"),
        ({"y0": 1.0, 0: 2.0}, "twice"),
        ({"y0": [1, 2, 3]}, "3 rows, but there are only 2"),
        ({"y0": [np.inf]}, "infinite"),
        ({"y0": ["high"]}, "must hold numbers"),
        ({"y0": {"1904Q4": 1, "1905Q1": 2}}, "periods run from 1905Q1 to 1905Q2"),
        ([1.0, 2.0], "a row per step"),
    ],
)
def test_bad_scenarios_are_refused(model, scenario, cause):
    with pytest.raises(gf.InputError, match=cause):
        model.forecast(2, given=scenario, paths=20)
