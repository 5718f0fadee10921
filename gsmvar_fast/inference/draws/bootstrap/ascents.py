"""From the model that drew a sample to a maximum of that sample's likelihood."""

import numpy as np

from gsmvar_fast.jobs.executors import check_halt, halt_flag
from gsmvar_fast.search.ascent.climber import Climber
from gsmvar_fast.search.ascent.population import Population
from gsmvar_fast.search.ascent.space import SearchSpace
from gsmvar_fast.search.ascent.thresholds import Profiler
from gsmvar_fast.search.genetic.least_squares import LeastSquares
from gsmvar_fast.search.genetic.transitions import TransitionBreeder, guesses_weights
from gsmvar_fast.search.settings import Admissibility, Search
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_kernels.search.members import CONVERGED, FLAGS

from .resampling import Resample

_TOLERANCE = 1e-7
_USUAL_STEPS = 300
_FINALISTS = 4


def maximum_near(
    source: Estimate, sample: Resample, rule: Admissibility, rng: np.random.Generator
) -> tuple[SearchSpace, Population]:
    """Where the ascent ends, and the coordinates of that end."""
    space, start = sample.space(source), source.quantities
    end = _climbed(_climber(space, rule), space.point_of(start), _USUAL_STEPS)
    if end.values[0] > -np.inf and not end.results[0, CONVERGED]:
        # Near a unit root a regime's mean runs far away, but its intercept hardly moves.
        reached, space = space.quantities_of(end.points[0]), sample.space(source, by_intercept=True)
        left = Search().max_iterations - _USUAL_STEPS
        end = _climbed(_climber(space, rule), space.point_of(reached), left)
    if guesses_weights(space) and not _is_proper(end):
        # Smooth weights can slide off the data without passing a maximum. A fit would search on.
        end = _searched(_climber(space, rule), space.point_of(start), rng) or end
    return space, end


def _is_proper(end: Population) -> bool:
    return bool(end.results[0, CONVERGED]) and not end.results[0, FLAGS]


def _climber(space: SearchSpace, rule: Admissibility) -> Climber:
    climber = Climber(space, rule)
    climber.reset(halt_flag())
    return climber


def _climbed(climber: Climber, point: np.ndarray, steps: int) -> Population:
    end = climber.ascend(Profiler(climber).profiled(point)[None], steps, _TOLERANCE)
    check_halt()
    return end


def _searched(climber: Climber, start: np.ndarray, rng: np.random.Generator) -> Population | None:
    """An admissible maximum from one round of breeding, if that finds any."""
    breeder = TransitionBreeder(climber, LeastSquares(climber.space), Search(), rng, np.zeros(0))
    if climber.space.layout.errors.structure:  # least squares give no W
        parent = climber.ascend(start[None], 0, 0.0)
        population = breeder.around(parent)
    else:
        population = breeder.from_scratch()
    ends = (_climbed(climber, point, _USUAL_STEPS) for point in population.leaders(_FINALISTS))
    return next(filter(_is_proper, ends), None)
