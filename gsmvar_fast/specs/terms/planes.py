"""The planes that linear constraints leave to the prior's normal laws."""

import math

import numpy as np

from gsmvar_fast import limits
from gsmvar_kernels.slots import COVARIANCE, FULL_FACTOR, TRIANGULAR_FACTOR
from gsmvar_kernels.terms.minnesota import Beliefs, Normalisers

from ..parameters.layout import Layout, slot_slopes
from ..parameters.units import Units

_ROUNDING = 1e-9


def coefficient_slots(layout: Layout) -> np.ndarray:
    """(regimes, equations, terms): those of any own regressors, and then of the lags."""
    own = layout.slots.exogenous[:, :, : layout.shape.own_regressors]
    return np.concatenate([own, layout.slots.ar], axis=2)


def free_slopes(layout: Layout, slots: np.ndarray) -> np.ndarray:
    """The slots' slopes, along a last axis, in the parameters that reach them."""
    limits.check_cells("The prior's precision", 5 * slots.size * layout.size, "Use fewer lags.")
    slopes = slot_slopes(layout, slots)
    slopes = slopes[:, slopes.any(axis=0)]
    return slopes.reshape(*slots.shape, slopes.shape[1])


def whitened(whiteners: list[np.ndarray], columns: np.ndarray) -> np.ndarray:
    """The Kronecker product of the whiteners, times columns of (regimes, equations, terms)."""
    for axis, whitener in enumerate(whiteners):
        columns = np.moveaxis(np.tensordot(whitener, columns, (1, axis)), 0, axis)
    return columns.reshape(math.prod(columns.shape[:3]), -1)


def normalisers_of(
    units: Units, beliefs: Beliefs, correlation: np.ndarray, form: int
) -> Normalisers:
    """The prior's constants that depend on the parameters, in these units.

    The objective's term is a density for the measure that no linear map of the variables changes. A
    triangular factor's Jacobian is left to its coordinates.
    """
    layout = units.observed.layout
    dim, count = layout.dim, layout.spec.regimes
    powers = {
        TRIANGULAR_FACTOR: 0.0,
        COVARIANCE: -(dim + 1) / 2 / beliefs.copies,
        FULL_FACTOR: -dim / count,
    }
    locations = free_slopes(layout, layout.slots.location) / units.scale[:, None]
    return Normalisers(
        _coefficient_planes(units, beliefs, correlation),
        _unit_columns(np.vstack(list(locations))),
        powers.get(form, -dim / beliefs.copies),
    )


def _unit_columns(matrix: np.ndarray) -> np.ndarray:
    return matrix / np.linalg.norm(matrix, axis=0)


def _coefficient_planes(
    units: Units, beliefs: Beliefs, correlation: np.ndarray
) -> list[tuple[np.ndarray, float]]:
    """Split the plane into independent ones. Those that treat all equations alike are one kind."""
    layout = units.observed.layout
    slots, dim, whole = coefficient_slots(layout), layout.dim, np.eye(layout.dim, layout.dim + 1)
    if len(np.unique(layout.whole.column[np.isin(layout.whole.slot, slots)])) == slots.size:
        return [(whole, slots.size / dim)]
    factors, origin = units.factors(COVARIANCE)[slots], layout.flat_of(np.zeros(layout.size))[slots]
    gaps = origin * factors - beliefs.mean.reshape(slots.shape)
    columns = np.concatenate([free_slopes(layout, slots) * factors[..., None], gaps[..., None]], 3)
    precisions = np.linalg.inv(correlation), np.eye(dim), beliefs.precision
    columns = whitened([np.linalg.cholesky(each).T for each in precisions], columns)
    groups = columns.reshape(*slots.shape, -1).swapaxes(1, 2).reshape(-1, dim, columns.shape[1])
    planes, alike = [], 0.0
    for own, parameters in _components(abs(groups[..., :-1]).sum(axis=1) > 0):
        slopes = _unit_columns(groups[own][..., parameters].reshape(len(own) * dim, -1))
        slopes, residuals = np.linalg.qr(slopes)[0], groups[own, :, -1].ravel()
        is_met = np.allclose(slopes @ (residuals @ slopes), residuals, 0, _ROUNDING)
        spanned = (
            np.linalg.matrix_rank(slopes.reshape(len(own), -1), _ROUNDING) if slopes.size else 0
        )
        if is_met and spanned * dim == len(parameters):
            alike += spanned
        else:
            planes.append((np.column_stack([slopes, residuals]), 1.0))
    return [(whole, alike), *planes]


def _components(reaches: np.ndarray) -> list[tuple[np.ndarray, np.ndarray]]:
    """The rows and the columns of each block into which a pattern falls apart."""
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(reaches @ reaches.T, directed=False)
    rows = [np.flatnonzero(labels == label) for label in range(count)]
    return [(own, np.flatnonzero(reaches[own].any(axis=0))) for own in rows]
