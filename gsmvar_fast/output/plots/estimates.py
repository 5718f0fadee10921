"""Figures that set a model beside its data."""

from __future__ import annotations

import warnings
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from gsmvar_fast.errors import InferenceWarning
from gsmvar_fast.forecast.conditional import conditional_moments
from gsmvar_fast.forecast.moments import drifts, long_simulation
from gsmvar_fast.messages import regime_title
from gsmvar_fast.specs.parameters.estimate import Estimate

from . import canvas
from .canvas import BLUE, GREY, INK
from .shading import mark_skipped

_SIMULATED_BINS = 120
_STRAYS = (
    "Many simulated values lie far outside the data's range, and are off the figure. The process"
    " may have no stationary density."
)


def plot_conditional_moments(estimate: Estimate) -> Figure:
    """See ``Model.plot_conditional_moments``."""
    moments = conditional_moments(estimate)
    figure, axes = canvas.grid(len(estimate.variables), 2, (4.8, 1.8), sharex=True)
    times = canvas.time_axis(axes[-1, 0], estimate.periods)
    canvas.label_rows(axes, estimate.variables)
    canvas.set_title(axes[0, 0], "Conditional mean")
    canvas.set_title(axes[0, 1], "Conditional standard deviation")
    for (left, right), name in zip(axes, estimate.variables, strict=True):
        (data,) = left.plot(
            times, estimate.data[name].to_numpy()[-len(times) :], color=GREY, lw=0.8
        )
        (fitted,) = left.plot(times, moments.mean[name].to_numpy(), color=BLUE, lw=0.9)
        right.plot(times, np.sqrt(moments.variance[name].to_numpy()), color=BLUE, lw=0.9)
        right.set_ylim(0, 1.05 * right.get_ylim()[1])
    canvas.add_legend(
        figure, {"data": data, "model": fitted} | mark_skipped(axes.flat, times, estimate)
    )
    return figure


def plot_densities(estimate: Estimate, seed: int | None) -> Figure:
    """See ``Model.plot_densities``."""
    is_exact = estimate.layout.rule.has_stationary_law and not estimate.layout.regressors
    draws = None if is_exact else long_simulation(estimate, seed)
    if draws is not None and _strays(draws, estimate):
        warnings.warn(_STRAYS, InferenceWarning, stacklevel=3)
    figure, axes = canvas.tiles(estimate.variables)
    entries: dict[str, Any] = {}
    for at, ax in enumerate(axes):
        observed = np.zeros(0) if estimate.frame is None else estimate.values[:, at]
        observed = observed[~np.isnan(observed)]
        if len(observed):
            bins = int(np.clip(2 * np.sqrt(len(observed)), 5, 80))
            heights, edges = np.histogram(observed, bins, density=True)
            entries["data"] = ax.stairs(heights, edges, fill=True, color="#d4d4d4")
        if draws is None:
            entries |= _exact_density(ax, estimate, at, observed)
        else:
            label = "over the sample (simulated)" if drifts(estimate) else "stationary (simulated)"
            entries[label] = _simulated_density(ax, draws[..., at].ravel(), observed)
    canvas.add_legend(figure, entries)
    return figure


def _near(observed: np.ndarray) -> np.ndarray:
    """The bounds of an axis on which the data can still be seen."""
    if not len(observed):
        return np.array([-np.inf, np.inf])
    return np.array([observed.min(), observed.max()]) + np.array([-2, 2]) * np.ptp(observed)


def _strays(draws: np.ndarray, estimate: Estimate) -> bool:
    if estimate.frame is None:
        return False
    low, high = np.transpose([_near(each[~np.isnan(each)]) for each in estimate.values.T])
    return bool(((draws < low) | (draws > high)).any(axis=-1).mean() > 0.05)


def _covering(count: int, *values: np.ndarray) -> np.ndarray:
    every = np.concatenate(values)
    return np.linspace(every.min(), every.max(), count)


def _exact_density(ax: Axes, estimate: Estimate, at: int, observed: np.ndarray) -> dict[str, Any]:
    from scipy import stats

    quantities, entries = estimate.quantities, {}
    means, scales = (
        quantities.mean[:, at],
        np.sqrt(quantities.stationary[:, at, at] * (1 - 2 / quantities.df)),
    )
    # Each regime gets points of its own, since one may be far narrower than another.
    own = (means + scales * np.linspace(-3.5, 3.5, 101)[:, None]).ravel()
    points = np.union1d(own, _covering(200, own, observed))
    terms = quantities.rule * stats.t.pdf(points[:, None], quantities.df, means, scales)
    (entries["stationary (exact)"],) = ax.plot(points, terms.sum(axis=1), color=INK, lw=1.4)
    for m, term in enumerate(terms.T if len(means) > 1 else ()):
        (entries[f"{regime_title(estimate.regime_names[m])}, weighted"],) = ax.plot(
            points, term, "--", color=canvas.colour(m, len(means)), lw=1
        )
    return entries


def _simulated_density(ax: Axes, draws: np.ndarray, observed: np.ndarray) -> Line2D:
    edges = _covering(
        _SIMULATED_BINS + 1, np.quantile(draws, [0.001, 0.999]).clip(*_near(observed)), observed
    )
    density = np.histogram(draws, edges)[0] / (len(draws) * np.diff(edges))
    (line,) = ax.plot((edges[1:] + edges[:-1]) / 2, density, color=INK, lw=1.4)
    return line
