"""The results of impulse responses and variance decompositions."""

import re
import warnings
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Key, as_whole, position_of
from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.inference.draws.bands import (
    ROTATIONS,
    Banded,
    Drawn,
    band_columns,
    panels_of,
    printed,
    widest_band,
)
from gsmvar_fast.messages import input_error, news_remark, worded
from gsmvar_fast.options import checked_flag
from gsmvar_fast.output.tidy import tidy
from gsmvar_fast.output.typesetting.table import Table

from .differences import difference_of, pairs_of
from .multipliers import multiplier_of
from .noise import TOLERATED_EXCESS
from .scaling import ResponseScaling

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# What bands can spread over, and how to get those draws.
_SOURCES = {
    "histories": "use more than one history",
    "paths": worded("pass `path_bands=True`"),
    ROTATIONS: worded("identify the shocks by signs, and leave out `bootstrap=` and `posterior=`"),
    "parameters": worded("pass `bootstrap=` or `posterior=`"),
}
MULTIPLE = "times its size"  # the unit of a size that multiplies the data's shocks


def too_few_paths(what: str, paths: int, excess: float) -> str:
    """The warning for a result that is too noisy by this factor."""
    enough = f"at least {float(f'{paths * excess:.1g}'):,.0f}" if np.isfinite(excess) else "more"
    return (
        f"With {paths:,} paths per history, Monte Carlo noise makes the {what} unreliable."
        f" Use {enough} paths."
    )


class Case(NamedTuple):
    """One experiment of `ImpulseResponses`.

    Attributes
    ----------
    shock
        The shock's name.
    size
        Its size in standard deviations, before any scaling; under ``data_shocks``, a multiple.
    regime
        That of the histories, as text: its name or "0", "0+2" for several, or "all" for any. Under
        ``histories="each"`` it is the history's date, as in "after 2008Q4".
    """

    shock: str
    size: float
    regime: str


class Redrawn(NamedTuple):
    """A response over parameters or rotations: ``noisy``, and ``drawn`` without that noise."""

    drawn: Drawn
    noisy: np.ndarray
    errors: np.ndarray | None = None

    @property
    def source(self) -> str:
        """The name that `ImpulseResponses.band` takes."""
        return ROTATIONS if self.drawn.over == ROTATIONS else "parameters"


@dataclass(frozen=True, eq=False)
class Response:
    """One case's arrays, whose last axes are horizons and series.

    ``histories`` is ``by_history`` without the spread that Monte Carlo noise adds to it. The
    errors are draws of that noise, for differences.
    """

    case: Case
    mean: np.ndarray
    std_error: np.ndarray
    history_labels: pd.Index
    by_history: np.ndarray
    histories: Drawn | None = None
    paths: Drawn | None = None
    redrawn: tuple[Redrawn, ...] = ()
    path_count: int = 0
    excess_noise: float = 0.0
    title: str = ""  # of the shock, for a reader
    coverage: float = 1.0  # of the histories
    history_errors: np.ndarray | None = None
    is_difference: bool = False
    compares_sizes: bool = False  # so its title names them
    unit: str = "s.d."  # of its size

    @property
    def is_multiple(self) -> bool:
        """Whether its size multiplies the data's shocks."""
        return self.unit == MULTIPLE

    @property
    def is_of_a_set(self) -> bool:
        """Whether ``mean`` is only that of one rotation."""
        return any(each.drawn.is_of_a_set for each in self.redrawn)

    def draws(self, over: str) -> Drawn | None:
        """What a band spreads over; None if there are not several."""
        known = {"histories": self.histories, "paths": self.paths}
        draws = (known | {each.source: each.drawn for each in self.redrawn}).get(over)
        return draws if draws is not None and len(draws.values) > 1 else None


@dataclass(frozen=True, eq=False)
class ImpulseResponses(Banded):
    """The result of `Model.girf` or `Model.linear_irf`: responses to one or more shocks.

    Tables have a row per horizon, from 0, and a column per series. With several `cases` their
    columns have the levels shock, size, regime and series. ``responses[i]`` is case i alone, a
    slice gives several, and ``len(responses)`` counts them.

    Attributes
    ----------
    series
        The names of the variables; from `Model.girf`, then those of the mixing weights.
    levels
        The coverage of the bands in `to_frame`, in rising order.
    failed_refits
        How many of the bootstrap's refits were left out; None without bands over parameters.
    news
        Under a Markov chain, whether the shock was taken as news about the regime; else None.
    """

    _responses: list[Response] = field(repr=False)
    series: list[str]
    levels: tuple[float, ...]
    failed_refits: int | None
    _scaling: ResponseScaling = field(repr=False)
    news: bool | None = None
    _weight_unit: str = field(default="probability", repr=False)

    @property
    def _dim(self) -> int:
        return len(self._scaling.cumulated)

    @property
    def cases(self) -> list[Case]:
        """The shock, size and regime of each experiment."""
        return [response.case for response in self._responses]

    def __len__(self) -> int:
        return len(self._responses)

    def __getitem__(self, case: int | slice) -> "ImpulseResponses":
        chosen = (
            self._responses[case] if isinstance(case, slice) else [self._responses[as_whole(case)]]
        )
        if not chosen:
            raise InputError(f"{case} holds none of the {len(self)} cases.")
        return replace(self, _responses=chosen)

    @property
    def path_counts(self) -> list[int]:
        """Each case's pairs of paths per history; zero if it needed no simulation."""
        return [response.path_count for response in self._responses]

    def _heading(self, at: int, sizes: Collection[float], signed: bool = True) -> list[str]:
        """Title a case among those of these ``sizes``: its shock, start and size, and any scaling.

        A scaled response or a multiplier has lost its size, which only tells cases apart.
        """
        response, scaling = self._responses[at], self._scaling
        (_, size, regime), facts = response.case, []
        if regime != "all":
            facts.append(f"regime {regime}" if re.match(r"\d+($|[+ ])", regime) else regime)
        words = f"{size if signed else abs(size):g} {response.unit}"
        if not response.compares_sizes and scaling.keeps_size:
            facts.append(words)
        elif not response.compares_sizes and len(set(sizes)) > 1:
            facts.append(f"from {words}")
        return list(filter(None, [response.title, ", ".join(facts), scaling.remark]))

    def _caption(self, at: int) -> str:
        subject = "Difference in responses" if self._responses[at].is_difference else "Responses"
        return f"{subject} to {', '.join(self._heading(at, [case.size for case in self.cases]))}"

    def _warn_of_noise(self) -> None:
        worst = max(self._responses, key=lambda response: response.excess_noise)
        if worst.excess_noise > TOLERATED_EXCESS:
            text = too_few_paths("bands over histories", worst.path_count, worst.excess_noise)
            warnings.warn(text, InferenceWarning, stacklevel=3)

    @property
    def _drawn(self) -> Drawn | None:
        cases = [each.redrawn[-1].drawn for each in self._responses if each.redrawn]
        return cases[0].with_values(np.dstack([each.values for each in cases])) if cases else None

    @property
    def _axes(self) -> tuple[pd.Index, pd.Index]:
        horizons = pd.RangeIndex(len(self._responses[0].mean), name="horizon")
        if len(self) == 1:
            return horizons, pd.Index(self.series)
        labels = [(*case, name) for case in self.cases for name in self.series]
        return horizons, pd.MultiIndex.from_tuples(labels, names=[*Case._fields, "series"])

    @property
    def mean(self) -> pd.DataFrame:
        """The mean over histories of each history's response.

        Under `Signs` it is that of the one rotation nearest the median; `band` shows the set.
        """
        return self._table(np.hstack([response.mean for response in self._responses]))

    @property
    def std_error(self) -> pd.DataFrame:
        """The Monte Carlo standard error of ``mean``."""
        return self._table(np.hstack([response.std_error for response in self._responses]))

    @property
    def band_sources(self) -> list[str]:
        """What ``band`` can spread over here; its default is the last."""
        return [
            over for over in _SOURCES if all(r.draws(over) is not None for r in self._responses)
        ]

    def band(
        self, level: float = 0.95, over: str | None = None
    ) -> tuple[pd.DataFrame, pd.DataFrame]:
        """A central band of the responses, horizon by horizon.

        A 95% band needs at least 39 histories or refits; with fewer it is their range, and holds
        less. An `InferenceWarning` says if a band over histories needs more paths.

        Parameters
        ----------
        level
            Its coverage, between 0 and 1; it need not be one of ``levels``.
        over
            "histories" shows how the response depends on the starting point, less the spread of
            Monte Carlo noise. "paths" shows the range of single paths' responses, and needs
            ``path_bands=True``. "rotations" shows the set that `Signs` allow, at the estimate.
            "parameters" shows the uncertainty of the estimated mean response,
            and needs ``bootstrap=`` or ``posterior=``; it includes any rotations. By default, the
            last of `band_sources`.

        Returns
        -------
        lower, upper : DataFrame
            Laid out as `mean`.
        """
        over = over or (self.band_sources or ["histories"])[-1]
        if over not in self.band_sources:
            remedy = _SOURCES.get(over, f"choose among {list(_SOURCES)}")
            raise input_error("These responses have no band over {}; {}.", over, remedy)
        if over == "histories":
            self._warn_of_noise()
        bands = [self._needed(each.draws(over)).band(level) for each in self._responses]
        lower, upper = np.dstack(bands)
        return self._table(lower), self._table(upper)

    @property
    def by_history(self) -> pd.DataFrame:
        """Each history's response, noise included, with rows by history and horizon; one case."""
        if len(self) > 1:
            raise InputError("by_history is for one case; use responses[i].by_history.")
        response = self._responses[0]
        if not len(response.by_history):
            raise InputError("These two cases have different histories, which cannot be paired.")
        labels = [response.history_labels, range(len(response.mean))]
        index = pd.MultiIndex.from_product(labels, names=["history", "horizon"])
        return pd.DataFrame(
            response.by_history.reshape(len(index), -1), index, self.series, copy=True
        )

    def difference(
        self, between: str | tuple[int, int], *, rescale: bool = True
    ) -> "ImpulseResponses":
        """Subtract cases from one another, to see whether the responses differ.

        Both cases come from the same refits, so a band over parameters that excludes zero is
        evidence of a difference, even where the cases' own bands overlap.

        Parameters
        ----------
        between
            "regimes" (or dates, under ``histories="each"``), "signs" or "sizes", for every two
            cases that differ only in that. Or two positions in `cases`: the first less the second.
        rescale
            Whether to bring the second response to the size and sign of the first one's shock,
            so that a linear model gives zero. Multipliers, and responses under ``scale=``, are
            comparable already.

        Returns
        -------
        ImpulseResponses
            A case per difference. It has bands over parameters if these responses have, and over
            histories if both cases have the same ones.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
        >>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2)
        >>> model.linear_irf("gdp", regime="each").difference("regimes").cases
        [Case(shock='shock 0', size=1.0, regime='0 less 1')]
        """
        by_size, found = checked_flag("rescale", rescale) and self._scaling.keeps_size, []
        for i, j in pairs_of(self.cases, between):
            first, second = self._responses[i], self._responses[j]
            if by_size and second.case.size == 0:
                raise InputError("A shock of size 0 cannot be brought to another size.")
            factor = first.case.size / second.case.size if by_size else 1.0
            found.append(difference_of(first, second, factor))
        return replace(self, _responses=found)

    def multiplier(
        self, numerator: Key, denominator: Key, factor: float = 1.0
    ) -> "ImpulseResponses":
        """Divide one variable's summed response by another's, up to each horizon.

        The ratio is taken within each refit, draw, rotation and history, so its bands are those of
        the ratio. Responses that were asked for as ``cumulative`` are levels, and are summed too.

        Parameters
        ----------
        numerator, denominator
            Variables, by name or position, such as output and spending.
        factor
            What multiplies the ratio. For logarithms, the mean of output over spending turns the
            elasticity into money for money.

        Returns
        -------
        ImpulseResponses
            With the same cases, and the multiplier as its one series; NaN while the denominator is
            zero. Its ``mean`` is the ratio of the mean responses, and its ``std_error`` a bound.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> model = gf.MVAR(1, 1).fix([0, 0, 0.5, 0, 0, 0.5, 1, 0.8, 1], dim=2)
        >>> ratio = model.linear_irf(0, horizon=1).multiplier("y1", "y0", factor=2)
        >>> ratio.mean.round(9).to_dict("list")
        {'y1 / y0': [1.6, 1.6]}
        """
        names = self.series[: self._dim]
        pair = [position_of("variable", key, names) for key in (numerator, denominator)]
        if pair[0] == pair[1]:
            raise InputError("A multiplier is a ratio of two different variables' responses.")
        factor = limits.real_number("factor", factor)
        ratios = [multiplier_of(each, pair, factor) for each in self._responses]
        scaling = ResponseScaling(np.zeros(1, bool), None, 1.0, 0, True, "cumulative multiplier")
        series = [" / ".join(names[at] for at in pair)]
        return replace(self, _responses=ratios, series=series, _scaling=scaling)

    def to_frame(self) -> pd.DataFrame:
        """A tidy table, with a row per case, horizon and series.

        Returns
        -------
        DataFrame
            The columns ``shock``, ``size``, ``regime``, ``horizon``, ``series``, ``mean`` and
            ``std_error``, and bounds such as ``histories_lower_95`` for each of `band_sources` and
            ``levels``. Rotations add ``rotations_min``, ``rotations_median`` and ``rotations_max``.
        """
        tables = []
        if "histories" in self.band_sources:
            self._warn_of_noise()
        for response in self._responses:
            statistics = {"mean": response.mean, "std_error": response.std_error}
            for over in self.band_sources:
                statistics |= band_columns(response.draws(over), self.levels, f"{over}_")
            if rotations := response.draws(ROTATIONS):
                points = (
                    rotations.values.min(axis=0),
                    rotations.median,
                    rotations.values.max(axis=0),
                )
                names = (f"{ROTATIONS}_{name}" for name in ("min", "median", "max"))
                statistics |= dict(zip(names, points, strict=True))
            labels = {name: [value] for name, value in response.case._asdict().items()}
            labels |= {"horizon": list(range(len(response.mean))), "series": self.series}
            tables.append(tidy(labels, statistics))
        return pd.concat(tables, ignore_index=True)

    def _shown(self) -> pd.DataFrame:
        titles = {each.case.shock: each.title for each in self._responses}
        return self.to_frame().replace({"shock": titles})

    def _printed(self, decimals: int | None) -> Table:
        over = next(reversed(self.band_sources), "")
        if over == "histories":
            self._warn_of_noise()
        summed = np.flatnonzero(self._scaling.cumulated)
        names = [name + " (cumulated)" * (at in summed) for at, name in enumerate(self.series)]
        panels = []
        for at, each in enumerate(self._responses):
            band = widest_band(each.draws(over), self.levels)
            panels += panels_of(
                [self._caption(at)], self._axes[0], names, each.mean, band, decimals
            )
        drawn = self._responses[0].draws(over)
        return printed(panels, self.levels, (drawn and drawn.over) or over, news_remark(self.news))

    def plot(
        self,
        *others: "ImpulseResponses",
        level: float | None = None,
        over: str | None = None,
        units: Mapping[str, str] | None = None,
    ) -> "Figure":
        """Draw the mean responses, with bands. Shocks of opposite signs share a panel.

        Parameters
        ----------
        *others
            Further results, such as another model's, to draw in the same panels.
        level
            The coverage of the band; by default the highest of ``levels``.
        over
            What the band spreads over, as in `band`.
        units
            By variable, such as ``{"gdp": "percent"}``, for the rows' labels.

        Returns
        -------
        matplotlib.figure.Figure
            A row per series, and a column per shock, regime or date, and magnitude. A single column
            of more than four series is laid out in rows. Weights that no shock moves are left out.
        """
        from gsmvar_fast.output.plots.responses import plot_responses

        if not all(isinstance(other, ImpulseResponses) for other in others):
            raise InputError("Only results of girf or linear_irf can share this figure.")
        return plot_responses([self, *others], level, over, units)


@dataclass(frozen=True, eq=False)
class VarianceDecomposition(Banded):
    """The result of `Model.gfevd`: each shock's share of each series' forecast error variance.

    Attributes
    ----------
    values
        The shares, of shape (horizons, series, shocks). They sum to one over the shocks, if all are
        identified.
    series
        The names of the variables, and then of any mixing weights.
    shocks
        The names of the shocks.
    levels
        The coverage of the bands in `to_frame`, in rising order.
    failed_refits
        How many of the bootstrap's refits were left out; None without bands.
    news
        Under a Markov chain, whether the shock was taken as news about the regime; else None.
    """

    values: np.ndarray = field(repr=False)
    series: list[str]
    shocks: list[str]
    levels: tuple[float, ...]
    failed_refits: int | None
    _titles: list[str] = field(repr=False)
    _drawn: Drawn | None = field(repr=False)
    news: bool | None = None

    @property
    def _axes(self) -> tuple[pd.Index, pd.Index]:
        columns = pd.MultiIndex.from_product([self.series, self.shocks], names=["series", "shock"])
        return pd.RangeIndex(len(self.values), name="horizon"), columns

    @property
    def band_source(self) -> str | None:
        """What the bands spread over: parameters, rotations or both. None without bands."""
        return self._drawn.over if self._drawn else None

    @property
    def shares(self) -> pd.DataFrame:
        """``values`` as a table: a row per horizon, and columns by series and shock."""
        return self._table(self.values)

    def to_frame(self) -> pd.DataFrame:
        """A tidy table, with a row per horizon, series and shock.

        Returns
        -------
        DataFrame
            The columns ``horizon``, ``series``, ``shock`` and ``share``, and with a `band_source`
            each level's bounds, such as ``lower_95``.
        """
        labels = {"horizon": range(len(self.values)), "series": self.series, "shock": self.shocks}
        return tidy(labels, {"share": self.values, **band_columns(self._drawn, self.levels)})

    def _shown(self) -> pd.DataFrame:
        return self.to_frame().replace({"shock": dict(zip(self.shocks, self._titles, strict=True))})

    def _printed(self, decimals: int | None) -> Table:
        captions = [f"Shares of the forecast error variance of {name}" for name in self.series]
        band = widest_band(self._drawn, self.levels)
        panels = panels_of(captions, self._axes[0], self._titles, self.values, band, decimals)
        return printed(panels, self.levels, self.band_source, news_remark(self.news))

    def plot(self) -> "Figure":
        """Draw the shares, stacked over the horizons, or with a `band_source` each with its band.

        Returns
        -------
        matplotlib.figure.Figure
            A panel per series, or with bands per series and shock.
        """
        from gsmvar_fast.output.plots.projections import plot_decomposition

        return plot_decomposition(self)
