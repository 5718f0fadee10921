"""Figures of the likelihood around the estimate, and of the rounds."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from gsmvar_fast.arguments import Keys
from gsmvar_fast.record import record_of

from . import canvas
from .canvas import BLUE, GREY, RED

if TYPE_CHECKING:
    from gsmvar_fast.model import Model


def _objective(model: Model) -> tuple[str, float]:
    """The name and the value of what the search maximises."""
    estimate = record_of(model).estimate
    return estimate.objective.name, estimate.objective_value


def plot_profiles(model: Model, params: Keys | None) -> Figure:
    """See ``Model.plot_profiles``."""
    profiles = dict(list(model.profile_logliks(params).groupby("parameter", sort=False)))
    figure, axes = canvas.tiles(profiles, (2.3, 1.7))
    estimates, (objective, top) = model.params, _objective(model)
    for ax, (name, profile) in zip(axes, profiles.items(), strict=True):
        change = profile.get("penalized_loglik", profile["loglik"]).to_numpy() - top
        (curve,) = ax.plot(profile["value"].to_numpy(), change, color=BLUE, linewidth=1.2)
        mark = ax.axvline(estimates[name], color=RED, linewidth=0.8, linestyle="--")
        ax.xaxis.set_major_locator(MaxNLocator(3))
        ax.yaxis.set_major_locator(MaxNLocator(3))
        ax.ticklabel_format(axis="x", useOffset=False)
    canvas.add_legend(figure, {f"change in the {objective}": curve, "estimate": mark})
    return figure


def plot_rounds(model: Model) -> Figure:
    """See ``Model.plot_rounds``."""
    rounds, (objective, top) = model.rounds, _objective(model)
    ranked = rounds[np.isfinite(rounds["loglik"])].sort_values("loglik", ascending=False)
    logliks, admissible = ranked["loglik"].to_numpy(), ranked["admissible"].to_numpy()
    figure, axes = canvas.grid(1, 1, (7.0, 3.0))
    ax, entries = axes[0, 0], {}
    for label, chosen, marker, colour in [
        ("admissible", admissible, "o", BLUE),
        ("inadmissible", ~admissible, "x", RED),
    ]:
        if chosen.any():
            ranks = np.flatnonzero(chosen)
            (entries[label],) = ax.plot(ranks, logliks[chosen], marker, color=colour, markersize=4)
    entries[f"estimate: {top:.3f}"] = ax.axhline(top, color=GREY, linewidth=0.8)
    if np.ptp(logliks) < 1:  # else rounding between equal maxima would fill the panel
        ax.set_ylim(top - 1.1, top + 1.1)
    ax.ticklabel_format(axis="y", useOffset=False)
    ax.set(xlabel="rounds, from best to worst", ylabel=objective)
    canvas.whole_ticks(ax)
    canvas.add_legend(figure, entries)
    return figure
