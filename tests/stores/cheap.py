"""A run of about a millisecond a round, and ways to run it in other processes."""

import functools
import multiprocessing
import time

import numpy as np
import pytest

import gsmvar_fast as gf
from gsmvar_fast.jobs.store import recorder
from gsmvar_fast.search.job import Rounds

SPEC = gf.GSMVAR(1, gaussian=2)
SEARCH = gf.Search(population=1, generations=0)
DATA = gf.datasets.us_macro()[["gdp", "inflation"]]
# Only a hang reaches this, even while kernels compile on a busy machine.
PATIENCE = 240


def fit(rounds, store=None, *, spec=SPEC, data=DATA, **options):
    return spec.fit(data, rounds=rounds, store=store, **{"search": SEARCH, "workers": 1, **options})


@functools.cache
def serial(rounds):
    return fit(rounds)


def assert_same_rounds(model, expected):
    """Every column of every round, bit for bit."""
    for name in Rounds._fields:
        got, wanted = (getattr(each._record.run.rounds, name) for each in (model, expected))
        assert got.dtype == wanted.dtype, name
        assert got.tobytes() == wanted.tobytes(), name
    np.testing.assert_array_equal(model.params, expected.params)


def names_in(folder):
    return sorted(path.name for path in folder.iterdir())


def wait_until(condition):
    deadline = time.monotonic() + PATIENCE
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.005)


def context_of(method):
    """Windows can only spawn."""
    if method not in multiprocessing.get_all_start_methods():
        pytest.skip(f"needs processes that start by {method}")
    return multiprocessing.get_context(method)


def processes():
    """Fresh processes that skip the imports and inherit none of the test runner's threads."""
    context = context_of("forkserver")
    context.set_forkserver_preload(["gsmvar_fast.fitting", "gsmvar_fast.storage", "h5py", "pytest"])
    return context


def start(target, *arguments, **options):
    process = processes().Process(target=target, args=arguments, kwargs=options, daemon=True)
    process.start()
    return process


def exit_code(process):
    process.join(PATIENCE)
    return process.exitcode


def write_constantly(spacing):
    """Make this process write after every chunk, so that kills and rivals meet it writing."""
    recorder.FLUSH_SECONDS, recorder.REWRITE_SPACING = 0.0, spacing
