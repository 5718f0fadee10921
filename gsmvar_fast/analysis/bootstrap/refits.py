"""Estimates from simulated samples, each started at the estimate and matched to it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple, TypeVar

import numpy as np
import pandas as pd

from gsmvar_kernels.search.ascent import CONVERGED, FLAGS

from ... import limits
from ...errors import InferenceWarning, InputError
from ...estimation.climber import Climber
from ...estimation.executors import check_halt, halt_flag, map_tasks
from ...estimation.settings import Admissibility, Search, reason_of
from ...parameters.estimate import Estimate
from ...parameters.validation import checked_parts
from ...progress import Progress, reporting
from ..results import Seed, central_band, generator, kernel_seed
from .bias import corrected
from .matching import matched
from .resampling import Resample, parametric_sample, wild_sample

Answer = TypeVar("Answer")

_TOLERANCE = 1e-7
_TOLERATED_FAILURES = 0.05


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """``params`` has a row per successful refit; ``failures`` gives the reason of each other one.

    ``uncorrected`` is ``params`` before the bias was taken out. ``inadmissible`` names the refits
    that converged, and are kept, although they break the admissibility rule. ``observed_lags``
    lists the replications that were drawn after the data's own lags.
    Pass it as ``bootstrap=`` to ``girf``, ``forecast`` or ``linear_irf``.
    """

    params: pd.DataFrame = field(repr=False)
    failures: pd.Series = field(repr=False)
    estimate: pd.Series = field(repr=False)
    uncorrected: pd.DataFrame = field(repr=False)
    inadmissible: pd.Series = field(repr=False)
    observed_lags: pd.Index = field(repr=False)

    def __repr__(self) -> str:
        return (
            f"Bootstrap({len(self.params)} refits, {len(self.failures)} failed;"
            f" {len(self.inadmissible)} inadmissible, {len(self.observed_lags)} on observed lags)"
        )

    @property
    def std_errors(self) -> pd.Series:
        """The standard deviations of the refits."""
        return self.params.std().rename("std_errors")

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Percentile intervals of the parameters."""
        bounds = central_band(self.params.to_numpy(), level).T
        return pd.DataFrame(bounds, self.params.columns, ["lower", "upper"])


class _Request(NamedTuple):
    model: Estimate
    admissibility: Admissibility
    sampler: Callable[[Estimate, np.random.Generator], Resample]
    seed: int


class _Refit(NamedTuple):
    """``remark`` says why there are no ``params``, or which part of the rule they break."""

    params: np.ndarray | None
    remark: str
    keeps_lags: bool


def _refit(request: _Request, number: int) -> _Refit:
    model = request.model
    try:
        sample = request.sampler(model, np.random.default_rng([number, request.seed]))
    except InputError:
        return _Refit(None, "the simulated sample exploded", False)
    try:
        return _Refit(*_ascend(model, sample, request.admissibility), sample.keeps_lags)
    except (InputError, np.linalg.LinAlgError):
        return _Refit(None, "the refit is on the edge of the parameter space", sample.keeps_lags)


def _ascend(
    model: Estimate, sample: Resample, admissibility: Admissibility
) -> tuple[np.ndarray | None, str]:
    """The rule chooses among rival maxima. The one next to the truth needs only to converge."""
    space, layout = sample.space, model.layout
    climber = Climber(space, admissibility)
    climber.reset(halt_flag())
    end = climber.ascend(space.point_of(model.parts)[None], Search().max_iterations, _TOLERANCE)
    check_halt()
    if end.values[0] == -np.inf:
        return None, "the estimate is not valid on this sample"
    broken = reason_of(int(end.results[0, FLAGS]))
    if not end.results[0, CONVERGED]:
        return None, broken or "the ascent did not converge"
    overlap = (end.weights[0] @ sample.membership).T
    params = layout.pack(matched(model, space.parts_of(end.points[0]), overlap))
    checked_parts(layout, params)
    if model.likelihood.value(params) == -np.inf:
        return None, "the data are impossible under the refit"
    if layout.rule.why_no_maximum(model.evaluator.filter(params).predicted):
        return params, broken or "the weights separate the regimes perfectly"
    return params, broken


def bootstrap(
    model: Estimate,
    admissibility: Admissibility,
    replications: int,
    seed: Seed,
    wild: bool = False,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress = None,
) -> Bootstrap:
    """See ``Model.bootstrap``."""
    count = limits.whole_number("replications", replications, 2, limits.REPLICATIONS)
    limits.check_cells("The refits", 4 * count * model.layout.size, "Ask for fewer replications.")
    plain = Estimate(model.layout, model.vector, model.data)
    sampler = wild_sample if wild else parametric_sample
    request = _Request(plain, admissibility, sampler, kernel_seed(generator(seed)))
    with reporting(progress, "Refits", count) as advance:
        refits = map_tasks(_refit, request, count, advance, workers, executor)
    numbers = pd.RangeIndex(count, name="replication")
    remarks = pd.Series([refit.remark for refit in refits], numbers, object, "reason")
    done = np.array([refit.params is not None for refit in refits])
    keep_lags = np.array([refit.keeps_lags for refit in refits])
    _check_failures(list(remarks[~done]), count)
    rows = np.array([refit.params for refit in refits if refit.params is not None])
    names = model.layout.names
    return Bootstrap(
        params=pd.DataFrame(corrected(plain, rows, keep_lags[done]), numbers[done], names),
        failures=remarks[~done],
        estimate=model.params,
        uncorrected=pd.DataFrame(rows, numbers[done], names),
        inadmissible=remarks[done & (remarks != "")],
        observed_lags=numbers[keep_lags],
    )


def _check_failures(reasons: list[str], count: int) -> None:
    if len(reasons) <= _TOLERATED_FAILURES * count:
        return
    commonest = pd.Series(reasons).mode()[0]
    report = f"{len(reasons)} of {count} refits failed, most because {commonest.rstrip('.')}."
    if count - len(reasons) < 2:
        raise InputError(f"{report} The model is too fragile to bootstrap; simplify it.")
    warnings.warn(f"{report} Bands rest on the others.", InferenceWarning, stacklevel=4)


def check_belongs(model: Estimate, refits: Bootstrap) -> None:
    """Refuse the refits of another estimate."""
    if not refits.estimate.equals(model.params):
        raise InputError("This bootstrap belongs to another model; use model.bootstrap().")


def answers(
    model: Estimate, refits: Bootstrap, question: Callable[[Estimate], Answer]
) -> tuple[list[Answer], int]:
    """Each refit's answer on the observed data, and the count of all refits that have none."""
    likelihood = None if model.frame is None else model.likelihood
    found, reasons = [], []
    for row in refits.params.to_numpy():
        try:
            found.append(question(Estimate(model.layout, row, model.frame, None, likelihood)))
        except (InputError, np.linalg.LinAlgError) as error:
            reasons.append(str(error)[0].lower() + str(error)[1:])
    if reasons:
        _check_failures([*refits.failures, *reasons], len(refits.failures) + len(refits.params))
    return found, len(refits.failures) + len(reasons)
