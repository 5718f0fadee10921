"""Starting points from weighted least squares by regime."""

from ..linalg import cholesky, copy, multiply, solve
from ..machine.compiler import inner
from ..machine.memory import Mat, Struct, allocate, at
from ..mixture.regimes import long_run_matrix
from ..slots import COVARIANCE
from .metric import Metric, project, regress

# How firmly a regime's mean is tied to the average of its periods, against the fit of its errors.
_MEAN_TIE = 0.3


class Starts(Struct):
    """The regressions of the last fit, whose AR matrices are in ``metric.moved``."""

    metric: Metric
    moments: Mat  # per regime, the covariance of the lags and the observation
    errors: Mat  # the covariance of the errors with those
    long_run: Mat
    pulled: Mat  # the observation's covariance times ``long_run`` transposed
    system: Mat
    vectors: Mat  # rows: the errors' mean, and the system's solution


def build_starts(metric: Metric) -> Starts:
    """Allocate the workspace of the regressions."""
    problem = metric.problem
    dim, columns = problem.dim, problem.lagged + problem.dim
    return Starts(
        metric=metric,
        moments=allocate(problem.mixture.regimes * columns, columns),
        errors=allocate(dim, columns),
        vectors=allocate(2, dim),
        **{name: allocate(dim, dim + 1) for name in ("long_run", "pulled", "system")},
    )


@inner
def fit_regimes(s: Starts, weights: Mat, chosen: int, prior: float) -> None:
    """Regress the regimes whose bits are set, with this share of the metric's prior.

    The others stay as they were evaluated last.
    """
    metric, p = s.metric, s.metric.problem
    dim, lagged, columns = p.dim, p.lagged, p.lagged + p.dim
    copy(metric.moved.flat, p.values.flat, 1, p.slot_count)
    for m in range(p.mixture.regimes):
        if chosen >> m & 1:
            moments, precision = at(s.moments, m * columns, 0), at(metric.precisions, m * lagged, 0)
            regress(metric, m, at(weights, m, 0), prior, 1.0)
            copy(moments, metric.moments, columns, columns)
            ar = at(metric.moved.ar, m * dim, 0)
            multiply(ar, at(moments, lagged, 0), precision, dim, lagged, lagged)


@inner
def _error_covariance(s: Starts, out: Mat, ar: Mat, moments: Mat) -> None:
    dim, lagged = s.metric.problem.dim, s.metric.problem.lagged
    multiply(s.errors, ar, moments, dim, lagged, lagged + dim)
    for i in range(dim):
        for j in range(lagged + dim):
            s.errors[i, j] = moments[lagged + i, j] - s.errors[i, j]
        for j in range(i + 1):
            value = s.errors[i, lagged + j]
            for k in range(lagged):
                value -= s.errors[i, k] * ar[j, k]
            out[i, j] = out[j, i] = value


@inner
def _place_mean(s: Starts, mean: Mat, cov: Mat, ar: Mat, centre: Mat, moments: Mat) -> None:
    """Put a regime's mean between its periods' average and the mean that the regression implies.

    The first spoils the fit of scattered periods, and the second can lie far from all data.
    ``cov`` grows by the errors' mean that is left.
    """
    dim, lagged = s.metric.problem.dim, s.metric.problem.lagged
    bias, solution, own = s.vectors, at(s.vectors, 1, 0), s.metric.problem.own_regressors
    long_run_matrix(s.metric.problem, s.long_run, ar, True)
    multiply(s.pulled, at(moments, lagged, lagged), s.long_run, dim, dim, dim)
    for i in range(dim):
        bias[i] = 0.0
        for k in range(own):
            bias[i] -= ar[i, k] * centre[k]
        for k in range(own, lagged):
            bias[i] += ar[i, k] * (centre[lagged + (k - own) % dim] - centre[k])
        for j in range(dim):
            s.system[i, j] = _MEAN_TIE * cov[i, j]
            for k in range(dim):
                s.system[i, j] += s.long_run[k, i] * s.pulled[k, j]
        s.system[i, dim] = bias[i]
    solve(s.system, solution, dim)
    for i in range(dim):
        mean[i], bias[i] = centre[lagged + i], 0.0
        for j in range(dim):
            mean[i] += s.pulled[i, j] * solution[j]
            bias[i] += _MEAN_TIE * cov[i, j] * solution[j]
    for i in range(dim):
        for j in range(dim):
            cov[i, j] += bias[i] * bias[j]


@inner
def _make_room(cov: Mat, dim: int, damping: float) -> None:
    """Larger variances and smaller covariances stay definite beside elements that are fixed."""
    factor = damping * damping
    for _ in range(3):
        factor *= factor
    for i in range(dim):
        for j in range(dim):
            cov[i, j] *= 1.0 / factor if i == j else factor


@inner
def propose(s: Starts, damping: float, chosen: int) -> None:
    """Set the parameters from the last fit, after damping the chosen regimes' roots once more."""
    metric, p = s.metric, s.metric.problem
    dim, lagged = p.dim, p.lagged
    for m in range(p.mixture.regimes):
        if not chosen >> m & 1:
            continue
        ar, factor = at(metric.moved.ar, m * dim, 0), at(metric.moved.cov, m * dim, 0)
        location, centre = at(metric.moved.location, m, 0), at(metric.centres, m, 0)
        moments = at(s.moments, m * (lagged + dim), 0)
        for i in range(dim):
            location[i], shrinkage = centre[lagged + i], 1.0
            for j in range(p.own_regressors):
                location[i] -= ar[i, j] * centre[j]
            for start in range(p.own_regressors, lagged, dim):
                shrinkage *= damping
                for j in range(start, start + dim):
                    ar[i, j] *= shrinkage
                    location[i] -= ar[i, j] * centre[j]
        _error_covariance(s, factor, ar, moments)
        if p.by_mean:
            _place_mean(s, location, factor, ar, centre, moments)
        for i in range(dim):
            factor[i, i] += 1e-4 * abs(factor[i, i]) + 1e-12
        if p.covariance_form == COVARIANCE:
            _make_room(factor, dim, damping)
        else:
            cholesky(factor, dim)
    for i in range(p.size):
        if metric.variances[i] == 0.0:
            p.params[i] = 0.0
    project(metric, p.params)
