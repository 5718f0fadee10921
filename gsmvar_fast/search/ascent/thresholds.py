"""The likelihood is a step function of a threshold, so thresholds are tried and not climbed."""

import itertools

import numpy as np

from gsmvar_fast.specs.rules.switching import with_exact_ties
from gsmvar_kernels.evaluator import evaluation_work

from .climber import Climber
from .population import Population, ranking

# Each stage keeps this many of the best, and lets them take so many steps. The first keeps all.
_STAGES = ((1 << 30, 2), (24, 10), (5, 200))
_TOLERANCE, _LEAST_GAIN = 1e-7, 1e-5
# As many places are tried at a time as this many multiply-adds allow, but at least these.
_WORK, _FEWEST_TRIED = 2e9, 32
_NEARBY = 2


class Profiler:
    """Moves each free threshold to the best of the gaps between observed values."""

    def __init__(self, climber: Climber) -> None:
        self._climber, space = climber, climber.space
        self._columns = range(space.size)[space.rule_columns] if space.layout.rule.steps else ()
        if self._columns:
            self._values = np.sort(space.observed.counted(space.sample.covariates)[:, 1])
            work = evaluation_work(space.shape, climber.periods)
            self._most_tried = max(_FEWEST_TRIED, min(int(_WORK / work), 600))

    def profiled(self, point: np.ndarray) -> np.ndarray:
        """A point near the maximum, where no single threshold has a better place."""
        merit, settled = -np.inf, 0
        for column in itertools.cycle(self._columns):
            if settled == len(self._columns) or self._climber.halt[0]:
                break
            settled += 1
            best = self._best_place(point, column)
            # Even without a gain, a threshold goes to the middle of its gap.
            if best is not None and best.fitness[0] > merit - _LEAST_GAIN:
                has_moved = abs(best.points[0, column] - point[column]) > 1e-12
                settled = 0 if has_moved and best.fitness[0] > merit + _LEAST_GAIN else settled
                point, merit = best.points[0], best.fitness[0]
        return point

    def _places(self, point: np.ndarray, column: int) -> np.ndarray:
        """The middle of each gap in which the regimes have enough periods, or else of every gap."""
        space, ends = self._climber.space, np.tile(point, (2, 1))
        ends[:, column] = 0.0, 1.0
        origin, moved = (space.flat_of(each)[space.slots.rule] for each in ends)
        slopes, distinct = moved - origin, np.unique(self._values)
        steps = ((distinct[:, None] - origin[slopes != 0]) / slopes[slopes != 0]).ravel()
        if np.count_nonzero(slopes) > 1:  # thresholds that move together can meet values together
            steps = with_exact_ties(steps, abs(steps).max())
        steps = np.unique(steps)
        places = (steps[1:] + steps[:-1]) / 2
        below = self._values.searchsorted(origin + places[:, None] * slopes, "right")
        sizes = np.diff(below, prepend=0, append=len(self._values))
        is_ample = (sizes >= self._climber.least_periods).all(axis=1)
        return places[is_ample if is_ample.any() else (sizes > 0).all(axis=1)]

    def _best_place(self, point: np.ndarray, column: int) -> Population | None:
        """Where there are too many to try, a grid closes in on the best."""
        places = self._places(point, column)
        if not len(places):
            return None
        while True:
            stride, own = -(-len(places) // self._most_tried), abs(places - point[column]).argmin()
            points = np.tile(point, (len(tried := places[own % stride :: stride]), 1))
            points[:, column] = tried
            for count, steps in _STAGES:
                ends = self._climber.ascend(points[:count], steps, _TOLERANCE)
                order = ranking(ends.prospects)
                points = ends.points[order]
            best = ends.take(ranking(ends.fitness)[:1])
            if stride == 1:
                return best
            point, at = best.points[0], abs(places - best.points[0, column]).argmin()
            places = places[max(at - _NEARBY * stride, 0) : at + _NEARBY * stride + 1]
