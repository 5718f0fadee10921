"""Each regime's errors: Gaussian or Student vectors, or independent shocks."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from gsmvar_fast.errors import InputError
from gsmvar_kernels.slots import Slots

from .parameters.blocks import Block, one_each
from .parameters.quantities import Quantities

# From the first of these degrees of freedom on, a Student law is as good as Gaussian. From the
# second on, the likelihood is flat in them.
LARGE_DF, FLAT_DF = 100.0, 1e5


@dataclass(frozen=True)
class ErrorLaw:
    """The first ``gaussian`` regimes are Gaussian, and the next ``student`` are Student."""

    gaussian: int
    student: int
    has_common_cov: bool = False
    has_common_df: bool = False

    is_independent: ClassVar[bool] = False

    def check(self, quantities: Quantities) -> None:
        """Raise ``InputError`` outside the parameter space."""
        for m, (cov, df) in enumerate(zip(quantities.cov, quantities.df, strict=True)):
            _check_df("df" if self.has_common_df else f"df[{m}]", df)
            if not _is_positive_definite(cov):
                source = (
                    f"see the parameters cov[{m},..]" if quantities.W is None else "W is singular"
                )
                raise InputError(
                    f"The covariance of regime {m} is not positive definite: {source}."
                )

    def covariance(self, quantities: Quantities, shares: np.ndarray) -> np.ndarray:
        """The error's covariance, for each row of the regimes' shares."""
        return np.tensordot(shares, quantities.cov, 1)

    def factors(self, quantities: Quantities, shares: np.ndarray) -> np.ndarray:
        """The roots of those covariances in whose terms the law is stated, whatever the shocks."""
        return np.linalg.cholesky(self.covariance(quantities, shares))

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

    is_skewed: bool = False

    is_independent: ClassVar[bool] = True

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

    def covariance(self, quantities: Quantities, shares: np.ndarray) -> np.ndarray:
        factors = self.factors(quantities, shares)  # these are averaged, and not their squares
        return factors @ factors.mT

    def factors(self, quantities: Quantities, shares: np.ndarray) -> np.ndarray:
        assert quantities.impacts is not None
        return np.tensordot(shares, quantities.impacts, 1)

    def df_block(self, slots: Slots) -> Block:
        return one_each([f"df[{j}]" for j in range(len(slots.shock_df))], slots.shock_df)

    def skewness_block(self, slots: Slots) -> Block:
        names = [f"skewness[{j}]" for j in range(len(slots.skewness))]
        return one_each(names, slots.skewness) if self.is_skewed else Block()


def _check_df(name: str, df: float) -> None:
    if df <= 2:
        raise InputError(f"Parameter {name} (degrees of freedom) must exceed 2, but is {df}.")


def _is_positive_definite(cov: np.ndarray) -> bool:
    if not np.all(cov.diagonal() > 0):
        return False
    scale = np.sqrt(cov.diagonal())
    return bool(np.linalg.eigvalsh(cov / np.outer(scale, scale))[0] > 1e-15)
