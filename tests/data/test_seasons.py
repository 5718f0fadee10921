"""Seasons keep their phase: on other data, across holidays, and in stored models."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import gsmvar_fast as gf
from gsmvar_fast.forecast.simulation.paths import simulated_sample

# From a Wednesday, which is season 1.
DAYS = pd.bdate_range("2015-01-07", periods=90).delete([8, 21, 22, 39, 55, 71, 83])
NOISE = np.random.default_rng(0).normal(size=(len(DAYS), 2))
DATA = pd.DataFrame(NOISE, DAYS, ["r", "x"])
SPEC = gf.MVAR(0, 1, seasonal=5)
QUICK = {"paths": 8, "seed": 0, "workers": 1}


def effects(dates):
    """Those of the models below: 0 on Wednesdays, 1 on Thursdays, and so on."""
    return (pd.DatetimeIndex(dates).day_of_week.to_numpy() - 2) % 5


def model_on(data, variance=1.0):
    return SPEC.fix([0, 1, 2, 3, 4, variance], data)


def means(model):
    return model.conditional_moments().mean.iloc[:, 0]


@pytest.mark.parametrize("first", [1, 2, 3, 4, 5])
@pytest.mark.parametrize("labels", [pd.RangeIndex(30), pd.Index([f"row {n}" for n in range(30)])])
def test_undated_seasons_keep_their_phase_on_other_data(labels, first):
    data = pd.Series(NOISE[:30, 0], labels)
    assert_allclose(means(model_on(data).apply(data.iloc[first:])), np.arange(first, 30) % 5)


@pytest.mark.parametrize("labels", [DAYS, DAYS.to_period("D"), DAYS.strftime("%Y-%m-%d")])
def test_seasons_are_weekdays_across_holidays(labels):
    data = DATA.r.set_axis(labels)
    assert_allclose(means(model_on(data)), effects(DAYS))
    assert_allclose(means(model_on(data[:8]).apply(data[37:])), effects(DAYS[37:]))


def test_seasons_are_times_of_day_across_a_short_session():
    hours = pd.DatetimeIndex(
        [day + pd.Timedelta(hours=h) for day in DAYS[:9] for h in range(9, 14)]
    )
    hours = hours.delete([13, 14])
    assert_allclose(means(model_on(pd.Series(NOISE[:43, 0], hours))), hours.hour - 9)


def test_days_that_are_not_the_seasons_are_not_taken_for_them():
    with pytest.warns(gf.DataWarning, match="5 days of the week, so the 7 seasons are no weekdays"):
        gf.MVAR(0, 1, seasonal=7).parameter_names(DATA)
    with pytest.raises(gf.InputError, match=r"2015-01-10.* has no season"):
        model_on(DATA.r).apply(DATA.r.asfreq("D").ffill())


def test_predictions_and_samples_know_the_holidays():
    model = model_on(DATA.r, 1e-20)
    forecast = model.forecast(6, history=DAYS[18], **QUICK).mean.r
    assert forecast.index.equals(DAYS[19:25])
    assert_allclose(forecast, effects(DAYS[19:25]), atol=1e-8)
    medians = model_on(DATA.r).predictive([1, 3]).quantiles(0.5).values.dropna()
    assert_allclose(medians, np.tile(effects(medians.index), (2, 1)).T, atol=1e-8)
    assert_allclose(simulated_sample(model._estimate, 0).r, effects(DAYS), atol=1e-8)


def test_history_is_replayed_across_holidays():
    model = gf.MVAR(0, 1, seasonal=5).fix([0, 0, *np.repeat([1, 2, 3, 4], 2), 1, 0, 1], DATA)
    effect = model.counterfactual("x", path=0.0, start=DAYS[3], end=DAYS[4]).effect
    assert_allclose(effect.r, 0, atol=1e-12)


def test_covariates_tell_the_holidays_to_come():
    model = SPEC.replace(exogenous="x").fix([0, 10, 1, 2, 3, 4, 1e-20], DATA[:63])
    forecast = model.forecast(8, covariates=DATA, **QUICK).mean.r
    assert forecast.index.equals(DAYS[63:71])
    assert_allclose(forecast, 10 * DATA.x[63:71] + effects(DAYS[63:71]), atol=1e-8)
    with pytest.raises(gf.InputError, match="'x' has no value for"):
        model.forecast(8, covariates=DATA[68:])


def test_stored_seasons_that_count_rows_go_on_counting(tmp_path):
    counted = np.arange(len(DAYS)) % 5
    model_on(DATA[["r"]].assign(**{"(season of 5)": counted + 1.0})).save(tmp_path / "model.h5")
    stored = gf.load(tmp_path / "model.h5")
    assert_allclose(means(stored), counted)
    assert_allclose(means(stored.apply(DATA.r[33:])), counted[33:])
    assert_allclose(stored.forecast(1, history=DAYS[20]).exact_mean, counted[21])
