"""From whatever the user passes as data to a checked frame of floats."""

import itertools
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import warn_of_data

from .timeline.counting import TREND, with_every_period
from .timeline.order import check_rows, fault_as_note, find_fault
from .user_tables import as_pandas, as_table, columns_for, default_names

# A series is suspect if its first autoregressive coefficient rho, and rows (rho - 1), exceed one
# of these pairs. Three random walks in four pass -8, and 99 in 100 pass -20.7 (Dickey and Fuller).
_UNIT_ROOT_SIGNS = ((0.9, -8.0), (0.97, -20.7))
_COLLINEAR = 1e-7
_MOST_COLUMNS = limits.VARIABLES + limits.LAGS  # there may be as many covariates as lags


def frame_from(what: str, data: Any) -> pd.DataFrame:
    """Turn any table into a frame with the labels that it has. An array's are its positions."""
    data = as_pandas(data)
    if isinstance(data, Mapping):
        try:
            data = pd.DataFrame({name: as_pandas(column) for name, column in data.items()})
        except ValueError as error:
            raise InputError(f"The columns of {what} must be lists of one length.") from error
    data = as_table(data)
    if isinstance(data, pd.DataFrame | pd.Series):
        return pd.DataFrame(data) if data.ndim == 1 else data
    if isinstance(data, str) or hasattr(data, "__fspath__"):
        raise InputError(f"{what} must be a table, not a path; use read_data({str(data)!r}).")
    try:
        array = np.ma.filled(data.astype(float), np.nan) if np.ma.isMA(data) else np.asarray(data)
    except ValueError as error:
        raise InputError(f"The rows of {what} differ in length.") from error
    if array.ndim not in (1, 2):
        raise InputError(f"{what} must be a table of periods by variables, not {array.ndim}-D.")
    return pd.DataFrame(array[:, None] if array.ndim == 1 else array, copy=False)


def _as_floats(name: str, column: pd.Series) -> np.ndarray:
    if column.dtype.kind in "mMc" or isinstance(column.dtype, pd.PeriodDtype):
        raise InputError(f"Column {name!r} holds {column.dtype}; make it the index or drop it.")
    numbers = column if column.dtype.kind in "fiub" else pd.to_numeric(column, errors="coerce")
    text = (numbers.isna() & column.notna()).to_numpy()
    if text.any():
        where = int(text.argmax())
        raise InputError(
            f"Column {name!r} holds text ({column.iloc[where]!r} in {_place(column.index, where)})."
            " Convert it to numbers, make it the index or drop it."
        )
    return numbers.to_numpy(dtype=float, na_value=np.nan)


def _place(index: pd.Index, row: int) -> str:
    return f"row {index[row]}" if index.dtype.kind in "iu" else f"period {index[row]}"


def first_place(index: pd.Index, marked: np.ndarray) -> str:
    """Say where the marked rows are, for a message."""
    rows = np.flatnonzero(marked)
    more = f" and {len(rows) - 1} more, up to {index[rows[-1]]}" if len(rows) > 1 else ""
    return _place(index, rows[0]) + more


def _check_finite(name: str, values: np.ndarray, index: pd.Index) -> None:
    if (infinite := np.isinf(values)).any():
        raise InputError(
            f"Column {name!r} has an infinite value in {first_place(index, infinite)}. Fill it in,"
            " or choose a sample without it."
        )
    if np.any(np.abs(values) > 1e100):
        raise InputError(f"Column {name!r} exceeds 1e100; its squares would overflow.")


def checked_floats(name: str, column: pd.Series) -> np.ndarray:
    """Return a column's numbers, with NaN for those that are missing."""
    values = _as_floats(name, column)
    _check_finite(name, values, column.index)
    return values


def checked_frame(
    data: Any, columns: Sequence[str] | None = None, missing: str | None = None
) -> pd.DataFrame:
    """Copy data into a frame of finite floats or NaN, with text names and rows oldest first.

    Given ``columns``, a labelled table supplies them by name and any other by position.
    ``missing`` is a specification's: under "skip", dates that the rows leap over get rows of NaN.
    """
    data = as_table(data)
    frame = frame_from("data", data)
    limits.whole_number("The number of rows", len(frame), 1, limits.ROWS)
    if columns is not None:
        frame = columns_for(data if isinstance(data, pd.Series) else frame, columns)
    names = [str(name) for name in frame.columns.tolist()]
    has_names = isinstance(data, pd.DataFrame | Mapping) or getattr(data, "name", None) is not None
    if columns is None and not has_names:
        names = default_names(len(names))
    if not names:
        raise InputError("The data have no columns.")
    if len(set(names)) < len(names):
        twice = next(name for name in names if names.count(name) > 1)
        raise InputError(f"Two columns are named {twice!r}; give each its own name.")
    limits.whole_number("The number of columns", len(names), 1, _MOST_COLUMNS)
    if missing == "skip":
        frame = with_every_period(frame)
    check_rows(frame.index)
    values = frame.to_numpy(copy=True)
    if values.dtype != np.float64:
        values = np.column_stack(
            [_as_floats(name, frame.iloc[:, at]) for at, name in enumerate(names)]
        )
    for name, column in zip(names, values.T, strict=True):
        _check_finite(name, column, frame.index)
        if missing == "skip" and np.isnan(column).all():
            raise InputError(f"Column {name!r} has no value at all; drop it.")
    values[np.isnan(values)] = np.nan  # it has many bit patterns, and a run is known by its bytes
    return pd.DataFrame(values, frame.index, names, copy=False)


def check_variation(values: np.ndarray, names: Sequence[str]) -> None:
    """Refuse a constant column, or one that is a combination of the others."""
    for name, spread, size in zip(names, np.ptp(values, axis=0), abs(values).max(0), strict=True):
        if spread <= max(1e-14 * size, 1e-100):
            raise InputError(f"Column {name!r} is constant; drop it.")
    dependent = first_dependent(values)
    if dependent is not None:
        before = values[:, :dependent] - values[:, :dependent].mean(axis=0)
        shares = np.linalg.lstsq(before / before.std(axis=0), values[:, dependent])[0]
        others = itertools.compress(names, abs(shares) > 1e-5 * abs(shares).max())
        raise InputError(
            f"Column {names[dependent]!r} is collinear with"
            f" {', '.join(map(repr, others))}; drop one of them."
        )


def first_dependent(values: np.ndarray) -> int | None:
    """Find the first column that a constant and the columns before it explain exactly."""
    centred = values - values.mean(axis=0)
    centred /= np.maximum(np.linalg.norm(centred, axis=0), 1e-300)
    dependent = np.flatnonzero(abs(np.diagonal(np.linalg.qr(centred, mode="r"))) < _COLLINEAR)
    return int(dependent[0]) if len(dependent) else None


def data_notes(frame: pd.DataFrame, variables: Sequence[str]) -> list[str]:
    """List the reasons why usable data are suspect."""
    fault = find_fault(frame.index)
    return _unit_root_notes(frame, variables) + ([fault_as_note(fault)] if fault else [])


def _detrended(values: np.ndarray, trend: np.ndarray) -> np.ndarray:
    known = ~np.isnan(values)
    centred = trend - trend[known].mean()
    return values - centred * (centred[known] @ values[known] / (centred[known] @ centred[known]))


def _unit_root_notes(frame: pd.DataFrame, variables: Sequence[str]) -> list[str]:
    notes = []
    columns = dict(zip(frame.columns.tolist(), frame.to_numpy().T, strict=True))
    for name in variables:
        values = _detrended(columns[name], columns[TREND]) if TREND in columns else columns[name]
        paired = ~np.isnan(values[1:] + values[:-1])
        if paired.sum() < 2:
            continue
        lagged = values[:-1][paired] - values[:-1][paired].mean()
        root = lagged @ values[1:][paired] / max(lagged @ lagged, 1e-300)
        if any(root > high and len(values) * (root - 1) > bias for high, bias in _UNIT_ROOT_SIGNS):
            notes.append(
                f"Column {name!r} looks like it has a unit root (autoregressive coefficient"
                f" {root:.3f}), but this model's weights need stationary data. Unless you know that"
                " it is, difference or detrend it; or keep the levels in an MSVAR or an STVAR,"
                " with error correction if they move together."
            )
    return notes


def warn_of_unit_roots(frame: pd.DataFrame, variables: Sequence[str]) -> None:
    """Warn of series that seem not to be stationary. `checked_frame` has warned of the dates."""
    for note in _unit_root_notes(frame, variables):
        warn_of_data(note)
