"""Predictive distributions at every date, against closed forms and plain simulation."""

import itertools

import naive_policy
import numpy as np
import pandas as pd
import pytest
from cases import FAMILIES, family_spec, known_model, with_sample
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import integrate, special, stats

import gsmvar_fast as gf
from gsmvar_fast.forecast.predictive.distributions import Empirical, MarginalMixture


@settings(max_examples=8, deadline=None, derandomize=True)
@given(
    st.floats(0.02, 0.98),
    st.floats(-5, 5),
    st.floats(0.05, 20),
    st.floats(2.2, 30),
    st.floats(-9, 9),
)
def test_a_mixtures_summaries_are_its_integrals(weight, centre, scale, df, actual):
    arrays = [weight, 1 - weight], [0, centre], [1, scale]
    mixture = MarginalMixture(
        *(np.array(each, float)[:, None] for each in arrays), np.array([np.inf, df])
    )

    def cdf(x):
        return weight * special.ndtr(x) + (1 - weight) * special.stdtr(df, (x - centre) / scale)

    def integral(function, low, high):
        cuts = [low, *(x for x in sorted({0, centre, -99, 99}) if low < x < high), high]
        return sum(integrate.quad(function, *ends)[0] for ends in itertools.pairwise(cuts))

    quantile = mixture.quantiles(np.array([0.05])).item()
    assert cdf(quantile) == pytest.approx(0.05, abs=1e-12)
    shortfall = quantile - integral(cdf, -np.inf, quantile) / 0.05
    assert mixture.lower_means(np.array([0.05])).item() == pytest.approx(shortfall, rel=1e-6)
    crps = integral(lambda x: cdf(x) ** 2, -np.inf, actual) + integral(
        lambda x: (1 - cdf(x)) ** 2, actual, np.inf
    )
    assert mixture.crps(np.array([actual])).item() == pytest.approx(crps, rel=1e-6)
    density = weight * stats.norm.pdf(actual) + (1 - weight) * stats.t.pdf(
        actual, df, centre, scale
    )
    assert mixture.log_density(np.array([actual])).item() == pytest.approx(np.log(density))


def test_a_samples_crps_is_that_of_all_pairs():
    draws = np.random.default_rng(0).normal(size=30)
    expected = abs(draws - 0.3).mean() - abs(draws[:, None] - draws).sum() / (2 * 30 * 29)
    assert Empirical(draws).crps(np.array(0.3)) == pytest.approx(expected)


@pytest.mark.parametrize("family", FAMILIES)
def test_one_step_ahead_is_exact(family):
    model = with_sample(known_model(family_spec(family, lags=2)), 12)
    table = model.predictive_quantiles([0.05, 0.7])
    assert table.index.equals(model.mixing_weights.index)
    course = naive_policy.Course(model, 9)
    for (variable, level), quantile in table.loc["1902Q2"].items():
        i, total = model.variables.index(variable), 0.0
        for weight, (mean, cov, df) in zip(course.weights, course.laws, strict=True):
            law = (
                stats.norm(mean[i], cov[i, i] ** 0.5)
                if df is None
                else stats.t(df, mean[i], (cov[i, i] * (1 - 2 / df)) ** 0.5)
            )
            total += weight * law.cdf(quantile)
        assert total == pytest.approx(level, abs=1e-10)


@pytest.mark.parametrize("average", [False, True])
@pytest.mark.parametrize("family", FAMILIES)
def test_later_horizons_match_a_simulation_from_that_date(family, average):
    model = with_sample(known_model(family_spec(family)), 6)
    held = {"x": model.data["x"]["1900Q4"]} if family == "LMVAR" else None
    paths = model.simulate(3, paths=40_000, history="1900Q4", covariates=held, seed=1).values[
        ..., 0
    ]
    draws = paths.mean(axis=1) if average else paths[:, 2]
    result, low = model.predictive([1, 3], average=average, workers=1), np.quantile(draws, 0.1)

    def answer(statistic):
        return statistic.values.loc["1901Q3", 3].to_numpy()

    assert_allclose(answer(result.quantiles(0.1, "y0")), low, atol=0.08)
    assert_allclose(answer(result.expected_shortfall(0.1, 0)), draws[draws < low].mean(), atol=0.1)
    assert_allclose(answer(result.probability(0, below=0)), (draws < 0).mean(), atol=0.02)
    heights = np.histogram(draws, [-1.1, -0.9, -0.1, 0.1])[0][::2] / (0.2 * len(draws))
    assert_allclose(answer(result.density(0, "1901Q3", [-1, 0])), heights, atol=0.035)


def test_one_gaussian_regime_is_exact_at_all_horizons():
    model = with_sample(known_model(gf.GSMVAR(2, 1)), 12)
    mean, cov = naive_policy.joint_law(model, 4)
    for average, picks in [(False, np.eye(8)[7]), (True, np.tile([0, 0.25], 4))]:
        law, result = (
            stats.norm(picks @ mean, (picks @ cov @ picks) ** 0.5),
            model.predictive(4, average=average),
        )
        assert_allclose(result.quantiles(0.05, "y1").values.loc["1903Q4"], law.ppf(0.05))
        longrise = law.mean() + law.std() * stats.norm.pdf(stats.norm.ppf(0.1)) / 0.1
        assert_allclose(result.expected_shortfall(0.1, 1, tail="upper").values.iloc[-1], longrise)
        table = result.density("y1").to_frame()
        assert_allclose(table["density"], law.pdf(table["point"]))
    outcomes = result.probability(1, above=0).to_frame().set_index("period")["actual"]
    assert outcomes["1902Q4"] == pytest.approx(model.data["y1"][-4:].mean())


@pytest.mark.parametrize("family", ["GSMVAR", "MSVAR"])
def test_each_origin_gets_its_own_current_regressor(family):
    model = with_sample(known_model(family_spec(family, exogenous="x")), 30)
    medians = model.predictive_quantiles(0.5)
    for end in (10, 29):
        history, coming = model.data[:end], model.data[end : end + 1]
        forecast = model.forecast(1, history=history, covariates=coming, paths=200_000, seed=0)
        assert_allclose(medians.loc[coming.index[0]], forecast.median.iloc[0], atol=0.02)


def test_a_covariates_future_is_unknown_unless_said():
    model = with_sample(known_model(family_spec("LMVAR")), 8)
    other = model.apply(model.data.assign(x=model.data["x"].mask(model.data.index > "1900Q4", -9)))
    for known, is_same in [(None, True), ("x", False)]:
        one, two = (
            m.predictive_quantiles(0.1, 3, known=known, paths=200).loc["1901Q3"]
            for m in (model, other)
        )
        assert one.equals(two) == is_same


def test_bands_are_over_the_refits():
    model = with_sample(known_model(gf.MVAR(1, 1)), 30).refine()
    refits = model.bootstrap(3, seed=0, workers=1)
    own = [
        model.spec.fix(row, model.data).predictive(2).quantiles(0.05).values
        for row in refits._for_forecasts
    ]
    result = model.predictive(2, bootstrap=refits).quantiles(0.05)
    assert_allclose(result.band(), [np.min(own, axis=0), np.max(own, axis=0)])
    assert list(result.to_frame())[:6] == [
        "period",
        "horizon",
        "variable",
        "level",
        "quantile",
        "lower_80",
    ]


def test_workers_and_labels_change_no_number():
    model = with_sample(known_model(family_spec("SMVAR")), 40)
    plain = model.apply(model.data.set_axis(pd.Index([f"row {i}" for i in range(40)])))
    one, other = (
        m.predictive(2, paths=64, workers=n).quantiles(0.5).values
        for m, n in [(model, 1), (plain, 3)]
    )
    assert np.array_equal(one, other) and list(other.index[-3:]) == ["row 39", "+1", "+2"]


def test_bad_questions_are_refused():
    model = with_sample(known_model(family_spec("MVAR")), 8)
    for call, cause in [
        (lambda: model.predictive_quantiles(5), "between 0 and 1"),
        (lambda: model.predictive_quantiles([]), "empty"),
        (lambda: model.predictive_quantiles(0.5, 0), "at least 1"),
        (lambda: model.predictive_quantiles(0.5, 8), "the sample has 7"),
        (lambda: model.predictive(known="x"), "there are none"),
        (lambda: model.predictive().probability(0), "below= or above="),
        (lambda: model.predictive().probability(0, below=0, above=1), "each tail alone"),
        (lambda: model.predictive().density(0, "1800Q1"), "use periods from"),
        (lambda: model.predictive(3).density(0, "1900Q2"), "Nothing can be predicted"),
        (lambda: model.predictive().quantiles(0.5).band(), "bootstrap="),
        (lambda: known_model(model.spec).predictive(), "needs data"),
    ]:
        with pytest.raises(gf.InputError, match=cause):
            call()
