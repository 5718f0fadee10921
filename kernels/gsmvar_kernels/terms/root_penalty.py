"""The penalty on companion roots near the unit circle: (29) of docs/methods/likelihood.md."""

import math

from ..design import Term
from ..linalg import fill
from ..machine.compiler import Kernel, inner
from ..machine.memory import Mat, Struct, allocate, at
from ..problem import Problem
from ..roots.companion import root_work_shape, roots_below
from ..roots.groups import get, group_conditions
from ..roots.spectrum import all_roots
from ..slots import SlotMatrices


class RootPenalty(Struct):
    """``factor`` times the sum of squares of the moduli's excess over ``radius``."""

    values: SlotMatrices
    slopes: SlotMatrices
    regimes: int
    dim: int
    lags: int
    own_regressors: int
    radius: float
    factor: float
    ar: Mat
    roots: Mat
    excess: Mat
    root_slopes: Mat
    work: Mat


@inner
def _add_slopes(r: RootPenalty, m: int, root: int, of_modulus: float) -> None:
    """On the circle through the root, its condition's slopes are a multiple of its modulus's."""
    z = get(r.roots, 0, root)
    radius, shape = math.copysign(abs(z), z.real), (r.dim, r.lags)
    group_conditions(r.excess, r.root_slopes, r.ar, shape, r.roots, (root, 1, True), radius, r.work)
    factor = of_modulus * abs(radius + z) ** 2 / (4.0 * abs(z))
    for i in range(r.dim):
        row = at(r.slopes.ar, m * r.dim + i, r.own_regressors)
        for j in range(r.dim * r.lags):
            row[j] -= factor * r.root_slopes[i, j]


@Kernel
def penalise(r: RootPenalty, with_gradient: int) -> float:
    """Minus the penalty."""
    dim, size, penalty = r.dim, r.dim * r.lags, 0.0
    for m in range(r.regimes):
        fill(r.ar, 0.0, dim, size)
        for i in range(dim):
            for j in range(size):
                r.ar[i, j] = r.values.ar[m * dim + i, r.own_regressors + j]
        if roots_below(r.ar, dim, size, r.radius, r.work):
            continue
        all_roots(r.roots, r.ar, dim, size, r.work)
        for root in range(size):
            excess = abs(get(r.roots, 0, root)) - r.radius
            if excess > 0.0:
                penalty += r.factor * excess * excess
                if with_gradient:
                    _add_slopes(r, m, root, 2.0 * r.factor * excess)
    return -penalty


def root_penalty(radius: float, factor: float) -> Term:
    """The term, which has a kink wherever two roots meet."""

    def build(p: Problem) -> RootPenalty:
        dim, size = p.dim, p.lagged - p.own_regressors
        rows, columns = root_work_shape(dim, size)
        return RootPenalty(
            values=p.values,
            slopes=p.slopes,
            regimes=p.mixture.regimes,
            dim=dim,
            lags=size // dim,
            own_regressors=p.own_regressors,
            radius=radius,
            factor=factor,
            ar=allocate(dim, size),
            roots=allocate(1, 2 * size),
            excess=allocate(1, 1),
            root_slopes=allocate(dim, size),
            work=allocate(rows, max(columns, 6 * dim)),
        )

    return Term(penalise, build, has_kinks=True)
