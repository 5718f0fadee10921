"""``spec.fit`` and ``spec.fix``: where specifications, the search and the store meet."""

import math
import time
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from . import limits
from .data.frames import default_names, warn_of_unit_roots
from .errors import EstimationWarning, InputError
from .jobs.executors import Workers, check_executor
from .jobs.progress import Progress, Reporter, reporting
from .jobs.store import Contents, Recorder, store_path, unless_busy
from .messages import input_error, worded
from .model import Model
from .options import checked_flag
from .record import ModelRecord, with_stored_regimes
from .search import notes
from .search.job import SAME_MAXIMUM, Job, Rounds, Run
from .search.plan import checked_rounds, make_job
from .search.rounds import run_rounds
from .search.schedule import Goal, check_shard, checked_shard, planned_for, round_groups
from .search.settings import Admissibility, Search
from .specs import Specification
from .specs.cointegration import awaits_estimate
from .specs.columns import columns_without_data, frame_of
from .specs.composition import layout_of
from .specs.parameters.estimate import Estimate, estimate_in
from .specs.parameters.validation import parameter_vector
from .specs.regime_names import named_alike
from .specs.relations import layout_on

# A shard with no valid round of its own tries at most this many of the others'.
_BORROWED = 8


def fit(
    spec: Specification,
    data: Any,
    *,
    rounds: int | str | None,
    max_seconds: float | None,
    seed: int,
    workers: int | None,
    executor: Any,
    store: Any,
    start: Any,
    progress: Progress,
    search: Search | None,
    admissibility: Admissibility | None,
    shard: tuple[int, int] | None,
    overwrite: bool,
) -> Model:
    """Estimate a specification, with the arguments that ``Specification.fit`` documents."""
    deadline, overwrite = _deadline(max_seconds), checked_flag("overwrite", overwrite)
    frame = frame_of(spec, data)
    job = make_job(layout_on(spec, frame), frame, seed, start, search, admissibility)
    goal = Goal(checked_rounds(job, rounds), checked_shard(shard), max_seconds is not None)
    path = None if store is None else store_path(store)
    given = estimate_in(start)
    nothing = Run(job, Rounds.none(job.layout.size), 0)
    recorder = Recorder(path, Contents.of_run(nothing, _kept_names(given, job, goal)), overwrite)
    if rounds is None and recorder.run.planned > len(job.starts) > 0:  # the stored run goes further
        goal = goal._replace(rounds=None if recorder.run.bred_from else recorder.run.planned)
    check_shard(recorder.run, goal)
    if given is None or not frame.equals(given.frame):  # else the user has been warned
        warn_of_unit_roots(frame, job.layout.stationary_variables)
    check_executor(workers, executor)
    with (
        reporting(progress, "Rounds", 0) as reporter,
        recorder.begin(planned_for(recorder.run, goal)),
        Workers(workers, executor) as pool,
    ):
        _search(goal, recorder, pool, _Tally(reporter, recorder.run.rounds), deadline)
        if goal.shard[1] > 1:
            _borrow_rounds(recorder, pool)
    record = ModelRecord.of_run(recorder.run, recorder.contents.shock_names)
    _warn(record, goal.shard)
    named = record.estimate if given is None else named_alike(given, record.estimate)
    if not named.given_regime_names:
        return Model(with_stored_regimes(record, recorder.contents))
    model = Model(replace(record, estimate=named))
    if path is not None and goal.shard[1] == 1:
        with unless_busy():
            model.save(path)
    return model


def _kept_names(start: Estimate | None, job: Job, goal: Goal) -> tuple[str, ...] | None:
    """Names carry over only where every round keeps the start's order of shocks."""
    if start is None or start.spec.structure != job.layout.spec.structure:
        return None
    if start.layout.form != job.layout.form:
        return None
    own, wanted = start.layout.variables, job.layout.variables
    if own != wanted and set(own) == set(wanted):  # its variables are put in another order
        return None
    return start.given_shock_names if (goal.rounds or math.inf) <= len(job.starts) else None


class _Tally:
    """Shows the best admissible value so far, and how often it was reached."""

    def __init__(self, reporter: Reporter, earlier: Rounds) -> None:
        self.reporter, self.has_estimate = reporter, False
        self._best, self._hits = -math.inf, 0
        self.add(earlier)

    def add(self, rounds: Rounds) -> None:
        """Take finished rounds."""
        self.has_estimate |= bool(np.any(rounds.loglik > -math.inf))
        for value in rounds.loglik[rounds.converged & (rounds.violations == 0)]:
            if value > self._best + SAME_MAXIMUM:
                self._best, self._hits = value, 0
            self._hits += value > self._best - SAME_MAXIMUM
        if self._hits:
            self.reporter.remark = f"best {self._best:.3f}, reached {self._hits:,}x"


def _search(goal: Goal, recorder: Recorder, pool: Workers, tally: _Tally, deadline: float) -> None:
    has_advanced = False

    def receive(chunk: Sequence[int], rounds: Rounds) -> None:
        nonlocal has_advanced
        has_advanced = True
        recorder.add(rounds)
        tally.add(rounds)
        tally.reporter(len(chunk))

    def goes_on() -> bool:
        recorder.tick()
        return time.monotonic() < deadline or not (has_advanced and tally.has_estimate)

    (index, count), has_advised = goal.shard, False
    for group in round_groups(lambda: recorder.run, goal):
        if group.numbers and not goes_on():
            return
        if (
            not has_advised
            and group.numbers
            and (advice := notes.too_narrow(group.work, pool.size))
        ):
            warnings.warn(advice, EstimationWarning, stacklevel=4)
            has_advised = True
        recorder.extend_plan(group.reach)
        tally.reporter.total = len(range(index, group.reach, count))
        tally.reporter.done = tally.reporter.total - len(group.numbers)
        tally.reporter(0)
        if not pool.run(run_rounds, group.work, group.numbers, receive, goes_on):
            return


def _warn(record: ModelRecord, shard: tuple[int, int]) -> None:
    run, (index, count) = record.search, shard
    failures = notes.failures(record.estimate, run, record.row)
    if count > 1:  # a shard is unsettled by design
        failures = [worded("In shard {}/{} alone: {}", index, count, note) for note in failures]
    else:
        failures += notes.unsettled(run)
    for note in failures:
        warnings.warn(note, EstimationWarning, stacklevel=4)


def _deadline(max_seconds: float | None) -> float:
    if max_seconds is None:
        return math.inf
    if limits.real_number("max_seconds", max_seconds) <= 0:
        raise input_error("`max_seconds` must be positive, not {}.", max_seconds)
    return time.monotonic() + max_seconds


def _borrow_rounds(recorder: Recorder, pool: Workers) -> None:
    """Give a shard without a valid round a model to return. Merging drops the duplicates."""
    run = recorder.run
    others = np.setdiff1d(np.arange(run.bred_from or run.planned), run.rounds.number)
    for number in others[:_BORROWED].tolist():
        if np.any(recorder.run.rounds.loglik > -np.inf):
            return
        pool.run(run_rounds, run.job, [number], lambda _, done: recorder.add(done))


def fix(spec: Specification, params: Any, data: Any, dim: int | None) -> Model:
    """Build the model with given parameters, as ``Specification.fix`` documents."""
    if dim is not None:
        dim = limits.whole_number("dim", dim, 1, limits.VARIABLES)
    if data is not None:
        frame = frame_of(spec, data)
        layout = layout_on(spec, frame, anew=False)
    elif awaits_estimate(spec.cointegration):
        raise input_error("Without data, give the relations as `vectors=`, and not their rank.")
    elif dim is not None:
        frame, layout = None, layout_of(spec, columns_without_data(spec, default_names(dim)))
    else:
        raise InputError("fix needs data, or dim: the number of variables.")
    if dim not in (None, layout.dim):
        raise InputError(f"dim is {dim}, but the modelled variables are {list(layout.variables)}.")
    return Model(Estimate(layout, parameter_vector(layout, params), frame))
