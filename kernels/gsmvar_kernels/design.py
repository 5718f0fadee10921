"""The data of a likelihood, laid out so that no value is stored once for each of its lags."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import as_strided

from .linalg import STRIP
from .machine.lanes import LANES
from .machine.memory import Ints, Mat, Struct, aligned, allocate, padded

# Periods that are worked through at a time, so that they stay in the first-level cache.
STRETCH = 4 * STRIP


class Sample(NamedTuple):
    """The data of a likelihood. The first ``skip`` rows serve only as lags."""

    values: Mat  # (rows, dim)
    skip: int
    covariates: Mat  # (rows - skip, any), for the rule
    # Added to the log-likelihood, to undo a change of units: for each period, and once.
    period_constant: float = 0.0
    first_constant: float = 0.0
    targets: Mat | None = None  # (rows - skip, dim): explain these by the lags of ``values``


class Design(Struct):
    """Two views of the regressors and the observations."""

    series: Mat  # a row per variable, and more for any targets
    offsets: (
        Ints  # where in ``series`` the first period of each lag begins, then of the observation
    )
    by_period: Mat  # a row per period: the observation, then the lags


def build_design(sample: Sample, lags: int) -> Design:
    """Lags are newest first."""
    values = sample.values[sample.skip - lags :]
    periods, dim = len(values) - lags, values.shape[1]
    series = allocate(dim if sample.targets is None else 2 * dim, lags + padded(periods, STRIP))
    series[:dim, : len(values)] = values.T
    starts = np.arange(dim) * series.shape[1]
    offsets = np.concatenate([starts + lags - lag for lag in [*range(1, lags + 1), 0]])
    # With time reversed, a period's row is a window that overlaps its neighbours'.
    reversed_values = np.append(values[::-1], np.zeros(LANES))
    window = (periods, dim * (lags + 1) + LANES)
    by_period = as_strided(reversed_values, window, (8 * dim, 8), writeable=False)[::-1]
    if sample.targets is not None:
        series[dim:, lags : len(values)] = sample.targets.T
        offsets[-dim:] += dim * series.shape[1]
        by_period = aligned(by_period)
        by_period[:, :dim] = sample.targets
    return Design(series=series, offsets=offsets, by_period=by_period)
