"""The commands that look ahead: names of shocks, and options that their siblings have."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest
from cases import family_spec, known_model, with_sample

from gsmvar_fast.cli import run


@pytest.fixture(scope="module")
def model():
    return with_sample(known_model(family_spec("LMVAR")), 30)


@pytest.fixture
def gsmvar(capsys, tmp_path, monkeypatch, model):
    monkeypatch.chdir(tmp_path)
    model.save("run.h5")

    def command(line, code=0):
        returned = run([*shlex.split(line), "--json"])
        out, err = capsys.readouterr()
        assert returned == code, err
        return err if code else json.loads(out)

    return command


def test_shocks_are_named_and_then_chosen_by_name(gsmvar, model):
    line = "girf run.h5 --linear --horizon 2 --shock policy --shock-names"
    for names in ("demand,policy", "1=policy"):
        table = pd.DataFrame(gsmvar(f"{line} {names}")["table"])
        assert set(table["shock"]) == {"policy"}
        np.testing.assert_allclose(table["mean"], model.linear_irf(1, horizon=2).to_frame()["mean"])
    shares = gsmvar("gfevd run.h5 --regime 0 --no-switching --shock-names 0=demand")
    assert shares["shocks"] == ["demand", "shock 1"]
    for names, cause in [("a", "2 different"), ("a,1=b", "POSITION=NAME"), ("5=a", "no shock 5")]:
        assert cause in gsmvar(f"{line} {names}", code=2)


def test_a_covariate_is_held_at_the_historys_last_value(gsmvar, model):
    line = "simulate run.h5 --steps 3 --history 1903Q2 --hold x"
    assert gsmvar(line) == gsmvar(f"{line}={model.data.x['1903Q2']}")
