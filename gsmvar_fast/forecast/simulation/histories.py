"""The histories that a user asks for: a table, dates of the data, or stationary draws."""

import datetime
import numbers
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Keys, as_list, as_whole
from gsmvar_fast.data.timeline.labels import as_dates
from gsmvar_fast.data.user_tables import as_pandas, as_table
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error, warn_of_data
from gsmvar_fast.options import Covariates, History
from gsmvar_fast.specs.columns import frame_like
from gsmvar_fast.specs.lagged_columns import users_columns
from gsmvar_fast.specs.parameters.constraints import numbers_of
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.positions import regime_positions

from .calendar import rows_at
from .futures import Future, checked_future
from .regressor_states import InStates, Path
from .states import (
    carried_over,
    last_state,
    states_along,
    weights_are_given,
    weights_at,
    with_futures,
)

_DATES = str | slice | pd.Period | datetime.date | np.datetime64


@dataclass(frozen=True)
class Histories:
    """A state per history. Unless drawn, they are the ``rows`` of the states along ``frame``.

    ``coverage`` is their share of all that were asked about: zero if drawn from a law. Where
    each has its own path, the states hold it, and ``futures`` are (histories, steps, columns).
    """

    states: np.ndarray
    labels: pd.Index
    coverage: float = 0.0
    frame: pd.DataFrame | None = None
    rows: np.ndarray | None = None
    first_regimes: np.ndarray | None = None
    futures: np.ndarray | None = None

    def __len__(self) -> int:
        return len(self.states)

    def some(self, count: int, rng: np.random.Generator) -> "Histories":
        """Draw at most ``count`` of the given histories, without replacement."""
        if count >= len(self) or self.rows is None:
            return self
        return self._only(np.sort(rng.choice(len(self), count, replace=False)), count / len(self))

    def _only(self, kept: np.ndarray, coverage: float = 1) -> "Histories":
        assert self.rows is not None
        futures = None if self.futures is None else self.futures[kept]
        kept_rows = self.states[kept], self.labels[kept], coverage, self.frame, self.rows[kept]
        return Histories(*kept_rows, futures=futures)

    def with_a_next_shock(self, estimate: Estimate) -> "Histories":
        """Keep the data's histories that are followed by a period which the model explains."""
        kept = np.flatnonzero(np.append(estimate.used, False)[self.rows])
        if not len(kept):
            raise input_error(
                "`data_shocks` takes the shock of the period after each history, and the data have"
                " none after these. Give an earlier date."
            )
        return self._only(kept)

    def apart(self) -> list["Histories"]:
        """Split the given histories into sets of one."""
        assert self.rows is not None
        firsts = np.sort(np.unique(self.rows, return_index=True)[1])
        return [self._only(at) for at in firsts[:, None]]

    def under(self, refit: Estimate, estimate: Estimate, covariates: Path) -> "Histories":
        """The model's histories, with the states that a refit's parameters give them."""
        if self.frame is None:
            assert not isinstance(covariates, InStates)
            return replace(self, states=carried_over(self.states, estimate, refit, covariates))
        states = states_along(refit, self.frame)[self.rows]
        if self.futures is not None:
            states = with_futures(refit, states, self.futures)
        return replace(self, states=states)


def future_of(
    estimate: Estimate, history: History | None, covariates: Covariates | None, steps: int
) -> tuple[Future | None, Path]:
    """The future from which each dated history takes its own path, and the process's path."""
    has_dates = history is not None and names_dates(estimate, history)
    past = estimate.frame if history is None or has_dates else _table(estimate, history)
    future = checked_future(estimate, covariates, steps, past)
    if has_dates:
        return (future, InStates(steps)) if future.dated else (None, future.path_after(None))
    return None, future.path_after(past)


def given_histories(
    estimate: Estimate,
    history: History,
    regime: Keys | None,
    min_weight: float | None = None,
    future: Future | None = None,
    path: Path = None,
) -> Histories:
    """The histories of a table, of "data", or of dates, with what `future_of` gave for them.

    ``regime`` keeps the dates after which it leads, or else has more than ``min_weight``.
    """
    if not names_dates(estimate, history):
        if regime is not None:
            raise InputError("A fixed history settles the regime too; give history or regime.")
        frame = _table(estimate, history)
        return Histories(last_state(estimate, frame), frame.index[-1:], 1, frame, np.array([-1]))
    states, labels = states_along(estimate, estimate.data), _labels(estimate)
    # Without lags there is a state before the first row too, which has no label.
    unlabelled = len(states) - len(labels)
    rows = _rows(estimate, history, ~np.isnan(states[unlabelled:]).any(axis=1)) + unlabelled
    found = Histories(states[rows], labels[rows - unlabelled], 1, estimate.data, rows)
    if future is not None:
        found = _with_futures(found, future, _is_range(history))
    if regime is None:
        return found
    return found._only(np.flatnonzero(_lead_into(estimate, found, regime, min_weight, path)))


def _is_range(history: Any) -> bool:
    return any(isinstance(key, slice) or str(key) == "data" for key in as_list(history))


def _with_futures(histories: Histories, future: Future, is_range: bool) -> Histories:
    """Give each history its own path of the external columns.

    A range leaves out those whose path runs into a gap or past the end, but not the start.
    """
    assert histories.rows is not None
    index, firsts = future.estimate.data.index, histories.rows + future.estimate.layout.presample
    cells = 6 * len(firsts) * future.steps * (len(future.columns) + future.estimate.spec.regimes**2)
    limits.check_cells("The covariates' paths", cells, "Use fewer histories or steps.")
    windows = future.windows(index, firsts)
    lacking = future.lacking(windows)
    is_short = lacking.any(axis=(1, 2))
    if is_short.any():
        at = int(is_short.argmax())
        if not is_range or is_short.all() or lacking[0, 0].any():
            raise future.refusal(index, firsts[at], lacking[at])
        warn_of_data(
            f"covariates lacks the path after {is_short.sum()} of the {len(windows)} histories,"
            f" first after {histories.labels[at]}; those are left out."
        )
    kept, futures = histories._only(np.flatnonzero(~is_short)), np.nan_to_num(windows[~is_short])
    return replace(
        kept, states=with_futures(future.estimate, kept.states, futures), futures=futures
    )


def check_regime_selects(estimate: Estimate) -> None:
    """Refuse ``regime=`` where no history leads into one."""
    if weights_are_given(estimate):
        raise input_error(
            "The weights of {} are given by each period's own columns, so no history leads into a"
            " regime. Leave `regime=` out, and give that regime the weight in `covariates=`; or"
            ' select among dates that have their own path, with `covariates="data"`.',
            estimate.spec,
        )


def _lead_into(
    estimate: Estimate,
    histories: Histories,
    regime: Keys,
    min_weight: float | None,
    path: Path,
) -> np.ndarray:
    if histories.futures is None:
        check_regime_selects(estimate)
    weights = weights_at(estimate, histories.states, path)
    chosen = regime_positions(estimate, regime)
    if min_weight is None:
        kept, claim = np.isin(weights.argmax(axis=1), chosen), "is the likeliest"
    else:
        kept, claim = weights[:, chosen].max(axis=1) > min_weight, f"exceeds {min_weight:g}"
    if not kept.any():
        raise InputError(f"Regime {regime} {claim} after none of these histories.")
    return kept


def past_rows(estimate: Estimate, history: History | None) -> pd.DataFrame:
    """The one history of a forecast: a table, or the data up to the end of a date."""
    if history is None:
        return estimate.data
    if not names_dates(estimate, history):
        return _table(estimate, history)
    rows, (first, *others) = _rows(estimate, history), as_list(history)
    if others or (isinstance(first, slice) and len(rows) > 1):
        raise InputError(
            f"A forecast continues one history, but {history!r} names {len(rows)}. Give one date,"
            " or a table of past rows."
        )
    return estimate.data.iloc[: max(estimate.layout.presample, 1) + rows[-1]]


def _table(estimate: Estimate, history: Any) -> pd.DataFrame:
    """A user's table of past rows, with the model's columns."""
    columns, history = (
        users_columns(estimate.layout.columns),
        as_table(history, estimate.layout.columns),
    )
    if isinstance(history, pd.Series) and len(columns) > 1:
        history = history.to_frame().T.infer_objects()  # a row, whose name is its date
    if not isinstance(history, pd.DataFrame | pd.Series | Mapping):
        history = numbers_of("history", history, 2, missing=True)
        history = history.T if history.shape == (len(columns), 1) else history
        if history.shape[1] != len(columns):
            raise input_error(
                "`history` must have the {} columns {} and its oldest row first, but has the shape"
                " {}.",
                len(columns),
                list(columns),
                history.shape,
            )
    return frame_like(estimate.layout, estimate.frame, history, must_place=True)


def names_dates(estimate: Estimate, history: Any) -> bool:
    """Whether a user's history picks from the data, and is no table of its own."""
    if isinstance(history := as_pandas(history), pd.DataFrame | Mapping):
        return False
    if isinstance(history, pd.Series):
        return not history.empty and all(isinstance(item, _DATES) for item in history)
    if isinstance(history, numbers.Real) and not isinstance(history, bool):
        # A year or a row's number, unless one value is a whole history.
        return len(estimate.layout.columns) * estimate.layout.presample != 1
    items = as_list(history)
    return bool(items) and isinstance(items[0], _DATES)


def _labels(estimate: Estimate) -> pd.Index:
    """The last label of each of the data's histories."""
    return estimate.data.index[max(estimate.layout.presample - 1, 0) :]


def _rows(estimate: Estimate, history: Any, is_whole: np.ndarray | None = None) -> np.ndarray:
    """The positions of the named histories; a range gives only those that have their lags."""
    labels = _labels(estimate)
    is_whole = np.ones(len(labels), bool) if is_whole is None else is_whole
    if isinstance(history, str) and history == "data":
        return np.flatnonzero(is_whole)
    rows, are_dates = [], isinstance(as_dates(labels), pd.PeriodIndex | pd.DatetimeIndex)
    for key in map(as_whole, as_list(history)):
        is_year = are_dates and isinstance(key, int | np.integer) and key not in labels
        found = rows_at(labels, str(key) if is_year else key)
        if isinstance(key, slice) and key.step is not None:
            found = found[:: limits.whole_number("The step of history", key.step)]
        rows.append(found[is_whole[found]])
        if len(found) and not len(rows[-1]):
            raise input_error(
                "The history that ends at {!r} lacks values that it needs as lags. If you excluded"
                " those periods, `event_dummies=` would keep them as lags.",
                key,
            )
        if not len(found):
            raise InputError(
                f"No history ends at {key!r}: use dates from {labels[0]} to {labels[-1]}, 'data',"
                " or a table of past rows."
            )
    return np.concatenate(rows)
