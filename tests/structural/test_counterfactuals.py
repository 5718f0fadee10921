"""Historical decompositions and counterfactuals, against their formulas."""

import naive
import naive_policy
import numpy as np
import pandas as pd
import pytest
from cases import FAMILIES, covariates_for, family_spec, known_model, with_sample
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import special

import gsmvar_fast as gf
from gsmvar_fast.forecast.conditional import transition_probabilities

STRUCTURES = [None, gf.Heteroskedastic()]


def sampled(family, rows=16, **options):
    return with_sample(known_model(family_spec(family, lags=2, **options)), rows)


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("family", FAMILIES)
def test_the_parts_follow_their_recursion_and_sum_to_the_data(family, structure):
    model = sampled(family, structure=structure)
    result = model.historical_decomposition()
    assert_allclose(result.values, naive_policy.decomposition(model), atol=1e-10)
    table = result.to_frame()
    assert list(table) == ["period", "variable", "source", "value"]
    sums = table.groupby(["period", "variable"])["value"].sum().unstack()
    assert_allclose(sums, model.data.loc[sums.index, model.variables], atol=1e-12)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(-8, 8), st.integers(-8, 8), st.integers(3, 700))
def test_parts_sum_to_the_data_in_any_units(first, second, rows):
    model, scale = sampled("GSMVAR", rows), 10.0 ** np.array([first, second])
    estimate = model._estimate
    params = estimate.layout.pack(estimate.quantities.in_units(np.zeros(2), scale))
    result = model.spec.fix(params, model.data * scale).historical_decomposition()
    assert_allclose(result.values.sum(axis=2) / scale, model.data[2:], atol=1e-11)


def test_a_change_of_regime_is_not_booked_as_a_shock():
    """The intercept falls by four standard deviations, and nothing else changes."""
    truth = gf.MSVAR(1, 2).fix([2.0, 0.0, 1.0, -2.0, 0.0, 1.0, 0.95, 0.1], dim=1)
    path = truth.simulate(3000, seed=0)
    parts = truth.apply(path.values[0]).historical_decomposition().contributions["y0"]
    at_switches = parts[np.diff(path.regimes[0]) > 0].mean()
    assert_allclose(at_switches[["steady", "shock 0"]], [-2, 0], atol=0.5)


@pytest.mark.parametrize("options", [{}, {"covariates": "y0", "variables": ["y0", "y1"]}])
def test_a_policy_that_cannot_reach_a_variable_leaves_it_and_the_chain_alone(options):
    model = with_sample(known_model(gf.MSVAR(1, 2, **options)), 40)
    params = model.params
    params[["A1[0,y0,y1]", "A1[1,y0,y1]"]] = 0.0
    result = model.spec.fix(params, model.data).counterfactual("y1", path=[3.0] * 8, start="1904Q1")
    assert_allclose(result.effect.drop(columns="y1"), 0, atol=1e-10)
    assert abs(result.effect["y1"]).max() > 1


def test_a_chain_that_the_policy_moves_keeps_the_datas_random_numbers():
    model = with_sample(known_model(gf.MSVAR(1, 2, covariates="y1", variables=["y0", "y1"])), 12)
    result = model.counterfactual("y1", path=[4.0, -3.0, 4.0], start="1901Q2")
    changed = model.data.copy()
    changed.iloc[1:] = result.counterfactual[["y0", "y1"]].to_numpy()
    # Chains are drawn from the uniforms, and weighted by how well the actual one explains the data.
    rng, count, course = np.random.default_rng(0), 200_000, naive_policy.Course(model, 1)
    stays = [
        transition_probabilities(model.apply(each)._estimate)[:, :, 0]
        for each in (model.data, changed)
    ]
    regimes = np.tile(rng.random(count) > model.mixing_weights.iloc[0, 0], (2, 1)).astype(int)
    history, log_weights = [], np.zeros(count)
    for t, value in enumerate(model.data.to_numpy()[1:]):
        if t:
            uniforms = rng.random(count)
            regimes = np.array(
                [uniforms > p[t][s] for p, s in zip(stays, regimes, strict=True)], int
            )
        log_weights += np.array([naive.log_density(value, *law) for law in course.laws])[regimes[0]]
        history.append(regimes[1])
        course.extend(value)
    weights = special.softmax(log_weights)
    error = 2 * np.sqrt(weights @ weights)
    assert_allclose(result.counterfactual["weight 1"], np.array(history) @ weights, atol=error)
    assert abs(result.effect["weight 1"]).max() > 3 * error


def test_a_shock_may_have_the_name_of_a_source():
    result = sampled("MVAR").name_shocks(["steady", "demand"]).historical_decomposition()
    assert result.sources == ["initial", "steady_", "steady", "demand"]


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("family", FAMILIES)
def test_history_follows_the_formulas(family, structure):
    model, targets = sampled(family, structure=structure), [2.0, -1.0, 0.5]
    shock = 0 if structure else 1
    fixed = model.counterfactual("y1", path=targets, shock=shock, start="1902Q1")
    assert_allclose(
        fixed.counterfactual[6:], naive_policy.history(model, 8, 10, 1, shock, targets), atol=1e-10
    )
    assert not fixed.effect[:6].to_numpy().any()
    muted = model.counterfactual("y1", mute="y0", start=1902, end="1903Q1")
    assert_allclose(
        muted.counterfactual[6:], naive_policy.history(model, 8, 12, 1, 1, muted=0), atol=1e-10
    )
    same = model.counterfactual("y0", path=model.data["y0"]["1901Q2":"1902Q4"] + 1e-13)
    assert_allclose(same.effect, 0, atol=1e-10)


@pytest.mark.parametrize("family", FAMILIES)
def test_forecasts_and_responses_match_a_naive_simulation(family):
    model = sampled(family, 6)
    future, rng = covariates_for(model, 2), np.random.default_rng(0)
    origin = naive_policy.Course(
        model, 6, pd.DataFrame(index=range(2)) if future is None else future
    )
    gaps = []
    for draws in naive_policy.first_draws(origin, 80, rng):
        plain, held = (
            naive_policy.two_steps(origin, draws, rule) for rule in ({}, {"target": 4.0})
        )
        muted, shocked = (
            naive_policy.two_steps(origin, draws, {"muted": 0}, at) for at in (None, (0, 3.0))
        )
        gaps.append([held - plain, shocked - muted])
    options = {"paths": 20_000, "covariates": future, "seed": 0, "workers": 1}
    forecast = model.counterfactual("y1", path=[4.0], steps=2, **options)
    response = model.counterfactual(
        "y1", mute="y0", end=0, impulse=0, size=3, horizon=1, history="1901Q2", **options
    )
    found = [
        each[["y0", "y1"]].to_numpy().ravel() for each in (forecast.effect, response.counterfactual)
    ]
    assert np.all(
        abs(found - np.mean(gaps, axis=0)) <= 4 * np.std(gaps, axis=0) / np.sqrt(80) + 1e-10
    )
    assert_allclose(forecast.baseline[["y0", "y1"]], model.forecast(2, **options).mean)
    assert_allclose([bound.iloc[0, 1] for bound in forecast.band(0.9, "counterfactual")], 4.0)
    drawn = model.counterfactual("y1", mute="y0", steps=1, paths=20, seed=0)._draws
    for before, after in zip(
        drawn["baseline"].values[:, 0, :2], drawn["counterfactual"].values[:, 0, :2], strict=True
    ):
        shocks = np.linalg.solve(origin.impact, (before - origin.means).T).T
        by_regime = [origin.value_under(shocks[m], np.eye(2)[m], 1, 1, muted=0) for m in (0, 1)]
        assert abs(after - by_regime).max(axis=1).min() < 1e-10


def test_a_muted_linear_response_is_that_of_the_var_without_the_channel():
    model = with_sample(known_model(gf.GSMVAR(2, 1)), 10)
    result = model.counterfactual("y1", mute="y0", impulse="y0", horizon=6, cumulative="y0", seed=0)
    params = model.params
    params[["A1[0,y1,y0]", "A2[0,y1,y0]", "cov[0,y1,y0]"]] = 0.0
    without = model.spec.fix(params, model.data).linear_irf(0, horizon=6, cumulative="y0")
    assert_allclose(result.counterfactual[["y0", "y1"]], without.mean, atol=1e-12)
    assert_allclose(
        result.baseline[["y0", "y1"]], model.linear_irf(0, horizon=6, cumulative="y0").mean
    )


def test_a_policy_under_which_the_model_explodes_brings_a_warning():
    params = [0, 0, 1.3, 1.0, -0.6, 0, 1, 0, 1]  # only y1's response keeps y0 stable
    model = with_sample(gf.GSMVAR(1, 1).fix(params, dim=2), 40)
    with pytest.warns(gf.InferenceWarning, match="'y0' moves by"):
        model.counterfactual("y1", mute="y0", start="1901Q1")


def test_a_weak_shock_is_not_taken_in_silence():
    model = sampled("MVAR", structure=gf.Heteroskedastic())
    params = model.params
    params["W[y1,1]"] = 0.02
    with pytest.warns(gf.InferenceWarning, match="'shock 0' makes up more"):
        model.spec.fix(params, model.data).counterfactual("y1", path=model.data["y1"][-2:])


def test_bands_are_over_each_refits_own_answer():
    model = sampled("GSMVAR", 300, gaussian=2, student=0).refine()
    refits = model.bootstrap(3, seed=0, workers=1)
    others = [model.spec.fix(row, model.data) for _, row in refits.params.iterrows()]
    parts = [each.historical_decomposition().contributions for each in others]
    lower, upper = model.historical_decomposition(bootstrap=refits).band()
    assert_allclose([lower, upper], [np.min(parts, axis=0), np.max(parts, axis=0)])
    policy = {"path": 0.0, "start": "1970Q1"}
    effects = [each.counterfactual("y1", **policy).effect for each in others]
    result = model.counterfactual("y1", **policy, bootstrap=refits)
    assert_allclose(result.band()[1], np.max(effects, axis=0))
    assert "effect_upper_95" in result.to_frame() and result.failed_refits == 0
    for options, source in [
        ({"steps": 2}, "paths and parameters"),
        ({"impulse": 0, "horizon": 2, "histories": 2}, "parameters"),
    ]:
        result = model.counterfactual(
            "y1", mute="y0", bootstrap=refits, paths=2000, seed=0, **options
        )
        lower, upper = result.band()
        assert result.band_source == source and (lower["y1"] < upper["y1"]).all()


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"start": "1901Q1"}, "either path="),
        ({"path": 1, "mute": 1, "start": "1901Q1"}, "either path="),
        ({"mute": "y0", "start": "1901Q1"}, "another variable"),
        ({"path": 1.0}, "start="),
        ({"path": 1.0, "start": "1800Q1"}, "use periods from 1900Q3"),
        ({"path": 1.0, "start": "1902Q1", "end": "1901Q1"}, "after the end"),
        ({"path": [1, 2], "start": "1901Q1", "end": "1901Q4"}, "2 values, but there are 4"),
        ({"path": [1, 2, 3], "steps": 2}, "3 rows, but there are only 2"),
        ({"path": [np.nan], "steps": 2}, "fixes no value"),
        ({"path": "high", "steps": 2}, "must hold numbers"),
        ({"path": 1.0, "steps": 2, "shock": "y1"}, "'y1 shock' does not move 'y0'"),
        ({"path": 1.0, "steps": 2, "horizon": 3}, "horizon= does not apply"),
        ({"path": 1.0, "steps": 2, "impulse": 0}, "steps= does not apply"),
        ({"path": 1.0, "impulse": 0, "size": [1, 2]}, "one size"),
    ],
)
def test_a_policy_that_cannot_work_is_refused(options, cause):
    with pytest.raises(gf.InputError, match=cause):
        sampled("MVAR").counterfactual("y0", **options)


@pytest.mark.parametrize(("dim", "lags", "student"), [(1, 1, 1), (3, 12, 1), (9, 2, 2)])
def test_kernels_at_other_shapes_agree_with_the_likelihoods(dim, lags, student):
    """At long lags a path's weights come from running sums, which a policy must keep right."""
    spec, rng = gf.GSMVAR(lags, 1, student), np.random.default_rng(dim)
    data = pd.DataFrame(rng.normal(size=(lags + 33, dim))).add_prefix("y")
    params = pd.Series(0.0, spec.parameter_names(data))
    for name in params.index:
        kind, (m, *labels) = name.split("[")[0], name[:-1].split("[")[1].split(",")
        fixed = {"cov": (len(set(labels)) == 1) * (1.0 + int(m)), "alpha": 0.3, "df": 8.0}
        params[name] = fixed.get(kind, 0.0) + 0.02 * rng.normal()
    model, last = spec.fix(params, data), data.columns[-1]
    course = model.counterfactual(last, path=1.5, start=lags).counterfactual
    other = model.apply(pd.concat([data[:lags], course[data.columns]]))
    assert_allclose(course.iloc[:, dim:], other.mixing_weights, atol=1e-9)
    assert_allclose(other.structural_shocks().iloc[:, :-1], model.structural_shocks().iloc[:, :-1])
    shortfall = model.predictive().expected_shortfall(1 - 1e-9).values[:-1]
    assert_allclose(shortfall, model.conditional_moments().mean, atol=1e-6)
    assert (model.forecast(2, given={last: [None, 1]}, paths=33, seed=0).draws[:, 1, -1] == 1).all()
