"""A confidence set for a threshold, by inverting its likelihood ratio test (Hansen 2000)."""

from __future__ import annotations

import math
import warnings
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.jobs.blas import single_threaded_blas
from gsmvar_fast.jobs.progress import Progress, reporting
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import checked_levels
from gsmvar_fast.output.tidy import Tabular
from gsmvar_fast.search.ascent.bounds import least_periods
from gsmvar_fast.search.ascent.climber import Climber, compile_search
from gsmvar_fast.search.ascent.space import SearchSpace
from gsmvar_fast.search.job import SAME_MAXIMUM
from gsmvar_fast.search.settings import Admissibility, Search
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.rules.switching import reach
from gsmvar_kernels.search.members import FLAGS

from .covariance import warn_of_terms

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_TOLERANCE = 1e-7


@dataclass(frozen=True, eq=False)
class ThresholdSet(Tabular):
    """The result of `Model.threshold_set`; ``str`` gives one line.

    Attributes
    ----------
    parameter
        The threshold's name.
    estimate
        Its value in the model.
    level
        The coverage.
    critical_value
        A threshold is in the set unless its likelihood ratio statistic exceeds this.
    intervals
        The set is the union of these pairs (lower, upper), each without its upper end.
    """

    parameter: str
    estimate: float
    level: float
    critical_value: float
    intervals: list[tuple[float, float]]
    _table: pd.DataFrame = field(repr=False)

    @property
    def lower(self) -> float:
        """The lower end of the whole set."""
        return self.intervals[0][0]

    @property
    def upper(self) -> float:
        """The upper end of the whole set."""
        return self.intervals[-1][1]

    def __contains__(self, threshold: float) -> bool:
        return any(lower <= reach(threshold) < upper for lower, upper in self.intervals)

    def __str__(self) -> str:
        pieces = ", ".join(f"[{lower:.6g}, {upper:.6g})" for lower, upper in self.intervals)
        return (
            f"{100 * self.level:g}% confidence set for {self.parameter} = {self.estimate:.6g}:"
            f" {pieces}"
        )

    def to_frame(self) -> pd.DataFrame:
        """The profile, with a row for each observed value that leaves the regimes enough periods.

        Returns
        -------
        DataFrame
            All thresholds from ``threshold`` to just under ``below`` split the sample alike. The
            other columns are the refit's ``loglik``, its likelihood ratio ``statistic`` with the
            ``p_value``, whether it is ``admissible``, and whether the row is ``in_set``.
        """
        return self._table.copy()

    def plot(self) -> Figure:
        """Draw the likelihood ratio statistic against the threshold.

        Returns
        -------
        matplotlib.figure.Figure
            With the critical value, the set and the estimate marked.
        """
        from gsmvar_fast.output.plots.thresholds import plot_threshold_set

        return plot_threshold_set(self)


class _Profile:
    """The best refit so far at each candidate: an admissible one, if there has been any."""

    def __init__(self, estimate: Estimate, rule: Admissibility, at: int, grid: np.ndarray) -> None:
        compile_search(estimate.layout.rule.kernels())
        self._space = space = SearchSpace(estimate.layout, estimate.data)
        self._climber, self._start = Climber(space, rule), space.point_of(estimate.quantities)
        self._likelihood = estimate.evaluator
        rules = np.tile(estimate.quantities.rule, (len(grid), 1))
        rules[:, at] = grid
        self._rules, self._points = space.rule_points(rules), np.tile(self._start, (len(grid), 1))
        self.values, self.admissible = np.full(len(grid), -np.inf), np.zeros(len(grid), bool)

    def walk(self, places: Iterable[int], report: Callable[[int], None]) -> None:
        """Refit at each in turn, from the last admissible refit; at first from the estimate."""
        point, steps = self._start.copy(), Search().max_iterations
        for place in places:
            point[self._space.rule_columns] = self._rules[place]
            end = self._climber.ascend(point[None], steps, _TOLERANCE)
            found = (not end.results[0, FLAGS], end.values[0])
            if found[1] > -np.inf and found > (self.admissible[place], self.values[place]):
                self.admissible[place], self.values[place] = found
                self._points[place] = end.points[0]
            if self.admissible[place]:
                point = self._points[place].copy()
            report(1)

    def logliks(self) -> np.ndarray:
        """The refits' log-likelihoods, without the objective's other terms."""
        space = self._space
        if not space.terms:
            return self.values
        rows = [space.layout.pack(space.quantities_of(point)) for point in self._points]
        found = self._likelihood.batch(np.array(rows))[0]
        return np.where(self.values > -np.inf, found, -np.inf)


def _name_of(estimate: Estimate, number: int) -> str:
    rule, spec = estimate.layout.rule, estimate.spec
    if "threshold[0]" not in rule.fixable_names():
        raise input_error(
            "{} has no threshold. The parameters of smooth weights have standard errors, and"
            " intervals from `model.bootstrap()`.",
            spec,
        )
    name = f"threshold[{limits.whole_number('threshold', number, 0, spec.regimes - 2)}]"
    if name not in estimate.layout.names:
        raise InputError(
            f"The constraints fix {name} or tie it to another, so it has no confidence set. Refit"
            " the model with it free."
        )
    return name


def _splits(estimate: Estimate, rule: Admissibility, at: int) -> tuple[np.ndarray, np.ndarray]:
    """Neighbouring observed values, between which the threshold leaves two regimes enough."""
    layout = estimate.layout
    observed = estimate.observed.counted(estimate.observed.covariates)[:, 1]
    floor, _, ceiling = reach(np.r_[-np.inf, estimate.quantities.rule, np.inf])[at:][:3]
    values, counts = np.unique(
        observed[(floor < observed) & (observed <= ceiling)], return_counts=True
    )
    least = least_periods(layout, rule, estimate.data)
    below = counts.cumsum()[:-1]
    is_roomy = (below >= least[at]) & (counts.sum() - below >= least[at + 1])
    return values[:-1][is_roomy], values[1:][is_roomy]


@single_threaded_blas
def threshold_set(
    estimate: Estimate, rule: Admissibility, number: int, level: float, progress: Progress
) -> ThresholdSet:
    """See ``Model.threshold_set``."""
    name, (level,) = _name_of(estimate, number), checked_levels(limits.real_number("level", level))
    at = int(number)
    lowers, uppers = _splits(estimate, rule, at)
    if not len(lowers):
        raise input_error(
            "No value of {} leaves both of its regimes enough periods, so there is no set. Use"
            " fewer lags or regimes, or a smaller `min_weight`.",
            name,
        )
    value, count = float(estimate.quantities.rule[at]), len(lowers)
    profile = _Profile(estimate, rule, at, (lowers + uppers) / 2)
    own = int(np.searchsorted(uppers, value, "right"))
    with reporting(progress, "Refits", 2 * count) as report:
        # Out and back again, since the way back may follow a higher ridge.
        for outward in (range(own, count), range(own)[::-1]):
            profile.walk([*outward, *outward[::-1]], report)
    if not profile.admissible.any():
        raise InputError(f"No value of {name} gives an admissible estimate, so there is no set.")
    best = profile.values[profile.admissible].max()
    if (gain := best - estimate.objective_value) > SAME_MAXIMUM:
        warnings.warn(
            f"This model is not at its maximum: a refit gains {gain:.3g}, and the set is around"
            " that one. model.refit() searches again.",
            InferenceWarning,
            stacklevel=4,
        )
    warn_of_terms("The confidence set", estimate)
    statistics, critical = 2 * (best - profile.values), -2 * math.log(1 - math.sqrt(level))
    inside = profile.admissible & (statistics <= critical)
    columns = {
        "threshold": lowers,
        "below": uppers,
        "loglik": profile.logliks(),
        "statistic": statistics,
        "p_value": 1 - np.expm1(-np.maximum(statistics, 0) / 2) ** 2,
        "admissible": profile.admissible,
        "in_set": inside,
    }
    table = pd.DataFrame(columns)
    table.loc[np.isinf(statistics), ["loglik", "statistic", "p_value"]] = np.nan
    runs = np.flatnonzero(np.diff(inside, prepend=False, append=False)).reshape(-1, 2)
    intervals = [(float(lowers[first]), float(uppers[end - 1])) for first, end in runs]
    return ThresholdSet(name, value, level, critical, intervals, table)
