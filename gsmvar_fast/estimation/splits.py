"""Random ways to divide the sample among regimes. Fitted by least squares, they start a search."""

import numpy as np

from .space import SearchSpace

_LEAST_SHARE = 0.1
# Of the splits for a chain with one-way moves, this share takes the regimes in turn.
_ORDERED_SHARE = 0.8
_SIGNS = np.array([-1.0, 1.0])


class Splitter:
    """Draws series along which periods of one regime might lie together."""

    def __init__(self, space: SearchSpace) -> None:
        self.regimes, sample = space.shape.regimes, space.sample
        self.periods, self._one_way_order = (
            len(space.observed.used),
            space.layout.rule.one_way_order,
        )
        residuals = np.zeros((self.periods, space.shape.dim))
        residuals[space.observed.used] = space.linear_residuals()
        self._levels = sample.values[sample.skip - 1 : -1].T.copy()
        self._residuals = (residuals / residuals.std(axis=0)).T.copy()
        squares = np.vstack([self._residuals**2, (self._residuals**2).mean(axis=0)])
        self._volatility = _smoothed(squares)
        covariates = sample.covariates.T[1:]
        self._single = np.vstack([self._levels, covariates, covariates])
        self._time, self.shares_of_time = np.arange(self.periods), np.linspace(0, 1, self.periods)
        self._numbers = np.arange(self.regimes)

    def rotated(self, weights: np.ndarray, shift: int) -> np.ndarray:
        """Each regime's weights handed on to the regime ``shift`` after it."""
        return weights.take(self._numbers - shift, axis=1)

    def orders(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Rows of the regimes' numbers, shuffled."""
        return rng.permuted(self._numbers[None].repeat(count, axis=0), axis=1)

    def features(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """``count`` series, each of a random kind."""
        kinds = [
            self._by_time,
            self._by_level,
            self._by_volatility,
            self._by_distance,
            self._by_mix,
        ]
        chosen = rng.integers(len(kinds), size=count).tolist()
        out = np.empty((count, self.periods))
        for kind in sorted(set(chosen)):
            rows = [row for row, own in enumerate(chosen) if own == kind]
            out[rows] = kinds[kind](len(rows), rng)
        return out

    def _by_time(self, count: int, rng: np.random.Generator) -> np.ndarray:
        cycles, phase = rng.uniform(0.3, 3.0, (count, 1)), rng.random((count, 1))
        turns = self._time * (cycles / self.periods) + phase
        return abs(turns - np.floor(turns) - 0.5)

    def _by_level(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self._single[rng.integers(len(self._single), size=count)]

    def _by_volatility(self, count: int, rng: np.random.Generator) -> np.ndarray:
        return self._volatility[rng.integers(len(self._volatility), size=count)]

    def _by_distance(self, count: int, rng: np.random.Generator) -> np.ndarray:
        centres = self._levels[:, rng.integers(self.periods, size=count)]
        return ((self._levels[:, None] - centres[:, :, None]) ** 2).sum(axis=0)

    def _by_mix(self, count: int, rng: np.random.Generator) -> np.ndarray:
        series = self._levels if rng.random() < 0.6 else self._residuals
        return (rng.standard_normal((len(series), count, 1)) * series[:, None]).sum(axis=0)

    def splits(self, count: int, rng: np.random.Generator) -> np.ndarray:
        """Weights of shape (count, regimes, periods): each regime takes a slice of what is left."""
        labels = np.zeros((count, self.periods), int)
        # Uneven shares are common, because the best maximum often has one small regime.
        shares = rng.dirichlet(np.full(self.regimes, 0.7), count) + _LEAST_SHARE
        shares /= 1 + _LEAST_SHARE * self.regimes
        if self._one_way_order is not None and rng.random() < _ORDERED_SHARE:
            ends = (shares.cumsum(axis=1) * self.periods)[:, :-1, None]
            labels = self._one_way_order[(self._time >= ends).sum(axis=1)]
            return (labels[:, None, :] == self._numbers[:, None]).astype(float)
        for m in range(1, self.regimes):
            features = self.features(count, rng) * signs(rng, (count, 1))
            labels[lowest(np.where(labels, np.inf, features), shares[:, m] * self.periods)] = m
        return (labels[:, None, :] == self.orders(count, rng)[:, :, None]).astype(float)


def signs(rng: np.random.Generator, shape: tuple[int, int] | None) -> np.ndarray:
    """Random ones and minus ones."""
    return _SIGNS[rng.integers(2, size=shape)]


def lowest(features: np.ndarray, sizes: np.ndarray) -> np.ndarray:
    """A mask of each row's lowest values, ``sizes`` rounded up; of equal ones the first."""
    counts = np.ceil(sizes).astype(int)
    thresholds = np.sort(features)[np.arange(len(features)), counts - 1, None]
    below, tied = features < thresholds, features == thresholds
    return below | tied & (tied.cumsum(axis=1) <= (counts - below.sum(axis=1))[:, None])


def _smoothed(series: np.ndarray) -> np.ndarray:
    """Centred moving averages of each row, of several widths."""
    time, reach = np.arange(series.shape[1]), np.array([[0], [2], [6], [15]])
    low, high = np.maximum(time - reach, 0), np.minimum(time + reach + 1, len(time))
    sums = np.hstack([np.zeros((len(series), 1)), series.cumsum(axis=1)])
    return ((sums[:, high] - sums[:, low]) / (high - low)).reshape(-1, len(time))
