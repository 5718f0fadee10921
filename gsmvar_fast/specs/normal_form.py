"""One way to write an estimate, out of all that differ only in the order of regimes and shocks."""

from collections.abc import Iterable, Iterator
from functools import partial

import numpy as np

from .parameters.layout import Layout
from .parameters.likelihood import Likelihood
from .parameters.quantities import Quantities

_UNCHANGED = 1e-6


def has_other_forms(layout: Layout) -> bool:
    """Whether two regimes are of one kind, or the model has shocks to order."""
    return (
        len(set(regime_kinds(layout))) < layout.spec.regimes or layout.identification.is_statistical
    )


def normal_form(
    layout: Layout, likelihood: Likelihood, quantities: Quantities, precedence: np.ndarray
) -> Quantities:
    """Order the regimes of each kind by falling ``precedence``, where the constraints allow, and
    put the shocks in their usual order.
    """
    moved = (reordered(layout, quantities, order) for order in _orders(layout, precedence))
    if layout.spec.constraints is None and not layout.identification.is_statistical:
        return next(moved, quantities)
    allowed = partial(first_equivalent, layout, likelihood)
    return layout.identification.in_usual_order(allowed(quantities, moved), allowed)


def matching_order(best: np.ndarray, other: np.ndarray) -> np.ndarray:
    """For each regime of the best weights (periods by regimes), the other's that stands for it."""
    from scipy.optimize import linear_sum_assignment

    return linear_sum_assignment(-best.T @ other)[1]


def first_equivalent(
    layout: Layout, likelihood: Likelihood, quantities: Quantities, rearranged: Iterable[Quantities]
) -> Quantities:
    """The first rearrangement that the constraints allow; ``quantities`` if there is none.

    A constraint that tells two regimes or shocks apart shows as a change of the likelihood.
    """
    value = None
    for candidate in rearranged:
        value = likelihood.value(layout.pack(quantities)) if value is None else value
        if abs(likelihood.value(layout.pack(candidate)) - value) < _UNCHANGED:
            return candidate
    return quantities


def reordered(layout: Layout, quantities: Quantities, order: np.ndarray) -> Quantities:
    """The same process with regime ``order[m]`` as regime m."""
    return quantities.reordered(order, layout.rule.permuted(quantities.rule, order))


def regime_kinds(layout: Layout) -> list[tuple[int, bool]]:
    """Each regime's lags, and whether it is Gaussian."""
    return [(lags, m < layout.spec.gaussian) for m, lags in enumerate(layout.spec.regime_lags)]


def _orders(layout: Layout, sizes: np.ndarray) -> Iterator[np.ndarray]:
    """Sort all regimes that are alike; failing that, all but the last, which may be a base."""
    kinds, count = regime_kinds(layout), layout.spec.regimes
    for movable in (count, count - 1) if layout.rule.can_reorder else ():
        largest_first, order = np.argsort(-sizes[:movable], kind="stable").tolist(), []
        for kind in kinds[:movable]:
            order.append(next(m for m in largest_first if kinds[m] == kind and m not in order))
        if order == sorted(order):
            return
        yield np.array([*order, *range(movable, count)])
