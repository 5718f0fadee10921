"""From covariances to W and lambda, and from any order and signs of shocks to the wanted ones."""

import itertools
from dataclasses import replace

import numpy as np

from ..parameters.constraints import Heteroskedastic
from ..parameters.quantities import Quantities

_ALL_ORDERS_UP_TO = 6
# A misfit is a sum of squares. Any broken constraint adds at least the first of these to it, and
# so outweighs the preference among orders that fit equally well, which is scaled by the second.
_LEAST_MISFIT, _TIE_BREAK = 1e-4, 1e-7
# A start that breaks a sign constraint is moved this far, relative to its row, to the right side.
_INSIDE = 0.02


def decomposed(quantities: Quantities) -> tuple[Quantities, float]:
    """The quantities with W and lambdas: regime 1's lambdas fall, and W's diagonal is positive.

    Beyond two regimes no W need fit them all; the second result is the largest correlation
    between shocks that is left, and zero if the decomposition is exact.
    """
    factor = np.linalg.cholesky(quantities.cov[0])
    scale = np.sqrt(quantities.cov[0].diagonal())[:, None]
    # In units in which regime 0 is white, W is a rotation that makes the others diagonal.
    roots = np.linalg.solve(factor / scale, np.linalg.cholesky(quantities.cov) / scale)
    relative = roots @ roots.swapaxes(1, 2)
    # Unequal weights separate shocks whose lambdas tie in one regime.
    blend = np.tensordot(np.arange(1, len(relative)) ** -0.7, relative[1:], 1)
    bases = [np.linalg.eigh(matrix)[1] for matrix in (blend, *relative[1:])]
    misfits = [_largest_correlation(basis.T @ roots) for basis in bases]
    basis = bases[int(np.argmin(misfits))]
    lambdas = ((basis.T @ roots) ** 2).sum(axis=2)
    lambdas[0] = 1.0
    order = np.argsort(-lambdas[1], kind="stable")
    w = (factor @ basis)[:, order]
    w *= np.where(w.diagonal() < 0, -1.0, 1.0)
    return replace(quantities, W=w, lambdas=lambdas[:, order]), min(misfits)


def _largest_correlation(roots: np.ndarray) -> float:
    """The largest correlation in any regime, whose covariance is its root times the transpose."""
    unit = roots / np.linalg.norm(roots, axis=2, keepdims=True)
    return float(abs(unit @ unit.swapaxes(1, 2) - np.eye(unit.shape[1])).max())


def arrangements(
    quantities: Quantities, structure: Heteroskedastic, count: int, keep: bool = False
) -> list[Quantities]:
    """The ``count`` orders of the shocks that come closest to the constraints, closest first.

    Each is given the signs that suit it, and is moved inside its sign constraints. Among orders
    that fit equally well, falling lambdas and a positive diagonal come first or, with ``keep``,
    the order and signs that the shocks have.
    """
    quantities = decomposed(quantities)[0] if quantities.W is None else quantities
    assert quantities.W is not None and quantities.lambdas is not None
    dim = len(quantities.W)
    places, signs = np.arange(dim), structure.sign_matrix(dim)
    row_lengths = np.linalg.norm(quantities.W, axis=1, keepdims=True)
    unit_rows = quantities.W / row_lengths

    # misfit[place, shock] is the cost of moving that column of W to that place.
    sign_misfit, flips = _best_flips(unit_rows, signs, keep)
    misfit = sign_misfit + _zero_misfit(unit_rows, signs)
    if structure.fixed_lambdas is not None:
        wanted = np.reshape(structure.fixed_lambdas, (-1, dim, 1))
        misfit += (np.log(quantities.lambdas[1:, None, :] / wanted) ** 2).sum(axis=0)
    preferred_places = places if keep else _falling_ranks(quantities.lambdas[1])
    misfit += _TIE_BREAK * ((places[:, None] - preferred_places) / dim) ** 2

    orders = _candidate_orders(misfit)
    costs = misfit[places, orders].sum(axis=1)
    if structure.lambda_matrix is not None:
        costs += _span_misfit(quantities.lambdas, orders, np.array(structure.lambda_matrix))

    arranged = []
    for order in orders[np.argsort(costs, kind="stable")[:count]]:
        w = quantities.W[:, order] * flips[places, order]
        w = np.where(w * signs <= 0, _INSIDE * row_lengths * signs, w)
        arranged.append(replace(quantities, W=w, lambdas=quantities.lambdas[:, order]))
    return arranged


def closest_shocks(impacts: np.ndarray, signs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The order and the signs in which independent shocks come closest to the constraints.

    Among those that fit equally well, the shocks stay as they are.
    """
    from scipy.optimize import linear_sum_assignment

    rows, places = np.vstack(list(impacts)), np.arange(len(signs))
    rows, wanted = (
        rows / np.linalg.norm(rows, axis=1, keepdims=True),
        np.vstack([signs] * len(impacts)),
    )
    misfit, flips = _best_flips(rows, wanted, keep=True)
    misfit += _zero_misfit(rows, wanted) + _TIE_BREAK * (places[:, None] != places)
    order = linear_sum_assignment(misfit)[1]
    return order, flips[places, order]


def fitted_to_signs(impacts: np.ndarray, signs: np.ndarray, may_reorder: bool = True) -> np.ndarray:
    """Impact matrices (regimes, variables, shocks) near these that meet the constraints."""
    if np.isnan(signs).all():
        return impacts
    if may_reorder:
        order, flips = closest_shocks(impacts, signs)
        impacts = impacts[:, :, order] * flips
    inside = _INSIDE * np.linalg.norm(impacts, axis=2, keepdims=True) * signs
    return np.where(impacts * signs <= 0, inside, impacts)


def usual_shocks(quantities: Quantities, signs: np.ndarray) -> Quantities:
    """Make the first row of regime 0's impact matrix positive and falling, as far as signs allow.

    Only shocks with the same constraints change places. Where a zero heads one, its first other
    element counts.
    """
    assert quantities.impacts is not None
    places, pattern = np.arange(len(signs)), np.nan_to_num(signs, nan=2).T
    heads = quantities.impacts[0, (signs != 0).argmax(axis=0), places]
    flips = np.where((heads < 0) & ~(abs(signs) == 1).any(axis=0), -1.0, 1.0)
    order = places.copy()
    for constraints in np.unique(pattern, axis=0):
        alike = np.flatnonzero((pattern == constraints).all(axis=1))
        order[alike] = alike[np.argsort(-(flips * heads)[alike], kind="stable")]
    return quantities.with_shocks(order, flips[order])


def _falling_ranks(values: np.ndarray) -> np.ndarray:
    """The ranks of values: 0 for the largest, 1 for the next, and so on."""
    return np.argsort(np.argsort(-values, kind="stable"))


def _best_flips(w: np.ndarray, signs: np.ndarray, keep: bool) -> tuple[np.ndarray, np.ndarray]:
    """By place and shock: the misfit of the signs at best, and the factor 1 or -1 that gives it."""
    as_is, flipped = _sign_misfit(w, signs), _sign_misfit(-w, signs)
    flip = flipped < as_is
    if not keep:  # w[place, shock] would land on the diagonal
        flip |= (flipped == as_is) & (w < 0)
    return np.minimum(as_is, flipped), np.where(flip, -1.0, 1.0)


def _sign_misfit(w: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """By place and shock: the squares of the elements that lack their strict sign."""
    elements, wanted = w[:, None, :], signs[:, :, None]  # variables by places by shocks
    is_broken = (abs(wanted) == 1) & (wanted * elements <= 0)
    return ((elements**2 + _LEAST_MISFIT) * is_broken).sum(axis=0)


def _zero_misfit(w: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """By place and shock: the squares of the elements that should be zero."""
    squares, wanted = w[:, None, :] ** 2, signs[:, :, None]
    is_broken = (wanted == 0) & (squares > 0)
    return ((squares + _LEAST_MISFIT) * is_broken).sum(axis=0)


def _span_misfit(lambdas: np.ndarray, orders: np.ndarray, matrix: np.ndarray) -> np.ndarray:
    """By order: how far the stacked lambdas are, in logs, from their projection on the matrix."""
    stacked = lambdas[1:, orders].swapaxes(0, 1).reshape(len(orders), -1)
    nearest = np.maximum(stacked @ (matrix @ np.linalg.pinv(matrix)), 1e-9)
    return (np.log(nearest / stacked) ** 2).sum(axis=1)


def _candidate_orders(misfit: np.ndarray) -> np.ndarray:
    """Every order of a few shocks; of many, the best assignment and its neighbours."""
    dim = len(misfit)
    if dim <= _ALL_ORDERS_UP_TO:
        return np.array(list(itertools.permutations(range(dim))))
    from scipy.optimize import linear_sum_assignment

    pairs = np.array(list(itertools.combinations(range(dim), 2)))
    orders = np.tile(linear_sum_assignment(misfit)[1], (1 + len(pairs), 1))
    for order, pair in zip(orders[1:], pairs, strict=True):
        order[pair] = order[pair[::-1]]
    return orders
