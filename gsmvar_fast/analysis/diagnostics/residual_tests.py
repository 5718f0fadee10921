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
from ..inference.derivatives import Curvature, curvature_of, jacobian, scores_and_outer_product
from ..inference.hypotheses import chi_squared_test
from ..options import WholeNumbers, generator
from .quantile_residuals import quantile_residuals, residuals_of

Test = tuple[str, int]


def _whole_periods(residuals: np.ndarray, lags: int) -> np.ndarray:
    """Which periods have their residual and these many lags of it, so that nothing is spliced."""
    is_known = ~np.isnan(residuals[:, :1])
    return is_known[:, 0] & (stack_lags(is_known, lags, 0)[:-1].all(axis=1) if lags else True)


def _factors(residuals: np.ndarray, test: Test) -> tuple[np.ndarray, np.ndarray]:
    """For each of the ``_whole_periods``, two rows whose products are the test's moments."""
    (kind, lags), periods = test, _whole_periods(residuals, test[1])
    if kind == "normality":
        powers = np.hstack([residuals**2 - 1, residuals**3, residuals**4 - 3])[periods]
        return powers, np.ones((len(powers), 1))
    series = residuals if kind == "autocorrelation" else residuals**2 - 1
    return series[periods], stack_lags(series, lags, 0)[:-1][periods]


def _moments(residuals: np.ndarray, test: Test) -> np.ndarray:
    """All have mean zero if the model is right."""
    left, right = _factors(residuals, test)
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def _mean_moments(residuals: np.ndarray, test: Test) -> np.ndarray:
    left, right = _factors(residuals, test)
    return (left.T @ right).ravel() / len(left)


def _covariances(estimate: Estimate, curvature: Curvature, tests: list[Test]) -> list[np.ndarray]:
    """Each test's V, from the model's data."""
    chart, residuals = curvature.chart, quantile_residuals(estimate)
    scores, outer = scores_and_outer_product(estimate, curvature)
    outer /= estimate.used.sum()
    inverse = inverse_of(outer, "The outer product of the scores", curvature.free_names)

    def all_means(point: np.ndarray) -> np.ndarray:
        parts, filtered = chart.centred.unpack(point), chart.evaluator.filter(point)
        moved = residuals_of(chart.observed, parts, filtered.log_weights)
        return np.concatenate([_mean_moments(moved, test) for test in tests])

    slopes, covariances = jacobian(all_means, curvature), []
    for test in tests:
        moments, own_scores = _moments(residuals, test), scores[_whole_periods(residuals, test[1])]
        slope, slopes = np.split(slopes, [moments.shape[1]])
        cross = moments.T @ own_scores / len(moments) @ inverse @ slope.T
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
    if _whole_periods(residuals, max(lags, default=0)).sum() < 2:
        raise InputError(f"The gaps leave no stretch long enough for {max(lags)} lags; test fewer.")
    kinds = ("autocorrelation", "heteroskedasticity")
    tests = [("normality", 0), *((kind, lag) for kind in kinds for lag in lags)]
    source = estimate  # of the moments' covariance
    if estimate.layout.rule.is_exact:
        source = restated(estimate, estimate.parts, exact=False)
    rows = int(estimate.used.sum())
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
