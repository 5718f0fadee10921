"""The result of a forecast evaluation: scores by origin, their means, and tests between models."""

import warnings
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from scipy import special

from gsmvar_fast import limits
from gsmvar_fast.arguments import Key, Keys, as_list, position_of
from gsmvar_fast.errors import InferenceWarning
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import Numbers, WholeNumbers, checked_flag, checked_levels
from gsmvar_fast.output.tidy import Tabular, tidy
from gsmvar_fast.specs.parameters.positions import positions_among

from .rolling import BENCHMARK, STATISTICS, Results

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SCORES = ("log_score", "crps", "squared_error", "absolute_error")


# Gains below this share of the losses' standard deviation are the optimiser's rounding.
_SAME_FORECASTS = 1e-3
# A quantile's score rests on the outcomes beyond it, and its test needs so many without overlap.
_LEAST_EVENTS = 10


def mean_of_known(values: np.ndarray, axis: int) -> np.ndarray:
    """The mean of the values that are not NaN; NaN where there are none."""
    counts = (~np.isnan(values)).sum(axis=axis)
    return np.nansum(values, axis=axis) / np.where(counts, counts, np.nan)


def diebold_mariano(gains: np.ndarray, horizon: int) -> tuple[float, float]:
    """The statistic and its two-sided p-value, as Harvey, Leybourne and Newbold (1997) correct it.

    ``gains`` are those of consecutive origins, with NaN where there is none. Where the sum of
    their first ``horizon`` - 1 autocovariances is not positive, Bartlett's weights make it so.
    """
    count = int(np.isfinite(gains).sum())
    if count <= horizon + 1:
        return np.nan, np.nan
    mean = np.nanmean(gains)
    centred, lags = np.nan_to_num(gains - mean), np.arange(horizon)
    products = np.array([centred[lag:] @ centred[: len(centred) - lag] for lag in lags])
    products[1:] *= 2
    variance = products.sum() if products.sum() > 0 else products @ (1 - lags / horizon)
    if variance <= 0:
        return np.nan, np.nan
    correction = (count + 1 - 2 * horizon + horizon * (horizon - 1) / count) / count
    statistic = float(mean * count * np.sqrt(correction / variance))
    return statistic, float(2 * special.stdtr(count - 1, -abs(statistic)))


def least_forecasts(score: str | float) -> int:
    """How many forecasts a test needs for each period of the horizon.

    A score that is no quantile's counts as the median's.
    """
    share = 0.5 if isinstance(score, str) else min(score, 1 - score)
    return round(_LEAST_EVENTS / share)


def _deviation(values: np.ndarray) -> np.ndarray:
    """The standard deviation over the origins, which are the second axis."""
    return np.sqrt(mean_of_known((values - mean_of_known(values, 1)[:, None]) ** 2, 1))


@dataclass(frozen=True, eq=False)
class Evaluation(Tabular):
    """The result of `evaluate`: every forecast, with its scores.

    A higher log score is better, and a lower value of all other scores. A ``score`` argument is
    "log_score", "crps", "squared_error", "absolute_error", or one of ``quantiles`` for its
    quantile score. A gain is the advantage over another model, so a positive one is always good.

    Attributes
    ----------
    models
        The labels: of the specifications, any outside forecasts, any "linear BVAR", and last the
        "linear VAR".
    origins
        The last period that each forecast knew.
    horizons
        In rising order.
    variables
        Those that all models explain.
    quantiles
        The levels of the predictive quantiles that were kept.
    inadmissible_windows
        By model, how many windows had no admissible estimate.
    """

    models: list[str]
    origins: pd.Index = field(repr=False)
    horizons: tuple[int, ...]
    variables: list[str]
    quantiles: tuple[float, ...]
    inadmissible_windows: pd.Series = field(repr=False)
    _results: Results = field(repr=False)
    _benchmarks: int = field(default=1, repr=False)

    def _statistic(self, name: str) -> np.ndarray:
        """One of the ``STATISTICS``, as (models, origins, horizons, variables)."""
        return self._results.statistics[..., STATISTICS.index(name)]

    def _quantile_scores(self) -> np.ndarray:
        misses = (
            self._statistic("actual")[..., None] - self._results.statistics[..., len(STATISTICS) :]
        )
        return misses * (np.array(self.quantiles) - (misses < 0))

    def _losses(self, score: str | float) -> np.ndarray:
        if not isinstance(score, str):
            level = limits.real_number("score", score)
            if not (found := np.flatnonzero(np.isclose(self.quantiles, level))).size:
                raise input_error(
                    "The quantiles {} were kept, and not {:g}; ask for it with `quantiles=`.",
                    self.quantiles,
                    level,
                )
            return self._quantile_scores()[..., found[0]]
        if limits.one_of("score", score, SCORES) in STATISTICS:
            return self._statistic(score) * (-1 if score == "log_score" else 1)
        errors = self._statistic("actual") - self._statistic("mean")
        return errors**2 if score == "squared_error" else abs(errors)

    def _gains(self, score: str | float, against: Key) -> tuple[list[str], np.ndarray]:
        """The other models, and their gains on one."""
        losses, at = self._losses(score), position_of("model", against, self.models)
        others = [name for name in self.models if name != self.models[at]]
        return others, losses[at] - np.delete(losses, at, axis=0)

    def _cells(self, models: list[str]) -> dict[str, object]:
        return {"model": models, "horizon": list(self.horizons), "variable": self.variables}

    def _by_origin(
        self, more: dict[str, object], columns: dict[str, np.ndarray], benchmark: bool
    ) -> pd.DataFrame:
        count = len(self.models) - self._benchmarks * (not checked_flag("benchmark", benchmark))
        labels = {"model": None, "origin": self.origins} | self._cells(self.models[:count]) | more
        table = tidy(labels, {name: values[:count] for name, values in columns.items()})
        return table.dropna(subset="actual", ignore_index=True)

    def to_frame(self, benchmark: bool = False) -> pd.DataFrame:
        """A tidy table, with a row for each forecast whose outcome is in the data.

        Parameters
        ----------
        benchmark
            Whether to add the rows of the "linear VAR", and of any "linear BVAR".

        Returns
        -------
        DataFrame
            The columns ``model``, ``origin``, ``horizon`` and ``variable``; the predictive
            ``mean`` and the ``actual`` value; and the ``log_score``, ``crps`` and ``pit`` of that
            variable's own predictive distribution.
        """
        return self._by_origin({}, {name: self._statistic(name) for name in STATISTICS}, benchmark)

    def quantile_scores(self, benchmark: bool = False) -> pd.DataFrame:
        """Each forecast's quantiles, and their scores ``(actual - q) (level - [actual < q])``.

        Parameters
        ----------
        benchmark
            Whether to add the rows of the "linear VAR", and of any "linear BVAR".

        Returns
        -------
        DataFrame
            The columns ``model``, ``origin``, ``horizon``, ``variable``, ``level``, ``quantile``,
            ``actual`` and ``score``.
        """
        quantiles = self._results.statistics[..., len(STATISTICS) :]
        actual = np.broadcast_to(self._statistic("actual")[..., None], quantiles.shape)
        columns = {"quantile": quantiles, "actual": actual, "score": self._quantile_scores()}
        return self._by_origin({"level": list(self.quantiles)}, columns, benchmark)

    @property
    def joint_log_scores(self) -> pd.DataFrame:
        """Origins by models: the log density of all variables together, one step ahead.

        Like the other scores, it reads the next value only of the columns that are ``known``.
        Outside forecasts have none.
        """
        models = pd.Index(self.models, name="model")
        return pd.DataFrame(self._results.joint_scores.T, self.origins, models, copy=True)

    def _covered(self, level: float) -> np.ndarray:
        pit = self._statistic("pit")
        return mean_of_known(np.where(np.isnan(pit), np.nan, abs(pit - 0.5) <= level / 2), 1)

    def coverage(self, levels: Numbers = (0.8, 0.95)) -> pd.DataFrame:
        """The share of outcomes that fell inside central predictive intervals.

        Parameters
        ----------
        levels
            What the intervals should hold; any probabilities.

        Returns
        -------
        DataFrame
            The columns ``model``, ``horizon``, ``variable``, ``level`` and ``coverage``.
        """
        checked = checked_levels(levels)
        shares = np.moveaxis(np.array([self._covered(level) for level in checked]), 0, -1)
        return tidy(self._cells(self.models) | {"level": list(checked)}, {"coverage": shares})

    def summary(self, levels: Numbers = (0.8, 0.95)) -> pd.DataFrame:
        """The mean scores over the origins, which a notebook also shows.

        Parameters
        ----------
        levels
            Of the intervals whose coverage is given.

        Returns
        -------
        DataFrame
            A row per ``model``, ``horizon`` and ``variable``: the number of ``forecasts``,
            ``rmse``, ``log_score``, ``crps``, and columns such as ``quantile_score_5`` and
            ``coverage_95``.
        """
        columns = {
            "forecasts": np.isfinite(self._statistic("actual")).sum(axis=1),
            "rmse": np.sqrt(mean_of_known(self._losses("squared_error"), 1)),
            **{name: mean_of_known(self._statistic(name), 1) for name in ("log_score", "crps")},
            **{
                f"quantile_score_{100 * q:g}": mean_of_known(self._losses(q), 1)
                for q in self.quantiles
            },
            **{
                f"coverage_{100 * level:g}": self._covered(level)
                for level in checked_levels(levels)
            },
        }
        return tidy(self._cells(self.models), columns)

    def _shown(self) -> pd.DataFrame:
        return self.summary()

    def diebold_mariano(
        self, score: str | float = "log_score", against: Key = BENCHMARK
    ) -> pd.DataFrame:
        """Test whether each model forecasts as well as another.

        The statistic is the mean gain over its standard error, which allows for the overlap of
        forecasts. With nested models and expanding windows, the test is only a guide.

        Parameters
        ----------
        score
            By which the forecasts are judged.
        against
            One of ``models``.

        Returns
        -------
        DataFrame
            A row per ``model``, ``horizon`` and ``variable``: the number of ``forecasts`` that
            both made, the mean ``gain``, the ``statistic`` and its two-sided ``p_value``. An
            `InferenceWarning` comes with fewer than 20 forecasts per period of the horizon, or
            for a quantile, 10 expected outcomes beyond it. Models whose forecasts are the same
            have NaN, with that warning.

        References
        ----------
        Diebold and Mariano (1995), with the correction of Harvey, Leybourne and Newbold (1997).
        """
        others, gains = self._gains(score, against)
        rows = self._results.origins - self._results.origins[0]
        in_time = np.full((len(others), *gains.shape[2:], rows[-1] + 1), np.nan)
        in_time[..., rows] = np.moveaxis(gains, 1, -1)
        cells = np.ndindex(in_time.shape[:-1])
        tests = np.array([diebold_mariano(in_time[at], self.horizons[at[1]]) for at in cells])
        counts, horizons = np.isfinite(gains).sum(axis=1), np.array(self.horizons)[:, None]
        rival = position_of("model", against, self.models)
        spread = _deviation(self._losses(score))[rival]
        is_same = np.sqrt(mean_of_known(gains**2, 1)) <= _SAME_FORECASTS * spread
        tests[is_same.ravel()] = np.nan
        if same := [name for name, own in zip(others, is_same, strict=True) if own.any()]:
            warnings.warn(
                f"The forecasts of {', '.join(same)} are the same as those of {self.models[rival]}"
                " but for rounding, so there is nothing to test where the p-value is missing.",
                InferenceWarning,
                stacklevel=2,
            )
        least = least_forecasts(score)
        if (
            short := ((counts > 0) & (counts < least * horizons) & ~is_same).any(axis=(0, 2))
        ).any():
            warnings.warn(
                f"From horizon {horizons[short].min()} on, the tests have too few forecasts and"
                f" reject too often: this score needs {least} for each period of the horizon. Use a"
                " longer holdout.",
                InferenceWarning,
                stacklevel=2,
            )
        columns = {"forecasts": counts, "gain": mean_of_known(gains, 1)}
        return tidy(
            self._cells(others), columns | {"statistic": tests[:, 0], "p_value": tests[:, 1]}
        )

    def _chosen(
        self, horizon: WholeNumbers | None, variable: Keys | None
    ) -> tuple[list[int], list[int]]:
        asked = (
            sorted({self.horizons[0], self.horizons[-1]})
            if horizon is None
            else [limits.whole_number("A horizon", each) for each in as_list(horizon)]
        )
        if not asked or not set(asked) <= set(self.horizons):
            raise input_error("`horizon` must be among {}, not {!r}.", list(self.horizons), horizon)
        return list(map(self.horizons.index, asked)), positions_among(
            "variable", variable, self.variables
        )

    def plot(
        self,
        score: str | float = "log_score",
        against: Key = BENCHMARK,
        *,
        horizon: WholeNumbers | None = None,
        variable: Keys | None = None,
    ) -> "Figure":
        """Draw each model's gains, cumulated over the origins. A jump shows which period counts.

        Parameters
        ----------
        score
            By which the forecasts are judged.
        against
            One of ``models``.
        horizon
            One or a list; by default the first and the last.
        variable
            One or a list; by default all.

        Returns
        -------
        matplotlib.figure.Figure
            A row per variable and a column per horizon.
        """
        from gsmvar_fast.output.plots.evaluation import plot_gains

        others, gains = self._gains(score, against)
        rival = self.models[position_of("model", against, self.models)]
        return plot_gains(
            self,
            dict(zip(others, gains, strict=True)),
            score,
            rival,
            *self._chosen(horizon, variable),
        )

    def plot_pit(
        self, *, horizon: WholeNumbers | None = None, variable: Keys | None = None, bins: int = 10
    ) -> "Figure":
        """Draw histograms of the PITs, which are flat if the forecasts are calibrated.

        Parameters
        ----------
        horizon
            One or a list; by default the first.
        variable
            One or a list; by default all.
        bins
            Of each histogram.

        Returns
        -------
        matplotlib.figure.Figure
            A row per variable and horizon, and a column per model. One step ahead, a band holds
            95% of a calibrated forecast's bars.
        """
        from gsmvar_fast.output.plots.evaluation import plot_pits

        chosen = self._chosen(self.horizons[0] if horizon is None else horizon, variable)
        return plot_pits(self, *chosen, limits.whole_number("bins", bins, 2, 1000))
