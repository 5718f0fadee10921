"""Counterfactual history, forecasts and responses: the same shocks, but for one."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import as_list
from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.forecast.forecasts import spread_paths, tried
from gsmvar_fast.forecast.past_regimes import refuse_mean_adjusted
from gsmvar_fast.forecast.simulation.futures import future_after
from gsmvar_fast.forecast.simulation.histories import past_rows
from gsmvar_fast.forecast.simulation.states import check_finite, last_state, process_of
from gsmvar_fast.inference.draws.bands import Drawn
from gsmvar_fast.inference.draws.parameters import DeferredDraws, path_cuts
from gsmvar_fast.jobs.cores import worker_count
from gsmvar_fast.jobs.progress import Progress, reporting
from gsmvar_fast.messages import input_error, news_remark, worded
from gsmvar_fast.options import Seed, generator, kernel_seed
from gsmvar_fast.output.tidy import series_names
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_kernels.simulation.driver import Process

from ..identification.carrying import shock_draws
from ..responses.experiment import checked_impulses, checked_sampling, is_each
from ..responses.girf import girf
from ..responses.results import Response
from .policies import Intervention, PolicyRequest
from .replay import replayed
from .results import PARTS, Counterfactual

# An effect of so many times a variable's range, or four of its errors' sizes, brings a warning.
_WILD = 5
# Each kind's options, with their defaults. The first one chooses the kind.
_FORECAST: dict[str, Any] = {"steps": None, "paths": 10_000, "history": None, "covariates": None}
_RESPONSE: dict[str, Any] = {"impulse": None, "size": 1.0, "horizon": 30} | dict.fromkeys(
    ["paths", "histories", "history", "regime", "cumulative", "covariates", "news"]
)


class Settings(NamedTuple):
    """What all three kinds take."""

    levels: tuple[float, ...]
    draws: DeferredDraws
    seed: Seed
    workers: int | None
    progress: Progress


class _Courses(NamedTuple):
    """Arrays of (rows, series). ``draws`` has those of each of the parts, or none."""

    index: pd.Index
    intervention: Intervention
    baseline: np.ndarray
    counterfactual: np.ndarray
    draws: tuple[Drawn, ...] = ()
    band_source: str | None = None
    failed: int | None = None
    cumulated: np.ndarray | None = None
    opening: str = ""


def counterfactual(
    estimate: Estimate, request: PolicyRequest, options: Mapping[str, Any], settings: Settings
) -> Counterfactual:
    """See ``Model.counterfactual``."""
    refuse_mean_adjusted(estimate.layout, "counterfactuals")
    given = {name: value for name, value in options.items() if value is not None}
    kind = "response" if "impulse" in given else "forecast" if "steps" in given else "history"
    defaults = {"history": {}, "forecast": _FORECAST, "response": _RESPONSE}[kind]
    if unused := [name for name in given if name not in defaults]:
        raise input_error(
            "`{}=` does not apply to a counterfactual {}. A forecast is asked for with `steps=`,"
            " and a response with `impulse=`.",
            unused[0],
            kind,
        )
    compute: Any = {"history": _history, "forecast": _forecast, "response": _response}[kind]
    found: _Courses = compute(estimate, request, settings, **(defaults | given))
    series, dim = series_names(estimate), estimate.layout.dim
    _warn_if_wild(estimate, found)
    return Counterfactual(
        kind=kind,
        description=found.opening + found.intervention.described(estimate, found.index),
        baseline=pd.DataFrame(found.baseline, found.index, series),
        counterfactual=pd.DataFrame(found.counterfactual, found.index, series),
        band_source=found.band_source,
        levels=settings.levels,
        failed_refits=found.failed,
        _draws=dict(zip(PARTS, found.draws, strict=False)),
        _acting=found.intervention.periods,
        _cumulated=np.zeros(dim, bool) if found.cumulated is None else found.cumulated,
    )


def _warn_if_wild(estimate: Estimate, found: _Courses) -> None:
    before, after = (
        each[:, : estimate.layout.dim] for each in (found.baseline, found.counterfactual)
    )
    errors = np.sqrt(estimate.quantities.cov.diagonal(axis1=1, axis2=2).max(axis=0))
    usual = np.maximum(np.nanmax(before, axis=0) - np.nanmin(before, axis=0), 4 * errors)
    reach = np.nanmax(abs(after - before), axis=0) / usual
    if reach.max() > _WILD:
        warnings.warn(
            worded(
                "Under this policy {!r} moves by {:.3g} times its usual range, so the result is an"
                " extrapolation. The model may be unstable under the policy: shorten it, or choose"
                " another `shock=`.",
                estimate.variables[reach.argmax()],
                reach.max(),
            ),
            InferenceWarning,
            stacklevel=4,
        )


def _up_to_a_gap(estimate: Estimate, intervention: Intervention) -> Intervention:
    """A skipped period has no shocks to replay."""
    first, periods = intervention.periods[0], estimate.periods
    if estimate.used[first:].all():
        return intervention
    end = first + int(estimate.used[first:].argmin())
    if end == first:
        raise input_error(
            "The policy begins in {}, which the model skips. An exclusion also skips the periods"
            " that have it as a lag; `event_dummies=` keeps those.",
            periods[first],
        )
    warnings.warn(
        f"The counterfactual ends in {periods[end - 1]}: the model skips {periods[end]}, so that"
        " period's shocks are unknown.",
        InferenceWarning,
        stacklevel=5,
    )
    return replace(intervention, targets=intervention.targets[:end])


def _history(estimate: Estimate, request: PolicyRequest, settings: Settings) -> _Courses:
    labels = request.path.index if isinstance(request.path, pd.Series) else None
    is_dated = labels is not None and labels.name != "step"
    if request.start is None and not is_dated:
        raise input_error(
            "Say with `start=` in which period of the data the policy begins. For a forecast give"
            " `steps=`, and for a response `impulse=`."
        )
    intervention = _up_to_a_gap(estimate, request.over(estimate, estimate.periods))
    courses = _Courses(
        estimate.periods[: len(intervention.targets)],
        intervention,
        *replayed(estimate, intervention),
    )
    asked = shock_draws(estimate, settings.draws)
    cells = 6 * courses.baseline.size * asked.most
    limits.check_cells("The bands", cells, "Use fewer refits or draws.")
    if not (drawn := asked.of(lambda each, _: np.array(replayed(each, intervention)))):
        return courses
    before, after = drawn.values.swapaxes(0, 1)
    draws = tuple(map(drawn.with_values, (before, after, after - before)))
    return courses._replace(draws=draws, band_source=drawn.over, failed=drawn.failed)


def _forecast(
    estimate: Estimate, request: PolicyRequest, settings: Settings, **given: Any
) -> _Courses:
    steps = limits.whole_number("steps", given["steps"], 1, limits.HORIZON)
    paths, workers = limits.whole_number("paths", given["paths"], 2), worker_count(settings.workers)
    cells = 5 * paths * steps * (len(series_names(estimate)) + 1)
    limits.check_cells("The paths", cells, "Ask for fewer paths or steps.")
    frame, seed = past_rows(estimate, given["history"]), kernel_seed(generator(settings.seed))
    index, path = future_after(estimate, frame, given["covariates"], steps)
    intervention = request.over(estimate, index, counts_steps=True)

    def sources_of(each: Estimate) -> list[tuple[Process, np.ndarray]]:
        plain, state = process_of(each, path), last_state(each, frame)
        steered = plain._replace(policy=intervention.policy(each))
        return [tried((process, state), steps, seed) for process in (plain, steered)]

    pairs, weights, failed, source = [sources_of(estimate)], np.ones(1), None, "paths"
    if asked := shock_draws(estimate, settings.draws)():
        pairs, left = asked.for_forecasts().compute(lambda each, _: sources_of(each))
        weights, failed, source = left.weights, left.failed, f"paths and {left.over}"
    cuts = path_cuts(weights, 0, paths)
    with reporting(settings.progress, "Paths", 2 * paths) as advance:
        before, after = (
            np.moveaxis(spread_paths(sources, cuts, steps, seed, workers, advance), -1, 0)
            for sources in zip(*pairs, strict=True)
        )
    baseline, steered = (check_finite(each).mean(axis=0) for each in (before, after))
    draws = tuple(map(Drawn, (before, after, after - before)))
    return _Courses(index, intervention, baseline, steered, draws, source, failed)


def _response(
    estimate: Estimate, request: PolicyRequest, settings: Settings, **given: Any
) -> _Courses:
    shock, size, regime = given["impulse"], given["size"], given["regime"]
    several = len(as_list(shock)) != 1 or len(as_list(size)) != 1
    if several or is_each(regime) or is_each(given["histories"]):
        raise InputError("A counterfactual has one impulse, one size and one set of histories.")
    impulses = checked_impulses(estimate, shock, size, given["horizon"], given["cumulative"])
    index = pd.RangeIndex(impulses.horizon + 1, name="horizon")
    intervention = request.over(estimate, index)
    sampling = checked_sampling(
        estimate,
        impulses.horizon,
        **{
            name: given[name]
            for name in ("paths", "histories", "history", "regime", "covariates", "news")
        },
        switching=True,
        seed=settings.seed,
        workers=settings.workers,
    )
    both = girf(
        estimate,
        impulses,
        sampling,
        regime,
        path_bands=False,
        levels=settings.levels,
        draws=settings.draws,
        progress=settings.progress,
        intervention=intervention,
    )
    parts: list[Response] = [*both._responses, *both.difference((1, 0), rescale=False)._responses]
    remark = "" if both.news is None else f" ({news_remark(both.news)})"
    over = next(reversed(both.band_sources), None)
    if over == "histories":
        both._warn_of_noise()
    draws = tuple(filter(None, (part.draws(over or "") for part in parts)))
    return _Courses(
        index,
        intervention,
        parts[0].mean,
        parts[1].mean,
        draws,
        (draws[0].over or over) if draws else None,
        both.failed_refits,
        impulses.scaling.cumulated,
        f"After {parts[0].title} of {parts[0].case.size:g} s.d.{remark}, ",
    )
