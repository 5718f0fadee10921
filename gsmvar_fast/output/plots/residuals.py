"""Figures of the quantile residuals."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from scipy.special import ndtri

from gsmvar_fast import limits
from gsmvar_fast.messages import input_error
from gsmvar_fast.record import record_of

from . import canvas
from .canvas import BLUE, GREY, RED
from .shading import mark_skipped

if TYPE_CHECKING:
    from gsmvar_fast.model import Model

_BOUND = float(ndtri(0.975))
_USUAL_LAGS = 12


def plot_residuals(model: Model) -> Figure:
    """See ``Model.plot_residuals``."""
    residuals = model.quantile_residuals()
    figure, axes = canvas.stack(residuals.columns)
    times = canvas.time_axis(axes[-1], residuals.index)
    for ax, column in zip(axes, residuals.to_numpy().T, strict=True):
        (line,) = ax.plot(times, column, color=BLUE, linewidth=0.8)
        band = ax.axhspan(-_BOUND, _BOUND, color=GREY, alpha=0.15, linewidth=0)
    entries = {"quantile residual": line, "95% of a standard normal": band}
    canvas.add_legend(figure, entries | mark_skipped(axes, times, record_of(model).estimate))
    return figure


def plot_qq(model: Model) -> Figure:
    """See ``Model.plot_qq``."""
    residuals = model.quantile_residuals()
    ordered = np.sort(residuals.dropna().to_numpy(), axis=0)
    normal = ndtri((np.arange(len(ordered)) + 0.5) / len(ordered))
    figure, axes = canvas.tiles(residuals.columns, (3.2, 2.8))
    for ax, column in zip(axes, ordered.T, strict=True):
        ax.plot(normal, column, ".", color=BLUE, markersize=4)
        ax.axline((0, 0), slope=1, color=RED, linewidth=0.8)
        ax.set_xlabel("normal quantile", fontsize=8)
        ax.set_ylabel("quantile residual", fontsize=8)
    return figure


def _correlations(values: np.ndarray, lags: int) -> np.ndarray:
    """Correlate the columns: element [h, i, j] relates column i to column j h periods before."""
    scaled = np.nan_to_num((values - np.nanmean(values, axis=0)) / np.nanstd(values, axis=0))
    products = [scaled[lag:].T @ scaled[: len(values) - lag] for lag in range(lags + 1)]
    return np.array(products) / np.sum(~np.isnan(values[:, 0]))


def plot_correlations(model: Model, squared: bool, lags: int | None) -> Figure:
    """See ``Model.plot_correlations``."""
    if np.iterable(squared) or squared not in (False, True):
        raise input_error("squared must be True or False, not {!r}; lags go by `lags=`.", squared)
    residuals = model.quantile_residuals()
    values, names = residuals.to_numpy() ** (2 if squared else 1), residuals.columns
    rows = limits.whole_number("The number of residuals", np.sum(~np.isnan(values[:, 0])), 2)
    lags = min(_USUAL_LAGS, rows - 1) if lags is None else lags
    correlations = _correlations(values, limits.whole_number("lags", lags, 1, rows - 1))
    figure, axes = canvas.grid(len(names), len(names), (2.3, 1.6), sharex=True, sharey=True)
    for (i, j), ax in np.ndenumerate(axes):
        shown = np.arange(1 if i == j else 0, len(correlations))
        bars = ax.vlines(shown, 0, correlations[shown, i, j], color=BLUE, linewidth=2.5)
        bound = _BOUND / np.sqrt(rows)
        band = ax.axhspan(-bound, bound, color=GREY, alpha=0.2, linewidth=0)
        canvas.zero_line(ax)
    canvas.label_columns(axes, [f"lagged {name}" for name in names], "lag")
    canvas.whole_ticks(axes[0, 0])
    canvas.label_rows(axes, names)
    label = f"correlation of {'squared ' if squared else ''}quantile residuals"
    canvas.add_legend(figure, {label: bars, "95% band of white noise": band})
    return figure
