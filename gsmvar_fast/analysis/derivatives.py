"""Hessians and per-period scores, by central differences with steps that have no units."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .. import limits
from ..estimation.executors import single_threaded_blas
from ..specs.fixed import FixedModel
from ..specs.layout import unit_factors

# A step, in standard deviations of a parameter given all the others.
_STEP = 1e-4
_NEARLY_SINGULAR = 1e-6
# Beyond this the likelihood is flat in the degrees of freedom.
_FLAT_DF = 1e5


class Curvature(NamedTuple):
    """``inside`` is False for a parameter at the edge of its space, or without any effect."""

    hessian: np.ndarray
    steps: np.ndarray
    inside: np.ndarray
    gradient: np.ndarray


def unit_diagonal(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """A symmetric matrix without its units, and those units."""
    scale = np.sqrt(np.maximum(abs(matrix.diagonal()), 1e-300))
    return matrix / np.outer(scale, scale), scale


def eigenvalues_exceed(matrix: np.ndarray, bound: float) -> bool:
    """A Cholesky factorisation tells this much sooner than the eigenvalues would."""
    try:
        np.linalg.cholesky(matrix - bound * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True


def _differenced_gradients(model: FixedModel, params: np.ndarray, steps: np.ndarray) -> np.ndarray:
    size = len(steps)
    points = np.vstack([params + np.diag(steps), params - np.diag(steps)])
    gradients = model._evaluator.batch(points, gradient=True)[1]
    spans = points[:size].diagonal() - points[size:].diagonal()
    return (gradients[:size] - gradients[size:]) / spans[:, None]


def _probing_steps(model: FixedModel) -> np.ndarray:
    """Tiny against a parameter's size or, if that is next to zero, against its unit."""
    layout, size = model._layout, abs(model._vector)
    spread = model._values.std(axis=0)
    factors = unit_factors(layout.slots, np.where(spread > 0, spread, 1.0), layout.form)
    factors[layout.slots.rule] = np.inf  # a weight rule's units are its own
    reach = np.zeros(layout.size)
    np.maximum.at(reach, layout.whole.column, abs(layout.whole.weight) * factors[layout.whole.slot])
    steps = np.maximum(1e-7 * size, 1e-8 / reach)
    return np.where(steps > 1e-30, steps, 1e-8)


def _onto_ridge(hessian: np.ndarray, gradient: np.ndarray, inside: np.ndarray) -> np.ndarray:
    """A last, tiny Newton step where the Hessian is nearly singular; else zeros.

    Beside a curved ridge of equal maxima the Hessian is as far from singular as the gradient is
    from zero, so only on the ridge can a true zero be told from a small eigenvalue.
    """
    scaled, scale = unit_diagonal(-(hessian + hessian.T)[np.ix_(inside, inside)] / 2)
    slopes, shift = gradient[inside] / scale, np.zeros(len(gradient))
    if abs(slopes).max(initial=0) >= _STEP or eigenvalues_exceed(scaled, _NEARLY_SINGULAR):
        return shift
    values, vectors = np.linalg.eigh(scaled)
    firm = values > _NEARLY_SINGULAR
    if values[0] > -_NEARLY_SINGULAR:
        shift[inside] = vectors[:, firm] @ (slopes @ vectors[:, firm] / values[firm]) / scale
    return shift


@single_threaded_blas
def curvature(model: FixedModel) -> Curvature:
    """A first pass measures each parameter's scale, and a second the Hessian."""
    probes, spec = _probing_steps(model), model.spec
    limits.check_cells("The Hessian", 8 * len(probes) ** 2, "Constrain the model or shrink it.")
    gradient = model._evaluator.value_and_gradient(model._vector)[1]
    probed = model._evaluator.batch(model._vector + np.diag(probes), gradient=True)[1]
    rough = (probed - gradient) / probes[:, None]
    with np.errstate(divide="ignore"):
        steps = _STEP / np.sqrt(abs(rough.diagonal()))
    df, last = model._parts.df[spec.gaussian :], slice(len(steps) - spec.student, len(steps))
    steps[last] = np.where(df < _FLAT_DF, np.minimum(steps[last], _STEP * (df - 2)), np.nan)
    steps = np.where(np.isfinite(steps), steps, np.nan)
    hessian = _differenced_gradients(model, model._vector, steps)
    inside = ~np.isnan(hessian).any(axis=1)
    if (shift := _onto_ridge(hessian, gradient, inside)).any():
        hessian = _differenced_gradients(model, model._vector + shift, steps)
        inside = ~np.isnan(hessian).any(axis=1)
    hessian = np.where(inside[:, None], hessian, rough)
    return Curvature((hessian + hessian.T) / 2, np.where(inside, steps, probes), inside, gradient)


def jacobian(
    function: Callable[[np.ndarray], np.ndarray], params: np.ndarray, at: Curvature
) -> np.ndarray:
    """Derivatives in the parameters that are inside their space, along the last axis."""
    columns = []
    for column in np.flatnonzero(at.inside):
        above, below = params.copy(), params.copy()
        above[column] += at.steps[column]
        below[column] -= at.steps[column]
        columns.append((function(above) - function(below)) / (above[column] - below[column]))
    return np.stack(columns, axis=-1)


def period_scores(model: FixedModel, at: Curvature) -> np.ndarray:
    """Periods by the parameters that are inside their space."""
    cells = len(model._data) * model._layout.size
    limits.check_cells("The scores", 2 * cells, "Use fewer rows or parameters.")
    return jacobian(model._evaluator.terms, model._vector, at)
