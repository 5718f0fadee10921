"""Lyapunov equations and stability of companion matrices, both by repeated squaring."""

import numpy as np

from .linalg import fill, multiply, product
from .machine.compiler import Kernel, inline, inner
from .machine.lanes import LANES, splat, total
from .machine.memory import (
    Mat,
    Struct,
    aligned,
    allocate,
    at,
    load,
    padded,
    restride,
    stride,
)

# 2**48 terms reach every root that double precision tells from one.
_MOST_DOUBLINGS = 48
# The next power has at most this norm, and enters the sum squared.
_NEGLIGIBLE = 1e-8
_DIVERGED = 1e100


@inner
def companion(out: Mat, ar: Mat, dim: int, size: int, transposed: bool) -> None:
    """The companion matrix of ``ar`` = [A_1 .. A_p], or its transpose, with zero padding."""
    fill(out, 0.0, size, size)
    down, across = (1, stride(out)) if transposed else (stride(out), 1)
    for i in range(dim):
        for j in range(size):
            out[i * down + j * across] = ar[i, j]
    for i in range(dim, size):
        out[i * down + (i - dim) * across] = 1.0


@inner
def _squared_norm(matrix: Mat, size: int) -> float:
    sums = splat(0.0)
    for i in range(size):
        row = splat(0.0)
        for j in range(0, size, LANES):
            row += load(matrix, i, j) * load(matrix, i, j)
        sums += row
    return total(sums)


@inline
def _square_product(out: Mat, a: Mat, step: int, b: Mat, size: int, add: bool) -> None:
    product(out, out, a, step, b, (size, size, size), add)


@inner
def solve_lyapunov(solution: Mat, work: Mat, size: int) -> bool:
    """Replace Q by the S with S = G' S G + Q; False if G is unstable.

    Each step doubles the terms of the series. ``work`` is three squares, each padded with zeros
    to whole vectors both ways, and starts with G. Q's padding is zero too.
    """
    side = (size + LANES - 1) // LANES * LANES
    power, spare, half = work, at(work, side, 0), at(work, 2 * side, 0)
    for _ in range(_MOST_DOUBLINGS):
        norm = _squared_norm(power, size)
        if not norm < _DIVERGED:
            return False
        _square_product(half, solution, 1, power, size, False)
        if norm >= _NEGLIGIBLE:
            _square_product(spare, power, 1, power, size, False)
        _square_product(solution, restride(power, 1), stride(power), half, size, True)
        if norm < _NEGLIGIBLE:
            return True
        power, spare = spare, power
    return False


@inner
def roots_below(ar: Mat, dim: int, size: int, bound: float, work: Mat) -> bool:
    """Whether every companion root is smaller than ``bound``; ``work`` has 2 ``size`` rows."""
    power, spare = work, at(work, size, 0)
    companion(power, ar, dim, size, False)
    for i in range(size):
        for j in range(size):
            power[i, j] /= bound
    for _ in range(_MOST_DOUBLINGS):
        norm = _squared_norm(power, size)
        if not 1.0 <= norm < _DIVERGED:
            return norm < 1.0
        multiply(spare, power, power, size, size, size)
        power, spare = spare, power
    return False


class _Equation(Struct):
    dim: int
    size: int
    ar: Mat
    solution: Mat
    work: Mat


@Kernel
def _solve(equation: _Equation, _unused: int) -> float:
    companion(equation.work, equation.ar, equation.dim, equation.size, True)
    return solve_lyapunov(equation.solution, equation.work, equation.size)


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
    solution = allocate(size, size)
    solution[:dim, :dim] = cov / np.outer(scale[:dim], scale[:dim])
    ar = aligned(ar * scale / scale[:dim, None])
    work = allocate(3 * padded(size), size)
    if not _solve(_Equation(dim=dim, size=size, ar=ar, solution=solution, work=work)):
        raise ValueError("the VAR is not stable")
    return 0.5 * (solution[:, :size] + solution[:, :size].T) * np.outer(scale, scale)
