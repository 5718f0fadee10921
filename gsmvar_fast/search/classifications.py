"""How alike two maxima date the regimes, whatever the regimes' numbers."""

from typing import NamedTuple

import numpy as np

from gsmvar_fast.jobs.blas import single_threaded_blas
from gsmvar_fast.specs.parameters.likelihood import evaluator_of

from .job import Job, Rounds

_COMPARED_PERIODS = 2000


class _Dating(NamedTuple):
    sizes: np.ndarray  # each regime's periods
    pattern: np.ndarray  # regimes by periods; a small regime counts as much as a large one


class Datings:
    """Of the ends of one job's rounds. It remembers those that it was last asked about."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._known: dict[int, _Dating] = {}

    def _of(self, ends: Rounds) -> list[_Dating]:
        self._known = {
            number: self._known.get(number) or self._dating(params)
            for number, params in zip(ends.number.tolist(), ends.params, strict=True)
        }
        return list(self._known.values())

    def _dating(self, params: np.ndarray) -> _Dating:
        filtered = evaluator_of(self._job.likelihood).filter(params).counted().filtered
        weights = filtered[:: -(-len(filtered) // _COMPARED_PERIODS)].T
        shares = weights.mean(axis=1, keepdims=True)
        centred = (weights - shares) / np.sqrt(shares + 1e-12)
        length = np.sqrt(np.linalg.norm(centred @ centred.T) + 1e-12)
        return _Dating(filtered.sum(axis=0), centred / length)

    def sizes(self, ends: Rounds) -> np.ndarray:
        """Ends by regimes: the periods that each holds."""
        return np.array([dating.sizes for dating in self._of(ends)])

    @single_threaded_blas
    def likeness(self, ends: Rounds) -> np.ndarray:
        """Ends by ends: from 0 for unrelated datings to 1 for the same."""
        rows = np.concatenate([dating.pattern for dating in self._of(ends)])
        count, regimes = len(ends.number), self._job.layout.spec.regimes
        return ((rows @ rows.T) ** 2).reshape(count, regimes, count, regimes).sum(axis=(1, 3))
