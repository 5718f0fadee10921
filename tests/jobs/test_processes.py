"""Threads, forks, the shared compile cache, and limits on cores."""

import math
import os
import subprocess
import sys
import threading
import types
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import threadpoolctl
from stores.cheap import (
    DATA,
    PATIENCE,
    SPEC,
    assert_same_rounds,
    context_of,
    exit_code,
    fit,
    serial,
)

from gsmvar_fast import fitting
from gsmvar_fast.jobs import blas, cores
from gsmvar_fast.search.rounds import run_rounds
from gsmvar_fast.storage import load

SOLVE = """
from gsmvar_kernels.mixture.lyapunov import stationary_covariance
print(stationary_covariance([[0.5]], [[3.0]]).item())
"""


def _batch(workers):
    rows = np.tile(serial(40)._record.run.rounds.params, (50, 1))
    return SPEC.likelihood(DATA).batch(rows, workers=workers)


def _fit_and_batch(path):
    assert_same_rounds(fit(40, path, workers=2), serial(40))
    np.testing.assert_array_equal(_batch(2), _batch(1))


def test_several_threads_use_the_library_at_once(tmp_path):
    serial(40)
    paths = [tmp_path / f"{number % 2}.h5" for number in range(4)]
    with ThreadPoolExecutor(3) as pool:
        others = [pool.submit(_fit_and_batch, path) for path in paths[1:]]
        _fit_and_batch(paths[0])
        for other in others:
            other.result()
    for path in paths[:2]:
        assert_same_rounds(load(path), serial(40))


def test_a_fork_after_a_parallel_batch_works(tmp_path):
    _batch(2)
    fork = context_of("fork")
    child = fork.Process(target=_fit_and_batch, args=[tmp_path / "run.h5"], daemon=True)
    child.start()
    assert exit_code(child) == 0
    assert_same_rounds(load(tmp_path / "run.h5"), serial(40))


def _blas_threads():
    return {lib["num_threads"] for lib in threadpoolctl.threadpool_info() if "blas" in lib.values()}


@pytest.mark.parametrize("is_users_block", [False, True])
def test_rounds_hold_blas_to_one_thread_and_give_the_others_back(monkeypatch, is_users_block):
    """The test raises the limit itself, since the suite's environment sets it to one."""
    serial(40)
    seen = set()
    monkeypatch.setattr(
        fitting, "run_rounds", lambda *work: seen.update(_blas_threads()) or run_rounds(*work)
    )
    with threadpoolctl.threadpool_limits(3, "blas"), ThreadPoolExecutor(2) as pool:
        if _blas_threads() != {3}:
            pytest.skip("this BLAS has no threads that can be set")
        if not is_users_block:  # then no thread owns the library, as when a program starts
            blas._set(dict.fromkeys(blas._libraries(0), 3))
            wrapped = types.SimpleNamespace(submit=pool.submit)
            fit(6, executor=wrapped, workers=2)
        fit(6, workers=2)
        fit(6, executor=pool)
        assert (seen, _blas_threads()) == ({1}, {3})


class _Library:
    """A BLAS whose limit holds for the whole process, or for each thread alone."""

    def __init__(self, scope):
        self._scope = scope

    @property
    def num_threads(self):
        return getattr(self._scope, "threads", 4)

    def set_num_threads(self, count):
        self._scope.threads = count


@pytest.mark.parametrize("scope", [types.SimpleNamespace, threading.local])
@pytest.mark.parametrize("leaves_first", [0, 1])
def test_threads_leave_the_limit_on_blas_in_any_order(monkeypatch, scope, leaves_first):
    library, block = _Library(scope()), blas.single_threaded_blas
    monkeypatch.setattr(blas, "_libraries", lambda _: [library])
    with ThreadPoolExecutor(1) as one, ThreadPoolExecutor(1) as other:
        threads = [one, other]

        def limits():
            return [each.submit(lambda: library.num_threads).result() for each in threads]

        for each in threads:
            each.submit(block.__enter__).result()
        assert limits() == [1, 1]
        threads[leaves_first].submit(block.__exit__).result()
        assert limits()[1 - leaves_first] == 1
        threads[1 - leaves_first].submit(block.__exit__).result()
        assert limits() == [4, 4]


def _solve_in_processes(cache, count=1):
    """Check each process's answer, and return what it said on standard error."""
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    environment = {**os.environ, "GSMVAR_CACHE_DIR": str(cache)}
    command = [sys.executable, "-c", SOLVE]
    running = [subprocess.Popen(command, env=environment, **options) for _ in range(count)]
    outputs = [process.communicate(timeout=PATIENCE) for process in running]
    for answer, complaints in outputs:
        assert answer and float(answer) == pytest.approx(4.0), complaints
    return [complaints for _, complaints in outputs]


@pytest.mark.slow
def test_the_compile_cache_is_filled_concurrently_reused_and_repaired(tmp_path):
    assert any("Compiling" in said for said in _solve_in_processes(tmp_path, 3))
    (entry,) = tmp_path.glob("*/*")
    written = entry.stat().st_mtime_ns
    assert "Compiling" not in _solve_in_processes(tmp_path)[0]
    assert entry.stat().st_mtime_ns == written
    damaged = entry.read_bytes()[:-500] + bytes(500)
    entry.write_bytes(damaged)
    _solve_in_processes(tmp_path)
    assert entry.read_bytes() != damaged


@pytest.mark.slow
def test_an_unwritable_compile_cache_is_not_needed(tmp_path):
    # No folder can be made below a file, even by a user whom permissions do not bind.
    (tmp_path / "file").touch()
    assert "GSMVAR_CACHE_DIR" in _solve_in_processes(tmp_path / "file" / "cache")[0]


@pytest.fixture
def large_node(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(64)), raising=False)
    monkeypatch.setattr(cores, "cgroup_quota", lambda: math.inf)
    for name in ("SLURM_CPUS_PER_TASK", "SLURM_CPUS_ON_NODE", *cores._THREAD_LIMITS):
        monkeypatch.delenv(name, raising=False)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="needs CPU affinity")
def test_affinity_limits_the_cores():
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, {min(allowed)})
    try:
        assert (cores.worker_count(None), cores.worker_count(3)) == (1, 3)
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.mark.parametrize(
    ("variables", "quota", "expected"),
    [
        ({}, math.inf, 64),
        ({}, 2.5, 3),
        ({}, 0.1, 1),
        ({"SLURM_CPUS_ON_NODE": "16"}, math.inf, 16),
        ({"SLURM_CPUS_ON_NODE": "16", "SLURM_CPUS_PER_TASK": "4"}, 8, 4),
        ({"SLURM_CPUS_PER_TASK": "128"}, math.inf, 64),
        ({"SLURM_CPUS_PER_TASK": "many"}, math.inf, 64),
        ({"OMP_NUM_THREADS": "8", "NUMBA_NUM_THREADS": "8"}, math.inf, 8),  # a worker of joblib's
        ({"OMP_NUM_THREADS": "4,2", "SLURM_CPUS_PER_TASK": "16"}, math.inf, 4),
        ({"NUMBA_NUM_THREADS": "3", "OMP_NUM_THREADS": "0"}, math.inf, 3),
        ({"OPENBLAS_NUM_THREADS": "1", "OMP_NUM_THREADS": ""}, math.inf, 64),
    ],
)
def test_the_tightest_limit_counts(large_node, monkeypatch, variables, quota, expected):
    monkeypatch.setattr(cores, "cgroup_quota", lambda: quota)
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert cores.available_cores() == expected


@pytest.mark.parametrize(
    ("membership", "files", "expected"),
    [
        ("0::/job/step", {"job/cpu.max": "150000 100000", "job/step/cpu.max": "max 100000"}, 1.5),
        ("0::/outside/the/container", {"cpu.max": "200000 100000\n"}, 2),
        (
            "5:memory:/other\n4:cpu,cpuacct:/job",
            {
                "cpu,cpuacct/job/cpu.cfs_quota_us": "300000\n",
                "cpu,cpuacct/job/cpu.cfs_period_us": "100000\n",
            },
            3,
        ),
        ("1:cpu:/", {"cpu/cpu.cfs_quota_us": "-1", "cpu/cpu.cfs_period_us": "100000"}, math.inf),
        ("nonsense", {}, math.inf),
    ],
)
def test_cgroup_quotas(tmp_path, membership, files, expected):
    for name, text in {"membership": membership, **files}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert cores.cgroup_quota(tmp_path, tmp_path / "membership") == expected
