"""A disk cache of compiled kernels that many processes can use at once, and none needs.

The folder's name is a hash of all kernel sources, the compiler and its settings, the CPU and the
debug mode, so an edit, an upgrade or another kind of node never meets stale code. Each kernel is
one file with a checksum, written by rename: concurrent writers cannot tear it, and one that is
damaged, or that another user could have written, is compiled again.
"""

import contextlib
import functools
import hashlib
import logging
import os
import pickle
import sys
import tempfile
import uuid
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core.registry import cpu_target

from . import debug, internals, trust

if internals.HAS_DISK_CACHE:
    from numba.core import serialize
    from numba.core.compiler import CompileResult

_CHECKSUM_BYTES = 32
# Numba's settings, NUMBA_OPT and so on, that change the machine code.
_SETTINGS = ("OPT", "SLP_VECTORIZE", "BOUNDSCHECK", "DEBUGINFO_DEFAULT", "DISABLE_INTEL_SVML")

_log = logging.getLogger("gsmvar_kernels")


@functools.cache
def _source_digest() -> bytes:
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.digest()


# Taken at import: an upgrade under a running process must not file old code under the new name.
_source_digest()


def _folder_name() -> str:
    cpu = cpu_target.target_context.codegen().magic_tuple()
    settings = [getattr(numba.config, name, None) for name in _SETTINGS]
    settings.append(internals.HAS_LEAN_PIPELINE)
    compiler = (numba.__version__, llvmlite.__version__, sys.version, settings, cpu, debug.ENABLED)
    return hashlib.sha256(_source_digest() + repr(compiler).encode()).hexdigest()[:20]


def cache_folder() -> Path:
    """Where this version's kernels for this CPU are kept: the first place that is the user's."""
    environment, name = os.environ, _folder_name()
    chosen = environment.get("GSMVAR_CACHE_DIR") or environment.get("NUMBA_CACHE_DIR")
    home = environment.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    # The last is for a default folder that was made under a lax umask.
    defaults = [Path(home, each, name) for each in ("gsmvar_fast", "gsmvar_fast_private")]
    places = [Path(chosen, name), *defaults] if chosen else defaults
    folder = next(filter(trust.is_trusted_folder, places), places[0])
    if (chosen and folder != places[0]) or not trust.is_trusted_folder(folder):
        _report_distrust(places[0], folder)
    return folder


@functools.cache
def _report_distrust(wanted: Path, used: Path) -> None:
    instead = "compiled in memory" if used == wanted else f"kept in {used.parent}"
    _log.warning(
        f"Other users may be able to write to {wanted} or the folder above it, so kernels are"
        f" {instead}. Make it yours alone, or set {trust.OPT_IN}=1 if you trust them all."
    )


def why_nothing_is_kept() -> str | None:
    """The cause and its remedy, if compiled kernels cannot be written to the cache."""
    if not internals.HAS_DISK_CACHE:
        return f"Numba {numba.__version__} lacks what the cache needs. {internals.ADVICE}"
    folder = cache_folder()
    try:
        trust.make_folder(folder)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return f"cannot write to {folder}; set GSMVAR_CACHE_DIR to a writable folder."
    return None


class KernelCache:
    """Numba's cache interface for a function with one signature."""

    def __init__(self, function: Any) -> None:
        self._path = cache_folder() / f"{function.__module__}.{function.__name__}"

    def serve(self, compiled: Any) -> None:
        """Become the cache of Numba's object for the function, before that is compiled."""
        if internals.HAS_DISK_CACHE:
            compiled._cache = self

    def is_filled(self) -> bool:
        """Whether a load is likely to succeed."""
        exists = internals.HAS_DISK_CACHE and os.path.isfile(self._path)
        return exists and self._is_trusted(self._path.stat())

    def _is_trusted(self, file: os.stat_result) -> bool:
        return trust.is_trusted(file) and trust.is_trusted_folder(self._path.parent)

    def load_overload(self, _signature: Any, context: Any) -> Any:
        try:
            with self._path.open("rb") as file:
                # Of the open file, which nobody can exchange between the check and the read.
                if not self._is_trusted(os.fstat(file.fileno())):
                    return None
                content = file.read()
        except OSError:
            return None
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        if not internals.HAS_LEAN_PIPELINE:  # such code may call Numba's runtime
            context.refresh()
        return CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, _signature: Any, compiled: Any) -> None:
        payload = serialize.dumps(compiled._reduce())
        partial = self._path.with_name(f"{self._path.name}.{uuid.uuid4().hex}.partial")
        try:
            trust.make_folder(self._path.parent)
            partial.touch(trust.creation_mode(0o666), exist_ok=False)
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            partial.replace(self._path)
        except OSError:
            with contextlib.suppress(OSError):
                partial.unlink()
