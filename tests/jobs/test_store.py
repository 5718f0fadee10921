"""Saving and loading: what comes back, and which files are refused."""

import datetime as dt
import os
import shutil
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pandas as pd
import pytest
from stores.cheap import DATA, SEARCH, SPEC, assert_same_rounds, fit, names_in, serial

import gsmvar_fast as gf
from gsmvar_fast.jobs import store
from gsmvar_fast.storage import load

ROWS = 12
FORMAT_1 = Path(__file__).parents[1] / "stores" / "format_1.h5"
HOLIDAYS = pd.offsets.CustomBusinessDay(holidays=["2020-01-06"], weekmask="Mon Tue Wed Thu")
INDEXES = {
    "range": pd.RangeIndex(5, 5 + 2 * ROWS, 2, name="t"),
    "integers": pd.Index(np.arange(ROWS, dtype=np.int32) ** 2, name=7),
    "unsigned": pd.Index(np.arange(ROWS, dtype=np.uint64) + 2**63),
    "nullable": pd.Index([None, *range(1, ROWS)], dtype="Int64"),
    "floats": pd.Index([np.nan, *(1990 + np.arange(1, ROWS) / 12)], name=("a", 1)),
    "strings": pd.Index([f'é/"{i}\n\0' for i in range(ROWS)], name="期/\n"),
    "fiscal quarters": pd.period_range("1600Q1", periods=ROWS, freq="Q-MAR"),
    "years": pd.period_range("1900", periods=ROWS, freq="Y"),
    "two months": pd.period_range("1990-01", periods=ROWS, freq="2M"),
    "weeks": pd.period_range("2000-01-01", periods=ROWS, freq="W-WED"),
    "skipped days": pd.bdate_range("2020-01-01", periods=ROWS).to_period("D"),
    "month ends": pd.date_range("2000-01-31", periods=ROWS, freq="ME", unit="s"),
    "zoned": pd.date_range("2021-10-30 20:00", periods=ROWS, freq="h", tz="Europe/Helsinki"),
    "utc": pd.date_range("2021-01-01", periods=ROWS, freq="QS", tz="UTC", unit="ns"),
    "offset": pd.date_range("2021", periods=ROWS, tz=dt.timezone(dt.timedelta(hours=5.5))),
    "holidays": pd.date_range("2020-01-01", periods=ROWS, freq=HOLIDAYS),
    "mid-month": pd.date_range("2020-01-15", periods=ROWS, freq=pd.DateOffset(months=1)),
    "irregular": pd.to_datetime(np.arange(ROWS) ** 2, unit="D"),
    "durations": pd.timedelta_range(0, periods=ROWS, freq="90min"),
    "dates": pd.Index([dt.date(2000, 1, 1 + i) for i in range(ROWS)]),
    "mixed": pd.Index([None, "a", 1.5, (1, "b"), pd.Period("2000Q1"), *range(5, ROWS)]),
    "levels": pd.MultiIndex.from_product([range(3), list("abcd")], names=["year", None]),
    "categories": pd.CategoricalIndex(list("ba") * 6, ["b", "a", "c"], ordered=True),
    "intervals": pd.interval_range(0, ROWS),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


def fixed(data=DATA, **options):
    return SPEC.fix(serial(40).params.to_numpy(), data, **options)


def test_a_fit_comes_back_whole_from_one_plain_file(path):
    model = fit(40, path)
    loaded = load(path)
    assert_same_rounds(loaded, serial(40))
    assert (loaded.spec, loaded.loglik, loaded.notes) == (SPEC, model.loglik, model.notes)
    assert loaded._record.run.job.identity == model._record.run.job.identity
    pd.testing.assert_frame_equal(loaded.data, DATA)
    assert names_in(path.parent) == ["run.h5"]
    with h5py.File(path) as file:
        assert file.attrs["format_version"] == 2
        assert list(file["parameter_names"].asstr()) == list(model.params.index)
        assert file["data/periods"].asstr()[0] == "1959Q2"
        np.testing.assert_array_equal(file["estimate/params"], model.params)
        np.testing.assert_array_equal(file["rounds/loglik"], model.rounds["loglik"])


@pytest.mark.parametrize("kind", INDEXES)
def test_any_index_comes_back(path, kind):
    model = fixed(DATA[:ROWS].set_axis(INDEXES[kind]))
    gf.Model.save(model, path)
    pd.testing.assert_frame_equal(load(path).data, model.data, check_index_type=True)
    assert getattr(load(path).data.index, "freq", 0) == getattr(INDEXES[kind], "freq", 0)
    gf.Model.save(model, path)


@pytest.mark.parametrize("names", [["a/b", "'\"\n\\"], ["", "."], ["π💶\0", " x "]])
def test_any_names_come_back(path, names):
    model = fixed(DATA.set_axis(pd.Index(names, dtype=object), axis=1)[:ROWS])
    model._estimate.given_shock_names = tuple(reversed(names))
    gf.Model.save(model, path)
    assert (load(path).variables, load(path).shock_names) == (names, names[::-1])


@pytest.mark.parametrize(
    "spec",
    [
        gf.GSMVAR(1, 1, 1, exact=True, constraints=gf.Constraints(ar="same")),
        gf.GSMVAR(1, 2, structure=gf.Heteroskedastic(signs=[[1, np.nan], [None, 1]])),
        gf.MVAR([1, 2], 2),
        gf.MSVAR(1, 2),
        gf.LMVAR(1, 2, covariates=[("gdp", 1)]),
        gf.SMVAR(1, 2),
    ],
    ids=str,
)
def test_every_family_comes_back_and_resumes(path, spec):
    fit(3, path, spec=spec)
    assert load(path).spec == spec
    assert_same_rounds(fit(6, path, spec=spec), fit(6, spec=spec))


def test_a_model_without_data_comes_back(path):
    model = fixed()
    gf.Model(model._estimate.with_data(None)).save(path)
    loaded = load(path)
    assert loaded.data is None
    pd.testing.assert_series_equal(loaded.params, model.params)
    with pytest.raises(gf.InputError, match="no rounds"):
        _ = loaded.rounds


def test_saving_an_alternative_keeps_the_choice_and_every_stored_round(path):
    fit(40, path)
    second = fit(20).alternative(round=int(fit(20).rounds["loglik"].idxmin()))
    gf.Model.save(second, path)
    loaded = load(path)
    pd.testing.assert_series_equal(loaded.params, second.params)
    assert not loaded.params.equals(serial(40).params)
    assert_same_rounds(loaded.alternative(0), serial(40))
    fit(40, path)
    assert_same_rounds(load(path), serial(40))


def test_only_the_same_model_is_replaced_unasked(path):
    named = fixed()
    named._estimate.given_shock_names = ("supply", "demand")
    shifted = fixed(DATA.set_axis(DATA.index + 1))
    models = [fixed(), fixed(None, dim=2), named, shifted, serial(40), fit(4, seed=1)]
    for held in models:
        gf.Model.save(held, path, overwrite=True)
        gf.Model.save(held, path)
        before = path.read_bytes()
        for other in (model for model in models if model is not held):
            with pytest.raises(gf.InputError, match="overwrite=True"):
                gf.Model.save(other, path)
        assert path.read_bytes() == before
    assert names_in(path.parent) == ["run.h5"]


def _truncate(path):
    path.write_bytes(path.read_bytes()[:-100])


def _foreign_hdf5(path):
    with h5py.File(path, "w") as file:
        file["x"] = [1]


def _newer(path):
    with h5py.File(path, "r+") as file:
        file.attrs["format_version"] = 4


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (_truncate, "truncated"),
        (lambda path: os.truncate(path, 5), "truncated"),
        (lambda path: path.write_text("date,gdp\n"), "not a gsmvar_fast store"),
        (_foreign_hdf5, "another kind of HDF5"),
        (_newer, "newer.*Upgrade"),
    ],
)
def test_unreadable_files_are_explained_and_left_alone(path, spoil, message):
    gf.Model.save(serial(40), path)
    spoil(path)
    before = path.read_bytes()
    for call in (lambda: load(path), lambda: fit(4, path), lambda: gf.Model.save(fixed(), path)):
        with pytest.raises(gf.InputError, match=message):
            call()
    assert path.read_bytes() == before
    assert_same_rounds(fit(40, path, overwrite=True), load(path))


def test_a_flipped_bit_is_noticed_or_harmless(path):
    gf.Model.save(serial(40), path)
    whole, rng, noticed = path.read_bytes(), np.random.default_rng(0), 0
    for position in rng.integers(len(whole), size=80):
        damaged = bytearray(whole)
        damaged[position] ^= 1 << rng.integers(8)
        path.write_bytes(damaged)
        try:
            loaded = load(path)
        except gf.InputError:
            noticed += 1
        else:
            assert_same_rounds(loaded, serial(40))
            pd.testing.assert_frame_equal(loaded.data, DATA)
    assert noticed > 20


def test_missing_and_empty_files(path):
    with pytest.raises(gf.InputError, match="does not exist"):
        load(path)
    path.touch()
    with pytest.raises(gf.InputError, match="empty"):
        load(path)
    assert_same_rounds(fit(4, path), load(path))


def test_a_bad_path_is_refused_before_any_round(tmp_path):
    (tmp_path / "file").write_text("text")
    reports = []
    for bad in (tmp_path, tmp_path / "no/run.h5", tmp_path / "file/x", tmp_path / ("x" * 300)):
        with pytest.raises(gf.InputError, match=tmp_path.name):
            fit(4, bad, progress=lambda *report: reports.append(report))
    for bad in ("", True, 3, "a\0b"):
        with pytest.raises(gf.InputError, match="path"):
            fit(4, bad)
    assert (reports, names_in(tmp_path)) == ([], ["file"])


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX links and permissions")
def test_links_and_permissions_survive_a_rewrite(path):
    fit(4, path)
    path.chmod(0o640)
    link = path.with_name("link.h5")
    link.symlink_to(path)
    fit(8, link)
    assert link.is_symlink()
    assert (len(load(path).rounds), path.stat().st_mode & 0o777) == (8, 0o640)


def test_a_reader_that_holds_the_hdf5_lock_blocks_nobody(path):
    fit(4, path)
    with h5py.File(path, "r") as file:
        assert len(fit(8, path).rounds) == 8
        assert len(file["rounds/number"]) == 4


def test_a_run_of_another_search_algorithm_loads_but_is_not_extended(path):
    run = serial(40)._record.run
    job = replace(run.job, search_version=run.job.search_version + 1)
    store.write(path, store.Contents.of_run(replace(run, job=job)))
    assert_same_rounds(load(path), serial(40))
    with pytest.raises(gf.InputError, match=r"search algorithm.*not extended"):
        fit(50, path)


def test_format_1_opens_whole(path):
    """The file holds ``alternative(round=2)`` of six rounds on the sample's first 80 periods."""
    shutil.copy(FORMAT_1, path)
    model = load(path)
    assert (model.spec, model.shock_names) == (SPEC, ["supply", "demand"])
    pd.testing.assert_frame_equal(model.data, DATA[:80])
    run = model._record.run
    assert (run.planned, run.job.seed, run.job.starts.shape) == (6, 3, (1, len(model.params)))
    assert (run.job.search.population, run.job.search.generations) == (SEARCH.population, 0)
    assert list(model.rounds.index) == list(range(6))
    np.testing.assert_array_equal(model.params, run.rounds.params[2])
    values = SPEC.likelihood(model.data).batch(run.rounds.params, workers=1)
    np.testing.assert_allclose(values, model.rounds["loglik"], rtol=1e-8)


def test_format_1_keeps_its_rule_and_can_be_saved_again(path):
    model = load(FORMAT_1)
    assert model._record.admissibility == gf.Admissibility(3.0, 2.05, 0.01, 0.9995, 100.0)
    model.save(path)
    assert_same_rounds(load(path), model)
    assert load(path).optima.equals(model.optima) and "not settled" in model.summary()


def test_format_2_opens_whole(path):
    """The file holds a default search, with stages, on the sample's first 80 periods."""
    shutil.copy(FORMAT_1.with_name("format_2.h5"), path)
    model = load(path)
    run = model._record.run
    assert (model.spec, run.bred_from, run.job.seed) == (SPEC, 16, 3)
    assert run.job.admissibility == gf.Admissibility(min_df=3)
    assert list(model.rounds.index) == list(range(run.planned)) and run.planned >= 40
    pd.testing.assert_frame_equal(model.data, DATA[:80])
    valid = np.isfinite(run.rounds.loglik)
    values = SPEC.likelihood(model.data).batch(run.rounds.params[valid], workers=1)
    np.testing.assert_allclose(values, run.rounds.loglik[valid], rtol=1e-8)


def test_an_stvar_of_format_2_opens_whole(path):
    shutil.copy(FORMAT_1.with_name("format_2_stvar.h5"), path)
    model, data = load(path), gf.datasets.us_macro()[:80]
    assert model.spec == gf.STVAR(
        1,
        transition=gf.Threshold("rate", window=2),
        errors="independent_skewed_t",
        constraints=gf.Constraints(weight_matrix=[[2.0]], weights=[1.0]),
        structure=gf.NonGaussian([[1, 0], [None, 1]]),
        variables=["gdp", "inflation"],
        penalty=(0.5, 0.01),
    )
    assert model.shock_names == ["real", "nominal"] and list(model.rounds.index) == [0, 1]
    pd.testing.assert_frame_equal(model.data, data)
    assert model.penalized_loglik == pytest.approx(model.rounds["loglik"].max(), rel=1e-8)
    assert model.penalized_loglik < model.loglik and model.check_maximum().is_maximum


@pytest.mark.slow
def test_h5py_is_imported_late():
    code = "import sys, gsmvar_fast.storage, gsmvar_fast.fitting; sys.exit('h5py' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_word_is_no_permission_to_overwrite(tmp_path):
    spec, data, path = gf.MVAR(1, 1), gf.datasets.us_macro(), tmp_path / "run.h5"
    first = spec.fit(data, rounds=1, store=path)
    with pytest.raises(gf.InputError, match="overwrite must be True or False"):
        spec.replace(lags=2).fit(data, rounds=1, store=path, overwrite="no")
    assert gf.load(path).spec == first.spec
