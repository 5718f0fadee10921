"""A refit with its regimes and shocks in the order, and the signs, of the estimate's."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ...estimation.normal_form import first_equivalent, reordered
from ...parameters.estimate import Estimate
from ...parameters.parts import Parts
from ..conditional import balanced_inverse

_MOST_ORDERS = 720


def matched(estimate: Estimate, refit: Parts, overlap: np.ndarray) -> Parts:
    """The closest rearrangement that the constraints allow.

    ``overlap[m, k]`` counts the periods that the model's regime m shares with the refit's k.
    """
    layout, likelihood = estimate.layout, estimate.likelihood
    gaussian = np.isinf(refit.df)
    orders = [order for order in _better_orders(overlap) if (gaussian[order] == gaussian).all()]
    if orders:
        moved = (reordered(layout, refit, order) for order in orders)
        refit = first_equivalent(layout, likelihood, refit, moved)
    if estimate.spec.structure:
        refit = first_equivalent(layout, likelihood, refit, _shock_arrangements(estimate, refit))
    return refit


def _better_orders(overlap: np.ndarray) -> list[np.ndarray]:
    """The orders of the regimes that beat the present one, best first."""
    regimes = np.arange(len(overlap))
    if np.array_equal(overlap.argmax(axis=1), regimes):
        return []
    from scipy.optimize import linear_sum_assignment

    best = linear_sum_assignment(-overlap)[1]
    orders = np.array([best, *itertools.islice(itertools.permutations(regimes), _MOST_ORDERS)])
    gains = overlap[regimes, orders].sum(axis=1) - overlap[regimes, regimes].sum()
    return [orders[at] for at in np.argsort(-gains, kind="stable") if gains[at] > 0]


def _shock_arrangements(estimate: Estimate, refit: Parts) -> Iterator[Parts]:
    """By the cosines between the columns of W; then with less and less freedom."""
    from scipy.optimize import linear_sum_assignment

    assert estimate.parts.W is not None and refit.W is not None and refit.lambdas is not None
    cosines = balanced_inverse(estimate.parts.W[None])[0] @ refit.W
    cosines /= np.linalg.norm(cosines, axis=0)
    shocks = np.arange(len(cosines))
    signs = estimate.layout.signs
    signed = (abs(signs) == 1).any(axis=0)
    # Shocks with the same constraints can always change places.
    patterns = np.nan_to_num(signs, nan=2.0)
    alike = (patterns[:, :, None] == patterns[:, None, :]).all(axis=0)
    for closeness in (abs(cosines), np.where(alike, abs(cosines), -np.inf), np.eye(len(shocks))):
        order = linear_sum_assignment(-closeness)[1]
        flips = np.where(cosines[shocks, order] < 0, -1.0, 1.0)
        for allowed in (flips, np.where(signed, 1.0, flips)):
            yield replace(refit, W=refit.W[:, order] * allowed, lambdas=refit.lambdas[:, order])
