"""Estimates from simulated samples, each started at the model that drew it and matched to it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple, TypeAlias, TypeVar

import numpy as np
import pandas as pd

from gsmvar_kernels.search.members import CONVERGED, FLAGS

from ... import limits
from ...arguments import Executor, FilePath
from ...errors import InferenceWarning, InputError
from ...estimation.executors import map_tasks
from ...estimation.settings import Admissibility, reason_of
from ...parameters.estimate import Estimate
from ...parameters.validation import checked_parts
from ...progress import Progress
from ..bands import central_band, recentred
from ..dynamics.exact_responses import has_linear_dynamics
from ..long_jobs import LongJob, Running, stored_seed
from ..options import Seed, checked_flag, generator, kernel_seed
from ..record import ModelRecord
from .ascents import maximum_near
from .bias import corrected, without_bias
from .matching import matched
from .resampling import Resample, parametric_sample, wild_sample

Answer = TypeVar("Answer")

_KIND = "bootstrap"
_TOLERATED_FAILURES = 0.05
# The first stage only places the second, so few refits do. Fewer replications than a 95% band
# needs are not worth two stages.
_FIRST_STAGE, _LEAST_FOR_TWO_STAGES = 25, 39
_STAGES = ("Refits", "Refits of the corrected model")


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """The result of `Model.bootstrap`: estimates from simulated samples.

    Pass it as ``bootstrap=`` to `Model.girf`, `Model.linear_irf` or `Model.forecast` of the same
    model. Its tables go by the number of the replication.

    Attributes
    ----------
    params
        A row for each refit that succeeded, corrected for bias, and a column per parameter.
    failures
        The reason why each other replication has none.
    estimate
        The parameters of the model itself.
    uncorrected
        The refits as they were estimated. From 39 replications on, their samples come from the
        model less its bias, unless the bootstrap is wild.
    inadmissible
        What the refits break that converged, and are kept, against the admissibility rule.
    observed_lags
        The replications that were drawn after the data's own lags: those whose simulated path all
        but missed a regime or, in an STVAR, exploded; and every one of a wild bootstrap.
    """

    params: pd.DataFrame = field(repr=False)
    failures: pd.Series = field(repr=False)
    estimate: pd.Series = field(repr=False)
    uncorrected: pd.DataFrame = field(repr=False)
    inadmissible: pd.Series = field(repr=False)
    observed_lags: pd.Index = field(repr=False)
    _centre: np.ndarray | None = field(default=None, repr=False)  # the estimate less its bias

    def __repr__(self) -> str:
        return (
            f"Bootstrap({len(self.params)} refits, {len(self.failures)} failed;"
            f" {len(self.inadmissible)} inadmissible, {len(self.observed_lags)} on observed lags)"
        )

    @property
    def std_errors(self) -> pd.Series:
        """The standard deviation of each parameter over the refits."""
        return self.params.std().rename("std_errors")

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Percentile intervals of the parameters, from the corrected refits.

        Parameters
        ----------
        level
            The coverage, between 0 and 1. For 95%, at least 39 refits are needed.

        Returns
        -------
        DataFrame
            A row per parameter, with the columns ``lower`` and ``upper``.
        """
        bounds = central_band(self.params.to_numpy(), level).T
        return pd.DataFrame(bounds, self.params.columns, ["lower", "upper"])


# Gives a result's refits, if it has any, once its other arguments have proved good.
DeferredRefits: TypeAlias = Callable[[], Bootstrap | None]


class _Request(NamedTuple):
    estimate: Estimate
    admissibility: Admissibility
    sampler: Callable[[Estimate, np.random.Generator], Resample]
    seed: int


class _Refit(NamedTuple):
    """``remark`` says why the ``params`` are NaN, or which part of the rule they break."""

    params: np.ndarray
    remark: str
    keeps_lags: bool


def _refit(request: _Request, number: int) -> _Refit:
    estimate, nothing = request.estimate, np.full(request.estimate.layout.size, np.nan)
    rng = np.random.default_rng([number, request.seed])
    try:
        sample = request.sampler(estimate, rng)
    except InputError:
        return _Refit(nothing, "the simulated sample exploded", False)
    try:
        params, remark = _ascend(estimate, sample, request.admissibility, rng)
    except (InputError, np.linalg.LinAlgError):
        params, remark = None, "the refit is on the edge of the parameter space"
    return _Refit(nothing if params is None else params, remark, sample.keeps_lags)


def _ascend(
    estimate: Estimate, sample: Resample, admissibility: Admissibility, rng: np.random.Generator
) -> tuple[np.ndarray | None, str]:
    """The rule chooses among rival maxima. The one next to the truth needs only to converge."""
    layout, (space, end) = estimate.layout, maximum_near(estimate.parts, sample, admissibility, rng)
    if end.values[0] == -np.inf:
        return None, "the estimate is not valid on this sample"
    broken = reason_of(int(end.results[0, FLAGS]))
    if not end.results[0, CONVERGED]:
        return None, broken or "the ascent did not converge"
    overlap = (end.weights[0] @ sample.membership).T
    params = layout.pack(matched(estimate, space.parts_of(end.points[0]), overlap))
    checked_parts(layout, params)
    if estimate.likelihood.value(params) == -np.inf:
        return None, "the data are impossible under the refit"
    if layout.rule.why_no_maximum(estimate.evaluator.filter(params).counted().predicted):
        return params, broken or "the weights separate the regimes perfectly"
    return params, broken


def bootstrap(
    estimate: Estimate,
    admissibility: Admissibility,
    replications: int,
    seed: Seed,
    wild: bool = False,
    workers: int | None = None,
    executor: Executor | None = None,
    progress: Progress = None,
    store: FilePath | None = None,
    shard: tuple[int, int] | None = None,
    overwrite: bool = False,
) -> Bootstrap:
    """See ``Model.bootstrap``."""
    if checked_flag("wild", wild) and not has_linear_dynamics(estimate):
        raise InputError(
            "The wild bootstrap needs linear dynamics: one regime, or the same AR matrices and"
            " means in all. For this model use bootstrap=, the parametric one."
        )
    if wild and estimate.parts.skewness is not None and estimate.parts.skewness.any():
        raise InputError(
            "The wild bootstrap flips the errors' signs, which would undo their skewness. For this"
            " model use the parametric one."
        )
    count = limits.whole_number("replications", replications, 2, limits.REPLICATIONS)
    limits.check_cells(
        "The refits", 4 * count * estimate.layout.size, "Ask for fewer replications."
    )
    plain = Estimate(estimate.layout, estimate.vector, estimate.data)
    sampler = wild_sample if wild else parametric_sample
    running = Running(workers, executor, progress, store, shard, overwrite)
    # Without a seed, a call goes on with the numbers that its store began with.
    resumed = stored_seed(_KIND, running) if seed is None else None
    stream = kernel_seed(generator(seed)) if resumed is None else resumed
    ingredients = {
        "specification": plain.spec,
        "parameters": plain.vector,
        "data": plain.data,
        "admissibility rule": admissibility,
        "wild": bool(wild),
        "seed": stream,
    }
    request = _Request(plain, admissibility, sampler, stream)
    with LongJob(_KIND, ingredients, running) as job:
        has_two_stages = count >= _LEAST_FOR_TWO_STAGES and not wild
        if has_two_stages:
            request = _second_stage(job, request)
        refits = job.map(_STAGES[has_two_stages], _refit, request, count, _Refit, least=2)
    return _collected(plain, request.estimate, refits)


def _second_stage(job: LongJob, first: _Request) -> _Request:
    """Samples of the estimate less its bias. Every shard makes all the refits that measure it.

    Bias and spread both grow with persistence, so samples of the estimate itself understate them.
    """
    refits = job.map(_STAGES[0], _refit, first, _FIRST_STAGE, _Refit, least=_FIRST_STAGE)
    rows, _, keep_lags = map(np.array, zip(*refits.values(), strict=True))
    done = ~np.isnan(rows).all(axis=1)
    source = without_bias(first.estimate, rows[done], keep_lags[done])
    return first._replace(estimate=source, seed=first.seed + 1)


def _collected(estimate: Estimate, source: Estimate, refits: dict[int, _Refit]) -> Bootstrap:
    is_whole = max(refits) + 1 == len(refits)
    numbers = pd.Index(range(len(refits)) if is_whole else list(refits), name="replication")
    every, reasons, keep_lags = map(np.array, zip(*refits.values(), strict=True))
    remarks = pd.Series(reasons.tolist(), numbers, object, "reason")
    done = ~np.isnan(every).all(axis=1)
    _check_failures(list(remarks[~done]), len(numbers), stacklevel=5)
    rows = every[done]
    centre, params = corrected(estimate, source.parts, rows, keep_lags[done])
    names = estimate.layout.names
    return Bootstrap(
        params=pd.DataFrame(params, numbers[done], names),
        failures=remarks[~done],
        estimate=estimate.params,
        uncorrected=pd.DataFrame(rows, numbers[done], names),
        inadmissible=remarks[done & (remarks != "")],
        observed_lags=numbers[keep_lags],
        _centre=centre,
    )


def _check_failures(reasons: list[str], count: int, stacklevel: int = 4) -> None:
    if len(reasons) <= _TOLERATED_FAILURES * count:
        return
    commonest = pd.Series(reasons).mode()[0]
    report = f"{len(reasons)} of {count} refits failed, most because {commonest.rstrip('.')}."
    if count - len(reasons) < 2:
        raise InputError(f"{report} The model is too fragile to bootstrap; simplify it.")
    warnings.warn(f"{report} Bands rest on the others.", InferenceWarning, stacklevel=stacklevel)


def deferred_refits(
    record: ModelRecord,
    given: int | Bootstrap | None,
    seed: Seed,
    workers: int | None,
    progress: Progress,
    executor: Executor | None = None,
) -> DeferredRefits:
    """Check a user's ``bootstrap=`` now and refit later, so that a mistake costs no time."""
    estimate, rule = record.estimate, record.admissibility
    if isinstance(given, Bootstrap) and not given.estimate.equals(estimate.params):
        raise InputError("This bootstrap belongs to another model; use model.bootstrap().")
    if given is None or isinstance(given, Bootstrap):
        return lambda: given
    count = limits.whole_number("bootstrap", given, 2, limits.REPLICATIONS)
    return lambda: bootstrap(estimate, rule, count, seed, False, workers, executor, progress)


def answers(
    estimate: Estimate, refits: Bootstrap, question: Callable[[Estimate], Answer]
) -> tuple[list[Answer], int]:
    """Each refit's answer on the observed data, and the count of all refits that have none."""
    return numbered_answers(estimate, refits, lambda refit, _: question(refit), lambda _: None)


def _answer(
    work: tuple[Estimate, np.ndarray, Callable[[Estimate, int], Answer]], number: int
) -> Answer | Exception:
    estimate, rows, question = work
    likelihood = None if estimate.frame is None else estimate.likelihood
    try:
        refit = Estimate(estimate.layout, rows[number], estimate.frame, None, likelihood)
        return question(refit, number)
    except (InputError, np.linalg.LinAlgError) as error:
        return error.with_traceback(None)


def numbered_answers(
    estimate: Estimate,
    refits: Bootstrap,
    question: Callable[[Estimate, int], Answer],
    report: Callable[[int], None],
    workers: int | None = None,
    executor: Executor | None = None,
) -> tuple[list[Answer], int]:
    """``answers`` to a question that also takes the refit's position; here, or on an executor."""
    work, count = (estimate, refits.params.to_numpy(), question), len(refits.params)
    outcomes: list[Answer | Exception] = []
    if executor is not None:
        outcomes = map_tasks(_answer, work, count, report, workers, executor)
    else:
        for number in range(count):
            outcomes.append(_answer(work, number))
            report(1)
    found = [each for each in outcomes if not isinstance(each, Exception)]
    errors = [str(each) for each in outcomes if isinstance(each, Exception)]
    reasons = [error[0].lower() + error[1:] for error in errors]
    if reasons:
        _check_failures([*refits.failures, *reasons], len(refits.failures) + len(refits.params))
    return found, len(refits.failures) + len(reasons)


def centred_answers(
    estimate: Estimate,
    refits: Bootstrap,
    draws: np.ndarray,
    question: Callable[[Estimate], np.ndarray],
) -> np.ndarray:
    """The refits' answers, with their median moved to the answer of the estimate less its bias.

    The two differ where the answer is curved in the parameters: a shock moves the weights most
    where regimes meet, and an error of either sign puts the history elsewhere.
    """
    if refits._centre is None:
        return draws
    try:
        return recentred(draws, question(Estimate(estimate.layout, refits._centre, estimate.frame)))
    except (InputError, np.linalg.LinAlgError):  # like a refit, it must not abort the call
        return draws
