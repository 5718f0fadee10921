"""Keep the results of a running estimation or job, and put them on the disk as they come."""

import contextlib
import sys
import time
import traceback
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Generic, Self, TypeVar

from gsmvar_fast.errors import GsmvarWarning, InputError
from gsmvar_fast.search.job import Rounds, Run

from . import access, claims, files, journal
from .contents import Contents, Kind
from .ledger import Ledger, Steps

Part = TypeVar("Part")

# Finished results wait this long, at most, for the journal or the file.
FLUSH_SECONDS = 1.0
# The time between rewrites over the time that one takes. This bounds their share of a run, so
# the total stays linear although each costs more than the last.
REWRITE_SPACING = 60.0
# Waiting, for the disk or the interpreter lock, counts for less: the workers go on meanwhile.
_WAITING_WEIGHT = 0.2
# A virus scanner opens each new file for a moment.
_JOURNAL_PATIENCE = 0.5


def _callers_level() -> int:
    """The user's line, as ``warnings.warn`` counts: each job is at another depth below it."""
    ours = ("gsmvar_fast", "contextlib")
    modules = (
        frame.f_globals.get("__name__", "") for frame, _ in traceback.walk_stack(sys._getframe(1))
    )
    return next((at for at, name in enumerate(modules, 1) if not name.startswith(ours)), 1)


@contextlib.contextmanager
def unless_busy() -> Iterator[None]:
    """Guard a search's last write, so that its result is not lost because the file is open."""
    try:
        yield
    except files.BusyError as error:
        warnings.warn(str(error), GsmvarWarning, stacklevel=_callers_level())


class _Writer(ABC, Generic[Kind, Part]):
    """A writer of results that arrive in parts, to ``path`` unless that is None.

    Creating it reads the store, ``_begin`` claims it, and leaving the ``with`` block completes it.
    While the file cannot be replaced, because another program holds it, all goes to the journal.
    """

    def __init__(self, path: Path | None, contents: Kind, overwrite: bool) -> None:
        self._path, self._overwrite = path, overwrite
        self._held: Kind | None = None if path is None else access.peek(path, contents, overwrite)
        self._contents: Kind = contents
        self._recent: list[Part] = []  # not yet in ``_contents``
        self._unfiled: list[Part] = []  # not yet in the file
        self._journalled = 0  # how many of those are in the journal
        self._entries: list[Path] = []  # the files that hold them
        self._file_is_behind = False
        self._next_flush = self._next_rewrite = 0.0

    @abstractmethod
    def _with_parts(self, parts: list[Part]) -> Kind: ...

    @abstractmethod
    def _entry(self, parts: list[Part]) -> bytes: ...

    @property
    def contents(self) -> Kind:
        """All results so far, whether they are written or not."""
        if self._recent:
            self._contents, self._recent = self._with_parts(self._recent), []
        return self._contents

    def _begin(self, is_stored: bool) -> None:
        """Write now, so that a store that cannot be written is refused before any work."""
        path = self._path
        if path is not None and (not is_stored or claims.has_side_files(path)):
            if self._held is None:  # a journal is read only beside a file of the same run
                self._rewrite(path, waits=True)
            else:
                self._file_is_behind = True
                self._try_rewrite(path)
        self._next_rewrite = 0.0  # the first one's time went into imports
        self._overwrite, self._held = False, None  # whatever arrives later is somebody else's

    def add(self, part: Part) -> None:
        """Take finished results."""
        self._file_is_behind = True
        self._recent.append(part)
        if self._path is not None:
            self._unfiled.append(part)

    def tick(self) -> None:
        """Write what is due."""
        now = time.monotonic()
        if self._path is None or not self._file_is_behind or now < self._next_flush:
            return
        if now >= self._next_rewrite:
            self._try_rewrite(self._path)
        else:
            self._journal(self._path)
        self._next_flush = time.monotonic() + FLUSH_SECONDS

    def _journal(self, path: Path, afresh: bool = False) -> None:
        """Add what the journal lacks; or ``afresh``, put one entry in place of this writer's."""
        parts = self._unfiled[0 if afresh else self._journalled :]
        if not parts:
            return
        with contextlib.suppress(files.BusyError):  # the parts stay due
            entry = journal.append(path, self._entry(parts), _JOURNAL_PATIENCE)
            if afresh:
                files.remove(self._entries)
                self._entries = []
            self._entries.append(entry)
            self._journalled = len(self._unfiled)

    def _try_rewrite(self, path: Path) -> None:
        started, cpu = time.monotonic(), time.thread_time()
        try:
            self._rewrite(path, waits=False)
        except files.BusyError:
            self._journal(path, afresh=True)  # or a long wait would fill the folder
        now = time.monotonic()
        cost = max(time.thread_time() - cpu, _WAITING_WEIGHT * (now - started))
        self._next_rewrite = now + REWRITE_SPACING * cost

    def _rewrite(self, path: Path, waits: bool) -> None:
        try:
            self._contents = access.write(path, self.contents, self._overwrite, waits)
        except files.BusyError:
            raise
        except (files.StoreError, KeyboardInterrupt):
            # A disk with no room for a second copy of the file may have room for a few results.
            with contextlib.suppress(InputError):
                self._journal(path)
            raise
        files.remove(self._entries)  # even those that the folder's listing does not show yet
        self._unfiled, self._journalled, self._entries, self._file_is_behind = [], 0, [], False

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if self._path is None or not self._file_is_behind:
            return
        if failure:  # a failure to write must not hide the reason why the run stopped
            with contextlib.suppress(InputError):
                self._try_rewrite(self._path)
        else:
            self._complete(self._path)

    def _complete(self, path: Path) -> None:
        self._try_rewrite(path)  # if that fails, all is in the journal before the wait
        if not self._file_is_behind:
            return
        try:
            self._rewrite(path, waits=True)
        except files.BusyError as error:
            self._journal(path)
            if self._journalled < len(self._unfiled):
                raise
            warnings.warn(
                f"{error} Until then the latest results are in {path.name}.*.{files.JOURNAL}, where"
                " they are read with the store; copy those files along with it.",
                GsmvarWarning,
                stacklevel=_callers_level(),
            )


class Recorder(_Writer[Contents, Rounds]):
    """The writer of one estimation's rounds."""

    def __init__(self, path: Path | None, contents: Contents, overwrite: bool = False) -> None:
        super().__init__(path, contents, overwrite)
        if self._held is not None:
            names = contents.shock_names or self._held.shock_names
            whole = replace(contents.with_run(self._held.search), regimes=self._held.regimes)
            self._contents = replace(whole, shock_names=names, shocks=self._held.shocks)

    @property
    def run(self) -> Run:
        """The job, its plan and its rounds so far."""
        return self.contents.search

    def begin(self, plan: Run) -> Self:
        """Write the plan."""
        self._contents, held = self.contents.with_rounds([], [plan]), self._held
        self._begin(
            held is not None
            and held.choice is None
            and held.search.planned == self.run.planned == len(held.search.rounds.number)
            and held.search.bred_from == self.run.bred_from
            and held.shock_names == self._contents.shock_names
        )
        return self

    def extend_plan(self, planned: int) -> None:
        """Plan further rounds; the next write takes the plan to the disk."""
        self._contents = self.contents.with_rounds([], [replace(self.run, planned=planned)])

    def _with_parts(self, parts: list[Rounds]) -> Contents:
        return self._contents.with_rounds(parts)

    def _entry(self, parts: list[Rounds]) -> bytes:
        return journal.rounds_entry(replace(self._contents.search, rounds=Rounds.joined(parts)))


class TaskRecorder(_Writer[Ledger, Steps]):
    """The writer of the tasks of a long job other than an estimation."""

    def __init__(self, path: Path | None, ledger: Ledger, overwrite: bool = False) -> None:
        super().__init__(path, ledger, overwrite)
        self._contents = self._held or ledger

    def begin(self) -> Self:
        """Claim the store."""
        self._begin(self._held is not None)
        return self

    def _with_parts(self, parts: list[Steps]) -> Ledger:
        return self._contents.with_steps(parts)

    def _entry(self, parts: list[Steps]) -> bytes:
        return journal.tasks_entry(replace(self._contents, steps={}).with_steps(parts))
