"""What the speed benchmarks share: CPU time, and the tests' models."""

import json
import sys
import time
import warnings
from collections.abc import Callable
from pathlib import Path

sys.path.append(str(Path(__file__).resolve().parents[1] / "tests"))

import cases
import naive
import naive_stvar
import stvar_cases
from shared_files import SHARED

import gsmvar_fast as gf

__all__ = ["SHARED", "cases", "cpu_seconds", "naive", "naive_stvar", "reference_model"]

warnings.simplefilter("ignore", gf.GsmvarWarning)


def cpu_seconds(
    work: Callable[[], object], runs: int = 7, clock: Callable[[], float] = time.process_time
) -> float:
    """The least of several runs, after one that compiles; noise only ever adds time."""
    work()
    times = []
    for _ in range(runs):
        started = clock()
        work()
        times.append(clock() - started)
    return min(times)


def reference_model(name: str) -> gf.Model:
    """A published estimate on the papers' data, or the best known ``monthly`` one."""
    if name == "monthly":
        case = json.loads((SHARED / "reference" / name / "gmvar_12_lags.json").read_text())
        data = cases.data_set(case["data"]).loc[: case["end"]]
        return gf.GSMVAR(case["lags"], case["gaussian"]).fix(case["params"], data)
    if name in stvar_cases.NAMES:
        return stvar_cases.reference_model(name)[0]
    return cases.reference(name)[1]
