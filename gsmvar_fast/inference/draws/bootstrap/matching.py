"""A refit with its regimes and shocks in the order, and the signs, of the estimate's."""

import itertools
from functools import partial

import numpy as np

from gsmvar_fast.specs.normal_form import first_equivalent, reordered
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.quantities import Quantities

_MOST_ORDERS = 720


def matched(estimate: Estimate, refit: Quantities, overlap: np.ndarray) -> Quantities:
    """The closest rearrangement that the constraints allow.

    ``overlap[m, k]`` counts the periods that the model's regime m shares with the refit's k.
    """
    layout, gaussian = estimate.layout, np.isinf(refit.df)
    allowed = partial(first_equivalent, layout, estimate.likelihood)
    better = _better_orders(overlap) if layout.rule.can_reorder else []
    orders = [order for order in better if (gaussian[order] == gaussian).all()]
    refit = allowed(refit, (reordered(layout, refit, order) for order in orders))
    return layout.identification.matched(estimate, refit, allowed)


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
