"""Single random numbers for the moves of the search."""

import math

from ..machine.compiler import inner, outline
from ..machine.lanes import LANES
from ..machine.memory import Mat, Struct, allocate
from ..simulation.random import draw_uniforms


class Dice(Struct):
    """Any random bits in ``streams`` seed it."""

    streams: Mat
    drawn: Mat


def build_dice() -> Dice:
    """Not yet seeded."""
    return Dice(streams=allocate(4, LANES), drawn=allocate(1, LANES))


@outline
def between(dice: Dice, low: float, high: float) -> float:
    """A uniform draw, which is never on a bound of (0, 1)."""
    draw_uniforms(dice.drawn, dice.streams, LANES)
    return low + (high - low) * dice.drawn[0]


@inner
def uniform(dice: Dice) -> float:
    """Strictly between 0 and 1."""
    return between(dice, 0.0, 1.0)


@inner
def below(dice: Dice, count: int) -> int:
    """One of 0 .. count - 1."""
    return min(int(uniform(dice) * count), count - 1)


@inner
def log_uniform(dice: Dice, low: float, high: float) -> float:
    """A draw whose logarithm is uniform."""
    return low * math.pow(high / low, uniform(dice))


@inner
def exponential(dice: Dice) -> float:
    """With mean one."""
    return -math.log(uniform(dice))


@inner
def normal(dice: Dice) -> float:
    """Standard, by Box and Muller's method."""
    return math.sqrt(2.0 * exponential(dice)) * math.cos(math.pi * uniform(dice))
