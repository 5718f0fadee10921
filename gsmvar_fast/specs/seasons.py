"""Each row's season: by its date where that tells, and otherwise by counting."""

import numpy as np
import pandas as pd

from gsmvar_fast.data.messages import warn_of_data
from gsmvar_fast.data.timeline.counting import dated_seasons, seasons_in
from gsmvar_fast.data.timeline.labels import as_dates, is_dated, plain
from gsmvar_fast.data.timeline.spacing import DAY, wall_clock
from gsmvar_fast.errors import InputError


def _stamps(index: pd.Index) -> pd.DatetimeIndex | None:
    dates = plain(as_dates(index))
    return wall_clock(dates) if is_dated(dates) and not dates.hasnans else None


def _slots(stamps: pd.DatetimeIndex) -> list[pd.Index]:
    """The days of the week, and the times of day."""
    return [stamps.day_of_week, stamps - stamps.normalize()]


def _cycle(stamps: pd.DatetimeIndex, seasons: int) -> tuple[int, np.ndarray] | None:
    """Which slots the rows run through in so many steps, but for holidays; and their ranks."""
    for kind, slots in enumerate(_slots(stamps)):
        found, ranks = np.unique(slots, return_inverse=True)
        if len(found) == seasons and np.mean(np.diff(ranks) % seasons == 1) > 0.5:
            return kind, ranks
    return None


def counted_seasons(rows: int, seasons: int, first: float = 1) -> np.ndarray:
    """One after another."""
    return (first - 1.0 + np.arange(rows)) % seasons + 1


def seasons_of(index: pd.Index, seasons: int) -> np.ndarray:
    """Quarters or months; or else the first row is in season 1, and so is its weekday or hour."""
    if (dated := dated_seasons(index, seasons)) is not None:
        return dated
    if (stamps := _stamps(index)) is not None:
        if cycle := _cycle(stamps, seasons):
            return (cycle[1] - cycle[1][0]) % seasons + 1.0
        days = np.diff(stamps.to_numpy()) / DAY
        if seasons <= 7 and len(days) and np.median(days) == 1 < days.max():
            warn_of_data(
                f"The dates fall on {stamps.day_of_week.nunique()} days of the week, so the"
                f" {seasons} seasons are no weekdays: they count rows, and shift at each day off."
            )
    return counted_seasons(len(index), seasons)


def seasons_like(own: pd.Series, index: pd.Index) -> np.ndarray | None:
    """At other dates, if a model's ``own`` column of seasons follows the calendar."""
    seasons, known, stamps = seasons_in(own.name), _stamps(own.index), _stamps(index)
    cycle = None if known is None or stamps is None else _cycle(known, seasons)
    if cycle is None or np.ptp((own.to_numpy() - cycle[1]) % seasons):
        return dated_seasons(index, seasons)
    by_slot = own.groupby(_slots(known)[cycle[0]].to_numpy()).first()
    found = by_slot.reindex(_slots(stamps)[cycle[0]]).to_numpy()
    if np.isnan(found).any():
        raise InputError(
            f"{index[np.isnan(found).argmax()]} has no season: the model's data have no row on that"
            " day of the week, or at that time."
        )
    return found


def leaping_seasons(frame: pd.DataFrame) -> list[str]:
    """The frame's column of seasons, if its rows leave some out, as holidays do."""
    names = filter(seasons_in, frame.columns)
    return [name for name in names if np.any(np.diff(frame[name]) % seasons_in(name) != 1)]
