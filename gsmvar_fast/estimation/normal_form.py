"""One way to write an estimate, out of all that differ only in the order of regimes and shocks."""

from collections.abc import Iterable, Iterator
from functools import cache

import numpy as np

from ..parameters.layout import Layout
from ..parameters.likelihood import Likelihood
from ..parameters.parts import Parts
from ..parameters.shock_orders import arrangements, usual_shocks

_UNCHANGED = 1e-6


def normal_form(
    layout: Layout, likelihood: Likelihood, parts: Parts, precedence: np.ndarray
) -> np.ndarray:
    """Parameters with the regimes of each kind by falling ``precedence``, where the constraints
    allow, and with the shocks in their usual order.
    """
    moved = (reordered(layout, parts, order) for order in _orders(layout, precedence))
    parts = first_equivalent(layout, likelihood, parts, moved)
    if layout.errors.structure:
        arranged = arrangements(parts, layout.errors.structure, 1)
        parts = first_equivalent(layout, likelihood, parts, arranged)
    if parts.impacts is not None:
        # Where no period mixes regimes, the data cannot tell a symmetric shock's sign in each.
        agreement = (np.linalg.pinv(parts.impacts[0]) @ parts.impacts).diagonal(axis1=1, axis2=2)
        aligned = parts.with_impacts(parts.impacts * np.where(agreement < 0, -1, 1)[:, None])
        parts = first_equivalent(layout, likelihood, parts, [aligned])
        parts = first_equivalent(layout, likelihood, parts, [usual_shocks(parts, layout.signs)])
    return layout.pack(parts)


def matching_order(best: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each regime of the best dating (periods by regimes), the other's that stands for it."""
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(-best.T @ other)[1]


def first_equivalent(
    layout: Layout, likelihood: Likelihood, parts: Parts, rearranged: Iterable[Parts]
) -> Parts:
    """The first rearrangement that the constraints allow; ``parts`` if there is none.

    A constraint that tells two regimes or shocks apart shows as a change of the likelihood.
    """
    value = cache(lambda: likelihood.value(layout.pack(parts)))
    for candidate in rearranged:
        if abs(likelihood.value(layout.pack(candidate)) - value()) < _UNCHANGED:
            return candidate
    return parts


def reordered(layout: Layout, parts: Parts, order: np.ndarray) -> Parts:
    """The same process with regime ``order[m]`` as regime m."""
    return parts.reordered(order, layout.rule.permuted(parts.rule, order))


def _orders(layout: Layout, sizes: np.ndarray) -> Iterator[np.ndarray]:
    """Sort all regimes that are alike; failing that, all but the last, which may be a base."""
    spec = layout.spec
    kinds = (1 + np.array(spec.regime_lags)) * np.where(
        np.arange(spec.regimes) < spec.gaussian, 1, -1
    )
    for movable in (spec.regimes, spec.regimes - 1) if layout.rule.can_reorder else ():
        order = np.arange(spec.regimes)
        for kind in set(kinds.tolist()):
            places = np.flatnonzero(kinds[:movable] == kind)
            order[places] = places[np.argsort(-sizes[places], kind="stable")]
        if np.all(np.diff(order) > 0):
            return
        yield order
