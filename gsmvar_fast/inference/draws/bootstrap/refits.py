"""Estimates from simulated samples, each started at the model that drew it and matched to it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import NamedTuple, TypeVar

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Executor, FilePath
from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.jobs.executors import map_tasks
from gsmvar_fast.jobs.long_jobs import LongJob, Running, stored_seed
from gsmvar_fast.jobs.progress import Progress
from gsmvar_fast.options import Seed, checked_flag, generator, kernel_seed
from gsmvar_fast.record import ModelRecord
from gsmvar_fast.search.settings import Admissibility, reason_of
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.validation import checked_quantities
from gsmvar_fast.structural.responses.exact import has_linear_dynamics
from gsmvar_kernels.search.members import CONVERGED, FLAGS

from ..bands import central_band
from .ascents import maximum_near
from .bias import Gap, corrected, gap_between
from .matching import matched
from .resampling import Resample, has_usable_paths, parametric_sample, weighted_sample
from .screening import OUTLYING, WILD, is_within, losses
from .transitions import is_nearly_a_step, likely_transitions

Answer = TypeVar("Answer")

_KIND = "bootstrap"
_TOLERATED_FAILURES = 0.05
_UNLIKE_THE_DATA = (
    "The refits fit the data far worse than the estimate: they lose {:.0f} times as much"
    " log-likelihood as is normal. The model's own samples are unlike the data, so do not trust"
    " these bands."
)
_NOT_CORRECTED = (
    "The refits are not corrected for bias, since that would make the data far less likely. The"
    " model is weakly identified, and its bands are only a guide."
)
_NO_USABLE_PATHS = (
    "Nearly all of this model's paths explode or all but miss a regime, unlike the data. So the"
    " refits weight the data's own periods at random, and their bands may be too narrow."
)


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
        The refits as they were estimated.
    inadmissible
        What the refits break that converged, and are kept, against the admissibility rule.
    observed_lags
        The replications that weight the data's own periods, in place of a simulated path. These
        are all if the bootstrap is wild, or if hardly any path is like the data, and else none.
    """

    params: pd.DataFrame = field(repr=False)
    failures: pd.Series = field(repr=False)
    estimate: pd.Series = field(repr=False)
    uncorrected: pd.DataFrame = field(repr=False)
    inadmissible: pd.Series = field(repr=False)
    observed_lags: pd.Index = field(repr=False)
    _for_forecasts: np.ndarray | None = field(default=None, repr=False)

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


class DeferredRefits:
    """A result's refits, made once, when its arguments and its size have proved good."""

    def __init__(
        self, most: int = 0, source: Bootstrap | Callable[[], Bootstrap] | None = None
    ) -> None:
        self.most, self._source = most, source

    def __call__(self) -> Bootstrap | None:
        if callable(self._source):
            self._source = self._source()
        return self._source


NO_REFITS = DeferredRefits()


class _Request(NamedTuple):
    """Replication n takes the row n of ``sources``, in a cycle, as the model of its sample."""

    estimate: Estimate
    admissibility: Admissibility
    sources: np.ndarray
    is_weighted: bool
    seed: int


class _Refit(NamedTuple):
    """``remark`` says why the ``params`` are NaN, or which part of the rule they break."""

    params: np.ndarray
    remark: str


class _Sources(NamedTuple):
    rows: np.ndarray


def _sources(request: _Request, _: int) -> _Sources:
    rng = np.random.default_rng([request.seed, 0, 1])
    return _Sources(likely_transitions(request.estimate, request.admissibility, rng))


def _refit(request: _Request, number: int) -> _Refit:
    estimate, nothing = request.estimate, np.full(request.estimate.layout.size, np.nan)
    rng = np.random.default_rng([number, request.seed])
    try:
        if len(request.sources) > 1:
            estimate = estimate.with_params(request.sources[number % len(request.sources)])
        sample = (weighted_sample if request.is_weighted else parametric_sample)(estimate, rng)
    except InputError:
        return _Refit(nothing, "no simulated path was like the data")
    try:
        params, remark = _ascend(request.estimate, estimate, sample, request.admissibility, rng)
    except (InputError, np.linalg.LinAlgError):
        params, remark = None, "the refit is on the edge of the parameter space"
    return _Refit(nothing if params is None else params, remark)


def _ascend(
    estimate: Estimate,
    source: Estimate,
    sample: Resample,
    rule: Admissibility,
    rng: np.random.Generator,
) -> tuple[np.ndarray | None, str]:
    """The rule chooses among rival maxima. The one next to the truth needs only to converge."""
    layout, (space, end) = estimate.layout, maximum_near(source, sample, rule, rng)
    if end.values[0] == -np.inf:
        return None, "the estimate is not valid on this sample"
    broken = reason_of(int(end.results[0, FLAGS]))
    if not end.results[0, CONVERGED]:
        return None, broken or "the ascent did not converge"
    overlap = (end.weights[0] @ sample.membership).T
    params = layout.pack(matched(estimate, space.quantities_of(end.points[0]), overlap))
    checked_quantities(layout, params)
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
    count = limits.whole_number("replications", replications, 2, limits.REPLICATIONS)
    limits.check_cells(
        "The refits", 4 * count * estimate.layout.size, "Ask for fewer replications."
    )
    plain = Estimate(estimate.layout, estimate.vector, estimate.data)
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
    request = _Request(plain, admissibility, plain.vector[None], False, stream)
    with LongJob(_KIND, ingredients, running) as job:
        on_paths = on_data = None
        if has_usable_paths(plain):
            if not wild and is_nearly_a_step(plain):
                (sources,) = job.map("Transitions", _sources, request, 1, _Sources).values()
                request = request._replace(sources=sources.rows)
            on_paths = _Refits.made(job, "Refits", request, count)
        elif not wild:
            warnings.warn(_NO_USABLE_PATHS, InferenceWarning, stacklevel=3)
        if wild or on_paths is None:
            weighted = request._replace(is_weighted=True, seed=stream + 1)
            on_data = _Refits.made(job, "Weighted refits", weighted, count)
    refits = on_data or on_paths
    assert refits is not None
    return _collected(request, refits, on_paths if on_paths and on_paths.done.any() else refits)


class _Refits(NamedTuple):
    """All replications of one kind. Those that failed have rows of NaN."""

    rows: np.ndarray
    sources: np.ndarray
    remarks: pd.Series
    is_weighted: bool

    @classmethod
    def made(cls, job: LongJob, step: str, request: _Request, count: int) -> "_Refits":
        refits = job.map(step, _refit, request, count, _Refit, least=2)
        is_whole = max(refits) + 1 == len(refits)
        numbers = pd.Index(range(len(refits)) if is_whole else list(refits), name="replication")
        rows, remarks = zip(*refits.values(), strict=True)
        sources = request.sources[numbers % len(request.sources)]
        reasons = pd.Series(remarks, numbers, object, "reason")
        return cls(np.array(rows), sources, reasons, request.is_weighted)

    @property
    def done(self) -> np.ndarray:
        return ~np.isnan(self.rows).all(axis=1)


def _collected(request: _Request, refits: _Refits, for_bias: _Refits) -> Bootstrap:
    """Weighted periods lack the feedback from errors to lags, so paths measure the bias."""
    estimate, remarks, kept = request.estimate, refits.remarks.copy(), refits.done
    layout, params = estimate.layout, np.stack([refits.rows, refits.rows])
    if kept.any():
        offset, bias = (
            gap_between(estimate, each.rows[each.done], each.sources[each.done])
            for each in (refits, for_bias)
        )
        params[:, kept] = _corrections(request, refits.rows[kept], offset, bias)
        # This sees the refits as results will, so no fault of a step above can hide from it.
        is_sound = np.all([is_within(estimate, rows[kept], WILD) for rows in params], axis=0)
        if (usual := np.median(losses(estimate, params[0, kept]))) > OUTLYING:
            warnings.warn(_UNLIKE_THE_DATA.format(usual), InferenceWarning, stacklevel=4)
        wild = np.flatnonzero(kept)[~is_sound]
        kept[wild], remarks.iloc[wild] = False, "the data are far less likely under the refit"
    _check_failures(list(remarks[~kept]), len(remarks), stacklevel=5)
    numbers = remarks.index
    return Bootstrap(
        params=pd.DataFrame(params[0, kept], numbers[kept], layout.names),
        failures=remarks[~kept],
        estimate=estimate.params,
        uncorrected=pd.DataFrame(refits.rows[kept], numbers[kept], layout.names),
        inadmissible=remarks[kept & (remarks != "")],
        observed_lags=numbers if refits.is_weighted else numbers[:0],
        _for_forecasts=params[1, kept],
    )


def _corrections(request: _Request, rows: np.ndarray, offset: Gap, bias: Gap) -> np.ndarray:
    """The corrected refits, and those for forecasts, whose coefficients centre on the estimate's.

    A bias is an average over samples, while a forecast continues the one that was observed.
    """
    estimate = request.estimate
    biases = bias, bias._replace(coefficients=0 * bias.coefficients)
    found = np.array([corrected(estimate, request.admissibility, rows, offset, b) for b in biases])
    if np.median(losses(estimate, found[0]) - losses(estimate, rows)) <= 1:
        return found
    warnings.warn(_NOT_CORRECTED, InferenceWarning, stacklevel=5)
    return np.stack([rows, rows])


def for_forecasts(refits: Bootstrap) -> Bootstrap:
    """The refits that widen a forecast and leave its centre where it is."""
    if refits._for_forecasts is None:
        return refits
    like = refits.params
    return replace(refits, params=pd.DataFrame(refits._for_forecasts, like.index, like.columns))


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
    if given is None:
        return NO_REFITS
    if isinstance(given, Bootstrap):
        return DeferredRefits(len(given.params), given)
    count = limits.whole_number("bootstrap", given, 2, limits.REPLICATIONS)
    running = (workers, executor, progress)
    return DeferredRefits(count, partial(bootstrap, estimate, rule, count, seed, False, *running))


def answers(
    estimate: Estimate, refits: Bootstrap, question: Callable[[Estimate], Answer]
) -> tuple[list[Answer], int]:
    """Each refit's answer on the observed data, and the count of all refits that have none."""
    return numbered_answers(estimate, refits, lambda refit, _: question(refit), lambda _: None)


def _answer(
    work: tuple[Estimate, np.ndarray, Callable[[Estimate, int], Answer]], number: int
) -> Answer | Exception:
    estimate, rows, question = work
    try:
        return question(estimate.with_params(rows[number]), number)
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
