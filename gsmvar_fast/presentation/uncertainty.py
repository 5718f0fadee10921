"""Standard errors of the quantities that a summary shows, which need not be parameters."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

import numpy as np

from ..analysis import inference
from ..errors import InputError

if TYPE_CHECKING:
    from ..model import Model

# Of the delta method's differences, in standard errors.
_STEP = 1e-6


class Uncertainty:
    """The parameters' standard ``errors``, and the ``doubt`` that explains any NaN among them."""

    def __init__(self, model: Model) -> None:
        self._model = model
        self._covariance, self.doubt = _covariance_and_doubt(model)
        self.errors = np.sqrt(self._covariance.diagonal())

    def of(
        self,
        quantities: Callable[[np.ndarray], dict[str, np.ndarray]],
        names: Sequence[str] | None = None,
    ) -> dict[str, np.ndarray]:
        """By the delta method, for arrays that depend on the parameters, or only on ``names``.

        The result is zero for a quantity that is fixed, and for all if there are no errors.
        """
        params, moving = self._model._vector, np.isfinite(self.errors)
        if names is not None:
            moving &= np.isin(self._model._layout.names, names)
        centre = quantities(params)
        if not moving.any():
            return {key: np.zeros(np.shape(value)) for key, value in centre.items()}
        columns = np.flatnonzero(moving)
        scales = self.errors[columns]
        correlation = self._covariance[np.ix_(columns, columns)] / np.outer(scales, scales)
        moved = [
            quantities(params + _STEP * scale * (np.arange(len(params)) == column))
            for column, scale in zip(columns, scales, strict=True)
        ]
        return {
            key: _spread(value, np.array([each[key] for each in moved]), correlation)
            for key, value in centre.items()
        }


def _spread(centre: np.ndarray, moved: np.ndarray, correlation: np.ndarray) -> np.ndarray:
    with np.errstate(invalid="ignore", over="ignore"):  # such as a Gaussian regime's infinite df
        slopes = (moved - centre) / _STEP
        return np.sqrt((slopes * np.tensordot(correlation, slopes, 1)).sum(axis=0))


def _covariance_and_doubt(model: Model) -> tuple[np.ndarray, str | None]:
    none = np.broadcast_to(np.nan, (model._layout.size,) * 2)
    if model._frame is None:
        return none, None
    try:
        return inference.covariance_and_doubt(model, model._curvature, "hessian")
    except InputError as error:
        return none, f"There are no standard errors. {error}"
