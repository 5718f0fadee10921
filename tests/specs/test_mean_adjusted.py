"""Hamilton's model: against a sum over all paths of regimes, statsmodels and published values."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from shared_files import SHARED, needs_shared
from statsmodels.tsa.api import MarkovAutoregression

import gsmvar_fast as gf

DATA = gf.datasets.us_macro()
HAMILTON = gf.MSVAR(4, 2, mean_adjusted=True, constraints=gf.Constraints(common=["ar", "cov"]))
PAIR = ["gdp", "inflation"]
SPECS = {
    "plain": gf.MSVAR(2, 2, mean_adjusted=True, variables=PAIR),
    "three": gf.MSVAR(1, 2, 1, mean_adjusted=True, variables=PAIR),
    "student": gf.MSVAR(2, 0, 2, mean_adjusted=True, variables=PAIR),
    "moving": gf.MSVAR(2, 1, 1, mean_adjusted=True, variables=PAIR, covariates=["rate"]),
    "regressor": gf.MSVAR(2, 2, mean_adjusted=True, variables=PAIR, exogenous="rate"),
    "common": HAMILTON.replace(lags=3, variables="gdp"),
}


def some_model(spec, data, seed=0):
    names, rng = spec.parameter_names(data), np.random.default_rng(seed)
    params = pd.Series(rng.uniform(0.1, 0.4, len(names)), names)
    for name in names:
        kind, cell = name[:-1].split("[")
        is_variance = kind == "cov" and len(set(cell.split(",")[-2:])) == 1
        params[name] /= 2 if kind.startswith("A") else 1
        params[name] += is_variance + 4 * (kind == "df") + (kind == "mean") * rng.normal()
    return spec.fix(params, data)


def by_all_paths(model):
    """The log-likelihood and the smoothed probabilities, from each path's joint density."""
    spec, y = model.spec, model.data[model.variables].to_numpy()
    count, lags, first = spec.regimes, spec.lags, int(bool(spec.covariates))
    if spec.covariates:
        odds = model.params.filter(like="logit").to_numpy().reshape(2, 2)
        stay = stats.logistic.cdf(odds[:, 0] + np.outer(model.data.rate.shift(), odds[:, 1]))
        moves = np.stack([stay, 1 - stay], axis=2)
    else:
        moves = np.tile(model.weight_rule["transition_matrix"], (len(y), 1, 1))
    paths = np.array(list(itertools.product(range(count), repeat=len(y) - first)))
    paths = np.pad(paths, ((0, 0), (first, 0)))
    joint = np.linalg.matrix_power(moves[first], 2**12)[0, paths[:, first]]
    gaps = y - np.array([each.mean for each in model.regimes])[paths]
    for t in range(first + 1, len(y)):
        joint = joint * moves[t, paths[:, t - 1], paths[:, t]]
        for m, regime in enumerate(model.regimes if t >= first + lags else []):
            own = paths[:, t] == m
            errors = gaps[own, t] - sum(
                gaps[own, t - 1 - lag] @ np.asarray(regime.ar)[lag].T for lag in range(lags)
            )
            if spec.exogenous:
                errors -= np.asarray(regime.exogenous)[:, 0] * model.data.rate.iloc[t]
            law = stats.multivariate_normal(cov=regime.cov)
            if m >= spec.gaussian:
                law = stats.multivariate_t(shape=regime.cov * (1 - 2 / regime.df), df=regime.df)
            joint[own] *= law.pdf(errors)
    chances = [joint @ (paths[:, first + lags :] == m) for m in range(count)]
    return np.log(joint.sum()), np.transpose(chances) / joint.sum()


@pytest.mark.parametrize("name", SPECS)
def test_the_filter_sums_over_all_paths_of_regimes(name):
    model = some_model(SPECS[name], DATA[: 8 if name == "three" else 11])
    loglik, smoothed = by_all_paths(model)
    assert_allclose(model.loglik, loglik, rtol=1e-11)
    assert_allclose(model.smoothed_probabilities, smoothed, atol=1e-11)


@pytest.mark.parametrize("has_gap", [False, True])
@pytest.mark.parametrize("name", SPECS)
def test_the_gradient_is_the_slope(name, has_gap):
    spec, data = SPECS[name].replace(missing="skip"), DATA[:61].copy()
    data.iloc[30 : 30 + 2 * has_gap, 0] = np.nan
    at, like = some_model(spec, data).params.to_numpy(), spec.likelihood(data)
    steps = 1e-5 * np.eye(len(at))
    slopes = (like.batch(at + steps) - like.batch(at - steps)) / 2e-5
    assert_allclose(like.value_and_gradient(at)[1], slopes, rtol=1e-6, atol=1e-6)


def test_it_matches_markov_autoregression():
    model = some_model(HAMILTON, DATA[["gdp"]])
    theirs = MarkovAutoregression(DATA.gdp.to_numpy(), 2, order=4, switching_ar=False)
    kinds = ("P", "mean", "cov", "A")
    result = theirs.smooth(np.hstack([model.params.filter(regex=f"^{kind}") for kind in kinds]))
    assert_allclose(model.loglik, result.llf, rtol=1e-11)
    for kind in ("filtered", "smoothed"):
        expected = getattr(result, f"{kind}_marginal_probabilities")
        assert_allclose(getattr(model, f"{kind}_probabilities"), expected, atol=1e-10)


def classic(name):
    path = SHARED / "reference/structural/mean_adjusted.json"
    case = json.loads(path.read_text())["cases"][name]
    data = gf.read_data(SHARED / "data/classics" / case["data"])
    ar, cov = np.array(case.get("ar", case.get("A1"))), case.get("variances", case.get("cov"))
    lags, params = 1 if "A1" in case else ar.shape[1], []
    for mean, own_ar, own_cov in zip(case["means"], ar, cov, strict=True):
        params += [mean, own_ar.T.ravel(), np.atleast_2d(own_cov)[np.triu_indices(np.size(mean))]]
    spec = gf.MSVAR(lags, 2, mean_adjusted=True, covariates=["leading"] * ("logits" in case))
    rule = np.ravel(case["logits"]) if spec.covariates else np.array(case["P"])[:, 0]
    return spec.fix(np.hstack([*params, rule]), data), case


@needs_shared
@pytest.mark.parametrize(
    "name",
    [
        "hamilton_ar4",
        "switching_ar2",
        "switching_ar1",
        "filardo",
        "switching_variance",
        "two_variables",
    ],
)
def test_published_likelihoods_and_probabilities(name):
    model, case = classic(name)
    assert_allclose(model.loglik, case["ours"]["loglik"], atol=1e-7)
    for key, published in case.get("outside", {}).items():
        if "_regime_" in key:
            kind, _, regime = key.split("_")
            ours = getattr(model, f"{kind}_probabilities").iloc[:, int(regime)]
            assert_allclose(ours, published, atol=2e-5)


@needs_shared
def test_a_default_fit_is_hamiltons():
    given, case = classic("hamilton_ar4")
    model = HAMILTON.fit(given.data, workers=1)
    assert_allclose(model.loglik, -181.26339, atol=1e-5)
    errors = case["outside"]["std_errors"]
    assert_allclose(model.std_errors.filter(like="A"), errors["ar"], rtol=2e-3)
    assert_allclose(model.std_errors.filter(like="mean")[::-1], errors["means"], rtol=2e-3)
    forecast = given.forecast(8, paths=400_000, seed=0, workers=1)
    assert_allclose(forecast.mean.growth, case["ours"]["mean_forecast_from_1985Q1"], atol=0.008)


def test_the_mean_jumps_at_once_and_a_fit_recovers_it():
    spec = HAMILTON.replace(lags=1)
    truth = spec.fix([1.0, -4.0, 0.8, 0.25, 0.95, 0.1], dim=1)
    sample = truth.simulate(4000, seed=1)
    gaps = pd.Series(sample.values[0, :, 0] - np.array([1.0, -4.0])[sample.regimes[0]])
    assert_allclose([gaps.autocorr(), gaps.std()], [0.8, 0.5 / 0.6], rtol=0.1)
    model = spec.fit(sample.values[0], rounds=4, workers=1)
    assert (abs(model.params - truth.params) < 4 * model.std_errors).all()
    assert stats.kstest(model.quantile_residuals().y0, "norm").pvalue > 1e-3


def test_the_next_periods_moments_are_those_of_its_paths():
    model = some_model(SPECS["plain"], DATA[:40])
    moments = model.apply(DATA[:41]).conditional_moments()
    forecast = model.forecast(1, paths=400_000, seed=0, workers=1)
    assert_allclose(forecast.mean.iloc[0], moments.mean.iloc[-1], atol=0.01)


def test_shocks_die_out_by_the_lags_alone():
    model = some_model(HAMILTON.replace(lags=2), DATA[PAIR])
    responses = model.girf("gdp", horizon=6, paths=50, news=False, seed=0, workers=1)
    assert_allclose(
        responses.mean[PAIR], model.linear_irf("gdp", horizon=6, regime=0).mean, atol=1e-10
    )


@pytest.mark.parametrize(
    ("make", "words"),
    [
        (lambda: gf.MSVAR(12, 2, mean_adjusted=True), "8,192 states, but the limit is 4,096"),
        (lambda: gf.MSVAR([1, 2], 2, mean_adjusted=True), "share one lag order"),
        (lambda: HAMILTON.replace(cointegration=gf.Cointegration(1)), "means as parameters"),
        (lambda: some_model(HAMILTON, DATA).predictive().quantiles(0.5), "mean-adjusted"),
        (lambda: some_model(HAMILTON, DATA).forecast(2, given={"rate": [1]}), "mean-adjusted"),
        (lambda: gf.evaluate(HAMILTON, DATA), "mean-adjusted"),
        (lambda: some_model(HAMILTON, DATA).girf(0, news=True), "mean-adjusted"),
    ],
)
def test_what_it_cannot_do_is_refused_by_name(make, words):
    with pytest.raises(gf.InputError, match=words):
        make()
