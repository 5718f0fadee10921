"""gmvarkit and sstvars as black boxes, through Rscript. R_LIBS must hold them and jsonlite."""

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


def package_of(model: gf.Model) -> str:
    """The R package that has this model."""
    return "sstvars" if isinstance(model.spec, gf.STVAR) else "gmvarkit"


@functools.cache
def version(package: str) -> str | None:
    """The package's version, or None if R cannot load it."""
    if not shutil.which("Rscript"):
        return None
    script = f"library(jsonlite); library({package}); cat(format(packageVersion('{package}')))"
    result = subprocess.run(["Rscript", "-e", script], capture_output=True, text=True)
    return result.stdout.strip() if result.returncode == 0 else None


def _shape(model: gf.Model) -> dict[str, Any]:
    spec = model.spec
    if not isinstance(spec, gf.STVAR):
        return {name: getattr(spec, name) for name in ("lags", "gaussian", "student", "exact")}
    shape = {name: getattr(spec, name) for name in ("lags", "regimes", "errors")}
    if (variable := getattr(spec.transition, "variable", None)) is not None:
        position = model.variables.index(variable) if isinstance(variable, str) else variable
        shape["switching"] = [position + 1, spec.transition.lag]
    return shape | {"transition": spec.transition.kind}


def run(model: gf.Model, work: str, runs: int, **options: Any) -> Result:
    """CPU seconds and results of some work on an unconstrained GSMVAR or STVAR."""
    package, here = package_of(model), Path(__file__).parent
    task = _shape(model) | {"package": package, "work": work, "runs": runs} | options
    task |= {"data": np.asarray(model.data).tolist(), "params": model.params.tolist()}
    with tempfile.TemporaryDirectory() as folder:
        given, answer = Path(folder, "task.json"), Path(folder, "result.json")
        given.write_text(json.dumps(task))
        command = ["Rscript", here / "peer.R", here / f"{package}.R", given, answer]
        finished = subprocess.run(command, capture_output=True, text=True)
        if finished.returncode:
            raise RuntimeError(finished.stderr)
        result = json.loads(answer.read_text())
    return Result(np.array(result["cpu"]), np.array(result["values"], float))
