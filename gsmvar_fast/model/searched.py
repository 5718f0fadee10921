"""A model's search: its rounds, the other maxima, and re-estimation."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Self

import numpy as np
import pandas as pd

from .. import limits
from ..analysis import conversions
from ..analysis.results import plots
from ..errors import InputError
from ..estimation import doubts
from ..estimation.best import best_model
from ..estimation.job import Run
from ..estimation.optima import optima_table
from ..estimation.settings import Admissibility, Search
from ..estimation.settlement import settlement_of
from ..estimation.starts import starting_points
from ..progress import Progress
from ..specs.data import data_doubts
from ..specs.fixed import FixedModel
from ..specs.layout import Layout

if TYPE_CHECKING:
    from matplotlib.figure import Figure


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
        """The distinct admissible maxima, best first.

        ``rounds`` says how many rounds reached each, and ``sizes`` how many periods its regimes
        hold. ``margin`` is how many times it is within its nearest ``bound`` of the admissibility
        rule; 1 is on it. ``agreement`` is the share of periods that it dates as the best one does.
        """
        return optima_table(self._search)

    @property
    def settled(self) -> bool:
        """Whether the search went on until new maxima had stopped appearing near the top."""
        return settlement_of(self._search).is_settled

    def alternative(self, rank: int | None = None, *, round: int | None = None) -> Self:
        """The model of a row of ``optima`` (0 is the best), or of any round."""
        rounds = self._search.rounds
        if (rank is None) == (round is None):
            raise InputError("Give either the rank of a maximum or round=.")
        if round is None:
            ranked = rounds.number[self._search.maxima().rows]
            if limits.whole_number("rank", rank, 0) >= len(ranked):
                raise InputError(f"rank is {rank}, but the ranks run 0 to {len(ranked) - 1}.")
            round = ranked[rank]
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
        notes += doubts.bound_doubts(self, self._admissibility)
        return notes + doubts.parameter_doubts(self)

    def plot_optima(
        self, shock: int | str | None = None, *, count: int = 4, **options: Any
    ) -> Figure:
        """The ``count`` leading maxima side by side: their regimes, or responses to ``shock``.

        ``options`` are those of ``girf``. By default all maxima start from the data's histories.
        """
        count = min(limits.whole_number("count", count), len(self._search.maxima().rows))
        models: list[Any] = [self.alternative(rank) for rank in range(count)]
        if shock is None:
            if options:
                raise InputError(f"{', '.join(options)}: only for responses; name a shock too.")
            return plots().plot_optima_regimes(models)
        if "regime" in options or not isinstance(options.get("bootstrap", 0), int | None):
            raise InputError(
                "Each maximum has its own regimes and refits: choose the histories with history=,"
                " and give bootstrap= as a number."
            )
        if np.ndim(shock) or np.ndim(options.get("size", 1)):
            raise InputError("plot_optima draws one shock of one size at a time.")
        options = {"history": "data", "seed": 0, "levels": 0.9, **options}
        return plots().plot_optima_responses(
            models, [each.girf(shock, **options) for each in models]
        )

    def refine(self) -> Self:
        """Ascend further from these parameters."""
        return self.spec.fit(self._data, start=self, admissibility=self._admissibility)

    def refit(
        self,
        *,
        rounds: int | None = None,
        max_seconds: float | None = None,
        seed: int = 0,
        workers: int | None = None,
        executor: Any = None,
        store: Any = None,
        overwrite: bool = False,
        progress: Progress = None,
        search: Search | None = None,
        admissibility: Admissibility | None = None,
        **changes: Any,
    ) -> Self:
        """Re-estimate with fields of the specification changed, such as ``structure=``.

        It ascends from this estimate, in the orders of regimes and the orders and signs of shocks
        that suit the new constraints best, and then searches afresh in case the maximum has moved:
        until that is settled, or for ``rounds`` further rounds. The other arguments are those of
        ``Specification.fit``; the admissibility rule defaults to this model's.
        """
        spec, fresh = self.spec.replace(**changes), rounds
        if fresh is not None:
            starts = starting_points(Layout(spec, self._layout.columns), self._data, self)
            fresh = len(starts) + limits.whole_number("rounds", fresh, 0)
        best = spec.fit(
            self._data,
            start=self,
            rounds=fresh or "settle",
            max_seconds=max_seconds,
            seed=seed,
            workers=workers,
            executor=executor,
            store=store,
            overwrite=overwrite,
            progress=progress,
            search=search,
            admissibility=self._admissibility if admissibility is None else admissibility,
        )
        # Among equal maxima, those from this estimate keep its order of shocks.
        near = best.rounds.loc[: len(best._search.job.starts) - 1]
        near = near[near.admissible & (abs(near.loglik - best.loglik) < 1e-6)]
        if near.empty:
            return best
        names = self._shock_names if spec.structure == self.spec.structure else None
        nearest = self._from_run(best._search, names, best.rounds.index.get_loc(near.index[0]))
        if store is not None:
            nearest.save(store)  # type: ignore[attr-defined]
        return nearest

    def to_gaussian(self, regimes: Any = None) -> Self:
        """Make Student regimes Gaussian, by default those with df above 100, and re-estimate."""
        switched = conversions.with_gaussian_regimes(self, regimes)
        if self._frame is None:
            return switched
        return switched.spec.fit(self._frame, start=switched, admissibility=self._admissibility)
