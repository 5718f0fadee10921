"""Simulated paths, and simulated samples like the data."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_kernels.simulation.driver import Key, record_paths

from .. import limits
from ..cores import worker_count
from ..progress import Progress, reporting
from ..specs.fixed import FixedModel
from .results import Tabular, generator, kernel_seed, plots, series_names, tidy
from .states import (
    check_finite,
    covariate_path,
    external_columns,
    given_states,
    process_of,
    states_along,
    stationary_states,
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
        labels = tidy({"path": range(paths), "step": range(steps)}, {"regime": self.regimes})
        numbers = np.dstack([self.values, self.mixing_weights]).reshape(paths * steps, -1)
        return pd.concat([labels, pd.DataFrame(numbers, columns=self.series)], axis=1)

    def plot(self) -> Any:
        """A Matplotlib figure of the first few paths and their weights."""
        return plots().plot_simulation(self)


def simulate(
    model: FixedModel,
    steps: int,
    paths: int,
    history: Any,
    regime: Any,
    seed: Any,
    covariates: Any = None,
    workers: int | None = None,
    progress: Progress = None,
) -> Simulation:
    """See ``Model.simulate``."""
    steps, paths = limits.whole_number("steps", steps), limits.whole_number("paths", paths)
    dim, series, workers = model._layout.dim, series_names(model), worker_count(workers)
    cells = paths * (steps * (len(series) + 2) + 2 * dim * model.spec.memory)
    limits.check_cells("The simulation", cells, "Ask for fewer paths or steps at a time.")
    rng, path = generator(seed), covariate_path(model, covariates, steps)
    key = Key(kernel_seed(rng))
    if history is None:
        states = stationary_states(model, paths, regime, rng, path, workers)
    else:
        states = given_states(model, history, regime)[0]
        states = states if len(states) == 1 else states[rng.integers(len(states), size=paths)]
    with reporting(progress, "Paths", paths) as advance:
        records = record_paths(process_of(model, path), states, steps, paths, key, workers, advance)
    check_finite(records)
    return Simulation(
        records[..., :dim], records[..., -1].astype(int), records[..., dim:-1], series
    )


def recycled_covariates(model: FixedModel, steps: int) -> pd.DataFrame | None:
    """The observed external covariates of the modelled periods, repeated as often as needed."""
    if not external_columns(model):
        return None
    observed = model._data.iloc[model.spec.memory :]
    return observed.iloc[np.arange(steps) % len(observed)].reset_index(drop=True)


def simulated_sample(model: FixedModel, seed: Any, periods: int | None = None) -> pd.DataFrame:
    """Data as the likelihood assumes: the first rows are the observed ones unless it is exact."""
    rng, spec, dim = generator(seed), model.spec, model._layout.dim
    periods, first = periods or len(model._periods), model._data.iloc[: spec.memory]
    state = stationary_states(model, 1, None, rng) if spec.is_exact else states_along(model, first)
    path = recycled_covariates(model, periods)
    records = record_paths(process_of(model, path), state, periods, 1, Key(kernel_seed(rng)))
    values = np.vstack([state[0, : dim * spec.memory].reshape(-1, dim)[::-1], records[0, :, :dim]])
    sample = pd.DataFrame(check_finite(values), columns=model.variables)
    if path is not None:
        sample = sample.join(pd.concat([first, path], ignore_index=True)[external_columns(model)])
    return sample[list(model._layout.columns)]
