"""A refit with its regimes and shocks in the order, and the signs, of the estimate's."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from gsmvar_fast.forecast.conditional import balanced_inverse
from gsmvar_fast.search.normal_form import first_equivalent, reordered
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.positions import has_recursive_shocks
from gsmvar_fast.specs.parameters.quantities import Quantities

_MOST_ORDERS = 720


def matched(estimate: Estimate, refit: Quantities, overlap: np.ndarray) -> Quantities:
    """The closest rearrangement that the constraints allow.

    ``overlap[m, k]`` counts the periods that the model's regime m shares with the refit's k.
    """
    layout, likelihood = estimate.layout, estimate.likelihood
    gaussian = np.isinf(refit.df)
    better = _better_orders(overlap) if layout.rule.can_reorder else []
    orders = [order for order in better if (gaussian[order] == gaussian).all()]
    if orders:
        moved = (reordered(layout, refit, order) for order in orders)
        refit = first_equivalent(layout, likelihood, refit, moved)
    if not has_recursive_shocks(estimate):
        refit = first_equivalent(layout, likelihood, refit, _shock_arrangements(estimate, refit))
    if refit.impacts is not None:
        # Where regimes never overlap, a symmetric shock has a sign of its own in each.
        for m, j in np.argwhere(_cosines(estimate, refit).diagonal(axis1=1, axis2=2) < 0):
            refit = first_equivalent(layout, likelihood, refit, [_flipped_in_one(refit, m, j)])
    return refit


def _flipped_in_one(refit: Quantities, regime: int, shock: int) -> Quantities:
    assert refit.impacts is not None
    impacts = refit.impacts.copy()
    impacts[regime, :, shock] *= -1
    return replace(refit, impacts=impacts)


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


def _cosines(estimate: Estimate, refit: Quantities) -> np.ndarray:
    """Between the estimate's shocks (rows) and the refit's: in each regime's B, or in the one W."""

    def impacts(quantities: Quantities) -> np.ndarray:
        return np.array([quantities.W] if quantities.impacts is None else quantities.impacts)

    products = balanced_inverse(impacts(estimate.quantities)) @ impacts(refit)
    return products / np.linalg.norm(products, axis=1, keepdims=True)


def _shock_arrangements(estimate: Estimate, refit: Quantities) -> Iterator[Quantities]:
    """By the cosines, in which larger regimes count more; then with less and less freedom."""
    from scipy.optimize import linear_sum_assignment

    by_regime = _cosines(estimate, refit)
    sizes = estimate.filtered.counted().filtered.sum(axis=0) if len(by_regime) > 1 else None
    cosines, nearness = (np.average(each, 0, sizes) for each in (by_regime, abs(by_regime)))
    shocks = np.arange(len(cosines))
    signs = estimate.layout.signs
    signed = (abs(signs) == 1).any(axis=0)
    # Shocks with the same constraints can always change places.
    patterns = np.nan_to_num(signs, nan=2.0)
    alike = (patterns[:, :, None] == patterns[:, None, :]).all(axis=0)
    for closeness in (nearness, np.where(alike, nearness, -np.inf), np.eye(len(shocks))):
        order = linear_sum_assignment(-closeness)[1]
        flips = np.where(cosines[shocks, order] < 0, -1.0, 1.0)
        for allowed in (flips, np.where(signed, 1.0, flips)):
            yield _with_shocks(refit, order, allowed)


def _with_shocks(refit: Quantities, order: np.ndarray, signs: np.ndarray) -> Quantities:
    if refit.W is None or refit.lambdas is None:
        return refit.with_shocks(order, signs)
    return replace(refit, W=refit.W[:, order] * signs, lambdas=refit.lambdas[:, order])
