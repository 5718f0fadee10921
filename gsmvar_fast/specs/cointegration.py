"""The relations of an error-correction model, as an immutable value."""

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any, Literal, TypeAlias

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Key, position_of
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error

from .lagged_columns import find_column

# Each relation's name, with its columns and their weights.
Vectors: TypeAlias = tuple[tuple[str, tuple[tuple[Key, float], ...]], ...]
CONSTANT = "const"
CONSTANTS = ("free", "inside", "none")


@dataclass(frozen=True)
class Cointegration:
    """Error correction, with the same relations in all regimes. Pass it as ``cointegration=``.

    With the relations w = beta' y, and p ``lags`` of the levels y, regime m is::

        dy[t] = intercept + adjustment w[t-1] + G1 dy[t-1] + .. + G(p-1) dy[t-p+1] + error

    Data and results are in levels. A relation's name can be a switching variable or a covariate.

    Parameters
    ----------
    rank
        How many relations to estimate, by Johansen's method, before the regimes. One is named
        "gap", and several "gap0", "gap1" and so on. Where a `Threshold` of two regimes reads the
        one relation of two variables, its slope comes from Hansen and Seo's grid.
    vectors
        In place of ``rank``: given relations by name, as in ``{"spread": {"long": 1, "short":
        -1}}``, or a table with a column for each. The key "const" adds a constant.
    constant
        "free" for an intercept in each regime, so that the levels drift; "inside" for a constant in
        each relation and no drift; or "none".
    estimate
        The vectors that ``rank`` gave. A fitted model's specification has them, and every fit
        estimates them anew.

    References
    ----------
    Johansen (1995); Krolzig (1997); Hansen and Seo (2002).

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> real_rate = gf.Cointegration(vectors={"real": {"rate": 1, "inflation": -4}})
    >>> data = gf.datasets.us_macro()[["inflation", "rate"]]
    >>> model = gf.MSVAR(2, gaussian=2, cointegration=real_rate).fit(data, rounds=2)
    >>> model.regimes[0].adjustment.shape, list(model.relations)
    ((2, 1), ['real'])
    """

    rank: int | None = None
    vectors: Mapping[str, Mapping[Key, float]] | pd.DataFrame | Vectors | None = None
    _: KW_ONLY
    constant: Literal["free", "inside", "none"] = "free"
    estimate: Vectors | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        if (self.rank is None) == (self.vectors is None):
            raise input_error("Cointegration takes either `rank=` or `vectors=`.")
        limits.one_of("constant", self.constant, CONSTANTS)
        if self.rank is not None:
            rank = limits.whole_number("rank", self.rank, 0, limits.VARIABLES)
            object.__setattr__(self, "rank", rank)
        for name in ("vectors", "estimate"):
            if (given := getattr(self, name)) is not None:
                object.__setattr__(self, name, _checked_vectors(given))
        if self.estimate is not None and len(self.estimate) != self.rank:
            raise InputError("An estimate of the relations needs their number as its rank.")

    def __str__(self) -> str:
        words = f"rank {self.rank}" if self.vectors is None else "+".join(relation_names(self))
        return words + f" (constant {self.constant})" * (self.constant != "free")


def _pairs(given: Any) -> list[Any]:
    return list(given.items() if isinstance(given, Mapping | pd.Series | pd.DataFrame) else given)


def _checked_vectors(given: Any) -> Vectors:
    try:
        found = [(name, [(key, x) for key, x in _pairs(own)]) for name, own in _pairs(given)]
    except (TypeError, ValueError) as error:
        raise input_error(
            '`vectors` must give weights by relation, as in {{"gap": {{"long": 1, "short": -1}}}}.'
        ) from error
    names = [name for name, _ in found]
    if not all(isinstance(name, str) for name in names) or len(set(names)) < len(names):
        raise InputError(f"The relations need different texts as names, not {names}.")
    return tuple(
        (name, tuple((_key(key), limits.real_number("A relation's weight", x)) for key, x in own))
        for name, own in found
    )


def _key(key: object) -> Key:
    return key if isinstance(key, str) else limits.whole_number("A column's position", key, 0)


def relation_names(relations: Cointegration) -> list[str]:
    """The names of the relations, which need no estimate."""
    if relations.rank is None:
        return list(known_vectors(relations))
    return ["gap"] if relations.rank == 1 else [f"gap{j}" for j in range(relations.rank)]


def known_vectors(relations: Cointegration | None) -> dict[str, dict[Key, float]]:
    """Each relation's weights by column; none while it has still to be estimated."""
    if relations is None:
        return {}
    if relations.rank is not None and relations.estimate is None:
        return {name: {} for name in relation_names(relations)}
    return {name: dict(own) for name, own in _pairs(relations.estimate or relations.vectors or ())}


def awaits_estimate(relations: Cointegration | None) -> bool:
    """Whether the vectors have still to come from data."""
    return bool(relations and relations.rank and relations.estimate is None)


def beta_of(
    relations: Cointegration, variables: Sequence[str], columns: Sequence[str]
) -> np.ndarray:
    """A row per variable and one of constants, by relation. Unit vectors await an estimate."""
    vectors, dim = known_vectors(relations), len(variables)
    if len(vectors) >= dim:
        raise InputError(
            f"{dim} variables can have at most {dim - 1} relations, not {len(vectors)}. If all are"
            " stationary, leave cointegration out."
        )
    for name in sorted({*vectors, CONSTANT}.intersection(columns)):
        raise InputError(f"In error correction {name!r} is no name for a column; rename it.")
    beta = np.eye(dim + 1, len(vectors)) * awaits_estimate(relations)
    for column, own in zip(beta.T, vectors.values(), strict=True):
        for key, weight in own.items():
            is_constant = key == CONSTANT
            name = CONSTANT if is_constant else find_column(key, columns)
            column[dim if is_constant else position_of("modelled variable", name, variables)] += (
                weight
            )
    if np.linalg.matrix_rank(
        beta[:dim] / np.maximum(abs(beta[:dim]).max(axis=1, keepdims=True, initial=0), 1e-300)
    ) < len(vectors):
        raise InputError("The relations are linearly dependent, or one has no variable.")
    if relations.constant == "none" and beta[dim].any():
        raise input_error('A relation has a constant, which `constant="none"` rules out.')
    return beta


def with_estimate(
    relations: Cointegration, beta: np.ndarray, variables: Sequence[str]
) -> Cointegration:
    """The relations with this estimate. It is rounded, so that all machines find the same."""
    keys = [*variables, CONSTANT]
    vectors = tuple(
        (name, tuple((key, float(f"{x:.11g}")) for key, x in zip(keys, column, strict=True) if x))
        for name, column in zip(relation_names(relations), beta.T, strict=True)
    )
    return Cointegration(relations.rank, constant=relations.constant, estimate=vectors)
