"""The package in a process that has its own plans: threading layers, settings and the cache."""

import contextlib
import os
import pickle
import subprocess
import sys
import types

import numba
import numpy as np
import pytest
from stores.cheap import PATIENCE, fit, serial

from gsmvar_fast.jobs import blas
from gsmvar_kernels.machine import cache, together, trust

BESIDE_PARALLEL_CODE = """
import ctypes, multiprocessing, threading
import numba, numpy as np
import gsmvar_fast as gf

params = [0.0, 0.5, 1.0, 1.0, 0.2, 3.0, 0.6]
model = gf.GSMVAR(1, 2).fix(params, dim=1)
respond = lambda workers: model.girf(0, horizon=3, paths=64, histories=8, seed=0, workers=workers)
expected = respond(2).to_frame()
multiprocessing.set_start_method("spawn")

sleep = ctypes.CDLL(None).usleep
sleep.argtypes, sleep.restype = [ctypes.c_uint], ctypes.c_int

@numba.njit(parallel=True, nogil=True)
def own(flags):
    for i in numba.prange(2):
        flags[0] = 1
        sleep(300_000)

flags, done = np.zeros(1), threading.Event()

def keep_busy():
    while not done.is_set():
        own(flags)

threading.Thread(target=keep_busy).start()
while not flags[0]:
    done.wait(0.01)
same = respond(2).to_frame().equals(expected)
done.set()
print(numba.threading_layer(), same)
"""

SIDE_BY_SIDE = """
import numba, numpy as np
from gsmvar_kernels.machine.compiler import Kernel
from gsmvar_kernels.machine.memory import Mat, Struct
from gsmvar_kernels.machine.parallel import run_each

class Cell(Struct):
    value: Mat

@Kernel
def raise_to(cell: Cell, count: int) -> float:
    cell.value[0] = max(cell.value[0], abs(float(count)))
    return 0.0

values = np.array([[1.0], [9.0]])
run_each(raise_to, [Cell(value=row) for row in values], -4)
print(values.ravel(), numba.config.DISABLE_JIT)
"""

posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX permissions or its C library")


def output_of(script, **variables):
    environment = {**os.environ, "NUMBA_NUM_THREADS": "2", **variables}
    options = {"capture_output": True, "text": True, "timeout": PATIENCE}
    result = subprocess.run([sys.executable, "-c", script], env=environment, **options)
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


@posix
@pytest.mark.slow
def test_the_users_parallel_code_and_start_method_are_left_alone():
    assert output_of(BESIDE_PARALLEL_CODE, NUMBA_THREADING_LAYER="workqueue") == "workqueue True"


@pytest.mark.slow
def test_kernels_run_without_the_layer_that_was_asked_for():
    """The layer "safe" is TBB, which is seldom installed."""
    script = f"import sys; sys.modules['numba.np.ufunc.tbbpool'] = None\n{SIDE_BY_SIDE}"
    assert output_of(script, NUMBA_THREADING_LAYER="safe") == "[4. 9.] 0"


@pytest.mark.slow
def test_kernels_compile_where_the_user_has_turned_the_jit_off():
    assert output_of(SIDE_BY_SIDE, NUMBA_DISABLE_JIT="1") == "[4. 9.] 1"


def test_the_level_of_optimisation_has_its_own_cache(monkeypatch):
    folders = {cache.cache_folder()}
    for level in ("0", "max"):
        monkeypatch.setattr(numba.config, "OPT", numba.config._process_opt_level(level))
        folders.add(cache.cache_folder())
    assert len(folders) == 3


class Compiled:
    def _reduce(self):
        return ("machine code",)


@pytest.fixture
def entry(tmp_path, monkeypatch):
    """A kernel's file in a cache of its own, saved under the laxest umask."""
    monkeypatch.setenv("GSMVAR_CACHE_DIR", str(tmp_path / "chosen"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    monkeypatch.delenv(trust.OPT_IN, raising=False)
    monkeypatch.setattr(cache.CompileResult, "_rebuild", lambda _context, code: code)
    before = os.umask(0)
    try:
        cache.KernelCache(loaded).save_overload(None, Compiled())
    finally:
        os.umask(before)
    (file,) = tmp_path.glob("chosen/*/*")
    return file


def loaded():
    return cache.KernelCache(loaded).load_overload(None, None)


@posix
@pytest.mark.parametrize("mode", [0o020, 0o002])
@pytest.mark.parametrize("level", [0, 1, 2], ids=["file", "folder", "outer folder"])
def test_what_others_can_write_is_loaded_only_on_request(entry, monkeypatch, level, mode):
    assert loaded() == "machine code"
    place = [entry, *entry.parents][level]
    place.chmod(place.stat().st_mode | mode)
    with monkeypatch.context() as patch:
        patch.setattr(pickle, "loads", pytest.fail)
        assert loaded() is None
    monkeypatch.setenv(trust.OPT_IN, "1")
    assert loaded() == "machine code"


@posix
@pytest.mark.parametrize(("owner", "trusted"), [(1000, True), (0, True), (1001, False)])
def test_only_the_user_and_the_administrator_are_trusted(entry, monkeypatch, owner, trusted):
    def owned(real):
        def status(*arguments, **options):
            found = real(*arguments, **options)
            return os.stat_result((*found[:4], owner, *found[5:]))

        return status

    with monkeypatch.context() as patch:
        patch.setattr(os, "geteuid", lambda: 1000)
        patch.setattr(os, "fstat", owned(os.fstat))
        patch.setattr(trust, "_status", lambda path: None)
        assert (loaded() is not None) == trusted


@posix
def test_a_folder_that_is_not_trusted_gives_way_to_a_private_one(entry, tmp_path, caplog):
    entry.parents[1].chmod(0o1777)  # as in /tmp, nobody can touch what is another's
    assert cache.cache_folder() == entry.parent
    entry.parents[1].chmod(0o777)
    cache.KernelCache(loaded).save_overload(None, Compiled())
    assert cache.cache_folder().parent == tmp_path / "home" / "gsmvar_fast"
    assert loaded() == "machine code"
    assert [trust.OPT_IN in message for message in caplog.messages] == [True]


@posix
def test_compiling_side_by_side_makes_a_folder_that_is_trusted(entry, tmp_path, monkeypatch):
    monkeypatch.setenv("GSMVAR_CACHE_DIR", str(tmp_path / "new"))
    monkeypatch.setattr(together, "_processes", lambda *_: contextlib.nullcontext())
    monkeypatch.setattr(together, "_compile_unclaimed", lambda *_: None)
    missing = types.SimpleNamespace(
        name="", is_cacheable=True, is_ready=False, compile=lambda: None
    )
    before = os.umask(0o002)
    try:
        together.compile_together([missing, missing], 2)
    finally:
        os.umask(before)
    assert cache.cache_folder().parent == tmp_path / "new" and cache.cache_folder().is_dir()


def test_without_owners_only_the_users_profile_is_trusted(entry, tmp_path, monkeypatch):
    monkeypatch.delattr(os, "geteuid", raising=False)  # as on Windows
    for home, expected in [(tmp_path, "machine code"), (tmp_path / "home", None)]:
        for name in ("HOME", "USERPROFILE"):
            monkeypatch.setenv(name, str(home))
        assert loaded() == expected


def test_a_blas_that_cannot_be_limited_is_left_as_it_is(monkeypatch):
    """threadpoolctl does not see Apple's Accelerate, so there it controls no library at all."""
    expected = serial(40)
    monkeypatch.setattr(blas, "_libraries", lambda _: [])
    np.testing.assert_allclose(fit(4).rounds.loglik, expected.rounds.loglik[:4], rtol=1e-8)
