"""The arithmetic that rules share: probabilities that sum to one, logits, and Markov chains."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from gsmvar_fast.errors import InputError
from gsmvar_kernels.slots import EXPONENTIAL

from ..parameters.blocks import Block, from_matrix, unnamed

_ROUNDING = 1e-12


def change_of_base(order: np.ndarray) -> np.ndarray:
    """The matrix that takes logits to those after regime ``order[m]`` has become regime m."""
    moved = np.eye(len(order))[order]
    return (moved[:-1] - moved[-1])[:, :-1]


def stationary_distribution(matrix: np.ndarray) -> np.ndarray:
    """A chain's stationary law, from its moves alone: 1 - P[i,i] would lose their digits."""
    rates = matrix * (1 - np.eye(len(matrix)))
    generator = (np.diag(rates.sum(axis=1)) - rates) / max(rates.max(), 1e-300)
    # Adding ones asks for a solution that sums to one.
    return np.linalg.solve(generator.T + 1.0, np.ones(len(matrix)))


class Simplex:
    """Probabilities that sum to one, of which any may be fixed.

    ``values`` is NaN for the ``free`` ones, which share the ``rest``. The last free one is implied
    by the others. The search takes their odds against the ``base``.
    """

    def __init__(self, names: Sequence[str], fixed: Mapping[str, float], base: int) -> None:
        self.names, self.values = names, np.array([fixed.get(name, np.nan) for name in names])
        for name, value in zip(names, self.values, strict=True):
            if value < 0 or value > 1:
                raise InputError(f"{name} is a probability, so it cannot be fixed at {value:g}.")
        is_free, self.rest = np.isnan(self.values), 1 - np.nansum(self.values)
        if self.rest < -_ROUNDING or (self.rest > _ROUNDING and not is_free.any()):
            given = ", ".join(name for name in names if name in fixed)
            raise InputError(
                f"The fixed probabilities {given} sum to {1 - self.rest:.6g}, but"
                f" {names[0]} to {names[-1]} must sum to 1."
            )
        if self.rest <= _ROUNDING:
            self.values[is_free] = 0.0
        elif is_free.sum() == 1:
            self.values[is_free] = self.rest
        self.free = np.flatnonzero(np.isnan(self.values))
        choices = self.free if len(self.free) else np.flatnonzero(self.values)
        self.base = base % len(names) if base % len(names) in choices else int(choices[0])

    def block(self, slots: np.ndarray) -> Block:
        """The map from all free probabilities but the last."""
        constants, count = np.nan_to_num(self.values), len(self.free) - 1
        if count < 0:
            return Block().plus(slots, constants)
        matrix, constants[self.free[-1]] = np.vstack([np.eye(count), -np.ones(count)]), self.rest
        block = from_matrix([self.names[at] for at in self.free[:-1]], slots[self.free], matrix)
        return block.plus(slots[constants > 0], constants[constants > 0])

    def search_block(self, slots: np.ndarray, information: float) -> Block:
        """The search's map, up to a factor. Fixed ones keep their ratio to the free ones' sum."""
        if not len(self.free):
            return Block().plus(slots, self.values / self.values[self.base])
        moves = np.eye(len(slots)) + np.nan_to_num(self.values)[:, None] / self.rest
        matrix, constants = moves[:, self.free[self.free != self.base]], moves[:, self.base]
        block = from_matrix(unnamed(matrix.shape[1]), slots, matrix)
        block = block.plus(slots[constants > 0], constants[constants > 0])
        return replace(block, transform=EXPONENTIAL, information=information)


def average_logits(weights: np.ndarray) -> np.ndarray:
    """The logits, against the last regime, of the average of (members, regimes, periods)."""
    counts = weights.sum(axis=2) + 1.0
    return np.log(counts[:, :-1] / counts[:, -1:])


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
    """One plus the moves (members, from, to) in weights of shape (members, regimes, periods)."""
    return weights[:, :, :-1] @ weights[:, :, 1:].transpose(0, 2, 1) + 1.0
