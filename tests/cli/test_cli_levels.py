"""The commands for data in levels give what the library gives."""

import json
import shlex

import pytest
from cases import monthly_levels
from numpy.testing import assert_allclose

import gsmvar_fast as gf
from gsmvar_fast.cli import run

DATA = monthly_levels(240)
SPREAD = gf.Cointegration(vectors={"w": {"y0": 1, "y1": -1}}, constant="inside")
GROWTH = gf.Threshold("y0", difference=12, min_share=0.2)


@pytest.fixture
def gsmvar(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    DATA.to_csv("levels.csv")

    def command(line):
        code, (out, err) = run(shlex.split(line)), capsys.readouterr()
        assert code == 0, err
        return json.loads(out) if "--json" in line else out

    return command


@pytest.mark.parametrize(
    ("flags", "spec"),
    [
        ("msvar --gaussian 2 --cointegration 1", gf.MSVAR(2, 2, cointegration=gf.Cointegration(1))),
        (
            "mvar --gaussian 1 --relation w:y0=1,y1=-1 --constant inside",
            gf.MVAR(2, 1, cointegration=SPREAD),
        ),
        ("msvar --gaussian 2 --mean-adjusted", gf.MSVAR(2, 2, mean_adjusted=True)),
        (
            "mvar --gaussian 1 --event-dummies 1980-03..1980-06",
            gf.MVAR(2, 1, event_dummies="1980-03..1980-06"),
        ),
        (
            "stvar --transition threshold --switching y0 --switching-difference 12 --min-share 0.2",
            gf.STVAR(2, transition=GROWTH),
        ),
    ],
)
def test_flags_make_the_specification(gsmvar, flags, spec):
    gsmvar(f"fit levels.csv --lags 2 --model {flags} --rounds 1 --workers 1 --store run.h5")
    model = gf.load("run.h5")
    assert str(model.spec) == str(spec)
    assert_allclose(spec.fix(model.params, DATA).loglik, model.loglik, rtol=1e-9)
    assert f"{model.loglik:.3f}" in gsmvar("summary run.h5")


def test_the_trace_test(gsmvar):
    test = gf.cointegration(DATA, 3, constant="inside")
    document = gsmvar("cointegration levels.csv --lags 3 --constant inside --json")
    assert document["rank"] == test.rank == 1
    assert_allclose([row["trace"] for row in document["table"]], test.trace)
    assert document["beta"]["gap"] == pytest.approx(test.beta.gap.to_dict())
    assert "The rank is 1." in gsmvar("cointegration levels.csv --lags 3 --constant inside")


def test_multipliers(gsmvar):
    model = gf.MVAR(2, 1).fit(DATA, workers=1)
    model.save("run.h5")
    rows = gsmvar("girf run.h5 --shock y0 --horizon 4 --multiplier y1,y0,2 --json")["table"]
    expected = model.linear_irf("y0", horizon=4).multiplier("y1", "y0", 2).mean
    assert_allclose([row["mean"] for row in rows], expected.iloc[:, 0], rtol=1e-9)
