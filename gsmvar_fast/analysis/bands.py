"""Central bands over draws, such as histories, paths or refits."""

from collections.abc import Sequence

import numpy as np

from .. import limits
from .options import checked_levels


def central_band(draws: np.ndarray, level: float) -> np.ndarray:
    """The lower and upper quantiles over the first axis.

    With Weibull's positions a further draw falls inside with that probability, even for few draws.
    """
    (level,) = checked_levels(limits.real_number("level", level))
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")


def recentred(draws: np.ndarray, centre: np.ndarray) -> np.ndarray:
    """The draws, each moved along their own distribution until the median is at ``centre``.

    All ranks move by one step on the normal scale, as in Efron's bias-corrected percentiles, so
    the draws keep their order and their range. The step ends at a quartile: a longer one would
    pile them up at their extreme.
    """
    from scipy.special import ndtr, ndtri

    count, order = len(draws), np.argsort(draws, axis=0)
    ordered = np.take_along_axis(draws, order, 0)
    below = ((draws < centre).sum(axis=0) + (draws <= centre).sum(axis=0) + 1) / (2 * count + 2)
    scores = ndtri((np.argsort(order, axis=0) + 1) / (count + 1))
    step = ndtri(np.clip(below, 0.25, 0.75))
    ranks = np.clip(ndtr(scores + step) * (count + 1) - 1, 0, count - 1)
    lower, upper = (
        np.take_along_axis(ordered, rounded(ranks).astype(int), 0)
        for rounded in (np.floor, np.ceil)
    )
    return lower + ranks % 1 * (upper - lower)


def band_columns(prefix: str, draws: np.ndarray, levels: Sequence[float]) -> dict[str, np.ndarray]:
    """Columns such as lower_95 and upper_95, after a prefix."""
    columns: dict[str, np.ndarray] = {}
    for level in levels:
        lower, upper = central_band(draws, level)
        columns |= {
            f"{prefix}lower_{100 * level:g}": lower,
            f"{prefix}upper_{100 * level:g}": upper,
        }
    return columns
