"""The regressors' part of a simulation's state, from which their future follows.

It has each exogenous column from its last value back to its longest lag, the trend, and an
indicator for each season, all as of the last period. Where each state has its own future, the
exogenous columns' coming values follow, as lags below zero.
"""

from typing import NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from gsmvar_fast.data.timeline.counting import EVENT, TREND, is_bookkeeping, seasons_in
from gsmvar_fast.specs.lagged_columns import by_name
from gsmvar_fast.specs.parameters.layout import Layout
from gsmvar_fast.specs.parameters.quantities import Quantities
from gsmvar_kernels.simulation.regressors import Regressors

_Row = tuple[str, int]  # a column, and its lag or its season


class InStates(NamedTuple):
    """Each state holds its own path for so many steps, in place of one path for all."""

    steps: int


Path: TypeAlias = pd.DataFrame | InStates | None


def _read_rows(layout: Layout) -> list[_Row]:
    """The state's rows that are the regressors, in their order."""
    rows = by_name(layout.regression.exogenous, layout.columns)
    rows += [(TREND, 0)] * (TREND in layout.columns)
    seasons = [(name, n) for name in layout.columns for n in range(2, seasons_in(name) + 1)]
    return rows + seasons


def _rows(layout: Layout) -> list[_Row]:
    read = _read_rows(layout)
    every = ((name, at) for name, last in read for at in range(bool(seasons_in(name)), last + 1))
    return list(dict.fromkeys(every))


def _coming_rows(layout: Layout, steps: int) -> list[_Row]:
    names = dict(by_name(layout.regression.exogenous, layout.columns))
    return [(name, -step) for name in names for step in range(1, steps + 1)]


def coming_regressors(layout: Layout, futures: np.ndarray) -> np.ndarray:
    """The states' last rows, from (states, steps, external columns)."""
    rows, names = _coming_rows(layout, futures.shape[1]), list(layout.external)
    return futures[:, [-at - 1 for _, at in rows], [names.index(name) for name, _ in rows]]


def regressor_rows(layout: Layout) -> int:
    """The number of a state's rows that serve the regressors."""
    return len(_rows(layout))


def moving_regressors(
    layout: Layout, quantities: Quantities, path: Path, holds_trend: bool = False
) -> Regressors | None:
    """The kernels' description, given the future ``path`` of exogenous columns and any seasons."""
    if not (rows := _rows(layout)):
        return None
    if isinstance(path, InStates):
        rows, path = rows + _coming_rows(layout, path.steps), None
    places = {row: at for at, row in enumerate(rows)}
    sources, inputs = [], np.zeros((0 if path is None else len(path), len(rows)))
    for row, (name, at) in enumerate(rows):
        if name == TREND:
            sources.append(row)
        elif seasons_in(name) and path is not None and name in path:
            sources.append(-1)
            inputs[:, row] = path[name] == at
        elif seasons := seasons_in(name):
            sources.append(places[name, (at - 2) % seasons + 1])
        else:
            sources.append(places.get((name, at - 1), -1))
            if path is not None and not at:
                inputs[:, row] = path[name]
    loadings = np.zeros((*quantities.exogenous.shape[:2], len(rows)))
    np.add.at(loadings.T, [places[each] for each in _read_rows(layout)], quantities.exogenous.T)
    increments = np.array([name == TREND and not holds_trend for name, _ in rows], float)
    shared = layout.regression.shares_regressors
    return Regressors(np.array(sources), increments, inputs, loadings, shared)


def regressor_states(layout: Layout, frame: pd.DataFrame) -> np.ndarray:
    """The regressors' part of the state after each row of a frame."""
    rows = _rows(layout)
    states = np.zeros((len(frame), len(rows)))
    for column, (name, at) in zip(states.T, rows, strict=True):
        if seasons_in(name):
            column[:] = frame[name] == at
        elif name == TREND or (name, at + 1) in rows:  # the longest lag is not read again
            column[:] = frame[name].shift(at)
    return states


def calendar_at(layout: Layout, row: pd.Series | None, steps: np.ndarray) -> pd.DataFrame:
    """The frame's own columns, so many steps after a row; without one, after a first row."""
    columns = {}
    for name in filter(is_bookkeeping, layout.columns):
        counts = steps + (1.0 if row is None else row[name])
        if seasons := seasons_in(name):
            counts = (counts - 1) % seasons + 1
        is_count = seasons or name == TREND
        columns[name] = counts if is_count else np.full(len(steps), float(name != EVENT))
    return pd.DataFrame(columns, pd.RangeIndex(len(steps)))


def next_regressors(
    layout: Layout, quantities: Quantities, states: np.ndarray, path: pd.DataFrame | None
) -> np.ndarray:
    """The regressors of the period after each of these whole states."""
    if (moving := moving_regressors(layout, quantities, path)) is None:
        return np.zeros((len(states), 0))
    rows = _rows(layout)
    kept = np.where(moving.sources >= 0, states[:, -len(rows) :][:, moving.sources], 0.0)
    moved = kept + moving.increments + moving.inputs[:1].sum(axis=0)
    return moved[:, [rows.index(each) for each in _read_rows(layout)]]
