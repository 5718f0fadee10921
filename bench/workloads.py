"""The work that is timed on both sides, and the check that both compute the same numbers."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import peer
from numpy.testing import assert_allclose
from timing import cpu_seconds, naive, naive_stvar

import gsmvar_fast as gf

_GRADIENTS, _HORIZON = 100, 30


class Timed(NamedTuple):
    """Our work, and how many units it holds."""

    work: Callable[[], object]
    units: int


def _batch(model: gf.Model) -> Timed:
    like, params = model.spec.likelihood(model.data), model.params.to_numpy()
    shape = (100_000 // len(params), len(params))
    rows = params * (1 + 1e-5 * np.random.default_rng(0).standard_normal(shape))
    assert np.isfinite(like.batch(rows)).all(), "rows outside the space would return early"
    return Timed(lambda: like.batch(rows, workers=1), len(rows))


def _peer_loglik(model: gf.Model) -> float:
    count = 200 if model.spec.lags < 12 else 5
    result = peer.run(model, "loglik", 7, count=count)
    # Under the independent laws, sstvars takes one regime's impact matrix above a weight of 0.999.
    gap = 0.01 if getattr(model.spec, "errors", "").startswith("independent") else 1e-8
    ours = model.spec.likelihood(model.data).batch([model.params])
    assert_allclose(ours, result.values[0], atol=gap, rtol=0)
    return result.seconds.min() / count


def _gradient(model: gf.Model) -> Timed:
    like, params = model.spec.likelihood(model.data), model.params.to_numpy()
    return Timed(lambda: [like.value_and_gradient(params) for _ in range(_GRADIENTS)], _GRADIENTS)


def _peer_gradient(model: gf.Model) -> float:
    beside = model.spec.fix(0.99 * model.params, model.data)  # at the maximum both would be zero
    result = peer.run(beside, "gradient", 5)
    assert_allclose(beside.gradient, result.values[0], rtol=1e-4, atol=1e-4)
    return result.seconds.min()


def _std_errors(model: gf.Model) -> Timed:
    data, params = model.data, model.params
    return Timed(lambda: model.spec.fix(params, data).std_errors, 1)


def _peer_std_errors(model: gf.Model) -> float:
    result = peer.run(model, "std_errors", 1)
    assert np.median(abs(model.std_errors / result.values[0] - 1)) < 0.01
    return result.seconds.min()


def _girf(model: gf.Model) -> Timed:
    options = {"horizon": _HORIZON, "histories": 100, "paths": 2500, "seed": 0, "workers": 1}
    return Timed(lambda: model.girf(0, **options), 100 * 2500 * (_HORIZON + 1))


def _peer_girf(model: gf.Model) -> float:
    """The difference between many paths and few leaves out the start of its worker process."""
    few, many = (peer.run(model, "girf", 3, horizon=_HORIZON, count=count) for count in (20, 520))
    ours = model.girf(0, horizon=_HORIZON, history=model.data, paths=200_000, seed=0).mean
    dim = len(model.variables)
    gaps = many.values.mean(axis=0)[:3, :dim] - ours.iloc[:3, :dim].to_numpy()
    # At impact its estimate has the standard error impact / sqrt(paths).
    assert np.all(
        abs(gaps)
        < 5 / np.sqrt(3 * 520) * np.sqrt(model.conditional_moments().variance.max().to_numpy())
    )
    return (many.seconds.min() - few.seconds.min()) / (500 * (_HORIZON + 1))


def _fit(model: gf.Model) -> Timed:
    def fit_five() -> None:
        for seed in range(5):
            found = model.spec.fit(model.data, seed=seed, workers=1)
            assert found.loglik > model.loglik - 0.01, "the fit ends below the published maximum"

    return Timed(fit_five, 5)


def _peer_round(model: gf.Model) -> float:
    return float(np.median(peer.run(model, "round", 3).seconds))


class Kind(NamedTuple):
    """A kind of work. ``evaluations`` is its size in log-likelihoods, for P parameters."""

    title: str
    ours: Callable[[gf.Model], Timed]
    theirs: Callable[[gf.Model], float]
    evaluations: Callable[[int], int] | None = None
    takes_minutes: bool = False


BATCH = Kind("log-likelihood in a batch", _batch, _peer_loglik, lambda size: 1)
GRADIENT = Kind("value and gradient", _gradient, _peer_gradient, lambda size: 2 * size)
ERRORS = Kind("standard errors", _std_errors, _peer_std_errors, lambda size: 2 * size**2, True)
GIRF = Kind("step of a path pair", _girf, _peer_girf)
FIT = Kind("whole fit, against one round", _fit, _peer_round, None, True)


class Workload(NamedTuple):
    """A kind of work on a reference model, with the speed ratio that it must reach."""

    kind: Kind
    case: str
    target: int

    def __str__(self) -> str:
        return f"{self.kind.title}: {self.case}"


WORKLOADS = [
    Workload(BATCH, "gdpdef_gstmvar", 200),
    Workload(BATCH, "euromone_stmvar", 200),
    Workload(BATCH, "usamone_gmvar", 200),
    Workload(BATCH, "monthly", 90),
    Workload(GRADIENT, "usamone_gmvar", 25_000),
    Workload(ERRORS, "usamone_gmvar", 5_000),
    Workload(GIRF, "euromone_stmvar", 1_500),
    Workload(GIRF, "usamone_gmvar", 1_500),
    Workload(FIT, "gdpdef_gstmvar", 20),
    Workload(FIT, "euromone_stmvar", 10),
    Workload(FIT, "usamone_gmvar", 30),
]

NUMPY_BASELINE = (
    "R cannot load {}, so the baseline is the tests' period-by-period NumPy and SciPy"
    " log-likelihood, times the evaluations that central differences need. Targets do not apply."
)


def _naive_loglik(model: gf.Model) -> float:
    if isinstance(model.spec, gf.STVAR):
        return naive_stvar.run(model)[0]
    return naive.run_filter(model)[0]


def baseline_seconds(workload: Workload, model: gf.Model) -> float:
    """Per unit: the R package's CPU time, else the NumPy baseline's, else NaN."""
    if peer.version(peer.package_of(model)):
        return workload.kind.theirs(model)
    if workload.kind.evaluations is None:
        return np.nan
    assert_allclose(_naive_loglik(model), model.loglik, rtol=1e-10)
    seconds = cpu_seconds(lambda: _naive_loglik(model), 2)
    return seconds * workload.kind.evaluations(len(model.params))
