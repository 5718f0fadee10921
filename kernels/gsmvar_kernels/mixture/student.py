"""The constant of the Student log density, accurate for any degrees of freedom."""

import math

from ..machine.compiler import inline

LOG_2_PI = math.log(2.0 * math.pi)
_STIRLING_FROM = 16.0


@inline
def _stirling_remainder(x: float) -> tuple[float, float]:
    """What Stirling's formula leaves of log gamma(x), and its derivative."""
    s = 1.0 / (x * x)
    value = ((((s / 1188 - 1 / 1680) * s + 1 / 1260) * s - 1 / 360) * s + 1 / 12) / x
    return value, -((((s / 132 - 1 / 240) * s + 1 / 252) * s - 1 / 120) * s + 1 / 12) * s


@inline
def student_constant(df: float, dim: int) -> tuple[float, float]:
    """The log density at the centre under a unit covariance, and its derivative in df.

    Two log gammas would cancel for large df, so their difference is expanded directly.
    """
    x, half = 0.5 * df, 0.5 * dim
    # Step up to where the series holds. The two products carry their derivatives along.
    above, above_slope, below, below_slope = 1.0, 0.0, 1.0, 0.0
    while x < _STIRLING_FROM:
        above, above_slope = above * x, above_slope * x + above
        below, below_slope = below * (x + half), below_slope * (x + half) + below
        x += 1.0
    ratio, slope = above / below, above_slope / above - below_slope / below
    upper, upper_slope = _stirling_remainder(x + half)
    lower, lower_slope = _stirling_remainder(x)
    growth = math.log1p(half / x)
    scale = 0.5 * df - 1.0
    value = (x - 0.5) * growth - half + half * math.log((x + half) / scale) + (upper - lower)
    slope += growth - half / scale + 0.5 * half / (x * (x + half)) + (upper_slope - lower_slope)
    return value + math.log(ratio) - half * LOG_2_PI, 0.5 * slope
