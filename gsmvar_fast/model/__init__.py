"""The result of ``fit`` and ``fix``: a facade over analysis, presentation and the store."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any, Self

from ..analysis import conversions
from ..analysis.results import plots
from ..progress import Progress
from ..specs.data import checked_frame
from .projected import Projected

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Model(Projected):
    """A specification with parameter values and, usually, data. It never changes.

    Get one from ``spec.fit``, ``spec.fix`` or ``load``. Every ``plot`` method returns a
    Matplotlib figure.
    """

    def __repr__(self) -> str:
        fit = "no data" if self._frame is None else f"loglik {self.loglik:.3f}"
        return f"<Model {self.spec} of {', '.join(self.variables)}: {fit}>"

    def apply(self, data: Any) -> Self:
        """The same parameters on other data, with the same columns."""
        return self._derive(self._vector, checked_frame(data, self._layout.columns))

    def swap_parametrization(self) -> Self:
        """The same model with regime means in place of intercepts, or the reverse."""
        return conversions.swap_parametrization(self)

    def unconstrained(self) -> Self:
        """The same process in reduced form, with intercepts and no constraints; not refitted."""
        return conversions.unconstrained(self)

    def save(self, path: Any, *, overwrite: bool = False) -> None:
        """Write the model, its data and its rounds to an HDF5 file that ``load`` opens."""
        from ..storage import save

        save(self, path, overwrite)

    def summary(self) -> str:
        """The specification, the fit, the estimates with standard errors, and any warnings."""
        from ..presentation.summary import summary_sections
        from ..presentation.text import as_text

        return as_text(summary_sections(self))

    def report(
        self,
        path: Any,
        *,
        steps: int = 12,
        horizon: int = 30,
        seed: int = 0,
        progress: Progress = None,
    ) -> Path:
        """Write one self-contained HTML page, and return its path.

        It has the estimates, the regimes, diagnostics, a forecast of ``steps`` periods and impulse
        responses up to ``horizon``. A part that cannot be computed says why.
        """
        from ..presentation.report import write_report

        return write_report(self, path, steps, horizon, seed, progress)

    def plot(self) -> Figure:
        """The series, above the mixing weights."""
        return plots().plot_series(self)

    def plot_densities(self, *, seed: int | None = 0) -> Figure:
        """Each variable's stationary density, over a histogram of the data.

        Only GSMVAR has a formula for it; for the other families it is simulated.
        """
        return plots().plot_densities(self, seed)

    def plot_conditional_moments(self) -> Figure:
        """Each variable's mean and standard deviation given the past."""
        return plots().plot_conditional_moments(self)

    def plot_residuals(self) -> Figure:
        """The quantile residuals over time."""
        return plots().plot_residuals(self)

    def plot_qq(self) -> Figure:
        """The quantile residuals against the quantiles of the standard normal law."""
        return plots().plot_qq(self)

    def plot_correlations(self, squared: bool = False, *, lags: int | None = None) -> Figure:
        """Auto- and cross-correlations of the quantile residuals, or of their squares.

        A panel relates its row's variable to its column's, up to ``lags`` (12) periods earlier.
        """
        return plots().plot_correlations(self, squared, lags)

    def plot_profiles(self, params: Any = None) -> Figure:
        """The log-likelihood along each of ``params`` (default all), the others held fixed."""
        return plots().plot_profiles(self, params)

    def plot_rounds(self) -> Figure:
        """The log-likelihood at which each round ended, admissible or not."""
        return plots().plot_rounds(self)
