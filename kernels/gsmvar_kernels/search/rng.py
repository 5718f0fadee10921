"""Single random numbers for the moves of the search."""

import math

from ..machine.compiler import inner, outline
from ..machine.lanes import LANES
from ..machine.memory import Mat, Struct, allocate
from ..simulation.random import draw_uniforms


class Rng(Struct):
    """A generator of random numbers, which any random bits in ``streams`` seed."""

    streams: Mat
    drawn: Mat


def build_rng() -> Rng:
    """Allocate a generator that is not yet seeded."""
    return Rng(streams=allocate(4, LANES), drawn=allocate(1, LANES))


@outline
def between(rng: Rng, low: float, high: float) -> float:
    """A uniform draw, which is never on a bound of (0, 1)."""
    draw_uniforms(rng.drawn, rng.streams, LANES)
    return low + (high - low) * rng.drawn[0]


@inner
def uniform(rng: Rng) -> float:
    """A uniform draw strictly between 0 and 1."""
    return between(rng, 0.0, 1.0)


@inner
def below(rng: Rng, count: int) -> int:
    """A random whole number from 0 to count - 1."""
    return min(int(uniform(rng) * count), count - 1)


@inner
def log_uniform(rng: Rng, low: float, high: float) -> float:
    """A draw whose logarithm is uniform."""
    return low * math.pow(high / low, uniform(rng))


@inner
def exponential(rng: Rng) -> float:
    """An exponential draw with mean one."""
    return -math.log(uniform(rng))


@inner
def normal(rng: Rng) -> float:
    """A standard normal draw, by Box and Muller's method."""
    return math.sqrt(2.0 * exponential(rng)) * math.cos(math.pi * uniform(rng))
