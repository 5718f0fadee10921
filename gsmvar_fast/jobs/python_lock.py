"""Threads take turns at a round's Python code, and overlap only in the kernels.

NumPy lets go of the GIL in most small operations. With another thread waiting for it, each would
cost a thread switch that is longer than the operation. Waiting for a turn instead costs one.
"""

import contextlib
import os
import threading
from collections.abc import Iterator

from gsmvar_kernels.machine.compiler import Kernel
from gsmvar_kernels.machine.memory import Struct


class _PythonLock:
    def __init__(self) -> None:
        self._reset()
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._reset)

    def _reset(self) -> None:
        self._lock, self._mine = threading.Lock(), threading.local()

    @contextlib.contextmanager
    def taken(self) -> Iterator[None]:
        """Wait for the turn, and hold it."""
        with self._lock:
            self._mine.held = True
            try:
                yield
            finally:
                self._mine.held = False

    def run_without(self, kernel: Kernel, arguments: Struct, integer: int) -> float:
        """Run a kernel. Other threads have the turn meanwhile, if this one holds it."""
        if not getattr(self._mine, "held", False):
            return kernel(arguments, integer)
        self._lock.release()
        try:
            return kernel(arguments, integer)
        finally:
            self._lock.acquire()


python_lock = _PythonLock()
