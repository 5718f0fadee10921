"""Weighted draws: their quantiles, and every result under a hand-made weighted set."""

import numpy as np
import pandas as pd
import pytest
from cases import family_spec, known_model, with_sample
from numpy.testing import assert_allclose
from scipy import stats

import gsmvar_fast as gf
from gsmvar_fast.inference.draws.bands import Drawn
from gsmvar_fast.inference.draws.parameters import DeferredDraws, Draws, path_cuts

PROBABILITIES = [0.01, 0.1, 0.37, 0.5, 0.9, 0.99]
RESPONSE = {"horizon": 2, "history": "1905Q1", "paths": 64, "seed": 0}
# Results with one value for each draw of the parameters, and the tables that hold those values.
RESULTS = {
    "linear_irf": (lambda m: m.linear_irf(horizon=2), "mean"),
    "difference": (lambda m: m.linear_irf(horizon=2, regime="each").difference("regimes"), "mean"),
    "girf": (lambda m: m.girf(**RESPONSE), "mean"),
    "gfevd": (lambda m: m.gfevd(**RESPONSE), "shares"),
    "historical": (lambda m: m.historical_decomposition(), "contributions"),
    "counterfactual": (lambda m: m.counterfactual("y1", path=1.0, start="1908Q1"), "effect"),
    "predictive": (lambda m: m.predictive().quantiles(0.05), "values"),
}


@pytest.fixture
def hand_over(monkeypatch):
    """Makes all later results of a model take these rows and weights."""

    def give(model, rows, weights):
        labels = pd.RangeIndex(10, 10 + len(rows))
        draws = Draws(model._estimate, np.array(rows), np.array(weights, float), labels)
        monkeypatch.setattr(
            "gsmvar_fast.model.deferred_draws", lambda *_: DeferredDraws(len(rows), draws)
        )

    return give


def test_nearly_equal_weights_give_weibulls_quantiles():
    values = np.random.default_rng(0).normal(size=(17, 3, 2))
    drawn = Drawn(values, 1 + 1e-12 * np.arange(17))
    expected = np.quantile(values, PROBABILITIES, axis=0, method="weibull")
    assert_allclose(drawn.quantiles(PROBABILITIES), expected, atol=1e-9)
    assert_allclose(drawn.variance(), values.var(axis=0, ddof=1))


def test_importance_weights_give_the_quantiles_of_their_target():
    values = stats.norm.ppf((np.arange(4000) + 0.5) / 4000, scale=2)[:, None]
    drawn = Drawn(values, stats.norm.pdf(values[:, 0], 1) / stats.norm.pdf(values[:, 0], 0, 2))
    assert_allclose(drawn.quantiles(PROBABILITIES)[:, 0], stats.norm.ppf(PROBABILITIES, 1), 0, 0.02)
    assert_allclose([drawn.mean, drawn.variance()], 1, atol=0.01)


def test_a_draw_of_next_to_no_weight_has_no_say_in_the_tails():
    drawn = Drawn(np.array([[1.0], [2.0], [3.0], [1e3]]), np.array([1, 1, 1, 1e-12]))
    assert_allclose(drawn.band(0.99), [[1], [3]])


def test_paths_are_shared_by_weight():
    assert path_cuts(np.array([1.0, 0.0, 3.0, 0.0]), 100, 200) == [100, 125, 125, 200, 200]
    assert path_cuts(np.full(7, 0.1), 5, 75) == list(range(5, 76, 10))


@pytest.mark.parametrize("name", RESULTS)
def test_every_band_follows_the_weights(name, hand_over):
    """An MVAR's responses are exact, so each draw's value is that of its own model."""
    model, (ask, table) = with_sample(known_model(family_spec("MVAR", 1, 2, 0)), 40), RESULTS[name]
    is_ar = model.params.index.str.startswith("A1")
    rows = [model.params * np.where(is_ar, factor, 1) for factor in (0.2, 0.6, 1.0, 1.2)]
    own = [getattr(ask(model.spec.fix(row, model.data)), table) for row in rows]
    hand_over(model, rows, [0, 1, 1, 0])
    assert_allclose(ask(model).band(0.9), np.sort(own[1:3], axis=0), atol=1e-10)
    hand_over(model, rows, weights := [1, 8, 2, 4])
    result, expected = ask(model), Drawn(np.array(own), np.array(weights)).band(0.3)
    assert_allclose(result.band(0.3), expected, atol=1e-10)
    assert not np.allclose(expected, Drawn(np.array(own)).band(0.3))
    by_label = pd.concat(own, keys=range(10, 14), names=["draw"])
    pd.testing.assert_frame_equal(result.by_draw, by_label, atol=1e-10, check_index_type=False)


@pytest.mark.parametrize(
    "ask",
    [
        lambda m: m.forecast(2, paths=4000, seed=0).by_draw,
        lambda m: m.forecast(2, paths=4000, seed=0, given={"y0": [None, 5.0]}).by_draw,
        lambda m: 5 - m.counterfactual("y0", path=5.0, steps=2, paths=4000, seed=0).by_draw,
    ],
)
@pytest.mark.filterwarnings("ignore::gsmvar_fast.InferenceWarning")
def test_every_forecast_shares_its_paths_by_weight(ask, hand_over):
    model = with_sample(gf.MVAR(1, 1).fix([0.0, 0.0, 1.0], dim=1), 30)
    hand_over(model, [[-20.0, 0.0, 1.0], [20.0, 0.0, 1.0]], [1, 3])
    first_steps = ask(model)["y0"].groupby("draw").first()
    assert len(first_steps) == 4000 and (first_steps > 0).mean() == 0.75


def test_a_failed_draw_counts_by_its_weight(hand_over):
    model = with_sample(gf.MVAR(1, 1).fix([0.0, 0.5, 1.0], dim=1), 30)
    rows = [[0.0, 1e3, 1.0], *[[0.0, 0.5, 1.0]] * 39]
    hand_over(model, rows, [1] * 40)
    assert model.linear_irf(horizon=60).by_draw.index[0] == (11, 0)
    hand_over(model, rows, [10] + [1] * 39)
    with pytest.warns(gf.InferenceWarning, match="1 of 40 refits failed"):
        assert model.linear_irf(horizon=60).failed_refits == 1


@pytest.mark.parametrize("side", ["two-sided", "upper", "lower"])
@pytest.mark.parametrize("weights", [False, True])
def test_a_forecast_gives_any_level(side, weights):
    model = with_sample(known_model(family_spec("GSMVAR", 1, 2, 0)), 40)
    asked, other = (model.forecast(3, paths=500, levels=level, seed=0) for level in (0.9, 0.5))
    assert_allclose(*(each.interval(0.9, side, weights=weights) for each in (asked, other)))
    assert_allclose(other.band(0.9), asked.interval(0.9))


def test_a_result_without_draws_says_how_to_get_them():
    with pytest.raises(gf.InputError, match="bootstrap"):
        _ = gf.MVAR(1, 1).fix([0.0, 0.5, 1.0], dim=1).linear_irf().by_draw
