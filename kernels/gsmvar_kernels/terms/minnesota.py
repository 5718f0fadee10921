"""The Minnesota prior's part of the objective: (30) to (32) of docs/methods/likelihood.md.

All is in the units of the problem's data.
"""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from ..design import Term
from ..linalg import add_scaled, dot, fill, multiply, multiply_transposed, whiten
from ..machine.compiler import Kernel, inline, inner
from ..machine.memory import Ints, Mat, Struct, aligned, allocate, at
from ..problem import Problem
from ..slots import COVARIANCE, IMPACT
from .planes import Planes, build_planes, log_constant, subtract_slope


class Beliefs(NamedTuple):
    """The terms of a regression are any own regressors and then the lags."""

    mean: Mat  # (regimes x dim, terms): of the regimes' coefficients
    precision: Mat  # (terms, terms): Q
    pooling: float  # the correlation between two regimes' coefficients
    level: Mat  # (dim,): of the variables, where a regime is expected to rest
    regressor_means: Mat
    variances: Mat  # (dim,): the diagonal of the inverse Wishart law's scale
    copies: int  # how many regimes share each covariance


class Normalisers(NamedTuple):
    """What makes the term a density. A plane is (groups x dim, parameters + 1), as in planes.py."""

    planes: Sequence[tuple[Mat, float]]  # of the coefficients, each with how often it occurs
    locations: Mat  # (regimes x dim, parameters): their slots' slopes
    power: float  # on the determinant of what each regime's covariance slots hold


class Minnesota(Struct):
    """The beliefs, and the workspace. Matrices by regime are stacked."""

    problem: Problem
    mean: Mat
    precision: Mat
    own: float  # the diagonal of the inverse correlation matrix of the regimes, less ``other``
    other: float  # its other elements
    level: Mat
    regressor_means: Mat
    variances: Mat
    share: float  # of the inverse Wishart law, for each regime
    inverses: Mat  # by regime: of the scale matrices
    harmonic: Mat  # their average
    gaps: Mat  # by regime: the coefficients less their mean
    total: Mat  # their sum
    pooled: Mat
    pulls: Mat  # the pooled gaps times Q
    slope: Mat
    scatter: Mat  # of the gaps
    squares: Mat
    half: Mat
    d_scale: Mat
    rest: Mat  # where a regime should rest, less its mean if that is its parameter
    drift: Mat  # its intercept there
    d_drift: Mat
    # Only if it ``is_density``.
    is_density: bool
    planes: Planes
    plane_count: int
    first_groups: Ints  # of each plane among the stacked ``columns``, and their end
    sizes: Ints
    repeats: Mat
    columns: Mat
    locations: Mat
    location_count: int
    drifts: Mat  # the plane of the regimes' drifts
    relief: Mat  # what the coefficients' constants take from the scatter's slope
    power: float


@inline
def _shrinkage(p: Problem, m: int, k: int) -> float:
    """What takes the variance of a regime's kth shock to its squared scale."""
    if p.covariance_form == IMPACT:
        return 1.0 - 2.0 / p.values.shock_df[k]
    return 1.0 - 2.0 / p.values.df[m] if m >= p.gaussian else 1.0


@inner
def _invert_scale(x: Minnesota, m: int) -> float:
    """Fill the inverse of regime m's scale matrix, and return its log-determinant."""
    p, dim = x.problem, x.problem.dim
    given = at(p.values.cov, m * dim, 0)
    fill(x.half, 0.0, dim, dim)
    for i in range(dim):
        for j in range(dim):
            if p.covariance_form == COVARIANCE:
                x.half[i, j] = _shrinkage(p, m, 0) * given[i, j]
                continue
            for k in range(dim):
                weight = p.values.scales[m, k] * _shrinkage(p, m, k)
                x.half[i, j] += given[i, k] * weight * given[j, k]
    log_determinant = whiten(x.half, dim)
    multiply_transposed(at(x.inverses, m * dim, 0), x.half, x.half, dim, dim, dim)
    return log_determinant


@inner
def _coefficients(x: Minnesota, with_gradient: int) -> None:
    """Fill the gaps' scatter, and add the slopes in the coefficients."""
    p, dim, lagged = x.problem, x.problem.dim, x.problem.lagged
    fill(x.total, 0.0, dim, lagged)
    fill(x.scatter, 0.0, dim, dim)
    for row in range(p.mixture.regimes * dim):
        gap, total = at(x.gaps, row, 0), at(x.total, row % dim, 0)
        add_scaled(gap, at(p.values.ar, row, 0), -1.0, at(x.mean, row, 0), lagged)
        add_scaled(total, total, x.other / x.own, gap, lagged)
    for first in range(0, p.mixture.regimes * dim, dim):
        for i in range(dim):
            gap = at(x.gaps, first + i, 0)
            add_scaled(at(x.pooled, i, 0), gap, 1.0, at(x.total, i, 0), lagged)
        multiply(x.pulls, x.pooled, x.precision, dim, lagged, lagged)
        for i in range(dim):
            for j in range(dim):
                x.scatter[i, j] += x.own * dot(at(x.pulls, i, 0), at(x.gaps, first + j, 0), lagged)
        if with_gradient:
            multiply(x.slope, x.harmonic, x.pulls, dim, dim, lagged)
            for i in range(dim):
                out = at(p.slopes.ar, first + i, 0)
                add_scaled(out, out, -x.own, at(x.slope, i, 0), lagged)


@inner
def _drift(x: Minnesota, m: int) -> None:
    """Fill how far regime m moves in one period from the level, at the regressors' means."""
    p, dim, own = x.problem, x.problem.dim, x.problem.own_regressors
    for i in range(dim):
        x.rest[i] = x.level[i] - (p.values.location[m, i] if p.by_mean else 0.0)
        for k in range(p.shared.count if p.has_shared else 0):
            x.rest[i] -= p.values.shared[i, k] * x.regressor_means[k]
    for i in range(dim):
        row = at(p.values.ar, m * dim + i, 0)
        value = (0.0 if p.by_mean else p.values.location[m, i]) - x.rest[i]
        for k in range(own):
            value += row[k] * x.regressor_means[k]
        for start in range(own, p.lagged, dim):
            for j in range(dim):
                value += row[start + j] * x.rest[j]
        x.drift[i] = value


@inner
def _through_drift(x: Minnesota, m: int) -> None:
    p, dim, own = x.problem, x.problem.dim, x.problem.own_regressors
    multiply(x.d_drift, x.drift, at(x.inverses, m * dim, 0), 1, dim, dim)
    for j in range(dim):
        d_rest = x.d_drift[j]
        for k in range(own):
            p.slopes.ar[m * dim + j, k] -= x.d_drift[j] * x.regressor_means[k]
        for i in range(dim):
            for k in range(own + j, p.lagged, dim):
                p.slopes.ar[m * dim + i, k] -= x.d_drift[i] * x.rest[j]
                d_rest -= x.d_drift[i] * p.values.ar[m * dim + i, k]
        p.slopes.location[m, j] -= d_rest if p.by_mean else x.d_drift[j]
        for k in range(p.shared.count if p.has_shared else 0):
            p.slopes.shared[j, k] -= d_rest * x.regressor_means[k]


@inner
def _through_scale(x: Minnesota, m: int) -> None:
    """Pass the slope in the scale matrix on to the slots that make it."""
    p, dim, inverse = x.problem, x.problem.dim, at(x.inverses, m * x.problem.dim, 0)
    given, out = at(p.values.cov, m * dim, 0), at(p.slopes.cov, m * dim, 0)
    multiply(x.half, x.squares, inverse, dim, dim, dim)
    for i in range(dim):
        x.half[i, i] -= x.share * (dim + 2)
    multiply(x.d_scale, inverse, x.half, dim, dim, dim)  # twice the slope
    multiply(x.half, x.d_scale, given, dim, dim, dim)
    for k in range(dim):
        shrinkage = _shrinkage(p, m, k)
        if p.covariance_form == COVARIANCE:
            add_scaled(at(out, k, 0), at(out, k, 0), 0.5 * shrinkage, at(x.d_scale, k, 0), dim)
            d_shrinkage = 0.5 * x.half[k, k]
        else:
            d_weight, scale = 0.0, p.values.scales[m, k]
            for i in range(dim):
                d_weight += 0.5 * given[i, k] * x.half[i, k]
                out[i, k] += scale * shrinkage * x.half[i, k]
            p.slopes.scales[m, k] += d_weight * shrinkage
            d_shrinkage = d_weight * scale
        d_df = 0.5 * d_shrinkage * (1.0 - shrinkage) * (1.0 - shrinkage)
        if p.covariance_form == IMPACT:
            p.slopes.shock_df[k] += d_df
        elif m >= p.gaussian:
            p.slopes.df[m] += d_df


@inner
def _long_run(p: Problem, m: int, i: int, j: int) -> float:
    """The slope of a drift in a location."""
    value = 1.0 if i == j else 0.0
    for k in range(p.own_regressors + j, p.lagged if p.by_mean else 0, p.dim):
        value -= p.values.ar[m * p.dim + i, k]
    return value


@inner
def _normal_constants(x: Minnesota) -> float:
    """Those of the coefficients and the drifts. The drifts' slopes stay in ``planes``."""
    p, dim, size, result = x.problem, x.problem.dim, x.location_count, 0.0
    fill(x.relief, 0.0, dim, dim)
    for b in range(x.plane_count):
        columns, groups = (
            at(x.columns, x.first_groups[b] * dim, 0),
            x.first_groups[b + 1] - x.first_groups[b],
        )
        result += x.repeats[b] * log_constant(x.planes, columns, groups, x.sizes[b], x.harmonic, 0)
        for r in range(groups):
            subtract_slope(x.planes, x.relief, x.repeats[b], columns, r, x.sizes[b])
    for m in range(p.mixture.regimes):
        _drift(x, m)
        for i in range(dim):
            row = at(x.drifts, m * dim + i, 0)
            fill(row, 0.0, 1, size)
            for j in range(dim):
                add_scaled(row, row, _long_run(p, m, i, j), at(x.locations, m * dim + j, 0), size)
            row[size] = x.drift[i]
    return result + log_constant(x.planes, x.drifts, p.mixture.regimes, size, x.inverses, dim)


@inner
def _through_constants(x: Minnesota, m: int) -> None:
    """Let ``squares`` and ``drift`` carry the constants' slopes, and add those in the lags."""
    p, dim, size = x.problem, x.problem.dim, x.location_count
    subtract_slope(x.planes, x.squares, 1.0, x.drifts, m, size)
    spread, pulls = at(x.planes.spread, m * dim, 0), x.planes.weighted
    multiply(pulls, at(x.inverses, m * dim, 0), spread, dim, dim, size + 1)
    for i in range(dim):
        x.drift[i] -= spread[i, size]
        for j in range(dim):
            x.squares[i, j] += x.relief[i, j] / p.mixture.regimes
            slope = dot(at(pulls, i, 0), at(x.locations, m * dim + j, 0), size)
            for k in range(p.own_regressors + j, p.lagged if p.by_mean else 0, dim):
                p.slopes.ar[m * dim + i, k] -= slope


@inner
def _measure(x: Minnesota, m: int, log_determinant: float) -> float:
    """The power of the determinant of regime m's slots, from that of its scale matrix."""
    p, dim = x.problem, x.problem.dim
    inverse, out = at(x.inverses, m * dim, 0), at(p.slopes.cov, m * dim, 0)
    is_factor = p.covariance_form != COVARIANCE
    multiply(x.half, inverse, at(p.values.cov, m * dim, 0), dim, dim, dim)
    for k in range(dim):
        weight = _shrinkage(p, m, k) * (p.values.scales[m, k] if is_factor else 1.0)
        log_determinant -= math.log(weight)
        for i in range(dim):
            out[i, k] += x.power * weight * (x.half[i, k] if is_factor else inverse[i, k])
    return x.power * log_determinant * (0.5 if is_factor else 1.0)


@inner
def _common_constant(x: Minnesota) -> float:
    """A common covariance's law has the regimes' mean widening for its scale."""
    p, count, mean, result = x.problem, x.problem.mixture.regimes, 0.0, 0.0
    factor = 0.5 * p.dim * (p.dim + 2)
    for m in range(count):
        mean += 1.0 / (count * _shrinkage(p, m, 0))
        result += math.log(_shrinkage(p, m, 0)) / count
    for m in range(p.gaussian, count):
        shrinkage = _shrinkage(p, m, 0)
        slope = (1.0 - 1.0 / (mean * shrinkage)) / (count * shrinkage)
        p.slopes.df[m] += factor * slope * 0.5 * (1.0 - shrinkage) * (1.0 - shrinkage)
    return factor * (result + math.log(mean))


@Kernel
def shrink(x: Minnesota, with_gradient: int) -> float:
    """The term's value, or -inf where a scale matrix is singular."""
    dim, count, result = x.problem.dim, x.problem.mixture.regimes, 0.0
    fill(x.harmonic, 0.0, dim, dim)
    for m in range(count):
        log_determinant = _invert_scale(x, m)
        result -= 0.5 * x.share * (dim + 2) * log_determinant
        if x.power:
            result += _measure(x, m, log_determinant)
        for i in range(dim):
            row = at(x.harmonic, i, 0)
            add_scaled(row, row, 1.0 / count, at(x.inverses, m * dim + i, 0), dim)
            result += 0.5 * x.share * (dim + 2) * math.log(x.variances[i])
    if math.isnan(result):
        return -math.inf
    _coefficients(x, with_gradient)
    if x.is_density:
        result += _normal_constants(x) + (_common_constant(x) if x.share < 1.0 else 0.0)
    for m in range(count):
        _drift(x, m)
        for i in range(dim):
            for j in range(dim):
                x.squares[i, j] = x.scatter[i, j] / count + x.drift[i] * x.drift[j]
            x.squares[i, i] += x.share * x.variances[i]
            result -= 0.5 * dot(at(x.squares, i, 0), at(x.inverses, m * dim + i, 0), dim)
        if with_gradient:
            if x.is_density:
                _through_constants(x, m)
            _through_drift(x, m)
            _through_scale(x, m)
    return result


def _density_fields(p: Problem, normalisers: Normalisers | None) -> dict[str, Any]:
    dim, count = p.dim, p.mixture.regimes
    planes, locations, power = normalisers or Normalisers([], np.zeros((count * dim, 0)), 0.0)
    groups, sizes = ([len(c) // dim for c, _ in planes], [c.shape[1] - 1 for c, _ in planes])
    if len(locations) != count * dim or any(len(each) % dim for each, _ in planes):
        raise ValueError("the planes do not fit the model")
    firsts = np.cumsum([0, *groups], dtype=np.int64)
    columns = allocate(firsts[-1] * dim, max(sizes, default=0) + 1)
    for first, (own, _) in zip(firsts * dim, planes, strict=False):
        columns[first : first + len(own), : own.shape[1]] = own
    return {
        "is_density": normalisers is not None,
        "planes": build_planes(dim, max([count, *groups]), max([locations.shape[1], *sizes])),
        "plane_count": len(planes),
        "first_groups": firsts,
        "sizes": np.array([*sizes, 0], np.int64),
        "repeats": aligned(np.array([*(repeats for _, repeats in planes), 0.0])),
        "columns": columns,
        "locations": aligned(np.pad(locations, [(0, 0), (0, 1)])),
        "location_count": locations.shape[1],
        "drifts": allocate(count * dim, locations.shape[1] + 1),
        "relief": allocate(dim, dim),
        "power": power,
    }


def minnesota(beliefs: Beliefs, normalisers: Normalisers | None = None) -> Term:
    """The term of these beliefs. With ``normalisers`` it is a density, and needs the gradient."""

    def build(p: Problem) -> Minnesota:
        dim, terms, count, rho = p.dim, p.lagged, p.mixture.regimes, beliefs.pooling
        regressors = p.shared.count if p.has_shared else p.own_regressors
        arrays = (beliefs.mean, beliefs.precision, beliefs.regressor_means, beliefs.level)
        shapes = [each.shape for each in (*arrays, beliefs.variances)]
        if shapes != [(count * dim, terms), (terms, terms), (regressors,), (dim,), (dim,)]:
            raise ValueError("the prior does not fit the model")
        return Minnesota(
            problem=p,
            mean=aligned(beliefs.mean),
            precision=aligned(beliefs.precision),
            own=1 / (1 - rho),
            other=-rho / (1 - rho) / (1 + (count - 1) * rho),
            level=aligned(beliefs.level),
            regressor_means=aligned(np.append(beliefs.regressor_means, 0.0)),
            variances=aligned(beliefs.variances),
            share=1 / beliefs.copies,
            inverses=allocate(count * dim, dim),
            gaps=allocate(count * dim, terms),
            **{name: allocate(dim, terms) for name in ("total", "pooled", "pulls", "slope")},
            **{
                name: allocate(dim, dim)
                for name in ("harmonic", "scatter", "squares", "half", "d_scale")
            },
            **{name: allocate(1, dim) for name in ("rest", "drift", "d_drift")},
            **_density_fields(p, normalisers),
        )

    return Term(shrink, build)
