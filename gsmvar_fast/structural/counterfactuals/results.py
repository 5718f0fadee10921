"""The result of a counterfactual: both courses, and the effect of the policy."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.errors import InputError
from gsmvar_fast.inference.draws.bands import (
    Banded,
    Drawn,
    band_columns,
    panels_of,
    printed,
    widest_band,
)
from gsmvar_fast.output.tidy import tidy
from gsmvar_fast.output.typesetting.table import Table

if TYPE_CHECKING:
    from matplotlib.figure import Figure

PARTS = ("baseline", "counterfactual", "effect")
_CAPTIONS = ("Without the policy", "With the policy", "Effect of the policy")


@dataclass(frozen=True, eq=False)
class Counterfactual(Banded):
    """The result of `Model.counterfactual`.

    Its tables have a row per period or horizon, and a column per variable and mixing weight.

    Attributes
    ----------
    kind
        "history", "forecast" or "response".
    description
        The policy, in one sentence.
    baseline
        Without the policy: the data, the mean forecast, or the mean response.
    counterfactual
        The same under the policy.
    band_source
        What `band` spreads over: "parameters", "paths", "paths and parameters" or "histories";
        None if there is no band.
    levels
        The coverage of the bands in `to_frame`, in rising order.
    failed_refits
        How many of the bootstrap's refits were left out; None without a bootstrap.
    """

    kind: str
    description: str
    baseline: pd.DataFrame = field(repr=False)
    counterfactual: pd.DataFrame = field(repr=False)
    band_source: str | None
    levels: tuple[float, ...]
    failed_refits: int | None
    _draws: dict[str, Drawn] = field(repr=False)
    _acting: np.ndarray = field(repr=False)  # the rows in which the policy acts
    _cumulated: np.ndarray = field(repr=False)  # per variable

    @property
    def _drawn(self) -> Drawn | None:
        return self._draws.get("effect")

    @property
    def _axes(self) -> tuple[pd.Index, pd.Index]:
        return self.baseline.index, self.baseline.columns

    @property
    def effect(self) -> pd.DataFrame:
        """``counterfactual`` less ``baseline``."""
        return self.counterfactual - self.baseline

    def band(self, level: float = 0.95, of: str = "effect") -> tuple[pd.DataFrame, pd.DataFrame]:
        """A central band over `band_source`. The effect pairs each draw with its own baseline.

        Parameters
        ----------
        level
            Its coverage, between 0 and 1; it need not be one of ``levels``.
        of
            "effect", "counterfactual" or "baseline".

        Returns
        -------
        lower, upper : DataFrame
            Laid out as ``baseline``.
        """
        return self._band_of(self._draws.get(limits.one_of("of", of, PARTS)), level)

    def to_frame(self) -> pd.DataFrame:
        """A tidy table, with a row per period or horizon, and series.

        Returns
        -------
        DataFrame
            The columns ``period`` or ``horizon``, ``series``, ``baseline``, ``counterfactual`` and
            ``effect``. With a band, the last two have bounds such as ``effect_lower_95``, and in a
            forecast also medians.
        """
        statistics = {name: getattr(self, name).to_numpy() for name in PARTS}
        for name in PARTS[1:] if self._draws else ():
            if self.kind == "forecast":
                statistics[f"{name}_median"] = self._draws[name].median
            statistics |= band_columns(self._draws[name], self.levels, f"{name}_")
        time = "horizon" if self.kind == "response" else "period"
        return tidy({time: self.baseline.index, "series": self.baseline.columns}, statistics)

    def _printed(self, decimals: int | None) -> Table:
        shown = slice(self._acting[0] * (self.kind == "history"), None)
        time = "horizon" if self.kind == "response" else "period"
        rows, series, panels = (
            self.baseline.index[shown].to_flat_index().rename(time),
            list(self.baseline),
            [],
        )
        for part, caption in zip(PARTS, _CAPTIONS, strict=True):
            drawn = None if part == "baseline" else self._draws.get(part)
            band = [bound[shown] for bound in widest_band(drawn, self.levels)]
            values = getattr(self, part).to_numpy()[shown]
            panels += panels_of([caption], rows, series, values, band, decimals)
        return printed(panels, self.levels, self.band_source, f"the policy: {self.description}")

    def plot(self, past: int | None = None, *, after: int | None = None) -> "Figure":
        """Draw both courses, beside the effect.

        Parameters
        ----------
        past
            In history, how many periods before the policy to show; by default 12.
        after
            In history, the most periods after it; by default twice its own, and at least 24.

        Returns
        -------
        matplotlib.figure.Figure
            A row per series. The periods of the policy are shaded.
        """
        from gsmvar_fast.output.plots.counterfactuals import plot_counterfactual

        given = {name: n for name, n in [("past", past), ("after", after)] if n is not None}
        if self.kind != "history":
            for name in given:
                raise InputError(
                    f"{name} is for a counterfactual history, and this is a {self.kind}."
                )
            return plot_counterfactual(self, slice(None))
        first, last = self._acting[[0, -1]]
        counts = {"past": 12, "after": max(2 * (last + 1 - first), 24)}
        counts |= {name: limits.whole_number(name, n, 0) for name, n in given.items()}
        return plot_counterfactual(
            self, slice(max(first - counts["past"], 0), last + 1 + counts["after"])
        )
