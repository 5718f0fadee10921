"""Families side by side on one data set, in and out of sample."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from ... import limits
from ...arguments import Data, Executor, as_list
from ...errors import EstimationWarning, InputError
from ...estimation.best import best_estimate
from ...estimation.executors import map_tasks
from ...estimation.job import Job
from ...estimation.multiple_fits import SearchOptions, run_all
from ...estimation.settings import Admissibility, Search
from ...progress import Progress, reporting
from ...specs import Specification
from ...specs.columns import modelled_by
from ...specs.specification import rule_of
from ..conditional import errors
from .orders import criteria
from .samples import frames_for, linear_benchmark

Candidates: TypeAlias = Specification | Sequence[Specification] | Mapping[str, Specification]

BENCHMARK = "linear VAR"
_REFIT_EVERY = 4


class _Candidate(NamedTuple):
    """Its first ``spare_rows`` are left out, because only the longest lags need them."""

    label: str
    spec: Specification
    frame: pd.DataFrame
    spare_rows: int


class _Window(NamedTuple):
    """Estimate on the rows from ``first`` to ``origin``, and predict those up to ``end``."""

    first: int
    origin: int
    end: int


class _Contest(NamedTuple):
    """A task for each candidate and window, numbered candidate by candidate."""

    candidates: list[_Candidate]
    windows: list[_Window]
    searching: SearchOptions


class _Outcome(NamedTuple):
    """``rows`` of the log score and the errors; they are NaN after a ``failure``."""

    rows: np.ndarray
    admissible: bool
    failure: str = ""


def _predict(contest: _Contest, number: int) -> _Outcome:
    which, when = divmod(number, len(contest.windows))
    candidate, window = contest.candidates[which], contest.windows[when]
    spec, frame = candidate.spec, candidate.frame
    first, count = window.first + candidate.spare_rows, window.end - window.origin
    try:
        run = contest.searching.run_here(spec, frame.iloc[first : window.origin])
        estimate, row = best_estimate(run)
        applied = estimate.with_data(frame.iloc[first : window.end])
    except InputError as error:
        width = 1 + len(modelled_by(spec, frame.columns))
        return _Outcome(np.full((count, width), np.nan), False, str(error))
    rows = np.column_stack([applied.filtered.terms, errors(applied)])[-count:]
    return _Outcome(rows, not run.rounds.violations[row])


def _named(specs: Candidates) -> dict[str, Specification]:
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
    return named | {BENCHMARK: linear_benchmark(list(named.values()))}


def _windows(rows: int, holdout: int | None, window: int | None, refit_every: int) -> list[_Window]:
    """Those that a user's options ask for; none without a holdout."""
    holdout = rows // 5 if holdout is None else limits.whole_number("holdout", holdout, 0, rows - 1)
    step = limits.whole_number("refit_every", refit_every)
    if not holdout and (window is not None or step != _REFIT_EVERY):
        raise InputError(
            "window and refit_every apply to forecasts, and there are none: holdout is 0."
        )
    length = rows if window is None else limits.whole_number("window", window, 1, rows - holdout)
    return [
        _Window(max(origin - length, 0), origin, min(origin + step, rows))
        for origin in range(rows - holdout, rows, step)
    ]


def _checked_job(
    searching: SearchOptions, candidate: _Candidate, part: slice
) -> tuple[Job, int | None]:
    """A job on part of the rows, or an error that says which part it is about."""
    spec, frame = candidate.spec, candidate.frame
    try:
        return searching.job(spec, frame.iloc[part])
    except InputError as error:
        if (used := len(frame.iloc[part])) == len(frame):
            raise
        searching.job(spec, frame)  # if the fault is not the part's, this says so
        remedy = "a shorter holdout or a longer window" if part.stop else "shorter lags"
        raise InputError(
            f"{candidate.label} cannot be estimated on the {used} of the {len(frame)} rows that"
            f" {'its first window' if part.stop else 'the common sample'} has; use {remedy}."
            f" On those rows alone: {error}"
        ) from error


def _accuracy(by_candidate: list[list[_Outcome]], variables: Sequence[str]) -> dict[str, Any]:
    """The table's columns on forecasts. The last candidate is the benchmark."""
    rows = np.array([np.concatenate([each.rows for each in own]) for own in by_candidate])
    scores, rmse = rows[:, :, 0].mean(axis=1), np.sqrt((rows[:, :, 1:] ** 2).mean(axis=1))
    columns = {"log_score": scores, "log_score_gain": scores - scores[-1]}
    for name, column in zip(variables, rmse.T, strict=True):
        columns |= {f"rmse[{name}]": column, f"rmse_ratio[{name}]": column / column[-1]}
    inadmissible = [sum(not each.admissible for each in own) for own in by_candidate]
    return {**columns, "inadmissible_windows": inadmissible}


def _warn_of_windows(name: str, outcomes: list[_Outcome]) -> None:
    failures = [outcome.failure for outcome in outcomes if outcome.failure]
    if failures:
        finding = f"gave no forecast, so it has no scores. {failures[0]}"
    else:
        finding = (
            "have no admissible estimate, and their forecasts are scored all the same. Use longer"
            " windows, more rounds or a smaller model."
        )
    if count := len(failures) or sum(not outcome.admissible for outcome in outcomes):
        message = f"{count} of the {len(outcomes)} windows of {name} {finding}"
        warnings.warn(message, EstimationWarning, stacklevel=3)


def compare(
    specs: Candidates,
    data: Data,
    *,
    holdout: int | None = None,
    window: int | None = None,
    refit_every: int = _REFIT_EVERY,
    rounds: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
    search: Search | None = None,
    admissibility: Admissibility | None = None,
) -> pd.DataFrame:
    """Information criteria and one-step forecast accuracy, beside a linear VAR of the longest lag.

    The criteria are conditional, on a common sample, so ``exact=True`` is dropped. All models
    explain the same variables: if an LMVAR leaves one out, all do. Both bring a warning.

    Parameters
    ----------
    specs
        Specifications of any families: a list, or a dict by label.
    data
        Periods by variables, oldest first.
    holdout
        So many last rows are each predicted by an estimate from earlier rows only. By default a
        fifth of the rows; 0 for no forecasts.
    window
        Estimate on a rolling window of this many rows; by default on all earlier rows.
    refit_every
        How many periods an estimate serves before it is renewed.
    rounds
        The rounds of every search. By default those on the whole sample go on until they are
        settled, and those on the windows run only their independent first rounds.
    seed
        Of every search.
    workers
        Threads; by default all cores.
    executor
        A ``concurrent.futures`` executor or a Dask client, to run the work on.
    progress
        True for a bar, or a function of (done, total).
    search
        The settings of each round.
    admissibility
        Which maxima count as estimates.

    Returns
    -------
    DataFrame
        A row per label, and a last one for the "linear VAR". The columns from ``parameters`` to
        ``rounds``, and ``settled`` at the end, are those of `select`, for the whole sample. With a
        holdout, ``log_score`` is the mean log predictive density, and ``log_score_gain`` its excess
        over the VAR's.
        ``rmse[x]`` is the root mean squared error of variable x, and ``rmse_ratio[x]`` that
        divided by the VAR's. ``inadmissible_windows`` counts the windows without an admissible
        estimate; they are scored all the same, with an `EstimationWarning`.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> specs = {"mixture": gf.GSMVAR(1, 2), "Markov": gf.MSVAR(1, 2)}
    >>> table = gf.compare(specs, data, holdout=8, rounds=2)
    >>> list(table.index)
    ['mixture', 'Markov', 'linear VAR']
    >>> float(table.loc["linear VAR", "log_score_gain"])
    0.0
    """
    named, searching = _named(specs), SearchOptions(rounds, seed, search, admissibility)
    frames = frames_for(list(named.values()), data)
    longest_presample = max(rule_of(spec).presample for spec in named.values())
    candidates = [
        _Candidate(label, spec, frame, longest_presample - rule_of(spec).presample)
        for (label, spec), frame in zip(named.items(), frames, strict=True)
    ]
    windows = _windows(len(frames[0]), holdout, window, refit_every)
    jobs = [_checked_job(searching, each, slice(each.spare_rows, None)) for each in candidates]
    for each in candidates if windows else ():  # refuse before anything is estimated
        _checked_job(searching, each, slice(windows[0].first + each.spare_rows, windows[0].origin))
    runs = run_all(jobs, workers, executor, progress)
    table = pd.DataFrame(map(criteria, runs), pd.Index(named, name="model"))
    if not windows:
        return table
    contest, count = _Contest(candidates, windows, searching), len(candidates) * len(windows)
    with reporting(progress, "Forecast origins", count) as advance:
        outcomes = map_tasks(_predict, contest, count, advance, workers, executor)
    by_candidate = [outcomes[at : at + len(windows)] for at in range(0, count, len(windows))]
    for label, own in zip(named, by_candidate, strict=True):
        _warn_of_windows(label, own)
    accuracy = _accuracy(by_candidate, runs[0].job.layout.variables)
    return table.drop(columns="settled").assign(**accuracy, settled=table["settled"])
