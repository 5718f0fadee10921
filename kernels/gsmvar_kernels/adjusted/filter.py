"""The filter and the smoother over states, and the slopes in the chain's parameters.

The parameters and options are those of ``rules/markov.py``, or of ``rules/moving_markov.py``.
"""

import math

from ..linalg import dot, fill
from ..machine.compiler import inner
from ..machine.memory import at
from ..rules.chain import areas, pull_of_start, start_stationary
from ..rules.common import softmax
from ..rules.interface import Mixture
from ..rules.markov import normalise, start_as_given
from ..rules.moving_markov import LEAST_FIRST_MOVE
from .workspace import States


@inner
def _fill_moves(x: Mixture, s: States) -> None:
    count = x.regimes
    for column in range(s.lags + x.periods):
        for i in range(count):
            row, highest, whole = at(s.moves, i * count, column), 0.0, 0.0
            for j in range(count):
                row[j, 0] = 0.0
                for k in range(s.terms if j < count - 1 else 0):
                    slope = x.params[(i * (count - 1) + j) * s.terms + k]
                    row[j, 0] += slope * s.covariates[k, column]
                highest = max(highest, row[j, 0])
            for j in range(count):
                row[j, 0] = math.exp(row[j, 0] - highest)
                whole += row[j, 0]
            for j in range(count):
                row[j, 0] = max(row[j, 0] / whole, 0.0 if column else LEAST_FIRST_MOVE)


@inner
def _has_given_start(x: Mixture, s: States) -> bool:
    return not s.terms and x.options[1] != 0


@inner
def _predict(x: Mixture, s: States, column: int) -> None:
    count, moves = x.regimes, at(s.moves, 0, column if s.terms else 0)
    for past in range(s.pasts):
        before, last = 0.0, s.digits[past, 0]
        for oldest in range(count):
            before += s.filtered[past * count + oldest, column - 1]
        for m in range(count):
            s.predicted[m * s.pasts + past, column] = before * moves[last * count + m, 0]


@inner
def _update(x: Mixture, s: States, column: int) -> None:
    evidence, t = 0.0, column - s.lags
    for state in range(x.regimes * s.pasts):
        if t < 0:  # a lag row tells nothing
            s.gain[state, column] = 1.0
        evidence += s.predicted[state, column] * s.gain[state, column]
    inverse = 1.0 / evidence
    for m in range(x.regimes):
        predicted = filtered = 0.0
        for state in range(m * s.pasts, (m + 1) * s.pasts):
            s.gain[state, column] *= inverse
            s.filtered[state, column] = s.predicted[state, column] * s.gain[state, column]
            predicted += s.predicted[state, column]
            filtered += s.filtered[state, column]
        if t >= 0:
            x.predicted[m, t], x.filtered[m, t] = predicted, filtered
    if t >= 0:
        x.ratio[t] *= evidence


@inner
def filter_states(x: Mixture, s: States) -> bool:
    """From the log densities in ``gain``. False outside the parameter space."""
    if s.terms:
        _fill_moves(x, s)
    elif not normalise(x, s.moves):
        return False
    if _has_given_start(x, s):
        start_as_given(x)
    else:
        start_stationary(x, s.moves)
    densities = at(s.gain, 0, s.lags)
    softmax(densities, densities, x.shift, x.ratio, x.regimes * s.pasts, x.width)
    for m in range(x.regimes):
        s.predicted[m * s.pasts, 0] = max(areas(x)[1][m], 0.0)
    for column in range(s.lags + x.periods):
        if column:
            _predict(x, s, column)
        _update(x, s, column)
    return True


@inner
def _pass_back(x: Mixture, s: States, column: int) -> None:
    """Count the moves into a column, and complete the slopes of the one before."""
    count, t, own = x.regimes, column - s.lags, column if s.terms else 0
    # See (5a) of docs/methods/likelihood.md.
    step = x.period_weights[t - 1] - x.period_weights[t] if t > 0 else 0.0
    for past in range(s.pasts):
        future, first = step, s.digits[past, 0] * count
        for m in range(count):
            slope = s.gain[m * s.pasts + past, column]
            future += s.moves[first + m, own] * slope
            s.move_counts[first + m, own] += s.predicted[m * s.pasts + past, column] * slope
        for oldest in range(count):
            s.gain[past * count + oldest, column - 1] *= future


@inner
def _count_start(x: Mixture, s: States) -> None:
    """A stationary start acts on the first matrix as these further moves would."""
    count, (_, start, pull, _) = x.regimes, areas(x)
    for m in range(count):
        x.by_period[m, 0] = s.gain[m * s.pasts, 0]
    pull_of_start(x, s.moves, x.by_period)
    for i in range(count):
        for j in range(count):
            slope = start[i] * (pull[j] - pull[i])
            s.move_counts[i * count + j, 0] += s.moves[i * count + j, 0] * slope


@inner
def smooth_states(x: Mixture, s: States) -> None:
    """Turn ``gain`` into the slopes in ``predicted``, and fill those in the rule's parameters."""
    count, end = x.regimes, s.lags + x.periods
    columns = end if s.terms else 1
    fill(s.move_counts, 0.0, count * count, columns)
    for state in range(count * s.pasts):
        s.gain[state, end - 1] *= x.period_weights[x.periods - 1]
    for column in range(end - 1, 0, -1):
        _pass_back(x, s, column)
    if not _has_given_start(x, s):
        _count_start(x, s)
    for i in range(count):
        # Each count becomes the slope in that move's logit.
        for column in range(columns):
            made = 0.0
            for k in range(i * count, (i + 1) * count):
                made += s.move_counts[k, column]
            for k in range(i * count, (i + 1) * count):
                s.move_counts[k, column] -= made * s.moves[k, column]
        for j in range(count - 1 if s.terms else count):
            slopes, k = at(s.move_counts, i * count + j, 0), i * count + j
            if not s.terms:
                x.d_params[k] = slopes[0] / x.params[k] if x.params[k] else 0.0
            for term in range(s.terms):
                x.d_params[(k - i) * s.terms + term] = dot(slopes, at(s.covariates, term, 0), end)
