"""gmvarkit as a black box, through Rscript. R_LIBS must lead R to it and to jsonlite."""

import functools
import json
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

import gsmvar_fast as gf


class Result(NamedTuple):
    """One element per run."""

    seconds: np.ndarray
    values: np.ndarray


@functools.cache
def version() -> str | None:
    """gmvarkit's version, or None if R cannot load it."""
    if not shutil.which("Rscript"):
        return None
    script = "library(jsonlite); library(gmvarkit); cat(format(packageVersion('gmvarkit')))"
    result = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True)
    return result.stdout.strip() if result.returncode == 0 else None


def run(model: gf.Model, work: str, runs: int, **options: Any) -> Result:
    """CPU seconds and results of some work on an unconstrained GSMVAR."""
    spec = model.spec
    task = {name: getattr(spec, name) for name in ("lags", "gaussian", "student", "exact")}
    task |= {"data": np.asarray(model.data).tolist(), "params": model.params.tolist()}
    with tempfile.TemporaryDirectory() as folder:
        given, answer = Path(folder, "task.json"), Path(folder, "result.json")
        given.write_text(json.dumps(task | {"work": work, "runs": runs} | options))
        command = ["Rscript", str(Path(__file__).with_suffix(".R")), str(given), str(answer)]
        finished = subprocess.run(command, capture_output=True, text=True)
        if finished.returncode:
            raise RuntimeError(finished.stderr)
        result = json.loads(answer.read_text())
    return Result(np.array(result["cpu"]), np.array(result["values"], float))
