"""The chain rule from a regime's log densities back to its parameters."""

from .linalg import fill, multiply, multiply_transposed, product, solve, transpose
from .lyapunov import companion, solve_lyapunov
from .machine.compiler import inner
from .machine.lanes import LANES, splat, total
from .machine.memory import Mat, at, load, store
from .problem import COVARIANCE, STRETCH, Problem
from .regimes import long_run_matrix, square
from .student import student_constant


@inner
def _period_weights(p: Problem, m: int, out: Mat) -> tuple[float, float]:
    """-2 times the derivatives in the two distances, and in the two log-determinants.

    Also sets the derivative in df.
    """
    mixture, distances = p.mixture, at(p.distances, 4 * m, 0)
    df, past_rows, rows = p.values.df[m], p.past_rows, p.past_rows + p.dim
    past_count = count = slope = splat(0.0)
    for t in range(0, mixture.width, LANES):
        past_weight, weight = load(mixture.d_past, m, t), load(mixture.d_density, m, t)
        count += weight
        past_count += past_weight
        if m >= p.gaussian:
            # The conditional density is the joint one over that of the past.
            marginal = past_weight - weight
            past = load(distances, 0, t)
            joint = past + load(distances, 1, t)
            slope -= weight * load(distances, 3, t) + marginal * load(distances, 2, t)
            weight *= (df + rows) / (df - 2.0 + joint)
            marginal *= (df + past_rows) / (df - 2.0 + past)
            slope += (weight * joint + marginal * past) * (1.0 / (df - 2.0))
            past_weight = weight + marginal
        store(out, 0, t, past_weight)
        store(out, 1, t, weight)
    if m >= p.gaussian:
        p.slopes.df[m] = 0.5 * total(slope) + total(count) * student_constant(df, rows)[1]
        if past_rows:
            p.slopes.df[m] += total(past_count - count) * student_constant(df, past_rows)[1]
    return total(past_count), total(count)


@inner
def weighted_moments(p: Problem, out: Mat, sums: Mat, rows: Mat, count: int, split: int) -> None:
    """Weighted sums of ``count`` rows, and of their products with the data.

    The weights are ``p.weighted``'s row 0 for the rows before ``split``, then its row 1. Only
    the part of a triangle that ends in the data's last column is certain to be filled.
    """
    columns, periods = p.lagged + p.dim, p.mixture.periods
    fill(out, 0.0, count, columns)
    fill(sums, 0.0, 1, count)
    for first in range(0, periods, STRETCH):
        length, data = min(STRETCH, periods - first), at(p.by_period, first, 0)
        for top in range(0, count, 2 * LANES):
            block = min(2 * LANES, count - top)
            for i in range(top, top + block):
                weights, row = at(p.weighted, 0 if i < split else 1, first), at(rows, i, first)
                left = right = splat(0.0)
                for t in range(0, length, 2 * LANES):
                    one = load(weights, 0, t) * load(row, 0, t)
                    other = load(weights, 0, t + LANES) * load(row, 0, t + LANES)
                    store(p.scaled, i - top, t, one)
                    store(p.scaled, i - top, t + LANES, other)
                    left, right = left + one, right + other
                sums[i] += total(left + right)
            shape = (block, length, columns - count + top + block)
            product(at(out, top, 0), at(out, top, 0), p.scaled, 1, data, shape, True)


@inner
def _covariance_slope(out: Mat, scatter: Mat, count: float, whitener: Mat, size: int) -> None:
    """K' (scatter - count I) K / 2 from the lower triangle of ``scatter``, which is used up.

    ``out`` has 2 ``size`` rows.
    """
    for i in range(size):
        for j in range(i):
            scatter[i, j] = scatter[j, i] = 0.5 * scatter[i, j]
        scatter[i, i] = 0.5 * (scatter[i, i] - count)
    half = at(out, size, 0)
    multiply(half, scatter, whitener, size, size, size)
    multiply_transposed(out, whitener, half, size, size, size)


@inner
def _through_lyapunov(p: Problem, m: int, adjoint: Mat, d_cov: Mat) -> None:
    """Pass the derivative in the lags' covariance on to the AR matrices and the covariance."""
    dim, lagged, work = p.dim, p.lagged, p.work
    ar, d_ar = at(p.values.ar, m * dim, 0), at(p.slopes.ar, m * dim, 0)
    companion(p.doubling, ar, dim, lagged, False)
    solve_lyapunov(adjoint, p.doubling, lagged)
    companion(work, ar, dim, lagged, False)
    half, whole = square(p, 1), square(p, 2)
    multiply(half, adjoint, work, dim, lagged, lagged)
    multiply(whole, half, at(p.stationary, m * lagged, 0), dim, lagged, lagged)
    for i in range(dim):
        for j in range(0, lagged, LANES):
            store(d_ar, i, j, load(d_ar, i, j) + 2.0 * load(whole, i, j))
        for j in range(dim):
            d_cov[i, j] += adjoint[i, j]


@inner
def _through_location(p: Problem, m: int, d_intercept: Mat, d_mean: Mat) -> None:
    """Join the derivatives in the intercept and the mean, of which only one is a parameter."""
    dim, system, out = p.dim, p.work, at(p.slopes.location, m, 0)
    if not (p.by_mean or p.past_rows):
        for i in range(dim):
            out[i] = d_intercept[i]
        return
    long_run_matrix(system, at(p.values.ar, m * dim, 0), dim, p.lagged, True)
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
        for start in range(0, p.lagged, dim):
            for j in range(dim):
                d_ar[i, start + j] += pull * p.means[m, j]


@inner
def _through_factor(p: Problem, m: int, d_cov: Mat) -> None:
    dim, factor, out = p.dim, at(p.values.cov, m * p.dim, 0), at(p.slopes.cov, m * p.dim, 0)
    multiply(p.work, d_cov, factor, dim, dim, dim)
    for k in range(dim):
        slope = 0.0
        for i in range(dim):
            slope += factor[i, k] * p.work[i, k]
            out[i, k] = 2.0 * p.values.scales[m, k] * p.work[i, k]
        p.slopes.scales[m, k] = slope


@inner
def _transposed_times(out: Mat, whitener: Mat, vector: Mat, size: int, dim: int) -> None:
    """K' vector, with its blocks of length ``dim`` added up."""
    spare = at(out, 1, 0)
    multiply(spare, vector, whitener, 1, size, size)
    for i in range(dim):
        value = 0.0
        for j in range(i, size, dim):
            value += spare[j]
        out[i] = value


@inner
def regime_gradient(p: Problem, m: int) -> None:
    """Fill regime m's part of ``p.slopes`` from the mixture's ``d_density`` and ``d_past``."""
    dim, lagged, past_rows, rows = p.dim, p.lagged, p.past_rows, p.past_rows + p.dim
    whitener, error_whitener = at(p.whitener, m * rows, 0), at(p.error_whitener, m * dim, 0)
    cross, flipped, scatter, adjoint = p.work, square(p, 1), square(p, 2), square(p, 3)
    d_cov, sums = square(p, 5), square(p, 6)
    d_intercept, d_mean = at(sums, 1, 0), at(sums, 2, 0)

    past_count, count = _period_weights(p, m, p.weighted)
    weighted_moments(p, cross, sums, at(p.whitened, m * rows, 0), rows, past_rows)
    d_ar = at(p.slopes.ar, m * dim, 0)
    multiply_transposed(d_ar, error_whitener, at(cross, past_rows, 0), dim, dim, lagged)
    _transposed_times(d_intercept, error_whitener, at(sums, 0, past_rows), dim, dim)

    # The scatter of the whitened data is its moments with the data, whitened once more.
    transpose(flipped, whitener, rows, 1 + lagged + dim)
    multiply(scatter, cross, at(flipped, 1, 0), rows, lagged + dim, rows)
    for i in range(rows):
        for j in range(0, rows, LANES):
            store(scatter, i, j, load(scatter, i, j) + sums[i] * load(flipped, 0, j))
    _covariance_slope(d_cov, at(scatter, past_rows, past_rows), count, error_whitener, dim)
    if past_rows:
        past_whitener = at(p.past_whitener, m * lagged, 0)
        _transposed_times(d_mean, past_whitener, sums, lagged, dim)
        _covariance_slope(adjoint, scatter, past_count, past_whitener, lagged)
        _through_lyapunov(p, m, adjoint, d_cov)
    else:
        fill(d_mean, 0.0, 1, dim)
    _through_location(p, m, d_intercept, d_mean)
    if p.covariance_form == COVARIANCE:
        for i in range(dim):
            for j in range(dim):
                p.slopes.cov[m * dim + i, j] = d_cov[i, j]
    else:
        _through_factor(p, m, d_cov)
