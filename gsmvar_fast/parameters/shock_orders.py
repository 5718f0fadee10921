"""From covariances to W and lambda, and from any order and signs of shocks to the wanted ones."""

import itertools
from dataclasses import replace

import numpy as np

from .constraints import Heteroskedastic
from .parts import Parts

_ALL_ORDERS_UP_TO = 6
_TIE_BREAK = 1e-7
# A start that breaks a sign constraint is moved this far, relative to its row, to the right side.
_INSIDE = 0.02


def decomposed(parts: Parts) -> tuple[Parts, float]:
    """With W and lambda, in falling order of regime 1's lambda and with W's diagonal positive.

    Beyond two regimes no W need fit them all; the second result is the largest correlation
    between shocks that is left, and zero if the decomposition is exact.
    """
    factor = np.linalg.cholesky(parts.cov[0])
    scale = np.sqrt(parts.cov[0].diagonal())[:, None]
    roots = np.linalg.solve(factor / scale, np.linalg.cholesky(parts.cov) / scale)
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
    return replace(parts, W=w, lambdas=lambdas[:, order]), min(misfits)


def _largest_correlation(roots: np.ndarray) -> float:
    unit = roots / np.linalg.norm(roots, axis=2, keepdims=True)
    return float(abs(unit @ unit.swapaxes(1, 2) - np.eye(unit.shape[1])).max())


def arrangements(
    parts: Parts, structure: Heteroskedastic, count: int, keep: bool = False
) -> list[Parts]:
    """The ``count`` orders of the shocks that come closest to the constraints, closest first.

    Each is given the signs that suit it, and is moved inside its sign constraints. Among orders
    that fit equally well, falling lambdas and a positive diagonal come first or, with ``keep``,
    the order and signs that the shocks have.
    """
    parts = decomposed(parts)[0] if parts.W is None else parts
    assert parts.W is not None and parts.lambdas is not None
    dim = len(parts.W)
    signs, lengths = structure.sign_matrix(dim), np.linalg.norm(parts.W, axis=1, keepdims=True)
    misfit, flips = _misfits(parts.W / lengths, signs, keep)
    if structure.fixed_lambdas:
        wanted = np.reshape(structure.fixed_lambdas, (-1, dim, 1))
        misfit += (np.log(parts.lambdas[1:, None, :] / wanted) ** 2).sum(axis=0)
    rank = np.arange(dim) if keep else np.argsort(np.argsort(-parts.lambdas[1], kind="stable"))
    misfit += _TIE_BREAK * ((np.arange(dim)[:, None] - rank) / dim) ** 2
    orders = _candidate_orders(misfit)
    costs = misfit[np.arange(dim), orders].sum(axis=1)
    if structure.lambda_matrix:
        matrix = np.array(structure.lambda_matrix)
        stacked = parts.lambdas[1:, orders].swapaxes(0, 1).reshape(len(orders), -1)
        nearest = np.maximum(stacked @ (matrix @ np.linalg.pinv(matrix)), 1e-9)
        costs += (np.log(nearest / stacked) ** 2).sum(axis=1)
    arranged = []
    for order in orders[np.argsort(costs, kind="stable")[:count]]:
        w = parts.W[:, order] * flips[np.arange(dim), order]
        w = np.where(w * signs <= 0, _INSIDE * lengths * signs, w)
        arranged.append(replace(parts, W=w, lambdas=parts.lambdas[:, order]))
    return arranged


def _misfits(w: np.ndarray, signs: np.ndarray, keep: bool) -> tuple[np.ndarray, np.ndarray]:
    """By position (rows) and column of W: how far it is from the constraints, and its best sign."""
    wanted = np.nan_to_num(signs)[:, :, None]
    agreement, zeros = wanted * w[:, None, :], (signs == 0)[:, :, None]
    squares = w[:, None, :] ** 2
    # The floor makes any broken sign dearer than every tie-break.
    as_is = ((squares + 1e-4) * ((agreement <= 0) & (wanted != 0))).sum(axis=0)
    flipped = ((squares + 1e-4) * ((agreement >= 0) & (wanted != 0))).sum(axis=0)
    flips = np.where((flipped < as_is) | ((flipped == as_is) & (w < 0) & (not keep)), -1.0, 1.0)
    return np.minimum(as_is, flipped) + ((squares + 1e-4 * (squares > 0)) * zeros).sum(
        axis=0
    ), flips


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
