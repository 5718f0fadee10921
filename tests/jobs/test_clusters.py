"""One seed gives the same rounds wherever they run."""

import os
import signal
import subprocess
import sys
import threading
import time
import types
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import pytest
from stores.cheap import PATIENCE, assert_same_rounds, context_of, fit, serial, wait_until

import gsmvar_fast as gf
from gsmvar_fast.jobs import executors, pools, store
from gsmvar_fast.jobs.executors import Workers, halt_flag, map_tasks
from gsmvar_fast.search import job
from gsmvar_fast.storage import load

ROUNDS = 200
QUIET = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
BARE_SCHEDULER = f"""
import asyncio, sys
sys.modules["gsmvar_fast"] = sys.modules["gsmvar_kernels"] = None
from distributed import Scheduler

async def serve():
    async with Scheduler(port=0, **{QUIET}) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()

asyncio.run(serve())
"""


@pytest.fixture(scope="module")
def client():
    distributed = pytest.importorskip("distributed")
    serial(ROUNDS)  # fills the compile cache for the workers
    loopback = {"host": "127.0.0.1", "dashboard_address": None}
    # Even without a dashboard the scheduler serves HTTP, by default on a fixed port.
    loopback["scheduler_kwargs"] = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **loopback) as cluster,
        distributed.Client(cluster) as client,
    ):
        yield client


def test_threads_give_the_serial_result():
    assert_same_rounds(fit(ROUNDS, workers=3), serial(ROUNDS))
    with ThreadPoolExecutor(2) as pool:
        assert_same_rounds(fit(ROUNDS, executor=pool), serial(ROUNDS))


@pytest.mark.parametrize("method", ["fork", "spawn"])
@pytest.mark.slow
def test_processes_give_the_serial_result(method):
    expected = serial(ROUNDS)
    with ProcessPoolExecutor(2, context_of(method)) as pool:
        assert_same_rounds(fit(ROUNDS, executor=pool), expected)


def test_a_broken_pool_leaves_a_store_that_resumes(tmp_path):
    path, expected = tmp_path / "run.h5", serial(ROUNDS)
    with ProcessPoolExecutor(1, context_of("fork")) as pool:
        victims = [pool.submit(os.getpid).result()]

        def kill_the_worker(done, _total):
            if done >= 10 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        with pytest.raises(BrokenProcessPool):
            fit(ROUNDS, path, executor=pool, progress=kill_the_worker)
    assert 10 <= len(load(path).rounds) < ROUNDS
    assert_same_rounds(fit(ROUNDS, path), expected)


@pytest.mark.slow
def test_dask_gives_the_serial_result(client):
    assert_same_rounds(fit(ROUNDS, executor=client), serial(ROUNDS))


@pytest.mark.slow
def test_wide_stages_on_dask_give_the_serial_result(client):
    spec, wide = gf.MSVAR(1, 2), gf.Search(population=4, width=48)
    data = gf.datasets.us_macro()[["gdp"]]
    spread = spec.fit(data, search=wide, executor=client)
    assert len(spread.rounds) >= 96
    assert_same_rounds(spread, spec.fit(data, search=wide, workers=1))


def test_dask_leaves_payloads_as_they_are(client):
    payload = (len, {"key": [(abs, -1)]})
    echoed = map_tasks(lambda given, i: (given, i), payload, 3, lambda _: None, executor=client)
    assert echoed == [(payload, i) for i in range(3)]


def test_a_dask_executor_and_other_jobs_give_the_serial_result(client):
    refits = serial(ROUNDS).bootstrap(4, seed=0, executor=client.get_executor())
    assert refits.params.equals(serial(ROUNDS).bootstrap(4, seed=0).params)


def _become(version, is_alike):
    job.SEARCH_VERSION = version
    if not is_alike:  # as the first release, whose function takes other arguments
        executors._timed = lambda: None


@pytest.mark.parametrize("is_alike", [True, False])
def test_rounds_of_another_search_are_refused_with_both_versions(tmp_path, is_alike):
    fork, path = context_of("fork"), tmp_path / "run.h5"
    with (
        ProcessPoolExecutor(1, fork, _become, [99, is_alike]) as pool,
        pytest.raises(gf.InputError, match=f"version 99 of the search.*n {job.SEARCH_VERSION} "),
    ):
        fit(4, path, executor=pool)
    assert not len(store.read(path).run.rounds.number)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ("job.SEARCH_VERSION = 99", "version 99 of the search"),
        # A release that cannot even open the task.
        ("job.SEARCH_VERSION = 1; del executors._timed", "worker at tcp.* version 1 of the search"),
        ("sys.modules.update(dict.fromkeys(ours))", "worker at tcp.* cannot import gsmvar_fast"),
    ],
)
def test_dask_workers_that_are_set_up_differently_are_named(client, change, message):
    before = """import sys
from gsmvar_fast.jobs import executors
from gsmvar_fast.search import job
ours = {name: each for name, each in sys.modules.items() if name.startswith("gsmvar_fast")}
sys.kept = ours, job.SEARCH_VERSION, executors._timed
"""
    after = """import sys
sys.modules.update(sys.kept[0])
from gsmvar_fast.jobs import executors
from gsmvar_fast.search import job
job.SEARCH_VERSION, executors._timed = sys.kept[1:]
"""
    client.run(exec, before + change, {})
    try:
        with pytest.raises(gf.InputError, match=message):
            fit(1, executor=client)
    finally:
        client.run(exec, after, {})


def test_dask_is_given_enough_work_to_ask_for_more_workers(client, monkeypatch):
    monkeypatch.setattr(pools, "_REMOTE_SECONDS", 0.15)  # all times a tenth of the real ones
    scheduler, targets = client.cluster.scheduler, []

    async def target():
        return scheduler.adaptive_target("500ms")

    def goes_on():
        targets.append(client.sync(target))
        return len(targets) < 12

    with Workers(None, client) as pool:
        pool.run(lambda _, chunk: time.sleep(0.1), None, range(10_000), lambda *_: None, goes_on)
    assert min(targets[-3:]) >= 5


def test_a_chunk_is_not_sent_again_for_ever(client, tmp_path):
    def lost(log, _number):
        from distributed import KilledWorker

        with log.open("a") as file:
            file.write("x")
        raise KilledWorker("task", types.SimpleNamespace(address="worker"), 3)

    with pytest.raises(gf.InputError, match="workers died each of the 4 times"):
        map_tasks(lost, tmp_path / "log", 1, lambda _: None, executor=client)
    assert (tmp_path / "log").read_text() == "xxxx"


@pytest.mark.slow
def test_a_scheduler_needs_no_package():
    distributed = pytest.importorskip("distributed")
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.DEVNULL, "text": True}
    with subprocess.Popen([sys.executable, "-c", BARE_SCHEDULER], **streams) as scheduler:
        try:
            address = scheduler.stdout.readline().strip()
            with distributed.Client(address, set_as_default=False) as client:

                async def start():
                    return await distributed.Worker(address, nthreads=1, **QUIET)

                worker = client.sync(start)
                assert_same_rounds(fit(40, executor=client), serial(40))
                client.sync(worker.close)
        finally:
            scheduler.kill()


def test_dask_loses_a_worker_and_still_gives_the_serial_result(client, tmp_path, monkeypatch):
    # So that one death does what otherwise takes four: Dask gives the worker's chunks up.
    monkeypatch.setattr(client.cluster.scheduler, "allowed_failures", 0)
    has_lost, losses = pools.DaskPool.has_lost, []
    monkeypatch.setattr(
        pools.DaskPool, "has_lost", lambda *a: not losses.append(a) and has_lost(*a)
    )
    victims, killed_at = [min(client.run(os.getpid).values())], []

    def kill_a_worker(done, _total):
        if done >= 20 and victims:
            os.kill(victims.pop(), getattr(signal, "SIGKILL", signal.SIGTERM))
            killed_at.append(done)

    model = fit(ROUNDS, tmp_path / "run.h5", executor=client, progress=kill_a_worker)
    assert killed_at[0] < ROUNDS / 2 and losses
    assert_same_rounds(model, serial(ROUNDS))
    assert_same_rounds(load(tmp_path / "run.h5"), serial(ROUNDS))


def test_quick_tasks_travel_in_chunks():
    chunks = []
    with Workers(2, None) as pool:
        pool.run(lambda *_: None, None, range(10_000), lambda chunk, _: chunks.append(chunk))
    assert sorted(number for chunk in chunks for number in chunk) == list(range(10_000))
    assert len(chunks) < 1000


def test_ctrl_c_halts_the_running_tasks_of_a_users_pool_and_no_later_ones():
    started, halted = threading.Event(), threading.Event()

    def endless(_payload, _chunk):
        started.set()
        wait_until(lambda: halt_flag()[0])  # the flag that an ascent looks at in every step
        halted.set()

    def interrupt():
        started.wait(PATIENCE)
        raise KeyboardInterrupt

    with ThreadPoolExecutor(1) as own:
        with pytest.raises(KeyboardInterrupt), Workers(None, own) as pool:
            pool.run(endless, None, [0], lambda *_: None, interrupt)
        assert halted.wait(PATIENCE)
        assert_same_rounds(fit(40, executor=own), serial(40))
