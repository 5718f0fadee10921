"""The arithmetic of Markov chains."""

import numpy as np


def stationary_distribution(matrix: np.ndarray) -> np.ndarray:
    """From the moves alone: 1 - P[i,i] would lose their digits."""
    rates = matrix * (1 - np.eye(len(matrix)))
    generator = (np.diag(rates.sum(axis=1)) - rates) / max(rates.max(), 1e-300)
    # Adding ones asks for a solution that sums to one.
    return np.linalg.solve(generator.T + 1.0, np.ones(len(matrix)))


def reachable(possible: np.ndarray) -> np.ndarray:
    """Whether any number of the possible moves leads from one regime (row) to another."""
    return np.linalg.matrix_power(possible | np.eye(len(possible), dtype=bool), len(possible))


def long_run(first: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """The shares of the distant future, for a chain of any kind that starts with ``first``."""
    power = (matrix + np.eye(len(matrix))) / 2  # this one has no cycles
    for _ in range(64):
        power = power @ power
        power /= power.sum(axis=1, keepdims=True)
    return first @ power


def move_counts(weights: np.ndarray) -> np.ndarray:
    """(members, from, to) of weights of shape (members, regimes, periods), plus one."""
    return weights[:, :, :-1] @ weights[:, :, 1:].transpose(0, 2, 1) + 1.0
