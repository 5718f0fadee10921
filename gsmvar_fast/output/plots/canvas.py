"""What all figures share: panels, colours, users' names as plain text, and dates on an axis."""

import io
import textwrap
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import matplotlib
import numpy as np
import pandas as pd
from matplotlib import dates, ticker
from matplotlib.axes import Axes
from matplotlib.backend_bases import RendererBase
from matplotlib.colors import to_rgb
from matplotlib.figure import Figure
from matplotlib.text import Text

from gsmvar_fast.data.timeline.labels import as_dates
from gsmvar_fast.errors import GsmvarWarning, InputError
from gsmvar_fast.messages import printable

from .fonts import NO_FONT, add_fallback_fonts

BLUE, RED, INK, GREY = "#1f5fa8", "#c8372d", "#222222", "#8a8a8a"
_PALETTE = [BLUE, "#e08a00", "#1b9e77", RED, "#7b52ab", "#8c564b", "#e377c2", "#17becf", "#bcbd22"]
_MOST_PANELS = 1000
_LETTERS_PER_INCH = 13.5
# In inches: the room for panels, and the least that one needs.
_PAGE, _LEAST_PANEL = (9.6, 10.0), (1.6, 1.25)
# Matplotlib's automatic layout takes longer than the drawing beyond this many panels.
_MOST_LAID_OUT = 48
# With their margins, dates stay inside Matplotlib's calendar of years 1 to 9999.
_YEARS = (500, 9000)

_for_file = ContextVar("for_file", default=False)


class _Legible(Figure):
    """A figure that finds fonts for its texts, or says once that there are none."""

    _has_warned = False

    @contextmanager
    def _with_fonts(self) -> Iterator[None]:
        lacking = [text for text in self.findobj(Text) if not add_fallback_fonts(text)]
        if not lacking:
            yield
            return
        if not self._has_warned:
            self._has_warned = True
            warnings.warn(NO_FONT, GsmvarWarning, stacklevel=2)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not")
            yield

    def draw(self, renderer: RendererBase) -> None:
        with self._with_fonts():
            super().draw(renderer)

    def get_tightbbox(self, *arguments: Any, **options: Any) -> Any:
        with self._with_fonts():
            return super().get_tightbbox(*arguments, **options)


class _ShownOnce(_Legible):
    """A figure that closes when a notebook shows it, lest it be shown again as an open figure."""

    def _repr_html_(self) -> Any:
        if "inline" in matplotlib.get_backend():
            from matplotlib import pyplot

            pyplot.close(self)
        return super()._repr_html_()


def rendered(draw: Callable[[], Figure], kind: str, dpi: int = 150) -> bytes:
    """Render the figure that ``draw`` makes in a file format, unseen by pyplot and its windows."""
    token, content = _for_file.set(True), io.BytesIO()
    try:
        draw().savefig(content, format=kind, dpi=dpi)
    finally:
        _for_file.reset(token)
    return content.getvalue()


def _new_figure(**options: Any) -> Figure:
    if _for_file.get():
        return _Legible(**options)
    from matplotlib import pyplot

    return pyplot.figure(FigureClass=_ShownOnce, **options)


def grid(
    rows: int, columns: int, panel: tuple[float, float], **sharing: Any
) -> tuple[Figure, np.ndarray]:
    """Make a figure and its matrix of axes, each ``panel`` inches wide and high."""
    if rows * columns > _MOST_PANELS:
        raise InputError(
            f"The figure would have {rows * columns:,} panels; the limit is {_MOST_PANELS:,}."
            " Plot a part at a time."
        )
    panel = _fitted(rows, columns, panel, bool(sharing.get("sharey")))
    width, height = max(columns * panel[0] + 0.6, 6.0), rows * panel[1] + 1.0
    automatic = rows * columns <= _MOST_LAID_OUT
    figure = _new_figure(figsize=(width, height), layout="constrained" if automatic else "none")
    if not automatic:
        figure.subplots_adjust(1 / width, 1 / height, 1 - 0.2 / width, 1 - 0.9 / height, 0.4, 0.6)
    axes = figure.subplots(rows, columns, squeeze=False, **sharing)
    for ax in axes.flat:
        ax.spines[["top", "right"]].set_visible(False)
        ax.tick_params(labelsize=8)
        ax.xaxis.get_offset_text().set_fontsize(8)
        ax.yaxis.get_offset_text().set_fontsize(8)
    return figure, axes


def _fitted(
    rows: int, columns: int, panel: tuple[float, float], shares_y: bool
) -> tuple[float, float]:
    """Shrink panels towards a page, since scaling the figure down would shrink its text too."""
    width = min(panel[0], max(_PAGE[0] / columns, _LEAST_PANEL[0])) if shares_y else panel[0]
    return width, min(
        panel[1], max(min(_PAGE[1] / rows, panel[1] * width / panel[0]), _LEAST_PANEL[1])
    )


def stack(labels: Iterable[str]) -> tuple[Figure, list[Axes]]:
    """Make wide panels, one under another, that share their horizontal axis."""
    labels = list(labels)
    figure, axes = grid(len(labels), 1, (9.0, 1.7), sharex=True)
    label_rows(axes, labels)
    return figure, list(axes[:, 0])


def tiles(
    titles: Iterable[str], panel: tuple[float, float] = (3.2, 2.6), **sharing: Any
) -> tuple[Figure, list[Axes]]:
    """Make a panel for each title, in rows that are as even as can be."""
    titles = list(titles)
    rows = -(-len(titles) // max(4 if panel[0] < 3 else 3, round(len(titles) ** 0.5 * 0.8)))
    figure, axes = grid(rows, -(-len(titles) // rows), panel, **sharing)
    for ax, title in zip(axes.flat, titles, strict=False):
        set_title(ax, title)
    for ax in axes.flat[len(titles) :]:
        ax.remove()
    return figure, list(axes.flat[: len(titles)])


def literal(name: Any, width: int = 60) -> str:
    """Break a user's text into short lines, such that Matplotlib finds no formula in it."""
    return textwrap.fill(printable(name), width, max_lines=3, placeholder="…").replace("$", r"\$")


def set_title(ax: Axes, *lines: str) -> None:
    """Title a panel."""
    spec, figure = ax.get_subplotspec(), ax.get_figure()
    assert spec is not None and isinstance(figure, Figure)
    letters = int(_LETTERS_PER_INCH * (figure.get_figwidth() - 0.6) / spec.get_gridspec().ncols)
    ax.set_title("\n".join(literal(line, min(letters, 60)) for line in lines), fontsize=9)


def label_rows(axes: np.ndarray, labels: Iterable[str]) -> None:
    """Name each row of a matrix of axes."""
    for ax, label in zip(axes[:, 0], labels, strict=True):
        label_row(ax, label)
    axes[0, 0].figure.align_ylabels()


def label_columns(axes: np.ndarray, titles: Iterable[str], unit: str) -> None:
    """Title each column of a matrix of axes, and name its horizontal axis."""
    for top, bottom, title in zip(axes[0], axes[-1], titles, strict=True):
        set_title(top, title)
        bottom.set_xlabel(unit, fontsize=8)


def label_row(ax: Axes, *lines: str) -> None:
    """Name a panel's vertical axis."""
    ax.set_ylabel("\n".join(literal(line, 20) for line in lines), fontsize=9)


def add_legend(figure: Figure, entries: Mapping[str, Any]) -> None:
    """Put a legend under the panels."""
    widths = [0.75 + 0.07 * min(len(label), 40) for label in entries]  # in inches
    if sum(widths) < figure.get_figwidth():
        columns = len(entries)
    else:
        columns = max(int(figure.get_figwidth() / max(widths)), 1)
    legend = figure.legend(
        list(entries.values()),
        ["x"] * len(entries),  # Matplotlib drops labels that begin with an underscore
        loc="outside lower center" if figure.get_constrained_layout() else "lower center",
        ncols=columns,
        frameon=False,
        fontsize=9,
    )
    for text, label in zip(legend.get_texts(), entries, strict=True):
        text.set_text(literal(label, 40))


def colour(position: int, count: int = 1) -> Any:
    """Choose the colour of one of ``count`` regimes, shocks or paths."""
    if count > len(_PALETTE):
        return matplotlib.colormaps["turbo"]((position + 0.5) / count)
    return _PALETTE[position % len(_PALETTE)]


def zero_line(ax: Axes) -> None:
    """Mark zero."""
    ax.axhline(0, color=GREY, linewidth=0.6, zorder=1)


def whole_ticks(ax: Axes) -> None:
    """Put ticks only at whole numbers, on a horizontal axis that counts."""
    ax.xaxis.set_major_locator(ticker.MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))


def horizon_ticks(ax: Axes, last: int) -> None:
    """Put ticks at horizons. Where the last is a whole number of years, so are they."""
    if last >= 24 and last % 12 == 0:
        ax.xaxis.set_major_locator(ticker.MultipleLocator(12 * -(-last // 60) if last > 24 else 6))
    else:
        whole_ticks(ax)


def edges_around(ax: Axes, times: np.ndarray) -> np.ndarray:
    """Find where each period's bar or shade begins, and where the last ends, in the axis' units."""
    ax.xaxis.update_units(times)
    centres = np.asarray(ax.convert_xunits(times), float)
    if len(centres) == 1:
        return centres + np.array([-0.5, 0.5])
    middles = (centres[1:] + centres[:-1]) / 2
    return np.concatenate([[2 * centres[0] - middles[0]], middles, [2 * centres[-1] - middles[-1]]])


def shade_periods(ax: Axes, edges: np.ndarray, chosen: np.ndarray, **style: Any) -> None:
    """Fill the panel's height behind each run of chosen periods."""
    bounds = edges[np.flatnonzero(np.diff(chosen, prepend=False, append=False))].reshape(-1, 2)
    spans = [(first, last - first) for first, last in bounds]
    limits_before = ax.get_ylim()
    ax.broken_barh(
        spans, (0, 1), transform=ax.get_xaxis_transform(), linewidth=0, zorder=0, **style
    )
    ax.set_ylim(limits_before)


def fill_band(ax: Axes, times: np.ndarray, lower: np.ndarray, upper: np.ndarray, shade: Any) -> Any:
    """Shade between two bounds. At a single time, that is a thick line."""
    width = 8 if len(times) == 1 else 0
    return ax.fill_between(times, lower, upper, color=shade, alpha=0.2, linewidth=width)


def tint(shade: Any, strength: float) -> Any:
    """Mix a colour with white. Unlike a transparent one, it shows in a legend as it is."""
    return tuple(1 - strength * (1 - part) for part in to_rgb(shade))


def time_axis(ax: Axes, index: pd.Index, narrow: bool = False) -> np.ndarray:
    """Make the horizontal axis show these labels, and return where each lies on it."""
    index = as_dates(index)
    dated = isinstance(index, pd.PeriodIndex | pd.DatetimeIndex)
    if dated and _YEARS[0] < index[0].year and index[-1].year < _YEARS[1]:
        locator = dates.AutoDateLocator(minticks=3 if narrow else 4, maxticks=7 if narrow else 10)
        ax.xaxis.set_major_locator(locator)
        ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))
        if isinstance(index, pd.DatetimeIndex):
            return index.tz_localize(None).to_numpy()
        # Not through timestamps, which in pandas 2 span only the years 1677 to 2262.
        unit = "s" if index.freqstr[0] in "hms" else "D"
        return index.asfreq(unit, "start").asi8.astype(f"datetime64[{unit}]")
    if index.dtype.kind != "f":
        whole_ticks(ax)
    if index.dtype.kind in "iuf" and index.is_monotonic_increasing and index.is_unique:
        return index.to_numpy()
    # Ticks get their texts only while the figure is drawn, too late to find fonts for them.
    characters = Text(text="".join(set("".join(map(str, index)))))
    add_fallback_fonts(characters)
    ax.tick_params("x", labelfontfamily=characters.get_fontfamily())
    ax.xaxis.set_major_formatter(
        lambda at, _: literal(index[int(at)], 12) if 0 <= at < len(index) and at % 1 == 0 else ""
    )
    return np.arange(len(index))
