"""Each regime's conditional mean: its lags, and what the regimes have in common."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from gsmvar_kernels.problem import Slots

from ..parameters.ar_constraints import ar_block, coefficients
from ..parameters.blocks import Block, one_each
from ..parameters.constraints import Constraints


@dataclass(frozen=True)
class Regression:
    """``lags`` has an order per regime. ``parametrization`` is "intercept" or "mean"."""

    lags: tuple[int, ...]
    parametrization: str
    constraints: Constraints

    @property
    def is_constrained(self) -> bool:
        """Whether any coefficient is restricted or shared."""
        return bool(self.constraints.ar or self.constraints.zeros or self.constraints.same_means)

    def location_blocks(self, slots: Slots, variables: Sequence[str]) -> list[Block]:
        """One block for each regime, or for each group that shares a mean."""
        groups = list(self.constraints.same_means or ())
        groups += [(m,) for m in range(len(self.lags)) if not any(m in group for group in groups)]
        return [
            one_each(
                [f"{self.parametrization}[{'+'.join(map(str, group))},{v}]" for v in variables],
                *slots.location[list(group)],
            )
            for group in groups
        ]

    def ar_block(self, slots: Slots, variables: Sequence[str], regimes: Iterable[int]) -> Block:
        """The free AR parameters of these regimes."""
        every = [
            each for m in regimes for each in coefficients(slots.ar, variables, m, self.lags[m])
        ]
        return ar_block(every, self.constraints)
