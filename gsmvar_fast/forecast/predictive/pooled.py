"""The posterior predictive distribution: paths that each take one draw of the parameters."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import special

from .distributions import Empirical
from .origins import AIMED_PATHS, PathLaws, Prediction, PredictiveDistributions

# A density far in a tail is taken again under so many of the draws.
_AIMING_DRAWS = 20


@dataclass(frozen=True)
class PooledPaths:
    """Each path's last law, for the paths of all draws."""

    parts: Sequence[PathLaws]

    @property
    def mean(self) -> np.ndarray:
        """By variable and path."""
        return np.concatenate([part.mean for part in self.parts], axis=-1)

    def log_terms(self, points: np.ndarray) -> np.ndarray:
        """By component, variable, path and point."""
        return np.concatenate([part.log_terms(points) for part in self.parts], axis=2)

    def part(self, rows: slice, columns: slice) -> "PooledPaths":
        """These variables, and these of each draw's paths."""
        return PooledPaths([each.part(rows, columns) for each in self.parts])


@dataclass(frozen=True)
class PosteriorPredictive(PredictiveDistributions):
    """The distributions over these ``rows`` of parameters, among which the paths are shared."""

    rows: np.ndarray | None = None

    @cached_property
    def _members(self) -> list[PredictiveDistributions]:
        assert self.rows is not None
        settings, paths = self.settings, self.settings.paths // len(self.rows)
        seeds = np.random.default_rng(settings.seed).integers(2**63, size=len(self.rows))
        return [
            PredictiveDistributions(
                self.estimate.with_params(row),
                settings._replace(paths=paths, seed=seed),
                self.frame,
                self.first,
                simulates_all=True,
            )
            for row, seed in zip(self.rows, seeds.tolist(), strict=True)
        ]

    def predictions(self, origins: np.ndarray) -> Iterator[Prediction]:
        for found in zip(*(each.predictions(origins) for each in self._members), strict=True):
            laws = [each.distribution for each in found]
            draws = [law.draws for law in laws if isinstance(law, Empirical)]
            last = PooledPaths([each.by_path for each in found if each.by_path])
            yield found[0]._replace(distribution=Empirical(np.dstack(draws)), by_path=last)

    def aimed(self, prediction: Prediction, variable: int, value: float, paths: int) -> float:
        chosen = self._members[:: -(-len(self._members) // _AIMING_DRAWS)]
        share = max(paths // len(chosen), AIMED_PATHS // 10)
        densities = [each.aimed(prediction, variable, value, share) for each in chosen]
        return float(special.logsumexp(densities)) - math.log(len(chosen))


def pooled(plain: PredictiveDistributions, rows: np.ndarray) -> PosteriorPredictive:
    """The distributions with the parameters integrated out; each draw gets at least two paths."""
    paths = max(plain.settings.paths // len(rows), 2) * len(rows)
    plain = replace(plain, settings=plain.settings._replace(paths=paths))
    return PosteriorPredictive(plain.estimate, plain.settings, plain.frame, plain.first, rows=rows)
