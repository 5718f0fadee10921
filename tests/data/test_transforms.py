"""The transformations against their definitions."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gsmvar_fast import datasets
from gsmvar_fast.errors import InputError
from gsmvar_fast.transforms import hamilton_filter, log_difference, one_sided_hp_filter

ALL = [log_difference, hamilton_filter, one_sided_hp_filter]


def levels(rows=60, freq="Q", seed=0):
    walk = 100 + np.random.default_rng(seed).normal(0.5, 1, (rows, 2)).cumsum(axis=0)
    return pd.DataFrame(walk, pd.period_range("1980", periods=rows, freq=freq), ["gdp", "cpi"])


def two_sided_hp_cycle(series, smoothing):
    second_difference = np.diff(np.eye(len(series)), 2, axis=0)
    penalty = smoothing * second_difference.T @ second_difference
    return series - np.linalg.solve(np.eye(len(series)) + penalty, series)


def test_log_difference_is_growth_in_percent():
    data = levels()
    expected = np.log(data / data.shift()).iloc[1:]
    pd.testing.assert_frame_equal(log_difference(data), 100 * expected)
    pd.testing.assert_frame_equal(log_difference(data, scale=400), 400 * expected)


@pytest.mark.parametrize(("freq", "horizon", "lags"), [("Y", 2, 1), ("Q", 8, 4), ("M", 24, 12)])
def test_hamilton_filter_is_the_regression_residual(freq, horizon, lags):
    series = levels(90, freq)["gdp"]
    past = pd.concat([series.shift(horizon + lag) for lag in range(lags)], axis=1).dropna()
    design = np.column_stack([np.ones(len(past)), past])
    target = series[past.index]
    expected = target - design @ np.linalg.lstsq(design, target, rcond=None)[0]
    pd.testing.assert_series_equal(hamilton_filter(series), expected, atol=1e-9)


@settings(derandomize=True, max_examples=20, deadline=None)
@given(st.integers(3, 40), st.floats(0.1, 2e5), st.integers(0, 1000))
def test_one_sided_hp_is_the_last_point_of_each_two_sided_filter(rows, smoothing, seed):
    data = levels(rows, seed=seed)
    expected = [two_sided_hp_cycle(data.to_numpy()[: t + 1], smoothing)[-1] for t in range(rows)]
    np.testing.assert_allclose(one_sided_hp_filter(data, smoothing), expected, atol=1e-6)


@pytest.mark.parametrize(("freq", "smoothing"), [("Y", 6.25), ("Q", 1600), ("M", 129_600)])
def test_default_smoothing_follows_the_frequency(freq, smoothing):
    data = levels(freq=freq)
    expected = one_sided_hp_filter(data, smoothing)
    pd.testing.assert_frame_equal(one_sided_hp_filter(data), expected)
    np.testing.assert_array_equal(one_sided_hp_filter(data.to_timestamp()), expected)


@pytest.mark.parametrize("transform", ALL)
def test_a_series_gives_the_column_of_the_frame(transform):
    data = levels()
    pd.testing.assert_series_equal(transform(data["cpi"]), transform(data)["cpi"])


@pytest.mark.parametrize("transform", ALL)
def test_unusable_data_are_refused_with_the_cause(transform):
    data = levels()
    with_gap = data.copy()
    with_gap.loc["1981Q2", "cpi"] = np.nan
    for bad, cause in [
        (with_gap, "'cpi' is missing at 1981Q2"),
        (data.drop(data.index[5]), "jump from 1981Q1 to 1981Q3"),
        (data.iloc[::-1], "oldest first"),
        (data.iloc[:1], "at least"),
        (data.assign(cpi="a"), "'cpi' holds"),
        (data.to_numpy(), "Series or a DataFrame"),
    ]:
        with pytest.raises(InputError, match=cause):
            transform(bad)


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda data: log_difference(data.assign(gdp=0.0)), "'gdp' is 0 at 1980Q1"),
        (lambda data: log_difference(data, np.nan), "scale"),
        (lambda data: hamilton_filter(data, horizon=0), "horizon"),
        (lambda data: hamilton_filter(data, lags=1.5), "lags"),
        (lambda data: hamilton_filter(data.reset_index(drop=True)), "Give horizon and lags"),
        (lambda data: one_sided_hp_filter(data, -1), "smoothing"),
        (lambda data: one_sided_hp_filter(data.reset_index(drop=True)), "Give smoothing"),
    ],
)
def test_bad_settings_are_named(call, cause):
    with pytest.raises(InputError, match=cause):
        call(levels())


def test_bundled_data_are_complete_quarters():
    data = datasets.us_macro()
    assert datasets.NAMES == ("us_macro",)
    assert data.index.equals(pd.period_range("1959Q2", "2009Q3", freq="Q"))
    assert list(data.columns) == ["gdp", "inflation", "rate"]
    assert np.isfinite(data.to_numpy()).all()
