"""Memory that serves one regime at a time. Brackets cite docs/methods/likelihood.md."""

import numpy as np

from ..design import STRETCH
from ..machine.lanes import LANES
from ..machine.memory import Ints, Mat, Struct, allocate

ROW_BATCH = 8  # rows whose moments are taken together
ANCHOR_BATCH = 12  # anchors that are folded together


class Scratch(Struct):
    """For a regime's densities and its gradient."""

    long_run: Mat  # I - A_1 - .. - A_p, and a right side
    half_product: Mat  # two of three factors
    exponents: Mat  # of a stretch whose logarithms are being taken
    weights: Mat  # (12) for one stretch, in the rows PAST and ERROR
    scaled: Mat  # a batch of rows times their weights
    sums: Mat  # of the weighted, whitened data
    cross: Mat  # of those times the observation and the lags
    flipped: Mat  # the whitener, transposed
    scatter: Mat  # the weighted sums of products of the whitened data
    d_intercept: Mat
    d_mean: Mat
    d_cov: Mat
    d_stationary: Mat  # in the lags' covariance


def build_scratch(dim: int, lagged: int, rows: int) -> Scratch:
    """``rows`` counts a regime's whitened rows."""
    side = lagged + dim
    return Scratch(
        long_run=allocate(dim, dim + 1),
        half_product=allocate(rows, side),
        exponents=allocate(1, STRETCH),
        weights=allocate(2, STRETCH),
        scaled=allocate(ROW_BATCH, STRETCH),
        sums=allocate(1, rows + LANES),
        cross=allocate(rows, side + LANES),
        flipped=allocate(side + LANES, rows),
        scatter=allocate(rows, rows + LANES),
        d_intercept=allocate(1, dim),
        d_mean=allocate(1, dim),
        d_cov=allocate(dim, dim),
        d_stationary=allocate(rows, rows),
    )


class Running(Struct):
    """For the running sum of the lags' distance, and its derivatives."""

    centred: Mat  # one period's lags less their mean
    flipped_whitener: Mat  # K'
    whitened: Mat  # rows times K'
    anchors: Mat  # a batch of centred lags, later times their inverse covariance
    anchor_periods: Ints
    anchor_weights: Mat
    weighted_anchors: Mat
    factors: Mat  # B, F, X, Y of (16), and B and F again


def build_running(dim: int, lagged: int) -> Running:
    """``lagged`` is the length of the lags' vector."""
    width = lagged + dim + LANES
    return Running(
        centred=allocate(1, lagged),
        flipped_whitener=allocate(lagged + LANES, lagged),
        whitened=allocate(max(ANCHOR_BATCH, dim), lagged),
        anchors=allocate(ANCHOR_BATCH, lagged),
        anchor_periods=np.zeros(ANCHOR_BATCH, np.int64),
        anchor_weights=allocate(1, ANCHOR_BATCH),
        weighted_anchors=allocate(ANCHOR_BATCH, width),
        factors=allocate(6 * dim, width),
    )
