"""Generalised impulse responses and variance decompositions (Virolainen 2022, Appendix C)."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_kernels.simulation.driver import Shocks, responses

from .. import limits
from ..cores import worker_count
from ..errors import InputError
from ..progress import Progress, reporting
from ..specs.data import as_list
from ..specs.fixed import FixedModel
from .bootstrap import Bootstrap, refitted_models
from .conditional import balanced_inverse, impact_matrices
from .conversions import regime_positions, shock_positions
from .responses import Case, ImpulseResponses, Response, VarianceDecomposition
from .results import checked_levels, generator, kernel_seed, series_names
from .shaping import Shaping, error_scales
from .states import (
    check_finite,
    covariate_path,
    given_states,
    lags_of,
    process_of,
    stationary_states,
    weights_at,
)

# Bands over paths rest on at most this many, spread over the histories.
_KEPT_PATHS = 10_000


@dataclass(frozen=True)
class Experiment:
    """Everything about a Monte Carlo experiment but the model and the regime of its histories."""

    shocks: list[tuple[int, float]]
    horizon: int
    paths: int
    histories: int
    history: Any
    shaping: Shaping
    covariates: pd.DataFrame | None
    seed: int
    workers: int
    switching: bool = True
    path_bands: bool = False


def experiment(
    model: FixedModel, shock: Any, size: Any, horizon: int, **options: Any
) -> Experiment:
    """Check a user's options."""
    sizes = [limits.real_number("size", each) for each in as_list(size)]
    shocks = list(itertools.product(shock_positions(model, shock), sizes))
    limits.whole_number("The number of shocks times sizes", len(shocks), 1, 256)
    options["paths"] = limits.whole_number("paths", options["paths"], 1, limits.PATHS)
    options["histories"] = limits.whole_number("histories", options["histories"])
    options["covariates"] = covariate_path(model, options["covariates"], horizon + 1)
    options["seed"] = kernel_seed(generator(options["seed"]))
    options["workers"] = worker_count(options["workers"])
    return Experiment(shocks, horizon, **options)


def _history_count(model: FixedModel, plan: Experiment, regime: Any) -> int:
    if plan.history is None:
        return plan.histories
    return len(_starts(model, plan, regime)[0])


def _starts(model: FixedModel, plan: Experiment, regime: Any) -> tuple[np.ndarray, pd.Index]:
    if plan.history is None:
        rng = np.random.default_rng(plan.seed)
        states = stationary_states(
            model, plan.histories, regime, rng, plan.covariates, plan.workers
        )
        return states, pd.RangeIndex(plan.histories)
    # Without switching, the regime is imposed on the histories, and does not select among them.
    return given_states(model, plan.history, regime if plan.switching else None)


def _held_regime(model: FixedModel, plan: Experiment, regime: Any) -> int:
    if plan.switching:
        return -1
    if regime is None or len(as_list(regime)) != 1:
        raise InputError("With switching=False, say which one regime to stay in with regime=.")
    return regime_positions(model, regime)[0]


def _run(
    model: FixedModel, plan: Experiment, regime: Any, report: Callable[[int], None]
) -> list[Response]:
    """One response per shock and size."""
    held, dim = _held_regime(model, plan, regime), model._layout.dim
    states, labels = _starts(model, plan, regime)
    weights = (
        weights_at(model, states) if held < 0 else np.eye(model.spec.regimes)[[held] * len(states)]
    )
    impacts = impact_matrices(model, lags_of(model, states), weights)
    which, sizes = map(np.array, zip(*plan.shocks, strict=True))
    vectors = np.concatenate([impacts.swapaxes(1, 2), balanced_inverse(impacts)], axis=2)[:, which]
    kept = -(-_KEPT_PATHS // len(states)) if plan.path_bands else 0
    mean, variance, paths = responses(
        process_of(model, plan.covariates, held),
        states,
        Shocks(sizes, vectors, plan.shaping.cumulated.astype(np.int64)),
        (plan.horizon + 1, plan.paths, kept),
        plan.seed,
        plan.workers,
        report,
    )
    if held >= 0:
        mean[..., dim:] = variance[..., dim:] = paths[..., dim:] = 0.0
    factors = plan.shaping.factors(check_finite(mean), error_scales(model))
    mean *= factors
    paths = plan.shaping.cumulate(paths) * factors[:, None]
    if plan.history is None and len(states) > 1:  # drawn histories add to the error
        error = mean.std(axis=0, ddof=1) / np.sqrt(len(states))
    else:
        error = np.sqrt((variance * factors**2).sum(axis=0)) / len(states)
    name = "all" if regime is None else "+".join(map(str, regime_positions(model, regime)))
    return [
        Response(
            Case(model.shock_names[shock], size, name),
            mean[:, at].mean(axis=0),
            error[at],
            labels,
            mean[:, at],
            paths[:, :, at].reshape(-1, *mean.shape[2:]),
        )
        for at, (shock, size) in enumerate(plan.shocks)
    ]


def _simulate_all(
    models: list[FixedModel], plan: Experiment, regimes: list[Any], progress: Progress
) -> list[Response]:
    """The first model's responses, with the other models' means as draws of the parameters."""
    model = models[0]
    counts = [_history_count(model, plan, regime) for regime in regimes]
    rows = 4 * sum(counts) + len(models) * len(regimes) + 16 * plan.workers
    rows += 3 * (_KEPT_PATHS + sum(counts)) * plan.path_bands
    cells = rows * len(plan.shocks) * (plan.horizon + 1) * len(series_names(model))
    cells += max(counts) * 4 * model._layout.dim * (model._layout.dim + model.spec.memory)
    limits.check_cells("The responses", cells, "Use fewer histories, shocks or horizons.")
    results, lean = [], replace(plan, path_bands=False)
    with reporting(progress, "Paths", sum(counts) * plan.paths * len(models)) as advance:
        for regime in regimes:
            central = _run(model, plan, regime, advance)
            draws = np.array(
                [[r.mean for r in _run(each, lean, regime, advance)] for each in models[1:]]
            )
            results += [
                replace(response, parameters=draws[:, at]) if len(draws) else response
                for at, response in enumerate(central)
            ]
    return results


def girf(
    model: FixedModel,
    plan: Experiment,
    regime: Any,
    levels: Any,
    refits: Bootstrap | None,
    progress: Progress,
) -> ImpulseResponses:
    """See ``Model.girf``."""
    levels = checked_levels(levels)
    each = isinstance(regime, str) and regime == "each"
    models = [model, *([] if refits is None else refitted_models(model, refits))]
    results = _simulate_all(
        models, plan, list(range(model.spec.regimes)) if each else [regime], progress
    )
    failed = None if refits is None else len(refits.failures)
    return ImpulseResponses(results, series_names(model), levels, failed)


def gfevd(
    model: FixedModel, plan: Experiment, regime: Any, weights: bool, progress: Progress
) -> VarianceDecomposition:
    """The mean over histories of each one's decomposition."""
    count = len(series_names(model)) if weights else model._layout.dim
    results = _simulate_all([model], plan, [regime], progress)
    squares = np.stack([r.histories[..., :count] ** 2 for r in results], axis=-1).cumsum(axis=1)
    totals = squares.sum(axis=-1, keepdims=True)
    # A weight does not move at impact, nor after some histories: those have no decomposition.
    with np.errstate(invalid="ignore"):
        shares = np.nansum(squares / totals, axis=0) / (totals > 0).sum(axis=0)
    return VarianceDecomposition(shares, series_names(model)[:count], model.shock_names)
