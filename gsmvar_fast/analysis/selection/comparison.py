"""Families side by side on one data set, in and out of sample."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import limits
from ...arguments import as_list
from ...errors import DataWarning, EstimationWarning, InputError
from ...estimation.best import best_estimate
from ...estimation.executors import map_tasks
from ...estimation.multiple_fits import SearchOptions, run_all
from ...estimation.settings import Admissibility, Search
from ...progress import Progress, reporting
from ...specs import MVAR, Specification
from ...specs.specification import rule_of
from ..conditional import errors
from .orders import criteria

BENCHMARK = "linear VAR"
_REFIT_EVERY = 4


class _Trial(NamedTuple):
    """Estimate on the rows from ``first`` to ``origin``, and predict those up to ``end``."""

    model: int
    first: int
    origin: int
    end: int


class _Work(NamedTuple):
    models: list[tuple[Specification, pd.DataFrame]]
    trials: list[_Trial]
    effort: SearchOptions


class _Outcome(NamedTuple):
    """``rows`` of the log score and the errors; they are NaN after a ``failure``."""

    rows: np.ndarray
    admissible: bool
    failure: str = ""


def _predict(work: _Work, number: int) -> _Outcome:
    trial = work.trials[number]
    (spec, frame), count = work.models[trial.model], trial.end - trial.origin
    try:
        run = work.effort.run_here(spec, frame.iloc[trial.first : trial.origin])
        estimate, row = best_estimate(run)
        applied = estimate.with_data(frame.iloc[trial.first : trial.end])
    except InputError as error:
        width = 1 + len(rule_of(spec).modelled(frame.columns))
        return _Outcome(np.full((count, width), np.nan), False, str(error))
    rows = np.column_stack([applied.filtered.terms, errors(applied)])[-count:]
    return _Outcome(rows, not run.rounds.violations[row])


def frames_for(specs: list[Specification], data: Any, warn: bool = True) -> list[pd.DataFrame]:
    """Each specification's columns, such that all model the same variables."""
    frames = [rule_of(spec).frame_of(data) for spec in specs]
    modelled = [
        rule_of(spec).modelled(frame.columns) for spec, frame in zip(specs, frames, strict=True)
    ]
    with_covariates = [at for at, spec in enumerate(specs) if rule_of(spec).covariate_names]
    narrowest = with_covariates[0] if with_covariates else 0
    shared = modelled[narrowest]
    for at in with_covariates:
        if modelled[at] != shared:
            raise InputError(
                f"The specifications must model the same variables, but {specs[narrowest]} has"
                f" {list(shared)} and {specs[at]} {list(modelled[at])}. Set their variables=."
            )
    left_out = [name for name in max(modelled, key=len) if name not in shared]
    if left_out and warn:
        warnings.warn(
            f"{specs[narrowest]} does not model {', '.join(map(repr, left_out))}. So that the"
            f" likelihoods compare, no other model does: all explain only {list(shared)}. To"
            " model a covariate too, list it in variables=.",
            DataWarning,
            stacklevel=3,
        )
    return [
        frame if rule_of(spec).covariate_names else frame[list(shared)]
        for spec, frame in zip(specs, frames, strict=True)
    ]


def _named(specs: Any) -> dict[str, Specification]:
    pairs = (
        list(specs.items()) if isinstance(specs, Mapping) else [(str(s), s) for s in as_list(specs)]
    )
    if not pairs or not all(isinstance(spec, Specification) for _, spec in pairs):
        raise InputError("specs must be a list or a dict of specifications, such as [MSVAR(1, 2)].")
    if BENCHMARK in dict(pairs):
        raise InputError(f"The label {BENCHMARK!r} is the benchmark's; choose another.")
    if len(dict(pairs)) < len(pairs):
        raise InputError("Two specifications have the same label; pass a dict that names them.")
    if exact := [str(name) for name, spec in pairs if rule_of(spec).is_exact]:
        warnings.warn(
            f"Models compare by their conditional likelihood, so {', '.join(exact)} is estimated"
            " with exact=False.",
            EstimationWarning,
            stacklevel=3,
        )
    named = {
        name: spec.replace(exact=False) if rule_of(spec).is_exact else spec for name, spec in pairs
    }
    return named | {BENCHMARK: MVAR(max(spec.max_lags for spec in named.values()), 1)}


def _checked_job(
    effort: SearchOptions, name: str, spec: Specification, frame: pd.DataFrame, part: slice
) -> Any:
    """A job on part of the rows, or an error that says which part it is about."""
    try:
        return effort.job(spec, frame.iloc[part])
    except InputError as error:
        if (used := len(frame.iloc[part])) == len(frame):
            raise
        effort.job(spec, frame)  # if the fault is not the part's, this says so
        remedy = "a shorter holdout or a longer window" if part.stop else "shorter lags"
        raise InputError(
            f"{name} cannot be estimated on the {used} of the {len(frame)} rows that"
            f" {'its first window' if part.stop else 'the common sample'} has; use {remedy}."
            f" On those rows alone: {error}"
        ) from error


def _warn_of_windows(name: str, outcomes: list[_Outcome]) -> None:
    failures = [outcome.failure for outcome in outcomes if outcome.failure]
    if failures:
        doubt = f"gave no forecast, so it has no scores. {failures[0]}"
    else:
        doubt = (
            "have no admissible estimate, and their forecasts are scored all the same. Use longer"
            " windows, more rounds or a smaller model."
        )
    if count := len(failures) or sum(not outcome.admissible for outcome in outcomes):
        message = f"{count} of the {len(outcomes)} windows of {name} {doubt}"
        warnings.warn(message, EstimationWarning, stacklevel=3)


def compare(
    specs: Any,
    data: Any,
    *,
    holdout: int | None = None,
    window: int | None = None,
    refit_every: int = _REFIT_EVERY,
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
    VAR's; ``rmse_ratio`` is likewise relative. ``admissible`` is said of the whole sample's
    estimate, and ``inadmissible_windows`` counts the forecasting ones that are not. All models
    explain the same variables: if an LMVAR leaves one out, all do, with a warning. The other
    arguments are ``Specification.fit``'s.
    """
    named, effort = _named(specs), SearchOptions(rounds, seed, search, admissibility)
    models = list(zip(named.values(), frames_for(list(named.values()), data), strict=True))
    rows, memory = (
        len(models[0][1]),
        max(rule_of(spec).presample for spec in named.values()),
    )
    holdout = rows // 5 if holdout is None else limits.whole_number("holdout", holdout, 0, rows - 1)
    step = limits.whole_number("refit_every", refit_every)
    if not holdout and (window is not None or step != _REFIT_EVERY):
        raise InputError(
            "window and refit_every apply to forecasts, and there are none: holdout is 0."
        )
    reach = rows if window is None else limits.whole_number("window", window, 1, rows - holdout)
    trials = [
        _Trial(
            at,
            max(origin - reach, 0) + memory - rule_of(spec).presample,
            origin,
            min(origin + step, rows),
        )
        for at, (spec, _) in enumerate(models)
        for origin in range(rows - holdout, rows, step)
    ]
    jobs = [
        _checked_job(effort, name, spec, frame, slice(memory - rule_of(spec).presample, None))
        for name, (spec, frame) in zip(named, models, strict=True)
    ]
    windows = len(trials) // len(models)
    for name, trial in zip(named, trials[:: windows or 1], strict=False):  # refuse at once
        _checked_job(effort, name, *models[trial.model], slice(trial.first, trial.origin))
    table = pd.DataFrame(
        map(criteria, run_all(jobs, workers, executor, progress)), pd.Index(named, name="model")
    )
    if not holdout:
        return table
    with reporting(progress, "Forecast origins", len(trials)) as advance:
        results = map_tasks(
            _predict, _Work(models, trials, effort), len(trials), advance, workers, executor
        )
    outcomes = np.concatenate([each.rows for each in results]).reshape(len(models), holdout, -1)
    scores, rmse = outcomes[:, :, 0].mean(axis=1), np.sqrt((outcomes[:, :, 1:] ** 2).mean(axis=1))
    table["log_score"], table["log_score_gain"] = scores, scores - scores[-1]
    for name, column in zip(jobs[0][0].layout.variables, rmse.T, strict=True):
        table[f"rmse[{name}]"], table[f"rmse_ratio[{name}]"] = column, column / column[-1]
    by_model = [results[first : first + windows] for first in range(0, len(results), windows)]
    table["inadmissible_windows"] = [sum(not each.admissible for each in own) for own in by_model]
    for name, own in zip(named, by_model, strict=True):
        _warn_of_windows(name, own)
    return table
