"""A cheap way to a good dating of the regimes, where the weights rest on many lags.

Such weights are all but 0 or 1, so an ascent moves a period only by crawling along a cliff. Fitting
the regimes to softened weights a few times over moves many, for one likelihood each time.
"""

import numpy as np

from ..parameters.layout import Layout

# Of variables times lags.
_LEAST_LAGGED = 36
# Log odds grow with the lags' length. They are scaled as if that were in this range.
_SOFTEST, _HARDEST = 3.6, 14.4
# A small regime is held at this many times the fewest periods that it may have.
_MARGINS = (1.05, 1.5)


def anneals(layout: Layout) -> bool:
    """Whether a search of this model anneals its children."""
    is_large = layout.dim * layout.spec.max_lags >= _LEAST_LAGGED
    return is_large and layout.rule.has_stationary_law and layout.spec.regimes > 1


class Softener:
    """Softens the weights of one brood, each child's by its own random amount."""

    def __init__(
        self, layout: Layout, fewest_periods: np.ndarray, count: int, rng: np.random.Generator
    ) -> None:
        self._least = rng.uniform(*_MARGINS, (count, 1)) * fewest_periods
        lengths = _SOFTEST * (_HARDEST / _SOFTEST) ** rng.random((count, 1, 1))
        self._powers = lengths / (layout.dim * layout.spec.max_lags)

    def softened(self, weights: np.ndarray) -> np.ndarray:
        """A power of the weights, with the odds of a small regime raised until it has enough."""
        count, regimes, periods = weights.shape
        logs = self._powers * np.log(weights + 1e-300)
        least = np.minimum(self._least, (periods - 1) / regimes).astype(int)
        for m in range(regimes):
            deficits = np.sort(np.delete(logs, m, axis=1).max(axis=1) - logs[:, m])
            logs[:, m] += deficits[np.arange(count), least[:, m], None].clip(0)
        odds = np.exp(logs - logs.max(axis=1, keepdims=True))
        return odds / odds.sum(axis=1, keepdims=True)
