"""Which shocks Propositions 2 and 3 of Virolainen (2022, structural GMVAR) identify.

Two shocks are tied if the likelihood lets them be rotated into each other. Under
heteroskedasticity equal lambdas tie them, and under the independent laws it is being Gaussian.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import Matrix
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import Numbers

from ..error_law import FLAT_DF
from ..parameters.constraints import Heteroskedastic, numbers_of

_EQUAL = 1e-8
# Lambdas are close if they differ by less than two standard errors, or, lacking those, this share.
_CLOSE = 0.1
# A shock is nearly Gaussian from these df on, if its skewness is below that share.
_NEARLY_GAUSSIAN = 30.0


class Ties(NamedTuple):
    """The pairs of shocks that are tied, and those that nearly are; ``words`` name a tie."""

    equal: np.ndarray
    close: np.ndarray
    words: str = "its lambdas equal those of"
    unsigned: Sequence[int] = ()  # shocks whose sign in each regime is arbitrary


def check_identification(
    signs: Matrix | Sequence[Sequence[float | None]],
    lambdas: Matrix | Numbers | None = None,
    *,
    df: Numbers | None = None,
    skewness: Numbers | None = None,
) -> pd.DataFrame:
    """For each shock, whether these sign and zero constraints on its impacts identify it.

    A shock is identified if (1) its lambdas differ from those of every other shock, (2) no other
    shock could meet its constraints, as it is or flipped, and (3) it has a strict sign constraint.
    Its lambdas may equal one other shock's if (4) it has a zero where that has a strict sign.
    Under non-Gaussianity the same holds, where two Gaussian shocks count as having equal lambdas.

    Parameters
    ----------
    signs
        Variables by shocks: +1 or -1 for a sign, 0 for a zero, and None for no constraint.
    lambdas
        The shocks' relative variances, with a row for each regime after the first. By default they
        count as distinct.
    df
        Instead, under non-Gaussianity: each shock's degrees of freedom; infinite for normal tails.
    skewness
        With ``df``: each shock's skewness parameter; by default zero.

    Returns
    -------
    DataFrame
        A row per shock. The columns are ``identified``; the ``proposition`` that does it (2, or 3
        with equal lambdas; else 0); the numbers of the ``failed`` conditions, and a ``reason``; the
        shocks whose lambdas are ``close``, within about 10%; and ``robust``, whether the shock
        would stay identified if those were equal. Under non-Gaussianity, shocks are close if both
        have 30 or more degrees of freedom and a skewness below 0.1.

    References
    ----------
    Virolainen (2022), the paper on the structural GMVAR model, Propositions 2 and 3.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> gf.check_identification([[1, 1], [1, -1]])["identified"].tolist()
    [True, True]
    >>> gf.check_identification([[1, None], [None, 1]])["failed"].tolist()
    [[2], [2]]
    >>> gf.check_identification([[1, 1], [1, -1]], df=[float("inf")] * 2)["failed"].tolist()
    [[1, 4], [1, 4]]
    """
    structure = Heteroskedastic(signs)
    if structure.signs is None:
        raise input_error("`signs` must be a matrix of +1, -1, 0 and None.")
    dim = len(structure.signs)
    if df is not None or skewness is not None:
        if lambdas is not None or df is None:
            raise InputError("Give either lambdas, or df and perhaps skewness.")
        return verdicts(structure.sign_matrix(dim), gaussian_ties(*_laws(df, skewness, dim)))
    lambdas = 2.0 ** np.arange(dim) if lambdas is None else lambdas
    values = numbers_of("lambdas", [lambdas] if np.isscalar(lambdas) else lambdas, 2)
    if values.size % dim or values.shape[1] not in (1, dim) or values.min() <= 0:
        raise InputError(
            f"lambdas must be positive, with a row of {dim} for each regime after the first."
        )
    values, signs = values.reshape(-1, dim), structure.sign_matrix(dim)
    return verdicts(signs, lambda_ties(values))


def _laws(df: Numbers, skewness: Numbers | None, dim: int) -> tuple[np.ndarray, np.ndarray]:
    tails = numbers_of("df", df, 1, missing=True)
    skews = np.zeros(dim) if skewness is None else numbers_of("skewness", skewness, 1)
    if len(tails) != dim or not np.all(tails > 2):
        raise InputError(f"df must be {dim} numbers above 2, one for each shock.")
    if len(skews) != dim or not np.all(abs(skews) < 1):
        raise InputError(f"skewness must be {dim} numbers between -1 and 1, one for each shock.")
    return tails, skews


def gaussian_ties(df: np.ndarray, skewness: np.ndarray) -> Ties:
    """The ties among independent shocks with these laws."""
    return Ties(
        equal=pairs_among((df >= FLAT_DF) & (abs(skewness) < _EQUAL)),
        close=pairs_among((df >= _NEARLY_GAUSSIAN) & (abs(skewness) < _CLOSE)),
        words="it is Gaussian, like",
    )


def pairs_among(chosen: np.ndarray) -> np.ndarray:
    """The matrix that is true for every two different shocks that are both chosen."""
    return np.outer(chosen, chosen) & ~np.eye(len(chosen), dtype=bool)


def lambda_ties(lambdas: np.ndarray) -> Ties:
    """The ties among shocks with these lambdas in the later regimes, whichever is the base."""
    ratios = np.log(lambdas[:, :, None] / lambdas[:, None, :])
    gaps = ratios.max(axis=0, initial=0.0) - ratios.min(axis=0, initial=0.0)
    np.fill_diagonal(gaps, np.inf)
    return Ties(gaps < _EQUAL, gaps < _CLOSE)


def failures(signs: np.ndarray, j: int, tied: np.ndarray, words: str) -> dict[int, str]:
    """The conditions that shock j fails, by number, each with its reason."""
    own, failed = signs[:, j], {}
    both = ~np.isnan(signs) & ~np.isnan(own)[:, None]
    as_is, flipped = ((both & (sign * signs != own[:, None])).any(axis=0) for sign in (1, -1))
    rivals = [i for i in np.flatnonzero(~(as_is & flipped)).tolist() if i != j]
    twins = np.flatnonzero(tied).tolist()
    if len(twins) > 1:
        failed[1] = f"{words} several shocks, {twins}"
    if rivals:
        failed[2] = f"the shocks {rivals} could meet its constraints, as they are or flipped"
    if not np.any(abs(own) == 1):
        failed[3] = "it has no strict sign constraint"
    if len(twins) == 1 and not np.any((own == 0) & (abs(signs[:, twins[0]]) == 1)):
        failed[1] = f"{words} shock {twins[0]}"
        failed[4] = f"it has no zero where shock {twins[0]} has a strict sign"
    return dict(sorted(failed.items()))


def verdicts(signs: np.ndarray, ties: Ties) -> pd.DataFrame:
    """The table that `check_identification` describes."""
    (equal, close, words, _), rows = ties, []
    for j in range(len(signs)):
        failed = failures(signs, j, equal[j], words)
        rows.append(
            {
                "identified": not failed,
                "proposition": 0 if failed else 3 if equal[j].any() else 2,
                "failed": list(failed),
                "reason": "; ".join(f"condition {n}: {text}" for n, text in failed.items()),
                "close": np.flatnonzero(close[j]).tolist(),
                "robust": not failures(signs, j, close[j], words),
            }
        )
    return pd.DataFrame(rows).rename_axis("shock")
