"""The figure of impulse responses, laid out as Figure 2 of Virolainen (2022)."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from . import canvas
from .canvas import BLUE, GREY, RED
from .projections import telling_weights

if TYPE_CHECKING:
    from ..analysis.dynamics.responses import Case, ImpulseResponses

# Of positive and negative shocks, for results that share a panel.
_COLOURS = [(BLUE, RED), ("#1b9e77", "#e08a00"), ("#7b52ab", "#8c564b"), ("#17becf", "#e377c2")]


class _Row(NamedTuple):
    is_weight: bool
    name: str


class _Curves(NamedTuple):
    """One case. The arrays are horizons by series, and ``rows`` names the series to draw."""

    source: int
    case: Case
    rows: list[_Row]
    mean: np.ndarray
    band: tuple[np.ndarray, ...]
    band_label: str

    @property
    def column(self) -> tuple[str, str, float]:
        return self.case.shock, self.case.regime, abs(self.case.size)


def plot_responses(
    results: Sequence[ImpulseResponses], level: float | None, over: str | None
) -> Figure:
    """See ``ImpulseResponses.plot``."""
    if level is not None and not any(result.band_sources for result in results):
        results[0].band(level)  # says what a band needs
    every = [c for at, result in enumerate(results) for c in _curves(at, result, level, over)]
    rows = list(dict.fromkeys(row for curves in every for row in curves.rows))
    shocks = [curves.case.shock for curves in every]
    columns = sorted({c.column for c in every}, key=lambda key: (shocks.index(key[0]), *key[1:]))
    figure, axes = canvas.grid(len(rows), len(columns), (2.8, 1.7), sharex=True, sharey="row")
    overlaid = len({(curves.column, curves.case.size) for curves in every}) < len(every)
    lines: dict[str, Any] = {}
    for curves in every:
        column = axes[:, columns.index(curves.column)]
        label = "negative shock" if curves.case.size < 0 else "positive shock"
        label += f", result {curves.source}" if overlaid else ""
        for at, row in enumerate(curves.rows):
            lines[label] = _draw(column[rows.index(row)], curves, at, overlaid)
    _annotate(axes, rows, columns)
    bands = dict.fromkeys(curves.band_label for curves in every if curves.band)
    canvas.add_legend(figure, lines | dict.fromkeys(bands, Patch(color=GREY, alpha=0.3, lw=0)))
    return figure


def _rows(result: ImpulseResponses) -> list[_Row]:
    """The variables, and the telling ones of the weights that follow them, if any do."""
    dim = result._dim
    shown = result.series[: dim + max(telling_weights(len(result.series) - dim), 0)]
    return [_Row(at >= dim, name) for at, name in enumerate(shown)]


def _curves(
    source: int, result: ImpulseResponses, level: float | None, over: str | None
) -> Iterator[_Curves]:
    level = max(result.levels, default=0.95) if level is None else level
    over = over or next(reversed(result.band_sources), None)
    for at, case in enumerate(result.cases):
        band = tuple(bound.to_numpy() for bound in result[at].band(level, over)) if over else ()
        label = f"{100 * level:g}% band over {over}" if band else ""
        yield _Curves(source, case, _rows(result), result[at].mean.to_numpy(), band, label)


def _draw(ax: Axes, curves: _Curves, series: int, overlaid: bool) -> Any:
    negative, horizons = curves.case.size < 0, np.arange(len(curves.mean))
    colour = _COLOURS[curves.source % len(_COLOURS) if overlaid else 0][negative]
    if curves.band:
        lower, upper = (bound[:, series] for bound in curves.band)
        ax.fill_between(horizons, lower, upper, color=colour, alpha=0.18, linewidth=0)
    style = "o" if len(horizons) == 1 else "--" if negative else "-"
    return ax.plot(horizons, curves.mean[:, series], style, color=colour, linewidth=1.3)[0]


def _annotate(axes: np.ndarray, rows: list[_Row], columns: list[tuple[str, str, float]]) -> None:
    canvas.label_rows(axes, [row.name for row in rows])
    for top, bottom, (shock, regime, size) in zip(axes[0], axes[-1], columns, strict=True):
        start = "" if regime == "all" else f"regime {regime}, "
        canvas.set_title(top, shock, f"{start}size {size:g}")
        bottom.set_xlabel("horizon", fontsize=8)
    for ax in axes.flat:
        canvas.zero_line(ax)
        ax.margins(x=0)
    canvas.whole_ticks(axes[0, 0])
