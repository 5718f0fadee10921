"""Impulse responses without Monte Carlo noise, and the arguments of all that looks ahead."""

import warnings

import numpy as np
import pandas as pd
import pytest
from cases import FAMILIES, covariates_for, family_spec, known_model, with_sample
from numpy.testing import assert_allclose, assert_array_equal

import gsmvar_fast as gf
from gsmvar_fast.inference.draws.bands import Drawn
from gsmvar_fast.structural.responses import girf, noise

EXTERNAL = family_spec("LMVAR", 2, covariates=["x", ("x", 2)])
SAME = {"parametrization": "mean", "constraints": gf.Constraints(ar="same", same_means=[[0, 1]])}


@pytest.fixture(scope="module")
def model():
    return with_sample(known_model(gf.GSMVAR(1, 2)), 40)


def widths(responses, level=0.9):
    lower, upper = responses.band(level, "histories")
    return (upper - lower).to_numpy()


@pytest.mark.parametrize(
    "spec",
    [gf.MVAR((2, 1), 1, 1), gf.MSVAR(2, 2, 1), EXTERNAL, gf.GSMVAR(2, 1, 1, **SAME)],
    ids=str,
)
def test_exact_responses_match_simulated_ones(spec, monkeypatch):
    model = with_sample(known_model(spec), 30)
    options = {"size": -2, "horizon": 5, "history": ["1903Q1", "1905Q2"], "cumulative": "y1"}
    options |= {"covariates": covariates_for(model, 6), "paths": 40_000, "seed": 0}
    exact = model.girf(**options)
    monkeypatch.setattr(girf, "weights_follow_values", lambda *_: True)
    monkeypatch.setattr(girf, "has_linear_dynamics", lambda *_: False)
    simulated = model.girf(**options)
    assert not exact[0].std_error.y0.any() and simulated[0].std_error.y0[1:].all()
    assert (abs(exact.mean - simulated.mean) <= 4.5 * simulated.std_error + 1e-9).all(axis=None)


def test_a_markov_chain_started_in_one_regime_has_no_band():
    model = known_model(gf.MSVAR(2, 2))
    responses = model.girf(0, regime=1, horizon=8, seed=0)
    assert_allclose(widths(responses), 0, atol=1e-14)
    assert responses.path_counts == [0] and widths(model.girf(0, horizon=1, seed=0))[1, 0] > 0.05


@pytest.mark.parametrize("family", ["GSMVAR", "LMVAR", "SMVAR"])
def test_bands_over_histories_do_not_depend_on_the_paths(family):
    model = with_sample(known_model(family_spec(family)), 100)
    options = {"horizon": 4, "history": "data", "covariates": covariates_for(model, 5)}
    precise, default = (model.girf(0, paths=n, seed=0, **options) for n in (20_000, None))
    peaks = abs(precise.mean).max().to_numpy()
    assert np.all(abs(widths(default) - widths(precise)) < 0.15 * widths(precise) + 0.03 * peaks)
    assert 256 < default.path_counts[0] < 20_000


def test_noise_is_taken_out_of_a_band_and_announced(model):
    """These histories are all one, so the true width is zero."""
    options = {"horizon": 3, "history": ["1905Q1"] * 400, "seed": 0}
    responses = model.girf(0, paths=20, **options)
    with pytest.warns(
        gf.InferenceWarning, match="With 20 paths per history.*at least [0-9,]+ paths"
    ):
        left = widths(responses)[1:]
    raw = responses.by_history.groupby("horizon").std().to_numpy()[1:] * 3.29
    assert (left / raw).mean() < 0.3
    with pytest.warns(gf.InferenceWarning, match="Use more paths"):
        model.girf(0, paths=2, **options).to_frame()
    with warnings.catch_warnings(action="error"):
        model.girf(0, horizon=3, histories=30, seed=0).to_frame()


def test_drawing_together_leaves_the_variance_of_the_signal():
    rng = np.random.default_rng(0)
    noisy = 5 + rng.normal(0, 2, (20_000, 1)) + rng.normal(0, 3, (20_000, 1))
    cleaned = noise.without_noise(Drawn(noisy), np.array([9.0])).values
    assert_allclose([cleaned.mean(), cleaned.std()], [5, 2], rtol=0.04)


@pytest.mark.parametrize(
    "options", [{"history": "1905Q1"}, {"history": "data", "histories": 30, "paths": 200}]
)
def test_standard_errors_of_pooled_paths_and_of_some_histories(model, options):
    runs = [model.girf(0, horizon=1, scale=("y0", 3), seed=seed, **options) for seed in range(60)]
    spread = np.std([run.mean.iloc[1, :3] for run in runs], axis=0)
    assert_allclose(np.mean([run.std_error.iloc[1, :3] for run in runs], axis=0), spread, rtol=0.27)


def test_noise_does_not_level_the_shares_of_a_decomposition(model):
    options = {"horizon": 6, "size": 0.3, "history": ["1905Q1"] * 300, "seed": 0}
    precise = model.gfevd(**{**options, "history": "1905Q1"}, paths=1_000_000).values
    with pytest.warns(gf.InferenceWarning, match="shares unreliable"):
        few = model.gfevd(paths=100, **options).values
    each = [
        r.by_history.to_numpy().reshape(300, 7, 4)[..., :2]
        for r in model.girf(paths=100, **options)
    ]
    squares = (np.stack(each, axis=-1) ** 2).cumsum(axis=1)
    raw = (squares / squares.sum(axis=-1, keepdims=True)).mean(axis=0)
    assert abs(few - precise).max() < 0.5 * abs(raw - precise).max()
    assert_allclose(model.gfevd(**options, histories=30).values, precise, atol=0.015)


def test_bands_over_paths_are_cumulated_and_scaled_like_the_mean(model):
    options = {"history": "1905Q1", "paths": 1000, "cumulative": True, "scale": ("y0", 3)}
    responses = model.girf(0, horizon=3, path_bands=True, seed=0, **options)
    paths = responses._responses[0].paths
    assert_allclose(paths.mean, responses.mean, atol=0.25)


@pytest.mark.parametrize("spec", [gf.MVAR(1, 1, 1), EXTERNAL, family_spec("LMVAR")], ids=str)
def test_regime_makes_the_first_step_where_no_past_leads_into_it(spec):
    model = known_model(spec)
    options = {"covariates": covariates_for(model, 2), "seed": 0}
    for regime in (0, 1):
        regimes = model.simulate(2, paths=300, regime=regime, **options).regimes
        assert (regimes[:, 0] == regime).all() and (regimes[:, 1] != regime).any()
        responses = model.girf(0, regime=regime, horizon=1, histories=3, paths=10, **options)
        linear = model.linear_irf(0, regime=regime, horizon=1).mean
        assert_allclose(responses.mean.iloc[0, :2], linear.iloc[0])
        assert not np.allclose(responses.mean.iloc[1, :2], linear.iloc[1])


def test_a_structural_regimes_linear_impacts_give_its_covariance():
    model = known_model(gf.MVAR(1, 2, structure=gf.Heteroskedastic()))
    impacts = model.linear_irf(regime=1, horizon=0).mean.to_numpy().reshape(2, 2)
    assert_allclose(impacts.T @ impacts, model.regimes[1].cov)


def test_several_regimes_are_drawn_by_their_shares():
    model = known_model(gf.MVAR(1, 3))
    first = model.simulate(1, paths=5000, regime=[0, 2], seed=0).regimes[:, 0]
    assert_allclose(np.bincount(first) / 5000, [5 / 7, 0, 2 / 7], atol=0.03)


@pytest.mark.parametrize("family", FAMILIES[1:])
def test_an_unstable_regime_does_not_block_responses_without_switching(family):
    stable = known_model(family_spec(family))
    params = stable.params
    params["A1[1,y0,y0]"] = 1.1
    model = stable.spec.fix(params, dim=2)
    held = model.girf(regime="each", switching=False, horizon=5)
    linear = model.linear_irf(regime="each", horizon=5)
    assert held.cases == linear.cases
    assert_allclose(held.mean[linear.mean.columns], linear.mean, atol=1e-12)
    squares = np.stack([each.mean**2 for each in linear[2:]], axis=-1).cumsum(axis=0)
    shares = model.gfevd(regime=1, switching=False, horizon=5).values
    assert_allclose(shares, squares / squares.sum(axis=-1, keepdims=True))
    with pytest.raises(gf.InputError, match="Regime 1 is not stable"):
        model.simulate(1, regime=1, covariates=covariates_for(model, 1))


@pytest.mark.parametrize("family", FAMILIES)
def test_a_forecast_after_a_date_is_that_after_its_rows(family):
    model = with_sample(known_model(family_spec(family, 2)), 30)
    options = {"paths": 50, "seed": 0, "covariates": covariates_for(model, 2)}
    expected = model.forecast(2, history=model.data[:"1904Q4"], **options).to_frame()
    for date in ("1904Q4", pd.Period("1904Q4"), "1904", 1904, ["1904Q4"]):
        pd.testing.assert_frame_equal(
            model.forecast(2, history=date, **options).to_frame(), expected
        )
    assert model.forecast(2, history="data", **options).history.equals(model.data[model.variables])


def test_histories_limits_the_dates_and_numbers_can_be_dates(model):
    def labels(model, **options):
        return list(model.girf(0, horizon=0, paths=2, **options).by_history.index.unique("history"))

    some = labels(model, history="data", histories=25, seed=0)
    assert len(some) == 25 and some == sorted(some) != list(model.data.index[:25])
    yearly = model.apply(model.data.set_axis(range(1950, 1990)))
    assert labels(yearly, history=1960) == [1960]
    assert labels(yearly, history=slice(1960, 1966, 3)) == [1960, 1963, 1966]


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda m: m.forecast(2, history=["1904Q1", "1905Q1"]), "one history"),
        (lambda m: m.forecast(2, history=slice("1904Q1", "1905Q1")), "one history"),
        (lambda m: m.girf(0, switching="no", regime=0), "switching must be True or False"),
        (lambda m: m.girf(0, path_bands="no"), "path_bands must be"),
        (lambda m: m.girf(0, history=m.data, regime=0), "settles the regime"),
        (lambda m: m.gfevd(weights=[0]), "weights must be"),
        (lambda m: m.gfevd(regime="each"), "one regime at a time"),
        (lambda m: m.bootstrap(wild="no"), "wild must be"),
        (lambda m: m.linear_irf(seed="x"), "seed"),
        (lambda m: m.linear_irf(regime=[0, 1]), "one regime"),
        (lambda m: m.linear_irf().plot(level=0.5), "no band"),
        (lambda m: m.girf(0, regime=7, bootstrap=100_000), "no regime 7"),
        (lambda m: m.girf(0, levels=95, bootstrap=100_000), "between 0 and 1"),
        (lambda m: m.linear_irf(7, bootstrap=100_000), "no shock 7"),
        (lambda m: known_model(EXTERNAL).simulate(2, covariates={"x": 0, "y0": 1}), "not .'y0'."),
    ],
)
def test_an_argument_that_cannot_work_is_refused(model, call, cause):
    with pytest.raises(gf.InputError, match=cause):
        call(model)


def test_progress_reaches_its_total(model):
    seen = []
    model.girf(0, horizon=1, histories=5, seed=0, progress=lambda *counts: seen.append(counts))
    assert seen[-1][0] == seen[-1][1] and seen == sorted(seen)


@pytest.mark.parametrize(
    "names", [["weight 0", "weight 0_"], ["path", "step"], ["regime", "weight 1"]]
)
def test_our_labels_give_way_to_a_users_names(model, names):
    named = model.spec.fix(model.params.to_numpy(), model.data.set_axis(names, axis=1))
    table, plain = (each.simulate(3, seed=0).to_frame() for each in (named, model))
    assert table.columns.is_unique
    assert_array_equal(table[names], plain[["y0", "y1"]])
    options = {"horizon": 1, "history": "1905Q1", "paths": 5000, "seed": 0}
    for result, keys in [
        (named.forecast(2, paths=10), ["period", "series"]),
        (named.girf(0, **options), ["horizon", "series"]),
        (named.gfevd(weights=True, **options), ["horizon", "series", "shock"]),
    ]:
        assert not result.to_frame().duplicated(keys).any()
    for result, rows in [(named.girf(0, **options), 3), (named.linear_irf(0), 2)]:
        assert len(result.plot().axes) == rows
