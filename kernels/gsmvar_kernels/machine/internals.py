"""The private parts of Numba that this package uses or overrides, and a check that they exist.

Overriding a method that has been renamed fails silently, so the names are checked at import.
"""

import pkgutil

import numba

# The oldest and the newest release that are tested; pyproject.toml allows these and those between.
TESTED = ("0.61", "0.68")

_INTERNALS = (
    "numba.core.base:BaseContext.add_linking_libs",
    "numba.core.base:BaseContext.call_internal_no_propagate",
    "numba.core.caching:NullCache.load_overload",
    "numba.core.caching:NullCache.save_overload",
    "numba.core.ccallback:CFunc.compile",
    "numba.core.cgutils:for_range",
    "numba.core.codegen:JITCodeLibrary._finalize_final_module",
    "numba.core.codegen:JITCodeLibrary._optimize_final_module",
    "numba.core.codegen:JITCodeLibrary.add_ir_module",
    "numba.core.codegen:JITCPUCodegen.magic_tuple",
    "numba.core.compiler:CompileResult._rebuild",
    "numba.core.compiler:CompileResult._reduce",
    "numba.core.compiler:DefaultPassBuilder.define_nopython_pipeline",
    "numba.core.compiler:Flags.forceinline",
    "numba.core.compiler:compile_extra",
    "numba.core.compiler_lock:global_compiler_lock",
    "numba.core.compiler_machinery:register_pass",
    "numba.core.config:DISABLE_JIT",
    "numba.core.config:LOOP_VECTORIZE",
    "numba.core.config:OPT",
    "numba.core.imputils:iternext_impl",
    "numba.core.registry:cpu_target",
    "numba.core.serialize:dumps",
    "numba.core.typing.templates:infer_getattr",
    "numba.core.typing.templates:infer_global",
)


def _exists(name: str) -> bool:
    try:
        pkgutil.resolve_name(name)
    except (ImportError, AttributeError):
        return False
    return True


def require_internals() -> None:
    """Raise an ``ImportError`` that says what to install, if this Numba lacks any of them."""
    missing = [name.replace(":", ".") for name in _INTERNALS if not _exists(name)]
    if missing:
        oldest, newest = TESTED
        raise ImportError(
            f"gsmvar_kernels cannot compile with Numba {numba.__version__}, which lacks "
            f"{', '.join(missing)}. It is tested with Numba {oldest} to {newest}: "
            f'run pip install "numba=={newest}.*".'
        )
