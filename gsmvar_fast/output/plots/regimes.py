"""The figure of the series and their regimes."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from gsmvar_fast import limits
from gsmvar_fast.messages import regime_title
from gsmvar_fast.record import record_of
from gsmvar_fast.specs.lagged_columns import by_name, users_columns

from . import canvas
from .canvas import INK
from .shading import mark_skipped

if TYPE_CHECKING:
    from gsmvar_fast.model import Model

PROBABILITIES = {
    "predicted": "mixing_weights",
    "filtered": "filtered_probabilities",
    "smoothed": "smoothed_probabilities",
}
_SERIES_HEIGHT, _STRIP_HEIGHT = 1.5, 0.65
_SHADE = 0.24
_STRIP_LETTERS = 9  # more would run into the next strip's label


def plot_regimes(model: Model, kind: str) -> Figure:
    """See ``Model.plot``."""
    kind = limits.one_of("probabilities", kind, tuple(PROBABILITIES))
    estimate = record_of(model).estimate
    layout = estimate.layout
    # Given weights have their strips, and need no panels too.
    weights = {
        name for name, lag in by_name(layout.rule_data.covariates, layout.columns) if not lag
    }
    data = estimate.data[[name for name in users_columns(layout.columns) if name not in weights]]
    chances = getattr(model, PROBABILITIES[kind]).fillna(0.0).to_numpy()
    regimes = range(chances.shape[1] if chances.shape[1] > 1 else 0)
    titles = list(map(regime_title, model.regime_names))
    averages = layout.combination.averages
    labels = [name if name in model.variables else f"{name} (not modelled)" for name in data]
    heights = [_SERIES_HEIGHT] * len(labels) + [_STRIP_HEIGHT] * len(regimes)
    figure, axes = canvas.grid(
        len(heights), 1, (9.0, float(np.mean(heights))), sharex=True, height_ratios=heights
    )
    canvas.label_rows(axes, [*labels, *titles[: len(regimes)]])
    panels, strips = axes[: len(labels), 0], axes[len(labels) :, 0]
    times = canvas.time_axis(axes[-1, 0], data.index)
    for ax, name in zip(panels, data, strict=True):
        ax.plot(times, data[name].to_numpy(), color=INK, linewidth=0.9)
    all_edges = canvas.edges_around(panels[0], times)
    edges, entries = all_edges[-len(chances) - 1 :], {}
    for m, strip in zip(regimes, strips, strict=True):
        colour = canvas.colour(m, len(regimes))
        strip.stairs(chances[:, m], edges, fill=True, color=colour, linewidth=0)
        strip.set(ylim=(0, 1), yticks=[0, 1])
        if len(titles[m]) > _STRIP_LETTERS:
            strip.set_ylabel(canvas.literal(titles[m], 14), rotation=0, ha="right", va="center")
        label = f"{titles[m]} {'has most weight' if averages else 'is likeliest'}"
        entries[label] = Patch(color=canvas.tint(colour, _SHADE))
        for ax in panels:
            canvas.shade_periods(
                ax, edges, chances.argmax(axis=1) == m, color=canvas.tint(colour, _SHADE)
            )
    entries |= mark_skipped(axes[:, 0], times, estimate)
    panels[0].set_xlim(all_edges[0], all_edges[-1])
    figure.align_ylabels()
    if regimes:
        title = "Transition weights" if averages else f"{kind.capitalize()} probabilities"
        strips[0].set_title(title, fontsize=9, loc="left")
    if entries:
        canvas.add_legend(figure, entries)
    return figure
