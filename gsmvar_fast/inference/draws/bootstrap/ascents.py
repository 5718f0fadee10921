"""From the model that drew a sample to a matched maximum of that sample's likelihood."""

import numpy as np

from gsmvar_fast.jobs.executors import check_halt, halt_flag
from gsmvar_fast.search.ascent.climber import Climber
from gsmvar_fast.search.ascent.population import Population
from gsmvar_fast.search.ascent.space import SearchSpace
from gsmvar_fast.search.ascent.thresholds import Profiler
from gsmvar_fast.search.genetic.transitions import ParameterAlgorithm
from gsmvar_fast.search.settings import Admissibility, Search, reason_of
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.validation import checked_quantities
from gsmvar_kernels.search.members import CONVERGED, FLAGS

from .matching import matched
from .resampling import Resample

_TOLERANCE = 1e-7
_USUAL_STEPS = 300
_FINALISTS = 4


def refit_on(
    estimate: Estimate,
    source: Estimate,
    sample: Resample,
    rule: Admissibility,
    rng: np.random.Generator,
) -> tuple[np.ndarray | None, str]:
    """The sample's maximum, matched to the estimate, and a remark on it.

    The rule chooses among rival maxima. The one next to the truth needs only to converge.
    """
    layout, (space, end) = estimate.layout, _maximum_near(source, sample, rule, rng)
    if end.values[0] == -np.inf:
        return None, "the estimate is not valid on this sample"
    broken = reason_of(int(end.results[0, FLAGS]))
    if not end.results[0, CONVERGED]:
        return None, broken or "the ascent did not converge"
    overlap = (end.weights[0] @ sample.membership).T
    params = layout.pack(matched(estimate, space.quantities_of(end.points[0]), overlap))
    checked_quantities(layout, params)
    if estimate.likelihood.value(params) == -np.inf:
        return None, "the data are impossible under the refit"
    if layout.rule_search.why_no_maximum(estimate.evaluator.filter(params).counted().predicted):
        return params, broken or "the weights separate the regimes perfectly"
    return params, broken


def _maximum_near(
    source: Estimate, sample: Resample, rule: Admissibility, rng: np.random.Generator
) -> tuple[SearchSpace, Population]:
    """Ascend from the model that drew a sample; return the coordinates, and the end in them."""
    space, start = sample.space(source), source.quantities
    end = _climbed(_climber(space, rule), space.point_of(start), _USUAL_STEPS)
    if end.values[0] > -np.inf and not end.results[0, CONVERGED]:
        # Near a unit root a regime's mean runs far away, but its intercept hardly moves.
        reached, space = space.quantities_of(end.points[0]), sample.space(source, by_intercept=True)
        left = Search().max_iterations - _USUAL_STEPS
        end = _climbed(_climber(space, rule), space.point_of(reached), left)
    if space.layout.rule_search.genes == "parameters" and not _is_proper(end):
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
    breeder = ParameterAlgorithm(climber, Search().population)
    breeder.begin(Search(), rng, np.zeros(0))
    if climber.space.layout.identification.ties_regimes:  # least squares give no W
        parent = climber.ascend(start[None], 0, 0.0)
        population = breeder.around(parent)
    else:
        population = breeder.from_scratch()
    ends = (_climbed(climber, point, _USUAL_STEPS) for point in population.leaders(_FINALISTS))
    return next(filter(_is_proper, ends), None)
