"""Figures of simulations, forecasts and variance decompositions."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gsmvar_fast import limits
from gsmvar_fast.data.timeline.labels import as_dates
from gsmvar_fast.inference.draws.bands import NEAREST, ROTATIONS
from gsmvar_fast.messages import news_remark

from . import canvas
from .canvas import BLUE, INK, RED

if TYPE_CHECKING:
    from gsmvar_fast.forecast.forecasts import Forecast
    from gsmvar_fast.forecast.simulation.paths import Simulation
    from gsmvar_fast.structural.responses.results import VarianceDecomposition

_SHOWN_PATHS = 5
_LEAST_PAST = 24


def telling_weights(regimes: int) -> int:
    """Count the regimes' weights that are worth drawing: of two, the second mirrors the first."""
    return regimes if regimes > 2 else regimes - 1


def plot_simulation(simulation: Simulation) -> Figure:
    """See ``Simulation.plot``."""
    weights = simulation.mixing_weights[:_SHOWN_PATHS]
    paths = np.dstack(
        [simulation.values[:_SHOWN_PATHS], weights[..., : telling_weights(weights.shape[2])]]
    )
    figure, axes = canvas.stack(simulation.series[: paths.shape[2]])
    marker, entries = "o" if paths.shape[1] == 1 else "", {}
    for number, path in enumerate(paths):
        for ax, column in zip(axes, path.T, strict=True):
            (entries[f"path {number}"],) = ax.plot(
                column, color=canvas.colour(number), linewidth=0.8, marker=marker
            )
    for ax in axes[simulation.values.shape[2] :]:
        ax.set_ylim(-0.03, 1.03)
    axes[-1].set_xlabel("step")
    canvas.whole_ticks(axes[-1])
    canvas.add_legend(figure, entries)
    return figure


def _joined_labels(past: pd.Index, future: pd.Index) -> pd.Index:
    """Join the labels of past and future, or count steps if the one does not continue the other."""
    if future.name == "step" and past.name != "step":
        return pd.RangeIndex(1 - len(past), len(future) + 1)
    return past.append(future) if len(past) else future


def _all_series(variables: pd.DataFrame, weights: pd.DataFrame) -> np.ndarray:
    """Stack the variables and the weights that are drawn, with a row per panel."""
    return np.vstack([variables.T, weights.T[: telling_weights(weights.shape[1])]])


def plot_forecast(forecast: Forecast, past: int | None) -> Figure:
    """See ``Forecast.plot``."""
    steps = len(forecast.mean)
    usual = max(steps * (3 if forecast.given is None else 1), _LEAST_PAST)
    past = usual if past is None else limits.whole_number("past", past, 0)
    history = forecast.history.set_axis(as_dates(forecast.history.index)).tail(past)
    means = _all_series(forecast.mean, forecast.mixing_weights)
    figure, axes = canvas.stack(forecast._series[: len(means)])
    times = canvas.time_axis(axes[-1], _joined_labels(history.index, forecast.mean.index))
    future, entries = times[-steps:], {}
    for ax, column in zip(axes, history.to_numpy().T, strict=False):
        (entries["data"],) = ax.plot(times[:-steps], column, color=INK, linewidth=1)
    for ax, mean in zip(axes, means, strict=True):
        (entries["mean"],) = ax.plot(future, mean, color=BLUE, marker="." if steps < 25 else "")
    for rank, level in enumerate(reversed(forecast.levels)):
        bounds = map(_all_series, forecast.interval(level), forecast.interval(level, weights=True))
        # Opaque, so that the legend shows each band's true shade.
        shade = 1 - np.array([0.88, 0.63, 0.34]) * 0.45 * (rank + 1) / max(len(forecast.levels), 2)
        for ax, lower, upper in zip(axes, *bounds, strict=True):
            entries[f"{100 * level:g}% interval"] = ax.fill_between(
                future, lower, upper, color=shade, linewidth=8 if steps == 1 else 0
            )
    if forecast._baseline is not None:
        for ax, column in zip(axes, forecast._baseline.T, strict=False):
            (entries["baseline: nothing given"],) = ax.plot(
                future, column, "--", color=INK, linewidth=1.1, marker="_" if steps == 1 else ""
            )
    if forecast.given is not None:
        for ax, column in zip(axes, forecast.given.to_numpy().T, strict=False):
            (entries["given"],) = ax.plot(future, column, "o", color=RED, markersize=4)
    for ax in axes[history.shape[1] :]:
        ax.set_ylim(-0.03, 1.03)
    canvas.add_legend(figure, entries)
    return figure


def plot_decomposition(result: VarianceDecomposition) -> Figure:
    """See ``VarianceDecomposition.plot``."""
    figure = (_plot_stacked if result.band_source is None else _plot_shares_with_bands)(result)
    if result.news is not None:
        figure.suptitle(news_remark(result.news).capitalize(), fontsize=10)
    return figure


def _plot_stacked(result: VarianceDecomposition) -> Figure:
    figure, axes = canvas.tiles(result.series)
    edges, entries = np.arange(len(result.values) + 1) - 0.5, {}
    for ax, shares in zip(axes, np.nan_to_num(result.values).transpose(1, 2, 0), strict=True):
        tops = shares.cumsum(axis=0)
        for j, name in enumerate(result._titles):
            colour = canvas.colour(j, len(result.shocks))
            entries[name] = ax.stairs(
                tops[j], edges, baseline=tops[j] - shares[j], fill=True, color=colour
            )
        ax.set(xlim=edges[[0, -1]], ylim=(0, 1))
        ax.set_xlabel("horizon", fontsize=8)
        canvas.horizon_ticks(ax, len(result.values) - 1)
    axes[0].set_ylabel("share of the variance", fontsize=8)
    canvas.add_legend(figure, entries)
    return figure


def _plot_shares_with_bands(result: VarianceDecomposition) -> Figure:
    level, shape = max(result.levels, default=0.95), result.values.shape
    lower, upper = (bound.to_numpy().reshape(shape) for bound in result.band(level))
    figure, axes = canvas.grid(shape[1], shape[2], (2.4, 1.6), sharex=True, sharey=True)
    horizons, marker = np.arange(shape[0]), "o" if shape[0] == 1 else ""
    for (i, j), ax in np.ndenumerate(axes):
        band = ax.fill_between(
            horizons, lower[:, i, j], upper[:, i, j], color=canvas.tint(BLUE, 0.22), linewidth=0
        )
        (line,) = ax.plot(horizons, result.values[:, i, j], color=BLUE, lw=1.3, marker=marker)
        ax.set(ylim=(-0.03, 1.03), xmargin=0)
    canvas.label_columns(axes, result._titles, "horizon")
    canvas.label_rows(axes, result.series)
    canvas.horizon_ticks(axes[0, 0], shape[0] - 1)
    label = "share of the variance" + f", {NEAREST}" * (ROTATIONS in str(result.band_source))
    canvas.add_legend(
        figure, {label: line, f"{100 * level:g}% band over {result.band_source}": band}
    )
    return figure
