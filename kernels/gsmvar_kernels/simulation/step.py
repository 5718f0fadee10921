"""One period of a bundle of paths.

Columns come in groups of ``STRIP`` paths: the baseline, then one group per shock. All groups use
the same random numbers.
"""

from ..elementary import log1p
from ..linalg import STRIP, copy, multiply, whitened_lengths
from ..machine.compiler import inner
from ..machine.lanes import LANES, splat, sqrt, where
from ..machine.memory import Ints, Mat, Struct, at, call, load, store
from .bundle import Bundle
from .random import draw_chi_squared, draw_normals, draw_uniforms

PAIRS = STRIP // 2


class Stepper(Struct):
    """A model's regimes, stacked, and the workspace of one bundle."""

    bundle: Bundle
    predict: int
    update: int  # 0 if the rule has no state
    needs_density: bool
    held: int  # the regime that no path may leave, or -1
    dim: int
    lagged: int
    past_rows: int
    gaussian: int
    dynamics: Mat  # [intercept, A_1 .. A_p]
    factors: Mat
    past_whitener: Mat  # with a first column for the constant
    error_whitener: Mat  # likewise
    levels: Mat  # rows: constants of the lags' and of the errors' log density
    df: Mat
    conditional_df: Mat  # of the Student regimes
    offsets: Ints  # of the rows after the first, in ``bundle.state`` and in ``errors``
    streams: Mat
    draws: Mat  # rows: the uniform, a chi-squared per regime, then the normals
    noise: Mat
    distances: Mat
    means: Mat
    errors: Mat  # a row of ones, then the error
    values: Mat


@inner
def draw(s: Stepper, mirrored: bool) -> None:
    """``mirrored`` makes the second half of the paths the first with opposite errors."""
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
    for j in range(0, s.bundle.width, LANES):
        store(out, m, j, level - power * log1p(inverse * load(distances, 0, j)))


@inner
def weigh(s: Stepper, step: int) -> None:
    """Fill the bundle's weights."""
    b = s.bundle
    if s.past_rows:
        for m in range(b.regimes):
            distances, whitener = at(s.distances, m, 0), at(s.past_whitener, m * s.past_rows, 0)
            shape = (s.past_rows, 1, b.width)
            whitened_lengths(distances, distances, whitener, b.state, s.offsets, shape, True, False)
            _log_density(s, m, b.past, distances, s.levels[0, m], s.past_rows)
    call(s.predict, b, step)


@inner
def choose(s: Stepper) -> None:
    """Draw each path's regime, and its error and value in that regime."""
    b, dim = s.bundle, s.dim
    multiply(s.means, s.dynamics, b.state, b.regimes * dim, 1 + s.lagged, b.width)
    for j in range(0, b.width, LANES):
        lane = j & (STRIP - 1)
        regime = reached = splat(0.0)
        for m in range(b.regimes - 1):
            reached += load(b.weights, m, j)
            regime += where(load(s.draws, 0, lane) > reached, 1.0, 0.0)
        if s.held >= 0:
            regime = splat(s.held)
        store(b.regime, 0, j, regime)
        for m in range(b.regimes):
            scale = splat(1.0)
            if m >= s.gaussian:
                scale = sqrt(
                    (load(s.distances, m, j) + (s.df[m] - 2.0)) / load(s.draws, 1 + m, lane)
                )
            chosen = regime >= m
            for i in range(dim):
                error = scale * load(s.noise, m * dim + i, lane)
                value = error + load(s.means, m * dim + i, j)
                store(s.errors, 1 + i, j, where(chosen, error, load(s.errors, 1 + i, j)))
                store(s.values, i, j, where(chosen, value, load(s.values, i, j)))


@inner
def advance(s: Stepper, step: int) -> None:
    """Make the period's values the first lag, and let the rule see them."""
    b, dim = s.bundle, s.dim
    if s.needs_density:
        for m in range(b.regimes):
            for i in range(dim):
                for j in range(0, b.width, LANES):
                    store(s.errors, 1 + i, j, load(s.values, i, j) - load(s.means, m * dim + i, j))
            distances, whitener = at(b.density, m, 0), at(s.error_whitener, m * dim, 0)
            shape = (dim, 1, b.width)
            whitened_lengths(
                distances, distances, whitener, s.errors, s.offsets, shape, True, False
            )
            _log_density(s, m, b.density, distances, s.levels[1, m], dim)
    if s.update:
        call(s.update, b, step)
    for row in range(b.lag_rows - dim, 0, -1):
        for j in range(0, b.width, STRIP):
            for lane in range(0, STRIP, LANES):
                store(b.state, row + dim, j + lane, load(b.state, row, j + lane))
    copy(at(b.state, 1, 0), s.values, dim, b.width)
