"""The log-likelihood of a specification on a data set."""

from typing import Literal, overload

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import Matrix, Params
from gsmvar_fast.data.user_tables import as_pandas
from gsmvar_fast.errors import InputError
from gsmvar_fast.jobs.cores import worker_count
from gsmvar_fast.options import checked_flag
from gsmvar_kernels.evaluator import Evaluator

from .layout import Layout
from .observations import observations_of
from .units import Units
from .validation import check_labels, parameter_vector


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
        units = Units.binary(observations_of(layout, frame))
        mapping = layout.parameter_map(units.factors(layout.form))
        self._evaluator = layout.evaluator(mapping, units.sample())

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

    @overload
    def batch(
        self, params_2d: Matrix, workers: int | None = None, *, gradient: Literal[False] = False
    ) -> np.ndarray: ...

    @overload
    def batch(
        self, params_2d: Matrix, workers: int | None = None, *, gradient: Literal[True]
    ) -> tuple[np.ndarray, np.ndarray]: ...

    def batch(
        self, params_2d: Matrix, workers: int | None = None, *, gradient: bool = False
    ) -> np.ndarray | tuple[np.ndarray, np.ndarray]:
        """The log-likelihood at many parameter vectors, faster than one at a time.

        Parameters
        ----------
        params_2d
            A row per vector, with columns in the order of ``names``. A frame with those names may
            have them in any order.
        workers
            The number of threads; by default one per core.
        gradient
            Whether to give the gradients too.

        Returns
        -------
        numpy.ndarray or tuple
            A value per row. With ``gradient``, those and a row of derivatives for each.
        """
        params_2d = as_pandas(params_2d)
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
        gradient = checked_flag("gradient", gradient)
        values, gradients = self._evaluator.batch(rows, worker_count(workers), gradient)
        return (values, gradients) if gradient else values


def evaluator_of(likelihood: Likelihood) -> Evaluator:
    """The kernels' object behind a likelihood, which also filters and takes batch gradients."""
    return likelihood._evaluator
