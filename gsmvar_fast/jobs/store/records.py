"""A model's record as the contents of a store, and back."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from gsmvar_fast.errors import InputError
from gsmvar_fast.record import ModelRecord
from gsmvar_fast.specs.parameters.estimate import Estimate

from . import Contents


def contents_of(record: ModelRecord) -> Contents:
    """The run and the chosen round, or else the parameters themselves."""
    estimate, run = record.estimate, record.run
    contents = Contents(estimate.layout, estimate.frame, estimate.given_shock_names)
    if run is None:
        terms = estimate.terms if estimate.is_shrunk and estimate.has_terms else ()
        return replace(contents, params=estimate.vector, rule=estimate.admissibility, terms=terms)
    return replace(contents, run=run, choice=int(run.rounds.number[record.row]))


def record_in(contents: Contents, path: Path) -> ModelRecord:
    """The model that was saved at ``path``, or else the best round so far."""
    if contents.params is not None:
        layout, frame, names = contents.layout, contents.frame, contents.shock_names
        estimate = Estimate(layout, contents.params, frame, names, None, contents.rule)
        if contents.terms:
            estimate.terms = contents.terms
        return ModelRecord(estimate)
    run, choice = contents.search, contents.choice
    if not len(run.rounds.number):
        raise InputError(
            f"{path} holds no finished round yet, of {run.planned:,} planned. Wait for the run,"
            " or repeat its command to resume it."
        )
    row = None if choice is None else int(np.flatnonzero(run.rounds.number == choice)[0])
    return ModelRecord.of_run(run, contents.shock_names, row)
