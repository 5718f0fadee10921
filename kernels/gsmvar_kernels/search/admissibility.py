"""Which parts of the admissibility rule an evaluated point breaks."""

from ..linalg import cholesky
from ..lyapunov import roots_below
from ..machine.compiler import Kernel
from ..machine.lanes import LANES, splat, total
from ..machine.memory import Mat, Struct, at, call, load
from ..problem import Problem

FEW_OBSERVATIONS, LOW_DF, NARROW_COVARIANCE, LARGE_ROOT, UNSTABLE_FILTER = 1, 2, 4, 8, 32


class Criteria(Struct):
    """The rule's bounds, in the units of the problem's data."""

    problem: Problem
    least_weight: Mat  # per regime
    least_df: float
    least_covariance: Mat
    largest_root: float
    amplification: int  # the rule's kernel, or 0
    largest_amplification: float


@Kernel
def violations(criteria: Criteria, _unused: int) -> float:
    """The sum of the flags that some regime raises at the point that was evaluated last."""
    p, flags = criteria.problem, 0
    dim, mixture = p.dim, p.mixture
    for m in range(mixture.regimes):
        weight = splat(0.0)
        for t in range(0, mixture.width, LANES):
            weight += load(mixture.predicted, m, t) * load(mixture.active, 0, t)
        if total(weight) < criteria.least_weight[m]:
            flags |= FEW_OBSERVATIONS
        if m >= p.gaussian and p.values.df[m] <= criteria.least_df:
            flags |= LOW_DF
        for i in range(dim):
            for j in range(dim):
                p.work[i, j] = p.covariances[m * dim + i, j] - criteria.least_covariance[i, j]
        if not cholesky(p.work, dim):
            flags |= NARROW_COVARIANCE
        ar = at(p.values.ar, m * dim, 0)
        if not roots_below(ar, dim, p.lagged, criteria.largest_root, p.work):
            flags |= LARGE_ROOT
    if criteria.amplification:
        growth = call(criteria.amplification, mixture, 0)
        flags |= UNSTABLE_FILTER if growth > criteria.largest_amplification else 0
    return flags
