"""The tests of the quantile residuals as Kalliovirta and Saikkonen (2010) define them."""

import warnings

import numpy as np

from gsmvar_fast import limits
from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.forecast.simulation.paths import simulated_sample
from gsmvar_fast.messages import input_error, worded
from gsmvar_fast.record import ModelRecord
from gsmvar_fast.specs.conversions import in_order_of_size, restated
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.quantities import stack_lags

from ..covariance import inverse_of
from ..derivatives import Curvature, curvature_of, jacobian, scores_and_outer_product
from ..hypotheses import HypothesisTest, chi_squared_test
from .quantile_residuals import quantile_residuals, residuals_of, whole_periods

Test = tuple[str, int]


def _factors(residuals: np.ndarray, test: Test) -> tuple[np.ndarray, np.ndarray]:
    """For each of the ``whole_periods``, two rows whose products are the test's moments."""
    (kind, lags), periods = test, whole_periods(residuals, test[1])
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
        quantities, filtered = chart.centred.unpack(point), chart.evaluator.filter(point)
        moved = residuals_of(chart.observed, quantities, filtered)
        return np.concatenate([_mean_moments(moved, test) for test in tests])

    slopes, covariances = jacobian(all_means, curvature), []
    for test in tests:
        moments, own_scores = _moments(residuals, test), scores[whole_periods(residuals, test[1])]
        slope, slopes = np.split(slopes, [moments.shape[1]])
        cross = moments.T @ own_scores / len(moments) @ inverse @ slope.T
        covariances.append(
            slope @ inverse @ slope.T + cross + cross.T + moments.T @ moments / len(moments)
        )
    return covariances


def published_tests(
    record: ModelRecord, tests: list[Test], simulated_rows: int | None, rng: np.random.Generator
) -> list[HypothesisTest]:
    """The moments' covariance comes from the data, or from so many simulated periods."""
    estimate, curvature = record.estimate, record.curvature
    residuals, dim = quantile_residuals(estimate), estimate.layout.dim
    source = estimate  # of the moments' covariance
    if estimate.layout.rule.is_exact:
        source = restated(estimate, estimate.quantities, exact=False)
    rows = int(estimate.used.sum())
    if simulated_rows is not None:
        rows = limits.whole_number("simulated_rows", simulated_rows, rows, limits.ROWS // 2)
    if rows <= curvature.free.sum():
        raise input_error(
            "The published tests need more periods than parameters, and have {} for {}. Use the"
            " default tests, or more `simulated_rows`.",
            rows,
            curvature.free.sum(),
        )
    width = dim**2 * max(lags or 3 for _, lags in tests)
    limits.check_cells("The tests' moments", width * (rows + 4 * width), "Test fewer lags.")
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
                worded(
                    "The {} test with {} lags has {} moments, too many for {} periods to give"
                    " their covariance. Use fewer lags, or `simulated_rows=`.",
                    test[0],
                    test[1],
                    len(total),
                    rows,
                ),
                InferenceWarning,
                stacklevel=4,
            )
        results.append(chi_squared_test(test[0], statistic, len(total)))
    return results
