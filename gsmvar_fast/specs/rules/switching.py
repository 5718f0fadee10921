"""Transitions that follow one switching variable: logistic, exponential and by thresholds."""

import itertools
from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, ClassVar, cast

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InputError
from gsmvar_kernels.rules import transitions
from gsmvar_kernels.rules.interface import Rule
from gsmvar_kernels.slots import AS_IS, EXPONENTIAL, POSITIVE

from ..lagged_columns import Lagged, Source, by_name
from ..parameters.blocks import Block, joined, one_each
from ..parameters.layout import Layout
from ..terms.laws import Law, LogNormal, Normal, Rising, Spread
from ..transitions import Switching, Threshold
from ..weight_rule import Tables
from .covariates import CovariateRule

if TYPE_CHECKING:
    from .stvar import STVAR  # noqa: F401

# What one period tells about a standardised location, and about the speed's logarithm.
_LOCATION_INFORMATION, _SPEED_INFORMATION = 0.5, 0.04
# Guesses leave at least this share of the periods on each side.
_TRIMMED = 0.04
# Among n values from a continuous law, a gap below this times their interquartile range over n²
# occurs in one sample of a hundred. Such a gap is taken for rounding error, which may be that of
# single precision, or of the levels that were differenced. Few values count as this many.
_CHANCE_GAP, _FEWEST_VALUES = 0.03, 50


class SwitchingRule(CovariateRule["STVAR"]):
    """The switching variable is the one logit of the covariates, and has no parameters."""

    can_reorder = False
    genes = "parameters"
    kind: ClassVar[int]

    @property
    def transition(self) -> Switching:
        """The transition as the user described it."""
        return cast(Switching, self.spec.transition)

    def kernels(self) -> Rule:
        return transitions.switching(self.kind)

    def permuted(self, rule: np.ndarray, order: np.ndarray) -> np.ndarray:
        if np.any(np.diff(order) < 0):
            raise InputError(f"The switching variable sets the order of {self.spec}'s regimes.")
        return rule

    def logit_labels(self) -> list[str]:
        return ["z"]

    def table(self, rule: np.ndarray) -> np.ndarray:
        return np.append(0.0, np.full(self.transition.window, 1 / self.transition.window))[None]

    @property
    def sources(self) -> list[Source]:
        own = self.transition
        return [Source(own.variable, own.lag + back, own.difference) for back in range(own.window)]

    @property
    def unmodelled(self) -> list[Lagged]:
        return []

    @property
    def covariate_names(self) -> list[str]:
        return []

    def covariate_values(self, frame: pd.DataFrame) -> np.ndarray:
        terms = super().covariate_values(frame)
        return np.column_stack([terms[:, 0], terms[:, 1:].mean(axis=1)])

    def switching_values(self, frame: pd.DataFrame) -> np.ndarray:
        return self.covariate_values(frame)[:, 1]

    def weights_at(self, rule: np.ndarray, values: np.ndarray) -> np.ndarray:
        covariates = np.column_stack([np.ones(len(values)), values])
        return transitions.weights_of(self.kernels(), self.regimes, rule, covariates)

    def check_estimable(self, covariates: np.ndarray) -> None:
        needed = self.regimes + self._shape_parameters
        if (count := len(np.unique(covariates[:, 1]))) < needed:
            remedy = " Use Threshold, or fix the location and the speed." * (count >= self.regimes)
            raise InputError(
                f"The switching variable {self.transition.variable!r} takes too few values"
                f" ({count}); this transition needs {needed}.{remedy}"
            )

    @property
    def _shape_parameters(self) -> int:
        """How many free parameters shape the weights between the values that they separate."""
        return 0

    def describe(self, rule: np.ndarray) -> Tables:
        return {"transition": pd.Series(rule, self.parameter_names(), name="transition")}

    def free_search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        names, values = self.parameter_names(), covariates[:, 1]
        return joined(
            [
                Block().plus(slot, self.fixed[name])
                if name in self.fixed
                else self._coordinate(name, slot, values)
                for name, slot in zip(names, slots[:, None], strict=True)
            ]
        )

    def search_block(self, slots: np.ndarray, covariates: np.ndarray) -> Block:
        pairs = zip(self.parameter_names(), slots[:, None], strict=True)
        return joined([self._coordinate(name, slot, covariates[:, 1]) for name, slot in pairs])

    def _coordinate(self, name: str, slot: np.ndarray, values: np.ndarray) -> Block:
        weight, block = np.array([values.std()]), one_each([name], slot)
        block = replace(block, weight=weight, information=_LOCATION_INFORMATION)
        return block.plus(slot, values.mean())

    def simulation_params(self, rule: np.ndarray, layout: Layout) -> np.ndarray:
        return np.append(super().simulation_params(rule, layout), rule)

    def initial_state(self, rule: np.ndarray) -> np.ndarray:
        return np.zeros(self.presample)


class LogisticRule(SwitchingRule):
    """The second regime's weight is a logistic function, with a location and a speed."""

    kind = transitions.LOGISTIC
    # The speed is in the variable's units to minus this power. For a standardised variable, it is
    # estimated in the first range, beyond which the weights are a line or a step, and guessed in
    # the second.
    power: ClassVar[int] = 1
    speeds: ClassVar[tuple[float, float]] = (0.1, 100.0)
    usual_speeds: ClassVar[tuple[float, float]] = (1.0, 60.0)
    median_speed: ClassVar[float] = 3.0  # under a prior

    def parameter_names(self) -> list[str]:
        return ["location", "speed"]

    @property
    def _shape_parameters(self) -> int:
        return self.ties[0].shape[1] if self.ties else 2 - len(self.fixed)

    def block(self, slots: np.ndarray) -> Block:
        return replace(super().block(slots), transform=np.array([AS_IS, POSITIVE]))

    def check_fixed(self) -> None:
        self.check(self.from_names({"speed": 1.0, **self.fixed}))

    def check(self, rule: np.ndarray) -> None:
        if not rule[1] > 0:
            raise InputError(f"Parameter speed must be positive, but is {rule[1]}.")

    def _coordinate(self, name: str, slot: np.ndarray, values: np.ndarray) -> Block:
        if name == "location":
            return super()._coordinate(name, slot, values)
        weight, block = np.array([values.std() ** -self.power]), one_each([name], slot)
        return replace(block, weight=weight, transform=EXPONENTIAL, information=_SPEED_INFORMATION)

    def ranges(self, covariates: np.ndarray) -> dict[str, tuple[float, float]]:
        values, unit = covariates[:, 1], covariates[:, 1].std() ** -self.power
        slowest, fastest = self.speeds
        return {"location": (values.min(), values.max()), "speed": (slowest * unit, fastest * unit)}

    def prior(self, slots: np.ndarray, covariates: Spread) -> Sequence[Law]:
        mean, sd = covariates.mean[1], covariates.sd[1]
        speed = LogNormal(slots[1], self.median_speed / sd**self.power)
        return [Normal.of(slots[0], mean, sd**2), speed]

    def guesses(self, covariates: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        values = covariates[:, 1]
        low, high = self.usual_speeds
        speeds = low * (high / low) ** rng.random(count) / values.std() ** self.power
        return np.column_stack([_cuts(values, count, 1, rng), speeds])


class ExponentialRule(LogisticRule):
    """The second regime's weight grows with the squared distance from the location."""

    kind, power = transitions.EXPONENTIAL, 2
    speeds, usual_speeds, median_speed = (0.01, 1000.0), (0.1, 10.0), 1.0


class ThresholdRule(SwitchingRule):
    """Rising thresholds divide the switching variable's range among the regimes."""

    kind = transitions.THRESHOLD

    @property
    def least_share(self) -> float:
        return cast(Threshold, self.transition).min_share

    def parameter_names(self) -> list[str]:
        return [f"threshold[{k}]" for k in range(self.regimes - 1)]

    def covariate_values(self, frame: pd.DataFrame) -> np.ndarray:
        """Values that differ by rounding error are made equal, so no threshold can part them."""
        covariates = super().covariate_values(frame)
        weights = self._expanded[0][1]
        parts = frame[[name for name, _ in by_name(list(weights), frame.columns)]] * [
            *weights.values()
        ]
        magnitude = np.nanmax(abs(parts.to_numpy()), initial=0.0) * len(weights)
        covariates[:, 1] = with_exact_ties(covariates[:, 1], magnitude)
        return covariates

    def _external_logits(self, rule: np.ndarray, layout: Layout, frame: pd.DataFrame) -> np.ndarray:
        """External values are lowered by their rounding error, as the kernel lowers the lags."""
        effects = super()._external_logits(rule, layout, frame)
        return effects - transitions.ROUNDING * abs(effects)

    @property
    def steps(self) -> list[str]:
        if self.ties:
            return list(self.tied_block(np.arange(self.size())).names)
        return [name for name in self.parameter_names() if name not in self.fixed]

    def check_fixed(self) -> None:
        self.check(np.array([self.fixed[n] for n in self.parameter_names() if n in self.fixed]))

    def check(self, rule: np.ndarray) -> None:
        if np.any(np.diff(rule) <= 0):
            raise InputError(f"The thresholds must rise, but are {rule.tolist()}.")

    def check_estimable(self, covariates: np.ndarray) -> None:
        super().check_estimable(covariates)
        values = np.unique(covariates[:, 1])
        for (first, low), (last, high) in itertools.pairwise(self._fixed_ends()):
            if np.sum((values > reach(low)) & (values <= reach(high))) < last - first:
                raise InputError(
                    f"The fixed thresholds leave a regime empty: the switching variable runs from"
                    f" {values[0]:g} to {values[-1]:g}, with too few values in ({low:g}, {high:g}]."
                )

    def _fixed_ends(self) -> list[tuple[int, float]]:
        """The numbers and values of the fixed thresholds, between two at infinity."""
        names = self.parameter_names()
        fixed = [(k, self.fixed[name]) for k, name in enumerate(names) if name in self.fixed]
        return [(-1, -np.inf), *fixed, (len(names), np.inf)]

    def prior(self, slots: np.ndarray, covariates: Spread) -> Sequence[Law]:
        return [Rising(slots, covariates.low[1], covariates.high[1])]

    def guesses(self, covariates: np.ndarray, count: int, rng: np.random.Generator) -> np.ndarray:
        """Free thresholds fall between the observed values that their fixed neighbours leave."""
        values = np.unique(covariates[:, 1])
        guesses = np.tile(self.from_names(self.fixed), (count, 1))
        for (first, low), (last, high) in itertools.pairwise(self._fixed_ends()):
            inside = values[(values > reach(low)) & (values <= reach(high))]
            if free := last - first - 1:
                middles = (inside[1:] + inside[:-1]) / 2
                guesses[:, first + 1 : last] = _cuts(middles, count, free, rng)
        return guesses


def _cuts(values: np.ndarray, count: int, cuts: int, rng: np.random.Generator) -> np.ndarray:
    """Rows of rising elements of ``values``, which leave some of them in every interval."""
    shares = rng.dirichlet(np.ones(cuts + 1), count) * (1 - _TRIMMED * (cuts + 1)) + _TRIMMED
    return np.sort(values)[(shares.cumsum(axis=1)[:, :-1] * len(values)).astype(int)]


def with_exact_ties(values: np.ndarray, magnitude: float) -> np.ndarray:
    """Each run of all but equal values becomes its lowest, or zero if it lies around zero.

    The values were computed from numbers as large as ``magnitude``. Missing ones stay missing.
    """
    is_known = np.isfinite(values)
    distinct, places = np.unique(values[is_known], return_inverse=True)
    if not len(distinct):
        return values
    spread = distinct[3 * len(distinct) // 4] - distinct[len(distinct) // 4]
    by_chance = _CHANCE_GAP * spread / max(len(distinct), _FEWEST_VALUES) ** 2
    # The middle of every gap that is left must be out of the kernels' reach from both sides.
    error = max(by_chance, 8 * transitions.ROUNDING * magnitude)
    distinct[abs(distinct) <= error] = 0.0
    is_first = np.diff(distinct, prepend=-np.inf) > error
    tied = values.copy()
    tied[is_known] = distinct[is_first][is_first.cumsum() - 1][places]
    return tied


def reach(thresholds: float | np.ndarray) -> np.ndarray:
    """The largest value that the kernels put on the lower side of each threshold."""
    return thresholds * (1 + transitions.ROUNDING * np.sign(thresholds))
