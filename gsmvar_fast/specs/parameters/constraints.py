"""Constraints and structural identification, as immutable values in the user's units."""

import math
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Matrix, as_list, bounded
from gsmvar_fast.data.user_tables import as_pandas
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error

AR_PATTERNS = ("same", "diagonal")
COMMON_PARTS = ("intercept", "ar", "cov", "exogenous", "df")


def numbers_of(name: str, value: Any, ndim: int, *, missing: bool = False) -> np.ndarray:
    """``value`` as a float array of this rank. A vector may stand for a one-column matrix."""
    value = bounded(value)
    try:
        if np.iscomplexobj(value):
            raise TypeError("complex numbers")
        array = np.array(value, dtype=float)
    except (TypeError, ValueError) as error:
        raise input_error("`{}` must hold real numbers, in rows of equal length.", name) from error
    if array.ndim == ndim - 1:
        array = array[..., None]
    if array.ndim != ndim or not array.size:
        kind = "a vector" if ndim == 1 else "a matrix"
        raise input_error("`{}` must be {}, but has the shape {}.", name, kind, array.shape)
    if not missing and not np.isfinite(array).all():
        raise InputError(f"{name} holds a missing or infinite value.")
    return array


def _full_rank_matrix(name: str, value: Any) -> tuple[tuple[float, ...], ...]:
    matrix = numbers_of(name, value, 2)
    balanced = matrix / np.maximum(np.abs(matrix).max(axis=0), 1e-300)
    if np.linalg.matrix_rank(balanced) < matrix.shape[1]:
        raise InputError(f"The columns of {name} are linearly dependent; drop the redundant ones.")
    return tuple(map(tuple, matrix.tolist()))


def _ar_value(ar: object) -> str | tuple[str, ...] | tuple[tuple[float, ...], ...]:
    if isinstance(ar, str):
        return limits.one_of("Constraints.ar", ar, AR_PATTERNS)
    if isinstance(ar, list | tuple) and ar and all(isinstance(name, str) for name in ar):
        names = {limits.one_of("Constraints.ar", name, AR_PATTERNS) for name in ar}
        return AR_PATTERNS if len(names) > 1 else names.pop()
    return _full_rank_matrix("the AR constraint matrix", ar)


def _groups(same_means: Any) -> tuple[tuple[int, ...], ...]:
    if not isinstance(same_means, Iterable) or not all(
        isinstance(group, Iterable) and len(list(group)) for group in same_means
    ):
        raise input_error("`same_means` must list groups of regimes, such as [[0, 1]].")
    groups = tuple(
        tuple(limits.whole_number("A regime in same_means", regime, 0) for regime in group)
        for group in same_means
    )
    if len({regime for group in groups for regime in group}) < sum(map(len, groups)):
        raise input_error("`same_means lists` a regime twice; each belongs to one group.")
    return groups


def _names(zeros: Any) -> tuple[str, ...]:
    names = [zeros] if isinstance(zeros, str) or not isinstance(zeros, Iterable) else list(zeros)
    if not all(isinstance(name, str) for name in names):
        raise InputError("zeros must list names of AR coefficients, such as 'A1[0,gdp,rate]'.")
    return tuple(sorted(set(names)))


def _common(common: object) -> tuple[str, ...]:
    names = {limits.one_of("Constraints.common", name, COMMON_PARTS) for name in as_list(common)}
    return tuple(name for name in COMMON_PARTS if name in names)


def _fixed(fixed: Any) -> tuple[tuple[str, float], ...]:
    try:
        values = dict(fixed)
    except (TypeError, ValueError) as error:
        raise InputError('fixed must map names to numbers, as in {"P[1,0]": 0.0}.') from error
    if not all(isinstance(name, str) for name in values):
        raise InputError("The keys of fixed must be parameters' names, such as 'df[1]'.")
    return tuple(
        (name, limits.real_number(f"The fixed value of {name}", values[name]))
        for name in sorted(values)
    )


def _signs(signs: Any) -> tuple[tuple[int | None, ...], ...]:
    matrix = numbers_of("signs", signs, 2, missing=True)
    if matrix.shape[0] != matrix.shape[1]:
        raise input_error("`signs` must be square, variables by shocks, not {}.", matrix.shape)
    if not np.isin(matrix[~np.isnan(matrix)], (-1, 0, 1)).all():
        raise InputError("signs may hold only +1, -1, 0, and None or NaN for a free element.")
    # If random values between the zeros give a singular matrix, all values do.
    generic = np.random.default_rng(0).normal(size=matrix.shape) * (matrix != 0)
    if np.linalg.matrix_rank(generic) < len(matrix):
        raise InputError("The zeros in signs make W or B singular; free some of them.")
    return tuple(tuple(None if math.isnan(x) else int(x) for x in row) for row in matrix)


def _weights(weights: object) -> tuple[float, ...]:
    return tuple(numbers_of("Constraints.weights", weights, 1).tolist())


def _stacked_lambdas(lambdas: Any) -> tuple[float, ...]:
    """From a vector, or from a row per regime."""
    ndim = 2 if np.ndim(lambdas) >= 2 else 1
    return tuple(numbers_of("fixed_lambdas", lambdas, ndim).ravel().tolist())


def _convert(instance: object, **converters: Callable[[Any], object]) -> None:
    """Check the fields that are set, and keep them as tuples. An empty one becomes None."""
    for name, converter in converters.items():
        if (value := as_pandas(getattr(instance, name))) is not None:
            object.__setattr__(instance, name, converter(value) or None)
        if isinstance(value, pd.DataFrame | pd.Series):
            object.__setattr__(instance, f"_rows_of_{name}", value.index)


def row_labels(instance: object, name: str) -> pd.Index | None:
    """Those of a field that was given as a table, to be checked once the model's are known."""
    return getattr(instance, f"_rows_of_{name}", None)


@dataclass(frozen=True)
class Constraints:
    """Restrictions on the reduced form. They combine freely.

    They hold in every family, and are stated in the data's own units. Parameters that they fix are
    left out of `Model.params`.

    Parameters
    ----------
    ar
        "same" for equal AR matrices in all regimes, "diagonal" for diagonal ones, or a list of
        both. Or a matrix C of full column rank, such that vec A1, vec A2, .. of all regimes,
        stacked, equal C times the free parameters psi.
    same_means
        Groups of regimes that share a mean, such as ``[[0, 1]]``. It needs
        ``parametrization="mean"``.
    weights
        Fixed values of all the weight rule's parameters, in the order of `Model.params`: for
        example, alpha of every regime but the last.
    zeros
        The names of AR coefficients that are zero. "A2[0,gdp,rate]" is lag 2 of rate in the
        equation of gdp in regime 0, and "A2[gdp,rate]" is that coefficient in every regime.
    common
        What is equal in all regimes: any of "intercept", "ar", "cov", "exogenous" (the coefficients
        of all regressors) and "df". Common parameters have no regime in their names.
    fixed
        Values by name, such as ``{"df[1]": 5, "P[1,0]": 0}``. A name without its regime holds in
        every regime. Probabilities that are implied, and so are no parameters, can be named too.
        It is kept as sorted pairs.
    weight_matrix
        In an STVAR, a matrix R of full column rank. The weight parameters are R times the free
        parameters xi, plus ``weights`` if those are given.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "rate"]]
    >>> constraints = gf.Constraints(ar="same", zeros=["A1[gdp,rate]"])
    >>> names = gf.MSVAR(1, gaussian=2, constraints=constraints).parameter_names(data)
    >>> [name for name in names if name.startswith("A1")]
    ['A1[gdp,gdp]', 'A1[rate,gdp]', 'A1[rate,rate]']
    """

    ar: str | Sequence[str] | Matrix | None = None
    same_means: Sequence[Sequence[int]] | None = None
    weights: Sequence[float] | np.ndarray | None = None
    zeros: str | Sequence[str] | None = None
    common: str | Sequence[str] | None = None
    fixed: Mapping[str, float] | Sequence[tuple[str, float]] | None = None
    weight_matrix: Matrix | None = None

    def __post_init__(self) -> None:
        _convert(self, ar=_ar_value, same_means=_groups, weights=_weights, zeros=_names)
        _convert(self, common=_common, fixed=_fixed)
        _convert(self, weight_matrix=lambda value: _full_rank_matrix("weight_matrix", value))
        if is_common(self, "ar") and self.ar is not None and not isinstance(self.ar[0], str):
            raise input_error('With a matrix for ar, state `common="ar"` in that matrix instead.')


def is_common(constraints: Constraints, part: str) -> bool:
    """Whether one of ``COMMON_PARTS`` is listed as equal in all regimes."""
    return part in (constraints.common or ())


def fixed_values(constraints: Constraints) -> dict[str, float]:
    """By the names that the user gave."""
    return dict(constraints.fixed or ())


def ar_patterns(constraints: Constraints) -> list[str]:
    """Those of "same" and "diagonal" that hold."""
    given = [item for item in as_list(constraints.ar) if isinstance(item, str)]
    return list(dict.fromkeys(["same"] * is_common(constraints, "ar") + given))


def ar_matrix(constraints: Constraints) -> np.ndarray | None:
    """The matrix C, if one constrains the AR coefficients."""
    return None if constraints.ar is None or ar_patterns(constraints) else np.array(constraints.ar)


@dataclass(frozen=True)
class _Signed:
    signs: Sequence[Sequence[float | None]] | Matrix | None = None

    def sign_matrix(self, dim: int) -> np.ndarray:
        """The signs as a matrix of floats.

        Parameters
        ----------
        dim
            The number of variables.

        Returns
        -------
        numpy.ndarray
            Variables by shocks, with NaN for free elements.
        """
        if self.signs is None:
            return np.full((dim, dim), np.nan)
        if len(self.signs) != dim:
            size = len(self.signs)
            raise input_error(
                "`signs` is {} x {}, but the model has {} variables.", size, size, dim
            )
        return np.array(self.signs, dtype=float)


@dataclass(frozen=True)
class Heteroskedastic(_Signed):
    """Identification by heteroskedasticity: regime m has the covariance W diag(lambda_m) W'.

    The columns of W are the shocks' impacts in regime 0, whose lambdas are 1. With two regimes this
    only restates the covariances; with more it constrains them. The shocks are identified, up to
    their order and signs, if no two have the same lambdas: see `check_identification`.

    Parameters
    ----------
    signs
        Constraints on W, variables by shocks: +1 or -1 for a strict sign, 0 for a zero, and None or
        NaN for a free element.
    lambda_matrix
        A matrix of full column rank and without negative elements. The lambdas of regimes 1, 2, ..,
        stacked, are this matrix times positive parameters gamma.
    fixed_lambdas
        Instead, the values of those lambdas: stacked, or a row per regime.

    References
    ----------
    Virolainen (2022). Structural Gaussian mixture vector autoregressive model with application to
    the asymmetric effects of monetary policy shocks.

    Examples
    --------
    The first shock raises both variables, and the second raises inflation:

    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> structure = gf.Heteroskedastic(signs=[[1, None], [1, 1]])
    >>> model = gf.GSMVAR(1, gaussian=2, structure=structure).fit(data, rounds=2)
    >>> bool((model.W.loc["inflation"] > 0).all())
    True
    """

    lambda_matrix: Matrix | None = None
    fixed_lambdas: Sequence[float] | Matrix | None = None

    def __post_init__(self) -> None:
        _convert(
            self,
            signs=_signs,
            lambda_matrix=lambda value: _full_rank_matrix("lambda_matrix", value),
            fixed_lambdas=_stacked_lambdas,
        )
        if self.lambda_matrix and self.fixed_lambdas:
            raise InputError("Give lambda_matrix or fixed_lambdas, not both.")
        if self.fixed_lambdas and (least := min(as_list(self.fixed_lambdas))) <= 0:
            raise InputError(f"fixed_lambdas must be positive, not {least}.")
        if any(min(row) < 0 or max(row) == 0 for row in self.lambda_matrix or ()):
            raise InputError("Each row of lambda_matrix needs a positive element and no negative.")


@dataclass(frozen=True)
class NonGaussian(_Signed):
    """Identification by independent, non-Gaussian shocks: regime m has an impact matrix B_m.

    The shocks are identified, up to their order and signs, if at most one is Gaussian. An `STVAR`
    with independent errors is identified so even without this, which only adds constraints.

    Parameters
    ----------
    signs
        Constraints on every B_m, variables by shocks: +1 or -1 for a strict sign, 0 for a zero, and
        None or NaN for a free element.

    References
    ----------
    Virolainen (2025). Identification by non-Gaussianity in structural smooth transition vector
    autoregressive models.

    Examples
    --------
    The second shock does not move the first variable on impact:

    >>> import gsmvar_fast as gf
    >>> gf.NonGaussian(signs=[[1, 0], [None, 1]]).signs
    ((1, 0), (None, 1))
    """

    def __post_init__(self) -> None:
        _convert(self, signs=_signs)
