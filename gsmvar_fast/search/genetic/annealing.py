"""A cheap way to a good dating of the regimes, where the weights rest on many lags.

Such weights are all but 0 or 1, so an ascent moves a period only by crawling along a cliff. Fitting
the regimes to softened weights a few times over moves many, for one likelihood each time.
"""

from gsmvar_fast.specs.parameters.layout import Layout

# Of variables times lags.
_LEAST_LAGGED = 36


def anneals(layout: Layout) -> bool:
    """Whether a search of this model anneals its children."""
    is_large = layout.dim * layout.spec.max_lags >= _LEAST_LAGGED
    return is_large and layout.rule.has_stationary_law and layout.spec.regimes > 1
