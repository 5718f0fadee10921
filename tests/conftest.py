"""Settings for the whole suite."""

import gc
import os
import subprocess
import sys

# Idle BLAS and OpenMP threads spin, and would take the core of the other test process.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_WAIT_POLICY", "passive")


def pytest_sessionstart(session):
    """Compile once, before several test processes would each compile the same kernels."""
    if session.config.getoption("numprocesses", None) and "PYTEST_XDIST_WORKER" not in os.environ:
        subprocess.run(
            [sys.executable, "-m", "gsmvar_fast", "warmup"], check=True, capture_output=True
        )


def pytest_collection_finish():
    """The garbage collector would spend a tenth of the time on modules and collected tests."""
    gc.freeze()
    gc.set_threshold(20_000)
