"""Multipliers: one summed response over another, within each history, draw and rotation."""

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from gsmvar_fast.errors import InputError

from .differences import without_measured_noise

if TYPE_CHECKING:
    from .results import Redrawn, Response


def multiplier_of(response: "Response", pair: list[int], factor: float) -> "Response":
    """One case's multipliers. ``pair`` holds the positions of the numerator and the denominator."""
    if response.is_difference:
        raise InputError("Take the multipliers first, and then their difference.")

    def sums(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        summed = values[..., pair].cumsum(axis=-2)
        return factor * summed[..., :1], summed[..., 1:]

    def over(values: np.ndarray, below: np.ndarray) -> np.ndarray:
        return values / np.where(below == 0, np.nan, below)

    def ratio(values: np.ndarray) -> np.ndarray:
        return over(*sums(values))

    def error(values: np.ndarray, errors: np.ndarray) -> np.ndarray:
        above, below = sums(errors)
        return over(above - ratio(values) * below, sums(values)[1])

    def redrawn(each: "Redrawn") -> "Redrawn":
        errors = None if each.errors is None else error(each.noisy, each.errors)
        return without_measured_noise(each, ratio(each.noisy), errors)

    mean, (above, below) = ratio(response.mean), sums(response.std_error)
    if np.isnan(mean).all():
        raise InputError(f"The denominator does not respond to {response.title}.")
    histories, errors = response.histories, response.history_errors
    return replace(
        response,
        mean=mean,
        std_error=over(abs(above) + abs(mean) * below, abs(sums(response.mean)[1])),
        by_history=ratio(response.by_history),
        histories=histories and histories.with_values(ratio(histories.values)),
        history_errors=None if errors is None else error(response.by_history, errors),
        paths=None,
        redrawn=tuple(map(redrawn, response.redrawn)),
    )
