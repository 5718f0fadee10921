"""A model's inference and diagnostics."""

from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from ..analysis import conditional, derivatives, hypotheses, inference, moments
from ..analysis.conversions import regime_positions
from ..errors import InputError
from .searched import Searched


class Examined(Searched):
    """The part of ``Model`` that measures uncertainty and fit."""

    @cached_property
    def _curvature(self) -> derivatives.Curvature:
        return derivatives.curvature(self)

    def _one_regime(self, regime: Any) -> int:
        positions = regime_positions(self, regime)
        if len(positions) > 1:
            raise InputError(f"regime must be one regime here, not {regime!r}.")
        return positions[0]

    def _square_table(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, self._layout.names, self._layout.names, copy=True)

    @property
    def std_errors(self) -> pd.Series:
        """Standard errors from the Hessian. Where there are none: NaN, and a warning why."""
        return inference.standard_errors(self, self._curvature, "hessian")

    def standard_errors(self, method: str = "hessian") -> pd.Series:
        """Standard errors from the "hessian", the outer product ("opg") or their "sandwich"."""
        return inference.standard_errors(self, self._curvature, method)

    def cov_params(self, method: str = "hessian") -> pd.DataFrame:
        """The covariance of the estimate; ``method`` as in ``standard_errors``."""
        return self._square_table(inference.covariance(self, self._curvature, method))

    @property
    def gradient(self) -> pd.Series:
        """The gradient of the log-likelihood."""
        gradient = self._likelihood.value_and_gradient(self._vector)[1]
        return pd.Series(gradient, self._layout.names, name="gradient")

    @property
    def hessian(self) -> pd.DataFrame:
        """The Hessian of the log-likelihood, from differences of the analytic gradient."""
        return self._square_table(self._curvature.hessian)

    def check_maximum(self) -> inference.MaximumCheck:
        """The gradient, the Hessian's eigenvalues, and whether this is a local maximum."""
        return inference.check_maximum(self, self._curvature)

    def profile_logliks(
        self, params: Any = None, *, width: float = 3.0, points: int = 41
    ) -> pd.DataFrame:
        """The log-likelihood along each of ``params`` (default all), the others held fixed.

        The grid reaches ``width`` standard deviations, given the others, to either side.
        """
        return inference.profile_logliks(self, self._curvature, params, width, points)

    def wald_test(
        self, A: Any, c: Any = None, *, method: str = "hessian"
    ) -> hypotheses.HypothesisTest:
        """Test A params = c, where c defaults to zero.

        ``A`` is a matrix, or one or more equations in the parameters' names, such as
        ``"A1[0,gdp,rate] = A1[1,gdp,rate]"``; a name alone is tested for zero.
        """
        return hypotheses.wald_test(self, self._curvature, A, c, method)

    def score_test(self) -> hypotheses.HypothesisTest:
        """Rao's test of all this model's constraints, with the outer product of the scores."""
        return hypotheses.score_test(self)

    def quantile_residuals(self) -> pd.DataFrame:
        """Residuals that are independent standard normal if the model is right."""
        from ..analysis.quantile_residuals import quantile_residuals

        return pd.DataFrame(quantile_residuals(self), self._periods, self.variables)

    def pearson_residuals(self) -> pd.DataFrame:
        """Errors standardised by the symmetric root of their conditional covariance."""
        return conditional.pearson_residuals(self)

    def quantile_residual_tests(
        self, lags: Any = (1, 3, 6, 12), *, simulated_rows: int | None = None, seed: int | None = 0
    ) -> pd.DataFrame:
        """Tests of normality, and of autocorrelation and heteroskedasticity up to each of ``lags``.

        Their covariance comes from the data, or from ``simulated_rows`` simulated periods. In
        short samples the first rejects too rarely and the second too often.
        """
        from ..analysis.residual_tests import quantile_residual_tests

        return quantile_residual_tests(self, lags, simulated_rows, seed)

    def conditional_moments(self, regime: int | None = None) -> conditional.ConditionalMoments:
        """Each period's mean and covariance given the past: of the process, or in one regime."""
        return conditional.conditional_moments(
            self, None if regime is None else self._one_regime(regime)
        )

    def unconditional_moments(
        self, regime: int | None = None, *, seed: int | None = 0
    ) -> moments.Moments:
        """The stationary mean and autocovariances of the process, or of one regime on its own.

        Only GSMVAR has a formula for the process; for the other families they are simulated.
        """
        return moments.unconditional_moments(
            self, None if regime is None else self._one_regime(regime), seed
        )
