"""The commands that take a model from one JSON file, and the R package's version."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from front_ends import Command

import gsmvar_fast as gf

NAMES = ['-GDP, "real"', "1959"]
DATA = gf.datasets.us_macro().iloc[:, :2].set_axis(NAMES, axis=1)
SAME_AR = np.vstack([np.eye(4)] * 2)
SPEC = gf.GSMVAR(1, gaussian=2, constraints=gf.Constraints(ar=SAME_AR))


@pytest.fixture
def gsmvar(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return Command(capsys)


@pytest.fixture(scope="module")
def model():
    return SPEC.fit(DATA, rounds=3)


def write(**changes):
    fields = {
        "spec": json.loads(SPEC.to_json()),
        "columns": NAMES,
        "rows": DATA.to_numpy().tolist(),
        "first_period": "1959Q2",
    }
    Path("model.json").write_text(json.dumps(fields | changes))


def test_a_fit_is_the_librarys(gsmvar, model):
    write()
    found = json.loads(gsmvar("fit-json model.json --rounds 3"))
    assert found["params"] == model.params.to_dict() and found["variables"] == NAMES
    assert found["sample"]["end"] == "2009Q3" and found["search"]["rounds"] == 3
    assert [each["objective"] for each in found["optima"]] == model.optima.loglik.tolist()
    assert found["optima"][0]["params"] == model.params.tolist()


def test_settling_goes_on_from_the_rounds(gsmvar):
    write()
    found = json.loads(gsmvar("fit-json model.json --rounds 50 --settle --std-errors none"))
    assert found["search"]["settled"] and found["search"]["rounds"] > 50
    assert "Warning" not in gsmvar.err and set(found["std_errors"].values()) == {None}


def test_starts_are_ascended(gsmvar, model):
    write(starts=[(0.99 * model.params).tolist()])
    found = json.loads(gsmvar("fit-json model.json"))
    assert found["search"]["rounds"] == 1 and found["loglik"] == pytest.approx(model.loglik)


def test_a_store_holds_the_given_model(gsmvar, model):
    write(params=model.params.tolist())
    assert json.loads(gsmvar("store-json model.json --out a.h5"))["loglik"] == model.loglik
    stored = gf.load("a.h5")
    assert stored.params.equals(model.params) and stored.data.equals(DATA) and stored.spec == SPEC

    write(params=model.params.tolist(), rows=None)
    gsmvar("store-json model.json --out a.h5", code=2)
    assert json.loads(gsmvar("store-json model.json --out a.h5 --overwrite"))["loglik"] is None
    assert gf.load("a.h5").variables == ["y0", "y1"]


@pytest.mark.parametrize(
    ("command", "changes", "words"),
    [
        ("fit-json", {"rows": None}, 'needs "rows"'),
        ("fit-json", {"params": [1]}, 'as "starts"'),
        ("fit-json", {"rows": [[1, 2], [3]]}, "equally long"),
        ("fit-json", {"rows": [[1, 2, 3]]}, '3 numbers for 2 "columns"'),
        ("fit-json", {"columns": "gdp"}, "list of names"),
        ("fit-json", {"first_period": "1959-13"}, "not '1959-13'"),
        ("fit-json", {"spec": "GSMVAR"}, 'under "spec"'),
        ("fit-json", {"spec": {"model": "VAR"}}, "not the JSON of a specification"),
        ("fit-json", {"row": []}, "unknown key 'row'"),
        ("fit-json --overwrite", {}, "needs --store"),
        ("store-json --out a.h5", {}, 'needs "params"'),
        ("store-json --out model.json --overwrite", {}, "would overwrite"),
    ],
)
def test_bad_contents(gsmvar, command, changes, words):
    write(**changes)
    gsmvar(f"{command} model.json", code=2)
    assert words in gsmvar.err


def test_bad_files(gsmvar):
    gsmvar("fit-json model.json", code=2)
    assert "Cannot read model.json" in gsmvar.err
    Path("model.json").write_bytes(b"gdp,rate\n\xff")
    gsmvar("fit-json model.json", code=2)
    assert "is not JSON" in gsmvar.err


def test_the_r_package_has_this_version():
    description = (Path(__file__).parents[2] / "frontends/r/DESCRIPTION").read_text("utf-8")
    assert re.findall(r"^Version: (.*)$", description, re.MULTILINE) == [gf.__version__]
