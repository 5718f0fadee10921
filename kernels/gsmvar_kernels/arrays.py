"""The public entry points, for front ends that hold a GSMVAR as plain arrays."""

import operator
from typing import Any, NamedTuple

import numpy as np

from .evaluator import Evaluator
from .lyapunov import stationary_covariance
from .machine.memory import Mat
from .problem import COVARIANCE, ParameterMap, Rule, Sample, Shape, slots_of
from .rules import constant, stationary
from .simulation.driver import Key, Process, record_paths


class Regimes(NamedTuple):
    """M regimes of d variables and p lags.

    ``intercept`` is (M, d), ``ar`` (M, p, d, d), ``cov`` (M, d, d), ``alpha`` (M,) and ``df``
    (M,). A Gaussian regime has infinite df, and those come first. ``alpha`` is scaled to sum to 1.
    """

    intercept: Any
    ar: Any
    cov: Any
    alpha: Any
    df: Any


def _checked(regimes: Regimes) -> Regimes:
    regimes = Regimes(*(np.asarray(each, float) for each in regimes))
    if regimes.ar.ndim != 4 or not regimes.ar.size:
        raise ValueError(f"ar must have the shape (M, p, d, d), not {regimes.ar.shape}")
    count, lags, dim, _ = regimes.ar.shape
    shapes = (count, dim), (count, lags, dim, dim), (count, dim, dim), (count,), (count,)
    for name, array, shape in zip(Regimes._fields, regimes, shapes, strict=True):
        if array.shape != shape:
            raise ValueError(f"{name} must have the shape {shape}, not {array.shape}")
    if np.any(np.diff(np.isposinf(regimes.df).astype(int)) > 0):
        raise ValueError("Gaussian regimes, whose df is infinite, must come first")
    if not np.allclose(regimes.cov, regimes.cov.swapaxes(1, 2), 1e-8, 0, equal_nan=True):
        raise ValueError("cov must be symmetric")
    return regimes


def _table(name: str, values: Any, dim: int, least_rows: int) -> Mat:
    table = np.asarray(values, float)
    if table.ndim != 2 or table.shape[1] != dim or len(table) < least_rows:
        raise ValueError(f"{name} must be at least {least_rows} rows of {dim}, not {table.shape}")
    if not np.isfinite(table).all():
        raise ValueError(f"{name} must be finite")
    return table


def _side_by_side(ar: Mat) -> Mat:
    """[A_1 .. A_p] of each regime."""
    return ar.swapaxes(1, 2).reshape(len(ar), ar.shape[2], -1)


def _evaluator(data: Any, regimes: Regimes, rule: Rule) -> tuple[Evaluator, Mat]:
    """A likelihood whose parameters are all elements of the regimes' arrays, and their values."""
    count, lags, dim, _ = regimes.ar.shape
    shape = Shape(dim, lags, count, int(np.isposinf(regimes.df).sum()), count)
    slots, data = slots_of(shape), _table("data", data, dim, lags + 1)
    ar = slots.ar.reshape(count, dim, lags, dim).swapaxes(1, 2)
    slot = np.concatenate(
        [s.ravel() for s in (slots.location, ar, slots.cov, slots.rule, slots.df)]
    )
    each, as_is = np.arange(len(slot)), np.zeros(len(slot), np.int64)
    mapping = ParameterMap(
        as_is, slot, each, np.ones(len(slot)), np.zeros(slots.size), False, COVARIANCE
    )
    sample = Sample(data, lags, np.zeros((len(data) - lags, 0)))
    return Evaluator(shape, rule, mapping, sample), np.concatenate([a.ravel() for a in regimes])


def log_likelihood(data: Any, regimes: Regimes, exact: bool = False) -> float:
    """Of ``data`` (rows, d), oldest first; -inf outside the parameter space."""
    evaluator, params = _evaluator(data, _checked(regimes), stationary.rule(bool(exact)))
    return evaluator.value(params)


def log_likelihood_gradient(
    data: Any, regimes: Regimes, exact: bool = False
) -> tuple[float, Regimes]:
    """The value, and the derivatives in the shapes of ``regimes``.

    That in ``cov`` is symmetric: moving an element and its mirror image counts both.
    """
    regimes = _checked(regimes)
    evaluator, params = _evaluator(data, regimes, stationary.rule(bool(exact)))
    value, gradient = evaluator.value_and_gradient(params)
    pieces = np.split(gradient, np.cumsum([array.size for array in regimes])[:-1])
    return value, Regimes(
        *(piece.reshape(a.shape) for piece, a in zip(pieces, regimes, strict=True))
    )


def mixing_weights(data: Any, regimes: Regimes) -> Mat:
    """(rows - p, M): each regime's probability, given the rows before."""
    evaluator, params = _evaluator(data, _checked(regimes), stationary.rule(False))
    return evaluator.filter(params).predicted


def log_density(points: Any, mean: Any, cov: Any, df: float = np.inf) -> Mat:
    """The normal, or Student, log density at each row of ``points``. ``cov`` is the covariance."""
    dim = np.size(mean)
    points = _table("points", points, dim, 1)
    regimes = _checked(Regimes([mean], np.zeros((1, 1, dim, dim)), [cov], [1.0], [df]))
    evaluator, params = _evaluator(np.vstack([points[:1], points]), regimes, constant.rule())
    return evaluator.filter(params).terms


def stationary_moments(regimes: Regimes) -> tuple[Mat, Mat]:
    """Each regime's mean (M, d), and covariance (M, d p, d p) of p values, newest first."""
    regimes = _checked(regimes)
    pairs = zip(_side_by_side(regimes.ar), regimes.cov, strict=True)
    covariances = np.array([stationary_covariance(ar, cov) for ar, cov in pairs])
    long_run = np.eye(regimes.ar.shape[2]) - regimes.ar.sum(axis=1)
    return np.linalg.solve(long_run, regimes.intercept[..., None])[..., 0], covariances


def simulate(regimes: Regimes, history: Any, steps: int, paths: int = 1, seed: int = 0) -> Mat:
    """(paths, steps, d + M + 1): values, weights and regime, after ``history``."""
    regimes = _checked(regimes)
    _, lags, dim, _ = regimes.ar.shape
    steps, paths, seed = map(operator.index, (steps, paths, seed))
    if not np.all(regimes.alpha > 0) or not 0 <= seed < 2**63:
        raise ValueError("alpha must be positive, and seed from 0 to 2**63 - 1")
    means, covariances = stationary_moments(regimes)
    process = Process(
        dynamics=np.dstack([regimes.intercept, _side_by_side(regimes.ar)]),
        covariances=regimes.cov,
        df=regimes.df,
        rule=stationary.rule(False),
        rule_params=np.log(regimes.alpha),
        lag_rows=dim * lags,
        means=means,
        stationary=covariances,
    )
    state = _table("history", history, dim, lags)[: -lags - 1 : -1].reshape(1, -1)
    return record_paths(process, state, steps, paths, Key(seed))
