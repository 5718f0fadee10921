"""The commands, run inside the test's process."""

import shlex
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from front_ends import Command
from shared_files import SHARED, needs_shared

import gsmvar_fast as gf
from gsmvar_fast.cli.parsing import sign_matrix

DATA = gf.datasets.us_macro()
FIT = "fit us_macro --columns gdp,inflation --lags 1 --gaussian 2 --rounds 3"
SMALL = "--horizon 3 --paths 20 --histories 5"


@pytest.fixture(scope="module")
def model():
    return gf.GSMVAR(1, 2).fit(DATA[["gdp", "inflation"]], rounds=3)


@pytest.fixture
def gsmvar(capsys, tmp_path, monkeypatch, model):
    monkeypatch.chdir(tmp_path)
    model.save("run.h5")
    DATA.to_csv("data.csv")
    return Command(capsys)


@needs_shared
def test_the_published_estimate_is_printed_twice(gsmvar):
    path = shlex.quote(str(SHARED / "data" / "usamone.csv"))
    text = gsmvar(f"fit {path} --lags 3 --gaussian 2 --exact --rounds 6 --store us.h5")
    assert all(words in text for words in ("-859.413", "alpha 0.56\n", "alpha 0.44\n"))
    assert "\nWarning: Column 'RATE' looks like it has a unit root" in gsmvar.err
    assert "DataWarning" not in gsmvar.err
    assert gsmvar("summary us.h5") == text


def test_fit_gives_the_librarys_estimate_in_every_form(gsmvar, model):
    assert gsmvar(f"{FIT} --csv p.csv --plot p.png") == model.summary() + "\n"
    assert "gdp, inflation; 202 rows" in gsmvar.err
    assert "3/3" in gsmvar.err
    np.testing.assert_allclose(pd.read_csv("p.csv")["estimate"], model.params)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")
    document = gsmvar.json(FIT)
    assert document == gsmvar.json("summary run.h5")
    assert (document["loglik"], document["notes"]) == (model.loglik, model.notes)
    assert list(document["params"].items()) == list(model.params.items())
    assert list(document["std_errors"].items()) == list(model.std_errors.items())


def test_every_json_key_is_documented_and_missing_numbers_are_null(gsmvar, model):
    documented = (Path(__file__).parents[2] / "docs/reference/command-line.md").read_text("utf-8")
    document = gsmvar.json("summary run.h5")
    keys = [*document, *document["search"], *document["sample"], *document["regimes"][0]]
    for line in ("diagnose", "simulate", "forecast", f"girf {SMALL}", f"gfevd {SMALL}"):
        keys += gsmvar.json(f"{line} run.h5")
    assert [key for key in keys if f"`{key}`" not in documented] == []
    model.spec.fix(model.params.to_numpy(), dim=2).save("bare.h5")
    bare = gsmvar.json("summary bare.h5")
    assert list(bare) == list(document)
    assert {bare["loglik"], bare["search"], *bare["std_errors"].values()} == {None}


@pytest.mark.parametrize(
    ("options", "spec"),
    [
        ("--model MSvar --lags 1,2", gf.MSVAR([1, 2], 2)),
        ("--model smvar --lags 1 --logit-lags 0", gf.SMVAR(1, 2, logit_lags=0)),
        (
            "--model lmvar --lags 1 --covariates rate:2,gdp --variables gdp",
            gf.LMVAR(1, 2, covariates=[("rate", 2), "gdp"], variables=["gdp"]),
        ),
        (
            "--lags 1 --ar same --same-means --weights 0.7 --zero 'A1[gdp,rate]'",
            gf.GSMVAR(
                1,
                2,
                parametrization="mean",
                constraints=gf.Constraints("same", [[0, 1]], [0.7], ["A1[gdp,rate]"]),
            ),
        ),
        (
            "--model mvar --lags 1 --signs '-,*;0,+'",
            gf.MVAR(1, 2, structure=gf.Heteroskedastic([[-1, None], [0, 1]])),
        ),
    ],
)
def test_options_make_the_specification(gsmvar, options, spec):
    gsmvar(
        f"fit data.csv --columns 0 --columns 2 --gaussian 2 {options} --rounds 1 --seed 4"
        " --generations 2 --min-df 3 --store new.h5"
    )
    stored = gf.load("new.h5")
    job = stored._record.run.job
    assert stored.spec == spec
    assert list(stored.data) == ["gdp", "rate"]
    assert (job.seed, job.search.generations, job.admissibility.min_df) == (4, 2, 3)


@pytest.mark.parametrize(
    "content", ["+,*\n-,0\n", "\ufeff1;NA\r\n-1;0\r\n", "+ .\n- 0", "1,\n-1,0"]
)
def test_signs_come_from_files_in_any_usual_form(tmp_path, content):
    (tmp_path / "signs").write_text(content, "utf-8")
    assert sign_matrix(str(tmp_path / "signs")) == [[1, None], [-1, 0]]


def test_data_are_cut_and_then_transformed(gsmvar):
    levels = np.exp(DATA[["gdp", "inflation"]].cumsum() / 100).assign(rate=DATA["rate"])
    levels.to_csv("levels.csv", sep=";", decimal=",")
    gsmvar(
        "fit levels.csv --start 1970Q1 --end 2007 --log-difference gdp --log inflation --lags 1"
        " --hamilton-filter inflation --hamilton-horizon 4 --hp-filter 2 --gaussian 1 --store t.h5"
    )
    data, cut = gf.load("t.h5").data, levels["1970Q1":"2007Q4"]
    assert "leaves 145 rows, 1971Q4 to 2007Q4" in gsmvar.err
    np.testing.assert_allclose(data["gdp"], DATA["gdp"]["1971Q4":"2007Q4"], atol=1e-9)
    cycle = gf.transforms.hamilton_filter(100 * np.log(cut["inflation"]), 4)
    np.testing.assert_allclose(data["inflation"], cycle, atol=1e-7)
    np.testing.assert_allclose(data["rate"], gf.transforms.one_sided_hp_filter(cut["rate"])[7:])
    assert gsmvar.json(f"{FIT} --start 1990")["sample"]["start"] == "1990Q1"


def test_shards_merge_to_the_whole_run(gsmvar):
    gsmvar(f"{FIT} --shard 0/2 --store 0.h5")
    gsmvar(f"{FIT} --shard 1/2 --store 1.h5")
    gsmvar("merge 0.h5 --out all.h5")
    assert "1 of the 3 planned rounds are missing" in gsmvar.err
    assert gsmvar.json("merge all.h5 1.h5 -o all.h5") == gsmvar.json("summary run.h5")


def test_select_compare_and_diagnose(gsmvar, model):
    chosen = gsmvar.json("select us_macro --columns gdp --lags 1-2 --rounds 2")
    expected = gf.select(DATA[["gdp"]], [1, 2], rounds=2)
    pd.testing.assert_frame_equal(pd.DataFrame(chosen["table"]), expected)
    assert chosen["best"]["bic"] == expected["bic"].idxmin()
    text = gsmvar("compare us_macro --columns gdp --lags 1 --gaussian 2 --rounds 2 --holdout 4")
    assert all(name in text for name in ("GSMVAR", "SMVAR", "linear VAR", "rmse_ratio[gdp]"))
    tests = gsmvar.table("diagnose run.h5 --lags 2 --replications 9 --plot qq.svg --figure qq")
    pd.testing.assert_frame_equal(tests, model.quantile_residual_tests([2], replications=9))
    published = gsmvar.json("diagnose run.h5 --lags 2 --published")
    for key, expected in [
        ("table", model.quantile_residual_tests(2, published=True)),
        ("portmanteau", model.portmanteau_tests(published=True)),
    ]:
        pd.testing.assert_frame_equal(pd.DataFrame(published[key]), expected)
    assert "normal quantile" in Path("qq.svg").read_text("utf-8")
    assert f"{tests['statistic'][0]:.4f}" in gsmvar("diagnose run.h5 --replications 1")


def test_simulations_and_forecasts_are_the_librarys(gsmvar, model):
    values = gsmvar.json("simulate run.h5 --steps 3 --paths 2 --regime 1 --seed 5")["values"]
    np.testing.assert_array_equal(values, model.simulate(3, paths=2, regime=1, seed=5).values)
    text = gsmvar("forecast run.h5 --steps 2 --levels 0.5 --history 1999Q4 --csv f.csv")
    expected = model.forecast(2, levels=0.5, history=model.data[:"1999Q4"], seed=0)
    assert Path("f.csv").read_text() == expected.to_csv()
    assert f"2000Q2 {expected.mean['gdp'].iloc[1]:.4f}" in " ".join(text.split())
    assert gsmvar.json("forecast run.h5 --steps 2 --bootstrap 3")["failed_refits"] in range(3)


def test_responses_are_the_librarys(gsmvar, model):
    small = {"horizon": 3, "paths": 20, "histories": 5, "seed": 0}
    line = f"girf run.h5 {SMALL} --shock 1 --size 1,-2 --regime each --cumulative gdp"
    expected = model.girf(1, size=[1, -2], regime="each", cumulative="gdp", **small)
    pd.testing.assert_frame_equal(gsmvar.table(line), expected.to_frame())
    assert "Responses to inflation shock, regime 1, -2 s.d." in gsmvar(line)
    dated = gsmvar.table(f"girf run.h5 {SMALL} --shock 0 --history 1980..1981Q2 --scale gdp=0.25")
    expected = model.girf(0, history=slice("1980Q1", "1981Q2"), scale=("gdp", 0.25), **small)
    np.testing.assert_array_equal(dated["mean"], expected.to_frame()["mean"])
    linear = gsmvar.table("girf run.h5 --linear --regime 1 --horizon 3 --bootstrap 3")
    assert linear["mean"].equals(model.linear_irf(regime=1, horizon=3).to_frame()["mean"])
    assert "parameters_lower_95" in linear
    shares = model.gfevd(**small)
    pd.testing.assert_frame_equal(gsmvar.table(f"gfevd run.h5 {SMALL}"), shares.to_frame())
    assert f"{shares.values[3, 1, 0]:.4f}" in gsmvar(f"gfevd run.h5 {SMALL}")


def test_covariates_are_held_or_read(gsmvar):
    logit = gf.LMVAR(1, 2, covariates=["rate"]).fit(DATA[["gdp", "rate"]], rounds=2, store="l.h5")
    gsmvar("forecast l.h5", code=2)
    assert "--hold NAME=VALUE" in gsmvar.err
    Path("path.csv").write_text("rate\n1.5\n7.25\n3\n")
    for options, path in [
        ("--hold rate=9", {"rate": 9}),
        ("--hold rate", {"rate": DATA["rate"].iloc[-1]}),
        ("--covariates path.csv", {"rate": [1.5, 7.25, 3]}),
    ]:
        expected = logit.forecast(3, covariates=path, seed=0).to_frame()["mean"]
        assert gsmvar.table(f"forecast l.h5 --steps 3 {options}")["mean"].equals(expected)


def test_report_goes_beside_the_store(gsmvar):
    gf.GSMVAR(1, 1).fix([0.1234, 0.5, 1.0], dim=1).save("bare.h5")
    assert gsmvar("report bare.h5 --horizon 2") == "bare.html\n"
    assert "0.1234" in Path("bare.html").read_text("utf-8")


def test_warmup_names_the_filled_cache(gsmvar):
    assert any(Path(gsmvar.json("warmup")["cache_folder"]).iterdir())


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("fit us_macro --gaussian 2", "--lags"),
        ("fit us_macro --lags 1", "--gaussian N"),
        ("fit nothing.csv --lags 1 --gaussian 1", "nothing.csv"),
        ("fit data.csv --lags x --gaussian 1", "--lags takes whole numbers"),
        ("fit data.csv --lags 1 --gaussian 1 --csv data.csv", "would overwrite"),
        ("fit data.csv --lags 1 --gaussian 1 --store data.csv --overwrite", "would overwrite"),
        ("fit data.csv --lags 1 --gaussian 1 --columns '[red]\x1b'", "[red]"),
        (f"{FIT} --model mvar --exact", "--exact is for --model gsmvar"),
        (f"{FIT} --logit-lags 0", "--logit-lags is for --model smvar"),
        (f"{FIT} --model var", "msvar"),
        (f"{FIT} --sheet 1", "bundled"),
        (f"{FIT} --shard 0/2", "needs --store"),
        (f"{FIT} --shard 2/2 --store s.h5", "count from 0"),
        (f"{FIT} --seed 1 --store run.h5", "--overwrite"),
        (f"{FIT} --signs '+,x;-,+'", "'x' is no sign"),
        (f"{FIT} --same-means --parametrization intercept", "mean"),
        (f"{FIT} --log gdp", "positive"),
        (f"{FIT} --hp-smoothing 100", "needs --hp-filter"),
        (f"{FIT} --plot no/p.png", "no folder"),
        (f"{FIT} --plot p.doc", "extension"),
        (f"{FIT} --csv run.h5", "is a store"),
        (f"{FIT} --store x.png --plot x.png", "would overwrite"),
        ("summary data.csv", "data.csv"),
        ("report run.h5 -o run.h5", "would overwrite"),
        ("girf run.h5 --shock 7", "no shock"),
        ("girf run.h5 --wild", "needs --bootstrap"),
        ("girf run.h5 --linear --size 2", "--linear"),
        ("forecast run.h5 --levels 95", "between 0 and 1"),
        ("forecast run.h5 --hold gdp=1", "has none"),
        ("forecast run.h5 --history past.csv", "no such file"),
        ("forecast run.h5 --history 1900", "one date from 1959Q2"),
        ("frobnicate", "No such command"),
    ],
)
def test_bad_input_exits_2_with_a_message_and_touches_nothing(gsmvar, line, words):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert gsmvar(line, code=2) == ""
    message = gsmvar.err.splitlines()[-1]
    assert message.startswith("Error: ")
    assert words in message
    assert "\x1b" not in gsmvar.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.skipif(not Path("/dev/full").exists(), reason="needs a device that is always full")
def test_a_result_is_printed_although_its_file_fails(gsmvar, model):
    assert f"{model.loglik:.3f}" in gsmvar(f"{FIT} --csv /dev/full", code=2)
    assert "Cannot write /dev/full" in gsmvar.err


def test_a_missing_dask_is_named(gsmvar, monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    gsmvar(f"{FIT} --scheduler inproc://nowhere", code=2)
    assert "gsmvar_fast[dask]" in gsmvar.err


def test_a_cluster_gives_the_same_fit_and_a_silent_address_an_error(gsmvar, model, monkeypatch):
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"}
    with distributed.LocalCluster(n_workers=1, processes=False, **options) as cluster:
        address = cluster.scheduler_address
        assert gsmvar.json(f"{FIT} --scheduler {address}")["params"] == model.params.to_dict()
        responses = f"girf run.h5 {SMALL}"
        assert gsmvar.json(f"{responses} --scheduler {address}") == gsmvar.json(responses)
    monkeypatch.setattr("gsmvar_fast.cli.flags.search._CONNECT_SECONDS", 0.2)
    gsmvar(f"{FIT} --scheduler {address}", code=2)
    assert f"No Dask scheduler answers at {address}" in gsmvar.err


def test_fit_names_shocks_and_refuses_bad_names_before_it_searches(gsmvar):
    assert gsmvar.json(f"{FIT} --shock-names 1=demand --store new.h5")["shocks"][1] == "demand"
    assert gf.load("new.h5").shock_names == ["shock 0", "demand"]
    for names in ("a", "a,a", "2=c"):
        gsmvar(f"{FIT} --shock-names {names} --store never.h5", code=2)
        assert "2 shocks" in gsmvar.err and not Path("never.h5").exists()
