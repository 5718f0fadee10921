"""Resuming, extending, sharding and merging."""

import warnings

import numpy as np
import pytest
from stores.cheap import DATA, SPEC, assert_same_rounds, fit, names_in, serial

import gsmvar_fast as gf
from gsmvar_fast import fitting
from gsmvar_fast.jobs.store.merging import _listed
from gsmvar_fast.search.rounds import run_rounds
from gsmvar_fast.search.settings import NO_FINITE_POINT
from gsmvar_fast.storage import load, merge

OTHER_RUNS = {
    "data": {"data": DATA[1:]},
    "specification": {"spec": SPEC.replace(lags=2)},
    "seed": {"seed": 1},
    "search settings": {"search": gf.Search(population=2, generations=0)},
    "admissibility rule": {"admissibility": gf.Admissibility(min_weight=2)},
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "run.h5"


@pytest.fixture
def computed(monkeypatch):
    """The numbers of the rounds that are run from here on."""
    serial(40)
    numbers = []

    def spy(job, chunk):
        numbers.extend(chunk)
        return run_rounds(job, chunk)

    monkeypatch.setattr(fitting, "run_rounds", spy)
    return numbers


def shards(folder, rounds, count):
    paths = [folder / f"shard-{index}.h5" for index in range(count)]
    for index, path in enumerate(paths):
        fit(rounds, path, shard=(index, count))
    return paths


def test_more_rounds_extend_a_store(path, computed):
    fit(15, path)
    reports = []
    assert_same_rounds(fit(40, path, progress=lambda *both: reports.append(both)), serial(40))
    assert sorted(computed) == list(range(40))
    assert (reports[0], reports[-1]) == ((15, 40), (40, 40))


def test_every_resumed_call_finishes_a_round_however_short_its_time(path):
    fit(16, path)  # so that the calls go through stages
    counts = [len(fit(None, path, max_seconds=1e-9).rounds) for _ in range(4)]
    assert np.all(np.diff([16, *counts]) > 0)


@pytest.mark.parametrize("options", [{"rounds": 5}, {"overwrite": True}])
def test_a_finished_store_is_neither_cut_nor_touched(path, computed, options):
    fit(40, path)
    before = path.stat()
    assert_same_rounds(fit(store=path, **{"rounds": 40, **options}), serial(40))
    assert len(computed) == 40
    assert (path.stat().st_ino, path.stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)


def test_without_rounds_the_stored_plan_is_finished(path):
    fit(40, path, shard=(1, 2))
    settling = fit(None, path)
    assert settling.rounds[:40].equals(serial(40).rounds) and settling._record.run.bred_from == 40


def test_starts_and_shock_names_are_part_of_the_run(path):
    start = serial(40).alternative(round=1)
    start._estimate.given_shock_names = ("supply", "demand")
    fit(None, path, start=start)
    assert load(path).shock_names == ["supply", "demand"]
    assert_same_rounds(fit(5, path, start=start), fit(5, start=start))
    with pytest.raises(gf.InputError, match="starting values"):
        fit(5, path)


@pytest.mark.parametrize("ingredient", OTHER_RUNS)
def test_another_run_is_refused_by_name(path, ingredient):
    other, out = path.with_name("other.h5"), path.with_name("out.h5")
    fit(4, path)
    fit(4, other, **OTHER_RUNS[ingredient])
    before, message = path.read_bytes(), rf"differs in: {ingredient}\)"
    with pytest.raises(gf.InputError, match=message):
        fit(4, path, **OTHER_RUNS[ingredient])
    with pytest.raises(gf.InputError, match=message):
        merge([path, other], out)
    with pytest.raises(gf.InputError, match=message):
        merge([other], path)
    assert path.read_bytes() == before
    assert not out.exists()
    assert_same_rounds(merge([other], path, overwrite=True), load(other))


@pytest.mark.parametrize("bad", [{"workers": 0}, {"executor": "dask"}, {"progress": 3}])
def test_a_bad_option_overwrites_nothing(path, bad):
    fit(40, path)
    with pytest.raises(gf.InputError, match=next(iter(bad))):
        fit(4, path, seed=1, overwrite=True, **bad)
    assert_same_rounds(load(path), serial(40))


def test_merged_shards_equal_one_run(tmp_path):
    paths = shards(tmp_path, 40, 3)
    assert list(load(paths[1]).rounds.index) == list(range(1, 40, 3))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert_same_rounds(merge([*paths, paths[1]], paths[0]), serial(40))
    assert_same_rounds(load(paths[0]), serial(40))
    assert names_in(tmp_path) == [path.name for path in paths]


def test_missing_rounds_are_reported_and_can_be_filled(path, computed):
    paths = shards(path.parent, 40, 4)
    with pytest.warns(gf.EstimationWarning, match="10 of the 40 .*: 3-39 in steps of 4"):
        merge(paths[:3], path)
    computed.clear()
    assert_same_rounds(fit(40, path), serial(40))
    assert sorted(computed) == list(range(3, 40, 4))


def test_lists_of_rounds_stay_short():
    assert _listed(np.array([2, 5, 6, 7, 10, 20])) == "2, 5-7, 10, 20"
    assert _listed(np.arange(1, 1000) ** 2).endswith("144 and 987 more, up to 998001")


def test_more_shards_than_rounds(path):
    assert_same_rounds(merge(shards(path.parent, 3, 5), path), fit(3))


def test_a_shard_without_a_valid_round_finishes(path, monkeypatch):
    def odd_rounds_fail(job, chunk):
        rounds = run_rounds(job, chunk)
        odd = rounds.number % 2 == 1
        rounds.loglik[odd], rounds.violations[odd] = -np.inf, NO_FINITE_POINT
        return rounds

    monkeypatch.setattr(fitting, "run_rounds", odd_rounds_fail)
    assert list(fit(6, path, shard=(1, 2)).rounds.index) == [0, 1, 3, 5]
    assert np.isfinite(load(path).loglik)


def test_a_shard_without_an_admissible_round_finishes(path):
    with pytest.warns(gf.EstimationWarning, match="In shard 1/2 alone.*inadmissible"):
        fit(6, path, shard=(1, 2), admissibility=gf.Admissibility(min_weight=1000))
    assert list(load(path).rounds.index) == [1, 3, 5]


@pytest.mark.parametrize(
    ("shard", "message"),
    [((4, 4), "count from 0"), ((-1, 4), "at least 0"), ((0, 0), "at least 1"), ("1/4", "pair")],
)
def test_bad_shards(shard, message):
    with pytest.raises(gf.InputError, match=message):
        fit(4, shard=shard)


def test_merging_needs_runs(path):
    with pytest.raises(gf.InputError, match="no stores"):
        merge([], path)
    gf.Model.save(SPEC.fix(serial(40).params, DATA), path)
    with pytest.raises(gf.InputError, match="without rounds"):
        merge(path, path.with_name("out.h5"))
