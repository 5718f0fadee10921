"""One stretch of one chain: the task of a posterior's long job."""

import math
from typing import NamedTuple

import numpy as np

from gsmvar_fast.jobs.executors import check_halt
from gsmvar_fast.jobs.long_jobs import TaskKey
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_kernels.machine.memory import aligned
from gsmvar_kernels.sampling import nuts, unbounded

from .density import Density
from .metric import Metric

_ACCEPTANCE = 0.8
_JUMPS = 3  # between gaps, after each trajectory


class State(NamedTuple):
    """Where a chain stands, and the size of its steps."""

    point: np.ndarray
    gap: int
    step: float


class Leg(NamedTuple):
    """What all chains need for their next ``length`` draws. ``number`` counts the legs."""

    estimate: Estimate
    metric: Metric
    orders: np.ndarray  # see `Density.symmetries`
    states: dict[int, State]
    length: int
    is_warm_up: bool
    seed: int
    number: int


class Stretch(NamedTuple):
    """A chain's draws, and the step with which it goes on."""

    points: np.ndarray
    gaps: np.ndarray
    values: np.ndarray  # in the warm-up the gradients, and later the parameters
    results: np.ndarray  # as the kernel gives them
    step: float

    @property
    def state(self) -> State:
        """Where the next stretch begins."""
        return State(self.points[-1], int(self.gaps[-1]), self.step)


class _Chain:
    """The kernel's sampler, kept to one labelling, and with a threshold's jumps between gaps."""

    def __init__(self, density: Density, leg: Leg, state: State, rng: np.random.Generator) -> None:
        metric, struct = leg.metric, density.struct
        self._density, self._metric, self._orders, self._rng = density, metric, leg.orders, rng
        self.sampler = nuts.build_sampler(
            unbounded.log_density, struct, struct.point, struct.slopes, density.size
        )
        streams = self.sampler.rng.streams.view(np.uint64)
        streams[...] = rng.bit_generator.random_raw(streams.shape)
        self._factors = [aligned(each) for each in metric.factors]
        self._reached = np.cumsum(metric.chances)[:-1]
        self.position = self.sampler.state[0, : density.size]
        self.position[...] = metric.positions(state.point[None], np.array([state.gap]))[0]
        self.sampler.step, self.point = state.step, state.point
        self._enter(state.gap)

    def _enter(self, gap: int) -> None:
        self.gap, self._has_moved = gap, True
        self._density.enter(gap)
        self.sampler.centre[0, : len(self.position)] = self._metric.centres[gap]
        self.sampler.factor = self._factors[self._metric.kinds[gap]]

    def advance(self) -> None:
        """Follow one trajectory. One that ends with other labels is rejected.

        The labellings are alike, so nothing is lost, and the metric suits only this one.
        """
        before, gap, results = self.position.copy(), self.gap, self.sampler.results
        value = nuts.transition(self.sampler, self._has_moved)
        if len(self._reached):
            self._jump(value)
        self._has_moved, point = (
            bool(len(self._reached)),
            self._metric.point(self.position, self.gap),
        )
        if self._density.relabelled(point, self.gap, self._orders) is not None:
            self.position[...] = before
            self._enter(gap)
            results[nuts.LOG_DENSITY] = self._density.value(self.point, self.gap)
        else:
            self.point = point

    def _jump(self, value: float) -> None:
        """Propose other gaps at the same whitened position."""
        metric, gap = self._metric, self.gap
        odds = metric.log_volumes - np.log(metric.chances)
        for other in self._reached.searchsorted(self._rng.random(_JUMPS)).tolist():
            there = self._density.value(metric.point(self.position, other), other)
            if math.log(1 - self._rng.random()) < there + odds[other] - value - odds[gap]:
                gap, value = other, there
        self.sampler.results[nuts.LOG_DENSITY] = value
        self._enter(gap)


def run_stretch(leg: Leg, task: TaskKey) -> Stretch:
    """Make a chain's draws. In the warm-up its step follows Robbins and Monro's recursion."""
    density, number = Density(leg.estimate), task[1]
    rng, own = np.random.default_rng([leg.seed, leg.number, number]).spawn(2)
    chain, count = _Chain(density, leg, leg.states[number], rng), leg.length
    points, results = np.empty((count, density.size)), np.empty((count, 4))
    gaps, steps, sampler = np.empty(count, np.int64), np.empty(count), chain.sampler
    for at in range(count):
        check_halt()
        chain.advance()
        points[at], results[at], gaps[at] = chain.point, sampler.results[:4], chain.gap
        if leg.is_warm_up:
            miss = results[at, nuts.ACCEPTANCE] - _ACCEPTANCE
            sampler.step = steps[at] = sampler.step * math.exp(3 * miss / (at + 3) ** 0.75)
    if not leg.is_warm_up:
        params = _parameters(density, points, gaps, own)
        return Stretch(points, gaps, params, results, sampler.step)
    step = float(np.exp(np.log(steps[count // 2 :]).mean()))
    return Stretch(points, gaps, density.at_each(points, gaps)[1], results, step)


def _parameters(
    density: Density, points: np.ndarray, gaps: np.ndarray, rng: np.random.Generator
) -> np.ndarray:
    """A threshold lies anywhere in its gap, out of the reach of rounding."""
    layout, params = density.estimate.layout, np.array(list(map(density.params_of, points, gaps)))
    for name in layout.rule.steps:
        params[:, layout.names.index(name)] += (
            rng.uniform(-0.49, 0.49, len(gaps)) * np.diff(density.gaps)[gaps, 0]
        )
    return params
