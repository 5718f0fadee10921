"""Differences between responses, dates kept apart, and bands of variance shares."""

import numpy as np
import pytest
from cases import FAMILIES, covariates_for, family_spec, known_model, with_sample
from numpy.testing import assert_allclose

import gsmvar_fast as gf

pytestmark = pytest.mark.filterwarnings("ignore:.*Monte Carlo noise")


@pytest.fixture(scope="module")
def model():
    return with_sample(known_model(gf.MSVAR(1, 2)), 300).refine()


@pytest.fixture(scope="module")
def refits(model):
    """Without a centre, a band over three refits is the range of their own answers."""
    return model.bootstrap(3, seed=0, workers=1)


def each_refit(model, refits):
    return [model.spec.fix(row, model.data) for row in refits.params.to_numpy()]


@pytest.mark.parametrize("family", FAMILIES)
def test_only_weights_that_follow_the_shock_make_responses_asymmetric(family):
    model = with_sample(known_model(family_spec(family)), 20)
    result = model.girf(
        0,
        size=[-1, 1, 2],
        horizon=2,
        history="data",
        paths=500,
        covariates=covariates_for(model, 3),
        seed=0,
    )
    negative, positive, large = (result[at].mean for at in range(3))
    signs, sizes = result.difference("signs"), result.difference("sizes")
    assert_allclose(signs.mean, positive + negative, atol=1e-14)
    assert_allclose(sizes.mean, large - 2 * positive, atol=1e-14)
    assert_allclose(result.difference((0, 2), rescale=False).mean, negative - large, atol=1e-14)
    assert (abs(signs.mean).max(axis=None) < 1e-12) == (family in ("MVAR", "MSVAR"))
    assert signs.cases[0].shock == "shock 0, +1 less -1 s.d." and signs.band_sources == [
        "histories"
    ]


def test_the_noise_of_a_difference_is_measured():
    model = with_sample(known_model(family_spec("GSMVAR")), 300)
    options = {"size": [2, 1], "horizon": 2, "history": "data", "paths": 34, "workers": 1}
    one, other = (model.girf(0, seed=seed, **options).difference("sizes") for seed in (0, 1))
    noise = ((one.by_history - other.by_history) ** 2).groupby("horizon").mean() / 2
    assert_allclose(one.std_error[1:], np.sqrt(noise / 300)[1:], rtol=0.3, atol=1e-12)


def test_a_difference_is_taken_within_each_refit(model, refits):
    options = {"regime": "each", "horizon": 3, "history": "data"}
    result = model.girf(0, bootstrap=refits, **options).difference("regimes")
    assert result.cases[0].regime == "0 less 1" and result.band_sources == ["parameters"]
    linear = model.linear_irf(0, regime="each", horizon=3, bootstrap=refits).difference("regimes")
    own = [
        [m.linear_irf(0, regime=r, horizon=3).mean for r in (0, 1)]
        for m in each_refit(model, refits)
    ]
    gaps = -np.diff(own, axis=1)[:, 0]
    assert_allclose(linear.band(), [gaps.min(axis=0), gaps.max(axis=0)])


def test_dates_are_kept_apart(model, refits):
    dates = ["1950Q1", "1910Q3"]
    result = model.girf(1, history=dates, histories="each", horizon=2, bootstrap=refits)
    assert [case.regime for case in result.cases] == ["after 1950Q1", "after 1910Q3"]
    own = [
        [m.girf(1, history=date, horizon=2).mean for date in dates]
        for m in each_refit(model, refits)
    ]
    assert_allclose(result[1].mean, model.girf(1, history=dates[1], horizon=2).mean)
    assert_allclose(
        result.difference("regimes").band()[1],
        (-np.diff(own, axis=1)[:, 0]).max(axis=0),
        atol=1e-12,
    )


def test_shares_have_bands_over_the_refits(model, refits):
    options = {"horizon": 3, "history": "data"}
    own = [each.gfevd(**options).shares for each in each_refit(model, refits)]
    result = model.gfevd(bootstrap=refits, levels=0.9, **options)
    assert_allclose(result.band(), [np.min(own, axis=0), np.max(own, axis=0)])
    assert list(result.to_frame())[-3:] == ["share", "lower_90", "upper_90"]


def test_what_has_no_difference_is_refused(model):
    result = model.linear_irf(horizon=1)
    for call, cause in [
        (lambda: result.difference("signs"), "opposite signs"),
        (lambda: result.difference("regimes"), "each"),
        (lambda: result.difference((0, 0)), "two different"),
        (lambda: result.difference((0, 2)), "limit is 1"),
        (lambda: model.girf(histories="each"), "history="),
        (lambda: model.girf(histories="each", history="data"), "limit is 64"),
        (lambda: model.gfevd(horizon=1).band(), "bootstrap="),
    ]:
        with pytest.raises(gf.InputError, match=cause):
            call()
