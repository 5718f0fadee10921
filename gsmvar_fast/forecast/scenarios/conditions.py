"""The values that a user fixes in a forecast, and the paths that meet them."""

import warnings
from collections.abc import Callable, Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
import pandas as pd
from scipy import special

from gsmvar_fast.arguments import Data, bounded, position_of
from gsmvar_fast.data.user_tables import (
    as_pandas,
    as_table,
    by_steps,
    has_labels,
    misfit,
    rows_for,
    series_of,
)
from gsmvar_fast.errors import InferenceWarning
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import Date
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_kernels.simulation.driver import Process

from .conditioning import conditioned_paths, resampled

# One number for every period, one for each, or some by date. NaN and None leave a period free.
FixedPath: TypeAlias = (
    float | Sequence[float | None] | np.ndarray | pd.Series | Mapping[Date, float]
)
Given: TypeAlias = Data | Mapping[str, FixedPath]

# With fewer paths, a source's weights would be too crude, however few of them are kept.
_LEAST_PATHS = 500
_FEW_PATHS, _FEW_SHARE = 200, 0.1
_FAR_CHANCE, _LARGEST_VALUE = 1e-9, 1e100


def numbers_or_nan(name: str, values: Any) -> np.ndarray:
    """A user's numbers, in which anything missing is NaN."""
    cells = np.asarray(bounded(values), object)
    try:
        numbers = np.where(pd.isna(cells), np.nan, cells).astype(float)
    except (TypeError, ValueError) as error:
        raise input_error("`{}` must hold numbers, and NaN where a value is free.", name) from error
    if np.any(abs(numbers) > _LARGEST_VALUE):
        raise input_error(
            "`{}` holds an infinite or huge value; write NaN where one is free.", name
        )
    return numbers


def path_over(name: str, path: Any, periods: pd.Index) -> np.ndarray:
    """A user's path as one value for each period, NaN where free.

    A row for another period would be dropped unseen, so it is refused; unless the path is a whole
    series, which begins earlier and covers them all.
    """
    series = series_of(path)
    numbers = numbers_or_nan(name, as_pandas(path) if series is None else series)
    if numbers.ndim == 0:
        return np.full(len(periods), numbers)
    if numbers.ndim > 1:
        raise input_error(
            "`{}` must be one number or a list, not of the shape {}.", name, numbers.shape
        )
    if series is not None and has_labels(series.index, periods):
        rows = rows_for(name, series.index, periods)
        is_whole_series = rows.min() > 0 and series.index.name not in ("step", "key")
        if np.sum(rows >= 0) < len(series) and not is_whole_series:
            raise misfit(name, series.index, periods)
        return np.append(numbers, np.nan)[rows]
    if len(numbers) > len(periods):
        raise input_error(
            "`{}` has {} rows, but there are only {} periods.", name, len(numbers), len(periods)
        )
    return np.pad(numbers, (0, len(periods) - len(numbers)), constant_values=np.nan)


def _columns_of(given: Any, variables: list[str]) -> list[tuple[Any, Any]]:
    given = as_table(given)
    if isinstance(given, pd.DataFrame) and "step" not in variables:
        given = by_steps(given)
    if isinstance(given, pd.Series) and (given.name is not None or len(variables) == 1):
        return [(0 if given.name is None else given.name, given)]
    if isinstance(given, pd.DataFrame | Mapping):
        return list(given.items())
    array = numbers_or_nan("given", given)
    array = array[:, None] if array.ndim == 1 and len(variables) == 1 else array
    if array.ndim != 2 or array.shape[1] != len(variables):
        raise input_error(
            "`given` must be a table with a row per step and columns among {}, or a dict such as"
            " {{{!r}: [1.0, 1.5]}}.",
            variables,
            variables[-1],
        )
    return list(enumerate(array.T))


def checked_given(estimate: Estimate, given: Given | None, periods: pd.Index) -> np.ndarray | None:
    """A user's fixed values as (steps, variables), NaN where free; None if nothing is fixed."""
    if given is None:
        return None
    variables = estimate.variables
    values, seen = np.full((len(periods), len(variables)), np.nan), set()
    for key, path in _columns_of(given, variables):
        name = str(key) if str(key) in estimate.layout.columns else key
        if name in estimate.layout.columns and name not in variables:
            raise input_error(
                "The model does not explain {!r}; set its path with `covariates=`.", name
            )
        at = position_of("variable", name, variables)
        if at in seen:
            raise input_error("`given` names {!r} twice.", variables[at])
        seen.add(at)
        values[:, at] = path_over("given", path, periods)
    return None if np.isnan(values).all() else values


def scenario_paths(
    sources: Sequence[tuple[Process, np.ndarray]],
    cuts: Sequence[int],
    given: np.ndarray,
    seed: int,
    report: Callable[[int], None],
    reweights: bool = False,
) -> tuple[np.ndarray, float]:
    """Simulate (steps, series, paths) under the conditions, and count the effective paths.

    Each source gets the paths between its two cuts. If it ``reweights``, the paths are then drawn
    again, by how likely their source makes the conditions.
    """
    paths, counts, runs = cuts[-1], np.diff(cuts).tolist(), []
    for number, ((process, state), kept) in enumerate(zip(sources, counts, strict=True)):
        if kept:
            rng = np.random.default_rng([number, seed])
            runs.append(
                conditioned_paths(process, state, given, max(kept, _LEAST_PATHS), rng, kept)
            )
            report(kept)
    draws = np.concatenate([np.hstack([run.values, run.weights]) for run in runs], axis=2)
    sizes = np.array([run.values.shape[2] for run in runs])
    shares = special.softmax(np.log(sizes) + [run.log_density if reweights else 0 for run in runs])
    effective = 1 / np.sum(shares**2 / [run.effective_paths for run in runs])
    if reweights:
        rng = np.random.default_rng([len(sources), seed])
        draws = draws[..., resampled(np.repeat(shares / sizes, sizes), paths, rng)]
    surprise = float(np.median([run.surprise for run in runs]))
    _warn_of_doubts(effective, paths, surprise, int(np.isfinite(given).sum()))
    return draws, float(effective)


def _warn_of_doubts(effective: float, paths: int, surprise: float, conditions: int) -> None:
    if effective < min(_FEW_PATHS, _FEW_SHARE * paths):
        message = (
            f"The scenario is too unlikely to be simulated well: the {paths:,} paths have an"
            f" effective number of {effective:.0f}. Use more paths, or fewer or milder conditions."
        )
    elif special.chdtrc(conditions, surprise) < _FAR_CHANCE:
        message = (
            f"The scenario is very unlikely under the model: it lies about {surprise**0.5:.3g}"
            " standard deviations from the forecast, so the result is an extrapolation. The"
            f" effective number of paths is {effective:,.0f}."
        )
    else:
        return
    warnings.warn(message, InferenceWarning, stacklevel=5)
