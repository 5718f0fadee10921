"""Numba types over LLVM's 8-wide vectors. LLVM splits them on narrower CPUs.

``Vec`` holds doubles and ``Bits`` unsigned 64-bit integers; comparisons give a mask. All take
Python's operators, with scalars broadcast, and exist only inside compiled code.
"""

import operator
from collections.abc import Callable
from typing import Any, TypeAlias

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AbstractTemplate, infer_global
from numba.extending import lower_builtin, models, register_model

LANES = 8

Vec: TypeAlias = Any
Bits: TypeAlias = Any
Emit: TypeAlias = Callable[..., Any]

_ELEMENTS = {"Vec": ir.DoubleType(), "Bits": ir.IntType(64), "Mask": ir.IntType(1)}
DOUBLES, WORDS = (ir.VectorType(_ELEMENTS[name], LANES) for name in ("Vec", "Bits"))
_INT32 = ir.IntType(32)


class LanesType(types.Type):
    """Numba's type of one vector register."""


@register_model(LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: LanesType) -> None:
        super().__init__(manager, kind, ir.VectorType(_ELEMENTS[kind.name], LANES))


VEC, BITS, MASK = LanesType("Vec"), LanesType("Bits"), LanesType("Mask")
_SCALAR_OF = {VEC: types.float64, BITS: types.int64}


def declare(function: Any, result_of: Callable[..., Any]) -> None:
    """Type calls of ``function``; ``result_of(*argument types)`` is None for others' calls."""

    class Template(AbstractTemplate):
        def generic(self, given: Any, _keywords: Any) -> Any:
            result = result_of(*given)
            return None if result is None else result(*given)

    infer_global(function, types.Function(type("Template", (Template,), {"key": function})))


def _shuffle(builder: Any, vector: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.Constant(ir.VectorType(_INT32, LANES), order))


def _convert(context: Any, builder: Any, value: Any, given: Any, wanted: Any) -> Any:
    if wanted is None or given == wanted:
        return value
    if wanted not in _SCALAR_OF:
        return context.cast(builder, value, given, wanted)
    scalar = context.cast(builder, value, given, _SCALAR_OF[wanted])
    empty = ir.Constant(ir.VectorType(scalar.type, LANES), ir.Undefined)
    return _shuffle(builder, builder.insert_element(empty, scalar, _INT32(0)), [0] * LANES)


def _converted(context: Any, builder: Any, signature: Any, values: Any, wanted: Any) -> list[Any]:
    triples = zip(values, signature.args, wanted, strict=True)
    return [_convert(context, builder, *triple) for triple in triples]


def primitive(result: Any, *wanted: Any) -> Callable[[Emit], Emit]:
    """Turn ``emit(builder, *values)`` into a function of compiled code, called without builder.

    Arguments are converted to the ``wanted`` types; None takes any type as it is.
    """

    def register(emit: Emit) -> Emit:
        @lower_builtin(emit, types.VarArg(types.Any))
        def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            value = emit(builder, *_converted(context, builder, signature, values, wanted))
            return context.get_dummy_value() if result == types.none else value

        declare(emit, lambda *given: result if len(given) == len(wanted) else None)
        return emit

    return register


def _operator(symbol: str, instructions: dict[LanesType, Emit], result: Any = None) -> None:
    def kind_of(given: Any) -> Any:
        return next((each for each in given if each in instructions), None)

    def lower(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        kind = kind_of(signature.args)
        operands = _converted(context, builder, signature, values, (kind, kind))
        return instructions[kind](builder, *operands)

    names = [f"__{symbol}__", f"__i{symbol}__"]
    for function in (getattr(operator, name) for name in names if hasattr(operator, name)):
        declare(function, lambda *given: kind_of(given) and (result or kind_of(given)))
        for pair in [(LanesType, LanesType), (LanesType, types.Number), (types.Number, LanesType)]:
            lower_builtin(function, *pair)(lower)


def _fusable(name: str) -> Emit:
    return lambda builder, left, right: getattr(builder, name)(left, right, flags=["contract"])


def _comparison(symbol: str) -> dict[LanesType, Emit]:
    return {VEC: lambda builder, left, right: builder.fcmp_ordered(symbol, left, right)}


_operator("add", {VEC: _fusable("fadd"), BITS: ir.IRBuilder.add})
_operator("sub", {VEC: _fusable("fsub"), BITS: ir.IRBuilder.sub})
_operator("mul", {VEC: _fusable("fmul"), BITS: ir.IRBuilder.mul})
_operator("truediv", {VEC: ir.IRBuilder.fdiv})
_operator("and", {BITS: ir.IRBuilder.and_, MASK: ir.IRBuilder.and_})
_operator("or", {BITS: ir.IRBuilder.or_})
_operator("xor", {BITS: ir.IRBuilder.xor})
_operator("lshift", {BITS: ir.IRBuilder.shl})
_operator("rshift", {BITS: ir.IRBuilder.lshr})
for _name, _symbol in [("lt", "<"), ("gt", ">"), ("le", "<="), ("ge", ">="), ("eq", "==")]:
    _operator(_name, _comparison(_symbol), MASK)


@primitive(VEC, VEC)
def splat(_builder: Any, value: Any) -> Any:
    """A scalar in every lane."""
    return value


@primitive(VEC)
def lane_numbers(_builder: Any) -> Any:
    """0, 1, .. 7."""
    return ir.Constant(DOUBLES, [float(lane) for lane in range(LANES)])


@primitive(BITS)
def lane_indices(_builder: Any) -> Any:
    """0, 1, .. 7 as integers."""
    return ir.Constant(WORDS, list(range(LANES)))


@primitive(VEC, MASK, VEC, VEC)
def where(builder: Any, mask: Any, chosen: Any, otherwise: Any) -> Any:
    """``chosen`` where the mask holds."""
    return builder.select(mask, chosen, otherwise)


@primitive(VEC, VEC, VEC)
def larger(builder: Any, left: Any, right: Any) -> Any:
    """The lane-wise maximum; ``right`` where either is NaN."""
    return builder.select(builder.fcmp_ordered(">", left, right), left, right)


@primitive(types.boolean, MASK)
def any_lane(builder: Any, mask: Any) -> Any:
    """Whether the mask holds in some lane."""
    packed = builder.bitcast(mask, ir.IntType(LANES))
    return builder.icmp_unsigned("!=", packed, packed.type(0))


@primitive(types.float64, VEC)
def total(builder: Any, vector: Any) -> Any:
    """The sum of the lanes, in an order that does not depend on the CPU."""
    for half in (4, 2, 1):
        order = [lane ^ half for lane in range(LANES)]
        vector = builder.fadd(vector, _shuffle(builder, vector, order))
    return builder.extract_element(vector, _INT32(0))


@primitive(VEC, VEC)
def sqrt(builder: Any, vector: Any) -> Any:
    """The lane-wise square root."""
    kind = ir.FunctionType(DOUBLES, [DOUBLES])
    function = cgutils.get_or_insert_function(builder.module, kind, f"llvm.sqrt.v{LANES}f64")
    return builder.call(function, [vector])


@primitive(BITS, VEC)
def as_bits(builder: Any, vector: Any) -> Any:
    """The same bits, read as integers."""
    return builder.bitcast(vector, WORDS)


@primitive(VEC, BITS)
def as_doubles(builder: Any, bits: Any) -> Any:
    """The same bits, read as doubles."""
    return builder.bitcast(bits, DOUBLES)
