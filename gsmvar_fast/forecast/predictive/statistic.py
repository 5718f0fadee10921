"""One summary of the predictive distributions, over periods and horizons."""

from dataclasses import dataclass, field
from itertools import product
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gsmvar_fast.inference.draws.bands import (
    Banded,
    Drawn,
    band_columns,
    printed,
    widest_band,
)
from gsmvar_fast.messages import counted
from gsmvar_fast.output.tidy import tidy
from gsmvar_fast.output.typesetting.cells import TextTable, banded_table
from gsmvar_fast.output.typesetting.table import Table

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

    def _printed(self, decimals: int | None) -> Table:
        _, horizons, variables, _ = self._labels.values()
        arrays = np.array([self._values, *widest_band(self._drawn, self.levels)])
        cells = product(range(len(variables)), range(len(horizons)))
        panels = [self._panel(arrays[:, :, h, i], h, i, decimals) for i, h in cells]
        filled = [panel for panel in panels if panel.rows and len(panel.header) > 1]
        return printed(filled, self.levels, self._drawn.over if self._drawn else None)

    def _panel(self, arrays: np.ndarray, h: int, i: int, decimals: int | None) -> TextTable:
        """Set one horizon and variable, from its values and any bounds by period."""
        periods, _, variables, columns = self._labels.values()
        caption = (
            f"Predictive {self.name.replace('_', ' ')} of {variables[i]}, {self._ahead(h).lower()}"
        )
        known = ~np.isnan(arrays[0]).all(axis=1)
        rows, arrays = periods.to_flat_index().rename("period")[known], arrays[:, known]
        if self.name == "density":  # it has many points and few periods
            values, *band = arrays.swapaxes(1, 2)
            points = pd.Index([float(f"{x:.6g}") for x in columns], name="point")
            return banded_table(caption, pd.DataFrame(values, points, rows), band, decimals)
        labels = [f"{100 * q:g}%" for q in columns] if self._event is None else list(columns)
        values, *band = np.pad(arrays, [(0, 0), (0, 0), (0, 1)], constant_values=np.nan)
        values[:, -1] = self._outcomes[known, h, i]
        return banded_table(
            caption, pd.DataFrame(values, rows, [*labels, "actual"]), band, decimals
        )

    def _ahead(self, h: int) -> str:
        horizon = self._labels["horizon"][h]
        span = counted(horizon, "period")
        return f"Average over {span}" if self._is_average and horizon > 1 else f"{span} ahead"

    def plot(self) -> "Figure":
        """Draw the statistic beside what happened, with any band.

        Returns
        -------
        matplotlib.figure.Figure
            A panel per variable and horizon.
        """
        from gsmvar_fast.output.plots.risk import plot_statistic

        return plot_statistic(self)
