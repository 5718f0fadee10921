"""Jobs other than a fit: they resume, come in shards, merge, and run on any executor."""

import functools
import shutil
import warnings
from concurrent.futures import Future, ProcessPoolExecutor
from pathlib import Path
from typing import NamedTuple

import h5py
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from stores.cheap import DATA, SEARCH, SPEC, context_of, fit, names_in, serial

import gsmvar_fast as gf
from gsmvar_fast.jobs import executors, long_jobs, store
from gsmvar_fast.jobs.long_jobs import LongJob, Running
from gsmvar_fast.jobs.store import journal, recorder

SAMPLE = Path(__file__).parents[1] / "stores" / "format_2_job.h5"
ONE, SHORT = gf.GSMVAR(1, 1), DATA[["gdp"]][:80]


def _bootstrap(size=9, seed=0, **options):
    refits = serial(40).bootstrap(size, seed=seed, **options)
    return pd.concat([refits.params, refits.uncorrected, refits.failures, refits.inadmissible])


def _test(size=7, **options):
    test = gf.bootstrap_lr_test(
        SPEC, ONE, SHORT, replications=size, rounds=1, search=SEARCH, **options
    )
    return pd.DataFrame({"simulated": test.simulated, "p": test.p_value, "on_data": test.statistic})


def _select(size=3, **options):
    return gf.select(SHORT, [1, 2], [1, 2], rounds=size, search=SEARCH, **options)


def _settled_select(**options):
    return gf.select(SHORT, 1, [1, 2], search=SEARCH, **options)


def _compare(**options):
    return gf.compare(SPEC, SHORT, holdout=6, refit_every=2, rounds=1, search=SEARCH, **options)


def _evaluate(**options):
    options |= {"holdout": 6, "search_every": 2, "rounds": 1, "search": SEARCH}
    return gf.evaluate(SPEC, SHORT, **options).to_frame()


JOBS = {
    "bootstrap": _bootstrap,
    "test": _test,
    "select": _select,
    "settled select": _settled_select,
    "compare": _compare,
    "evaluate": _evaluate,
}
every_job = pytest.mark.parametrize(
    "job",
    [
        pytest.param(job, id=name, marks=[pytest.mark.slow] * (job is _settled_select))
        for name, job in JOBS.items()
    ],
)
pytestmark = pytest.mark.filterwarnings("ignore::gsmvar_fast.errors.GsmvarWarning")


@pytest.fixture
def path(tmp_path):
    return tmp_path / "job.h5"


@pytest.fixture
def computed(monkeypatch):
    """The tasks that are computed from here on."""
    serial(40)
    tasks, each = [], executors._each
    monkeypatch.setattr(
        executors, "_each", lambda work, keys: tasks.extend(keys) or each(work, keys)
    )
    return tasks


@functools.cache
def whole(job):
    return job()


def assert_same(table, expected):
    pd.testing.assert_frame_equal(table, expected, check_exact=True)


def stored_tasks(path):
    return {(name, n) for name, step in store.read(path).steps.items() for n in step.results}


@every_job
def test_an_interrupted_job_resumes_with_only_what_is_missing(job, path, computed):
    expected, every = job(workers=2), set(computed)

    def interrupt(done, total):
        if done >= 5:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        job(store=path, workers=1, progress=interrupt)
    kept = stored_tasks(path)
    assert len(kept) >= 5
    computed.clear()
    assert_same(job(store=path), expected)
    assert sorted(computed) == sorted(every - kept)
    before = path.stat().st_ino, path.stat().st_mtime_ns, len(computed)
    assert_same(job(store=path), expected)
    assert (path.stat().st_ino, path.stat().st_mtime_ns, len(computed)) == before
    assert names_in(path.parent) == ["job.h5"]


@every_job
def test_merged_shards_give_the_whole_without_more_work(job, path, computed):
    expected, paths = whole(job), [path.with_name(f"{index}.h5") for index in range(2)]
    parts = [job(store=each, shard=(index, 2)) for index, each in enumerate(paths)]
    assert not any(part.equals(expected) for part in parts)
    with pytest.warns(gf.EstimationWarning, match="are missing.*remaining shards"):
        assert gf.merge(paths[:1], path) is None
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        gf.merge(paths, path)
    computed.clear()
    assert_same(job(store=path), expected)
    assert computed == []


@pytest.mark.parametrize("job", [_bootstrap, _test, _select])
def test_more_shards_than_tasks(job, path):
    for index in (0, 8):
        assert len(job(2, store=path, shard=(index, 9)))
    assert stored_tasks(path) and job(2, store=path).equals(job(2))


@pytest.mark.parametrize("job", [_bootstrap, _test, _select])
def test_a_store_is_extended_and_serves_a_smaller_call(job, path, computed):
    small = job(3, store=path)
    large = job(5, store=path)
    assert len(computed) == len(set(computed))
    assert_same(large, job(5))
    assert_same(job(3, store=path), small)


@pytest.mark.slow
def test_processes_give_the_same_results():
    expected = list(map(whole, JOBS.values()))
    with ProcessPoolExecutor(2, context_of("fork")) as pool:
        for job, wanted in zip(JOBS.values(), expected, strict=True):
            assert_same(job(executor=pool), wanted)


@pytest.mark.parametrize(
    ("spec", "options"),
    [
        (SPEC, {"regime": "each", "path_bands": True, "size": [1, -1]}),
        (SPEC, {"history": "data", "bootstrap": 3, "cumulative": True}),
        (gf.MSVAR(1, 2), {"regime": 1, "news": True}),
    ],
)
def test_responses_on_an_executor_are_those_of_threads(spec, options):
    model, submitted = fit(2, spec=spec), []
    options = {"horizon": 2, "paths": 32, "histories": 9, "seed": 0, **options}
    expected = model.girf(0, workers=2, **options).to_frame()

    class Counting(ProcessPoolExecutor):
        def submit(self, call):
            submitted.append(call)
            return super().submit(call)

    with Counting(2, context_of("fork")) as pool:
        assert_same(model.girf(0, executor=pool, **options).to_frame(), expected)
    assert len(submitted) > 2
    with pytest.raises(gf.InputError, match="executor must be"):
        model.girf(0, executor="dask")


@pytest.mark.slow
def test_a_selection_has_the_rounds_of_single_fits():
    table = _settled_select()
    alone = SPEC.fit(SHORT, search=SEARCH)
    assert (table.loglik[1], table.rounds[1]) == (alone.loglik, len(alone.rounds))
    assert len(alone.rounds) > alone._record.run.bred_from


def test_without_a_seed_a_bootstrap_goes_on_with_its_stores(path):
    first = _bootstrap(3, None, store=path)
    assert_same(_bootstrap(3, None, store=path), first)
    assert not _bootstrap(3, None).equals(first)
    with pytest.raises(gf.InputError, match="one seed"):
        _bootstrap(4, None, shard=(0, 2))


def test_a_store_of_anything_else_is_refused_by_name(path):
    run, other = path.with_name("run.h5"), path.with_name("other.h5")
    fit(4, run)
    _bootstrap(3, store=path)
    _bootstrap(3, 1, store=other)
    second = SPEC.fix(0.99 * serial(40).params, DATA)
    before = path.read_bytes(), run.read_bytes()
    for call, message in [
        (lambda: _bootstrap(3, 1, store=path), r"another bootstrap \(it differs in: seed\)"),
        (lambda: second.bootstrap(3, seed=0, store=path), r"differs in: parameters\)"),
        (lambda: _select(store=path), "holds a bootstrap"),
        (lambda: fit(4, path), "holds a bootstrap"),
        (lambda: serial(40).save(path), "holds a bootstrap"),
        (lambda: gf.load(path), "holds a bootstrap, not a model.*repeat the call"),
        (lambda: _bootstrap(store=run), "holds a run of"),
        (lambda: gf.merge([path, other], path), "differs in: seed"),
        (lambda: gf.merge([path, run], path), "holds a run of"),
        (lambda: gf.merge([run, path], run), "holds a bootstrap"),
        (lambda: gf.merge([path], run), "holds a run of"),
        (lambda: _select(store=path, overwrite=True, progress=3), "progress"),
        (lambda: _select(store=path, overwrite=True, executor="dask"), "executor"),
        (lambda: _select(store=path, overwrite=True, shard=(2, 2)), "count from 0"),
        (lambda: _select(overwrite=True), "needs a store"),
    ]:
        with pytest.raises(gf.InputError, match=message):
            call()
    assert (path.read_bytes(), run.read_bytes()) == before
    assert_same(_select(store=path, overwrite=True), _select())


def test_a_store_of_other_quantiles_is_refused(path):
    _evaluate(store=path, quantiles=[0.1, 0.9])
    with pytest.raises(gf.InputError, match=r"differs in: quantiles\)"):
        _evaluate(store=path, quantiles=[0.2, 0.8])


def test_a_store_of_another_version_of_the_search_is_refused(path, monkeypatch):
    _bootstrap(3, store=path)
    monkeypatch.setattr(long_jobs, "SEARCH_VERSION", long_jobs.SEARCH_VERSION + 1)
    with pytest.raises(gf.InputError, match=r"differs in: version of the search\)"):
        _bootstrap(3, store=path)


class ShutDown:
    """An executor that runs one chunk, and cancels the others as ``cancel_futures=True`` does."""

    def __init__(self):
        self.futures = []

    def submit(self, call):
        self.futures.append(future := Future())
        if len(self.futures) == 1:
            future.set_result(call())
        else:
            future.cancel()
        return future


def _fit(**options):
    return fit(6, **options).rounds


@pytest.mark.parametrize("job", [*JOBS.values(), _fit], ids=[*JOBS, "fit"])
def test_a_job_ends_when_its_executor_cancels_work_and_keeps_what_is_done(job, path, monkeypatch):
    waits, wait = iter(range(20)), executors.wait
    with monkeypatch.context() as patch, pytest.raises(gf.InputError, match="cancelled"):
        patch.setattr(executors, "wait", lambda *given: (next(waits), wait(*given))[1])  # no hang
        job(executor=ShutDown(), store=path)
    assert len(gf.load(path).rounds) if job is _fit else stored_tasks(path)


class Echo(NamedTuple):
    array: np.ndarray
    text: str
    flag: bool
    number: float


def echoed(path, results, function=lambda results, number: results[number]):
    with LongJob("echo", {}, Running(workers=1, store=path)) as job:
        return list(job.map("Echoes", function, results, len(results), Echo).values())


ECHOES = st.builds(
    Echo,
    arrays.arrays(float, arrays.array_shapes(min_dims=2, max_dims=2, min_side=0, max_side=2)),
    st.text(st.characters(codec="utf-8", exclude_characters="\0"), max_size=5),
    st.booleans(),
    st.floats(),
)


@settings(max_examples=12, deadline=None, derandomize=True)
@given(st.lists(ECHOES, min_size=1, max_size=4))
def test_results_of_any_shape_come_back_from_file_and_journal(tmp_path_factory, results):
    path = tmp_path_factory.mktemp("echo") / "job.h5"
    echoed(path, results)
    done, waiting = store.read(path), path.with_name("waiting.h5")
    store.write(waiting, store.Ledger(done.kind, done.identity, {}))
    journal.append(waiting, journal.tasks_entry(done), 0)
    for source in (waiting, path):
        for got, wanted in zip(echoed(source, results, None), results, strict=True):
            assert list(map(type, got)) == list(map(type, wanted))
            assert got.array.shape == wanted.array.shape
            np.testing.assert_equal(tuple(got), tuple(wanted))


def test_tasks_reach_the_disk_while_the_job_runs(path, monkeypatch):
    monkeypatch.setattr(recorder, "FLUSH_SECONDS", 0.0)
    monkeypatch.setattr(recorder, "REWRITE_SPACING", 1e9)
    seen = []
    _bootstrap(12, store=path, workers=1, progress=lambda *_: seen.append(len(stored_tasks(path))))
    assert len(set(seen)) > 2 and seen == sorted(seen)


def test_a_job_of_format_2_opens_whole(path, computed):
    """The file holds shard 0/2 of three rounds of each of two models, on the first 80 periods."""
    shutil.copy(SAMPLE, path)
    ledger = store.read(path)
    assert (ledger.kind, ledger.identity["seed"]) == ("selection of orders", "3")
    assert [(step.planned, list(step.results)) for step in ledger.steps.values()] == [
        (3, [0, 2]),
        (3, [1]),
    ]
    for spec, step in zip([ONE, SPEC], ledger.steps.values(), strict=True):
        for fields in step.results.values():
            loglik = spec.fix(fields["params"], DATA[:80]).loglik
            assert loglik == pytest.approx(fields["loglik"], rel=1e-10)
    with h5py.File(path) as file:
        assert file["job/1/values/params"].shape == (1, 19)
