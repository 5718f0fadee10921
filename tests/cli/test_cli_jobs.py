"""Long jobs on the command line, and what Windows' shells, pipes and spreadsheets need."""

import codecs
import errno
import io
import os
import re
import sys
from pathlib import Path

import pandas as pd
import pytest
from front_ends import Command
from stores.cheap import DATA, SEARCH, fit, serial
from stores.imitations import Windows

import gsmvar_fast as gf
from gsmvar_fast.cli import run
from gsmvar_fast.jobs.store import access

CHEAP = "--population 1 --generations 0"
SHORT = "us_macro --columns gdp --end 1979Q1"
JOBS = [
    "bootstrap run.h5 --replications 6",
    f"bootstrap-lr-test run.h5 one.h5 --replications 4 --rounds 1 {CHEAP}",
    f"select {SHORT} --lags 1,2 --rounds 2 {CHEAP}",
    f"compare {SHORT} --model mvar --lags 1 --gaussian 1 --holdout 16 --search-every 2",
]


@pytest.fixture
def gsmvar(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    serial(40).save("run.h5")
    fit(1, "one.h5", spec=gf.GSMVAR(1, 1))
    return Command(capsys)


@pytest.mark.parametrize("job", JOBS, ids=lambda job: job.split()[0])
def test_a_job_array_gives_the_whole(gsmvar, job):
    expected = gsmvar.json(job)
    os.mkdir("shards [new]")
    for index in range(2):
        assert gsmvar.json(f"{job} --shard {index}/2 --store 'shards [new]/{index}.h5'") != expected
    merged = gsmvar.json("merge 'shards [new]/*.h5' --out all.h5")
    assert merged["done"] == merged["planned"] > 0
    assert gsmvar.json(f"{job} --store all.h5") == expected
    for mistake, words in [
        (f"{job} --shard 0/2", "--shard needs --store"),
        (f"{job} --store all.h5 --seed 1", "differs in: seed"),
        (f"{job} --store all.h5 --csv all.h5", "all.h5"),
        ("merge all.h5 --out all.h5 --csv table.csv", "--csv is for the shards of a fit"),
        ("summary all.h5", "not a model"),
    ]:
        gsmvar(mistake, 2)
        assert words in gsmvar.err


def test_the_bootstrap_and_its_test_are_the_librarys(gsmvar):
    refits = serial(40).bootstrap(6, seed=0)
    table = gsmvar.table(f"{JOBS[0]} --levels 0.5 --store refits.h5").set_index("parameter")
    assert table.std_error.tolist() == refits.std_errors.tolist()
    assert table.upper_50.tolist() == refits.interval(0.5).upper.tolist()
    forecast = "forecast run.h5 --steps 1 --paths 60 --bootstrap 6"
    assert gsmvar.json(f"{forecast} --bootstrap-store refits.h5") == gsmvar.json(forecast)
    test = gf.bootstrap_lr_test(
        serial(40), gf.load("one.h5"), replications=4, rounds=1, search=SEARCH
    )
    assert gsmvar.table(JOBS[1]).equals(test.to_frame())
    gsmvar(f"{JOBS[0]} --store run.h5 --overwrite", 2)
    assert "would overwrite" in gsmvar.err


def test_merge_expands_a_pattern_that_the_shell_left(gsmvar):
    for index in range(2):
        fit(4, f"part{index}.h5", shard=(index, 2))
    fit(4, "part[0].h5", shard=(0, 4))
    for pattern, rounds in [("part?.h5", 4), ("part[1-9].h5", 2), ("part[0].h5", 1)]:
        assert gsmvar.json(f"merge {pattern} --out {rounds}.h5")["search"]["rounds"] == rounds
    gsmvar("merge nothing/*.h5 --out all.h5", 2)
    assert "No file matches nothing/*.h5" in gsmvar.err


def test_a_store_that_is_held_open_costs_no_summary(gsmvar, monkeypatch):
    line = f"fit {SHORT} --lags 1 --gaussian 2 {CHEAP} --store held.h5"
    gsmvar(f"{line} --rounds 2")
    monkeypatch.setattr(access, "PATIENCE_SECONDS", 0.0)
    with Windows(monkeypatch).hold(Path("held.h5").resolve()):
        assert gsmvar.json(f"{line} --rounds 4 --shock-names own")["shocks"] == ["own"]
    assert "another program has it open" in gsmvar.err
    assert len(gf.load("held.h5").rounds) == 4


def test_a_pipe_that_closes_as_on_windows_costs_no_file(gsmvar, monkeypatch):
    class ClosedPipe(io.TextIOWrapper):
        def write(self, text):
            raise OSError(errno.EINVAL, "Invalid argument")

    with ClosedPipe(Path("pipe").open("wb")) as pipe, monkeypatch.context() as patch:
        patch.setattr(sys, "stdout", pipe)
        assert run(["summary", "run.h5", "--csv", "table.csv"]) == 0
    assert "alpha[0]" in Path("table.csv").read_text()


@pytest.mark.parametrize("name", ["gdp", "BKT, määrä €"])
def test_excel_is_told_of_utf_8_wherever_that_matters(gsmvar, name):
    model = serial(40).spec.fix(serial(40).params.to_numpy(), DATA.rename(columns={"gdp": name}))
    model.save("named.h5")
    gsmvar("summary named.h5 --csv command.csv")
    forecast = model.forecast(1, paths=10, seed=0)
    forecast.to_csv("library.csv")
    for file in ("command.csv", "library.csv"):
        assert Path(file).read_bytes().startswith(codecs.BOM_UTF8) != name.isascii()
    assert pd.read_csv("command.csv").parameter.tolist() == list(model.params.index)
    assert forecast.to_csv().startswith("period")


def test_the_readmes_commands_have_their_windows_form():
    readme = (Path(__file__).parents[2] / "README.md").read_text("utf-8")
    posix = re.findall(r"^python3 (-m venv .*)$", readme, re.MULTILINE)
    expected = [command.replace(".venv/bin/", ".venv\\Scripts\\") for command in posix]
    assert len(expected) == 2
    assert re.findall(r"^py (-m venv .*)$", readme, re.MULTILINE) == expected
