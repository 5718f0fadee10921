"""Matplotlib figures of a model and of its results."""

from .estimates import plot_conditional_moments, plot_densities, plot_series
from .optima import plot_optima_regimes, plot_optima_responses
from .projections import plot_decomposition, plot_forecast, plot_simulation
from .residuals import plot_correlations, plot_qq, plot_residuals
from .responses import plot_responses
from .search import plot_profiles, plot_rounds

__all__ = [
    "plot_conditional_moments",
    "plot_correlations",
    "plot_decomposition",
    "plot_densities",
    "plot_forecast",
    "plot_optima_regimes",
    "plot_optima_responses",
    "plot_profiles",
    "plot_qq",
    "plot_residuals",
    "plot_responses",
    "plot_rounds",
    "plot_series",
    "plot_simulation",
]
