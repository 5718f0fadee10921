"""Compiling several kernels side by side. Numba takes one at a time, so processes share the list.

The other processes only fill the cache. Whatever they fail to put there is compiled here.
"""

import contextlib
import importlib
import os
import pkgutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence

from .cache import cache_folder, why_nothing_is_kept
from .compiler import Kernel

# Two kernels take most of the time, and each process needs a few hundred megabytes.
_MOST_PROCESSES = 3


def all_kernels() -> list[Kernel]:
    """Every kernel of this package."""
    package = importlib.import_module("gsmvar_kernels")
    found = pkgutil.walk_packages(package.__path__, f"{package.__name__}.")
    # This folder has no kernels, and ``pipeline`` cannot be imported under every Numba.
    names = [each.name for each in found if not each.name.startswith(f"{__package__}.")]
    values = [value for name in names for value in vars(importlib.import_module(name)).values()]
    return list(dict.fromkeys(value for value in values if isinstance(value, Kernel)))


def compile_together(kernels: Sequence[Kernel], cores: int) -> None:
    """Load these kernels, and compile those that are missing. The longest should come first."""
    missing = [each.name for each in kernels if each.is_cacheable and not each.is_ready]
    others = min(cores, len(missing), _MOST_PROCESSES) - 1
    can_spawn = sys.executable and not getattr(sys, "frozen", False)
    if others > 0 and can_spawn and not why_nothing_is_kept():
        with (
            contextlib.suppress(OSError),
            tempfile.TemporaryDirectory(dir=cache_folder()) as claims,
            _processes(others, [claims, *missing]),
        ):
            _compile_unclaimed(claims, *missing)
    for kernel in kernels:
        kernel.compile()


@contextlib.contextmanager
def _processes(count: int, arguments: list[str]) -> Iterator[None]:
    """They have the same packages as this one, and end at once if it is interrupted."""
    program = f"import sys, {__name__} as here; here._compile_unclaimed(*sys.argv[1:])"
    command = [sys.executable, "-P", "-c", program, *arguments]
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(map(os.path.abspath, sys.path))}
    null, started = subprocess.DEVNULL, []
    try:
        for _ in range(count):
            started += [
                subprocess.Popen(command, stdin=null, stdout=null, stderr=null, env=environment)
            ]
        yield
        for process in started:
            process.wait()
    finally:
        for process in started:
            process.kill()
            process.wait()


def _compile_unclaimed(claims: str, *names: str) -> None:
    for number, name in enumerate(names):
        try:
            os.mkdir(os.path.join(claims, str(number)))
        except FileExistsError:
            continue
        pkgutil.resolve_name(name).compile()
