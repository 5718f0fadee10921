"""The ascent's measure of distance, from weighted least squares by regime.

The inverse information of a regression is known in closed form. Used as the quasi-Newton
method's first guess, it makes early steps resemble those of EM, whatever the data's correlations.
"""

import math

import numpy as np

from ..linalg import add_scaled, copy, dot, fill, multiply, multiply_transposed, whiten
from ..machine.compiler import inner
from ..machine.lanes import LANES
from ..machine.memory import Ints, Mat, Struct, aligned, allocate, at, load, store
from ..mixture.densities import distances_at
from ..mixture.moments import data_moments
from ..problem import ERROR, PAST, Problem, past_whitener_of
from ..rules.common import row_sum
from ..slots import COVARIANCE, TRIANGULAR_FACTOR, Shape, SlotMatrices, slot_matrices
from .tails import tail_information

# Observations' worth of the whole sample that is mixed into each regime, so that none is singular.
_PRIOR_OBSERVATIONS = 0.5
# The weights' information on a regime's mean, relative to that of independent draws of the lags.
_WEIGHTS_INFORMATION = 0.1


class Metric(Struct):
    """Per regime, the weighted moments of the data; and the map from slots back to parameters."""

    problem: Problem
    regressors: Ints  # how many of the terms each regime uses
    projection: Mat  # the pseudo-inverse of the parameter map, entry by entry
    variances: Mat  # a rough sampling variance for parameters that the projection leaves out
    tail_columns: Ints  # per regime, its parameter 1 / df; negative if it has none
    has_prior: bool
    pseudo_data: Mat  # what a prior adds to a regime's sums of squares: lags, then observation
    counts: Mat
    masses: Mat  # the sum of the regression's weights, which in a Student regime vary
    robust: Mat  # those weights, for one regime
    centres: Mat
    precisions: Mat
    mean_variances: Mat
    given: SlotMatrices
    moved: SlotMatrices
    # For one regime at a time.
    weights: Mat  # by period, with a floor
    moments: Mat  # the covariance of the lags and the observation
    to_invert: Mat
    half_product: Mat  # two of three factors


def build_metric(
    problem: Problem,
    shape: Shape,
    regime_lags: Ints,
    variances: Mat,
    tail_columns: Ints,
    pseudo_data: Mat | None = None,
) -> Metric:
    """Allocate a metric. ``variances`` is zero for locations, AR matrices and covariances.

    Their columns of the parameter map must be orthogonal.
    """
    count, dim, lagged = shape.regimes, problem.dim, problem.lagged
    in_range = np.all((regime_lags >= 0) & (regime_lags <= shape.lags))
    if variances.shape != (problem.size,) or regime_lags.shape != (count,) or not in_range:
        raise ValueError("the lags or the variances do not fit the problem")
    if pseudo_data is not None and pseudo_data.shape != (lagged + dim, lagged + dim):
        raise ValueError("the pseudo-data do not fit the problem")
    norms = np.bincount(problem.parameter, problem.weight**2, problem.size)[problem.parameter]
    return Metric(
        problem=problem,
        regressors=shape.own_regressors + regime_lags * dim,
        projection=np.where(variances[problem.parameter] == 0, problem.weight / norms, 0.0),
        variances=aligned(variances),
        tail_columns=tail_columns,
        has_prior=pseudo_data is not None,
        pseudo_data=allocate(1, 1) if pseudo_data is None else aligned(pseudo_data),
        counts=allocate(1, count),
        masses=allocate(1, count),
        robust=allocate(1, problem.mixture.width),
        centres=allocate(count, lagged + dim),
        precisions=allocate(count * lagged, lagged),
        mean_variances=allocate(count * dim, dim),
        given=slot_matrices(shape),
        moved=slot_matrices(shape),
        weights=allocate(1, problem.mixture.width),
        moments=allocate(lagged + dim, lagged + dim + LANES),
        to_invert=allocate(lagged, lagged),
        half_product=allocate(lagged + dim, lagged),
    )


@inner
def _invert(out: Mat, matrix: Mat, size: int) -> None:
    """The inverse of a covariance, which is used up; the identity if there is none."""
    if math.isnan(whiten(matrix, size)):
        fill(matrix, 0.0, size, size)
        for i in range(size):
            matrix[i, i] = 1.0
    multiply_transposed(out, matrix, matrix, size, size, size)


@inner
def regress(metric: Metric, m: int, weights: Mat, size: float, firmness: float) -> None:
    """Fill regime m's mass, means and lags' precision; leave its covariance in ``moments``.

    Any pseudo-data count ``firmness`` times.
    """
    p = metric.problem
    columns, moments, centre = p.lagged + p.dim, metric.moments, at(metric.centres, m, 0)
    floor = size * _PRIOR_OBSERVATIONS / p.mixture.counted
    for t in range(0, p.mixture.width, LANES):
        store(metric.weights, 0, t, (load(weights, 0, t) + floor) * load(p.mixture.active, 0, t))
    mass = metric.masses[m] = row_sum(metric.weights, p.mixture.width)
    data_moments(p, moments, centre, metric.weights)
    share = 1.0 / mass
    for i in range(columns):
        centre[i] *= share
        for j in range(i + 1):
            moments[i, j] = moments[j, i] = moments[i, j] * share - centre[i] * centre[j]
    for i in range(columns if metric.has_prior else 0):
        row = at(moments, i, 0)
        add_scaled(row, row, firmness * share, at(metric.pseudo_data, i, 0), columns)
    used, block = metric.regressors[m], metric.to_invert
    precision = at(metric.precisions, m * p.lagged, 0)
    copy(block, moments, used, used)
    _invert(precision, block, used)


@inner
def _mean_variance(metric: Metric, m: int) -> None:
    """The whitened data move with the mean by the sums of the whitener's blocks."""
    p = metric.problem
    dim, rows, own = p.dim, p.past_rows + p.dim, p.own_regressors
    pull, information = metric.half_product, metric.to_invert
    of_errors = at(p.whitener, m * (p.leading_rows + dim) + p.leading_rows, 1)
    for i in range(rows):
        if i < p.past_rows:
            row, end, scale = at(past_whitener_of(p, m), i, 0), i + 1, _WEIGHTS_INFORMATION**0.5
        else:
            row, end, scale = at(of_errors, i - p.past_rows, own), p.lagged + dim - own, 1.0
        for j in range(dim):
            value = 0.0
            for k in range(j, end, dim):
                value += row[k]
            pull[i, j] = scale * value
    multiply_transposed(information, pull, pull, dim, rows, dim)
    for j in range(dim):
        information[j, j] += 1e-3
    _invert(at(metric.mean_variances, m * dim, 0), information, dim)


@inner
def _firmness(metric: Metric, m: int) -> float:
    """A prior has the regimes' harmonic mean for its scale, so it holds a wide regime tighter."""
    p, total = metric.problem, 0.0
    for k in range(p.mixture.regimes if metric.has_prior else 0):
        logs = 0.0
        for i in range(p.dim):
            logs += math.log(p.covariances[m * p.dim + i, i] / p.covariances[k * p.dim + i, i])
        total += math.exp(logs / p.dim) / (1.0 if k < p.gaussian else 1.0 - 2.0 / p.values.df[k])
    return total / p.mixture.regimes


@inner
def _measure_student(metric: Metric, m: int, weights: Mat) -> None:
    """As in EM, a period far out in the tails counts for less."""
    p = metric.problem
    df, rows, distances = p.values.df[m], p.past_rows + p.dim, distances_at(p, m, 0)
    for t in range(0, p.mixture.width, LANES):
        distance = load(distances, PAST, t) + load(distances, ERROR, t)
        store(metric.robust, 0, t, load(weights, 0, t) * (df + rows) / (df - 2.0 + distance))
    regress(metric, m, metric.robust, df / (df - 2.0), _firmness(metric, m))
    of_past = tail_information(df, p.past_rows)
    information = tail_information(df, rows) - (1.0 - _WEIGHTS_INFORMATION) * of_past
    if metric.tail_columns[m] >= 0:
        metric.variances[metric.tail_columns[m]] = 1.0 / (metric.counts[m] * information)


@inner
def refresh(metric: Metric) -> None:
    """Measure the metric anew, at the point that was evaluated last."""
    p = metric.problem
    for m in range(p.mixture.regimes):
        weights = at(p.mixture.filtered, m, 0)
        metric.counts[m] = dot(weights, p.mixture.active, p.mixture.width) + _PRIOR_OBSERVATIONS
        if m < p.gaussian:
            regress(metric, m, weights, 1.0, _firmness(metric, m))
        else:
            _measure_student(metric, m, weights)
        if p.by_mean:
            _mean_variance(metric, m)


@inner
def _scale_regression(metric: Metric, m: int) -> None:
    p = metric.problem
    dim, lagged, share = p.dim, p.lagged, 1.0 / metric.masses[m]
    covariance, centre = at(p.covariances, m * dim, 0), at(metric.centres, m, 0)
    d_location, d_ar = at(metric.given.location, m, 0), at(metric.given.ar, m * dim, 0)
    location, ar = at(metric.moved.location, m, 0), at(metric.moved.ar, m * dim, 0)
    for i in range(dim):
        pull = 0.0 if p.by_mean else d_location[i]
        for j in range(0, lagged, LANES):
            store(d_ar, i, j, share * (load(d_ar, i, j) - pull * load(centre, 0, j)))
    multiply(metric.half_product, d_ar, at(metric.precisions, m * lagged, 0), dim, lagged, lagged)
    multiply(ar, covariance, metric.half_product, dim, dim, lagged)
    spread = at(metric.mean_variances, m * dim, 0) if p.by_mean else covariance
    for i in range(dim):
        value = 0.0
        for j in range(dim):
            value += share * spread[i, j] * d_location[j]
        if not p.by_mean:
            for j in range(lagged):
                value -= ar[i, j] * centre[j]
        location[i] = value


@inner
def _scale_factor(metric: Metric, m: int) -> None:
    """In F (I + T), the elements of T are uncorrelated, with variance 1/2 on the diagonal.

    Where the slots hold the covariance S itself, a gradient G becomes 2 S G S.
    """
    p = metric.problem
    dim, factor, relative = p.dim, at(p.values.cov, m * p.dim, 0), metric.half_product
    multiply_transposed(relative, factor, at(metric.given.cov, m * dim, 0), dim, dim, dim)
    share = 1.0 / metric.counts[m]
    lower, diagonal, left, right = share, 0.5 * share, factor, relative
    if p.covariance_form == COVARIANCE:
        lower, diagonal, left, right = 2.0 * share, 2.0 * share, relative, factor
    upper = 0.0 if p.covariance_form == TRIANGULAR_FACTOR else lower
    for i in range(dim):
        for j in range(dim):
            relative[i, j] *= lower if j < i else diagonal if j == i else upper
    multiply(at(metric.moved.cov, m * dim, 0), left, right, dim, dim, dim)


@inner
def project(metric: Metric, out: Mat) -> None:
    """Add the parameters that come closest to the slots in ``metric.moved``."""
    p = metric.problem
    for k in range(p.entries):
        out[p.parameter[k]] += metric.projection[k] * metric.moved.flat[p.slot[k]]


@inner
def precondition(metric: Metric, out: Mat, gradient: Mat) -> None:
    """The approximate inverse information times a gradient; ``out`` may be ``gradient``."""
    p = metric.problem
    fill(metric.given.flat, 0.0, 1, p.slot_count)
    for k in range(p.entries):
        metric.given.flat[p.slot[k]] += metric.projection[k] * gradient[p.parameter[k]]
    for m in range(p.mixture.regimes):
        _scale_regression(metric, m)
        _scale_factor(metric, m)
    for j in range(0, p.size, LANES):
        store(out, 0, j, load(metric.variances, 0, j) * load(gradient, 0, j))
    project(metric, out)
