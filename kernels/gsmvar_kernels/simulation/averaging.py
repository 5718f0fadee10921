"""The step of a model that averages its regimes' parameters, where a mixture would draw a regime.

``draw`` and ``choose`` call these two kernels by address, so a mixture never compiles them.
"""

from typing import NamedTuple

import numpy as np

from ..linalg import STRIP, multiply
from ..machine.compiler import Kernel, inline, inner
from ..machine.lanes import LANES, Vec, larger, splat, sqrt, where
from ..machine.memory import Mat, aligned, allocate, at, load, store
from ..mixture.student import student_constant
from .impacts import HETEROSKEDASTIC, NON_GAUSSIAN, Impacts, averaged, factorise
from .random import draw_chi_squared, draw_normals, draw_student_sizes
from .step import PAIRS, Blend, Stepper

# Rows of ``Blend.laws``.
_DF, _SKEWNESS, _SHIFT, _SHRINKAGE = range(4)


class Averaging(NamedTuple):
    """How a period's shocks are drawn and take effect.

    Non-Gaussian shocks are independent, and each has Hansen's (1994) skewed t law. Others are
    Gaussian or jointly Student, by the process's degrees of freedom.
    """

    impacts: Impacts
    shock_df: Mat | None = None  # (dim,), of independent shocks
    skewness: Mat | None = None  # likewise


def shift_and_stretch(df: Mat, skewness: Mat) -> tuple[Mat, Mat]:
    """Hansen's a and b: the mean and the standard deviation of his two joined halves of a t."""
    peak = np.exp([student_constant(each, 1)[0] for each in df])
    shift = 4 * skewness * peak * (df - 2) / (df - 1)
    return shift, np.sqrt(1 + 3 * skewness**2 - shift**2)


def build_blend(given: Averaging, dim: int, weights: Mat, held: int, width: int) -> Blend:
    """``weights`` are the bundle's, and ``held`` is a regime that takes their place, or -1."""
    impacts, df, skewness = given
    count, laws = len(weights), np.zeros((4, dim))
    if impacts.form == NON_GAUSSIAN:
        if df is None or skewness is None or not df.shape == skewness.shape == (dim,):
            raise ValueError("independent shocks need degrees of freedom and a skewness each")
        shift, stretch = shift_and_stretch(df, skewness)
        laws = np.array([df, skewness, shift, 1 / stretch])
    return Blend(
        form=impacts.form,
        w=aligned(impacts.w),
        inner=aligned(impacts.table(count, dim)),
        laws=aligned(laws),
        shares=weights if held < 0 else aligned(np.eye(count)[:, [held] * width]),
        shocks=allocate(dim + 1, STRIP),
        factor=allocate(dim * dim, width),
    )


@inner
def _draw_elliptical(s: Stepper, mirrored: int) -> None:
    shocks, width = s.blend.shocks, PAIRS if mirrored else STRIP
    draw_normals(shocks, s.dim, s.streams, width)
    if not s.gaussian:
        draw_chi_squared(s.draws, s.df, 1, s.streams, width)
        for j in range(0, width, LANES):
            scale = sqrt((s.df[0] - 2.0) / load(s.draws, 0, j))
            for i in range(s.dim):
                store(shocks, i, j, scale * load(shocks, i, j))
    for i in range(s.dim if mirrored else 0):
        for j in range(0, PAIRS, LANES):
            store(shocks, i, PAIRS + j, -1.0 * load(shocks, i, j))


@inline
def _skewed(laws: Mat, i: int, size: Vec, side: Vec) -> Vec:
    """From the size of a standardised t, and a uniform that picks its side."""
    skewness = laws[_SKEWNESS, i]
    joined = size * where(side < 0.5 * (1.0 - skewness), skewness - 1.0, skewness + 1.0)
    return (joined - laws[_SHIFT, i]) * laws[_SHRINKAGE, i]


@inner
def _draw_independent(s: Stepper, mirrored: int) -> None:
    """A skewed shock has no opposite of the same law, so its mirror has the opposite uniform."""
    shocks, width = s.blend.shocks, PAIRS if mirrored else STRIP
    laws = s.blend.laws
    draw_student_sizes(shocks, s.draws, at(laws, _DF, 0), s.dim, s.streams, width)
    for i in range(s.dim):
        for j in range(0, width, LANES):
            size, side = load(shocks, i, j), load(s.draws, i, j)
            store(shocks, i, j, _skewed(laws, i, size, side))
            if mirrored:
                store(shocks, i, PAIRS + j, _skewed(laws, i, size, 1.0 - side))
    multiply(s.noise, s.factors, shocks, s.bundle.regimes * s.dim, s.dim, STRIP)


@Kernel
def draw_shocks(s: Stepper, mirrored: int) -> float:
    """Draw the structural shocks, which all groups of paths share."""
    if s.blend.form == NON_GAUSSIAN:
        _draw_independent(s, mirrored)
    else:
        _draw_elliptical(s, mirrored)
    return 0.0


@inner
def _fill_errors(s: Stepper, out: Mat) -> None:
    """Each path's impact matrix times the shocks."""
    blend, count, dim, width = s.blend, s.bundle.regimes, s.dim, s.bundle.width
    if blend.form == NON_GAUSSIAN:
        for i in range(dim):
            for j in range(0, width, LANES):
                error = splat(0.0)
                for m in range(count):
                    error += load(blend.shares, m, j) * load(s.noise, m * dim + i, j & (STRIP - 1))
                store(out, i, j, error)
    elif blend.form == HETEROSKEDASTIC:
        for k in range(dim):
            for j in range(0, width, LANES):
                scale = sqrt(averaged(blend.inner, k * dim + k, blend.shares, count, j))
                store(blend.factor, k, j, scale * load(blend.shocks, k, j & (STRIP - 1)))
        multiply(out, blend.w, blend.factor, dim, dim, width)
    else:
        factorise(blend.factor, blend.inner, blend.shares, (count, dim, width))
        for i in range(dim):
            for j in range(0, width, LANES):
                error, lane = splat(0.0), j & (STRIP - 1)
                for k in range(i + 1):
                    error += load(blend.factor, i * dim + k, j) * load(blend.shocks, k, lane)
                store(out, i, j, error)


@Kernel
def average(s: Stepper, _unused: int) -> float:
    """Fill each path's error and value. Its regime is the one with the largest share."""
    b, shares, errors = s.bundle, s.blend.shares, at(s.errors, 1, 0)
    _fill_errors(s, errors)
    for i in range(s.dim):
        for j in range(0, b.width, LANES):
            value = load(errors, i, j)
            for m in range(b.regimes):
                value += load(shares, m, j) * load(s.means, m * s.dim + i, j)
            store(s.values, i, j, value)
    for j in range(0, b.width, LANES):
        regime, largest = splat(0.0), load(shares, 0, j)
        for m in range(1, b.regimes):
            regime = where(load(shares, m, j) > largest, m, regime)
            largest = larger(load(shares, m, j), largest)
        store(b.regime, 0, j, regime)
    return 0.0
