"""F tests of whether the quantile residuals, or their sizes, depend on their own past.

Each is a regression on those lags and on the terms through which an error in the estimate reaches
the series (Breusch 1978, Godfrey 1978). So it needs no scores, however many parameters there are.
"""

import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import special

from ...errors import InferenceWarning
from ...parameters.estimate import Estimate
from ...parameters.parts import stack_lags
from ..conditional import sample_terms, variance_factors
from ..inference.hypotheses import HypothesisTest

KINDS = ("autocorrelation", "heteroskedasticity")
# Of columns of unit length, less than this is left of one that the others span.
_DEPENDENT = 1e-7


def table_of_tests(tests: Sequence[HypothesisTest], lags: Sequence[int]) -> pd.DataFrame:
    """Columns test, lags, statistic, df and p_value."""
    rows = [(t.name, lag, t.statistic, t.df, t.p_value) for t, lag in zip(tests, lags, strict=True)]
    return pd.DataFrame(rows, columns=["test", "lags", "statistic", "df", "p_value"])


def span_of(columns: np.ndarray) -> np.ndarray:
    """An orthonormal basis."""
    lengths = np.linalg.norm(columns, axis=0)
    left, values, _ = np.linalg.svd(columns / np.where(lengths, lengths, 1), full_matrices=False)
    return left[:, values > _DEPENDENT]


def fitted_terms(estimate: Estimate) -> np.ndarray:
    """A basis, over the periods that count, of each regime's regression terms times its weight."""
    dim, used = estimate.layout.dim, estimate.used
    lags, regressors = (each[used] - each[used].mean(axis=0) for each in sample_terms(estimate))
    terms = [
        weight[:, None] * np.column_stack([np.ones(len(lags)), lags[:, : dim * order], regressors])
        for weight, order in zip(_weights(estimate).T, estimate.spec.regime_lags, strict=True)
    ]
    return span_of(np.hstack(terms))


def _weights(estimate: Estimate) -> np.ndarray:
    return estimate.filtered.predicted[estimate.used]


def _spread_terms(estimate: Estimate) -> np.ndarray:
    """The same for the terms of the conditional variance."""
    lags, weights = sample_terms(estimate)[0][estimate.used], _weights(estimate)
    factors = variance_factors(estimate.layout, estimate.parts, lags)
    return span_of(np.hstack([weights, weights * np.log(factors)]))


def sizes_of(residuals: np.ndarray) -> np.ndarray:
    """Centred absolute values. Products of squares have too long a tail for usual samples."""
    return abs(residuals) - np.nanmean(abs(residuals), axis=0)


def lagged(series: np.ndarray, lags: int) -> np.ndarray:
    """With the mean of zero before the sample and in its gaps, so that no period is lost."""
    return np.nan_to_num(stack_lags(series, lags, 0)[:-1])


def _rao_test(kind: str, series: np.ndarray, past: np.ndarray, given: np.ndarray) -> HypothesisTest:
    """Wilks' ratio with Bartlett's factor, and the p-value of Rao's F."""
    (periods, dim), added = series.shape, past.shape[1]
    df, spare = dim * added, periods - given.shape[1] - added
    if spare < dim:
        return HypothesisTest(kind, np.nan, df, np.nan)
    series, past = (span_of(each - given @ (given.T @ each)) for each in (series, past))
    correlations = np.linalg.svd(past.T @ series, compute_uv=False)
    log_ratio = -np.log(np.maximum(1 - correlations**2, 1e-300)).sum()
    factor = spare - (dim - added + 1) / 2
    root = np.sqrt((df**2 - 4) / (dim**2 + added**2 - 5)) if df > 2 else 1.0
    p_value = special.betainc((factor * root + 1 - df / 2) / 2, df / 2, np.exp(-log_ratio / root))
    return HypothesisTest(kind, float(factor * log_ratio), df, float(p_value))


def serial_tests(
    estimate: Estimate, residuals: np.ndarray, lags: Sequence[int]
) -> list[HypothesisTest]:
    """Of each of the ``KINDS``, up to each of the lags."""
    used = estimate.used
    tested = (residuals, fitted_terms(estimate)), (sizes_of(residuals), _spread_terms(estimate))
    tests = [
        _rao_test(kind, series[used], lagged(series, lag)[used], given)
        for kind, (series, given) in zip(KINDS, tested, strict=True)
        for lag in lags
    ]
    if lost := [
        lag for lag, test in zip(2 * [*lags], tests, strict=True) if np.isnan(test.p_value)
    ]:
        warnings.warn(
            f"A test with {min(lost)} lags or more has too many terms for {used.sum()} periods."
            " Test fewer lags.",
            InferenceWarning,
            stacklevel=4,
        )
    return tests
