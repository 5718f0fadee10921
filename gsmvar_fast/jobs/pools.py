"""What sets the places that run tasks apart: threads, other processes, and a Dask cluster."""

import functools
import pickle
import pkgutil
import time
import uuid
from collections.abc import Callable
from concurrent.futures import CancelledError, Future, ThreadPoolExecutor
from typing import Any

from gsmvar_fast import __version__
from gsmvar_fast.errors import InputError
from gsmvar_fast.search import job

# A chunk should take this long: enough to hide the scheduler, and little to lose.
CHUNK_SECONDS = 0.4
# A chunk for another process costs milliseconds here, and one thread serves all the workers.
_REMOTE_SECONDS, _REMOTE_SECONDS_PER_WORKER, _LONGEST_SECONDS = 1.5, 0.02, 4.0
CHUNKS_PER_WORKER = 2
# An adaptive cluster asks for a worker for every five seconds of work that it has been given.
_DASK_CHUNKS_PER_WORKER, _LEAST_DASK_CHUNKS, _MOST_DASK_CHUNKS = 12, 32, 2000
_ASKING_SECONDS = 10
# How a task fails on a worker whose code is not the caller's.
_MISMATCHES = (ImportError, AttributeError, TypeError, pickle.UnpicklingError)
# Where every release keeps them.
_VERSION_NAMES = ("gsmvar_fast:__version__", f"{job.__name__}:SEARCH_VERSION")

Versions = tuple[str, int]


def own_versions() -> Versions:
    """The versions of the package and of the search, in this process."""
    return __version__, job.SEARCH_VERSION


def check_versions(caller: Versions, worker: Versions, who: str = "A worker") -> None:
    """Refuse a worker whose results would pass for the caller's without being so."""
    if worker != caller:
        raise InputError(
            f"{who} has version {worker[1]} of the search (gsmvar_fast {worker[0]}), but this"
            f" process has version {caller[1]} (gsmvar_fast {caller[0]}). Nothing from it was"
            " kept. Install the same gsmvar_fast everywhere, and restart the workers."
        ) from None


class Pool:
    """The workers of any executor. ``size`` stands for their number if it does not reveal it."""

    def __init__(self, executor: Any, size: int) -> None:
        self._executor = executor
        known = getattr(executor, "num_workers", None) or getattr(executor, "_max_workers", None)
        self._size = known or size

    def size(self) -> int:
        """How many tasks run at once."""
        return self._size

    def chunk_seconds(self) -> float:
        """The work that a chunk should hold."""
        if isinstance(self._executor, ThreadPoolExecutor):
            return CHUNK_SECONDS
        return min(max(_REMOTE_SECONDS, _REMOTE_SECONDS_PER_WORKER * self.size()), _LONGEST_SECONDS)

    def backlog(self) -> int:
        """How many chunks to hand out ahead, once the work has proved long."""
        return CHUNKS_PER_WORKER * self.size()

    def submit(self, call: Callable[[], Any]) -> Future[Any]:
        """Schedule a call."""
        return self._executor.submit(call)

    def has_lost(self, error: BaseException) -> bool:
        """Whether the error only says that a task's workers died, so that it can be sent again."""
        return False

    def explain(self, error: BaseException) -> None:
        """Raise a plainer error, if this one comes from workers that are set up differently.

        A worker of another release may fail before it comes to compare versions.
        """
        if not isinstance(error, _MISMATCHES):
            return
        for who, (package, search) in self._versions().items():
            if missing := next((e for e in (package, search) if isinstance(e, ImportError)), None):
                raise InputError(
                    f"{who} cannot import gsmvar_fast ({missing}). Install gsmvar_fast"
                    f" {__version__} there, and restart the workers."
                ) from None
            if isinstance(package, str) and isinstance(search, int):
                check_versions(own_versions(), (package, search), who)

    def _versions(self) -> dict[str, list[Any]]:
        """The versions of each worker that can be asked, or the errors that it answers with."""
        try:
            asked = [self._executor.submit(pkgutil.resolve_name, name) for name in _VERSION_NAMES]
            return {
                "A worker": [each.exception(_ASKING_SECONDS) or each.result() for each in asked]
            }
        except (RuntimeError, TimeoutError, CancelledError):  # it is broken, busy or shut down
            return {}


class _Deferred:
    """A call that is made when this object is unpickled."""

    def __init__(self, call: Callable[[], Any]) -> None:
        self._call = call

    def __reduce__(self) -> tuple[Callable[[], Any], tuple[()]]:
        return self._call, ()


class DaskPool(Pool):
    """A Dask client's workers, which may come and go."""

    def __init__(self, client: Any, executor: Any) -> None:
        super().__init__(executor, 1)
        self._client = client
        self._threads = functools.lru_cache(1)(lambda _second: sum(client.nthreads().values()))

    def size(self) -> int:
        return max(self._threads(int(time.monotonic())), 1)

    def backlog(self) -> int:
        deep = min(_DASK_CHUNKS_PER_WORKER * self.size(), _MOST_DASK_CHUNKS)
        return max(deep, _LEAST_DASK_CHUNKS, super().backlog())

    def submit(self, call: Callable[[], Any]) -> Future[Any]:
        """The scheduler opens what it is sent. As bytes, that needs none of our code there."""
        from distributed.protocol.pickle import dumps

        key = f"gsmvar-{uuid.uuid4().hex}"
        return self._executor.submit(pickle.loads, dumps(_Deferred(call)), key=key)

    def has_lost(self, error: BaseException) -> bool:
        from distributed import KilledWorker

        return isinstance(error, KilledWorker)

    def _versions(self) -> dict[str, list[Any]]:
        answers = [
            self._client.run(pkgutil.resolve_name, name, on_error="return")
            for name in _VERSION_NAMES
        ]
        return {
            f"The Dask worker at {address}": [each.get(address) for each in answers]
            for address in answers[0]
        }


def pool_of(executor: Any, size: int) -> Pool:
    """The pool behind an executor, a Dask client, or the executor that such a client gives."""
    if hasattr(executor, "get_executor") and hasattr(executor, "nthreads"):
        return DaskPool(executor, executor.get_executor())
    if hasattr(client := getattr(executor, "_client", None), "nthreads"):
        return DaskPool(client, executor)
    return Pool(executor, size)
