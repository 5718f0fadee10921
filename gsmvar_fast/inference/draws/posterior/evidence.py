"""The marginal likelihood, by bridge sampling (Meng and Wong 1996)."""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from gsmvar_fast.jobs.blas import single_threaded_blas
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.terms.shrinkage import log_prior_of, shrinkage_in

from .convergence import effective_draws
from .density import Density
from .sampling import Chains

_PROBE = 1e-5
_LEAST_PROPOSALS = 4000
_ITERATIONS, _TOLERANCE = 1000, 1e-8
# The error's formula needs the proposal and the posterior to share some draws.
_LARGEST_ERROR = 0.5
# Draws from the prior that tell how much of it is stable: at a time, at most, and the hits wanted.
_PRIOR_DRAWS, _MOST_PRIOR_DRAWS, _ENOUGH_STABLE = 500, 20_000, 1000


class Evidence(NamedTuple):
    """A log marginal likelihood and its Monte Carlo error; or NaN, and the ``reason`` why."""

    value: float = math.nan
    error: float = math.nan
    reason: str = ""


def lacks_constant(estimate: Estimate) -> str:
    """Why the prior's normalising constant is unknown, if it is."""
    layout = estimate.layout
    if layout.identification.is_statistical:
        return "the prior of statistically identified shocks has no known constant"
    if layout.fixes(layout.slots.cov):
        return "the prior of a partly fixed covariance has no known constant"
    if not all(term.shrinks for term in estimate.terms):
        return "a penalty leaves the prior without a known constant"
    return ""


@single_threaded_blas
def evidence_of(chains: Chains) -> Evidence:
    """Bridge within one labelling, from a normal proposal that half of the draws have shaped."""
    estimate = chains.estimate
    if reason := lacks_constant(estimate):
        return Evidence(reason=reason)
    if not chains.convergence.is_reached:
        return Evidence(reason="the chains have not converged")
    density, rng = Density(estimate), np.random.default_rng([chains.seed, 1])
    value, error = _bridged(*_log_ratios(chains, density, rng))
    if not error < _LARGEST_ERROR:
        return Evidence(reason="the posterior is too far from normal for so few draws")
    share, variance = _stable_share(estimate, rng)
    if not share:
        return Evidence(reason="next to none of the prior is stable, so its constant is unknown")
    value += log_constant(density, chains.points[0, -1], chains.gaps[0, -1])
    return Evidence(value + math.log(len(chains.orders) / share), math.sqrt(error**2 + variance))


def log_constant(density: Density, point: np.ndarray, gap: int) -> float:
    """What the likelihood times the prior, as a density of points, exceeds the sampler's by."""
    layout = density.estimate.layout
    moved = [
        [density.params_of(point + sign * move, gap) for move in _PROBE * np.eye(density.size)]
        for sign in (1, -1)
    ]
    slopes = np.subtract(moved[0], moved[1])[:, ~np.isin(layout.names, layout.rule.steps)] / (
        2 * _PROBE
    )
    drawn = density.estimate.with_params(density.params_of(point, gap))
    log_prior = log_prior_of(drawn)
    if layout.rule.steps:  # each gap has the same probability, whatever its width
        shrinkage = shrinkage_in(drawn)
        assert shrinkage is not None
        log_prior -= shrinkage.log_density_of_rule(layout, drawn.vector) + math.log(
            len(density.gaps)
        )
    return drawn.loglik + log_prior + np.linalg.slogdet(slopes)[1] - density.value(point, gap)


def _log_ratios(
    chains: Chains, density: Density, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """The posterior over the proposal: at the later draws, by chain, and at the proposal's own."""
    half, size = chains.points.shape[1] // 2, density.size
    (early, later), (early_gaps, gaps) = (
        [part.reshape(-1, *each.shape[2:]) for part in (each[:, :half], each[:, half:])]
        for each in (chains.points, chains.gaps)
    )
    metric = chains.metric.adapted(early, density.at_each(early, early_gaps)[1], early_gaps)
    chances = (
        np.bincount(early_gaps, minlength=len(density.gaps)) / len(early) + metric.chances
    ) / 2

    def log_proposal(positions: np.ndarray, own: np.ndarray) -> np.ndarray:
        normal = -0.5 * ((positions**2).sum(axis=1) + size * math.log(2 * math.pi))
        return normal + np.log(chances[own]) - metric.log_volumes[own]

    drawn = density.at_each(later, gaps)[0] - log_proposal(metric.positions(later, gaps), gaps)
    count = max(2 * len(later), _LEAST_PROPOSALS)
    positions, gaps = rng.standard_normal((count, size)), rng.choice(len(chances), count, p=chances)
    proposed = -log_proposal(positions, gaps)
    for at, (position, gap) in enumerate(zip(positions, gaps, strict=True)):
        proposed[at] += density.value(metric.point(position, gap), gap)
        if len(chains.orders) > 1 and density.best_order(chains.orders):
            proposed[at] = -np.inf
    return drawn.reshape(len(chains.points), -1), proposed


def _bridged(drawn: np.ndarray, proposed: np.ndarray) -> tuple[float, float]:
    """The log constant by the optimal bridge, with Frühwirth-Schnatter's (2004) error."""
    if not np.isfinite(proposed).any():
        return math.nan, math.nan
    worth = min(effective_draws(drawn[None])[0], drawn.size)
    odds, value = math.log(worth / len(proposed)), float(np.median(drawn))
    for _ in range(_ITERATIONS):
        above = special.log_expit(proposed - value + odds)
        below = special.log_expit(value - odds - drawn)
        change = special.logsumexp(above) - special.logsumexp(below) + math.log(drawn.size / worth)
        value += change
        if abs(change) < _TOLERANCE:
            break
    above, below = np.exp(above - above.max()), np.exp(below - below.max())
    variance = above.var() / above.mean() ** 2 / len(above)
    variance += below.var() / below.mean() ** 2 / effective_draws(below[None])[0]
    return value, math.sqrt(variance)


def _stable_share(estimate: Estimate, rng: np.random.Generator) -> tuple[float, float]:
    """The share of the uncut prior that is stable, and the variance of its logarithm."""
    layout, shrinkage, is_stable = estimate.layout, shrinkage_in(estimate), np.zeros(0, bool)
    bounded = list(layout.slots.ar) if layout.rule.needs_stable_regimes else []
    recursion = layout.rule_search.recursion_slots(layout.slots.rule)
    bounded += [] if recursion is None else [recursion]
    if not bounded or shrinkage is None:
        return 1.0, 0.0
    while is_stable.sum() < _ENOUGH_STABLE and len(is_stable) < _MOST_PRIOR_DRAWS:
        flats = shrinkage.drawn_dynamics(layout, _PRIOR_DRAWS, rng)
        for slots in bounded:
            flats = flats[_largest_roots(flats[:, slots]) < 1]
        is_stable = np.append(is_stable, np.arange(_PRIOR_DRAWS) < len(flats))
    return is_stable.mean(), (1 - is_stable.mean()) / max(is_stable.sum(), 1)


def _largest_roots(matrices: np.ndarray) -> np.ndarray:
    count, dim, width = matrices.shape
    companions = np.tile(np.eye(width, k=-dim), (count, 1, 1))
    companions[:, :dim] = matrices
    return abs(np.linalg.eigvals(companions)).max(axis=1)
