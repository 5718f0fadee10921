"""Random ways to divide the sample among regimes. Fitted by least squares, they start a search."""

import math

from ..linalg import add_scaled, copy, fill
from ..machine.compiler import outline
from ..machine.lanes import LANES, splat, total, where
from ..machine.memory import Ints, Mat, Struct, at, load
from ..rules.interface import Mixture
from .rng import Rng, below, between, exponential, normal, uniform

_LEAST_SHARE = 0.1
# Of the splits for a chain with one-way moves, this share takes the regimes in turn.
_ORDERED_SHARE = 0.8
_TIME, _LEVEL, _VOLATILITY, _STILLNESS, _DISTANCE, _MIX, _KINDS = range(7)
# Breaks ties in favour of earlier periods.
_TILT = 1e-9
_HALVINGS = 70


class Splits(Struct):
    """Series along which periods of one regime might lie together, each with a row of periods."""

    mixture: Mixture
    rng: Rng
    dim: int
    levels: Mat  # the last values of the variables, then any covariates
    level_rows: int
    residuals: Mat  # of the linear VAR
    volatility: Mat
    volatility_rows: int
    changes: Mat  # squared, of one variable each; a rate at its floor shows only here
    change_rows: int
    is_one_way: bool
    one_way_order: Ints
    order: Ints  # of the regimes
    shares: Mat
    feature: Mat
    left: Mat  # 1 in the periods that no regime has taken


@outline
def shuffle(s: Splits) -> None:
    """Draw an order of the regimes."""
    for m in range(s.mixture.regimes):
        other = below(s.rng, m + 1)
        s.order[m] = s.order[other]
        s.order[other] = m


@outline
def draw_feature(s: Splits) -> None:
    """Fill ``feature`` with a series of a random kind and sign."""
    rng, out, periods, width = s.rng, s.feature, s.mixture.periods, s.mixture.width
    kind, centre = below(rng, _KINDS), below(rng, periods)
    fill(out, 0.0, 1, width)
    if kind == _TIME:
        pace, phase = between(rng, 0.3, 3.0) / periods, uniform(rng)
        for t in range(periods):
            turns = t * pace + phase
            out[t] = abs(turns - int(turns) - 0.5)
    elif kind == _LEVEL:
        copy(out, at(s.levels, below(rng, s.level_rows), 0), 1, width)
    elif kind == _VOLATILITY:
        copy(out, at(s.volatility, below(rng, s.volatility_rows), 0), 1, width)
    elif kind == _STILLNESS:
        copy(out, at(s.changes, below(rng, s.change_rows), 0), 1, width)
    elif kind == _DISTANCE:
        for i in range(s.dim):
            for t in range(periods):
                gap = s.levels[i, t] - s.levels[i, centre]
                out[t] += gap * gap
    else:
        series = s.levels if uniform(rng) < 0.6 else s.residuals
        for i in range(s.dim):
            add_scaled(out, out, normal(rng), at(series, i, 0), width)
    sign = 1.0 if kind == _STILLNESS else 2.0 * below(rng, 2) - 1.0
    for t in range(periods):
        out[t] = sign * out[t] + t * (_TILT / periods)


@outline
def threshold(x: Mixture, row: Mat, among: Mat, count: float) -> float:
    """A level with ``count`` of the row's values up to it, rounded up; ``among`` weighs them."""
    low, high = math.inf, -math.inf
    for t in range(x.periods):
        if among[t]:
            low, high = min(low, row[t]), max(high, row[t])
    for _ in range(_HALVINGS):
        middle, counts = 0.5 * (low + high), splat(0.0)
        for t in range(0, x.width, LANES):
            counts += where(load(row, 0, t) <= middle, load(among, 0, t), 0.0)
        excess = total(counts) - count
        low, high = (middle, high) if excess < 0.0 else (low, middle)
        if 0.0 <= excess < 1.0:
            break
    return high


@outline
def split(s: Splits, weights: Mat) -> None:
    """Fill a row per regime with zeros and ones: each regime takes a slice of what is left."""
    x, whole = s.mixture, 0.0
    for m in range(x.regimes):
        # Uneven shares are common, because the best maximum often has one small regime.
        s.shares[m] = math.pow(exponential(s.rng), 1.2)
        whole += s.shares[m]
    shuffle(s)
    in_turn = s.is_one_way > 0 and uniform(s.rng) < _ORDERED_SHARE
    order = s.one_way_order if in_turn else s.order
    copy(s.left, x.active, 1, x.width)
    for m in range(x.regimes - 1):
        draw_feature(s)
        for t in range(x.periods if in_turn else 0):
            s.feature[t] = t
        share = (s.shares[m] / whole + _LEAST_SHARE) / (1.0 + _LEAST_SHARE * x.regimes)
        level = threshold(x, s.feature, s.left, share * x.counted)
        for t in range(x.width):
            taken = weights[order[m], t] = s.left[t] if s.feature[t] <= level else 0.0
            s.left[t] -= taken
    copy(at(weights, order[x.regimes - 1], 0), s.left, 1, x.width)
