"""Bounds checks, which are compiled into the kernels only if GSMVAR_DEBUG=1 at import.

Every matrix then carries the extent of the array that Python gave for it. Compiled code cannot
raise, so an access outside that extent is noted and sent to spare memory, and the kernel raises
when it has returned.
"""

import ctypes
import os
import threading
from typing import Any

import numpy as np
from llvmlite import binding, ir
from numba.core import cgutils
from numpy.lib.array_utils import byte_bounds
from numpy.typing import NDArray

ENABLED = os.environ.get("GSMVAR_DEBUG", "0") not in ("", "0")
# The words that a matrix carries for the checks: its first byte, its end, and its label's number.
EXTENT_WORDS = 3 if ENABLED else 0

_WORD = ir.IntType(64)
_CHECK = ir.FunctionType(_WORD, [_WORD] * 7)

_labels = ["an unused struct's field"]
_first_faults: dict[int, str] = {}  # by thread
_spare = np.zeros(8)


class KernelFault(IndexError):
    """A kernel reached outside an array."""


def new_label(text: str) -> int:
    """The number under which faults can name a field."""
    _labels.append(text)
    return len(_labels) - 1


def extent(array: NDArray[Any], label: int) -> tuple[int, ...]:
    """The ``EXTENT_WORDS`` of an array."""
    if not ENABLED:
        return ()
    low, high = byte_bounds(array)
    return low, high if array.size else low, label


def raise_fault(kernel: str) -> None:
    """Raise the first fault that this thread has met since the last time, if any."""
    fault = _first_faults.pop(threading.get_ident(), None)
    if fault:
        raise KernelFault(f"In the kernel {kernel}, {fault}.")


@ctypes.CFUNCTYPE(*[ctypes.c_int64] * 8)
def _note_fault(
    address: int, size: int, low: int, high: int, label: int, function: int, writes: int
) -> int:
    if threading.get_ident() not in _first_faults:
        first, count = (address - low) // 8, size // 8
        elements = f"element {first}" if count == 1 else f"elements {first} to {first + count - 1}"
        _first_faults[threading.get_ident()] = (
            f"{ctypes.string_at(function).decode()} {'wrote' if writes else 'read'} {elements} "
            f"of {_labels[label]}, which has {(high - low) // 8}"
        )
    return _spare.ctypes.data


if ENABLED:
    # By name, because cached code cannot hold an address of this process.
    binding.add_symbol("gsmvar_note_fault", ctypes.cast(_note_fault, ctypes.c_void_p).value)


def _check_function(module: Any) -> Any:
    """One copy per kernel: checks in line would take many times as long to compile."""
    check = cgutils.get_or_insert_function(module, _CHECK, "gsmvar_check")
    if check.is_declaration:
        check.linkage = "linkonce_odr"
        check.attributes.add("noinline")
        builder = ir.IRBuilder(check.append_basic_block())
        address, size, low, high = check.args[:4]
        before = builder.icmp_signed("<", address, low)
        after = builder.icmp_signed(">", builder.add(address, size), high)
        with builder.if_then(builder.or_(before, after)):
            note = cgutils.get_or_insert_function(module, _CHECK, "gsmvar_note_fault")
            builder.ret(builder.call(note, check.args))
        builder.ret(address)
    return check


def checked(builder: Any, pointer: Any, size: int, extent_words: list[Any], writes: bool) -> Any:
    """The pointer to use for an access of ``size`` bytes."""
    module = builder.module
    name = module.globals.get("gsmvar_function")
    if name is None:
        text = module.name.partition("$")[0].encode() + b"\0"
        name = cgutils.global_constant(module, "gsmvar_function", cgutils.make_bytearray(text))
    address, function = builder.ptrtoint(pointer, _WORD), builder.ptrtoint(name, _WORD)
    arguments = [address, _WORD(size), *extent_words, function, _WORD(int(writes))]
    return builder.inttoptr(builder.call(_check_function(module), arguments), pointer.type)
