"""A new weight rule costs its kernel file, its specification file and the line that imports it.

The two files are in toy/, and the line is in the first fixture. All else must follow from them.
"""

import contextlib
import importlib
import io
import json
import runpy
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import pytest
from scipy.special import expit
from scipy.stats import multivariate_normal

import gsmvar_fast as gf
from gsmvar_fast.cli import run
from gsmvar_fast.cli.commands.warmup import warmup_specs
from gsmvar_fast.specs import FAMILIES

DATA = gf.datasets.us_macro()[["gdp", "inflation"]]
SMALL = "us_macro --columns gdp,inflation --lags 1 --gaussian 2 --rounds 2 --workers 1"
LEVEL = float(DATA["gdp"].median())


@pytest.fixture(scope="module", autouse=True)
def registered():
    with mock.patch.dict(FAMILIES):
        importlib.import_module("toy.specification")
        yield
    del sys.modules["toy.specification"]
    assert not hasattr(gf, "STEPVAR")


def gsmvar(line, *paths, code=0):
    """What the command prints on both streams, with single spaces."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        assert run([*line.split(), *map(str, paths)]) == code, err.getvalue()
    return " ".join((err if code else out).getvalue().split())


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("toy") / "run.h5"
    gsmvar(f"fit {SMALL} --model stepvar --level {LEVEL} --store", path)
    return path


def first_weight(model, last_gdp):
    return expit(model.params["below[0]"] + model.params["step[0]"] * (last_gdp > LEVEL))


def test_the_package_and_its_reference_learn_of_it():
    assert "STEPVAR" in dir(gf) and "STEPVAR" in gf.__all__
    spec = gf.STEPVAR(1, 2, level=1)
    assert gf.Specification.from_json(spec.to_json()) == spec != gf.STEPVAR(1, 2)
    with pytest.raises(gf.InputError, match="level must be a finite number"):
        spec.replace(level="high")
    documented = runpy.run_path(Path(__file__).parents[2] / "docs" / "public_names.py")
    assert documented["exported"]()["gsmvar_fast.STEPVAR"] is gf.STEPVAR


@pytest.mark.parametrize("command", ["fit", "select", "compare"])
def test_help_shows_it(command):
    with mock.patch("typer.rich_utils.MAX_WIDTH", 200):
        shown = gsmvar(f"{command} --help")
    assert "--level X stepvar: where the weights take their step (0.0)." in shown
    assert command == "compare" or "stvar or stepvar." in shown


def test_its_flag_is_refused_for_other_families():
    refusal = gsmvar(f"fit {SMALL} --model mvar --level 1", code=2)
    assert "--level is for --model stepvar, not for mvar" in refusal


def test_the_stored_fit_is_a_maximum_of_its_likelihood(store):
    model, values = gf.load(store), DATA.to_numpy()
    assert model.spec == gf.STEPVAR(1, 2, level=LEVEL)
    first, second = (
        multivariate_normal(cov=each.cov).pdf(
            values[1:] - each.intercept - values[:-1] @ each.ar[0].T
        )
        for each in model.regimes
    )
    weight = first_weight(model, values[:-1, 0])
    assert model.loglik == pytest.approx(np.log(weight * first + (1 - weight) * second).sum())
    # At a maximum, the filter leaves the average weight on each side of the level as it was.
    surprise = weight * first / (weight * first + (1 - weight) * second) - weight
    is_above = values[:-1, 0] > LEVEL
    assert [surprise[is_above].sum(), surprise[~is_above].sum()] == pytest.approx([0, 0], abs=1e-3)


def test_summary(store):
    model, shown = gf.load(store), gsmvar("summary", store)
    assert "STEPVAR(lags=1, gaussian=2)" in shown and f"level={LEVEL}" in shown
    assert "step[0]" in shown
    assert np.isfinite(model.std_errors[["below[0]", "step[0]"]]).all()


def test_forecast(store):
    model = gf.load(store)
    table = json.loads(gsmvar("forecast --steps 1 --paths 200 --json", store))["table"]
    [weight] = [row["mean"] for row in table if row["series"] == "weight 0"]
    assert weight == pytest.approx(first_weight(model, DATA["gdp"].iloc[-1]))


def test_compare_includes_it_by_default(store):
    table = json.loads(gsmvar(f"compare {SMALL} --level {LEVEL} --holdout 2 --json"))["table"]
    rows = {row["model"]: row for row in table}
    assert list(rows)[:-1] == ["GSMVAR", "MSVAR", "MVAR", "SMVAR", "STEPVAR"]
    assert rows["STEPVAR"]["loglik"] == pytest.approx(gf.load(store).loglik)
    assert np.isfinite(rows["STEPVAR"]["log_score"])


def test_warmup_would_compile_it():
    assert {type(spec) for spec in warmup_specs()} == set(FAMILIES.values()) >= {gf.STEPVAR}
