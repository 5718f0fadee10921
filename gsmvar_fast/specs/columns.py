"""From the user's table to a model's frame: the columns that it reads, and its calendar."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from ..arguments import Data
from ..errors import InputError
from ..frames import checked_frame
from ..parameters.layout import Layout
from ..timeline.counting import (
    COUNTED,
    TREND,
    dated_seasons,
    is_bookkeeping,
    rows_between,
    season_column,
    seasons_in,
    seasons_per_year,
)
from .lagged_columns import users_columns
from .specification import Specification, composition_of


def frame_of(spec: Specification, data: Data) -> pd.DataFrame:
    """The checked columns that the model uses. Those that it does not name may hold anything."""
    composition = composition_of(spec)
    keys = [*(composition.rule.variables or ()), *(key for key, _ in composition.read_columns)]
    if (
        composition.rule.variables
        and isinstance(data, pd.DataFrame)
        and all(k in data for k in keys)
    ):
        data = data[[name for name in data.columns if name in keys or is_bookkeeping(name)]]
    frame = checked_frame(composition.rule.completed(data), missing=spec.missing)
    kept = [name for name in frame.columns.tolist() if is_bookkeeping(name)]
    if not (kept or spec.trend or spec.seasonal):
        return frame
    seasons = max(map(seasons_in, kept), default=0) if spec.seasonal is True else int(spec.seasonal)
    seasons = seasons or (seasons_per_year(frame.index) if spec.seasonal else 0)
    calendar = _calendar(frame.index, spec.trend, seasons, (1, 1))
    names = [*calendar, *[COUNTED] * (COUNTED in kept and spec.missing == "skip")]
    own = {name: frame[name] if name in kept else calendar[name] for name in names}
    return frame[users_columns(frame.columns)].assign(**own)


def _calendar(
    index: pd.Index, trend: bool, seasons: int, first: tuple[int, int]
) -> dict[str, np.ndarray]:
    """``first`` is the first row's trend, and its season unless the dates tell that."""
    rows = np.arange(len(index), dtype=float)
    columns = {TREND: first[0] + rows} if trend else {}
    if seasons:
        dated = dated_seasons(index, seasons)
        columns[season_column(seasons)] = (
            (first[1] - 1 + rows) % seasons + 1 if dated is None else dated
        )
    return columns


def frame_like(
    layout: Layout, reference: pd.DataFrame | None, data: Data, must_place: bool = False
) -> pd.DataFrame:
    """Other data for a model. Where their labels tell, they continue the calendar of its own.

    Otherwise they begin it anew, unless the caller says that it ``must_place`` them.
    """
    data = layout.rule.completed(data)
    if isinstance(data, pd.DataFrame) and tuple(data.columns) == layout.columns:
        return checked_frame(data, layout.columns, layout.spec.missing)
    frame = checked_frame(data, users_columns(layout.columns), layout.spec.missing)
    if len(frame.columns) == len(layout.columns):
        return frame
    trend, seasons, first = TREND in layout.columns, max(map(seasons_in, layout.columns)), (1, 1)
    if reference is not None:
        shift, row = rows_between(reference.index, frame.index), reference.iloc[0]
        if shift is not None:
            first = (row.get(TREND, 1) + shift, row.get(season_column(seasons), 1) + shift)
        elif must_place and (trend or (seasons and dated_seasons(frame.index, seasons) is None)):
            raise InputError(
                "The trend and the seasons of this history are unknown. Label its rows as the"
                f" model's are, which run from {reference.index[0]} to {reference.index[-1]}."
            )
    own = _calendar(frame.index, trend, seasons, first) | {COUNTED: np.ones(len(frame))}
    return frame.assign(**own)[list(layout.columns)]


def columns_without_data(spec: Specification, variables: Sequence[str]) -> tuple[str, ...]:
    """All columns of a model with these variables."""
    composition = composition_of(spec)
    if (given := composition.rule.variables) and all(isinstance(key, str) for key in given):
        variables = list(map(str, given))
    if spec.seasonal is True:
        raise InputError("Without data, give the number of seasons, such as seasonal=4.")
    named = [key for key, _ in composition.read_columns if isinstance(key, str)]
    calendar = _calendar(pd.RangeIndex(0), spec.trend, spec.seasonal, (1, 1))
    return tuple(dict.fromkeys([*variables, *named, *calendar]))


def modelled_by(spec: Specification, columns: Sequence[str]) -> tuple[str, ...]:
    """The columns that the regimes explain."""
    return composition_of(spec).sorted_columns(columns)[0]
