"""``spec.fit`` and ``spec.fix``: where specifications, the search and the store meet."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

from . import limits
from .errors import EstimationWarning, InputError
from .estimation.doubts import failures
from .estimation.executors import run_tasks
from .estimation.job import Rounds, Run
from .estimation.plan import make_job, round_count
from .estimation.rounds import run_rounds
from .estimation.settings import Admissibility, Search
from .model import Model
from .progress import Progress, reporting
from .specs import Specification
from .specs.data import default_names, warn_of_doubts
from .specs.layout import Layout
from .specs.validation import parameter_vector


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
    job = make_job(Layout(spec, frame.columns), frame, seed, start, search, admissibility)
    planned = round_count(job, rounds)
    warn_of_doubts(frame[list(job.layout.variables)])
    numbers = np.arange(planned)
    finished = [Rounds.none(job.layout.size)]
    with reporting(progress, "Rounds", len(numbers)) as advance:

        def receive(chunk: Sequence[int], result: Rounds) -> None:
            finished.append(result)
            advance(len(chunk))

        run_tasks(run_rounds, job, numbers.tolist(), receive, workers, executor)
    run = Run(job, Rounds.joined(finished), planned)
    model = Model._from_run(run, start._shock_names if isinstance(start, Model) else None)
    for doubt in failures(model, run, model._row):
        warnings.warn(doubt, EstimationWarning, stacklevel=3)
    return model


def fix(spec: Specification, params: Any, data: Any, dim: int | None) -> Model:
    """See ``Specification.fix``."""
    if dim is not None:
        dim = limits.whole_number("dim", dim, 1, limits.VARIABLES)
    if data is not None:
        frame = spec.frame_of(data)
        layout = Layout(spec, frame.columns)
    elif dim is not None:
        frame, layout = None, Layout(spec, spec.columns_without_data(default_names(dim)))
    else:
        raise InputError("fix needs data, or dim: the number of variables.")
    if dim not in (None, layout.dim):
        raise InputError(f"dim is {dim}, but the modelled variables are {list(layout.variables)}.")
    return Model(layout, parameter_vector(layout, params), frame)
