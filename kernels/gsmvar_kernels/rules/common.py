"""Pieces that several weight rules use. Lanes are periods or paths."""

import math

from ..elementary import exp
from ..machine.compiler import inline, inner
from ..machine.lanes import LANES, Vec, larger, splat, total, where
from ..machine.memory import Mat, at, load, store
from ..problem import Mixture


@inner
def softmax(out: Mat, logits: Mat, shift: Mat, sums: Mat, rows: int, width: int) -> None:
    """Normalise each column, whose logsumexp is shift + log(sums). ``out`` may be ``logits``."""
    if rows == 2:  # the usual case needs one exponential
        for t in range(0, width, LANES):
            first, second = load(logits, 0, t), load(logits, 1, t)
            leads = first > second
            smaller = exp(where(leads, second - first, first - second))
            share = 1.0 / (1.0 + smaller)
            store(out, 0, t, where(leads, share, smaller * share))
            store(out, 1, t, where(leads, smaller * share, share))
            store(shift, 0, t, larger(first, second))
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


@inline
def _pair_sum(first: Vec, second: Vec) -> tuple[Vec, Vec]:
    """The shift and the sum of a softmax of two."""
    highest = larger(first, second)
    return highest, 1.0 + exp(where(first > second, second, first) - highest)


@inner
def _value_of_two(x: Mixture) -> None:
    """The usual case of a batch, in one pass that skips the probabilities."""
    for t in range(0, x.width, LANES):
        first, second = load(x.logits, 0, t), load(x.logits, 1, t)
        prior_shift, prior = _pair_sum(first, second)
        shift, joint = _pair_sum(first + load(x.density, 0, t), second + load(x.density, 1, t))
        store(x.shift, 0, t, shift - prior_shift)
        store(x.ratio, 0, t, joint / prior)
        if t == 0:
            store(x.scratch, 0, 0, prior_shift)
            store(x.scratch, 1, 0, prior)


@inner
def mix_logits(x: Mixture, with_gradient: int) -> None:
    """Complete a rule whose ``logits`` do not depend on earlier weights.

    The derivatives in the logits are left in ``d_past``, and the shift and the sum of the first
    period's predicted weights at the start of the first two rows of ``scratch``.
    """
    count, width, shift, sums = x.regimes, x.width, x.scratch, at(x.scratch, 1, 0)
    if count == 2 and not with_gradient:
        _value_of_two(x)
        return
    for m in range(count):
        for t in range(0, width, LANES):
            store(x.filtered, m, t, load(x.logits, m, t) + load(x.density, m, t))
    softmax(x.predicted, x.logits, shift, sums, count, width)
    softmax(x.filtered, x.filtered, x.shift, x.ratio, count, width)
    for t in range(0, width, LANES):
        store(x.shift, 0, t, load(x.shift, 0, t) - load(shift, 0, t))
        store(x.ratio, 0, t, load(x.ratio, 0, t) / load(sums, 0, t))
    if with_gradient:
        for m in range(count):
            for t in range(0, width, LANES):
                active, filtered = load(x.active, 0, t), load(x.filtered, m, t)
                store(x.d_density, m, t, active * filtered)
                store(x.d_past, m, t, active * (filtered - load(x.predicted, m, t)))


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
