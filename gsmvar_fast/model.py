"""The result of ``fit`` and ``fix``: a facade over analysis, presentation and the store."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
import pandas as pd

from . import limits
from .analysis import conditional, conversions
from .analysis.bootstrap import refits as resampling
from .analysis.conversions import regime_positions
from .analysis.dynamics import forecasts, girf, linear_irf, moments, simulation
from .analysis.dynamics.exact_responses import has_linear_dynamics
from .analysis.dynamics.experiment import Impulses, checked_sampling, checked_shocks, is_each
from .analysis.dynamics.response_scaling import scaling
from .analysis.dynamics.responses import ImpulseResponses, VarianceDecomposition
from .analysis.inference import covariance, derivatives, hypotheses, maximum
from .analysis.inference.edges import edges_of
from .analysis.results import Seed, checked_flag, checked_levels, generator
from .analysis.structural.identification import identification_of
from .cores import worker_count
from .errors import InputError
from .estimation import notes as search_notes
from .estimation.best import best_estimate, estimate_of
from .estimation.bounds import Bound, binding_bounds
from .estimation.job import Run
from .estimation.optima import optima_table
from .estimation.settings import Admissibility, Search
from .estimation.settlement import settlement_of
from .estimation.starts import starting_points
from .frames import checked_frame, data_notes
from .io import store
from .parameters.estimate import Estimate
from .parameters.parts import Regime, regime_of
from .progress import Progress
from .specs import Specification
from .specs.specification import layout_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Refits: TypeAlias = int | resampling.Bootstrap | None


class Model:
    """A specification with parameter values and, usually, data. It never changes.

    Get one from ``spec.fit``, ``spec.fix`` or ``load``. Every ``plot`` method returns a
    Matplotlib figure.

    Everywhere, ``history`` is a table of past rows (oldest first), a date of the data (the last
    row before the first step), a list or a slice of dates, or "data" for all. Without it,
    histories are drawn from the stationary law of the process, or of ``regime`` (one or a list);
    among the data's histories, ``regime`` keeps those after which it is the likeliest. In an MVAR,
    and in an LMVAR with external covariates, a drawn history's ``regime`` makes the first step.
    ``covariates`` is the path of an LMVAR's external columns, a row per step, or a dict of values
    to hold. Results depend on ``seed`` but not on ``workers``.
    """

    def __init__(self, estimate: Estimate, run: Run | None = None, row: int = 0) -> None:
        self._estimate, self._run, self._row = estimate, run, row

    @property
    def spec(self) -> Specification:
        """The specification."""
        return self._estimate.spec

    @property
    def variables(self) -> list[str]:
        """The names of the modelled variables."""
        return self._estimate.variables

    @property
    def shock_names(self) -> list[str]:
        """The names of the structural shocks: as given, or else "shock 0", "shock 1", .."""
        return self._estimate.shock_names

    @property
    def params(self) -> pd.Series:
        """The parameters by name, in gmvarkit's order."""
        return self._estimate.params

    @property
    def loglik(self) -> float:
        """The log-likelihood."""
        return self._estimate.loglik

    @property
    def nobs(self) -> int:
        """The rows that the likelihood counts: all if it is exact, else those after the lags."""
        return self._estimate.nobs

    @property
    def aic(self) -> float:
        """Akaike's information criterion."""
        return self._estimate.aic

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's information criterion."""
        return self._estimate.hqic

    @property
    def bic(self) -> float:
        """Schwarz's information criterion."""
        return self._estimate.bic

    @property
    def data(self) -> pd.DataFrame | None:
        """A copy of the data, or None."""
        return None if self._estimate.frame is None else self._estimate.frame.copy()

    @property
    def regimes(self) -> list[Regime]:
        """Each regime's intercept, AR matrices, covariance, mean and degrees of freedom."""
        return [
            regime_of(self._estimate.parts, m, lags) for m, lags in enumerate(self.spec.regime_lags)
        ]

    @property
    def weight_rule(self) -> dict[str, Any]:
        """The weight rule's quantities as labelled tables; the keys depend on the family."""
        return self._estimate.layout.rule.describe(self._estimate.parts.rule.copy())

    def _by_regime(self, values: np.ndarray) -> pd.DataFrame:
        regimes = pd.RangeIndex(self.spec.regimes, name="regime")
        return pd.DataFrame(values, self._estimate.periods, regimes, copy=True)

    @property
    def mixing_weights(self) -> pd.DataFrame:
        """Each regime's predicted probability, given the data before the period."""
        return self._by_regime(self._estimate.filtered.predicted)

    @property
    def filtered_probabilities(self) -> pd.DataFrame:
        """Each regime's probability given the data up to and including the period."""
        return self._by_regime(self._estimate.filtered.filtered)

    @property
    def smoothed_probabilities(self) -> pd.DataFrame:
        """Each regime's probability given all the data.

        Only under a Markov chain do later data say more; otherwise these are the filtered ones.
        """
        result = self._estimate.filtered
        return self._by_regime(
            result.d_density if self._estimate.layout.rule.has_latent_state else result.filtered
        )

    @property
    def loglik_terms(self) -> pd.Series:
        """Each period's part of the log-likelihood. The first includes the exact likelihood's."""
        return pd.Series(
            self._estimate.filtered.terms, self._estimate.periods, name="loglik", copy=True
        )

    @classmethod
    def _from_run(
        cls, run: Run, shock_names: Sequence[str] | None = None, row: int | None = None
    ) -> Model:
        """The model of one row of the rounds; by default the best."""
        estimate, row = best_estimate(run) if row is None else (estimate_of(run, row), row)
        return cls(estimate.with_shock_names(shock_names), run, row)

    @property
    def _search(self) -> Run:
        if self._run is None:
            raise InputError("This model was not estimated, so it has no rounds; use spec.fit.")
        return self._run

    @property
    def _admissibility(self) -> Admissibility:
        return self._estimate.admissibility or Admissibility()

    @property
    def rounds(self) -> pd.DataFrame:
        """Each round's loglik, converged, admissible, reason and number of evaluations."""
        return self._search.rounds.table()

    @property
    def optima(self) -> pd.DataFrame:
        """The distinct admissible maxima, best first.

        ``rounds`` says how many rounds reached each, and ``sizes`` how many periods its regimes
        hold. ``margin`` is how many times it is within its nearest ``bound`` of the admissibility
        rule; 1 is on it. ``agreement`` is the share of periods that it dates as the best one does.
        """
        return optima_table(self._search)

    @property
    def settled(self) -> bool:
        """Whether the search went on until new maxima had stopped appearing near the top."""
        return settlement_of(self._search).is_settled

    def alternative(self, rank: int | None = None, *, round: int | None = None) -> Model:
        """The model of a row of ``optima`` (0 is the best), or of any round."""
        rounds = self._search.rounds
        if (rank is None) == (round is None):
            raise InputError("Give either the rank of a maximum or round=.")
        if round is None:
            ranked = rounds.number[self._search.maxima().rows]
            if limits.whole_number("rank", rank, 0) >= len(ranked):
                raise InputError(f"rank is {rank}, but the ranks run 0 to {len(ranked) - 1}.")
            round = ranked[rank]
        rows = np.flatnonzero((rounds.number == round) & (rounds.loglik > -np.inf))
        if not len(rows):
            raise InputError(f"Round {round} has no estimate; see model.rounds.")
        return self._from_run(self._search, self._estimate.given_shock_names, int(rows[0]))

    @property
    def notes(self) -> list[str]:
        """Doubts about the estimate, the search and the data, as ``summary`` prints them."""
        notes = []
        if self._run is not None:
            notes += search_notes.failures(self._estimate, self._run, self._row)
            notes += search_notes.search_doubts(self._run, self.loglik)
            notes += data_notes(self._estimate.data, self.variables)
        notes += search_notes.bound_doubts(self._estimate, self._admissibility)
        return notes + search_notes.parameter_doubts(self._estimate)

    def plot_optima(
        self, shock: int | str | None = None, *, count: int = 4, **options: Any
    ) -> Figure:
        """The ``count`` leading maxima side by side: their regimes, or responses to ``shock``.

        ``options`` are those of ``girf``. By default all maxima start from the data's histories.
        """
        count = min(limits.whole_number("count", count), len(self._search.maxima().rows))
        models: list[Any] = [self.alternative(rank) for rank in range(count)]
        if shock is None:
            if options:
                raise InputError(f"{', '.join(options)}: only for responses; name a shock too.")
            return _plots().plot_optima_regimes(models)
        if "regime" in options or not isinstance(options.get("bootstrap", 0), int | None):
            raise InputError(
                "Each maximum has its own regimes and refits: choose the histories with history=,"
                " and give bootstrap= as a number."
            )
        if np.ndim(shock) or np.ndim(options.get("size", 1)):
            raise InputError("plot_optima draws one shock of one size at a time.")
        options = {"history": "data", "seed": 0, "levels": 0.9, **options}
        return _plots().plot_optima_responses(
            models, [each.girf(shock, **options) for each in models]
        )

    def refine(self) -> Model:
        """Ascend further from these parameters."""
        return self.spec.fit(self._estimate.data, start=self, admissibility=self._admissibility)

    def refit(
        self,
        *,
        rounds: int | None = None,
        max_seconds: float | None = None,
        seed: int = 0,
        workers: int | None = None,
        executor: Any = None,
        store: Any = None,
        overwrite: bool = False,
        progress: Progress = None,
        search: Search | None = None,
        admissibility: Admissibility | None = None,
        **changes: Any,
    ) -> Model:
        """Re-estimate with fields of the specification changed, such as ``structure=``.

        It ascends from this estimate, in the orders of regimes and the orders and signs of shocks
        that suit the new constraints best, and then searches afresh in case the maximum has moved:
        until that is settled, or for ``rounds`` further rounds. The other arguments are those of
        ``Specification.fit``; the admissibility rule defaults to this model's.
        """
        spec, fresh = self.spec.replace(**changes), rounds
        if fresh is not None:
            starts = starting_points(
                layout_of(spec, self._estimate.layout.columns), self._estimate.data, self._estimate
            )
            fresh = len(starts) + limits.whole_number("rounds", fresh, 0)
        best = spec.fit(
            self._estimate.data,
            start=self,
            rounds=fresh or "settle",
            max_seconds=max_seconds,
            seed=seed,
            workers=workers,
            executor=executor,
            store=store,
            overwrite=overwrite,
            progress=progress,
            search=search,
            admissibility=self._admissibility if admissibility is None else admissibility,
        )
        # Among equal maxima, those from this estimate keep its order of shocks.
        near = best.rounds.loc[: len(best._search.job.starts) - 1]
        near = near[near.admissible & (abs(near.loglik - best.loglik) < 1e-6)]
        if near.empty:
            return best
        names = self._estimate.given_shock_names if spec.structure == self.spec.structure else None
        nearest = self._from_run(best._search, names, best.rounds.index.get_loc(near.index[0]))
        if store is not None:
            nearest.save(store)
        return nearest

    def to_gaussian(self, regimes: Any = None) -> Model:
        """Make Student regimes Gaussian, by default those with df above 100, and re-estimate."""
        switched = Model(conversions.with_gaussian_regimes(self._estimate, regimes))
        if self._estimate.frame is None:
            return switched
        return switched.spec.fit(
            self._estimate.frame, start=switched, admissibility=self._admissibility
        )

    @cached_property
    def _bounds(self) -> list[Bound]:
        return binding_bounds(self._estimate, self._admissibility)

    @cached_property
    def _curvature(self) -> derivatives.Curvature:
        return derivatives.curvature(self._estimate, edges_of(self._estimate, self._bounds))

    def _one_regime(self, regime: Any) -> int:
        positions = regime_positions(self._estimate, regime)
        if len(positions) > 1:
            raise InputError(f"regime must be one regime here, not {regime!r}.")
        return positions[0]

    def _square_table(self, values: np.ndarray) -> pd.DataFrame:
        return pd.DataFrame(
            values, self._estimate.layout.names, self._estimate.layout.names, copy=True
        )

    @property
    def std_errors(self) -> pd.Series:
        """Standard errors from the Hessian. Where there are none: NaN, and a warning why.

        A parameter on a bound has none, and the others take that bound as given.
        """
        return covariance.standard_errors(self._estimate, self._curvature, "hessian")

    def standard_errors(self, method: str = "hessian") -> pd.Series:
        """Standard errors from the "hessian", the outer product ("opg") or their "sandwich"."""
        return covariance.standard_errors(self._estimate, self._curvature, method)

    def cov_params(self, method: str = "hessian") -> pd.DataFrame:
        """The covariance of the estimate; ``method`` as in ``standard_errors``."""
        return self._square_table(covariance.covariance(self._estimate, self._curvature, method))

    @property
    def gradient(self) -> pd.Series:
        """The gradient of the log-likelihood."""
        gradient = self._estimate.likelihood.value_and_gradient(self._estimate.vector)[1]
        return self._estimate.by_parameter(gradient, "gradient")

    @property
    def hessian(self) -> pd.DataFrame:
        """The Hessian of the log-likelihood, from differences of the analytic gradient."""
        return self._square_table(self._curvature.hessian_of_parameters())

    def check_maximum(self) -> maximum.MaximumCheck:
        """The gradient, the Hessian's eigenvalues, and whether this is a local maximum."""
        return maximum.check_maximum(self._estimate, self._curvature, self._bounds)

    def profile_logliks(
        self, params: Any = None, *, width: float = 3.0, points: int = 41
    ) -> pd.DataFrame:
        """The log-likelihood along each of ``params`` (default all), the others held fixed.

        The grid reaches ``width`` standard deviations, given the others, to either side. Outside
        the parameter space, and past a bound that binds, the value is -inf.
        """
        return maximum.profile_logliks(
            self._estimate, self._curvature, self._bounds, params, width, points
        )

    def wald_test(
        self, A: Any, c: Any = None, *, method: str = "hessian"
    ) -> hypotheses.HypothesisTest:
        """Test A params = c, where c defaults to zero.

        ``A`` is a matrix, or one or more equations in the parameters' names, such as
        ``"A1[0,gdp,rate] = A1[1,gdp,rate]"``; a name alone is tested for zero. A table, a
        series or a dict of coefficients is read by those names.
        """
        return hypotheses.wald_test(self._estimate, self._curvature, A, c, method)

    def score_test(self) -> hypotheses.HypothesisTest:
        """Rao's test of all this model's constraints, with the outer product of the scores."""
        return hypotheses.score_test(self._estimate, self._curvature, self._admissibility)

    def quantile_residuals(self) -> pd.DataFrame:
        """Residuals that are independent standard normal if the model is right."""
        from .analysis.diagnostics.quantile_residuals import quantile_residuals

        return pd.DataFrame(
            quantile_residuals(self._estimate), self._estimate.periods, self.variables
        )

    def pearson_residuals(self) -> pd.DataFrame:
        """Errors standardised by the symmetric root of their conditional covariance."""
        return conditional.pearson_residuals(self._estimate)

    def quantile_residual_tests(
        self, lags: Any = (1, 3, 6, 12), *, simulated_rows: int | None = None, seed: int | None = 0
    ) -> pd.DataFrame:
        """Tests of normality, and of autocorrelation and heteroskedasticity up to each of ``lags``.

        Their covariance comes from the data, or from ``simulated_rows`` simulated periods. In
        short samples the first rejects too rarely and the second too often.
        """
        from .analysis.diagnostics.residual_tests import quantile_residual_tests

        return quantile_residual_tests(self._estimate, self._curvature, lags, simulated_rows, seed)

    def conditional_moments(self, regime: int | None = None) -> conditional.ConditionalMoments:
        """Each period's mean and covariance given the past: of the process, or in one regime."""
        return conditional.conditional_moments(
            self._estimate, None if regime is None else self._one_regime(regime)
        )

    def unconditional_moments(
        self, regime: int | None = None, *, seed: int | None = 0
    ) -> moments.Moments:
        """The stationary mean and autocovariances of the process, or of one regime on its own.

        Only GSMVAR has a formula for the process; for the other families they are simulated.
        """
        return moments.unconditional_moments(
            self._estimate, None if regime is None else self._one_regime(regime), seed
        )

    def to_structural(self) -> Model:
        """The same two-regime model, identified by heteroskedasticity.

        Shocks are ordered by falling lambda, and the diagonal of W is positive. That is only a
        normalisation: no sign is constrained, so intervals may cross zero. With more regimes the
        structure is a constraint: use ``refit(structure=Heteroskedastic())``.
        """
        return Model(conversions.to_structural(self._estimate))

    @property
    def W(self) -> pd.DataFrame:
        """The impact of each shock (columns) on each variable in regime 0."""
        w = conversions.structural_parts(self._estimate)[0]
        return pd.DataFrame(w, self.variables, self.shock_names, copy=True)

    @property
    def lambdas(self) -> pd.DataFrame:
        """Each shock's variance (columns) in regimes 1, 2, .., relative to regime 0."""
        regimes = pd.RangeIndex(1, self.spec.regimes, name="regime")
        lambdas = conversions.structural_parts(self._estimate)[1][1:]
        return pd.DataFrame(lambdas, regimes, self.shock_names, copy=True)

    def reorder_shocks(self, order: Any) -> Model:
        """Make shock ``order[j]`` shock j. Constraints and names move along."""
        return Model(conversions.rearrange_shocks(self._estimate, order, []))

    def flip_shocks(self, shocks: Any) -> Model:
        """Change the sign of these shocks, and of their sign constraints."""
        return Model(
            conversions.rearrange_shocks(self._estimate, range(self._estimate.layout.dim), shocks)
        )

    def name_shocks(self, names: Any) -> Model:
        """Name all shocks by a list, or some by a dict such as ``{3: "monetary"}``."""
        checked = conversions.checked_shock_names(self._estimate, names)
        return Model(self._estimate.with_shock_names(checked), self._run, self._row)

    def impact_matrices(self) -> np.ndarray:
        """B of each modelled period, of shape (periods, variables, shocks)."""
        return conditional.sample_impacts(self._estimate)

    def structural_shocks(self) -> pd.DataFrame:
        """Each period's error, less its conditional mean, times the inverse of its B."""
        return conditional.structural_shocks(self._estimate)

    def identification(self) -> pd.DataFrame:
        """``check_identification`` for this model; "close" means within two standard errors.

        A sign constraint that binds is estimated at zero, so it does not count.
        """
        conversions.structural_parts(self._estimate)
        return identification_of(
            self._estimate, None if self._estimate.frame is None else self._curvature
        )

    def simulate(
        self,
        steps: int,
        *,
        paths: int = 1,
        history: Any = None,
        regime: Any = None,
        seed: Seed = None,
        covariates: Any = None,
        workers: int | None = None,
        progress: Progress = None,
    ) -> simulation.Simulation:
        """Paths of values, regimes and mixing weights.

        Each continues ``history`` (rows oldest first, or a date), or starts from its own draw from
        the stationary law of the process or of ``regime``.
        """
        return simulation.simulate(
            self._estimate, steps, paths, history, regime, seed, covariates, workers, progress
        )

    def bootstrap(
        self,
        replications: int = 200,
        *,
        seed: Seed = None,
        wild: bool = False,
        workers: int | None = None,
        executor: Any = None,
        progress: Progress = None,
    ) -> resampling.Bootstrap:
        """Re-estimate on samples simulated from the model, starting each refit at the estimate.

        The refits are corrected for the bias of the AR coefficients and of the covariances.
        ``wild`` instead flips the signs of the observed errors, which needs linear dynamics.
        """
        if checked_flag("wild", wild) and not has_linear_dynamics(self._estimate):
            raise InputError(
                "The wild bootstrap needs linear dynamics: one regime, or the same AR matrices and"
                " means in all. For this model use bootstrap=, the parametric one."
            )
        return resampling.bootstrap(
            self._estimate,
            self._admissibility,
            replications,
            seed,
            wild,
            workers,
            executor,
            progress,
        )

    def _refits(
        self, bootstrap: Refits, seed: Seed, workers: int | None, progress: Progress
    ) -> Callable[[], resampling.Bootstrap | None]:
        """Check now and refit later, so that a mistake in another argument costs no time."""
        if isinstance(bootstrap, resampling.Bootstrap):
            resampling.check_belongs(self._estimate, bootstrap)
        if bootstrap is None or isinstance(bootstrap, resampling.Bootstrap):
            return lambda: bootstrap
        count = limits.whole_number("bootstrap", bootstrap, 2, limits.REPLICATIONS)
        return lambda: self.bootstrap(count, seed=seed, workers=workers, progress=progress)

    def _impulses(
        self,
        shock: Any,
        size: Any,
        horizon: int,
        cumulative: Any,
        scale: tuple[Any, float] | None = None,
        scale_horizon: int = 0,
    ) -> Impulses:
        horizon = limits.whole_number("horizon", horizon, 0, limits.HORIZON)
        shape = scaling(self._estimate, horizon, cumulative, scale, scale_horizon)
        return Impulses(checked_shocks(self._estimate, shock, size), horizon, shape)

    def forecast(
        self,
        steps: int,
        *,
        paths: int = 10_000,
        seed: Seed = None,
        levels: Any = (0.8, 0.95),
        history: Any = None,
        covariates: Any = None,
        bootstrap: Refits = None,
        workers: int | None = None,
        progress: Progress = None,
    ) -> forecasts.Forecast:
        """Means, medians and intervals after the data, or after ``history``: a table or a date.

        ``bootstrap`` (a number of refits, or the result of ``bootstrap()``) spreads the paths over
        re-estimates, so that the intervals include parameter uncertainty.
        """
        return forecasts.forecast(
            self._estimate,
            steps,
            paths=paths,
            seed=seed,
            levels=levels,
            history=history,
            covariates=covariates,
            refits=self._refits(bootstrap, seed, workers, progress),
            workers=workers,
            progress=progress,
        )

    def girf(
        self,
        shock: Any = None,
        *,
        size: Any = 1.0,
        horizon: int = 30,
        paths: int | None = None,
        histories: int | None = None,
        history: Any = None,
        regime: Any = None,
        seed: Seed = None,
        workers: int | None = None,
        cumulative: Any = None,
        scale: tuple[Any, float] | None = None,
        scale_horizon: int = 0,
        switching: bool = True,
        path_bands: bool = False,
        levels: Any = (0.8, 0.95),
        covariates: Any = None,
        bootstrap: Refits = None,
        progress: Progress = None,
    ) -> ImpulseResponses:
        """Generalised impulse responses of the variables and the weights, at 0 to ``horizon``.

        ``shock`` (a position or a name; default all) and ``size`` (in conditional standard
        deviations) may be lists, and ``regime`` may be "each"; every combination is one case.
        Each history has ``paths`` pairs of paths: by default, as many as make their noise
        negligible. ``history`` is a table of past rows, dates of the data, or "data", of which at
        most ``histories`` are drawn; without it, ``histories`` (250) are drawn from the stationary
        law of the process or of ``regime``.
        ``cumulative`` names variables to sum over horizons. ``scale=(variable, x)`` makes each
        history's response of that variable x at impact, or at its peak up to ``scale_horizon``.
        ``switching=False`` keeps all paths in ``regime``. ``path_bands`` keeps paths for bands over
        them, and ``bootstrap`` (a number of refits, or their result) gives bands over parameters.
        """
        impulses = self._impulses(shock, size, horizon, cumulative, scale, scale_horizon)
        sampling = checked_sampling(
            self._estimate,
            impulses.horizon,
            paths=paths,
            histories=histories,
            history=history,
            covariates=covariates,
            switching=switching,
            seed=seed,
            workers=workers,
        )
        return girf.girf(
            self._estimate,
            impulses,
            sampling,
            regime,
            path_bands=checked_flag("path_bands", path_bands),
            levels=checked_levels(levels),
            refits=self._refits(bootstrap, seed, workers, progress),
            progress=progress,
        )

    def gfevd(
        self,
        *,
        size: float = 1.0,
        horizon: int = 30,
        paths: int | None = None,
        histories: int | None = None,
        history: Any = None,
        regime: Any = None,
        seed: Seed = None,
        workers: int | None = None,
        cumulative: Any = None,
        weights: bool = False,
        switching: bool = True,
        covariates: Any = None,
        progress: Progress = None,
    ) -> VarianceDecomposition:
        """Each shock's share of each variable's forecast error variance, and of the ``weights``'.

        The other arguments are those of ``girf``.
        """
        if limits.real_number("size", size) == 0:
            raise InputError("size must not be zero.")
        if is_each(regime):
            raise InputError(
                "A decomposition has one set of histories; ask for one regime at a time."
            )
        impulses = self._impulses(None, size, horizon, cumulative)
        sampling = checked_sampling(
            self._estimate,
            impulses.horizon,
            paths=paths,
            histories=histories,
            history=history,
            covariates=covariates,
            switching=switching,
            seed=seed,
            workers=workers,
        )
        weights = checked_flag("weights", weights)
        return girf.gfevd(self._estimate, impulses, sampling, regime, weights, progress)

    def linear_irf(
        self,
        shock: Any = None,
        *,
        regime: int | str = 0,
        horizon: int = 30,
        cumulative: Any = None,
        scale: tuple[Any, float] | None = None,
        scale_horizon: int = 0,
        levels: Any = (0.8, 0.95),
        bootstrap: Refits = None,
        seed: Seed = None,
        workers: int | None = None,
        progress: Progress = None,
    ) -> ImpulseResponses:
        """Responses to ``shock`` (default all) in one regime or in "each", taken as a linear VAR.

        For bands, pass a number of parametric refits as ``bootstrap``, or a result such as
        ``model.bootstrap(500, wild=True)``. The other arguments are those of ``girf``.
        """
        impulses = self._impulses(shock, 1.0, horizon, cumulative, scale, scale_horizon)
        regimes = list(range(self.spec.regimes)) if is_each(regime) else [self._one_regime(regime)]
        refits = self._refits(bootstrap, generator(seed), worker_count(workers), progress)
        return linear_irf.linear_irf(
            self._estimate, impulses, regimes, checked_levels(levels), refits
        )

    def __repr__(self) -> str:
        fit = "no data" if self._estimate.frame is None else f"loglik {self.loglik:.3f}"
        return f"<Model {self.spec} of {', '.join(self.variables)}: {fit}>"

    def apply(self, data: Any) -> Model:
        """The same parameters on other data, with the same columns."""
        return Model(self._estimate.with_data(checked_frame(data, self._estimate.layout.columns)))

    def swap_parametrization(self) -> Model:
        """The same model with regime means in place of intercepts, or the reverse."""
        return Model(conversions.swap_parametrization(self._estimate))

    def unconstrained(self) -> Model:
        """The same process in reduced form, with intercepts and no constraints; not refitted."""
        return Model(conversions.unconstrained(self._estimate))

    def save(self, path: Any, *, overwrite: bool = False) -> None:
        """Write the model, its data and its rounds to an HDF5 file that ``load`` opens.

        A store of the same run keeps all its rounds. A file that holds anything else is replaced
        only with ``overwrite``.
        """
        estimate, run = self._estimate, self._run
        contents = store.Contents(estimate.layout, estimate.frame, estimate.given_shock_names)
        if run is None:
            contents = replace(contents, params=estimate.vector, rule=estimate.admissibility)
        else:
            contents = replace(contents, run=run, choice=int(run.rounds.number[self._row]))
        store.write(store.store_path(path), contents, overwrite)

    def summary(self) -> str:
        """The specification, the fit, the estimates with standard errors, and any warnings."""
        from .presentation.summary import summary_sections
        from .presentation.text import as_text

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
        from .presentation.report import write_report

        return write_report(self, path, steps, horizon, seed, progress)

    def plot(self) -> Figure:
        """The series, above the mixing weights."""
        return _plots().plot_series(self)

    def plot_densities(self, *, seed: int | None = 0) -> Figure:
        """Each variable's stationary density, over a histogram of the data.

        Only GSMVAR has a formula for it; for the other families it is simulated.
        """
        return _plots().plot_densities(self, seed)

    def plot_conditional_moments(self) -> Figure:
        """Each variable's mean and standard deviation given the past."""
        return _plots().plot_conditional_moments(self)

    def plot_residuals(self) -> Figure:
        """The quantile residuals over time."""
        return _plots().plot_residuals(self)

    def plot_qq(self) -> Figure:
        """The quantile residuals against the quantiles of the standard normal law."""
        return _plots().plot_qq(self)

    def plot_correlations(self, squared: bool = False, *, lags: int | None = None) -> Figure:
        """Auto- and cross-correlations of the quantile residuals, or of their squares.

        A panel relates its row's variable to its column's, up to ``lags`` (12) periods earlier.
        """
        return _plots().plot_correlations(self, squared, lags)

    def plot_profiles(self, params: Any = None) -> Figure:
        """The log-likelihood along each of ``params`` (default all), the others held fixed."""
        return _plots().plot_profiles(self, params)

    def plot_rounds(self) -> Figure:
        """The log-likelihood at which each round ended, admissible or not."""
        return _plots().plot_rounds(self)


def _plots() -> Any:
    """The plotting functions, imported only when a figure is asked for."""
    from .presentation import plots

    return plots
