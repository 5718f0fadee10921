"""Simulated paths, and simulated samples like the data."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_kernels.simulation.driver import Key, record_paths

from ... import limits
from ...cores import worker_count
from ...parameters.estimate import Estimate
from ...progress import Progress, reporting
from ..results import Seed, Tabular, generator, kernel_seed, own_label, series_names, tidy
from .histories import given_histories
from .states import (
    check_finite,
    covariate_path,
    external_columns,
    process_of,
    states_along,
    stationary_starts,
)


@dataclass(frozen=True, eq=False)
class Simulation(Tabular):
    """``values`` (paths, steps, variables), the ``regimes`` (paths, steps) that drew them, and the
    ``mixing_weights`` (paths, steps, regimes) that drew those. ``series`` names both."""

    values: np.ndarray = field(repr=False)
    regimes: np.ndarray = field(repr=False)
    mixing_weights: np.ndarray = field(repr=False)
    series: list[str]

    def to_frame(self) -> pd.DataFrame:
        """A row per path and step, with the regime and a column per series."""
        paths, steps = self.regimes.shape
        path, step, regime = (own_label(name, self.series) for name in ("path", "step", "regime"))
        labels = tidy({path: range(paths), step: range(steps)}, {regime: self.regimes})
        numbers = np.dstack([self.values, self.mixing_weights]).reshape(paths * steps, -1)
        return pd.concat([labels, pd.DataFrame(numbers, columns=self.series)], axis=1)

    def plot(self) -> Any:
        """A Matplotlib figure of the first few paths and their weights."""
        from ...figures.projections import plot_simulation

        return plot_simulation(self)


def simulate(
    model: Estimate,
    steps: int,
    paths: int,
    history: Any,
    regime: Any,
    seed: Seed,
    covariates: Any = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Simulation:
    """See ``Model.simulate``."""
    steps, paths = limits.whole_number("steps", steps), limits.whole_number("paths", paths)
    dim, series, workers = model.layout.dim, series_names(model), worker_count(workers)
    cells = paths * (steps * (len(series) + 2) + 2 * dim * model.layout.presample)
    limits.check_cells("The simulation", cells, "Ask for fewer paths or steps at a time.")
    rng, path = generator(seed), covariate_path(model, covariates, steps)
    key = Key(kernel_seed(rng))
    if history is None:
        states, first_regimes = stationary_starts(model, paths, regime, rng, path, workers)
    else:
        states, first_regimes = given_histories(model, history, regime).states, None
        states = states if len(states) == 1 else states[rng.integers(len(states), size=paths)]
    process = process_of(model, path, first_regimes=first_regimes)
    with reporting(progress, "Paths", paths) as advance:
        records = record_paths(process, states, steps, paths, key, workers, advance)
    check_finite(records)
    return Simulation(
        records[..., :dim], records[..., -1].astype(int), records[..., dim:-1], series
    )


def recycled_covariates(model: Estimate, steps: int) -> pd.DataFrame | None:
    """The observed external covariates of the modelled periods, repeated as often as needed."""
    if not external_columns(model):
        return None
    observed = model.data.iloc[model.layout.presample :]
    return observed.iloc[np.arange(steps) % len(observed)].reset_index(drop=True)


def simulated_sample(model: Estimate, seed: Seed, periods: int | None = None) -> pd.DataFrame:
    """Data as the likelihood assumes: the first rows are the observed ones unless it is exact."""
    return sample_with_regimes(model, generator(seed), periods)[0]


def sample_with_regimes(
    model: Estimate, rng: np.random.Generator, periods: int | None = None
) -> tuple[pd.DataFrame, np.ndarray]:
    """A simulated sample, and the regime that drew each of its modelled periods."""
    dim = model.layout.dim
    periods, first = (
        periods or len(model.periods),
        model.data.iloc[: model.layout.presample],
    )
    state = (
        stationary_starts(model, 1, None, rng)[0]
        if model.layout.rule.is_exact
        else states_along(model, first)
    )
    path = recycled_covariates(model, periods)
    (records,) = record_paths(process_of(model, path), state, periods, 1, Key(kernel_seed(rng)))
    presample = state[0, : dim * model.layout.presample].reshape(-1, dim)[::-1]
    values = check_finite(np.vstack([presample, records[:, :dim]]))
    sample = pd.DataFrame(values, columns=model.variables)
    if path is not None:
        sample = sample.join(pd.concat([first, path], ignore_index=True)[external_columns(model)])
    if tuple(model.variables) != model.layout.columns:
        sample = sample[list(model.layout.columns)]
    return sample, records[:, -1].astype(int)
