"""Constraints and structural identification, as immutable values in the user's units."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .. import limits
from ..errors import InputError

AR_NAMES = ("same", "diagonal")


def numbers_of(name: str, value: Any, ndim: int, *, missing: bool = False) -> np.ndarray:
    """``value`` as a float array of this rank. A vector may stand for a one-column matrix."""
    try:
        if np.iscomplexobj(value):
            raise TypeError("complex numbers")
        array = np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold real numbers, in rows of equal length.") from error
    if array.ndim == ndim - 1:
        array = array[..., None]
    if array.ndim != ndim or not array.size:
        kind = "a vector" if ndim == 1 else "a matrix"
        raise InputError(f"{name} must be {kind}, but has the shape {array.shape}.")
    if not missing and not np.isfinite(array).all():
        raise InputError(f"{name} holds a missing or infinite value.")
    return array


def _full_rank_matrix(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    matrix = numbers_of(name, value, 2)
    balanced = matrix / np.maximum(np.abs(matrix).max(axis=0), 1e-300)
    if np.linalg.matrix_rank(balanced) < matrix.shape[1]:
        raise InputError(f"The columns of {name} are linearly dependent; drop the redundant ones.")
    return tuple(map(tuple, matrix.tolist()))


def _ar_value(ar: Any) -> Any:
    if isinstance(ar, str):
        return limits.one_of("Constraints.ar", ar, AR_NAMES)
    if isinstance(ar, list | tuple) and ar and all(isinstance(name, str) for name in ar):
        names = {limits.one_of("Constraints.ar", name, AR_NAMES) for name in ar}
        return AR_NAMES if len(names) > 1 else names.pop()
    return _full_rank_matrix("the AR constraint matrix", ar)


def _groups(same_means: Any) -> tuple[tuple[int, ...], ...]:
    if not isinstance(same_means, Iterable) or not all(
        isinstance(group, Iterable) and len(list(group)) for group in same_means
    ):
        raise InputError("same_means must list groups of regimes, such as [[0, 1]].")
    groups = tuple(
        tuple(limits.whole_number("A regime in same_means", regime, 0) for regime in group)
        for group in same_means
    )
    if len({regime for group in groups for regime in group}) < sum(map(len, groups)):
        raise InputError("same_means lists a regime twice; each belongs to one group.")
    return groups


def _names(zeros: Any) -> tuple[str, ...]:
    names = [zeros] if isinstance(zeros, str) or not isinstance(zeros, Iterable) else list(zeros)
    if not all(isinstance(name, str) for name in names):
        raise InputError("zeros must list names of AR coefficients, such as 'A1[0,gdp,rate]'.")
    return tuple(sorted(set(names)))


def _signs(signs: Any) -> tuple[tuple[int | None, ...], ...]:
    matrix = numbers_of("signs", signs, 2, missing=True)
    if matrix.shape[0] != matrix.shape[1]:
        raise InputError(f"signs must be square, variables by shocks, not {matrix.shape}.")
    if not np.isin(matrix[~np.isnan(matrix)], (-1, 0, 1)).all():
        raise InputError("signs may hold only +1, -1, 0, and None or NaN for a free element.")
    generic = np.random.default_rng(0).normal(size=matrix.shape) * (matrix != 0)
    if np.linalg.matrix_rank(generic) < len(matrix):
        raise InputError("The zeros in signs make W singular; free some of them.")
    return tuple(tuple(None if math.isnan(x) else int(x) for x in row) for row in matrix)


def _convert(instance: Any, **converters: Any) -> None:
    for name, converter in converters.items():
        if getattr(instance, name) is not None:
            object.__setattr__(instance, name, converter(getattr(instance, name)) or None)


@dataclass(frozen=True)
class Constraints:
    """Restrictions on the reduced form. They combine freely.

    ``ar`` is "same" (across regimes), "diagonal", a list of both, or a matrix C such that the
    vec A of all regimes and lags, stacked, equal C psi. ``zeros`` names AR coefficients that are
    zero, as ``model.params`` names them. ``same_means`` lists groups of regimes that share a mean,
    and needs ``parametrization="mean"``. ``weights`` fixes the weight rule's parameters: for
    GSMVAR and MVAR, alpha of every regime but the last.
    """

    ar: Any = None
    same_means: Any = None
    weights: Any = None
    zeros: Any = None

    def __post_init__(self) -> None:
        _convert(
            self,
            ar=_ar_value,
            same_means=_groups,
            weights=lambda value: tuple(numbers_of("Constraints.weights", value, 1).tolist()),
            zeros=_names,
        )


@dataclass(frozen=True)
class Heteroskedastic:
    """Identification by heteroskedasticity: regime m has the covariance W diag(lambda_m) W'.

    Regime 0 has lambda = 1. ``signs`` is variables by shocks, with +1, -1, 0, and None or NaN for
    a free element of W. The lambdas of regimes 1, 2, .., stacked, are ``fixed_lambdas``, or
    ``lambda_matrix`` (no negative element) times positive parameters, or free.
    """

    signs: Any = None
    lambda_matrix: Any = None
    fixed_lambdas: Any = None

    def __post_init__(self) -> None:
        _convert(
            self,
            signs=_signs,
            lambda_matrix=lambda value: _full_rank_matrix("lambda_matrix", value),
            fixed_lambdas=lambda value: tuple(
                numbers_of("fixed_lambdas", value, min(max(np.ndim(value), 1), 2)).ravel().tolist()
            ),
        )
        if self.lambda_matrix and self.fixed_lambdas:
            raise InputError("Give lambda_matrix or fixed_lambdas, not both.")
        if self.fixed_lambdas and min(self.fixed_lambdas) <= 0:
            raise InputError(f"fixed_lambdas must be positive, not {min(self.fixed_lambdas)}.")
        if any(min(row) < 0 or max(row) == 0 for row in self.lambda_matrix or ()):
            raise InputError("Each row of lambda_matrix needs a positive element and no negative.")

    def sign_matrix(self, dim: int) -> np.ndarray:
        """The signs as floats, with NaN for free elements."""
        if self.signs is None:
            return np.full((dim, dim), np.nan)
        if len(self.signs) != dim:
            size = len(self.signs)
            raise InputError(f"signs is {size} x {size}, but the model has {dim} variables.")
        return np.array(self.signs, dtype=float)
