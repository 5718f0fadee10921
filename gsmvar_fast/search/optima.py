"""The distinct maxima of a run: how alike they are, and what tells credible from lucky ones."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsmvar_fast.jobs.blas import single_threaded_blas
from gsmvar_fast.specs.normal_form import matching_order
from gsmvar_fast.specs.parameters.likelihood import evaluator_of
from gsmvar_fast.specs.parameters.quantities import Quantities
from gsmvar_kernels.evaluator import Filtered

from .ascent.climber import Climber
from .ascent.space import SearchSpace
from .job import Job, Rounds, Run


def _margins(job: Job, climber: Climber, quantities: Quantities) -> dict[str, float]:
    """How many times a point is within the nearest bounds of admissibility; 1 is on one."""
    root = quantities.root_moduli[:, 0].max()
    limit = job.layout.rule_search.largest_root(job.admissibility.max_root)
    df = quantities.df if quantities.shock_df is None else quantities.shock_df
    with np.errstate(divide="ignore"):
        return climber.margins(climber.space.point_of(quantities)) | {
            "min_df": (df.min() - 2) / np.float64(job.admissibility.min_df - 2),
            "max_root": (1 - root) / (1 - limit) if limit < 1 else limit / root,
        }


_COMPARED_PERIODS = 2000


def _agreement(best: Filtered, other: Filtered) -> float:
    """The share of periods that two maxima classify alike, with their regimes matched."""
    order = matching_order(best.filtered, other.filtered)
    return 1 - 0.5 * abs(best.filtered - other.filtered[:, order]).sum(axis=1).mean()


def optima_table(run: Run, count: float = math.inf) -> pd.DataFrame:
    """The table that ``Model.optima`` documents, with at most ``count`` rows."""
    job, maxima = run.job, run.maxima()
    rows = maxima.rows[: min(count, len(maxima.rows))]
    table = run.rounds.take(rows).table().reset_index().rename_axis("rank")
    table["rounds"] = maxima.hits[: len(rows)]
    climber = Climber(SearchSpace(job.layout, job.frame), job.admissibility)
    details, best = [], None
    for params in run.rounds.params[rows]:
        result = evaluator_of(job.likelihood).filter(params).counted()
        best, sizes = best or result, result.predicted.sum(axis=0)
        margins = _margins(job, climber, job.layout.unpack(params))
        nearest = min(margins, key=margins.__getitem__)
        details.append(
            (sizes.round(1).tolist(), margins[nearest], nearest, _agreement(best, result))
        )
    described = pd.DataFrame(details, table.index, ["sizes", "margin", "bound", "agreement"])
    return table[["loglik", "rounds", "round", "converged", "admissible", "reason"]].join(described)


class _Classification(NamedTuple):
    sizes: np.ndarray  # each regime's periods
    pattern: np.ndarray  # regimes by periods; a small regime counts as much as a large one


class Classifications:
    """The classifications of one job's rounds. Those last asked about are remembered."""

    def __init__(self, job: Job) -> None:
        self._job = job
        self._known: dict[int, _Classification] = {}

    def _of(self, ends: Rounds) -> list[_Classification]:
        self._known = {
            number: self._known.get(number) or self._classification(params)
            for number, params in zip(ends.number.tolist(), ends.params, strict=True)
        }
        return list(self._known.values())

    def _classification(self, params: np.ndarray) -> _Classification:
        filtered = evaluator_of(self._job.likelihood).filter(params).counted().filtered
        weights = filtered[:: -(-len(filtered) // _COMPARED_PERIODS)].T
        shares = weights.mean(axis=1, keepdims=True)
        centred = (weights - shares) / np.sqrt(shares + 1e-12)
        length = np.sqrt(np.linalg.norm(centred @ centred.T) + 1e-12)
        return _Classification(filtered.sum(axis=0), centred / length)

    def sizes(self, ends: Rounds) -> np.ndarray:
        """The periods that each regime holds, as ends by regimes."""
        return np.array([classification.sizes for classification in self._of(ends)])

    @single_threaded_blas
    def likeness(self, ends: Rounds) -> np.ndarray:
        """How alike each two ends classify the periods: from 0 if unrelated to 1 if the same."""
        rows = np.concatenate([classification.pattern for classification in self._of(ends)])
        count, regimes = len(ends.number), self._job.layout.spec.regimes
        return ((rows @ rows.T) ** 2).reshape(count, regimes, count, regimes).sum(axis=(1, 3))
