"""Progress of long computations: silent, a bar on standard error, or the caller's function."""

import contextlib
from collections.abc import Callable, Iterator
from typing import TypeAlias

from .errors import InputError

Progress: TypeAlias = bool | Callable[[int, int], None] | None


@contextlib.contextmanager
def reporting(
    progress: Progress, label: str, total: int, done: int = 0
) -> Iterator[Callable[[int], None]]:
    """A function to call with each number of further units that are done."""
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError("progress must be True, False, None or a function of (done, total).")
    with _bar(label, total, done) if progress is True else contextlib.nullcontext(progress) as show:

        def advance(count: int) -> None:
            nonlocal done
            done += count
            if callable(show):
                show(done, total)

        yield advance


@contextlib.contextmanager
def _bar(label: str, total: int, done: int) -> Iterator[Callable[[int, int], None]]:
    from rich import progress as rich
    from rich.console import Console

    columns = (*rich.Progress.get_default_columns(), rich.MofNCompleteColumn())
    console = Console(stderr=True)
    with rich.Progress(
        *columns, console=console, redirect_stdout=False, refresh_per_second=4
    ) as bar:
        task = bar.add_task(label, total=total, completed=done)
        yield lambda completed, _total: bar.update(task, completed=completed)
