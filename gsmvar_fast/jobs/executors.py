"""Spread numbered, independent tasks over threads, any executor, or a Dask cluster."""

import contextlib
import functools
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, CancelledError, Future, ThreadPoolExecutor, wait
from typing import Any, TypeVar

import numpy as np

from gsmvar_fast.errors import InputError

from .blas import single_threaded_blas
from .cores import worker_count
from .pools import CHUNKS_PER_WORKER, Versions, check_versions, own_versions, pool_of

Result = TypeVar("Result")
Key = TypeVar("Key")

# Tasks differ in cost, so a few quick ones may not enlarge chunks by much.
_GROWTH = 4
# Chunks shrink towards the end, so that workers finish together, but by this factor at most.
_SHRINKAGE = 8
# How often a chunk is sent again when the executor has given up on it because workers died.
_RESUBMISSIONS = 3

_this_thread = threading.local()


def halt_flag() -> np.ndarray:
    """An integer that turns 1 when the caller of this thread's task has given up."""
    return _this_thread.__dict__.setdefault("halt", np.zeros(1, np.int64))


def check_halt() -> None:
    """End a task whose result nobody waits for, and which may have been cut short."""
    if halt_flag()[0]:
        raise CancelledError


def _timed(caller: Versions, halt: np.ndarray, task: Callable[[], Result]) -> tuple[Result, float]:
    """Run and time a chunk on the worker. In another process ``halt`` is a copy, and stays 0."""
    check_versions(caller, own_versions())
    before, _this_thread.halt = halt_flag(), halt
    try:
        with single_threaded_blas:
            started = time.perf_counter()
            return task(), time.perf_counter() - started
    finally:
        _this_thread.halt = before


def check_executor(workers: int | None, executor: Any) -> None:
    """Refuse what cannot run tasks, before anything is written or computed."""
    worker_count(workers)
    if executor is not None and (isinstance(executor, type) or not hasattr(executor, "submit")):
        raise InputError(
            f"executor must be a concurrent.futures executor or a Dask client, not {executor!r}."
        )


class _Chunks:
    """Cuts tasks into chunks that grow with the measured speed, and shrink towards the end."""

    def __init__(self, keys: Sequence[Any]) -> None:
        self._keys, self._sent, self._done = keys, 0, 0
        self._size = self._longest = 1

    @property
    def left(self) -> int:
        return len(self._keys) - self._sent

    def cut(self, workers: int) -> Sequence[Any]:
        fair = max(self.left // (2 * CHUNKS_PER_WORKER * workers), self._size // _SHRINKAGE)
        chunk = self._keys[self._sent : self._sent + max(1, min(self._size, fair))]
        self._sent += len(chunk)
        return chunk

    def learn(self, count: int, seconds: float, aim: float) -> None:
        self._longest, self._done = max(self._longest, count), self._done + count
        fitting = int(aim / max(seconds / count, 1e-6))
        self._size = min(max(_GROWTH * self._longest, self._done), fitting)


class Workers(contextlib.ExitStack):
    """Threads or the user's executor, for the length of a ``with`` block."""

    def __init__(self, workers: int | None, executor: Any) -> None:
        super().__init__()
        check_executor(workers, executor)
        count = worker_count(workers)
        if executor is None:
            executor = self.enter_context(ThreadPoolExecutor(count, "gsmvar"))
        if isinstance(executor, ThreadPoolExecutor):  # this thread may alone be let to set limits
            self.enter_context(single_threaded_blas)
        self._pool = pool_of(executor, count)

    @property
    def size(self) -> int:
        """How many tasks run at once."""
        return self._pool.size()

    def run(
        self,
        task: Callable[[Any, Sequence[Key]], Result],
        payload: Any,
        keys: Sequence[Key],
        receive: Callable[[Sequence[Key], Result], None],
        goes_on: Callable[[], bool] = lambda: True,
    ) -> bool:
        """Call ``task(payload, chunk of keys)`` elsewhere, and ``receive(chunk, result)`` here.

        Chunks go out as workers become free and come back in any order. ``goes_on`` is asked at
        least four times a second; the result says whether all tasks were done.
        """
        pool, chunks, halt = self._pool, _Chunks(keys), np.zeros(1, np.int64)
        pending: dict[Future[tuple[Result, float]], tuple[Sequence[Key], int]] = {}

        def send(chunk: Sequence[Key], losses: int = 0) -> None:
            call = functools.partial(task, payload, chunk)
            future = pool.submit(functools.partial(_timed, own_versions(), halt, call))
            pending[future] = chunk, losses

        started = time.monotonic()
        try:
            while pending or chunks.left:
                size, aim = pool.size(), pool.chunk_seconds()
                is_long = time.monotonic() - started > aim
                room = pool.backlog() if is_long else CHUNKS_PER_WORKER * size
                while chunks.left and len(pending) < room:
                    send(chunks.cut(size))
                wait(pending, 0.25, FIRST_COMPLETED)
                # The set that ``wait`` returns lacks the futures that a shutdown has cancelled.
                done = [future for future in pending if future.done()]
                # Failures last, so that they cost none of the chunks that came with them.
                for future in sorted(done, key=_has_failed):
                    chunk, losses = pending.pop(future)
                    if future.cancelled():
                        raise InputError(
                            "The executor cancelled a chunk of work, as it does when it is shut"
                            " down. With a store, the same call resumes."
                        )
                    if error := future.exception():
                        self._check_lost(error, losses)
                        send(chunk, losses + 1)
                        continue
                    result, seconds = future.result()
                    chunks.learn(len(chunk), seconds, aim)
                    receive(chunk, result)
                if not goes_on():
                    break
            return not pending and not chunks.left
        finally:
            halt[0] = 1
            for future in pending:
                future.cancel()

    def _check_lost(self, error: BaseException, losses: int) -> None:
        """Raise, unless the chunk was only lost and may be sent again."""
        if not self._pool.has_lost(error):
            self._pool.explain(error)
            raise error
        if losses == _RESUBMISSIONS:
            raise InputError(
                f"The workers died each of the {losses + 1} times that one chunk of work was handed"
                " to the cluster. Give them more memory or time, and see their logs. With a store,"
                " the same call resumes."
            ) from error

    def run_each(
        self,
        function: Callable[[Any, Key], Result],
        payload: Any,
        keys: Sequence[Key],
        receive: Callable[[Sequence[Key], list[Result]], None],
        goes_on: Callable[[], bool] = lambda: True,
    ) -> bool:
        """Like ``run``, but call ``function(payload, key)`` on one task at a time."""
        return self.run(_each, (function, payload), keys, receive, goes_on)


def _has_failed(future: Future[Any]) -> bool:
    return future.cancelled() or future.exception() is not None


def _each(work: tuple[Callable[[Any, Key], Result], Any], keys: Sequence[Key]) -> list[Result]:
    function, payload = work
    results = []
    for key in keys:
        check_halt()
        results.append(function(payload, key))
    return results


def map_tasks(
    function: Callable[[Any, int], Result],
    payload: Any,
    count: int,
    report: Callable[[int], None],
    workers: int | None = None,
    executor: Any = None,
) -> list[Result]:
    """Call ``function(payload, i)`` for each i below ``count``; ``report`` hears of progress."""
    results: dict[int, Result] = {}

    def receive(numbers: Sequence[int], values: list[Result]) -> None:
        results.update(zip(numbers, values, strict=True))
        report(len(numbers))

    with Workers(workers, executor) as pool:
        pool.run_each(function, payload, range(count), receive)
    return [results[number] for number in range(count)]
