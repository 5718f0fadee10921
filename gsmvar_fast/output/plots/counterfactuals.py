"""The figure of a counterfactual: both courses, and the effect."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from . import canvas
from .canvas import BLUE, INK, RED
from .projections import telling_weights

if TYPE_CHECKING:
    from gsmvar_fast.structural.counterfactuals.results import Counterfactual

_POLICY_SHADE = "#efefef"


def plot_counterfactual(result: Counterfactual, rows: slice) -> Figure:
    """See ``Counterfactual.plot``."""
    dim, is_history = len(result._cumulated), result.kind == "history"
    moves_weights = np.any(np.nan_to_num(result.effect.to_numpy()[:, dim:]))
    names = result.baseline.columns[
        : dim + telling_weights(result.baseline.shape[1] - dim) * moves_weights
    ]
    figure, axes = canvas.grid(len(names), 2, (4.5, 1.6), sharex=True)
    times = canvas.time_axis(axes[-1, 0], result.baseline.index[rows], narrow=True)
    edges, level = canvas.edges_around(axes[-1, 0], times), max(result.levels, default=0.95)
    acts = np.isin(np.arange(len(result.baseline)), result._acting)[rows]
    entries: dict[str, Any] = {}
    marker = "o" if len(times) == 1 else ""
    for column, part, colour in zip(axes.T, ("counterfactual", "effect"), (RED, BLUE), strict=True):
        band = result.band(level, part) if result.band_source else ()
        for ax, name in zip(column, names, strict=True):
            if part == "counterfactual":
                course = result.baseline[name].to_numpy()[rows]
                label = "data" if is_history else "baseline"
                (entries[label],) = ax.plot(times, course, color=INK, lw=1.1, marker=marker)
            course = getattr(result, part)[name].to_numpy()[rows]
            style = "--" if part == "counterfactual" else "-"
            (entries[part],) = ax.plot(times, course, style, color=colour, lw=1.3, marker=marker)
            if band:
                lower, upper = (bound[name].to_numpy()[rows] for bound in band)
                label = f"{100 * level:g}% band of the {part}"
                entries[label] = canvas.fill_band(ax, times, lower, upper, colour)
            if part == "effect" or result.kind == "response":
                canvas.zero_line(ax)
            if not acts.all():
                canvas.shade_periods(ax, edges, acts, color=_POLICY_SHADE)
    if not acts.all():
        entries["policy in force"] = Patch(color=_POLICY_SHADE)
    for at, (ax, name) in enumerate(zip(axes[:, 0], names, strict=True)):
        canvas.label_row(ax, name, *["(cumulated)"] * bool(at < dim and result._cumulated[at]))
    unit = "horizon" if result.kind == "response" else ""
    canvas.label_columns(axes, ["With and without the policy", "Effect"], unit)
    over = f"; bands over {result.band_source}" if result.band_source else ""
    figure.suptitle(canvas.literal(result.description + over, 110), fontsize=10)
    canvas.add_legend(figure, entries)
    return figure
