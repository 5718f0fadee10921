"""Forecasts from simulated paths."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Key as Name
from gsmvar_fast.arguments import position_of
from gsmvar_fast.inference.draws.bands import Banded, Drawn, panels_of, printed
from gsmvar_fast.inference.draws.parameters import DeferredDraws, path_cuts
from gsmvar_fast.jobs.cores import worker_count
from gsmvar_fast.jobs.progress import Progress, reporting
from gsmvar_fast.options import (
    Covariates,
    History,
    Numbers,
    Seed,
    checked_levels,
    generator,
    kernel_seed,
)
from gsmvar_fast.output.tidy import Destination, series_names, tidy, write_csv
from gsmvar_fast.output.typesetting.table import Table
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_kernels.simulation.driver import Key, Process, record_paths

from .past_regimes import refuse_mean_adjusted
from .predictive.distributions import (
    Empirical,
    checked_probabilities,
    checked_range,
    event_name,
    tail_means,
)
from .scenarios.conditions import Given, checked_given, scenario_paths
from .simulation.futures import future_after
from .simulation.histories import past_rows
from .simulation.states import check_finite, means_at, start_after, weights_at

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SIDES = ("two-sided", "upper", "lower")
# Paths are summarised in batches of this many numbers, but of no fewer paths than the second
# while those fit in memory.
_BATCH_CELLS, _LEAST_BATCH = 6_000_000, 4096
# A draw whose trial paths pass this limit is left out, since its other paths could overflow.
_TRIAL_PATHS, _TRIAL_LIMIT = 32, 1e110


def _probabilities(level: float, side: str) -> tuple[float, float]:
    bounds = {
        "two-sided": ((1 - level) / 2, (1 + level) / 2),
        "upper": (0, level),
        "lower": (1 - level, 1),
    }
    low, high = bounds[limits.one_of("side", side, SIDES)]
    return round(low, 12), round(high, 12)


@dataclass(frozen=True, eq=False)
class Forecast(Banded):
    """The result of `Model.forecast`. Its tables have a row for each period ahead.

    The periods continue the data's calendar, or else count from 1.

    Attributes
    ----------
    mean
        Of each variable, over the simulated paths.
    median
        Of each variable.
    mixing_weights
        The mean weight of each regime.
    exact_mean
        The first period's mean at the estimate, free of simulation error; NaN under ``given``.
    history
        The rows of the modelled variables that the forecast continues.
    levels
        The coverage of the intervals in `to_frame` and `plot`, in rising order.
    failed_refits
        How many of the bootstrap's refits were left out; None without parameter uncertainty.
    draws
        The simulated values, of shape (paths, steps, variables). Beyond about six million
        numbers, only the first paths are kept.
    effective_paths
        How many independent paths these are worth; fewer than there are only under ``given``.
    given
        The values that were fixed, with NaN where free; None if there are none.
    """

    mean: pd.DataFrame
    median: pd.DataFrame = field(repr=False)
    mixing_weights: pd.DataFrame = field(repr=False)
    exact_mean: pd.Series = field(repr=False)
    history: pd.DataFrame = field(repr=False)
    levels: tuple[float, ...]
    failed_refits: int | None
    draws: np.ndarray = field(repr=False)
    effective_paths: float
    given: pd.DataFrame | None = field(repr=False)
    _series: list[str] = field(repr=False)
    _weight_draws: np.ndarray = field(repr=False)
    _quantiles: dict[float, np.ndarray] = field(repr=False)
    _baseline: np.ndarray | None = field(default=None, repr=False)  # steps by series

    @property
    def baseline(self) -> pd.DataFrame | None:
        """Under ``given``, the `mean` of the same forecast with nothing given; else None."""
        return (
            None if self._baseline is None else self._table(self._baseline[:, : self.mean.shape[1]])
        )

    @property
    def _drawn(self) -> Drawn:
        return Drawn(self.draws)

    @property
    def _axes(self) -> tuple[pd.Index, pd.Index]:
        return self.mean.index, self.mean.columns

    def _bounds(self, level: float, side: str) -> tuple[np.ndarray, np.ndarray]:
        """The bounds of all series: from all paths at one of ``levels``, else from those kept."""
        (level,) = checked_levels(limits.real_number("level", level))
        known = next((each for each in self.levels if np.isclose(level, each)), None)
        (low, high), quantiles = _probabilities(known or level, side), self._quantiles
        if known is None:
            kept = Empirical(np.moveaxis(np.dstack([self.draws, self._weight_draws]), 0, -1))
            found = np.moveaxis(kept.quantiles(np.array([low, high])), -1, 0)
            quantiles = {low: found[0], high: found[1]}
        endless = np.full_like(self._quantiles[0.5], np.inf)
        return quantiles[low] if low > 0 else -endless, quantiles[high] if high < 1 else endless

    def band(self, level: float = 0.95) -> tuple[pd.DataFrame, pd.DataFrame]:
        """The two-sided `interval` of the variables, under the name that other results give it.

        Parameters
        ----------
        level
            Its coverage, between 0 and 1; it need not be one of ``levels``.

        Returns
        -------
        lower, upper : DataFrame
            Periods by variables.
        """
        return self.interval(level)

    def interval(
        self, level: float = 0.95, side: str = "two-sided", *, weights: bool = False
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """Bounds that hold this share of the simulated paths, period by period.

        Parameters
        ----------
        level
            The coverage, between 0 and 1. One of ``levels`` rests on all paths, and any other on
            those that are kept in ``draws``.
        side
            "two-sided"; "upper", which bounds only from above; or "lower", only from below.
        weights
            Whether to bound the mixing weights in place of the variables.

        Returns
        -------
        lower, upper : DataFrame
            Periods by variables, or by regimes. An open side is infinite; for weights, 0 or 1.
        """
        like, dim = self.mixing_weights if weights else self.mean, self.mean.shape[1]
        chosen = (
            bound[:, dim:].clip(0, 1) if weights else bound[:, :dim]
            for bound in self._bounds(level, side)
        )
        lower, upper = (
            pd.DataFrame(bound, like.index, like.columns, copy=True) for bound in chosen
        )
        return lower, upper

    @property
    def _sample(self) -> Empirical:
        return Empirical(np.moveaxis(self.draws, 0, -1))

    def _by_level(self, values: np.ndarray, levels: np.ndarray) -> pd.DataFrame:
        columns = pd.MultiIndex.from_product([self.mean, levels], names=["variable", "level"])
        return pd.DataFrame(values.reshape(len(values), -1), self.mean.index, columns)

    def quantiles(self, levels: Numbers) -> pd.DataFrame:
        """Any quantiles of the ``draws``, such as growth at risk.

        Parameters
        ----------
        levels
            One probability or several, such as 0.05.

        Returns
        -------
        DataFrame
            A row per period, and columns by variable and level.
        """
        chances = checked_probabilities(levels)
        return self._by_level(self._sample.quantiles(chances), chances)

    def expected_shortfall(self, levels: Numbers = 0.05, tail: str = "lower") -> pd.DataFrame:
        """The mean of the most extreme ``draws``.

        Parameters
        ----------
        levels
            The share of draws in the tail; one or several.
        tail
            "lower" or "upper".

        Returns
        -------
        DataFrame
            A row per period, and columns by variable and level.
        """
        shares = checked_probabilities(levels)
        return self._by_level(tail_means(self._sample, shares, tail), shares)

    def probability(
        self, variable: Name, *, below: float | None = None, above: float | None = None
    ) -> pd.Series:
        """The share of ``draws`` in which a variable is below a value, above one, or between.

        Parameters
        ----------
        variable
            By name or position.
        below, above
            One bound or both.

        Returns
        -------
        Series
            By period. For an event of several variables or periods, count among the ``draws``.
        """
        at = position_of("variable", variable, list(self.mean.columns))
        low, high = bounds = checked_range(below, above)
        chances = ((low < self.draws[..., at]) & (self.draws[..., at] < high)).mean(axis=0)
        name = event_name(self.mean.columns[at], bounds)
        return pd.Series(chances, self.mean.index, name=name)

    def to_frame(self, side: str = "two-sided") -> pd.DataFrame:
        """A tidy table, with a row per period and series: the variables, then the weights.

        Parameters
        ----------
        side
            "two-sided"; "upper", which bounds only from above; or "lower", only from below.

        Returns
        -------
        DataFrame
            The columns ``period``, ``series``, ``mean``, ``median``, and each level's bounds, such
            as ``lower_95`` and ``upper_95``. An open side has no column.
        """
        statistics = {
            "mean": np.hstack([self.mean, self.mixing_weights]),
            "median": self._quantiles[0.5],
        }
        for level in self.levels:
            for name, bound in zip(("lower", "upper"), self._bounds(level, side), strict=True):
                if np.isfinite(bound).all():
                    statistics[f"{name}_{100 * level:g}"] = bound
        return tidy({"period": self.mean.index, "series": self._series}, statistics)

    def to_csv(self, path: Destination | None = None, side: str = "two-sided") -> str | None:
        """Write `to_frame` as CSV.

        Text that a spreadsheet would run as a formula gets a leading apostrophe.

        Parameters
        ----------
        path
            The file to write.
        side
            "two-sided"; "upper", which bounds only from above; or "lower", only from below.

        Returns
        -------
        str or None
            The text, if there is no ``path``.
        """
        return write_csv(self.to_frame(side), path)

    def _printed(self, decimals: int | None) -> Table:
        band = self._bounds(max(self.levels), "two-sided") if self.levels else ()
        rows, means = self.mean.index.rename("period"), np.hstack([self.mean, self.mixing_weights])
        caption = "Mean forecast" if self.given is None else "Mean forecast in the scenario"
        panels = panels_of([caption], rows, self._series, means, band, decimals)
        if self._baseline is not None:
            caption = "Baseline: mean forecast with nothing given"
            panels += panels_of([caption], rows, self._series, self._baseline, (), decimals)
        over = "paths" if self.failed_refits is None else "paths and parameters"
        return printed(panels, self.levels, over)

    def plot(self, past: int | None = None) -> "Figure":
        """Draw a fan chart after the end of the history. A scenario's has its `baseline` too.

        Parameters
        ----------
        past
            How many rows of the history to show; by default three for each step, or one in a
            scenario, and at least 24.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each variable, and for the mixing weights.
        """
        from gsmvar_fast.output.plots.projections import plot_forecast

        return plot_forecast(self, past)


def _batches(paths: int, cells_per_path: int) -> Iterator[tuple[int, int]]:
    that_fit = limits.CELLS // (3 * cells_per_path)
    count = -(-paths // min(max(_BATCH_CELLS // cells_per_path, _LEAST_BATCH), that_fit))
    for batch in range(count):
        yield paths * batch // count, paths * (batch + 1) // count


def forecast(
    estimate: Estimate,
    steps: int,
    *,
    paths: int,
    seed: Seed,
    levels: Numbers,
    history: History | None,
    covariates: Covariates | None,
    given: Given | None,
    draws: DeferredDraws,
    workers: int | None,
    progress: Progress,
) -> Forecast:
    """Simulate and summarise the paths of ``Model.forecast``."""
    steps = limits.whole_number("steps", steps, 1, limits.HORIZON)
    paths, levels = limits.whole_number("paths", paths, 1, limits.PATHS), checked_levels(levels)
    series, dim, workers = series_names(estimate), estimate.layout.dim, worker_count(workers)
    cells = steps * (len(series) + 1)
    frame = past_rows(estimate, history)
    index, path = future_after(estimate, frame, covariates, steps)
    stream = kernel_seed(generator(seed))
    if (fixed := checked_given(estimate, given, index)) is not None:
        refuse_mean_adjusted(estimate.layout, "conditional forecasts")
        held = 4 * paths * (cells + len(series) * dim * estimate.layout.state_lags)
        limits.check_cells("The conditional forecast", held, "Use fewer paths or steps.")

    process, origin = start_after(estimate, frame, path)
    sources, weights, failed, reweights = [(process, origin)], np.ones(1), None, False
    if asked := draws():  # only now, when the other arguments are good
        sources, left = asked.for_forecasts().compute(
            lambda each, _: tried(start_after(each, frame, path), steps, stream)
        )
        weights, failed, reweights = left.weights, len(left.failures), left.is_posterior
    wanted = {bound for level in levels for side in SIDES for bound in _probabilities(level, side)}
    probabilities = sorted((wanted | {0.5}) - {0, 1})
    summary = np.zeros((1 + len(probabilities), steps, len(series)))
    kept: list[np.ndarray] = []
    effective = float(paths)
    baseline = None
    with reporting(progress, "Paths", paths * (1 if fixed is None else 2)) as advance:
        for low, high in _batches(paths, cells) if fixed is None else [(0, paths)]:
            cuts = path_cuts(weights, low, high)
            if fixed is None:
                values = spread_paths(sources, cuts, steps, stream, workers, advance)
            else:
                values, effective = scenario_paths(sources, cuts, fixed, stream, advance, reweights)
                baseline = Empirical(
                    spread_paths(sources, cuts, steps, stream, workers, advance)
                ).mean
            sample, share = Empirical(check_finite(values)), (high - low) / paths
            summary[0] += share * sample.mean
            summary[1:] += share * np.moveaxis(sample.quantiles(np.array(probabilities)), -1, 0)
            kept = kept or [np.moveaxis(each, -1, 0).copy() for each in np.split(values, [dim], 1)]
    if fixed is not None:  # the average of equal numbers may be off in its last digit
        summary[..., :dim] = np.where(np.isnan(fixed), summary[..., :dim], fixed)
    by_state = weights_at(estimate, origin, path)[:, None] @ means_at(estimate, origin, path)
    exact = np.average(by_state[:, 0], 0, process.start_chances)
    quantiles = dict(zip(probabilities, summary[1:], strict=True))
    return Forecast(
        mean=pd.DataFrame(summary[0, :, :dim], index, estimate.variables),
        median=pd.DataFrame(quantiles[0.5][:, :dim], index, estimate.variables, copy=True),
        mixing_weights=pd.DataFrame(summary[0, :, dim:], index, estimate.regime_index),
        exact_mean=pd.Series(exact if fixed is None else np.nan, estimate.variables, name=index[0]),
        history=frame[estimate.variables].copy(),
        levels=levels,
        failed_refits=failed,
        draws=kept[0],
        effective_paths=effective,
        given=None if fixed is None else pd.DataFrame(fixed, index, estimate.variables),
        _series=series,
        _weight_draws=kept[1],
        _quantiles=quantiles,
        _baseline=baseline,
    )


def tried(source: tuple[Process, np.ndarray], steps: int, seed: int) -> tuple[Process, np.ndarray]:
    """A process and its state, unless a few trial paths explode."""
    check_finite(record_paths(*source, steps, _TRIAL_PATHS, Key(seed, 1)), _TRIAL_LIMIT)
    return source


def spread_paths(
    sources: Sequence[tuple[Process, np.ndarray]],
    cuts: Sequence[int],
    steps: int,
    seed: int,
    workers: int,
    report: Callable[[int], None],
) -> np.ndarray:
    """Simulate (steps, series, paths). Each source gets the path numbers between its two cuts."""
    records = [
        record_paths(process, state, steps, last - first, Key(seed, 0, first), workers, report)
        for (process, state), first, last in zip(sources, cuts, cuts[1:], strict=False)
        if last > first
    ]
    return np.concatenate([each[..., :-1].transpose(1, 2, 0) for each in records], axis=2)
