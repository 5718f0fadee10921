"""A model's simulations, forecasts and impulse responses."""

from typing import Any

from .. import limits
from ..analysis import bootstrap as resampling
from ..analysis import forecasts, girf, linear_irf, simulation
from ..analysis.responses import ImpulseResponses, VarianceDecomposition
from ..analysis.shaping import shaping
from ..errors import InputError
from ..progress import Progress
from .identified import Identified


class Projected(Identified):
    """The part of ``Model`` that looks ahead.

    Everywhere, ``history`` is a table of past rows (oldest first), a date of the data (the last
    row before the first step), a list or a slice of dates, or "data" for all. Without it,
    histories are drawn from the stationary law of the process, or of ``regime`` (one or a list);
    among the data's histories, ``regime`` keeps those after which it is the likeliest.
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
        seed: int | None = None,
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
        seed: int | None = None,
        wild: bool = False,
        workers: int | None = None,
        executor: Any = None,
        progress: Progress = None,
    ) -> resampling.Bootstrap:
        """Re-estimate on samples simulated from the model, starting each refit at the estimate.

        ``wild`` instead flips the signs of the observed errors, which needs linear dynamics.
        """
        if wild:
            linear_irf.check_linear(self)
        return resampling.bootstrap(
            self, self._admissibility, replications, seed, wild, workers, executor, progress
        )

    def _refits(
        self, bootstrap: Any, seed: Any, workers: int | None, progress: Progress
    ) -> resampling.Bootstrap | None:
        if bootstrap is None or isinstance(bootstrap, resampling.Bootstrap):
            return bootstrap
        count = limits.whole_number("bootstrap", bootstrap, 2, limits.REPLICATIONS)
        return self.bootstrap(count, seed=seed, workers=workers, progress=progress)

    def forecast(
        self,
        steps: int,
        *,
        paths: int = 10_000,
        seed: int | None = None,
        levels: Any = (0.8, 0.95),
        history: Any = None,
        covariates: Any = None,
        bootstrap: Any = None,
        workers: int | None = None,
        progress: Progress = None,
    ) -> forecasts.Forecast:
        """Means, medians and intervals after the data, or after a table ``history``.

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
            refits=lambda: self._refits(bootstrap, seed, workers, progress),
            workers=workers,
            progress=progress,
        )

    def girf(
        self,
        shock: Any,
        *,
        size: Any = 1.0,
        horizon: int = 30,
        paths: int = 250,
        histories: int = 250,
        history: Any = None,
        regime: Any = None,
        seed: int | None = None,
        workers: int | None = None,
        cumulative: Any = None,
        scale: tuple[Any, float] | None = None,
        scale_horizon: int = 0,
        switching: bool = True,
        path_bands: bool = False,
        levels: Any = (0.8, 0.95),
        covariates: Any = None,
        bootstrap: Any = None,
        progress: Progress = None,
    ) -> ImpulseResponses:
        """Generalised impulse responses of the variables and the weights, at 0 to ``horizon``.

        ``shock`` (a position or a name) and ``size`` (in conditional standard deviations) may be
        lists, and ``regime`` may be "each"; every combination is one case. Each history has
        ``paths`` pairs of paths. ``history`` is a table of past rows, dates of the data, or "data";
        without it, ``histories`` are drawn from the stationary law of the process or of ``regime``.
        ``cumulative`` names variables to sum over horizons. ``scale=(variable, x)`` makes each
        history's response of that variable x at impact, or at its peak up to ``scale_horizon``.
        ``switching=False`` keeps all paths in ``regime``. ``path_bands`` keeps paths for bands over
        them, and ``bootstrap`` (a number of refits, or their result) gives bands over parameters.
        """
        horizon = limits.whole_number("horizon", horizon, 0, limits.HORIZON)
        plan = girf.experiment(
            self,
            shock,
            size,
            horizon,
            paths=paths,
            histories=histories,
            history=history,
            shaping=shaping(self, horizon, cumulative, scale, scale_horizon),
            switching=switching,
            path_bands=path_bands,
            covariates=covariates,
            seed=seed,
            workers=workers,
        )
        return girf.girf(
            self, plan, regime, levels, self._refits(bootstrap, seed, workers, progress), progress
        )

    def gfevd(
        self,
        *,
        size: float = 1.0,
        horizon: int = 30,
        paths: int = 250,
        histories: int = 250,
        history: Any = None,
        regime: Any = None,
        seed: int | None = None,
        workers: int | None = None,
        cumulative: Any = None,
        weights: bool = False,
        covariates: Any = None,
        progress: Progress = None,
    ) -> VarianceDecomposition:
        """Each shock's share of each variable's forecast error variance, and of the ``weights``'.

        The other arguments are those of ``girf``.
        """
        if limits.real_number("size", size) == 0:
            raise InputError("size must not be zero.")
        horizon = limits.whole_number("horizon", horizon, 0, limits.HORIZON)
        plan = girf.experiment(
            self,
            range(self._layout.dim),
            size,
            horizon,
            paths=paths,
            histories=histories,
            history=history,
            shaping=shaping(self, horizon, cumulative, None, 0),
            covariates=covariates,
            seed=seed,
            workers=workers,
        )
        return girf.gfevd(self, plan, regime, weights, progress)

    def linear_irf(
        self,
        shock: Any = None,
        *,
        regime: int = 0,
        horizon: int = 30,
        cumulative: Any = None,
        scale: tuple[Any, float] | None = None,
        scale_horizon: int = 0,
        levels: Any = (0.8, 0.95),
        bootstrap: Any = None,
        seed: int | None = None,
    ) -> ImpulseResponses:
        """Responses to ``shock`` (default all) in one regime, taken as a linear VAR.

        For bands, pass a number of parametric refits as ``bootstrap``, or a result such as
        ``model.bootstrap(500, wild=True)``. The other arguments are those of ``girf``.
        """
        horizon = limits.whole_number("horizon", horizon, 0, limits.HORIZON)
        shape, m = (
            shaping(self, horizon, cumulative, scale, scale_horizon),
            self._one_regime(regime),
        )
        refits = self._refits(bootstrap, seed, None, None)
        return linear_irf.linear_irf(self, shock, m, horizon, shape, levels, refits)
