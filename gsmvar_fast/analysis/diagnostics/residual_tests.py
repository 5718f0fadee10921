"""Tests of the quantile residuals that allow for estimation (Kalliovirta and Saikkonen 2010)."""

import warnings

import numpy as np
import pandas as pd

from ... import limits
from ...arguments import as_list
from ...errors import InferenceWarning, InputError
from ...parameters.estimate import Estimate
from ...parameters.parts import stack_lags
from ..conversions import in_order_of_size, restated
from ..dynamics.simulation import simulated_sample
from ..inference.covariance import inverse_of
from ..inference.derivatives import Curvature, curvature_of, jacobian, period_scores
from ..inference.hypotheses import chi_squared_test
from ..options import WholeNumbers, generator
from .quantile_residuals import quantile_residuals, residuals_of

Test = tuple[str, int]


def _moments(residuals: np.ndarray, test: Test) -> np.ndarray:
    """A row for each period from the test's lag on; all have mean zero if the model is right."""
    kind, lags = test
    if kind == "normality":
        return np.hstack([residuals**2 - 1, residuals**3, residuals**4 - 3])
    series = residuals if kind == "autocorrelation" else residuals**2 - 1
    products = series[lags:, :, None] * stack_lags(series, lags, lags)[:-1, None, :]
    return products.reshape(len(products), -1)


def _mean_moments(residuals: np.ndarray, test: Test) -> np.ndarray:
    kind, lags = test
    if kind == "normality":
        return _moments(residuals, test).mean(axis=0)
    series = residuals if kind == "autocorrelation" else residuals**2 - 1
    return (series[lags:].T @ stack_lags(series, lags, lags)[:-1]).ravel() / (len(series) - lags)


def _covariances(estimate: Estimate, curvature: Curvature, tests: list[Test]) -> list[np.ndarray]:
    """Each test's V, from the model's data."""
    chart, residuals = curvature.chart, quantile_residuals(estimate)
    scores = period_scores(estimate, curvature)
    outer, values = scores.T @ scores / len(scores), estimate.values - chart.centre
    inverse = inverse_of(outer, "The outer product of the scores", curvature.free_names)

    def all_means(point: np.ndarray) -> np.ndarray:
        parts, filtered = chart.centred.unpack(point), chart.evaluator.filter(point)
        moved = residuals_of(estimate.layout, parts, values, filtered.log_weights)
        return np.concatenate([_mean_moments(moved, test) for test in tests])

    slopes, covariances = jacobian(all_means, curvature), []
    for test in tests:
        moments = _moments(residuals, test)
        slope, slopes = np.split(slopes, [moments.shape[1]])
        cross = moments.T @ scores[test[1] :] / len(moments) @ inverse @ slope.T
        covariances.append(
            slope @ inverse @ slope.T + cross + cross.T + moments.T @ moments / len(moments)
        )
    return covariances


def quantile_residual_tests(
    estimate: Estimate,
    curvature: Curvature,
    lags: WholeNumbers,
    simulated_rows: int | None,
    seed: int | None,
) -> pd.DataFrame:
    """Columns test, lags, statistic, df and p_value."""
    residuals, dim = quantile_residuals(estimate), estimate.layout.dim
    lags = [limits.whole_number("lags", lag, 1, len(residuals) - 2) for lag in as_list(lags)]
    kinds = ("autocorrelation", "heteroskedasticity")
    tests = [("normality", 0), *((kind, lag) for kind in kinds for lag in lags)]
    source = estimate  # of the moments' covariance
    if estimate.layout.rule.is_exact:
        source = restated(estimate, estimate.parts, exact=False)
    rows = len(residuals)
    if simulated_rows is not None:
        rows = limits.whole_number("simulated_rows", simulated_rows, rows, limits.ROWS // 2)
    width = dim**2 * max(lags, default=3)
    limits.check_cells("The tests' moments", width * (rows + 4 * width), "Test fewer lags.")
    rng = generator(seed)
    if simulated_rows is not None:
        # The same random numbers then draw the same regimes under any numbering.
        sample = simulated_sample(in_order_of_size(source), rng, rows)
        source = source.with_data(sample)
    if source is not estimate:
        curvature = curvature_of(source, curvature.chart.edges)
    results = []
    for test, spread in zip(tests, _covariances(source, curvature, tests), strict=True):
        moments = _moments(residuals, test)
        total, statistic = moments.sum(axis=0), np.nan
        try:
            statistic = total @ inverse_of(spread, "V", range(len(spread))) @ total / len(moments)
        except InputError:
            warnings.warn(
                f"The {test[0]} test with {test[1]} lags has {len(total)} moments, too many for"
                f" {rows} periods to give their covariance. Use fewer lags, or simulated_rows=.",
                InferenceWarning,
                stacklevel=3,
            )
        results.append(
            (*test, statistic, len(total), chi_squared_test("", statistic, len(total)).p_value)
        )
    return pd.DataFrame(results, columns=["test", "lags", "statistic", "df", "p_value"])
