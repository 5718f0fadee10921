"""The figure of a threshold's confidence set."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from . import canvas
from .canvas import BLUE, INK, RED

if TYPE_CHECKING:
    from gsmvar_fast.inference.thresholds import ThresholdSet


def plot_threshold_set(result: ThresholdSet) -> Figure:
    """See ``ThresholdSet.plot``."""
    table = result.to_frame()
    figure, axes = canvas.grid(1, 1, (7.0, 3.2))
    ax, edges = axes[0, 0], np.append(table["threshold"], table["below"].iloc[-1])
    statistics = table["statistic"].where(table["admissible"])
    entries = {
        "statistic": ax.stairs(statistics, edges, baseline=None, color=BLUE, linewidth=1.2),
        "critical value": ax.axhline(result.critical_value, color=RED, linewidth=1, linestyle="--"),
        "estimate": ax.axvline(result.estimate, color=INK, linewidth=0.8),
    }
    for lower, upper in result.intervals:
        shade = ax.axvspan(lower, upper, color=canvas.tint(BLUE, 0.2), linewidth=0, zorder=0)
        entries[f"{100 * result.level:g}% confidence set"] = shade
    ax.set_ylim(bottom=0)
    ax.set_xlabel(result.parameter, fontsize=9)
    canvas.label_row(ax, "likelihood ratio")
    canvas.add_legend(figure, entries)
    return figure
