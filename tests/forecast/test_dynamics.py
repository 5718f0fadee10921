"""Simulation, forecasts and impulse responses, beyond what all families share."""

import io
import tracemalloc

import naive
import numpy as np
import pandas as pd
import pytest
from cases import family_spec, known_model, reference, with_sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gsmvar_fast as gf


@pytest.fixture(scope="module")
def model():
    return reference("us_macro_gstmvar")[1]


@pytest.fixture(scope="module")
def linear():
    return gf.GSMVAR(2, 1).fit(gf.datasets.us_macro())


@pytest.mark.parametrize("kinds", [(0, 2), (2, 1)])
def test_moments_are_stationary_from_the_first_step(kinds):
    model = known_model(gf.GSMVAR(2, *kinds))
    paths, exact = model.simulate(3, paths=400_000, seed=0), model.unconditional_moments()
    centred = paths.values - exact.mean.to_numpy()
    assert_allclose(centred.mean(axis=0), 0, atol=0.012)
    for now, before in [(0, 0), (1, 0), (2, 0), (2, 2)]:
        covariance = centred[:, now].T @ centred[:, before] / len(centred)
        assert_allclose(covariance, exact.autocovariances[now - before], atol=0.035)
    assert_allclose(
        np.bincount(paths.regimes[:, 0]) / len(centred), model.weight_rule["alpha"], atol=0.003
    )


def test_histories_come_from_the_chosen_regime():
    model = known_model(gf.GSMVAR(2, 1, 1))
    regime, spread = model.regimes[1], naive.Regime(model.regimes[1], True)
    lags = stats.multivariate_t(
        spread.centre, spread.spread * (regime.df - 2) / regime.df, regime.df
    )
    histories = lags.rvs(1500, random_state=0).reshape(-1, 2, 2)[:, ::-1]
    expected = [
        model.apply(np.vstack([h, h[:1]])).mixing_weights.iloc[0, 0] for h in histories[:400]
    ]
    ours = model.simulate(1, paths=20_000, regime=1, seed=0).mixing_weights[:, 0, 0]
    assert stats.ks_2samp(ours, expected).pvalue > 0.01


def test_simulated_markov_chain_follows_its_matrix():
    model = known_model(gf.MSVAR(1, 3))
    regimes = model.simulate(200_000, seed=0).regimes[0]
    moves = pd.crosstab(regimes[:-1], regimes[1:], normalize="index")
    assert_allclose(moves, model.weight_rule["transition_matrix"], atol=0.006)


def test_results_depend_on_the_seed_but_not_on_workers_or_other_paths(model):
    def run(workers, seed=5):
        options = {"seed": seed, "workers": workers}
        return [
            model.simulate(9, paths=5000, **options).values,
            model.forecast(4, **options).to_frame().iloc[:, 2:],
            model.girf(1, horizon=5, histories=7, paths=3001, **options).mean,
            model.girf(1, horizon=5, history="1980Q1", paths=9000, **options).std_error,
        ]

    for one, two, three, other in zip(run(1), run(2), run(3), run(1, 6), strict=True):
        assert_array_equal(one, two)
        assert_array_equal(one, three)
        assert not np.array_equal(one, other)
    few, many = (model.simulate(4, paths=n, history=model.data, seed=1).values for n in (3, 70))
    assert_array_equal(few, many[:3])


def test_a_run_cut_into_many_calls_gives_the_same_numbers(model, monkeypatch):
    def run():
        options = {"paths": 70, "history": "1980Q1", "seed": 0, "workers": 2}
        responses = model.girf(0, horizon=40, cumulative=True, **options)
        return model.simulate(50, **options).values, responses.mean

    whole = run()
    monkeypatch.setattr("gsmvar_kernels.simulation.driver._WORK_PER_CALL", 2e5)
    assert_array_equal(run()[0], whole[0])
    assert_allclose(run()[1], whole[1], atol=1e-13)


def test_one_regime_girf_is_the_linear_response(linear):
    from statsmodels.tsa.api import VAR

    responses = linear.girf([0, "rate"], size=[1, -2], horizon=10, paths=20, histories=4, seed=0)
    theirs = VAR(linear.data.to_numpy()).fit(2).ma_rep(10) @ np.linalg.cholesky(
        linear.regimes[0].cov
    )
    for each, (shock, size) in zip(responses, [(0, 1), (0, -2), (2, 1), (2, -2)], strict=True):
        assert_allclose(each.mean.iloc[:, :3], size * theirs[:, :, shock], atol=1e-6)
        assert_allclose(
            each.mean.iloc[:, :3], size * linear.linear_irf(shock, horizon=10).mean, atol=1e-12
        )
    squares = (theirs**2).cumsum(axis=0)
    decomposition = linear.gfevd(horizon=10, paths=4, histories=2, seed=0)
    assert_allclose(decomposition.values, squares / squares.sum(axis=2, keepdims=True), atol=1e-6)


def test_forecast_intervals_of_a_gaussian_var(linear):
    forecast = linear.forecast(5, paths=600_000, levels=0.9, seed=0)
    squares = sum(each.mean**2 for each in linear.linear_irf(horizon=4))
    spread = np.sqrt(squares.cumsum().to_numpy())
    assert_allclose(forecast.median, forecast.mean, atol=0.01)
    for side, probabilities in [
        ("two-sided", (0.05, 0.95)),
        ("upper", (0, 0.9)),
        ("lower", (0.1, 1)),
    ]:
        for bound, probability in zip(forecast.interval(0.9, side), probabilities, strict=True):
            assert_allclose(
                (bound - forecast.mean) / spread, stats.norm.ppf(probability), atol=0.012
            )


def test_a_level_that_differs_by_rounding_finds_its_interval(linear):
    forecast = linear.forecast(2, paths=100, levels=0.9, seed=0)
    assert_array_equal(forecast.interval(float(np.float32(0.9))), forecast.interval(0.9))


@pytest.mark.filterwarnings("ignore:.*Monte Carlo noise")
def test_cumulation_and_scaling_apply_to_each_history(model):
    options = {"horizon": 8, "histories": 6, "paths": 50, "seed": 0, "size": -1}
    plain = model.girf("gdp", **options).by_history.to_numpy().reshape(6, 9, 5).copy()
    shaped = model.girf(
        "gdp", cumulative=["inflation"], scale=("rate", 0.25), scale_horizon=3, **options
    )
    plain[:, :, 1] = plain[:, :, 1].cumsum(axis=1)
    peaks = [max(history[:4, 2], key=abs) for history in plain]
    expected = 0.25 * plain / np.reshape(peaks, (6, 1, 1))
    assert_allclose(shaped.by_history, expected.reshape(-1, 5), atol=1e-12)
    assert_allclose(shaped.mean, expected.mean(axis=0), atol=1e-12)
    impact = np.quantile(expected[:, 0], [0.1, 0.9], axis=0, method="weibull")
    assert_allclose(np.array(shaped.band(0.8))[:, 0], impact, atol=1e-8)


def test_decomposition_is_the_mean_of_each_historys(model):
    options = {"horizon": 4, "histories": 5, "paths": 20_000, "seed": 2}
    each = [
        r.by_history.to_numpy().reshape(5, 5, 5)[..., :3] for r in model.girf([0, 1, 2], **options)
    ]
    squares = (np.stack(each, axis=-1) ** 2).cumsum(axis=1)
    assert_allclose(
        model.gfevd(**options).values, (squares / squares.sum(-1, keepdims=True)).mean(0), atol=1e-4
    )


@pytest.mark.parametrize("history", ["1980Q1", None])
@pytest.mark.slow
def test_standard_errors_match_the_spread_over_seeds(model, history):
    runs = [
        model.girf(
            2, horizon=6, history=history, histories=30, paths=101, cumulative=True, seed=seed
        )
        for seed in range(150)
    ]
    spread = np.std([run.mean.iloc[-1, :3] for run in runs], axis=0)
    claimed = np.sqrt(np.mean([run.std_error.iloc[-1, :3] ** 2 for run in runs], axis=0))
    assert_allclose(claimed, spread, rtol=0.2)


@pytest.mark.slow
def test_histories_by_date_and_regime(model):
    def labels(**options):
        return model.girf(0, horizon=0, paths=2, **options).by_history.index.get_level_values(0)

    assert labels(history="data").equals(model.data.index)
    assert len(labels(history=slice("1980Q1", "1981Q4"))) == 8
    likeliest = model.mixing_weights.idxmax(axis=1)
    assert set(labels(history="data", regime=0)) - {model.data.index[-1]} == set(
        likeliest.index[likeliest == 0] - 1
    )
    by_date, by_rows = (
        model.girf(0, history=h, seed=0).mean for h in ("1980Q1", model.data[:"1980Q1"])
    )
    assert_array_equal(by_date, by_rows)
    assert [case.regime for case in model.girf(0, regime="each", histories=2).cases] == ["0", "1"]


def test_bands_over_paths(linear):
    """In a linear VAR a path's response is the shock less a standard normal draw."""
    responses = linear.girf(
        0, size=2, horizon=3, history=linear.data, paths=50_000, path_bands=True, seed=0
    )
    lower, upper = responses.band(0.68, "paths")
    assert_allclose((upper - lower).gdp, abs(responses.mean.gdp) * stats.norm.ppf(0.84), rtol=0.04)


@pytest.mark.slow
def test_memory_does_not_grow_with_the_paths(model):
    peaks = []
    model.girf(
        0, horizon=1, history="1980Q1", paths=2000, seed=0
    )  # compiling under a trace is slow
    for paths in (1, 1, 8):
        tracemalloc.start()
        model.girf(0, horizon=3, history="1980Q1", paths=paths * 500_000, seed=0)
        model.forecast(4, paths=paths * 250_000, seed=0)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] < 2.5 * peaks[1]


def test_external_covariates_need_a_path():
    model = with_sample(known_model(family_spec("LMVAR")), 40)
    assert model.forecast(1, paths=10).mean.shape == (1, 2)
    for call in (lambda: model.forecast(2), lambda: model.girf(0)):
        with pytest.raises(gf.InputError, match=r"\['x'\], whose path is missing"):
            call()
    low, high = (model.forecast(3, covariates={"x": x}, seed=0).mixing_weights[0] for x in (-9, 9))
    assert low.iloc[0] == high.iloc[0] and low.iloc[1] < 0.01 and high.iloc[1] > 0.99


@pytest.mark.slow
def test_parameter_uncertainty(linear):
    refits = linear.bootstrap(150, seed=0)
    assert refits.params.equals(linear.bootstrap(150, seed=0, workers=1).params)
    assert len(refits.params) + len(refits.failures) == 150
    assert 0.9 < (refits.std_errors / linear.std_errors).median() < 1.15
    responses = linear.girf(0, horizon=4, histories=2, paths=2, seed=0, bootstrap=refits)
    lower, upper = responses.band(0.95, "parameters")
    assert_allclose(
        upper.iloc[:, :3], linear.linear_irf(0, horizon=4, bootstrap=refits).band()[1], atol=1e-10
    )
    impact = linear.std_errors["cov[0,gdp,gdp]"] / (2 * responses.mean.gdp[0])
    assert_allclose((upper - lower).gdp[0], 2 * 1.96 * impact, rtol=0.2)
    plain, wide = (linear.forecast(8, paths=200_000, seed=0, bootstrap=b) for b in (None, refits))
    assert wide.failed_refits == len(refits.failures) and plain.failed_refits is None
    assert (
        wide.interval()[1].gdp.iloc[0] - wide.interval()[0].gdp.iloc[0]
        > plain.interval()[1].gdp.iloc[0] - plain.interval()[0].gdp.iloc[0]
    )


@pytest.mark.slow
def test_wild_bootstrap_gives_the_robust_errors(linear):
    names = [name for name in linear.params.index if name.startswith("A")]
    ratios = linear.bootstrap(400, wild=True, seed=0).std_errors / linear.standard_errors(
        "sandwich"
    )
    assert ratios[names].between(0.85, 1.15).all()


@pytest.mark.filterwarnings("ignore:.*Monte Carlo noise")
def test_tidy_tables_and_csv_keep_text_as_text(model):
    odd = model.spec.fix(
        model.params.to_numpy(), model.data.set_axis(["=1+1", "a,b", "@x"], axis=1)
    )
    options = {"horizon": 2, "histories": 3, "paths": 4, "seed": 0}
    responses = odd.girf([0, 1], size=[-1, 1], **options)
    table = responses.to_frame()
    assert len(table) == 4 * 3 * 5
    assert table["mean"].iloc[-1] == responses.mean["shock 1", 1.0, "all", "weight 1"].iloc[-1]
    for result in (responses, odd.gfevd(**options), odd.forecast(2, paths=9), odd.simulate(2)):
        text = result.to_csv()
        assert "'=1+1" in text and ",=1" not in text and ",@" not in text
        assert pd.read_csv(io.StringIO(text)).shape == result.to_frame().shape
