"""The historical decomposition (Wong 2018), with each period's parameters held as they were."""

from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Keys
from gsmvar_fast.forecast.conditional import shocks_given, smoothed_probabilities
from gsmvar_fast.forecast.past_regimes import SMOOTHED, mean_shifts
from gsmvar_fast.forecast.simulation.calendar import span_of
from gsmvar_fast.inference.draws.bands import (
    Banded,
    Drawn,
    band_columns,
    failed_in,
    panels_of,
    printed,
    widest_band,
)
from gsmvar_fast.inference.draws.parameters import DeferredDraws
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import Date, Numbers, checked_flag, checked_levels
from gsmvar_fast.output.tidy import own_label, tidy
from gsmvar_fast.output.typesetting.table import Table
from gsmvar_fast.specs.identification.base import RegimeImpacts
from gsmvar_fast.specs.lagged_columns import by_name
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.positions import positions_among

from .identification.carrying import shock_draws

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The weighted AR matrices are formed for so many periods at a time.
_STRETCH = 512


@dataclass(frozen=True, eq=False)
class HistoricalDecomposition(Banded):
    """The result of `Model.historical_decomposition`: the parts that sum to the data.

    Attributes
    ----------
    values
        The parts, of shape (periods, variables, sources); NaN in skipped periods.
    periods
        The modelled periods.
    variables
        Their names.
    sources
        "initial" for what the first rows leave behind, "steady" for the intercepts, "regressors"
        or each one's name if there are any, "events" for event dummies, and then the names of the
        shocks. "other shocks" is the remainder that the identified ones leave.
    levels
        The coverage of the bands in `to_frame`, in rising order.
    failed_refits
        How many of the bootstrap's refits were left out; None without bands.
    """

    values: np.ndarray = field(repr=False)
    periods: pd.Index = field(repr=False)
    variables: list[str]
    sources: list[str]
    levels: tuple[float, ...]
    failed_refits: int | None
    _titles: list[str] = field(repr=False)  # of the shocks
    _drawn: Drawn | None = field(repr=False)

    @property
    def _axes(self) -> tuple[pd.Index, pd.Index]:
        labels = [self.variables, self.sources]
        return self.periods, pd.MultiIndex.from_product(labels, names=["variable", "source"])

    @property
    def band_source(self) -> str | None:
        """What the bands spread over: parameters, rotations or both. None without bands."""
        return self._drawn.over if self._drawn else None

    @property
    def contributions(self) -> pd.DataFrame:
        """``values`` as a table: a row per period, and columns by variable and source."""
        return self._table(self.values)

    def to_frame(self) -> pd.DataFrame:
        """A tidy table, with a row per period, variable and source.

        Returns
        -------
        DataFrame
            The columns ``period``, ``variable``, ``source`` and ``value``, and with a `band_source`
            each level's bounds, such as ``lower_95``.
        """
        labels = {"period": self.periods, "variable": self.variables, "source": self.sources}
        return tidy(labels, {"value": self.values, **band_columns(self._drawn, self.levels)})

    @property
    def _source_titles(self) -> list[str]:
        return [*self.sources[: -len(self._titles)], *self._titles]

    def _shown(self) -> pd.DataFrame:
        titles = dict(zip(self.sources, self._source_titles, strict=True))
        return self.to_frame().replace({"source": titles})

    def _printed(self, decimals: int | None) -> Table:
        captions = [f"Historical decomposition of {name}" for name in self.variables]
        rows, band = (
            self.periods.to_flat_index().rename("period"),
            widest_band(self._drawn, self.levels),
        )
        panels = panels_of(captions, rows, self._source_titles, self.values, band, decimals)
        return printed(panels, self.levels, self.band_source)

    def plot(
        self,
        variable: Keys | None = None,
        *,
        start: Date | None = None,
        end: Date | None = None,
        baseline: bool = False,
        bands: bool = False,
    ) -> "Figure":
        """Draw the shocks' parts as stacked bars, under a line of their sum.

        Parameters
        ----------
        variable
            One or a list, by name or position; by default all.
        start, end
            The first and the last period to show.
        baseline
            Whether to stack the other sources too, so that the line is the data. Where their bars
            would hide the shocks', their sum is a dashed line that those stand on.
        bands
            Whether to give each part a panel of its own, with its band over the draws. A set of
            shocks is always drawn so.

        Returns
        -------
        matplotlib.figure.Figure
            A row per variable.
        """
        from gsmvar_fast.output.plots.history import plot_history

        chosen = positions_among("variable", variable, self.variables)
        has_panels = checked_flag("bands", bands) or bool(self._drawn and self._drawn.is_of_a_set)
        flags = checked_flag("baseline", baseline), has_panels
        return plot_history(self, chosen, span_of(self.periods, start, end), *flags)


def _regressor_groups(estimate: Estimate, by_regressor: bool) -> dict[str, np.ndarray]:
    """The regressors that make up each source. A column's lags go together, as do the seasons."""
    layout = estimate.layout
    owners = [name for name, _ in by_name(layout.regression.exogenous, layout.columns)]
    calendar = [
        "trend" if each == "trend" else "seasons" for each in layout.regressors[len(owners) :]
    ]
    owners += [own_label(name, owners) for name in calendar]
    labels = np.array(owners if by_regressor else ["regressors"] * len(owners), object)
    return {name: labels == name for name in dict.fromkeys(labels)}


def _leaves_remainder(estimate: Estimate) -> bool:
    """Whether the shocks miss some of the error. Averaged columns are no longer orthogonal."""
    layout, is_by_regime = estimate.layout, isinstance(estimate.impacts, RegimeImpacts)
    blends = is_by_regime and layout.combination.averages and not layout.rule.steps
    return len(estimate.shock_names) < layout.dim or (blends and layout.dim > 1)


def _parts(estimate: Estimate, groups: list[np.ndarray]) -> np.ndarray:
    """(periods, variables, sources): each source runs through the period's weighted AR matrices.

    The weights are the smoothed probabilities, or else a change of regime would count as a shock.
    """
    quantities, weights, layout = (
        estimate.quantities,
        smoothed_probabilities(estimate),
        estimate.layout,
    )
    _, _, by_shock, errors = shocks_given(estimate, weights, SMOOTHED)
    is_event = estimate.observed.events[:, None]
    events, by_shock = np.where(is_event, errors, 0.0), np.where(is_event[..., None], 0.0, by_shock)
    rest = [errors - events - by_shock.sum(axis=2)] * _leaves_remainder(estimate)
    steady = np.einsum(
        "tm,tmi->ti", weights, quantities.intercept + mean_shifts(estimate, SMOOTHED)
    )
    effects = np.tensordot(weights, quantities.exogenous, 1) * estimate.regressors[:, None]
    effects = effects @ np.reshape(groups, (len(groups), effects.shape[2])).T
    # In a GSMVAR the lags are net of the regressors, so their effect does not propagate.
    direct = effects * layout.regression.shares_regressors
    others = [np.zeros_like(errors), steady, effects - direct]
    others += [events] * bool(layout.spec.event_dummies)
    values = np.dstack([*others, by_shock, *rest])
    lagged, dim = np.zeros((quantities.ar.shape[2], values.shape[2])), layout.dim
    is_known = estimate.used | estimate.observed.events
    begins = np.append(True, ~is_known[:-1])
    for first in range(0, len(values), _STRETCH):
        for t, ar in enumerate(
            np.tensordot(weights[first : first + _STRETCH], quantities.ar, 1), first
        ):
            if begins[t]:
                lagged[:, 0], lagged[:, 1:] = estimate.lags[t], 0.0
            values[t] += ar @ lagged
            lagged[dim:], lagged[:dim] = lagged[:-dim], values[t]
    values[..., 2 : 2 + len(groups)] += direct
    return np.where(is_known[:, None, None], values, np.nan)


def historical_decomposition(
    estimate: Estimate, by_regressor: bool, levels: Numbers, draws: DeferredDraws
) -> HistoricalDecomposition:
    """See ``Model.historical_decomposition``."""
    checked, dim = checked_levels(levels), estimate.layout.dim
    groups = _regressor_groups(estimate, checked_flag("by_regressor", by_regressor))
    if by_regressor and not groups:
        raise input_error("This model has no regressors, so `by_regressor` does not apply.")
    shocks, draws = estimate.shock_names, shock_draws(estimate, draws)
    rest = [own_label("other shocks", shocks)] * _leaves_remainder(estimate)
    sources = shocks + rest
    for name in [
        *["events"] * bool(estimate.spec.event_dummies),
        *reversed(groups),
        "steady",
        "initial",
    ]:
        sources.insert(0, own_label(name, sources))
    cells, masks = len(estimate.periods) * dim * len(sources), list(groups.values())
    limits.check_cells("The decomposition", 4 * cells, "Apply the model to fewer rows.")
    limits.check_cells("The bands", 3 * cells * draws.most, "Use fewer refits or draws.")
    values, drawn = _parts(estimate, masks), draws.of(lambda each, _: _parts(each, masks))
    return HistoricalDecomposition(
        values,
        estimate.periods,
        estimate.variables,
        sources,
        checked,
        failed_in(drawn),
        estimate.shock_titles + rest,
        drawn,
    )
