"""Simulated paths, and simulated samples like the data."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Keys
from gsmvar_fast.jobs.cores import worker_count
from gsmvar_fast.jobs.progress import Progress, reporting
from gsmvar_fast.options import Covariates, History, Seed, generator, kernel_seed
from gsmvar_fast.output.tidy import Tabular, own_label, series_names, tidy
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_kernels.simulation.driver import Key, record_paths

from ..past_regimes import with_drawn_pasts
from .futures import checked_future, filled_data, observed_path, path_of
from .histories import future_of, given_histories
from .regressor_states import calendar_at
from .states import (
    check_finite,
    external_columns,
    lags_of,
    process_of,
    states_along,
    stationary_starts,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Simulation(Tabular):
    """The result of `Model.simulate`.

    Attributes
    ----------
    values
        The variables, of shape (paths, steps, variables).
    regimes
        The regime that drew each value, of shape (paths, steps). An STVAR draws none, and this is
        the one with the largest weight.
    mixing_weights
        Each regime's probability, or its weight in an STVAR, of shape (paths, steps, regimes).
    series
        The names of the variables, and then those of the weights.
    """

    values: np.ndarray = field(repr=False)
    regimes: np.ndarray = field(repr=False)
    mixing_weights: np.ndarray = field(repr=False)
    series: list[str]
    _regime_index: pd.Index = field(repr=False)

    def to_frame(self) -> pd.DataFrame:
        """A tidy table, with a row per path and step.

        Returns
        -------
        DataFrame
            The columns ``path``, ``step`` and ``regime``, which count from 0 or show the regimes'
            names, and one for each of ``series``. Where a variable has one of those names, ours
            gets an underscore after it.
        """
        paths, steps = self.regimes.shape
        path, step, regime = (own_label(name, self.series) for name in ("path", "step", "regime"))
        named = self._regime_index.to_numpy()[self.regimes]
        labels = tidy({path: range(paths), step: range(steps)}, {regime: named})
        numbers = np.dstack([self.values, self.mixing_weights]).reshape(paths * steps, -1)
        return pd.concat([labels, pd.DataFrame(numbers, columns=self.series)], axis=1)

    def plot(self) -> "Figure":
        """Draw the first five paths.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each variable, and for the mixing weights.
        """
        from gsmvar_fast.output.plots.projections import plot_simulation

        return plot_simulation(self)


def simulate(
    estimate: Estimate,
    steps: int,
    paths: int,
    history: History | None,
    regime: Keys | None,
    seed: Seed,
    covariates: Covariates | None = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Simulation:
    """Check the arguments of ``Model.simulate``, and simulate its paths."""
    steps, paths = limits.whole_number("steps", steps), limits.whole_number("paths", paths)
    dim, series, workers = estimate.layout.dim, series_names(estimate), worker_count(workers)
    cells = paths * (steps * (len(series) + 2) + 2 * dim * estimate.layout.state_lags)
    limits.check_cells("The simulation", cells, "Ask for fewer paths or steps at a time.")
    rng = generator(seed)
    key = Key(kernel_seed(rng))
    if history is None:
        path = checked_future(estimate, covariates, steps, estimate.frame).path_from_the_start()
        states, first_regimes = stationary_starts(estimate, paths, regime, rng, path, workers)
        process = process_of(estimate, path, first_regimes=first_regimes)
    else:
        future, paths_ahead = future_of(estimate, history, covariates, steps)
        given = given_histories(estimate, history, regime, future=future, path=paths_ahead)
        states, pasts = given.states, estimate.spec.regimes**estimate.layout.lags
        pasts *= estimate.layout.rule.adjusts_means
        if len(states) > 1 or pasts:
            assert given.frame is not None and given.rows is not None
            cells = paths * (states.shape[1] + 3 * pasts)
            limits.check_cells("The paths' states", cells, "Ask for fewer paths.")
            picks = rng.integers(len(states), size=paths)
            states = with_drawn_pasts(estimate, given.frame, given.rows[picks], states[picks], rng)
        process = process_of(estimate, paths_ahead)
    with reporting(progress, "Paths", paths) as advance:
        records = record_paths(process, states, steps, paths, key, workers, advance)
    check_finite(records)
    return Simulation(
        records[..., :dim],
        records[..., -1].astype(int),
        records[..., dim:-1],
        series,
        estimate.regime_index,
    )


def recycled_covariates(estimate: Estimate, steps: int) -> np.ndarray | None:
    """The observed external covariates of the modelled periods, repeated as often as needed."""
    if not (names := external_columns(estimate)):
        return None
    observed = filled_data(estimate)[names].to_numpy()[estimate.layout.presample :]
    return observed[np.arange(steps) % len(observed)]


def simulated_sample(estimate: Estimate, seed: Seed, periods: int | None = None) -> pd.DataFrame:
    """Data as the likelihood assumes: the first rows are the observed ones unless it is exact."""
    return sample_with_regimes(estimate, generator(seed), periods)[0]


def sample_with_regimes(
    estimate: Estimate, rng: np.random.Generator, periods: int | None = None
) -> tuple[pd.DataFrame, np.ndarray]:
    """A simulated sample, and the regime that drew each modelled period, or had most weight in it.

    It has the data's regressors and calendar; and their gaps, unless ``periods`` are given.
    """
    layout, data, skip = estimate.layout, estimate.data, estimate.layout.presample
    steps = periods or len(estimate.periods)
    filled = filled_data(estimate)
    state = states_along(estimate, filled.iloc[: max(skip, 1)])[:1]
    state = with_drawn_pasts(estimate, filled.iloc[:skip], np.zeros(1, int), state, rng)
    first = layout.values_in(filled.iloc[:skip])
    if periods is None:
        path = observed_path(estimate, skip, steps)
    else:
        recycled = recycled_covariates(estimate, steps)
        path = None if recycled is None else path_of(estimate, recycled)
    if layout.rule.is_exact:
        drawn = lags_of(estimate, stationary_starts(estimate, 1, None, rng, path)[0])
        first[-layout.lags :] += (drawn - lags_of(estimate, state)).reshape(-1, layout.dim)[::-1]
        lags_of(estimate, state)[:] = drawn
    (records,) = record_paths(process_of(estimate, path), state, steps, 1, Key(kernel_seed(rng)))
    values = check_finite(np.vstack([first, records[:, : layout.dim]]))
    sample = pd.DataFrame(values, columns=estimate.variables)
    if tuple(estimate.variables) != layout.columns:
        external = pd.concat([filled.iloc[:skip], path], ignore_index=True)
        observed = filled.iloc[: len(data) if periods is None else max(skip, 1)]
        later = calendar_at(layout, observed.iloc[-1], np.arange(len(sample) - len(observed)) + 1)
        calendar = pd.concat([observed[later.columns], later], ignore_index=True)
        sample = sample.join([external[external_columns(estimate)], calendar])[list(layout.columns)]
    if periods is None:
        sample = sample.mask(np.isnan(data.to_numpy()))
    return sample, records[:, -1].astype(int)
