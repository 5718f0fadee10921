"""Growth at risk: summaries of the predictive distribution at every date of the sample."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Key, Keys, position_of
from gsmvar_fast.errors import InputError
from gsmvar_fast.inference.draws.bands import Drawn, failed_in
from gsmvar_fast.inference.draws.parameters import DeferredDraws
from gsmvar_fast.jobs.cores import worker_count
from gsmvar_fast.jobs.executors import map_tasks
from gsmvar_fast.jobs.progress import Progress, check_progress, reporting
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import (
    Date,
    Numbers,
    Seed,
    WholeNumbers,
    checked_flag,
    checked_levels,
    generator,
    kernel_seed,
)
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.positions import positions_among

from ..scenarios.conditions import numbers_or_nan
from ..simulation.calendar import periods_named, with_following
from ..simulation.states import external_columns
from .distributions import (
    TAILS,
    chance_between,
    checked_probabilities,
    checked_range,
    event_name,
    tail_means,
)
from .origins import (
    Prediction,
    PredictionSettings,
    PredictiveDistributions,
    checked_horizons,
    checked_known,
    checked_paths,
)
from .statistic import PredictiveStatistic

_ORIGINS_PER_TASK = 16
_PATHS_PER_DRAW = 1024
_GRID_POINTS, _GRID_TAIL = 201, 0.002

# Takes a prediction to an array of (origins, variables, columns).
_Statistic = Callable[[Prediction], np.ndarray]


class _Targets(NamedTuple):
    """The rows to predict, from no earlier origin than this."""

    rows: np.ndarray
    earliest: int = 0


class _Work(NamedTuple):
    distributions: PredictiveDistributions
    statistic: _Statistic
    tasks: list[np.ndarray]
    rows: np.ndarray  # that are to be predicted


def _task_statistics(work: _Work, number: int) -> list[tuple[np.ndarray, int, np.ndarray]]:
    predictions = work.distributions.predictions(work.tasks[number])
    wanted = (
        each for each in predictions if np.isin(each.origins + each.horizon - 1, work.rows).any()
    )
    return [(each.origins, each.horizon, work.statistic(each)) for each in wanted]


@dataclass(frozen=True, eq=False)
class Predictive:
    """The result of `Model.predictive`: each date's predictive distribution, to summarise.

    Every statistic simulates the same paths anew, so they agree and no draws are stored.

    Attributes
    ----------
    horizons
        In rising order.
    variables
        The names of the modelled variables.
    """

    horizons: tuple[int, ...]
    variables: list[str]
    _estimate: Estimate = field(repr=False)
    _settings: PredictionSettings = field(repr=False)
    _levels: tuple[float, ...] = field(repr=False)
    _draws: DeferredDraws = field(repr=False)
    _workers: int = field(repr=False)
    _progress: Progress = field(repr=False)

    def quantiles(self, levels: Numbers, variable: Keys | None = None) -> PredictiveStatistic:
        """Predictive quantiles. That of growth at the level 0.05 is growth at risk.

        Parameters
        ----------
        levels
            One probability or several.
        variable
            One or a list, by name or position; by default all.

        Returns
        -------
        PredictiveStatistic
            For every period and horizon.
        """
        chances = checked_probabilities(levels)
        return self._summary(
            "quantile", {"level": chances}, variable, lambda p: p.distribution.quantiles(chances)
        )

    def expected_shortfall(
        self, levels: Numbers = 0.05, variable: Keys | None = None, *, tail: str = "lower"
    ) -> PredictiveStatistic:
        """The expected outcome, given that it is among the most extreme ones.

        Parameters
        ----------
        levels
            The probability of the tail; one or several.
        variable
            One or a list, by name or position; by default all.
        tail
            "lower", or "upper" for the expected longrise.

        Returns
        -------
        PredictiveStatistic
            For every period and horizon.
        """
        shares = checked_probabilities(levels)
        limits.one_of("tail", tail, TAILS)
        return self._summary(
            "expected_shortfall",
            {"level": shares},
            variable,
            lambda p: tail_means(p.distribution, shares, tail),
        )

    def probability(
        self, variable: Key, *, below: float | None = None, above: float | None = None
    ) -> PredictiveStatistic:
        """The probability that a variable is below a value, above one, or between two.

        Parameters
        ----------
        variable
            By name or position.
        below, above
            One bound or both; ``below=0`` for negative growth.

        Returns
        -------
        PredictiveStatistic
            For every period and horizon.
        """
        name = self.variables[position_of("variable", variable, self.variables)]
        bounds = checked_range(below, above)
        return self._summary(
            "probability",
            {"event": [event_name(name, bounds)]},
            name,
            lambda p: chance_between(p.distribution, bounds)[..., None],
            bounds=bounds,
        )

    def density(
        self,
        variable: Key,
        periods: Date | slice | Sequence[Date | slice] | None = None,
        points: Numbers | None = None,
    ) -> PredictiveStatistic:
        """Predictive densities of one variable.

        Parameters
        ----------
        variable
            By name or position.
        periods
            The dates that are predicted: one, a list or a slice. By default, those that each
            horizon reaches from the end of the data.
        points
            Where to take the densities; by default on a grid that covers them all.

        Returns
        -------
        PredictiveStatistic
            For those periods and every horizon.
        """
        at, rows = position_of("variable", variable, self.variables), len(self._estimate.data)
        if periods is None:
            chosen = _Targets(rows - 1 + np.array(self.horizons), rows)
        else:
            skip = self._estimate.layout.presample
            chosen = _Targets(
                skip + np.unique(periods_named("periods", self._periods[skip:], periods))
            )
        if points is None:
            tails = np.array([_GRID_TAIL, 1 - _GRID_TAIL])
            ends = self._computed(
                self._estimate, self._settings, lambda p: p.distribution.quantiles(tails), 2, chosen
            )
            known = ends[:, :, at][np.isfinite(ends[:, :, at])]
            low, high = (known.min(), known.max()) if known.size else (0, 1)
            points = np.linspace(low, high, _GRID_POINTS)
        grid = np.unique(numbers_or_nan("points", points))
        if not grid.size or np.isnan(grid).any():
            raise InputError("points must be one or more numbers.")
        limits.check_cells("The densities", 50_000 * grid.size, "Use fewer points.")
        return self._summary(
            "density", {"point": grid}, at, lambda p: p.densities(at, grid), chosen
        )

    @cached_property
    def _periods(self) -> pd.Index:
        """The data's labels, and then those that the horizons reach."""
        return with_following(self._estimate.data.index, self.horizons[-1])

    def _outcomes(self) -> np.ndarray:
        """What is predicted, as it turned out, by (periods, horizons, variables)."""
        values = pd.DataFrame(self._estimate.values).reindex(range(len(self._periods)))
        lengths = self.horizons if self._settings.average else [1] * len(self.horizons)
        return np.stack([values.rolling(n).mean() if n > 1 else values for n in lengths], axis=1)

    def _computed(
        self,
        estimate: Estimate,
        settings: PredictionSettings,
        statistic: _Statistic,
        width: int,
        targets: _Targets,
        progress: Progress = None,
    ) -> np.ndarray:
        """A statistic by (targets' rows, horizons, variables, width); NaN without an origin."""
        distributions, data = (
            PredictiveDistributions(estimate, settings, estimate.data),
            estimate.data,
        )
        rows, earliest = targets.rows, max(targets.earliest, estimate.layout.presample)
        origins = np.unique(rows[:, None] + 1 - np.array(self.horizons))
        origins = origins[(earliest <= origins) & (origins <= len(data))]
        count = 1 if distributions.is_exact else max(-(-len(origins) // _ORIGINS_PER_TASK), 1)
        work = _Work(distributions, statistic, np.array_split(origins, count), rows)
        with reporting(progress, "Dates", count) as advance:
            found = map_tasks(_task_statistics, work, count, advance, self._workers)
        values = np.full((len(rows), len(self.horizons), len(self.variables), width), np.nan)
        for known, horizon, by_origin in (each for task in found for each in task):
            reached = known + horizon - 1
            wanted = np.isin(reached, rows)
            at = rows.searchsorted(reached[wanted]), self.horizons.index(horizon)
            values[at] = by_origin[wanted]
        return values

    def _over_draws(
        self, compute: Callable[[Estimate, PredictionSettings], np.ndarray], values: np.ndarray
    ) -> Drawn | None:
        """Draws get fewer paths. The estimate's statistic on the same ones shows their noise."""
        if (draws := self._draws()) is None:
            return None
        fewer = self._settings._replace(paths=min(self._settings.paths, _PATHS_PER_DRAW))
        noise = compute(self._estimate, fewer) - values
        found, left = draws.for_forecasts().compute(
            lambda each, _: compute(each, fewer) - noise, "Predictions by draw", self._progress
        )
        return left.drawn(found)

    def _summary(
        self,
        name: str,
        columns: dict[str, Sequence[str] | np.ndarray],
        variable: Keys | None,
        statistic: _Statistic,
        targets: _Targets | None = None,
        bounds: np.ndarray | None = None,
    ) -> PredictiveStatistic:
        chosen = positions_among("variable", variable, self.variables)
        asked = targets or _Targets(np.arange(self._estimate.layout.presample, len(self._periods)))
        periods = asked.rows
        (width,) = map(len, columns.values())
        cells = len(periods) * len(self.horizons) * len(self.variables) * width
        limits.check_cells("The result", 8 * cells, "Use fewer levels, points or horizons.")
        cells = 3 * self._draws.most * cells // len(self.variables) * len(chosen)
        limits.check_cells("The bands", cells, "Use fewer refits or draws, levels or horizons.")

        def compute(
            estimate: Estimate, settings: PredictionSettings, progress: Progress = None
        ) -> np.ndarray:
            return self._computed(estimate, settings, statistic, width, asked, progress)[
                :, :, chosen
            ]

        values = compute(self._estimate, self._settings, self._progress)
        if np.isnan(values).all():
            raise InputError(
                "Nothing can be predicted here: no history of the data"
                " lies a horizon before these periods with all the values that it needs."
            )
        drawn = self._over_draws(compute, values)
        if drawn and name in ("probability", "density"):
            drawn = drawn.with_values(drawn.values.clip(0, 1 if name == "probability" else None))
        names = [self.variables[at] for at in chosen]
        labels = {"period": self._periods[periods], "horizon": self.horizons, "variable": names}
        return PredictiveStatistic(
            name,
            self._levels,
            failed_in(drawn),
            _labels={key: pd.Index(each) for key, each in (labels | columns).items()},
            _values=values,
            _drawn=drawn,
            _outcomes=self._outcomes()[periods][:, :, chosen],
            _event=bounds,
            _is_average=self._settings.average,
        )


def predictive(
    estimate: Estimate,
    horizons: WholeNumbers,
    *,
    average: bool,
    known: Keys | None,
    paths: int,
    seed: Seed,
    levels: Numbers,
    draws: DeferredDraws,
    workers: int | None,
    progress: Progress,
) -> Predictive:
    """Check the arguments of ``Model.predictive``; nothing is computed until it is asked for."""
    settings = PredictionSettings(
        checked_horizons(horizons),
        checked_paths(paths, estimate.layout),
        kernel_seed(generator(seed)),
        checked_known(known, external_columns(estimate)),
        checked_flag("average", average),
    )
    limits.whole_number("The number of periods", len(estimate.periods))  # so it has data
    check_progress(progress)
    checked, threads = checked_levels(levels), worker_count(workers)
    return Predictive(
        settings.horizons,
        estimate.variables,
        estimate,
        settings,
        checked,
        draws,
        threads,
        progress,
    )


def quantiles_in_sample(
    estimate: Estimate, distribution: Predictive, levels: Numbers
) -> pd.DataFrame:
    """The quantiles of the modelled periods at one horizon, for ``Model.predictive_quantiles``."""
    if len(distribution.horizons) > 1:
        raise input_error("`horizon` must be one number; Model.predictive takes several.")
    early = distribution.horizons[0] - 1
    if early >= len(estimate.periods):
        raise input_error(
            "`horizon` is {}, but the sample has {} periods.", early + 1, len(estimate.periods)
        )
    result = distribution.quantiles(levels)
    values = result._values[early : len(estimate.periods)]
    columns = result.values.columns.droplevel("horizon")
    return pd.DataFrame(values.reshape(len(values), -1), estimate.periods[early:], columns)
