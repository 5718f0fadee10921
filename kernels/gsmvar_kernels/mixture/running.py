"""The lags' distance as a running sum, and its derivatives in the autocovariances.

The sum starts afresh at an anchor: the first period of a stretch, and any period after a fall so
steep that the earlier terms' rounding would show. Numbers in brackets are those of
docs/methods/likelihood.md.
"""

from ..design import STRETCH
from ..linalg import copy, dot, fill, product, transpose_quads
from ..machine.compiler import inline, inner
from ..machine.lanes import LANES
from ..machine.memory import Mat, at, restride, stride
from ..problem import ERROR, IS_ANCHOR, PAST, Problem, past_whitener_of
from .scratch import ANCHOR_BATCH
from .shared_regressors import add_slopes

STEEPEST_FALL = 32.0


@inner
def _centre_lags(p: Problem, m: int, period: int, out: Mat) -> None:
    lags = at(p.design.by_period, period, p.dim)
    for start in range(0, p.lagged, p.dim):
        for i in range(p.dim):
            out[start + i] = lags[start + i] - p.means[m, i]


@inner
def _exact_distance(p: Problem, m: int, period: int) -> float:
    centred, whitener, result = p.running.centred, past_whitener_of(p, m), 0.0
    _centre_lags(p, m, period, centred)
    for i in range(p.lagged):
        whitened = dot(at(whitener, i, 0), centred, i + 1)
        result += whitened * whitened
    return result


@inner
def run_distances(p: Problem, m: int, first: int, distances: Mat) -> None:
    """Turn a stretch's squared backward residuals into the lags' distances, by (11)."""
    fill(at(distances, IS_ANCHOR, 0), 0.0, 1, min(STRETCH, p.mixture.width - first))
    distance = peak = 0.0
    for t in range(min(STRETCH, p.mixture.periods - first)):
        if t == 0 or not peak < STEEPEST_FALL * (distance + p.lagged):
            distance = peak = _exact_distance(p, m, first + t)
            distances[IS_ANCHOR, t] = 1.0
        change = distances[ERROR, t] - distances[PAST, t]
        distances[PAST, t] = max(distance, 0.0)
        peak = max(peak, distance + distances[ERROR, t])
        distance += change


@inner
def _fold(p: Problem, left: Mat, right: Mat, rank: int, columns: int) -> None:
    """Add the sums along the upper block diagonals of left' right, as in (17)."""
    out, step = p.adjoint.d_autocovariances, stride(left)
    for start in range(0, columns, p.dim):
        block, shape = restride(at(left, 0, start), 1), (p.dim, rank, columns - start)
        product(out, out, block, step, at(right, 0, start), shape, True)


@inner
def _times_precision(p: Problem, m: int, rows: Mat, count: int) -> None:
    """Multiply rows by the inverse covariance of the lags."""
    w, shape = p.running, (count, p.lagged, p.lagged)
    product(w.whitened, w.whitened, rows, 1, w.flipped_whitener, shape, False)
    product(rows, rows, w.whitened, 1, past_whitener_of(p, m), shape, False)


@inner
def _fold_anchors(p: Problem, m: int, count: int) -> None:
    """The anchors' terms of (16), of (24), and of the derivative in the mean."""
    w, d_mean = p.running, p.scratch.d_mean
    _times_precision(p, m, w.anchors, count)
    for k in range(count):
        for start in range(0, p.lagged, p.dim):
            for i in range(p.dim):
                weighted = w.anchor_weights[k] * w.anchors[k, start + i]
                w.weighted_anchors[k, start + i] = weighted
                d_mean[i] += weighted
    _fold(p, w.anchors, w.weighted_anchors, count, p.lagged)
    for k in range(count if p.has_shared else 0):
        regressors = at(p.shared.by_period, w.anchor_periods[k], 0)
        for lag in range(p.shared.lags):
            pulls = at(w.weighted_anchors, k, lag * p.dim)
            add_slopes(p.shared, p.slopes.shared, pulls, lag + 1, regressors, 1)


@inline
def begin_reverse(p: Problem, m: int) -> None:
    """Prepare for the first ``reverse_sums`` of a regime."""
    fill(p.adjoint.d_autocovariances, 0.0, p.dim, p.lagged + p.dim + LANES)
    transpose_quads(p.running.flipped_whitener, past_whitener_of(p, m), p.lagged, p.lagged)


@inner
def reverse_sums(p: Problem, m: int, first: int, distances: Mat, waiting: int) -> int:
    """Move a stretch's weights from the distances to the residuals and the anchors, by (15).

    Anchors are folded in batches. ``waiting`` counts those not folded yet, and is returned anew.
    """
    w, weights, later = p.running, p.scratch.weights, 0.0
    for t in range(min(STRETCH, p.mixture.periods - first) - 1, -1, -1):
        own = weights[PAST, t]
        weights[PAST, t] = -later
        weights[ERROR, t] += later
        later += own
        if distances[IS_ANCHOR, t]:
            if waiting == ANCHOR_BATCH:
                _fold_anchors(p, m, waiting)
                waiting = 0
            _centre_lags(p, m, first + t, at(w.anchors, waiting, 0))
            w.anchor_periods[waiting], w.anchor_weights[waiting], later = first + t, later, 0.0
            waiting += 1
    return waiting


@inner
def _through_backward(p: Problem, m: int, out: Mat) -> None:
    """X of (16), and the backward residuals' part of the derivative in the mean."""
    dim, lagged, s, backward = p.dim, p.lagged, p.scratch, at(p.backward, m * p.dim, 0)
    fill(out, 0.0, dim, lagged + dim)
    for k in range(dim):
        for start in range(0, lagged, dim):
            for i in range(dim):
                out[k, start + i] = s.cross[k, start + i] - s.sums[k] * p.means[m, i]
        for start in range(0, lagged + dim, dim):
            for i in range(dim):
                s.d_mean[i] += s.sums[k] * backward[k, start + i]
        for i in range(dim):
            s.scatter[k, i] *= 0.5
    _times_precision(p, m, out, dim)
    product(out, out, s.scatter, 1, backward, (dim, dim, lagged + dim), True)


@inner
def finish_reverse(p: Problem, m: int, waiting: int, past_count: float) -> None:
    """Complete (16), from the moments and the scatter of the backward residuals."""
    dim, columns, w = p.dim, p.lagged + p.dim, p.running
    _fold_anchors(p, m, waiting)
    backward, errors = at(p.backward, m * dim, 0), at(p.whitener, (2 * m + 1) * dim, 1)
    filters, pulls = w.factors, at(w.factors, 2 * dim, 0)
    _through_backward(p, m, pulls)
    copy(filters, backward, dim, columns)
    for k in range(dim):
        for lag in range(columns // dim):
            source = (lag - 1) * dim if lag else p.lagged  # the whitener has the observation last
            for i in range(dim):
                j, ramp = lag * dim + i, 0.5 * past_count * lag
                filters[dim + k, j] = errors[k, source + i]
                pulls[k, j] -= ramp * backward[k, j]
                pulls[dim + k, j] = ramp * errors[k, source + i]
    copy(at(w.factors, 4 * dim, 0), filters, 2 * dim, columns)
    _fold(p, filters, pulls, 4 * dim, columns)
