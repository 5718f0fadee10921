"""Out-of-sample evaluation: its scores, its tests, and that it never looks ahead."""

from concurrent.futures import ThreadPoolExecutor

import naive_policy
import numpy as np
import pandas as pd
import pytest
from cases import FAMILIES, family_spec, known_model, with_sample
from numpy.testing import assert_allclose
from scipy import stats

import gsmvar_fast as gf
from gsmvar_fast.forecast.evaluation.scores import diebold_mariano
from gsmvar_fast.forecast.predictive.origins import PredictionSettings, PredictiveDistributions

DATA = gf.datasets.us_macro()[["gdp", "inflation"]]
QUICK = {"rounds": 1, "search": gf.Search(population=4, patience=1), "workers": 1}


@pytest.fixture(scope="module")
def result():
    return gf.evaluate(
        {"short": gf.MVAR(1, 1), "long": gf.MVAR(3, 1)},
        DATA,
        holdout=24,
        horizons=[1, 3],
        refit_every=8,
        **QUICK,
    )


def test_a_linear_vars_scores_have_closed_forms(result):
    table = result.to_frame().set_index(["model", "origin", "horizon", "variable"])
    assert len(table) == 2 * 2 * (24 + 22) and result.origins[0] == DATA.index[-25]
    model = gf.MVAR(3, 1).fit(DATA[:-16], **QUICK).apply(DATA[:-13])
    mean, cov = naive_policy.joint_law(model, 3)
    actual, scale = DATA["inflation"].iloc[-11], cov[5, 5] ** 0.5
    z = (actual - mean[5]) / scale
    crps = scale * (z * (2 * stats.norm.cdf(z) - 1) + 2 * stats.norm.pdf(z) - np.pi**-0.5)
    expected = [mean[5], actual, stats.norm.logpdf(z) - np.log(scale), crps, stats.norm.cdf(z)]
    key = "long", DATA.index[-14], 3, "inflation"
    assert_allclose(table.loc[key], expected, rtol=1e-4)
    row = result.quantile_scores().set_index([*table.index.names, "level"]).loc[(*key, 0.95)]
    quantile = mean[5] + scale * stats.norm.ppf(0.95)
    assert_allclose(row, [quantile, actual, 0.05 * (quantile - actual)], rtol=1e-4)


@pytest.mark.filterwarnings("ignore::gsmvar_fast.EstimationWarning")
@pytest.mark.parametrize("family", FAMILIES)
def test_scores_match_a_simulation_and_never_look_ahead(family):
    spec = family_spec(family)
    data = with_sample(known_model(spec), 240).data
    options = {"holdout": 3, "horizons": [1, 2], **QUICK}
    table = gf.evaluate(spec, data, **options).to_frame()
    assert set(table["model"]) == {str(spec)}
    model, held = spec.fit(data[:-3], **QUICK), {"x": data["x"].iloc[-4]} if "x" in data else None
    draws = model.forecast(2, paths=100_000, covariates=held, seed=0).draws.reshape(-1, 4)
    first, actual = (
        table[table["origin"] == data.index[-4]],
        data[model.variables][-3:-1].to_numpy().ravel(),
    )
    assert_allclose(first["actual"], actual)
    assert_allclose(first["mean"], draws.mean(axis=0), atol=0.03)
    assert_allclose(first["pit"], (draws < actual).mean(axis=0), atol=0.02)
    assert_allclose(
        np.exp(first["log_score"]), (abs(draws - actual) < 0.08).mean(axis=0) / 0.16, atol=0.02
    )
    crps = abs(draws - actual).mean(axis=0) - abs(draws - draws[::-1]).mean(axis=0) / 2
    assert_allclose(first["crps"], crps, atol=0.03)
    changed = data.copy()
    changed.iloc[-2:] += 3.0
    again, early = (
        gf.evaluate(spec, changed, **options).to_frame(),
        table["origin"] <= data.index[-3],
    )
    assert again["mean"][early].equals(table["mean"][early])
    assert (again["mean"][~early] != table["mean"][~early]).all()


def test_a_log_score_far_in_the_tail_is_that_of_all_regime_paths():
    model = with_sample(known_model(gf.MVAR(1, 2)), 5)
    laws = [(1.0, model.data.to_numpy()[-1], np.zeros((2, 2)))]
    for _ in range(4):
        laws = [
            (chance * alpha, r.intercept + r.ar[0] @ mean, r.ar[0] @ cov @ r.ar[0].T + r.cov)
            for chance, mean, cov in laws
            for alpha, r in zip(model.weight_rule["alpha"], model.regimes, strict=True)
        ]
    actual = np.array([[-20.0, 15.0]])
    terms = [np.log(p) + stats.norm.logpdf(actual, m, np.sqrt(c.diagonal())) for p, m, c in laws]
    distributions = PredictiveDistributions(
        model._estimate, PredictionSettings((4,), 10_000, 0), model.data
    )
    (prediction,) = distributions.predictions(np.array([5]))
    assert_allclose(
        distributions.log_scores(prediction, actual), np.logaddexp.reduce(terms), atol=0.3
    )


@pytest.mark.filterwarnings("ignore::gsmvar_fast.InferenceWarning")
def test_means_coverage_and_tests_follow_from_the_table(result):
    table = result.to_frame(benchmark=True).query("horizon == 3 and variable == 'gdp'")
    short, linear = (table[table["model"] == name] for name in ("short", "linear VAR"))
    row = result.summary(0.5).set_index(["model", "horizon", "variable"]).loc["short", 3, "gdp"]
    assert row["forecasts"] == 22 and row["crps"] == pytest.approx(short["crps"].mean())
    assert row["rmse"] == pytest.approx(np.sqrt(((short["actual"] - short["mean"]) ** 2).mean()))
    assert (
        row["coverage_50"]
        == short["pit"].between(0.25, 0.75).mean()
        == result.coverage(0.5)["coverage"][2]
    )
    gains = short["log_score"].to_numpy() - linear["log_score"].to_numpy()
    centred = gains - gains.mean()
    variance = sum(centred[i] * centred[j] for i in range(22) for j in range(22) if abs(i - j) < 3)
    statistic = gains.mean() / np.sqrt(variance / 22**2) * np.sqrt((22 + 1 - 6 + 6 / 22) / 22)
    test = result.diebold_mariano().iloc[2]
    assert_allclose(
        [test["gain"], test["statistic"], test["p_value"]],
        [gains.mean(), statistic, 2 * stats.t.sf(abs(statistic), 21)],
    )
    one, other = result.diebold_mariano(0.05, "long"), result.diebold_mariano(0.05, "short")
    assert_allclose(one["statistic"][:4], -other["statistic"][:4])


def test_one_step_ahead_the_test_is_students():
    gains = np.random.default_rng(0).normal(0.2, 1, 40)
    assert_allclose(diebold_mariano(gains, 1), stats.ttest_1samp(gains, 0))


@pytest.mark.parametrize(("score", "horizon"), [("crps", 3), (0.5, 3), (0.05, 1), (0.95, 1)])
def test_too_few_forecasts_or_exceedances_bring_a_warning(result, score, horizon):
    with pytest.warns(gf.InferenceWarning, match=f"From horizon {horizon} on"):
        result.diebold_mariano(score, "short")


@pytest.mark.filterwarnings("error::gsmvar_fast.InferenceWarning")
def test_ten_expected_exceedances_bring_none():
    options = {"holdout": 100, "refit_every": 100, "quantiles": [0.1, 0.9], **QUICK}
    result = gf.evaluate([gf.MVAR(1, student=1)], DATA, **options)
    assert all(result.diebold_mariano(level)["p_value"].notna().all() for level in (0.1, 0.9))


@pytest.mark.parametrize("scale", [1e-4, 1e4])
def test_the_same_forecasts_have_no_p_value(scale):
    specs = {"same": gf.MVAR(1, 1), "restated": gf.GSMVAR(1, 1), "other": gf.MVAR(1, student=1)}
    result = gf.evaluate(specs, scale * DATA, holdout=20, refit_every=20, **QUICK)
    for score in ("log_score", "squared_error", 0.5):
        with pytest.warns(gf.InferenceWarning, match="of same, restated are the same as"):
            assert result.diebold_mariano(score)["p_value"].isna().tolist() == 4 * [True] + 2 * [
                False
            ]


@pytest.mark.filterwarnings("ignore::gsmvar_fast.EstimationWarning")
@pytest.mark.parametrize(
    "spec",
    [
        gf.MSVAR(1, 2, exogenous=["x"], missing="skip"),
        gf.GSMVAR(1, 1, 1, exogenous=["x", ("x", 1)]),
        gf.STVAR(1, transition=gf.GivenWeights(["x", "rest"]), variables=["y"], missing="skip"),
    ],
    ids=str,
)
def test_joint_scores_read_only_what_is_known(spec):
    """With one variable, the joint score is that variable's own."""
    rng = np.random.default_rng(0)
    x = rng.random(120)
    data = pd.DataFrame({"y": 4 * x + rng.standard_normal(120), "x": x})
    data = data.assign(rest=1 - x) if isinstance(spec, gf.STVAR) else data
    if spec.missing == "skip":
        data.loc[115, "x"] = np.nan
    options, means = {"holdout": 8, "refit_every": 4, "search_every": 2, **QUICK}, []
    for known in (None, []):
        result = gf.evaluate({"m": spec}, data, known=known, **options)
        assert_allclose(result.joint_log_scores["m"].dropna(), result.to_frame()["log_score"])
        means.append(result.joint_log_scores["m"].mean())
    assert means[1] < means[0]
    table = gf.compare({"m": spec}, data, known=[], **options)
    assert table["log_score"]["m"] == pytest.approx(means[1])


def test_compare_is_the_mean_of_an_evaluation():
    spec, options = gf.MSVAR(1, 2), {"holdout": 6, "refit_every": 3, "search_every": 2, **QUICK}
    table, result = gf.compare(spec, DATA, **options), gf.evaluate(spec, DATA, **options)
    assert_allclose(table["log_score"], result.joint_log_scores.mean())
    assert_allclose(table["rmse[gdp]"], result.summary().query("variable == 'gdp'")["rmse"])
    model = spec.fit(DATA[:-3], start=spec.fit(DATA[:-6], **QUICK))
    assert_allclose(result.joint_log_scores.iloc[3:, 0], model.apply(DATA).loglik_terms[-3:])


def test_executors_and_shards_change_no_number(tmp_path):
    spec = gf.MVAR(1, student=1)
    options = {"holdout": 4, "horizons": 2, "search_every": 2, "paths": 100, "window": 80, **QUICK}
    whole = gf.evaluate(spec, DATA, **options).to_frame()
    with ThreadPoolExecutor(2) as pool:
        assert gf.evaluate(spec, DATA, executor=pool, **options).to_frame().equals(whole)
    shards = [
        gf.evaluate(spec, DATA, store=tmp_path / f"{i}.h5", shard=(i, 2), **options) for i in (0, 1)
    ]
    assert pd.concat([each.to_frame() for each in shards], ignore_index=True).equals(whole)


def test_what_cannot_be_evaluated_is_refused(result):
    spec = gf.MVAR(1, 1)
    for call, cause in [
        (lambda: gf.evaluate(spec, DATA, holdout=0), "holdout must be at least 1"),
        (lambda: gf.evaluate(spec, DATA, holdout=3, horizons=4), "no forecast at horizon 4"),
        (lambda: gf.evaluate(spec, DATA, holdout=199), "its first window"),
        (lambda: gf.evaluate(spec, DATA, quantiles=5), "between 0 and 1"),
        (lambda: result.diebold_mariano(0.3), "quantiles="),
        (lambda: result.diebold_mariano("mse"), "score must be one of"),
        (lambda: result.plot(horizon=2), r"among \[1, 3\]"),
    ]:
        with pytest.raises(gf.InputError, match=cause):
            call()
