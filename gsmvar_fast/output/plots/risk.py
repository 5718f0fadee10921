"""Figures of predictive quantiles, shortfalls, probabilities and densities."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from . import canvas
from .canvas import BLUE, GREY, RED

if TYPE_CHECKING:
    from gsmvar_fast.forecast.predictive.statistic import PredictiveStatistic

_EVENT_SHADE = "#dcdcdc"
_MOST_LABELLED = 9


def plot_statistic(result: PredictiveStatistic) -> Figure:
    """See ``PredictiveStatistic.plot``."""
    _, horizons, variables, _ = result._labels.values()
    cells = [(h, i) for i in range(len(variables)) for h in range(len(horizons))]
    level, bounds = max(result.levels, default=0.95), np.zeros((0, *result._values.shape))
    if result._drawn:
        bounds = result._drawn.band(level)
    is_density, together = result.name == "density", False
    if is_density:
        cells = [cell for cell in cells if not np.isnan(result._values[:, *cell]).all()]
        # Horizons share a panel unless one period is predicted from several origins.
        together = np.isfinite(result._values[..., 0]).sum(axis=(1, 2)).max() == 1 < len(cells)
        figure, axes = canvas.tiles(
            [""] * (1 if together else len(cells)), (4.2, 2.8), sharex=True, sharey=True
        )
        axes *= len(cells) if together else 1
    else:
        figure, grid = canvas.grid(len(cells), 1, (9.0, 2.2), sharex=True)
        axes = list(grid[:, 0])
    draw = partial(_draw_densities, together=together) if is_density else _draw_over_time
    entries: dict[str, Any] = {}
    for ax, (h, i) in zip(axes, cells, strict=True):
        ax.set_title(result._ahead(h), fontsize=9, loc="left")
        entries |= draw(ax, result, (h, i), bounds[:, :, h, i])
    if together:
        axes[0].set_title("", loc="left")
    if len(bounds):
        entries[f"{100 * level:g}% band over parameters"] = Patch(color=GREY, alpha=0.4, lw=0)
    canvas.add_legend(figure, entries)
    return figure


def _level_colours(levels: np.ndarray) -> list[Any]:
    """Colour levels red below the median and blue above, stronger towards the tails."""
    if len(levels) == 1:
        return [RED]
    reach = abs(levels - 0.5) / abs(levels - 0.5).max()
    ranks = np.unique(reach.round(9), return_inverse=True)[1]
    strengths = 0.35 + 0.65 * (ranks + 1) / (ranks.max() + 1)
    return [
        canvas.INK if level == 0.5 else canvas.tint(RED if level < 0.5 else BLUE, strength)
        for level, strength in zip(levels, strengths, strict=True)
    ]


def _draw_over_time(
    ax: Axes, result: PredictiveStatistic, cell: tuple[int, int], bounds: np.ndarray
) -> dict[str, Any]:
    periods, _, variables, columns = result._labels.values()
    times, outcomes = canvas.time_axis(ax, periods), result._outcomes[:, *cell]
    entries: dict[str, Any] = {}
    if result._event is None:
        canvas.label_row(ax, variables[cell[1]])
        (entries["outcome"],) = ax.plot(times, outcomes, ".", color=GREY, markersize=3.5)
        labels = [f"{100 * level:g}% {result.name.replace('_', ' ')}" for level in columns]
        colours = _level_colours(columns.to_numpy())
    else:
        canvas.label_row(ax, f"P({columns[0]})")
        ax.set_ylim(0, 1)
        happened = (result._event[0] < outcomes) & (outcomes < result._event[1])
        canvas.shade_periods(ax, canvas.edges_around(ax, times), happened, color=_EVENT_SHADE)
        entries["it happened"] = Patch(color=_EVENT_SHADE)
        labels, colours = ["probability"], [BLUE]
    for at, (label, colour) in enumerate(zip(labels, colours, strict=True)):
        (entries[label],) = ax.plot(
            times, result._values[:, *cell, at], color=colour, linewidth=1.1
        )
        if len(bounds):
            canvas.fill_band(ax, times, bounds[0, :, at], bounds[1, :, at], colour)
    ax.margins(x=0.005)
    return entries


def _draw_densities(
    ax: Axes, result: PredictiveStatistic, cell: tuple[int, int], bounds: np.ndarray, together: bool
) -> dict[str, Any]:
    periods, horizons, variables, points = result._labels.values()
    entries: dict[str, Any] = {}
    for at in np.flatnonzero(~np.isnan(result._values[:, *cell, 0])).tolist():
        colour, outcome = canvas.colour(at, len(periods)), result._outcomes[at, *cell]
        (line,) = ax.plot(points, result._values[at, *cell], color=colour, linewidth=1.3)
        if at % -(-len(periods) // _MOST_LABELLED) == 0:
            entries[
                f"{periods[at]}, {horizons[cell[0]]} ahead" if together else str(periods[at])
            ] = line
        if len(bounds):
            canvas.fill_band(ax, points.to_numpy(), bounds[0, at], bounds[1, at], colour)
        if np.isfinite(outcome):
            ax.plot(outcome, 0, "^", color=colour, clip_on=False, zorder=3)
            (entries["outcome"],) = ax.plot([], [], "^", color=GREY)
    ax.lines[0].sticky_edges.y.append(0)
    ax.update_datalim([(points[0], 0)])
    ax.set_xlabel(canvas.literal(variables[cell[1]]), fontsize=9)
    ax.set_ylabel("density", fontsize=9)
    return entries
