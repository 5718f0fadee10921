"""From derivatives in a regime's autocovariances to those in its AR matrices and covariance.

The multipliers of the Yule-Walker equations come from the Lyapunov equation of the VAR whose
matrices are transposed. At short lags, the powers of the forward solve serve instead. Numbers in
brackets are those of docs/methods/likelihood.md.
"""

from ..linalg import add_scaled, product, transpose_quads
from ..machine.compiler import inner
from ..machine.lanes import LANES
from ..machine.memory import Mat, Struct, allocate, at, restride, stride
from .lyapunov import Doubling, kept_powers, solution_shape, solve_lyapunov


class Adjoint(Struct):
    """The workspace for one size of equation."""

    doubling: Doubling
    d_autocovariances: Mat  # [Z_0 .. Z_p] of (17), which the caller fills
    transposed_ar: Mat  # [A_1' .. A_p']
    stacked: Mat  # R_0 .. R_p of (19), then the transposed multipliers of (20)
    forcing: Mat
    solution: Mat


def build_adjoint(doubling: Doubling) -> Adjoint:
    """It shares the workspace of the forward solve."""
    dim, size = doubling.dim, doubling.size
    return Adjoint(
        doubling=doubling,
        d_autocovariances=allocate(dim, size + dim + LANES),
        transposed_ar=allocate(dim, size),
        stacked=allocate(size + dim + LANES, dim),
        forcing=allocate(dim + LANES, size + dim + LANES),
        solution=allocate(*solution_shape(doubling)),
    )


@inner
def _form_equation(w: Adjoint, ar: Mat) -> None:
    """(19)."""
    dim, size, given = w.doubling.dim, w.doubling.size, w.d_autocovariances
    for start in range(0, size, dim):
        for i in range(dim):
            for j in range(dim):
                w.transposed_ar[i, start + j] = ar[j, start + i]
    for start in range(size, -1, -dim):
        block, later = at(w.stacked, start, 0), at(w.stacked, start + dim, 0)
        shape = (dim, size - start, dim)
        product(block, at(given, 0, start), w.transposed_ar, 1, later, shape, True)
    transpose_quads(w.forcing, w.stacked, size + dim, dim)
    for i in range(dim):
        for j in range(dim):
            w.forcing[i, j] -= 0.5 * given[i, j]


@inner
def through_lyapunov(w: Adjoint, ar: Mat, stationary: Mat, d_ar: Mat, d_cov: Mat) -> None:
    """Add to ``d_ar`` and ``d_cov`` by (20). ``stationary`` is as ``solve_lyapunov`` left it."""
    dim, size = w.doubling.dim, w.doubling.size
    _form_equation(w, ar)
    solve_lyapunov(w.doubling, w.solution, w.transposed_ar, w.forcing, True)
    first_column, multipliers = at(w.solution, dim, 0), w.stacked
    for i in range(dim):
        for j in range(i + 1):
            half = 0.25 * (first_column[i, j] + first_column[j, i])
            first_column[i, j] = first_column[j, i] = multipliers[i, j] = multipliers[j, i] = half
    for start in range(dim, size + 1, dim):
        block, later_ar = at(multipliers, start, 0), at(w.transposed_ar, 0, start - dim)
        shape = (dim, size + dim - start, dim)
        product(block, at(w.forcing, 0, start), later_ar, 1, first_column, shape, True)
    shape = (dim, size + dim, size)
    product(d_ar, d_ar, restride(multipliers, 1), stride(multipliers), stationary, shape, True)
    for i in range(dim):
        for j in range(dim):
            d_cov[i, j] += multipliers[i, j]


@inner
def through_powers(w: Doubling, d_stationary: Mat, stationary: Mat, d_ar: Mat, d_cov: Mat) -> None:
    """Add to ``d_ar`` and ``d_cov`` by (21). ``d_stationary`` is used up."""
    dim, size, (count, powers) = w.dim, w.size, kept_powers(w, stationary)
    series, shape = d_stationary, (size, size, size)
    for doubling in range(int(count[0])):
        power = at(powers, doubling * size, 0)
        product(w.carried, w.carried, series, 1, power, shape, False)
        product(series, series, restride(power, 1), stride(power), w.carried, shape, True)
    product(w.carried, w.carried, series, 1, stationary, (dim, size, size), False)
    for i in range(dim):
        add_scaled(at(d_ar, i, 0), at(d_ar, i, 0), 2.0, at(w.carried, i, 0), size)
        for j in range(dim):
            d_cov[i, j] += series[i, j]
