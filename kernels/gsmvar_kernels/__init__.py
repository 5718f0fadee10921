"""Numba kernels for mixture VARs: arrays in, arrays out.

The names below are public and check their arguments' shapes. Submodules are internal.
"""

from .arrays import (
    Regimes,
    log_density,
    log_likelihood,
    log_likelihood_gradient,
    mixing_weights,
    simulate,
    stationary_moments,
)

__all__ = [
    "Regimes",
    "log_density",
    "log_likelihood",
    "log_likelihood_gradient",
    "mixing_weights",
    "simulate",
    "stationary_moments",
]
