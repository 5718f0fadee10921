"""Matplotlib figures of a model."""

from .estimates import plot_conditional_moments, plot_densities, plot_series
from .optima import plot_optima_regimes, plot_optima_responses
from .residuals import plot_correlations, plot_qq, plot_residuals
from .search import plot_profiles, plot_rounds

__all__ = [
    "plot_conditional_moments",
    "plot_correlations",
    "plot_densities",
    "plot_optima_regimes",
    "plot_optima_responses",
    "plot_profiles",
    "plot_qq",
    "plot_residuals",
    "plot_rounds",
    "plot_series",
]
