"""The ``gsmvar`` command.

So that ``--help`` is instant, these modules import NumPy, pandas and the rest of the package only
inside functions, or through the lazy names of ``gsmvar_fast``.
"""

import sys
from collections.abc import Sequence

from . import process

__all__ = ["main", "run"]


def run(arguments: Sequence[str]) -> int:
    """Carry out one command line in this process, and return its exit code."""
    from .app import invoke

    return process.exit_code(lambda: invoke(arguments))


def main() -> None:
    """The entry point: ``run``, in a process that stops cleanly on a signal."""
    process.take_over()
    sys.exit(run(sys.argv[1:]))
