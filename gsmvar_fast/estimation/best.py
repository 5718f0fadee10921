"""The choice of an estimate among the rounds."""

from typing import TypeVar

import numpy as np

from ..errors import InputError
from ..specs.fixed import FixedModel
from .job import Job, Rounds

Fixed = TypeVar("Fixed", bound=FixedModel)


def best_model(kind: type[Fixed], job: Job, rounds: Rounds) -> tuple[Fixed, int]:
    """The best round as a model, and its row."""
    for row in rounds.ranking(job.handicap):
        if rounds.loglik[row] > -np.inf:
            try:
                return kind(job.layout, rounds.params[row], job.frame, None, job.likelihood), int(
                    row
                )
            except InputError:  # on the boundary, within rounding
                continue
    raise InputError(
        f"None of the {len(rounds.number)} rounds found valid parameters for {job.layout.spec}."
        " The data may be explosive, or the constraints impossible to meet."
    )
