"""Hessians and per-period scores, by central differences with steps that have no units."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from gsmvar_fast import limits
from gsmvar_fast.jobs.blas import single_threaded_blas
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.layout import slot_slopes

from .active_constraints import Edge
from .reparametrisation import Chart

# A step, in standard deviations of a coordinate given all the others.
_STEP = 1e-4
# No step takes more than this share of the way to a probability of zero, or to df = 2.
_SHARE_OF_ROOM = 3e-4
_LEAST_ROOM = 1e-10
_NEARLY_SINGULAR = 1e-6
# A regressor is a rare event unless it has this many periods for each of its coefficients.
_PERIODS_PER_SCORE = 2


@dataclass(frozen=True, eq=False)
class Curvature:
    """The objective's derivatives in the coordinates of a ``chart``.

    Those that are ``free`` run along all active constraints, and have an effect. The ``hessian``
    leaves out any terms that are not smooth, whose own is the ``kinked_hessian``.
    """

    chart: Chart
    gradient: np.ndarray
    hessian: np.ndarray
    steps: np.ndarray
    free: np.ndarray
    kinked_hessian: np.ndarray | float = 0.0

    @cached_property
    def tangent(self) -> np.ndarray:
        """Parameters by free coordinates."""
        return self.chart.basis[:, self.free]

    @cached_property
    def information(self) -> np.ndarray:
        """In the free coordinates: minus the Hessian of the Lagrangian.

        On a curved edge the likelihood has a slope, so the edge's bend adds to its own.
        """
        information = -(self.hessian + self.kinked_hessian)[self.free][:, self.free]
        for column, edge in self.chart.exits.items():
            if edge.bend is not None:
                multiplier = self.gradient[column] / (edge.normal @ self.chart.basis[:, column])
                moves = self.tangent[edge.bend[0]]
                information += multiplier * moves.T @ edge.bend[1] @ moves
        return information

    @cached_property
    def flat_normals(self) -> np.ndarray:
        """Rows of directions in which the parameters are not estimated."""
        normals = [edge.normal for edge in self.chart.edges if edge.flat]
        return np.reshape(normals, (-1, len(self.free)))

    @property
    def zero_slots(self) -> np.ndarray:
        """Those of the weights that have run to their floor."""
        return np.array([edge.zero_slot for edge in self.chart.edges if edge.zero_slot], int)

    @cached_property
    def held(self) -> np.ndarray:
        """Which parameters have no standard error: they are fixed, or not estimated."""
        if self.free.all():
            return ~self.free
        vanished = slot_slopes(self.chart.layout, self.zero_slots) > 0
        unknown = np.vstack([self.flat_normals, vanished]).any(axis=0)
        return np.logical_or(unknown, ~self.tangent.any(axis=1))

    @property
    def is_inside(self) -> bool:
        """Whether all that is held is thresholds, which are on no bound."""
        return (~self.free).sum() == sum(edge.is_step for edge in self.chart.exits.values())

    @property
    def free_names(self) -> np.ndarray:
        """The parameter that each free coordinate moves most directly."""
        return np.array(self.chart.layout.names)[self.free]

    @property
    def reasons(self) -> str:
        """Why some coordinates are not free; empty if all are."""
        names = self.chart.layout.names
        idle = [names[at] for at in np.flatnonzero(~self.free) if at not in self.chart.exits]
        reasons = [edge.reason for edge in self.chart.edges]
        if idle:
            reasons.append(f"the likelihood is flat in, or ends at, {', '.join(idle)}")
        return "; ".join(dict.fromkeys(reasons))

    def hessian_of_parameters(self) -> np.ndarray:
        """The ``hessian`` in all parameters, whatever the constraints."""
        inverse = np.linalg.inv(self.chart.basis)
        return inverse.T @ self.hessian @ inverse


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


def _binary(steps: np.ndarray) -> np.ndarray:
    """The nearest powers of two, which can be added to a number without rounding."""
    return np.exp2(np.round(np.log2(steps)))


def _stand_ins(chart: Chart) -> np.ndarray:
    """Whose scale each coordinate takes: a coefficient's is much the same at every lag."""
    layout, stand_ins = chart.layout, np.arange(chart.layout.size)
    whole, ar = layout.whole, layout.slots.ar
    by_matrix = layout.constraints.ar and not isinstance(layout.constraints.ar[0], str)
    if (
        layout.spec.max_lags > 1
        and not by_matrix
        and all(edge.bend is None for edge in chart.edges)
    ):
        parameters = np.full(layout.slots.size, -1)
        parameters[whole.slot] = whole.column
        own = parameters[ar]
        first_lag = np.tile(own[:, :, : layout.dim], layout.spec.max_lags)
        both = (own >= 0) & (first_lag >= 0)
        stand_ins[own[both]] = first_lag[both]
    return stand_ins


def _one_sided(chart: Chart, gradient: np.ndarray, columns: np.ndarray) -> np.ndarray:
    """Rough rows of the Hessian, which can be had on an edge too."""
    probes = _binary(chart.probes)
    gradients = chart.evaluator.batch(np.diag(probes)[columns], gradient=True)[1]
    return (gradients - gradient) / probes[columns, None]


def _gradient_changes(chart: Chart, point: np.ndarray, moves: np.ndarray) -> np.ndarray:
    """The Hessian times each row of ``moves``."""
    gradients = chart.evaluator.batch(np.vstack([point + moves, point - moves]), gradient=True)[1]
    return (gradients[: len(moves)] - gradients[len(moves) :]) / 2


def _on_ridge(
    chart: Chart, hessian: np.ndarray, gradient: np.ndarray, steps: np.ndarray, free: np.ndarray
) -> np.ndarray:
    """The Hessian, with any nearly singular directions measured again after a tiny Newton step.

    Beside a curved ridge of equal maxima the Hessian is as far from singular as the gradient is
    from zero, so only on the ridge can a true zero be told from a small eigenvalue.
    """
    block = np.ix_(free, free)
    scaled, scale = unit_diagonal(-(hessian + hessian.T)[block] / 2)
    slopes = gradient[free] / scale
    if abs(slopes).max(initial=0) >= _STEP or eigenvalues_exceed(scaled, _NEARLY_SINGULAR):
        return hessian
    values, vectors = np.linalg.eigh(scaled)
    if values[0] <= -_NEARLY_SINGULAR:
        return hessian
    firm = values > _NEARLY_SINGULAR
    soft, shift = vectors[:, ~firm].T, np.zeros(len(steps))
    shift[free] = vectors[:, firm] @ (slopes @ vectors[:, firm] / values[firm]) / scale
    lengths = 1 / abs(soft / (scale * steps[free])).max(axis=1, keepdims=True)
    moves = np.zeros((len(soft), len(steps)))
    moves[:, free] = lengths * soft / scale
    errors = -_gradient_changes(chart, shift, moves)[:, free] / (lengths * scale) - soft @ scaled
    if not np.isfinite(errors).all():
        return hessian
    # Only the rows and columns of the soft directions change.
    half = soft.T @ (errors - errors @ soft.T @ soft / 2)
    measured = hessian.copy()
    measured[block] -= (half + half.T) * np.outer(scale, scale)
    return measured


@single_threaded_blas
def curvature_of(estimate: Estimate, edges: Sequence[Edge]) -> Curvature:
    """A first pass measures each coordinate's scale, and a second the Hessian."""
    size = estimate.layout.size
    limits.check_cells("The Hessian", 8 * size**2, "Constrain the model or shrink it.")
    smooth = [term for term in estimate.objective.terms if term.is_smooth]
    chart, origin = (
        Chart(estimate.layout, estimate.vector, estimate.data, edges, smooth),
        np.zeros(size),
    )
    gradient, stand_ins = chart.evaluator.value_and_gradient(origin)[1], _stand_ins(chart)
    probed, bends = np.flatnonzero(stand_ins == np.arange(size)), np.empty(size)
    bends[probed] = _one_sided(chart, gradient, probed)[:, probed].diagonal()
    with np.errstate(divide="ignore"):
        steps = _STEP / np.sqrt(abs(bends[stand_ins]))
    can_move = np.isfinite(steps) & (chart.room > _LEAST_ROOM)
    steps = _binary(np.where(can_move, np.minimum(steps, _SHARE_OF_ROOM * chart.room), np.nan))
    free = np.ones(size, bool)
    free[list(chart.exits)] = False
    hessian = _gradient_changes(chart, origin, np.diag(steps)) / steps[:, None]
    hessian = _on_ridge(chart, hessian, gradient, steps, free & ~np.isnan(hessian).any(axis=1))
    if len(blocked := np.flatnonzero(np.isnan(hessian).any(axis=1))):
        hessian[blocked] = _one_sided(chart, gradient, blocked)
        steps[blocked], free[blocked] = chart.probes[blocked], False
    hessian, basis = (hessian + hessian.T) / 2, chart.basis
    kinked = [term for term in estimate.active_terms if not term.is_smooth]
    if not kinked:
        return Curvature(chart, gradient, hessian, steps, free)
    derivatives = (term.derivatives(estimate.observed, estimate.vector) for term in kinked)
    slope, bend = (np.sum(each, axis=0) for each in zip(*derivatives, strict=True))
    return Curvature(chart, gradient + slope @ basis, hessian, steps, free, basis.T @ bend @ basis)


def jacobian(function: Callable[[np.ndarray], np.ndarray], curvature: Curvature) -> np.ndarray:
    """Derivatives of a function of the chart's points in the free ones, along the last axis."""
    moves, steps = np.diag(curvature.steps)[curvature.free], curvature.steps[curvature.free]
    return np.stack([function(move) - function(-move) for move in moves], axis=-1) / (2 * steps)


def scores_and_outer_product(
    estimate: Estimate, curvature: Curvature
) -> tuple[np.ndarray, np.ndarray]:
    """The scores (periods by free coordinates), and the information that they estimate.

    A dummy fits its few periods, whose scores then say nothing; the Hessian stands in for them.
    """
    layout, cells = estimate.layout, len(estimate.data) * estimate.layout.size
    limits.check_cells("The scores", 2 * cells, "Use fewer rows or parameters.")
    scores = jacobian(curvature.chart.evaluator.terms, curvature)
    enough = _PERIODS_PER_SCORE * layout.dim * layout.spec.regimes
    of_events = layout.slots.exogenous[:, :, estimate.observed.unusual.sum(axis=0) < enough]
    events = slot_slopes(layout, np.unique(of_events))[:, curvature.free].any(axis=0)
    scores[:, events] = 0.0
    return scores, scores.T @ scores + np.outer(events, events) * curvature.information
