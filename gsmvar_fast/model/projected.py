"""A model's simulations, forecasts and impulse responses."""

from collections.abc import Callable
from typing import Any, TypeAlias

from .. import limits
from ..analysis import bootstrap as resampling
from ..analysis import forecasts, girf, linear_irf, simulation
from ..analysis.exact_responses import has_linear_dynamics
from ..analysis.experiment import Impulses, checked_sampling, checked_shocks, is_each
from ..analysis.responses import ImpulseResponses, VarianceDecomposition
from ..analysis.results import Seed, checked_flag, checked_levels, generator
from ..analysis.shaping import shaping
from ..cores import worker_count
from ..errors import InputError
from ..progress import Progress
from .identified import Identified

Refits: TypeAlias = int | resampling.Bootstrap | None


class Projected(Identified):
    """The part of ``Model`` that looks ahead.

    Everywhere, ``history`` is a table of past rows (oldest first), a date of the data (the last
    row before the first step), a list or a slice of dates, or "data" for all. Without it,
    histories are drawn from the stationary law of the process, or of ``regime`` (one or a list);
    among the data's histories, ``regime`` keeps those after which it is the likeliest. In an MVAR,
    and in an LMVAR with external covariates, a drawn history's ``regime`` makes the first step.
    ``covariates`` is the path of an LMVAR's external columns, a row per step, or a dict of values
    to hold. Results depend on ``seed`` but not on ``workers``.
    """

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
            self, steps, paths, history, regime, seed, covariates, workers, progress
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
        if checked_flag("wild", wild) and not has_linear_dynamics(self):
            raise InputError(
                "The wild bootstrap needs linear dynamics: one regime, or the same AR matrices and"
                " means in all. For this model use bootstrap=, the parametric one."
            )
        return resampling.bootstrap(
            self, self._admissibility, replications, seed, wild, workers, executor, progress
        )

    def _refits(
        self, bootstrap: Refits, seed: Seed, workers: int | None, progress: Progress
    ) -> Callable[[], resampling.Bootstrap | None]:
        """Check now and refit later, so that a mistake in another argument costs no time."""
        if isinstance(bootstrap, resampling.Bootstrap):
            resampling.check_belongs(self, bootstrap)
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
        shape = shaping(self, horizon, cumulative, scale, scale_horizon)
        return Impulses(checked_shocks(self, shock, size), horizon, shape)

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
            self,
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
            self,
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
            self,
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
            self,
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
        return girf.gfevd(self, impulses, sampling, regime, weights, progress)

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
        return linear_irf.linear_irf(self, impulses, regimes, checked_levels(levels), refits)
