"""Work that any checkout can do, in a process that imports gsmvar_fast from that checkout.

Only the interface that every release has may be used here.
"""

import os
import pickle
import subprocess
import sys
import threading
import time
import warnings
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np

import gsmvar_fast as gf

_HORIZON = 30
_SECONDS_PER_TURN, _CALLS_PER_RUN = 0.02, 50


class Case(NamedTuple):
    """A GSMVAR in terms that every release understands."""

    spec: dict[str, Any]
    params: np.ndarray
    data: np.ndarray


class Work(NamedTuple):
    """Something to time, the units that it holds, and how closely both sides' results agree."""

    run: Callable[[], Any]
    units: int = 1
    tolerance: float = 1e-7


def _work(kind: str, case: Case) -> Work:
    spec = gf.GSMVAR(**case.spec)
    like, beside = spec.likelihood(case.data), 0.999 * case.params  # where the slope is not zero
    match kind:
        case "value":
            return Work(partial(like.value, case.params))
        case "gradient":
            return Work(lambda: like.value_and_gradient(beside)[1])
        case "batch":
            rows = np.tile(case.params, (max(8, 40_000 // len(case.params)), 1))
            return Work(partial(like.batch, rows, workers=1), len(rows))
        case "path step":
            paths = max(2_000_000 // len(case.params), 10_000)  # enough to hide the set-up
            model = spec.fix(case.params, case.data)
            options = {"horizon": _HORIZON, "history": case.data, "seed": 0, "workers": 1}
            return Work(
                lambda: model.girf(0, paths=paths, **options).mean.to_numpy(),
                paths * (_HORIZON + 1),
                tolerance=0.02,
            )
    return Work(lambda: spec.fix(case.params, case.data).std_errors.to_numpy(), tolerance=0.01)


def take_turn(kind: str, case: Case) -> tuple[float, Any, float]:
    """The least seconds per unit, the result, and its tolerance."""
    work = _work(kind, case)
    result, times = None, []
    # The CPU clock is too coarse for one short call.
    calls = _CALLS_PER_RUN if kind in ("value", "gradient") and case.data.size < 2000 else 1
    while sum(times) < _SECONDS_PER_TURN or (len(times) < 2 and sum(times) < 0.5):
        started = time.process_time()
        for _ in range(calls):
            result = work.run()
        times.append(time.process_time() - started)
    return min(filter(None, times)) / (calls * work.units), result, work.tolerance


def fit(spec: dict[str, Any], data: np.ndarray, options: dict[str, Any]) -> dict[str, Any]:
    """Its CPU seconds, where it ended, and the admissible maxima of its rounds."""
    started = time.process_time()
    model = gf.GSMVAR(**spec).fit(data, workers=1, **options)
    seconds, ends = time.process_time() - started, model.rounds
    chosen = ends.iloc[np.nanargmin(abs(ends.loglik - model.loglik))]
    maxima = ends.loglik[ends.admissible & ends.converged].to_numpy()
    return {"seconds": seconds, **chosen[["loglik", "converged", "admissible"]], "maxima": maxima}


def source() -> str:
    """The file from which the package was imported."""
    return gf.__file__


def serve() -> None:
    """Answer calls until the input ends."""
    warnings.simplefilter("ignore", gf.GsmvarWarning)
    while sys.stdin.buffer.peek():
        function, arguments = pickle.load(sys.stdin.buffer)
        pickle.dump(function(*arguments), sys.stdout.buffer)
        sys.stdout.buffer.flush()


class Side:
    """A process that calls this module's functions with one checkout's package."""

    def __init__(self, checkout: Path) -> None:
        path = os.pathsep.join(map(str, [checkout, checkout / "kernels", Path(__file__).parent]))
        self._process = subprocess.Popen(
            [sys.executable, "-P", "-c", "import side; side.serve()"],
            env={**os.environ, "PYTHONPATH": path},
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
        )
        if not Path(self.call(source)).is_relative_to(checkout):
            raise SystemExit(f"{checkout} is not a checkout of gsmvar_fast.")

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_error: object) -> None:
        self._process.kill()
        self._process.wait()

    def call(self, function: Callable[..., Any], *arguments: Any, seconds: float = 1e6) -> Any:
        """Raises ``EOFError`` if the call fails, or outlasts ``seconds`` on the clock."""
        timer = threading.Timer(seconds, self._process.kill)
        timer.start()
        try:
            pickle.dump((function, arguments), self._process.stdin)
            self._process.stdin.flush()
            return pickle.load(self._process.stdout)
        finally:
            timer.cancel()
