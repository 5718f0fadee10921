"""The data of a likelihood, laid out so that no value is stored once for each of its lags."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided
from numpy.typing import NDArray

from .linalg import STRIP
from .machine.compiler import Kernel
from .machine.lanes import LANES
from .machine.memory import Ints, Mat, Struct, aligned, allocate, padded

# Periods that are worked through at a time, so that they stay in the first-level cache.
STRETCH = 4 * STRIP


class Term(NamedTuple):
    """A kernel whose result is added to the log-likelihood, and the maker of its struct.

    ``build`` takes the ``Problem``. The kernel reads its ``values`` and, when asked for the
    gradient, adds to its ``slopes``. A maximum may lie on a kink of a term that ``has_kinks``.
    """

    kernel: Kernel
    build: Callable[..., Struct]
    has_kinks: bool = False


class Sample(NamedTuple):
    """The data of a likelihood, and any further ``terms``. The first ``skip`` rows are lags."""

    values: Mat  # (rows, dim)
    skip: int
    covariates: Mat  # (rows - skip, any), for the rule
    # Added to the log-likelihood, to undo a change of units: for each period, and once.
    period_constant: float = 0.0
    first_constant: float = 0.0
    period_weights: Mat | None = None  # (rows - skip,): factors on the periods' log-likelihoods
    regressors: Mat | None = None  # (rows, any)
    used: NDArray[np.bool_] | None = None  # (rows - skip,): which periods count, if not all do
    terms: tuple[Term, ...] = ()
    lag_covariates: Mat | None = None  # (lags, any): a mean-adjusted chain moves through those rows


class Design(Struct):
    """Two views of the terms, which are any own regressors and the lags, and of the observation."""

    series: Mat  # a row per variable, and more for any own regressors
    offsets: Ints  # where in ``series`` each term's first period is, then the observation's
    by_period: Mat  # a row per period: the observation, then the terms


def windows_of(values: Mat, lags: int) -> Mat:
    """A row per period: its values, then their lags. Reversed in time, the rows can overlap."""
    periods, dim = len(values) - lags, values.shape[1]
    reversed_values = np.append(values[::-1], np.zeros(LANES))
    return as_strided(reversed_values, (periods, dim * (lags + 1) + LANES), (8 * dim, 8))[::-1]


def build_design(sample: Sample, lags: int, own_regressors: int) -> Design:
    """Lags are newest first."""
    values = sample.values[sample.skip - lags :]
    periods, dim = len(values) - lags, values.shape[1]
    series = allocate(dim + own_regressors, lags + padded(periods, STRIP))
    series[:dim, : len(values)] = values.T
    starts = np.arange(len(series)) * series.shape[1]
    of_lags = [starts[:dim] + lags - lag for lag in range(1, lags + 1)]
    offsets = np.concatenate([starts[dim:], *of_lags, starts[:dim] + lags])
    by_period = windows_of(values, lags)
    if own_regressors and sample.regressors is not None:
        regressors = sample.regressors[sample.skip :]
        series[dim:, :periods] = regressors.T
        by_period = aligned(np.hstack([by_period[:, :dim], regressors, by_period[:, dim:]]))
    return Design(series=series, offsets=offsets, by_period=by_period)
