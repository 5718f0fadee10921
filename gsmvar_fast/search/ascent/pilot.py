"""A first estimate of the coefficients that a GSMVAR's regimes share, from one linear VAR."""

from typing import NamedTuple

import numpy as np

from gsmvar_fast.specs.parameters.observations import Observations, complete_rows
from gsmvar_fast.specs.parameters.quantities import stack_lags
from gsmvar_fast.specs.parameters.units import binary_scale

_ITERATIONS = 3


class Pilot(NamedTuple):
    """C (variables, regressors), and the information in its free elements, in the order of vec."""

    coefficients: np.ndarray
    information: np.ndarray


def pilot_of(observed: Observations) -> Pilot:
    """Least squares, then turns between the VAR of what is left and generalised least squares."""
    layout = observed.layout
    fixed = layout.known[layout.slots.exogenous[0]]
    is_free, scale = np.isnan(fixed), binary_scale(observed.regressors)
    regressors, coefficients = observed.regressors / scale, np.nan_to_num(fixed) * scale
    rows = complete_rows(np.hstack([regressors, observed.values - regressors @ coefficients.T]))
    static, left = np.hsplit(rows - rows.mean(axis=0), [len(scale)])
    for row, free, target in zip(coefficients, is_free, left.T, strict=True):
        row[free] = np.linalg.lstsq(static[:, free], target)[0]
    windows, in_vec = _centred_windows(observed, regressors), is_free.T.ravel()
    products = (windows.T @ windows).reshape(2 * (layout.lags + 1, len(scale)))
    for _ in range(_ITERATIONS):
        net = _centred_windows(observed, observed.values - regressors @ coefficients.T)
        filters = _whitening_filters(net, layout.dim)
        errors = net @ filters.reshape(layout.dim, -1).T
        pulls = (errors.T @ windows).reshape(layout.dim, layout.lags + 1, -1)
        gradient = np.einsum("rli,rla->ai", filters, pulls).ravel()[in_vec]
        pairs = np.einsum("rli,rmj->limj", filters, filters)
        information = np.einsum("limj,lamb->aibj", pairs, products, optimize=True)
        information = information.reshape(is_free.size, -1)[np.ix_(in_vec, in_vec)]
        # Next to a unit root, the data hardly tell a trend from a mean.
        information += 1e-9 * np.diag(information.diagonal())
        coefficients.T[is_free.T] += np.linalg.solve(information, gradient)
    units = np.repeat(scale, layout.dim)[in_vec]
    return Pilot(coefficients / scale, information * np.outer(units, units))


def _centred_windows(observed: Observations, rows: np.ndarray) -> np.ndarray:
    """Each period that counts, beside its lags."""
    layout = observed.layout
    lags = stack_lags(rows, layout.lags, layout.presample)[:-1]
    windows = observed.counted(np.hstack([rows[layout.presample :], lags]))
    return windows - windows.mean(axis=0)


def _whitening_filters(windows: np.ndarray, dim: int) -> np.ndarray:
    """(errors, lags from 0, variables): what takes a window to the linear VAR's whitened error."""
    scale = binary_scale(windows)
    now, lags = np.hsplit(windows / scale, [dim])
    slopes = np.linalg.lstsq(lags, now)[0]
    errors = now - lags @ slopes
    factor = np.linalg.cholesky(errors.T @ errors / len(errors) + 1e-14 * np.eye(dim))
    filters = np.linalg.solve(factor, np.hstack([np.eye(dim), -slopes.T])) / scale
    return filters.reshape(dim, -1, dim)
