"""The covariance of an estimate, given the constraints that are active at it."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from ... import limits
from ...errors import InferenceWarning, InputError
from ...estimation.executors import single_threaded_blas
from ...parameters.estimate import Estimate
from .derivatives import Curvature, eigenvalues_exceed, period_scores, unit_diagonal

METHODS = ("hessian", "opg", "sandwich")
# Of a matrix scaled to a unit diagonal; differences cannot tell less than this from zero.
_SINGULAR = 5e-10


@single_threaded_blas
def inverse_of(matrix: np.ndarray, what: str, names: Any) -> np.ndarray:
    """The inverse of a positive definite matrix, or an error that says where it is not."""
    scaled, scale = unit_diagonal(matrix)
    if not np.isfinite(scaled).all():
        raise InputError(f"{what} cannot be computed this close to the edge of the space.")
    if not eigenvalues_exceed(scaled, _SINGULAR):
        values, vectors = np.linalg.eigh(scaled)
        involved = ", ".join(str(names[at]) for at in np.argsort(-abs(vectors[:, 0]))[:3])
        if values[0] < -1e-5:
            raise InputError(
                f"{what} is not definite, so this is not a maximum: the likelihood rises along"
                f" {involved}. Ascend further with model.refine()."
            )
        raise InputError(
            f"{what} is singular: the data do not identify a combination of {involved}."
            " Constrain the model, or use fewer regimes or more rows."
        )
    return np.linalg.inv(scaled) / np.outer(scale, scale)


def free_covariance(model: Estimate, at: Curvature, method: str) -> np.ndarray:
    """That of the free coordinates, where neither the data's level nor a numbering plays a part."""
    if limits.one_of("method", method, METHODS) == "hessian":
        return inverse_of(at.information, "The Hessian", at.free_names)
    scores = period_scores(model, at)
    outer = scores.T @ scores
    if method == "opg":
        return inverse_of(outer, "The outer product of the scores", at.free_names)
    inverse = free_covariance(model, at, "hessian")
    return inverse @ outer @ inverse


def parameter_covariance(at: Curvature, free: np.ndarray) -> np.ndarray:
    """From that of the free coordinates; the rows of parameters that are held are NaN."""
    whole = free
    if not at.free.all():
        whole = np.zeros(at.hessian.shape)
        whole[np.ix_(at.free, at.free)] = free
    result = at.chart.covariance_of_parameters(whole)
    result[at.held] = result[:, at.held] = np.nan
    return result


def edge_doubt(at: Curvature) -> str | None:
    """Which standard errors are missing, and what the others take as given."""
    if at.free.all():
        return None
    if not at.held.any():
        return f"Standard errors and tests take it as given that {at.reasons}."
    held = ", ".join(np.array(at.chart.layout.names)[at.held])
    return f"No standard error for {held}: {at.reasons}. The others, and tests, take that as given."


def covariance_and_doubt(
    model: Estimate, at: Curvature, method: str
) -> tuple[np.ndarray | None, str | None]:
    """The free coordinates' covariance, if there is one, and what is missing or assumed."""
    limits.one_of("method", method, METHODS)
    try:
        return free_covariance(model, at, method), edge_doubt(at)
    except InputError as error:
        return None, f"There are no standard errors. {error}"


def covariance(model: Estimate, at: Curvature, method: str) -> np.ndarray:
    """The parameters' covariance, with a warning that explains any NaN."""
    result = parameter_covariance(at, free_covariance(model, at, method))
    if doubt := edge_doubt(at):
        warnings.warn(doubt, InferenceWarning, stacklevel=3)
    return result


def standard_errors(model: Estimate, at: Curvature, method: str) -> pd.Series:
    """Standard errors, with a warning that explains any NaN."""
    free, doubt = covariance_and_doubt(model, at, method)
    if doubt:
        warnings.warn(doubt, InferenceWarning, stacklevel=3)
    errors = np.nan if free is None else np.sqrt(parameter_covariance(at, free).diagonal())
    return model.by_parameter(errors, "std_errors")
