"""Figures of a posterior: the chains' traces, and the regimes' probabilities with bands."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from gsmvar_fast.messages import regime_title

from . import canvas

_BINS = 30


def plot_traces(summary: pd.DataFrame, draws: np.ndarray, chains: Sequence[int]) -> Figure:
    """See ``Posterior.plot_trace``. The draws are (chains, draws, the summary's parameters)."""
    figure, axes = canvas.grid(len(summary), 2, (4.5, 1.4), sharey="row", width_ratios=[4, 1])
    entries = {}
    for (path, histogram), row, own in zip(axes, summary.itertuples(), draws.T, strict=True):
        edges = np.histogram_bin_edges(own, _BINS)
        for at, (chain, values) in enumerate(zip(chains, own.T, strict=True)):
            colour = canvas.colour(at, len(chains))
            path.plot(values, color=colour, linewidth=0.4 if len(values) > 300 else 0.9, alpha=0.7)
            counts = np.histogram(values, edges)[0]
            entries[f"chain {chain}"] = histogram.stairs(
                counts, edges, orientation="horizontal", color=colour
            )
        title = f"{row.Index}: R-hat {row.r_hat:.3f}, {row.ess_bulk:,.0f} effective draws"
        path.set_title(canvas.literal(title, 100), fontsize=9, loc="left")
        path.margins(x=0)
        histogram.set_xticks([])
    axes[-1, 0].set_xlabel("draw", fontsize=9)
    canvas.add_legend(figure, entries)
    return figure


def plot_probabilities(
    kind: str, mean: pd.DataFrame, bands: Mapping[float, tuple[pd.DataFrame, pd.DataFrame]]
) -> Figure:
    """See ``RegimeProbabilities.plot``."""
    figure, axes = canvas.stack(map(regime_title, mean))
    times = canvas.time_axis(axes[-1], mean.index)
    for at, (m, ax) in enumerate(zip(mean, axes, strict=True)):
        colour = canvas.colour(at, len(axes))
        for lower, upper in bands.values():
            canvas.fill_band(ax, times, lower[m].to_numpy(), upper[m].to_numpy(), colour)
        ax.plot(times, mean[m].to_numpy(), color=colour, linewidth=1.0)
        ax.set(ylim=(-0.02, 1.02), yticks=[0, 0.5, 1])
        ax.margins(x=0)
    shown = " and ".join(f"{100 * level:g}%" for level in bands)
    title = f"{kind.capitalize()} probabilities: posterior mean" + f", with {shown} bands" * bool(
        bands
    )
    axes[0].set_title(title, fontsize=9, loc="left")
    return figure
