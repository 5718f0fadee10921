"""The draws of a statistic, their central bands, and the base of every result that has bands."""

from abc import abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import checked_levels
from gsmvar_fast.output.tidy import Tabular
from gsmvar_fast.output.typesetting.cells import TextTable, banded_table
from gsmvar_fast.output.typesetting.table import Table

ROTATIONS = "rotations"
# What stands for a set of shocks where a table or a line can show only one.
NEAREST = "rotation nearest the median"


@dataclass(frozen=True, eq=False)
class Drawn:
    """A statistic's ``values`` over parameters, histories or paths, along the first axis.

    By default they weigh alike and count from 0. ``failed`` counts the draws that have no value.
    """

    values: np.ndarray
    weights: np.ndarray | None = None
    labels: pd.Index | None = None
    failed: int | None = None
    over: str = ""  # for a reader: parameters, rotations or both

    @property
    def is_of_a_set(self) -> bool:
        """Whether the shocks are identified as a set, so that no one line is the estimate."""
        return ROTATIONS in self.over

    def with_values(self, values: np.ndarray) -> Self:
        """Another statistic of the same draws."""
        return replace(self, values=values)

    @property
    def _shares(self) -> np.ndarray | None:
        """The weights, scaled to sum to one; None if they are equal."""
        if self.weights is None or not np.ptp(self.weights):
            return None
        return self.weights / self.weights.sum()

    @property
    def _effective_count(self) -> float:
        """Kish's number of equally weighted draws that are worth as much."""
        return len(self.values) if (shares := self._shares) is None else 1 / (shares @ shares)

    @property
    def mean(self) -> np.ndarray:
        """The weighted average."""
        return np.average(self.values, 0, self._shares)

    @property
    def median(self) -> np.ndarray:
        """The weighted median."""
        return self.quantiles([0.5])[0]

    def variance(self, ddof: int = 1) -> np.ndarray:
        """The weighted variance; zero if one draw has all the weight."""
        count, squares = self._effective_count, self.with_values((self.values - self.mean) ** 2)
        return squares.mean * (count / (count - ddof) if count > ddof else 0.0)

    def quantiles(self, probabilities: Sequence[float]) -> np.ndarray:
        """Quantiles below which a further draw falls with these probabilities, even for few draws.

        For n equal draws that is Weibull's rule, which takes the mean of a stretch of 1 / n of the
        sorted draws. Weighted draws fill that stretch by their weights, with the effective n, so a
        draw of little weight has little say even in the tails.
        """
        if (shares := self._shares) is None:
            return np.quantile(self.values, probabilities, axis=0, method="weibull")
        count, found = self._effective_count, []
        starts = np.clip(np.multiply(probabilities, count + 1), 1, count) - 1
        # A row of the result at a time, which keeps the work's memory small.
        for row in self.values.reshape(len(shares), len(self.values[0]), -1).swapaxes(0, 1):
            order = row.argsort(axis=0)
            filled = np.clip(count * shares[order].cumsum(axis=0) - starts[:, None, None], 0, 1)
            parts = np.diff(filled, axis=1, prepend=0.0)
            found.append((parts * np.take_along_axis(row, order, 0)).sum(axis=1))
        return np.stack(found, axis=1).reshape(-1, *self.values.shape[1:])

    def band(self, level: float) -> np.ndarray:
        """The lower and the upper bound of the central band with this coverage."""
        (level,) = checked_levels(limits.real_number("level", level))
        return self.quantiles([(1 - level) / 2, (1 + level) / 2])


def band_columns(
    drawn: Drawn | None, levels: Sequence[float], prefix: str = ""
) -> dict[str, np.ndarray]:
    """Columns such as lower_95 and upper_95, after a prefix; none if there are no draws."""
    return {
        f"{prefix}{side}_{100 * level:g}": bound
        for level in levels
        for side, bound in zip(("lower", "upper"), drawn.band(level) if drawn else (), strict=False)
    }


def failed_in(drawn: Drawn | None) -> int | None:
    """How many draws of the parameters were left out; None if none were asked for."""
    return drawn.failed if drawn else None


def printed(
    panels: list[TextTable], levels: Sequence[float], over: str | None, *remarks: str
) -> Table:
    """A paper's table, whose note says what the brackets hold."""
    notes = [f"Brackets hold {100 * max(levels):g}% bands over {over}."] if over and levels else []
    notes += [f"Values are those of the {NEAREST}."] * (ROTATIONS in str(over))
    sentences = (f"{remark[0].upper()}{remark[1:]}." for remark in remarks if remark)
    return Table(panels, " ".join([*notes, *sentences]))


def panels_of(
    captions: Sequence[str],
    rows: pd.Index,
    columns: Sequence[object],
    values: np.ndarray,
    band: Sequence[np.ndarray],
    decimals: int | None,
) -> list[TextTable]:
    """A panel per caption, of arrays whose cells are in the order (rows, captions, columns)."""
    arrays = np.reshape([values, *band], (-1, len(rows), len(captions), len(columns)))
    return [
        banded_table(caption, pd.DataFrame(own, rows, pd.Index(columns)), bounds, decimals)
        for caption, (own, *bounds) in zip(captions, np.moveaxis(arrays, 2, 0), strict=True)
    ]


def widest_band(drawn: Drawn | None, levels: Sequence[float]) -> list[np.ndarray]:
    """The bounds at the highest level; none if there are no draws or no levels."""
    return list(drawn.band(max(levels))) if drawn and levels else []


class Banded(Tabular):
    """A result whose main table has draws, and so a band at any level."""

    if TYPE_CHECKING:  # at run time a property here would forbid a field of that name

        @property
        def _drawn(self) -> Drawn | None:
            """The draws of the main table, if there are any."""

    @property
    @abstractmethod
    def _axes(self) -> tuple[pd.Index, pd.Index]:
        """The rows and the columns of the main table."""

    def _table(self, values: np.ndarray, rows: pd.Index | None = None) -> pd.DataFrame:
        rows = self._axes[0] if rows is None else rows
        return pd.DataFrame(values.reshape(len(rows), -1), rows, self._axes[1], copy=True)

    def _needed(self, drawn: Drawn | None) -> Drawn:
        if drawn is None:
            raise input_error(
                "This result has no draws, and so no band; pass `bootstrap=` or `posterior=`."
            )
        return drawn

    def _band_of(self, drawn: Drawn | None, level: float) -> tuple[pd.DataFrame, pd.DataFrame]:
        lower, upper = self._needed(drawn).band(level)
        return self._table(lower), self._table(upper)

    def band(self, level: float = 0.95) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A central band of each number over the draws of ``bootstrap=`` or ``posterior=``.

        Parameters
        ----------
        level
            Its coverage, between 0 and 1; it need not be one of ``levels``.

        Returns
        -------
        lower, upper : DataFrame
            Laid out as the result's own table.
        """
        return self._band_of(self._drawn, level)

    @property
    def by_draw(self) -> pd.DataFrame:
        """The draws behind `band`: the rows of one bound for each, under a first level ``draw``.

        A draw goes by its number. A forecast's draws are its paths, and a
        counterfactual's are those of its effect. Responses give their draws over parameters.
        """
        drawn, rows = self._needed(self._drawn), self._axes[0]
        labels = pd.RangeIndex(len(drawn.values)) if drawn.labels is None else drawn.labels
        tiled = rows[np.tile(np.arange(len(rows)), len(labels))]
        levels = [labels.repeat(len(rows)), *map(tiled.get_level_values, range(rows.nlevels))]
        index = pd.MultiIndex.from_arrays(levels, names=["draw", *rows.names])
        return self._table(drawn.values, index)
