"""Random numbers, one stream per lane.

The generator is xoshiro256++ (Blackman and Vigna 2021), seeded by SplitMix64 (Steele, Lea and
Flood 2014). Normal draws are Box and Muller's; gamma draws are Marsaglia and Tsang's (2000); single
Student draws are Bailey's (1994).
"""

import math
from typing import TypeAlias

from ..elementary import exp, log, sine_and_cosine
from ..machine.compiler import inline, inner
from ..machine.lanes import (
    LANES,
    Bits,
    Vec,
    any_lane,
    as_bits,
    as_doubles,
    lane_indices,
    larger,
    splat,
    sqrt,
    where,
)
from ..machine.memory import Mat, load, store

Stream: TypeAlias = tuple[Bits, Bits, Bits, Bits]

# SplitMix64's constants, as signed integers.
_GOLDEN = 0x9E3779B97F4A7C15 - 2**64
_MIX_1 = 0xBF58476D1CE4E5B9 - 2**64
_MIX_2 = 0x94D049BB133111EB - 2**64
_ONE_BITS = 0x3FF0000000000000


@inline
def _mix(z: Bits) -> Bits:
    z = (z ^ (z >> 30)) * _MIX_1
    z = (z ^ (z >> 27)) * _MIX_2
    return z ^ (z >> 31)


@inner
def seed_streams(streams: Mat, width: int, seed: int, history: int, first_path: int) -> None:
    """Give each column of the four rows the stream of (seed, history, path)."""
    key = _mix(_mix(as_bits(splat(0.0)) + seed + _GOLDEN) + history)
    for j in range(0, width, LANES):
        counter = _mix(key + (lane_indices() + (first_path + j)))
        for word in range(4):
            counter += _GOLDEN
            store(streams, word, j, as_doubles(_mix(counter)))


@inline
def open_stream(streams: Mat, j: int) -> Stream:
    """The states of eight columns."""
    first, second = as_bits(load(streams, 0, j)), as_bits(load(streams, 1, j))
    return first, second, as_bits(load(streams, 2, j)), as_bits(load(streams, 3, j))


@inline
def close_stream(streams: Mat, j: int, stream: Stream) -> None:
    """Write the states back."""
    for word in range(4):
        store(streams, word, j, as_doubles(stream[word]))


@inline
def next_bits(stream: Stream) -> tuple[Bits, Stream]:
    """64 random bits per lane."""
    a, b, c, d = stream
    both = a + d
    result = ((both << 23) | (both >> 41)) + a
    c, d = c ^ a, d ^ b
    return result, (a ^ d, b ^ c, c ^ (b << 17), (d << 45) | (d >> 19))


@inline
def _to_uniform(bits: Bits) -> Vec:
    return as_doubles((bits >> 12) | _ONE_BITS) - (1.0 - 2.0**-53)


@inline
def uniform(stream: Stream) -> tuple[Vec, Stream]:
    """A draw strictly between 0 and 1."""
    bits, stream = next_bits(stream)
    return _to_uniform(bits), stream


@inline
def normal_pair(stream: Stream) -> tuple[Vec, Vec, Stream]:
    """Two independent standard normal draws. The tails reach 8.5."""
    share, stream = uniform(stream)
    bits, stream = next_bits(stream)
    # The angle lies in one quarter of the circle; two spare bits choose which.
    radius = as_doubles(as_bits(sqrt(-2.0 * log(share))) ^ (bits << 63))
    sine, cosine = sine_and_cosine((_to_uniform(bits) - 0.5) * (0.5 * math.pi))
    swap = _to_uniform(bits << 62) > 0.5
    return radius * where(swap, sine, cosine), radius * where(swap, cosine, sine), stream


@inner
def draw_normals(out: Mat, rows: int, streams: Mat, width: int) -> None:
    """Fill ``rows`` rows, and one more if their number is odd."""
    for i in range(0, rows, 2):
        for j in range(0, width, LANES):
            first, second, stream = normal_pair(open_stream(streams, j))
            close_stream(streams, j, stream)
            store(out, i, j, first)
            store(out, i + 1, j, second)


@inner
def draw_uniforms(out: Mat, streams: Mat, width: int) -> None:
    """Fill one row."""
    for j in range(0, width, LANES):
        value, stream = uniform(open_stream(streams, j))
        close_stream(streams, j, stream)
        store(out, 0, j, value)


@inner
def draw_student_sizes(out: Mat, spare: Mat, df: Mat, rows: int, streams: Mat, width: int) -> None:
    """Row i has absolute values of a t of variance one: a bivariate t's first element.

    The ``spare`` rows are left with further uniforms. Short loops keep the pipelines full.
    """
    for i in range(rows):
        for j in range(0, width, LANES):
            share, stream = uniform(open_stream(streams, j))
            close_stream(streams, j, stream)
            store(out, i, j, share)
    for i in range(rows):
        for j in range(0, width, LANES):
            store(out, i, j, log(load(out, i, j)))
    for i in range(rows):
        factor = -2.0 / df[i]
        for j in range(0, width, LANES):
            power = factor * load(out, i, j)
            store(out, i, j, where(power < 1e-5, power * (1.0 + 0.5 * power), exp(power) - 1.0))
    for i in range(rows):
        for j in range(0, width, LANES):
            bits, stream = next_bits(open_stream(streams, j))
            close_stream(streams, j, stream)
            # Half of the bits make the angle in a quarter of the circle, and half the uniform.
            sine, cosine = sine_and_cosine((_to_uniform(bits >> 32 << 32) - 0.5) * (0.5 * math.pi))
            store(out, i, j, sqrt(0.5 * (df[i] - 2.0) * load(out, i, j)) * (cosine - sine))
            store(spare, i, j, _to_uniform(bits << 32))


@inner
def draw_chi_squared(out: Mat, df: Mat, rows: int, streams: Mat, width: int) -> None:
    """Row i has ``df[i]`` >= 2 degrees of freedom. Rows share proposals, so they move together."""
    for j in range(0, width, LANES):
        stream = open_stream(streams, j)
        for i in range(rows):
            store(out, i, j, 0.0)
        waiting = rows > 0
        while waiting:
            x, _, stream = normal_pair(stream)
            share, stream = uniform(stream)
            bound, waiting = log(share) - 0.5 * x * x, False
            for i in range(rows):
                shape = 0.5 * df[i] - 1.0 / 3.0
                root = larger(1.0 + x * (1.0 / math.sqrt(9.0 * shape)), 1e-100)
                excess = root - 1.0
                # 1 - root**3 + 3 log(root), without the cancellation that large df would suffer.
                gap = 3.0 * (log(root) - excess) - excess * excess * (3.0 + excess)
                proposal = where(bound < shape * gap, 2.0 * shape * root * root * root, 0.0)
                draw = where(load(out, i, j) > 0.0, load(out, i, j), proposal)
                store(out, i, j, draw)
                waiting |= any_lane(draw == 0.0)
        close_stream(streams, j, stream)
