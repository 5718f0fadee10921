"""Families side by side on one data set, in and out of sample."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .. import limits
from ..errors import InputError
from ..estimation.best import best_model
from ..estimation.executors import map_tasks
from ..estimation.many import Effort, run_all
from ..estimation.settings import Admissibility, Search
from ..progress import Progress, reporting
from ..specs import MVAR, Specification
from ..specs.data import as_list
from ..specs.fixed import FixedModel
from .conditional import errors
from .selection import criteria

BENCHMARK = "linear VAR"


class _Trial(NamedTuple):
    """Estimate on the rows from ``first`` to ``origin``, and predict those up to ``end``."""

    model: int
    first: int
    origin: int
    end: int


class _Work(NamedTuple):
    models: list[tuple[Specification, pd.DataFrame]]
    trials: list[_Trial]
    effort: Effort


def _predict(work: _Work, number: int) -> np.ndarray:
    """Rows of the log score and the errors."""
    trial = work.trials[number]
    spec, frame = work.models[trial.model]
    run = work.effort.run_here(spec, frame.iloc[trial.first : trial.origin])
    estimate = best_model(FixedModel, run.job, run.rounds)[0]
    applied = estimate._derive(estimate._vector, frame.iloc[trial.first : trial.end])
    return np.column_stack([applied._filtered.terms, errors(applied)])[trial.origin - trial.end :]


def frames_for(specs: list[Specification], data: Any) -> list[pd.DataFrame]:
    """Each specification's columns, such that all model the same variables."""
    frames = [spec.frame_of(data) for spec in specs]
    modelled = [spec.modelled(frame.columns) for spec, frame in zip(specs, frames, strict=True)]
    shared = min(modelled, key=len)
    frames = [
        frame if spec.covariate_names else frame[list(shared)]
        for spec, frame in zip(specs, frames, strict=True)
    ]
    if any(
        spec.modelled(frame.columns) != shared for spec, frame in zip(specs, frames, strict=True)
    ):
        raise InputError(f"The specifications must model the same variables, not {set(modelled)}.")
    return frames


def _named(specs: Any) -> dict[str, Specification]:
    pairs = (
        list(specs.items()) if isinstance(specs, Mapping) else [(str(s), s) for s in as_list(specs)]
    )
    if not pairs or not all(isinstance(spec, Specification) for _, spec in pairs):
        raise InputError("specs must be a list or a dict of specifications, such as [MSVAR(1, 2)].")
    if len(dict(pairs).keys() - {BENCHMARK}) < len(pairs):
        raise InputError("Two specifications have the same label; pass a dict that names them.")
    named = {name: spec.replace(exact=False) if spec.is_exact else spec for name, spec in pairs}
    return named | {BENCHMARK: MVAR(max(spec.max_lags for spec in named.values()), 1)}


def compare(
    specs: Any,
    data: Any,
    *,
    holdout: int | None = None,
    window: int | None = None,
    refit_every: int = 4,
    rounds: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress = None,
    search: Search | None = None,
    admissibility: Admissibility | None = None,
) -> pd.DataFrame:
    """Information criteria and one-step forecast accuracy, beside a linear VAR of the longest lag.

    ``specs`` is a list, or a dict by label. The criteria are conditional, on a common sample. The
    last ``holdout`` rows (default a fifth; 0 for none) are predicted by estimates from earlier
    rows only, renewed every ``refit_every`` periods, from all rows or a rolling ``window``.
    ``log_score`` is the mean log predictive density, and ``log_score_gain`` its excess over the
    VAR's; ``rmse_ratio`` is likewise relative. The other arguments are ``Specification.fit``'s.
    """
    named, effort = _named(specs), Effort(rounds, seed, search, admissibility)
    models = list(zip(named.values(), frames_for(list(named.values()), data), strict=True))
    rows, memory = len(models[0][1]), max(spec.memory for spec in named.values())
    holdout = rows // 5 if holdout is None else limits.whole_number("holdout", holdout, 0, rows - 1)
    step = limits.whole_number("refit_every", refit_every)
    reach = rows if window is None else limits.whole_number("window", window, 1, rows - holdout)
    trials = [
        _Trial(at, max(origin - reach, 0) + memory - spec.memory, origin, min(origin + step, rows))
        for at, (spec, _) in enumerate(models)
        for origin in range(rows - holdout, rows, step)
    ]
    for trial in trials[:: max(len(trials) // len(models), 1)]:  # refuse short samples at once
        effort.job(models[trial.model][0], models[trial.model][1].iloc[trial.first : trial.origin])
    jobs = [effort.job(spec, frame.iloc[memory - spec.memory :]) for spec, frame in models]
    table = pd.DataFrame(
        map(criteria, run_all(jobs, workers, executor, progress)), pd.Index(named, name="model")
    )
    if not holdout:
        return table
    with reporting(progress, "Forecast origins", len(trials)) as advance:
        results = map_tasks(
            _predict, _Work(models, trials, effort), len(trials), advance, workers, executor
        )
    outcomes = np.concatenate(results).reshape(len(models), holdout, -1)
    scores, rmse = outcomes[:, :, 0].mean(axis=1), np.sqrt((outcomes[:, :, 1:] ** 2).mean(axis=1))
    table["log_score"], table["log_score_gain"] = scores, scores - scores[-1]
    for name, column in zip(jobs[0][0].layout.variables, rmse.T, strict=True):
        table[f"rmse[{name}]"], table[f"rmse_ratio[{name}]"] = column, column / column[-1]
    return table
