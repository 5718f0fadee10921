"""A regime's log densities in every period. Lanes are periods.

Numbers in brackets are those of docs/methods/likelihood.md.
"""

from ..design import STRETCH
from ..elementary import log1p_row
from ..linalg import add_scaled, whitened_lengths
from ..machine.compiler import inline, inner
from ..machine.lanes import LANES
from ..machine.memory import Mat, at, load, store
from ..problem import DISTANCE_ROWS, ERROR, JOINT_LOG, PAST, PAST_LOG, Problem
from .running import run_distances
from .student import LOG_2_PI, student_constant


@inline
def whitened_at(p: Problem, m: int, first: int) -> Mat:
    """A stretch's whitened data. In a long sample, each stretch overwrites the one before."""
    return at(p.whitened, m * (p.leading_rows + p.dim), first) if p.keeps_periods else p.whitened


@inline
def distances_at(p: Problem, m: int, first: int) -> Mat:
    """Likewise its distances. The search needs those of a Student regime in every period."""
    return at(p.distances, m * DISTANCE_ROWS, first if p.keeps_periods or m >= p.gaussian else 0)


@inner
def measure_stretch(p: Problem, m: int, first: int, distances: Mat, for_gradient: bool) -> None:
    """Fill the distances of (3), and for a Student regime their logarithms in (4)."""
    whitened, width = whitened_at(p, m, first), min(STRETCH, p.mixture.width - first)
    leading, whitener = p.leading_rows, at(p.whitener, m * (p.leading_rows + p.dim), 0)
    data, offsets = at(p.design.series, 0, first), p.design.offsets
    shape = (leading, p.lagged + p.dim if p.runs else 1, width)
    whitened_lengths(distances, whitened, whitener, data, offsets, shape, not p.runs, for_gradient)
    errors, shape = at(distances, ERROR, 0), (p.dim, p.lagged + 1, width)
    whitened, whitener = at(whitened, leading, 0), at(whitener, leading, 0)
    whitened_lengths(errors, whitened, whitener, data, offsets, shape, True, for_gradient)
    if p.runs:
        run_distances(p, m, first, distances)
    if m >= p.gaussian:
        inverse, spare = 1.0 / (p.values.df[m] - 2.0), p.scratch.exponents
        joint = at(distances, JOINT_LOG, 0)
        add_scaled(joint, distances, 1.0, errors, width)
        log1p_row(joint, joint, inverse, spare, width)
        log1p_row(at(distances, PAST_LOG, 0), distances, inverse, spare, width if leading else 0)


@inner
def regime_densities(p: Problem, m: int, with_gradient: bool) -> None:
    """Fill row m of the mixture's ``density`` and ``past`` by (4)."""
    mixture, past_rows, rows = p.mixture, p.past_rows, p.past_rows + p.dim
    past_level, level = -0.5 * p.log_determinants[m, PAST], -0.5 * p.log_determinants[m, ERROR]
    df = p.values.df[m]
    if m < p.gaussian:
        past_level -= 0.5 * past_rows * LOG_2_PI
        level -= 0.5 * p.dim * LOG_2_PI
    else:
        past_constant = student_constant(df, past_rows)[0] if past_rows else 0.0
        past_level += past_constant
        level += student_constant(df, rows)[0] - past_constant
    for first in range(0, mixture.width, STRETCH):
        distances = distances_at(p, m, first if with_gradient else 0)
        measure_stretch(p, m, first, distances, with_gradient and p.keeps_periods > 0)
        past, density = at(mixture.past, m, first), at(mixture.density, m, first)
        for t in range(0, min(STRETCH, mixture.width - first), LANES):
            if m < p.gaussian:
                past_decay = 0.5 * load(distances, PAST, t)
                decay = 0.5 * load(distances, ERROR, t)
            else:
                past_decay = 0.5 * (df + past_rows) * load(distances, PAST_LOG, t)
                decay = 0.5 * (df + rows) * load(distances, JOINT_LOG, t) - past_decay
            store(density, 0, t, level - decay)
            if past_rows:
                store(past, 0, t, past_level - past_decay)
    # With equal densities, a skipped period tells a filter nothing.
    for t in range(0, mixture.width if mixture.counted < mixture.periods else 0, LANES):
        store(mixture.density, m, t, load(mixture.active, 0, t) * load(mixture.density, m, t))
