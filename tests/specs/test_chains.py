"""Markov chains: against statsmodels, with one-way moves, and with moving probabilities."""

import naive
import numpy as np
import pandas as pd
import pytest
from cases import known_model, with_sample
from numpy.testing import assert_allclose
from statsmodels.tsa.api import VAR, MarkovRegression

import gsmvar_fast as gf

DATA = gf.datasets.us_macro()
BREAKS = gf.Constraints(fixed={"P[0,2]": 0, "P[1,0]": 0, "P[2,2]": 1})


def their_value(name, ours):
    """One of statsmodels' parameters, from ours. Its regressors are inflation and the lag."""
    term, _, regime = name.removesuffix("]").partition("[")
    if term == "p":
        move, _, covariate = name[2:].partition("]")
        origin, target = move.split("->")
        of_logit = {".tvtp0": "const", ".tvtp1": "rate(-1)"}.get(covariate)
        return ours[f"logit[{origin},{target},{of_logit}]" if of_logit else f"P[{origin},{target}]"]
    stem = {"const": "intercept[{}gdp]", "x1": "C[{}gdp,inflation]", "x2": "A1[{}gdp,gdp]"}
    pattern = stem.get(term, "cov[{}gdp,gdp]")
    return ours.get(pattern.format(f"{regime},"), ours.get(pattern.format("")))


@pytest.mark.parametrize("regimes", [2, 3])
@pytest.mark.parametrize("lags", [0, 1])
@pytest.mark.parametrize("common", [[], ["cov"], ["exogenous", "ar"], ["intercept"]])
@pytest.mark.parametrize("moves", [False, True])
def test_one_variable_matches_markov_regression(regimes, lags, common, moves):
    spec = gf.MSVAR(
        lags,
        regimes,
        exogenous="inflation",
        covariates=["rate"] * moves,
        variables="gdp",
        constraints=gf.Constraints(common=common),
    )
    names, rng = spec.parameter_names(DATA), np.random.default_rng(0)
    ours = pd.Series(rng.uniform(0.1, 0.45, len(names)), names)
    ours[ours.index.str.startswith("cov")] *= 3
    model, skip = spec.fix(ours, DATA), int(lags or moves)
    lagged = DATA.shift().to_numpy()[skip:]
    theirs = MarkovRegression(
        DATA.gdp.to_numpy()[skip:],
        regimes,
        exog=np.column_stack([DATA.inflation[skip:], *[lagged[:, 0]] * lags]),
        exog_tvtp=np.c_[np.ones(len(lagged)), lagged[:, 2]] if moves else None,
        switching_trend="intercept" not in common,
        switching_exog="exogenous" not in common,
        switching_variance="cov" not in common,
    )
    assert theirs.k_params == len(ours)
    result = theirs.smooth(
        [their_value(name, ours) for name in theirs.param_names], cov_type="none"
    )
    assert_allclose(model.loglik, result.llf, rtol=1e-11)
    assert_allclose(model.mixing_weights, result.predicted_marginal_probabilities, atol=1e-10)
    assert_allclose(
        model.filtered_probabilities, result.filtered_marginal_probabilities, atol=1e-10
    )
    assert_allclose(
        model.smoothed_probabilities, result.smoothed_marginal_probabilities, atol=1e-10
    )
    matrices = np.broadcast_to(result.regime_transition.T, (model.nobs, regimes, regimes))
    assert_allclose(model.transition_probabilities, matrices.reshape(model.nobs, -1), atol=1e-12)


@pytest.mark.parametrize("family", [gf.MVAR, gf.MSVAR, gf.SMVAR])
def test_one_regime_is_least_squares_with_trend_and_regressors(family):
    values, rate = DATA.to_numpy()[:, :2], DATA.rate.to_numpy()
    theirs = VAR(values, exog=rate).fit(2, trend="ct")
    model = family(2, 1, exogenous=["rate"], trend=True).fit(DATA)
    (regime,) = model.regimes
    assert_allclose(model.loglik, theirs.llf, rtol=1e-10)
    assert_allclose(regime.ar, theirs.coefs, atol=1e-6)
    assert_allclose(
        np.c_[regime.intercept, regime.exogenous[:, ::-1]], theirs.coefs_exog, atol=1e-6
    )
    future = np.array([1.0, 2.0, 4.0])
    forecast = model.forecast(3, paths=200_000, covariates={"rate": future}, seed=0)
    assert_allclose(forecast.mean, theirs.forecast(values[-2:], 3, future[:, None]), atol=0.02)


@pytest.mark.parametrize(
    ("common", "count"),
    [
        (["ar", "cov"], 6 + 18 + 6),  # MSI
        (["ar"], 6 + 18 + 12),  # MSIH
        (["cov"], 6 + 36 + 6),  # MSIA
        (["intercept", "ar"], 3 + 18 + 12),  # MSH
        (["intercept", "cov"], 3 + 36 + 6),  # MSA
        (["intercept"], 3 + 36 + 12),  # MSAH
    ],
)
def test_krolzigs_models_count_their_parameters(common, count):
    spec = gf.MSVAR(2, 2, constraints=gf.Constraints(common=common))
    assert len(spec.parameter_names(DATA)) == count + 2


@pytest.fixture(scope="module")
def broken():
    means = np.repeat([[0.0, 0.0], [2.0, -1.0], [0.0, 0.0]], [70, 90, 60], axis=0)
    data = means + 0.6 * np.random.default_rng(1).normal(size=means.shape)
    return gf.MSVAR(0, 3, constraints=BREAKS).fit(data, rounds=3)


def test_ordered_breaks_are_dated_from_the_first_regime_on(broken):
    assert list(broken.params.index[-2:]) == ["P[0,0]", "P[1,1]"]
    assert broken.mixing_weights.iloc[0].tolist() == [1, 0, 0]
    assert_allclose(broken.smoothed_probabilities.sum(), [70, 90, 60], atol=1.5)
    assert broken.weight_rule["initial_probabilities"].tolist() == [1, 0, 0]
    assert broken.weight_rule["stationary_probabilities"].tolist() == [0, 0, 1]
    assert np.isfinite(broken.std_errors).all() and broken.check_maximum().is_maximum
    assert "P[1,0] = 0" in broken.summary()


def test_breaks_match_an_enumeration_of_the_paths(broken):
    model = broken.apply(broken.data.iloc[66:73].reset_index(drop=True))
    loglik, smoothed = naive.over_every_path(model)
    assert_allclose(model.loglik, loglik, rtol=1e-12)
    assert_allclose(model.smoothed_probabilities, smoothed, atol=1e-12)
    slopes = naive.gradient(model.spec.likelihood(model.data).value, model.params.to_numpy())
    assert_allclose(model.gradient, slopes, rtol=1e-6, atol=1e-6)


def test_simulated_breaks_begin_at_the_beginning_and_never_return(broken):
    regimes = broken.simulate(200, paths=300, seed=0).regimes
    assert not regimes[:, 0].any() and set(np.diff(regimes).ravel()) == {0, 1}
    refits = broken.bootstrap(20, seed=0)
    assert len(refits.params) >= 19
    assert_allclose(broken.unconstrained().loglik, broken.loglik)
    with pytest.raises(gf.InputError, match="leaves for good"):
        broken.unconditional_moments()


def test_breaks_can_be_renumbered(broken):
    moved = broken.reorder_regimes([2, 0, 1])
    assert moved.mixing_weights.iloc[0].tolist() == [0, 1, 0]
    assert_allclose(moved.loglik, broken.loglik)
    assert len(moved.params) == len(broken.params)


@pytest.mark.parametrize(
    ("family", "fixed"),
    [
        (gf.MSVAR, {"P[0,2]": 0.04, "P[1,1]": 0.86}),
        (gf.MSVAR, {"P[0,2]": 0.0}),
        (gf.MVAR, {"alpha[2]": 0.2}),
        (gf.GSMVAR, {"alpha[0]": 0.5}),
        (gf.SMVAR, {"b1[0,0]": 0.7, "logit_mean[1]": 0.4}),
    ],
)
def test_some_of_the_weight_parameters_can_be_fixed(family, fixed):
    spec = family(1, 3, constraints=gf.Constraints(fixed=fixed))
    free = family(1, 3)
    data = with_sample(known_model(free), 1500).data
    model = spec.fit(data, start=known_model(free))
    assert len(model.params) == len(free.parameter_names(data)) - len(fixed)
    values = model.unconstrained()._estimate
    named = values.layout.rule.values_by_name(values.quantities.rule)
    named |= (
        dict(zip(values.layout.rule.fixable_names(), values.quantities.rule, strict=False))
        if family is not gf.SMVAR
        else {}
    )
    assert_allclose([named[name] for name in fixed], list(fixed.values()), atol=1e-12)
    assert model.check_maximum().is_maximum
    assert spec.fit(data, rounds=2).loglik > model.loglik - 5


def test_moving_probabilities_nest_constant_ones():
    spec = gf.MSVAR(1, 2, covariates=["x"])
    truth = with_sample(known_model(spec), 800)
    constant = gf.MSVAR(1, 2, variables=["y0", "y1"]).fit(truth.data, rounds=2)
    moving = spec.fit(truth.data, start=constant)
    test = gf.lr_test(moving, constant)
    assert test.df == 2 and test.p_value < 1e-6
    held = gf.Constraints(fixed={"logit[0,0,x(-1)]": 0, "logit[1,0,x(-1)]": 0})
    assert_allclose(moving.refit(rounds=0, constraints=held).loglik, constant.loglik, atol=1e-6)


def test_responses_under_external_covariates_are_exact():
    model = with_sample(known_model(gf.MSVAR(1, 2, covariates=["x"])), 40)
    options = {"horizon": 4, "history": model.data, "covariates": {"x": [3.0, -3, 3, -3, 0]}}
    exact = model.girf(0, path_bands=True, seed=0, **options)
    (response,) = exact._responses
    assert not response.std_error.any()
    assert_allclose(response.paths.values.mean(axis=0), response.mean, atol=0.01)


def test_covariates_that_decide_a_move_are_reported():
    rng = np.random.default_rng(0)
    x = np.sin(np.arange(200) / 7)
    y = np.where(np.roll(x, 1) > 0, 3.0, -3.0) + rng.normal(size=200)
    with pytest.warns(gf.EstimationWarning, match="Perfect separation"):
        model = gf.MSVAR(0, 2, covariates="x").fit(pd.DataFrame({"y": y, "x": x}), rounds=2)
    with pytest.warns(gf.InferenceWarning, match="with certainty"):
        assert model.std_errors.isna().tolist() == [False] * 4 + [True] * 4


def test_a_first_matrix_that_falls_apart_still_gives_probabilities():
    logits = [[900, 0], [0, 0], [-900, 0], [1, 0], [-900, 0], [-1, 0]]
    params = [0, 1, 1, 1, 2, 1, *np.ravel(logits)]
    model = gf.MSVAR(0, 3, covariates="rate").fix(params, DATA[["gdp", "rate"]])
    assert_allclose(model.mixing_weights.sum(axis=1), 1, atol=1e-5)
