"""The public entry points, for front ends that hold a GSMVAR as plain arrays."""

import operator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .evaluator import Evaluator
from .machine.memory import Mat
from .mixture.lyapunov import stationary_covariance
from .problem import Sample
from .rules import constant, stationary
from .rules.interface import Rule
from .simulation.driver import Key, Process, record_paths
from .slots import COVARIANCE, ParameterMap, Shape, slots_of


class Regimes(NamedTuple):
    """The M regimes of a GSMVAR of d variables and p lags.

    Attributes
    ----------
    intercept : array_like, shape (M, d)
        Each regime's constant.
    ar : array_like, shape (M, p, d, d)
        ``ar[m, i]`` is regime m's matrix of lag i + 1.
    cov : array_like, shape (M, d, d)
        The errors' covariances, which must be symmetric.
    alpha : array_like, shape (M,)
        The regimes' unconditional probabilities. They are scaled to sum to one.
    df : array_like, shape (M,)
        Degrees of freedom above 2. They are infinite for Gaussian regimes, which come first.

    References
    ----------
    Kalliovirta, Meitz and Saikkonen (2016) define the Gaussian mixture VAR, and Virolainen (2022)
    adds Student regimes.
    """

    intercept: ArrayLike
    ar: ArrayLike
    cov: ArrayLike
    alpha: ArrayLike
    df: ArrayLike


class _Arrays(NamedTuple):
    """``Regimes`` as arrays of floats."""

    intercept: Mat
    ar: Mat
    cov: Mat
    alpha: Mat
    df: Mat


def _checked(given: Regimes) -> _Arrays:
    regimes = _Arrays(*(np.asarray(each, float) for each in given))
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


def _table(name: str, values: ArrayLike, dim: int, least_rows: int) -> Mat:
    table = np.asarray(values, float)
    if table.ndim != 2 or table.shape[1] != dim or len(table) < least_rows:
        raise ValueError(f"{name} must be at least {least_rows} rows of {dim}, not {table.shape}")
    if not np.isfinite(table).all():
        raise ValueError(f"{name} must be finite")
    return table


def _side_by_side(ar: Mat) -> Mat:
    """[A_1 .. A_p] of each regime."""
    return ar.swapaxes(1, 2).reshape(len(ar), ar.shape[2], -1)


def _evaluator(data: ArrayLike, regimes: _Arrays, rule: Rule) -> tuple[Evaluator, Mat]:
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


def log_likelihood(data: ArrayLike, regimes: Regimes, exact: bool = False) -> float:
    """The log-likelihood of a GSMVAR.

    Each period adds the logarithm of the regimes' conditional densities, averaged with the
    ``mixing_weights``.

    Parameters
    ----------
    data : array_like, shape (rows, d)
        Finite values, oldest first, with more than p rows.
    regimes : Regimes
        The model's parameters.
    exact : bool, default False
        Add the stationary log density of the first p rows, instead of conditioning on them.

    Returns
    -------
    float
        -inf outside the parameter space, as for an unstable regime.

    Raises
    ------
    ValueError
        If the shapes do not fit each other, or the data are not finite.

    Examples
    --------
    >>> regimes = Regimes([[0.0]], [[[[0.5]]]], [[[1.0]]], [1.0], [np.inf])
    >>> round(log_likelihood([[2.0], [1.0]], regimes), 4)
    -0.9189
    """
    evaluator, params = _evaluator(data, _checked(regimes), stationary.rule(bool(exact)))
    return evaluator.value(params)


def log_likelihood_gradient(
    data: ArrayLike, regimes: Regimes, exact: bool = False
) -> tuple[float, Regimes]:
    """The ``log_likelihood`` and its analytic derivatives.

    Parameters
    ----------
    data : array_like, shape (rows, d)
        Finite values, oldest first, with more than p rows.
    regimes : Regimes
        The model's parameters.
    exact : bool, default False
        Add the stationary log density of the first p rows, instead of conditioning on them.

    Returns
    -------
    value : float
        -inf outside the parameter space, where the derivatives are NaN.
    derivatives : Regimes
        Arrays in the shapes of ``regimes``. That in ``cov`` is symmetric: moving an element and
        its mirror image counts both.

    Raises
    ------
    ValueError
        If the shapes do not fit each other, or the data are not finite.

    Examples
    --------
    >>> regimes = Regimes([[0.0]], [[[[0.5]]]], [[[1.0]]], [1.0], [np.inf])
    >>> value, derivatives = log_likelihood_gradient([[2.0], [4.0]], regimes)
    >>> derivatives.ar.ravel().round(6)
    array([6.])
    """
    arrays = _checked(regimes)
    evaluator, params = _evaluator(data, arrays, stationary.rule(bool(exact)))
    value, gradient = evaluator.value_and_gradient(params)
    pieces = np.split(gradient, np.cumsum([array.size for array in arrays])[:-1])
    return value, Regimes(*(part.reshape(a.shape) for part, a in zip(pieces, arrays, strict=True)))


def mixing_weights(data: ArrayLike, regimes: Regimes) -> Mat:
    """Each regime's probability in each period, given the rows before.

    It is proportional to ``alpha`` times the regime's stationary density of the last p rows.

    Parameters
    ----------
    data : array_like, shape (rows, d)
        Finite values, oldest first, with more than p rows.
    regimes : Regimes
        The model's parameters.

    Returns
    -------
    ndarray, shape (rows - p, M)
        A row for each period after the first p.

    Raises
    ------
    ValueError
        If the shapes do not fit each other, or the regimes are outside the parameter space.

    Examples
    --------
    >>> ar, cov = np.zeros((2, 1, 1, 1)), np.ones((2, 1, 1))
    >>> regimes = Regimes([[-1.0], [1.0]], ar, cov, [0.5, 0.5], [np.inf, np.inf])
    >>> mixing_weights([[0.0], [1.0], [0.0]], regimes).round(3)
    array([[0.5  , 0.5  ],
           [0.119, 0.881]])
    """
    evaluator, params = _evaluator(data, _checked(regimes), stationary.rule(False))
    return evaluator.filter(params).predicted


def log_density(points: ArrayLike, mean: ArrayLike, cov: ArrayLike, df: float = np.inf) -> Mat:
    """The multivariate normal or Student log density.

    Parameters
    ----------
    points : array_like, shape (rows, d)
        Where to evaluate it, a point in each row.
    mean : array_like, shape (d,)
        The law's mean.
    cov : array_like, shape (d, d)
        The covariance. A Student law's scale matrix is (df - 2) / df times this.
    df : float, default infinity
        Degrees of freedom above 2. Infinity gives the normal law.

    Returns
    -------
    ndarray, shape (rows,)
        One value per point.

    Raises
    ------
    ValueError
        If the shapes do not fit each other, ``cov`` is not positive definite, or ``df`` too low.

    Examples
    --------
    >>> log_density([[0.0], [1.0]], mean=[0.0], cov=[[1.0]]).round(4)
    array([-0.9189, -1.4189])
    """
    mean, cov = np.asarray(mean, float), np.asarray(cov, float)
    table, ar = _table("points", points, mean.size, 1), np.zeros((1, 1, mean.size, mean.size))
    regimes = _checked(Regimes(mean[None], ar, cov[None], [1.0], [df]))
    evaluator, params = _evaluator(np.vstack([table[:1], table]), regimes, constant.rule())
    return evaluator.filter(params).terms


def stationary_moments(regimes: Regimes) -> tuple[Mat, Mat]:
    """The moments that each regime would have as a linear VAR on its own.

    Parameters
    ----------
    regimes : Regimes
        The model's parameters.

    Returns
    -------
    means : ndarray, shape (M, d)
        A row per regime.
    covariances : ndarray, shape (M, d p, d p)
        Of p consecutive values, newest first.

    Raises
    ------
    ValueError
        If the shapes do not fit each other, or a regime is unstable.

    Examples
    --------
    >>> regimes = Regimes([[1.0]], [[[[0.5]]]], [[[3.0]]], [1.0], [np.inf])
    >>> means, covariances = stationary_moments(regimes)
    >>> means.round(6), covariances.round(6)
    (array([[2.]]), array([[[4.]]]))
    """
    arrays = _checked(regimes)
    pairs = zip(_side_by_side(arrays.ar), arrays.cov, strict=True)
    covariances = np.array([stationary_covariance(ar, cov) for ar, cov in pairs])
    long_run = np.eye(arrays.ar.shape[2]) - arrays.ar.sum(axis=1)
    return np.linalg.solve(long_run, arrays.intercept[..., None])[..., 0], covariances


def simulate(
    regimes: Regimes, history: ArrayLike, steps: int, paths: int = 1, seed: int = 0
) -> Mat:
    """Draw paths of a GSMVAR that continue a history.

    Parameters
    ----------
    regimes : Regimes
        The model's parameters.
    history : array_like, shape (rows, d)
        Oldest first. Its last p rows are used.
    steps : int
        The periods of each path.
    paths : int, default 1
        How many to draw.
    seed : int, default 0
        From 0 to 2**63 - 1. A path depends on the seed and on its own number alone.

    Returns
    -------
    ndarray, shape (paths, steps, d + M + 1)
        The values, the mixing weights, and the number of the regime that was drawn.

    Raises
    ------
    ValueError
        If the shapes do not fit each other, or the regimes are outside the parameter space.

    Examples
    --------
    >>> regimes = Regimes([[0.0]], [[[[0.5]]]], [[[1.0]]], [1.0], [5.0])
    >>> simulate(regimes, history=[[0.0]], steps=100, paths=4).shape
    (4, 100, 3)
    """
    arrays = _checked(regimes)
    _, lags, dim, _ = arrays.ar.shape
    steps, paths, seed = map(operator.index, (steps, paths, seed))
    if not np.all(arrays.alpha > 0) or not 0 <= seed < 2**63:
        raise ValueError("alpha must be positive, and seed from 0 to 2**63 - 1")
    means, covariances = stationary_moments(regimes)
    process = Process(
        dynamics=np.dstack([arrays.intercept, _side_by_side(arrays.ar)]),
        covariances=arrays.cov,
        df=arrays.df,
        rule=stationary.rule(False),
        rule_params=np.log(arrays.alpha),
        lag_rows=dim * lags,
        means=means,
        stationary=covariances,
    )
    state = _table("history", history, dim, lags)[: -lags - 1 : -1].reshape(1, -1)
    return record_paths(process, state, steps, paths, Key(seed))
