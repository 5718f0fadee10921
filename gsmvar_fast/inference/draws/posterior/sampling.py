"""The long job that samples a posterior: starts, a pooled warm-up, and draws until convergence."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from gsmvar_fast import limits
from gsmvar_fast.jobs.blas import single_threaded_blas
from gsmvar_fast.jobs.long_jobs import LongJob, Running, stored_seed
from gsmvar_fast.jobs.progress import Reporter
from gsmvar_fast.options import Seed, generator, kernel_seed
from gsmvar_fast.record import ModelRecord
from gsmvar_fast.search.ascent.climber import Climber
from gsmvar_fast.search.ascent.space import SearchSpace
from gsmvar_fast.search.settings import Admissibility
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_kernels.evaluator import evaluation_work
from gsmvar_kernels.sampling import nuts
from gsmvar_kernels.search.admissibility import SINGULAR_IMPACT
from gsmvar_kernels.search.members import FLAGS

from .chains import Leg, State, Stretch, run_stretch
from .convergence import Convergence, convergence_of
from .density import Density, check_samplable
from .metric import Metric, laplace_metric

CHAINS = 4
_KIND = "posterior"
# The warm-up's legs: the metric adapts after each but the last, which settles the step.
_WINDOWS = (40, 60, 100, 50)
_LEG, _LEAST_DRAWS = 250, 8
# A default run stops at so many draws per chain, or multiply-adds, which are a few minutes' work.
_MOST_DRAWS, _MOST_WORK = 10_000, 1e13
_AMPLE_DRAWS, _APART = 2000, 1.1
# Chains also start at other maxima within this of the estimate. A lower one would only trap them.
_LEADING = 3.0
# No chain starts this close to the edge of stability, where the density changes abruptly.
_STARTING_ROOT = 0.995
_ASCENT_STEPS, _ASCENT_TOLERANCE = 300, 1e-4


class Source(NamedTuple):
    """What a posterior is of, and rows of the parameters at which its chains start."""

    estimate: Estimate
    starts: np.ndarray


def source_of(record: ModelRecord) -> Source:
    """A model's estimate, and the leading maxima of its search."""
    estimate, starts = record.estimate, [record.estimate.vector]
    check_samplable(estimate.layout)
    # Identification after the fit is no part of the posterior.
    plain = estimate.with_data(estimate.data).with_specified_shocks()
    if record.run is not None:
        rounds = record.run.rounds.take(record.run.maxima().rows)
        gaps = estimate.objective_value - rounds.loglik
        starts += list(rounds.params[(gaps < _LEADING) & (abs(gaps) > 0.01)])
    return Source(plain, np.array(starts))


@dataclass(frozen=True, eq=False)
class Chains:
    """The draws of the chains with these ``numbers``, as arrays of (chains, draws, ..)."""

    estimate: Estimate
    numbers: list[int]
    metric: Metric
    orders: np.ndarray
    step: float
    seed: int
    points: np.ndarray
    gaps: np.ndarray
    params: np.ndarray
    results: np.ndarray

    @cached_property
    def convergence(self) -> Convergence:
        """The parameters' diagnostics."""
        return convergence_of(self.params.transpose(2, 0, 1))

    @property
    def are_apart(self) -> bool:
        """Whether the chains stay at different maxima, so that longer ones would not help."""
        return self.params.shape[1] >= _AMPLE_DRAWS and not self.convergence.r_hat.max() < _APART


def evenly_spread(count: int, among: int) -> np.ndarray:
    """The positions of so many draws, out of all chains in a row."""
    return (2 * np.arange(count) + 1) * among // (2 * count)


def _checked_draws(draws: int, chains: int, size: int) -> int:
    """A user's number of draws per chain."""
    count = limits.whole_number("draws", draws, _LEAST_DRAWS)
    limits.check_cells("The draws", 6 * chains * count * size, "Ask for fewer draws or chains.")
    return count


def sample_chains(
    source: Source, draws: int | None, chains: int, seed: Seed, running: Running, least: int = 1000
) -> Chains:
    """So many draws per chain; or for None, at ``least`` so many, and on until they converge."""
    estimate, chains = source.estimate, limits.whole_number("chains", chains, 1, 1000)
    size = estimate.layout.size
    first = _checked_draws(max(least, _LEG) if draws is None else draws, chains, size)
    limits.check_cells(
        "The metric", (40 if estimate.layout.rule.steps else 10) * size**2, "Use fewer lags."
    )
    resumed = stored_seed(_KIND, running) if seed is None else None
    stream = kernel_seed(generator(seed)) if resumed is None else resumed
    ingredients = {
        "model": estimate,
        "prior": [term.stored() for term in estimate.terms],
        "starts": source.starts[:chains],
        "chains": chains,
        "seed": stream,
    }
    with LongJob(_KIND, ingredients, running) as job, job.reporting("Posterior") as reporter:
        with single_threaded_blas:
            run = _Run(job, reporter, _first_leg(source, chains, stream))
        run.warm_up()
        for count in _lengths(first, draws is None and job.shard[1] == 1, chains * size):
            found = run.drawn_to(count)
            if draws is not None or run.work > _MOST_WORK or found.convergence.is_reached:
                break
            if found.are_apart:
                break
    return found


def _lengths(first: int, goes_on: bool, width: int) -> Iterator[int]:
    """The draws per chain at which to judge the chains, each time half as many more."""
    yield (count := first)
    most = min(_MOST_DRAWS, limits.CELLS // (6 * width))
    while goes_on and count < most:
        yield (count := min(-(-3 * count // (2 * _LEG)) * _LEG, most))


def _first_leg(source: Source, chains: int, seed: int) -> Leg:
    """The chains lie scattered around the leading maxima."""
    estimate, rng = source.estimate, np.random.default_rng([seed])
    density, layout = Density(estimate), estimate.layout
    rule = Admissibility(max_root=_STARTING_ROOT if layout.rule.needs_stable_regimes else None)
    climber = Climber(SearchSpace(layout, estimate.data, terms=estimate.terms), rule)
    starts = np.array(
        [climber.space.point_of(layout.unpack(row)) for row in source.starts[:chains]]
    )
    if layout.rule.steps:
        centres = maxima = _maxima_by_gap(density, climber, starts[0])
    else:
        ends = climber.ascend(starts, _ASCENT_STEPS, _ASCENT_TOLERANCE)
        # A spike of the likelihood has no mass to speak of, and would trap a chain.
        is_spike = ends.results[:, [FLAGS]].astype(int) & SINGULAR_IMPACT
        maxima = np.array(list(map(density.from_search, np.where(is_spike, starts, ends.points))))
        centres = maxima[:1]
    metric, states = laplace_metric(density, centres), []
    for chain in range(chains):
        gap = int(rng.choice(len(centres), p=metric.chances))
        centre = centres[gap] if layout.rule.steps else maxima[chain % len(maxima)]
        move = metric.point(rng.standard_normal(density.size), gap) - centres[gap]
        # A typical draw lies half the number of parameters below the maximum.
        floor = density.value(centre, gap) - density.size
        while density.value(centre + move, gap) < floor:
            move /= 2
        states.append(State(centre + move, gap, density.size**-0.25))
    orders = density.symmetries(states[0].point)
    for chain, (point, gap, step) in enumerate(states):
        if (moved := density.relabelled(point, gap, orders)) is not None:
            states[chain] = State(moved, gap, step)
    return Leg(estimate, metric, orders, dict(enumerate(states)), 0, True, seed, 0)


def _maxima_by_gap(density: Density, climber: Climber, start: np.ndarray) -> np.ndarray:
    """Each gap's maximum is climbed from its neighbour's, outwards from the estimate."""
    own = int(abs(density.middles - start[density.held]).argmin())
    found = np.tile(start, (len(density.middles), 1))
    for gap in [*range(own, len(found)), *range(own - 1, -1, -1)]:
        point = found[gap + np.sign(own - gap)].copy()
        point[density.held] = density.middles[gap]
        end = climber.profile(point[None], density.held, _ASCENT_STEPS, _ASCENT_TOLERANCE)
        found[gap] = end.points[0]
    return np.array(list(map(density.from_search, found)))


class _Run:
    """The legs of one job. Every shard warms up all chains, and then draws only its own."""

    def __init__(self, job: LongJob, reporter: Reporter, leg: Leg) -> None:
        self._job, self._reporter, self._leg = job, reporter, leg
        self._count, self._done, self.work = len(leg.states), 0, 0.0
        self._stretches: list[list[Stretch]] = []
        layout = leg.estimate.layout
        self._cost = evaluation_work(layout.shape, len(leg.estimate.data)) + 2 * layout.size**2

    def _advance(self, name: str, count: int, chains: Sequence[int]) -> list[Stretch]:
        leg = self._leg._replace(length=count)
        self._job.plan(name, self._count)
        tasks = [(name, chain) for chain in chains]
        found = self._job.run(run_stretch, leg, tasks, Stretch, self._reporter)
        states = {chain: each.state for chain, each in zip(chains, found, strict=True)}
        self._leg = leg._replace(states=states, number=leg.number + 1)
        self.work += self._cost * sum(each.results[:, nuts.STEPS].sum() for each in found)
        return found

    def warm_up(self) -> None:
        """Adapt the metric and the step to the draws of all chains together."""
        for number, count in enumerate(_WINDOWS, 1):
            found = self._advance(f"Warm-up {number}", count, range(self._count))
            leg, step = self._leg, float(np.median([each.step for each in found]))
            states = {chain: state._replace(step=step) for chain, state in leg.states.items()}
            self._leg = leg._replace(states=states, is_warm_up=number < len(_WINDOWS))
            if self._leg.is_warm_up:
                points, gaps, gradients = (
                    np.concatenate([getattr(each, name)[count // 4 :] for each in found])
                    for name in Stretch._fields[:3]
                )
                with single_threaded_blas:
                    self._leg = self._leg._replace(
                        metric=leg.metric.adapted(points, gradients, gaps)
                    )

    def drawn_to(self, count: int) -> Chains:
        """Go on until each chain has so many draws."""
        own = self._job.share(self._count)
        while self._done < count:
            first, self._done = self._done, min(self._done + _LEG, count)
            name = f"Draws {first + 1} to {self._done}"
            self._stretches.append(self._advance(name, self._done - first, own))
        leg, by_chain = self._leg, list(zip(*self._stretches, strict=True))
        arrays = (
            np.array(
                [np.concatenate([getattr(each, name) for each in chain]) for chain in by_chain]
            )
            for name in Stretch._fields[:4]
        )
        step = leg.states[own[0]].step
        return Chains(leg.estimate, own, leg.metric, leg.orders, step, leg.seed, *arrays)
