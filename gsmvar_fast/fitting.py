"""``spec.fit`` and ``spec.fix``: where specifications, the search and the store meet."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import limits
from .errors import EstimationWarning, InputError
from .estimation.doubts import failures
from .estimation.executors import check_executor, run_tasks
from .estimation.job import Rounds, Run
from .estimation.plan import make_job, round_count
from .estimation.rounds import run_rounds
from .estimation.settings import Admissibility, Search
from .io.store import Contents, Recorder, store_path
from .model import Model
from .progress import Progress, reporting
from .specs import Specification
from .specs.data import default_names, warn_of_doubts
from .specs.layout import Layout, layout_of
from .specs.validation import parameter_vector

# A shard with no valid round of its own tries at most this many of the others'.
_BORROWED = 8


def fit(
    spec: Specification,
    data: Any,
    *,
    rounds: int | None,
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
    """See ``Specification.fit``."""
    frame = spec.frame_of(data)
    job = make_job(layout_of(spec, tuple(frame.columns)), frame, seed, start, search, admissibility)
    planned, (index, count) = round_count(job, rounds), _checked_shard(shard)
    path = None if store is None else store_path(store)
    # Names carry over only where every round keeps the start's order of shocks.
    ascends_only = isinstance(start, Model) and planned <= len(job.starts)
    keeps_shocks = ascends_only and start.spec.structure == spec.structure
    shock_names = start._shock_names if keeps_shocks else None
    nothing = Run(job, Rounds.none(job.layout.size), 0)
    recorder = Recorder(path, Contents.of_run(nothing, shock_names), overwrite)
    if rounds is None:
        planned = recorder.run.planned or planned
    if not (isinstance(start, Model) and frame.equals(start._frame)):  # else they were given
        warn_of_doubts(frame, job.layout.variables)
    share = np.arange(index, planned, count)
    numbers = np.setdiff1d(share, recorder.run.rounds.number).tolist()
    check_executor(workers, executor)
    with (
        reporting(progress, "Rounds", len(share), len(share) - len(numbers)) as advance,
        recorder.begin(planned, has_work=bool(numbers)),
    ):

        def receive(chunk: Sequence[int], result: Rounds) -> None:
            recorder.add(result)
            advance(len(chunk))

        advance(0)
        run_tasks(run_rounds, job, numbers, receive, workers, executor, recorder.tick)
        if count > 1:
            _borrow_rounds(recorder, executor)
    run = recorder.run
    model = Model._from_run(run, recorder.contents.shock_names)
    for doubt in failures(model, run, model._row):
        where = f"In shard {index}/{count} alone: " if count > 1 else ""
        warnings.warn(where + doubt, EstimationWarning, stacklevel=3)
    return model


def _checked_shard(shard: Any) -> tuple[int, int]:
    if shard is None:
        return 0, 1
    if not isinstance(shard, tuple | list) or len(shard) != 2:
        raise InputError(f"shard must be a pair (i, n) with i from 0 to n - 1, not {shard!r}.")
    count = limits.whole_number("The number of shards", shard[1], 1, limits.ROUNDS)
    index = limits.whole_number("The shard's number", shard[0], 0)
    if index >= count:
        raise InputError(
            f"There is no shard {index}/{count}: shards count from 0, so they run from 0/{count} to"
            f" {count - 1}/{count}. In a job array, use --array=0-{count - 1}."
        )
    return index, count


def _borrow_rounds(recorder: Recorder, executor: Any) -> None:
    """Give a shard without a valid round a model to return. Merging drops the duplicates."""
    run = recorder.run
    for number in np.setdiff1d(np.arange(run.planned), run.rounds.number)[:_BORROWED].tolist():
        if np.any(recorder.run.rounds.loglik > -np.inf):
            return
        run_tasks(run_rounds, run.job, [number], lambda _, done: recorder.add(done), 1, executor)


def fix(spec: Specification, params: Any, data: Any, dim: int | None) -> Model:
    """See ``Specification.fix``."""
    if dim is not None:
        dim = limits.whole_number("dim", dim, 1, limits.VARIABLES)
    if data is not None:
        frame = spec.frame_of(data)
        layout = layout_of(spec, tuple(frame.columns))
    elif dim is not None:
        frame, layout = None, Layout(spec, spec.columns_without_data(default_names(dim)))
    else:
        raise InputError("fix needs data, or dim: the number of variables.")
    if dim not in (None, layout.dim):
        raise InputError(f"dim is {dim}, but the modelled variables are {list(layout.variables)}.")
    return Model(layout, parameter_vector(layout, params), frame)
