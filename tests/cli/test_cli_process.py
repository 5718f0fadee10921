"""What only a real process shows: imports, signals and pipes."""

import json
import os
import signal
import subprocess
import sys
import time

import pytest

import gsmvar_fast as gf

FIT = ["fit", "us_macro", "--columns", "gdp", "--lags", "1", "--gaussian", "2"]
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and pipes")


def start(*arguments, python=(), **options):
    command = [sys.executable, *python, "-m", "gsmvar_fast", *map(str, arguments)]
    streams = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    return subprocess.Popen(command, text=True, **{**streams, **options})


def output_and_imports(*arguments):
    out, err = start(*arguments, python=["-X", "importtime"]).communicate(timeout=300)
    return out, {line.split("|")[-1].strip() for line in err.splitlines()}


def interruptible():
    """A test run in the background would hand down an ignored Ctrl-C."""
    signal.signal(signal.SIGINT, signal.SIG_DFL)


@pytest.mark.parametrize(("flag", "words"), [("--help", "warmup"), ("--version", gf.__version__)])
def test_help_and_version_import_nothing_heavy(flag, words):
    out, imports = output_and_imports(flag)
    assert words in out
    assert "typer" in imports
    assert not imports & {"numpy", "pandas", "numba"}


@pytest.mark.slow
def test_a_fit_prints_one_document_and_imports_only_what_it_needs():
    out, imports = output_and_imports(*FIT, "--rounds", 1, "--json")
    assert json.loads(out)["search"]["rounds"] == 1
    assert not imports & {"matplotlib", "scipy.stats", "distributed"}


@posix
@pytest.mark.parametrize(
    "number", [signal.SIGINT, pytest.param(signal.SIGTERM, marks=pytest.mark.slow)]
)
@pytest.mark.slow
def test_a_signal_ends_a_run_cleanly_and_keeps_its_rounds(tmp_path, number):
    store = tmp_path / "run.h5"
    with start(*FIT, "--rounds", 1_000_000, "--store", store, preexec_fn=interruptible) as process:
        try:
            wait_for_rounds(store, process)
            process.send_signal(number)
            out, err = process.communicate(timeout=60)
        finally:
            process.kill()
    assert (process.returncode, out) == (128 + number, "")
    assert "Interrupted." in err
    assert "Traceback" not in err
    assert len(gf.load(store).rounds) > 0


def wait_for_rounds(store, process):
    while process.poll() is None:
        try:
            return gf.load(store)
        except gf.InputError:
            time.sleep(0.1)


@posix
@pytest.mark.slow
def test_compiling_is_announced_and_can_be_interrupted(tmp_path):
    environment = {**os.environ, "GSMVAR_CACHE_DIR": str(tmp_path)}
    with start(*FIT, env=environment, preexec_fn=interruptible) as process:
        assert any("Compiling kernels" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        assert "Traceback" not in process.stderr.read()
    assert process.returncode == 130


@posix
@pytest.mark.slow
def test_a_closed_pipe_is_quiet_and_files_are_still_written(tmp_path):
    with start(*FIT, "--rounds", 1, "--csv", tmp_path / "p.csv") as process:
        process.stdout.close()
        err = process.stderr.read()
    assert process.returncode == 0
    assert "pipe" not in err.replace(str(tmp_path), "").lower()
    assert "alpha[0]" in (tmp_path / "p.csv").read_text()
