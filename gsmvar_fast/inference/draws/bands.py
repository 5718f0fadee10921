"""Central bands over draws, such as histories, paths or refits."""

from collections.abc import Sequence

import numpy as np

from gsmvar_fast import limits
from gsmvar_fast.options import checked_levels


def central_band(draws: np.ndarray, level: float) -> np.ndarray:
    """The lower and upper quantiles over the first axis.

    With Weibull's positions a further draw falls inside with that probability, even for few draws.
    """
    (level,) = checked_levels(limits.real_number("level", level))
    return np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0, method="weibull")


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
