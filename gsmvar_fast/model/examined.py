"""A model's inference and diagnostics."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, Self

import numpy as np
import pandas as pd

from ..analysis import conditional, derivatives, hypotheses, inference, maximum, moments
from ..analysis.conversions import regime_positions
from ..analysis.edges import edges_of
from ..errors import InputError
from ..estimation.bounds import Bound, binding_bounds
from ..estimation.settings import Admissibility
from ..specs.layout import Layout
from .searched import Searched


class Examined(Searched):
    """The part of ``Model`` that measures uncertainty and fit."""

    # An estimate that is restated has no rounds, but still rests on the bounds of their rule.
    _inherited_rule: Admissibility | None = None

    def _sibling(
        self,
        layout: Layout,
        params: np.ndarray,
        frame: pd.DataFrame | None,
        shock_names: Sequence[str] | None,
    ) -> Self:
        sibling = super()._sibling(layout, params, frame, shock_names)
        if self._run is not None or self._inherited_rule is not None:
            sibling._inherited_rule = self._admissibility
        return sibling

    @property
    def _admissibility(self) -> Admissibility:
        return self._inherited_rule or super()._admissibility

    @cached_property
    def _bounds(self) -> list[Bound]:
        return binding_bounds(self, self._admissibility)

    @cached_property
    def _curvature(self) -> derivatives.Curvature:
        return derivatives.curvature(self, edges_of(self, self._bounds))

    def _one_regime(self, regime: Any) -> int:
        positions = regime_positions(self, regime)
        if len(positions) > 1:
            raise InputError(f"regime must be one regime here, not {regime!r}.")
        return positions[0]

    def _square_table(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(values, self._layout.names, self._layout.names, copy=True)

    @property
    def std_errors(self) -> pd.Series:
        """Standard errors from the Hessian. Where there are none: NaN, and a warning why.

        A parameter on a bound has none, and the others take that bound as given.
        """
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
        return self._by_parameter(gradient, "gradient")

    @property
    def hessian(self) -> pd.DataFrame:
        """The Hessian of the log-likelihood, from differences of the analytic gradient."""
        return self._square_table(self._curvature.hessian_of_parameters())

    def check_maximum(self) -> maximum.MaximumCheck:
        """The gradient, the Hessian's eigenvalues, and whether this is a local maximum."""
        return maximum.check_maximum(self, self._curvature, self._bounds)

    def profile_logliks(
        self, params: Any = None, *, width: float = 3.0, points: int = 41
    ) -> pd.DataFrame:
        """The log-likelihood along each of ``params`` (default all), the others held fixed.

        The grid reaches ``width`` standard deviations, given the others, to either side. Outside
        the parameter space, and past a bound that binds, the value is -inf.
        """
        return maximum.profile_logliks(self, self._curvature, self._bounds, params, width, points)

    def wald_test(
        self, A: Any, c: Any = None, *, method: str = "hessian"
    ) -> hypotheses.HypothesisTest:
        """Test A params = c, where c defaults to zero.

        ``A`` is a matrix, or one or more equations in the parameters' names, such as
        ``"A1[0,gdp,rate] = A1[1,gdp,rate]"``; a name alone is tested for zero. A table, a
        series or a dict of coefficients is read by those names.
        """
        return hypotheses.wald_test(self, self._curvature, A, c, method)

    def score_test(self) -> hypotheses.HypothesisTest:
        """Rao's test of all this model's constraints, with the outer product of the scores."""
        return hypotheses.score_test(self, self._curvature, self._admissibility)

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

        return quantile_residual_tests(self, self._curvature, lags, simulated_rows, seed)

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
