"""Predictive distributions from many origins of one sample.

They are exact one step ahead, and at all horizons for one Gaussian regime. Otherwise they are
simulated, and a density is the mean over paths of the last step's density.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Keys, as_list, position_of
from gsmvar_fast.data.timeline.counting import seasons_in
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import WholeNumbers
from gsmvar_fast.specs.columns import counted_seasons, leaping_seasons
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.layout import Layout
from gsmvar_kernels.simulation.driver import Key, Process
from gsmvar_kernels.simulation.particles import Particles

from ..past_regimes import refuse_mean_adjusted
from ..scenarios.conditioning import conditioned_paths
from ..scenarios.linear_proposal import with_newest
from ..simulation.futures import path_of
from ..simulation.regressor_states import InStates
from ..simulation.states import (
    check_finite,
    external_columns,
    process_of,
    states_along,
    with_futures,
)
from .distributions import Empirical, MarginalMixture
from .marginals import ShockSum, drawn_marginals, is_gaussian_var, marginals

_STREAMS_PER_ORIGIN = 2**14
# A density that rests on fewer paths is taken again, from so many that are aimed at its point.
_FEW_PATHS, AIMED_PATHS = 100, 2000
_CURVE_PATHS = 4000


class PredictionSettings(NamedTuple):
    """What is predicted from each origin, and from which random paths.

    ``known`` names the external columns whose future is known; None is for the default.
    """

    horizons: tuple[int, ...]
    paths: int
    seed: int
    known: tuple[str, ...] | None = None
    average: bool = False  # of the periods up to the horizon


def checked_horizons(horizons: WholeNumbers) -> tuple[int, ...]:
    """A user's horizons: at least one, in rising order."""
    found = {
        limits.whole_number("A horizon", each, 1, limits.HORIZON) for each in as_list(horizons)
    }
    if not found:
        raise input_error("`horizons` is empty; give at least one, such as 1.")
    return tuple(sorted(found))


def checked_paths(paths: int, layout: Layout) -> int:
    """A user's number of paths, which must fit in memory at once."""
    count, regimes = limits.whole_number("paths", paths, 2), layout.spec.regimes
    cells = count * layout.dim * (layout.state_lags + 10 * regimes)
    limits.check_cells("The paths of one origin", cells, "Use fewer paths.")
    return count


def checked_known(known: Keys | None, external: list[str]) -> tuple[str, ...] | None:
    """The user's choice among the external columns."""
    if known is None:
        return None
    if as_list(known) and not external:
        raise input_error("`known` is for columns that are not modelled, and there are none.")
    return tuple(external[position_of("external column", key, external)] for key in as_list(known))


class PathLaws(Protocol):
    """Each simulated path's last law, as arrays of (variables, paths)."""

    @property
    def mean(self) -> np.ndarray:
        """The expectations."""

    def log_terms(self, points: np.ndarray) -> np.ndarray:
        """Each component's log weight and log density, along a first axis; points add a last."""

    def part(self, rows: slice, columns: slice) -> "PathLaws":
        """The laws of these variables and paths."""


class Prediction(NamedTuple):
    """The predictive distribution at one horizon; its leading axes are origins and variables."""

    origins: np.ndarray
    horizon: int
    distribution: MarginalMixture | ShockSum | Empirical
    by_path: PathLaws | None = None  # of a simulation: each path's last law

    @property
    def mean(self) -> np.ndarray:
        """The predictive mean, without the last step's noise."""
        return self.by_path.mean.mean(axis=-1)[None] if self.by_path else self.distribution.mean

    def densities(self, variable: int, points: np.ndarray) -> np.ndarray:
        """One variable's density at the points, as (origins, 1, points)."""
        own = slice(variable, variable + 1)
        if not isinstance(self.distribution, Empirical):
            return np.exp(self.distribution.part(slice(None), own).log_density(points))
        assert self.by_path is not None
        terms = self.by_path.part(own, slice(_CURVE_PATHS)).log_terms(points)
        return np.exp(terms).sum(axis=0).mean(axis=-2)[None]


@dataclass(frozen=True)
class PredictiveDistributions:
    """A model's predictive distributions. An origin is the number of known rows of ``frame``.

    The estimate's data are its rows from ``first`` on, as far as they go.
    """

    estimate: Estimate
    settings: PredictionSettings
    frame: pd.DataFrame
    first: int = 0
    simulates_all: bool = False  # also where a distribution is exact

    def __post_init__(self) -> None:
        refuse_mean_adjusted(self.estimate.layout, "predictive distributions")

    @cached_property
    def _states(self) -> np.ndarray:
        return states_along(self.estimate, self.estimate.data)

    def _states_at(self, origins: np.ndarray) -> np.ndarray:
        return self._states[origins - self.first - self.estimate.layout.presample]

    @cached_property
    def _is_linear(self) -> bool:
        return is_gaussian_var(process_of(self.estimate))

    @property
    def is_exact(self) -> bool:
        """Whether nothing is simulated."""
        return self._is_linear or self.settings.horizons == (1,)

    @cached_property
    def _shared_process(self) -> Process | None:
        """The process of all origins, unless each has its own external columns or seasons."""
        lags = self.estimate.layout.external.values()
        needs_path = any(lag < self.settings.horizons[-1] for lag in lags)
        return None if needs_path or self._seasons is not None else process_of(self.estimate)

    @cached_property
    def _seasons(self) -> pd.DataFrame | None:
        """The seasons of the rows and of the periods after them, where holidays leave some out."""
        for name in leaping_seasons(self.frame):
            own = self.frame[name].to_numpy()
            later = counted_seasons(self.settings.horizons[-1], seasons_in(name), own[-1] + 1)
            return pd.DataFrame({name: np.append(own, later)})
        return None

    @cached_property
    def _external(self) -> tuple[np.ndarray, np.ndarray]:
        """The external columns with NaN after the data, and their last value before each row."""
        frame = self.estimate.layout.rule_data.with_whole_gaps(self.frame)
        columns = frame[external_columns(self.estimate)]
        beyond = np.full((self.settings.horizons[-1], columns.shape[1]), np.nan)
        return np.vstack([columns, beyond]), np.vstack([beyond[:1], columns.ffill()])

    def _futures(self, origins: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The external columns after each origin, and how many steps the known values reach."""
        steps, lags = self.settings.horizons[-1], self.estimate.layout.external
        if self._shared_process:
            return np.zeros((len(origins), steps, 0)), np.full(len(origins), steps)
        (values, held), known = self._external, self.settings.known
        is_known = [lag == 0 if known is None else name in known for name, lag in lags.items()]
        paths = np.where(is_known, values[origins[:, None] + np.arange(steps)], held[origins, None])
        reaches = np.isfinite(paths).cumprod(axis=1).sum(axis=1) + list(lags.values())
        return paths, reaches.min(axis=1, initial=steps).astype(int)

    def _process_at(self, origin: int) -> Process:
        if self._shared_process:
            return self._shared_process
        (path,), _ = self._futures(np.array([origin]))
        seasons = None if self._seasons is None else self._seasons.iloc[origin : origin + len(path)]
        return process_of(self.estimate, path_of(self.estimate, path, seasons))

    def _groups(self, origins: np.ndarray) -> Iterator[tuple[Process, np.ndarray, np.ndarray]]:
        """Processes that each serve some of these origins, with those and their states."""
        if self._shared_process:
            yield self._shared_process, origins, self._states_at(origins)
        elif self._seasons is None:
            futures = np.nan_to_num(self._futures(origins)[0])
            states = with_futures(self.estimate, self._states_at(origins), futures)
            yield process_of(self.estimate, InStates(futures.shape[1])), origins, states
        else:
            for group in origins[:, None]:
                yield self._process_at(int(group[0])), group, self._states_at(group)

    def predictions(self, origins: np.ndarray) -> Iterator[Prediction]:
        """Yield the prediction of each origin and horizon that has one."""
        origins = origins[np.isfinite(self._states_at(origins)).all(axis=1)]
        reaches = self._futures(origins)[1]
        for reach in np.unique(reaches):
            horizons = [each for each in self.settings.horizons if each <= reach]
            exact = horizons if self._is_linear else [1] * (1 in horizons)
            if exact := [] if self.simulates_all else exact:
                for group in self._groups(origins[reaches == reach]):
                    yield from self._exact(*group, exact)
            particles = None
            for origin in origins[reaches == reach].tolist() * (horizons != exact):
                if particles is None or not self._shared_process:
                    particles = Particles(self._process_at(origin), self.settings.paths)
                yield from self._simulated(particles, origin, horizons[len(exact) :])

    def _exact(
        self, process: Process, origins: np.ndarray, states: np.ndarray, horizons: list[int]
    ) -> Iterator[Prediction]:
        particles, ar = Particles(process, len(origins)), process.dynamics[0, :, 1:]
        particles.start(states, Key(0))
        response = np.linalg.cholesky(process.covariances[0])
        lagged, summed = np.zeros((ar.shape[1], len(ar))), np.zeros_like(response)
        variance, total = np.zeros(len(ar)), np.zeros((len(origins), len(ar)))
        for horizon in range(1, horizons[-1] + 1):
            law = particles.law()
            mixture = marginals(law, process).transposed()
            if self._is_linear:
                assert isinstance(mixture, MarginalMixture)
                summed, total = summed + response, total + check_finite(mixture.centres[0])
                variance = variance + ((summed if self.settings.average else response) ** 2).sum(1)
                scales = np.broadcast_to(np.sqrt(variance), mixture.scales.shape)
                mixture = replace(mixture, scales=scales)
                if self.settings.average:
                    mixture = replace(
                        mixture, centres=total[None] / horizon, scales=scales / horizon
                    )
                particles.move(law.means[0], np.zeros(len(origins), np.int64))
                lagged = with_newest(lagged, response)
                response = ar @ lagged
            if horizon in horizons:
                yield Prediction(origins, horizon, mixture)

    def _simulated(
        self, particles: Particles, origin: int, horizons: list[int]
    ) -> Iterator[Prediction]:
        origins, earlier = np.array([origin]), np.zeros(1)
        key = Key(self.settings.seed, origin * _STREAMS_PER_ORIGIN)
        particles.start(self._states_at(origins), key)
        for horizon in range(1, horizons[-1] + 1):
            law, values = particles.draw()
            if horizon in horizons:
                last = drawn_marginals(law, particles.process, particles.shocks)
                count = horizon if self.settings.average else 1
                if count > 1:
                    last = last.averaged_with(earlier, count)
                draws = check_finite((values + earlier) / count)
                yield Prediction(origins, horizon, Empirical(draws[None]), last)
            if self.settings.average:
                earlier = earlier + values

    def log_scores(self, prediction: Prediction, actual: np.ndarray) -> np.ndarray:
        """The log density of each variable's outcome, (origins, variables).

        Far in a tail, the few paths that come near would give much too low a value.
        """
        if not isinstance(prediction.distribution, Empirical):
            return prediction.distribution.log_density(actual[..., None])[..., 0]
        assert prediction.by_path is not None
        terms = prediction.by_path.log_terms(actual[0, :, None, None])[..., 0]
        highest = terms.max(axis=(0, 2))
        shares = np.exp(terms - highest[:, None]).sum(axis=0)
        scores = highest + np.log(shares.mean(axis=1))
        effective = shares.sum(axis=1) ** 2 / (shares * shares).sum(axis=1)
        least = min(_FEW_PATHS, self.settings.paths / 10) * (prediction.horizon > 1)
        for variable in np.flatnonzero(effective < least):
            scores[variable] = self.aimed(
                prediction, int(variable), actual[0, variable], AIMED_PATHS
            )
        return scores[None]

    def aimed(self, prediction: Prediction, variable: int, value: float, paths: int) -> float:
        """One value's log density, from so many paths that are aimed at it."""
        origin, given = (
            int(prediction.origins[0]),
            np.full((prediction.horizon, self.estimate.layout.dim), np.nan),
        )
        given[-1, variable] = value
        rng = np.random.default_rng([self.settings.seed, origin, prediction.horizon, variable])
        process, state = self._process_at(origin), self._states_at(prediction.origins)
        return conditioned_paths(process, state, given, paths, rng).log_density
