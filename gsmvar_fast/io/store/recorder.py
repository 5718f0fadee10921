"""Keep the rounds of a running estimation, and put them on the disk as they come."""

import contextlib
import time
from dataclasses import replace
from pathlib import Path
from typing import Self

from ...errors import InputError
from ...estimation.job import Rounds, Run
from . import access, files, journal
from .contents import Contents

# Finished rounds wait this long, at most, for the journal or the file.
FLUSH_SECONDS = 1.0
# The time between rewrites over the time that one takes. This bounds their share of a run, so
# the total stays linear although each costs more than the last.
REWRITE_SPACING = 60.0
# Waiting, for the disk or the interpreter lock, counts for less: the workers go on meanwhile.
_WAITING_WEIGHT = 0.2


class Recorder:
    """The rounds of one job, stored at ``path`` unless that is None.

    Creating it reads the store, ``begin`` claims it, and leaving the ``with`` block completes it.
    """

    def __init__(self, path: Path | None, contents: Contents, overwrite: bool = False) -> None:
        self._path, self._overwrite = path, overwrite
        self._held = held = None if path is None else access.peek(path, contents, overwrite)
        if held is not None:
            contents = contents.with_run(held.search)
            contents = replace(contents, shock_names=contents.shock_names or held.shock_names)
        self._contents = contents
        self._recent: list[Rounds] = []  # not yet in ``_contents``
        self._unsaved: list[Rounds] = []  # neither in the file nor in the journal
        self._file_is_behind = False
        self._next_flush = self._next_rewrite = 0.0

    @property
    def contents(self) -> Contents:
        """Everything so far."""
        if self._recent:
            self._contents, self._recent = self._contents.with_rounds(self._recent), []
        return self._contents

    @property
    def run(self) -> Run:
        """The job, its plan and its rounds so far."""
        return self.contents.search

    def begin(self, plan: Run) -> Self:
        """Write the plan, so that a store that cannot be written is refused before any round."""
        self._contents = self.contents.with_rounds([], [plan])
        if self._path is not None and not self._is_up_to_date(self._path):
            self._rewrite(self._path)
        self._next_rewrite = 0.0  # the first one's time went into imports
        self._overwrite = False  # whatever arrives later is somebody else's
        return self

    def _is_up_to_date(self, path: Path) -> bool:
        held = self._held
        return (
            held is not None
            and held.choice is None
            and held.search.planned == self.run.planned == len(held.search.rounds.number)
            and held.search.bred_from == self.run.bred_from
            and held.shock_names == self._contents.shock_names
            and not files.side_files(path, files.PARTIAL, files.DRAFT, files.JOURNAL)
        )

    def extend_plan(self, planned: int) -> None:
        """The next rewrite takes it to the file."""
        self._contents = self.contents.with_rounds([], [replace(self.run, planned=planned)])

    def add(self, rounds: Rounds) -> None:
        """Take finished rounds."""
        self._file_is_behind = True
        self._recent.append(rounds)
        if self._path is not None:
            self._unsaved.append(rounds)

    def tick(self) -> None:
        """Write what is due."""
        now = time.monotonic()
        if self._path is None or not self._file_is_behind or now < self._next_flush:
            return
        if now >= self._next_rewrite:
            self._rewrite(self._path)
        else:
            self._journal(self._path)
        self._next_flush = time.monotonic() + FLUSH_SECONDS

    def _journal(self, path: Path) -> None:
        if self._unsaved:
            journal.append(path, self._contents.search.job, Rounds.joined(self._unsaved))
            self._unsaved = []

    def _rewrite(self, path: Path) -> None:
        started, cpu = time.monotonic(), time.thread_time()
        try:
            self._contents = access.write(path, self.contents, self._overwrite)
        except (files.StoreError, KeyboardInterrupt):
            # A disk with no room for a second copy of the file may have room for a few rounds.
            with contextlib.suppress(InputError):
                self._journal(path)
            raise
        self._unsaved, self._file_is_behind, self._held = [], False, None
        now = time.monotonic()
        cost = max(time.thread_time() - cpu, _WAITING_WEIGHT * (now - started))
        self._next_rewrite = now + REWRITE_SPACING * cost

    def __enter__(self) -> Self:
        return self

    def __exit__(self, failure: type[BaseException] | None, *_: object) -> None:
        if self._path is not None and self._file_is_behind:
            # A failure to write must not hide the reason why the run stopped.
            with contextlib.suppress(InputError) if failure else contextlib.nullcontext():
                self._rewrite(self._path)
