"""Hansen's (1994) skewed t law, with mean zero and variance one, by way of Student's.

Its two halves are those of Student's law, stretched by 1 - skewness and 1 + skewness.
"""

import numpy as np

from gsmvar_kernels.simulation.averaging import shift_and_stretch


def as_student(
    shocks: np.ndarray, df: np.ndarray, skewness: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Each shock as a value t of Student's law, and the stretch of its half.

    The probability beyond the shock, away from the mode, is the stretch times that beyond t.
    """
    centre, spread = shift_and_stretch(df, skewness)
    joined = centre + spread * shocks
    stretch = np.where(joined < 0, 1 - skewness, 1 + skewness)
    return joined / stretch * np.sqrt(df / (df - 2)), stretch
