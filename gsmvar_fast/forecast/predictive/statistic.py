"""One summary of the predictive distributions, over periods and horizons."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gsmvar_fast.inference.draws.bands import Banded, Drawn, band_columns
from gsmvar_fast.output.tidy import tidy

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class PredictiveStatistic(Banded):
    """Quantiles, expected shortfalls, probabilities or densities, from `Predictive`.

    A period is the one that is predicted, from the data up to ``horizon`` periods before it.

    Attributes
    ----------
    name
        Which of those it is: "quantile", "expected_shortfall", "probability" or "density".
    levels
        The coverage of the bands in `to_frame`, in rising order.
    failed_refits
        How many of the bootstrap's refits were left out; None without bands.
    """

    name: str
    levels: tuple[float, ...]
    failed_refits: int | None
    _labels: dict[str, pd.Index] = field(repr=False)  # period, horizon, variable, and one more
    _values: np.ndarray = field(repr=False)
    _drawn: Drawn | None = field(repr=False)
    _outcomes: np.ndarray = field(repr=False)  # periods, horizons, variables
    _event: np.ndarray | None = field(repr=False)  # its bounds
    _is_average: bool = field(repr=False)

    @property
    def _axes(self) -> tuple[pd.Index, pd.Index]:
        periods, *others = self._labels.values()
        return periods, pd.MultiIndex.from_product(others, names=list(self._labels)[1:])

    def _table(self, values: np.ndarray, rows: pd.Index | None = None) -> pd.DataFrame:
        return super()._table(values, rows).dropna(how="all")

    @property
    def values(self) -> pd.DataFrame:
        """A row per period, and columns by horizon, variable, and level, event or point."""
        return self._table(self._values)

    def to_frame(self) -> pd.DataFrame:
        """A tidy table, with a row for each number.

        Returns
        -------
        DataFrame
            The columns ``period``, ``horizon``, ``variable``, and ``level``, ``event`` or
            ``point``; the statistic under its ``name``; after a bootstrap each level's bounds, such
            as ``lower_95``; and the variable's ``actual`` value, NaN after the data.
        """
        bands = band_columns(self._drawn, self.levels)
        actual = np.broadcast_to(self._outcomes[..., None], self._values.shape)
        table = tidy(self._labels, {self.name: self._values, **bands, "actual": actual})
        return table.dropna(subset=self.name, ignore_index=True)

    def plot(self) -> "Figure":
        """Draw the statistic beside what happened, with any band.

        Returns
        -------
        matplotlib.figure.Figure
            A panel per variable and horizon.
        """
        from gsmvar_fast.output.plots.risk import plot_statistic

        return plot_statistic(self)
