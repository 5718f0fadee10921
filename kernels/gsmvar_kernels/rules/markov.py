"""MSVAR: a Markov chain with constant transition probabilities.

Parameters: the transition matrix by rows (from, to), each row up to a factor. Options: whether a
probability may be zero; and a bit for each regime in which the chain may start, all alike, or no
bit for its stationary distribution.
"""

from ..linalg import copy, dot, fill, multiply_transposed
from ..machine.compiler import Kernel, inner
from ..machine.lanes import LANES, splat, where
from ..machine.memory import Mat, at, load, restride, store
from ..simulation.bundle import Bundle
from . import chain
from .chain import areas, filter_chain, filter_paths, pull_of_start, smooth_chain, start_stationary
from .interface import Mixture, Rule


@inner
def normalise(x: Mixture, moves: Mat) -> bool:
    """Fill the transition matrix; False outside the parameter space."""
    count = x.regimes
    for first in range(0, count * count, count):
        scale = 0.0
        for k in range(first, first + count):
            if not (x.params[k] > 0.0 or (x.options[0] and x.params[k] == 0.0)):
                return False
            scale += x.params[k]
        for k in range(first, first + count):
            moves[k, 0] = x.params[k] / scale
    return True


@inner
def start_as_given(x: Mixture) -> None:
    """Share the first weights among the regimes that the options name."""
    (_, start, pull, _), total = areas(x), 0
    for m in range(x.regimes):
        total += x.options[1] >> m & 1
    for m in range(x.regimes):
        start[m] = (x.options[1] >> m & 1) / total
    fill(pull, 0.0, 1, x.regimes)


@inner
def _transition_slopes(x: Mixture, moves: Mat, gain: Mat) -> None:
    count, (_, start, pull, _) = x.regimes, areas(x)
    for i in range(count):
        average, row = 0.0, at(x.d_params, 0, i * count)
        for j in range(count):
            row[j] = dot(at(x.filtered, i, 0), at(gain, j, 1), x.width)
            row[j] += start[i] * (pull[j] - pull[i])
            average += row[j] * moves[i * count + j, 0] if moves[i * count + j, 0] else 0.0
        for j in range(count):
            given = x.params[i * count + j]
            row[j] = (row[j] - average) * moves[i * count + j, 0] / given if given else 0.0


@Kernel
def weigh(x: Mixture, with_gradient: int) -> float:
    """Filter, and for the gradient smooth."""
    moves, gain = restride(areas(x)[3], 1), x.by_period
    if not normalise(x, moves):
        return 0.0
    if x.options[1]:
        start_as_given(x)
    else:
        start_stationary(x, moves)
    filter_chain(x, moves, 0, gain)
    if with_gradient:
        smooth_chain(x, moves, 0, gain)
        if not x.options[1]:
            pull_of_start(x, moves, gain)
        _transition_slopes(x, moves, gain)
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


@Kernel
def learn(b: Bundle, _step: int) -> float:
    """In place of ``update``: a path knows only its values, and filters them."""
    count = b.regimes
    filter_paths(b, b.by_path)
    multiply_transposed(b.memory, restride(b.params, count), b.by_path, count, count, b.width)
    return 0.0


def rule(regimes: int, has_zeros: bool = False, first_regimes: tuple[int, ...] = ()) -> Rule:
    """The rule of a chain with this many states."""
    return Rule(
        weigh,
        predict,
        update,
        learn=learn,
        options=(int(has_zeros), sum(1 << m for m in first_regimes)),
        gives_logits=False,
        period_rows=regimes,
        path_rows=regimes,
        small_shape=chain.small_shape(regimes),
    )
