"""What the admissibility rule asks about averaged regimes, at the point that was evaluated last."""

from ..linalg import cholesky
from ..machine.compiler import inner
from ..machine.memory import Mat, at
from ..problem import Problem

# Where one regime has this much of the weight, the average is that regime.
_ALONE = 1.0 - 1e-9
# With less than this, the other regimes' covariances would hide how narrow its own is.
DOMINANT = 0.999


@inner
def dominated_periods(p: Problem, m: int) -> float:
    """How many show regime m's own covariance."""
    count = 0.0
    for t in range(p.mixture.periods):
        count += p.mixture.active[t] * (p.mixture.predicted[m, t] > DOMINANT)
    return count


@inner
def _is_narrow(p: Problem, t: int, least: float, work: Mat) -> bool:
    dim, weights, impact = p.dim, at(p.mixture.predicted, 0, t), at(work, p.dim, 0)
    for i in range(dim):
        for j in range(dim):
            impact[i, j] = work[i, j] = 0.0
    for m in range(p.mixture.regimes):
        if weights[m, 0] > _ALONE:
            return False
        for i in range(dim):
            for j in range(dim):
                impact[i, j] += weights[m, 0] * p.values.cov[m * dim + i, j]
                work[i, j] -= least * weights[m, 0] * p.covariances[m * dim + i, j]
    for i in range(dim):
        for j in range(i + 1):
            for k in range(dim):
                work[i, j] += impact[i, k] * impact[j, k]
    return not cholesky(work, dim)


@inner
def has_spike(p: Problem, least: float) -> bool:
    """Whether a period's covariance has, in some direction, less than this share of the regimes'
    averaged covariances. The likelihood has no bound where an averaged impact matrix is singular.
    """
    if not (p.average and p.averaging.is_independent):
        return False
    for t in range(p.mixture.periods):
        if p.mixture.active[t] and _is_narrow(p, t, least, p.averaging.squares):
            return True
    return False
