"""Each regime's errors: Gaussian or Student, with free covariances or a common structure."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from gsmvar_kernels.problem import AS_IS, NEGATIVE, POSITIVE, Slots

from ..errors import InputError
from ..parameters.blocks import Block, from_matrix, one_each
from ..parameters.constraints import Heteroskedastic


@dataclass(frozen=True)
class ErrorLaw:
    """The first ``gaussian`` regimes are Gaussian, and the next ``student`` are Student."""

    gaussian: int
    student: int
    structure: Heteroskedastic | None
    has_common_cov: bool = False
    has_common_df: bool = False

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
        assert self.structure is not None
        signs = self.structure.sign_matrix(len(variables))
        columns, rows = np.nonzero(signs.T != 0)
        names = [
            f"W[{variables[i]},{j}]" for i, j in zip(rows.tolist(), columns.tolist(), strict=True)
        ]
        demanded = signs[rows, columns]
        transform = np.select([demanded > 0, demanded < 0], [POSITIVE, NEGATIVE], AS_IS)
        return replace(one_each(names, *slots.cov[:, rows, columns]), transform=transform)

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
