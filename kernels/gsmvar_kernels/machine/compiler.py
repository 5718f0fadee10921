"""The compiler flags, and the two kinds of compiled function.

A ``Kernel`` is compiled on first use, cached on disk and runs without the GIL. Kernels reach each
other by address, so each is compiled once, whichever weight rule it serves. ``inner`` functions
are compiled into the kernels that call them.
"""

import contextlib
import ctypes
import functools
import gc
import logging
import os
from collections.abc import Callable, Iterator
from typing import Any, TypeVar

import numba
from numba import types
from numba.core import compiler
from numba.core.ccallback import CFunc
from numba.core.compiler_lock import global_compiler_lock
from numba.core.registry import cpu_target
from numba.extending import lower_builtin

from . import debug, internals
from .cache import KernelCache, why_nothing_is_kept
from .lanes import declare
from .memory import Struct

if internals.HAS_LEAN_PIPELINE:
    from .pipeline import LeanCompiler, LinkOnlyLibrary

_PIPELINE = LeanCompiler if internals.HAS_LEAN_PIPELINE else compiler.Compiler

Function = TypeVar("Function", bound=Callable[..., Any])

# Fused multiply-adds only: NaN and infinity keep their meaning, and sums keep their order.
_FLAGS = {"fastmath": {"contract"}, "error_model": "numpy", "no_cpython_wrapper": True}
_PROTOTYPE = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_void_p, ctypes.c_int64)

_log = logging.getLogger("gsmvar_kernels")

if hasattr(os, "register_at_fork"):
    # A child forked while another thread compiles would inherit the lock held, and hang.
    os.register_at_fork(
        before=global_compiler_lock.acquire,
        after_in_parent=global_compiler_lock.release,
        after_in_child=global_compiler_lock.release,
    )


def _register(function: Function, force_inline: bool, may_inline: bool = True) -> Function:
    @functools.cache
    def compiled(argument_types: tuple[Any, ...]) -> Any:
        flags, target = compiler.Flags(), cpu_target.target_context
        cpu_target.options.parse_as_flags(flags, {**_FLAGS, "forceinline": force_inline})
        flags.no_compile = flags.no_cfunc_wrapper = True
        library = None
        if internals.HAS_LEAN_PIPELINE:
            library = LinkOnlyLibrary(target.codegen(), function.__name__)
            library.may_inline = may_inline
        contexts = cpu_target.typing_context, target
        return compiler.compile_extra(
            *contexts, function, argument_types, None, flags, {}, library, _PIPELINE
        )

    def for_call(given: Any) -> Any:
        return compiled(tuple(types.unliteral(each) for each in given))

    @lower_builtin(function, types.VarArg(types.Any))
    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        callee = for_call(signature.args)
        context.add_linking_libs([callee.library])
        return context.call_internal_no_propagate(builder, callee.fndesc, callee.signature, values)[
            1
        ]

    declare(function, lambda *given: for_call(given).signature.return_type)
    return function


def inner(function: Function) -> Function:
    """Mark a function that only compiled code calls. It cannot raise."""
    return _register(function, force_inline=False)


def inline(function: Function) -> Function:
    """Mark an inner function that is too short to be worth a call."""
    return _register(function, force_inline=True)


def outline(function: Function) -> Function:
    """Mark an inner function whose preparations would slow its caller's other branches."""
    return _register(function, force_inline=False, may_inline=False)


@contextlib.contextmanager
def _switched_off(setting: str) -> Iterator[None]:
    before = getattr(numba.config, setting, False)
    setattr(numba.config, setting, False)
    try:
        yield
    finally:
        setattr(numba.config, setting, before)


@contextlib.contextmanager
def _without_collector() -> Iterator[None]:
    """The compiler makes so many objects that looking for cycles takes a tenth of its time."""
    was_enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if was_enabled:
            gc.enable()


@functools.cache
def _announce_compiling() -> None:
    if reason := why_nothing_is_kept():
        _log.warning(f"Compiling kernels, as every run must while they cannot be kept: {reason}")
    else:
        _log.warning("Compiling kernels for this machine; later runs reuse them.")
    if not internals.HAS_LEAN_PIPELINE:
        _log.warning(f"With Numba {numba.__version__} that takes longer. {internals.ADVICE}")


class Kernel:
    """Decorator of a function ``(struct, integer) -> float`` that Python or a kernel calls."""

    def __init__(self, function: Callable[[Any, int], float]) -> None:
        self._function = function
        self._compiled: Any = None
        self._entry: Any = None
        self.__doc__ = function.__doc__

    def __call__(self, arguments: Struct, integer: int = 0) -> float:
        if self._entry is None:
            self.compile()
        return self._entry(arguments.address, integer)

    def _run_checked(self, address: int, integer: int) -> float:
        result = _PROTOTYPE(self._compiled.address)(address, integer)
        debug.raise_fault(f"{self._function.__module__}.{self._function.__name__}")
        return result

    @property
    def address(self) -> int:
        """The machine code's address, for ``memory.call``."""
        if self._entry is None:
            self.compile()
        return self._compiled.address

    @property
    def name(self) -> str:
        """As ``pkgutil.resolve_name`` takes it."""
        return f"{self._function.__module__}:{self._function.__name__}"

    @property
    def is_cacheable(self) -> bool:
        """The cache's name covers this package's sources, and no others."""
        return self._function.__module__.startswith("gsmvar_kernels.")

    @property
    def is_ready(self) -> bool:
        """Whether it is loaded, or in the cache."""
        return self._entry is not None or KernelCache(self._function).is_filled()

    def compile(self) -> None:
        """Load the kernel from the cache, or compile it."""
        with global_compiler_lock:
            if self._entry is not None:
                return
            struct = next(iter(self._function.__annotations__.values()))
            signature = ((struct.numba_type, types.int64), types.float64)
            compiled: Any = CFunc(self._function, signature, {}, dict(_FLAGS), _PIPELINE)
            if self.is_cacheable:
                KernelCache(self._function).serve(compiled)
                if not self.is_ready:
                    _announce_compiling()
            with (
                # Long loops are vectorised by hand; on short ones LLVM's attempts only cost time.
                _switched_off("LOOP_VECTORIZE"),
                # That is for the user's own functions. Kernels cannot run as plain Python.
                _switched_off("DISABLE_JIT"),
                _without_collector(),
            ):
                compiled.compile()
            self._compiled = compiled
            self._entry = self._run_checked if debug.ENABLED else _PROTOTYPE(compiled.address)
