"""Generalised impulse responses and variance decompositions (Virolainen 2022, Appendix C)."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from gsmvar_fast import limits
from gsmvar_fast.arguments import Keys
from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.forecast.conditional import shock_vectors, structural_shocks
from gsmvar_fast.forecast.simulation.histories import Histories
from gsmvar_fast.forecast.simulation.states import (
    check_finite,
    lags_of,
    process_of,
    weights_at,
    weights_follow_values,
)
from gsmvar_fast.inference.draws.bands import Drawn, failed_in
from gsmvar_fast.inference.draws.parameters import DeferredDraws
from gsmvar_fast.jobs.progress import Progress, reporting
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import checked_flag
from gsmvar_fast.output.tidy import series_names
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.positions import regime_positions
from gsmvar_kernels.simulation.driver import Process, Shocks, responses

from ..counterfactuals.policies import Intervention
from ..identification.carrying import shock_draws
from . import noise
from .exact import exact_means, has_linear_dynamics
from .experiment import Impulses, Sampling, drawn_count, held_regime, histories_of, is_each
from .results import (
    MULTIPLE,
    Case,
    ImpulseResponses,
    Redrawn,
    Response,
    VarianceDecomposition,
    too_few_paths,
)
from .scaling import error_scales
from .spreading import Trial, spread_responses

Report = Callable[[int], None]

# Bands over paths rest on at most this many, spread over the histories.
_KEPT_PATHS = 10_000
# Default numbers of paths: so many per history, or so many in all if that is more.
_FIRST_PATHS, _MOST_PATHS, _PATHS_PER_DRAW = (256, 2**14), (8192, 2**21), (32, 2**14)
# A response is never judged against less than this share of an error's size, or of a weight.
_LEAST_PEAK = 0.05
_MOST_APART = 64


class _Means(NamedTuple):
    """Arrays of (histories, shocks, horizons, series), cumulated but not scaled."""

    mean: np.ndarray
    variance: np.ndarray  # of each mean
    error: np.ndarray  # a draw of the means' joint error
    paths: int  # per history
    kept: np.ndarray  # single paths, along a second axis

    def pooled(self, more: "_Means") -> "_Means":
        share = more.paths / (self.paths + more.paths)
        mean = self.mean + share * (more.mean - self.mean)
        variance = (1 - share) ** 2 * self.variance + share**2 * more.variance
        error = self.error + share * (more.error - self.error)
        return _Means(mean, variance, error, self.paths + more.paths, self.kept)


@dataclass(frozen=True)
class _Experiment:
    """All shocks, after one set of histories."""

    estimate: Estimate
    impulses: Impulses
    sampling: Sampling
    histories: Histories
    held: int  # the regime that no path may leave, or -1
    regime: str
    intervention: Intervention | None = None

    def paths(self, default: tuple[int, int]) -> int:
        """Per history: the user's number, or else a default."""
        return self.sampling.paths or max(default[0], 2 * (default[1] // 2 // len(self.histories)))

    def total_paths(self, default: tuple[int, int]) -> int:
        return len(self.histories) * self.paths(default)

    @property
    def is_exact(self) -> bool:
        is_linear = self.held >= 0 or not weights_follow_values(
            self.estimate, bool(self.sampling.news)
        )
        return is_linear and self.intervention is None

    def process(self) -> Process:
        """The kernels' description of the model."""
        first, news = self.histories.first_regimes, bool(self.sampling.news)
        process = process_of(self.estimate, self.sampling.covariates, self.held, first, news)
        if self.intervention:
            return process._replace(policy=self.intervention.policy(self.estimate))
        return process

    def for_worker(self) -> "_Experiment":
        """The same, to be run on one thread of the executor."""
        return replace(self, sampling=replace(self.sampling, executor=None, workers=1))

    def shocks(self) -> tuple[np.ndarray, np.ndarray]:
        """Their positions, and their sizes after each history."""
        which, sizes = map(np.array, zip(*self.impulses.shocks, strict=True))
        if not self.sampling.data_shocks:
            return which, np.tile(sizes, (len(self.histories), 1))
        own = structural_shocks(self.estimate).to_numpy()[self.histories.rows]
        return which, sizes * own[:, which]

    def means(self, paths: int, report: Report, kept: int = 0, batch: int = 0) -> _Means:
        """From this many paths per history; by recursion, as far as there is one."""
        estimate, states, first = self.estimate, self.histories.states, self.histories.first_regimes
        dim, steps, scaling = estimate.layout.dim, self.impulses.horizon + 1, self.impulses.scaling
        process = self.process()
        first = first if self.held < 0 else np.full(len(states), self.held)
        certain = np.eye(estimate.spec.regimes)
        weights = (
            weights_at(estimate, states, self.sampling.covariates)
            if first is None
            else certain[first]
        )
        own, (which, sizes) = (
            shock_vectors(estimate, lags_of(estimate, states), weights),
            self.shocks(),
        )
        both = np.concatenate([own.columns.mT, own.rows], axis=-1)[:, :, which]
        vectors = both.swapaxes(1, 2).reshape(len(states), len(which), -1)
        impacts = sizes[:, None, :, None] * both[..., :dim]
        at_impact, is_by_regime = own.mean_of(impacts), impacts.shape[1] > 1
        shape = (len(states), len(which), steps, dim + estimate.spec.regimes)
        (mean, variance, error), singles = np.zeros((3, *shape)), np.zeros((0, 0, *shape[1:]))
        if simulated := min(paths, kept) if self.is_exact else paths:
            shocks = Shocks(sizes, vectors, scaling.cumulated.astype(np.int64))
            seed, workers = (self.sampling.seed + batch) % 2**63, self.sampling.workers
            sizing = (steps, simulated, kept)
            if (executor := self.sampling.executor) is not None:
                trial = Trial(self.for_worker().process, states, shocks, sizing, seed)
                found = spread_responses(trial, workers, executor, report)
            else:
                with np.errstate(over="ignore", invalid="ignore"):  # an explosion is refused below
                    found = responses(process, states, shocks, sizing, seed, workers, report)
            mean, variance, error, singles = found
        if self.is_exact:
            mean[..., dim:] = variance[..., dim:] = error[..., dim:] = singles[..., dim:] = 0.0
        if self.is_exact or (has_linear_dynamics(estimate) and not self.intervention):
            exact = exact_means(estimate, process, states, weights, impacts, at_impact, steps)
            mean[..., :dim] = scaling.cumulate(check_finite(exact))
            variance[..., :dim] = error[..., :dim] = 0.0
        elif (is_by_regime or np.any(estimate.quantities.skewness)) and not self.intervention:
            # Other shocks cancel within a mirrored pair, so their impact is exact already.
            mean[:, :, 0, :dim] = at_impact
            variance[:, :, 0] = error[:, :, 0] = 0.0
        return _Means(check_finite(mean), variance, error, simulated, scaling.cumulate(singles))

    def precise_means(
        self, excess: Callable[[_Means], float], report: Report, kept: int = 0
    ) -> _Means:
        """Add paths until the noise has no ``excess``, or the most have been spent."""
        most, batch = self.paths(_MOST_PATHS), 0
        found = self.means(self.paths(_FIRST_PATHS), report, kept)
        while found.paths < most and not self.is_exact and (factor := excess(found)) > 1:
            # The factor is itself noisy, so paths grow in steps.
            more = 64 * int(found.paths * np.clip(1.2 * factor - 1, 0.5, 3) / 64)
            batch += 1
            found = found.pooled(self.means(min(more, most - found.paths), report, 0, batch))
        report((most - found.paths) * len(self.histories))
        return found

    def factors(self, found: _Means) -> np.ndarray:
        return self.impulses.scaling.factors(found.mean, error_scales(self.estimate))

    def excess_in_responses(self, found: _Means) -> float:
        factors = self.factors(found)
        units = np.append(error_scales(self.estimate), np.ones(self.estimate.spec.regimes))
        least_peak = _LEAST_PEAK * units * np.median(abs(factors), axis=0)
        return noise.excess_in_responses(
            found.mean * factors, found.variance * factors**2, least_peak
        )

    def responses(self, path_bands: bool, report: Report) -> list[Response]:
        """One per shock and size."""
        kept = -(-_KEPT_PATHS // len(self.histories)) if path_bands else 0
        found = self.precise_means(self.excess_in_responses, report, kept)
        factors, excess = self.factors(found), self.excess_in_responses(found)
        mean, variance = found.mean * factors, (found.variance * factors**2).mean(axis=0)
        error = noise.error_of_average(mean, variance, self.histories.coverage)
        singles = found.kept * factors[:, None] if path_bands else found.kept
        titles = self.estimate.shock_titles
        return [
            Response(
                case=Case(self.estimate.shock_names[shock], size, self.regime),
                mean=mean[:, at].mean(axis=0),
                std_error=error[at],
                history_labels=self.histories.labels,
                by_history=mean[:, at],
                histories=noise.without_noise(Drawn(mean[:, at]), variance[at]),
                paths=Drawn(singles[:, :, at].reshape(-1, *mean.shape[2:])),
                path_count=found.paths,
                excess_noise=excess,
                title="each date's own " * self.sampling.data_shocks + titles[shock],
                unit=MULTIPLE if self.sampling.data_shocks else "s.d.",
                coverage=self.histories.coverage,
                history_errors=(found.error * factors)[:, at],
            )
            for at, (shock, size) in enumerate(self.impulses.shocks)
        ]

    def under(self, draw: Estimate) -> "_Experiment":
        """The same shocks after the same histories, with a draw's parameters."""
        histories = self.histories.under(draw, self.estimate, self.sampling.covariates)
        return replace(self, estimate=draw, histories=histories)

    def of_all_shocks(self) -> "_Experiment":
        """The same with the specification's shocks, which between them make the whole variance."""
        shocks = [(j, self.impulses.shocks[0][1]) for j in range(self.estimate.layout.dim)]
        impulses = replace(self.impulses, shocks=shocks)
        return replace(self, estimate=self.estimate.with_specified_shocks(), impulses=impulses)

    def apart(self) -> list["_Experiment"]:
        """One for each history."""
        limits.whole_number(
            "The number of histories to keep apart", len(self.histories), 1, _MOST_APART
        )
        held = "" if self.held < 0 else f"{self.estimate.regime_names[self.held]} "
        return [
            replace(self, histories=one, regime=f"{held}after {one.labels[0]}")
            for one in self.histories.apart()
        ]

    def mean_under(self, draw: Estimate, number: int) -> np.ndarray:
        """A draw's mean responses to the same shocks after the same histories, and their noise.

        Each draw has its own random numbers: shared ones would move the whole band.
        """
        experiment = self.under(draw)
        histories = experiment.histories
        found = experiment.means(self.paths(_PATHS_PER_DRAW), lambda _: None, batch=-1 - number)
        factors = experiment.factors(found)
        variance = found.variance * factors**2 / len(histories)
        return np.stack([found.mean * factors, variance, found.error * factors]).mean(axis=1)


def _means_under(experiments: list[_Experiment], draw: Estimate, number: int) -> np.ndarray:
    return np.hstack([each.mean_under(draw, number) for each in experiments])


def _experiments(
    estimate: Estimate,
    impulses: Impulses,
    sampling: Sampling,
    regimes: Sequence[Keys | None],
    kept: int = 0,
) -> list[_Experiment]:
    _check_size(estimate, impulses, sampling, len(regimes) * drawn_count(sampling), kept)
    experiments = [
        _Experiment(
            estimate,
            impulses,
            sampling,
            histories_of(estimate, sampling, regime),
            held_regime(estimate, sampling, regime),
            "all" if regime is None else _label_of(estimate, regime),
        )
        for regime in regimes
    ]
    if sampling.apart:
        experiments = [one for each in experiments for one in each.apart()]
    histories = sum(len(each.histories) for each in experiments)
    _check_size(estimate, impulses, sampling, histories, kept)
    return experiments


def _label_of(estimate: Estimate, regime: Keys) -> str:
    return "+".join(estimate.regime_names[m] for m in regime_positions(estimate, regime))


def _check_size(
    estimate: Estimate, impulses: Impulses, sampling: Sampling, histories: int, kept: int
) -> None:
    """``kept`` counts the responses that are held beside the histories' own."""
    dim, shocks = estimate.layout.dim, len(impulses.shocks)
    rows = 7 * histories + kept + 16 * sampling.workers
    cells = rows * shocks * (impulses.horizon + 1) * len(series_names(estimate))
    cells += (
        histories
        * dim
        * (4 * dim + estimate.layout.state_lags * (4 + shocks * estimate.spec.regimes))
    )
    limits.check_cells("The responses", cells, "Use fewer histories, shocks or horizons.")


def girf(
    estimate: Estimate,
    impulses: Impulses,
    sampling: Sampling,
    regime: Keys | None,
    *,
    path_bands: bool,
    levels: tuple[float, ...],
    draws: DeferredDraws,
    progress: Progress,
    intervention: Intervention | None = None,
) -> ImpulseResponses:
    """See ``Model.girf``. With an ``intervention``, all cases follow once more, under it."""
    regimes: Sequence[Keys | None] = range(estimate.spec.regimes) if is_each(regime) else [regime]
    draws = shock_draws(estimate, draws)
    kept = 3 * (_KEPT_PATHS + drawn_count(sampling)) * path_bands
    experiments = _experiments(estimate, impulses, sampling, regimes, kept)
    if intervention:
        experiments += [replace(each, intervention=intervention) for each in experiments]
    _check_size(estimate, impulses, sampling, 0, 8 * len(experiments) * draws.most)
    total = sum(each.total_paths(_MOST_PATHS) for each in experiments)
    with reporting(progress, "Paths", total) as advance:
        results = [case for each in experiments for case in each.responses(path_bands, advance)]
    series, scaling = series_names(estimate), impulses.scaling
    unit = "share" if estimate.layout.combination.averages else "probability"
    executor, title = sampling.executor, "Responses by draw"
    sent = experiments if executor is None else [each.for_worker() for each in experiments]
    if drawn := draws.of(partial(_means_under, sent), title, progress, sampling.workers, executor):
        means, variances, errors = np.moveaxis(drawn.values, 0, 2)
        for at, each in enumerate(results):
            # A median, since the noise of one wild draw says nothing of the others'.
            variance = drawn.with_values(variances[at]).median
            cleaned = noise.without_noise(drawn.with_values(means[at]), variance)
            results[at] = replace(each, redrawn=(Redrawn(cleaned, means[at], errors[at]),))
    return ImpulseResponses(results, series, levels, failed_in(drawn), scaling, sampling.news, unit)


def gfevd(
    estimate: Estimate,
    impulses: Impulses,
    sampling: Sampling,
    regime: Keys | None,
    weights: bool,
    levels: tuple[float, ...],
    draws: DeferredDraws,
    progress: Progress,
) -> VarianceDecomposition:
    """The mean over histories of each one's decomposition."""
    if any(size == 0 for _, size in impulses.shocks):
        raise input_error("`size` must not be zero.")
    if is_each(regime) or sampling.apart:
        raise InputError("A decomposition has one set of histories; ask for one regime at a time.")
    series = series_names(estimate) if checked_flag("weights", weights) else estimate.variables
    count, (experiment,) = len(series), _experiments(estimate, impulses, sampling, [regime])
    draws, is_partial = shock_draws(estimate, draws), len(impulses.shocks) < estimate.layout.dim
    if is_partial and (sampling.data_shocks or (estimate.spec.regimes > 1 and sampling.switching)):
        raise input_error(
            "Only some shocks are identified, and their share of the variance would depend on the"
            " others. It is known in one regime (`regime=` with `switching=False`), and without"
            " `data_shocks`."
        )
    _check_size(estimate, impulses, sampling, 0, 2 * draws.most)

    def shares_in(each: _Experiment, found: _Means) -> np.ndarray:
        whole = each.of_all_shocks().means(1, lambda _: None) if is_partial else found
        return _shares(found, whole, count)

    def excess(found: _Means) -> float:
        return noise.excess_in_shares(found.mean[..., :count], found.variance[..., :count])

    with reporting(progress, "Paths", experiment.total_paths(_MOST_PATHS)) as advance:
        found = experiment.precise_means(excess, advance)
    if (factor := excess(found)) > noise.TOLERATED_EXCESS:
        warnings.warn(too_few_paths("shares", found.paths, factor), InferenceWarning, stacklevel=3)

    def shares_under(draw: Estimate, number: int) -> np.ndarray:
        # A share is no mean: each history needs enough paths of its own, or noise would level it.
        paths, own = experiment.paths(_FIRST_PATHS), experiment.under(draw)
        return shares_in(own, own.means(paths, lambda _: None, 0, -1 - number))

    drawn = draws.of(shares_under, "Shares by draw", progress)
    shares, titles = shares_in(experiment, found), estimate.shock_titles
    return VarianceDecomposition(
        shares, series, estimate.shock_names, levels, failed_in(drawn), titles, drawn, sampling.news
    )


def _squares(found: _Means, count: int) -> np.ndarray:
    # The square of a noisy mean is too large by the noise's variance.
    squares = (found.mean**2 - np.nan_to_num(found.variance))[..., :count].cumsum(axis=2)
    return np.moveaxis(np.maximum(squares, 0.0), 1, -1)


def _shares(found: _Means, whole: _Means, count: int) -> np.ndarray:
    """(horizons, the first ``count`` series, shocks), as shares of the ``whole``'s sum."""
    squares, totals = _squares(found, count), _squares(whole, count).sum(axis=-1, keepdims=True)
    # A weight does not move at impact, nor after some histories: those have no decomposition.
    with np.errstate(invalid="ignore"):
        return np.nansum(squares / totals, axis=0) / (totals > 0).sum(axis=0)
