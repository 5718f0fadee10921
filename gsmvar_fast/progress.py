"""Progress of long computations: silent, a bar on standard error, or the caller's function."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TypeAlias

from .errors import InputError

Progress: TypeAlias = bool | Callable[[int, int], None] | None


class Reporter:
    """Call it with each number of further units that are done.

    Work whose end is not known at first may raise ``total``. A bar also shows ``remark``.
    """

    def __init__(self, total: int, done: int, show: Callable[["Reporter"], None]) -> None:
        self.total, self.done, self.remark, self._show = total, done, "", show

    def __call__(self, count: int) -> None:
        self.done += count
        self._show(self)


@contextlib.contextmanager
def reporting(progress: Progress, label: str, total: int, done: int = 0) -> Iterator[Reporter]:
    """The reporter of one computation."""
    if progress is True:
        with _bar(label, total, done) as show:
            yield Reporter(total, done, show)
    elif callable(progress):
        yield Reporter(total, done, lambda state: progress(state.done, state.total))
    elif progress is None or progress is False:
        yield Reporter(total, done, lambda _: None)
    else:
        raise InputError("progress must be True, False, None or a function of (done, total).")


@contextlib.contextmanager
def _bar(label: str, total: int, done: int) -> Iterator[Callable[[Reporter], None]]:
    from rich import progress as rich
    from rich.console import Console

    remarks = rich.TextColumn("{task.fields[remark]}", markup=False)
    columns = (*rich.Progress.get_default_columns(), rich.MofNCompleteColumn(), remarks)
    console = Console(stderr=True)
    with rich.Progress(
        *columns, console=console, redirect_stdout=False, refresh_per_second=4
    ) as bar:
        task = bar.add_task(label, total=total, completed=done, remark="")
        yield lambda state: bar.update(
            task, completed=state.done, total=state.total, remark=state.remark
        )
