"""The figure of a Markov chain's transition probabilities."""

from matplotlib.figure import Figure

from gsmvar_fast.forecast.conditional import transition_probabilities
from gsmvar_fast.specs.parameters.estimate import Estimate

from . import canvas
from .canvas import INK
from .shading import mark_skipped
from .transition_function import plot_transition_function


def plot_transitions(estimate: Estimate) -> Figure:
    """See ``Model.plot_transitions``."""
    if estimate.layout.combination.averages:
        return plot_transition_function(estimate)
    chances, regimes = transition_probabilities(estimate), estimate.spec.regimes
    names = estimate.layout.rule_data.covariate_names
    figure, axes = canvas.stack([*(f"from regime {m}" for m in range(regimes)), *names])
    times, entries = canvas.time_axis(axes[-1], estimate.periods), {}
    for origin, ax in enumerate(axes[:regimes]):
        for m in range(regimes):
            (entries[f"to regime {m}"],) = ax.plot(
                times, chances[:, origin, m], color=canvas.colour(m, regimes), linewidth=1.0
            )
        ax.set(ylim=(-0.03, 1.03), yticks=[0, 0.5, 1])
    for ax, column in zip(axes[regimes:], estimate.observed.covariates.T[1:], strict=True):
        ax.plot(times, column, color=INK, linewidth=0.9)
    axes[0].set_title("Transition probabilities", fontsize=9, loc="left")
    figure.align_ylabels()
    canvas.add_legend(figure, entries | mark_skipped(axes, times, estimate))
    return figure
