"""Portmanteau tests for autocorrelation and heteroskedasticity that a model has left."""

import numpy as np
import pandas as pd
from scipy import special

from gsmvar_fast import limits
from gsmvar_fast.arguments import as_list
from gsmvar_fast.errors import InputError
from gsmvar_fast.forecast.conditional import errors, pearson_residuals, whitened
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import WholeNumbers, checked_flag
from gsmvar_fast.specs.parameters.estimate import Estimate

from .quantile_residuals import quantile_residuals
from .serial_tests import KINDS, check_published, fitted_terms, sizes_of, warn_if_crowded

_USUAL_LAGS = 12


def portmanteau_tests(
    estimate: Estimate, lags: WholeNumbers | None, published: bool
) -> pd.DataFrame:
    """See ``Model.portmanteau_tests``."""
    order, dim, used = estimate.spec.max_lags, estimate.layout.dim, estimate.used
    chosen = np.array(_checked_lags(lags, order, int(used.sum())))
    if checked_flag("published", published):
        check_published("the portmanteau tests", estimate)
        squares = pearson_residuals(estimate).to_numpy() ** 2
        tested = errors(estimate).to_numpy(), squares - np.nanmean(squares, axis=0)
    else:
        residuals = quantile_residuals(estimate)
        tested = residuals, sizes_of(residuals)
        if estimate.is_shrunk:  # the degrees of freedom take the terms as fitted freely
            terms = fitted_terms(estimate)[0]
            residuals[used] -= terms @ (terms.T @ residuals[used])
    white, pairs = [_white(each, used) for each in tested], _pairs(used, chosen.max())
    statistics = np.concatenate([_statistics(each, pairs)[chosen - 1] for each in white])
    if published:
        dfs = np.tile(dim**2 * (chosen - order), 2)
    else:
        dfs = np.append(_df_left(estimate, white[0], pairs)[chosen - 1], dim**2 * chosen)
    columns = {"statistic": statistics, "df": dfs, "p_value": special.chdtrc(dfs, statistics)}
    return pd.DataFrame(
        {"test": np.repeat(KINDS, len(chosen)), "lags": np.tile(chosen, 2)} | columns
    )


def _checked_lags(lags: WholeNumbers | None, order: int, periods: int) -> list[int]:
    if periods <= order + 1:
        raise InputError(
            f"The test needs more lags than the model's {order}, and {periods} periods are too few."
        )
    if lags is None:
        return [min(max(_USUAL_LAGS, 2 * order), periods - 1)]
    chosen = [limits.whole_number("lags", lag, 1, periods - 1) for lag in as_list(lags)]
    if not chosen:
        raise input_error("`lags` is an empty list; name at least one, or leave it out.")
    if min(chosen) <= order:
        raise input_error(
            "`lags` must exceed the model's lag order, {}: with {} the test has no degrees of"
            " freedom.",
            order,
            min(chosen),
        )
    return chosen


def _white(series: np.ndarray, used: np.ndarray) -> np.ndarray:
    """With a unit moment matrix, and zeros in the periods that do not count."""
    series = np.where(used[:, None], series, 0.0)
    try:
        with np.errstate(divide="raise", invalid="raise"):
            return whitened(series.T @ series / used.sum(), series)
    except (np.linalg.LinAlgError, FloatingPointError):
        raise InputError(
            "The residuals, or their sizes, are linearly dependent, so they cannot be tested."
        ) from None


def _pairs(used: np.ndarray, lags: int) -> np.ndarray:
    """By lag, how many pairs of periods that both count lie so far apart."""
    pairs = np.array([np.sum(used[lag:] & used[:-lag]) for lag in range(1, lags + 1)])
    if not pairs.all():
        raise InputError(
            f"The gaps leave no two periods that are {pairs.argmin() + 1} apart; test fewer lags."
        )
    return pairs


def _statistics(white: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """Up to each lag."""
    squares = [np.sum((white[lag:].T @ white[:-lag]) ** 2) for lag in range(1, len(pairs) + 1)]
    return np.cumsum(squares / pairs)


def _df_left(estimate: Estimate, white: np.ndarray, pairs: np.ndarray) -> np.ndarray:
    """The statistic's mean under a right model, up to each lag.

    Residuals cannot correlate with the part of their lags that the fit's terms explain, and have
    the fewer periods to spread over. The usual count of d * d * (lags - p) ignores the second, and
    takes the first to be complete, which it is far from on persistent data.
    """
    layout, used, terms = estimate.layout, estimate.used, fitted_terms(estimate)[0]
    warn_if_crowded("The portmanteau test of autocorrelation is only a rough guide", terms)
    dim, (periods, count) = layout.dim, terms.shape
    left = np.empty(len(pairs))
    for lag in range(1, len(pairs) + 1):
        past = np.pad(white[:-lag], ((lag, 0), (0, 0)))[used]
        left[lag - 1] = dim * np.sum((past - terms @ (terms.T @ past)) ** 2) / pairs[lag - 1]
    left *= periods / max(periods - count, 1)
    # A coefficient that a constraint fixes takes nothing.
    fixed = 1 - len(layout.ar_block.names) / max(dim**2 * layout.spec.max_lags, 1)
    return np.cumsum(left + max(fixed, 0) * (dim**2 - left))
