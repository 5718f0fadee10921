"""The mark of skipped periods on a time axis."""

from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import Patch

from gsmvar_fast.specs.parameters.estimate import Estimate

from . import canvas

_SKIPPED: dict[str, Any] = {"facecolor": "white", "edgecolor": "#9a9a9a", "hatch": "//////"}


def mark_skipped(axes: Iterable[Axes], times: np.ndarray, estimate: Estimate) -> dict[str, Any]:
    """Hatch the skipped periods, among ``times`` that end with the data; the legend's entry."""
    if estimate.used.all():
        return {}
    for ax in axes:
        edges = canvas.edges_around(ax, times)[-len(estimate.used) - 1 :]
        canvas.shade_periods(ax, edges, ~estimate.used, **_SKIPPED)
    return {"skipped": Patch(linewidth=0, **_SKIPPED)}
