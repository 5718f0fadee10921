"""What follows a fit, when a prior has shrunk it."""

import json
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from front_ends import Command
from naive_prior import DATA, ORACLE
from numpy.testing import assert_allclose
from scipy import stats

import gsmvar_fast as gf

MACRO = gf.datasets.us_macro()
SPEC = gf.MSVAR(3, 2, prior=True)


@pytest.fixture(scope="module")
def model():
    return SPEC.fit(MACRO, rounds=4)


@pytest.fixture(scope="module")
def linear():
    return gf.MVAR(2, 1, prior=gf.Minnesota(0.2)).fit(DATA)


def posterior_sds(model):
    """The conjugate posterior's, given the estimate's covariance."""
    case = ORACLE["one_regime"]
    shrink = np.sqrt(model.regimes[0].cov.diagonal() / np.diagonal(case["mean"]["cov"]))
    return (np.array(case["sd"]["ar"]) * shrink[:, None]).swapaxes(1, 2).ravel()


def test_standard_errors_are_the_posteriors(linear, recwarn):
    errors = linear.std_errors
    assert_allclose(errors[errors.index.str.startswith("A")], posterior_sds(linear), rtol=1e-4)
    assert not recwarn.list
    assert "Hessian of the penalised" in linear.summary()


@pytest.mark.parametrize("wild", [False, True])
@pytest.mark.slow
def test_refits_spread_as_the_posterior_does(linear, wild):
    """With the prior held, the second lag's refits would have well under half of this spread."""
    refits = linear.bootstrap(400, seed=0, wild=wild, workers=1)
    is_ar = linear.params.index.str.startswith("A")
    assert_allclose(refits.std_errors[is_ar], posterior_sds(linear), rtol=0.3)
    assert np.all(abs(refits.params.mean() - linear.params)[is_ar] < 0.6 * posterior_sds(linear))


def test_tests_of_free_parameters_are_refused(model):
    common = model.refit(constraints=gf.Constraints(ar="same"), rounds=0)
    for call in (
        lambda: gf.lr_test(model, common),
        common.score_test,
        lambda: model.cov_params("opg"),
        lambda: model.portmanteau_tests(published=True),
        lambda: model.quantile_residual_tests(published=True),
    ):
        with pytest.raises(gf.InputError, match="a prior shrinks"):
            call()
    with pytest.warns(gf.InferenceWarning, match="the prior is at work"):
        model.wald_test(["A1[0,gdp,rate]"])
    assert 0 < gf.linearity_test(model, replications=3, rounds=1).p_value <= 1


def test_a_linear_models_residual_tests_do_not_depend_on_its_shrinkage():
    plain, shrunk = (gf.MVAR(2, 1, prior=p).fit(MACRO) for p in (None, gf.Minnesota(0.02)))
    for tests in (lambda m: m.portmanteau_tests(), lambda m: m.quantile_residual_tests([1])[1:]):
        one, other = (tests(each).iloc[0] for each in (plain, shrunk))
        assert one["test"] == "autocorrelation"
        assert abs(one["statistic"] / other["statistic"] - 1) < 0.25


@pytest.mark.slow
def test_criteria_count_effective_parameters(model):
    assert model.effective_parameters < 0.8 * len(model.params)
    assert_allclose(model.aic, 2 * (model.effective_parameters - model.loglik))
    table = gf.select(MACRO, [1, 6], 1, model=gf.MSVAR, prior=True)
    assert_allclose(table["aic"], 2 * (table["effective_parameters"] - table["loglik"]))
    assert "effective_parameters" not in gf.select(MACRO, [1], 1)


def test_the_scales_stay_with_the_model(model, tmp_path):
    applied = model.apply(MACRO[:80])
    for number, each in enumerate([model, applied, applied.reorder_regimes([1, 0])]):
        each.save(path := tmp_path / f"{number}.h5")
        loaded = gf.load(path)
        assert loaded.prior == model.prior and loaded.penalized_loglik == each.penalized_loglik
        assert_allclose(loaded.log_prior, model.log_prior, rtol=1e-12)
        with h5py.File(path) as file:
            assert file.attrs["format_version"] == 3
    assert applied.refine().prior.tightness != model.prior.tightness


def test_the_sample_of_format_3_opens():
    stored = gf.load(Path(__file__).parents[1] / "stores" / "format_3.h5")
    assert stored.spec == gf.MSVAR(2, 1, 1, prior=gf.Minnesota(pooling=0.5)) and stored.nobs == 58
    # Its scales are those of all the rows.
    whole = stored.spec.fix(stored.params, MACRO[stored.variables])
    assert_allclose(stored.log_prior, whole.log_prior, rtol=1e-7)


def test_shards_give_the_whole(model, tmp_path):
    paths = [tmp_path / f"{i}.h5" for i in range(2)]
    for i, path in enumerate(paths):
        SPEC.fit(MACRO, rounds=4, shard=(i, 2), store=path)
    assert gf.merge(paths, tmp_path / "all.h5").params.equals(model.params)
    with pytest.raises(gf.InputError, match="specification"):
        SPEC.replace(prior=gf.Minnesota(0.3)).fit(MACRO, rounds=4, store=tmp_path / "all.h5")


@pytest.mark.slow
def test_each_window_chooses_its_own_prior():
    spec = gf.MVAR(4, 0, 1, prior=True)
    result = gf.evaluate({"t": spec}, MACRO, holdout=60, refit_every=30, window=100)
    assert result.models == ["t", "linear BVAR", "linear VAR"]
    assert set(result.to_frame()["model"]) == {"t"}
    for label, each in [("t", spec), ("linear BVAR", gf.MVAR(4, 1, prior=True))]:
        fitted = each.fit(MACRO[-130:-30])
        expected = fitted.apply(MACRO).loglik_terms[-30:]
        assert_allclose(result.joint_log_scores[label][-30:], expected, atol=1e-4)
    table = gf.compare({"t": spec}, MACRO, holdout=4, rounds=1)
    assert list(table.index) == result.models
    assert table["effective_parameters"].iloc[-1] == table["parameters"].iloc[-1]


def test_maximum_likelihood_advises_a_prior_where_it_overfits():
    notes = gf.MSVAR(6, 2).fit(MACRO[:126], rounds=2).notes
    assert any("128 parameters for 120 periods" in note and "prior=True" in note for note in notes)
    assert not any("repeat the fit" in note or "more rounds" in note for note in notes)
    with pytest.warns(gf.EstimationWarning, match="inadmissible.*prior=True") as caught:
        gf.MSVAR(1, 2).fit(MACRO, rounds=2, admissibility=gf.Admissibility(min_weight=40))
    assert "more rounds" not in str(caught[0].message)


@pytest.mark.slow
def test_the_report_and_the_commands(model, tmp_path, capsys):
    run = Command(capsys)
    model.report(page := tmp_path / "report.html")
    assert "Minnesota with tightness" in page.read_text(encoding="utf-8")
    line = "fit us_macro --model msvar --lags 3 --gaussian 2 --rounds 4"
    found = run.json(f"{line} --prior")
    assert found["params"] == model.params.to_dict() and found["log_prior"] == model.log_prior
    flags = "--tightness 0.1 --pooling 0.5 --decay 2 --own-lag-mean rate=1 --sum-of-coefficients 1"
    spec = gf.Specification.from_json(json.dumps(run.json(f"{line} {flags}")["spec"]))
    assert spec.prior == gf.Minnesota(0.1, 0.5, 2, {"rate": 1}, 1)
    assert "effective" in run("select us_macro --lags 1,2 --gaussian 1 --prior")


class TestOutsideForecasts:
    OPTIONS = {"holdout": 24, "horizons": [1, 3], "refit_every": 24}  # noqa: RUF012

    @pytest.fixture(scope="class")
    @classmethod
    def own(cls):
        return gf.evaluate({"AR": gf.MVAR(1, 1)}, MACRO, **cls.OPTIONS)

    def scored(self, table):
        return gf.evaluate(gf.MVAR(2, 1), MACRO, outside={"house": table}, **self.OPTIONS)

    def test_rows_go_by_date_and_name(self, own):
        table = own.to_frame().sample(frac=1, random_state=0)
        table["origin"] = table["origin"].dt.to_timestamp().dt.strftime("%Y-%m-%d")
        result = self.scored(table)
        found = result.to_frame().query("model == 'house'")
        assert_allclose(found.iloc[:, 4:], own.to_frame().iloc[:, 4:])
        assert result.models[1:] == ["house", "linear VAR"]

    def test_a_standard_deviation_gives_all_scores(self, own):
        table, upper = own.to_frame(), own.quantile_scores().query("level == 0.95")["quantile"]
        table["sd"] = (upper.to_numpy() - table["mean"]) / stats.norm.ppf(0.95)
        result = self.scored(table[["origin", "horizon", "variable", "mean", "sd"]])
        found = result.summary().query("model == 'house'").iloc[:, 3:]
        assert_allclose(found, own.summary().query("model == 'AR'").iloc[:, 3:], rtol=1e-6)

    def test_point_forecasts_with_gaps_are_tested_where_they_exist(self, own):
        table = own.to_frame()[["origin", "horizon", "variable", "mean"]][12:]
        with pytest.warns(gf.DataWarning, match="lacks 12 of the 138"):
            result = self.scored(table)
        with pytest.warns(gf.InferenceWarning, match="too few"):
            tests = result.diebold_mariano("squared_error").query("model == 'house'")
        assert tests["forecasts"].tolist() == [22] * 3 + [20] * 3 and tests["p_value"].notna().all()
        assert result.summary().query("model == 'house'")["log_score"].isna().all()
        assert result.plot("squared_error").axes and result.plot_pit().axes

    @pytest.mark.parametrize(
        ("change", "message"),
        [
            (lambda t: t.drop(columns="mean"), "needs the columns"),
            (lambda t: t.assign(median=0.0), "has the column 'median'"),
            (lambda t: t.assign(origin=t["origin"] - 100), "origins 1978Q3 to 1984Q2, but"),
            (lambda t: t.assign(origin=t["origin"] + 1), "other values of actual"),
            (lambda t: t.assign(variable=t["variable"].str.upper()), "no forecast of gdp"),
            (lambda t: t.assign(sd=-1.0), "which is no sd"),
            (lambda t: t.assign(mean="high"), "'high', which is no mean"),
            (lambda t: pd.concat([t, t[:1]]), "several rows for 'gdp' from 2003Q3"),
            (lambda t: pd.concat([t, t.assign(model="other")]), "several models"),
        ],
    )
    def test_bad_tables_are_refused(self, own, change, message):
        with pytest.raises(gf.InputError, match=message):
            self.scored(change(own.to_frame()))

    def test_the_command_takes_a_file(self, own, tmp_path, capsys):
        own.to_frame().to_csv(path := tmp_path / "a=b.csv", index=False)
        line = "evaluate us_macro --model mvar --lags 1 --gaussian 1 --holdout 24 --refit-every 24"
        found = Command(capsys).json(f"{line} --outside 'house={path}'")
        means = pd.DataFrame(found["summary"]).groupby("model")["crps"].mean()
        assert_allclose(means["house"], means["MVAR"], rtol=1e-6)
