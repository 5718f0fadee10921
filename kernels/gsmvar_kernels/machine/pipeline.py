"""Numba's compiler without the steps that kernels have no use for, to shorten a first run.

Kernels hold no arrays, closures or counted references, and cannot raise.
"""

from typing import Any

from llvmlite.ir import Branch
from numba import types
from numba.core import cgutils, compiler, ir
from numba.core.codegen import JITCodeLibrary
from numba.core.compiler_machinery import FunctionPass, PassManager, register_pass
from numba.core.imputils import RefType, iternext_impl
from numba.extending import lower_builtin, models, register_model

from .lanes import declare
from .tiles import loop_option

_SKIPPED = {
    "annotate_types",
    "dead_branch_prune",
    "find_literally",
    "inline_closure_likes",
    "inline_inlinables",
    "inline_overloads",
    "ir_legalization",
    "literal_unroll",
    "LiteralPropagation",
    "make_function_op_code_to_jit_function",
    "nopython_rewrites",
    "nopython_supported_feature_validation",
    "rewrite_dynamic_raises",
    "rewrite_semantic_constants",
    "with_lifting",
}
_INT = types.int64


class _SpanType(types.SimpleIterableType):
    """A ``range`` that compares with its end. Numba's divides to find its length, in long code."""


class _CounterType(types.SimpleIteratorType):
    """Its iterator."""


_COUNTER = _CounterType("Counter", _INT)
_SPAN = _SpanType("Span", _COUNTER)


@register_model(_SpanType)
@register_model(_CounterType)
class _SpanModel(models.StructModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        first = types.EphemeralPointer(_INT) if kind == _COUNTER else _INT
        super().__init__(manager, kind, [("first", first), ("stop", _INT), ("step", _INT)])


def _span(*_bounds: int) -> Any:
    """Stands for ``range`` in compiled code."""


declare(_span, lambda *given: _SPAN if all(isinstance(g, types.Integer) for g in given) else None)


@lower_builtin(_span, types.VarArg(types.Any))
def _make_span(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    pairs = zip(values, signature.args, strict=True)
    bounds = [context.cast(builder, value, kind, _INT) for value, kind in pairs]
    zero, one = (context.get_constant(_INT, number) for number in (0, 1))
    whole = [zero, *bounds, one] if len(bounds) == 1 else [*bounds, one]
    return cgutils.make_anonymous_struct(builder, whole[:3])


@lower_builtin("getiter", _SpanType)
def _begin(_context: Any, builder: Any, _signature: Any, values: Any) -> Any:
    start, stop, step = cgutils.unpack_tuple(builder, values[0], 3)
    counter = cgutils.alloca_once_value(builder, start)
    return cgutils.make_anonymous_struct(builder, [counter, stop, step])


@lower_builtin("iternext", _CounterType)
@iternext_impl(RefType.UNTRACKED)
def _advance(_context: Any, builder: Any, _signature: Any, values: Any, result: Any) -> None:
    counter, stop, step = cgutils.unpack_tuple(builder, values[0], 3)
    value, falls = builder.load(counter), builder.icmp_signed("<", step, step.type(0))
    above, below = (builder.icmp_signed(order, value, stop) for order in "><")
    result.set_valid(builder.select(falls, above, below))
    result.yield_(value)
    builder.store(builder.add(value, step, flags=["nsw"]), counter)


@register_pass(mutates_CFG=False, analysis_only=False)
class _ReplaceRanges(FunctionPass):
    _name = "gsmvar_replace_ranges"

    def __init__(self) -> None:
        super().__init__()

    def run_pass(self, state: Any) -> bool:
        for block in state.func_ir.blocks.values():
            for assignment in block.find_insts(ir.Assign):
                if isinstance(assignment.value, ir.Global) and assignment.value.value is range:
                    assignment.value.name, assignment.value.value = _span.__name__, _span
        return True


def _without_unrolling(module: Any) -> None:
    """Most loops are a few turns long, and unrolled ones are slower to compile and to run."""
    option = loop_option(module, "llvm.loop.unroll.runtime.disable")
    for function in module.functions:
        for block in function.blocks:
            if isinstance(block.terminator, Branch):  # each loop ends in one
                block.terminator.metadata.setdefault("llvm.loop", option)


class LinkOnlyLibrary(JITCodeLibrary):
    """Numba optimises and assembles a function again at every level of a call chain.

    Leaving both to the kernel at the top halves the compile time.
    """

    may_inline = True

    def add_ir_module(self, module: Any) -> None:
        _without_unrolling(module)
        for function in module.functions:
            if (
                function.blocks
                and not self.may_inline
                and "alwaysinline" not in function.attributes
            ):
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        return None

    def _finalize_final_module(self) -> None:
        self._finalized = True


class LeanCompiler(compiler.CompilerBase):
    """For Numba's ``pipeline_class``."""

    def define_pipelines(self) -> list[PassManager]:
        lean = PassManager("nopython")
        for step, about in compiler.DefaultPassBuilder.define_nopython_pipeline(self.state).passes:
            if step.name() == "nopython_type_inference":
                lean.add_pass(_ReplaceRanges)
            if step.name() not in _SKIPPED:
                lean.add_pass(step, about)
        lean.finalize()
        return [lean]
