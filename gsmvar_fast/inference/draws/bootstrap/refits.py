"""Estimates from simulated samples, each started at the model that drew it and matched to it."""

import warnings
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.jobs.long_jobs import LongJob, Running, stored_seed
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import Seed, checked_flag, generator, kernel_seed
from gsmvar_fast.search.settings import Admissibility
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.layout import Layout
from gsmvar_fast.specs.relations import beta_error
from gsmvar_fast.structural.responses.exact import has_linear_dynamics

from ..bands import Drawn
from ..parameters import Draws, check_failures
from .ascents import refit_on
from .bias import corrections, gap_between
from .resampling import has_usable_paths, parametric_sample, weighted_sample
from .screening import screened
from .transitions import is_nearly_a_step, likely_transitions

_KIND = "bootstrap"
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
    _beta_errors: np.ndarray | None = field(default=None, repr=False)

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
        bounds = Drawn(self.params.to_numpy()).band(level).T
        return pd.DataFrame(bounds, self.params.columns, ["lower", "upper"])

    def _draws(self, estimate: Estimate) -> Draws:
        """The corrected refits as equally weighted draws of this estimate's parameters."""
        if not self.estimate.equals(estimate.params):
            raise input_error("This bootstrap belongs to another model; use `model.bootstrap()`.")
        rows, numbers, failures = self.params.to_numpy(), self.params.index, tuple(self.failures)
        draws = Draws(estimate, rows, np.ones(len(rows)), numbers, failures, self._for_forecasts)
        return replace(draws, beta_errors=self._beta_errors)


class _Request(NamedTuple):
    """What every refit needs. Replication n draws its sample from row n of ``sources``, cycled."""

    estimate: Estimate
    admissibility: Admissibility
    sources: np.ndarray
    is_weighted: bool
    seed: int


class _Refit(NamedTuple):
    """One refit, whose ``remark`` says why its ``params`` are NaN, or which rule they break.

    The errors of estimated relations follow the parameters.
    """

    params: np.ndarray
    remark: str


class _Sources(NamedTuple):
    rows: np.ndarray


def _sources(request: _Request, _: int) -> _Sources:
    rng = np.random.default_rng([request.seed, 0, 1])
    return _Sources(likely_transitions(request.estimate, request.admissibility, rng))


def _estimated_relations(layout: Layout) -> tuple[int, int]:
    """The shape of the vectors that a sample estimates anew."""
    return layout.dim + 1, (layout.spec.cointegration and layout.spec.cointegration.rank) or 0


def _refit(request: _Request, number: int) -> _Refit:
    estimate, errors = request.estimate, np.zeros(_estimated_relations(request.estimate.layout))
    nothing = np.full(estimate.layout.size + errors.size, np.nan)
    rng = np.random.default_rng([number, request.seed])
    try:
        if len(request.sources) > 1:
            estimate = estimate.with_params(request.sources[number % len(request.sources)])
        sample = (weighted_sample if request.is_weighted else parametric_sample)(estimate, rng)
    except InputError:
        return _Refit(nothing, "no simulated path was like the data")
    try:
        params, remark = refit_on(request.estimate, estimate, sample, request.admissibility, rng)
        if errors.size and not sample.keeps_lags:
            errors = beta_error(estimate, sample.frame)
    except (InputError, np.linalg.LinAlgError):
        params, remark = None, "the refit is on the edge of the parameter space"
    return _Refit(nothing if params is None else np.append(params, errors), remark)


def bootstrap(
    estimate: Estimate,
    admissibility: Admissibility,
    replications: int,
    seed: Seed,
    wild: bool,
    running: Running,
) -> Bootstrap:
    """Make the refits of ``Model.bootstrap`` as a long job, and correct and screen them."""
    if checked_flag("wild", wild) and not has_linear_dynamics(estimate):
        raise input_error(
            "The wild bootstrap needs linear dynamics: one regime, or the same AR matrices and"
            " means in all. For this model `use bootstrap=, the parametric one`."
        )
    count = limits.whole_number("replications", replications, 2, limits.REPLICATIONS)
    limits.check_cells(
        "The refits", 4 * count * estimate.layout.size, "Ask for fewer replications."
    )
    plain = Estimate(estimate.layout, estimate.vector, estimate.data)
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
    beta_errors: np.ndarray

    @classmethod
    def made(cls, job: LongJob, step: str, request: _Request, count: int) -> "_Refits":
        refits = job.map(step, _refit, request, count, _Refit, least=2)
        is_whole = max(refits) + 1 == len(refits)
        numbers = pd.Index(range(len(refits)) if is_whole else list(refits), name="replication")
        rows, remarks = zip(*refits.values(), strict=True)
        sources = request.sources[numbers % len(request.sources)]
        reasons = pd.Series(remarks, numbers, object, "reason")
        layout = request.estimate.layout
        params, errors = np.hsplit(np.array(rows), [layout.size])
        errors = errors.reshape(len(rows), *_estimated_relations(layout))
        return cls(params, sources, reasons, request.is_weighted, errors)

    @property
    def done(self) -> np.ndarray:
        return ~np.isnan(self.rows).all(axis=1)


def _errors_of(refits: _Refits, on_paths: _Refits) -> np.ndarray:
    """The errors of the relations. Weighted periods keep theirs, and borrow those of paths."""
    if not refits.is_weighted:
        return refits.beta_errors
    return np.resize(on_paths.beta_errors[on_paths.done], refits.beta_errors.shape)


def _collected(request: _Request, refits: _Refits, for_bias: _Refits) -> Bootstrap:
    """Correct and screen the refits.

    Weighted periods lack the feedback from errors to lags, so refits on paths measure the bias.
    """
    estimate, remarks, kept = request.estimate, refits.remarks.copy(), refits.done
    layout, params = estimate.layout, np.stack([refits.rows, refits.rows])
    if kept.any():
        offset, bias = (
            gap_between(estimate, each.rows[each.done], each.sources[each.done])
            for each in (refits, for_bias)
        )
        rule = request.admissibility
        params[:, kept] = corrections(estimate, rule, refits.rows[kept], offset, bias)
        wild = np.flatnonzero(kept)[~screened(estimate, params[:, kept])]
        kept[wild], remarks.iloc[wild] = False, "the data are far less likely under the refit"
    check_failures(list(remarks[~kept]), len(remarks), kept.sum(), stacklevel=5)
    numbers = remarks.index
    return Bootstrap(
        params=pd.DataFrame(params[0, kept], numbers[kept], layout.names),
        failures=remarks[~kept],
        estimate=estimate.params,
        uncorrected=pd.DataFrame(refits.rows[kept], numbers[kept], layout.names),
        inadmissible=remarks[kept & (remarks != "")],
        observed_lags=numbers if refits.is_weighted else numbers[:0],
        _for_forecasts=params[1, kept],
        _beta_errors=errors if (errors := _errors_of(refits, for_bias)[kept]).any() else None,
    )
