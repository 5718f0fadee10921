"""The series along which the search divides a sample among regimes."""

import numpy as np

from gsmvar_kernels.machine.memory import Mat, allocate
from gsmvar_kernels.problem import Mixture
from gsmvar_kernels.search.rng import Dice
from gsmvar_kernels.search.splits import Splits

from ..ascent.space import SearchSpace


def build_splits(space: SearchSpace, mixture: Mixture, dice: Dice) -> Splits:
    """Levels, their changes, residuals and their volatility."""
    sample, one_way_order = space.sample, space.layout.rule.one_way_order
    residuals = np.zeros((mixture.periods, space.shape.dim))
    residuals[space.observed.used] = space.linear_residuals()
    residuals = (residuals / residuals.std(axis=0)).T
    volatility = _smoothed(np.vstack([residuals**2, (residuals**2).mean(axis=0)]), (0, 2, 6, 15))
    changes = _smoothed(np.diff(sample.values[sample.skip - 1 :], axis=0).T ** 2, (1, 2, 6))
    covariates = sample.covariates.T[1:]  # twice, as they are there to tell the regimes apart
    levels = np.vstack([sample.values[sample.skip - 1 : -1].T, covariates, covariates])

    def padded(series: np.ndarray) -> Mat:
        rows = allocate(len(series), mixture.width)
        rows[:, : mixture.periods] = series
        return rows

    return Splits(
        mixture=mixture,
        dice=dice,
        dim=space.shape.dim,
        levels=padded(levels),
        level_rows=len(levels),
        residuals=padded(residuals),
        volatility=padded(volatility),
        volatility_rows=len(volatility),
        changes=padded(changes),
        change_rows=len(changes),
        is_one_way=one_way_order is not None,
        one_way_order=np.array(() if one_way_order is None else one_way_order, np.int64),
        order=np.zeros(mixture.regimes, np.int64),
        shares=allocate(1, mixture.regimes),
        feature=allocate(1, mixture.width),
        left=allocate(1, mixture.width),
    )


def _smoothed(series: np.ndarray, reaches: tuple[int, ...]) -> np.ndarray:
    """Centred moving averages of each row, that reach this far to both sides."""
    time, reach = np.arange(series.shape[1]), np.array(reaches)[:, None]
    low, high = np.maximum(time - reach, 0), np.minimum(time + reach + 1, len(time))
    sums = np.hstack([np.zeros((len(series), 1)), series.cumsum(axis=1)])
    return ((sums[:, high] - sums[:, low]) / (high - low)).reshape(-1, len(time))
