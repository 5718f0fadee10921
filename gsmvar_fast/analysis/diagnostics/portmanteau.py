"""Portmanteau tests for autocorrelation and heteroskedasticity that a model has left."""

import numpy as np
import pandas as pd

from ... import limits
from ...arguments import as_list
from ...errors import InputError
from ...parameters.estimate import Estimate
from ..conditional import errors, pearson_residuals, whitened
from ..inference.hypotheses import chi_squared_test
from ..options import WholeNumbers

_USUAL_LAGS = 12


def portmanteau_tests(estimate: Estimate, lags: WholeNumbers | None) -> pd.DataFrame:
    """Columns test, lags, statistic, df and p_value."""
    order, dim = estimate.spec.max_lags, estimate.layout.dim
    chosen = _checked_lags(lags, order, int(estimate.used.sum()))
    squares = pearson_residuals(estimate).to_numpy() ** 2
    tested = {
        "autocorrelation": errors(estimate).to_numpy(),
        "heteroskedasticity": squares - np.nanmean(squares, axis=0),
    }
    rows = []
    for kind, series in tested.items():
        statistics = np.cumsum(_terms(series, estimate.used, max(chosen)))
        for lag in chosen:
            test = chi_squared_test(kind, statistics[lag - 1], dim**2 * (lag - order))
            rows.append((kind, lag, test.statistic, test.df, test.p_value))
    return pd.DataFrame(rows, columns=["test", "lags", "statistic", "df", "p_value"])


def _checked_lags(lags: WholeNumbers | None, order: int, periods: int) -> list[int]:
    if periods <= order + 1:
        raise InputError(
            f"The test needs more lags than the model's {order}, and {periods} periods are too few."
        )
    if lags is None:
        return [min(max(_USUAL_LAGS, 2 * order), periods - 1)]
    chosen = [limits.whole_number("lags", lag, 1, periods - 1) for lag in as_list(lags)]
    if not chosen:
        raise InputError("lags is an empty list; name at least one, or leave it out.")
    if min(chosen) <= order:
        raise InputError(
            f"lags must exceed the model's lag order, {order}: with {min(chosen)} the test has no"
            " degrees of freedom."
        )
    return chosen


def _terms(series: np.ndarray, used: np.ndarray, lags: int) -> np.ndarray:
    """What each lag adds to the statistic. Only pairs of periods that both count enter."""
    series = np.where(used[:, None], series, 0.0)
    try:
        with np.errstate(divide="raise", invalid="raise"):
            white = whitened(series.T @ series / used.sum(), series)
    except (np.linalg.LinAlgError, FloatingPointError):
        raise InputError(
            "The residuals, or their squares, are linearly dependent, so they cannot be tested."
        ) from None
    terms = np.empty(lags)
    for lag in range(1, lags + 1):
        if not (pairs := np.sum(used[lag:] & used[:-lag])):
            raise InputError(
                f"The gaps leave no two periods that are {lag} apart; test fewer lags."
            )
        terms[lag - 1] = np.sum((white[lag:].T @ white[:-lag]) ** 2) / pairs
    return terms
