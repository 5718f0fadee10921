"""The leading maxima side by side: how they date the regimes, and their responses to a shock."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.figure import Figure

from gsmvar_fast import limits
from gsmvar_fast.arguments import Key, bounded
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import regime_title
from gsmvar_fast.record import record_of
from gsmvar_fast.specs.normal_form import matching_order

from . import canvas
from .shading import mark_skipped

if TYPE_CHECKING:
    from gsmvar_fast.model import Model
    from gsmvar_fast.structural.responses.results import ImpulseResponses

_GIRF_DEFAULTS: dict[str, Any] = {"history": "data", "seed": 0, "levels": 0.9}


def plot_optima(
    model: Model, shock: Key | None, count: int, girf_options: Mapping[str, Any]
) -> Figure:
    """See ``Model.plot_optima``."""
    count = min(limits.whole_number("count", count), len(record_of(model).search.maxima().rows))
    # Only the best maximum's regimes are labelled, so the others need no names to fit them.
    unnamed = model.name_regimes([str(m) for m in range(model.spec.regimes)])
    models = [(unnamed if rank else model).alternative(rank) for rank in range(count)]
    if shock is None:
        if girf_options:
            raise InputError(f"{', '.join(girf_options)}: only for responses; name a shock too.")
        return _plot_regimes(models)
    if "regime" in girf_options or not isinstance(
        girf_options.get("bootstrap"), int | float | None
    ):
        raise InputError(
            "Each maximum has its own regimes and refits: choose the histories with history=,"
            " and give bootstrap= or posterior= as a number."
        )
    if any(np.ndim(bounded(each)) for each in (shock, girf_options.get("size", 1))):
        raise InputError("plot_optima draws one shock of one size at a time.")
    options = {**_GIRF_DEFAULTS, **girf_options}
    return _plot_responses(models, [each.girf(shock, **options) for each in models])


def _label(rank: int, model: Model) -> str:
    """The label of a maximum: its rank and the objective that ranks it."""
    return f"maximum {rank}: {model.penalized_loglik:.2f}"


def _plot_regimes(models: Sequence[Model]) -> Figure:
    """Draw a strip of probabilities per maximum. Like regimes have the best maximum's colours."""
    figure, axes = canvas.grid(len(models), 1, (9.0, 1.3), sharex=True)
    estimate, best = record_of(models[0]).estimate, models[0].filtered_probabilities.fillna(0.0)
    times, regimes = canvas.time_axis(axes[-1, 0], best.index), best.shape[1]
    colours = [canvas.colour(m, regimes) for m in range(regimes)]
    for rank, (ax, model) in enumerate(zip(axes[:, 0], models, strict=True)):
        probabilities = model.filtered_probabilities.to_numpy()
        probabilities = np.where(estimate.used[:, None], probabilities, 0.0)
        matched = probabilities[:, matching_order(best.to_numpy(), probabilities)]
        areas = ax.stackplot(times, matched.T, colors=colours, step="mid", linewidth=0, alpha=0.85)
        sizes = ", ".join(f"{size:.0f}" for size in matched.sum(axis=0))
        ax.set_title(f"{_label(rank, model)} (periods: {sizes})", fontsize=9, loc="left")
        ax.set(ylim=(0, 1), yticks=[0, 1], xmargin=0)
    averages = estimate.layout.combination.averages
    figure.supylabel("transition weight" if averages else "filtered probability", fontsize=9)
    entries = {f"{regime_title(m)} of maximum 0": area for m, area in zip(best, areas, strict=True)}
    canvas.add_legend(figure, entries | mark_skipped(axes.flat, times, estimate))
    return figure


def _plot_responses(models: Sequence[Model], responses: Sequence[ImpulseResponses]) -> Figure:
    """Draw a row per variable and a column per maximum, with the best one's mean in every panel."""
    variables, best = models[0].variables, responses[0].mean.to_numpy()
    figure, axes = canvas.grid(len(variables), len(models), (2.6, 1.7), sharex=True, sharey="row")
    horizons, entries = np.arange(len(best)), {}
    for rank, (model, response) in enumerate(zip(models, responses, strict=True)):
        canvas.set_title(axes[0, rank], _label(rank, model))
        mean, level = response.mean.to_numpy(), response.levels[-1]
        band = [side.to_numpy() for side in response.band(level)] if response.band_sources else None
        for i, ax in enumerate(axes[:, rank]):
            canvas.zero_line(ax)
            canvas.horizon_ticks(ax, len(best) - 1)
            (entries["mean"],) = ax.plot(horizons, mean[:, i], color=canvas.BLUE, linewidth=1.4)
            if band:
                entries[f"{level:.0%} of the {response.band_sources[-1]}"] = ax.fill_between(
                    horizons, band[0][:, i], band[1][:, i], color=canvas.BLUE, alpha=0.18, lw=0
                )
            if rank:
                (entries["mean of maximum 0"],) = ax.plot(
                    horizons, best[:, i], color=canvas.INK, linewidth=0.9, linestyle="--"
                )
        axes[-1, rank].set_xlabel("horizon", fontsize=9)
    canvas.label_rows(axes, variables)
    figure.suptitle(canvas.literal(responses[0]._caption(0), 70), fontsize=10)
    canvas.add_legend(figure, entries)
    return figure
