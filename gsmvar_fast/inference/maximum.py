"""Whether an estimate is a maximum, and the likelihood around it."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Keys, as_list, position_of
from gsmvar_fast.errors import InputError
from gsmvar_fast.search.ascent.bounds import Bound
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_kernels.evaluator import Evaluator

from .active_constraints import respects
from .covariance import free_covariance
from .derivatives import Curvature, unit_diagonal

# A step that promises less than this leaves every statistic as it is.
_NEGLIGIBLE_GAIN = 1e-3
# In probes, which are about a hundred-millionth of a parameter's unit.
_TRIAL_DISTANCES = 2.0 ** np.arange(29)


@dataclass(frozen=True)
class MaximumCheck:
    """The first- and second-order conditions of a maximum, from `Model.check_maximum`.

    The verdict rests on versions of the gradient and the Hessian that depend on neither the data's
    units nor their level. It is about the penalised likelihood, if there is a penalty or a prior.

    Attributes
    ----------
    is_maximum
        Whether the parameters are a local maximum, inside the space or on a bound.
    verdict
        The finding in plain words, with any bounds that bind; ``str`` gives it too.
    gradient
        Of the log-likelihood, by parameter. On a bound, or under either, it need not be zero.
    eigenvalues
        The Hessian's, largest first; on a bound, those of the Lagrangian along it.
    """

    is_maximum: bool
    verdict: str
    gradient: pd.Series
    eigenvalues: np.ndarray

    def __str__(self) -> str:
        return self.verdict


def check_maximum(
    estimate: Estimate, curvature: Curvature, bounds: Sequence[Bound]
) -> MaximumCheck:
    """Whether neither a Newton step along the active constraints nor leaving one would gain."""
    objection = _objection(estimate, curvature, bounds)
    of_what = " of the penalised likelihood" if estimate.active_terms else ""
    if curvature.is_inside:
        where = "" if curvature.free.all() else " at these thresholds"
        verdict = objection or (
            f"This is a local maximum{of_what}{where}: the gradient is zero and the Hessian is"
            " negative definite."
        )
    elif objection:
        verdict = f"{objection} At this point {curvature.reasons}."
    else:
        verdict = (
            f"This is a local maximum{of_what} on a bound: {curvature.reasons}. Along the bound the"
            " gradient is zero and the Hessian is negative definite, and leaving it gains nothing."
        )
    gradient = estimate.evaluator.value_and_gradient(estimate.vector)[1]
    return MaximumCheck(
        objection is None,
        verdict,
        estimate.by_parameter(gradient, "gradient"),
        _eigenvalues(curvature),
    )


def _objection(estimate: Estimate, curvature: Curvature, bounds: Sequence[Bound]) -> str | None:
    try:
        covariance = free_covariance(estimate, curvature, "hessian")
    except InputError as error:
        return str(error)
    slope = curvature.gradient[curvature.free]
    if (gain := 0.5 * slope @ covariance @ slope) >= _NEGLIGIBLE_GAIN:
        step = f"a Newton step would gain about {gain:.3g}"
    elif (gain := _gain_from_leaving(estimate, curvature, bounds)) >= _NEGLIGIBLE_GAIN:
        step = f"leaving a bound would gain at least {gain:.3g}"
    else:
        return None
    return f"This is not a maximum: {step}. Ascend further with model.refine()."


def _gain_from_leaving(estimate: Estimate, curvature: Curvature, bounds: Sequence[Bound]) -> float:
    """The most that a step of any length, off one edge and inside all bounds, is seen to gain."""
    chart, best = curvature.chart, 0.0
    for column, edge in chart.exits.items():
        if edge.is_step:
            continue
        distances = chart.probes[column] * np.append(_TRIAL_DISTANCES, -_TRIAL_DISTANCES)
        if edge.flat:  # it is far out, and any effect is close to zero
            way_back = -(edge.normal @ estimate.vector) / (edge.normal @ chart.basis[:, column])
            distances = way_back * (1 - 0.5 / _TRIAL_DISTANCES)
        rows = estimate.vector + np.outer(distances, chart.basis[:, column])
        values = _bounded(estimate.objective.evaluator, estimate, rows, bounds)
        best = max(best, values.max() - estimate.objective_value)
    return best


def _bounded(
    function: Evaluator, estimate: Estimate, rows: np.ndarray, bounds: Sequence[Bound]
) -> np.ndarray:
    """Its values, which are -inf past a bound that binds, as outside the parameter space."""
    values = function.batch(rows)[0]
    for row in np.flatnonzero(values > -np.inf) if bounds else ():
        if not respects(rows[row], bounds, estimate):
            values[row] = -np.inf
    return values


def _eigenvalues(curvature: Curvature) -> np.ndarray:
    """In an orthonormal basis of the parameters' free directions."""
    to_free = np.linalg.inv(np.linalg.qr(curvature.tangent, mode="r"))
    scaled, scale = unit_diagonal(curvature.information)
    try:
        root = np.linalg.cholesky(scaled).T * scale
    except np.linalg.LinAlgError:
        return -np.linalg.eigvalsh(to_free.T @ curvature.information @ to_free)
    # The root spans half as many powers of ten, so that rounding turns no sign.
    return -(np.linalg.svd(root @ to_free, compute_uv=False)[::-1] ** 2)


def profile_logliks(
    estimate: Estimate,
    curvature: Curvature,
    bounds: Sequence[Bound],
    params: Keys | None,
    width: float,
    points: int,
) -> pd.DataFrame:
    """Columns parameter, value and loglik, with the other parameters held at the estimate."""
    names = estimate.layout.names
    chosen = [
        position_of("parameter", key, names) for key in as_list(names if params is None else params)
    ]
    if not chosen:
        raise InputError("params is empty; name at least one parameter, or leave it out for all.")
    points = limits.whole_number("points", points, 3, 10_001)
    grid = np.linspace(-1, 1, points) * limits.real_number("width", width, 1e-12, 1e12)
    reach, tables = _reach(estimate, curvature), []
    functions = {"loglik": estimate.evaluator}
    if estimate.objective.terms:
        functions["penalized_loglik"] = estimate.objective.evaluator
    for column in chosen:
        rows = np.tile(estimate.vector, (points, 1))
        rows[:, column] += grid * reach[column]
        values = {name: _bounded(each, estimate, rows, bounds) for name, each in functions.items()}
        tables.append(
            pd.DataFrame({"parameter": names[column], "value": rows[:, column], **values})
        )
    return pd.concat(tables, ignore_index=True)


def _reach(estimate: Estimate, curvature: Curvature) -> np.ndarray:
    """How far each parameter goes until the likelihood has lost a half, by slope or curvature."""
    gradient = estimate.evaluator.value_and_gradient(estimate.vector)[1]
    on_each_edge = [edge.normal != 0 for edge in curvature.chart.edges]
    at_edge = np.any([curvature.held, *on_each_edge], axis=0)
    slope, bend = abs(gradient) * at_edge, abs(curvature.hessian_of_parameters().diagonal())
    with np.errstate(divide="ignore"):
        reach = 1 / (slope + np.sqrt(slope**2 + bend))
    without_effect = curvature.flat_normals.any(axis=0) | np.isinf(reach)
    reach = np.where(without_effect, abs(estimate.vector) / 4, reach)
    is_step = np.isin(estimate.layout.names, estimate.layout.rule.steps)
    return np.where(is_step, curvature.chart.sizes / 4, reach)
