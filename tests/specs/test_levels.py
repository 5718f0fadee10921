"""Data in levels: switching on growth, multipliers, events, and where a unit root matters."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases import monthly_levels
from numpy.testing import assert_allclose

import gsmvar_fast as gf

LEVELS = monthly_levels()
GROWTH = LEVELS.assign(growth=LEVELS.y0.diff(3))[3:]
PANDEMIC = "2001-03..2001-08"


def fitted(spec, data=LEVELS):
    return spec.fit(data, rounds=2, workers=1)


@pytest.fixture(scope="module")
def logistic():
    transition = gf.Logistic("y0", window=7, difference=1)
    constraints = gf.Constraints(weights=[0.25, 8.0])
    return fitted(gf.STVAR(12, transition=transition, constraints=constraints, prior=True))


@pytest.mark.parametrize(
    "make",
    [
        lambda key, **how: gf.STVAR(1, transition=gf.Logistic(key, window=2, **how)),
        lambda key, **how: gf.STVAR(1, transition=gf.Exponential(key, lag=2, **how)),
        lambda key, **how: gf.STVAR(1, transition=gf.Threshold(key, **how)),
        lambda key, **how: gf.STVAR(1, transition=gf.MultinomialLogit([key], **how)),
        lambda key, **how: gf.LMVAR(1, 2, covariates=[key], **how),
        lambda key, **how: gf.MSVAR(1, 2, covariates=[key], **how),
    ],
)
def test_a_difference_is_the_column_that_a_user_would_make(make):
    external = fitted(make("growth").replace(variables=list(LEVELS)), GROWTH)
    spec = make("y0", difference=3).replace(variables=list(LEVELS))
    modelled = spec.fix(external.params.to_numpy(), LEVELS)
    assert modelled.nobs == external.nobs
    assert_allclose(modelled.mixing_weights, external.mixing_weights, atol=1e-9)
    assert_allclose(modelled.loglik, external.loglik, rtol=1e-10)


def test_growth_follows_each_path(logistic):
    path = logistic.simulate(30, history="2014-12", seed=0)
    level = pd.Series([*LEVELS.y0, *path.values[0, :, 0]])
    read = level.diff().rolling(7).mean().shift()[-30:]
    assert_allclose(path.mixing_weights[0, :, 1], 1 / (1 + np.exp(-8 * (read - 0.25))), atol=1e-9)


def test_a_shock_can_end_a_recession(logistic):
    responses = logistic.girf("y0", size=3, regime=0, horizon=6, paths=50, seed=0, workers=1)
    assert responses.mean["weight 1"].iloc[0] == 0 and responses.mean["weight 1"].iloc[4] > 0.1


def test_histories_come_from_the_data_when_there_is_no_stationary_law(logistic):
    options = {"horizon": 3, "paths": 8, "seed": 0, "workers": 1}
    assert logistic.girf(0, **options).mean.equals(logistic.girf(0, history="data", **options).mean)


def test_a_multiplier_is_taken_within_each_refit(logistic):
    responses = logistic.linear_irf("y0", regime="each", horizon=8, bootstrap=12, seed=0, workers=1)
    ratios = responses.multiplier("y1", "y0", factor=2)
    for case, ratio in zip(responses, ratios, strict=True):
        sums, draws = case.mean.cumsum(), case.by_draw.groupby("draw").cumsum()
        assert_allclose(ratio.mean.iloc[:, 0], 2 * sums.y1 / sums.y0, rtol=1e-12)
        assert_allclose(ratio.by_draw.iloc[:, 0], 2 * draws.y1 / draws.y0, rtol=1e-12)
    gap = ratios.difference("regimes")
    assert_allclose(gap.by_draw, ratios[0].by_draw - ratios[1].by_draw, atol=1e-12)
    assert (gap.band(0.8)[0] < gap.band(0.8)[1]).all(axis=None)
    with pytest.raises(gf.InputError, match="multipliers first"):
        responses.difference("regimes").multiplier("y1", "y0")


def test_only_what_rests_on_a_stationary_law_warns_of_a_unit_root():
    with warnings.catch_warnings():
        warnings.simplefilter("error", gf.DataWarning)
        warnings.simplefilter("error", gf.InferenceWarning)
        model = fitted(gf.MSVAR(2, 2))
        model.forecast(2, paths=10, workers=1)
        model.girf(0, horizon=2, workers=1)
    near_a_walk = gf.MVAR(1, 1).fix([0, 0.995, 1], LEVELS[["y0"]])
    with pytest.warns(gf.InferenceWarning, match="root near one.*history="):
        near_a_walk.simulate(2)
    with pytest.warns(gf.DataWarning, match="need stationary data.*error correction"):
        fitted(gf.GSMVAR(1, 1))


@pytest.fixture(scope="module")
def disturbed():
    data = LEVELS.copy()
    data.loc["2001-03":"2001-08", "y0"] -= [5, 20, 14, 8, 4, 2]
    return data


def test_event_dummies_give_the_coefficients_of_a_dummy_for_each_period(disturbed):
    model = fitted(gf.MVAR(12, 1, event_dummies=PANDEMIC), disturbed)
    dummies = gf.transforms.event_dummies(disturbed, [str(each) for each in model.skipped])
    regressed = fitted(gf.MVAR(12, 1, exogenous=list(dummies)), disturbed.join(dummies))
    assert len(model.skipped) == 6
    assert_allclose(model.regimes[0].ar, regressed.regimes[0].ar, atol=1e-6)


@pytest.mark.parametrize("spec", [gf.MSVAR(12, 2), gf.STVAR(12, transition=gf.Threshold("y2"))])
def test_the_year_after_the_events_can_be_decomposed_and_replayed(spec, disturbed):
    model = fitted(spec.replace(event_dummies=PANDEMIC, prior=True), disturbed)
    parts = model.historical_decomposition().contributions["y0"]
    assert_allclose(parts.sum(axis=1, skipna=False), disturbed.y0[12:], rtol=1e-9)
    assert parts["events"]["2001-04"] < -10 and not parts["events"][:"2001-02"].any()
    model.counterfactual("y2", path=0.0, start="2001-10", end="2002-03", workers=1)


def test_an_exclusion_points_to_event_dummies(disturbed):
    model = fitted(gf.MVAR(12, 1, missing="skip"), gf.transforms.exclude(disturbed, PANDEMIC))
    with pytest.raises(gf.InputError, match="event_dummies="):
        model.counterfactual("y2", path=0.0, start="2001-10", end="2002-03", workers=1)


def test_a_threshold_leaves_each_regime_its_least_share():
    transition = gf.Threshold("y2", min_share=0.4)
    assert fitted(gf.STVAR(1, transition=transition)).mixing_weights.mean().min() >= 0.4
    with pytest.raises(gf.InputError, match="min_share"):
        gf.STVAR(1, 3, transition=transition)
