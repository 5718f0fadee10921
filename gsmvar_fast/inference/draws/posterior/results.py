"""A posterior as users see it."""

import warnings
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, Self

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Keys
from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.forecast.conditional import smoothed_probabilities, where_predicted
from gsmvar_fast.messages import input_error, regime_title, worded
from gsmvar_fast.options import Numbers, checked_levels
from gsmvar_fast.output.tidy import Tabular, tidy
from gsmvar_fast.output.typesetting.table import Table
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.positions import positions_among
from gsmvar_fast.specs.terms.shrinkage import tightness_notes
from gsmvar_kernels.sampling import nuts

from ..bands import Banded, Drawn, band_columns, panels_of, printed, widest_band
from ..parameters import Draws
from .convergence import LARGEST_R_HAT, LEAST_EFFECTIVE
from .evidence import Evidence, evidence_of
from .sampling import Chains, evenly_spread

if TYPE_CHECKING:
    from arviz import InferenceData
    from matplotlib.figure import Figure

_TOLERATED_DIVERGENCES = 0.01
_TRACED = 6
_PROBABILITIES = {
    "predicted": lambda estimate: estimate.filtered.predicted,
    "filtered": lambda estimate: estimate.filtered.filtered,
    "smoothed": smoothed_probabilities,
}


@dataclass(frozen=True, eq=False)
class RegimeProbabilities(Banded):
    """The result of `Posterior.regime_probabilities`.

    Attributes
    ----------
    kind
        "predicted", "filtered" or "smoothed".
    mean
        Periods by regimes: the posterior mean, which is the probability with parameters unknown.
    levels
        Of the bands in `to_frame` and `plot`.
    """

    kind: str
    mean: pd.DataFrame = field(repr=False)
    levels: tuple[float, ...]
    _drawn: Drawn = field(repr=False)

    @property
    def _axes(self) -> tuple[pd.Index, pd.Index]:
        return self.mean.index, self.mean.columns

    def to_frame(self) -> pd.DataFrame:
        """A tidy table, with a row per period and regime.

        Returns
        -------
        DataFrame
            The columns ``period``, ``regime``, ``mean``, and bounds such as ``lower_90``.
        """
        columns = {"mean": self.mean.to_numpy()} | band_columns(self._drawn, self.levels)
        return tidy({"period": self.mean.index, "regime": self.mean.columns}, columns)

    def _printed(self, decimals: int | None) -> Table:
        caption, band = (
            f"{self.kind.capitalize()} probabilities",
            widest_band(self._drawn, self.levels),
        )
        rows, titles = (
            self.mean.index.to_flat_index().rename("period"),
            list(map(regime_title, self.mean)),
        )
        panels = panels_of([caption], rows, titles, self.mean.to_numpy(), band, decimals)
        return printed(panels, self.levels, "the posterior")

    def plot(self) -> "Figure":
        """Draw each regime's probability with its bands.

        Returns
        -------
        matplotlib.figure.Figure
            A panel per regime.
        """
        from gsmvar_fast.output.plots.posterior import plot_probabilities

        return plot_probabilities(
            self.kind, self.mean, {each: self.band(each) for each in self.levels}
        )


@dataclass(frozen=True, eq=False)
class Posterior(Tabular):
    """The result of `Model.sample`: draws of the parameters, with regimes and shocks matched.

    Pass it as ``posterior=`` to any method of the same model that takes ``bootstrap=``.

    Attributes
    ----------
    params
        A row per draw, chain after chain, with the columns of `Model.params`.
    """

    params: pd.DataFrame = field(repr=False)
    _chains: Chains = field(repr=False)

    @classmethod
    def _of(cls, chains: Chains) -> Self:
        rows = np.vstack(list(chains.params))
        index = pd.RangeIndex(len(rows), name="draw")
        return cls(pd.DataFrame(rows, index, chains.estimate.layout.names), chains)

    def __repr__(self) -> str:
        verdict = "converged" if self.converged else "not converged"
        return f"Posterior({self.chains} chains of {self.draws:,} draws, {verdict})"

    @property
    def chains(self) -> int:
        """The number of chains."""
        return len(self._chains.numbers)

    @property
    def draws(self) -> int:
        """The draws of each chain, after its warm-up."""
        return self._chains.params.shape[1]

    @property
    def converged(self) -> bool:
        """Whether every parameter has an R-hat of at most 1.01, and 400 effective draws."""
        return self._chains.convergence.is_reached

    @property
    def sample_stats(self) -> pd.DataFrame:
        """A row per draw: its ``chain``, log density ``lp`` up to a constant, and its trajectory.

        That has an ``acceptance_rate`` and ``n_steps``, and may be ``diverging`` or have left the
        stable region, ``unstable``.
        """
        results = np.vstack(list(self._chains.results))
        columns = {
            "chain": np.repeat(self._chains.numbers, self.draws),
            "lp": results[:, nuts.LOG_DENSITY],
            "acceptance_rate": results[:, nuts.ACCEPTANCE],
            "n_steps": results[:, nuts.STEPS].astype(int),
            "diverging": results[:, nuts.ENDING] == nuts.DIVERGED,
            "unstable": results[:, nuts.ENDING] == nuts.LEFT_SPACE,
        }
        return pd.DataFrame(columns).rename_axis("draw")

    @property
    def divergences(self) -> int:
        """The trajectories that diverged: the sampler may have missed a narrow part."""
        return int(self.sample_stats["diverging"].sum())

    @property
    def unstable_trajectories(self) -> int:
        """The trajectories that were cut at the edge of the stable region, which is harmless."""
        return int(self.sample_stats["unstable"].sum())

    @property
    def notes(self) -> list[str]:
        """Why the draws cannot be trusted, and what to do. Sampling also warns of these."""
        notes = [] if self.converged else [self._unconverged()]
        if self.divergences > _TOLERATED_DIVERGENCES * self.chains * self.draws:
            notes.append(
                f"{self.divergences:,} of {self.chains * self.draws:,} trajectories diverged, so a"
                " narrow part of the posterior may be missed. A tighter prior or fewer"
                " regimes help."
            )
        return notes + tightness_notes(self._chains.estimate)

    def _unconverged(self) -> str:
        r_hat, *effective = self._chains.convergence
        r_hat, least = np.nan_to_num(r_hat, nan=np.inf), np.min(effective, axis=0)
        remedy = (
            "The chains disagree about the regimes, which more draws seldom mend. Try fewer regimes"
            " or lags, a tighter prior or another family."
            if self._chains.are_apart
            else worded("Ask for more `draws=`; given a store, the run goes on from there.")
        )
        names = self.params.columns
        return (
            f"The posterior has not converged in {self.draws:,} draws per chain: R-hat reaches"
            f" {r_hat.max():.3f} ({names[r_hat.argmax()]}), and the effective draws fall to"
            f" {least.min():,.0f} ({names[least.argmin()]}); it needs {LARGEST_R_HAT} and"
            f" {LEAST_EFFECTIVE}. "
        ) + remedy

    def summary(self, level: float = 0.9) -> pd.DataFrame:
        """Each parameter's posterior and its diagnostics, which a notebook also shows.

        Parameters
        ----------
        level
            The probability of the central interval.

        Returns
        -------
        DataFrame
            A row per parameter: ``mean``, ``sd``, ``lower``, ``upper``, the rank-normalised
            ``r_hat``, and the effective draws ``ess_bulk`` and ``ess_tail``.
        """
        drawn = Drawn(np.vstack(list(self._chains.params)))
        lower, upper = drawn.band(level)
        moments = {"mean": drawn.mean, "sd": np.sqrt(drawn.variance())}
        columns = moments | {"lower": lower, "upper": upper} | self._chains.convergence._asdict()
        return pd.DataFrame(columns, self.params.columns.rename("parameter"))

    def to_frame(self) -> pd.DataFrame:
        """The `summary` as a tidy table.

        Returns
        -------
        DataFrame
            Its columns, after one for the ``parameter``.
        """
        return self.summary().reset_index()

    @cached_property
    def _evidence(self) -> Evidence:
        return evidence_of(self._chains)

    @property
    def log_marginal_likelihood(self) -> float:
        """The log density of the modelled periods, with the parameters integrated out.

        It comes from bridge sampling. Where it cannot be trusted, it is NaN with a warning.
        """
        if reason := self._evidence.reason:
            warnings.warn(f"There is no marginal likelihood: {reason}.", InferenceWarning, 2)
        return self._evidence.value

    @property
    def log_marginal_likelihood_error(self) -> float:
        """Its Monte Carlo standard error."""
        return self._evidence.error

    def thinned(self, draws: int) -> "Posterior":
        """Keep fewer draws in `params`, so that simulated results take less time.

        Parameters
        ----------
        draws
            How many in all, spread evenly over the chains.

        Returns
        -------
        Posterior
            Its summary, diagnostics and marginal likelihood remain those of all draws.
        """
        count = limits.whole_number("draws", draws, 2, len(self.params))
        return replace(self, params=self.params.iloc[evenly_spread(count, len(self.params))])

    def regime_probabilities(
        self, probabilities: str = "smoothed", levels: Numbers = (0.68, 0.9)
    ) -> RegimeProbabilities:
        """Each regime's probability in each period, with bands over the draws.

        Parameters
        ----------
        probabilities
            "predicted", "filtered" or "smoothed", as in `Model.plot`.
        levels
            The coverage of each band.

        Returns
        -------
        RegimeProbabilities
            The posterior mean, any band, and a figure.
        """
        kind = limits.one_of("probabilities", probabilities, tuple(_PROBABILITIES))
        estimate, checked = self._chains.estimate, checked_levels(levels)
        cells = 3 * len(self.params) * len(estimate.periods) * estimate.spec.regimes
        limits.check_cells("The bands", cells, "Use fewer draws.")
        values, left = self._draws(estimate).compute(
            lambda each, _: where_predicted(each, _PROBABILITIES[kind](each).clip(0, 1))
        )
        drawn, regimes = left.drawn(values), estimate.regime_index
        return RegimeProbabilities(
            kind, pd.DataFrame(drawn.mean, estimate.periods, regimes), checked, drawn
        )

    def plot_trace(self, parameters: Keys | None = None) -> "Figure":
        """Draw each chain's path, and its histogram. Chains that have converged look alike.

        Parameters
        ----------
        parameters
            By name or position; by default the six with the fewest effective draws.

        Returns
        -------
        matplotlib.figure.Figure
            A row per parameter.
        """
        from gsmvar_fast.output.plots.posterior import plot_traces

        table, names = self.summary(), list(self.params.columns)
        chosen = table["ess_bulk"].to_numpy().argsort()[:_TRACED].tolist()
        if parameters is not None:
            chosen = positions_among("parameter", parameters, names)
        return plot_traces(
            table.iloc[chosen], self._chains.params[..., chosen], self._chains.numbers
        )

    def to_arviz(self) -> "InferenceData":
        """Hand the chains to ArviZ, which the extra ``arviz`` installs.

        Returns
        -------
        arviz.InferenceData
            The groups ``posterior``, with a variable per parameter, and ``sample_stats``.
        """
        try:
            import arviz
        except ImportError:
            raise InputError(
                'to_arviz needs ArviZ; in the clone, pip install ".[arviz]".'
            ) from None
        stats = self.sample_stats.drop(columns="chain")
        return arviz.from_dict(
            posterior=dict(zip(self.params, self._chains.params.transpose(2, 0, 1), strict=True)),
            sample_stats={name: stats[name].to_numpy().reshape(self.chains, -1) for name in stats},
        )

    def _draws(self, estimate: Estimate) -> Draws:
        """Equally weighted draws of this estimate's parameters."""
        own = self._chains.estimate
        if own.spec != estimate.spec or not own.params.equals(estimate.params):
            raise input_error("This posterior belongs to another model; use `model.sample()`.")
        rows = self.params.to_numpy()
        return Draws(estimate, rows, np.ones(len(rows)), self.params.index, is_posterior=True)


def posterior_of(chains: Chains) -> Posterior:
    """The chains for a user, with a warning for each of their notes."""
    posterior = Posterior._of(chains)
    for note in posterior.notes:
        warnings.warn(note, InferenceWarning, stacklevel=3)
    return posterior
