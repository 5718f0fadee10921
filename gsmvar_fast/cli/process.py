"""The process around a command: its two streams, signals and exit codes."""

import atexit
import contextlib
import errno
import gc
import io
import logging
import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable, Iterator
from typing import Any

from gsmvar_fast.errors import GsmvarWarning, InputError
from gsmvar_fast.messages import printable

from .wording import in_flags

BAD_INPUT = 2
TRIAL_PATHS = 50  # in a trial run, which shows a mistake before the refits and not after
# The time that a signalled command has to unwind and to complete its store. What takes longer,
# such as a thread inside the compiler, is cut off; a store is safe at any moment.
_GRACE_SECONDS = 1.5
_SHOW_CURSOR = "\x1b[?25h"

_received: list[int] = []


def tell(message: object, prefix: str = "") -> None:
    """Print a message as one line on standard error."""
    text = " ".join(in_flags(message).splitlines())
    with contextlib.suppress(OSError):  # nobody is listening, which must not cost the result
        if sys.stderr is not None:
            print(prefix + printable(text), file=sys.stderr, flush=True)


def show(text: str) -> None:
    """Print a result. If the reader has gone, as ``head`` does, the command carries on."""
    try:
        print(text, flush=True)
    except OSError as error:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        # Windows reports a pipe without a reader as an invalid argument.
        if not isinstance(error, BrokenPipeError) and error.errno != errno.EINVAL:
            raise InputError(f"Cannot write to standard output: {error.strerror}.") from error


def quietly(compute: Callable[..., object], **options: Any) -> None:
    """Make a trial run, whose errors count and whose warnings do not."""
    with warnings.catch_warnings(action="ignore", category=GsmvarWarning):
        compute(progress=False, **options)


class _Notices(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        tell(record.getMessage())


@contextlib.contextmanager
def _plain_messages() -> Iterator[None]:
    """Print each warning once, and each logged notice, as a line."""
    seen: set[str] = set()

    def show_warning(message: Any, *_: Any, **__: Any) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            tell(message, "Warning: ")

    handler = _Notices(logging.WARNING)
    logging.getLogger().addHandler(handler)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", GsmvarWarning)
            warnings.showwarning = show_warning
            yield
    finally:
        logging.getLogger().removeHandler(handler)


def exit_code(command: Callable[[], int]) -> int:
    """Run the command. Only a fault of the program itself ends in a traceback."""
    try:
        with _plain_messages():
            code = command()
    except KeyboardInterrupt:
        return _stopped()
    except Exception as error:
        if _received:  # a library has turned the interrupt into an error of its own
            return _stopped()
        if not isinstance(error, InputError | MemoryError):
            raise
        tell(error if isinstance(error, InputError) else "Out of memory; ask for less.", "Error: ")
        return BAD_INPUT
    return _stopped() if _received else code


def _stopped() -> int:
    # No import and no buffer here, since the interrupted thread may hold their locks.
    with contextlib.suppress(OSError):
        os.write(2, f"{_SHOW_CURSOR if os.isatty(2) else ''}Interrupted.\n".encode())
    return 128 + (_received[0] if _received else signal.SIGINT)


def _on_signal(number: int, _frame: object) -> None:
    if _received:
        return
    _received.append(number)
    sys.unraisablehook = lambda _: None  # the interrupt may land in a finaliser or a callback
    timer = threading.Timer(_GRACE_SECONDS, lambda: os._exit(_stopped()))
    timer.daemon = True
    timer.start()
    raise KeyboardInterrupt


def take_over() -> None:
    """Handle Ctrl-C and SIGTERM, start and end quickly, and print any name in any locale."""
    # Imports make many lasting objects; searching those for cycles would slow every command.
    gc.set_threshold(100_000)
    atexit.register(gc.freeze)
    for number in (signal.SIGINT, signal.SIGTERM):
        if signal.getsignal(number) is not signal.SIG_IGN:
            signal.signal(number, _on_signal)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
