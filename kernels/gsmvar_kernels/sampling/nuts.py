"""The multinomial No-U-Turn sampler (Hoffman and Gelman 2014, Betancourt 2017), without recursion.

It knows only a kernel that gives a log density and its gradient. It moves a whitened position z,
for which the density's point is ``centre + factor z``.
"""

import math

import numpy as np

from ..linalg import add_scaled, copy, dot, fill
from ..machine.compiler import Kernel, inner, outline
from ..machine.memory import Mat, Struct, allocate, at, call
from ..search.rng import Rng, build_rng, normal, uniform

MOST_DOUBLINGS = 10
# How a trajectory ended.
TURNED, DIVERGED, LEFT_SPACE, TOO_LONG = range(4)
# The elements of ``Sampler.results``.
LOG_DENSITY, ACCEPTANCE, STEPS, ENDING = range(4)
_LARGEST_ERROR = 1000.0
_GOING = -1
# A state has three rows: the position, the gradient there, and the momentum.
_GRADIENT, _MOMENTUM = 1, 2
# Elements of ``Sampler.tally``.
_ENERGY, _LOG_WEIGHT, _CANDIDATE, _ACCEPTED, _JUDGED = range(5)


class Sampler(Struct):
    """One chain. Its position is the first row of ``state``."""

    size: int
    density: int  # the addresses of the kernel and of its struct
    target: int
    point: Mat  # which that kernel reads
    slopes: Mat  # and fills
    centre: Mat
    factor: Mat  # lower triangular
    step: float
    rng: Rng
    state: Mat
    results: Mat
    ends: Mat  # the trajectory's two states
    candidate: Mat  # the state that is drawn from its newest half
    sums: Mat  # of the momenta: of all, of the newest half, and of any stretch
    first_momenta: Mat  # of the stretches that are yet to be judged
    earlier_sums: Mat
    tally: Mat


def build_sampler(density: Kernel, target: Struct, point: Mat, slopes: Mat, size: int) -> Sampler:
    """Allocate a chain at zero, with a unit metric. The caller keeps ``target`` alive."""
    factor = allocate(size, size)
    factor[:size, :size] = np.eye(size)
    return Sampler(
        size=size,
        density=density.address,
        target=target.address,
        point=point,
        slopes=slopes,
        centre=allocate(1, size),
        factor=factor,
        step=1.0,
        rng=build_rng(),
        results=allocate(1, 4)[0],
        ends=allocate(6, size),
        tally=allocate(1, 5),
        **{name: allocate(3, size) for name in ("state", "candidate", "sums")},
        **{name: allocate(MOST_DOUBLINGS, size) for name in ("first_momenta", "earlier_sums")},
    )


@outline
def _evaluate(s: Sampler, state: Mat) -> float:
    """The log density at a state's position, whose gradient is filled in."""
    for i in range(s.size):
        s.point[i] = s.centre[i] + dot(at(s.factor, i, 0), state, i + 1)
    value, gradient = call(s.density, s.target, 1), at(state, _GRADIENT, 0)
    fill(gradient, 0.0, 1, s.size)
    for i in range(s.size if value > -math.inf else 0):
        add_scaled(gradient, gradient, s.slopes[i], at(s.factor, i, 0), i + 1)
    return value


@inner
def _leapfrog(s: Sampler, state: Mat, step: float) -> float:
    momentum, gradient = at(state, _MOMENTUM, 0), at(state, _GRADIENT, 0)
    add_scaled(momentum, momentum, 0.5 * step, gradient, s.size)
    add_scaled(state, state, step, momentum, s.size)
    value = _evaluate(s, state)
    add_scaled(momentum, momentum, 0.5 * step, gradient, s.size)
    return value


@outline
def _has_turned(s: Sampler, total: Mat, first: Mat, last: Mat) -> bool:
    """Whether a stretch with this sum of momenta, in which its ends count half, is shrinking."""
    between = dot(first, last, s.size)
    at_first = dot(total, first, s.size) - 0.5 * (dot(first, first, s.size) + between)
    at_last = dot(total, last, s.size) - 0.5 * (dot(last, last, s.size) + between)
    return not (at_first > 0.0 and at_last > 0.0)


@inner
def _log_sum(one: float, other: float) -> float:
    return max(one, other) + math.log1p(math.exp(-abs(one - other)))


@inner
def _closes_with_a_turn(s: Sampler, number: int, momentum: Mat) -> bool:
    """Judge each stretch of 2, 4, .. states that ends with this one, or note one that begins."""
    newest, stretch, level, rest = at(s.sums, 1, 0), at(s.sums, 2, 0), 0, number >> 1
    while rest:
        level, rest = level + (rest & 1), rest >> 1
    if not number & 1:
        copy(at(s.first_momenta, level, 0), momentum, 1, s.size)
        copy(at(s.earlier_sums, level, 0), newest, 1, s.size)
    add_scaled(newest, newest, 1.0, momentum, s.size)
    while number & 1:
        add_scaled(stretch, newest, -1.0, at(s.earlier_sums, level, 0), s.size)
        if _has_turned(s, stretch, at(s.first_momenta, level, 0), momentum):
            return True
        level, number = level - 1, number >> 1
    return False


@inner
def _extend(s: Sampler, end: Mat, step: float, count: int) -> int:
    """Add states at one end, and draw a candidate among them by their weights."""
    tally, momentum = s.tally, at(end, _MOMENTUM, 0)
    fill(at(s.sums, 1, 0), 0.0, 1, s.size)
    tally[_LOG_WEIGHT] = -math.inf
    for number in range(count):
        value = _leapfrog(s, end, step)
        s.results[STEPS] += 1.0
        if value == -math.inf:  # no smaller step would keep a trajectory from the space's edge
            return LEFT_SPACE
        log_weight = tally[_ENERGY] + value - 0.5 * dot(momentum, momentum, s.size)
        tally[_JUDGED] += 1.0
        if not abs(log_weight) < _LARGEST_ERROR:
            return DIVERGED
        tally[_ACCEPTED] += math.exp(min(log_weight, 0.0))
        tally[_LOG_WEIGHT] = _log_sum(tally[_LOG_WEIGHT], log_weight)
        if math.log(uniform(s.rng)) < log_weight - tally[_LOG_WEIGHT]:
            copy(s.candidate, end, 2, s.size)
            tally[_CANDIDATE] = value
        if _closes_with_a_turn(s, number, momentum):
            return TURNED
    return _GOING


@Kernel
def transition(s: Sampler, has_moved: int) -> float:
    """Draw the next state. ``has_moved`` says that the caller has changed the state or the map."""
    results, tally, momentum = s.results, s.tally, at(s.state, _MOMENTUM, 0)
    if has_moved:
        results[LOG_DENSITY] = _evaluate(s, s.state)
    for i in range(s.size):
        momentum[i] = normal(s.rng)
    tally[_ENERGY] = 0.5 * dot(momentum, momentum, s.size) - results[LOG_DENSITY]
    tally[_ACCEPTED] = tally[_JUDGED] = results[STEPS] = 0.0
    backward, forward = s.ends, at(s.ends, 3, 0)
    copy(backward, s.state, 3, s.size)
    copy(forward, s.state, 3, s.size)
    copy(s.sums, momentum, 1, s.size)
    # With one fixed step, a Gaussian density's trajectories can close on themselves.
    step, log_weight, ending, doublings = s.step * (0.8 + 0.4 * uniform(s.rng)), 0.0, _GOING, 0
    while ending == _GOING:
        side = int(uniform(s.rng) < 0.5)
        ending = _extend(s, at(s.ends, 3 * side, 0), (2 * side - 1) * step, 1 << doublings)
        if ending != _GOING:
            break
        if math.log(uniform(s.rng)) < tally[_LOG_WEIGHT] - log_weight:
            copy(s.state, s.candidate, 2, s.size)
            results[LOG_DENSITY] = tally[_CANDIDATE]
        log_weight, doublings = _log_sum(log_weight, tally[_LOG_WEIGHT]), doublings + 1
        add_scaled(s.sums, s.sums, 1.0, at(s.sums, 1, 0), s.size)
        if _has_turned(s, s.sums, at(backward, _MOMENTUM, 0), at(forward, _MOMENTUM, 0)):
            ending = TURNED
        elif doublings == MOST_DOUBLINGS:
            ending = TOO_LONG
    results[ACCEPTANCE], results[ENDING] = tally[_ACCEPTED] / max(tally[_JUDGED], 1.0), ending
    return results[LOG_DENSITY]
