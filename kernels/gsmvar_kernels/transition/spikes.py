"""What the admissibility rule asks about averaged regimes, at the point that was evaluated last.

Lanes are periods.
"""

from ..machine.compiler import inner
from ..machine.lanes import LANES, any_lane, larger, splat, total, where
from ..machine.memory import Mat, at, load, store
from ..problem import Problem

# Where one regime has this much of the weight, the average is that regime.
_ALONE = 1.0 - 1e-9
# With less than this, the other regimes' covariances would hide how narrow its own is.
_DOMINANT = 0.999


@inner
def dominated_periods(p: Problem, m: int) -> float:
    """How many show regime m's own covariance."""
    x, count = p.mixture, splat(0.0)
    for t in range(0, x.width, LANES):
        count += where(load(x.predicted, m, t) > _DOMINANT, load(x.active, 0, t), 0.0)
    return total(count)


@inner
def _fill_excess(p: Problem, t: int, least: float, excess: Mat) -> None:
    """The lower triangle of B B', less that share of the averaged covariances."""
    dim, x, impact = p.dim, p.mixture, at(excess, p.dim * p.dim, 0)
    for i in range(dim):
        for j in range(dim):
            element = splat(0.0)
            for m in range(x.regimes):
                element += load(x.predicted, m, t) * p.values.cov[m * dim + i, j]
            store(impact, i * dim + j, 0, element)
        for j in range(i + 1):
            element = splat(0.0)
            for m in range(x.regimes):
                element -= load(x.predicted, m, t) * (least * p.covariances[m * dim + i, j])
            for k in range(dim):
                element += load(impact, i * dim + k, 0) * load(impact, j * dim + k, 0)
            store(excess, i * dim + j, 0, element)


@inner
def _is_indefinite(matrix: Mat, dim: int, active: Mat) -> bool:
    for k in range(dim):
        pivot = load(matrix, k * dim + k, 0)
        if any_lane((pivot <= 0.0) & (load(active, 0, 0) > 0.0)):
            return True
        inverse = 1.0 / pivot
        for i in range(k + 1, dim):
            factor = inverse * load(matrix, i * dim + k, 0)
            for j in range(k + 1, i + 1):
                rest = load(matrix, i * dim + j, 0) - factor * load(matrix, j * dim + k, 0)
                store(matrix, i * dim + j, 0, rest)
    return False


@inner
def has_spike(p: Problem, least: float) -> bool:
    """Whether a period's covariance has, in some direction, less than this share of the regimes'
    averaged covariances. The likelihood has no bound where an averaged impact matrix is singular.
    """
    x = p.mixture
    if not (p.average and p.averaging.is_independent):
        return False
    for t in range(0, x.periods, LANES):
        highest = splat(0.0)
        for m in range(x.regimes):
            highest = larger(highest, load(x.predicted, m, t))
        if any_lane(highest < _ALONE):
            _fill_excess(p, t, least, p.averaging.squares)
            if _is_indefinite(p.averaging.squares, p.dim, at(x.active, 0, t)):
                return True
    return False
