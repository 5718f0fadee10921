"""Changes to the impact matrices of independent shocks, each (regimes, variables, shocks)."""

from collections.abc import Callable

import numpy as np

from gsmvar_fast.specs.parameters.shock_orders import fitted_to_signs

# Takes the matrices, the constraints on their signs, and random numbers.
Move = Callable[[np.ndarray, np.ndarray, np.random.Generator], np.ndarray]


def rotated(impacts: np.ndarray, signs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """The same covariances from other shocks, near to the constraints."""
    rotation = np.linalg.qr(rng.standard_normal(impacts.shape[1:]))[0]
    return fitted_to_signs(impacts @ rotation, signs)


def rearranged(impacts: np.ndarray, signs: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """With shocks that are negated, exchanged or turned into each other, mostly in one regime.

    No ascent gets there: on the way the averaged matrix turns singular, or the shocks Gaussian.
    """
    regimes, dim, _ = impacts.shape
    change, (first, *others) = np.eye(dim), rng.permutation(dim)
    kind, sign = rng.random(), rng.choice([-1.0, 1.0])
    if kind < 0.25 or not others:
        change[first, first] = -1.0
    elif kind < 0.9:
        pair, angle = np.ix_([first, others[0]], [first, others[0]]), rng.uniform(0.5, 1.1)
        if kind < 0.6:
            change[pair] = [[0.0, sign], [rng.choice([-1.0, 1.0]), 0.0]]
        else:
            sine, cosine = sign * np.sin(angle), np.cos(angle)
            change[pair] = [[cosine, sine], [-sine, cosine]]
    else:
        change = np.linalg.qr(rng.standard_normal((dim, dim)))[0]
    moved = impacts.copy()
    chosen = slice(None) if kind > 0.6 and rng.random() < 0.4 else rng.integers(regimes)
    moved[chosen] = moved[chosen] @ change
    return fitted_to_signs(moved, signs, may_reorder=False)
