"""Which parts of the admissibility rule an evaluated point breaks."""

from ..linalg import cholesky, dot
from ..machine.compiler import Kernel, inner
from ..machine.memory import Mat, Struct, at, call
from ..problem import Problem
from ..transition.spikes import dominated_periods, has_spike

# The ascent keeps df and roots inside their bounds, and raises LARGE_ROOT where it could not.
FEW_OBSERVATIONS, LOW_DF, NARROW_COVARIANCE, LARGE_ROOT, UNSTABLE_FILTER = 1, 2, 4, 8, 32
COLLAPSED, SINGULAR_IMPACT = 64, 128
# Of the linear VAR's covariance. A regime that gets this narrow fits its periods exactly.
_COLLAPSED_BELOW = 1e-13
_LENIENT_WEIGHT, _LENIENT_EIGENVALUE, _LENIENT_GROWTH = 0.88, 0.5, 0.2


class Criteria(Struct):
    """The admissibility rule's bounds, in the units of the problem's data."""

    problem: Problem
    least_weight: Mat  # per regime
    ample_weight: Mat  # from here on a regime may be narrower than ``least_eigenvalue``
    linear_covariance: Mat
    least_eigenvalue: float
    bounded_df: float  # below this, df rest on their bound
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
def _is_narrow(criteria: Criteria, m: int, lenient: int) -> bool:
    """With df on their bound, the bound sets the covariance, so the scale matrix is judged."""
    p, least = criteria.problem, criteria.least_eigenvalue
    if lenient:
        least *= _LENIENT_EIGENVALUE
    elif m >= p.gaussian and p.values.df[m] < criteria.bounded_df:
        least *= p.values.df[m] / (p.values.df[m] - 2.0)
    return not _is_wider(criteria, m, least)


@inner
def has_collapsed(criteria: Criteria, m: int) -> bool:
    """Whether regime m's covariance has shrunk to nothing in some direction."""
    return not _is_wider(criteria, m, _COLLAPSED_BELOW)


@Kernel
def violations(criteria: Criteria, lenient: int) -> float:
    """The sum of the flags that some regime raises at the point that was evaluated last.

    On its way to a maximum just inside the bounds an ascent often strays outside, so ``lenient``
    flags only what is far outside.
    """
    mixture, flags = criteria.problem.mixture, 0
    for m in range(mixture.regimes):
        weight = dot(at(mixture.predicted, m, 0), mixture.active, mixture.width)
        if lenient:
            filtered = dot(at(mixture.filtered, m, 0), mixture.active, mixture.width)
            weight = filtered / _LENIENT_WEIGHT
        if weight < criteria.least_weight[m]:
            flags |= FEW_OBSERVATIONS
        if criteria.problem.average:
            weight = dominated_periods(criteria.problem, m)
        if weight < criteria.ample_weight[m] and _is_narrow(criteria, m, lenient):
            flags |= NARROW_COVARIANCE
        if has_collapsed(criteria, m):
            flags |= COLLAPSED
    least = criteria.least_eigenvalue * (_LENIENT_EIGENVALUE if lenient else 1.0)
    flags |= SINGULAR_IMPACT if has_spike(criteria.problem, least) else 0
    if criteria.amplification:
        growth = call(criteria.amplification, mixture, 0)
        growth *= _LENIENT_GROWTH if lenient else 1.0
        flags |= UNSTABLE_FILTER if growth > criteria.largest_amplification else 0
    return flags
