"""Long jobs of numbered tasks, which run on any executor, resume and come in shards."""

import contextlib
import hashlib
import json
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple, Self, TypeVar

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import Executor, FilePath
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import JobOptions, checked_flag
from gsmvar_fast.search.job import SEARCH_VERSION, Job
from gsmvar_fast.search.schedule import checked_shard
from gsmvar_fast.search.settings import Admissibility, Search, arguments_of
from gsmvar_fast.specs import Specification
from gsmvar_fast.specs.parameters.estimate import Estimate

from . import store
from .executors import Workers, check_executor
from .progress import Progress, Reporter, check_progress, reporting

Result = TypeVar("Result", bound=NamedTuple)
# A step's name, and a number in it.
TaskKey = tuple[str, int]

_LONGEST_INGREDIENT = 400


class Running(NamedTuple):
    """A user's options on where a job runs and is kept. They leave each task's result as it is."""

    workers: int | None = None
    executor: Executor | None = None
    progress: Progress = None
    store: FilePath | None = None
    shard: tuple[int, int] | None = None
    overwrite: bool = False

    @classmethod
    def of(cls, function: str, options: JobOptions) -> "Running":
        """The options that a public function got, which refuses any others as Python would."""
        if unknown := [name for name in options if name not in cls._fields]:
            raise TypeError(f"{function}() got an unexpected keyword argument {unknown[0]!r}")
        return cls(**options)


def _described(value: Any) -> Any:
    """A description of an object that JSON has no form for."""
    match value:
        case Specification():
            return json.loads(value.to_json())
        case Search() | Admissibility():
            return arguments_of(value)
        case Job():
            return value.identity
        case Estimate():
            return [value.spec, value.vector, value.frame]
        case pd.DataFrame():  # its dates may decide regressors, and they label results
            ends = [str(label) for label in (*value.index[:1], *value.index[-1:])]
            return [list(value.columns), ends, value.to_numpy(float)]
        case np.ndarray():
            return [value.shape, hashlib.sha256(value.tobytes()).hexdigest()]
        case np.generic():
            return value.item()
    raise TypeError(f"{type(value).__name__} cannot identify a job")


def _fingerprint(ingredient: Any) -> str:
    text = json.dumps(ingredient, default=_described)
    return text if len(text) <= _LONGEST_INGREDIENT else hashlib.sha256(text.encode()).hexdigest()


def stored_seed(kind: str, running: Running) -> int | None:
    """The ingredient "seed" of the job in the store, for a call that names no seed."""
    if running.shard is not None:
        raise InputError("Shards must draw from the same numbers, so give them one seed.")
    if running.store is None:
        return None
    with contextlib.suppress(InputError):  # if that matters, opening the job says so
        held = store.read(store.store_path(running.store))
        if isinstance(held, store.Ledger) and held.kind == kind:
            return json.loads(held.identity["seed"])
    return None


class LongJob(contextlib.ExitStack):
    """One call of a long procedure, for the length of a ``with`` block.

    The ``ingredients`` are all that decides a task's result, by the names that a refusal will use.
    A result is a named tuple of numbers, flags, text and arrays of numbers. A job resumes by going
    through its steps again, while the tasks that the store holds cost nothing.
    """

    def __init__(self, kind: str, ingredients: Mapping[str, Any], running: Running) -> None:
        super().__init__()
        self.shard, self._running = checked_shard(running.shard), running
        check_executor(running.workers, running.executor)
        check_progress(running.progress)
        if checked_flag("overwrite", running.overwrite) and running.store is None:
            raise input_error("`overwrite=True` needs a store to overwrite; give `store=`.")
        path = None if running.store is None else store.store_path(running.store)
        named = {**ingredients, "version of the search": SEARCH_VERSION}
        ledger = store.Ledger(kind, {name: _fingerprint(each) for name, each in named.items()}, {})
        self._recorder = store.TaskRecorder(path, ledger, running.overwrite)
        self._steps = self._recorder.contents.with_steps([]).steps  # a copy, which grows here

    def __enter__(self) -> Self:
        self.enter_context(self._recorder.begin())
        self._pool = self.enter_context(Workers(self._running.workers, self._running.executor))
        return self

    def share(self, count: int, least: int = 1) -> list[int]:
        """This shard's numbers below ``count``. If they are too few, it repeats some of others."""
        own = list(range(self.shard[0], count, self.shard[1]))
        others = [number for number in range(min(count, 2 * least)) if number not in own[:least]]
        return sorted(own + others[: max(least - len(own), 0)])

    def reporting(self, label: str) -> contextlib.AbstractContextManager[Reporter]:
        """A reporter for one or more calls of ``run``."""
        return reporting(self._running.progress, label, 0)

    def plan(self, step: str, count: int) -> None:
        """Note how many tasks all shards together have in this step."""
        planned, results = self._steps.get(step) or store.Step(-1, {})
        if count > planned:
            self._steps[step] = store.Step(count, results)
            self._recorder.add({step: store.Step(count, {})})

    def run(
        self,
        function: Callable[[Any, TaskKey], Result],
        payload: Any,
        tasks: Sequence[TaskKey],
        kind: type[Result],
        reporter: Reporter,
    ) -> list[Result]:
        """Call ``function(payload, task)`` for tasks of planned steps, all as one pool of work."""
        missing = [(step, n) for step, n in tasks if n not in self._steps[step].results]
        reporter.total += len(tasks)
        reporter(len(tasks) - len(missing))

        def receive(done: Sequence[TaskKey], results: list[Result]) -> None:
            self._keep(zip(done, results, strict=True))
            reporter(len(done))

        def goes_on() -> bool:
            self._recorder.tick()
            return True

        self._pool.run_each(function, payload, missing, receive, goes_on)
        return [_rebuilt(kind, self._steps[step].results[number]) for step, number in tasks]

    def _keep(self, finished: Iterable[tuple[TaskKey, NamedTuple]]) -> None:
        part: dict[str, store.Step] = {}
        for (step, number), result in finished:
            fields = {name: _as_stored(value) for name, value in result._asdict().items()}
            self._steps[step].results[number] = fields
            part.setdefault(step, store.Step(0, {})).results[number] = fields
        self._recorder.add(part)

    def map(
        self,
        step: str,
        function: Callable[[Any, int], Result],
        payload: Any,
        count: int,
        kind: type[Result],
        *,
        group: int = 1,
        least: int = 1,
    ) -> dict[int, Result]:
        """Call ``function(payload, number)`` for this shard's numbers below ``count``, in order.

        ``step`` also labels the progress. Shards get whole groups of ``group`` consecutive numbers,
        and at ``least`` so many groups.
        """
        self.plan(step, count)
        firsts = [group * each for each in self.share(-(-count // group), least)]
        numbers = [n for first in firsts for n in range(first, min(first + group, count))]
        tasks = [(step, number) for number in numbers]
        with self.reporting(step) as reporter:
            results = self.run(_by_number, (function, payload), tasks, kind, reporter)
        return dict(zip(numbers, results, strict=True))


def _by_number(work: tuple[Callable[[Any, int], Result], Any], task: TaskKey) -> Result:
    function, payload = work
    return function(payload, task[1])


def _as_stored(value: Any) -> Any:
    """A result as it comes back from a store, so that resuming a job changes nothing."""
    if isinstance(value, str):
        return value
    array = np.asarray(value, order="C")
    if array.dtype.kind not in "biuf":
        raise TypeError(f"a task's result cannot hold {value!r}")
    return array if array.ndim else array.item()


def _rebuilt(kind: type[Result], fields: dict[str, Any]) -> Result:
    if tuple(fields) != kind._fields:
        raise InputError(
            "The store holds this job as another version of gsmvar_fast did it. Use that version,"
            " or choose another file."
        )
    return kind._make(fields.values())
