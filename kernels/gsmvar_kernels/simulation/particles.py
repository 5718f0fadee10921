"""Paths that the caller moves one step at a time, seeing each step's law first.

Predictive densities need that law, and conditional forecasts choose the values by it.
"""

from typing import NamedTuple

from ..linalg import STRIP, add_scaled, copy
from ..machine.compiler import Kernel, inner
from ..machine.memory import Ints, Mat, Struct, allocate, at, padded
from .driver import Key, Process, build_stepper, check_states
from .random import seed_streams
from .step import Stepper, advance, choose, draw, weigh

_LOOK, _DRAW, _IMPOSE = range(3)


class Swarm(Struct):
    """Columns are paths."""

    stepper: Stepper
    count: int
    action: int
    seed: int
    history: int
    states: Mat
    weights: Mat
    distances: Mat
    means: Mat
    values: Mat
    regimes: Mat
    shocks: Mat


@inner
def _add_effects(w: Swarm, first: int) -> None:
    """The regimes generate values net of shared regressors, but the caller sees the whole."""
    s = w.stepper
    for i in range(s.dim):
        effect, own = at(s.regressors.effects, i, 0), at(s.values, i, 0)
        for m in range(s.bundle.regimes):
            mean = at(w.means, m * s.dim + i, first)
            add_scaled(mean, mean, 1.0, effect, STRIP)
        if w.action == _IMPOSE:
            add_scaled(own, own, -1.0, effect, STRIP)
        else:
            add_scaled(at(w.values, i, first), own, 1.0, effect, STRIP)


@inner
def _step_bundle(w: Swarm, step: int, first: int) -> None:
    s, b = w.stepper, w.stepper.bundle
    copy(at(b.state, 1, 0), at(w.states, 0, first), s.state_rows, STRIP)
    seed_streams(s.streams, STRIP, w.seed, w.history, first)
    draw(s, False)
    weigh(s, step)
    choose(s)
    copy(at(w.weights, 0, first), b.weights, b.regimes, STRIP)
    copy(at(w.distances, 0, first), s.distances, b.regimes, STRIP)
    copy(at(w.means, 0, first), s.means, b.regimes * s.dim, STRIP)
    if s.average:
        copy(at(w.shocks, 0, first), s.blend.shocks, s.dim, STRIP)
    if w.action == _IMPOSE:
        copy(s.values, at(w.values, 0, first), s.dim, STRIP)
        copy(b.regime, at(w.regimes, 0, first), 1, STRIP)
    else:
        copy(at(w.values, 0, first), s.values, s.dim, STRIP)
    if s.regressors.shared:
        _add_effects(w, first)
    if w.action != _LOOK:
        advance(s, step)
        copy(at(w.states, 0, first), at(b.state, 1, 0), s.state_rows, STRIP)


@Kernel
def step_swarm(w: Swarm, step: int) -> float:
    """Write out the step's law, and move the states on unless the action is only to look."""
    for first in range(0, w.count, STRIP):
        _step_bundle(w, step, first)
    return 0.0


class Law(NamedTuple):
    """A step's mixture for each path, along the last axis.

    Regime m's error is Gaussian with its covariance times ``spreads[m]``, and in a Student regime
    divided by a chi-squared of ``df[m]`` degrees of freedom. A process that averages its regimes
    has one law in place of the mixture, and the weights say what it averages.
    """

    weights: Mat  # (regimes, paths)
    means: Mat  # (regimes, dim, paths)
    spreads: Mat  # (regimes, paths); one in Gaussian regimes
    df: Mat  # (regimes,), given the lags


class Particles:
    """So many paths of a process. The arrays that they hand out last until their next call."""

    def __init__(self, process: Process, count: int) -> None:
        regimes, dim, _ = process.dynamics.shape
        stepper, width = build_stepper(process, 1), padded(count, STRIP)
        stepper.runs = False  # a running sum would not follow a path from one call to the next
        self.process, self.count, self.step, self._key = process, count, 0, Key(0)
        self._swarm = Swarm(
            stepper=stepper,
            count=count,
            action=_LOOK,
            seed=0,
            history=0,
            states=allocate(stepper.state_rows, width),
            weights=allocate(regimes, width),
            distances=allocate(regimes, width),
            means=allocate(regimes * dim, width),
            values=allocate(dim, width),
            regimes=allocate(1, width),
            shocks=allocate(dim, width),
        )

    def start(self, states: Mat, key: Key) -> None:
        """From one state, or from one per path. Step h draws with history ``key.history + h``."""
        check_states(self.process, states, 1, self.count)
        self._swarm.states[:] = states[:1].T
        self._swarm.states[:, : self.count] = states.T
        self.step, self._key = 0, key

    def _run(self, action: int) -> Law:
        swarm, df, count = self._swarm, self.process.df, self.count
        swarm.action, swarm.seed = action, self._key.seed
        swarm.history = self._key.history + self.step
        step_swarm(swarm, self.step)
        self.step += action != _LOOK
        spreads, student = swarm.distances[:, :count], swarm.stepper.gaussian
        spreads[:student] = 1.0
        spreads[student:] += df[student:, None] - 2
        means = swarm.means[:, :count].reshape(len(df), -1, count)
        return Law(swarm.weights[:, :count], means, spreads, df + swarm.stepper.past_rows)

    def law(self) -> Law:
        """That of the next step."""
        return self._run(_LOOK)

    def draw(self) -> tuple[Law, Mat]:
        """Take the next step at random; return its law and its values (dim, paths)."""
        return self._run(_DRAW), self._swarm.values[:, : self.count]

    def move(self, values: Mat, regimes: Ints) -> None:
        """Take the next step to these values (dim, paths), as if these regimes had drawn them."""
        self._swarm.values[:, : self.count] = values
        self._swarm.regimes[0, : self.count] = regimes
        self._run(_IMPOSE)

    @property
    def shocks(self) -> Mat:
        """(dim, paths): the structural shocks of the last draw, if the regimes are averaged."""
        return self._swarm.shocks[:, : self.count]

    @property
    def states(self) -> Mat:
        """Where each path stands, as rows."""
        return self._swarm.states[:, : self.count].T

    def resample(self, parents: Ints) -> None:
        """Path i continues path ``parents[i]``."""
        self._swarm.states[:, : self.count] = self._swarm.states[:, parents]
