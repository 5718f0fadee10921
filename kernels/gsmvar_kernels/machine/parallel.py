"""The one ``prange`` loop, which runs a serial kernel on several structs at once."""

import functools
import multiprocessing
import os
import threading
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numba
import numpy as np
from numba.core.registry import cpu_target

from . import debug
from .cache import KernelCache
from .compiler import Kernel
from .memory import Ints, Struct, call

_IMPORTING_PROCESS = os.getpid()
_THREAD_SAFE_LAYERS = ("tbb", "omp")


def _each(kernel: int, structs: Ints, integer: int) -> None:
    for task in numba.prange(len(structs)):
        call(kernel, structs[task], integer)


def _started_layer() -> str | None:
    """The name of Numba's threading layer, or None if the one that the user asks for is missing."""
    is_undecided = multiprocessing.get_start_method(allow_none=True) is None
    try:
        numba.get_num_threads()
        return numba.threading_layer()
    except ValueError:
        return None
    finally:
        if is_undecided:  # Numba has fixed it, and the user's set_start_method would fail
            multiprocessing.set_start_method(None, force=True)


@functools.cache
def compiled_driver() -> Any:
    """The ``prange`` loop, loaded or compiled; None where it is unsafe or cannot be had.

    The workqueue layer aborts the process when two threads use it at once, as the user's might.
    """
    if numba.config.DISABLE_JIT or _started_layer() not in _THREAD_SAFE_LAYERS:
        return None
    # Unlike kernels, the cached loop needs the threading layer's and Numba's runtime symbols.
    cpu_target.target_context.refresh()
    driver = numba.njit(parallel=True, nogil=True)(_each)
    KernelCache(_each).serve(driver)
    driver.compile("void(int64, int64[::1], int64)")
    return driver


def _may_use_prange() -> bool:
    """GNU OpenMP aborts in a forked child, and other threads may be inside Numba's pool.

    Only a plain thread can raise the faults of the debug mode.
    """
    return (
        not debug.ENABLED
        and os.getpid() == _IMPORTING_PROCESS
        and multiprocessing.parent_process() is None
        and threading.current_thread() is threading.main_thread()
        and compiled_driver() is not None
    )


def run_each(kernel: Kernel, structs: Sequence[Struct], integer: int = 0) -> None:
    """Run ``kernel`` on every struct, each on its own thread, from any thread or process."""
    if len(structs) == 1:
        kernel(structs[0], integer)
    elif len(structs) <= numba.config.NUMBA_NUM_THREADS and _may_use_prange():
        driver, threads = compiled_driver(), numba.get_num_threads()
        numba.set_num_threads(len(structs))
        try:
            driver(kernel.address, np.array([each.address for each in structs]), integer)
        finally:
            numba.set_num_threads(threads)
    else:
        with ThreadPoolExecutor(len(structs)) as pool:
            list(pool.map(lambda each: kernel(each, integer), structs))
