"""The marginal likelihoods of a table's models, as further tasks of its long job."""

import warnings
from collections.abc import Mapping
from typing import Any

from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.jobs.long_jobs import LongJob, Running, TaskKey
from gsmvar_fast.record import ModelRecord
from gsmvar_fast.search.job import Run

from ..draws.posterior.evidence import Evidence, evidence_of, lacks_constant
from ..draws.posterior.sampling import CHAINS, sample_chains, source_of

_STEP = "Marginal likelihoods"


def _evidence(runs: Mapping[int, Run], task: TaskKey) -> Evidence:
    run = runs[task[1]]
    if not run.job.layout.spec.prior:
        return Evidence()
    try:
        source = source_of(ModelRecord.of_run(run))
        if reason := lacks_constant(source.estimate):
            return Evidence(reason=reason)
        return evidence_of(sample_chains(source, None, CHAINS, run.job.seed, Running(workers=1)))
    except InputError as error:
        return Evidence(reason=str(error).rstrip("."))


def marginal_columns(
    job: LongJob, runs: Mapping[int, Run], count: int
) -> dict[int, dict[str, Any]]:
    """The columns of each of these runs, out of ``count``; NaN without a prior."""
    job.plan(_STEP, count)
    with job.reporting(_STEP) as reporter:
        found = job.run(_evidence, runs, [(_STEP, at) for at in runs], Evidence, reporter)
    by_run = dict(zip(runs, found, strict=True))
    for at, each in by_run.items():
        if each.reason:
            message = f"{runs[at].job.layout.spec} has no marginal likelihood: {each.reason}."
            warnings.warn(message, InferenceWarning, stacklevel=3)
    names = "log_marginal_likelihood", "log_marginal_likelihood_error"
    return {at: dict(zip(names, each, strict=False)) for at, each in by_run.items()}
