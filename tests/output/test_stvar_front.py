"""What users see of an STVAR: the command line, the summary, tables, figures and the report."""

import re

import numpy as np
import pandas as pd
import pytest
from front_ends import Command, sections
from matplotlib import pyplot
from numpy.testing import assert_allclose
from scipy.special import expit
from stvar_cases import (
    EXAMPLES,
    REFERENCE_NAMES,
    example_data,
    example_model,
    example_spec,
    fixed_model,
    reference_model,
)

import gsmvar_fast as gf

DATA = example_data()
CHEAP = "--rounds 1 --population 2 --generations 0"
SOURCE = f"data.csv --lags 1 {CHEAP}"
FIT = f"fit {SOURCE} --model stvar --variables y0,y1"
SEARCH = {"rounds": 1, "search": gf.Search(population=2, generations=0)}


@pytest.fixture
def gsmvar(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("data.csv")
    return Command(capsys)


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def words(text):
    return " ".join(text.split())


@pytest.mark.parametrize("name", REFERENCE_NAMES)
def test_the_joint_spectral_radius_overlaps_the_reference(name):
    model, case = reference_model(name)
    found = model.joint_spectral_radius()
    lower, upper = case["sstvars"].get("jsr", {}).get("bounds", (0, np.inf))
    assert found.lower <= upper + 1e-9 and lower - 1e-9 <= found.upper <= found.lower + 0.0101
    assert found.condition == ("fails" if name == "usamone_threshold_skewed_t" else "holds")


@pytest.mark.filterwarnings("ignore::gsmvar_fast.GsmvarWarning")
@pytest.mark.parametrize(
    ("flags", "options"),
    [
        (
            "--transition logistic --switching 1:2 --switching-window 3 --errors student --penalty",
            {"transition": gf.Logistic("1", 2, 3), "errors": "student", "penalty": True},
        ),
        (
            "--transition exponential --switching x --weight-matrix '1;0' --weights 0,2",
            {
                "transition": gf.Exponential("x"),
                "constraints": gf.Constraints(weights=[0, 2], weight_matrix=[[1], [0]]),
            },
        ),
        (
            "--transition threshold --switching y0 --regimes 3 --ar same --structural",
            {
                "transition": gf.Threshold("y0"),
                "regimes": 3,
                "constraints": gf.Constraints(ar=["same"]),
                "structure": gf.Heteroskedastic(),
            },
        ),
        (
            "--transition mlogit --switching y0,x --switching-lags 2 --penalty-params 0.3,1",
            {"transition": gf.MultinomialLogit(["y0", "x"], 2), "penalty": (0.3, 1)},
        ),
        ("--transition Relative-Density", {"transition": gf.RelativeDensity()}),
        (
            "--transition given --switching w0,w1 --errors independent-skewed-t --signs '+,0;*,+'",
            {
                "transition": gf.GivenWeights(["w0", "w1"]),
                "errors": "independent_skewed_t",
                "structure": gf.NonGaussian([[1, 0], [None, 1]]),
            },
        ),
    ],
)
def test_a_fit_is_the_librarys(gsmvar, flags, options):
    spec = gf.STVAR(1, variables=["y0", "y1"], **options)
    document, expected = gsmvar.json(f"{FIT} {flags} --store run.h5"), spec.fit(DATA, **SEARCH)
    assert gf.load("run.h5").spec == spec
    assert document["params"] == pytest.approx(expected.params.to_dict(), rel=1e-4, abs=1e-5)
    assert document["penalized_loglik"] == pytest.approx(expected.penalized_loglik)
    assert document["search"]["hits"] == 1
    assert document["stationarity"]["lower"] <= expected.joint_spectral_radius().upper + 1e-5
    if "skewed" in flags:
        assert document["B"][1][1][0] == document["params"]["B[1,y1,0]"] and document["W"] is None
        assert document["skewness"][1] == document["params"]["skewness[1]"]
    else:
        assert document["B"] is None and (document["W"] is None) == ("--structural" not in flags)


LOGISTIC = f"{FIT} --transition logistic --switching y0"


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (FIT, "needs --transition"),
        (f"{FIT} --transition smooth", "not 'smooth'"),
        (f"{FIT} --transition logistic", "needs --switching"),
        (f"{FIT} --transition relative-density --switching y0", "--switching does not apply"),
        (f"{FIT} --transition mlogit --switching y0:2", "use --switching-lags"),
        (f"{FIT} --transition mlogit --switching y0 --switching-window 2", "window does not apply"),
        (f"{FIT} --transition relative-density --errors student", "need --errors gaussian"),
        (f"{FIT} --transition threshold --switching nothing", "no column 'nothing'"),
        (f"{LOGISTIC} --switching-lags 2", "--switching-lags does not apply"),
        (f"{LOGISTIC},y1", "estimates one model"),
        (f"{LOGISTIC} --gaussian 2", "--gaussian is for the mixtures"),
        (f"{LOGISTIC} --regimes 3", "use --transition threshold or mlogit"),
        (f"{LOGISTIC} --regimes 2,3", "one number"),
        (f"{LOGISTIC} --errors normal", "--errors must be one of"),
        (f"{LOGISTIC} --penalty-params 0.1", "two numbers"),
        (
            f"{LOGISTIC} --weights 1",
            "--weights has 1 values, but STVAR(lags=1, regimes=2, transition=logistic(y0(-1)))",
        ),
        (f"fit {SOURCE} --gaussian 2 --weight-matrix 1", "--weight-matrix is for STVARs"),
        (f"{LOGISTIC} --exact", "--exact is for --model gsmvar"),
        (f"{LOGISTIC} --covariates x", "--covariates is for"),
        (f"fit {SOURCE} --gaussian 2 --penalty", "--penalty is for --model stvar, not for gsmvar"),
        (f"fit {SOURCE} --regimes 2", "count its regimes with --gaussian"),
        (f"select {SOURCE} --errors student", "--errors is for --model stvar"),
        (f"select {SOURCE} --model stvar --student 1", "--student is for the mixtures"),
        (f"compare {SOURCE} --gaussian 2 --switching y0", "--switching is for --model stvar"),
    ],
)
def test_a_flag_that_does_not_apply_is_refused(gsmvar, line, message):
    gsmvar(line, 2)
    assert message in words(gsmvar.err)


def test_select_compare_and_evaluate_try_every_transition(gsmvar):
    data, source = DATA[["y0", "y1"]], f"{SOURCE} --columns y0,y1"
    tried = [gf.Threshold("y0"), gf.Threshold("y1", 2)]
    flags = "--transition threshold --switching y0,y1:2"
    table = gsmvar.table(f"select {source} --model stvar {flags} --regimes 1,2")
    expected = gf.select(data, 1, model=gf.STVAR, regimes=[1, 2], transition=tried, **SEARCH)
    assert list(table["transition"]) == list(expected["transition"])
    assert_allclose(table["bic"], expected["bic"])
    labels = [f"STVAR {each}" for each in tried]
    assert list(gsmvar.table(f"compare {source} {flags} --holdout 0")["model"][:-1]) == labels
    line = f"evaluate {source} {flags} --model mvar,stvar --gaussian 2 --holdout 3"
    scores = gsmvar.table(line)
    assert list(scores["model"].unique()) == ["MVAR", *labels, "linear VAR"]
    assert np.isfinite(scores["log_score"]).all()


def test_the_commands_on_a_stored_model_are_the_librarys(gsmvar):
    model = gf.STVAR(1, transition=gf.Threshold("y1")).fit(DATA[["y0", "y1"]][:80], **SEARCH)
    model.save("run.h5")
    radius = model.joint_spectral_radius(tolerance=0.001)
    assert gsmvar.json("stationarity run.h5 --tolerance 0.001")["upper"] == radius.upper
    assert radius.verdict in words(gsmvar("stationarity run.h5 --tolerance 0.001"))
    tests = gsmvar.json("diagnose run.h5 --portmanteau-lags 4,8")["portmanteau"]
    pd.testing.assert_frame_equal(pd.DataFrame(tests), model.portmanteau_tests([4, 8]))
    found = model.threshold_set(level=0.9)
    assert_allclose(gsmvar.json("threshold-set run.h5 --level 0.9")["intervals"], found.intervals)
    assert f"{found.lower:.4f}" in gsmvar("threshold-set run.h5 --level 0.9")
    test = gf.linearity_test(model, replications=2, **SEARCH)
    line = f"linearity-test run.h5 --replications 2 {CHEAP}"
    assert_allclose(gsmvar.json(line)["simulated"], test.simulated)
    line = "girf run.h5 --shock 0 --horizon 2 --history data --regime 1 --min-weight 0.75"
    options = {"history": "data", "regime": 1, "min_weight": 0.75, "data_shocks": True}
    expected = model.girf(0, horizon=2, seed=0, **options).to_frame()
    assert_allclose(gsmvar.table(f"{line} --data-shocks")["mean"], expected["mean"])


@pytest.mark.parametrize("name", EXAMPLES)
def test_summary_and_table_show_every_parameter_in_an_stvars_words(name):
    model = example_model(name)
    summary, table = model.summary(None), gf.table(model, std_errors=None, decimals=4).to_latex()
    for value in model.params[abs(model.params) > 0.01]:
        assert f"{value:.4f}" in summary and f"{value:.4f}" in table
    assert not {"mixing", "probabilities", "Gaussian,"} & set(summary.split())
    assert ("skewness" in summary) == ("skewness[0]" in model.params)
    assert ("non-Gaussianity" in summary) == ("B[0,y0,0]" in model.params)
    assert model.joint_spectral_radius().verdict in words(summary)


@pytest.mark.filterwarnings("ignore:.*The penalty is at work")
def test_the_summary_has_the_standard_errors_of_the_shocks():
    spec = example_spec("logistic", errors="independent_skewed_t", penalty=(0.5, 0.01))
    model = spec.fit(DATA, rounds=4)
    summary = words(model.summary())
    for name in ("B[1,y1,0]", "df[0]", "skewness[1]", "location"):
        shown = re.search(rf"{model.params[name]:.4f} \((.*?)\)", summary)[1]
        assert float(shown) == pytest.approx(model.std_errors[name], abs=1e-4)
    assert f"penalised log-likelihood is {model.penalized_loglik:.3f}" in summary
    assert (
        model.plot_rounds().axes[0].lines[-1].get_ydata()[0]
        == model.penalized_loglik
        < model.loglik
    )


def test_the_transition_function_is_drawn_with_the_data():
    model = example_model("moving average signs")
    above, below = model.plot_transitions().axes
    (z, observed), (grid, curve) = above.lines[1].get_data(), above.lines[3].get_data()
    assert_allclose(z, DATA["y0"].rolling(3).mean()[2:-1], atol=1e-12)
    assert_allclose(observed, model.mixing_weights[1])
    assert_allclose(curve, expit(2.0 * (grid - 0.6)))
    assert sum(bar.get_height() for bar in below.patches) == pytest.approx(model.nobs)
    assert below.get_xlabel() == "the mean of y0(-1) to y0(-3)"


@pytest.mark.parametrize(
    ("name", "titles"),
    [
        ("mlogit independent", ["y0(-1)", "y1(-1)", "y0(-2)", "y1(-2)"]),
        ("relative density", ["y0(-1)", "y1(-1)"]),
    ],
)
def test_weights_of_several_variables_are_drawn_against_each(name, titles):
    gappy = DATA.assign(y0=DATA["y0"].mask(np.arange(len(DATA)) == 50))
    model = fixed_model(example_spec(name, missing="skip"), gappy)
    axes, weights = model.plot_transitions().axes, model.mixing_weights[0].drop(model.skipped)
    assert [ax.get_title() for ax in axes] == titles
    assert_allclose(axes[1].lines[0].get_data(), [DATA["y1"].shift()[weights.index], weights])


def test_given_weights_are_drawn_once_and_have_no_function():
    model = example_model("given heteroskedastic")
    assert [ax.get_ylabel() for ax in model.plot().axes] == ["y0", "y1", "regime 0", "regime 1"]
    with pytest.raises(gf.InputError, match="no transition function"):
        model.plot_transitions()


@pytest.mark.parametrize(
    "name",
    [
        "moving average signs",
        pytest.param("given heteroskedastic", marks=pytest.mark.slow),
        pytest.param("external regressors", marks=pytest.mark.slow),
    ],
)
@pytest.mark.slow
def test_the_report_is_whole(name, tmp_path):
    page = example_model(name).report(tmp_path / "r.html", steps=2, horizon=1).read_text("utf-8")
    parts = sections(page)
    assert [title for title, body in parts.items() if "not be computed" in body] == ["Search"]
    assert ("The transition function" in parts["Regimes"]) == ("given" not in name)
    assert "Portmanteau" in parts["Diagnostics"] and "spectral radius" in parts["Estimates"]
    assert "probabilit" not in "".join(parts[title] for title in ("Estimates", "Regimes"))
