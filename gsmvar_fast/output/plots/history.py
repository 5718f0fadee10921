"""The figure of a historical decomposition."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from gsmvar_fast.inference.draws.bands import NEAREST, ROTATIONS

from . import canvas
from .canvas import BLUE, INK

if TYPE_CHECKING:
    from gsmvar_fast.structural.historical import HistoricalDecomposition

_GREYS = ("#9a9a9a", "#d4d4d4", "#5f5f5f")
# Bars stand apart while they are wide enough for a gap to show.
_MOST_APART, _GAP = 100, 0.16
_DWARFING = 10


def plot_history(
    result: HistoricalDecomposition, variables: list[int], span: slice, baseline: bool, bands: bool
) -> Figure:
    """See ``HistoricalDecomposition.plot``."""
    others = len(result.sources) - len(result._titles)
    titles = result._source_titles
    sources = range(0 if baseline else others, len(titles))
    if bands:
        return _plot_parts(result, variables, span, {at: titles[at] for at in sources})
    colours = [
        *(
            _GREYS[at] if others <= len(_GREYS) else str(0.3 + 0.6 * at / others)
            for at in range(others)
        ),
        *(canvas.colour(j, len(result._titles)) for j in range(len(result._titles))),
    ]
    figure, axes = canvas.grid(len(variables), 1, (9.0, 2.1), sharex=True)
    canvas.label_rows(axes, [result.variables[at] for at in variables])
    times = canvas.time_axis(axes[-1, 0], result.periods[span])
    edges, entries = canvas.edges_around(axes[-1, 0], times), {}
    for ax, at in zip(axes[:, 0], variables, strict=True):
        parts, shown, floor = (
            result.values[span, at, sources.start :],
            sources,
            np.zeros(len(times)),
        )
        if is_raised := baseline and _dwarfs_the_shocks(parts, others):
            floor, parts, shown = parts[:, :others].sum(axis=1), parts[:, others:], sources[others:]
            (entries["course without shocks"],) = ax.plot(times, floor, "--", color=INK, lw=0.9)
        rising, falling = (
            np.nan_to_num(side(parts, 0)).cumsum(axis=1) for side in (np.maximum, np.minimum)
        )
        tops = np.where(parts > 0, rising, falling) + floor[:, None]
        for source, top, part in zip(shown, tops.T, np.nan_to_num(parts).T, strict=True):
            entries[titles[source]] = _bars(ax, edges, top - part, top, colours[source])
        total = "data" if baseline else "data less their course without shocks"
        (entries[total],) = ax.plot(times, floor + parts.sum(axis=1), color=INK, linewidth=0.9)
        if not is_raised:
            canvas.zero_line(ax)
        ax.use_sticky_edges = False
    axes[-1, 0].set_xlim(edges[0], edges[-1])
    canvas.add_legend(figure, entries)
    return figure


def _dwarfs_the_shocks(parts: np.ndarray, others: int) -> bool:
    """Whether bars of the first sources would hide the shocks', as they do for data in levels."""
    sizes = abs(np.nan_to_num(parts))
    return sizes[:, :others].sum() > _DWARFING * sizes[:, others:].sum()


def _bars(ax: Any, edges: np.ndarray, bottoms: np.ndarray, tops: np.ndarray, colour: Any) -> Any:
    """Draw all of a source's bars as one patch, which is far quicker than a rectangle for each."""
    if len(tops) <= _MOST_APART:
        gaps = _GAP / 2 * np.diff(edges)
        edges = np.column_stack([edges[:-1] + gaps, edges[1:] - gaps]).ravel()
        bottoms, tops = (np.column_stack([y, bottoms]).ravel()[:-1] for y in (bottoms, tops))
    return ax.stairs(tops, edges, baseline=bottoms, fill=True, color=colour, linewidth=0)


def _plot_parts(
    result: HistoricalDecomposition, variables: list[int], span: slice, titles: dict[int, str]
) -> Figure:
    level = max(result.levels, default=0.95)
    lower, upper = (b.to_numpy().reshape(result.values.shape)[span] for b in result.band(level))
    figure, axes = canvas.grid(len(variables), len(titles), (3.3, 1.8), sharex=True, sharey="row")
    times = canvas.time_axis(axes[-1, 0], result.periods[span], narrow=True)
    canvas.label_rows(axes, [result.variables[at] for at in variables])
    for column, (source, title) in zip(axes.T, titles.items(), strict=True):
        canvas.set_title(column[0], title)
        for ax, at in zip(column, variables, strict=True):
            band = canvas.fill_band(ax, times, lower[:, at, source], upper[:, at, source], BLUE)
            (line,) = ax.plot(times, result.values[span, at, source], color=BLUE, linewidth=0.9)
            canvas.zero_line(ax)
    label = NEAREST if ROTATIONS in str(result.band_source) else "contribution"
    canvas.add_legend(
        figure, {label: line, f"{100 * level:g}% band over {result.band_source}": band}
    )
    return figure
