"""The private parts of Numba that this package uses or overrides, and a check that they exist.

Overriding a method that has been renamed fails silently, so the names are checked at import.
"""

import pkgutil

import numba

# The oldest and the newest release that are tested; pyproject.toml allows these and those between.
TESTED = ("0.61", "0.68")

# No kernel compiles without these.
_ESSENTIAL = (
    "numba.core.base:BaseContext.add_linking_libs",
    "numba.core.base:BaseContext.call_internal_no_propagate",
    "numba.core.ccallback:CFunc.compile",
    "numba.core.cgutils:for_range",
    "numba.core.codegen:JITCPUCodegen.magic_tuple",
    "numba.core.compiler:Compiler",
    "numba.core.compiler:Flags.forceinline",
    "numba.core.compiler:compile_extra",
    "numba.core.compiler_lock:global_compiler_lock",
    "numba.core.config:DISABLE_JIT",
    "numba.core.registry:cpu_target",
    "numba.core.typing.templates:infer_getattr",
    "numba.core.typing.templates:infer_global",
)
# Without one of these, Numba's own pipeline takes the place of ``pipeline.py``.
_OF_THE_PIPELINE = (
    "numba.core.codegen:JITCodeLibrary._finalize_final_module",
    "numba.core.codegen:JITCodeLibrary._optimize_final_module",
    "numba.core.codegen:JITCodeLibrary.add_ir_module",
    "numba.core.compiler:CompilerBase",
    "numba.core.compiler:DefaultPassBuilder.define_nopython_pipeline",
    "numba.core.compiler_machinery:FunctionPass",
    "numba.core.compiler_machinery:PassManager",
    "numba.core.compiler_machinery:register_pass",
    "numba.core.config:LOOP_VECTORIZE",
    "numba.core.imputils:RefType",
    "numba.core.imputils:iternext_impl",
)
# Without one of these, kernels are compiled in memory.
_OF_THE_CACHE = (
    "numba.core.caching:NullCache.load_overload",
    "numba.core.caching:NullCache.save_overload",
    "numba.core.compiler:CompileResult._rebuild",
    "numba.core.compiler:CompileResult._reduce",
    "numba.core.config:OPT",
    "numba.core.serialize:dumps",
)


def _exists(name: str) -> bool:
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


HAS_LEAN_PIPELINE = all(map(_exists, _OF_THE_PIPELINE))
HAS_DISK_CACHE = all(map(_exists, _OF_THE_CACHE))
ADVICE = (
    f"gsmvar_kernels is tested with Numba {TESTED[0]} to {TESTED[1]}:"
    f' run pip install "numba=={TESTED[1]}.*".'
)


def require_internals() -> None:
    """Raise an ``ImportError`` that says what to install, if no kernel could be compiled."""
    if missing := [name.replace(":", ".") for name in _ESSENTIAL if not _exists(name)]:
        raise ImportError(
            f"Kernels cannot be compiled with Numba {numba.__version__}, which lacks"
            f" {', '.join(missing)}. {ADVICE}"
        )
