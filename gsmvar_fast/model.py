"""The result of ``fit`` and ``fix``: a facade over the analyses, the output and the store."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Literal, Unpack

import numpy as np
import pandas as pd

from . import limits, refitting
from .arguments import Data, Executor, FilePath, Key, Keys
from .errors import InputError
from .forecast import conditional, forecasts, moments
from .forecast.conditional import ConditionalMoments
from .forecast.forecasts import Forecast
from .forecast.moments import Moments
from .forecast.predictive import summaries
from .forecast.predictive.summaries import Predictive
from .forecast.scenarios.conditions import FixedPath, Given
from .forecast.simulation import paths as simulation
from .forecast.simulation.paths import Simulation
from .forecast.simulation.states import warn_of_unit_root
from .inference import covariance, hypotheses, maximum, thresholds
from .inference.draws.bootstrap import refits
from .inference.draws.bootstrap.refits import Bootstrap
from .inference.draws.posterior.results import Posterior, posterior_of
from .inference.draws.posterior.sampling import sample_chains, source_of
from .inference.draws.sources import PosteriorDraws, Refits, deferred_draws
from .inference.hypotheses import HypothesisTest
from .inference.maximum import MaximumCheck
from .inference.restrictions import Restrictions
from .inference.stationarity.verdict import JointSpectralRadius, joint_spectral_radius
from .inference.thresholds import ThresholdSet
from .jobs import store
from .jobs.cores import worker_count
from .jobs.long_jobs import Running
from .jobs.progress import Progress
from .jobs.store import unless_busy
from .messages import input_error, worded
from .options import (
    Covariates,
    Date,
    History,
    JobOptions,
    Numbers,
    Seed,
    WholeNumbers,
    checked_flag,
    checked_levels,
    described,
    generator,
    long_job,
)
from .record import ModelRecord, contents_of
from .search.optima import optima_table
from .search.settings import Admissibility, Search
from .search.settlement import settlement_of
from .specs import Specification, conversions
from .specs.cointegration import CONSTANT
from .specs.columns import frame_like
from .specs.lagged_columns import users_columns
from .specs.parameters.estimate import Estimate
from .specs.parameters.positions import one_regime
from .specs.parameters.quantities import Regime, regime_of
from .specs.prior import Minnesota
from .specs.regime_names import RegimeNaming, checked_regime_names, named_alike, with_regime_labels
from .specs.reordering import with_regimes_in_order
from .specs.terms.shrinkage import log_prior_of, shrinkage_in
from .structural import historical
from .structural.counterfactuals import courses
from .structural.counterfactuals.policies import PolicyRequest
from .structural.counterfactuals.results import Counterfactual
from .structural.historical import HistoricalDecomposition
from .structural.identification.carrying import carried_over
from .structural.identification.identify import Stated, anderson_rubin, identified
from .structural.responses import girf, linear_irf
from .structural.responses.experiment import checked_impulses, checked_sampling
from .structural.responses.results import ImpulseResponses, VarianceDecomposition
from .structural.shocks import (
    ShockNaming,
    by_shock,
    identification_of,
    rearranged_shocks,
    renamed_shocks,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Model:
    """A specification with parameter values and, usually, data.

    Get one from `Specification.fit`, `Specification.fix` or `load`. A model never changes: a
    method that would alter it returns a new one. Regimes and shocks count from 0. The modelled
    periods are the rows of the data after those that serve only as lags. Whatever needs data, or
    the rounds of a search, raises `InputError` in a model that has none.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2)
    >>> model.variables, model.nobs, len(model.params)
    (['gdp', 'inflation'], 201, 19)
    >>> model.mixing_weights.shape
    (201, 2)
    >>> print(model.summary())
    GSMVAR(lags=1, gaussian=2)
    ...
    """

    def __init__(self, source: Estimate | ModelRecord) -> None:
        self._record = source if isinstance(source, ModelRecord) else ModelRecord(source)

    @property
    def _estimate(self) -> Estimate:
        return self._record.estimate

    def _identified_alike(self, source: Estimate | ModelRecord) -> Model:
        """Another form or fit of this model, with its regimes' names and any `identify`."""
        record = Model(source)._record
        estimate = carried_over(self._estimate.identification, record.estimate)
        return Model(replace(record, estimate=named_alike(self._estimate, estimate)))

    def __repr__(self) -> str:
        fit = "no data" if self._estimate.frame is None else f"loglik {self.loglik:.3f}"
        return f"<Model {self.spec} of {', '.join(self.variables)}: {fit}>"

    # The specification and its parameters

    @property
    def spec(self) -> Specification:
        """The specification: the family, its orders, and any constraints and structure."""
        return self._estimate.spec

    @property
    def variables(self) -> list[str]:
        """The names of the modelled variables, without any external covariates."""
        return self._estimate.variables

    @property
    def data(self) -> pd.DataFrame | None:
        """A copy of the data, with any external covariates; None if the model has no data."""
        frame = self._estimate.frame
        return None if frame is None else frame[users_columns(frame.columns)].copy()

    @property
    def regressors(self) -> list[str]:
        """The names of the regressors: the exogenous ones, the trend and the seasonal dummies."""
        return list(self._estimate.layout.regressors)

    @property
    def skipped(self) -> pd.Index:
        """The periods that add no term to the likelihood, under ``missing="skip"`` or as events."""
        return self._estimate.periods[~self._estimate.used]

    @property
    def params(self) -> pd.Series:
        """The free parameters by name, in the order in which `Specification.fix` takes them."""
        return self._estimate.params

    @property
    def regimes(self) -> list[Regime]:
        """Each regime's intercept, AR matrices, covariance, mean, roots and degrees of freedom."""
        quantities = self._estimate.quantities
        return [regime_of(quantities, m, lags) for m, lags in enumerate(self.spec.regime_lags)]

    @property
    def regime_names(self) -> list[str]:
        """The regimes' names: as `name_regimes` gave them, or else "0", "1" and so on."""
        return self._estimate.regime_names

    @property
    def relations(self) -> pd.DataFrame:
        """Under error correction, the vectors: a row per variable and a column per relation.

        A last row, "const", has their constants, if there are any.
        """
        layout = self._estimate.layout
        if layout.beta is None:
            raise input_error("This model has no relations; fit it with `cointegration=`.")
        table = pd.DataFrame(layout.beta, [*self.variables, CONSTANT], layout.relations, copy=True)
        return table if layout.beta[-1].any() else table[:-1]

    @property
    def weight_rule(self) -> dict[str, pd.Series | pd.DataFrame]:
        """The weight rule's quantities, as labelled tables.

        ============  ===========================================================================
        Family        Keys
        ============  ===========================================================================
        GSMVAR, MVAR  ``alpha``
        MSVAR         ``transition_matrix``, ``stationary_probabilities``, ``expected_durations``
        LMVAR         ``logit_coefficients``
        SMVAR         ``logit_mean``, ``omega``, and one for each matrix of the recursion
        STVAR         ``transition`` with one switching variable, else ``logit_coefficients``,
                      ``alpha`` or none
        ============  ===========================================================================
        """
        tables = self._estimate.layout.rule.describe(self._estimate.quantities.rule.copy())
        return with_regime_labels(self._estimate, tables)

    # The fit

    @property
    def loglik(self) -> float:
        """The log-likelihood, given the first rows unless the specification says ``exact``."""
        return self._estimate.loglik

    @property
    def penalized_loglik(self) -> float:
        """What ``fit`` maximises and `rounds` lists: `loglik` with any prior's term or penalty."""
        return self._estimate.objective_value

    @property
    def prior(self) -> Minnesota | None:
        """The prior, with the tightness and own-lag means that the data chose; or None.

        `apply` keeps them, and the prior's scales.
        """
        shrinkage = shrinkage_in(self._estimate)
        return shrinkage.settings if shrinkage else None

    @property
    def log_prior(self) -> float:
        """The log of the prior's normalised density at `params`, in the data's units.

        A GSMVAR's is not renormalised for the stable region.
        """
        return log_prior_of(self._estimate)

    @property
    def effective_parameters(self) -> float:
        """The k of the criteria: the parameters, less the share of each that a prior supplies."""
        return self._estimate.effective_size

    @property
    def loglik_terms(self) -> pd.Series:
        """Each modelled period's log predictive density; they sum to `loglik`.

        Under the exact likelihood, the first term includes the density of the rows before it.
        """
        terms = self._estimate.filtered.terms
        return pd.Series(terms, self._estimate.periods, name="loglik", copy=True)

    @property
    def nobs(self) -> int:
        """The modelled periods that are not `skipped`; under an exact likelihood, also the lags."""
        return self._estimate.nobs

    @property
    def aic(self) -> float:
        """Akaike's criterion, ``-2 loglik + 2 k`` for k parameters; smaller is better."""
        return self._estimate.aic

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion, ``-2 loglik + 2 k log(log(nobs))`` for k parameters."""
        return self._estimate.hqic

    @property
    def bic(self) -> float:
        """Schwarz's criterion, ``-2 loglik + k log(nobs)`` for k parameters."""
        return self._estimate.bic

    @property
    def mixing_weights(self) -> pd.DataFrame:
        """Each regime's probability (columns) in each modelled period, given the earlier data.

        In an STVAR these are the transition weights, and so are the filtered and smoothed ones.
        """
        return self._by_regime(self._estimate.filtered.predicted)

    @property
    def filtered_probabilities(self) -> pd.DataFrame:
        """Each regime's probability (columns), given the data up to and including the period."""
        return self._by_regime(self._estimate.filtered.filtered)

    @property
    def smoothed_probabilities(self) -> pd.DataFrame:
        """Each regime's probability (columns) in each modelled period, given all the data.

        Only under a Markov chain do later data say more; otherwise these are the filtered ones.
        """
        return self._by_regime(conditional.smoothed_probabilities(self._estimate))

    def _by_regime(self, values: np.ndarray) -> pd.DataFrame:
        regimes = self._estimate.regime_index
        values = conditional.where_predicted(self._estimate, values)
        return pd.DataFrame(values, self._estimate.periods, regimes, copy=True)

    @property
    def transition_probabilities(self) -> pd.DataFrame:
        """An MSVAR's chances of the moves into each period: a column per pair (from, to)."""
        values = conditional.transition_probabilities(self._estimate)
        moves = pd.MultiIndex.from_product(2 * [self._estimate.regime_index], names=["from", "to"])
        return pd.DataFrame(
            values.reshape(len(values), -1), self._estimate.periods, moves, copy=True
        )

    # The search

    @property
    def rounds(self) -> pd.DataFrame:
        """A row for each round of the search, by its number.

        The columns are the ``loglik`` at which it ended, whether it ``converged`` and is
        ``admissible``, the ``reason`` if it is not, and its ``evaluations`` of the likelihood.
        """
        return self._record.search.rounds.table()

    @property
    def optima(self) -> pd.DataFrame:
        """The distinct admissible maxima, best first; `alternative` gives the model of a row.

        ``rounds`` says how many rounds reached each, and ``round`` which one stands for them, with
        its columns from `rounds`. ``sizes`` is how many periods its regimes hold. ``margin`` is how
        many times it is within its nearest ``bound`` of the admissibility rule; 1 is on it.
        ``agreement`` is the share of periods that it dates as the best one does.
        """
        return optima_table(self._record.search)

    @property
    def settled(self) -> bool:
        """Whether the search went on until new maxima had stopped appearing near the top."""
        return settlement_of(self._record.search).is_settled

    @property
    def notes(self) -> list[str]:
        """What to know before trusting the estimate, the search and the data.

        `summary` prints these sentences as its warnings.
        """
        return self._record.notes()

    def alternative(self, rank: int | None = None, *, round: int | None = None) -> Model:
        """The model of another maximum, or of any one round. Give either argument.

        Parameters
        ----------
        rank
            A row of `optima`; 0 is the best.
        round
            The number of a row of `rounds`, admissible or not.

        Returns
        -------
        Model
            With that round's parameters, and the rounds of the same search.
        """
        return self._identified_alike(self._record.alternative(rank, round))

    def refine(self) -> Model:
        """Ascend further from these parameters, under the same admissibility rule.

        Returns
        -------
        Model
            Where the ascent ends. It is the only round: no other maximum is looked for.
        """
        rule = self._record.admissibility
        refined = self.spec.fit(self._estimate.data, start=self, admissibility=rule)
        return self._identified_alike(refined._record)

    @described
    def refit(
        self,
        *,
        rounds: int | None = None,
        max_seconds: float | None = None,
        seed: int = 0,
        workers: int | None = None,
        executor: Executor | None = None,
        store: FilePath | None = None,
        overwrite: bool = False,
        progress: Progress = None,
        search: Search | None = None,
        admissibility: Admissibility | None = None,
        **changes: object,
    ) -> Model:
        """Re-estimate on the same data, with fields of the specification changed.

        It ascends from this estimate, in the orders of regimes and the orders and signs of shocks
        that suit the new constraints best. Then it searches afresh, in case the maximum has moved.

        Parameters
        ----------
        rounds
            How many fresh rounds follow those ascents; 0 for none. By default, as many as settle
            the search.
        max_seconds
            A limit on the clock, as in `Specification.fit`.
        seed
            The seed of the fresh rounds.
        {workers, executor}
        store
            An HDF5 file that keeps every round; the same call resumes or extends it.
        {overwrite, progress}
        search
            The settings of each fresh round.
        admissibility
            Which maxima count; by default this model's rule.
        **changes
            New values of the specification's fields, such as ``structure=``, ``constraints=`` or
            ``lags=``. The family and the number of regimes stay.

        Returns
        -------
        Model
            The best admissible maximum. If an ascent from this estimate reaches it and the
            structure is unchanged, the shocks keep their order and their names.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
        >>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2)
        >>> common = model.refit(constraints=gf.Constraints(ar="same"), rounds=0)
        >>> len(model.params) - len(common.params)
        4
        """
        spec = self.spec.replace(**changes)
        best = spec.fit(
            self._estimate.data,
            start=self,
            rounds=refitting.total_rounds(self._estimate, spec, rounds),
            max_seconds=max_seconds,
            seed=seed,
            workers=workers,
            executor=executor,
            store=store,
            overwrite=overwrite,
            progress=progress,
            search=search,
            admissibility=self._record.admissibility if admissibility is None else admissibility,
        )
        continued = refitting.continuation(self._estimate, best._record)
        result = self._identified_alike(continued or best._record)
        if store is not None and (continued or result._estimate is not best._estimate):
            with unless_busy():
                result.save(store)
        return result

    # Other forms of the model

    def apply(self, data: Data) -> Model:
        """Put the same parameters on other data, without estimating.

        Parameters
        ----------
        data
            Periods by variables, oldest first, with the model's columns. Where their labels tell,
            the trend and the seasons continue those of the model's own data.

        Returns
        -------
        Model
            Its likelihood, weights, residuals and forecasts are those of the new data.
        """
        estimate = self._estimate
        return Model(estimate.with_data(frame_like(estimate.layout, estimate.frame, data)))

    def swap_parametrization(self) -> Model:
        """Write the regimes with means in place of intercepts, or the reverse.

        Returns
        -------
        Model
            The same process. A model with ``same_means`` has no other form, and is refused.
        """
        return self._identified_alike(conversions.swap_parametrization(self._estimate))

    def unconstrained(self) -> Model:
        """Write the process in reduced form, with intercepts and no constraints.

        Only transition probabilities that are fixed at zero stay so. Independent shocks keep their
        impact matrices, without signs and zeros.

        Returns
        -------
        Model
            The same process, which is not re-estimated; `refine` ascends from it.
        """
        return self._identified_alike(conversions.unconstrained(self._estimate))

    def name_regimes(self, names: RegimeNaming) -> Model:
        """Name the regimes. Tables and figures then show the names, and arguments take them.

        The names of parameters keep the regimes' numbers. In another maximum or a refit, each name
        goes to the regime that holds the same periods; an `EstimationWarning` says if none does.

        Parameters
        ----------
        names
            A list of different names for all regimes, or a dict for some, such as
            ``{1: "recession"}``. A whole number, "each" and "all" cannot be names.

        Returns
        -------
        Model
            The same model, with its rounds.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> model = gf.MVAR(lags=1, gaussian=2).fix([0.5, 0.5, 1.0, -1.0, 0.8, 4.0, 0.7], dim=1)
        >>> named = model.name_regimes({0: "expansion", 1: "recession"})
        >>> named.linear_irf(regime="recession").cases
        [Case(shock='shock 0', size=1.0, regime='recession')]
        """
        named = self._estimate.with_regime_names(checked_regime_names(names, self.regime_names))
        return Model(replace(self._record, estimate=named))

    def reorder_regimes(self, order: Sequence[Key]) -> Model:
        """The same model with other numbers for its regimes.

        Lag orders, constraints and names move along. The result keeps its numbers under `refine`,
        `refit` and ``start=``. It is refused where a switching variable or given weights set the
        order.

        Parameters
        ----------
        order
            Each regime once: ``order[m]`` becomes regime m. Gaussian regimes stay first.

        Returns
        -------
        Model
            With the same likelihood, but without the rounds of the search.
        """
        return self._identified_alike(with_regimes_in_order(self._estimate, order))

    def to_gaussian(self, regimes: Keys | None = None) -> Model:
        """Make Student regimes Gaussian, and ascend from there.

        Parameters
        ----------
        regimes
            One regime or a list; by default those with more than 100 degrees of freedom. The
            regimes of an STVAR change together, and its independent shocks cannot.

        Returns
        -------
        Model
            Its Gaussian regimes come first, so regimes may have new numbers. Without data, the
            other parameters stay as they are.
        """
        switched = Model(conversions.with_gaussian_regimes(self._estimate, regimes))
        result = switched if self._estimate.frame is None else switched.refine()
        return self._identified_alike(result._record)

    # Inference

    @property
    def std_errors(self) -> pd.Series:
        """Standard errors from the Hessian, by parameter; `standard_errors` has other methods.

        A parameter on a bound has none, and the others take that bound as given. An
        `InferenceWarning` explains any NaN but a threshold's, for which see `threshold_set`.
        """
        return covariance.standard_errors(self._estimate, self._record.curvature, "hessian")

    @described
    def standard_errors(self, method: str = "hessian") -> pd.Series:
        """The square roots of the diagonal of `cov_params`.

        Parameters
        ----------
        {method}

        Returns
        -------
        Series
            By parameter. An `InferenceWarning` explains any NaN: a parameter is on a bound, which
            the others take as given, or the matrix cannot be inverted. A threshold is always NaN.
        """
        return covariance.standard_errors(self._estimate, self._record.curvature, method)

    @described
    def cov_params(self, method: str = "hessian") -> pd.DataFrame:
        """The asymptotic covariance of the estimate, given any bounds that bind.

        Parameters
        ----------
        {method}

        Returns
        -------
        DataFrame
            Parameters by parameters. Those on a bound have NaN, with an `InferenceWarning`; so do
            thresholds, without one.

        Raises
        ------
        InputError
            If the matrix to invert is singular or not definite; it names the parameters involved.
        """
        values = covariance.covariance(self._estimate, self._record.curvature, method)
        return self._square_table(values)

    @property
    def gradient(self) -> pd.Series:
        """The analytic gradient of the log-likelihood, by parameter."""
        gradient = self._estimate.likelihood.value_and_gradient(self._estimate.vector)[1]
        return self._estimate.by_parameter(gradient, "gradient")

    @property
    def hessian(self) -> pd.DataFrame:
        """The Hessian of the log-likelihood, from differences of the analytic gradient."""
        return self._square_table(self._record.curvature.hessian_of_parameters())

    def _square_table(self, values: np.ndarray) -> pd.DataFrame:
        names = self._estimate.layout.names
        return pd.DataFrame(values, names, names, copy=True)

    def check_maximum(self) -> MaximumCheck:
        """Check that the parameters are a local maximum of the likelihood.

        They are if the Hessian is negative definite along any bounds that bind, and neither a
        Newton step nor a step off a bound would gain 0.001 in the `penalized_loglik`. Thresholds
        are held.

        Returns
        -------
        MaximumCheck
            The verdict, the gradient and the Hessian's eigenvalues.
        """
        return maximum.check_maximum(self._estimate, self._record.curvature, self._record.bounds)

    def profile_logliks(
        self, params: Keys | None = None, *, width: float = 3.0, points: int = 41
    ) -> pd.DataFrame:
        """The log-likelihood along single parameters, with the others held at the estimate.

        Parameters
        ----------
        params
            One parameter or a list, by name or position; by default all.
        width
            How far the grid reaches to either side, in standard deviations of the parameter given
            the others; for a threshold, in quarters of the switching variable's.
        points
            The size of each grid, at least 3.

        Returns
        -------
        DataFrame
            The columns ``parameter``, ``value`` and ``loglik``. Outside the parameter space, and
            past a bound that binds, ``loglik`` is -inf. With a penalty, ``penalized_loglik`` too.
        """
        curvature, bounds = self._record.curvature, self._record.bounds
        return maximum.profile_logliks(self._estimate, curvature, bounds, params, width, points)

    @described
    def threshold_set(
        self, threshold: int = 0, *, level: float = 0.95, progress: Progress = None
    ) -> ThresholdSet:
        """A confidence set for a threshold of an STVAR, by inverting the likelihood ratio test.

        At every observed value the model is refitted, with any other thresholds held. The set has
        the values whose statistic is at most ``-2 log(1 - sqrt(level))``. It takes the model, with
        its error law and its number of regimes, to be right, and the regimes to differ by a jump.
        It is then exact in large samples if the jump is small, and otherwise conservative.

        Parameters
        ----------
        threshold
            Which one, counted from 0.
        level
            The coverage, between 0 and 1.
        {progress}

        Returns
        -------
        ThresholdSet
            The set, which may have gaps, and the profile of the likelihood.

        References
        ----------
        Hansen (2000). Sample splitting and threshold estimation. Econometrica 68.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
        >>> model = gf.STVAR(1, transition=gf.Threshold("inflation")).fit(data, rounds=2)
        >>> model.params["threshold[0]"] in model.threshold_set()
        True
        """
        rule = self._record.admissibility
        return thresholds.threshold_set(self._estimate, rule, threshold, level, progress)

    @described
    def wald_test(
        self, A: Restrictions, c: Numbers | None = None, *, method: str = "hessian"
    ) -> HypothesisTest:
        """Wald's test of the linear restrictions ``A params = c``.

        With V the covariance of the estimate, the statistic is::

            (A params - c)' inv(A V A') (A params - c)

        Parameters
        ----------
        A
            A matrix with a row per restriction and a column per parameter; or one or more
            equations in the parameters' names, such as ``"2 * alpha[0] = 1"``, where a name alone
            is tested for zero. A table, a series or a dict of coefficients is read by those names.
        c
            One number, or one for each restriction; by default zero.
        {method}

        Returns
        -------
        HypothesisTest
            With a degree of freedom for each restriction. An `InferenceWarning` says where the
            sample is too short or too persistent for its p-value.

        Raises
        ------
        InputError
            If the restrictions are linearly dependent, or concern what a bound holds fixed.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
        >>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2)
        >>> model.wald_test("A1[0,gdp,inflation] = A1[1,gdp,inflation] = 0").df
        2
        """
        return hypotheses.wald_test(self._estimate, self._record.curvature, A, c, method)

    def score_test(self) -> HypothesisTest:
        """Rao's test of all this model's constraints, against the plain reduced form.

        The statistic is ``g' inv(S) g``, where g is the unconstrained model's gradient at this
        estimate and S the outer product of its periods' scores. Nothing is re-estimated.

        Returns
        -------
        HypothesisTest
            Its degrees of freedom count the equalities; signs are not counted. An
            `InferenceWarning` says where the sample is too short or too persistent for its p-value.
        """
        record = self._record
        return hypotheses.score_test(record.estimate, record.curvature, record.admissibility)

    @long_job
    def bootstrap(
        self,
        replications: int = 200,
        *,
        seed: Seed = None,
        wild: bool = False,
        **options: Unpack[JobOptions],
    ) -> Bootstrap:
        """Re-estimate on samples simulated from the model.

        Each refit is one ascent from the model that drew its sample. Its regimes and shocks are
        matched to the estimate's, and it is corrected for the bias of the regressions and of the
        covariances. A refit is left out if it does not converge, or if the data are far less likely
        under it than under the estimate; more than 5% of those bring a warning. Thresholds are
        searched for anew in every refit. Where a smooth transition is nearly a step, each sample's
        is drawn by its profile likelihood. Columns that are not modelled stay as observed.

        Parameters
        ----------
        replications
            The number of samples, at least 2. A 95% interval needs at least 39.
        {seed}
        wild
            Keep the data, and give each period's log-likelihood a random weight instead. That
            allows for any heteroskedasticity and any law of the errors. It needs linear dynamics:
            one regime, or the same AR matrices and means in all.
        {workers, executor, progress}
        store
            An HDF5 file, other than the model's, that keeps the refits as they are done. The same
            call resumes from it, and more ``replications`` extend it. Without a ``seed``, the
            store's is taken.
        {shard, overwrite}

        Returns
        -------
        Bootstrap
            The refits, with standard errors and intervals. Pass it as ``bootstrap=`` to `girf`,
            `forecast` or any other method that takes it.

        References
        ----------
        The correction for bias is that of Kilian (1998).

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
        >>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2)
        >>> refits = model.bootstrap(8, seed=0)  # use hundreds
        >>> list(refits.interval(0.5).columns)
        ['lower', 'upper']
        """
        running = Running.of("bootstrap", options)
        rule = self._record.admissibility
        return refits.bootstrap(self._estimate, rule, replications, seed, wild, running)

    @long_job
    def sample(
        self,
        draws: int | None = None,
        *,
        chains: int = 4,
        seed: Seed = 0,
        **options: Unpack[JobOptions],
    ) -> Posterior:
        """Draw from the posterior of a model with a prior, by the No-U-Turn sampler.

        The chains start at the search's leading maxima. Their regimes and shocks are matched to the
        estimate's. An `InferenceWarning` says if they have not converged, and what to do.

        Parameters
        ----------
        draws
            Per chain, after a warm-up of 250. By default 1,000, and then more until the chains
            have converged, for a few minutes' work at most.
        chains
            How many. They run side by side, and shards share them out.
        {seed, workers, executor, progress}
        store
            An HDF5 file, other than the model's, that keeps the draws as they are made. The same
            call resumes from it, and more ``draws`` extend it.
        {shard, overwrite}

        Returns
        -------
        Posterior
            The draws, their diagnostics and the marginal likelihood. Pass it as ``posterior=`` to
            `girf`, `forecast` or any other method that takes it.

        References
        ----------
        Hoffman and Gelman (2014). The No-U-Turn sampler. Journal of Machine Learning Research 15.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
        >>> model = gf.MSVAR(lags=1, gaussian=2, prior=True).fit(data, rounds=2)
        >>> posterior = model.sample()
        >>> posterior.converged, list(posterior.summary())[:4]
        (True, ['mean', 'sd', 'lower', 'upper'])
        """
        running = Running.of("sample", options)
        return posterior_of(sample_chains(source_of(self._record), draws, chains, seed, running))

    # Residuals and moments

    def quantile_residuals(self) -> pd.DataFrame:
        """Residuals that are independent and standard normal if the model is right.

        Residual j is the normal quantile of variable j's distribution function, given the past and
        the variables before it in the same period. Under an STVAR's independent laws it is that of
        shock j's.

        Returns
        -------
        DataFrame
            Modelled periods by variables, or by shocks.

        References
        ----------
        Kalliovirta and Saikkonen (2010).
        """
        from .inference.diagnostics.quantile_residuals import quantile_residuals

        names = self.shock_names if self._estimate.layout.errors.is_independent else self.variables
        return pd.DataFrame(quantile_residuals(self._estimate), self._estimate.periods, names)

    def pearson_residuals(self) -> pd.DataFrame:
        """The errors, standardised by the symmetric root of their conditional covariance.

        An error is the data less their mean given the past. In a mixture these residuals are not
        normal even if the model is right; `quantile_residuals` are. Under independent shocks,
        these are the `structural_shocks`.

        Returns
        -------
        DataFrame
            Modelled periods by variables.
        """
        return conditional.pearson_residuals(self._estimate)

    def portmanteau_tests(
        self, lags: WholeNumbers | None = None, *, published: bool = False
    ) -> pd.DataFrame:
        """Test the `quantile_residuals`, and their absolute values, for autocorrelation.

        Both statistics are Ljung and Box's, with a chi-squared law. For d variables that of
        heteroskedasticity has ``d * d * lags`` degrees of freedom. That of autocorrelation has what
        the fit leaves of those, which is about ``d * d * (lags - p)`` at a lag order p.

        Parameters
        ----------
        lags
            Test up to each of these lags, which must exceed p. By default up to 12 or 2p,
            whichever is more.
        published
            Take the form of R's sstvars: the errors and the squared `pearson_residuals`, both on
            ``d * d * (lags - p)`` degrees of freedom. It rejects a right model too often.

        Returns
        -------
        DataFrame
            A row per test, with the columns ``test``, ``lags``, ``statistic``, ``df`` and
            ``p_value``. A small p-value speaks against the model.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
        >>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2)
        >>> model.portmanteau_tests()[["test", "lags"]]
                         test  lags
        0     autocorrelation    12
        1  heteroskedasticity    12
        """
        from .inference.diagnostics.portmanteau import portmanteau_tests

        return portmanteau_tests(self._estimate, lags, published)

    def quantile_residual_tests(
        self,
        lags: WholeNumbers = (1, 3, 6, 12),
        *,
        published: bool = False,
        replications: int | None = None,
        simulated_rows: int | None = None,
        seed: int | None = 0,
    ) -> pd.DataFrame:
        """Test the quantile residuals for normality, autocorrelation and heteroskedasticity.

        The tests allow for the estimation of the parameters. Normality is judged by Jarque and
        Bera's statistic. Unless the errors are Gaussian given the past, its p-value comes from
        refits to simulated samples. The others are F tests, in a regression of the residuals or of
        their absolute values on their own lags.

        Parameters
        ----------
        lags
            Autocorrelation and heteroskedasticity are tested up to each of these lags.
        published
            Take the form of Kalliovirta and Saikkonen, as gmvarkit does. It needs more periods than
            parameters, and misses its level in samples of usual length.
        replications
            The most samples that are simulated; by default 199. A p-value from them is at least
            1 / (1 + replications).
        simulated_rows
            Take the published form, with the covariance of its moments from this many simulated
            periods, no fewer than the data have. Otherwise that comes from the data.
        seed
            The seed of either simulation; None gives fresh numbers.

        Returns
        -------
        DataFrame
            A row per test, with the columns ``test``, ``lags``, ``statistic``, ``df`` and
            ``p_value``. A small p-value speaks against the model. A test with too many lags
            for the sample has NaN, with an `InferenceWarning`.

        References
        ----------
        Kalliovirta and Saikkonen (2010).

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
        >>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2)
        >>> list(model.quantile_residual_tests(lags=1)["test"])
        ['normality', 'autocorrelation', 'heteroskedasticity']
        """
        from .inference.diagnostics.residual_tests import quantile_residual_tests

        return quantile_residual_tests(
            self._record, lags, published, replications, simulated_rows, seed
        )

    def conditional_moments(self, regime: Key | None = None) -> ConditionalMoments:
        """Each modelled period's mean and covariance, given the past.

        Parameters
        ----------
        regime
            Also take it as given that the period is in this regime. By default the regimes are
            mixed by their weights.

        Returns
        -------
        ConditionalMoments
            The means, covariances and variances.
        """
        position = None if regime is None else one_regime(self._estimate, regime)
        return conditional.conditional_moments(self._estimate, position)

    def unconditional_moments(self, regime: Key | None = None, *, seed: int | None = 0) -> Moments:
        """The stationary mean, and the autocovariances up to the model's lag order.

        They come from a formula for a GSMVAR and for a single regime. Otherwise they come from
        about a million simulated periods, which reuse any observed external covariates.

        Parameters
        ----------
        regime
            Those of this regime run on its own, which must be stable; by default the process's.
        seed
            The seed of that simulation; None gives fresh numbers.

        Returns
        -------
        Moments
            The mean, covariance, autocovariances and autocorrelations.
        """
        position = None if regime is None else one_regime(self._estimate, regime)
        return moments.unconditional_moments(self._estimate, position, seed)

    def joint_spectral_radius(
        self, *, tolerance: float = 0.01, max_products: int | None = None
    ) -> JointSpectralRadius:
        """Bound the regimes' joint spectral radius, and say whether the process is stationary.

        Stable regimes are not enough, except in a GSMVAR: switching between them can explode. A
        radius below 1 rules that out for any weights (Kheifets and Saikkonen 2020). The bounds are
        Gripenberg's (1996), in a basis that suits all regimes, and do not depend on units.

        Parameters
        ----------
        tolerance
            The bounds are refined until they are this close, and on one side of 1.
        max_products
            The most products of companion matrices to try; after that the bounds stay wider. By
            default 100,000, or fewer of large matrices, which keeps the work to seconds.

        Returns
        -------
        JointSpectralRadius
            Printing it gives the verdict.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> calm, wild = [0.5, 0.5, 1.0], [-1.0, 0.8, 4.0]  # intercept, AR coefficient, variance
        >>> model = gf.MVAR(lags=1, gaussian=2).fix([*calm, *wild, 0.7], dim=1)
        >>> radius = model.joint_spectral_radius()
        >>> radius.condition, round(radius.upper, 3)
        ('holds', 0.8)
        """
        return joint_spectral_radius(self._estimate, tolerance, max_products)

    # Structural shocks

    def identify(self, scheme: Stated, name: str | Sequence[str] | None = None) -> Model:
        """Identify shocks by an instrument, by signs, by the long run or by a share of variance.

        The fit stays as it is. Each shock gets an impact of its own in each regime, which
        responses, decompositions and counterfactuals then use. Every refit or posterior draw is
        identified anew, and so is the result of `refit`, `alternative` and the like. An
        `InferenceWarning` says where the shocks are poorly identified.

        Parameters
        ----------
        scheme
            An `Instrument`, a `LongRun`, a `MaxShare`, or one `Signs` for each shock. Where the
            likelihood identifies the shocks already, an instrument names one of them and gives it
            its sign, and the others are refused.
        name
            Of the shock, or a list for several.

        Returns
        -------
        Model
            With only these shocks, in place of any earlier ones. `identification` says how well
            they are identified.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> model = gf.MVAR(lags=2, gaussian=1).fit(gf.datasets.us_macro(), rounds=1)
        >>> named = model.identify(gf.Signs({"rate": +1, "inflation": -1}, 2), name="policy")
        >>> lower, upper = named.linear_irf("policy").band(0.68, over="rotations")
        >>> bool(upper.loc[2, "inflation"] < 0 < lower.loc[2, "rate"])
        True
        """
        found, record = identified(self._estimate, scheme, name), self._record
        is_same_fit = np.array_equal(found.vector, record.estimate.vector)
        return Model(replace(record, estimate=found) if is_same_fit else found)

    def to_structural(self) -> Model:
        """Identify the shocks of a two-regime model by heteroskedasticity.

        The regimes' covariances are written as ``W W'`` and ``W diag(lambdas) W'``. Shocks are
        ordered by falling lambda, and the diagonal of W is positive. That is only a normalisation:
        no sign is constrained, so intervals may cross zero. With more regimes the structure is a
        constraint: estimate it with ``refit(structure=Heteroskedastic())``.

        Returns
        -------
        Model
            The same process, with `W` and `lambdas`. A model that is structural already, also by
            independent shocks, stays as it is.

        References
        ----------
        Virolainen (2022), the paper on the structural GMVAR model.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
        >>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2)
        >>> structural = model.to_structural().name_shocks(["supply", "demand"])
        >>> list(structural.W.columns)
        ['supply', 'demand']
        """
        return Model(conversions.to_structural(self._estimate))

    @property
    def shock_names(self) -> list[str]:
        """The shocks' names: as `name_shocks` gave them, or else "shock 0", "shock 1" and so on."""
        return self._estimate.shock_names

    @property
    def W(self) -> pd.DataFrame:
        """The impact of each shock (columns) on each variable in regime 0.

        Only a model that is identified by heteroskedasticity has it; see `to_structural`.
        """
        w = self._estimate.identification.w_and_lambdas(self._estimate)[0]
        return pd.DataFrame(w, self.variables, self.shock_names, copy=True)

    @property
    def lambdas(self) -> pd.DataFrame:
        """Each shock's variance (columns) in the regimes from 1 on, relative to regime 0.

        Only a model that is identified by heteroskedasticity has them; see `to_structural`.
        """
        regimes = self._estimate.regime_index[1:]
        lambdas = self._estimate.identification.w_and_lambdas(self._estimate)[1][1:]
        return pd.DataFrame(lambdas, regimes, self.shock_names, copy=True)

    @property
    def regime_impacts(self) -> pd.DataFrame:
        """The impact of each shock (columns) on each variable, in each regime run on its own.

        ``.loc[m]`` is regime m's matrix: its B under independent shocks, ``W sqrt(lambdas)`` under
        heteroskedasticity, the columns of `identify`, and otherwise its covariance's Cholesky
        factor.
        """
        regimes, names = self._estimate.regime_index, ["regime", "variable"]
        impacts = self._estimate.impacts.by_regime
        rows = pd.MultiIndex.from_product([regimes, self.variables], names=names)
        return by_shock(self._estimate, impacts.reshape(len(rows), -1), rows)

    @property
    def shock_distributions(self) -> pd.DataFrame:
        """The ``df`` and ``skewness`` of each shock (rows), under an STVAR's independent laws."""
        quantities, shocks = self._estimate.quantities, pd.Index(self.shock_names, name="shock")
        if quantities.shock_df is None:
            raise InputError(
                "Only independent shocks have laws of their own; model.regimes has this model's df."
            )
        return pd.DataFrame(
            {"df": quantities.shock_df, "skewness": quantities.skewness}, shocks, copy=True
        )

    def reorder_shocks(self, order: Sequence[Key]) -> Model:
        """Put the shocks in another order: the columns of `W` and `lambdas`, or of every B.

        Parameters
        ----------
        order
            Every shock once, by position or name; ``order[j]`` becomes shock j.

        Returns
        -------
        Model
            The same process. Constraints and names move with their shocks.
        """
        return Model(rearranged_shocks(self._estimate, order, []))

    def flip_shocks(self, shocks: Keys) -> Model:
        """Change the sign of columns of `W`; or of every B, and of those shocks' skewness.

        Parameters
        ----------
        shocks
            One shock or a list, by position or name.

        Returns
        -------
        Model
            The same process. The sign constraints of those shocks are flipped too.
        """
        return Model(rearranged_shocks(self._estimate, range(len(self.variables)), shocks))

    def name_shocks(self, names: ShockNaming) -> Model:
        """Name the shocks. Results then show the names, and arguments take them.

        Parameters
        ----------
        names
            A list of different names for all shocks, or a dict for some, such as
            ``{3: "monetary"}``.

        Returns
        -------
        Model
            The same model, with its rounds.
        """
        return Model(replace(self._record, estimate=renamed_shocks(self._estimate, names)))

    def impact_matrices(self) -> np.ndarray:
        """The matrix B that turns each period's structural shocks into its error.

        ``B B'`` is the regimes' conditional error covariances, averaged by the mixing weights. B
        is `W` with its columns scaled to that, or, without a structure, the Cholesky factor.
        Under independent shocks, B is itself the average of the regimes' matrices. After `identify`
        it is the average of their columns, which an STVAR scales to shocks of variance one.

        Returns
        -------
        ndarray
            Of shape (modelled periods, variables, shocks).
        """
        return conditional.sample_impacts(self._estimate)

    def structural_shocks(self) -> pd.DataFrame:
        """The data less their conditional mean, times the inverse of `impact_matrices`.

        After `identify`, they are each regime's own shocks, weighted by `smoothed_probabilities`.

        Returns
        -------
        DataFrame
            Modelled periods by shocks.
        """
        shocks = conditional.structural_shocks(self._estimate)
        return by_shock(self._estimate, shocks.to_numpy(), shocks.index)

    def identification(self) -> pd.DataFrame:
        """How well the shocks are identified.

        After `identify` there is a row per regime. An instrument has its ``periods``, the first
        stage's ``F`` and ``robust_F`` and, where `anderson_rubin` applies, the ``wald`` statistic
        that counts the estimated lags. Signs have their ``candidates``, those ``accepted`` and the
        ``acceptance`` rate. The long run has the ``largest_root``, and as ``lasting_j`` shock j's
        lasting effect on its own variable. `MaxShare` has its ``share``, and the ``next_share``.

        Otherwise it says whether the constraints on `W`, and the `lambdas`, identify each shock.
        A sign constraint that binds is estimated at zero, so it does not count. Lambdas are close
        if they are within two standard errors of each other, or, lacking those, within about 10%.
        Independent shocks are judged by the constraints on B, and are close if neither's 1 / df
        and skewness are two standard errors from zero.

        Returns
        -------
        DataFrame
            A row per regime; or per shock, with the columns of `check_identification`.

        References
        ----------
        Virolainen (2022), the paper on the structural GMVAR model, Propositions 2 and 3.
        """
        return identification_of(self._record)

    # Simulations, forecasts and responses

    @described
    def simulate(
        self,
        steps: int,
        *,
        paths: int = 1,
        history: History | None = None,
        regime: Keys | None = None,
        seed: Seed = None,
        covariates: Covariates | None = None,
        workers: int | None = None,
        progress: Progress = None,
    ) -> Simulation:
        """Simulate paths of the variables, with their regimes and mixing weights.

        Parameters
        ----------
        steps
            The length of each path.
        paths
            How many paths.
        history
            What the paths continue: a table of past rows, oldest first; a date, for the data up to
            and including it; or a list or a slice of dates, or "data" for all, among which each
            path draws one. By default each path starts from its own draw from the stationary law;
            under error correction, which has none, from "data".
        {regime, seed, covariates, workers, progress}

        Returns
        -------
        Simulation
            Arrays of values, regimes and weights.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> model = gf.GSMVAR(lags=1, gaussian=1).fix([0.0, 0.5, 1.0], dim=1)  # an AR(1)
        >>> model.simulate(100, paths=3, seed=0).values.shape
        (3, 100, 1)
        """
        if history is None and self.spec.cointegration and self.data is not None:
            history = "data"
        elif history is None:
            warn_of_unit_root(self._estimate, worded("Give the paths a `history=`."))
        return simulation.simulate(
            self._estimate, steps, paths, history, regime, seed, covariates, workers, progress
        )

    @described
    def forecast(
        self,
        steps: int,
        *,
        given: Given | None = None,
        paths: int = 10_000,
        seed: Seed = None,
        levels: Numbers = (0.8, 0.95),
        history: History | None = None,
        covariates: Covariates | None = None,
        bootstrap: Refits = None,
        posterior: PosteriorDraws = None,
        workers: int | None = None,
        progress: Progress = None,
    ) -> Forecast:
        """Forecast the variables and the mixing weights, from simulated paths.

        Parameters
        ----------
        steps
            How many periods ahead.
        given
            Values to fix: a table by date or by step, with columns by name and NaN where free; or a
            dict by variable of a list, of one number for all steps, or of values by date. The
            result is the distribution given all of them, so a later one also moves earlier steps.
            Up to the last one, a mixture's weights are the regimes' probabilities given them all.
            An `InferenceWarning` says if the scenario is too unlikely to be trusted.
        paths
            How many paths the means and quantiles rest on.
        {seed}
        levels
            The coverage of each interval, between 0 and 1.
        history
            What the forecast continues: a table of past rows, oldest first, or one date, for the
            data up to and including it. By default, all the data.
        {covariates}
        bootstrap
            A number of refits, or the result of `Model.bootstrap`. The paths are then spread over
            the refits, so that the intervals include parameter uncertainty. By default the
            parameters are taken as known.
        {posterior}
            The paths are then the posterior predictive. A scenario in ``given`` is evidence about
            the parameters too, so it reweights the draws.
        {workers, progress}

        Returns
        -------
        Forecast
            Means, medians and intervals, on the data's calendar.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
        >>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2)
        >>> forecast = model.forecast(4, paths=1000, seed=0)
        >>> lower, upper = forecast.interval(0.8)
        >>> print(upper.index[-1], upper.shape)
        2010Q3 (4, 2)
        >>> scenario = model.forecast(4, given={"inflation": {"2010Q3": 2.0}}, paths=1000, seed=0)
        >>> bool(scenario.mean["inflation"].iloc[0] > forecast.mean["inflation"].iloc[0])
        True
        """
        return forecasts.forecast(
            self._estimate,
            steps,
            paths=paths,
            seed=seed,
            levels=levels,
            history=history,
            covariates=covariates,
            given=given,
            draws=deferred_draws(
                self._record, bootstrap, posterior, seed, Running(workers, None, progress)
            ),
            workers=workers,
            progress=progress,
        )

    @described
    def girf(
        self,
        shock: Keys | None = None,
        *,
        size: Numbers = 1.0,
        horizon: int = 30,
        paths: int | None = None,
        histories: int | Literal["each"] | None = None,
        history: History | None = None,
        regime: Keys | None = None,
        min_weight: float | None = None,
        data_shocks: bool = False,
        seed: Seed = None,
        workers: int | None = None,
        executor: Executor | None = None,
        cumulative: Keys | bool | None = None,
        scale: tuple[Key, float] | None = None,
        scale_horizon: int = 0,
        switching: bool = True,
        news: bool | None = None,
        path_bands: bool = False,
        levels: Numbers = (0.8, 0.95),
        covariates: Covariates | None = None,
        bootstrap: Refits = None,
        posterior: PosteriorDraws = None,
        progress: Progress = None,
    ) -> ImpulseResponses:
        """Generalised impulse responses of the variables and the mixing weights.

        After a given history, the response at horizon h is::

            E[y(t+h) | shock(t) = size, history] - E[y(t+h) | history]

        It is the mean gap between pairs of paths that share all other random numbers, and that
        may switch regimes. Where a shock cannot move the weights, an exact recursion gives it
        instead. Every combination of a shock, a size and a regime is one case of the result.

        Parameters
        ----------
        {shock}
        size
            The shock's size, in conditional standard deviations; one number or a list.
        {horizon}
        paths
            Pairs of paths for each history. By default, paths are added until their noise is
            negligible, up to 8,192 each or two million in all, whichever is more.
        {histories}
            "each" makes a case of every date of ``history``.
        {history, regime}
            "each" makes a case of every regime.
        {min_weight, data_shocks, seed, workers, executor}
            Each history, and each refit of the ``bootstrap``, is a task. The result does not depend
            on it.
        {cumulative}
        scale
            ``(variable, x)`` scales each history's responses so that this variable's is x at
            impact. A positive x turns a negative shock's response over, so that signs compare.
        {scale_horizon, switching, news}
        path_bands
            Whether to keep single paths' responses, about 10,000 at most, for bands over them.
        {levels, covariates, bootstrap, posterior}
            Each refit or draw gets the same histories.
        {progress}

        Returns
        -------
        ImpulseResponses
            The mean over histories, its Monte Carlo error, each history's response, and bands.

        References
        ----------
        Virolainen (2022), the paper on the structural GMVAR model, Appendix C.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
        >>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2)
        >>> responses = model.girf("gdp", size=[1, -1], horizon=8, histories=50, seed=0)
        >>> responses.cases[1]
        Case(shock='shock 0', size=-1.0, regime='all')
        >>> list(responses[1].mean.columns)
        ['gdp', 'inflation', 'weight 0', 'weight 1']
        >>> lower, upper = responses[1].band(0.8, over="histories")
        """
        impulses = checked_impulses(
            self._estimate, shock, size, horizon, cumulative, scale, scale_horizon
        )
        sampling = checked_sampling(
            self._estimate,
            impulses.horizon,
            paths=paths,
            histories=histories,
            history=history,
            regime=regime,
            covariates=covariates,
            switching=switching,
            news=news,
            min_weight=min_weight,
            data_shocks=data_shocks,
            seed=seed,
            workers=workers,
            executor=executor,
        )
        return girf.girf(
            self._estimate,
            impulses,
            sampling,
            regime,
            path_bands=checked_flag("path_bands", path_bands),
            levels=checked_levels(levels),
            draws=deferred_draws(
                self._record, bootstrap, posterior, seed, Running(workers, executor, progress)
            ),
            progress=progress,
        )

    @described
    def gfevd(
        self,
        *,
        size: float = 1.0,
        horizon: int = 30,
        paths: int | None = None,
        histories: int | None = None,
        history: History | None = None,
        regime: Keys | None = None,
        min_weight: float | None = None,
        data_shocks: bool = False,
        seed: Seed = None,
        workers: int | None = None,
        cumulative: Keys | bool | None = None,
        weights: bool = False,
        switching: bool = True,
        news: bool | None = None,
        covariates: Covariates | None = None,
        levels: Numbers = (0.8, 0.95),
        bootstrap: Refits = None,
        posterior: PosteriorDraws = None,
        progress: Progress = None,
    ) -> VarianceDecomposition:
        """The generalised decomposition of each variable's forecast error variance.

        After one history, a shock's share at horizon h is the sum of its squared `girf` up to h,
        divided by the same sum for all shocks. The result is the mean share over histories. Where
        only some shocks are identified, their shares of the whole variance are known in one regime
        alone: the model's only one, or that which ``switching=False`` holds.

        Parameters
        ----------
        size
            Every shock's size, in conditional standard deviations; not zero.
        {horizon}
        paths
            Pairs of paths for each history. By default, paths are added until their noise is
            negligible, up to 8,192 each or two million in all, whichever is more.
        {histories, history, regime, min_weight, data_shocks, seed, workers, cumulative}
        weights
            Whether to decompose the mixing weights too. Their shares are NaN where no shock moves
            them, as at impact.
        {switching, news, covariates, levels, bootstrap, posterior}
            Each refit or draw gets the same histories.
        {progress}

        Returns
        -------
        VarianceDecomposition
            The shares by horizon, series and shock.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
        >>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2)
        >>> decomposition = model.gfevd(horizon=4, histories=20, seed=0)
        >>> decomposition.shares["gdp"].loc[0].round(2).tolist()  # shocks are recursive here
        [1.0, 0.0]
        """
        one_size = limits.real_number("size", size)
        impulses = checked_impulses(self._estimate, None, one_size, horizon, cumulative)
        sampling = checked_sampling(
            self._estimate,
            impulses.horizon,
            paths=paths,
            histories=histories,
            history=history,
            regime=regime,
            covariates=covariates,
            switching=switching,
            news=news,
            min_weight=min_weight,
            data_shocks=data_shocks,
            seed=seed,
            workers=workers,
        )
        draws = deferred_draws(
            self._record, bootstrap, posterior, seed, Running(workers, None, progress)
        )
        return girf.gfevd(
            self._estimate,
            impulses,
            sampling,
            regime,
            weights,
            checked_levels(levels),
            draws,
            progress,
        )

    @described
    def linear_irf(
        self,
        shock: Keys | None = None,
        *,
        regime: Key = 0,
        horizon: int = 30,
        cumulative: Keys | bool | None = None,
        scale: tuple[Key, float] | None = None,
        scale_horizon: int = 0,
        levels: Numbers = (0.8, 0.95),
        bootstrap: Refits = None,
        posterior: PosteriorDraws = None,
        seed: Seed = None,
        workers: int | None = None,
        progress: Progress = None,
    ) -> ImpulseResponses:
        """Impulse responses of one regime, taken as a linear VAR that never switches.

        The impact of the shocks is that regime's ``W sqrt(lambdas)``, its B under independent
        shocks, its columns from `identify`, or else the Cholesky factor of its covariance. The
        responses themselves are exact.

        Parameters
        ----------
        {shock}
        regime
            The regime, or "each" for a case of every regime.
        {horizon, cumulative}
        scale
            ``(variable, x)`` scales the responses so that this variable's is x at impact. By
            default a shock is of one standard deviation in the regime.
        {scale_horizon, levels}
        bootstrap
            A number of parametric refits, or a result such as ``model.bootstrap(500, wild=True)``,
            for bands over parameters. By default there are no bands.
        {posterior}
        seed
            The seed of the refits, where ``bootstrap`` is a number; None gives fresh numbers.
        workers
            Threads for those refits; by default all cores.
        {progress}

        Returns
        -------
        ImpulseResponses
            Of the variables, with a case for each regime and shock.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> model = gf.GSMVAR(lags=1, gaussian=1).fix([0.0, 0.5, 4.0], dim=1)  # an AR(1)
        >>> model.linear_irf(horizon=3).mean.iloc[:, 0].tolist()
        [2.0, 1.0, 0.5, 0.25]
        """
        impulses = checked_impulses(
            self._estimate, shock, 1.0, horizon, cumulative, scale, scale_horizon
        )
        rng, threads = generator(seed), worker_count(workers)
        draws = deferred_draws(
            self._record, bootstrap, posterior, rng, Running(threads, None, progress)
        )
        return linear_irf.linear_irf(
            self._estimate, impulses, regime, checked_levels(levels), draws
        )

    @described
    def anderson_rubin(
        self, *, horizon: int = 30, level: float = 0.95, cumulative: Keys | bool | None = None
    ) -> pd.DataFrame:
        """Confidence sets for the responses to an instrumented shock, however weak the instrument.

        The shock moves the instrument's ``raises`` by one unit at impact. The model must be a
        linear VAR, estimated by least squares: one Gaussian regime, without a prior.

        Parameters
        ----------
        {horizon}
        level
            The coverage, between 0 and 1.
        {cumulative}

        Returns
        -------
        DataFrame
            The columns ``horizon``, ``series``, ``response``, ``lower``, ``upper`` and ``set``. The
            set is "between" the bounds if the instrument is strong enough for this level. Otherwise
            it is "outside" them, or "all" numbers.

        References
        ----------
        Montiel Olea, Stock and Watson (2021). Inference in structural vector autoregressions
        identified with an external instrument. Journal of Econometrics 225.
        """
        return anderson_rubin(self._estimate, horizon, level, cumulative)

    @described
    def dynamic_multipliers(
        self,
        regressor: Keys | None = None,
        *,
        regime: Key = 0,
        horizon: int = 30,
        cumulative: Keys | bool | None = None,
        levels: Numbers = (0.8, 0.95),
        bootstrap: Refits = None,
        posterior: PosteriorDraws = None,
        seed: Seed = None,
        workers: int | None = None,
        progress: Progress = None,
    ) -> ImpulseResponses:
        """Responses to a regressor that is one unit higher for one period, through all its lags.

        The regime is held, as in `linear_irf`. Cumulated, they are the responses to a lasting rise.
        In a GSMVAR a regressor shifts the mean, so its effect ends with its last lag.

        Parameters
        ----------
        regressor
            One or a list of the columns in ``exogenous=``; by default all.
        regime
            The regime, or "each" for a case of every regime.
        {horizon, cumulative, levels, bootstrap, posterior, seed, workers, progress}

        Returns
        -------
        ImpulseResponses
            With a case for each regime and regressor.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> data = gf.datasets.us_macro()[["gdp", "rate"]]
        >>> model = gf.MVAR(1, 1, exogenous=["rate", ("rate", 1)]).fit(data, rounds=1)
        >>> model.dynamic_multipliers(horizon=8).cases
        [Case(shock='rate', size=1.0, regime='0')]
        """
        draws = deferred_draws(
            self._record, bootstrap, posterior, seed, Running(workers, None, progress)
        )
        return linear_irf.dynamic_multipliers(
            self._estimate, regressor, regime, horizon, cumulative, checked_levels(levels), draws
        )

    # Policy analysis

    @described
    def historical_decomposition(
        self,
        *,
        by_regressor: bool = False,
        levels: Numbers = (0.8, 0.95),
        bootstrap: Refits = None,
        posterior: PosteriorDraws = None,
        seed: Seed = None,
        workers: int | None = None,
        progress: Progress = None,
    ) -> HistoricalDecomposition:
        """Split the data into what each shock, the intercepts and the first rows have caused.

        Each period's weighted intercept, AR matrices and impact matrix are held as they were, so
        the parts sum to the data, and a shock gets no credit for moving the weights. A mixture's
        regimes count by their `smoothed_probabilities`, so a change of regime is no shock. What
        the shocks of `identify` leave is one remainder.

        Parameters
        ----------
        by_regressor
            Whether each regressor has its own part, with its lags; the seasons share one.
        {levels, bootstrap, posterior, seed, workers, progress}

        Returns
        -------
        HistoricalDecomposition
            The parts by period, variable and source.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
        >>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2)
        >>> parts = model.historical_decomposition().contributions["gdp"]
        >>> list(parts.columns)
        ['initial', 'steady', 'shock 0', 'shock 1']
        >>> bool(abs(parts.sum(axis=1) - data["gdp"]).max() < 1e-9)
        True
        """
        draws = deferred_draws(
            self._record, bootstrap, posterior, seed, Running(workers, None, progress)
        )
        return historical.historical_decomposition(self._estimate, by_regressor, levels, draws)

    @described
    def counterfactual(
        self,
        variable: Key,
        *,
        path: FixedPath | None = None,
        mute: Key | None = None,
        shock: Key | None = None,
        start: Date | None = None,
        end: Date | None = None,
        steps: int | None = None,
        impulse: Key | None = None,
        levels: Numbers = (0.8, 0.95),
        bootstrap: Refits = None,
        posterior: PosteriorDraws = None,
        seed: Seed = None,
        workers: int | None = None,
        progress: Progress = None,
        **options: object,
    ) -> Counterfactual:
        """What follows if one shock holds a variable to a path, or mutes its response to another.

        All other shocks stay as they are, and the weights follow the new course. By default that
        is the data's history, with its recovered shocks. ``steps`` makes it a forecast, and
        ``impulse`` an impulse response. Unlike ``forecast(given=)``, nothing moves before the
        policy begins.

        Parameters
        ----------
        variable
            The policy variable, by name or position.
        path
            Its values: one number to hold, a list from ``start`` on, or a series or dict by date.
            NaN leaves a period alone.
        mute
            In place of ``path``: a variable to whose lags, and to the shock in whose position, the
            policy variable no longer responds.
        shock
            The one that enforces the policy; by default the only one, or that in the variable's
            position.
        start, end
            The first and last period of the policy: dates, or in a forecast also steps from 1, or
            in a response horizons from 0. By default all; history needs a ``start``, or a
            ``path`` by date.
        steps
            Forecast so many periods.
        impulse
            Take the responses to this shock. The policy applies to the shocked and the other path.
        {levels, bootstrap, posterior, seed, workers, progress}
        **options
            With ``steps``: ``paths``, ``history`` and ``covariates``, as in `forecast`. With
            ``impulse``: those, ``size``, ``horizon``, ``histories``, ``regime``, ``cumulative``
            and ``news``, as in `girf`, for one case.

        Returns
        -------
        Counterfactual
            The course with and without the policy, and the effect, with bands.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
        >>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2)
        >>> result = model.counterfactual("inflation", path=1.0, start="1973Q1", end="1974Q4")
        >>> result.counterfactual.loc["1974Q4", "inflation"].round(9).item()
        1.0
        >>> model.counterfactual("inflation", mute="gdp", impulse="gdp", horizon=4, seed=0).kind
        'response'
        """
        draws = deferred_draws(
            self._record, bootstrap, posterior, seed, Running(workers, None, progress)
        )
        return courses.counterfactual(
            self._estimate,
            PolicyRequest(variable, path, mute, shock, start, end),
            {"steps": steps, "impulse": impulse, **options},
            courses.Settings(checked_levels(levels), draws, seed, workers, progress),
        )

    @described
    def predictive(
        self,
        horizons: WholeNumbers = 1,
        *,
        average: bool = False,
        known: Keys | None = None,
        paths: int = 10_000,
        levels: Numbers = (0.8, 0.95),
        bootstrap: Refits = None,
        posterior: PosteriorDraws = None,
        seed: Seed = 0,
        workers: int | None = None,
        progress: Progress = None,
    ) -> Predictive:
        """The predictive distribution after every date, for growth at risk and the like.

        It is exact one step ahead and for one Gaussian regime. The parameters are those of the
        whole sample; `evaluate` re-estimates them at each date.

        Parameters
        ----------
        horizons
            How many periods ahead: one number or a list.
        {average, known}
        paths
            Simulated from each date, where the distribution is not exact.
        {levels, bootstrap, posterior, seed, workers, progress}

        Returns
        -------
        Predictive
            It gives quantiles, expected shortfalls, probabilities of events and densities.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
        >>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2)
        >>> risk = model.predictive([1, 4], paths=1000).probability("gdp", below=0)
        >>> print(*risk.values.columns[-1], risk.values.index[-1], sep=", ")
        4, gdp, gdp < 0, 2010Q3
        """
        return summaries.predictive(
            self._estimate,
            horizons,
            average=average,
            known=known,
            paths=paths,
            seed=seed,
            levels=levels,
            draws=deferred_draws(
                self._record, bootstrap, posterior, seed, Running(workers, None, progress)
            ),
            workers=workers,
            progress=progress,
        )

    @described
    def predictive_quantiles(
        self,
        levels: Numbers,
        horizon: int = 1,
        *,
        average: bool = False,
        known: Keys | None = None,
        paths: int = 10_000,
        seed: Seed = 0,
        workers: int | None = None,
        progress: Progress = None,
    ) -> pd.DataFrame:
        """Each date's quantiles, given the data up to ``horizon`` periods before it.

        `predictive` has the same with a tidy table, a figure and bands.

        Parameters
        ----------
        levels
            One probability or several; 0.05 gives growth at risk.
        horizon
            How many periods ahead.
        {average, known}
        paths
            Simulated from each date, where the distribution is not exact.
        {seed, workers, progress}

        Returns
        -------
        DataFrame
            A row for each modelled period that the horizon reaches, and columns by variable and
            level.

        Examples
        --------
        >>> import gsmvar_fast as gf
        >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
        >>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2)
        >>> at_risk = model.predictive_quantiles(0.05)["gdp", 0.05]
        >>> bool(0.02 < (data["gdp"][1:] < at_risk).mean() < 0.1)
        True
        """
        distribution = self.predictive(
            horizon,
            average=average,
            known=known,
            paths=paths,
            seed=seed,
            workers=workers,
            progress=progress,
        )
        return summaries.quantiles_in_sample(self._estimate, distribution, levels)

    # Text and files

    def summary(self, std_errors: str | Bootstrap | None = "hessian") -> str:
        """Describe the model for a reader. `table` sets the estimates for a paper.

        Parameters
        ----------
        std_errors
            A method of `standard_errors`, the result of `bootstrap`, or None for none.

        Returns
        -------
        str
            The specification, the fit, the estimates with their standard errors, and any `notes`.
        """
        from .output.summary import summary_text

        return summary_text(self, std_errors)

    def _repr_html_(self) -> str:
        from .output.summary import summary_html

        return summary_html(self)

    @described
    def report(
        self,
        path: FilePath,
        *,
        steps: int = 12,
        horizon: int = 30,
        seed: int = 0,
        posterior: PosteriorDraws = None,
        progress: Progress = None,
    ) -> Path:
        """Write one self-contained HTML page on the model.

        It has the estimates, the regimes, the search, diagnostics, a forecast, predictive
        quantiles, impulse responses and the historical decomposition.
        A part that cannot be computed says why.

        Parameters
        ----------
        path
            The file to write.
        steps
            How many periods to forecast.
        horizon
            The last horizon of the responses.
        seed
            The seed of all the page's simulations.
        posterior
            The result of `sample`, or a number of draws, for a section on the posterior.
        {progress}

        Returns
        -------
        Path
            The file that was written.
        """
        from .output.report import write_report

        return write_report(self, path, steps, horizon, seed, posterior, progress)

    def save(self, path: FilePath, *, overwrite: bool = False) -> None:
        """Write the model, its data and its rounds to an HDF5 file that `load` opens.

        Parameters
        ----------
        path
            The file. If it is a store of the same run, it keeps all the rounds that it has.
        overwrite
            Whether to replace a file that holds anything else.
        """
        store.write(store.store_path(path), contents_of(self._record), overwrite)

    # Figures. Matplotlib is imported only when one is asked for.

    def plot(self, probabilities: str = "predicted") -> Figure:
        """Draw the series, shaded by the likeliest regime, above each regime's probability.

        Parameters
        ----------
        probabilities
            "predicted" for the `mixing_weights`, "filtered" for `filtered_probabilities`, or
            "smoothed" for `smoothed_probabilities`. In an STVAR all three are its weights.

        Returns
        -------
        matplotlib.figure.Figure
            A panel for each column of the data, and a strip for each regime.
        """
        from .output.plots.regimes import plot_regimes

        return plot_regimes(self, probabilities)

    def plot_transitions(self) -> Figure:
        """Draw how the regimes change: an MSVAR's `transition_probabilities`, an STVAR's weights.

        Returns
        -------
        matplotlib.figure.Figure
            For an MSVAR, a panel over time for each regime of origin and each covariate. For an
            STVAR, the transition function against the switching variable, with the data; or,
            where several variables move the weights, the weights against each.
        """
        from .output.plots.transitions import plot_transitions

        return plot_transitions(self._estimate)

    def plot_densities(self, *, seed: int | None = 0) -> Figure:
        """Draw each variable's stationary density, over a histogram of the data.

        Only GSMVAR has a formula for it; for the other families it is simulated.

        Parameters
        ----------
        seed
            The seed of that simulation; None gives fresh numbers.

        Returns
        -------
        matplotlib.figure.Figure
            A panel per variable.
        """
        from .output.plots.estimates import plot_densities

        warn_of_unit_root(self._estimate, "Plot a model of the differences.")
        return plot_densities(self._estimate, seed)

    def plot_conditional_moments(self) -> Figure:
        """Draw each variable's mean and standard deviation given the past.

        Returns
        -------
        matplotlib.figure.Figure
            A row per variable: the mean with the data, and the standard deviation.
        """
        from .output.plots.estimates import plot_conditional_moments

        return plot_conditional_moments(self._estimate)

    def plot_residuals(self) -> Figure:
        """Draw the quantile residuals over time.

        Returns
        -------
        matplotlib.figure.Figure
            A panel per variable, with the band that holds 95% of a standard normal law.
        """
        from .output.plots.residuals import plot_residuals

        return plot_residuals(self)

    def plot_qq(self) -> Figure:
        """Draw the quantile residuals against the quantiles of the standard normal law.

        Returns
        -------
        matplotlib.figure.Figure
            A panel per variable.
        """
        from .output.plots.residuals import plot_qq

        return plot_qq(self)

    def plot_correlations(self, squared: bool = False, *, lags: int | None = None) -> Figure:
        """Draw the auto- and cross-correlations of the quantile residuals.

        Parameters
        ----------
        squared
            Whether to take the residuals' squares, which show heteroskedasticity.
        lags
            The longest lag; by default 12, or as many as a shorter sample allows.

        Returns
        -------
        matplotlib.figure.Figure
            Each panel relates its row's variable to earlier values of its column's.
        """
        from .output.plots.residuals import plot_correlations

        return plot_correlations(self, squared, lags)

    def plot_profiles(self, params: Keys | None = None) -> Figure:
        """Draw `profile_logliks`: the log-likelihood along single parameters.

        Parameters
        ----------
        params
            One parameter or a list, by name or position; by default all.

        Returns
        -------
        matplotlib.figure.Figure
            A panel per parameter, with the estimate marked.
        """
        from .output.plots.search import plot_profiles

        return plot_profiles(self, params)

    def plot_rounds(self) -> Figure:
        """Draw the log-likelihood at which each round ended, admissible or not.

        Returns
        -------
        matplotlib.figure.Figure
            The rounds from best to worst, with a line at this estimate.
        """
        from .output.plots.search import plot_rounds

        return plot_rounds(self)

    def plot_optima(self, shock: Key | None = None, *, count: int = 4, **options: object) -> Figure:
        """Draw the leading maxima side by side: their regimes, or their responses to a shock.

        Parameters
        ----------
        shock
            One shock, by position or name. By default the figure shows the filtered
            probabilities of the regimes.
        count
            At most this many rows of `optima`.
        **options
            Arguments of `girf`, with one ``size``, no ``regime``, and ``bootstrap`` only as a
            number. Their defaults here are ``history="data"``, ``seed=0`` and ``levels=0.9``.

        Returns
        -------
        matplotlib.figure.Figure
            A strip of probabilities, or a column of responses, for each maximum.
        """
        from .output.plots.optima import plot_optima

        return plot_optima(self, shock, count, options)
