"""Arrays as compiled code sees them: a pointer and a row stride, without reference counts.

Python allocates every array and hands it over in a ``Struct``. Compiled code indexes a ``Mat``
as ``m[row, column]`` or, when it has one row, ``m[column]``. Bounds are checked only in the mode of
``debug.py``, so shapes are checked where structs are built.
"""

import ctypes
import functools
import operator
import struct
from typing import Any, ClassVar, Self, TypeAlias

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate, infer_getattr
from numba.extending import lower_builtin, lower_getattr_generic, models, register_model
from numpy.typing import NDArray

from . import debug
from .lanes import DOUBLES, LANES, VEC, declare, primitive

Mat: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.int64]

_WORD = ir.IntType(64)
_INT = types.int64
_FIELD_WORDS = 2 + debug.EXTENT_WORDS


def padded(count: int, multiple: int = LANES) -> int:
    """``count`` rounded up to whole vectors."""
    return -(-count // multiple) * multiple


def allocate(rows: int, columns: int) -> Mat:
    """Zeros whose rows are whole vectors that start on a cache line."""
    rows, width = max(rows, 1), padded(max(columns, 1))
    if width % 64 == 0:  # rows a power of two apart would compete for the same cache sets
        width += LANES
    raw = np.zeros(rows * width + LANES)
    skip = -_address_of(raw) // 8 % LANES
    return raw[skip : skip + rows * width].reshape(rows, width)


def aligned(values: NDArray[Any]) -> Mat:
    """A copy of a matrix or a vector, laid out by ``allocate``."""
    values = np.atleast_2d(values)
    copy = allocate(*values.shape)
    copy[: values.shape[0], : values.shape[1]] = values
    return copy


class MatrixType(types.Type):
    """Numba's type of ``Mat`` and ``Ints``."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"Matrix({dtype})")


@register_model(MatrixType)
class _MatrixModel(models.StructModel):
    def __init__(self, manager: Any, kind: MatrixType) -> None:
        members = [("data", types.CPointer(kind.dtype)), ("stride", _INT)]
        extent = [(f"extent{word}", _INT) for word in range(debug.EXTENT_WORDS)]
        super().__init__(manager, kind, members + extent)


MAT, INTS = MatrixType(types.float64), MatrixType(_INT)


def _address(builder: Any, matrix: Any, row: Any, column: Any) -> Any:
    start = builder.mul(row, builder.extract_value(matrix, 1))
    return builder.gep(builder.gep(builder.extract_value(matrix, 0), [start]), [column])


def _access(builder: Any, matrix: Any, row: Any, column: Any, kind: Any, writes: bool) -> Any:
    """Every read and write of compiled code gets its pointer here."""
    pointer = _address(builder, matrix, row, column)
    if debug.ENABLED:
        extent = [builder.extract_value(matrix, word) for word in range(2, _FIELD_WORDS)]
        size = 8 * (kind.count if isinstance(kind, ir.VectorType) else 1)
        pointer = debug.checked(builder, pointer, size, extent, writes)
    return builder.bitcast(pointer, kind.as_pointer())


def moved(builder: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Emit the part of a matrix from an element down and to the right."""
    return builder.insert_value(matrix, _address(builder, matrix, row, column), 0)


def read(builder: Any, matrix: Any, row: Any, column: Any, kind: Any = None) -> Any:
    """Emit a load of one element, or of a vector of this kind."""
    kind = matrix.type.elements[0].pointee if kind is None else kind
    return builder.load(_access(builder, matrix, row, column, kind, False), align=8)


def write(builder: Any, matrix: Any, row: Any, column: Any, value: Any) -> None:
    """Emit a store of one element or of a vector."""
    builder.store(value, _access(builder, matrix, row, column, value.type, True), align=8)


def _row_and_column(context: Any, builder: Any, kind: Any, index: Any) -> list[Any]:
    if isinstance(kind, types.Integer):
        return [_WORD(0), context.cast(builder, index, kind, _INT)]
    return cgutils.unpack_tuple(builder, index)


@lower_builtin(operator.getitem, MatrixType, types.Any)
def _get(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    row, column = _row_and_column(context, builder, signature.args[1], values[1])
    return read(builder, values[0], row, column)


@lower_builtin(operator.setitem, MatrixType, types.Any, types.Any)
def _set(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    row, column = _row_and_column(context, builder, signature.args[1], values[1])
    value = context.cast(builder, values[2], signature.args[2], signature.args[0].dtype)
    write(builder, values[0], row, column, value)
    return context.get_dummy_value()


declare(operator.getitem, lambda of, *_: of.dtype if isinstance(of, MatrixType) else None)
declare(operator.setitem, lambda of, *_: types.none if isinstance(of, MatrixType) else None)


@primitive(MAT, MAT, _INT, _INT)
def at(builder: Any, matrix: Any, row: Any, column: Any) -> Any:
    """The part of a matrix from an element down and to the right."""
    return moved(builder, matrix, row, column)


@primitive(_INT, MAT)
def stride(builder: Any, matrix: Any) -> Any:
    """The number of elements from one row to the next."""
    return builder.extract_value(matrix, 1)


@primitive(MAT, MAT, _INT)
def restride(builder: Any, matrix: Any, step: Any) -> Any:
    """The same memory with rows ``step`` elements apart."""
    return builder.insert_value(matrix, step, 1)


@primitive(VEC, MAT, _INT, _INT)
def load(builder: Any, matrix: Any, row: Any, column: Any) -> Any:
    """Eight neighbours in a row."""
    return read(builder, matrix, row, column, DOUBLES)


@primitive(types.none, MAT, _INT, _INT, VEC)
def store(builder: Any, matrix: Any, row: Any, column: Any, vector: Any) -> None:
    """Write eight neighbours in a row."""
    write(builder, matrix, row, column, vector)


@primitive(_INT, INTS)
def claim(builder: Any, counter: Any) -> Any:
    """The next number of a counter that threads share."""
    address = _access(builder, counter, _WORD(0), _WORD(0), _WORD, True)
    return builder.atomic_rmw("add", address, _WORD(1), "monotonic")


class StructType(types.Type):
    """Numba's type of a ``Struct``: a pointer to its table."""

    def __init__(self, name: str, fields: dict[str, Any]) -> None:
        self.fields = fields
        super().__init__(name)


@register_model(StructType)
class _StructModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: StructType) -> None:
        super().__init__(manager, kind, _WORD.as_pointer())


@infer_getattr
class _StructFields(AttributeTemplate):
    key = StructType

    def generic_resolve(self, kind: StructType, name: str) -> Any:
        return kind.fields.get(name)


@lower_getattr_generic(StructType)
def _field(context: Any, builder: Any, kind: StructType, table: Any, name: str) -> Any:
    slot = builder.gep(table, [_WORD(_FIELD_WORDS * list(kind.fields).index(name))])
    wanted = context.get_value_type(kind.fields[name])

    def word(offset: int, element: Any) -> Any:
        address = builder.gep(slot, [_WORD(offset)])
        value = builder.load(builder.bitcast(address, element.as_pointer()))
        # Compiled code cannot assign fields, so LLVM may keep them in registers across stores.
        value.set_metadata("invariant.load", builder.module.add_metadata([]))
        return value

    if not isinstance(kind.fields[name], MatrixType):
        return word(0, wanted)
    parts = [word(offset, element) for offset, element in enumerate(wanted.elements)]
    return cgutils.make_anonymous_struct(builder, parts, wanted)


_FIELD_TYPES = {int: _INT, bool: _INT, float: types.float64, Mat: MAT, Ints: INTS}
_PACK_INT, _PACK_FLOAT, _PACK_FIELD = (
    struct.Struct(form).pack_into for form in ("q", "d", "q" * _FIELD_WORDS)
)


class Struct:
    """Named arguments of a kernel, declared by annotations and passed as one pointer.

    Fields are int, bool, float, ``Mat``, ``Ints`` or another struct. Python may reassign them
    between calls; compiled code writes only into the arrays.
    """

    numba_type: ClassVar[StructType]
    _slots: ClassVar[dict[str, tuple[int, Any, int]]]  # offset in bytes, type and label
    address: int

    def __init_subclass__(cls) -> None:
        fields = {
            name: _FIELD_TYPES.get(kind) or kind.numba_type
            for name, kind in cls.__annotations__.items()
        }
        cls.numba_type = StructType(cls.__name__, fields)
        cls._slots = {
            name: (8 * _FIELD_WORDS * at, kind, debug.new_label(f"{cls.__name__}.{name}"))
            for at, (name, kind) in enumerate(fields.items())
        }

    def __init__(self, **values: Any) -> None:
        if values.keys() != self._slots.keys():
            raise TypeError(f"wrong or missing fields: {values.keys() ^ self._slots.keys()}")
        self._allocate()
        for name, value in values.items():
            setattr(self, name, value)

    def _allocate(self) -> None:
        table = (ctypes.c_int64 * (_FIELD_WORDS * len(self._slots)))()
        self.__dict__.update(_table=table, address=ctypes.addressof(table))

    def __setattr__(self, name: str, value: Any) -> None:
        (offset, kind, label), fields = self._slots[name], self.__dict__
        if kind is _INT:
            _PACK_INT(fields["_table"], offset, value)
        elif kind is MAT or kind is INTS:
            words = _pointer_and_stride(name, value, kind) + debug.extent(value, label)
            _PACK_FIELD(fields["_table"], offset, *words)
        elif kind is types.float64:
            _PACK_FLOAT(fields["_table"], offset, value)
        else:
            _PACK_INT(fields["_table"], offset, value.address)
        fields[name] = value

    @classmethod
    @functools.cache
    def unused(cls) -> Self:
        """A stand-in of null fields, for a workspace that no kernel will touch."""
        stand_in = cls.__new__(cls)
        stand_in._allocate()
        return stand_in

    def __reduce__(self) -> Any:
        raise TypeError("a struct holds addresses of this process and cannot be copied")


def _pointer_and_stride(name: str, array: NDArray[Any], kind: MatrixType) -> tuple[int, int]:
    dtype = np.float64 if kind is MAT else np.int64
    rows_are_dense = array.shape[-1] <= 1 or array.size == 0 or array.strides[-1] == 8
    if array.dtype != dtype or array.ndim > 2 or not rows_are_dense:
        raise TypeError(f"{name} must be a {dtype.__name__} vector or matrix with dense rows")
    return _address_of(array), array.strides[0] // 8 if array.ndim == 2 else 0


def _address_of(array: NDArray[Any]) -> int:
    try:  # several times quicker than NumPy's way, but only for a whole, writable array
        return ctypes.addressof(ctypes.c_char.from_buffer(array.data))
    except (TypeError, ValueError):
        return array.ctypes.data


def _emit_call(builder: Any, kernel: Any, table: Any, argument: Any) -> Any:
    kind = ir.FunctionType(ir.DoubleType(), [_WORD.as_pointer(), _WORD])
    if table.type == _WORD:
        table = builder.inttoptr(table, _WORD.as_pointer())
    return builder.call(builder.inttoptr(kernel, kind.as_pointer()), [table, argument])


call = primitive(types.float64, _INT, None, _INT)(_emit_call)
"""``call(kernel address, struct or its address, integer)`` runs a separately compiled kernel."""
