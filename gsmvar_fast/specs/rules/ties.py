"""Values of a switching variable that differ only by rounding error, and so share a regime."""

import numpy as np

from gsmvar_kernels.rules.transitions import ROUNDING

# Among n values from a continuous law, a gap below this times their interquartile range over n²
# occurs in one sample of a hundred. Such a gap is taken for rounding error, which may be that of
# single precision, or of the levels that were differenced. Few values count as this many.
_CHANCE_GAP, _FEWEST_VALUES = 0.03, 50


def with_exact_ties(values: np.ndarray, magnitude: float) -> np.ndarray:
    """Each run of all but equal values becomes its lowest, or zero if it lies around zero.

    The values were computed from numbers as large as ``magnitude``. Missing ones stay missing.
    """
    is_known = np.isfinite(values)
    distinct, places = np.unique(values[is_known], return_inverse=True)
    if not len(distinct):
        return values
    spread = distinct[3 * len(distinct) // 4] - distinct[len(distinct) // 4]
    by_chance = _CHANCE_GAP * spread / max(len(distinct), _FEWEST_VALUES) ** 2
    # The middle of every gap that is left must be out of the kernels' reach from both sides.
    error = max(by_chance, 8 * ROUNDING * magnitude)
    distinct[abs(distinct) <= error] = 0.0
    is_first = np.diff(distinct, prepend=-np.inf) > error
    tied = values.copy()
    tied[is_known] = distinct[is_first][is_first.cumsum() - 1][places]
    return tied


def reach(thresholds: float | np.ndarray) -> np.ndarray:
    """The largest value that the kernels put on the lower side of each threshold."""
    return thresholds * (1 + ROUNDING * np.sign(thresholds))
