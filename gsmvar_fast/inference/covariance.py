"""The covariance of an estimate, given the constraints that are active at it."""

import warnings
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.jobs.blas import single_threaded_blas
from gsmvar_fast.messages import input_error
from gsmvar_fast.specs.parameters.estimate import Estimate

from .derivatives import Curvature, eigenvalues_exceed, scores_and_outer_product, unit_diagonal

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
            raise input_error(
                "{} is not definite, so this is not a maximum: the likelihood rises along {}."
                " Ascend further with `model.refine()`.",
                what,
                involved,
            )
        raise InputError(
            f"{what} is singular: the data do not identify a combination of {involved}."
            " Constrain the model, or use fewer regimes or more rows."
        )
    return np.linalg.inv(scaled) / np.outer(scale, scale)


def free_covariance(estimate: Estimate, curvature: Curvature, method: str) -> np.ndarray:
    """That of the free coordinates, where neither the data's level nor a numbering plays a part."""
    if limits.one_of("method", method, METHODS) == "hessian":
        return inverse_of(curvature.information, "The Hessian", curvature.free_names)
    if method == "opg":
        refuse_if_shrunk("The outer product of the scores", estimate, 'Use the method "hessian".')
    outer = scores_and_outer_product(estimate, curvature)[1]
    if method == "opg":
        return inverse_of(outer, "The outer product of the scores", curvature.free_names)
    inverse = free_covariance(estimate, curvature, "hessian")
    return inverse @ outer @ inverse


def parameter_covariance(curvature: Curvature, free: np.ndarray) -> np.ndarray:
    """From that of the free coordinates; the rows of parameters that are held are NaN."""
    whole = free
    if not curvature.free.all():
        whole = np.zeros(curvature.hessian.shape)
        whole[np.ix_(curvature.free, curvature.free)] = free
    result = curvature.chart.covariance_of_parameters(whole)
    result[curvature.held] = result[:, curvature.held] = np.nan
    return result


def edge_caveat(curvature: Curvature) -> str | None:
    """Which standard errors are missing, and what the others take as given."""
    if curvature.free.all():
        return None
    if not curvature.held.any():
        return f"Standard errors and tests take it as given that {curvature.reasons}."
    held = ", ".join(np.array(curvature.chart.layout.names)[curvature.held])
    reasons = curvature.reasons
    return f"No standard error for {held}: {reasons}. The others, and tests, take that as given."


def _caveat(estimate: Estimate, curvature: Curvature) -> str | None:
    caveats = [edge_caveat(curvature)]
    caveats += [
        f"The {term.name} is at work, so standard errors are those of the penalised likelihood, and"
        " leave out the bias that it brings."
        for term in estimate.active_terms
        if not term.shrinks
    ]
    return " ".join(filter(None, caveats)) or None


def _is_routine(estimate: Estimate, curvature: Curvature) -> bool:
    """Held thresholds and a prior's pull are the model's nature, and worth no warning."""
    return curvature.is_inside and all(term.shrinks for term in estimate.active_terms)


def refuse_if_shrunk(result: str, estimate: Estimate, remedy: str) -> None:
    """Refuse a result that takes the parameters as free, if a prior has shrunk them."""
    if estimate.is_shrunk:
        raise input_error(
            "{} holds only for free parameters, and a prior shrinks this model's. {}",
            result,
            remedy,
        )


def warn_of_terms(result: str, *estimates: Estimate) -> None:
    """Warn that a term of the objective leaves a bias, which no asymptotic law allows for."""
    for name in {term.name: None for estimate in estimates for term in estimate.active_terms}:
        warnings.warn(
            f"{result} is only a rough guide: the {name} is at work, so the estimate does not"
            f" maximise the likelihood. Fit with {name}=None for that.",
            InferenceWarning,
            stacklevel=4,
        )


def covariance_and_caveat(
    estimate: Estimate, curvature: Curvature, method: str
) -> tuple[np.ndarray | None, str | None]:
    """The free coordinates' covariance, if there is one, and what is missing or assumed."""
    limits.one_of("method", method, METHODS)
    try:
        return free_covariance(estimate, curvature, method), _caveat(estimate, curvature)
    except InputError as error:
        return None, f"There are no standard errors. {error}"


def covariance(estimate: Estimate, curvature: Curvature, method: str) -> np.ndarray:
    """The parameters' covariance, with a warning that explains any NaN."""
    result = parameter_covariance(curvature, free_covariance(estimate, curvature, method))
    if not _is_routine(estimate, curvature):
        warnings.warn(str(_caveat(estimate, curvature)), InferenceWarning, stacklevel=3)
    return result


def standard_errors(estimate: Estimate, curvature: Curvature, method: str) -> pd.Series:
    """Standard errors, with a warning that explains any NaN."""
    free, caveat = covariance_and_caveat(estimate, curvature, method)
    if caveat and (free is None or not _is_routine(estimate, curvature)):
        warnings.warn(caveat, InferenceWarning, stacklevel=3)
    errors = np.nan if free is None else np.sqrt(parameter_covariance(curvature, free).diagonal())
    return estimate.by_parameter(errors, "std_errors")
