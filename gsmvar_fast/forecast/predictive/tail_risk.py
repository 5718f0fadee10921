"""The questions that users ask of a distribution's tails, checked."""

import numpy as np

from gsmvar_fast import limits
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import Numbers, checked_levels

from .distributions import Distribution

TAILS = ("lower", "upper")


def checked_probabilities(levels: Numbers) -> np.ndarray:
    """At least one level of a quantile, in rising order."""
    if not (checked := checked_levels(levels)):
        raise input_error("`levels` is empty; give at least one, such as 0.05.")
    return np.array(checked)


def tail_means(distribution: Distribution, levels: np.ndarray, tail: str) -> np.ndarray:
    """The mean of the lowest or of the highest share of outcomes, for each of these shares."""
    if limits.one_of("tail", tail, TAILS) == "lower":
        return distribution.lower_means(levels)
    rest = (1 - levels) * distribution.lower_means(1 - levels)
    return (distribution.mean[..., None] - rest) / levels


def checked_range(below: float | None, above: float | None) -> np.ndarray:
    """The bounds of an event, the lower first."""
    if below is None and above is None:
        raise input_error(
            "Say which event it is with `below=` or `above=`, or with both for a range."
        )
    low = -np.inf if above is None else limits.real_number("above", above)
    high = np.inf if below is None else limits.real_number("below", below)
    if low >= high:
        raise InputError(f"No value is above {low:g} and below {high:g}; ask for each tail alone.")
    return np.array([low, high])


def event_name(variable: str, bounds: np.ndarray) -> str:
    """Such as "gdp < 0" or "1 < inflation < 3"."""
    low, high = bounds
    if np.isinf(high):
        return f"{variable} > {low:g}"
    return f"{variable} < {high:g}" if np.isinf(low) else f"{low:g} < {variable} < {high:g}"


def chance_between(distribution: Distribution, bounds: np.ndarray) -> np.ndarray:
    """The probability of the range."""
    return np.diff(distribution.cdf(bounds))[..., 0].clip(0, 1)
