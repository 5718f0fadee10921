"""Policy analysis with regressors, gaps, no lags and moving transition probabilities."""

import naive
import naive_policy
import numpy as np
import pandas as pd
import pytest
from cases import covariates_for, external_columns, family_spec, known_model, with_sample
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy.signal import lfilter
from scipy.special import softmax

import gsmvar_fast as gf
from gsmvar_fast.forecast.conditional import shocks_given

REGRESSORS = {"exogenous": ["z", ("z", 2)], "trend": True, "seasonal": 4, "missing": "skip"}
SPECS = {
    "shared regressors": family_spec("GSMVAR", 2, **REGRESSORS),
    "regressors": family_spec("SMVAR", 2, **REGRESSORS),
    "logit": family_spec("LMVAR", 1, exogenous=["z"], missing="skip"),
    "no lags": family_spec("MSVAR", 0, exogenous=["z"], missing="skip"),
    "moving chain": family_spec(
        "MSVAR", 1, covariates=["x", ("y0", 2)], variables=["y0", "y1"], missing="skip"
    ),
}
QUICK = {"rounds": 1, "search": gf.Search(population=4, patience=1), "workers": 1}


def with_gap(spec, rows=30):
    """The known parameters, on noise that lacks one value in 1902Q3."""
    names, index = (
        ["y0", "y1", *external_columns(spec)],
        pd.period_range("1900Q1", periods=rows, freq="Q"),
    )
    data = pd.DataFrame(np.random.default_rng(0).normal(size=(rows, len(names))), index, names)
    data.iloc[10, 0] = np.nan
    return spec.fix(known_model(spec).params, data)


@pytest.fixture(scope="module", params=SPECS)
def model(request):
    return with_gap(SPECS[request.param])


def test_the_parts_sum_to_the_data_in_the_periods_that_count(model):
    result, used = model.historical_decomposition(), model.structural_shocks().notna().all(axis=1)
    values = model.data.loc[result.periods, model.variables]
    assert_allclose(result.values.sum(axis=2), values.where(used, axis=0), atol=1e-12)
    assert ("regressors" in result.sources) == bool(model.spec.exogenous) and not used.all()


def test_the_regressors_part():
    data = gf.datasets.us_macro()[["gdp", "rate"]]
    for family in (gf.MVAR, gf.GSMVAR):
        model = family(1, 1, exogenous="rate").fit(data, **QUICK)
        (regime,), part = (
            model.regimes,
            model.historical_decomposition().contributions["gdp", "regressors"],
        )
        effect = regime.exogenous.item() * data["rate"][1:]
        assert_allclose(part, lfilter([1], [1, -regime.ar.item() * (family is gf.MVAR)], effect))


def test_a_counterfactual_history_has_the_datas_other_shocks(model):
    result = model.counterfactual("y1", path=[2.0, -1.0, 0.5], start="1904Q2")
    data = model.data[["y0", "y1", *external_columns(model.spec)]]
    data.loc["1904Q2":, model.variables] = result.counterfactual.loc["1904Q2":, model.variables]
    other = model.apply(data)
    assert_allclose(data.loc["1904Q2":"1904Q4", "y1"], [2.0, -1.0, 0.5])
    if not isinstance(model.spec, gf.MSVAR):
        assert_allclose(result.counterfactual.iloc[:, 2:], other.mixing_weights, atol=1e-10)
    before, after = (
        shocks_given(each._estimate, course.iloc[:, 2:].fillna(0.5).to_numpy())[1]
        for each, course in [(model, result.baseline), (other, result.counterfactual)]
    )
    assert (abs(after - before) > 1e-9).sum(axis=0).tolist() == [0, 3]
    with pytest.warns(gf.InferenceWarning, match="ends in 1902Q2"):
        early = model.counterfactual("y1", mute="y0", start="1901Q4")
    assert str(early.effect.index[-1]) == "1902Q2" and early.effect["y1"].iloc[-1] != 0
    with pytest.raises(gf.InputError, match="skips"):
        model.counterfactual("y1", path=0.0, start="1902Q3")


def test_forecasts_meet_conditions_and_policies(model):
    options = {"covariates": covariates_for(model, 3), "seed": 0, "workers": 1}
    free = model.simulate(3, paths=100_000, history="1907Q2", **options).values
    value = np.quantile(free[:, 1, 1], 0.8)
    kept = free[abs(free[:, 1, 1] - value) < 0.08]
    result = model.forecast(3, given={"y1": [None, value]}, **options)
    assert_allclose(
        result.mean, kept.mean(axis=0), atol=5 * kept.std(axis=0).max() / len(kept) ** 0.5
    )
    held = model.counterfactual("y1", path=3.0, steps=3, paths=64, **options)
    assert_allclose(held.counterfactual["y1"], 3.0)


def test_predictions_know_what_they_should(model):
    names, data = external_columns(model.spec), model.data
    future = data.loc["1905Q1":"1905Q3", names].assign(
        **{"x": data["x"]["1904Q4"]} if "x" in names else {}
    )
    draws = model.forecast(3, history="1904Q4", covariates=future, paths=40_000, seed=0)
    result = model.predictive([1, 3], workers=1).quantiles(0.3).values
    found = [result.loc["1905Q1", 1], result.loc["1905Q3", 3]]
    assert_allclose(found, draws.quantiles(0.3).iloc[[0, 2]], atol=0.07)
    one_step = model.predictive_quantiles(0.5)
    assert one_step.loc["1902Q3"].notna().all()
    assert one_step.loc["1902Q4"].isna().all() == (model.spec.max_lags > 0)
    assert (str(result.index[-1]) == "1907Q2") == ("z" in names)


@pytest.mark.filterwarnings("ignore::gsmvar_fast.EstimationWarning")
@pytest.mark.parametrize("name", SPECS)
def test_an_evaluation_scores_the_outcomes_that_there_are(name):
    spec = SPECS[name]
    data = with_gap(spec, 160).data[["y0", "y1", *external_columns(spec)]]
    data.iloc[-5, 0] = np.nan
    result = gf.evaluate(spec, data, holdout=6, horizons=[1, 2], refit_every=6, paths=64, **QUICK)
    table, applied = result.to_frame(), spec.fit(data[:-6], **QUICK).apply(data)
    means = table.query("horizon == 1 and variable == 'y1'").set_index("origin")["mean"]
    expected = applied.conditional_moments().mean["y1"].shift(-1)
    assert_allclose(means.iloc[[0, -1]], expected.iloc[[-7, -2]], atol=1e-6)
    assert table.notna().all(axis=None) and data.index[-6] not in set(
        table.query("horizon == 1 and variable == 'y0'")["origin"]
    )
    assert np.isnan(result.joint_log_scores.iloc[1]).all()
    assert result.summary().groupby("horizon")["forecasts"].nunique().tolist() == [1, 1]


def test_a_dummy_joins_the_model_once_its_event_has_happened():
    data = gf.datasets.us_macro()[["gdp"]].assign(event=0.0)
    data.iloc[-4, 1] = 1.0
    spec, options = gf.MVAR(1, 1, exogenous="event"), {"holdout": 6, **QUICK}
    means = gf.evaluate(spec, data, **options).to_frame()["mean"]
    assert_allclose(
        means[:3], gf.evaluate(gf.MVAR(1, 1), data[["gdp"]], **options).to_frame()["mean"][:3]
    )
    last = spec.fit(data[:-1], **QUICK).forecast(1, covariates={"event": 0.0}, paths=1).exact_mean
    assert_allclose(means.iloc[-1], last, atol=1e-5)
    assert gf.compare(spec, data, **options)["log_score"].notna().all()


@pytest.mark.parametrize(
    "options", [{}, {"covariates": ["x", ("y0", 2)], "variables": ["y0", "y1"]}]
)
def test_responses_with_news_filter_the_shocked_values(options):
    model = with_sample(known_model(family_spec("MSVAR", **options)), 6)
    future = covariates_for(model, 2)
    origin = naive_policy.Course(
        model, 6, pd.DataFrame(index=range(2)) if future is None else future
    )
    regimes, errors = map(
        np.array,
        zip(*naive_policy.first_draws(origin, 10_000, np.random.default_rng(0)), strict=True),
    )
    shocks, moves = np.linalg.solve(origin.impact, errors.T).T, [origin.fork(), origin.fork()]
    for regime, course in enumerate(moves):
        course.extend(np.zeros(2), regime)
    ends = []
    for first in (np.full(len(shocks), 3.0), shocks[:, 0]):
        values = origin.means[regimes] + np.c_[first, shocks[:, 1]] @ origin.impact.T
        densities = np.transpose([naive.log_density(values, *law) for law in origin.laws])
        weights = softmax(origin.logits + densities, axis=1) @ [course.weights for course in moves]
        means = [each.intercept + values @ each.ar[0].T for each in model.regimes]
        ends.append(np.c_[np.einsum("pm,mpi->pi", weights, means), weights])
    gaps = ends[0] - ends[1]
    asked = {"size": 3, "horizon": 1, "history": "1901Q2", "covariates": future, "seed": 0}
    result, plain = model.girf(0, news=True, paths=50_000, **asked), model.girf(0, **asked)
    error = 4 * np.std(gaps, axis=0) / np.sqrt(len(gaps))
    assert np.all(abs(result.mean.loc[1] - np.mean(gaps, axis=0)) < error)
    assert abs(result.mean.loc[1, "weight 0"]) > error[2] and plain.mean.loc[1, "weight 0"] == 0
    assert (result.news, plain.news) == (True, False)
    titles = [each.plot().get_suptitle() for each in (result, plain)]
    pyplot.close("all")
    assert titles == ["The shock is news about the regime", "The shock is no news about the regime"]


def test_news_is_refused_where_it_cannot_apply():
    model = known_model(family_spec("GSMVAR"))
    assert model.girf(0, news=True, horizon=0, histories=2).news is None
    with pytest.raises(gf.InputError, match="always follow"):
        model.girf(0, news=False)
    with pytest.raises(gf.InputError, match="regime is known"):
        model.gfevd(news=True, switching=False, regime=0)
