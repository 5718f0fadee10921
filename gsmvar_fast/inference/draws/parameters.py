"""Weighted draws of a model's parameters, whatever made them, and statistics over them."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Self, TypeVar, cast

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import Executor
from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.jobs.executors import map_tasks
from gsmvar_fast.jobs.progress import Progress, reporting
from gsmvar_fast.specs.identification.base import RegimeImpacts
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.relations import with_beta_error

from .bands import ROTATIONS, Drawn

Value = TypeVar("Value")
# It takes a draw, and the draw's position, which may choose its random numbers.
Statistic = Callable[[Estimate, int], Value]

_TOLERATED_FAILURES = 0.05


@dataclass(frozen=True, eq=False)
class Draws:
    """Parameter vectors of the ``estimate``'s model, each with a weight and a label.

    Only the ratios of the ``weights`` count. ``failures`` says why each further draw was left out.
    Forecasts take the ``forecast_rows`` in place of the ``rows``, where the source gives any.
    """

    estimate: Estimate
    rows: np.ndarray
    weights: np.ndarray
    labels: pd.Index
    failures: tuple[str, ...] = ()
    forecast_rows: np.ndarray | None = None
    is_posterior: bool = False  # so that further evidence, such as a scenario, reweights them
    impacts: Sequence[RegimeImpacts] | None = None  # each draw's, where they are known already
    over: str = "parameters"
    beta_errors: np.ndarray | None = None  # by which each draw's estimated relations are off

    @property
    def failed(self) -> int | None:
        """How many draws of the parameters were left out; None if only the rotations vary."""
        return None if self.over == ROTATIONS else len(self.failures)

    def with_impacts(self, impacts: Sequence[RegimeImpacts]) -> Self:
        """The same draws, whose shocks have these impacts."""
        return replace(self, impacts=impacts)

    def picked(self, positions: np.ndarray) -> Self:
        """The draws in these positions."""
        return replace(
            self,
            rows=self.rows[positions],
            weights=self.weights[positions],
            labels=self.labels[positions],
            forecast_rows=None if self.forecast_rows is None else self.forecast_rows[positions],
            beta_errors=None if self.beta_errors is None else self.beta_errors[positions],
            impacts=self.impacts and [self.impacts[at] for at in positions],
        )

    def for_forecasts(self) -> Self:
        """The draws that widen a forecast and leave its centre where it is."""
        return self if self.forecast_rows is None else replace(self, rows=self.forecast_rows)

    def compute(
        self,
        statistic: Statistic[Value],
        title: str = "",
        progress: Progress = None,
        workers: int | None = None,
        executor: Executor | None = None,
    ) -> tuple[list[Value], "Draws"]:
        """The statistic's values on the observed data, and the draws that have one.

        They are computed here, one after another, unless there is an ``executor``.
        """
        work, count = (self, statistic), len(self.rows)
        outcomes: list[Value | Exception] = []
        with reporting(progress, title, count) as advance:
            if executor is not None:
                outcomes = map_tasks(_outcome, work, count, advance, workers, executor)
            else:
                for number in range(count):
                    outcomes.append(_outcome(work, number))
                    advance(1)
        kept = np.array([not isinstance(each, Exception) for each in outcomes])
        errors = [str(each) for each in outcomes if isinstance(each, Exception)]
        failures = (*self.failures, *(error[0].lower() + error[1:] for error in errors))
        if errors:
            worth = count * self.weights[kept].sum() / self.weights.sum()
            noun = ROTATIONS if self.over == ROTATIONS else "refits"
            check_failures(failures, count + len(self.failures), worth, 5, noun)
        left = replace(self.picked(np.flatnonzero(kept)), failures=failures)
        return [each for each in outcomes if not isinstance(each, Exception)], left

    def drawn(self, values: Sequence[np.ndarray] | np.ndarray) -> Drawn:
        """An array for each draw, with the weights that bands need."""
        return Drawn(np.asarray(values), self.weights, self.labels, self.failed, self.over)


def _outcome(work: tuple[Draws, Statistic[Value]], number: int) -> Value | Exception:
    draws, statistic = work
    try:
        draw = draws.estimate.with_params(draws.rows[number])
        if draws.beta_errors is not None:
            draw = with_beta_error(draw, draws.beta_errors[number])
        if draws.impacts:
            draw = draw.with_identification(draw.identification, draws.impacts[number])
        return statistic(draw, number)
    except (InputError, np.linalg.LinAlgError) as error:
        return error.with_traceback(None)


def check_failures(
    reasons: Sequence[str], count: int, worth: float, stacklevel: int, noun: str = "refits"
) -> None:
    """Warn or refuse if too many of ``count`` draws failed; the rest weigh as much as ``worth``."""
    if count - worth <= _TOLERATED_FAILURES * count:
        return
    commonest = pd.Series(reasons).mode()[0]
    report = f"{len(reasons)} of {count} {noun} failed, most because {commonest.rstrip('.')}."
    if count - len(reasons) < 2 or not worth:
        advice = " The model is too fragile to bootstrap; simplify it." * (noun != ROTATIONS)
        raise InputError(report + advice)
    warnings.warn(f"{report} Bands rest on the others.", InferenceWarning, stacklevel=stacklevel)


class DeferredDraws:
    """At ``most`` so many draws, made once, when a result's arguments and size have proved good."""

    def __init__(self, most: int = 0, source: Draws | Callable[[], Draws] | None = None) -> None:
        self.most, self._source = most, source

    def __call__(self) -> Draws | None:
        if callable(self._source):
            self._source = self._source()
        return self._source

    def then(self, change: Callable[[Draws], Draws]) -> "DeferredDraws":
        """These draws, if there are any, after a change that waits as they do."""
        return (
            DeferredDraws(self.most, lambda: change(cast("Draws", self()))) if self.most else self
        )

    def of(
        self,
        statistic: Statistic[np.ndarray],
        title: str = "",
        progress: Progress = None,
        workers: int | None = None,
        executor: Executor | None = None,
    ) -> Drawn | None:
        """The draws of a statistic that is an array; None if no draws were asked for."""
        if (draws := self()) is None:
            return None
        values, left = draws.compute(statistic, title, progress, workers, executor)
        return left.drawn(values)


def path_cuts(weights: np.ndarray, first: int, last: int) -> list[int]:
    """Where each draw's share of a range of paths begins, and where the last one's ends."""
    reached = np.append(0.0, np.cumsum(weights / weights.max()))
    cuts = (reached * ((last - first) / reached[-1]) + first).astype(int)
    return np.where(reached < reached[-1], cuts, last).tolist()
