"""SMVAR: logits that follow a score-driven recursion, with the last regime as the base.

With k = regimes - 1, the logits' deviation from their mean is a k x k matrix times each of the
last scores (filtered less predicted weights), plus one times each of the last deviations.
Parameters: the k means, then [A_1 .. A_r, B_1 .. B_q] by rows. Options: r and q.
"""

import math

from ..linalg import copy, dot, fill, multiply
from ..machine.compiler import Kernel, inline, inner
from ..machine.lanes import LANES
from ..machine.memory import Mat, at, load, restride, store
from ..roots.companion import root_work_shape, roots_below
from ..simulation.bundle import Bundle
from .common import row_sum, softmax
from .interface import Mixture, Rule

# The areas of ``Mixture.by_period``, each with a row per regime.
_LIKELIHOODS, _SCORES, _DEVIATIONS, _D_DEVIATIONS = range(4)


@inline
def _coefficients(params: Mat, free: int, orders: int) -> Mat:
    return restride(at(params, 0, free), free * orders)


@inline
def _rows(x: Mixture, area: int) -> Mat:
    return at(x.by_period, area * x.regimes, 0)


@inline
def _logits_and_deviations(b: Bundle) -> tuple[Mat, Mat]:
    return b.by_path, at(b.by_path, b.regimes, 0)


@inline
def _recurse(x: Mixture, matrix: Mat, free: int, score_lags: int, logit_lags: int) -> None:
    likelihood = _rows(x, _LIKELIHOODS)
    scores, deviations = _rows(x, _SCORES), _rows(x, _DEVIATIONS)
    for t in range(x.periods):
        highest = 0.0
        for i in range(free):
            deviation = 0.0
            for j in range(free):
                for lag in range(min(t, logit_lags)):
                    deviation += (
                        matrix[i, (score_lags + lag) * free + j] * deviations[j, t - 1 - lag]
                    )
                for lag in range(min(t, score_lags)):
                    deviation += matrix[i, lag * free + j] * scores[j, t - 1 - lag]
            deviations[i, t] = deviation
            x.logits[i, t] = x.params[i] + deviation
            highest = max(highest, x.logits[i, t])
        odds_sum = evidence = 0.0
        for m in range(free + 1):
            gap = x.logits[m, t] - highest
            odds = x.predicted[m, t] = math.exp(gap) if gap else 1.0
            odds_sum += odds
            evidence += odds * likelihood[m, t]
        share, inverse = 1.0 / odds_sum, 1.0 / evidence
        for m in range(free + 1):
            odds = x.predicted[m, t]
            filtered = x.filtered[m, t] = odds * likelihood[m, t] * inverse
            x.predicted[m, t] = odds * share
            scores[m, t] = filtered - odds * share
        x.ratio[t] *= evidence * share


@inline
def _reverse(x: Mixture, matrix: Mat, free: int, score_lags: int, logit_lags: int) -> None:
    """Fill ``d_density``, ``d_logits`` and the derivatives in the deviations."""
    scores, d_deviations, d_score = _rows(x, _SCORES), _rows(x, _D_DEVIATIONS), x.small
    d_score[free] = 0.0
    for t in range(x.periods - 1, -1, -1):
        ahead, weight = x.periods - 1 - t, x.period_weights[t]
        after = before = 0.0
        for j in range(free):
            slope = carried = 0.0
            for i in range(free):
                for lag in range(min(ahead, score_lags)):
                    slope += matrix[i, lag * free + j] * d_deviations[i, t + 1 + lag]
                for lag in range(min(ahead, logit_lags)):
                    carried += (
                        matrix[i, (score_lags + lag) * free + j] * d_deviations[i, t + 1 + lag]
                    )
            d_score[j], d_deviations[j, t] = slope, carried
            after += x.filtered[j, t] * slope
            before += x.predicted[j, t] * slope
        for m in range(free + 1):
            moved = x.filtered[m, t] * (d_score[m] - after)
            x.d_density[m, t] = weight * x.filtered[m, t] + moved
            direct = x.d_logits[m, t] = (
                weight * scores[m, t] + moved - x.predicted[m, t] * (d_score[m] - before)
            )
            if m < free:
                d_deviations[m, t] += direct


@inline
def _filter(x: Mixture, matrix: Mat, sizes: tuple[int, int, int], with_gradient: int) -> None:
    _recurse(x, matrix, sizes[0], sizes[1], sizes[2])
    if with_gradient:
        _reverse(x, matrix, sizes[0], sizes[1], sizes[2])


@inner
def _coefficient_slopes(x: Mixture) -> None:
    free, score_lags, orders = x.regimes - 1, x.options[0], x.options[0] + x.options[1]
    out = _coefficients(x.d_params, free, orders)
    for i in range(free):
        x.d_params[i] = row_sum(at(x.d_logits, i, 0), x.width)
        for term in range(orders):
            source = _rows(x, _SCORES if term < score_lags else _DEVIATIONS)
            lag = 1 + (term if term < score_lags else term - score_lags)
            later = at(_rows(x, _D_DEVIATIONS), i, min(lag, x.periods))
            for j in range(free):
                out[i, term * free + j] = dot(at(source, j, 0), later, x.periods - lag)


@Kernel
def weigh(x: Mixture, with_gradient: int) -> float:
    """The recursion must be stable, or it would have no mean to start from."""
    free, score_lags, logit_lags = x.regimes - 1, x.options[0], x.options[1]
    matrix = _coefficients(x.params, free, score_lags + logit_lags)
    persistence = at(matrix, 0, score_lags * free)
    if free and logit_lags and not roots_below(persistence, free, free * logit_lags, 1.0, x.small):
        return 0.0
    softmax(_rows(x, _LIKELIHOODS), x.density, x.shift, x.ratio, x.regimes, x.width)
    if score_lags == 1 and logit_lags == 1 and free == 1:  # constants remove the inner loops
        _filter(x, matrix, (1, 1, 1), with_gradient)
    elif score_lags == 1 and logit_lags == 1 and free == 2:
        _filter(x, matrix, (2, 1, 1), with_gradient)
    else:
        _filter(x, matrix, (free, score_lags, logit_lags), with_gradient)
    if with_gradient:
        _coefficient_slopes(x)
    return 1.0


@inline
def _largest_growth(x: Mixture, free: int, score_lags: int, logit_lags: int) -> float:
    score_rows, rows = free * score_lags, free * (score_lags + logit_lags)
    matrix = _coefficients(x.params, free, score_lags + logit_lags)
    state, moved = x.small, at(x.small, 1, 0)
    for k in range(rows):
        state[k] = 1.0 / (1.0 + k)
    growth = largest = earlier = 1.0
    for t in range(x.periods):
        after = before = 0.0
        for i in range(free):
            change = 0.0
            for k in range(rows):
                change += matrix[i, k] * state[k]
            moved[i] = change
            after += x.filtered[i, t] * change
            before += x.predicted[i, t] * change
        for k in range(rows - 1, free - 1, -1):
            state[k] = state[k - free]
        for i in range(free):
            change = moved[i]
            state[i] = x.filtered[i, t] * (change - after) - x.predicted[i, t] * (change - before)
            if logit_lags:
                state[score_rows + i] = change
        size = 1e-300
        for k in range(rows):
            size = max(size, abs(state[k]))
        growth = max(growth * (size / earlier), 1.0) if t else 1.0
        largest, earlier = max(largest, growth), size
        if not 1e-20 < size < 1e20:  # scaling in every period would hold up the next
            for k in range(rows):
                state[k] /= size
            earlier = 1.0
    return largest


@Kernel
def amplification(x: Mixture, _unused: int) -> float:
    """The most that a small disturbance of the filter's state grows over any stretch of time.

    Where it is large the filter is chaotic, and the likelihood is a field of narrow spikes.
    """
    free, score_lags, logit_lags = x.regimes - 1, x.options[0], x.options[1]
    if score_lags == 1 and logit_lags == 1 and free == 1:
        return _largest_growth(x, 1, 1, 1)
    if score_lags == 1 and logit_lags == 1 and free == 2:
        return _largest_growth(x, 2, 1, 1)
    return _largest_growth(x, free, score_lags, logit_lags)


@Kernel
def predict(b: Bundle, _step: int) -> float:
    """The rule's state is the last scores, then the last deviations, each newest first."""
    free, orders = b.regimes - 1, b.options[0] + b.options[1]
    logits, deviations = _logits_and_deviations(b)
    matrix = _coefficients(b.params, free, orders)
    multiply(deviations, matrix, b.memory, free, free * orders, b.width)
    fill(at(logits, free, 0), 0.0, 1, b.width)
    for m in range(free):
        for j in range(0, b.width, LANES):
            store(logits, m, j, b.params[m] + load(deviations, m, j))
    softmax(b.weights, logits, b.shift, b.sums, b.regimes, b.width)
    return 0.0


@Kernel
def update(b: Bundle, _step: int) -> float:
    """Push the period's score and deviation, whose logits ``predict`` left behind."""
    free, score_lags = b.regimes - 1, b.options[0]
    filtered, deviations = _logits_and_deviations(b)
    for m in range(b.regimes):
        for j in range(0, b.width, LANES):
            store(filtered, m, j, load(filtered, m, j) + load(b.density, m, j))
    softmax(filtered, filtered, b.shift, b.sums, b.regimes, b.width)
    for row in range(b.memory_rows - free - 1, -1, -1):
        copy(at(b.memory, row + free, 0), at(b.memory, row, 0), 1, b.width)
    for m in range(free):
        for j in range(0, b.width, LANES):
            store(b.memory, m, j, load(filtered, m, j) - load(b.weights, m, j))
    if b.options[1]:
        copy(at(b.memory, score_lags * free, 0), deviations, free, b.width)
    return 0.0


def rule(regimes: int, score_lags: int, logit_lags: int) -> Rule:
    """The rule with at least one lag of the score and any number of the logits."""
    rows, columns = root_work_shape(regimes - 1, (regimes - 1) * logit_lags)
    return Rule(
        weigh,
        predict,
        update,
        amplification,
        options=(score_lags, logit_lags),
        needs_density=True,
        period_rows=4 * regimes,
        path_rows=2 * regimes,
        small_shape=(rows + 2, max(columns, regimes * (score_lags + logit_lags))),
    )
