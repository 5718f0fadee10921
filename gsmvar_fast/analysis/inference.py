"""The covariance of an estimate, and whether it is a maximum."""

import warnings
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .. import limits
from ..errors import InferenceWarning, InputError
from ..estimation.executors import single_threaded_blas
from ..specs.data import as_list, position_of
from ..specs.fixed import FixedModel
from .derivatives import Curvature, eigenvalues_exceed, period_scores, unit_diagonal

METHODS = ("hessian", "opg", "sandwich")
# Of a matrix scaled to a unit diagonal; differences cannot tell less than this from zero.
_SINGULAR = 5e-10
# A Newton step that promises less than this leaves every statistic as it is.
_NEGLIGIBLE_GAIN = 1e-3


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


def covariance(model: FixedModel, at: Curvature, method: str) -> np.ndarray:
    """Parameters at the edge of their space count as fixed, and their rows are NaN."""
    limits.one_of("method", method, METHODS)
    inside, names = np.ix_(at.inside, at.inside), np.array(model._layout.names)[at.inside]
    result = np.full(at.hessian.shape, np.nan)
    if method != "opg":
        result[inside] = inverse_of(-at.hessian[inside], "The Hessian", names)
    if method != "hessian":
        scores = period_scores(model, at)
        outer = scores.T @ scores
        if method == "opg":
            result[inside] = inverse_of(outer, "The outer product of the scores", names)
        else:
            result[inside] = result[inside] @ outer @ result[inside]
    return result


def covariance_and_doubt(
    model: FixedModel, at: Curvature, method: str
) -> tuple[np.ndarray, str | None]:
    """The covariance, NaN where there is none, and the reason for those."""
    limits.one_of("method", method, METHODS)
    names, doubt = model._layout.names, None
    try:
        spread = covariance(model, at, method)
    except InputError as error:
        spread, doubt = np.full(at.hessian.shape, np.nan), f"There are no standard errors. {error}"
    if not doubt and not at.inside.all():
        edge = ", ".join(np.array(names)[~at.inside])
        doubt = (
            f"No standard error for {edge}: at the edge of the parameter space, or without effect"
            " on the likelihood. The other standard errors take this as fixed."
        )
    return spread, doubt


def standard_errors(model: FixedModel, at: Curvature, method: str) -> pd.Series:
    """Standard errors, with a warning that explains any NaN."""
    spread, doubt = covariance_and_doubt(model, at, method)
    if doubt:
        warnings.warn(doubt, InferenceWarning, stacklevel=3)
    return pd.Series(np.sqrt(spread.diagonal()), model._layout.names, name="std_errors")


@dataclass(frozen=True)
class MaximumCheck:
    """The first- and second-order conditions, with a plain ``verdict``.

    ``eigenvalues`` are the Hessian's, largest first. The verdict rests on versions without units.
    """

    is_maximum: bool
    verdict: str
    gradient: pd.Series
    eigenvalues: np.ndarray

    def __str__(self) -> str:
        return self.verdict


def check_maximum(model: FixedModel, at: Curvature) -> MaximumCheck:
    """Whether the Hessian is negative definite and a Newton step would gain nothing."""
    names, inside, gradient = np.array(model._layout.names), at.inside, at.gradient
    try:
        spread = covariance(model, at, "hessian")[np.ix_(inside, inside)]
        gain = 0.5 * gradient[inside] @ spread @ gradient[inside]
        is_maximum = bool(gain < _NEGLIGIBLE_GAIN)
        verdict = (
            "This is a local maximum: the gradient is zero and the Hessian is negative definite."
            if is_maximum
            else f"This is not a maximum: a Newton step would gain about {gain:.3g}."
            " Ascend further with model.refine()."
        )
    except InputError as error:
        is_maximum, verdict = False, str(error)
    if not inside.all():
        verdict += f" Left out, at the edge of the space: {', '.join(names[~inside])}."
    eigenvalues = np.linalg.eigvalsh(at.hessian[np.ix_(inside, inside)])[::-1]
    return MaximumCheck(
        is_maximum, verdict, pd.Series(gradient, names, name="gradient"), eigenvalues
    )


def profile_logliks(
    model: FixedModel, at: Curvature, params: Any, width: float, points: int
) -> pd.DataFrame:
    """Columns parameter, value and loglik, with the other parameters held at the estimate."""
    names = model._layout.names
    chosen = [
        position_of("parameter", key, names) for key in as_list(names if params is None else params)
    ]
    points = limits.whole_number("points", points, 3, 10_001)
    grid = np.linspace(-1, 1, points) * limits.real_number("width", width, 1e-12)
    with np.errstate(divide="ignore"):
        reach = np.where(at.inside, abs(at.hessian.diagonal()) ** -0.5, abs(model._vector) / 4)
    tables = []
    for column in chosen:
        rows = np.tile(model._vector, (points, 1))
        rows[:, column] += grid * reach[column]
        values = {"value": rows[:, column], "loglik": model._evaluator.batch(rows)[0]}
        tables.append(pd.DataFrame({"parameter": names[column], **values}))
    return pd.concat(tables, ignore_index=True)
