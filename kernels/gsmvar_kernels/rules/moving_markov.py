"""MSVAR with covariates: each row of the transition matrix is a multinomial logit (Filardo 1994).

Parameters: for each regime of origin and each destination but the last, one coefficient per
covariate (the first is the constant). Option 0 is the number of covariates. The chain starts at the
stationary distribution of the first period's matrix.
"""

from ..design import STRETCH
from ..linalg import copy, dot, fill, multiply
from ..machine.compiler import Kernel, inner
from ..machine.lanes import LANES, splat, where
from ..machine.memory import Mat, at, load, restride, store
from ..simulation.bundle import Bundle
from . import chain
from .chain import areas, filter_chain, filter_paths, pull_of_start, smooth_chain, start_stationary
from .common import softmax
from .interface import Mixture, Rule
from .logit import path_logits

# The first matrix serves only the start. With smaller moves it could have several stationary laws.
LEAST_FIRST_MOVE = 1e-10


@inner
def _fill_moves(x: Mixture, moves: Mat) -> None:
    count, terms = x.regimes, x.options[0]
    for first in range(0, x.width, STRETCH):
        width, covariates = min(STRETCH, x.width - first), at(x.covariates, 0, first)
        for i in range(count):
            row = at(moves, i * count, first)
            coefficients = at(restride(x.params, terms), i * (count - 1), 0)
            multiply(row, coefficients, covariates, count - 1, terms, width)
            fill(at(row, count - 1, 0), 0.0, 1, width)
            softmax(row, row, x.prior_shift, x.prior_sum, count, width)
    for k in range(count * count):
        moves[k, 0] = max(moves[k, 0], LEAST_FIRST_MOVE)


@inner
def _logit_slopes(x: Mixture, moves: Mat, gain: Mat, before: Mat) -> None:
    """The slope in move (i, j) is i's probability in the period before, times j's gain."""
    count, terms, (_, start, pull, _) = x.regimes, x.options[0], areas(x)
    for m in range(count):
        gain[m, 0] = pull[m]
    for i in range(count):
        copy(at(before, 0, 1), at(x.filtered, i, 0), 1, x.width)
        before[0] = start[i]
        for t in range(0, x.width, LANES):
            average = splat(0.0)
            for j in range(count):
                average += load(moves, i * count + j, t) * load(gain, j, t)
            for j in range(count - 1):
                slope = load(moves, i * count + j, t) * (load(gain, j, t) - average)
                store(x.d_logits, j, t, load(before, 0, t) * slope)
        for j in range(count - 1):
            for k in range(terms):
                slope_of_term = dot(at(x.d_logits, j, 0), at(x.covariates, k, 0), x.width)
                x.d_params[(i * (count - 1) + j) * terms + k] = slope_of_term


@Kernel
def weigh(x: Mixture, with_gradient: int) -> float:
    """Filter, and for the gradient smooth."""
    count = x.regimes
    gain, before, moves = x.by_period, at(x.by_period, count, 0), at(x.by_period, count + 1, 0)
    _fill_moves(x, moves)
    start_stationary(x, moves)
    filter_chain(x, moves, 1, gain)
    if with_gradient:
        smooth_chain(x, moves, 1, gain)
        pull_of_start(x, moves, gain)
        _logit_slopes(x, moves, gain, before)
    return 1.0


@Kernel
def predict(b: Bundle, step: int) -> float:
    """The rule's state is the last regime's distribution, then the logits that are known."""
    count, row = b.regimes, b.by_path
    fill(b.weights, 0.0, count, b.width)
    for i in range(count):
        path_logits(b, row, count, step, (i * (count - 1), count - 1, count * (count - 1)))
        softmax(row, row, b.shift, b.sums, count, b.width)
        for m in range(count):
            for j in range(0, b.width, LANES):
                arriving = load(b.memory, i, j) * load(row, m, j)
                store(b.weights, m, j, load(b.weights, m, j) + arriving)
    return 0.0


@Kernel
def update(b: Bundle, _step: int) -> float:
    """A simulated path knows its regime."""
    for m in range(b.regimes):
        for j in range(0, b.width, LANES):
            store(b.memory, m, j, where(load(b.regime, 0, j) == m, 1.0, 0.0))
    return 0.0


@Kernel
def learn(b: Bundle, _step: int) -> float:
    """In place of ``update``: a path knows only its values, and filters them."""
    filter_paths(b, b.memory)
    return 0.0


def rule(regimes: int, covariates: int) -> Rule:
    """The rule with this many covariates beside the constant."""
    return Rule(
        weigh,
        predict,
        update,
        learn=learn,
        options=(1 + covariates,),
        gives_logits=False,
        period_rows=regimes * (regimes + 1) + 1,
        path_rows=regimes,
        small_shape=chain.small_shape(regimes),
    )
