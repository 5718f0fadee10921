"""A model's search: its rounds, the other maxima, and re-estimation."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np
import pandas as pd

from .. import limits
from ..analysis import conversions
from ..errors import InputError
from ..estimation import doubts
from ..estimation.best import best_model
from ..estimation.job import Run, default_rounds
from ..estimation.plan import make_job
from ..estimation.settings import Admissibility
from ..specs.data import data_doubts
from ..specs.fixed import FixedModel
from ..specs.layout import Layout


class Searched(FixedModel):
    """The part of ``Model`` that knows how it was estimated."""

    _run: Run | None = None
    _row = 0  # in that run's rounds

    @classmethod
    def _from_run(
        cls, run: Run, shock_names: Sequence[str] | None = None, row: int | None = None
    ) -> Self:
        """The model of one row of the rounds; by default the best."""
        if row is None:
            model, row = best_model(cls, run.job, run.rounds)
        else:
            model = cls(
                run.job.layout, run.rounds.params[row], run.job.frame, None, run.job.likelihood
            )
        model._run, model._row = run, row
        model._shock_names = None if shock_names is None else tuple(shock_names)
        return model

    @property
    def _search(self) -> Run:
        if self._run is None:
            raise InputError("This model was not estimated, so it has no rounds; use spec.fit.")
        return self._run

    @property
    def _admissibility(self) -> Admissibility:
        return Admissibility() if self._run is None else self._run.job.admissibility

    @property
    def rounds(self) -> pd.DataFrame:
        """Each round's loglik, converged, admissible, reason and number of evaluations."""
        return self._search.rounds.table()

    @property
    def optima(self) -> pd.DataFrame:
        """The distinct admissible maxima, best first, with how many rounds reached each."""
        return self._search.rounds.optima()

    def alternative(self, rank: int | None = None, *, round: int | None = None) -> Self:
        """The model of a row of ``optima`` (0 is the best), or of any round."""
        rounds = self._search.rounds
        if (rank is None) == (round is None):
            raise InputError("Give either the rank of a maximum or round=.")
        if round is None:
            optima = self.optima
            if limits.whole_number("rank", rank, 0) >= len(optima):
                raise InputError(f"rank is {rank}, but the ranks run 0 to {len(optima) - 1}.")
            round = optima["round"][rank]
        rows = np.flatnonzero((rounds.number == round) & (rounds.loglik > -np.inf))
        if not len(rows):
            raise InputError(f"Round {round} has no estimate; see model.rounds.")
        return self._from_run(self._search, self._shock_names, int(rows[0]))

    @property
    def notes(self) -> list[str]:
        """Doubts about the estimate, the search and the data, as ``summary`` prints them."""
        notes = []
        if self._run is not None:
            notes += doubts.failures(self, self._run, self._row)
            notes += doubts.search_doubts(self._run, self.loglik)
            notes += data_doubts(self._data, self.variables)
        return notes + doubts.parameter_doubts(self)

    def refine(self) -> Self:
        """Ascend further from these parameters."""
        return self.spec.fit(self._data, start=self, admissibility=self._admissibility)

    def refit(self, **changes: Any) -> Self:
        """Re-estimate with fields of the specification changed, such as ``structure=``.

        It ascends from this estimate, in the orders of regimes and the orders and signs of shocks
        that suit the new constraints best, and also searches afresh in case the maximum has moved.
        ``spec.fit(data, start=model)`` only ascends.
        """
        spec, rule = self.spec.replace(**changes), self._admissibility
        job = make_job(Layout(spec, self._layout.columns), self._data, start=self)
        rounds = len(job.starts) + default_rounds(job.layout, len(job.frame))
        best = spec.fit(job.frame, start=self, rounds=rounds, admissibility=rule)
        # Among equal maxima, those from this estimate keep its order of shocks.
        near = best.rounds[: len(job.starts)]
        near = near[near.admissible & (abs(near.loglik - best.loglik) < 1e-6)]
        if near.empty:
            return best
        names = self._shock_names if spec.structure == self.spec.structure else None
        return self._from_run(best._search, names, int(near.index[0]))

    def to_gaussian(self, regimes: Any = None) -> Self:
        """Make Student regimes Gaussian, by default those with df above 100, and re-estimate."""
        switched = conversions.with_gaussian_regimes(self, regimes)
        if self._frame is None:
            return switched
        return switched.spec.fit(self._frame, start=switched, admissibility=self._admissibility)
