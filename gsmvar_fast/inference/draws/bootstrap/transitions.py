"""The smooth transitions that the data allow, where the estimate is all but a step.

The likelihood often hardly falls from a step towards gentle transitions, and samples of a step only
ever show a step. So each sample gets a transition of its own, drawn by the profile likelihood. The
draws come from sequential Monte Carlo, which raises that likelihood's power from 0 to 1.
"""

import numpy as np

from gsmvar_fast.jobs.executors import check_halt, halt_flag
from gsmvar_fast.search.ascent.climber import Climber
from gsmvar_fast.search.ascent.space import SearchSpace
from gsmvar_fast.search.settings import Admissibility
from gsmvar_fast.specs.parameters.estimate import Estimate

# With fewer periods than this between the regimes, the data say little about a transition's shape.
_FEW_PERIODS = 50
_PARTICLES, _MOVES = 128, 2
_STEPS, _TOLERANCE = 100, 0.01
# Of the Cauchy law that stands in for a flat one in logits of standardised variables.
_LOGIT_SCALE = 5.0


def is_nearly_a_step(estimate: Estimate) -> bool:
    """Whether the estimate has a free smooth transition, and few periods lie on it."""
    layout = estimate.layout
    is_free = layout.rule_block.names and not (layout.rule.steps or layout.rule.moves_together)
    weights = estimate.filtered.counted().predicted
    between = 4 * (weights * (1 - weights)).sum(axis=0).min()
    return bool(is_free and between < _FEW_PERIODS and layout.rule_search.genes == "parameters")


class _Profile:
    """The likelihood of a transition at the best other parameters, and a vague law of it.

    That law is flat where the transition has a range: in the location and the speed's logarithm.
    """

    def __init__(self, estimate: Estimate, rule: Admissibility) -> None:
        self.space = SearchSpace(estimate.layout, estimate.data)
        self.columns, self._climber = self.space.rule_columns, Climber(self.space, rule)
        self._climber.reset(halt_flag())
        self._lower, self._upper = (each[self.columns] for each in self._climber.bounds)
        self._is_flat = bool(estimate.layout.rule_search.ranges(self.space.sample.covariates))

    def vague_draws(self, count: int, rng: np.random.Generator) -> np.ndarray:
        shape = (count, len(self._lower))
        if self._is_flat:
            return rng.uniform(self._lower, self._upper, shape)
        draws = _LOGIT_SCALE * rng.standard_normal(shape) / abs(rng.standard_normal((count, 1)))
        return draws.clip(self._lower, self._upper)

    def log_vague_density(self, rows: np.ndarray) -> np.ndarray:
        is_inside = ((self._lower <= rows) & (rows <= self._upper)).all(axis=1)
        power = 0.0 if self._is_flat else (rows.shape[1] + 1) / 2
        density = -power * np.log1p(((rows / _LOGIT_SCALE) ** 2).sum(axis=1))
        return np.where(is_inside, density, -np.inf)

    def maxima(self, points: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The best points with these transitions, and their values; -inf if inadmissible."""
        ends = self._climber.profile(points, self.columns, _STEPS, _TOLERANCE)
        check_halt()
        return ends.points, np.where(ends.values == ends.fitness, ends.values, -np.inf)


def likely_transitions(
    estimate: Estimate, rule: Admissibility, rng: np.random.Generator
) -> np.ndarray:
    """Rows of parameters: a drawn transition, and the others at their maximum given that.

    If no transition has an admissible maximum, the one row is the estimate.
    """
    profile = _Profile(estimate, rule)
    points = np.tile(profile.space.point_of(estimate.quantities), (_PARTICLES, 1))
    points[:, profile.columns] = profile.vague_draws(_PARTICLES, rng)
    (points, values), power = profile.maxima(points), 0.0
    if not np.isfinite(values).any():
        return estimate.vector[None]
    while power < 1:
        step, weights = _tempered(values, 1 - power)
        marks = (np.arange(_PARTICLES) + rng.random()) / _PARTICLES
        chosen = np.searchsorted(weights.cumsum() / weights.sum(), marks)
        points, values, power = points[chosen], values[chosen], power + step
        for _ in range(_MOVES):
            _move(profile, points, values, power, rng)
    rows = [estimate.layout.pack(profile.space.quantities_of(point)) for point in points]
    return rng.permutation(rows)


def _tempered(values: np.ndarray, step: float) -> tuple[float, np.ndarray]:
    """As much of the step in the power as leaves half of the particles' worth, and its weights."""
    while True:
        weights = np.exp(step * (values - values.max()))
        if weights.sum() ** 2 / (weights**2).sum() >= np.isfinite(values).sum() / 2:
            return step, weights
        step *= 0.8


def _move(
    profile: _Profile,
    points: np.ndarray,
    values: np.ndarray,
    power: float,
    rng: np.random.Generator,
) -> None:
    """Take one Metropolis step in place, along the gap between two other particles."""
    own, trial = points[:, profile.columns], points.copy()
    gaps = rng.permutation(own) - rng.permutation(own)
    trial[:, profile.columns] += rng.random((len(own), 1)) * gaps
    odds = profile.log_vague_density(trial[:, profile.columns]) - profile.log_vague_density(own)
    tried = np.flatnonzero(np.isfinite(odds))
    moved, reached = profile.maxima(trial[tried])
    takes = -rng.exponential(size=len(tried)) < odds[tried] + power * (reached - values[tried])
    points[tried[takes]], values[tried[takes]] = moved[takes], reached[takes]
