"""A model's structural shocks."""

import copy
from typing import Any, Self

import numpy as np
import pandas as pd

from ..analysis import conditional, conversions
from ..analysis.identification import identification_of
from .examined import Examined


class Identified(Examined):
    """The part of ``Model`` that concerns identification."""

    def to_structural(self) -> Self:
        """The same two-regime model, identified by heteroskedasticity.

        Shocks are ordered by falling lambda, and the diagonal of W is positive. That is only a
        normalisation: no sign is constrained, so intervals may cross zero. With more regimes the
        structure is a constraint: use ``refit(structure=Heteroskedastic())``.
        """
        return conversions.to_structural(self)

    @property
    def W(self) -> pd.DataFrame:
        """The impact of each shock (columns) on each variable in regime 0."""
        w = conversions.structural_parts(self)[0]
        return pd.DataFrame(w, self.variables, self.shock_names, copy=True)

    @property
    def lambdas(self) -> pd.DataFrame:
        """Each shock's variance (columns) in regimes 1, 2, .., relative to regime 0."""
        regimes = pd.RangeIndex(1, self.spec.regimes, name="regime")
        lambdas = conversions.structural_parts(self)[1][1:]
        return pd.DataFrame(lambdas, regimes, self.shock_names, copy=True)

    def reorder_shocks(self, order: Any) -> Self:
        """Make shock ``order[j]`` shock j. Constraints and names move along."""
        return conversions.rearrange_shocks(self, order, [])

    def flip_shocks(self, shocks: Any) -> Self:
        """Change the sign of these shocks, and of their sign constraints."""
        return conversions.rearrange_shocks(self, range(self._layout.dim), shocks)

    def name_shocks(self, names: Any) -> Self:
        """Name all shocks by a list, or some by a dict such as ``{3: "monetary"}``."""
        named = copy.copy(self)
        named._shock_names = conversions.checked_shock_names(self, names)
        return named

    def impact_matrices(self) -> np.ndarray:
        """B of each modelled period, of shape (periods, variables, shocks)."""
        return conditional.sample_impacts(self)

    def structural_shocks(self) -> pd.DataFrame:
        """Each period's error, less its conditional mean, times the inverse of its B."""
        return conditional.structural_shocks(self)

    def identification(self) -> pd.DataFrame:
        """``check_identification`` for this model; "close" means within two standard errors.

        A sign constraint that binds is estimated at zero, so it does not count.
        """
        conversions.structural_parts(self)
        return identification_of(self, None if self._frame is None else self._curvature)
