"""Forecasts from windows of the data, each scored on the rows that follow it."""

import warnings
from collections.abc import Mapping, Sequence
from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from gsmvar_fast import limits
from gsmvar_fast.arguments import Data, Keys, as_list
from gsmvar_fast.errors import EstimationWarning, InputError
from gsmvar_fast.inference.draws.posterior.sampling import (
    CHAINS,
    evenly_spread,
    sample_chains,
    source_of,
)
from gsmvar_fast.inference.selection.samples import frames_for, linear_benchmark
from gsmvar_fast.jobs.long_jobs import LongJob, Running
from gsmvar_fast.messages import input_error
from gsmvar_fast.record import ModelRecord
from gsmvar_fast.search.job import Job, Run
from gsmvar_fast.search.multiple_fits import SearchOptions
from gsmvar_fast.search.plan import make_job
from gsmvar_fast.search.rounds import run_rounds
from gsmvar_fast.specs import Specification
from gsmvar_fast.specs.columns import modelled_by
from gsmvar_fast.specs.composition import composition_of, layout_of, rule_of
from gsmvar_fast.specs.lagged_columns import by_name
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.observations import observations_of
from gsmvar_fast.specs.relations import layout_on

from ..predictive.distributions import Empirical
from ..predictive.origins import (
    Prediction,
    PredictionSettings,
    PredictiveDistributions,
    checked_known,
)
from ..predictive.pooled import pooled

Candidates: TypeAlias = Specification | Sequence[Specification] | Mapping[str, Specification]

BENCHMARK, SHRUNK_BENCHMARK = "linear VAR", "linear BVAR"
# The first columns of a forecast's statistics; its quantiles follow.
STATISTICS = ("mean", "actual", "log_score", "crps", "pit")


class Candidate(NamedTuple):
    """A specification to score, on its frame.

    Its first ``spare_rows`` are left out, because only the longest lags need them.
    """

    label: str
    spec: Specification
    frame: pd.DataFrame
    spare_rows: int

    def on(self, rows: slice) -> "Candidate":
        """Drop the regressors that are constant in these rows, as a later event's dummy is."""
        spec, frame = self.spec, self.frame
        if not spec.exogenous:
            return self
        seen = observations_of(layout_of(spec, frame.columns), frame.iloc[rows])
        varies, columns = np.ptp(seen.counted(seen.current), axis=0) > 0, frame.columns
        named = by_name(composition_of(spec).regression.exogenous, columns)
        kept = [each for each, is_kept in zip(named, varies, strict=False) if is_kept]
        if len(kept) == len(named):
            return self
        smaller = spec.replace(exogenous=kept)
        read = dict(by_name(composition_of(smaller).read_columns, columns))
        frame = frame.drop(columns=[name for name in dict(named) if name not in read])
        return self._replace(spec=smaller, frame=frame)


class Window(NamedTuple):
    """An estimate on the rows from ``first`` to ``origin`` serves the origins up to ``end``."""

    first: int
    origin: int
    end: int


class Backtest(NamedTuple):
    """The candidates, and the windows on which each is estimated and scored.

    A task is one candidate on one chain of windows, in which each refit starts from the last.
    """

    candidates: list[Candidate]
    chains: list[list[Window]]
    searching: SearchOptions
    settings: PredictionSettings
    quantiles: tuple[float, ...]
    posterior: int = 0  # the draws of a candidate with a prior; 0 takes its estimate


class _Outcome(NamedTuple):
    """The scores of one task. What could not be predicted is NaN."""

    statistics: np.ndarray  # origins, horizons, variables, statistics
    joint_scores: np.ndarray  # by origin: the next row's log density
    admissible: np.ndarray  # by window
    failed: int
    failure: str
    unconverged: int  # the windows whose posterior is


class Results(NamedTuple):
    """The outcomes, with candidates along a first axis. An origin counts the rows before it."""

    origins: np.ndarray
    statistics: np.ndarray
    joint_scores: np.ndarray
    inadmissible: list[int]
    failed: list[int]


def labelled(specs: Candidates) -> dict[str, Specification]:
    """A user's specifications, by label."""
    pairs = (
        [(str(key), spec) for key, spec in specs.items()]
        if isinstance(specs, Mapping)
        else [(str(s), s) for s in as_list(specs)]
    )
    if not pairs or not all(isinstance(spec, Specification) for _, spec in pairs):
        raise InputError("specs must be a list or a dict of specifications, such as [MSVAR(1, 2)].")
    if len(dict(pairs)) < len(pairs):
        raise input_error("Two specifications have the same label; `pass a dict that names them`.")
    return dict(specs.items() if isinstance(specs, Mapping) else pairs)


def benchmarks_for(named: Mapping[str, Specification]) -> dict[str, Specification]:
    """The linear VAR; before it, the same with the first prior, if any model has one."""
    linear = linear_benchmark(list(named.values()))
    prior = next((spec.prior for spec in named.values() if spec.prior), None)
    found = ({SHRUNK_BENCHMARK: linear.replace(prior=prior)} if prior else {}) | {BENCHMARK: linear}
    for label in found.keys() & named.keys():
        raise InputError(f"The label {label!r} is the benchmark's; choose another.")
    return found


def candidates_of(
    named: Mapping[str, Specification], data: Data, common_sample: bool
) -> list[Candidate]:
    """The user's candidates and then the benchmarks, all on the same variables."""
    every = {**named, **benchmarks_for(named)}
    frames = frames_for(list(every.values()), data)
    longest = max(rule_of(spec).presample for spec in every.values())
    return [
        Candidate(label, spec, frame, (longest - rule_of(spec).presample) * common_sample)
        for (label, spec), frame in zip(every.items(), frames, strict=True)
    ]


def known_columns(known: Keys | None, candidates: list[Candidate]) -> tuple[str, ...] | None:
    """The user's choice among the columns that any candidate reads and does not model."""
    layouts = [layout_of(each.spec, each.frame.columns) for each in candidates]
    return checked_known(known, list(dict.fromkeys(n for each in layouts for n in each.external)))


def checked_holdout(holdout: int | None, rows: int, least: int) -> int:
    """The number of origins, by default a fifth of the rows."""
    return (
        rows // 5 if holdout is None else limits.whole_number("holdout", holdout, least, rows - 1)
    )


def chains_of(
    rows: int, holdout: int, window: int | None, refit_every: int, search_every: int
) -> list[list[Window]]:
    """The windows that a user's options ask for."""
    step = limits.whole_number("refit_every", refit_every)
    links = limits.whole_number("search_every", search_every)
    length = rows if window is None else limits.whole_number("window", window, 1, rows - holdout)
    windows = [
        Window(max(origin - length, 0), origin, min(origin + step, rows))
        for origin in range(rows - holdout, rows, step)
    ]
    return [windows[at : at + links] for at in range(0, len(windows), links)]


def checked_job(
    searching: SearchOptions, candidate: Candidate, part: slice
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
        raise input_error(
            "{} cannot be estimated on the {} of the {} rows that {} has; use {}. On those rows"
            " alone: {}",
            candidate.label,
            used,
            len(frame),
            "its first window" if part.stop else "the common sample",
            remedy,
            error,
        ) from error


def check_first_windows(backtest: Backtest) -> None:
    """Refuse a first window that is too short, before anything is estimated."""
    for each in backtest.candidates if backtest.chains else ():
        first = backtest.chains[0][0]
        rows = slice(first.first + each.spare_rows, first.origin)
        checked_job(backtest.searching, each.on(rows), rows)


def ingredients_of(backtest: Backtest) -> dict[str, object]:
    """All that decides a task's result."""
    return {
        "specifications": [each.spec for each in backtest.candidates],
        "data": [each.frame for each in backtest.candidates],
        "windows": backtest.chains,
        "horizons and paths": backtest.settings,
        "quantiles": backtest.quantiles,
        "posterior": backtest.posterior,
        **backtest.searching.ingredients(),
    }


class _Fit(NamedTuple):
    record: ModelRecord
    is_admissible: bool

    @classmethod
    def best_of(cls, run: Run) -> "_Fit":
        record = ModelRecord.of_run(run)
        return cls(record, not run.rounds.violations[record.row])

    @property
    def estimate(self) -> Estimate:
        return self.record.estimate


def _posterior_rows(backtest: Backtest, fit: _Fit, origin: int) -> tuple[np.ndarray | None, bool]:
    """The draws that a window's forecasts take, if any, and whether they can be trusted."""
    if not backtest.posterior or not fit.estimate.is_shrunk:
        return None, True
    rng, least = (
        np.random.default_rng([backtest.settings.seed, origin]),
        -(-backtest.posterior // CHAINS),
    )
    chains = sample_chains(source_of(fit.record), None, CHAINS, rng, Running(workers=1), least)
    rows = np.vstack(list(chains.params))
    return rows[evenly_spread(backtest.posterior, len(rows))], chains.convergence.is_reached


def _refitted(
    searching: SearchOptions, spec: Specification, rows: pd.DataFrame, last: _Fit | None
) -> _Fit:
    """Ascend from the last estimate. Search if there is none, or if that loses admissibility."""
    if last is not None and last.estimate.layout.names == layout_of(spec, rows.columns).names:
        options = searching.seed, last.estimate, searching.search, searching.admissibility
        job = make_job(layout_on(spec, rows), rows, *options)
        run = Run(job, run_rounds(job, [0]), 1)
        if run.rounds.loglik[0] > -np.inf and not (last.is_admissible and run.rounds.violations[0]):
            return _Fit.best_of(run)
    return _Fit.best_of(searching.run_here(spec, rows))


def _statistics(
    distributions: PredictiveDistributions,
    prediction: Prediction,
    actual: np.ndarray,
    levels: np.ndarray,
) -> np.ndarray:
    """Score one prediction, as an array of (origins, variables, statistics)."""
    law, outcome = prediction.distribution, np.where(np.isnan(actual), prediction.mean, actual)
    pit = law.cdf(outcome[..., None])[..., 0]
    if isinstance(law, Empirical):  # the outcome's rank among the draws, which is never 0 or 1
        pit = (pit * distributions.settings.paths + 0.5) / (distributions.settings.paths + 1)
    scores = np.dstack([distributions.log_scores(prediction, outcome), law.crps(outcome), pit])
    scores[np.isnan(actual)] = np.nan
    quantiles = law.quantiles(levels) if len(levels) else scores[..., :0]
    return np.dstack([prediction.mean, actual, scores, quantiles])


def _score(
    backtest: Backtest,
    candidate: Candidate,
    window: Window,
    estimate: Estimate,
    draws: np.ndarray | None,
    out: np.ndarray,
) -> np.ndarray:
    """Fill in the statistics of this window's origins, and return their joint scores."""
    frame, first = candidate.frame, window.first + candidate.spare_rows
    applied = estimate.with_data(frame.iloc[first : window.end])
    horizons = tuple(h for h in backtest.settings.horizons if window.origin + h <= len(frame))
    values, levels = applied.layout.values_in(frame), np.array(backtest.quantiles)
    distributions = PredictiveDistributions(
        applied, backtest.settings._replace(horizons=horizons), frame, first
    )
    if draws is not None:
        distributions = pooled(distributions, draws)
    for each in distributions.predictions(np.arange(window.origin, window.end)) if horizons else ():
        rows = each.origins + each.horizon - 1
        if (inside := rows < len(frame)).any():
            actual = np.where(inside[:, None], values[np.minimum(rows, len(frame) - 1)], np.nan)
            found = _statistics(distributions, each, actual, levels)[inside]
            out[each.origins[inside] - window.origin, horizons.index(each.horizon)] = found
    members = [applied] if draws is None else map(applied.with_params, draws)
    known, count = backtest.settings.known, window.end - window.origin
    scores = [_joint_scores(each, known, count) for each in members]
    return special.logsumexp(scores, axis=0) - np.log(len(scores))


def _joint_scores(applied: Estimate, known: tuple[str, ...] | None, count: int) -> np.ndarray:
    """The log density of each of the last rows, given what was known before it."""
    frame, scores = applied.data, applied.where_used(applied.filtered.terms)[-count:]
    current = [name for name, lag in applied.layout.external.items() if lag == 0]
    if unseen := [name for name in current if known is not None and name not in known]:
        held = applied.layout.rule_data.with_whole_gaps(frame)[unseen].ffill().to_numpy()
        for at in np.flatnonzero(~np.isnan(scores)):
            rows = frame.iloc[: len(frame) - count + at + 1].copy()
            rows.iloc[-1, frame.columns.get_indexer(unseen)] = held[len(rows) - 2]
            scores[at] = applied.with_data(rows).filtered.terms[-1]
    return scores


def unscore_skipped(
    candidate: Candidate, horizons: tuple[int, ...], first_origin: int, statistics: np.ndarray
) -> None:
    """A period that the likelihood skips has no score either."""
    layout = layout_of(candidate.spec, candidate.frame.columns)
    skipped = layout.presample + np.flatnonzero(~observations_of(layout, candidate.frame).used)
    targets = first_origin + np.arange(len(statistics))[:, None] + np.array(horizons) - 1
    statistics[np.isin(targets, skipped)] = np.nan


def _predict(backtest: Backtest, number: int) -> _Outcome:
    when, which = divmod(number, len(backtest.candidates))
    candidate, chain = backtest.candidates[which], backtest.chains[when]
    dim = len(modelled_by(candidate.spec, candidate.frame.columns))
    shape = (len(backtest.settings.horizons), dim, len(STATISTICS) + len(backtest.quantiles))
    statistics = np.full((chain[-1].end - chain[0].origin, *shape), np.nan)
    joint, admissible = np.full(len(statistics), np.nan), np.zeros(len(chain), bool)
    last, failures, unconverged = None, [], 0
    for at, window in enumerate(chain):
        own = slice(window.origin - chain[0].origin, window.end - chain[0].origin)
        rows = slice(window.first + candidate.spare_rows, window.origin)
        try:
            here = candidate.on(rows)
            last = _refitted(backtest.searching, here.spec, here.frame.iloc[rows], last)
            draws, is_converged = _posterior_rows(backtest, last, window.origin)
            joint[own] = _score(backtest, here, window, last.estimate, draws, statistics[own])
            unconverged += not is_converged
            admissible[at] = last.is_admissible
        except InputError as error:
            last, statistics[own] = None, np.nan
            failures.append(str(error))
    unscore_skipped(candidate, backtest.settings.horizons, chain[0].origin, statistics)
    return _Outcome(
        statistics, joint, admissible, len(failures), "".join(failures[:1]), unconverged
    )


def run_backtest(job: LongJob, backtest: Backtest) -> Results:
    """Run all tasks, or in a shard those of its own chains."""
    count = len(backtest.candidates)
    done = job.map(
        "Forecast origins", _predict, backtest, count * len(backtest.chains), _Outcome, group=count
    )
    chains = [backtest.chains[number // count] for number in list(done)[::count]]
    by_candidate = [list(done.values())[at::count] for at in range(count)]
    for candidate, outcomes in zip(backtest.candidates, by_candidate, strict=True):
        _warn_of_windows(candidate.label, outcomes)
    statistics = np.array(
        [np.concatenate([each.statistics for each in own]) for own in by_candidate]
    )
    failed = [sum(each.failed for each in own) for own in by_candidate]
    # After a gap, models with fewer lags can start sooner. Means compare only on the same origins.
    statistics[:, np.isnan(statistics[np.equal(failed, 0)]).any(axis=0)] = np.nan
    return Results(
        np.concatenate([np.arange(chain[0].origin, chain[-1].end) for chain in chains]),
        statistics,
        np.array([np.concatenate([each.joint_scores for each in own]) for own in by_candidate]),
        [sum(int((~each.admissible).sum()) for each in own) for own in by_candidate],
        failed,
    )


def _warn_of_windows(name: str, outcomes: list[_Outcome]) -> None:
    admissible = np.concatenate([outcome.admissible for outcome in outcomes])
    if unconverged := sum(outcome.unconverged for outcome in outcomes):
        warnings.warn(
            f"In {unconverged} of the {len(admissible)} windows of {name} the posterior has not"
            " converged, and its forecasts are scored all the same.",
            EstimationWarning,
            stacklevel=4,
        )
    if failed := sum(outcome.failed for outcome in outcomes):
        cause = next(outcome.failure for outcome in outcomes if outcome.failed)
        finding = f"gave no forecast, and have no scores. {cause}"
    else:
        finding = (
            "have no admissible estimate, and their forecasts are scored all the same. Use a prior,"
            " longer windows or a smaller model."
        )
    if count := failed or int((~admissible).sum()):
        message = f"{count} of the {len(admissible)} windows of {name} {finding}"
        warnings.warn(message, EstimationWarning, stacklevel=4)
