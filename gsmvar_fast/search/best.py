"""The choice of an estimate among the rounds."""

import numpy as np

from gsmvar_fast.errors import InputError
from gsmvar_fast.specs.parameters.estimate import Estimate

from .job import Run


def estimate_of(run: Run, row: int) -> Estimate:
    """Where one of the rounds ended."""
    job, params = run.job, run.rounds.params[row]
    return Estimate(job.layout, params, job.frame, None, job.likelihood, job.admissibility)


def best_estimate(run: Run) -> tuple[Estimate, int]:
    """The best round's estimate, and its row."""
    for row in run.rounds.ranking(run.job.handicap).tolist():
        if run.rounds.loglik[row] > -np.inf:
            try:
                return estimate_of(run, row), row
            except InputError:  # on the boundary, within rounding
                continue
    raise InputError(
        f"None of the {len(run.rounds.number)} rounds found valid parameters for"
        f" {run.job.layout.spec}. The data may be explosive, or the constraints impossible to meet."
    )
