"""The figure of impulse responses, laid out as Figure 2 of Virolainen (2022)."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from gsmvar_fast.arguments import position_of
from gsmvar_fast.inference.draws.bands import NEAREST, ROTATIONS
from gsmvar_fast.messages import input_error, news_remark

from . import canvas
from .canvas import BLUE, GREY, RED
from .projections import telling_weights

if TYPE_CHECKING:
    from gsmvar_fast.structural.responses.results import Case, ImpulseResponses

# Of positive and negative shocks, for results that share a panel.
_COLOURS = [(BLUE, RED), ("#1b9e77", "#e08a00"), ("#7b52ab", "#8c564b"), ("#17becf", "#e377c2")]
_MOST_IN_ONE_COLUMN, _POLE = 4, 4


class _Row(NamedTuple):
    is_weight: bool
    name: str
    is_cumulated: bool
    weight_unit: str

    def label(self, units: Mapping[str, str]) -> list[str]:
        unit = self.weight_unit if self.is_weight else units.get(self.name)
        marks = ", ".join(filter(None, [unit, "cumulated" * self.is_cumulated]))
        return [self.name, f"({marks})"] if marks else [self.name]


class _Curves(NamedTuple):
    """The curves of one case, as horizons by series. ``rows`` names the series to draw."""

    source: int
    case: Case
    rows: list[_Row]
    mean: np.ndarray
    band: tuple[np.ndarray, ...]
    band_label: str
    title: list[str]
    line_label: str
    extremes: tuple[np.ndarray, ...]  # of a set of shocks

    @property
    def column(self) -> tuple[str, str, float]:
        return self.case.shock, self.case.regime, abs(self.case.size)


def plot_responses(
    results: Sequence[ImpulseResponses],
    level: float | None,
    over: str | None,
    units: Mapping[str, str] | None,
) -> Figure:
    """See ``ImpulseResponses.plot``."""
    if level is not None and not any(result.band_sources for result in results):
        results[0].band(level)  # says what a band needs
    sizes = {abs(case.size) for result in results for case in result.cases}
    every = [c for at, each in enumerate(results) for c in _curves(at, each, level, over, sizes)]
    rows = list(dict.fromkeys(row for curves in every for row in curves.rows))
    shocks = [curves.case.shock for curves in every]
    regimes = [curves.case.regime for curves in every]
    titles = {curves.column: curves.title for curves in reversed(every)}
    columns = sorted(titles, key=lambda c: (shocks.index(c[0]), regimes.index(c[1]), c[2]))
    unit_of = _checked_units(units, [row.name for row in rows if not row.is_weight])
    is_tiled = len(columns) == 1 and len(rows) > _MOST_IN_ONE_COLUMN
    if is_tiled:
        figure, tiles = canvas.tiles([""] * len(rows), (3.0, 2.0))
        axes = np.array(tiles)[:, None]
    else:
        figure, axes = canvas.grid(len(rows), len(columns), (2.8, 1.7), sharex=True, sharey="row")
    overlaid = len({(curves.column, curves.case.size) for curves in every}) < len(every)
    lines: dict[str, Any] = {}
    remarks = {news_remark(result.news) for result in results}
    for curves in every:
        column = axes[:, columns.index(curves.column)]
        label = curves.line_label + (f", result {curves.source}" if overlaid else "")
        if len(remarks) > 1:
            label += {True: ", news", False: ", no news", None: ""}[results[curves.source].news]
        for at, row in enumerate(curves.rows):
            lines[label] = _draw(column[rows.index(row)], curves, at, overlaid)
    heading = [", ".join(titles[columns[0]])] * is_tiled
    if len(remarks) == 1 and results[0].news is not None:
        heading.append(news_remark(results[0].news).capitalize())
    if heading:
        figure.suptitle("\n".join(canvas.literal(line, 110) for line in heading), fontsize=10)
    labels = [row.label(unit_of) for row in rows]
    _annotate(axes, labels, None if is_tiled else [titles[key] for key in columns])
    for ax in axes.flat:
        canvas.horizon_ticks(ax, max(len(curves.mean) for curves in every) - 1)
    if len(rows) == 1 and all(result._scaling.is_ratio for result in results):
        _cut_poles(axes[0, 0], every)
    if any(curves.extremes for curves in every):
        lines["range of the rotations"] = Line2D([], [], linestyle=":", color=GREY)
    bands = dict.fromkeys(curves.band_label for curves in every if curves.band)
    shades = {line.get_color() for line in lines.values()} - {GREY}
    patch = Patch(color=shades.pop() if len(shades) == 1 else GREY, alpha=0.25, lw=0)
    canvas.add_legend(figure, lines | dict.fromkeys(bands, patch))
    return figure


def _checked_units(units: Mapping[str, str] | None, variables: list[str]) -> dict[str, str]:
    if not isinstance(units, Mapping | None):
        raise input_error(
            "`units` must be a dict by variable, such as {{{!r}: 'percent'}}.", variables[0]
        )
    given = (units or {}).items()
    return {variables[position_of("variable", key, variables)]: str(unit) for key, unit in given}


def _rows(result: ImpulseResponses) -> list[_Row]:
    """List a figure's rows: the variables, and those of the weights that are worth drawing."""
    dim = result._dim
    moves_weights = any(each.mean[:, dim:].any() for each in result._responses)
    shown = result.series[: dim + telling_weights(len(result.series) - dim) * moves_weights]
    cumulated = np.flatnonzero(result._scaling.cumulated)
    return [
        _Row(at >= dim, name, at in cumulated, result._weight_unit if at >= dim else "")
        for at, name in enumerate(shown)
    ]


def _curves(
    source: int, result: ImpulseResponses, level: float | None, over: str | None, sizes: set[float]
) -> Iterator[_Curves]:
    level = max(result.levels, default=0.95) if level is None else level
    over = over or next(reversed(result.band_sources), None)
    for at, case in enumerate(result.cases):
        band = tuple(bound.to_numpy() for bound in result[at].band(level, over)) if over else ()
        response = result._responses[at]
        drawn, rotations = response.draws(over or ""), response.draws(ROTATIONS)
        label = f"{100 * level:g}% band over {drawn.over or over}" if drawn else ""
        line = "negative shock" if case.size < 0 else "positive shock"
        if response.unit == "unit":
            line = "rise in the regressor"
        elif response.is_multiple:
            line = "shock of the opposite sign" if case.size < 0 else "shock of the data's sign"
        line = f"difference, as for a {line}" if response.is_difference else line
        line += f", {NEAREST}" * response.is_of_a_set
        extremes = (rotations.values.min(0), rotations.values.max(0)) if rotations else ()
        title = result._heading(at, sizes, signed=False)
        yield _Curves(
            source, case, _rows(result), response.mean, band, label, title, line, extremes
        )


def _draw(ax: Axes, curves: _Curves, series: int, overlaid: bool) -> Any:
    negative, horizons = curves.case.size < 0, np.arange(len(curves.mean))
    colour = _COLOURS[curves.source % len(_COLOURS) if overlaid else 0][negative]
    if curves.band:
        lower, upper = (bound[:, series] for bound in curves.band)
        ax.fill_between(horizons, lower, upper, color=colour, alpha=0.18, linewidth=0)
    for extreme in curves.extremes:
        ax.plot(horizons, extreme[:, series], ":", color=colour, linewidth=0.8)
    style = "o" if len(horizons) == 1 else "--" if negative else "-"
    return ax.plot(horizons, curves.mean[:, series], style, color=colour, linewidth=1.3)[0]


def _cut_poles(ax: Axes, every: list[_Curves]) -> None:
    """Let a multiplier leave the panel where its denominator passes through zero."""
    last = min(len(each.mean) for each in every)
    drawn = np.vstack(
        [x[:last, 0] for each in every for x in (each.mean, *each.band, *each.extremes)]
    )
    drawn = drawn[:, ~np.isnan(drawn).any(axis=0)]
    if not drawn.size:
        return
    low, high = (
        min(np.quantile(drawn.min(axis=0), 0.2), 0),
        max(np.quantile(drawn.max(axis=0), 0.8), 0),
    )
    if np.ptp(drawn) > _POLE * (high - low) > 0:
        ax.set_ylim(low - (high - low) / 2, high + (high - low) / 2)


def _annotate(axes: np.ndarray, labels: list[list[str]], titles: list[list[str]] | None) -> None:
    """Name the panels. Without ``titles`` they are tiles, each titled by its series."""
    for ax, lines in zip(axes[:, 0], labels, strict=True):
        (canvas.label_row if titles else canvas.set_title)(ax, *lines)
    for top, lines in zip(axes[0], titles or [], strict=False):
        canvas.set_title(top, *lines)
    for ax in axes[-1] if titles else axes.flat:
        ax.set_xlabel("horizon", fontsize=8)
    for ax in axes.flat:
        canvas.zero_line(ax)
        ax.margins(x=0)
    axes[0, 0].figure.align_ylabels()
