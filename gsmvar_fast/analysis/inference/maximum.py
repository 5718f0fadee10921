"""Whether an estimate is a maximum, and the likelihood around it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from ... import limits
from ...arguments import as_list, position_of
from ...errors import InputError
from ...estimation.bounds import Bound
from ...parameters.estimate import Estimate
from .covariance import free_covariance
from .derivatives import Curvature, unit_diagonal
from .edges import respects

# A step that promises less than this leaves every statistic as it is.
_NEGLIGIBLE_GAIN = 1e-3
# In probes, which are about a hundred-millionth of a parameter's unit.
_TRIAL_DISTANCES = 2.0 ** np.arange(29)


@dataclass(frozen=True)
class MaximumCheck:
    """The first- and second-order conditions, with a plain ``verdict``.

    ``eigenvalues`` are the Hessian's, largest first; on a bound, those of the Lagrangian along it.
    The verdict rests on versions that depend on neither the data's units nor their level.
    """

    is_maximum: bool
    verdict: str
    gradient: pd.Series
    eigenvalues: np.ndarray

    def __str__(self) -> str:
        return self.verdict


def check_maximum(model: Estimate, at: Curvature, bounds: Sequence[Bound]) -> MaximumCheck:
    """Whether neither a Newton step along the active constraints nor leaving one would gain."""
    objection = _objection(model, at, bounds)
    if at.free.all():
        verdict = objection or (
            "This is a local maximum: the gradient is zero and the Hessian is negative definite."
        )
    elif objection:
        verdict = f"{objection} At this point {at.reasons}."
    else:
        verdict = (
            f"This is a local maximum on a bound: {at.reasons}. Along the bound the gradient is"
            " zero and the Hessian is negative definite, and leaving it gains nothing."
        )
    gradient = model.evaluator.value_and_gradient(model.vector)[1]
    return MaximumCheck(
        objection is None,
        verdict,
        model.by_parameter(gradient, "gradient"),
        _eigenvalues(at),
    )


def _objection(model: Estimate, at: Curvature, bounds: Sequence[Bound]) -> str | None:
    try:
        covariance = free_covariance(model, at, "hessian")
    except InputError as error:
        return str(error)
    if (gain := 0.5 * at.gradient[at.free] @ covariance @ at.gradient[at.free]) >= _NEGLIGIBLE_GAIN:
        step = f"a Newton step would gain about {gain:.3g}"
    elif (gain := _gain_from_leaving(model, at, bounds)) >= _NEGLIGIBLE_GAIN:
        step = f"leaving a bound would gain at least {gain:.3g}"
    else:
        return None
    return f"This is not a maximum: {step}. Ascend further with model.refine()."


def _gain_from_leaving(model: Estimate, at: Curvature, bounds: Sequence[Bound]) -> float:
    """The most that a step of any length, off one edge and inside all bounds, is seen to gain."""
    chart, best = at.chart, 0.0
    for column, edge in chart.exits.items():
        distances = chart.probes[column] * np.append(_TRIAL_DISTANCES, -_TRIAL_DISTANCES)
        if edge.flat:  # it is far out, and any effect is close to zero
            way_back = -(edge.normal @ model.vector) / (edge.normal @ chart.basis[:, column])
            distances = way_back * (1 - 0.5 / _TRIAL_DISTANCES)
        rows = model.vector + np.outer(distances, chart.basis[:, column])
        gains = _bounded_logliks(model, rows, bounds) - model.loglik
        best = max(best, gains.max())
    return best


def _bounded_logliks(model: Estimate, rows: np.ndarray, bounds: Sequence[Bound]) -> np.ndarray:
    """Past a bound that binds, as outside the parameter space, the value is -inf."""
    values = model.evaluator.batch(rows)[0]
    for row in np.flatnonzero(values > -np.inf) if bounds else ():
        if not respects(model.layout.unpack(rows[row]), bounds, model.parts):
            values[row] = -np.inf
    return values


def _eigenvalues(at: Curvature) -> np.ndarray:
    """In an orthonormal basis of the parameters' free directions."""
    to_free = np.linalg.inv(np.linalg.qr(at.tangent, mode="r"))
    scaled, scale = unit_diagonal(at.information)
    try:
        root = np.linalg.cholesky(scaled).T * scale
    except np.linalg.LinAlgError:
        return -np.linalg.eigvalsh(to_free.T @ at.information @ to_free)
    # The root spans half as many powers of ten, so that rounding turns no sign.
    return -(np.linalg.svd(root @ to_free, compute_uv=False)[::-1] ** 2)


def profile_logliks(
    model: Estimate,
    at: Curvature,
    bounds: Sequence[Bound],
    params: Any,
    width: float,
    points: int,
) -> pd.DataFrame:
    """Columns parameter, value and loglik, with the other parameters held at the estimate."""
    names = model.layout.names
    chosen = [
        position_of("parameter", key, names) for key in as_list(names if params is None else params)
    ]
    if not chosen:
        raise InputError("params is empty; name at least one parameter, or leave it out for all.")
    points = limits.whole_number("points", points, 3, 10_001)
    grid = np.linspace(-1, 1, points) * limits.real_number("width", width, 1e-12, 1e12)
    reach, tables = _reach(model, at), []
    for column in chosen:
        rows = np.tile(model.vector, (points, 1))
        rows[:, column] += grid * reach[column]
        values = {"value": rows[:, column], "loglik": _bounded_logliks(model, rows, bounds)}
        tables.append(pd.DataFrame({"parameter": names[column], **values}))
    return pd.concat(tables, ignore_index=True)


def _reach(model: Estimate, at: Curvature) -> np.ndarray:
    """How far each parameter goes until the likelihood has lost a half, by slope or curvature."""
    gradient = model.evaluator.value_and_gradient(model.vector)[1]
    at_edge = np.any([at.held, *(edge.normal != 0 for edge in at.chart.edges)], axis=0)
    slope, bend = abs(gradient) * at_edge, abs(at.hessian_of_parameters().diagonal())
    with np.errstate(divide="ignore"):
        reach = 1 / (slope + np.sqrt(slope**2 + bend))
    without_effect = at.flat_normals.any(axis=0) | np.isinf(reach)
    return np.where(without_effect, abs(model.vector) / 4, reach)
