"""MSVAR: Hamilton's filter for a Markov chain that starts at its stationary distribution.

Parameters: the transition matrix by rows (from, to), each row up to a factor. The derivative in
the log densities is the smoothed probability, so the gradient pass is the smoother.
"""

import math

from ..linalg import copy, dot, fill, solve
from ..machine.compiler import Kernel, inline, inner
from ..machine.lanes import LANES, splat, where
from ..machine.memory import Mat, at, load, store
from ..problem import Mixture, Rule
from ..simulation.bundle import Bundle
from .common import positive_sum, softmax


@inline
def _areas(x: Mixture) -> tuple[Mat, Mat, Mat, Mat]:
    """The transition matrix, a linear system, the first weights, and their multipliers."""
    count = x.regimes
    return x.small, at(x.small, count, 0), at(x.small, 2 * count, 0), at(x.small, 2 * count + 1, 0)


@inner
def _balance_system(out: Mat, transition: Mat, count: int, transposed: bool) -> float:
    """(I - P) / scale + 1 1'. The scale keeps a chain that rarely moves well conditioned."""
    scale = 1e-300
    for i in range(count):
        leaving = 0.0
        for j in range(count):
            leaving += transition[i, j] if i != j else 0.0
        out[i, i] = leaving
        scale = max(scale, leaving)
    for i in range(count):
        for j in range(count):
            rate = transition[j, i] if transposed else transition[i, j]
            out[i, j] = 1.0 + (out[i, i] if i == j else -rate) / scale
    return scale


@inner
def _filter(x: Mixture, transition: Mat, likelihood: Mat, start: Mat) -> None:
    count = x.regimes
    for t in range(x.periods):
        evidence = 0.0
        for j in range(count):
            predicted = max(start[j], 0.0)
            if t:
                predicted = 0.0
                for i in range(count):
                    predicted += x.filtered[i, t - 1] * transition[i, j]
            x.predicted[j, t] = predicted
            evidence += predicted * likelihood[j, t]
        inverse = 1.0 / evidence
        for j in range(count):
            x.filtered[j, t] = x.predicted[j, t] * likelihood[j, t] * inverse
            likelihood[j, t] *= inverse
        x.ratio[t] *= evidence


@inner
def _smooth(x: Mixture, transition: Mat, gain: Mat) -> None:
    """Turn ``gain``, density over evidence, into smoothed over predicted probability."""
    count = x.regimes
    for t in range(x.periods - 2, -1, -1):
        for i in range(count):
            future = 0.0
            for j in range(count):
                future += transition[i, j] * gain[j, t + 1]
            gain[i, t] *= future
    for m in range(count):
        for t in range(0, x.width, LANES):
            smoothed = load(x.predicted, m, t) * load(gain, m, t)
            store(x.d_density, m, t, smoothed)


@inner
def _transition_slopes(x: Mixture, gain: Mat) -> None:
    count, (transition, system, start, pull) = x.regimes, _areas(x)
    scale = _balance_system(system, transition, count, False)
    for m in range(count):
        system[m, count] = gain[m, 0] / scale
        fill(at(gain, m, x.periods), 0.0, 1, x.width + 1 - x.periods)
    solve(system, pull, count)
    for i in range(count):
        average, row = 0.0, at(x.d_params, 0, i * count)
        for j in range(count):
            row[j] = dot(at(x.filtered, i, 0), at(gain, j, 1), x.width)
            row[j] += start[i] * (pull[j] - pull[i])
            average += row[j] * transition[i, j]
        for j in range(count):
            row[j] = (row[j] - average) * transition[i, j] / x.params[i * count + j]


@Kernel
def weigh(x: Mixture, with_gradient: int) -> float:
    """Filter, and for the gradient smooth."""
    count, likelihood = x.regimes, x.by_period
    transition, system, start, _ = _areas(x)
    for i in range(count):
        scale = positive_sum(at(x.params, 0, i * count), count)
        if math.isnan(scale):
            return 0.0
        for j in range(count):
            transition[i, j] = x.params[i * count + j] / scale
    _balance_system(system, transition, count, True)
    for m in range(count):
        system[m, count] = 1.0
    solve(system, start, count)
    softmax(likelihood, x.density, x.shift, x.ratio, count, x.width)
    _filter(x, transition, likelihood, start)
    if with_gradient:
        _smooth(x, transition, likelihood)
        _transition_slopes(x, likelihood)
    return 1.0


@Kernel
def predict(b: Bundle, _step: int) -> float:
    """The rule's state is the next regime's distribution."""
    copy(b.weights, b.memory, b.regimes, b.width)
    return 0.0


@Kernel
def update(b: Bundle, _step: int) -> float:
    """A simulated path knows its regime, so the state becomes that row of the matrix."""
    for j in range(0, b.width, LANES):
        regime = load(b.regime, 0, j)
        for to in range(b.regimes):
            chance = splat(0.0)
            for m in range(b.regimes):
                chance = where(regime == m, b.params[m * b.regimes + to], chance)
            store(b.memory, to, j, chance)
    return 0.0


def rule(regimes: int) -> Rule:
    """The rule of a chain with this many states."""
    small = (2 * regimes + 2, regimes + 1)
    return Rule(weigh, predict, update, gives_logits=False, period_rows=regimes, small_shape=small)
