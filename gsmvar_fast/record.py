"""What stands behind a ``Model``: its estimate, the search that found it, and its curvature."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path
from typing import Protocol

import numpy as np

from . import limits
from .data.frames import data_notes
from .errors import InputError
from .inference.active_constraints import edges_of
from .inference.derivatives import Curvature, curvature_of
from .jobs.store import Contents, StoredRegimes
from .messages import input_error
from .search import notes
from .search.ascent.bounds import Bound, binding_bounds
from .search.best import best_estimate, estimate_of
from .search.job import Run
from .search.settings import Admissibility
from .specs.identification.base import RegimeImpacts
from .specs.parameters.estimate import Estimate
from .specs.regime_names import named_alike
from .structural.identification.carrying import stored_shocks, with_stored_shocks


@dataclass(frozen=True, eq=False)
class ModelRecord:
    """An ``estimate`` and, if a search found it, that ``run`` and the ``row`` of its round."""

    estimate: Estimate
    run: Run | None = None
    row: int = 0

    @classmethod
    def of_run(
        cls, run: Run, shock_names: Sequence[str] | None = None, row: int | None = None
    ) -> ModelRecord:
        """The record of one row of a run's rounds; by default of the best."""
        estimate, row = best_estimate(run) if row is None else (estimate_of(run, row), row)
        return cls(estimate.with_shock_names(shock_names), run, row)

    @property
    def search(self) -> Run:
        """The run, for what cannot do without one."""
        if self.run is None:
            raise input_error("This model was not estimated, so it has no rounds; use `spec.fit`.")
        return self.run

    @property
    def admissibility(self) -> Admissibility:
        """The rule of the estimation. Given parameters are judged by the default one."""
        return self.estimate.admissibility or Admissibility()

    @cached_property
    def bounds(self) -> list[Bound]:
        """The bounds of the admissibility rule that bind."""
        return binding_bounds(self.estimate, self.admissibility)

    @cached_property
    def curvature(self) -> Curvature:
        """The likelihood's derivatives, given the constraints that bind."""
        return curvature_of(self.estimate, edges_of(self.estimate, self.bounds))

    def notes(self) -> list[str]:
        """The sentences that say what to know before trusting the estimate, search and data."""
        estimate, found = self.estimate, []
        if self.run is not None:
            found += notes.failures(estimate, self.run, self.row)
            found += notes.search_notes(self.run, estimate.objective_value)
            found += notes.small_regime_notes(self.run, self.row)
            found += data_notes(estimate.data, estimate.layout.stationary_variables)
        found += notes.bound_notes(estimate, self.admissibility)
        found += notes.parameter_notes(estimate)
        if isinstance(estimate.impacts, RegimeImpacts):
            found += estimate.impacts.notes
        return found

    def alternative(self, rank: int | None, number: int | None) -> ModelRecord:
        """The record of the maximum of this ``rank``, or of the round of this ``number``."""
        run = self.search
        if (rank is None) == (number is None):
            raise input_error("Give either the rank of a maximum or `round=`.")
        if rank is not None:
            ranked = run.rounds.number[run.maxima().rows]
            if (rank := limits.whole_number("rank", rank, 0)) >= len(ranked):
                raise InputError(f"rank is {rank}, but the ranks run 0 to {len(ranked) - 1}.")
            number = ranked[rank]
        number = limits.whole_number("round", number, 0)
        rows = np.flatnonzero((run.rounds.number == number) & (run.rounds.loglik > -np.inf))
        if not len(rows):
            raise InputError(f"Round {number} has no estimate; see model.rounds.")
        return self.of_run(run, self.estimate.given_shock_names, int(rows[0]))


class Fitted(Protocol):
    """A `Model`, for the layers that it stands on."""

    _record: ModelRecord


def record_of(model: Fitted) -> ModelRecord:
    """The one way behind a model's public face."""
    return model._record


def contents_of(record: ModelRecord) -> Contents:
    """The run and the chosen round, or else the parameters themselves."""
    estimate, run = record.estimate, record.run
    contents = Contents(estimate.layout, estimate.frame, estimate.given_shock_names)
    number = None if run is None else int(run.rounds.number[record.row])
    regimes = StoredRegimes(names, number) if (names := estimate.given_regime_names) else None
    contents = replace(contents, shocks=stored_shocks(estimate), regimes=regimes)
    if run is None:
        terms = estimate.terms if estimate.is_shrunk and estimate.has_terms else ()
        return replace(contents, params=estimate.vector, rule=estimate.admissibility, terms=terms)
    return replace(contents, run=run, choice=number)


def record_in(contents: Contents, path: Path) -> ModelRecord:
    """The model that was saved at ``path``, or else the best round so far."""
    if contents.params is not None:
        layout, frame, names = contents.layout, contents.frame, contents.shock_names
        estimate = Estimate(layout, contents.params, frame, names, None, contents.rule)
        if contents.terms:
            estimate.terms = contents.terms
        estimate = estimate.with_regime_names(contents.regimes.names if contents.regimes else None)
        return ModelRecord(with_stored_shocks(estimate, contents.shocks))
    run, choice = contents.search, contents.choice
    if not len(run.rounds.number):
        raise InputError(
            f"{path} holds no finished round yet, of {run.planned:,} planned. Wait for the run,"
            " or repeat its command to resume it."
        )
    row = None if choice is None else int(np.flatnonzero(run.rounds.number == choice)[0])
    record = with_stored_regimes(ModelRecord.of_run(run, contents.shock_names, row), contents)
    return replace(record, estimate=with_stored_shocks(record.estimate, contents.shocks))


def with_stored_regimes(record: ModelRecord, contents: Contents) -> ModelRecord:
    """The record of any round of a stored run, with the names that one round's regimes have."""
    if (stored := contents.regimes) is None:
        return record
    row = int(np.flatnonzero(contents.search.rounds.number == stored.round)[0])
    if row == record.row:
        return replace(record, estimate=record.estimate.with_regime_names(stored.names))
    named = estimate_of(contents.search, row).with_regime_names(stored.names)
    return replace(record, estimate=named_alike(named, record.estimate))
