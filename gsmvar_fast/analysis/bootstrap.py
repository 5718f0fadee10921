"""Estimates from simulated samples, each started at the estimate and matched to it."""

import itertools
import warnings
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from gsmvar_kernels.search.ascent import CONVERGED, FLAGS

from .. import limits
from ..errors import InferenceWarning, InputError
from ..estimation.climber import Climber
from ..estimation.executors import check_halt, halt_flag, map_tasks
from ..estimation.normal_form import first_equivalent, reordered
from ..estimation.settings import Admissibility, Search, reason_of
from ..estimation.space import SearchSpace
from ..progress import Progress, reporting
from ..specs.fixed import FixedModel
from ..specs.parts import Parts
from .conditional import balanced_inverse, errors
from .results import central_band, generator, kernel_seed
from .simulation import simulated_sample

_TOLERANCE = 1e-7
_TOLERATED_FAILURES = 0.1


@dataclass(frozen=True, eq=False)
class Bootstrap:
    """``params`` has a row per successful refit; ``failures`` gives the reason of each other one.

    Pass it as ``bootstrap=`` to ``girf``, ``forecast`` or ``linear_irf``.
    """

    params: pd.DataFrame = field(repr=False)
    failures: pd.Series = field(repr=False)
    estimate: pd.Series = field(repr=False)

    def __repr__(self) -> str:
        return f"Bootstrap({len(self.params)} refits, {len(self.failures)} failed)"

    @property
    def std_errors(self) -> pd.Series:
        """The standard deviations of the refits."""
        return self.params.std().rename("std_errors")

    def interval(self, level: float = 0.95) -> pd.DataFrame:
        """Percentile intervals of the parameters."""
        bounds = central_band(self.params.to_numpy(), level).T
        return pd.DataFrame(bounds, self.params.columns, ["lower", "upper"])


class _Request(NamedTuple):
    model: FixedModel
    admissibility: Admissibility
    seed: int


def _ascend(request: _Request, space: SearchSpace) -> Parts | str:
    """The refit, or why there is none."""
    climber = Climber(space, request.admissibility)
    climber.reset(halt_flag())
    start = space.point_of(request.model._parts)
    # Where the likelihood is flat in log df, an ascent could never come back.
    start[space.df_columns] = np.minimum(start[space.df_columns], 5.0)
    end = climber.ascend(start[None], Search().max_iterations, _TOLERANCE)
    check_halt()
    if end.values[0] == -np.inf:
        return "the estimate is not valid on this sample"
    if end.results[0, FLAGS] or not end.results[0, CONVERGED]:
        return reason_of(int(end.results[0, FLAGS])) or "the ascent did not converge"
    return space.parts_of(end.points[0])


def _matched(truth: FixedModel, parts: Parts) -> np.ndarray | str:
    """The refit's parameters, with regimes and shocks in the order and signs of ``truth``."""
    layout, likelihood = truth._layout, truth._likelihood
    if likelihood.value(params := layout.pack(parts)) == -np.inf:
        return "the refit is on the edge of the parameter space"
    result = truth._evaluator.filter(params)
    if layout.spec.rule_doubt(result.predicted):
        return "the weights separate the regimes perfectly"
    overlap = truth._filtered.filtered.T @ result.filtered
    regimes = np.arange(len(overlap))
    orders = map(np.array, itertools.islice(itertools.permutations(regimes), 720))
    closest_first = sorted(orders, key=lambda order: -overlap[regimes, order].sum())
    gaussian = np.isinf(parts.df)
    moved = (reordered(layout, parts, o) for o in closest_first if (gaussian[o] == gaussian).all())
    parts = first_equivalent(layout, likelihood, parts, moved)
    parts = first_equivalent(layout, likelihood, parts, [_matched_shocks(truth._parts, parts)])
    return layout.pack(parts)


def _matched_shocks(truth: Parts, parts: Parts) -> Parts:
    if truth.W is None or parts.W is None or parts.lambdas is None:
        return parts
    from scipy.optimize import linear_sum_assignment

    cosines = balanced_inverse(truth.W[None])[0] @ parts.W
    cosines /= np.linalg.norm(cosines, axis=0)
    rows, order = linear_sum_assignment(-abs(cosines))
    return replace(
        parts, W=parts.W[:, order] * np.sign(cosines[rows, order]), lambdas=parts.lambdas[:, order]
    )


def _parametric_refit(request: _Request, number: int) -> np.ndarray | str:
    model = request.model
    try:
        sample = simulated_sample(model, np.random.default_rng([number, request.seed]))
        truth = model._derive(model._vector, sample)
    except InputError:
        return "the simulated sample exploded"
    parts = _ascend(request, SearchSpace(model._layout, sample))
    return parts if isinstance(parts, str) else _matched(truth, parts)


def _wild_refit(request: _Request, number: int) -> np.ndarray | str:
    """A fixed design: the lags, and with them the weights, stay as observed; errors change sign."""
    model, rng = request.model, np.random.default_rng([number, request.seed])
    space, residuals = SearchSpace(model._layout, model._data), errors(model).to_numpy()
    flipped = 2.0 * rng.integers(2, size=(len(residuals), 1)) * residuals / space.scale
    space.sample = space.sample._replace(targets=space.sample.values[space.sample.skip :] - flipped)
    parts = _ascend(request, space)
    return parts if isinstance(parts, str) else _matched(model, parts)


def bootstrap(
    model: FixedModel,
    admissibility: Admissibility,
    replications: int,
    seed: Any,
    wild: bool = False,
    workers: int | None = None,
    executor: Any = None,
    progress: Progress = None,
) -> Bootstrap:
    """See ``Model.bootstrap``."""
    count = limits.whole_number("replications", replications, 2, limits.REPLICATIONS)
    limits.check_cells("The refits", count * model._layout.size, "Ask for fewer replications.")
    plain = FixedModel(model._layout, model._vector, model._data)
    request = _Request(plain, admissibility, kernel_seed(generator(seed)))
    refit: Callable[[_Request, int], np.ndarray | str] = _wild_refit if wild else _parametric_refit
    with reporting(progress, "Refits", count) as advance:
        results = dict(enumerate(map_tasks(refit, request, count, advance, workers, executor)))
    failures = pd.Series(
        {n: r for n, r in results.items() if isinstance(r, str)}, dtype=object, name="reason"
    )
    refits = {n: r for n, r in results.items() if not isinstance(r, str)}
    if len(failures) > _TOLERATED_FAILURES * count:
        report = f"{len(failures)} of {count} refits failed, most because {failures.mode()[0]}."
        if len(refits) < 2:
            raise InputError(f"{report} The model is too fragile to bootstrap; simplify it.")
        warnings.warn(f"{report} Bands rest on the others.", InferenceWarning, stacklevel=3)
    params = pd.DataFrame(list(refits.values()), list(refits), model._layout.names)
    return Bootstrap(
        params.rename_axis("replication"), failures.rename_axis("replication"), model.params
    )


def refitted_models(model: FixedModel, refits: Bootstrap) -> list[FixedModel]:
    """Each refit's parameters, on the observed data."""
    if not refits.estimate.equals(model.params):
        raise InputError("This bootstrap belongs to another model; use model.bootstrap().")
    likelihood = None if model._frame is None else model._likelihood
    rows = refits.params.to_numpy()
    return [FixedModel(model._layout, row, model._frame, None, likelihood) for row in rows]
