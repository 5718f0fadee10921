"""A bootstrap likelihood ratio test, for hypotheses under which the chi-squared law fails."""

import warnings
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import limits
from ...errors import InferenceWarning, InputError
from ...estimation.best import best_estimate
from ...estimation.executors import map_tasks
from ...estimation.job import Run
from ...estimation.multiple_fits import SearchOptions, run_all
from ...estimation.settings import Admissibility, Search
from ...parameters.estimate import Estimate, estimate_in
from ...progress import Progress, reporting
from ...specs import Specification
from ...specs.specification import layout_of, rule_of
from ..dynamics.simulation import simulated_sample
from .comparison import frames_for


@dataclass(frozen=True, eq=False)
class BootstrapTest:
    """The observed ``statistic``, its ``p_value`` among the ``simulated`` ones, and the number of
    replications that ``failed`` and were left out."""

    statistic: float
    p_value: float
    simulated: np.ndarray = field(repr=False)
    failed: int

    def __str__(self) -> str:
        return (
            f"Bootstrap likelihood ratio test: statistic {self.statistic:.4g}, p-value"
            f" {self.p_value:.4g} from {len(self.simulated)} replications ({self.failed} failed)"
        )


class _Work(NamedTuple):
    null: Estimate
    alternative: Specification
    frame: pd.DataFrame  # the alternative's data
    effort: SearchOptions


def _statistic(null: Run, alternative: Run) -> float:
    """Zero where the alternative has no admissible maximum above the null's."""
    base = null.rounds.loglik[null.rounds.ranking()[0]]
    admissible = alternative.rounds.loglik[alternative.rounds.violations == 0]
    return 2 * (admissible.max(initial=base) - base) if base > -np.inf else np.nan


def _replicate(work: _Work, number: int) -> float:
    null, effort, frame = work.null, work.effort, work.frame.copy()
    try:
        sample = simulated_sample(null, np.random.default_rng([number, effort.seed, 1]))
        columns = frame.columns.get_indexer(null.variables)
        frame.iloc[-len(sample) :, columns] = sample[null.variables].to_numpy()[-len(frame) :]
        return _statistic(
            effort.run_here(null.spec, sample), effort.run_here(work.alternative, frame)
        )
    except InputError:
        return np.nan


def _data_of(*given: Any) -> pd.DataFrame | None:
    """The data that these models share, from the one that has the most columns and rows."""
    models = [each for each in given if isinstance(each, Estimate)]
    if len(models) == 2:
        one, other = (model.values for model in models)
        shared = min(len(one), len(other))
        # Samples may differ by the rows that longer lags need.
        spare = abs(models[0].layout.presample - models[1].layout.presample)
        if abs(len(one) - len(other)) > spare or not np.array_equal(one[-shared:], other[-shared:]):
            raise InputError("The two models are not on the same data; say which with data=.")
    frames = [model.data for model in models]
    return max(frames, key=lambda frame: frame.shape[::-1], default=None)


def bootstrap_lr_test(
    alternative: Any,
    null: Any,
    data: Any = None,
    *,
    replications: int = 199,
    rounds: int = 4,
    seed: int = 0,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress = None,
    search: Search | None = None,
    admissibility: Admissibility | None = None,
) -> BootstrapTest:
    """Test fewer regimes against more, or Gaussian regimes against Student ones.

    As in ``lr_test`` the larger model comes first. Both are specifications, or models, which also
    supply the data. Both are estimated afresh on the data and on every sample simulated from the
    null, always with the same search, so that a better search of the data cannot bias the test.
    """
    alternative, null = (estimate_in(each) or each for each in (alternative, null))
    # Two models already explain the same variables, so that none is left out.
    agreed = data is None and all(isinstance(each, Estimate) for each in (alternative, null))
    data = _data_of(alternative, null) if data is None else data
    specs = [each.spec if isinstance(each, Estimate) else each for each in (null, alternative)]
    if data is None or not all(isinstance(spec, Specification) for spec in specs):
        raise InputError("bootstrap_lr_test takes two models, or two specifications and data.")
    if rule_of(specs[0]).is_exact != rule_of(specs[1]).is_exact:
        raise InputError("One likelihood is exact and the other conditional; use the same kind.")
    count = limits.whole_number("replications", replications, 1, limits.REPLICATIONS)
    memory, effort = (
        max(rule_of(spec).presample for spec in specs),
        SearchOptions(rounds, seed, search, admissibility),
    )
    frames = [
        frame if rule_of(spec).is_exact else frame.iloc[memory - rule_of(spec).presample :]
        for spec, frame in zip(specs, frames_for(specs, data, warn=not agreed), strict=True)
    ]
    small, large = (
        layout_of(spec, frame.columns).size for spec, frame in zip(specs, frames, strict=True)
    )
    if large <= small:
        raise InputError(f"Give the larger model first: these have {large} and {small} parameters.")
    runs = run_all(list(map(effort.job, specs, frames)), workers, executor, None)
    if np.all(runs[1].rounds.violations):
        doubt = f"No round found an admissible estimate of {specs[1]}, so the statistic is zero."
        warnings.warn(doubt, InferenceWarning, stacklevel=2)
    work = _Work(best_estimate(runs[0])[0], specs[1], frames[1], effort)
    with reporting(progress, "Replications", count) as advance:
        draws = np.array(map_tasks(_replicate, work, count, advance, workers, executor))
    observed, simulated = _statistic(*runs), draws[~np.isnan(draws)]
    if not len(simulated):
        raise InputError("Every replication failed: the null's estimate cannot be simulated.")
    p_value = (1 + np.sum(simulated >= observed - 1e-6)) / (1 + len(simulated))
    return BootstrapTest(float(observed), float(p_value), simulated, count - len(simulated))
