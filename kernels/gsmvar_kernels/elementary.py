"""exp, log and sine on vectors, to about one unit in the last place."""

import math

from .machine.compiler import inline, inner
from .machine.lanes import LANES, Vec, as_bits, as_doubles, larger, where
from .machine.memory import Mat, load, store

# Adding this leaves a number's nearest integer in the low bits of the sum.
_ROUNDER = 1.5 * 2.0**52
_LOG2_E = 1.0 / math.log(2.0)
# log 2 in two parts, the first so short that its product with an exponent is exact.
_LOG_2_HIGH = math.floor(math.log(2.0) * 2.0**32) / 2.0**32
_LOG_2_LOW = 1.9082149292705877e-10
_ONE_BITS = 0x3FF0000000000000
_ROOT_HALF_BITS = 0x3FE6A09E667F3BCD
_TWO_TO_52_BITS = 0x4330000000000000
_MANTISSA = (1 << 52) - 1
_UNDERFLOW = -700.0


@inline
def exp(x: Vec) -> Vec:
    """exp(x) for x up to 709; exactly 0 below -700."""
    bounded = larger(_UNDERFLOW, x)
    shifted = bounded * _LOG2_E + _ROUNDER
    power = shifted - _ROUNDER
    r = bounded - power * _LOG_2_HIGH - power * _LOG_2_LOW
    s = r * r
    odd = (((s * (1 / 6227020800) + 1 / 39916800) * s + 1 / 362880) * s + 1 / 5040) * s + 1 / 120
    even = (((s * (1 / 479001600) + 1 / 3628800) * s + 1 / 40320) * s + 1 / 720) * s + 1 / 24
    series = ((odd * s + 1 / 6) * r + (even * s + 0.5)) * s + r + 1.0
    return where(x < _UNDERFLOW, 0.0, series * as_doubles((as_bits(shifted) << 52) + _ONE_BITS))


@inline
def split_exponent(x: Vec) -> tuple[Vec, Vec]:
    """m and k with x = m 2**k and m within a factor sqrt(2) of one, for normal positive x."""
    bits = as_bits(x) + (_ONE_BITS - _ROOT_HALF_BITS)
    exponent = as_doubles((bits >> 52) | _TWO_TO_52_BITS) - (2.0**52 + 1023)
    return as_doubles((bits & _MANTISSA) + _ROOT_HALF_BITS), exponent


@inline
def log_series(z: Vec, exponent: Vec) -> Vec:
    """2 atanh(z) + exponent log(2)."""
    s = z * z
    q = s * s
    high = (q * (2 / 19) + (s * (2 / 17) + 2 / 15)) * q + (s * (2 / 13) + 2 / 11)
    low = (s * (2 / 9) + 2 / 7) * q + (s * (2 / 5) + 2 / 3)
    return (high * (q * q) + low) * (s * z) + (exponent * math.log(2.0) + (z + z))


@inline
def log(x: Vec) -> Vec:
    """log(x) for normal positive x."""
    mantissa, exponent = split_exponent(x)
    return log_series((mantissa - 1.0) / (mantissa + 1.0), exponent)


@inline
def log1p_terms(x: Vec) -> tuple[Vec, Vec]:
    """The arguments of ``log_series`` that give log(1 + x), for x >= 0."""
    mantissa, exponent = split_exponent(x + 1.0)
    excess = where(x < 0.41, x, x * 0.0 + (mantissa - 1.0))
    return excess / (excess + 2.0), exponent


@inner
def log1p_row(out: Mat, source: Mat, factor: float, spare: Mat, width: int) -> None:
    """out = log(1 + factor source) on a row, for products >= 0; NaN for infinity and NaN.

    Two short loops keep the pipelines fuller than one long chain. ``out`` may be ``source``.
    """
    for t in range(0, width, LANES):
        ratio, exponent = log1p_terms(factor * load(source, 0, t))
        store(out, 0, t, ratio)
        store(spare, 0, t, exponent)
    for t in range(0, width, LANES):
        store(out, 0, t, log_series(load(out, 0, t), load(spare, 0, t)))


@inline
def sine_and_cosine(x: Vec) -> tuple[Vec, Vec]:
    """Both for |x| <= pi / 4."""
    s = x * x
    sine = ((s * (-1 / 1307674368000) + 1 / 6227020800) * s - 1 / 39916800) * s + 1 / 362880
    sine = ((sine * s - 1 / 5040) * s + 1 / 120) * s - 1 / 6
    cosine = ((s * (1 / 20922789888000) - 1 / 87178291200) * s + 1 / 479001600) * s - 1 / 3628800
    cosine = (((cosine * s + 1 / 40320) * s - 1 / 720) * s + 1 / 24) * s - 0.5
    return sine * s * x + x, cosine * s + 1.0
