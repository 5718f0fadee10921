"""Responses whose histories are dealt out over an executor, with the result that threads give."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from gsmvar_fast.arguments import Executor
from gsmvar_fast.jobs.executors import Workers, check_halt
from gsmvar_kernels.simulation.driver import Process, Responses, Shocks, responses


class Trial(NamedTuple):
    """The arguments of ``responses``. A process holds kernels, so each worker builds its own."""

    process: Callable[[], Process]
    states: np.ndarray
    shocks: Shocks
    shape: tuple[int, int, int]
    seed: int


def _some_histories(trial: Trial, histories: Sequence[int]) -> Responses:
    rows, process = slice(histories[0], histories[-1] + 1), trial.process()
    if process.first_regimes is not None:
        process = process._replace(first_regimes=process.first_regimes[rows])
    shocks = trial.shocks._replace(
        sizes=trial.shocks.sizes[rows], impacts=trial.shocks.impacts[rows]
    )
    arguments = (process, trial.states[rows], shocks, trial.shape, trial.seed)
    with np.errstate(over="ignore", invalid="ignore"):  # the caller refuses an explosion
        return responses(*arguments, 1, lambda _: check_halt(), rows.start)


def spread_responses(
    trial: Trial, workers: int, executor: Executor, report: Callable[[int], None]
) -> Responses:
    """``report`` is told how many more paths are done."""
    parts: dict[int, Responses] = {}

    def receive(histories: Sequence[int], part: Responses) -> None:
        parts[histories[0]] = part
        report(len(histories) * trial.shape[1])

    with Workers(workers, executor) as pool:
        pool.run(_some_histories, trial, range(len(trial.states)), receive)
    ordered = (parts[first] for first in sorted(parts))
    return Responses(*map(np.concatenate, zip(*ordered, strict=True)))
