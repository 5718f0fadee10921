"""Figures of a forecast evaluation: cumulated gains, and histograms of PITs."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from gsmvar_fast.messages import counted

from . import canvas
from .canvas import BLUE, GREY, INK

if TYPE_CHECKING:
    from gsmvar_fast.forecast.evaluation.scores import Evaluation


def plot_gains(
    result: Evaluation,
    gains: dict[str, np.ndarray],
    score: str | float,
    rival: str,
    horizons: list[int],
    variables: list[int],
) -> Figure:
    """See ``Evaluation.plot``."""
    width = 4.4 if len(horizons) > 1 else 8.0
    figure, axes = canvas.grid(len(variables), len(horizons), (width, 2.0), sharex=True)
    times, entries = canvas.time_axis(axes[-1, 0], result.origins, len(horizons) > 1), {}
    canvas.label_rows(axes, [result.variables[at] for at in variables])
    titles = [f"{counted(result.horizons[h], 'period')} ahead" for h in horizons]
    canvas.label_columns(axes, titles, "origin of the forecast")
    for column, h in zip(axes.T, horizons, strict=True):
        for ax, i in zip(column, variables, strict=True):
            canvas.zero_line(ax)
            for number, (label, own) in enumerate(gains.items()):
                course = np.where(np.isnan(own[:, h, i]), np.nan, np.nancumsum(own[:, h, i]))
                colour, marker = canvas.colour(number, len(gains)), "o" if len(times) == 1 else ""
                (entries[label],) = ax.plot(times, course, color=colour, lw=1.3, marker=marker)
    name = score.replace("_", " ") if isinstance(score, str) else f"{100 * score:g}% quantile score"
    title = f"Cumulated gain in the {name.replace('crps', 'CRPS')} over {rival}; rising is better"
    figure.suptitle(canvas.literal(title, 90), fontsize=10)
    canvas.add_legend(figure, entries)
    return figure


def plot_pits(result: Evaluation, horizons: list[int], variables: list[int], bins: int) -> Figure:
    """See ``Evaluation.plot_pit``."""
    from scipy.stats import binom

    cells, pits = [(h, i) for i in variables for h in horizons], result._statistic("pit")
    entries: dict[str, Any] = {}
    figure, axes = canvas.grid(
        len(cells), len(result.models), (2.7, 1.8), sharex=True, sharey="row"
    )
    for row, (h, i) in zip(axes, cells, strict=True):
        canvas.label_row(
            row[0], result.variables[i], f"{counted(result.horizons[h], 'period')} ahead"
        )
        for ax, own in zip(row, pits[:, :, h, i], strict=True):
            counts, edges = np.histogram(own[~np.isnan(own)], bins, (0, 1))
            total = max(counts.sum(), 1)
            entries["density of the PITs"] = ax.bar(
                edges[:-1],
                counts * bins / total,
                1 / bins,
                align="edge",
                color=canvas.tint(BLUE, 0.7),
                edgecolor="white",
                linewidth=0.6,
            )
            entries["calibrated"] = ax.axhline(1, color=INK, linewidth=0.9, linestyle="--")
            if result.horizons[h] == 1:  # further ahead, PITs overlap and are not independent
                low, high = np.array(binom.interval(0.95, total, 1 / bins)) * bins / total
                entries["95% band of a bar"] = ax.axhspan(
                    low, high, color=GREY, alpha=0.2, lw=0, zorder=0
                )
            ax.set_xlim(0, 1)
    canvas.label_columns(axes, result.models, "PIT")
    canvas.add_legend(figure, entries)
    return figure
