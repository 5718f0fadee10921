"""Transformations that make trending series stationary, and that mark special periods.

Each takes a Series or a DataFrame, oldest row first, and returns the same kind with the same
labels. A table of polars, Arrow or xarray comes back as that of pandas. Rows at the start for which
the result is not defined are dropped, so the result can go straight to `fit`.
"""

import datetime
import math
from collections.abc import Sequence
from numbers import Integral, Real
from typing import Literal, TypeAlias, TypeVar

import numpy as np
import pandas as pd
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from . import limits
from .arguments import as_list, as_whole
from .data.timeline.labels import periods_at, readings, spelled_dates
from .data.timeline.order import check_rows
from .data.timeline.spacing import periods_per_year
from .data.user_tables import as_table
from .errors import InputError
from .messages import input_error

__all__ = ["event_dummies", "exclude", "hamilton_filter", "log_difference", "one_sided_hp_filter"]

Data = TypeVar("Data", pd.Series, pd.DataFrame)
Date: TypeAlias = str | int | slice | pd.Period | datetime.date
Dates: TypeAlias = Date | Sequence[Date]

_QUARTERLY_SMOOTHING = 1600.0


def log_difference(
    data: Data, scale: float = 100, *, missing: Literal["raise", "skip"] = "raise"
) -> Data:
    """Growth rates: the first difference of the logarithm, times ``scale``.

    Parameters
    ----------
    data : Series or DataFrame
        Positive levels, oldest first.
    scale : float
        100 gives percent per period, and 400 annualises quarterly growth.
    missing : str
        "raise", or "skip" to let a missing level make two growth rates missing.

    Returns
    -------
    Series or DataFrame
        Labelled like ``data``, without the first row.

    Examples
    --------
    >>> import pandas as pd
    >>> from gsmvar_fast.transforms import log_difference
    >>> log_difference(pd.Series([100, 102, 101])).round(2).tolist()
    [1.98, -0.99]
    """
    data = _checked(data)
    _check_positive("scale", scale)
    may_lack = limits.one_of("missing", missing, ("raise", "skip")) == "skip"
    values = _values(data, "log_difference", fewest_rows=2, may_lack=may_lack)
    if (values <= 0).any():
        raise input_error(
            "`log_difference` needs positive values, but {}. Use `plain differences (data.diff())`"
            " for such a series.",
            _first_cell(data, values, values <= 0),
        )
    return _like(data, scale * np.diff(np.log(values), axis=0))


def hamilton_filter(data: Data, horizon: int | None = None, lags: int | None = None) -> Data:
    """The cycle of Hamilton's regression filter.

    The cycle at t is the residual of a regression of y[t] on a constant and the ``lags`` values up
    to y[t - horizon]. The regression uses the whole sample.

    Parameters
    ----------
    data : Series or DataFrame
        Levels without gaps, oldest first. For a cycle in percent, pass ``100 * numpy.log(data)``.
    horizon : int, optional
        By default two years: 8 for quarterly and 24 for monthly data.
    lags : int, optional
        By default one year. Daily data and data without dates need both arguments.

    Returns
    -------
    Series or DataFrame
        Labelled like ``data``, without the first ``horizon + lags - 1`` rows.

    References
    ----------
    Hamilton (2018), "Why You Should Never Use the Hodrick-Prescott Filter", Review of Economics and
    Statistics 100(5), 831-843.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> log_gdp = gf.datasets.us_macro()["gdp"].cumsum()
    >>> cycle = gf.transforms.hamilton_filter(log_gdp)
    >>> print(log_gdp.index[0], cycle.index[0])
    1959Q2 1962Q1
    """
    data, horizon, lags = _checked(data), as_whole(horizon), as_whole(lags)
    if horizon is None or lags is None:
        per_year = _periods_per_year(data, "horizon and lags (8 and 4 for quarterly data)")
        horizon = 2 * per_year if horizon is None else horizon
        lags = per_year if lags is None else lags
    for name, count in (("horizon", horizon), ("lags", lags)):
        if not isinstance(count, Integral) or count < 1:
            raise input_error("`{}` must be a whole number of at least 1, not {!r}.", name, count)
    # The regression needs more observations than its lags + 1 coefficients.
    values = _values(data, "hamilton_filter", fewest_rows=horizon + 2 * lags + 1)
    cycles = [_hamilton_cycle(series, horizon, lags) for series in values.T]
    return _like(data, np.column_stack(cycles))


def _hamilton_cycle(series: NDArray[np.float64], horizon: int, lags: int) -> NDArray[np.float64]:
    # Centring stands in for the constant, and keeps series with a large level well conditioned.
    past = sliding_window_view(series[:-horizon], lags)
    past = past - past.mean(axis=0)
    target = series[horizon + lags - 1 :]
    target = target - target.mean()
    return target - past @ np.linalg.lstsq(past, target, rcond=None)[0]


def one_sided_hp_filter(data: Data, smoothing: float | None = None) -> Data:
    """The cycle of the one-sided Hodrick-Prescott filter.

    The cycle at t is the last point of the two-sided cycle of the data up to t, so it uses no
    later data.

    Parameters
    ----------
    data : Series or DataFrame
        Levels without gaps, oldest first. For a cycle in percent, pass ``100 * numpy.log(data)``.
    smoothing : float, optional
        The penalty on the trend's squared second differences. By default 1600 for quarterly data,
        scaled by the fourth power of the frequency (Ravn and Uhlig, 2002): 6.25 for annual and
        129,600 for monthly data. Daily data and data without dates have no default.

    Returns
    -------
    Series or DataFrame
        Labelled like ``data``, with every row. The first two are zero.

    Examples
    --------
    >>> import pandas as pd
    >>> from gsmvar_fast.transforms import one_sided_hp_filter
    >>> one_sided_hp_filter(pd.Series([1, 2, 3, 4, 7]), smoothing=1600).round(2).tolist()
    [0.0, 0.0, 0.0, 0.0, 0.8]
    """
    data = _checked(data)
    if smoothing is None:
        per_year = _periods_per_year(data, "smoothing (1600 for quarterly data)")
        smoothing = _QUARTERLY_SMOOTHING * (per_year / 4) ** 4
    _check_positive("smoothing", smoothing)
    values = _values(data, "one_sided_hp_filter", fewest_rows=3)
    return _like(data, _filtered_cycle(values, smoothing))


def _filtered_cycle(values: NDArray[np.float64], smoothing: float) -> NDArray[np.float64]:
    """Run the Kalman filter of the model for which the HP trend is the smoothed level.

    The noise has variance 1 and the trend's second difference 1 / smoothing. Starting from the
    first two observations is the exact diffuse start, so no approximation enters.
    """
    cycle = np.zeros_like(values)
    level, slope = values[1], values[1] - values[0]
    level_variance, covariance, slope_variance = 1.0, 1.0, 2.0
    for t in range(2, len(values)):
        slope_variance += 1 / smoothing
        level_variance += 2 * covariance + slope_variance
        covariance += slope_variance
        error_variance = level_variance + 1
        cycle[t] = (values[t] - level - slope) / error_variance
        level, slope = values[t] - cycle[t], slope + covariance * cycle[t]
        slope_variance -= covariance**2 / error_variance
        level_variance, covariance = level_variance / error_variance, covariance / error_variance
    return cycle


def exclude(data: Data, dates: Dates) -> Data:
    """The data with some periods made missing, for a model with ``missing="skip"``.

    The rows stay, so that nothing is spliced. The model skips them, and the periods that have them
    as lags. At 12 lags that erases the next year too; a specification's ``event_dummies=`` keeps
    it.

    Parameters
    ----------
    data
        A Series or a DataFrame.
    dates
        A date or a range, or a list of those. A range is a slice or a text such as
        "2020-03..2020-12", and includes both ends. A year stands for all its periods.

    Returns
    -------
    Series or DataFrame
        A copy with NaN in those rows.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.transforms.exclude(gf.datasets.us_macro(), "2008Q4..2009Q1")
    >>> model = gf.MVAR(1, gaussian=1, missing="skip").fit(data)
    >>> [str(period) for period in model.skipped]
    ['2008Q4', '2009Q1', '2009Q2']
    """
    data = _checked(data)
    is_excluded = np.any([periods_at(data.index, item) for item in _items(dates)], axis=0)
    return data.mask(pd.Series(is_excluded, data.index), axis=0)


def event_dummies(
    data: pd.Series | pd.DataFrame, dates: Dates, *, each: bool = False
) -> pd.DataFrame:
    """Regressors that are 1 at given dates, and 0 otherwise.

    Where their coefficients are of no interest, a specification's ``event_dummies=`` is simpler.

    Parameters
    ----------
    data
        A Series or a DataFrame, whose labels the dummies take.
    dates
        A date or a range, or a list of those, with a dummy for each. A range is a slice or a text
        such as "2020-03..2020-12", and includes both ends; "2008-10.." runs to the end.
    each
        Whether each period of a range gets a dummy of its own.

    Returns
    -------
    DataFrame
        Its columns are named by their dates. Join it to the data, and list them in ``exogenous``.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> events = gf.transforms.event_dummies(data, ["2008Q4", "1980Q2..1980Q3"])
    >>> model = gf.MVAR(1, gaussian=1, exogenous=list(events)).fit(data.join(events))
    >>> model.regressors
    ['2008Q4', '1980Q2..1980Q3']
    """
    data = _checked(data)
    if not isinstance(each, bool | np.bool_):
        raise InputError(f"each must be True or False, not {each!r}.")
    dummies: dict[str, NDArray[np.bool_]] = {}
    for item in _items(dates):
        periods = periods_at(data.index, item)
        if each:
            rows = np.arange(len(periods))
            dummies |= {str(data.index[at]): rows == at for at in np.flatnonzero(periods)}
        else:
            dummies[spelled_dates(item)] = periods
    return pd.DataFrame(dummies, data.index, dtype=float)


def _items(dates: Dates) -> list[object]:
    if not (items := list(map(as_whole, as_list(dates)))):
        raise InputError('dates is empty; give a date, or a range such as "2020-03..2020-12".')
    return items


def _check_positive(name: str, value: float) -> None:
    if not isinstance(value, Real) or not 0 < float(value) < math.inf:
        raise input_error("`{}` must be a positive number, not {!r}.", name, value)


def _checked(data: Data) -> Data:
    data = data if isinstance(data, pd.DataFrame) else as_table(data)
    if not isinstance(data, pd.Series | pd.DataFrame):
        raise InputError(
            f"data must be a Series or a DataFrame, not a {type(data).__name__}. "
            "Wrap it in pandas.DataFrame."
        )
    return data


def _periods_per_year(data: Data, settings: str) -> int:
    times = readings(data.index)
    per_year = periods_per_year(times[0].dropna()) if len(times) == 1 else None
    if per_year is None:
        raise InputError(
            f"Defaults exist only for annual, quarterly, monthly and weekly dates. Give {settings}."
        )
    return per_year


def _values(data: Data, task: str, fewest_rows: int, may_lack: bool = False) -> NDArray[np.float64]:
    """Return the data as a matrix of finite numbers in consecutive periods."""
    frame = pd.DataFrame(data)
    if len(frame) < fewest_rows or frame.empty:
        raise input_error(
            "`{}` needs a series of at least {} rows, but the data have {} rows and {} columns."
            " Use a longer sample.",
            task,
            fewest_rows,
            len(frame),
            frame.shape[1],
        )
    for name, dtype in frame.dtypes.items():
        if not pd.api.types.is_numeric_dtype(dtype) or pd.api.types.is_complex_dtype(dtype):
            raise InputError(f"Column {name!r} holds {dtype}, not real numbers. Leave it out.")
    check_rows(frame.index, gapless_for=task)
    values = frame.to_numpy(dtype=np.float64, na_value=np.nan)
    if (lacking := np.isinf(values) if may_lack else ~np.isfinite(values)).any():
        raise input_error(
            "`{}` needs data without gaps, but {}. Fill it or shorten the sample.",
            task,
            _first_cell(data, values, lacking),
        )
    return values


def _first_cell(data: Data, values: NDArray[np.float64], marked: NDArray[np.bool_]) -> str:
    row, column = np.argwhere(marked)[0]
    name = data.name if isinstance(data, pd.Series) else data.columns[column]
    value = "missing" if np.isnan(values[row, column]) else f"{values[row, column]:g}"
    return f"{'the series' if name is None else repr(name)} is {value} at {data.index[row]}"


def _like(data: Data, values: NDArray[np.float64]) -> Data:
    """Label `values` as the last rows of `data`."""
    index = data.index[len(data) - len(values) :]
    if isinstance(data, pd.Series):
        return pd.Series(values[:, 0], index=index, name=data.name)
    return pd.DataFrame(values, index=index, columns=data.columns)
