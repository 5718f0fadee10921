"""Posteriors against known ones, and as a long job and a source of bands."""

import sys
import warnings
from concurrent.futures import ThreadPoolExecutor

import calibration
import numpy as np
import pandas as pd
import pytest
from front_ends import Command, sections
from naive_prior import DATA, ORACLE
from numpy.testing import assert_allclose
from scipy import signal, special, stats

import gsmvar_fast as gf
from gsmvar_fast.inference.draws.posterior import density
from gsmvar_fast.inference.draws.posterior.convergence import convergence_of
from gsmvar_fast.inference.draws.posterior.sampling import Source, sample_chains
from gsmvar_fast.jobs.long_jobs import Running
from gsmvar_fast.specs.terms.calibration import LinearPosterior

MACRO = gf.datasets.us_macro()[["gdp", "inflation"]]
SHORT = "ignore:The posterior has not converged"


@pytest.fixture(scope="module")
def model():
    return gf.MSVAR(1, 2, prior=gf.Minnesota(0.2)).fit(MACRO, rounds=4)


@pytest.fixture(scope="module")
def posterior(model):
    return model.sample()


@pytest.fixture(scope="module")
def linear():
    fitted = gf.MVAR(2, 1, prior=gf.Minnesota(0.2)).fit(DATA)
    return fitted, fitted.sample(4000)


def test_one_gaussian_regime_has_the_closed_form(linear):
    (model, posterior), case = linear, ORACLE["one_regime"]
    regimes = [model._estimate.layout.unpack(row) for row in posterior.params.to_numpy()]
    for name in ("intercept", "ar", "cov"):
        drawn = np.array([getattr(each, name)[0] for each in regimes])
        mean, sd = (
            np.hstack(case[k][name]) if name == "ar" else case[k][name] for k in ("mean", "sd")
        )
        assert_allclose((drawn.mean(axis=0) - mean) / sd, 0, atol=0.05)
        assert_allclose(drawn.std(axis=0), sd, rtol=0.05)
    assert_allclose(posterior.log_marginal_likelihood, case["log_marginal_likelihood"], atol=0.03)
    assert 0 < posterior.log_marginal_likelihood_error < 0.01


HALF, SWAPPED = gf.Minnesota(0.5), {"[0]": "[1]", "[1]": "[0]"}
SMALL = {
    "GSMVAR": gf.GSMVAR(1, 2, prior=HALF),
    "MSVAR": gf.MSVAR(1, 2, prior=HALF),
    "MSVAR_student": gf.MSVAR(1, student=2, prior=HALF),
    "STVAR_logistic": gf.STVAR(1, transition=gf.Logistic("gdp"), prior=HALF),
}


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.slow
def test_small_posteriors_match_weighted_draws_from_the_prior(name):
    case = ORACLE["two_regimes"][name]
    posterior = SMALL[name].fit(DATA[["gdp"]], rounds=4).sample(3000)
    params = posterior.params.rename(columns=lambda each: each.replace(",gdp", ""))
    for m in range(2):
        params[f"log_cov[{m}]"] = np.log(params[f"cov[{m}]"])
    if "P[0,0]" in params:
        params["stay[0]"], params["stay[1]"] = params["P[0,0]"], 1 - params["P[1,0]"]
    if "alpha[0]" in params:
        params["alpha[1]"] = 1 - params["alpha[0]"]
    if "speed" in params:
        params["log_speed"] = np.log(params["speed"])
    else:  # the reference puts the quieter regime first
        other = params.rename(columns=lambda key: key[:-3] + SWAPPED.get(key[-3:], key[-3:]))
        params = params.mask(params["cov[0]"] > params["cov[1]"], other)
    mean, sd = pd.Series(case["mean"]), pd.Series(case["sd"])
    assert_allclose((params[mean.index].mean() - mean) / sd, 0, atol=0.08)
    assert_allclose(params[sd.index].std(), sd, rtol=0.1)
    assert_allclose(posterior.log_marginal_likelihood, case["log_marginal_likelihood"], atol=0.1)


@pytest.mark.slow
def test_thresholds_are_weighted_as_the_conjugate_evidence_of_each_gap():
    """With independent regimes whose slopes are held, each gap's evidence has a closed form."""
    prior, y = gf.Minnesota(1e-4, pooling=0, own_lag_mean=0), DATA["gdp"].to_numpy()
    model = gf.STVAR(1, transition=gf.Threshold("gdp"), prior=prior).fit(DATA[["gdp"]], rounds=2)
    scale = model._estimate.terms[0].calibration.scale[0]
    z, (low, high) = (y[1:] - y.mean()) / scale, np.quantile(y[:-1], [0.15, 0.85])
    ends = np.unique(y[:-1][(low <= y[:-1]) & (y[:-1] <= high)])

    def evidence(values):
        shape = (np.eye(len(values)) + 1) / 3
        return stats.multivariate_t(shape=shape, df=3).logpdf(values) - len(values) * np.log(scale)

    logs = [evidence(z[y[:-1] <= end]) + evidence(z[y[:-1] > end]) for end in ends[:-1]]
    posterior = model.sample(2500)
    shares = np.histogram(posterior.params["threshold[0]"], ends)[0] / len(posterior.params)
    assert abs(shares - special.softmax(logs)).sum() / 2 < 0.04
    expected = special.logsumexp(logs) - np.log(len(logs))
    assert_allclose(posterior.log_marginal_likelihood, expected, atol=0.05)


@pytest.mark.slow
def test_ranks_are_uniform_unless_a_jacobian_is_dropped(monkeypatch):
    spec, whole = calibration.SPECS["MVAR"], density._kinds_and_tilts
    assert calibration.p_values(calibration.ranks(spec, 60, 12, 50)).min() > 1e-4

    def without_the_factors(space):
        kinds, tilts = whole(space)
        return kinds, np.where(kinds == density.LOGARITHM, -3.0, tilts)

    monkeypatch.setattr(density, "_kinds_and_tilts", without_the_factors)
    assert calibration.p_values(calibration.ranks(spec, 60, 12, 50)).min() < 1e-4


@pytest.mark.slow
@pytest.mark.parametrize("name", calibration.SPECS)
def test_ranks_are_uniform_in_every_family(name):
    assert (
        calibration.p_values(calibration.ranks(calibration.SPECS[name], 30, 16, 100)).min() > 1e-5
    )


@pytest.mark.parametrize("draws", [8, 101, 600])
def test_the_diagnostics_are_arvizs(draws):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        import arviz

    rng = np.random.default_rng(draws)
    noise = rng.standard_normal((3, draws))
    series = [signal.lfilter([1], [1, -root], noise) for root in (-0.6, 0, 0.5, 0.97)]
    series += [noise + np.arange(3)[:, None], noise * [[1], [1], [4]], series[2].round()]
    found = convergence_of(np.array(series))
    assert_allclose(found.r_hat, [arviz.rhat(each) for each in series], rtol=1e-9)
    assert_allclose(found.ess_bulk, [arviz.ess(each) for each in series], rtol=1e-9)
    assert_allclose(found.ess_tail, [arviz.ess(each, method="tail") for each in series], rtol=1e-9)


def test_the_result_and_its_export(model, posterior, monkeypatch):
    assert posterior.converged and not posterior.notes and posterior.divergences < 40
    assert list(posterior.params) == list(model.params.index)
    assert posterior.params.shape[0] == posterior.chains * posterior.draws >= 4000
    table = posterior.summary(0.5)
    assert np.all(abs(table["mean"] - model.params) < table["sd"])
    exported = posterior.to_arviz()
    assert_allclose(exported.posterior["P[0,0]"].values.ravel(), posterior.params["P[0,0]"])
    assert exported.sample_stats["diverging"].shape == (4, posterior.draws)
    assert len(posterior.plot_trace(["P[0,0]", 0]).axes) == 4 and posterior.plot_trace().axes
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(gf.InputError, match="needs ArviZ"):
        posterior.to_arviz()


def test_short_chains_warn_and_withhold_the_marginal_likelihood(model):
    with pytest.warns(gf.InferenceWarning, match="not converged in 40 draws.*more draws"):
        short = model.sample(40)
    with pytest.warns(gf.InferenceWarning, match="no marginal likelihood"):
        assert np.isnan(short.log_marginal_likelihood) and not short.converged


@pytest.mark.filterwarnings(SHORT)
def test_chains_that_start_with_other_labels_are_matched(model):
    starts = np.array([model.params, model.reorder_regimes([1, 0]).params])
    chains = sample_chains(Source(model._estimate, starts), 200, 2, 0, Running())
    assert chains.convergence.r_hat.max() < 1.1
    structural = model.to_structural()
    drawn = structural.sample(100).params.filter(like="W[").to_numpy().reshape(-1, 2, 2).mT
    turns = np.linalg.solve(structural.W, drawn)
    assert np.all(turns.diagonal(axis1=1, axis2=2) > 0) and np.all(np.linalg.det(turns) > 0)


@pytest.mark.filterwarnings(SHORT)
@pytest.mark.slow
def test_the_result_depends_on_the_seed_alone(model, tmp_path):
    whole = model.sample(300, seed=3, workers=1).params
    with ThreadPoolExecutor(2) as pool:
        assert model.sample(300, seed=3, executor=pool).params.equals(whole)
    assert not model.sample(300, seed=4).params.equals(whole)
    paths = [tmp_path / f"{i}.h5" for i in range(2)]
    parts = [model.sample(300, seed=3, shard=(i, 2), store=paths[i]) for i in range(2)]
    assert parts[1].sample_stats["chain"].unique().tolist() == [1, 3]
    gf.merge(paths, tmp_path / "all.h5")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("gsmvar_fast.inference.draws.posterior.sampling.run_stretch", None)
        assert model.sample(300, seed=3, store=tmp_path / "all.h5").params.equals(whole)
    longer = model.sample(600, seed=3, store=tmp_path / "all.h5")
    assert_allclose(longer.params[:300], whole[:300], rtol=0)
    with pytest.raises(gf.InputError, match="differs in: chains"):
        model.sample(300, chains=2, seed=3, store=tmp_path / "all.h5")


@pytest.mark.slow
def test_bands_are_over_the_draws(model, posterior):
    few = posterior.thinned(40)
    each = [model.spec.fix(row, MACRO) for row in few.params.to_numpy()]
    responses = model.linear_irf(0, regime=0, horizon=3, posterior=few)
    expected = [one.linear_irf(0, regime=0, horizon=3).mean for one in each]
    assert_allclose(responses.by_draw, np.vstack(expected), atol=1e-12)
    chances = few.regime_probabilities()
    assert_allclose(chances.mean, np.mean([one.smoothed_probabilities for one in each], axis=0))
    assert {"lower_68", "upper_90"} <= set(chances.to_frame()) and chances.plot().axes
    quick = {"posterior": few, "seed": 0}
    for result in [
        model.girf(0, horizon=2, histories=5, paths=50, size=[1, -1], **quick).difference("signs"),
        model.gfevd(horizon=2, histories=5, paths=50, **quick),
        model.historical_decomposition(**quick),
        model.counterfactual("inflation", path=1.0, start="2008Q1", **quick),
        model.predictive(**quick).quantiles([0.05]),
    ]:
        assert len(result.by_draw.index.unique("draw")) == 40
    assert (
        len(model.linear_irf(0, regime=0, posterior=30, seed=0).by_draw.index.unique("draw")) == 30
    )


@pytest.mark.slow
def test_a_scenario_reweights_the_draws():
    """Without lags, a high value next period is evidence of a high mean, as one more row is."""
    data = DATA[["gdp"]][:8]
    model = gf.MVAR(0, 1, prior=True).fit(data)
    posterior, high = model.sample(2000).thinned(1000), 3.5
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", gf.GsmvarWarning)
        found = model.forecast(2, given={"gdp": [high, np.nan]}, posterior=posterior, seed=0)
    expected = (9 * data["gdp"].mean() + high) / 10
    assert abs(found.mean["gdp"].iloc[1] - expected) < 0.15 < 0.5 * (expected - data["gdp"].mean())


@pytest.mark.slow
def test_the_posterior_predictive_is_scored():
    """The conjugate model's is known: the ratio of two marginal likelihoods."""
    spec, data = gf.MVAR(2, 1, prior=gf.Minnesota(1.0)), DATA[["gdp"]][:13]
    result = gf.evaluate({"it": spec}, data, holdout=1, posterior=4000)
    fitted = spec.fit(data[:-1])._estimate
    known = fitted.terms[0].calibration
    before, after = (
        LinearPosterior(known, each.observed).log_marginal_likelihood(known)
        for each in (fitted, fitted.with_data(data))
    )
    plain = fitted.with_data(data).filtered.terms[-1]
    assert (
        abs(result.joint_log_scores["it"].item() - (after - before))
        < 0.05
        < abs(plain - (after - before))
    )
    assert_allclose(result.to_frame()["log_score"], result.joint_log_scores["it"], rtol=1e-9)


@pytest.mark.slow
def test_tables_show_marginal_likelihoods(posterior):
    table = gf.select(MACRO, 1, [1, 2], model=gf.MSVAR, prior=gf.Minnesota(0.2), rounds=4)
    assert table["log_marginal_likelihood"].diff().iloc[1] > 10
    assert_allclose(
        table["log_marginal_likelihood"][1], posterior.log_marginal_likelihood, atol=0.15
    )
    table = gf.compare(gf.MVAR(1, 0, 1, prior=True), MACRO, holdout=0)
    assert table["log_marginal_likelihood"].notna().tolist() == [True, True, False]
    plain = gf.select(MACRO, 1, 1, prior=True, marginal_likelihoods=False)
    assert "log_marginal_likelihood" not in plain


def test_refusals(model, posterior):
    three = gf.STVAR(1, 3, transition=gf.Threshold("gdp"), prior=True).fit(MACRO, rounds=1)
    for call, message in [
        (gf.MVAR(1, 1).fit(MACRO).sample, "needs a prior.*prior=True"),
        (lambda: gf.MVAR(1, 1).fit(MACRO).forecast(2, posterior=10), "needs a prior"),
        (lambda: gf.evaluate(gf.MVAR(1, 1), MACRO, posterior=10), "needs a prior"),
        (three.sample, "more than one free threshold"),
        (lambda: model.sample(3), "draws"),
        (lambda: model.sample(10**8), "The draws"),
        (lambda: model.forecast(2, posterior=10, bootstrap=10), "not both"),
        (lambda: model.reorder_regimes([1, 0]).forecast(2, posterior=posterior), "another model"),
    ]:
        with pytest.raises(gf.InputError, match=message):
            call()


@pytest.mark.slow
def test_the_commands_and_the_report(model, posterior, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    model.save("run.h5")
    run = Command(capsys)
    found = run.json("sample run.h5 --store chains.h5 --plot trace.png")
    assert (
        found["converged"] and found["log_marginal_likelihood"] == posterior.log_marginal_likelihood
    )
    assert_allclose(pd.DataFrame(found["table"])["mean"], posterior.summary()["mean"])
    assert "Log marginal likelihood" in run("sample run.h5 --store chains.h5")
    for line in ("girf run.h5 --linear --regime 0", "forecast run.h5", "decompose run.h5"):
        table = run.table(f"{line} --posterior 20 --posterior-store chains.h5")
        assert any(name.endswith("lower_95") for name in table)
    run("forecast run.h5 --posterior 20 --bootstrap 20", 2)
    page = model.report("page.html", posterior=posterior.thinned(50)).read_text(encoding="utf-8")
    assert "Largest R-hat" in sections(page)["Posterior"]
    assert "could not be computed" not in sections(page)["Posterior"]
