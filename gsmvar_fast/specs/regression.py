"""Each regime's conditional mean: its lags and regressors, and what the regimes have in common."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsmvar_fast.data.timeline.counting import TREND, seasons_in
from gsmvar_fast.errors import InputError
from gsmvar_kernels.slots import Slots

from .lagged_columns import Lagged, by_name, lagged_name
from .parameters.ar_constraints import ar_block, coefficients
from .parameters.blocks import Block, joined, one_each
from .parameters.constraints import Constraints, ar_patterns, is_common


@dataclass(frozen=True)
class Regression:
    """The regimes' equations: ``lags`` by regime, and a ``parametrization`` by intercept or mean.

    The regressors are the ``exogenous`` columns, then any trend, then a dummy for each season but
    the first. Where the regimes share them, they explain the data less the regressors' effect.
    """

    lags: tuple[int, ...]
    parametrization: str
    constraints: Constraints
    exogenous: tuple[Lagged, ...] = ()
    has_calendar: bool = False
    shares_regressors: bool = False

    @property
    def is_constrained(self) -> bool:
        """Whether a constraint other than ``common`` and ``fixed`` restricts any coefficient."""
        return bool(self.constraints.ar or self.constraints.zeros or self.constraints.same_means)

    @property
    def presample(self) -> int:
        """The rows that come before the first period that it explains."""
        longest = max((lag for _, lag in self.exogenous), default=0)
        return max(self.lags) + longest if self.shares_regressors else max(*self.lags, longest)

    @property
    def has_common_ar(self) -> bool:
        """Whether the constraints make the AR matrices equal in all regimes."""
        is_tied = "same" in ar_patterns(self.constraints) or not max(self.lags)
        return len(set(self.lags)) == 1 and (is_tied or len(self.lags) == 1)

    @property
    def has_common_effects(self) -> bool:
        """Whether the constraints make the regressors' coefficients equal in all regimes."""
        has_regressors = bool(self.exogenous) or self.has_calendar
        is_tied = self.shares_regressors or is_common(self.constraints, "exogenous")
        return is_tied or not has_regressors or len(self.lags) == 1

    @property
    def location_groups(self) -> list[tuple[int, ...]]:
        """The regimes that share an intercept or a mean; most groups have one."""
        regimes = range(len(self.lags))
        if is_common(self.constraints, "intercept"):
            return [tuple(regimes)]
        groups = [tuple(group) for group in self.constraints.same_means or ()]
        return groups + [(m,) for m in regimes if not any(m in group for group in groups)]

    def regressor_names(self, columns: Sequence[str]) -> list[str]:
        """The names of the regressors in a frame with these columns."""
        names = [lagged_name(*pair) for pair in by_name(self.exogenous, columns)]
        names += ["trend"] * (TREND in columns)
        names += [f"season{number}" for number in range(2, max(map(seasons_in, columns)) + 1)]
        if twice := [name for name in names if names.count(name) > 1]:
            raise InputError(f"Two regressors are named {twice[0]!r}; drop or rename one.")
        return names

    def regressor_values(self, frame: pd.DataFrame) -> np.ndarray:
        """The regressors' values by row; NaN where a lag reaches before the first row."""
        if not (self.exogenous or self.has_calendar):
            return np.zeros((len(frame), 0))
        columns = [frame[name].shift(lag) for name, lag in by_name(self.exogenous, frame.columns)]
        columns += [frame[TREND]] if TREND in frame else []
        for name in filter(seasons_in, frame.columns):
            columns += [frame[name] == number for number in range(2, seasons_in(name) + 1)]
        return np.column_stack(columns).astype(float)

    def location_blocks(self, slots: Slots, variables: Sequence[str]) -> list[Block]:
        """One block for each of the ``location_groups``."""
        blocks = []
        for group in self.location_groups:
            regimes = (
                "" if is_common(self.constraints, "intercept") else f"{'+'.join(map(str, group))},"
            )
            names = [f"{self.parametrization}[{regimes}{name}]" for name in variables]
            blocks.append(one_each(names, *slots.location[list(group)]))
        return blocks

    def ar_block(self, slots: Slots, variables: Sequence[str], regimes: Iterable[int]) -> Block:
        """The free AR parameters of these regimes."""
        every = [
            each for m in regimes for each in coefficients(slots.ar, variables, m, self.lags[m])
        ]
        return ar_block(every, self.constraints)

    def exogenous_block(
        self, slots: Slots, variables: Sequence[str], names: Sequence[str], regimes: Iterable[int]
    ) -> Block:
        """The coefficients vec C of these regimes, or the one C that they have in common."""
        if not names:
            return Block()
        cells = [f"{variable},{name}" for name in names for variable in variables]
        by_column = slots.exogenous.swapaxes(1, 2)
        if self.shares_regressors or is_common(self.constraints, "exogenous"):
            return one_each([f"C[{cell}]" for cell in cells], *by_column)
        return joined(
            [one_each([f"C[{m},{cell}]" for cell in cells], by_column[m]) for m in regimes]
        )
