"""One seed gives the same rounds wherever they run."""

import multiprocessing
import os
import signal
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from concurrent.futures.process import BrokenProcessPool

import pytest
from stores.cheap import assert_same_rounds, fit, serial

from gsmvar_fast.estimation.executors import Workers, map_tasks
from gsmvar_fast.storage import load

ROUNDS = 200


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
def test_processes_give_the_serial_result(method):
    expected = serial(ROUNDS)
    with ProcessPoolExecutor(2, multiprocessing.get_context(method)) as pool:
        assert_same_rounds(fit(ROUNDS, executor=pool), expected)


def test_a_broken_pool_leaves_a_store_that_resumes(tmp_path):
    path, expected = tmp_path / "run.h5", serial(ROUNDS)
    with ProcessPoolExecutor(1, multiprocessing.get_context("fork")) as pool:
        victims = [pool.submit(os.getpid).result()]

        def kill_the_worker(done, _total):
            if done >= 10 and victims:
                os.kill(victims.pop(), signal.SIGKILL)

        with pytest.raises(BrokenProcessPool):
            fit(ROUNDS, path, executor=pool, progress=kill_the_worker)
    assert 10 <= len(load(path).rounds) < ROUNDS
    assert_same_rounds(fit(ROUNDS, path), expected)


def test_dask_gives_the_serial_result(client):
    assert_same_rounds(fit(ROUNDS, executor=client), serial(ROUNDS))


def test_dask_leaves_payloads_as_they_are(client):
    payload = (len, {"key": [(abs, -1)]})
    echoed = map_tasks(lambda given, i: (given, i), payload, 3, lambda _: None, executor=client)
    assert echoed == [(payload, i) for i in range(3)]


def test_dask_loses_a_worker_and_still_gives_the_serial_result(client, tmp_path):
    victims, killed_at = [min(client.run(os.getpid).values())], []

    def kill_a_worker(done, _total):
        if done >= 20 and victims:
            os.kill(victims.pop(), signal.SIGKILL)
            killed_at.append(done)

    model = fit(ROUNDS, tmp_path / "run.h5", executor=client, progress=kill_a_worker)
    assert killed_at[0] < ROUNDS / 2
    assert_same_rounds(model, serial(ROUNDS))
    assert_same_rounds(load(tmp_path / "run.h5"), serial(ROUNDS))


def test_quick_tasks_travel_in_chunks():
    chunks = []
    with Workers(2, None) as pool:
        pool.run(lambda *_: None, None, range(10_000), lambda chunk, _: chunks.append(chunk))
    assert sorted(number for chunk in chunks for number in chunk) == list(range(10_000))
    assert len(chunks) < 1000
