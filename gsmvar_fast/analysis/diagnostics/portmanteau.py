"""Portmanteau tests for autocorrelation and heteroskedasticity that a model has left."""

import numpy as np
import pandas as pd

from ... import limits
from ...arguments import as_list
from ...errors import InputError
from ...parameters.estimate import Estimate
from ..conditional import errors, pearson_residuals, whitened
from ..inference.hypotheses import chi_squared_test
from ..options import WholeNumbers, checked_flag
from .quantile_residuals import quantile_residuals
from .serial_tests import KINDS, sizes_of, table_of_tests

_USUAL_LAGS = 12


def portmanteau_tests(
    estimate: Estimate, lags: WholeNumbers | None, published: bool
) -> pd.DataFrame:
    """See ``Model.portmanteau_tests``."""
    order, dim, used = estimate.spec.max_lags, estimate.layout.dim, estimate.used
    chosen = np.array(_checked_lags(lags, order, int(used.sum())))
    if checked_flag("published", published):
        squares = pearson_residuals(estimate).to_numpy() ** 2
        tested = errors(estimate).to_numpy(), squares - np.nanmean(squares, axis=0)
        dfs = 2 * [dim**2 * (chosen - order)]
    else:
        residuals = quantile_residuals(estimate)
        tested, dfs = (residuals, sizes_of(residuals)), [dim**2 * (chosen - order), dim**2 * chosen]
    tests = [
        chi_squared_test(kind, statistic, int(df))
        for kind, series, own in zip(KINDS, tested, dfs, strict=True)
        for statistic, df in zip(
            _terms(series, used, max(chosen)).cumsum()[chosen - 1], own, strict=True
        )
    ]
    return table_of_tests(tests, np.tile(chosen, 2).tolist())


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
