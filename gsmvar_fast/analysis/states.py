"""Where simulations start. A state is the lags, newest first, then the weight rule's memory."""

import datetime
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_kernels.simulation.driver import Key, Process, advance_states, record_paths

from ..errors import InputError
from ..specs.constraints import numbers_of
from ..specs.data import as_list, checked_frame
from ..specs.fixed import FixedModel
from ..specs.parts import stack_lags
from .calendar import as_dates
from .conversions import regime_positions
from .results import kernel_seed

# A burn-in lasts until the slowest root has shrunk its start by e**-10, within these bounds.
_BURN_IN = (200, 20_000)


def external_columns(model: FixedModel) -> list[str]:
    """The columns that move the weights but are not modelled."""
    return [name for name in model._layout.columns if name not in model.variables]


def covariate_path(model: FixedModel, covariates: Any, steps: int) -> pd.DataFrame | None:
    """All columns for the simulated periods, with zeros for the modelled ones."""
    names, lag = external_columns(model), model.spec.external_lag(model._layout.columns)
    if lag is None:
        if covariates is not None:
            raise InputError(f"{model.spec} has no external covariates; leave covariates out.")
        return None
    if covariates is None:
        if steps <= lag:
            return None
        raise InputError(
            f"The weights depend on the external covariates {names}, whose path is missing. Give"
            f" covariates= a row for each of the {steps} periods, or one number each to hold."
        )
    if isinstance(covariates, dict):
        held = all(np.isscalar(value) for value in covariates.values())
        try:
            covariates = pd.DataFrame(covariates, index=range(steps) if held else None)
        except ValueError as error:
            raise InputError("The paths in covariates differ in length.") from error
    elif np.isscalar(covariates):
        covariates = np.full((steps, len(names)), covariates)
    path = checked_frame(covariates, names)
    if len(path) < steps - lag:
        raise InputError(
            f"covariates has {len(path)} rows, but {steps} periods need {steps - lag}."
        )
    return path.iloc[:steps].reindex(columns=model._layout.columns, fill_value=0.0)


def process_of(model: FixedModel, path: pd.DataFrame | None = None, held: int = -1) -> Process:
    """The kernels' description of the model; ``held`` is a regime that no path may leave."""
    parts, spec = model._parts, model.spec
    return Process(
        dynamics=np.concatenate([parts.intercept[:, :, None], parts.ar], axis=2),
        covariances=parts.cov,
        df=parts.df,
        rule=spec.kernel_rule(),
        rule_params=spec.simulation_params(parts.rule, model._layout),
        lag_rows=model._layout.dim * spec.memory,
        memory_rows=len(spec.initial_memory(parts.rule)),
        means=parts.mean if spec.has_stationary_law else None,
        stationary=parts.stationary if spec.has_stationary_law else None,
        inputs=None if path is None else spec.simulation_inputs(parts.rule, path),
        held=held,
    )


def states_along(model: FixedModel, frame: pd.DataFrame) -> np.ndarray:
    """The state after each row of a frame, from the first that has enough rows before it."""
    spec = model.spec
    if len(frame) < spec.memory:
        raise InputError(f"history has {len(frame)} rows, but {spec} needs {spec.memory}.")
    source = (
        (lambda: model) if frame is model._frame else lambda: model._derive(model._vector, frame)
    )
    memories = spec.memories(model._parts.rule, frame, lambda: source()._filtered)
    return np.hstack(
        [stack_lags(model._layout.values_in(frame), spec.memory, spec.memory), memories]
    )


def lags_of(model: FixedModel, states: np.ndarray) -> np.ndarray:
    """The lags that the regimes read."""
    return states[:, : model._layout.dim * model.spec.max_lags]


def weights_at(model: FixedModel, states: np.ndarray) -> np.ndarray:
    """The next period's mixing weights from each state."""
    records = record_paths(process_of(model), states, 1, len(states), Key(0))
    return records[:, 0, model._layout.dim : -1]


def given_states(model: FixedModel, history: Any, regime: Any) -> tuple[np.ndarray, pd.Index]:
    """The states of a table, of "data", or of dates of the data; and each one's last label."""
    if not _names_dates(history):
        if regime is not None:
            raise InputError("A fixed history settles the regime too; give history or regime.")
        frame = history_frame(model, history)
        return states_along(model, frame)[-1:], frame.index[-1:]
    states, labels = states_along(model, model._data), model._data.index[model.spec.memory - 1 :]
    rows = (
        np.arange(len(labels))
        if isinstance(history, str) and history == "data"
        else _rows(labels, history)
    )
    if regime is not None:
        likeliest = weights_at(model, states[rows]).argmax(axis=1)
        rows = rows[np.isin(likeliest, regime_positions(model, regime))]
        if not len(rows):
            raise InputError(f"Regime {regime} is the likeliest after none of these histories.")
    return states[rows], labels[rows]


def history_frame(model: FixedModel, history: Any) -> pd.DataFrame:
    """A user's table of past rows, with the model's columns."""
    columns = model._layout.columns
    if isinstance(history, pd.Series) and len(columns) > 1:
        history = history.to_frame().T.reset_index(drop=True)
    if not isinstance(history, pd.DataFrame | pd.Series):
        history = numbers_of("history", history, 2)
        history = history.T if history.shape == (len(columns), 1) else history
        if history.shape[1] != len(columns):
            raise InputError(
                f"history must have the {len(columns)} columns {list(columns)} and its oldest row"
                f" first, but has the shape {history.shape}."
            )
    return checked_frame(history, columns)


def _names_dates(history: Any) -> bool:
    if isinstance(history, pd.DataFrame | pd.Series):
        return False
    items = as_list(history)
    return bool(items) and isinstance(
        items[0], str | slice | pd.Period | datetime.date | np.datetime64
    )


def _rows(labels: pd.Index, history: Any) -> np.ndarray:
    dates, rows = as_dates(labels), []
    numbered = dates.dtype.kind in "iu"
    for key in as_list(history):
        try:
            if isinstance(key, slice):
                found = dates.slice_indexer(key.start, key.stop)
            else:
                found = dates.get_loc(int(key) if numbered else key)
            rows.append(np.atleast_1d(np.arange(len(dates))[found]))
        except (KeyError, TypeError, ValueError):
            rows.append(np.zeros(0, int))
        if not len(rows[-1]):
            raise InputError(
                f"No history ends at {key!r}: use dates from {labels[0]} to {labels[-1]}, 'data',"
                " or a table of past rows."
            )
    return np.concatenate(rows)


def stationary_states(
    model: FixedModel,
    count: int,
    regime: Any,
    rng: np.random.Generator,
    path: pd.DataFrame | None = None,
    workers: int = 1,
) -> np.ndarray:
    """Draws from the stationary law of the process, or of some regimes run on their own."""
    regimes = range(model.spec.regimes) if regime is None else regime_positions(model, regime)
    if model.spec.has_stationary_law:
        shares = model._parts.rule
    elif regime is None:
        return _burn_in(model, count, -1, rng, path, workers)
    elif len(regimes) > 1:
        shares = weights_at(model, _burn_in(model, 1000, -1, rng, path, workers)).mean(axis=0)
    else:
        shares = np.ones(model.spec.regimes)
    chosen = np.unique(regimes)
    drawn = rng.choice(chosen, count, p=shares[chosen] / shares[chosen].sum())
    states = np.empty(
        (
            count,
            model._layout.dim * model.spec.memory
            + len(model.spec.initial_memory(model._parts.rule)),
        )
    )
    for m in np.unique(drawn):
        size = int(np.sum(drawn == m))
        if model.spec.has_stationary_law:
            states[drawn == m] = _exact_draws(model, size, m, rng)
        else:
            states[drawn == m] = _burn_in(model, size, int(m), rng, path, workers)
    return states


def _exact_draws(model: FixedModel, count: int, m: int, rng: np.random.Generator) -> np.ndarray:
    parts = model._parts
    draws = (
        rng.standard_normal((count, parts.ar.shape[2])) @ np.linalg.cholesky(parts.stationary[m]).T
    )
    if np.isfinite(df := parts.df[m]):
        draws *= np.sqrt((df - 2) / rng.chisquare(df, (count, 1)))
    return draws + np.tile(parts.mean[m], model.spec.max_lags)


def _burn_in(
    model: FixedModel,
    count: int,
    held: int,
    rng: np.random.Generator,
    path: pd.DataFrame | None,
    workers: int,
) -> np.ndarray:
    """No formula gives these rules' stationary law. External covariates keep their first value."""
    parts, spec = model._parts, model.spec
    roots = parts.root_moduli[:, 0]
    if roots.min() >= 1 or (held >= 0 and roots[held] >= 1):
        raise InputError(
            f"Regime {max(held, 0)} is not stable, so it has no stationary law; give history=."
        )
    if path is None and spec.external_lag(model._layout.columns):
        raise InputError(
            "The stationary law depends on external covariates; give covariates= or history=."
        )
    slowest = max(
        roots[held] if held >= 0 else roots[roots < 1].max(), spec.rule_persistence(parts.rule)
    )
    steps = int(np.clip(10 / max(1 - slowest, 1e-9), *_BURN_IN))
    first = pd.DataFrame(0.0, [0], model._layout.columns) if path is None else path.iloc[:1].copy()
    first[model.variables] = parts.mean[held if held >= 0 else int(roots.argmin())][None]
    constant = first.iloc[np.zeros(steps, int)].reset_index(drop=True)
    starts = np.repeat(states_along(model, constant.iloc[: spec.memory]), count, axis=0)
    process = process_of(model, None if path is None else constant, held)
    return check_finite(advance_states(process, starts, steps, Key(kernel_seed(rng)), workers))


def check_finite(values: np.ndarray) -> np.ndarray:
    """Refuse the output of a process that explodes."""
    if values.size and not max(values.max(), -values.min()) < 1e150:
        raise InputError("The simulated paths explode: the model is not stable over this horizon.")
    return values
