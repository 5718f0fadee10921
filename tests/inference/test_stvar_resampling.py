"""An STVAR's confidence set for a threshold, its linearity test and its bootstrap."""

import itertools
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats
from stvar_cases import EXAMPLES, example_model
from stvar_estimates import simulated_estimate, simulated_truth

import gsmvar_fast as gf
from gsmvar_fast.inference.draws.bootstrap import ascents, resampling, transitions
from gsmvar_fast.inference.draws.bootstrap import refits as refitting
from gsmvar_fast.inference.draws.bootstrap.matching import matched
from gsmvar_fast.search.ascent.climber import Climber
from gsmvar_fast.search.ascent.space import SearchSpace

ROWS = 200


def threshold_model(**changes):
    return simulated_estimate("logistic", rows=ROWS, **{"transition": gf.Threshold("x"), **changes})


def least_squares_loglik(data, regimes):
    """Of a Gaussian VAR(1) in each regime."""
    values, total = data[["y0", "y1"]].to_numpy(), 0.0
    for m in np.unique(regimes):
        now, lags = values[1:][regimes == m], values[:-1][regimes == m]
        terms = np.column_stack([np.ones(len(lags)), lags])
        errors = now - terms @ np.linalg.lstsq(terms, now)[0]
        total += stats.multivariate_normal(cov=errors.T @ errors / len(now)).logpdf(errors).sum()
    return total


@pytest.mark.parametrize(
    ("regimes", "number"), [(2, 0), pytest.param(3, 0, marks=pytest.mark.slow), (3, 1)]
)
def test_the_profile_is_least_squares_at_every_split(regimes, number):
    model = threshold_model(regimes=regimes)
    result, z = model.threshold_set(number, level=0.9), model.data["x"].to_numpy()[:-1]
    table, thresholds = result.to_frame(), model.params.filter(like="threshold").tolist()
    expected = {}
    for thresholds[number] in np.sort(z):
        members = np.searchsorted(thresholds, z)
        if sorted(thresholds) == thresholds and np.bincount(members, minlength=regimes).min() >= 9:
            expected[thresholds[number]] = least_squares_loglik(model.data, members)
    assert list(table["threshold"]) == list(expected)
    np.testing.assert_allclose(table["loglik"], list(expected.values()), atol=1e-5)
    assert result.critical_value == pytest.approx(5.94, abs=0.005)  # Hansen's Table I
    inside = 2 * (model.loglik - table["loglik"]) <= result.critical_value
    assert list(inside) == list(table["in_set"]) == list(table["p_value"] >= 0.1)
    assert list(inside) == [value in result for value in table["threshold"]]
    assert result.lower <= result.estimate < result.upper


def test_the_profile_holds_ties_gaps_and_constraints():
    truth = simulated_truth("external regressors", rows=ROWS)
    data = truth.data.round({"x": 0})
    data.iloc[50:53, 0] = np.nan
    spec = truth.spec.replace(missing="skip", constraints=gf.Constraints(common="ar"))
    table = spec.fit(data, rounds=1).threshold_set().to_frame()
    assert set(table["below"] - table["threshold"]) == {0.5}
    for row in table.itertuples():
        held = gf.Constraints(common="ar", weights=[row.threshold])
        refit = spec.replace(constraints=held).fit(data, rounds=1)
        assert row.loglik == pytest.approx(refit.loglik, abs=1e-4)


@pytest.mark.filterwarnings("ignore::gsmvar_fast.EstimationWarning")
def test_under_a_penalty_the_set_is_of_the_penalised_likelihood():
    model = threshold_model(penalty=(0.7, 0.01))
    with pytest.warns(gf.InferenceWarning, match="rough guide"):
        table = model.threshold_set().to_frame()
    best = table.loc[table["statistic"].idxmin()]
    assert best["loglik"] == pytest.approx(model.loglik, abs=1e-2)
    assert model.loglik > model.penalized_loglik + 0.1


def test_a_bootstrap_estimates_the_threshold_anew():
    model = threshold_model(transition=gf.Threshold("y0", window=2))
    assert model.bootstrap(5, seed=0).params["threshold[0]"].nunique() == 5


def test_the_set_is_around_the_best_threshold():
    model = threshold_model()
    elsewhere = model.spec.fix({**model.params, "threshold[0]": -1.0}, model.data)
    with pytest.warns(gf.InferenceWarning, match="not at its maximum"):
        result = elsewhere.threshold_set()
    assert result.intervals == model.threshold_set().intervals
    assert str(result).startswith("95% confidence set for threshold[0] = -1: [")
    assert len(result.plot().axes[0].patches) == 1 + len(result.intervals)


@pytest.mark.parametrize(
    ("changes", "arguments", "message"),
    [
        ({"transition": gf.Logistic("x")}, {}, "has no threshold"),
        ({"constraints": gf.Constraints(weights=[0.4])}, {}, "constraints fix"),
        ({}, {"threshold": 1}, "threshold is 1"),
        ({}, {"level": 95}, "between 0 and 1"),
    ],
)
def test_sets_that_do_not_exist_are_refused(changes, arguments, message):
    with pytest.raises(gf.InputError, match=message):
        threshold_model(**changes).threshold_set(**arguments)


def test_the_linearity_statistic_is_the_best_splits_gain():
    model = threshold_model()
    test = gf.linearity_test(model, replications=5, rounds=1)
    linear = least_squares_loglik(model.data, np.zeros(ROWS - 1))
    assert test.statistic == pytest.approx(2 * (model.loglik - linear), abs=1e-4)
    assert test.p_value == 1 / 6 and test.failed == 0 and test.simulated.min() > 5
    again = gf.linearity_test(model.spec, model.data, replications=5, rounds=1, workers=1)
    np.testing.assert_array_equal(again.simulated, test.simulated)


@pytest.mark.slow
@pytest.mark.parametrize("name", EXAMPLES)
def test_every_transition_and_law_is_told_from_a_linear_var(name):
    test = gf.linearity_test(simulated_truth(name), replications=4, rounds=1)
    assert test.p_value == 1 / 5 and test.failed == 0 and np.median(test.simulated) > 5


def test_linearity_of_a_mixture_is_the_regime_test():
    data, options = threshold_model().data[["y0", "y1"]], {"replications": 2, "rounds": 1}
    for family in (gf.GSMVAR, gf.MSVAR):
        test = gf.linearity_test(family(1, 2), data, **options)
        plain = gf.bootstrap_lr_test(family(1, 2), family(1, 1), data, **options)
        assert test.statistic == pytest.approx(plain.statistic, abs=1e-5)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"regimes": 1}, "linear itself"),
        ({"constraints": gf.Constraints(zeros="A1[y0,y1]")}, "State"),
    ],
)
def test_linearity_tests_without_a_null_are_refused(changes, message):
    model = threshold_model()
    with pytest.raises(gf.InputError, match=message):
        gf.linearity_test(model.spec.replace(**changes), model.data)


def test_the_datas_periods_stand_in_for_paths_that_miss_a_regime():
    """The data pass the threshold often, and the fitted process hardly ever."""
    data = threshold_model().data
    data["y0"] += 12.0 * (np.arange(ROWS) % 10 == 0)
    spec = gf.STVAR(1, transition=gf.Threshold("y0"), errors="student", variables=["y0", "y1"])
    model = spec.replace(constraints=gf.Constraints(weights=[9.0])).fit(data, rounds=1)
    with pytest.warns(gf.InferenceWarning, match="all but miss a regime"):
        refits = model.bootstrap(12, seed=0)
    assert len(refits.observed_lags) == 12 and not len(refits.failures)
    with pytest.warns(gf.InferenceWarning, match="df is on its lower bound"):
        ratios = (refits.std_errors / model.std_errors).filter(like="A1")
    assert ratios.between(0.4, 2.5).all()


def test_the_datas_periods_stand_in_for_paths_that_explode():
    """The regime of the data's few large values is unstable, and a path never leaves it."""
    rng, y = np.random.default_rng(0), np.zeros(400)
    for t in range(1, len(y)):
        y[t] = (t % 8 > 0) * (1.5 if y[t - 1] > 1 else 0.5) * y[t - 1] + rng.standard_normal()
    dummy = np.where(np.arange(400) % 8, 0.0, 1.0)
    spec = gf.STVAR(1, transition=gf.Threshold("y"), constraints=gf.Constraints(weights=[1.0]))
    data = pd.DataFrame({"y": np.where(dummy, np.nan, y)})
    model = spec.replace(missing="skip").fit(data, rounds=1)
    with pytest.warns(gf.InferenceWarning, match="paths explode"):
        refits = model.bootstrap(8, seed=0)
    assert len(refits.observed_lags) == len(refits.params) == 8
    assert refits.params["A1[1,y,y]"].mean() == pytest.approx(1.5, abs=0.1)


def step_estimate():
    """The process is gentle, but in this sample a step does a little better."""
    params = [0.2, 0.3, -0.2, 0.6, 0.6, 0.1, 0, 0.5, 0.3, -0.1, 0.1, 0.3]
    spec = gf.STVAR(1, transition=gf.Logistic("y0"))
    truth = spec.fix([*params, 0.4, 0.1, 0.3, 0.7, -0.1, 0.6, 0.2, 5], dim=2)
    paths = truth.simulate(250, paths=20, seed=7).values
    fits = (spec.fit(y, rounds=2) for y in paths)
    return next(each for each in fits if each.params["speed"] > 60)


@pytest.mark.filterwarnings("ignore::gsmvar_fast.EstimationWarning")
def test_transitions_are_drawn_by_their_profile_likelihood():
    model = step_estimate()
    z = model.data["y0"].to_numpy()[:-1]
    locations = np.linspace(z.min(), z.max(), 62)[1:-1]
    speeds = np.geomspace(0.1, 100, 21)[1::2] / z.std()
    space = SearchSpace(model._estimate.layout, model._estimate.data)
    points = np.tile(space.point_of(model._estimate.quantities), (600, 1))
    grid = np.array(list(itertools.product(locations, speeds)))
    points[:, space.rule_columns] = space.rule_points(grid)
    ends = Climber(space, gf.Admissibility()).profile(points, space.rule_columns, 200, 1e-4)
    for at in np.argsort(ends.fitness)[[-1, -30]]:
        held = model.spec.replace(constraints=gf.Constraints(weights=list(grid[at])))
        assert held.fit(model.data, rounds=1).loglik == pytest.approx(ends.values[at], abs=0.01)
    weights, grid[:, 1] = special.softmax(ends.fitness), np.log(grid[:, 1])
    mean = weights @ grid
    spread = np.sqrt(weights @ (grid - mean) ** 2)
    rng = np.random.default_rng(0)
    drawn = transitions.likely_transitions(model._estimate, gf.Admissibility(), rng)[:, -2:]
    drawn[:, 1] = np.log(drawn[:, 1])
    assert np.all(abs(drawn.mean(axis=0) - mean) < 0.5 * spread)
    np.testing.assert_allclose(drawn.std(axis=0), spread, rtol=0.5)


@pytest.mark.filterwarnings("ignore::gsmvar_fast.GsmvarWarning")
def test_the_samples_of_a_step_have_gentle_transitions_too(monkeypatch):
    model, sources = step_estimate(), []

    def noting(source, rng):
        sources.append(source.params["speed"])
        return resampling.parametric_sample(source, rng)

    monkeypatch.setattr(refitting, "parametric_sample", noting)
    model.bootstrap(20, seed=0, workers=1)
    assert np.quantile(sources, 0.25) < model.params["speed"] / 3
    assert not transitions.is_nearly_a_step(simulated_truth("logistic")._estimate)


def test_a_refit_that_slides_off_the_data_is_searched_for(monkeypatch):
    """The transition is gentle, so that short samples say little about it."""
    model = simulated_truth("logistic", ROWS, transition=gf.Logistic("y1"))

    def improper():
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", gf.InferenceWarning)
            refits = model.bootstrap(12, seed=0)
        return len(refits.failures) + len(refits.inadmissible)

    searched = improper()
    monkeypatch.setattr(ascents, "_searched", lambda *_: None)
    assert searched < improper()


@pytest.mark.parametrize("name", ["threshold skewed", "mlogit independent"])
def test_refits_get_the_estimates_order_and_signs_of_shocks(name):
    estimate = example_model(name)._estimate
    shuffled = estimate.quantities.with_shocks(np.array([1, 0]), np.array([-1.0, 1.0]))
    restored = matched(estimate, shuffled, np.eye(3))
    np.testing.assert_allclose(estimate.layout.pack(restored), estimate.vector)


@pytest.mark.parametrize(("transition", "is_free"), [(gf.Threshold, True), (gf.Logistic, False)])
def test_a_sign_in_one_regime_is_matched_only_where_it_is_arbitrary(transition, is_free):
    model = simulated_truth(
        "logistic", ROWS, transition=transition("x"), errors="independent_student"
    )
    quantities = model._estimate.quantities
    flipped = quantities.with_impacts(quantities.impacts * np.array([[[1, 1]], [[-1, 1]]]))
    restored = matched(model._estimate, flipped, np.eye(2)).impacts
    agreement = np.sign(restored[0, 0, 0] * restored[1, 0, 0])
    assert agreement == (1 if is_free else -1)


@pytest.mark.parametrize(
    "name",
    [
        name if name == "moving average signs" else pytest.param(name, marks=pytest.mark.slow)
        for name in EXAMPLES
    ],
)
def test_refits_spread_as_the_standard_errors_say(name):
    sharper = {"regimes": 2, "transition": gf.MultinomialLogit(["y0", "x"])}
    model = simulated_estimate(name, **(sharper if name.startswith("mlogit") else {}))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gf.InferenceWarning)
        refits, errors = model.bootstrap(16, seed=0), model.std_errors
    assert len(refits.failures) <= 2
    assert 0.75 < (refits.std_errors / errors).median() < 1.4
    for threshold in errors.index[errors.index.str.startswith("threshold")]:
        assert refits.params[threshold].nunique() > 1
    covariates = {"x": 0, "z": 0, "w0": 0.5, "w1": 0.5}
    covariates = {key: value for key, value in covariates.items() if key in model.data} or None
    options = {"horizon": 2, "paths": 200, "seed": 0, "covariates": covariates}
    responses = model.girf(0, history=model.data, bootstrap=refits, **options)
    lower, upper = (bound["y0"] for bound in responses.band(0.88, "parameters"))
    assert lower[0] < responses.mean["y0"][0] < upper[0] and (upper - lower > 0.01).all()


def test_the_wild_bootstrap_keeps_the_shocks_skewness():
    linear = gf.Constraints(common=["intercept", "ar"])
    truth = simulated_truth("threshold skewed", 600, regimes=2, constraints=linear)
    model = truth.spec.fit(truth.data, start=truth.params)
    skewness = model.bootstrap(6, wild=True, seed=0).params.filter(like="skewness")
    np.testing.assert_allclose(skewness.mean(), model.params.filter(like="skewness"), atol=0.1)
