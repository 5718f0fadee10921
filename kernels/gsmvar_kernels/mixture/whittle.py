"""Whittle's recursion: the whitened backward regressions of every order, from autocovariances.

Numbers in brackets are those of docs/methods/likelihood.md.
"""

from ..linalg import copy, fill, product, transpose, whiten
from ..machine.compiler import inline, inner
from ..machine.lanes import LANES
from ..machine.memory import Mat, Struct, allocate, at


class Lattice(Struct):
    """The workspace for one size of regime."""

    dim: int
    size: int
    filters: Mat  # [F 0] above [0 B], for one order and for the next
    covariance: Mat  # of the forward residual with the next older value
    correlation: Mat  # the partial autocorrelation
    flipped: Mat  # a transposed block
    rotation: Mat  # takes ``filters`` to one filter of the next order
    whitener: Mat


def build_lattice(dim: int, size: int) -> Lattice:
    """For ``dim`` variables, and ``size`` = ``dim`` times the lags."""
    blocks = ("covariance", "correlation", "flipped", "whitener")
    return Lattice(
        dim=dim,
        size=size,
        filters=allocate(4 * dim, size + 2 * dim + LANES),
        rotation=allocate(dim, 2 * dim + LANES),
        **{name: allocate(dim, dim) for name in blocks},
    )


@inner
def _rotate(w: Lattice, correlation: Mat, flipped: Mat, own: int) -> float:
    """Fill ``rotation`` for the filter whose rows begin at ``own``; return log det (I - r r')."""
    dim, whitener = w.dim, w.whitener
    product(whitener, whitener, correlation, 1, flipped, (dim, dim, dim), False)
    for i in range(dim):
        for j in range(dim):
            whitener[i, j] = (1.0 if i == j else 0.0) - whitener[i, j]
    log_determinant = whiten(whitener, dim)
    other = at(w.rotation, 0, dim - own)
    product(other, other, whitener, 1, correlation, (dim, dim, dim), False)
    for i in range(dim):
        for j in range(dim):
            other[i, j] = -other[i, j]
            w.rotation[i, own + j] = whitener[i, j]
    return log_determinant


@inline
def _correlate(w: Lattice, filters: Mat, column: Mat, known: int) -> None:
    """The partial autocorrelation, and its transpose in ``flipped``."""
    dim = w.dim
    product(w.covariance, w.covariance, filters, 1, column, (dim, known, dim), False)
    transpose(w.flipped, at(filters, dim, known), dim, dim)
    product(w.correlation, w.correlation, w.covariance, 1, w.flipped, (dim, dim, dim), False)
    transpose(w.flipped, w.correlation, dim, dim)


@inner
def whittle(w: Lattice, stationary: Mat, past_whitener: Mat, backward: Mat) -> float:
    """Fill K and B by (10); return the log-determinant of the lags' covariance, or NaN.

    ``stationary`` is as ``solve_lyapunov`` left it. K's upper triangle must be zero already.
    """
    dim, size = w.dim, w.size
    filters, following = w.filters, at(w.filters, 2 * dim, 0)
    fill(filters, 0.0, 4 * dim, size + 2 * dim + LANES)
    copy(filters, at(stationary, dim, 0), dim, dim)
    of_residual, result = whiten(filters, dim), 0.0
    copy(at(filters, dim, dim), filters, dim, dim)
    for known in range(dim, size + 1, dim):
        copy(at(past_whitener, known - dim, 0), at(filters, dim, dim), dim, known)
        result += of_residual
        _correlate(w, filters, at(stationary, 0, known - dim), known)
        shape = (dim, 2 * dim, known + dim)
        if known < size:
            _rotate(w, w.correlation, w.flipped, 0)
            product(following, following, w.rotation, 1, filters, shape, False)
        of_residual += _rotate(w, w.flipped, w.correlation, dim)
        product(at(following, dim, dim), following, w.rotation, 1, filters, shape, False)
        filters, following = following, filters
    copy(backward, at(filters, dim, dim), dim, size + dim)
    return result + 0.0 * of_residual  # NaN unless the last order is positive definite too
