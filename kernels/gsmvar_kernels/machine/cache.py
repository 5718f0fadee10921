"""A disk cache of compiled kernels that is safe to share, and never needed.

The folder's name is a hash of all kernel sources, the compiler, the CPU and the debug mode, so an
edit, an upgrade or another kind of node never meets stale code. Each kernel is one file with a
checksum, written by rename: concurrent writers cannot tear it, and a damaged one is compiled again.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import uuid
from pathlib import Path
from typing import Any

import llvmlite
import numba
from numba.core import serialize
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.registry import cpu_target

from . import debug

_CHECKSUM_BYTES = 32


@functools.cache
def _source_digest() -> bytes:
    digest = hashlib.sha256()
    for source in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest.update(source.read_bytes())
    return digest.digest()


# Taken at import: an upgrade under a running process must not file old code under the new name.
_source_digest()


def cache_folder() -> Path:
    """Where this version's kernels for this CPU are kept."""
    environment = os.environ
    chosen = environment.get("GSMVAR_CACHE_DIR") or environment.get("NUMBA_CACHE_DIR")
    home = environment.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    cpu = cpu_target.target_context.codegen().magic_tuple()
    compiler = (numba.__version__, llvmlite.__version__, sys.version, cpu, debug.ENABLED)
    name = hashlib.sha256(_source_digest() + repr(compiler).encode()).hexdigest()[:20]
    return Path(chosen or Path(home, "gsmvar_fast"), name)


class KernelCache(NullCache):
    """Numba's cache interface for a function with one signature."""

    def __init__(self, function: Any) -> None:
        self._path = cache_folder() / f"{function.__module__}.{function.__name__}"

    def is_filled(self) -> bool:
        """Whether a load is likely to succeed."""
        return os.path.isfile(self._path)

    def load_overload(self, _signature: Any, context: Any) -> Any:
        try:
            content = self._path.read_bytes()
        except OSError:
            return None
        checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
        if hashlib.sha256(payload).digest() != checksum:
            return None
        return CompileResult._rebuild(context, *pickle.loads(payload))

    def save_overload(self, _signature: Any, compiled: Any) -> None:
        payload = serialize.dumps(compiled._reduce())
        partial = self._path.with_name(f"{self._path.name}.{uuid.uuid4().hex}.partial")
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            partial.write_bytes(hashlib.sha256(payload).digest() + payload)
            partial.replace(self._path)
        except OSError:
            with contextlib.suppress(OSError):
                partial.unlink()
