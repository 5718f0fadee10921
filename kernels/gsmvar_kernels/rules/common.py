"""Pieces that several weight rules use. Lanes are periods or paths."""

import math

from ..elementary import exp
from ..machine.compiler import inline, inner
from ..machine.lanes import LANES, Vec, larger, splat, total, where
from ..machine.memory import Mat, at, load, store
from .interface import Mixture, period_weight


@inline
def _highest_and_gap(first: Vec, second: Vec) -> tuple[Vec, Vec]:
    highest = larger(first, second)
    return highest, where(first > second, second, first) - highest


@inner
def softmax(out: Mat, logits: Mat, shift: Mat, sums: Mat, rows: int, width: int) -> None:
    """Normalise each column, whose logsumexp is shift + log(sums). ``out`` may be ``logits``."""
    if rows == 2:  # the usual case needs one exponential
        for t in range(0, width, LANES):
            highest, gap = _highest_and_gap(load(logits, 0, t), load(logits, 1, t))
            store(shift, 0, t, highest)
            store(sums, 0, t, exp(gap))
        for t in range(0, width, LANES):
            leads, smaller = load(logits, 0, t) > load(logits, 1, t), load(sums, 0, t)
            share = 1.0 / (1.0 + smaller)
            store(out, 0, t, where(leads, share, smaller * share))
            store(out, 1, t, where(leads, smaller * share, share))
            store(sums, 0, t, 1.0 + smaller)
        return
    for t in range(0, width, LANES):
        highest = load(logits, 0, t)
        for m in range(1, rows):
            highest = larger(highest, load(logits, m, t))
        column = splat(0.0)
        for m in range(rows):
            term = exp(load(logits, m, t) - highest)
            store(out, m, t, term)
            column += term
        store(shift, 0, t, highest)
        store(sums, 0, t, column)
        share = 1.0 / column
        for m in range(rows):
            store(out, m, t, share * load(out, m, t))


@inner
def _value_of_two(x: Mixture, first: int, end: int) -> None:
    """The usual case of a batch, which skips the probabilities. Short loops overlap better."""
    prior = at(x.prior_sum, 0, -first)
    for t in range(first, end, LANES):
        prior_shift, gap = _highest_and_gap(load(x.logits, 0, t), load(x.logits, 1, t))
        store(x.shift, 0, t, prior_shift)
        store(prior, 0, t, 1.0 + exp(gap))
    x.prior_shift[0] = x.shift[first]
    for t in range(first, end, LANES):
        one = load(x.logits, 0, t) + load(x.density, 0, t)
        shift, gap = _highest_and_gap(one, load(x.logits, 1, t) + load(x.density, 1, t))
        store(x.shift, 0, t, shift - load(x.shift, 0, t))
        store(x.ratio, 0, t, (1.0 + exp(gap)) / load(prior, 0, t))


@inner
def mix_logits(x: Mixture, first: int, end: int, d_logits: Mat, with_gradient: int) -> None:
    """Complete a stretch of periods whose ``logits`` do not depend on earlier weights.

    This is (5) of docs/methods/likelihood.md. Of ``prior_shift`` and ``prior_sum``, only the first
    period is certain to be filled.
    """
    count, width = x.regimes, end - first
    if count == 2 and not with_gradient:
        _value_of_two(x, first, end)
        return
    logits, predicted = at(x.logits, 0, first), at(x.predicted, 0, first)
    filtered, shift, ratio = at(x.filtered, 0, first), at(x.shift, 0, first), at(x.ratio, 0, first)
    for m in range(count):
        for t in range(0, width, LANES):
            store(filtered, m, t, load(logits, m, t) + load(x.density, m, first + t))
    softmax(predicted, logits, x.prior_shift, x.prior_sum, count, width)
    softmax(filtered, filtered, shift, ratio, count, width)
    for t in range(0, width, LANES):
        store(shift, 0, t, load(shift, 0, t) - load(x.prior_shift, 0, t))
        store(ratio, 0, t, load(ratio, 0, t) / load(x.prior_sum, 0, t))
    for m in range(count if with_gradient else 0):
        for t in range(first, end, LANES):
            weight, posterior = period_weight(x, t), load(x.filtered, m, t)
            store(x.d_density, m, t, weight * posterior)
            store(d_logits, m, t, weight * (posterior - load(x.predicted, m, t)))


@inner
def positive_sum(weights: Mat, count: int) -> float:
    """The sum of weights that are all positive, else NaN."""
    result = 0.0
    for m in range(count):
        result += weights[m] if weights[m] > 0.0 else math.nan
    return result


@inner
def row_sum(row: Mat, width: int) -> float:
    """The sum of a row whose padding is zero."""
    sums = splat(0.0)
    for t in range(0, width, LANES):
        sums += load(row, 0, t)
    return total(sums)
