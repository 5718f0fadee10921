"""What storage and scheduling cost, and whether the store grows linearly.

    python bench/overhead.py threads|processes|dask|quiet-dask [--rounds 10000] [--full-search]
    python bench/overhead.py growth|adaptive

The overhead is the share of all processes' CPU time that is spent outside the rounds. It depends
much less on what else the machine is doing than a difference of two wall-clock times.
"""

import argparse
import contextlib
import functools
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np
import psutil  # type: ignore[import-untyped]

import gsmvar_fast as gf
from gsmvar_fast import fitting
from gsmvar_fast.jobs import store
from gsmvar_fast.jobs.executors import map_tasks
from gsmvar_fast.search.job import Job, Rounds, Run
from gsmvar_fast.search.plan import make_job
from gsmvar_fast.search.rounds import run_rounds
from gsmvar_fast.specs.columns import frame_of
from gsmvar_fast.specs.composition import layout_of

WORKERS, IDLE_SECONDS = 2, 4.0
# The cheapest rounds there are, which make the overhead look its worst.
CHEAP = gf.Search(population=1, generations=0)
# Dask watches itself, busy or not. These settings make it look less often.
QUIET_DASK = {
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "500ms",
    "distributed.admin.system-monitor.interval": "5s",
    "distributed.worker.memory.monitor-interval": "1s",
}
LOOPBACK = {
    "host": "127.0.0.1",
    "dashboard_address": None,
    "scheduler_kwargs": {"dashboard": False, "dashboard_address": "127.0.0.1:0"},
}
NAPS, NAP_SECONDS = 400, 0.1
SYNTHETIC_CHUNK, SYNTHETIC_PER_SECOND = 100, 5000


def timed_rounds(log: Path, job: Job, numbers: Sequence[int]) -> Rounds:
    """Run rounds, and append their CPU time to a file that all workers share."""
    started = time.thread_time()
    rounds = run_rounds(job, numbers)
    with log.open("a") as file:
        print(time.thread_time() - started, file=file)
    return rounds


def cpu_seconds() -> float:
    """Of this process and all its descendants."""
    family = [psutil.Process(), *psutil.Process().children(recursive=True)]
    return sum(sum(member.cpu_times()[:2]) for member in family)


@contextlib.contextmanager
def executor_of(kind: str) -> Iterator[Any]:
    """Local workers of this kind."""
    if kind == "threads":
        yield None
    elif kind == "processes":
        with ProcessPoolExecutor(WORKERS) as pool:
            yield pool
    else:
        from dask import config
        from distributed import Client, LocalCluster

        with (
            config.set(QUIET_DASK if kind == "quiet-dask" else {}),
            LocalCluster(n_workers=WORKERS, threads_per_worker=1, **LOOPBACK) as cluster,
            Client(cluster) as client,
        ):
            yield client


def overhead(kind: str, rounds: int, search: gf.Search, folder: Path) -> None:
    """Fit with a store, after a short fit that loads the kernels everywhere."""
    log, spec, data = folder / "log", gf.GSMVAR(1, gaussian=2), gf.datasets.us_macro()
    task = functools.partial(timed_rounds, log)
    with executor_of(kind) as executor, mock.patch.object(fitting, "run_rounds", task):
        options: dict[str, Any] = {"search": search, "workers": WORKERS, "executor": executor}
        spec.fit(data, rounds=20 * WORKERS, store=folder / "warm.h5", **options)
        log.unlink()
        idle = cpu_seconds()
        time.sleep(IDLE_SECONDS)
        idle = (cpu_seconds() - idle) / IDLE_SECONDS
        cpu, wall = cpu_seconds(), time.perf_counter()
        spec.fit(data, rounds=rounds, store=folder / "run.h5", **options)
        cpu, wall = cpu_seconds() - cpu, time.perf_counter() - wall
    chunks = np.loadtxt(log, ndmin=1)
    print(
        f"{kind}: {rounds:,} rounds of {1e3 * chunks.sum() / rounds:.2f} ms in {len(chunks)}"
        f" chunks; {wall:.1f} s wall, {cpu:.1f} s CPU, overhead {1 - chunks.sum() / cpu:.1%};"
        f" with no work the pool uses {idle:.1%} of a core"
    )


def nap(_payload: None, _number: int) -> None:
    """A task that needs no core, so that a small machine can stand for a cluster."""
    time.sleep(NAP_SECONDS)


def adaptive() -> None:
    """How far and how fast an adaptive cluster grows, beside Dask's own ``map``."""
    from distributed import Client, LocalCluster

    ways: dict[str, Callable[[Any], Any]] = {
        "client.map": lambda client: client.gather(client.map(nap, [None] * NAPS, range(NAPS))),
        "gsmvar_fast": lambda client: map_tasks(nap, None, NAPS, lambda _: None, None, client),
    }
    for name, way in ways.items():
        options = {
            "n_workers": 1,
            "threads_per_worker": 1,
            "processes": False,
            "protocol": "tcp://",
            **LOOPBACK,
        }
        with LocalCluster(**options) as cluster, Client(cluster) as client:
            adapting, started = cluster.adapt(minimum=1, maximum=8), time.perf_counter()
            way(client)
            most = max([1, *(entry["n"] for _, entry in adapting.log if "n" in entry)])
            print(f"{name}: {time.perf_counter() - started:.1f} s, up to {most} workers")


def record_synthetic(job: Job, count: int, path: Path) -> None:
    """Feed a store with random rounds at a steady pace."""
    rng, size = np.random.default_rng(0), job.layout.size
    nothing = store.Contents.of_run(Run(job, Rounds.none(size), count))
    with store.Recorder(path, nothing).begin(replace(nothing.search, planned=count)) as recorder:
        for numbers in np.arange(count).reshape(-1, SYNTHETIC_CHUNK):
            values, zeros = rng.random((len(numbers), 1 + size)), 0 * numbers
            recorder.add(Rounds(numbers, values[:, 0], zeros == 0, zeros, zeros, values[:, 1:]))
            recorder.tick()
            time.sleep(SYNTHETIC_CHUNK / SYNTHETIC_PER_SECOND)


def cpu_of(action: Callable[..., Any], *arguments: Any) -> float:
    """The CPU seconds of a call."""
    started = time.process_time()
    action(*arguments)
    return time.process_time() - started


def peak_megabytes(action: Callable[..., Any], *arguments: Any) -> float:
    """The most memory that Python and NumPy held during a call."""
    tracemalloc.start()
    action(*arguments)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def growth(folder: Path) -> None:
    """Time and memory against the number of rounds."""
    spec = gf.GSMVAR(4, gaussian=2)
    frame = frame_of(spec, gf.datasets.us_macro())
    job = make_job(layout_of(spec, frame.columns), frame)
    record_synthetic(job, SYNTHETIC_CHUNK, folder / "warm.h5")
    print(f"{job.layout.size} parameters\n rounds  record s  read s  file MB  rewrite peak MB")
    for count in (12_500, 25_000, 50_000, 100_000):
        path = folder / f"{count}.h5"
        recording, reading = cpu_of(record_synthetic, job, count, path), cpu_of(store.read, path)
        peak = peak_megabytes(store.write, path, store.read(path))
        size = path.stat().st_size / 1e6
        print(f"{count:7,} {recording:9.2f} {reading:7.2f} {size:8.1f} {peak:16.1f}")


def main() -> None:
    """Run the measurement that the command line names."""
    parser = argparse.ArgumentParser(description=__doc__)
    kinds = ["threads", "processes", "dask", "quiet-dask"]
    parser.add_argument("what", choices=[*kinds, "growth", "adaptive"])
    parser.add_argument("--rounds", type=int, default=10_000)
    parser.add_argument("--full-search", action="store_true", help="use the default search")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.what == "growth":
            growth(Path(folder))
        elif options.what == "adaptive":
            adaptive()
        else:
            search = gf.Search() if options.full_search else CHEAP
            overhead(options.what, options.rounds, search, Path(folder))


if __name__ == "__main__":
    main()
