"""Each regime's errors: Gaussian or Student vectors, or independent shocks."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import ClassVar

import numpy as np

from gsmvar_fast.errors import InputError
from gsmvar_kernels.problem import AS_IS, COVARIANCE, FULL_FACTOR, IMPACT, NEGATIVE, POSITIVE, Slots

from .parameters.blocks import Block, from_matrix, one_each
from .parameters.constraints import Heteroskedastic, NonGaussian
from .parameters.quantities import Quantities


@dataclass(frozen=True)
class ErrorLaw:
    """The first ``gaussian`` regimes are Gaussian, and the next ``student`` are Student."""

    gaussian: int
    student: int
    structure: Heteroskedastic | None
    has_common_cov: bool = False
    has_common_df: bool = False

    is_independent: ClassVar[bool] = False

    @property
    def form(self) -> int:
        """What the covariance slots hold."""
        return FULL_FACTOR if self.structure else COVARIANCE

    def sign_matrix(self, dim: int) -> np.ndarray:
        """The constraints on the shocks' impacts, with NaN for free elements."""
        assert self.structure is not None
        return self.structure.sign_matrix(dim)

    def check(self, quantities: Quantities) -> None:
        """Raise ``InputError`` outside the parameter space."""
        for m, (cov, df) in enumerate(zip(quantities.cov, quantities.df, strict=True)):
            _check_df("df" if self.has_common_df else f"df[{m}]", df)
            if not _is_positive_definite(cov):
                source = "W is singular" if self.structure else f"see the parameters cov[{m},..]"
                raise InputError(
                    f"The covariance of regime {m} is not positive definite: {source}."
                )

    def covariance_blocks(self, slots: Slots, variables: Sequence[str]) -> list[Block]:
        """vech of each regime's covariance, or of the one that they have in common."""
        columns, rows = np.triu_indices(len(variables))
        pairs = zip(rows.tolist(), columns.tolist(), strict=True)
        cells = [f"{variables[i]},{variables[j]}" for i, j in pairs]
        lower, upper = slots.cov[:, rows, columns], slots.cov[:, columns, rows]
        if self.has_common_cov:
            return [one_each([f"cov[{cell}]" for cell in cells], *lower, *upper)]
        return [
            one_each([f"cov[{m},{cell}]" for cell in cells], lower[m], upper[m])
            for m in range(len(lower))
        ]

    def w_block(self, slots: Slots, variables: Sequence[str]) -> Block:
        """vec W without its zeros."""
        return _signed_block("W[", self.sign_matrix(len(variables)), variables, slots.cov)

    def lambda_block(self, slots: Slots) -> Block:
        """The lambdas of regimes 1, 2, .., or the parameters that give them."""
        structure, (base, free) = self.structure, (slots.scales[0], slots.scales[1:])
        assert structure is not None
        given = structure.fixed_lambdas or structure.lambda_matrix
        if given and len(given) != free.size:
            raise InputError(
                f"The constraint on the lambdas has {len(given)} rows, but the model has"
                f" {free.size} lambdas: one per variable in each regime after the first."
            )
        if structure.fixed_lambdas:
            return Block().plus(
                slots.scales, np.append(np.ones(len(base)), structure.fixed_lambdas)
            )
        if structure.lambda_matrix:
            matrix = np.array(structure.lambda_matrix)
            block = from_matrix([f"gamma[{k}]" for k in range(matrix.shape[1])], free, matrix)
        else:
            block = one_each([f"lambda[{m + 1},{j}]" for m, j in np.ndindex(free.shape)], free)
        return replace(block, transform=POSITIVE).plus(base, 1.0)

    def df_block(self, slots: Slots) -> Block:
        """The Student regimes' degrees of freedom."""
        if self.has_common_df and self.student:
            return one_each(["df"], *slots.df[self.gaussian :])
        students = range(self.gaussian, self.gaussian + self.student)
        return one_each([f"df[{m}]" for m in students], slots.df[self.gaussian :])

    def skewness_block(self, slots: Slots) -> Block:
        """The shocks' skewness, if they have any."""
        return Block()


@dataclass(frozen=True)
class IndependentShocks(ErrorLaw):
    """Each regime has an impact matrix. The regimes share the shocks' Student or skewed laws.

    For the kernels all regimes count as Gaussian. ``has_common_cov`` gives them one impact matrix.
    """

    identification: NonGaussian = NonGaussian()  # noqa: RUF009
    is_skewed: bool = False

    is_independent: ClassVar[bool] = True

    @property
    def form(self) -> int:
        return IMPACT

    def sign_matrix(self, dim: int) -> np.ndarray:
        return self.identification.sign_matrix(dim)

    def check(self, quantities: Quantities) -> None:
        assert quantities.shock_df is not None and quantities.skewness is not None
        for j, (df, skewness) in enumerate(
            zip(quantities.shock_df, quantities.skewness, strict=True)
        ):
            _check_df(f"df[{j}]", df)
            if abs(skewness) >= 1:
                raise InputError(
                    f"Parameter skewness[{j}] must lie between -1 and 1, but is {skewness}."
                )
        for m, cov in enumerate(quantities.cov):
            if not _is_positive_definite(cov):
                raise InputError(f"The impact matrix of regime {m} is singular: see B[{m},..].")

    def covariance_blocks(self, slots: Slots, variables: Sequence[str]) -> list[Block]:
        """vec of each regime's impact matrix, or of the common one, without its zeros."""
        signs = self.sign_matrix(len(variables))
        if self.has_common_cov:
            return [_signed_block("B[", signs, variables, slots.cov).plus(slots.scales, 1.0)]
        return [
            _signed_block(f"B[{m},", signs, variables, own[None]).plus(slots.scales[m], 1.0)
            for m, own in enumerate(slots.cov)
        ]

    def df_block(self, slots: Slots) -> Block:
        return one_each([f"df[{j}]" for j in range(len(slots.shock_df))], slots.shock_df)

    def skewness_block(self, slots: Slots) -> Block:
        names = [f"skewness[{j}]" for j in range(len(slots.skewness))]
        return one_each(names, slots.skewness) if self.is_skewed else Block()


def _signed_block(
    prefix: str, signs: np.ndarray, variables: Sequence[str], copies: np.ndarray
) -> Block:
    """vec of a matrix without its zeros. ``copies`` has its slots in one regime or in all."""
    columns, rows = np.nonzero(signs.T != 0)
    pairs = zip(rows.tolist(), columns.tolist(), strict=True)
    names, demanded = [f"{prefix}{variables[i]},{j}]" for i, j in pairs], signs[rows, columns]
    transform = np.select([demanded > 0, demanded < 0], [POSITIVE, NEGATIVE], AS_IS)
    return replace(one_each(names, *copies[:, rows, columns]), transform=transform)


def _check_df(name: str, df: float) -> None:
    if df <= 2:
        raise InputError(f"Parameter {name} (degrees of freedom) must exceed 2, but is {df}.")


def _is_positive_definite(cov: np.ndarray) -> bool:
    if not np.all(cov.diagonal() > 0):
        return False
    scale = np.sqrt(cov.diagonal())
    return bool(np.linalg.eigvalsh(cov / np.outer(scale, scale))[0] > 1e-15)
