"""From the user's table to a model's frame: the columns that it reads, and its calendar."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import Data
from gsmvar_fast.data.frames import checked_frame
from gsmvar_fast.data.timeline.counting import (
    COUNTED,
    TREND,
    is_bookkeeping,
    rows_between,
    season_column,
    seasons_in,
    seasons_per_year,
)
from gsmvar_fast.data.user_tables import as_table, check_order
from gsmvar_fast.errors import InputError

from .lagged_columns import users_columns
from .parameters.constraints import row_labels
from .parameters.layout import Layout
from .parameters.observations import check_read_values
from .seasons import counted_seasons, seasons_like, seasons_of
from .specification import Specification, composition_of, layout_of


def frame_of(spec: Specification, data: Data) -> pd.DataFrame:
    """The checked columns that the model uses. Those that it does not name may hold anything."""
    composition = composition_of(spec)
    keys = [*(composition.rule.variables or ()), *(key for key, _ in composition.read_columns)]
    table = as_table(data, keys)
    if (
        composition.rule.variables
        and isinstance(table, pd.DataFrame)
        and all(k in table for k in keys)
    ):
        table = table[[name for name in table.columns if name in keys or is_bookkeeping(name)]]
    frame = _with_calendar(spec, checked_frame(table, missing=spec.missing))
    if np.isnan(frame.to_numpy()).any():
        check_read_values(layout_of(spec, frame.columns), frame)
    if (rows := row_labels(spec.structure, "signs")) is not None:
        check_order("signs", rows, modelled_by(spec, frame.columns))
    return frame


def _with_calendar(spec: Specification, frame: pd.DataFrame) -> pd.DataFrame:
    """A frame that has been a model's keeps the trend and the seasons that it had."""
    kept = [name for name in frame.columns.tolist() if is_bookkeeping(name)]
    if not (kept or spec.trend or spec.seasonal):
        return frame
    seasons = max(map(seasons_in, kept), default=0) if spec.seasonal is True else int(spec.seasonal)
    seasons = seasons or (seasons_per_year(frame.index) if spec.seasonal else 0)
    own = {TREND: frame.get(TREND, np.arange(1.0, len(frame) + 1))} if spec.trend else {}
    if seasons:
        name = season_column(seasons)
        own[name] = frame[name] if name in kept else seasons_of(frame.index, seasons)
    if COUNTED in kept and spec.missing == "skip":
        own[COUNTED] = frame[COUNTED]
    return frame[users_columns(frame.columns)].assign(**own)


def frame_like(
    layout: Layout, reference: pd.DataFrame | None, data: Data, must_place: bool = False
) -> pd.DataFrame:
    """Other data for a model. Where their labels tell, they continue the calendar of its own.

    Otherwise they begin it anew, unless the caller says that it ``must_place`` them.
    """
    data = as_table(data, layout.columns)
    if isinstance(data, pd.DataFrame) and tuple(data.columns) == layout.columns:
        return checked_frame(data, layout.columns, layout.spec.missing)
    frame = checked_frame(data, users_columns(layout.columns), layout.spec.missing)
    if len(frame.columns) == len(layout.columns):
        return frame
    own = {COUNTED: np.ones(len(frame))}
    for name in filter(lambda name: name == TREND or seasons_in(name), layout.columns):
        found = None if reference is None else _continued(reference[name], frame.index)
        if found is None and reference is not None and must_place:
            raise InputError(
                "The trend and the seasons of this history are unknown. Label its rows as the"
                f" model's are, which run from {reference.index[0]} to {reference.index[-1]}."
            )
        if found is None and name != TREND:
            found = seasons_of(frame.index, seasons_in(name))
        own[name] = np.arange(1.0, len(frame) + 1) if found is None else found
    return frame.assign(**own)[list(layout.columns)]


def _continued(own: pd.Series, index: pd.Index) -> np.ndarray | None:
    """A model's trend or seasons at other labels, if those tell where they lie."""
    seasons = seasons_in(own.name)
    if seasons and (dated := seasons_like(own, index)) is not None:
        return dated
    if (shift := rows_between(own.index, index)) is None:
        return None
    first = own.iloc[0] + shift
    return counted_seasons(len(index), seasons, first) if seasons else first + np.arange(len(index))


def columns_without_data(spec: Specification, variables: Sequence[str]) -> tuple[str, ...]:
    """All columns of a model with these variables."""
    composition = composition_of(spec)
    if (given := composition.rule.variables) and all(isinstance(key, str) for key in given):
        variables = list(map(str, given))
    if spec.seasonal is True:
        raise InputError("Without data, give the number of seasons, such as seasonal=4.")
    named = [key for key, _ in composition.read_columns if isinstance(key, str)]
    calendar = [TREND] * spec.trend + [season_column(spec.seasonal)] * bool(spec.seasonal)
    return tuple(dict.fromkeys([*variables, *named, *calendar]))


def modelled_by(spec: Specification, columns: Sequence[str]) -> tuple[str, ...]:
    """The columns that the regimes explain."""
    return composition_of(spec).sorted_columns(columns)[0]
