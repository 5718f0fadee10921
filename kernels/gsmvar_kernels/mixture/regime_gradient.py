"""The chain rule from a regime's log densities back to its parameters.

Numbers in brackets are those of docs/methods/likelihood.md.
"""

from ..design import STRETCH
from ..linalg import copy, fill, multiply, multiply_transposed, product, solve, transpose_quads
from ..machine.compiler import inner
from ..machine.lanes import LANES, splat, total
from ..machine.memory import Mat, at, load, restride, store, stride
from ..problem import ERROR, JOINT_LOG, PAST, PAST_LOG, Problem, past_whitener_of, stationary_of
from ..slots import COVARIANCE, IMPACT
from .densities import distances_at, measure_stretch, whitened_at
from .lyapunov_gradient import through_lyapunov, through_powers
from .moments import add_moments
from .regimes import long_run_matrix
from .running import begin_reverse, finish_reverse, reverse_sums
from .shared_regressors import add_slopes
from .student import student_constant


@inner
def _period_weights(p: Problem, m: int, first: int, distances: Mat) -> tuple[float, float]:
    """Fill a stretch's weights by (12), and return its part of the two counts.

    Also adds its part of the derivative in df, except for the constants'.
    """
    d_past, d_density = at(p.mixture.d_past, m, first), at(p.mixture.d_density, m, first)
    df, past_rows, rows = p.values.df[m], p.past_rows, p.past_rows + p.dim
    past_count = count = slope = splat(0.0)
    for t in range(0, min(STRETCH, p.mixture.width - first), LANES):
        past_weight = load(d_past, 0, t) if past_rows else splat(0.0)
        weight = load(d_density, 0, t) * load(p.mixture.active, 0, first + t)
        count += weight
        past_count += past_weight
        if m >= p.gaussian:
            # The conditional density is the joint one over that of the past.
            marginal = past_weight - weight
            past = load(distances, PAST, t)
            joint = past + load(distances, ERROR, t)
            slope -= weight * load(distances, JOINT_LOG, t) + marginal * load(
                distances, PAST_LOG, t
            )
            weight *= (df + rows) / (df - 2.0 + joint)
            marginal *= (df + past_rows) / (df - 2.0 + past)
            slope += (weight * joint + marginal * past) * (1.0 / (df - 2.0))
            past_weight = weight + marginal
        store(p.scratch.weights, PAST, t, past_weight)
        store(p.scratch.weights, ERROR, t, weight)
    p.slopes.df[m] += 0.5 * total(slope)
    return total(past_count), total(count)


@inner
def _sum_periods(p: Problem, m: int) -> tuple[float, float, int]:
    """Fill the scratch's ``sums`` and ``cross``; return the two counts and the waiting anchors."""
    s, rows = p.scratch, p.leading_rows + p.dim
    fill(s.cross, 0.0, rows, p.dim + p.lagged + LANES)
    fill(s.sums, 0.0, 1, rows)
    if p.has_shared:
        fill(p.shared.cross, 0.0, rows, p.shared.count * (p.shared.lags + 1))
    p.slopes.df[m] = past_count = count = 0.0
    waiting = 0
    for first in range(0, p.mixture.periods, STRETCH):
        whitened, distances = whitened_at(p, m, first), distances_at(p, m, first)
        if not p.keeps_periods:
            measure_stretch(p, m, first, distances, True)
        past_part, part = _period_weights(p, m, first, distances)
        past_count, count = past_count + past_part, count + part
        if p.runs:
            waiting = reverse_sums(p, m, first, distances, waiting)
        add_moments(p, whitened, first)
    if m >= p.gaussian:
        p.slopes.df[m] += count * student_constant(p.values.df[m], p.past_rows + p.dim)[1]
        if p.past_rows:
            p.slopes.df[m] += (past_count - count) * student_constant(p.values.df[m], p.past_rows)[
                1
            ]
    return past_count, count, waiting


@inner
def _whiten_moments(p: Problem, m: int) -> None:
    """The scatter of the whitened data is its moments with the data, whitened once more."""
    s, dim, lagged, rows = p.scratch, p.dim, p.lagged, p.leading_rows + p.dim
    transpose_quads(s.flipped, at(p.whitener, m * rows, 0), rows, 1 + lagged + dim)
    of_lags, of_observation = at(s.flipped, 1, 0), at(s.flipped, 1 + lagged, 0)
    product(s.scatter, s.scatter, restride(s.sums, 1), 0, s.flipped, (rows, 1, rows), False)
    product(s.scatter, s.scatter, at(s.cross, 0, dim), 1, of_lags, (rows, lagged, rows), True)
    product(s.scatter, s.scatter, s.cross, 1, of_observation, (rows, dim, rows), True)


@inner
def covariance_slope(
    p: Problem, out: Mat, scatter: Mat, count: float, whitener: Mat, size: int
) -> None:
    """K' (scatter - count I) K / 2 from the lower triangle of ``scatter``, which is used up."""
    for i in range(size):
        for j in range(i):
            scatter[i, j] = scatter[j, i] = 0.5 * scatter[i, j]
        scatter[i, i] = 0.5 * (scatter[i, i] - count)
    half, shape = p.scratch.half_product, (size, size, size)
    product(half, half, scatter, 1, whitener, shape, False)
    product(out, out, restride(whitener, 1), stride(whitener), half, shape, False)


@inner
def _through_errors(p: Problem, m: int, count: float) -> None:
    """(13)."""
    s, dim, leading = p.scratch, p.dim, p.leading_rows
    whitener, d_ar = at(p.error_whitener, m * dim, 0), at(p.slopes.ar, m * dim, 0)
    multiply_transposed(d_ar, whitener, at(s.cross, leading, dim), dim, dim, p.lagged)
    multiply(s.d_intercept, at(s.sums, 0, leading), whitener, 1, dim, dim)
    covariance_slope(p, s.d_cov, at(s.scatter, leading, leading), count, whitener, dim)


@inner
def _through_whitened_lags(p: Problem, m: int, past_count: float) -> None:
    """(14)."""
    s, dim, lagged, whitener = p.scratch, p.dim, p.lagged, past_whitener_of(p, m)
    multiply(s.half_product, s.sums, whitener, 1, lagged, lagged)
    for start in range(0, lagged, dim):
        for i in range(dim):
            s.d_mean[i] += s.half_product[start + i]
    covariance_slope(p, s.d_stationary, s.scatter, past_count, whitener, lagged)


@inner
def _through_stationary(p: Problem, m: int) -> None:
    """Pass the derivative in the lags' covariance on to the AR matrices and the covariance."""
    s, dim, lagged, stationary = p.scratch, p.dim, p.lagged, stationary_of(p, m)
    d_ar, folded = at(p.slopes.ar, m * dim, 0), p.adjoint.d_autocovariances
    if p.doubling.height == lagged:
        through_powers(p.doubling, s.d_stationary, stationary, d_ar, s.d_cov)
        return
    if not p.runs:  # (17); a running sum has folded its terms already
        fill(folded, 0.0, dim, lagged + dim)
        for start in range(0, lagged, dim):
            for i in range(dim):
                for j in range(lagged - start):
                    folded[i, j] += 2.0 * s.d_stationary[start + i, start + j]
    through_lyapunov(p.adjoint, at(p.values.ar, m * dim, 0), stationary, d_ar, s.d_cov)


@inner
def _through_location(p: Problem, m: int) -> None:
    """(22): join the derivatives in the intercept and the mean, of which one is a parameter."""
    dim, system, out = p.dim, p.scratch.long_run, at(p.slopes.location, m, 0)
    d_intercept, d_mean = p.scratch.d_intercept, p.scratch.d_mean
    if not (p.by_mean or p.past_rows):
        copy(out, d_intercept, 1, dim)
        return
    long_run_matrix(p, system, at(p.values.ar, m * dim, 0), True)
    if not p.by_mean:
        for i in range(dim):
            system[i, dim] = d_mean[i]
        solve(system, d_mean, dim)
    d_ar = at(p.slopes.ar, m * dim, 0)
    for i in range(dim):
        if p.by_mean:
            slope, pull = d_mean[i], -d_intercept[i]
            for j in range(dim):
                slope += system[i, j] * d_intercept[j]
        else:
            slope, pull = d_mean[i] + d_intercept[i], d_mean[i]
        out[i] = slope
        for start in range(p.own_regressors, p.lagged, dim):
            for j in range(dim):
                d_ar[i, start + j] += pull * p.means[m, j]


@inner
def through_covariance(p: Problem, m: int) -> None:
    """Pass the scratch's ``d_cov`` on to the slots, which may hold a factor."""
    dim, factor, out = p.dim, at(p.values.cov, m * p.dim, 0), at(p.slopes.cov, m * p.dim, 0)
    if p.covariance_form == COVARIANCE or p.covariance_form >= IMPACT:
        copy(out, p.scratch.d_cov, dim, dim)
        return
    pulled = p.scratch.half_product
    multiply(pulled, p.scratch.d_cov, factor, dim, dim, dim)
    for k in range(dim):
        slope = 0.0
        for i in range(dim):
            slope += factor[i, k] * pulled[i, k]
            out[i, k] = 2.0 * p.values.scales[m, k] * pulled[i, k]
        p.slopes.scales[m, k] = slope


@inner
def _through_shared(p: Problem, m: int) -> None:
    """(24). The whitener has the observation last."""
    rows = p.leading_rows + p.dim
    for lag in range(p.shared.lags + 1):
        pulls = at(p.whitener, m * rows, 1 + ((lag - 1) * p.dim if lag else p.lagged))
        add_slopes(p.shared, p.slopes.shared, pulls, lag, p.shared.cross, rows)


@inner
def _through_densities(p: Problem, m: int) -> None:
    """From the mixture's ``d_density`` and ``d_past``."""
    if p.runs:
        begin_reverse(p, m)
    past_count, count, waiting = _sum_periods(p, m)
    if p.has_shared:
        _through_shared(p, m)
    _whiten_moments(p, m)
    _through_errors(p, m, count)
    if p.runs:
        finish_reverse(p, m, waiting, past_count)
    elif p.past_rows:
        _through_whitened_lags(p, m, past_count)
    if p.past_rows:
        _through_stationary(p, m)


@inner
def _through_average(p: Problem, m: int) -> None:
    """Add the sums of (28)."""
    s, a, dim = p.scratch, p.averaging, p.dim
    if not p.past_rows:
        fill(s.d_intercept, 0.0, 1, dim)
        fill(s.d_cov, 0.0, dim, dim)
    for i in range(dim):
        s.d_intercept[i] += a.d_intercepts[m, i]
        for j in range(dim):
            s.d_cov[i, j] += a.d_matrices[m, i * dim + j]
        for k in range(p.lagged):
            p.slopes.ar[m * dim + i, k] += a.d_terms[m * dim + i, dim + k]


@inner
def regime_gradient(p: Problem, m: int) -> None:
    """Fill regime m's part of ``p.slopes``."""
    s, dim = p.scratch, p.dim
    fill(s.d_mean, 0.0, 1, dim)
    if p.has_shared and m == 0 and not p.average:
        fill(p.slopes.shared, 0.0, dim, p.shared.count)
    if p.past_rows or not p.average:
        _through_densities(p, m)
    if p.average:
        _through_average(p, m)
    _through_location(p, m)
    through_covariance(p, m)
