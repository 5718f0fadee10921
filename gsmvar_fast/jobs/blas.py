"""Holding BLAS to one thread: more would compete with ours, and can change a sum's last digit.

Apple's Accelerate is beyond threadpoolctl's reach, and keeps its threads.
"""

import contextlib
import functools
import os
import sys
import threading

from threadpoolctl import LibController, ThreadpoolController

Limits = dict[LibController, int]


@functools.lru_cache(1)
def _libraries(_modules: int) -> list[LibController]:
    """The loaded BLAS libraries, looked for again after an import, which may have added one."""
    return ThreadpoolController().select(user_api="blas").lib_controllers


def _set(limits: Limits) -> None:
    for library, threads in limits.items():
        library.set_num_threads(threads)
        # From threadpoolctl 3.8 on, OpenBLAS obeys no other thread until this one lets go.
        if let_go := getattr(library, "clear_controlling_thread", None):
            let_go()


class _SingleThreadedBlas(contextlib.ContextDecorator):
    """A block that several threads may be in at once, and leave in any order.

    A limit that holds for the whole process is lifted by the last to leave. One that holds for a
    thread alone, as MKL's does, shows itself when the next thread finds the library unlimited.
    """

    def __init__(self) -> None:
        self._reset()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._reset)

    def _reset(self) -> None:
        self._lock = threading.Lock()
        # By thread, the limits that it found at each of its entries.
        self._found: dict[int, list[Limits]] = {}
        self._of_process: Limits = {}

    def __enter__(self) -> None:
        with self._lock:
            if not self._found:
                self._libraries = _libraries(len(sys.modules))
            found = {each: count for each in self._libraries if (count := each.num_threads) != 1}
            if self._found:
                self._of_process = {k: n for k, n in self._of_process.items() if k not in found}
            else:
                self._of_process = found
            _set(dict.fromkeys(found, 1))
            self._found.setdefault(threading.get_ident(), []).append(found)

    def __exit__(self, *_: object) -> None:
        with self._lock:
            entries = self._found[threading.get_ident()]
            _set({k: n for k, n in entries.pop().items() if k not in self._of_process})
            if not entries:
                del self._found[threading.get_ident()]
            if not self._found:
                _set(self._of_process)


single_threaded_blas = _SingleThreadedBlas()
