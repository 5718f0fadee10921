"""Error correction: against statsmodels, urca, JMulTi and tsDyn, and in simulations."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from shared_files import SHARED, needs_shared
from statsmodels.tsa.vector_ar.vecm import VECM, coint_johansen

import gsmvar_fast as gf
from gsmvar_fast.inference.selection.trace_test import trace_p_values

SPREAD = gf.Cointegration(vectors={"spread": {"long": 1, "short": -1}})


def three_levels(rows=240, seed=0):
    rng = np.random.default_rng(seed)
    levels = rng.normal(0.2, 1, (rows, 1)).cumsum(axis=0) * [1, 0.5, 20] + [5, 100, -40]
    levels += rng.normal(size=(rows, 3)) * [1, 0.4, 10]
    return pd.DataFrame(levels, pd.period_range("1960Q1", periods=rows, freq="Q"), list("abc"))


def switching_yields(rows, seed=0):
    """Regime 0 is calm and does not adjust; in regime 1 the short rate closes the spread."""
    rng, levels, regime = np.random.default_rng(seed), np.zeros((rows, 2)), 0
    for t in range(1, rows):
        regime ^= rng.random() < (0.05, 0.1)[regime]
        pull = np.array([-0.1, 0.4]) * (levels[t - 1] @ [1, -1]) * regime
        levels[t] = levels[t - 1] + pull + rng.normal(size=2) * (0.2, 0.6)[regime]
    return pd.DataFrame(levels, columns=["long", "short"])


def linear(data, lags, rank=1, constant="free", **options):
    relations = gf.Cointegration(rank, constant=constant)
    return gf.MVAR(lags, 1, cointegration=relations, **options).fit(data, workers=1)


@pytest.mark.parametrize("rank", [1, 2])
@pytest.mark.parametrize("lags", [1, 4])
@pytest.mark.parametrize(("constant", "terms"), [("free", "co"), ("inside", "ci"), ("none", "n")])
def test_one_regime_matches_statsmodels(rank, lags, constant, terms):
    data = three_levels()
    model = linear(data, lags, rank, constant)
    theirs = VECM(data.to_numpy(), k_ar_diff=lags - 1, coint_rank=rank, deterministic=terms).fit()
    assert_allclose(model.relations[:3], theirs.beta, rtol=1e-7, atol=1e-10)
    assert_allclose(model.regimes[0].adjustment, theirs.alpha, rtol=1e-6, atol=1e-9)
    assert_allclose(model.loglik, theirs.llf, rtol=1e-10)
    responses = model.linear_irf("b", horizon=8).mean
    assert_allclose(responses, theirs.orth_ma_rep(8)[:, :, 1], rtol=1e-6, atol=1e-9)
    forecast = model.forecast(4, paths=40_000, seed=0, workers=1).mean
    assert_allclose((forecast - theirs.predict(4)) / [1, 0.5, 20], 0, atol=0.05)
    estimated = rank * (3 - rank + (constant == "inside"))
    assert_allclose(model.aic, 2 * (len(model.params) + estimated - model.loglik))


def test_the_trace_test_matches_statsmodels():
    data = three_levels()
    ours, theirs = gf.cointegration(data, lags=3), coint_johansen(data, 0, 2)
    assert_allclose(ours.trace, theirs.trace_stat, rtol=1e-8)
    assert ours.rank == 2
    assert_allclose(ours.beta, linear(data, 3, 2).relations, rtol=1e-9)


@pytest.mark.parametrize(
    ("case", "critical"),  # MacKinnon, Haug and Michelis (1999), at 5%
    [
        ("none", [4.13, 12.32, 24.28, 40.17]),
        ("inside", [9.16, 20.26, 35.19, 54.08]),
        ("free", [3.84, 15.49, 29.80, 47.86]),
        ("trend", [3.84, 18.40, 35.01, 55.25]),
    ],
)
def test_p_values_agree_with_published_critical_values(case, critical):
    assert_allclose(trace_p_values(np.array(critical), np.arange(1, 5), case), 0.05, atol=0.003)


def classic(name):
    path = SHARED / "reference/structural/error_correction.json"
    case = json.loads(path.read_text())["cases"][name]
    return gf.read_data(SHARED / "data/classics" / case["data"]), case


def mean_forecast(model, horizon):
    """Without errors: a linear model's conditional means, fed back as data."""
    data = model.data[model.variables]
    for _ in range(horizon):
        data = pd.concat([data, data[-1:].set_axis(data.index[-1:] + 1)])
        data.iloc[-1] = model.apply(data).conditional_moments().mean.iloc[-1]
    return data[-horizon:]


@needs_shared
@pytest.mark.parametrize("constant", ["free", "inside"])
def test_the_yields_match_urca(constant):
    data, case = classic(f"yields_constant_{constant}")
    model, theirs = linear(data, 2, constant=constant), case["outside"]
    assert_allclose(gf.cointegration(data, 2, constant=constant).trace, theirs["trace"], rtol=1e-9)
    assert_allclose(model.relations.gap, theirs["beta"], rtol=1e-9)
    assert_allclose(model.loglik, theirs["loglik"], rtol=1e-10)
    assert_allclose(mean_forecast(model, 6), theirs["forecast"][:6], rtol=1e-8)
    for shock, expected in enumerate(np.moveaxis(theirs["responses"], 2, 0)):
        assert_allclose(
            model.linear_irf(shock, horizon=len(expected) - 1).mean, expected, atol=1e-8
        )


@needs_shared
def test_german_rates_match_jmulti():
    data, case = classic("german")
    model, theirs = linear(data, 4, seasonal=True), case["outside"]
    assert_allclose(model.relations.gap, theirs["beta"], atol=5e-4)
    assert_allclose(np.ravel(model.regimes[0].adjustment), theirs["alpha"], atol=5e-4)
    assert_allclose(model.loglik, theirs["loglik"], rtol=1e-10)
    assert_allclose(mean_forecast(model, 5), theirs["forecast"], atol=5e-5)


def hansen_and_seo(relations, **threshold):
    transition, common = gf.Threshold("gap", **threshold), gf.Constraints(common="cov")
    return gf.STVAR(2, transition=transition, cointegration=relations, constraints=common)


@needs_shared
def test_the_threshold_model_matches_tsdyn():
    data, case = classic("threshold")
    given = gf.Cointegration(vectors={"gap": {"long": 1, "short": -0.984}})
    model = hansen_and_seo(given, min_share=0.05).fit(data, workers=1)
    assert_allclose(model.loglik, case["ours"]["loglik"], rtol=1e-9)
    for regime, theirs in zip(model.regimes, case["outside"]["coefficients"], strict=True):
        ours = np.column_stack([regime.adjustment, regime.intercept, -np.asarray(regime.ar)[1]])
        assert_allclose(ours, theirs, atol=1e-6)


@needs_shared
def test_the_grid_finds_hansen_and_seos_slope():
    data, case = classic("threshold")
    model = hansen_and_seo(gf.Cointegration(1), min_share=0.05).fit(data, workers=1)
    assert_allclose(-model.relations.gap.short, case["ours"]["grid_best"]["slope"], atol=0.002)
    assert model.loglik > case["ours"]["grid_best"]["loglik"] - 0.01
    assert model.mixing_weights.mean().min() >= 0.05


@needs_shared
def test_the_markov_model_of_the_yields():
    data, case = classic("markov_switching")
    model = gf.MSVAR(2, 2, cointegration=gf.Cointegration(1)).fit(data, rounds=8, workers=1)
    assert_allclose(model.loglik, case["ours"]["loglik"], atol=1e-5)


@pytest.fixture(scope="module")
def markov():
    spec = gf.MSVAR(1, 2, cointegration=gf.Cointegration(1))
    return spec.fit(switching_yields(3000), rounds=4, workers=1)


def test_a_markov_model_is_recovered(markov):
    assert_allclose(markov.relations.gap, [1, -1], atol=0.03)
    adjustments = markov.params.filter(like="adjustment")
    assert (abs(adjustments - [0, 0, -0.1, 0.4]) < 4 * markov.std_errors[adjustments.index]).all()
    assert_allclose(np.diag(markov.weight_rule["transition_matrix"]), [0.95, 0.9], atol=0.03)


def test_a_shock_moves_the_levels_for_good_and_the_relation_for_a_while(markov):
    last = markov.girf("long", horizon=150, histories=20, seed=0, workers=1).mean.iloc[-1]
    assert last.long > 0.1
    assert abs(last[markov.variables] @ markov.relations.gap) < 1e-3


def test_every_fit_estimates_the_relation_anew(markov):
    shorter = markov.data[:400]
    assert markov.apply(shorter).relations.equals(markov.relations)
    refit = markov.spec.fit(shorter, start=markov, workers=1)
    assert_allclose(refit.relations, gf.cointegration(shorter, 1, rank=1).beta, rtol=1e-9)


def test_a_relation_switches_along_each_path():
    spec = gf.STVAR(1, transition=gf.Threshold("spread"), cointegration=SPREAD)
    model = spec.fit(switching_yields(300), workers=1)
    paths = model.simulate(200, history=299, seed=0)
    spread = paths.values[0, :-1] @ [1, -1]
    above = spread > model.params.filter(like="threshold").item()
    assert 0 < above.mean() < 1
    assert (paths.regimes[0, 1:] == above).all()


def test_units_and_the_order_of_columns_change_nothing():
    data = three_levels()
    other = linear(data[["c", "a", "b"]] * [1e-3, 1e3, 1], 2, 2)
    assert_allclose(other.loglik, linear(data, 2, 2).loglik, rtol=1e-9)


def test_it_is_stored(markov, tmp_path):
    markov.save(tmp_path / "model.h5")
    loaded = gf.load(tmp_path / "model.h5")
    assert loaded.relations.equals(markov.relations)
    assert (loaded.spec, loaded.loglik) == (markov.spec, markov.loglik)
    assert "gap" in loaded.summary()


def test_the_sample_of_format_3_with_relations_and_names_opens():
    stored = gf.load(Path(__file__).parents[1] / "stores" / "format_3_levels.h5")
    assert stored.regime_names == ["calm", "adjusting"] and len(stored.rounds) == 2
    assert list(stored.skipped) == [50] and list(stored.relations) == ["gap"]
    assert_allclose(stored.loglik, stored.rounds.loglik.max(), rtol=1e-9)


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gf.GSMVAR(1, 2, cointegration=SPREAD), "as a GSMVAR has"),
        (lambda: gf.MSVAR(0, 2, cointegration=SPREAD), "without lags"),
        (lambda: gf.Cointegration(1, {"w": {"a": 1}}), "either"),
        (lambda: linear(three_levels(), 2, 3), "at most 2 relations"),
        (lambda: gf.MVAR(1, 1, cointegration=SPREAD).fit(three_levels()), "long"),
        (lambda: linear(three_levels(), 2).unconditional_moments(), "unit root|stationary"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(make, words):
    with pytest.raises(gf.InputError, match=words):
        make()
