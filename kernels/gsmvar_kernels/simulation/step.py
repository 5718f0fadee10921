"""One period of a bundle of paths.

Columns come in groups of ``STRIP`` paths: the baseline, then one group per shock. All groups use
the same random numbers.
"""

from ..design import STRETCH
from ..elementary import log1p_row
from ..linalg import STRIP, add_scaled, copy, multiply, whitened_lengths
from ..machine.compiler import inline, inner
from ..machine.lanes import LANES, Vec, any_lane, larger, splat, sqrt, where
from ..machine.memory import Ints, Mat, Struct, at, call, load, store
from ..mixture.running import STEEPEST_FALL
from .bundle import Bundle
from .random import draw_chi_squared, draw_normals, draw_uniforms
from .regressors import Moving, move_regressors

PAIRS = STRIP // 2


class Blend(Struct):
    """What the kernels of ``averaging.py`` need besides."""

    form: int  # this and the next two are those of ``Impacts``
    w: Mat
    inner: Mat
    laws: Mat  # a column for each independent shock
    shares: Mat  # the weights, unless a regime is held
    shocks: Mat
    factor: Mat


class Stepper(Struct):
    """A model's regimes, stacked, and the workspace of one bundle."""

    bundle: Bundle
    regressors: Moving
    state_rows: int  # the lags, the rule's memory and the regressors
    predict: int
    update: int  # 0 if the rule has no state
    draw_shocks: int  # this and the next are 0 in a mixture
    average: int
    blend: Blend
    needs_density: bool
    held: int  # the regime that no path may leave, or -1
    dim: int
    lagged: int
    past_rows: int
    runs: bool  # the lags' distance is a running sum, as in (11) of docs/methods/likelihood.md
    gaussian: int
    dynamics: Mat  # [intercept, A_1 .. A_p]
    factors: Mat
    past_whitener: Mat  # with a first column for the constant
    backward: Mat  # likewise; takes the lags and the values to the backward residual
    error_whitener: Mat  # likewise
    levels: Mat  # rows: constants of the lags' and of the errors' log density
    df: Mat
    conditional_df: Mat  # of the Student regimes
    offsets: Ints  # of the lags and the values from ``bundle.state``; also of ``errors``' rows
    streams: Mat
    draws: Mat  # rows: the uniform, a chi-squared per regime, then the normals
    noise: Mat
    exponents: Mat  # of a row whose logarithms are being taken
    scales: Mat  # of each path's noise
    distances: Mat  # of the lags
    peaks: Mat  # the largest that each running sum has held since it started afresh
    lengths: Mat  # squared, of two kinds of whitened vectors
    means: Mat
    errors: Mat  # from the second row on, as the lags are in the state
    values: Mat  # the last rows of the memory of ``bundle.state``


@inner
def draw(s: Stepper, mirrored: bool) -> None:
    """``mirrored`` makes the second half of the paths the first with opposite errors."""
    if s.draw_shocks:
        call(s.draw_shocks, s, mirrored)
        return
    count, width = s.bundle.regimes, PAIRS if mirrored else STRIP
    normals = at(s.draws, 1 + count, 0)
    draw_uniforms(s.draws, s.streams, width)
    draw_normals(normals, s.dim, s.streams, width)
    if s.gaussian < count:
        chi_squared = at(s.draws, 1 + s.gaussian, 0)
        draw_chi_squared(chi_squared, s.conditional_df, count - s.gaussian, s.streams, width)
    if mirrored:
        for i in range(1 + count + s.dim):
            for j in range(0, PAIRS, LANES):
                store(s.draws, i, PAIRS + j, load(s.draws, i, j) * (1.0 if i <= count else -1.0))
    multiply(s.noise, s.factors, normals, count * s.dim, s.dim, STRIP)


@inner
def _log_density(s: Stepper, m: int, out: Mat, distances: Mat, level: float, dim: int) -> None:
    if m < s.gaussian:
        for j in range(0, s.bundle.width, LANES):
            store(out, m, j, level - 0.5 * load(distances, 0, j))
        return
    inverse, power = 1.0 / (s.df[m] - 2.0), 0.5 * (s.df[m] + dim)
    log1p_row(at(out, m, 0), distances, inverse, s.exponents, s.bundle.width)
    for j in range(0, s.bundle.width, LANES):
        store(out, m, j, level - power * load(out, m, j))


@inline
def _exact_distances(s: Stepper, m: int, out: Mat, first: int, width: int) -> None:
    whitener, state = at(s.past_whitener, m * s.past_rows, 0), at(s.bundle.state, 0, first)
    whitened_lengths(out, out, whitener, state, s.offsets, (s.past_rows, 1, width), True, False)


@inline
def _has_fallen(s: Stepper, m: int, j: int) -> Vec:
    return load(s.peaks, m, j) > STEEPEST_FALL * (load(s.distances, m, j) + s.past_rows)


@inner
def _anchor(s: Stepper, m: int, step: int) -> None:
    """Start running sums afresh: all at intervals, and between those each as its own path needs."""
    distances, peaks, width = at(s.distances, m, 0), at(s.peaks, m, 0), s.bundle.width
    if step % STRETCH == 0:
        _exact_distances(s, m, distances, 0, width)
        copy(peaks, distances, 1, width)
        return
    for first in range(0, width, STRIP):
        is_known = False
        for j in range(first, first + STRIP, LANES):
            fallen = _has_fallen(s, m, j)
            if any_lane(fallen):
                if not is_known:
                    _exact_distances(s, m, at(s.lengths, 0, first), first, STRIP)
                    is_known = True
                exact = load(s.lengths, 0, j)
                store(distances, 0, j, where(fallen, exact, load(distances, 0, j)))
                store(peaks, 0, j, where(fallen, exact, load(peaks, 0, j)))


@inner
def weigh(s: Stepper, step: int) -> None:
    """Fill the bundle's weights, and the effects of its regressors."""
    b = s.bundle
    if s.regressors.rows:
        move_regressors(s.regressors, step)
    for m in range(b.regimes if s.past_rows else 0):
        if s.runs:
            _anchor(s, m, step)
        else:
            _exact_distances(s, m, at(s.distances, m, 0), 0, b.width)
        _log_density(s, m, b.past, at(s.distances, m, 0), s.levels[0, m], s.past_rows)
    call(s.predict, b, step)


@inner
def _draw_regimes(s: Stepper) -> None:
    """Draw each path's regime, and the factor by which a Student regime scales its error."""
    b = s.bundle
    for j in range(0, b.width, LANES):
        lane = j & (STRIP - 1)
        regime = reached = splat(0.0)
        for m in range(b.regimes - 1):
            reached += load(b.weights, m, j)
            regime += where(load(s.draws, 0, lane) > reached, 1.0, 0.0)
        if s.held >= 0:
            regime = splat(s.held)
        store(b.regime, 0, j, regime)
        spread = chi_squared = splat(1.0)
        for m in range(s.gaussian, b.regimes):
            spread = where(regime >= m, load(s.distances, m, j) + (s.df[m] - 2.0), spread)
            chi_squared = where(regime >= m, load(s.draws, 1 + m, lane), chi_squared)
        store(s.scales, 0, j, sqrt(spread / chi_squared) if s.gaussian < b.regimes else spread)


@inner
def choose(s: Stepper) -> None:
    """Draw each path's regime, and its error and value in that regime; or average the regimes."""
    b, dim = s.bundle, s.dim
    multiply(s.means, s.dynamics, b.state, b.regimes * dim, 1 + s.lagged, b.width)
    for i in range(0 if s.regressors.shared else s.regressors.effect_rows):
        add_scaled(
            at(s.means, i, 0), at(s.means, i, 0), 1.0, at(s.regressors.effects, i, 0), b.width
        )
    if s.average:
        call(s.average, s, 0)
        return
    _draw_regimes(s)
    for i in range(dim):
        for j in range(0, b.width, LANES):
            lane, regime = j & (STRIP - 1), load(b.regime, 0, j)
            noise, mean = load(s.noise, i, lane), load(s.means, i, j)
            for m in range(1, b.regimes):
                noise = where(regime >= m, load(s.noise, m * dim + i, lane), noise)
                mean = where(regime >= m, load(s.means, m * dim + i, j), mean)
            error = load(s.scales, 0, j) * noise
            store(s.errors, 1 + i, j, error)
            store(s.values, i, j, error + mean)


@inner
def _error_lengths(s: Stepper, m: int) -> None:
    """Fill the first row of ``lengths`` with the values' distances from regime m's means."""
    dim, width, out = s.dim, s.bundle.width, s.lengths
    for i in range(dim):
        for j in range(0, width, LANES):
            store(s.errors, 1 + i, j, load(s.values, i, j) - load(s.means, m * dim + i, j))
    whitener = at(s.error_whitener, m * dim, 0)
    whitened_lengths(out, out, whitener, s.errors, s.offsets, (dim, 1, width), True, False)


@inner
def _run_distances(s: Stepper, m: int) -> None:
    b, out, backward = s.bundle, at(s.lengths, 1, 0), at(s.backward, m * s.dim, 0)
    shape = (s.dim, s.lagged + s.dim, b.width)
    whitened_lengths(out, out, backward, b.state, s.offsets, shape, False, False)
    for j in range(0, b.width, LANES):
        joint = load(s.distances, m, j) + load(s.lengths, 0, j)
        store(s.peaks, m, j, larger(joint, load(s.peaks, m, j)))
        store(s.distances, m, j, larger(0.0, joint - load(out, 0, j)))


@inner
def advance(s: Stepper, step: int) -> None:
    """Make the period's values the first lag, and let the rule see them."""
    b, dim = s.bundle, s.dim
    for m in range(b.regimes if s.needs_density or s.runs else 0):
        _error_lengths(s, m)
        if s.needs_density:
            _log_density(s, m, b.density, s.lengths, s.levels[1, m], dim)
        if s.runs:
            _run_distances(s, m)
    if s.update:
        call(s.update, b, step)
    for row in range(b.lag_rows - dim, 0, -1):
        for j in range(0, b.width, STRIP):
            for lane in range(0, STRIP, LANES):
                store(b.state, row + dim, j + lane, load(b.state, row, j + lane))
    copy(at(b.state, 1, 0), s.values, dim, b.width)
