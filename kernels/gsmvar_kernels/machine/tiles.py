"""The innermost loops of matrix products, laid out for this CPU's registers.

A band of up to six rows is worked through in tiles whose sums all stay in registers. AVX-512 holds
256 doubles, while AVX2 and NEON hold 64, so tiles are narrower there. Each sum is taken in the
same order whatever the tile, so the results do not depend on it.
"""

import contextlib
import functools
import itertools
from collections.abc import Iterator, Sequence
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target

from .lanes import LANES, Emit, primitive
from .memory import INTS, MAT, moved, read, write

QUAD = 4  # products and transposes work on multiples of this many columns

_WORD, _INT32, _INT = ir.IntType(64), ir.IntType(32), types.int64
_ZERO = _WORD(0)
_OPERANDS = (MAT, MAT, MAT, _INT, MAT, _INT, types.boolean)
# By a band's rows, the columns of its tiles. The narrower ones take what the wider ones leave.
_PRODUCT_TILES = {2: (16, 8, 4), 4: (12, 8, 4), 6: (8, 4)}
_WIDE_PRODUCT_TILES = {2: (32, 8, 4), 4: (32, 16, 8, 4), 6: (24, 16, 8, 4)}


@functools.cache
def has_wide_registers() -> bool:
    """Whether the CPU that Numba compiles for has AVX-512."""
    features = cpu_target.target_context.codegen().magic_tuple()[2]
    return "+avx512f" in features.split(",")


def _broadcast(builder: Any, scalar: Any, kind: Any) -> Any:
    vector = builder.insert_element(ir.Constant(kind, ir.Undefined), scalar, _INT32(0))
    return _pick(builder, vector, vector, [0] * kind.count)


def _pick(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.VectorType(_INT32, len(order))(order))


def _multiply_add(builder: Any, left: Any, right: Any, term: Any) -> Any:
    return builder.fadd(term, builder.fmul(left, right, flags=["contract"]), flags=["contract"])


class _Tile:
    """Sums for some rows and columns, one register each."""

    def __init__(self, builder: Any, rows: int, columns: int) -> None:
        lanes = min(columns, 8 if has_wide_registers() else QUAD)
        self.builder, self.kind = builder, ir.VectorType(ir.DoubleType(), lanes)
        self.columns = [_WORD(column) for column in range(0, columns, lanes)]
        self.sums = [
            [cgutils.alloca_once(builder, self.kind) for _ in self.columns] for _ in range(rows)
        ]

    def read_row(self, matrix: Any) -> list[Any]:
        return [read(self.builder, matrix, _ZERO, column, self.kind) for column in self.columns]

    def write_row(self, matrix: Any, vectors: list[Any]) -> None:
        for column, vector in zip(self.columns, vectors, strict=True):
            write(self.builder, matrix, _ZERO, column, vector)

    def get(self, row: int) -> list[Any]:
        return [self.builder.load(each) for each in self.sums[row]]

    def set(self, row: int, vectors: list[Any]) -> None:
        for each, vector in zip(self.sums[row], vectors, strict=True):
            self.builder.store(vector, each)

    def add(self, row: int, scalar: Any, vectors: list[Any]) -> None:
        factor = _broadcast(self.builder, scalar, self.kind)
        pairs = zip(vectors, self.get(row), strict=True)
        self.set(row, [_multiply_add(self.builder, factor, *pair) for pair in pairs])


@contextlib.contextmanager
def _counting(builder: Any, counter: Any, end: Any, step: int) -> Iterator[Any]:
    """A loop that moves a variable on while it is below ``end``."""
    test, body, done = (builder.append_basic_block() for _ in range(3))
    builder.branch(test)
    builder.position_at_end(test)
    value = builder.load(counter)
    builder.cbranch(builder.icmp_signed("<", value, end), body, done)
    builder.position_at_end(body)
    yield value
    builder.store(builder.add(value, _WORD(step)), counter)
    not_unrolled = loop_option(builder.module, "llvm.loop.unroll.disable")
    builder.branch(test).set_metadata("llvm.loop", not_unrolled)  # a tile fills the pipelines
    builder.position_at_end(done)


def loop_option(module: Any, name: str) -> Any:
    """Metadata for the branch that closes a loop. LLVM wants it to begin with itself."""
    option = module.add_metadata([name])
    options = module.add_metadata([str(len(module.metadata))])
    options.operands = (options, option)
    return options


def _from_zero(builder: Any) -> Any:
    return cgutils.alloca_once_value(builder, _ZERO)


def _end_of_tiles(builder: Any, columns: Any, width: int) -> Any:
    """Where the last tile of a width may begin at the latest, plus one."""
    end = builder.sub(columns, _WORD(width - QUAD))
    if width != 3 * QUAD:
        return end
    # Two tiles of two quads are quicker than one of three and one of one.
    left = builder.urem(builder.sub(columns, _WORD(1)), _WORD(width))
    leaves_one = builder.icmp_unsigned("<", left, _WORD(QUAD))
    return builder.select(leaves_one, builder.sub(end, _WORD(width)), end)


def _multiply_tile(tile: _Tile, rows: list[Any], j: Any, operands: Sequence[Any]) -> None:
    builder, (out, base, a, step, b, depth, add) = tile.builder, operands
    for i in range(len(rows)):
        tile.set(i, [tile.kind(None)] * len(tile.columns))
    with builder.if_then(add):
        for i, row in enumerate(rows):
            tile.set(i, tile.read_row(moved(builder, base, row, j)))
    with _counting(builder, _from_zero(builder), depth, 1) as k:
        vectors = tile.read_row(moved(builder, b, k, j))
        for i, row in enumerate(rows):
            tile.add(i, read(builder, a, row, builder.mul(k, step)), vectors)
    for i, row in enumerate(rows):
        tile.write_row(moved(builder, out, row, j), tile.get(i))


def _up_to(builder: Any, count: int, last: Any) -> list[Any]:
    """0, 1, .. ``count`` - 1, with ``last`` in place of those beyond it."""
    later = map(_WORD, range(1, count))
    return [_ZERO, *(builder.select(builder.icmp_signed("<", i, last), i, last) for i in later)]


def _product_tile(width: int) -> Emit:
    def emit(builder: Any, last: Any, *operands: Any) -> None:
        _multiply_tile(_Tile(builder, 4, width), _up_to(builder, 4, last), _ZERO, operands)

    return primitive(types.none, _INT, *_OPERANDS)(emit)


def _product_band(height: int) -> Emit:
    def emit(builder: Any, last: Any, columns: Any, *operands: Any) -> None:
        # A band that is one row short repeats its last.
        rows = [*map(_WORD, range(height - 1)), last]
        counter = _from_zero(builder)
        for width in (_WIDE_PRODUCT_TILES if has_wide_registers() else _PRODUCT_TILES)[height]:
            tile = _Tile(builder, height, width)
            with _counting(builder, counter, _end_of_tiles(builder, columns, width), width) as j:
                _multiply_tile(tile, rows, j, operands)

    return primitive(types.none, _INT, _INT, *_OPERANDS)(emit)


# (the last row, columns, out, base, a, step, b, depth, add), as in ``linalg.product``.
product_2, product_4, product_6 = map(_product_band, (2, 4, 6))
# Likewise without the columns, on up to four rows.
product_of_quad, product_of_vector = map(_product_tile, (QUAD, LANES))


def _whitening_band(height: int) -> Emit:
    def emit(builder: Any, *arguments: Any) -> None:
        lengths, whitened, whitener, data, offsets, reach, columns, grows, add, keep = arguments
        width = (16 if height <= 3 else 8) * (2 if has_wide_registers() else 1)
        tile = _Tile(builder, height + 1, width)  # the last row sums the squares

        def add_term(k: Any, j: Any, first_row: int) -> None:
            column = builder.add(read(builder, offsets, _ZERO, k), j)
            vectors = tile.read_row(moved(builder, data, _ZERO, column))
            for i in range(first_row, height):
                tile.add(i, read(builder, whitener, _WORD(i), builder.add(k, _WORD(1))), vectors)

        with _counting(builder, _from_zero(builder), columns, width) as j:
            for i in range(height):
                constant = _broadcast(builder, read(builder, whitener, _WORD(i), _ZERO), tile.kind)
                tile.set(i, [constant] * len(tile.columns))
            with _counting(builder, _from_zero(builder), reach, 1) as k:
                add_term(k, j, 0)
            with builder.if_then(grows):
                for i in range(1, height):
                    add_term(builder.add(reach, _WORD(i - 1)), j, i)
            with builder.if_then(keep):
                for i in range(height):
                    tile.write_row(moved(builder, whitened, _WORD(i), j), tile.get(i))
            tile.set(height, [tile.kind(None)] * len(tile.columns))
            with builder.if_then(add):
                tile.set(height, tile.read_row(moved(builder, lengths, _ZERO, j)))
            squares = tile.get(height)
            for i in range(height):
                pairs = zip(tile.get(i), squares, strict=True)
                squares = [_multiply_add(builder, each, each, rest) for each, rest in pairs]
            tile.write_row(moved(builder, lengths, _ZERO, j), squares)

    return primitive(types.none, MAT, MAT, MAT, MAT, INTS, _INT, _INT, *[types.boolean] * 3)(emit)


# (lengths, whitened, whitener, data, offsets, reach, columns, grows, add, keep), as in
# ``linalg.whitened_lengths``.
whitening_1, whitening_2, whitening_3, whitening_4, whitening_6 = map(
    _whitening_band, (1, 2, 3, 4, 6)
)


@primitive(types.none, MAT, MAT, MAT, _INT, _INT, _INT, _INT, _INT)
def subtract_lane_products(builder: Any, *arguments: Any) -> None:
    """out -= a b on four rows and two columns, for matrices whose every element is a vector.

    The arguments are out, a, b, the distance from one of their rows to the next and from one
    column to the next, the depth, and the last row and column, which a smaller tile repeats.
    """
    out, a, b, down, across, depth, last_row, last_column = arguments
    tile = _Tile(builder, 8, LANES if has_wide_registers() else QUAD)
    rows = [builder.mul(i, down) for i in _up_to(builder, 4, last_row)]
    columns = [builder.mul(j, across) for j in _up_to(builder, 2, last_column)]
    for lane in map(_WORD, range(0, LANES, tile.kind.count)):

        def element(matrix: Any, row: Any, column: Any, lane: Any = lane) -> Any:
            return moved(builder, matrix, _ZERO, builder.add(builder.add(row, lane), column))

        places = [element(out, row, column) for row in rows for column in columns]
        for i, place in enumerate(places):
            tile.set(i, tile.read_row(place))
        with _counting(builder, _from_zero(builder), depth, 1) as k:
            lefts = [tile.read_row(element(a, row, builder.mul(k, across)))[0] for row in rows]
            rights = [tile.read_row(element(b, builder.mul(k, down), j))[0] for j in columns]
            for i, (left, right) in enumerate(itertools.product(lefts, rights)):
                tile.set(i, [_multiply_add(builder, builder.fneg(left), right, *tile.get(i))])
        for i, place in enumerate(places):
            tile.write_row(place, tile.get(i))


@primitive(types.none, MAT, MAT)
def transpose_quad(builder: Any, out: Any, source: Any) -> None:
    """out = source', on four rows and columns."""
    kind = ir.VectorType(ir.DoubleType(), QUAD)
    rows = [read(builder, source, _WORD(i), _ZERO, kind) for i in range(QUAD)]
    for odd in range(2):
        interleaved = [odd, 4 + odd, 2 + odd, 6 + odd]
        upper, lower = (_pick(builder, rows[i], rows[i + 1], interleaved) for i in (0, 2))
        write(builder, out, _WORD(odd), _ZERO, _pick(builder, upper, lower, [0, 1, 4, 5]))
        write(builder, out, _WORD(2 + odd), _ZERO, _pick(builder, upper, lower, [2, 3, 6, 7]))
