"""Logits against the last regime."""

import numpy as np


def change_of_base(order: np.ndarray) -> np.ndarray:
    """The matrix that takes logits to those after regime ``order[m]`` has become regime m."""
    moved = np.eye(len(order))[order]
    return (moved[:-1] - moved[-1])[:, :-1]


def average_logits(weights: np.ndarray) -> np.ndarray:
    """The logits of the average of weights of shape (members, regimes, periods)."""
    counts = weights.sum(axis=2) + 1.0
    return np.log(counts[:, :-1] / counts[:, -1:])
