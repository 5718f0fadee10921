"""The commands of policy analysis give what the library gives, and their messages name flags."""

import json
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import known_model, with_sample
from numpy.testing import assert_allclose

import gsmvar_fast as gf
from gsmvar_fast.cli import run

NAN = np.nan
EVALUATE = (
    "evaluate us_macro --columns gdp --model mvar --lags 1 --student 1 --holdout 5 --rounds 1"
)


@pytest.fixture(scope="module")
def model():
    return with_sample(known_model(gf.MSVAR(1, 2)), 200).refine()


@pytest.fixture
def gsmvar(capsys, tmp_path, monkeypatch, model):
    monkeypatch.chdir(tmp_path)
    model.save("run.h5")

    def command(line, code=0):
        returned = run(shlex.split(line))
        out, err = capsys.readouterr()
        assert returned == code, err
        return " ".join(err.split()) if code else json.loads(out) if "--json" in line else out

    return command


def assert_same(document, frame):
    table = pd.DataFrame(document["table"])
    assert list(table) == list(frame)
    numbers = list(frame.select_dtypes("float"))
    assert_allclose(table[numbers].astype(float), frame[numbers], atol=1e-12)


@pytest.mark.parametrize(
    "content",
    [
        "y1\n\n1.5\n",
        "y0,y1\r\n,\r\nNA,1.5\r\n",
        "\ufeff# a scenario\ndate;y1\n1950Q2;1,5\n",
        "date,y1\n1950-01-01,\n1950-04-01,1.5\n1950-07-01,\n",
        "step\ty1\n2\t1.5\n",
        ",y0,y1\n0,,\n1,,1.5\n",
        "A title\nY1,date,notes\n1.5,1950Q2,a guess\n",
        "y0,y1\n\n,\n \n,1.5\n",
        None,
    ],
)
def test_a_scenario_comes_from_a_file_or_a_flag(gsmvar, model, content):
    Path("scenario.csv").write_text(content or "", "utf-8")
    given = "scenario.csv" if content else "y1=,1.5"
    found = gsmvar(f"forecast run.h5 --steps 3 --paths 50 --json --given {given}")
    expected = model.forecast(3, given={"y1": [NAN, 1.5]}, paths=50, seed=0)
    assert_same(found, expected.to_frame())
    assert found["effective_paths"] == expected.effective_paths


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("date,y1\n1800Q1,1\n1800Q2,2\n", "periods run from 1950Q1"),
        ("date,y1\n1950Q1,1\n1950Q1,2\n", "a label twice"),
        ("y1,rate\n1,2\n", "'rate' is none of the variables"),
        ("y1\n1\n2\n3\n", "periods run from 1950Q1"),
        ("y1\nhigh\n", "In line 2, 'high' is no number"),
    ],
)
def test_a_scenario_file_that_does_not_fit_is_refused(gsmvar, content, cause):
    Path("scenario.csv").write_text(content)
    assert cause in gsmvar("forecast run.h5 --steps 2 --given scenario.csv", code=2)


@pytest.mark.parametrize(
    ("content", "flags"), [("y1\n1\n2\n", "--start 1940Q1"), ("date,y1\n1940Q1,1\n1940Q2,2\n", "")]
)
def test_a_policys_path_comes_from_a_file(gsmvar, model, content, flags):
    Path("path.csv").write_text(content)
    found = gsmvar(f"counterfactual run.h5 --variable y1 --path path.csv {flags} --json")
    assert_same(found, model.counterfactual("y1", path=[1, 2], start="1940Q1").to_frame())


def test_draws_are_written(gsmvar, model):
    gsmvar("forecast run.h5 --steps 2 --paths 5 --draws draws.csv")
    expected = model.forecast(2, paths=5, seed=0).draws.reshape(10, 2)
    assert_allclose(pd.read_csv("draws.csv")[["y0", "y1"]], expected)


def test_decompositions_and_counterfactuals(gsmvar, model):
    table = model.historical_decomposition().to_frame()
    assert_same(
        gsmvar("decompose run.h5 --variable y1 --start 1949 --json"),
        table[table["variable"] == "y1"][-16:],
    )
    assert "initial" in gsmvar("decompose run.h5 --end 1901Q1 --table parts.tex")
    assert r"\toprule" in Path("parts.tex").read_text()
    for flags, options in [
        ("--path 1,2 --start 1940Q1", {"path": [1, 2], "start": "1940Q1"}),
        ("--path 0 --steps 3 --end 2 --paths 40", {"path": 0, "steps": 3, "end": 2, "paths": 40}),
        (
            "--mute y0 --impulse y0 --horizon 2 --start 1 --history 1940Q1",
            {"mute": 0, "impulse": 0, "horizon": 2, "start": 1, "history": "1940Q1"},
        ),
    ]:
        line, result = (
            f"counterfactual run.h5 --variable y1 {flags}",
            model.counterfactual("y1", seed=0, **options),
        )
        assert_same(gsmvar(f"{line} --json"), result.to_frame())
        assert result.description in " ".join(gsmvar(line).split())


def test_risks_differences_and_shares(gsmvar, model):
    law, refits = model.predictive([1, 2], paths=32), model.bootstrap(2, seed=0)
    for flags, result in [
        ("", law.quantiles([0.05, 0.5, 0.95])),
        ("--shortfall 0.1 --upper", law.expected_shortfall(0.1, tail="upper")),
        ("--variable y0 --below 0", law.probability(0, below=0)),
        ("--variable y0 --density 1949Q3..1949Q4", law.density(0, ["1949Q3", "1949Q4"])),
    ]:
        assert_same(
            gsmvar(f"risk run.h5 --horizons 1-2 --paths 32 --json {flags}"), result.to_frame()
        )
    options = {"horizon": 2, "history": ["1910Q1", "1920Q1"], "bootstrap": refits}
    flags = "run.h5 --horizon 2 --history 1910Q1,1920Q1 --bootstrap 2 --json"
    gap = model.girf(0, histories="each", **options).difference("regimes")
    assert_same(
        gsmvar(f"girf {flags} --shock 0 --histories each --difference regimes"), gap.to_frame()
    )
    assert_same(gsmvar(f"gfevd {flags}"), model.gfevd(**options).to_frame())


def test_evaluate(gsmvar):
    data = gf.datasets.us_macro()[["gdp"]]
    result = gf.evaluate({"MVAR": gf.MVAR(1, student=1)}, data, holdout=5, rounds=1)
    document = gsmvar(f"{EVALUATE} --score 0.05 --json")
    assert_same(document, result.to_frame(benchmark=True))
    assert_same({"table": document["tests"]}, result.diebold_mariano(0.05))
    assert "Diebold-Mariano tests of the log score" in gsmvar(EVALUATE)


def test_summary_takes_a_kind_of_standard_errors(gsmvar, model):
    found = gsmvar("summary run.h5 --std-errors sandwich --json --table estimates.md")["std_errors"]
    assert_allclose(list(found.values()), model.standard_errors("sandwich"))
    assert "from the sandwich formula" in Path("estimates.md").read_text()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        (
            "counterfactual run.h5 --variable y1 --start 1940",
            "either --path for the variable to follow, or --mute for",
        ),
        ("counterfactual run.h5 --variable y1 --path 1", "Say with --start in which"),
        (
            "counterfactual run.h5 --variable y1 --path 1 --steps 2 --horizon 3",
            "--horizon does not apply",
        ),
        ("forecast run.h5 --steps 0", "--steps must be at least 1"),
        ("forecast run.h5 --steps 1 --given y0=1,2", "--given has 2 rows"),
        ("forecast run.h5 --given y0", "NAME=VALUES"),
        ("forecast run.h5 --given nothing.csv", "no such file"),
        ("girf run.h5 --linear --difference regimes", "ask for --regime each"),
        ("girf run.h5 --histories each", "dates with --history."),
        ("risk run.h5 --below 0", "--variable"),
        ("risk run.h5 --below 0 --quantiles 0.1", "one at a time"),
        (f"{EVALUATE} --refit-every 0", "--refit-every must be at least 1"),
        (f"{EVALUATE} --score mse", "--score is one of"),
    ],
)
def test_messages_name_flags(gsmvar, line, words):
    assert words in gsmvar(line, code=2)
