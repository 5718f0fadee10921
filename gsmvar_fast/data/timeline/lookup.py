"""The rows that a date, or a range of dates, picks."""

import datetime
from contextlib import suppress

import numpy as np
import pandas as pd

from .labels import is_dated, readings


def rows_at(labels: pd.Index, key: object) -> np.ndarray:
    """The positions that a label, a date or a slice of those picks; none if it is unknown."""
    positions, dates = np.arange(len(labels)), readings(labels)[:1]
    if isinstance(key, slice):
        first = positions if key.start is None else rows_at(labels, key.start)
        last = positions if key.stop is None else rows_at(labels, key.stop)
        if len(first) and len(last):
            return positions[first[0] : last[-1] + 1]
    # The labels as they are written come first: pandas would read 01/02/2003 its own way.
    sorts_as_text = isinstance(key, slice) and dates and labels.dtype.kind not in "iuf"
    for index in dates if sorts_as_text else [labels, *dates]:
        with suppress(KeyError, TypeError, ValueError, pd.errors.InvalidIndexError):
            if isinstance(key, slice):
                bounds = _as_label(key.start, index), _as_label(key.stop, index)
                return positions[index.slice_indexer(*bounds)]
            return np.atleast_1d(positions[index.get_loc(_as_label(key, index))])
    return positions[:0]


def _as_label(key: object, index: pd.Index) -> object:
    if isinstance(key, str) and index.dtype.kind in "iuf":
        return float(key) if index.dtype.kind == "f" else int(key)
    if isinstance(key, pd.Period) and isinstance(index, pd.DatetimeIndex):
        return str(key)
    if type(key) is datetime.date and is_dated(index):
        return key.isoformat()
    return key
