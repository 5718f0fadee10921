"""The debug mode, the check of Numba's internals, and the tiles of matrix products."""

import itertools
import os
import subprocess
import sys
import tomllib
import types
from pathlib import Path

import numba
import numpy as np
import pytest
from numba.core.base import BaseContext
from numpy.testing import assert_allclose

from gsmvar_kernels import linalg
from gsmvar_kernels.machine import cache, compiler, debug, internals, tiles
from gsmvar_kernels.machine.cache import cache_folder
from gsmvar_kernels.machine.compiler import Kernel, inner
from gsmvar_kernels.machine.memory import Ints, Mat, Struct

OVERRUNS = """
import numpy as np
from gsmvar_kernels.machine.compiler import Kernel, inner
from gsmvar_kernels.machine.memory import Mat, Struct, at, load, store
from gsmvar_kernels.machine.parallel import run_each

class Table(Struct):
    rows: Mat

@inner
def mark(row, column):
    row[column] = 1.0

@Kernel
def write_one(table: Table, column: int) -> float:
    mark(at(table.rows, 1, 0), column)
    return 0.0

@Kernel
def copy_eight(table: Table, column: int) -> float:
    store(table.rows, 0, 0, load(table.rows, 0, column))
    return 0.0

memory = np.zeros((4, 8))
table = Table(rows=memory[1:3])
for call in [
    lambda: write_one(table, 8),
    lambda: write_one(table, -9),
    lambda: copy_eight(table, 9),
    lambda: run_each(write_one, [table, table], 8),
    lambda: copy_eight(table, 8) + write_one(table, 7),
]:
    try:
        print(call())
    except IndexError as error:
        print(error)
print(np.flatnonzero(memory))
"""


@pytest.mark.slow
def test_the_debug_mode_catches_overruns_and_keeps_them_from_memory():
    environment = {**os.environ, "GSMVAR_DEBUG": "1"}
    command = [sys.executable, "-c", OVERRUNS]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    wrote = "In the kernel __main__.write_one, mark wrote element {} of Table.rows, which has 16."
    assert result.stdout.splitlines() == [
        wrote.format(16),
        wrote.format(-1),
        "In the kernel __main__.copy_eight, copy_eight read elements 9 to 16 of Table.rows, "
        "which has 16.",
        wrote.format(16),
        "0.0",
        "[23]",
    ], result.stderr


def test_the_debug_mode_has_its_own_cache(monkeypatch):
    before = cache_folder()
    monkeypatch.setattr(debug, "ENABLED", not debug.ENABLED)
    assert cache_folder() != before


def test_a_numba_without_an_internal_is_named(monkeypatch):
    monkeypatch.delattr(BaseContext, "add_linking_libs")
    with pytest.raises(ImportError, match=rf"{numba.__version__}.*add_linking_libs.*pip"):
        internals.require_internals()


WITHOUT_A_NAME = """
import pkgutil, sys
from numba.core.registry import cpu_target

cpu_target.target_context.refresh()  # Numba's own modules have yet to import the name
owner, _, name = sys.argv[1].rpartition(".")
delattr(pkgutil.resolve_name(owner), name)

from gsmvar_kernels.mixture.lyapunov import stationary_covariance
from gsmvar_kernels.machine.together import all_kernels

assert all_kernels()
print(stationary_covariance([[0.5]], [[3.0]]).item())
"""


def solved_without(name, folder):
    """What a process says whose Numba lacks this name. Its answer is checked."""
    environment = {**os.environ, "GSMVAR_CACHE_DIR": str(folder)}
    command = [sys.executable, "-c", WITHOUT_A_NAME, f"numba.core.{name}"]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.stdout and float(result.stdout) == pytest.approx(4.0), result.stderr
    return result.stderr


@pytest.mark.slow
def test_numbas_own_pipeline_stands_in_for_the_lean_one(tmp_path):
    assert "takes longer" in solved_without("compiler_machinery.register_pass", tmp_path)
    assert "Compiling" not in solved_without("compiler_machinery.register_pass", tmp_path)


@pytest.mark.slow
def test_kernels_are_compiled_in_memory_if_numba_cannot_store_them(tmp_path):
    assert "cannot be kept" in solved_without("compiler.CompileResult._reduce", tmp_path)
    assert not any(tmp_path.iterdir())


def test_a_cache_that_cannot_be_written_is_announced_as_such(tmp_path, monkeypatch, caplog):
    (tmp_path / "file").touch()  # no folder can be made below it, even by the administrator
    for folder, promises in [(tmp_path / "file" / "cache", False), (tmp_path / "cache", True)]:
        monkeypatch.setattr(cache, "cache_folder", lambda folder=folder: folder)
        monkeypatch.setenv("GSMVAR_SHARED_CACHE", "1")
        caplog.clear()
        compiler._announce_compiling.__wrapped__()
        assert ("later runs reuse" in caplog.text) == promises
        assert ("GSMVAR_CACHE_DIR" in caplog.text) != promises


def test_only_tested_releases_of_numba_are_allowed():
    project = tomllib.loads((Path(__file__).parents[2] / "pyproject.toml").read_text())["project"]
    oldest, newest = internals.TESTED
    assert f"numba>={oldest},<0.{int(newest[2:]) + 1}" in project["dependencies"]


class Bounds(Struct):
    start: int
    stop: int
    out: Ints


@Kernel
def count(b: Bounds, step: int) -> float:
    numbers, done = range(b.start, b.stop, step), 0
    for _ in range(2):
        for number in numbers:
            b.out[done] = number
            done += 1
    return done


def test_a_kernels_range_is_pythons():
    for start, stop, step in itertools.product(range(-4, 5), range(-4, 5), [-3, -1, 1, 2, 8]):
        b = Bounds(start=start, stop=stop, out=np.zeros(20, np.int64))
        assert b.out[: int(count(b, step))].tolist() == [*range(start, stop, step)] * 2


class Factors(Struct):
    out: Mat
    lengths: Mat
    a: Mat
    b: Mat
    offsets: Ints
    rows: int
    depth: int
    columns: int


@pytest.fixture(scope="module", params=[False, True], ids=["16 registers", "AVX-512"])
def tiled(request):
    """Kernels in either CPU's tiles, which LLVM can fit to any other."""
    names = dict(vars(linalg))
    for name in ("_product_by_bands", "product", "whitened_lengths"):  # compiled afresh
        names[name] = inner(types.FunctionType(names[name].__code__, names))
    product, whitened_lengths = names["product"], names["whitened_lengths"]

    @Kernel
    def multiply(f: Factors, add: int) -> float:
        product(f.out, f.out, f.a, 1, f.b, (f.rows, f.depth, f.columns), add == 1)
        return 0.0

    @Kernel
    def whiten(f: Factors, grows: int) -> float:
        shape = (f.rows, f.depth, f.columns)
        whitened_lengths(f.lengths, f.out, f.a, f.b, f.offsets, shape, grows == 1, True)
        return 0.0

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(tiles, "has_wide_registers", lambda: request.param)
        multiply.compile()
        whiten.compile()
    return multiply, whiten


def random_factors(rows, depth, columns):
    rng = np.random.default_rng([rows, columns])
    a, b, out = (rng.standard_normal(shape) for shape in [(15, 20), (20, 72), (15, 72)])
    sizes = {"rows": rows, "depth": depth, "columns": columns}
    return Factors(out=out, lengths=np.ones(72), a=a, b=b, offsets=72 * np.arange(20), **sizes)


def test_checks_are_compiled_only_in_the_debug_mode(tiled):
    assert ("gsmvar_check" in tiled[0]._compiled.inspect_llvm()) == debug.ENABLED


@pytest.mark.parametrize("add", [0, 1])
def test_products_of_every_shape_write_whole_quads_and_no_more(tiled, add):
    for rows, columns in itertools.product(range(1, 15), [*range(1, 42, 2), 48, 63]):
        f, quads = random_factors(rows, (rows + columns) % 5, columns), -(-columns // 4) * 4
        expected = f.out.copy()
        expected[:rows, :quads] *= add
        expected[:rows, :quads] += f.a[:rows, : f.depth] @ f.b[: f.depth, :quads]
        tiled[0](f, add)
        assert_allclose(f.out, expected, atol=1e-14)


@pytest.mark.parametrize("grows", [0, 1])
def test_whitening_of_every_height(tiled, grows):
    for rows in range(1, 15):
        f = random_factors(rows, 3, 64)
        used = np.arange(20) <= 3 + grows * np.arange(rows)[:, None]
        expected = (used * f.a[:rows]) @ np.vstack([np.ones(64), f.b[:19, :64]])
        tiled[1](f, grows)
        assert_allclose(f.out[:rows, :64], expected, atol=1e-13)
        assert_allclose(f.lengths[:64], (expected**2).sum(axis=0), rtol=1e-12)


@pytest.mark.slow
def test_another_process_compiles_a_share_of_the_kernels(tmp_path):
    program = """
from gsmvar_kernels.machine import together
from gsmvar_kernels.rules import constant

together._compile_unclaimed = lambda *_: None  # so that the other process gets both
together.compile_together([constant.predict, constant.weigh], cores=2)
print(constant.predict._compiled.cache_hits, constant.weigh._compiled.cache_hits)
"""
    environment = {**os.environ, "GSMVAR_CACHE_DIR": str(tmp_path)}
    command = [sys.executable, "-c", program]
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.stdout.split() == ["1", "1"], result.stderr
    assert len(list(tmp_path.glob("*/*"))) == 2
