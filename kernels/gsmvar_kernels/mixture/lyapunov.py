"""The Lyapunov equation S = G S G' + Q of a companion matrix, by doubling.

Q is zero outside its first block row and column, so S is block Toeplitz. The ``forcing`` that
gives Q is its first block alone or, if ``general``, the Y of Q = E Y + Y' E', where E is the first
block column of the identity. Only a solve by block rows takes the general form.
Numbers in brackets are those of docs/methods/likelihood.md.
"""

import math

import numpy as np

from ..linalg import add_scaled, copy, fill, mirror, product, transpose_quads, whole_vectors
from ..machine.compiler import Kernel, inline, inner
from ..machine.lanes import LANES
from ..machine.memory import Mat, Struct, aligned, allocate, at, load, restride, store, stride
from ..roots.companion import (
    MOST_DOUBLINGS,
    block_height,
    companion,
    extend_upwards,
    measure,
    power_width,
    square,
)

# The next power has at most this norm, and enters the sum squared.
_NEGLIGIBLE = 1e-8
# Residuals relative to the solution: what doubling as one block leaves of a persistent VAR, and
# what a second solve by block rows can mend.
_ACCEPTED, _MENDABLE = 2e-13, 1e-9
# With more rounding in a power than this, going on by block rows is a waste.
_LARGEST_DRIFT = 1e-6


class Doubling(Struct):
    """The workspace for one size of equation."""

    dim: int
    size: int
    height: int  # see ``block_height``
    powers: Mat  # at first the block rows of 2 p successive powers, then a power and its square
    flipped: Mat  # a block row for V' of (9), then the power transposed, which begins with U'
    partners: Mat  # U' and V', signed, which multiply the first two block rows of ``flipped``
    carried: Mat  # the first rows of the power times the sum
    probe: Mat
    top: Mat  # the solution's first block row, summed over the passes
    residual: Mat


def build_doubling(dim: int, size: int) -> Doubling:
    """For ``dim`` variables, and ``size`` = ``dim`` times the lags."""
    span = 3 * size + LANES
    return Doubling(
        dim=dim,
        size=size,
        height=block_height(dim, size),
        powers=allocate(span + LANES, power_width(dim, size)),
        flipped=allocate(dim + whole_vectors(size), span),
        partners=allocate(2 * dim, span),
        carried=allocate(size + LANES, size),
        probe=allocate(2 * dim, dim),
        top=allocate(dim, size),
        residual=allocate(dim, size),
    )


def solution_shape(w: Doubling) -> tuple[int, int]:
    """The rows and columns that ``solve_lyapunov`` writes, with their padding."""
    kept = 1 + (MOST_DOUBLINGS + 1) * w.size + LANES if w.height == w.size else 0
    return w.dim + whole_vectors(w.size) + kept, power_width(w.dim, w.size) + LANES


@inline
def kept_powers(w: Doubling, solution: Mat) -> tuple[Mat, Mat]:
    """Where a solve at short lags leaves the number of its doublings, and their powers stacked."""
    count = at(solution, w.dim + whole_vectors(w.size), 0)
    return count, at(count, 1, 0)


@inner
def _add_forcing(out: Mat, forcing: Mat, dim: int, size: int, general: bool) -> None:
    """Add the first block row of Q."""
    for i in range(dim):
        for j in range(size if general else dim):
            out[i, j] += forcing[i, j]
        for j in range(dim if general else 0):
            out[i, j] += forcing[j, i]


@inner
def _factorise(w: Doubling, forcing: Mat, general: bool, columns: int, sign: float) -> int:
    """Complete the two factors of P Q P' from the power in ``flipped``; return their rank."""
    dim, power = w.dim, at(w.flipped, w.dim, 0)
    shape = (dim, w.size if general else dim, columns)
    product(w.flipped, w.flipped, forcing, 1, power, shape, False)
    rank = 2 * dim if general else dim
    for i in range(rank):
        source = at(power, i if i < dim else i - 2 * dim, 0)
        for j in range(0, columns, LANES):
            store(w.partners, i, j, sign * load(source, 0, j))
    return rank


@inner
def _complete(w: Doubling, series: Mat, rank: int) -> None:
    """A partial sum from its first block row, by (9). With rank 0 it is block Toeplitz."""
    dim, size, step = w.dim, w.size, stride(w.partners)
    for i in range(dim, size, dim):
        block, above = at(series, i, i), at(series, i - dim, i - dim)
        partners, shape = restride(at(w.partners, 0, i), 1), (dim, rank, size - i)
        product(block, above, partners, step, at(w.flipped, 0, i), shape, True)
    mirror(series, size)


@inner
def _start_by_blocks(w: Doubling, series: Mat, ar: Mat, forcing: Mat, general: bool) -> None:
    """Sum the first 2 p terms one by one, which is quicker than doubling up to them."""
    dim, size = w.dim, w.size
    identity = at(w.powers, 2 * size, 0)
    fill(at(w.powers, 0, size & -LANES), 0.0, 2 * size, power_width(dim, size) - (size & -LANES))
    fill(identity, 0.0, size, power_width(dim, size))
    for i in range(size):
        identity[i, i] = 1.0
    extend_upwards(w.powers, ar, dim, size, 2 * size)
    transpose_quads(at(w.flipped, dim, 0), w.powers, 3 * size, size if general else dim)
    for r in range(_factorise(w, forcing, general, 3 * size, 1.0)):
        # Each power's rows begin one block after those of the next higher.
        firsts, windows = restride(at(w.partners, r, dim), 1), restride(at(w.flipped, r, dim), dim)
        product(series, series, firsts, dim, windows, (dim, 2 * size // dim, size), r > 0)


@inner
def _double(w: Doubling, out: Mat, ar: Mat, forcing: Mat, general: bool, height: int) -> float:
    """Fill the first ``height`` rows of S by (7); return the last ``measure``."""
    dim, size, is_short, series = w.dim, w.size, w.height == w.size, at(out, w.dim, 0)
    flipped, shape = at(w.flipped, dim, 0), (height, size, size)
    count, power = kept_powers(w, out)
    if is_short:
        spare = at(power, size, 0)
        companion(power, ar, dim, size)
        fill(series, 0.0, size, size)
        _add_forcing(series, forcing, dim, size, False)
    else:
        power, spare = w.powers, at(w.powers, size, 0)
        _start_by_blocks(w, series, ar, forcing, general)
    for doubling in range(MOST_DOUBLINGS):
        norm = measure(power, ar, height, size, w.probe, _LARGEST_DRIFT)
        if not norm < math.inf:
            return norm
        transpose_quads(flipped, power, size, size)
        if height < size or not (is_short or doubling):
            _complete(w, series, _factorise(w, forcing, general, size, -1.0))
        product(w.carried, w.carried, power, 1, series, shape, False)
        product(series, series, w.carried, 1, flipped, shape, True)
        if is_short:
            count[0] = doubling + 1
        if norm < _NEGLIGIBLE:
            return norm
        square(spare, power, ar, height, size)
        power, spare = spare, at(spare, size, 0) if is_short else power
    return math.inf


@inner
def _residual(w: Doubling, out: Mat, ar: Mat, forcing: Mat, general: bool) -> float:
    """Fill ``out`` from ``top``, and ``residual`` as a general forcing; return its share."""
    dim, size, series, residual = w.dim, w.size, at(out, w.dim, 0), w.residual
    copy(series, w.top, dim, size)
    _complete(w, series, 0)
    product(out, out, ar, 1, series, (dim, size, size), False)
    transpose_quads(w.carried, out, dim, size)
    product(residual, residual, ar, 1, w.carried, (dim, size, dim), False)
    for i in range(dim):
        for j in range(dim, size):
            residual[i, j] = out[i, j - dim]
    _add_forcing(residual, forcing, dim, size, general)
    error = scale = 0.0
    for i in range(dim):
        for j in range(size):
            gap = residual[i, j] - series[i, j]
            residual[i, j] = 0.5 * gap if j < dim else gap
            error += gap * gap
            scale += series[i, j] * series[i, j]
    return math.sqrt(error / scale) if scale else 0.0


@inner
def _solve_and_mend(
    w: Doubling, out: Mat, ar: Mat, forcing: Mat, general: bool, height: int
) -> float:
    """Solve, and if need be solve again for the residual. Return what then remains of that.

    As in ``measure``, infinity means that G is unstable, and NaN that the powers have drifted.
    """
    dim, size, series = w.dim, w.size, at(out, w.dim, 0)
    fill(w.top, 0.0, dim, size)
    left_over, is_general, error = forcing, general, math.nan
    for _ in range(2):
        norm = _double(w, out, ar, left_over, is_general, height)
        if not norm < math.inf:
            return norm
        for i in range(dim):
            add_scaled(at(w.top, i, 0), at(w.top, i, 0), 1.0, at(series, i, 0), size)
        error = _residual(w, out, ar, forcing, general)
        if not error > _ACCEPTED or (height < size and error > _MENDABLE):
            break
        left_over, is_general = w.residual, True
    return error


@inner
def solve_lyapunov(w: Doubling, out: Mat, ar: Mat, forcing: Mat, general: bool) -> bool:
    """Fill ``out`` with [A_1 .. A_p] S and below that S; False if G is unstable.

    Rounding errors compound from one doubling by block rows to the next. So the solution is put
    into the equation, and what is left over is solved for again, if need be as one block.
    """
    dim, size, series = w.dim, w.size, at(out, w.dim, 0)
    if w.height == size:
        stable = _double(w, out, ar, forcing, general, size) < math.inf
        product(out, out, ar, 1, series, (dim, size, size), False)
        return stable
    error = _solve_and_mend(w, out, ar, forcing, general, w.height)
    if math.isnan(error) or _ACCEPTED < error < math.inf:
        error = _solve_and_mend(w, out, ar, forcing, general, size)
    return error != math.inf


class _Equation(Struct):
    doubling: Doubling
    ar: Mat
    cov: Mat
    solution: Mat


@Kernel
def _solve(equation: _Equation, _unused: int) -> float:
    w = equation.doubling
    return solve_lyapunov(w, equation.solution, equation.ar, equation.cov, False)


def stationary_covariance(ar: Mat, cov: Mat) -> Mat:
    """The covariance of (y[t], .., y[t-p+1]) for ``ar`` = [A_1 .. A_p], of shape (d, d p).

    Raises ``ValueError`` if the shapes do not fit or the VAR is unstable.
    """
    ar, cov = np.asarray(ar, float), np.asarray(cov, float)
    if ar.ndim != 2 or not ar.size or cov.shape != (len(ar),) * 2 or ar.shape[1] % len(ar):
        raise ValueError(f"ar must be (d, d p) and cov (d, d), not {ar.shape} and {cov.shape}")
    if not np.all(cov.diagonal() > 0):
        raise ValueError("cov must have a positive diagonal")
    dim, size = ar.shape
    scale = np.tile(np.sqrt(cov.diagonal()), size // dim)  # the stopping rule assumes like units
    doubling = build_doubling(dim, size)
    equation = _Equation(
        doubling=doubling,
        ar=aligned(ar * scale / scale[:dim, None]),
        cov=aligned(cov / np.outer(scale[:dim], scale[:dim])),
        solution=allocate(*solution_shape(doubling)),
    )
    if not _solve(equation):
        raise ValueError("the VAR is not stable")
    solution = equation.solution[dim : dim + size, :size]
    return 0.5 * (solution + solution.T) * np.outer(scale, scale)
