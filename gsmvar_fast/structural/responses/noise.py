"""The Monte Carlo noise in each history's response: its size, and how it is taken out.

Arrays have the axes (histories, .., horizons, series). ``variance`` is that of each ``mean``.
"""

import numpy as np

from gsmvar_fast.inference.draws.bands import Drawn

# Noise is negligible below this share of the variance over histories, or when its standard
# deviation is below this share of the series' largest response.
_SHARE_OF_SPREAD, _SHARE_OF_PEAK = 0.25, 0.01
# In a variance decomposition, it is negligible below this share of the squared responses.
_SHARE_OF_SQUARES = 0.01
# Noise up to this many times the negligible can still be taken out reliably.
TOLERATED_EXCESS = 10.0


def excess_in_responses(mean: np.ndarray, variance: np.ndarray, least_peak: np.ndarray) -> float:
    """By what factor the paths must grow for negligible noise in the bands and in the mean."""
    noise = variance.mean(axis=0)
    peak = np.maximum(np.sqrt((mean**2).mean(axis=0)).max(axis=-2, keepdims=True), least_peak)
    invisible = (_SHARE_OF_PEAK * peak) ** 2
    beside_spread = (Drawn(mean).variance() - noise) * _SHARE_OF_SPREAD / (1 - _SHARE_OF_SPREAD)
    negligible = np.clip(beside_spread, invisible, len(mean) * invisible)
    return _largest(noise / np.maximum(negligible, 1e-300))


def excess_in_shares(mean: np.ndarray, variance: np.ndarray) -> float:
    """The same for a variance decomposition. The second axis holds the shocks."""
    noise, squares = (each.sum(axis=1).cumsum(axis=1) for each in (variance, mean**2))
    shares = np.minimum(noise / np.maximum(squares, 1e-300), 1.0)
    return _largest(shares.mean(axis=0)) / _SHARE_OF_SQUARES


def _largest(ratios: np.ndarray) -> float:
    """One pair of paths gives no variance, and must count as too few."""
    return np.inf if np.isnan(ratios).any() else float(ratios.max())


def without_noise(noisy: Drawn, noise: np.ndarray) -> Drawn:
    """The responses, drawn towards their average until their variance has lost the ``noise``.

    These are the constrained Bayes estimates of Louis (1984).
    """
    centre, spread = noisy.mean, noisy.variance()
    signal = np.maximum(spread - np.nan_to_num(noise), 0.0)
    factor = np.sqrt(signal / np.maximum(spread, 1e-300))
    return noisy.with_values(centre + (noisy.values - centre) * factor)


def error_of_average(mean: np.ndarray, noise: np.ndarray, coverage: float) -> np.ndarray:
    """The standard error of the average over histories that are this share of all."""
    if coverage == 1 or len(mean) == 1:
        return np.sqrt(noise / len(mean))
    # The spread holds the noise too, so drawn histories need no separate figure for it.
    spread = Drawn(mean).variance()
    return np.sqrt((coverage * np.nan_to_num(noise) + (1 - coverage) * spread) / len(mean))
