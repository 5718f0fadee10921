"""Figures of a Markov chain's transition probabilities, and of an STVAR's transition function."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from gsmvar_fast.errors import InputError
from gsmvar_fast.forecast.conditional import transition_probabilities
from gsmvar_fast.messages import regime_title
from gsmvar_fast.specs.parameters.estimate import Estimate

from ..transition_words import has_transition_function, switching_label, weight_terms
from . import canvas
from .canvas import INK
from .shading import mark_skipped

_POINTS, _MOST_DOTS = 2000, 3000
_WEIGHT_AXIS: dict[str, Any] = {"ylim": (-0.04, 1.04), "yticks": [0, 0.5, 1]}


def plot_transitions(estimate: Estimate) -> Figure:
    """See ``Model.plot_transitions``."""
    if estimate.layout.combination.averages:
        return _plot_function(estimate)
    chances, regimes = transition_probabilities(estimate), estimate.spec.regimes
    names = estimate.layout.rule_data.covariate_names
    titles = list(map(regime_title, estimate.regime_names))
    figure, axes = canvas.stack([*(f"from {title}" for title in titles), *names])
    times, entries = canvas.time_axis(axes[-1], estimate.periods), {}
    for origin, ax in enumerate(axes[:regimes]):
        for m in range(regimes):
            (entries[f"to {titles[m]}"],) = ax.plot(
                times, chances[:, origin, m], color=canvas.colour(m, regimes), linewidth=1.0
            )
        ax.set(ylim=(-0.03, 1.03), yticks=[0, 0.5, 1])
    for ax, column in zip(axes[regimes:], estimate.observed.covariates.T[1:], strict=True):
        ax.plot(times, column, color=INK, linewidth=0.9)
    axes[0].set_title("Transition probabilities", fontsize=9, loc="left")
    figure.align_ylabels()
    canvas.add_legend(figure, entries | mark_skipped(axes, times, estimate))
    return figure


def _plot_function(estimate: Estimate) -> Figure:
    """Draw an STVAR's weights against what moves them."""
    rule, used = estimate.layout.rule_data, estimate.used
    if not has_transition_function(estimate.layout):
        raise InputError(
            f"{estimate.spec} has no transition function; the figure of the series shows any"
            " weights over time."
        )
    weights, switching = estimate.filtered.predicted[used], rule.switching_values(estimate.data)
    if switching is not None:
        return _against_one(estimate, switching[used], weights)
    if not rule.covariates:  # the weights read all lags, of which the first matters most
        names = [f"{name}(-1)" for name in estimate.variables]
        return _against_each(estimate, names, estimate.lags[:-1, : len(names)][used], weights)
    return _against_each(
        estimate, weight_terms(estimate), estimate.observed.covariates[used, 1:], weights
    )


def _dots(ax: Axes, estimate: Estimate, values: np.ndarray, weights: np.ndarray) -> dict[str, Any]:
    """Draw a dot for each period and regime; of a long sample, only evenly spaced ones."""
    step, regimes = -(-len(values) // _MOST_DOTS), weights.shape[1]
    ax.set(**_WEIGHT_AXIS)
    return {
        regime_title(estimate.regime_names[m]): ax.plot(
            values[::step],
            own[::step],
            "o",
            color=canvas.colour(m, regimes),
            ms=4,
            alpha=0.45,
            mew=0,
        )[0]
        for m, own in enumerate(weights.T)
    }


def _against_one(estimate: Estimate, values: np.ndarray, weights: np.ndarray) -> Figure:
    figure, axes = canvas.grid(2, 1, (7.0, 1.9), sharex=True, height_ratios=[2.6, 1])
    (above, below), regimes = axes[:, 0], weights.shape[1]
    margin = 0.04 * (np.ptp(values) or 1.0)
    grid = np.linspace(values.min() - margin, values.max() + margin, _POINTS)
    curves = estimate.layout.rule.weights_at(estimate.quantities.rule, grid)
    entries = {}
    for m, (label, dots) in enumerate(_dots(above, estimate, values, weights).items()):
        (line,) = above.plot(grid, curves[:, m], color=canvas.colour(m, regimes), linewidth=0.8)
        entries[f"{label}, with a dot per period"] = (line, dots)
    edges = np.histogram_bin_edges(values, int(np.clip(3 * np.sqrt(len(values)), 5, 80)))
    below.hist(
        [values] * regimes,
        edges.tolist(),
        weights=list(weights.T),
        stacked=True,
        color=[canvas.tint(canvas.colour(m, regimes), 0.6) for m in range(regimes)],
    )
    canvas.label_rows(axes, ["transition weight", "periods, by weight"])
    below.set_xlabel(canvas.literal(switching_label(estimate), 80), fontsize=9)
    above.set_xlim(grid[0], grid[-1])
    figure.align_ylabels()
    canvas.add_legend(figure, entries)
    return figure


def _against_each(
    estimate: Estimate, names: list[str], values: np.ndarray, weights: np.ndarray
) -> Figure:
    figure, axes = canvas.tiles(names, sharey=True)
    for ax, column in zip(axes, values.T, strict=True):
        entries = _dots(ax, estimate, column, weights)
    figure.supylabel("transition weight in each period", fontsize=9)
    canvas.add_legend(figure, entries)
    return figure
