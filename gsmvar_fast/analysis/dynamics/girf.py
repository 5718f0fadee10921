"""Generalised impulse responses and variance decompositions (Virolainen 2022, Appendix C)."""

import itertools
import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from gsmvar_kernels.simulation.driver import Shocks, responses

from ... import limits
from ...errors import InferenceWarning
from ...parameters.estimate import Estimate
from ...progress import Progress, reporting
from ..bootstrap.refits import Bootstrap, answers
from ..conditional import balanced_inverse, impact_matrices
from ..conversions import regime_positions
from ..results import series_names
from . import noise
from .exact_responses import exact_means, has_linear_dynamics
from .experiment import Impulses, Sampling, drawn_count, held_regime, histories_of, is_each
from .histories import Histories
from .response_scaling import error_scales
from .responses import Case, ImpulseResponses, Response, VarianceDecomposition, too_few_paths
from .states import check_finite, lags_of, process_of, weights_at, weights_follow_values

Report = Callable[[int], None]

# Bands over paths rest on at most this many, spread over the histories.
_KEPT_PATHS = 10_000
# Default numbers of paths: so many per history, or so many in all if that is more.
_FIRST_PATHS, _MOST_PATHS, _REFIT_PATHS = (256, 2**14), (8192, 2**21), (32, 2**14)
# A response is never judged against less than this share of an error's size, or of a weight.
_LEAST_PEAK = 0.05


class _Estimates(NamedTuple):
    """Arrays of (histories, shocks, horizons, series), cumulated but not scaled."""

    mean: np.ndarray
    variance: np.ndarray  # of each mean
    paths: int  # per history
    kept: np.ndarray  # single paths, along a second axis

    def pooled(self, more: "_Estimates") -> "_Estimates":
        share = more.paths / (self.paths + more.paths)
        mean = self.mean + share * (more.mean - self.mean)
        variance = (1 - share) ** 2 * self.variance + share**2 * more.variance
        return _Estimates(mean, variance, self.paths + more.paths, self.kept)


@dataclass(frozen=True)
class _Run:
    """All shocks, after one set of histories."""

    model: Estimate
    impulses: Impulses
    sampling: Sampling
    histories: Histories
    held: int
    regime: str

    def paths(self, default: tuple[int, int]) -> int:
        """Per history: the user's number, or else a default."""
        return self.sampling.paths or max(default[0], 2 * (default[1] // 2 // len(self.histories)))

    @property
    def is_exact(self) -> bool:
        return self.held >= 0 or not weights_follow_values(self.model)

    def estimates(self, paths: int, report: Report, kept: int = 0, batch: int = 0) -> _Estimates:
        """From this many paths per history; by recursion, as far as there is one."""
        model, states, first = self.model, self.histories.states, self.histories.first_regimes
        dim, steps, scaling = model.layout.dim, self.impulses.horizon + 1, self.impulses.scaling
        process = process_of(model, self.sampling.covariates, self.held, first)
        first = first if self.held < 0 else np.full(len(states), self.held)
        weights = weights_at(model, states) if first is None else np.eye(model.spec.regimes)[first]
        impacts = impact_matrices(model, lags_of(model, states), weights)
        which, sizes = map(np.array, zip(*self.impulses.shocks, strict=True))
        vectors = np.dstack([impacts.swapaxes(1, 2), balanced_inverse(impacts)])[:, which]
        shape = (len(states), len(which), steps, dim + model.spec.regimes)
        mean, variance, singles = np.zeros(shape), np.zeros(shape), np.zeros((0, 0, *shape[1:]))
        if simulated := min(paths, kept) if self.is_exact else paths:
            shocks = Shocks(sizes, vectors, scaling.cumulated.astype(np.int64))
            seed, workers = (self.sampling.seed + batch) % 2**63, self.sampling.workers
            with np.errstate(over="ignore", invalid="ignore"):  # an explosion is refused below
                mean, variance, singles = responses(
                    process, states, shocks, (steps, simulated, kept), seed, workers, report
                )
        if self.is_exact:
            mean[..., dim:] = variance[..., dim:] = singles[..., dim:] = 0.0
        if self.is_exact or has_linear_dynamics(model):
            at_impact = sizes[:, None] * vectors[..., :dim]
            exact = exact_means(model, process, states, weights, at_impact, steps)
            mean[..., :dim], variance[..., :dim] = scaling.cumulate(check_finite(exact)), 0.0
        return _Estimates(check_finite(mean), variance, simulated, scaling.cumulate(singles))

    def precise_estimates(
        self, excess: Callable[[_Estimates], float], report: Report, kept: int = 0
    ) -> _Estimates:
        """Add paths until the noise has no ``excess``, or the most have been spent."""
        most, batch = self.paths(_MOST_PATHS), 0
        found = self.estimates(self.paths(_FIRST_PATHS), report, kept)
        while found.paths < most and not self.is_exact and (factor := excess(found)) > 1:
            # The factor is itself noisy, so paths grow in steps.
            more = 64 * int(found.paths * np.clip(1.2 * factor - 1, 0.5, 3) / 64)
            batch += 1
            found = found.pooled(self.estimates(min(more, most - found.paths), report, 0, batch))
        report((most - found.paths) * len(self.histories))
        return found

    def factors(self, found: _Estimates) -> np.ndarray:
        return self.impulses.scaling.factors(found.mean, error_scales(self.model))

    def excess_in_responses(self, found: _Estimates) -> float:
        factors = self.factors(found)
        units = np.append(error_scales(self.model), np.ones(self.model.spec.regimes))
        least_peak = _LEAST_PEAK * units * np.median(abs(factors), axis=0)
        return noise.excess_in_responses(
            found.mean * factors, found.variance * factors**2, least_peak
        )

    def responses(self, path_bands: bool, report: Report) -> list[Response]:
        """One per shock and size."""
        kept = -(-_KEPT_PATHS // len(self.histories)) if path_bands else 0
        found = self.precise_estimates(self.excess_in_responses, report, kept)
        factors, excess = self.factors(found), self.excess_in_responses(found)
        mean, variance = found.mean * factors, (found.variance * factors**2).mean(axis=0)
        error = noise.error_of_average(mean, variance, self.histories.coverage)
        singles = found.kept * factors[:, None] if path_bands else found.kept
        return [
            Response(
                case=Case(self.model.shock_names[shock], size, self.regime),
                mean=mean[:, at].mean(axis=0),
                std_error=error[at],
                history_labels=self.histories.labels,
                by_history=mean[:, at],
                histories=noise.without_noise(mean[:, at], variance[at]),
                paths=singles[:, :, at].reshape(-1, *mean.shape[2:]),
                path_count=found.paths,
                excess_noise=excess,
            )
            for at, (shock, size) in enumerate(self.impulses.shocks)
        ]

    def mean_under(self, refit: Estimate, number: int, report: Report) -> np.ndarray:
        """A refit's mean responses to the same shocks after the same histories, and their noise.

        Each refit has its own random numbers: shared ones would move the whole band.
        """
        histories = self.histories.under(refit, self.model, self.sampling.covariates)
        run, paths = replace(self, model=refit, histories=histories), self.paths(_REFIT_PATHS)
        found = run.estimates(paths, report, batch=-1 - number)
        report((paths - found.paths) * len(histories))
        factors = run.factors(found)
        variance = found.variance * factors**2 / len(histories)
        return np.stack([found.mean * factors, variance]).mean(axis=1)


def _runs(
    model: Estimate, impulses: Impulses, sampling: Sampling, regimes: Sequence[Any], kept: int = 0
) -> list[_Run]:
    _check_size(model, impulses, sampling, len(regimes) * drawn_count(sampling), kept)
    runs = [
        _Run(
            model,
            impulses,
            sampling,
            histories_of(model, sampling, regime),
            held_regime(model, sampling, regime),
            "all" if regime is None else "+".join(map(str, regime_positions(model, regime))),
        )
        for regime in regimes
    ]
    _check_size(model, impulses, sampling, sum(len(run.histories) for run in runs), kept)
    return runs


def _check_size(
    model: Estimate, impulses: Impulses, sampling: Sampling, histories: int, kept: int
) -> None:
    """``kept`` counts the responses that are held beside the histories' own."""
    dim, shocks = model.layout.dim, len(impulses.shocks)
    rows = 5 * histories + kept + 16 * sampling.workers
    cells = rows * shocks * (impulses.horizon + 1) * len(series_names(model))
    cells += (
        histories * dim * (4 * dim + model.layout.presample * (4 + shocks * model.spec.regimes))
    )
    limits.check_cells("The responses", cells, "Use fewer histories, shocks or horizons.")


def girf(
    model: Estimate,
    impulses: Impulses,
    sampling: Sampling,
    regime: Any,
    *,
    path_bands: bool,
    levels: tuple[float, ...],
    refits: Callable[[], Bootstrap | None],
    progress: Progress,
) -> ImpulseResponses:
    """See ``Model.girf``."""
    regimes = range(model.spec.regimes) if is_each(regime) else [regime]
    kept = 3 * (_KEPT_PATHS + drawn_count(sampling)) * path_bands
    runs = _runs(model, impulses, sampling, regimes, kept)
    total = sum(len(run.histories) * run.paths(_MOST_PATHS) for run in runs)
    with reporting(progress, "Paths", total) as advance:
        results = [each for run in runs for each in run.responses(path_bands, advance)]
    series, dim = series_names(model), model.layout.dim
    if (bootstrap := refits()) is None:  # only now, when the other arguments are known to be good
        return ImpulseResponses(results, series, levels, None, dim)
    _check_size(model, impulses, sampling, 0, 6 * len(runs) * len(bootstrap.params))
    total = len(bootstrap.params) * sum(len(r.histories) * r.paths(_REFIT_PATHS) for r in runs)
    numbers = itertools.count()
    with reporting(progress, "Paths of the refits", total) as advance:

        def question(refit: Estimate) -> np.ndarray:
            number = next(numbers)
            return np.hstack([run.mean_under(refit, number, advance) for run in runs])

        draws, failed = answers(model, bootstrap, question)
    means, variances = np.stack(draws, axis=1)
    # A median, since the noise of one wild refit says nothing of the others'.
    cleaned = noise.without_noise(means, np.median(variances, axis=0))
    results = [replace(each, parameters=cleaned[:, at]) for at, each in enumerate(results)]
    return ImpulseResponses(results, series, levels, failed, dim)


def gfevd(
    model: Estimate,
    impulses: Impulses,
    sampling: Sampling,
    regime: Any,
    weights: bool,
    progress: Progress,
) -> VarianceDecomposition:
    """The mean over histories of each one's decomposition."""
    series = series_names(model) if weights else model.variables
    count, (run,) = len(series), _runs(model, impulses, sampling, [regime])

    def excess(found: _Estimates) -> float:
        return noise.excess_in_shares(found.mean[..., :count], found.variance[..., :count])

    with reporting(progress, "Paths", len(run.histories) * run.paths(_MOST_PATHS)) as advance:
        found = run.precise_estimates(excess, advance)
    if (factor := excess(found)) > noise.TOLERATED_EXCESS:
        warnings.warn(too_few_paths("shares", found.paths, factor), InferenceWarning, stacklevel=3)
    # The square of a noisy mean is too large by the noise's variance.
    squares = (found.mean**2 - np.nan_to_num(found.variance))[..., :count].cumsum(axis=2)
    squares = np.moveaxis(np.maximum(squares, 0.0), 1, -1)
    totals = squares.sum(axis=-1, keepdims=True)
    # A weight does not move at impact, nor after some histories: those have no decomposition.
    with np.errstate(invalid="ignore"):
        shares = np.nansum(squares / totals, axis=0) / (totals > 0).sum(axis=0)
    return VarianceDecomposition(shares, series, model.shock_names)
