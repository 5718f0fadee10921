"""F tests of whether the quantile residuals, or their sizes, depend on their own past.

Each is a regression on those lags and on the terms through which an error in the estimate reaches
the series (Breusch 1978, Godfrey 1978). So it needs no scores, however many parameters there are.
"""

import warnings
from collections.abc import Sequence
from itertools import cycle

import numpy as np
from scipy import special

from gsmvar_fast.errors import InferenceWarning
from gsmvar_fast.forecast.conditional import conditional_moments, sample_terms
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.quantities import stack_lags

from ..covariance import refuse_if_shrunk
from ..hypotheses import HypothesisTest
from .quantile_residuals import has_normal_errors

KINDS = ("autocorrelation", "heteroskedasticity")
# Of columns of unit length, less than this is left of one that the others span.
_DEPENDENT = 1e-7
# Tests hold their size from so many periods per term of the fit; the F tests from fewer.
_AMPLE, _AMPLE_FOR_F = 15, 5


def _span_of(columns: np.ndarray) -> np.ndarray:
    """An orthonormal basis."""
    lengths = np.linalg.norm(columns, axis=0)
    left, values, _ = np.linalg.svd(columns / np.where(lengths, lengths, 1), full_matrices=False)
    return left[:, values > _DEPENDENT]


def fitted_terms(estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """Bases, over the periods that count, of what estimation moves: the mean and the spread.

    A regime's regression terms reach a residual times its weight, over the period's spread.
    """
    dim, used = estimate.layout.dim, estimate.used
    volumes = np.linalg.slogdet(conditional_moments(estimate).cov[used])[1]
    spread = np.exp((volumes - volumes.mean()) / (2 * dim))[:, None]
    weights = estimate.filtered.predicted[used]
    lags, regressors = (each[used] - each[used].mean(axis=0) for each in sample_terms(estimate))
    terms = [
        weight[:, None] * np.column_stack([np.ones(len(lags)), lags[:, : dim * order], regressors])
        for weight, order in zip(weights.T, estimate.spec.regime_lags, strict=True)
    ]
    return _span_of(np.hstack(terms) / spread), _span_of(np.hstack([weights, 1 / spread]))


def sizes_of(residuals: np.ndarray) -> np.ndarray:
    """Centred absolute values. Products of squares have too long a tail for usual samples."""
    return abs(residuals) - np.nanmean(abs(residuals), axis=0)


def _lagged(series: np.ndarray, lags: int) -> np.ndarray:
    """With the mean of zero before the sample and in its gaps, so that no period is lost."""
    return np.nan_to_num(stack_lags(series, lags, 0)[:-1])


def _rao_test(kind: str, series: np.ndarray, past: np.ndarray, given: np.ndarray) -> HypothesisTest:
    """Wilks' ratio with Bartlett's factor, and the p-value of Rao's F."""
    (periods, dim), added = series.shape, past.shape[1]
    df, spare = dim * added, periods - given.shape[1] - added
    if spare < dim:
        return HypothesisTest(kind, np.nan, df, np.nan)
    series, past = (_span_of(each - given @ (given.T @ each)) for each in (series, past))
    correlations = np.linalg.svd(past.T @ series, compute_uv=False)
    log_ratio = -np.log(np.maximum(1 - correlations**2, 1e-300)).sum()
    factor = spare - (dim - added + 1) / 2
    root = np.sqrt((df**2 - 4) / (dim**2 + added**2 - 5)) if df > 2 else 1.0
    p_value = special.betainc((factor * root + 1 - df / 2) / 2, df / 2, np.exp(-log_ratio / root))
    return HypothesisTest(kind, float(factor * log_ratio), df, float(p_value))


def warn_if_crowded(tests: str, terms: np.ndarray, least: int = _AMPLE) -> None:
    """Where a fit has fewer than ``least`` periods for each of its ``fitted_terms``."""
    periods, count = terms.shape
    if periods < least * count:
        warnings.warn(
            f"{tests}: the fit has {count} terms in each equation, and its {periods} periods are"
            f" fewer than {least} for each.",
            InferenceWarning,
            stacklevel=5,
        )


def check_published(tests: str, estimate: Estimate) -> None:
    """The papers' forms need free parameters, and even then miss their level."""
    refuse_if_shrunk(f"The published form of {tests}", estimate, "Use the default form.")
    warnings.warn(
        f"The published form of {tests} is for comparison with other programs: in samples of usual"
        " size it misses its level, often by far. The default form holds it.",
        InferenceWarning,
        stacklevel=4,
    )


def serial_tests(
    estimate: Estimate, residuals: np.ndarray, lags: Sequence[int]
) -> list[HypothesisTest]:
    """Of each of the ``KINDS``, up to each of the lags."""
    used, tested, terms = estimate.used, (residuals, sizes_of(residuals)), fitted_terms(estimate)
    tests = [
        _rao_test(kind, series[used], _lagged(series, lag)[used], given)
        for kind, series, given in zip(KINDS, tested, terms, strict=True)
        for lag in lags
    ]
    if lost := [lag for lag, test in zip(cycle(lags), tests) if np.isnan(test.p_value)]:
        warnings.warn(
            f"A test with {min(lost)} lags or more has too many terms for {used.sum()} periods."
            " Test fewer lags.",
            InferenceWarning,
            stacklevel=4,
        )
    if tests and not has_normal_errors(estimate):
        warn_if_crowded(
            "The F tests of the residuals are only a rough guide", terms[0], _AMPLE_FOR_F
        )
    return tests
