"""A period's impact matrix B, which follows from the regimes' shares in that period."""

from typing import NamedTuple

import numpy as np

from ..machine.compiler import inline, inner
from ..machine.lanes import LANES, Vec, splat, sqrt
from ..machine.memory import Mat, load, store

RECURSIVE, HETEROSKEDASTIC, NON_GAUSSIAN = range(3)


class Impacts(NamedTuple):
    """B = W F, where F comes from the regimes' ``inner`` matrices, averaged by their shares.

    For non-Gaussian shocks F is that average, and W is diagonal and holds only units. Otherwise F
    is its Cholesky factor: heteroskedastic shocks have diagonal matrices, and recursive ones W = I,
    or a permutation where their order is not the variables'. ``average`` takes only W = I there.
    """

    form: int
    w: Mat  # (dim, dim)
    inner: Mat  # (regimes, dim, dim)

    def at(self, shares: Mat) -> Mat:
        """B for each row of shares."""
        if self.form == HETEROSKEDASTIC:
            return self.w * np.sqrt(shares @ self.inner.diagonal(axis1=1, axis2=2))[:, None]
        average = np.tensordot(shares, self.inner, 1)
        if self.form == RECURSIVE:
            return self.w @ np.linalg.cholesky(average)
        return self.w.diagonal()[:, None] * average

    @property
    def by_regime(self) -> Mat:
        """B where one regime has all the weight."""
        return self.at(np.eye(len(self.inner)))

    def table(self, regimes: int, dim: int) -> Mat:
        """``inner`` with a row per regime, as the kernels read it."""
        if self.w.shape != (dim, dim) or self.inner.shape != (regimes, dim, dim):
            raise ValueError("the impact matrices do not fit the model")
        return self.inner.reshape(regimes, -1)


@inline
def averaged(table: Mat, element: int, shares: Mat, regimes: int, j: int) -> Vec:
    """One element of the regimes' average matrix, for a vector of paths."""
    result = splat(0.0)
    for m in range(regimes):
        result += load(shares, m, j) * table[m, element]
    return result


@inner
def factorise(factor: Mat, table: Mat, shares: Mat, shape: tuple[int, int, int]) -> None:
    """The average's Cholesky factor, a row per element, for the shape (regimes, dim, paths)."""
    regimes, dim, width = shape
    for i in range(dim):
        for k in range(i + 1):
            for j in range(0, width, LANES):
                rest = averaged(table, i * dim + k, shares, regimes, j)
                for c in range(k):
                    rest -= load(factor, i * dim + c, j) * load(factor, k * dim + c, j)
                entry = sqrt(rest) if k == i else rest / load(factor, k * dim + k, j)
                store(factor, i * dim + k, j, entry)
