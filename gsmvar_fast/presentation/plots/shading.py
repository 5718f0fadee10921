"""Shades behind the periods of a time axis."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from ...figures import canvas
from ...parameters.estimate import Estimate

_SKIPPED: dict[str, Any] = {"facecolor": "white", "edgecolor": "#9a9a9a", "hatch": "//////"}


def shade_periods(ax: Axes, edges: np.ndarray, chosen: np.ndarray, **style: Any) -> None:
    """Fill the panel's height behind each run of chosen periods."""
    bounds = edges[np.flatnonzero(np.diff(chosen, prepend=False, append=False))].reshape(-1, 2)
    spans = [(first, last - first) for first, last in bounds]
    limits_before = ax.get_ylim()
    ax.broken_barh(
        spans, (0, 1), transform=ax.get_xaxis_transform(), linewidth=0, zorder=0, **style
    )
    ax.set_ylim(limits_before)


def mark_skipped(axes: Iterable[Axes], times: np.ndarray, estimate: Estimate) -> dict[str, Any]:
    """Hatch the skipped periods, among ``times`` that end with the data; the legend's entry."""
    if estimate.used.all():
        return {}
    for ax in axes:
        edges = canvas.edges_around(ax, times)[-len(estimate.used) - 1 :]
        shade_periods(ax, edges, ~estimate.used, **_SKIPPED)
    return {"skipped": Patch(linewidth=0, **_SKIPPED)}
