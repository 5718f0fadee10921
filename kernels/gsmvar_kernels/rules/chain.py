"""Hamilton's filter and its smoother, for constant and for moving transition probabilities.

``moves`` has a row for each pair (from, to). Period t reads its column ``pace`` times t. The
derivative in the log densities is the smoothed probability, so the gradient pass is the smoother.
"""

from ..linalg import fill, solve
from ..machine.compiler import inline, inner
from ..machine.lanes import LANES
from ..machine.memory import Mat, at, load, store
from ..simulation.bundle import Bundle
from .common import softmax
from .interface import Mixture


def small_shape(regimes: int) -> tuple[int, int]:
    """Of ``Mixture.small``, which holds the ``areas``."""
    return regimes + 3, regimes * (regimes + 1)


@inline
def areas(x: Mixture) -> tuple[Mat, Mat, Mat, Mat]:
    """A linear system, the first weights, their multipliers, and a spare row."""
    count = x.regimes
    return x.small, at(x.small, count, 0), at(x.small, count + 1, 0), at(x.small, count + 2, 0)


@inner
def _balance_system(out: Mat, moves: Mat, count: int, transposed: bool) -> float:
    """(I - P) / scale + 1 1'. The scale keeps a chain that rarely moves well conditioned."""
    scale = 1e-300
    for i in range(count):
        leaving = 0.0
        for j in range(count):
            leaving += moves[i * count + j, 0] if i != j else 0.0
        out[i, i] = leaving
        scale = max(scale, leaving)
    for i in range(count):
        for j in range(count):
            rate = moves[j * count + i, 0] if transposed else moves[i * count + j, 0]
            out[i, j] = 1.0 + (out[i, i] if i == j else -rate) / scale
    return scale


@inner
def start_stationary(x: Mixture, moves: Mat) -> None:
    """Fill the first weights with the stationary distribution of the first period's matrix."""
    count, (system, start, _, _) = x.regimes, areas(x)
    _balance_system(system, moves, count, True)
    for m in range(count):
        system[m, count] = 1.0
    solve(system, start, count)


@inner
def pull_of_start(x: Mixture, moves: Mat, gain: Mat) -> None:
    """Through a stationary start, the slope in move (i, j) is start[i] (pull[j] - pull[i])."""
    count, (system, _, pull, _) = x.regimes, areas(x)
    scale = _balance_system(system, moves, count, False)
    for m in range(count):
        system[m, count] = gain[m, 0] / scale
    solve(system, pull, count)


@inline
def filter_chain(x: Mixture, moves: Mat, pace: int, gain: Mat) -> None:
    """Fill the probabilities, and ``gain`` with each density over the period's evidence."""
    count, (_, start, _, _) = x.regimes, areas(x)
    softmax(gain, x.density, x.shift, x.ratio, count, x.width)
    for t in range(x.periods):
        evidence = 0.0
        for j in range(count):
            predicted = max(start[j], 0.0)
            if t:
                predicted = 0.0
                for i in range(count):
                    predicted += x.filtered[i, t - 1] * moves[i * count + j, pace * t]
            x.predicted[j, t] = predicted
            evidence += predicted * gain[j, t]
        inverse = 1.0 / evidence
        for j in range(count):
            x.filtered[j, t] = x.predicted[j, t] * gain[j, t] * inverse
            gain[j, t] *= inverse
        x.ratio[t] *= evidence


@inline
def smooth_chain(x: Mixture, moves: Mat, pace: int, gain: Mat) -> None:
    """Turn ``gain`` into the slope in the predicted probability: the smoothed one over it."""
    count, weights = x.regimes, x.period_weights
    for i in range(count):
        gain[i, x.periods - 1] *= weights[x.periods - 1]
    for t in range(x.periods - 2, -1, -1):
        for i in range(count):
            future = weights[t] - weights[t + 1]  # see (5a) of docs/methods/likelihood.md
            for j in range(count):
                future += moves[i * count + j, pace * (t + 1)] * gain[j, t + 1]
            gain[i, t] *= future
    for m in range(count):
        fill(at(gain, m, x.periods), 0.0, 1, x.width + 1 - x.periods)
        for t in range(0, x.width, LANES):
            store(x.d_density, m, t, load(x.predicted, m, t) * load(gain, m, t))


@inner
def filter_paths(b: Bundle, out: Mat) -> None:
    """The regimes' probabilities given the values that were drawn, but not the regimes."""
    softmax(out, b.density, b.shift, b.sums, b.regimes, b.width)
    for j in range(0, b.width, LANES):
        # The floor keeps the prediction where every possible regime's density underflows.
        evidence = load(b.weights, 0, j) * (load(out, 0, j) + 1e-300)
        for m in range(1, b.regimes):
            evidence += load(b.weights, m, j) * (load(out, m, j) + 1e-300)
        for m in range(b.regimes):
            store(out, m, j, load(b.weights, m, j) * (load(out, m, j) + 1e-300) / evidence)
