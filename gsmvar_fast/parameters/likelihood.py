"""The log-likelihood of a specification on a data set."""

import numpy as np
import pandas as pd

from gsmvar_kernels.evaluator import Evaluator
from gsmvar_kernels.problem import Sample

from .. import limits
from ..arguments import Matrix, Params
from ..cores import worker_count
from ..errors import InputError
from .layout import Layout, unit_factors
from .validation import check_labels, parameter_vector


def binary_scale(values: np.ndarray) -> np.ndarray:
    """Each column's spread as a power of two.

    Dividing by it changes no digit, and keeps the kernels' thresholds free of units.
    """
    spread = values.std(axis=0)
    return np.exp2(np.round(np.log2(np.where(spread > 1e-100, spread, 1.0))))


def sample_of(
    layout: Layout, frame: pd.DataFrame, centre: np.ndarray | float, scale: np.ndarray
) -> Sample:
    """The kernels' view of (data - centre) / scale; the likelihood stays in the data's units."""
    spec = layout.spec
    if len(frame) <= layout.presample:
        raise InputError(
            f"The data have {len(frame)} rows, but {spec} needs at least {layout.presample + 1}."
        )
    side = layout.dim * (spec.max_lags + 1)
    cells = len(frame) * (3 * side + spec.regimes * (side + 16))
    limits.check_cells("The likelihood's workspace", cells, "Use fewer rows, lags or regimes.")
    values = (layout.values_in(frame) - centre) / scale
    log_jacobian = -float(np.log(scale).sum())
    counted_first_rows = layout.presample if layout.rule.is_exact else 0
    return Sample(
        values,
        layout.presample,
        layout.rule.covariate_values(frame),
        period_constant=log_jacobian,
        first_constant=log_jacobian * counted_first_rows,
    )


class Likelihood:
    """The log-likelihood as a function of the parameter vector, for optimizers and samplers.

    `Specification.likelihood` makes one. Outside the parameter space the value is -inf. Any number
    of threads may use one object, and it can be pickled.

    Attributes
    ----------
    names : list of str
        The parameters, in order.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> likelihood = gf.MVAR(lags=1, gaussian=1).likelihood(gf.datasets.us_macro()["gdp"])
    >>> likelihood.names
    ['intercept[0,gdp]', 'A1[0,gdp,gdp]', 'cov[0,gdp,gdp]']
    >>> value, gradient = likelihood.value_and_gradient([0.5, 0.3, 1.0])
    >>> gradient.shape
    (3,)
    >>> likelihood.value([0.5, 0.3, -1.0])
    -inf
    """

    def __init__(self, layout: Layout, frame: pd.DataFrame) -> None:
        self._layout, self._frame = layout, frame
        self.names = list(layout.names)
        scale = binary_scale(layout.values_in(frame))
        mapping = layout.parameter_map(unit_factors(layout.slots, scale, layout.form))
        sample = sample_of(layout, frame, 0.0, scale)
        self._evaluator = layout.combination.evaluator(layout, mapping, sample)

    def __reduce__(self) -> tuple[type, tuple[Layout, pd.DataFrame]]:
        return Likelihood, (self._layout, self._frame)

    def _vector(self, params: Params) -> np.ndarray:
        # Optimizers pass such arrays, and the full check takes as long as a small likelihood.
        size = self._layout.size
        if type(params) is np.ndarray and params.dtype == np.float64 and params.shape == (size,):
            return params
        return parameter_vector(self._layout, params)

    def value(self, params: Params) -> float:
        """The log-likelihood at one parameter vector.

        Parameters
        ----------
        params
            In the order of ``names``. A series or a dict with those names may be in any order.

        Returns
        -------
        float
            -inf outside the parameter space.
        """
        return self._evaluator.value(self._vector(params))

    def value_and_gradient(self, params: Params) -> tuple[float, np.ndarray]:
        """The log-likelihood and its analytic gradient.

        Parameters
        ----------
        params
            In the order of ``names``. A series or a dict with those names may be in any order.

        Returns
        -------
        value : float
            -inf outside the parameter space.
        gradient : numpy.ndarray
            In the order of ``names``; NaN where the value is -inf.
        """
        return self._evaluator.value_and_gradient(self._vector(params))

    def batch(self, params_2d: Matrix, workers: int | None = None) -> np.ndarray:
        """The log-likelihood at many parameter vectors, faster than one at a time.

        Parameters
        ----------
        params_2d
            A row per vector, with columns in the order of ``names``. A frame with those names may
            have them in any order.
        workers
            The number of threads; by default one per core.

        Returns
        -------
        numpy.ndarray
            A value per row.
        """
        if isinstance(params_2d, pd.DataFrame) and set(params_2d.columns) == set(self.names):
            params_2d = params_2d[self.names]
        elif isinstance(params_2d, pd.DataFrame):
            check_labels(self._layout, params_2d.columns)
        try:
            rows = np.asarray(params_2d, dtype=float)
        except (TypeError, ValueError) as error:
            raise InputError("params_2d must hold numbers, in rows of equal length.") from error
        if rows.ndim != 2 or rows.shape[1] != len(self.names):
            raise InputError(
                f"batch takes rows of {len(self.names)} parameters, not the shape {rows.shape}."
            )
        return self._evaluator.batch(rows, worker_count(workers))[0]


def evaluator_of(likelihood: Likelihood) -> Evaluator:
    """The kernels' object behind a likelihood, which also filters and takes batch gradients."""
    return likelihood._evaluator
