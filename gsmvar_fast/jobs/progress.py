"""Progress of long computations: silent, shown on standard error, or the caller's function."""

import contextlib
import datetime
import importlib.util
import sys
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, TypeAlias

from gsmvar_fast.errors import InputError

if TYPE_CHECKING:
    from rich.console import Console

# A log gets its first line after so long, and later ones ever less often, down to a least rate.
_FIRST_LINE_SECONDS, _LONGEST_SILENCE = 5.0, 300.0
_REDRAW_SECONDS = 0.25

Progress: TypeAlias = bool | Callable[[int, int], None] | None


class Reporter:
    """A counter of progress, to be called with each number of further units that are done.

    Work whose end is not known at first may raise ``total``. A bar also shows ``remark``.
    """

    def __init__(self, total: int, show: Callable[["Reporter"], None]) -> None:
        self.total, self.done, self.remark, self._show = total, 0, "", show

    def __call__(self, count: int) -> None:
        self.done += count
        self._show(self)


_Show: TypeAlias = Callable[[Reporter], None]


def check_progress(progress: Progress) -> None:
    """Refuse a ``progress`` that ``reporting`` could not use."""
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise InputError("progress must be True, False, None or a function of (done, total).")


@contextlib.contextmanager
def reporting(progress: Progress, label: str, total: int) -> Iterator[Reporter]:
    """The reporter of one computation."""
    check_progress(progress)
    if progress is True:
        with _display(label, total) as show:
            yield Reporter(total, show)
    elif callable(progress):
        yield Reporter(total, lambda state: progress(state.done, state.total))
    else:
        yield Reporter(total, lambda _: None)


def _display(label: str, total: int) -> contextlib.AbstractContextManager[_Show]:
    """A bar where one can be drawn, and otherwise plain text."""
    from rich.console import Console

    console = Console(stderr=True)
    if console.is_jupyter:
        has_widgets = importlib.util.find_spec("ipywidgets") is not None
        return _bar(console, label, total) if has_widgets else _Lines(label, in_place=True)
    return _bar(console, label, total) if console.is_interactive else _Lines(label, in_place=False)


class _Lines(contextlib.AbstractContextManager[_Show]):
    """A line now and then for a log, or one that is redrawn ``in_place`` for a notebook."""

    def __init__(self, label: str, in_place: bool) -> None:
        self._label, self._in_place, self._started = label, in_place, time.monotonic()
        self._due, self._width = 0.0 if in_place else _FIRST_LINE_SECONDS, 0
        self._unshown: Reporter | None = None

    def __enter__(self) -> _Show:
        return self._show

    def _show(self, state: Reporter) -> None:
        self._unshown, elapsed = state, time.monotonic() - self._started
        if elapsed >= self._due:
            pause = _REDRAW_SECONDS if self._in_place else min(elapsed, _LONGEST_SILENCE)
            self._due = elapsed + pause
            self._print(state)

    def _print(self, state: Reporter) -> None:
        elapsed = datetime.timedelta(seconds=int(time.monotonic() - self._started))
        line = f"{self._label} {state.done:,}/{state.total:,} after {elapsed}"
        line += f", {state.remark}" if state.remark else ""
        _write(f"\r{line:{max(self._width, 1)}}" if self._in_place else f"{line}\n")
        self._unshown, self._width = None, len(line)

    def __exit__(self, *_: object) -> None:
        if self._unshown is not None:
            self._print(self._unshown)
        if self._in_place and self._width:
            _write("\n")


def _write(text: str) -> None:
    with contextlib.suppress(OSError):  # nobody is listening, which must not cost the result
        if sys.stderr is not None:
            print(text, end="", file=sys.stderr, flush=True)


@contextlib.contextmanager
def _bar(console: "Console", label: str, total: int) -> Iterator[_Show]:
    from rich import progress as rich

    remarks = rich.TextColumn("{task.fields[remark]}", markup=False)
    columns = (*rich.Progress.get_default_columns(), rich.MofNCompleteColumn(), remarks)
    with rich.Progress(
        *columns, console=console, redirect_stdout=False, refresh_per_second=4
    ) as bar:
        task = bar.add_task(label, total=total, remark="")
        yield lambda state: bar.update(
            task, completed=state.done, total=state.total, remark=state.remark
        )
