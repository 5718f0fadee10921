"""Rank-normalised R-hat and effective draws, after Vehtari and others (2021).

Draws are arrays of (parameters, chains, draws).
"""

from typing import NamedTuple

import numpy as np
from scipy import fft, special

LARGEST_R_HAT, LEAST_EFFECTIVE = 1.01, 400
_CELLS = 2**18  # are worked on at a time, so that they stay in the cache


class Convergence(NamedTuple):
    """The diagnostics, by parameter."""

    r_hat: np.ndarray
    ess_bulk: np.ndarray
    ess_tail: np.ndarray

    @property
    def is_reached(self) -> bool:
        """Whether the chains agree, with enough effective draws in the bulk and in the tails."""
        enough = np.minimum(self.ess_bulk, self.ess_tail) >= LEAST_EFFECTIVE
        return bool(np.all(self.r_hat <= LARGEST_R_HAT) and enough.all())


def convergence_of(draws: np.ndarray) -> Convergence:
    """Diagnose every parameter."""
    parts = np.array_split(draws, min(-(-draws.size // _CELLS), len(draws)))
    with np.errstate(divide="ignore", invalid="ignore"):  # a chain may never have moved
        return Convergence(*map(np.concatenate, zip(*map(_diagnosed, parts), strict=True)))


def _diagnosed(draws: np.ndarray) -> Convergence:
    draws = np.ascontiguousarray(draws)
    ends, halves = np.quantile(draws, [0.05, 0.95], axis=(1, 2), keepdims=True), _split(draws)
    bulk = _normal_scores(halves)
    folded = _normal_scores(abs(halves - np.median(halves, axis=(1, 2), keepdims=True)))
    tails = [effective_draws(1.0 * (halves <= end)) for end in ends]
    r_hat = np.maximum(_r_hat(bulk), _r_hat(folded))
    return Convergence(r_hat, effective_draws(bulk), np.minimum(*tails))


def _split(draws: np.ndarray) -> np.ndarray:
    half = draws.shape[2] // 2
    return np.concatenate([draws[..., :half], draws[..., -half:]], axis=1)


def _normal_scores(draws: np.ndarray) -> np.ndarray:
    """Tied draws, as where a chain stayed, share their mean rank."""
    rows = draws.reshape(len(draws), -1)
    order, count = rows.argsort(axis=1), rows.shape[1]
    rises = np.diff(np.take_along_axis(rows, order, 1), prepend=-np.inf, append=np.inf) > 0
    firsts = np.maximum.accumulate(np.arange(count) * rises[:, :-1], axis=1)
    lasts = count - 1 - np.maximum.accumulate(np.arange(count) * rises[:, :0:-1], axis=1)[:, ::-1]
    table = special.ndtri((np.arange(2 * count - 1) / 2 + 5 / 8) / (count + 1 / 4))
    scores = np.empty(rows.shape)
    np.put_along_axis(scores, order, table[firsts + lasts], 1)
    return scores.reshape(draws.shape)


def _r_hat(draws: np.ndarray) -> np.ndarray:
    within, between = draws.var(axis=2, ddof=1).mean(axis=1), draws.mean(axis=2).var(axis=1, ddof=1)
    return np.sqrt(1 - 1 / draws.shape[2] + between / within)


def effective_draws(draws: np.ndarray) -> np.ndarray:
    """The effective draws of a mean, by Geyer's initial monotone sequence."""
    _, chains, count = draws.shape
    means, length = draws.mean(axis=2, keepdims=True), fft.next_fast_len(2 * count, real=True)
    spectra = fft.rfft(draws - means, length)
    powers = (spectra.real**2 + spectra.imag**2).mean(axis=1)
    covariances = fft.irfft(powers, length)[:, :count] / count
    variance = covariances[:, :1] + (means.var(axis=1, ddof=1) if chains > 1 else 0.0)
    correlations = 1 - (covariances[:, :1] * count / (count - 1) - covariances) / variance
    correlations[:, 0] = 1.0
    pairs = correlations[:, : max((count - 1) // 2, 1) * 2].reshape(len(draws), -1, 2)
    sums = pairs.sum(axis=2)
    is_kept = np.cumprod(sums[:, :-1] > 0, axis=1)
    # Of the pair that ends the sequence, a positive first term still counts.
    last = pairs[np.arange(len(pairs)), is_kept.sum(axis=1)]
    extra = np.where(last.sum(axis=1) >= 0, last[:, 0], np.maximum(last[:, 0], 0.0))
    time = 2 * (np.minimum.accumulate(sums, axis=1)[:, :-1] * is_kept).sum(axis=1) - 1 + extra
    found = chains * count / np.maximum(time, 1 / np.log10(chains * count))
    return np.where(variance[:, 0] > 0, found, chains * count)
