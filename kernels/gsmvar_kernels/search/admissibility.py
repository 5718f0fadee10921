"""Which parts of the admissibility rule an evaluated point breaks."""

from ..linalg import cholesky
from ..machine.compiler import Kernel, inner
from ..machine.lanes import LANES, splat, total
from ..machine.memory import Mat, Struct, call, load
from ..problem import Problem

# The ascent keeps df and roots inside their bounds, and raises LARGE_ROOT where it could not.
FEW_OBSERVATIONS, LOW_DF, NARROW_COVARIANCE, LARGE_ROOT, UNSTABLE_FILTER = 1, 2, 4, 8, 32
COLLAPSED = 64
# Of the linear VAR's covariance. A regime that gets this narrow fits its periods exactly.
_COLLAPSED_BELOW = 1e-13


class Criteria(Struct):
    """The rule's bounds, in the units of the problem's data."""

    problem: Problem
    least_weight: Mat  # per regime
    ample_weight: Mat  # from here on a regime may be narrower than ``least_eigenvalue``
    linear_covariance: Mat
    least_eigenvalue: float
    amplification: int  # the rule's kernel, or 0
    largest_amplification: float
    work: Mat


@inner
def _is_wider(criteria: Criteria, m: int, eigenvalue: float) -> bool:
    p = criteria.problem
    for i in range(p.dim):
        for j in range(p.dim):
            least = eigenvalue * criteria.linear_covariance[i, j]
            criteria.work[i, j] = p.covariances[m * p.dim + i, j] - least
    return cholesky(criteria.work, p.dim)


@inner
def has_collapsed(criteria: Criteria, m: int) -> bool:
    """Whether regime m's covariance has shrunk to nothing in some direction."""
    return not _is_wider(criteria, m, _COLLAPSED_BELOW)


@Kernel
def violations(criteria: Criteria, _unused: int) -> float:
    """The sum of the flags that some regime raises at the point that was evaluated last."""
    mixture, flags = criteria.problem.mixture, 0
    for m in range(mixture.regimes):
        weights = splat(0.0)
        for t in range(0, mixture.width, LANES):
            weights += load(mixture.predicted, m, t) * load(mixture.active, 0, t)
        weight = total(weights)
        if weight < criteria.least_weight[m]:
            flags |= FEW_OBSERVATIONS
        if weight < criteria.ample_weight[m]:
            flags |= 0 if _is_wider(criteria, m, criteria.least_eigenvalue) else NARROW_COVARIANCE
        if has_collapsed(criteria, m):
            flags |= COLLAPSED
    if criteria.amplification:
        growth = call(criteria.amplification, mixture, 0)
        flags |= UNSTABLE_FILTER if growth > criteria.largest_amplification else 0
    return flags
