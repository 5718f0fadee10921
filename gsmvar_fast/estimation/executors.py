"""Spread numbered, independent tasks over threads, any executor, or a Dask cluster."""

import contextlib
import functools
import os
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np
from threadpoolctl import ThreadpoolController

from ..cores import worker_count
from ..errors import InputError

Result = TypeVar("Result")
Task = Callable[[Any, Sequence[int]], Result]

# A chunk should take this long: enough to hide the scheduler, and little to lose.
_CHUNK_SECONDS = 0.4
# A chunk for another process costs milliseconds here, and one thread serves all the workers.
_REMOTE_SECONDS, _REMOTE_SECONDS_PER_WORKER, _LONGEST_SECONDS = 1.5, 0.02, 4.0
_CHUNKS_PER_WORKER = 2
# Tasks differ in cost, so a few quick ones may not enlarge chunks by much.
_GROWTH = 4
# Chunks shrink towards the end, so that workers finish together, but by this factor at most.
_SHRINKAGE = 8

_this_thread = threading.local()


def halt_flag() -> np.ndarray:
    """An integer that turns 1 when the caller of this thread's task has given up."""
    return _this_thread.__dict__.setdefault("halt", np.zeros(1, np.int64))


def check_halt() -> None:
    """End a task whose result nobody waits for, and which may have been cut short."""
    if halt_flag()[0]:
        raise CancelledError


class _SingleThreadedBlas(contextlib.ContextDecorator):
    """BLAS threads would compete with ours, and their number can change a sum's last digit."""

    def __init__(self) -> None:
        self._reset()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._reset)

    def _reset(self) -> None:
        self._lock, self._users = threading.Lock(), 0

    @functools.cached_property
    def _controller(self) -> ThreadpoolController:
        return ThreadpoolController()

    def __enter__(self) -> None:
        with self._lock:
            if not self._users:
                self._limit = self._controller.limit(limits=1, user_api="blas")
            self._users += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._users -= 1
            if not self._users:
                self._limit.restore_original_limits()


single_threaded_blas = _SingleThreadedBlas()


def _timed(task: Task[Result], payload: Any, numbers: Sequence[int]) -> tuple[Result, float]:
    with single_threaded_blas:
        started = time.perf_counter()
        return task(payload, numbers), (time.perf_counter() - started) / len(numbers)


def check_executor(workers: int | None, executor: Any) -> None:
    """Refuse what cannot run tasks, before anything is written or computed."""
    worker_count(workers)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}."
        )


@contextlib.contextmanager
def _pool(workers: int | None, executor: Any) -> Iterator[tuple[Any, Callable[[], int]]]:
    """Something to submit to, and a function that counts its workers."""
    check_executor(workers, executor)
    count = worker_count(workers)
    if executor is None:
        halt = np.zeros(1, np.int64)
        with ThreadPoolExecutor(count, "gsmvar", setattr, (_this_thread, "halt", halt)) as pool:
            try:
                yield pool, lambda: count
            finally:
                halt[0] = 1
    elif hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):  # a Dask client
        recount = functools.lru_cache(1)(lambda _second: sum(executor.nthreads().values()))
        yield executor.get_executor(pure=False), lambda: max(recount(int(time.monotonic())), 1)
    else:
        known = getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)
        yield executor, lambda: known or count


def _chunk_seconds(executor: Any, workers: int) -> float:
    if executor is None or isinstance(executor, ThreadPoolExecutor):
        return _CHUNK_SECONDS
    return min(max(_REMOTE_SECONDS, _REMOTE_SECONDS_PER_WORKER * workers), _LONGEST_SECONDS)


class Workers(contextlib.ExitStack):
    """Threads or the user's executor, for the length of a ``with`` block."""

    def __init__(self, workers: int | None, executor: Any) -> None:
        super().__init__()
        self._executor = executor
        self._pool, self._count = self.enter_context(_pool(workers, executor))

    def run(
        self,
        task: Task[Result],
        payload: Any,
        numbers: Sequence[int],
        receive: Callable[[Sequence[int], Result], None],
        goes_on: Callable[[], bool] = lambda: True,
    ) -> bool:
        """Call ``task(payload, chunk of numbers)`` elsewhere, and ``receive(chunk, result)`` here.

        Chunks go out as workers become free and come back in any order. They grow with the
        measured speed and shrink towards the end. ``goes_on`` is asked at least four times a
        second; the result says whether all tasks were done.
        """
        pending: dict[Future[tuple[Result, float]], Sequence[int]] = {}
        sent, size, longest = 0, 1, 1
        try:
            while pending or sent < len(numbers):
                count = self._count()
                room, aim = _CHUNKS_PER_WORKER * count, _chunk_seconds(self._executor, count)
                while sent < len(numbers) and len(pending) < room:
                    fair = max((len(numbers) - sent) // (2 * room), size // _SHRINKAGE, 1)
                    chunk = numbers[sent : sent + max(1, min(size, fair))]
                    # Bound here, as Dask would search and rewrite containers among arguments.
                    call = functools.partial(_timed, task, payload, chunk)
                    pending[self._pool.submit(call)] = chunk
                    sent += len(chunk)
                for future in wait(pending, 0.25, FIRST_COMPLETED).done:
                    result, seconds = future.result()
                    chunk = pending.pop(future)
                    longest = max(longest, len(chunk))
                    size = min(_GROWTH * longest, int(aim / max(seconds, 1e-6)))
                    receive(chunk, result)
                if not goes_on():
                    break
            return not pending and sent == len(numbers)
        finally:
            for future in pending:
                future.cancel()


def _each(
    function_and_payload: tuple[Callable[[Any, int], Result], Any], numbers: Sequence[int]
) -> list[Result]:
    function, payload = function_and_payload
    return [function(payload, number) for number in numbers]


def map_tasks(
    function: Callable[[Any, int], Result],
    payload: Any,
    count: int,
    report: Callable[[int], None],
    workers: int | None = None,
    executor: Any = None,
) -> list[Result]:
    """``function(payload, i)`` for every i below ``count``; ``report`` hears of each advance."""
    results: dict[int, Result] = {}

    def receive(numbers: Sequence[int], values: list[Result]) -> None:
        results.update(zip(numbers, values, strict=True))
        report(len(numbers))

    with Workers(workers, executor) as pool:
        pool.run(_each, (function, payload), range(count), receive)
    return [results[number] for number in range(count)]
