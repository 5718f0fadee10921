"""Forecasts that were made elsewhere, as the statistics of a backtest."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
from scipy import special

from gsmvar_fast.arguments import Data
from gsmvar_fast.data.user_tables import as_pandas, rows_for
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error, listing, warn_of_data
from gsmvar_fast.specs.composition import layout_of

from .rolling import STATISTICS, Backtest, Results, unscore_skipped

_KEYS = ("origin", "horizon", "variable")
# An outcome that the table repeats may be rounded to this share of the variable's spread.
_SAME_OUTCOME = 0.01


def outside_statistics(
    outside: Mapping[str, Data] | None, backtest: Backtest
) -> dict[str, np.ndarray]:
    """By label, an array of (origins, horizons, variables, statistics) for the whole holdout."""
    if outside is None:
        return {}
    if not isinstance(outside, Mapping):
        raise input_error(
            "`outside` must be a dict of tables by label, such as {}.", "{'house': table}"
        )
    taken = [str(each.label) for each in backtest.candidates]
    found: dict[str, np.ndarray] = {}
    for key, table in outside.items():
        if (label := str(key)) in [*taken, *found]:
            raise input_error("The label {!r} of `outside` is taken; choose another.", label)
        found[label] = _statistics(f"The table of {label!r}", as_pandas(table), backtest)
    return found


def with_outside(results: Results, at: int, given: Sequence[np.ndarray], first: int) -> Results:
    """The results with these forecasters from position ``at`` on. ``first`` is the first origin."""
    for statistics in reversed(given):
        own = statistics[results.origins - first]
        results = Results(
            results.origins,
            np.insert(results.statistics, at, own, axis=0),
            np.insert(results.joint_scores, at, np.nan, axis=0),
            *([*each[:at], 0, *each[at:]] for each in (results.inadmissible, results.failed)),
        )
    return results


def _statistics(name: str, table: Any, backtest: Backtest) -> np.ndarray:
    benchmark, horizons = backtest.candidates[-1], backtest.settings.horizons
    frame, first = benchmark.frame, backtest.chains[0][0].origin
    layout = layout_of(benchmark.spec, frame.columns)
    quantiles = [f"quantile_{100 * level:g}" for level in backtest.quantiles]
    table = _checked(name, table, [*STATISTICS, "sd", *quantiles])
    rows = _rows(name, table, frame.index[first - 1 : -1], horizons, layout.variables)
    values = np.vstack([layout.values_in(frame), np.full((horizons[-1], layout.dim), np.nan)])
    actual = values[np.arange(first, len(frame))[:, None] + np.array(horizons) - 1]
    unscore_skipped(benchmark, horizons, first, actual)
    given = {key: np.append(table[key], np.nan)[rows] for key in table if key not in _KEYS}
    if np.any(
        abs(given.get("actual", actual) - actual) > _SAME_OUTCOME * np.nanstd(values, axis=0)
    ):
        raise InputError(
            f"{name} has other values of actual than the data. An origin is the last period that a"
            " forecast knew, and the units must be the data's."
        )
    is_due, is_given = ~np.isnan(actual), ~np.isnan(given["mean"])
    if lacking := int(np.sum(is_due & ~is_given)):
        warn_of_data(
            f"{name} lacks {lacking:,} of the {is_due.sum():,} forecasts, so its mean scores do not"
            " compare with the others'. Its tests use the origins that it has."
        )
    if "sd" in given:
        levels = dict(zip(quantiles, backtest.quantiles, strict=True))
        given = _of_normal_law(given["mean"], given["sd"], actual, levels) | given
    columns = [
        (given | {"actual": actual}).get(key, np.nan * actual) for key in (*STATISTICS, *quantiles)
    ]
    return np.where((is_due & is_given)[..., None], np.stack(columns, axis=-1), np.nan)


def _checked(name: str, table: Any, optional: list[str]) -> pd.DataFrame:
    """The table with its keys as columns, and numbers in all that are not labels."""
    if isinstance(table, pd.DataFrame) and set(table.index.names) & set(_KEYS):
        table = table.reset_index()
    needed = [*_KEYS, "mean"]
    if not isinstance(table, pd.DataFrame) or any(list(table).count(key) != 1 for key in needed):
        held = f", but has {listing(table.columns)}" if isinstance(table, pd.DataFrame) else ""
        raise InputError(f"{name} needs the columns {listing(needed)}, each once{held}.")
    if "model" in table and table["model"].nunique() > 1:
        raise InputError(f"{name} holds several models; give each its own label and table.")
    table = table.drop(columns="model", errors="ignore")
    if unknown := [key for key in table if key not in (*needed, *optional)]:
        raise InputError(
            f"{name} has the column {unknown[0]!r}; it may have {', '.join(optional)}."
        )
    for key in table.columns.drop(["origin", "variable"]):
        numbers = pd.to_numeric(table[key], errors="coerce").astype(float)
        low, high = {"sd": (math.ulp(0), math.inf), "pit": (0, 1), "crps": (0, math.inf)}.get(
            key, (-math.inf, math.inf)
        )
        is_bad = table[key].notna() & ~(np.isfinite(numbers) & numbers.between(low, high))
        if is_bad.any():
            raise InputError(f"{name} has {table[key][is_bad].iloc[0]!r}, which is no {key}.")
        table = table.assign(**{key: numbers})
    return table


def _rows(
    name: str,
    table: pd.DataFrame,
    origins: pd.Index,
    horizons: Sequence[int],
    variables: Sequence[str],
) -> np.ndarray:
    """The table's row for each origin, horizon and variable; -1 for none."""
    codes, labels = pd.factorize(table["origin"], use_na_sentinel=False)
    keys = pd.MultiIndex.from_arrays([codes, table["horizon"], table["variable"].astype(str)])
    if keys.has_duplicates:
        origin, horizon, variable = table[list(_KEYS)][keys.duplicated()].iloc[0]
        raise InputError(
            f"{name} has several rows for {variable!r} from {origin} at horizon {horizon:g}."
        )
    own = rows_for("outside", pd.Index(labels, name="origin"), origins)
    if own.max() < 0:
        span = f"{labels[0]} to {labels[-1]}" if len(labels) else "none"
        raise InputError(
            f"{name} has the origins {span}, but the holdout's run from {origins[0]} to"
            f" {origins[-1]}."
        )
    wanted = pd.MultiIndex.from_product([own, np.array(horizons, float), variables])
    rows = keys.get_indexer(wanted).reshape(len(own), len(horizons), -1)
    if rows.max() < 0:
        raise InputError(
            f"{name} has no forecast of {listing(variables)} at the horizons {listing(horizons)}."
        )
    return rows


def _of_normal_law(
    mean: np.ndarray, sd: np.ndarray, actual: np.ndarray, levels: Mapping[str, float]
) -> dict[str, np.ndarray]:
    z = (actual - mean) / sd
    log_density, pit = -0.5 * (z**2 + math.log(2 * math.pi)), special.ndtr(z)
    crps = sd * (z * (2 * pit - 1) + 2 * np.exp(log_density) - 1 / math.sqrt(math.pi))
    quantiles = {key: mean + sd * special.ndtri(level) for key, level in levels.items()}
    return {"log_score": log_density - np.log(sd), "crps": crps, "pit": pit} | quantiles
