"""Choosing the order of a model."""

import itertools
from typing import Any

import pandas as pd

from .. import limits
from ..errors import InputError
from ..estimation.best import best_model
from ..estimation.doubts import hits
from ..estimation.job import Run
from ..estimation.many import Effort, run_all
from ..estimation.settings import Admissibility, Search
from ..progress import Progress
from ..specs import GSMVAR, Specification
from ..specs.data import as_list, warn_of_doubts
from ..specs.fixed import FixedModel


def criteria(run: Run) -> dict[str, Any]:
    """One row of a table of estimates."""
    model, row = best_model(FixedModel, run.job, run.rounds)
    return {
        "parameters": model._layout.size,
        **{name: getattr(model, name) for name in ("nobs", "loglik", "aic", "hqic", "bic")},
        "admissible": not run.rounds.violations[row],
        "hits": hits(run, model.loglik),
        "rounds": run.planned,
    }


def select(
    data: Any,
    lags: Any = (1, 2, 3, 4),
    gaussian: Any = (1, 2),
    student: Any = 0,
    *,
    model: type[Specification] = GSMVAR,
    common_sample: bool = True,
    rounds: int | None = None,
    seed: int = 0,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress = None,
    search: Search | None = None,
    admissibility: Admissibility | None = None,
    **options: Any,
) -> pd.DataFrame:
    """Fit every combination of lags and numbers of regimes; a row of criteria for each.

    ``model`` is the family, and ``options`` its other arguments, such as ``exact=True``. Criteria
    compare only on the same observations, so ``common_sample`` drops the first rows for shorter
    lags; an exact likelihood counts all rows anyway. ``hits`` is how many rounds reached the
    maximum. The other arguments are those of ``Specification.fit``.
    """
    if not (isinstance(model, type) and issubclass(model, Specification)):
        raise InputError(f"model must be a family such as GSMVAR or MSVAR, not {model!r}.")
    grid = list(itertools.product(as_list(gaussian), as_list(student), as_list(lags)))
    specs = [model(p, normal, heavy, **options) for normal, heavy, p in grid if normal or heavy]
    limits.whole_number("The number of models with at least one regime", len(specs), 1, 10_000)
    frame, memory = specs[0].frame_of(data), max(spec.memory for spec in specs)
    effort = Effort(rounds, seed, search, admissibility)
    jobs = [
        effort.job(
            spec,
            frame.iloc[memory - spec.memory :] if common_sample and not spec.is_exact else frame,
        )
        for spec in specs
    ]
    warn_of_doubts(frame, jobs[0][0].layout.variables)
    return pd.DataFrame(
        {"lags": spec.lags, "gaussian": spec.gaussian, "student": spec.student, **criteria(run)}
        for spec, run in zip(specs, run_all(jobs, workers, executor, progress), strict=True)
    )
