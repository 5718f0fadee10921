"""The block of AR coefficients under any mix of constraints."""

import difflib
from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from gsmvar_fast.errors import InputError

from .blocks import Block, from_matrix
from .constraints import Constraints, ar_matrix, ar_patterns


class Coefficient(NamedTuple):
    """One element of an AR matrix: its names with and without the regime, and its slot."""

    name: str
    shared_name: str
    slot: int
    on_diagonal: bool


def coefficients(
    slots: np.ndarray, variables: Sequence[str], m: int, lags: int
) -> list[Coefficient]:
    """Regime m's coefficients in the order of vec A_1, .., vec A_p."""
    dim = len(variables)
    return [
        Coefficient(
            f"A{lag + 1}[{m},{variables[row]},{variables[column]}]",
            f"A{lag + 1}[{variables[row]},{variables[column]}]",
            slots[m, row, lag * dim + column],
            row == column,
        )
        for lag, column, row in product(range(lags), range(dim), range(dim))
    ]


def ar_block(all_coefficients: list[Coefficient], constraints: Constraints) -> Block:
    """The free AR parameters. A zero on a name without a regime holds in every regime."""
    zeros = set(constraints.zeros or ())
    known = [name for each in all_coefficients for name in (each.name, each.shared_name)]
    for name in sorted(zeros.difference(known)):
        near = difflib.get_close_matches(name, known, 1, cutoff=0)[0] if known else "lags=1"
        raise InputError(
            f"zeros names {name!r}, which is no AR coefficient. Did you mean {near!r}?"
        )
    is_zero = np.array(
        [bool(zeros & {each.name, each.shared_name}) for each in all_coefficients], bool
    )
    if (matrix := ar_matrix(constraints)) is not None:
        return _from_user_matrix(all_coefficients, is_zero, matrix)
    patterns = ar_patterns(constraints)
    return _patterned(all_coefficients, is_zero, "same" in patterns, "diagonal" in patterns)


def _patterned(every: list[Coefficient], is_zero: np.ndarray, same: bool, diagonal: bool) -> Block:
    """Coefficients with one label are one parameter, so a zero on any of them drops them all."""
    labels = [each.shared_name if same else each.name for each in every]
    dropped = {
        label
        for label, each, zero in zip(labels, every, is_zero, strict=True)
        if zero or (diagonal and not each.on_diagonal)
    }
    names = [label for label in dict.fromkeys(labels) if label not in dropped]
    column_of = {name: column for column, name in enumerate(names)}
    kept = [at for at, label in enumerate(labels) if label not in dropped]
    return Block(
        names=names,
        slot=np.array([every[at].slot for at in kept], np.int64),
        column=np.array([column_of[labels[at]] for at in kept], np.int64),
        weight=np.ones(len(kept)),
    )


def _from_user_matrix(every: list[Coefficient], is_zero: np.ndarray, matrix: np.ndarray) -> Block:
    if len(matrix) != len(every):
        raise InputError(
            f"The AR constraint matrix has {len(matrix)} rows, but the model has"
            f" {len(every)} AR coefficients (regimes x lags x variables squared)."
        )
    names = [f"psi[{column}]" for column in range(matrix.shape[1])]
    for row in np.flatnonzero(is_zero):
        if not matrix[row].any():
            continue
        # The zero expresses one parameter by the others, which keep their meaning.
        pivot = int(abs(matrix[row]).argmax())
        removed = np.outer(matrix[:, pivot], matrix[row] / matrix[row, pivot])
        matrix = np.where(np.isclose(matrix, removed, rtol=1e-12, atol=0), 0.0, matrix - removed)
        matrix = np.delete(matrix, pivot, axis=1)
        del names[pivot]
    return from_matrix(names, np.array([each.slot for each in every]), matrix)
