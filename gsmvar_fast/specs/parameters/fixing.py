"""Parameters that are fixed by name."""

import difflib
import re
from collections.abc import Mapping, Sequence

import numpy as np

from gsmvar_fast.errors import InputError
from gsmvar_kernels.slots import NEGATIVE, POSITIVE

from .blocks import Block

_OF_A_REGIME = re.compile(
    r"(intercept|mean|A\d+|C|cov|B)\[\d+,(.*)\]|(df|skewness)\[\d+\]", re.DOTALL
)


class Fixing:
    """Takes the fixed parameters out of one block after another, and notes which names it met."""

    def __init__(self, fixed: Mapping[str, float], variables: Sequence[str]) -> None:
        self._fixed, self._known = fixed, set[str]()
        pairs = [(one, other) for one in variables for other in variables] if fixed else []
        self._mirrored = {f"{one},{other}]": f"{other},{one}]" for one, other in pairs}

    def _spellings(self, name: str) -> list[str]:
        """A name, also without its regime and, for a covariance, across the diagonal."""
        names = [name]
        if match := _OF_A_REGIME.fullmatch(name):
            names.append(match[3] or f"{match[1]}[{match[2]}]")
        if name.startswith("cov["):
            pair = next(each[4:] for each in names if each[4:] in self._mirrored)
            names += [
                n.removesuffix(pair) + self._mirrored[pair] for n in names if n.endswith(pair)
            ]
        return names

    def free_part(self, block: Block) -> Block:
        """The block with its fixed parameters as constants."""
        if not self._fixed:
            return block
        values = {}
        for name, transform in zip(block.names, block.per_parameter(block.transform), strict=True):
            self._known.update(spellings := self._spellings(name))
            given = {self._fixed[each] for each in spellings if each in self._fixed}
            if len(given) > 1:
                raise InputError(f"fixed gives {name} two values: {sorted(given)}.")
            if given:
                values[name] = _checked(name, given.pop(), transform)
        return block.without(values)

    def check_all_met(self, others: Sequence[str]) -> None:
        """Refuse a fixed name that no block had. ``others`` are the names that need no block."""
        known = sorted(self._known.union(others))
        for name in sorted(self._fixed.keys() - known):
            near = difflib.get_close_matches(name, known, 1, cutoff=0)[0]
            raise InputError(
                f"fixed names {name!r}, which is no parameter of this model, or one that another"
                f" constraint has removed. Did you mean {near!r}?"
            )


def _checked(name: str, value: float, transform: int) -> float:
    if name.startswith("df") and value <= 2:
        raise InputError(f"{name} (degrees of freedom) must exceed 2, but is fixed at {value:g}.")
    if name.startswith("skewness") and abs(value) >= 1:
        raise InputError(f"{name} must lie between -1 and 1, but is fixed at {value:g}.")
    if (transform == POSITIVE and value <= 0) or (transform == NEGATIVE and value >= 0):
        sign = "positive" if transform == POSITIVE else "negative"
        raise InputError(f"{name} must be {sign}, but is fixed at {value:g}.")
    return value


def check_fixed_covariances(covariances: np.ndarray, variables: Sequence[str]) -> None:
    """Refuse fixed elements that no definite matrix has. Free elements are NaN."""
    for m, cov in enumerate(covariances):
        for name, variance in zip(variables, cov.diagonal(), strict=True):
            if variance <= 0:
                raise InputError(
                    f"cov[{m},{name},{name}] is a variance, so it cannot be fixed at {variance:g}."
                )
        spread = np.sqrt(cov.diagonal())
        correlations = cov / np.outer(spread, spread)
        whole = np.flatnonzero(spread > 0)
        among = correlations[np.ix_(whole, whole)]
        is_indefinite = (
            among.size and np.isfinite(among).all() and np.linalg.eigvalsh(among)[0] <= 0
        )
        if is_indefinite or np.any(abs(np.tril(correlations, -1)) >= 1):
            raise InputError(f"The fixed elements of cov[{m},..] are not positive definite.")


def free_rotations(lambdas: np.ndarray, known_w: np.ndarray) -> int:
    """The rotations of W that change no covariance, because shocks have equal fixed lambdas.

    ``lambdas`` (regimes, shocks) and ``known_w`` are NaN where they are free.
    """
    dim, is_known = len(known_w), ~np.isnan(known_w)
    ties = np.triu((lambdas[:, :, None] == lambdas[:, None, :]).all(axis=0), 1)
    generic = np.where(is_known, known_w, np.random.default_rng(0).normal(size=(dim, dim)))
    moves = np.zeros((ties.sum(), dim, dim))
    for move, (one, other) in zip(moves, np.argwhere(ties), strict=True):
        move[:, one], move[:, other] = generic[:, other], -generic[:, one]
    held = moves[:, is_known]
    return len(moves) - (int(np.linalg.matrix_rank(held)) if held.size else 0)
