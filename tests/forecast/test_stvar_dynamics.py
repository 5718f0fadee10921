"""STVARs through time: simulation, forecasts, responses, policy and predictive distributions."""

import functools
import warnings

import numpy as np
import pandas as pd
import pytest
from naive_kernels import hansen, two_shocks
from numpy.testing import assert_allclose
from scipy import special, stats
from stvar_cases import REFERENCE_NAMES, reference_model

import gsmvar_fast as gf

LAWS = ["gaussian", "student", "independent_student", "independent_skewed_t"]
INTERCEPTS = np.array([[0.6, 0.2], [-0.3, 0.7]])
AR = np.array([[[0.4, -0.2], [0.1, 0.5]], [[0.1, 0.1], [-0.2, 0.6]]])
IMPACTS = np.array([[[0.6, 0.2], [-0.2, 0.4]], [[1.1, -0.4], [0.5, 0.9]]])
DF, SKEWNESS, LOCATION, SPEED = np.array([4.0, 7.0]), np.array([0.5, -0.3]), 0.9, 3.0
BOTH = ["gdp", "inflation"]
# A transition, its parameters, and the columns that it needs besides.
TRANSITIONS = {
    "logistic": (gf.Logistic("inflation"), [LOCATION, SPEED], []),
    "average": (gf.Exponential("gdp", lag=2, window=3), [0.5, 2.0], []),
    "threshold": (gf.Threshold("inflation", window=2), [LOCATION], []),
    "on a threshold": (gf.Threshold("inflation"), [LOCATION], []),
    "external": (gf.Logistic("rate", lag=2, window=2), [5.0, 1.0], ["rate"]),
    "external threshold": (gf.Threshold("rate"), [5.0], ["rate"]),
    "logit": (gf.MultinomialLogit(["gdp", "rate"], lags=2), [0.3, 1, -0.2, -0.5, 0.1], ["rate"]),
    "given": (gf.GivenWeights(["calm", "wild"]), [], ["calm", "wild"]),
    "density": (gf.RelativeDensity(), [0.6], []),
}


@functools.cache
def table():
    data = gf.datasets.us_macro()
    share = special.expit(data["rate"] - 5)
    return data.assign(calm=1 - share, wild=share)


@functools.cache
def model_of(errors, transition="logistic", **options):
    rule, weights, others = TRANSITIONS[transition]
    covariances = (IMPACTS @ IMPACTS.mT)[:, [0, 1, 1], [0, 0, 1]]
    spread = IMPACTS.mT if "independent" in errors else covariances
    tails = dict(zip(LAWS, [[], DF[:1], DF, [*DF, *SKEWNESS]], strict=True))[errors]
    spec = gf.STVAR(1, transition=rule, errors=errors, variables=BOTH, **options)
    params = np.r_[INTERCEPTS.ravel(), AR.mT.ravel(), spread.ravel(), weights, tails]
    return spec.fix(params, table()[BOTH + others])


def future_of(model, steps):
    others = [name for name in model.data if name not in BOTH]
    return table()[others].iloc[60 : 60 + steps].reset_index(drop=True) if others else None


def drawn_shocks(errors, shape, rng):
    if "independent" not in errors:
        scale = np.sqrt((DF[0] - 2) / rng.chisquare(DF[0], (*shape, 1)))
        return rng.standard_normal((*shape, 2)) * (scale if errors == "student" else 1)
    skewness = SKEWNESS * ("skewed" in errors)
    sizes = abs(rng.standard_t(DF, (*shape, 2)))
    joined = sizes * np.where(rng.random(sizes.shape) < (1 - skewness) / 2, -1, 1)
    joined *= 1 + np.sign(joined) * skewness
    mean = 2 * skewness * np.array([stats.t(df).expect(abs) for df in DF])
    return (joined - mean) / np.sqrt((1 + 3 * skewness**2) * DF / (DF - 2) - mean**2)


def step_law(errors, last):
    """Under the logistic weights: the second weight, the mean and B after each of these rows."""
    second = special.expit(SPEED * (last[:, 1] - LOCATION))
    weights = np.column_stack([1 - second, second])
    mean = weights @ INTERCEPTS + np.einsum("pm,mij,pj->pi", weights, AR, last)
    if "independent" in errors:
        return second, mean, np.tensordot(weights, IMPACTS, 1)
    return second, mean, np.linalg.cholesky(np.tensordot(weights, IMPACTS @ IMPACTS.mT, 1))


def naive_paths(errors, start, shocks):
    """(steps, paths, the variables and the second weight), from (steps, paths, shocks)."""
    last, found = np.broadcast_to(start, shocks.shape[1:]), []
    for shock in shocks:
        second, mean, impact = step_law(errors, last)
        last = mean + np.einsum("pij,pj->pi", impact, shock)
        found.append(np.column_stack([last, second]))
    return np.array(found)


def log_density(errors, values, last):
    _, mean, impact = step_law(errors, last)
    shocks = np.linalg.solve(impact, (values - mean)[..., None])[..., 0]
    if "independent" in errors:
        laws = map(hansen, DF, SKEWNESS * ("skewed" in errors))
        own = sum(np.log(law[0](each)) for law, each in zip(laws, shocks.T, strict=True))
    elif errors == "student":
        own = stats.multivariate_t(shape=np.eye(2) * (1 - 2 / DF[0]), df=DF[0]).logpdf(shocks)
    else:
        own = stats.norm.logpdf(shocks).sum(axis=1)
    return own - np.linalg.slogdet(impact)[1]


def ends(values):
    return np.concatenate([values[:5], values[-5:]])


@pytest.mark.parametrize("name", REFERENCE_NAMES)
def test_the_reference_cases(name):
    model, case = reference_model(name)
    answers = case["sstvars"] | case.get("from_definition", {})
    parts = model.historical_decomposition().values
    assert_allclose(parts.sum(axis=2), model.data[model.variables].tail(len(parts)), atol=1e-7)
    if "structural_shocks" not in answers:
        return
    close = functools.partial(assert_allclose, rtol=0, atol=1e-7)
    close(ends(model.structural_shocks().to_numpy()), answers["structural_shocks"])
    expected, parts = answers["historical_decomposition"], ends(parts)
    close(parts[..., 0], expected["initial"])
    close(parts[..., 1], expected["steady"])
    close(parts[..., 2:].mT, expected["shocks"])
    periods = model.mixing_weights.index
    for policy in answers["counterfactuals"]:
        result = model.counterfactual(
            policy["policy"],
            path=policy.get("path"),
            mute=policy.get("muted"),
            shock=policy["policy"],
            start=periods[policy["start"] - 1],
            end=periods[policy["end"] - 1],
        )
        close(result.counterfactual[model.variables].tail(5), policy["last_rows"])


@pytest.mark.parametrize("errors", LAWS)
def test_conditional_moments_and_shocks(errors):
    model = model_of(errors)
    values, moments = model.data.to_numpy(), model.conditional_moments()
    _, mean, impact = step_law(errors, values[:-1])
    assert_allclose(moments.mean, mean)
    assert_allclose(moments.cov, impact @ impact.mT)
    assert_allclose(model.impact_matrices(), impact)
    assert_allclose(np.einsum("tij,tj->ti", impact, model.structural_shocks()), values[1:] - mean)
    assert_allclose(model.conditional_moments(1).cov[7], IMPACTS[1] @ IMPACTS[1].T)
    own = IMPACTS[1] if "independent" in errors else np.linalg.cholesky(IMPACTS[1] @ IMPACTS[1].T)
    assert_allclose(model.linear_irf(1, regime=1).mean.loc[1], AR[1] @ own[:, 1])
    held = model.girf(1, regime=1, switching=False, path_bands=True, paths=8, seed=0)
    assert_allclose(held.mean[BOTH].loc[1], AR[1] @ own[:, 1])


@pytest.mark.parametrize("transition", TRANSITIONS)
def test_simulated_paths_are_those_of_the_likelihood(transition):
    errors = "gaussian" if transition == "density" else "independent_skewed_t"
    model, steps = model_of(errors, transition), 12
    future = future_of(model, steps)
    simulated = model.simulate(steps, paths=3, history=model.data, covariates=future, seed=1)
    shocks = model_of(errors).simulate(steps, paths=3, history=model.data[BOTH], seed=1).values
    for values, weights, plain in zip(
        simulated.values, simulated.mixing_weights, shocks, strict=True
    ):
        rows = pd.concat([pd.DataFrame(values, columns=BOTH), future], axis=1)
        applied = model.apply(pd.concat([model.data, rows], ignore_index=True))
        assert_allclose(applied.mixing_weights.tail(steps), weights, atol=1e-10)
        # The same seed draws the same shocks under any weights.
        other = model_of(errors).apply(np.vstack([model.data[BOTH], plain]))
        found, expected = (each.structural_shocks().tail(steps) for each in (applied, other))
        assert_allclose(found, expected, atol=1e-9)
    assert (simulated.regimes == simulated.mixing_weights.argmax(axis=2)).all()


@pytest.mark.parametrize("transition", TRANSITIONS)
def test_every_tool_takes_every_transition(transition):
    model = model_of("gaussian" if transition == "density" else "student", transition)
    future, date = future_of(model, 4), model.data.index[-9]
    past, means = model.data.loc[:date], model.conditional_moments().mean
    known = None if future is None else model.data[future.columns].tail(8)
    forecast = model.forecast(4, history=date, covariates=known, paths=64, seed=0)
    assert_allclose(forecast.exact_mean, means.iloc[-8])
    assert_allclose(forecast.mixing_weights.iloc[0], model.mixing_weights.iloc[-8])
    assert_allclose(model.predictive_quantiles(0.5), means, atol=1e-9)
    impact = model.girf(0, history=past, covariates=known, horizon=3, paths=32, seed=0).mean
    assert_allclose(impact[BOTH].loc[0], model.impact_matrices()[-8, :, 0])
    nudged = model.data["gdp"].iloc[-8] + 1e-9
    course = model.counterfactual("gdp", path=[nudged], start=model.data.index[-8])
    assert 1e-10 < abs(course.effect).max(axis=None) < 1e-7
    scenario = model.forecast(4, given={"gdp": 1.0}, covariates=future, paths=256, seed=0)
    assert_allclose(scenario.mixing_weights.sum(axis=1), 1)
    shares = model.gfevd(horizon=3, histories=4, covariates=future, seed=0)
    assert_allclose(shares.values.sum(axis=2), 1)
    if future is not None:
        for ask in (model.simulate, model.forecast, lambda steps: model.girf(horizon=steps)):
            with pytest.raises(gf.InputError, match="path is missing"):
                ask(4)


@pytest.mark.parametrize("errors", LAWS)
def test_forecasts_and_responses_match_a_naive_simulation(errors):
    model, rng = model_of(errors), np.random.default_rng(0)
    start, shocks = np.array([0.5, 0.8]), drawn_shocks(errors, (4, 40_000), rng)
    paths = naive_paths(errors, start, shocks)
    forecast = model.forecast(4, history=[start], paths=40_000, seed=0)
    for step, variable in [(0, 0), (1, 1), (3, 0)]:
        test = stats.ks_2samp(forecast.draws[:, step, variable], paths[step, :, variable])
        assert test.pvalue > 0.001
    shocks[0, :, 1] = -1.5
    gaps = naive_paths(errors, start, shocks) - paths
    responses = model.girf(1, size=-1.5, horizon=3, history=[start], paths=40_000, seed=0)
    found = responses.mean[[*BOTH, "weight 1"]]
    assert (abs(found - gaps.mean(axis=1)) <= 6 * gaps.std(axis=1) / 200 + 1e-12).all(axis=None)
    assert_allclose(found[BOTH].loc[0], -1.5 * step_law(errors, start[None])[2][0, :, 1])


def test_one_regime_of_skewed_shocks_is_not_gaussian():
    spec = gf.STVAR(1, 1, transition=gf.Threshold(0), errors="independent_skewed_t")
    model = spec.fix([0.0, 0.0, 1.0, 4.0, 0.5], table()[["gdp"]].tail(4))
    cdf = hansen(4.0, 0.5)[1]
    quantiles = model.predictive([1, 2], seed=0).quantiles(0.05).values.iloc[1]
    assert_allclose(cdf(quantiles), 0.05, atol=0.006)
    scenario = model.forecast(2, given={"gdp": [None, 1.0]}, seed=0)
    assert cdf(scenario.median.iloc[0, 0]) == pytest.approx(0.5, abs=0.015)


def test_responses_are_exact_under_given_weights():
    model = model_of("independent_skewed_t", "given")
    weights = future_of(model, 3)
    responses = model.girf(0, horizon=2, covariates=weights)
    first, second, third = weights.to_numpy()
    impact = np.tensordot(first, IMPACTS, 1)[:, 0]
    expected = np.tensordot(third, AR, 1) @ np.tensordot(second, AR, 1) @ impact
    assert_allclose(responses.mean[BOTH].loc[2], expected)
    assert responses.path_counts == [0]
    with pytest.raises(gf.InputError, match="no history leads into a regime"):
        model.girf(0, horizon=2, covariates=weights, regime=0)
    with pytest.raises(gf.InputError, match="sum to"):
        model.forecast(3, covariates={"calm": 0.5, "wild": 0.6})


def test_histories_from_a_regime_give_it_most_weight():
    model, rng = model_of("gaussian"), np.random.default_rng(0)
    found = model.simulate(1, paths=500, regime=0, seed=0).mixing_weights[:, 0, 0]
    root, last, best = np.linalg.cholesky(IMPACTS[0] @ IMPACTS[0].T), np.zeros((500, 2)), 0.0
    for step in range(150):
        last = INTERCEPTS[0] + last @ AR[0].T + rng.standard_normal((500, 2)) @ root.T
        best = np.maximum(best, 1 - step_law("gaussian", last)[0]) * (step >= 50)
    assert stats.ks_2samp(found, best).pvalue > 0.001


def test_histories_by_weight_and_with_their_own_shocks():
    model = model_of("independent_skewed_t")
    options = {"history": "data", "regime": 1, "min_weight": 0.75, "horizon": 0, "seed": 0}
    responses = model.girf(1, size=-2, data_shocks=True, paths=2, **options).by_history
    chosen = model.mixing_weights[1].to_numpy() > 0.75
    assert list(responses.index.get_level_values(0)) == list(model.data.index[:-1][chosen])
    effects = (model.impact_matrices() * model.structural_shocks().to_numpy()[:, None])[chosen]
    assert_allclose(responses[BOTH], -2 * effects[..., 1])
    shares = model.gfevd(data_shocks=True, **options).values[0]
    assert_allclose(shares, (effects**2 / (effects**2).sum(axis=2, keepdims=True)).mean(axis=0))
    for wrong, message in [
        ({"data_shocks": True}, "histories from the data"),
        ({"data_shocks": True, "history": model.data.index[-1]}, "none after these"),
        ({"min_weight": 0.75, "regime": 0}, "needs dates"),
        ({"min_weight": 0.75, "history": "data"}, "which regime"),
        ({"min_weight": 75, "history": "data", "regime": 0}, "below 1"),
    ]:
        with pytest.raises(gf.InputError, match=message):
            model.girf(**wrong)


@pytest.mark.parametrize("errors", LAWS)
def test_a_scenario_is_the_conditional_law(errors):
    """Inflation is given at step 1, and both variables at step 2: one integral over growth."""
    start, inflation, later = np.array([0.5, 0.8]), 2.4, np.array([-1.5, 1.0])
    first = np.column_stack([np.linspace(-25, 25, 5001), np.full(5001, inflation)])
    logs = log_density(errors, first, start[None]) + log_density(errors, later, first)
    chances = np.exp(logs - special.logsumexp(logs))
    given = {"gdp": [None, later[0]], "inflation": [inflation, later[1]]}
    result = model_of(errors).forecast(3, history=[start], given=given, paths=20_000, seed=0)
    levels = np.array([0.05, 0.5, 0.95])
    reached = np.interp(
        result.quantiles(levels)["gdp"].iloc[0], first[:, 0] + 0.005, chances.cumsum()
    )
    assert_allclose(reached, levels, atol=0.012)
    assert result.effective_paths > 5000
    assert_allclose(
        result.mixing_weights.iloc[1:, 1], step_law(errors, np.array([first[0], later]))[0]
    )


def marginal(errors, last, point):
    """Growth's density and distribution function."""
    _, ((mean, _),), ((loadings, _),) = step_law(errors, last[None])
    if "independent" in errors:
        return two_shocks(point - mean, DF, SKEWNESS * ("skewed" in errors), loadings)
    df = DF[0] if errors == "student" else np.inf
    law = stats.t(df, mean, np.linalg.norm(loadings) * np.sqrt(1 - 2 / df))
    return law.pdf(point), law.cdf(point)


@pytest.mark.parametrize("errors", LAWS)
def test_predictive_distributions(errors):
    model = model_of(errors).apply(table()[BOTH].tail(4))
    last, points = model.data.to_numpy()[-1], np.array([-2.0, 0.5, 2.0])
    exact = model.predictive([1])
    quantile = exact.quantiles(0.05, "gdp").values.iloc[-1, 0]
    assert marginal(errors, last, quantile)[1] == pytest.approx(0.05, abs=1e-6)
    expected = [marginal(errors, last, point)[0] for point in points]
    assert_allclose(exact.density("gdp", points=points).values.iloc[0], expected, rtol=1e-5)
    paths = naive_paths(errors, last, drawn_shocks(errors, (2, 100_000), np.random.default_rng(0)))
    worst = np.sort(paths[0, :, 0])[:10_000].mean()
    assert exact.expected_shortfall(0.1, "gdp").values.iloc[-1, 0] == pytest.approx(worst, abs=0.03)
    for average, draws in [(False, paths[1, :, 0]), (True, paths[..., 0].mean(axis=0))]:
        simulated = model.predictive([2], average=average, seed=0)
        counted = (abs(draws - points[:, None]) < 0.1).mean(axis=1) / 0.2
        found = simulated.density("gdp", points=points).values.iloc[0]
        assert_allclose(found, counted, rtol=0.05, atol=0.003)


@pytest.mark.parametrize("errors", ["student", "independent_skewed_t"])
def test_evaluation_beside_a_mixture(errors):
    """Every parameter is fixed but one, so that the scores follow from the formulas."""
    model, data = model_of(errors), table()[BOTH].copy()
    data.iloc[-1, 0] = -14.0  # so far out that hardly a simulated path comes near
    fixed = gf.Constraints(fixed=model.params.drop(model.params.index[1]).to_dict())
    specs = {"smooth": model.spec.replace(constraints=fixed), "mixture": gf.MVAR(1, 2)}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gf.EstimationWarning)
        scores = gf.evaluate(specs, data, holdout=2, horizons=[1, 2], rounds=1).to_frame()
    own = scores.query("model == 'smooth' and variable == 'gdp'").set_index("horizon")
    values = data.to_numpy()
    for (_, row), last in zip(own.loc[1].iterrows(), values[-3:-1], strict=True):
        density, chance = marginal(errors, last, row["actual"])
        assert_allclose([row["log_score"], row["pit"]], [np.log(density), chance], atol=1e-5)
    paths = naive_paths(
        errors, values[-3], drawn_shocks(errors, (1, 200_000), np.random.default_rng(0))
    )
    draws, first = paths[0, :, 0], own.loc[1].iloc[0]
    crps = abs(draws - first["actual"]).mean() - abs(np.diff(draws)).mean() / 2
    assert first["crps"] == pytest.approx(crps, abs=0.005)
    grid = np.sinh(np.linspace(-4.5, 4.5, 91))
    between = np.array(np.meshgrid(grid, grid)).reshape(2, -1).T
    areas = np.hypot(1, between).prod(axis=1) * 0.1**2
    masses = np.exp(log_density(errors, between, values[-3:-2])) * areas
    inflation = np.sinh(np.linspace(-4.5, 4.5, 61))
    density = sum(
        masses @ np.exp(log_density(errors, np.array([-14.0, x]), between)) * np.hypot(1, x) * 0.15
        for x in inflation
    )
    assert own.loc[2, "log_score"] == pytest.approx(np.log(density), abs=0.25)


def test_a_path_on_the_threshold_stays_below_it():
    model, start = model_of("student", "on a threshold"), table().index[-20]
    course = model.counterfactual("inflation", path=LOCATION, start=start).counterfactual
    assert (course["weight 0"].tail(19) == 1).all()


def test_moments_come_from_the_averaged_process():
    errors, rng = "gaussian", np.random.default_rng(0)
    paths = naive_paths(errors, np.ones(2), drawn_shocks(errors, (25, 10_000), rng))
    values, moments = paths[15:, :, :2].reshape(-1, 2), model_of(errors).unconditional_moments()
    assert moments.simulated
    assert_allclose(moments.mean, values.mean(axis=0), atol=0.02)
    assert_allclose(moments.cov, np.cov(values.T), atol=0.025)


def test_independent_shocks_change_places_and_signs():
    model = model_of("independent_skewed_t")
    moved = model.flip_shocks(0).reorder_shocks([1, 0])
    assert moved.loglik == pytest.approx(model.loglik, abs=1e-9)
    assert_allclose(moved.structural_shocks(), (model.structural_shocks() * [-1, 1]).iloc[:, ::-1])
    fixed = {"skewness[0]": 0.5, "df[1]": 7.0, "B[1,gdp,0]": 1.1}
    spec = model.spec.replace(
        constraints=gf.Constraints(fixed=fixed), structure=gf.NonGaussian([[1, None], [None, 1]])
    )
    tied = (
        spec.fix(model.params.drop(list(fixed)), model.data).flip_shocks(0).reorder_shocks([1, 0])
    )
    assert tied.loglik == pytest.approx(model.loglik, abs=1e-9)
    assert tied.spec.structure.signs == ((None, -1), (1, None))
    with pytest.raises(gf.InputError, match="non-Gaussian"):
        model.W  # noqa: B018
    with pytest.warns(gf.InferenceWarning, match="up in one regime and down in another"):
        model.counterfactual("gdp", path=[0.8], shock=1, start=model.data.index[-1])
