"""Counterfactual policy: one structural shock is replaced, to fix a variable or mute a response."""

import math
from typing import NamedTuple

import numpy as np

from ..linalg import copy
from ..machine.compiler import Kernel, inline, inner
from ..machine.lanes import LANES, Vec, splat, sqrt, where
from ..machine.memory import Mat, Struct, aligned, allocate, load, store
from .impacts import NON_GAUSSIAN, Impacts, averaged, factorise
from .step import Stepper


class Policy(NamedTuple):
    """In each step with a finite target, ``shock`` acts on ``variable``.

    It makes the variable equal the target, or, if another variable is ``muted``, cancels the
    response to that one's lags and shock.
    """

    variable: int
    shock: int
    muted: int  # or -1
    targets: Mat  # (steps,)
    impacts: Impacts
    w_inverse: Mat
    replayed: Mat | None = None  # (steps, dim): structural shocks in place of drawn errors
    weights: Mat | None = None  # (steps, regimes): in a replay, these stand in for the rule's
    muted_shock: int | None = None  # by default, that in the muted variable's position
    columns: Mat | None = None  # (regimes, dim): impacts that enforce it in place of ``shock``'s


class Steering(Struct):
    """A policy, and its workspace for one vector of paths."""

    stepper: Stepper
    variable: int
    shock: int
    muted: int
    muted_shock: int
    steps: int
    replays: bool
    holds_weights: bool
    is_triangular: bool  # F is a Cholesky factor
    has_columns: bool
    targets: Mat
    w: Mat
    w_inverse: Mat
    inner: Mat
    replayed: Mat
    weights: Mat
    columns: Mat
    shares: Mat  # of each regime in the period's mean
    factor: Mat  # F, a row per element
    triangle: Mat  # the same, rotated until it is lower triangular
    errors: Mat
    shocks: Mat


def build_steering(policy: Policy, stepper: Stepper) -> Steering:
    """Check a policy against the model that it steers."""
    dim, count, steps = stepper.dim, stepper.bundle.regimes, len(policy.targets)
    replayed = np.zeros((steps, dim)) if policy.replayed is None else policy.replayed
    weights = np.zeros((steps, count)) if policy.weights is None else policy.weights
    columns = np.zeros((count, dim)) if policy.columns is None else policy.columns
    shapes = (policy.w_inverse.shape, replayed.shape, weights.shape, columns.shape)
    if shapes != ((dim, dim), (steps, dim), (steps, count), (count, dim)):
        raise ValueError("the policy's matrices do not fit the model")
    muted_shock = max(policy.muted, 0) if policy.muted_shock is None else policy.muted_shock
    named = (policy.variable, policy.shock, muted_shock)
    if min(named) < 0 or policy.muted < -1 or max(*named, policy.muted) >= dim:
        raise ValueError("the policy names a variable or a shock that the model lacks")
    return Steering(
        stepper=stepper,
        variable=policy.variable,
        shock=policy.shock,
        muted=policy.muted,
        muted_shock=muted_shock,
        steps=steps,
        replays=policy.replayed is not None,
        holds_weights=policy.weights is not None,
        is_triangular=policy.impacts.form != NON_GAUSSIAN,
        has_columns=policy.columns is not None,
        targets=aligned(policy.targets),
        w=aligned(policy.impacts.w),
        w_inverse=aligned(policy.w_inverse),
        inner=aligned(policy.impacts.table(count, dim)),
        replayed=aligned(replayed),
        weights=aligned(weights),
        columns=aligned(columns),
        shares=allocate(count, LANES),
        factor=allocate(dim * dim, LANES),
        triangle=allocate(dim * dim, LANES),
        errors=allocate(dim, LANES),
        shocks=allocate(dim, LANES),
    )


@inline
def _variance_factor(s: Stepper, m: int, j: int) -> Vec:
    if m < s.gaussian or s.average:
        return splat(1.0)
    spread = load(s.distances, m, j) + (s.df[m] - 2.0)
    return spread * (1.0 / (s.conditional_df[m - s.gaussian] - 2.0))


@inner
def _factorise(p: Steering, j: int) -> None:
    s, dim = p.stepper, p.stepper.dim
    for m in range(s.bundle.regimes):
        share = load(s.bundle.weights, m, j) if s.held < 0 else splat(1.0 if m == s.held else 0.0)
        store(p.shares, m, 0, share * _variance_factor(s, m, j))
    if p.is_triangular:
        factorise(p.factor, p.inner, p.shares, (s.bundle.regimes, dim, LANES))
        return
    for element in range(dim * dim):
        store(p.factor, element, 0, averaged(p.inner, element, p.shares, s.bundle.regimes, 0))


@inline
def _impact(p: Steering, variable: int, shock: int) -> Vec:
    dim, entry = p.stepper.dim, splat(0.0)
    for c in range(shock if p.is_triangular else 0, dim):
        entry += p.w[variable, c] * load(p.factor, c * dim + shock, 0)
    return entry


@inner
def _share_out(p: Steering, j: int) -> None:
    """A mixture's path is in the regime that it drew. In the data, only the weights are known."""
    b = p.stepper.bundle
    if p.stepper.average:  # the shares in the impact matrix are those in the mean
        return
    for m in range(b.regimes):
        is_drawn = where(load(b.regime, 0, j) == m, 1.0, 0.0)
        store(p.shares, m, 0, load(b.weights, m, j) if p.replays else is_drawn)


@inline
def _mean(p: Steering, variable: int, j: int) -> Vec:
    s, mean = p.stepper, splat(0.0)
    for m in range(s.bundle.regimes):
        mean += load(p.shares, m, 0) * load(s.means, m * s.dim + variable, j)
    return mean


@inner
def _replay(p: Steering, step: int, j: int) -> None:
    for i in range(p.stepper.dim):
        value = _mean(p, i, j)
        for shock in range(p.stepper.dim):
            value += _impact(p, i, shock) * p.replayed[step, shock]
        store(p.stepper.values, i, j, value)


@inline
def _rotate(rows: Mat, first: int, second: int, cosine: Vec, sine: Vec) -> None:
    one, other = load(rows, first, 0), load(rows, second, 0)
    store(rows, first, 0, cosine * one - sine * other)
    store(rows, second, 0, sine * one + cosine * other)


@inner
def _triangulate(p: Steering) -> None:
    """Givens' rotations of the equations, which need no pivots that would differ by path."""
    dim = p.stepper.dim
    for k in range(dim - 1, 0, -1):
        for i in range(k):
            above, pivot = load(p.triangle, i * dim + k, 0), load(p.triangle, k * dim + k, 0)
            length = sqrt(above * above + pivot * pivot)
            cosine = where(length > 0.0, pivot / length, 1.0)
            sine = where(length > 0.0, above / length, 0.0)
            _rotate(p.shocks, i, k, cosine, sine)
            for c in range(k + 1):
                _rotate(p.triangle, i * dim + c, k * dim + c, cosine, sine)


@inner
def _muted_shock(p: Steering, j: int) -> Vec:
    """Solve F shocks = inv(W) errors, as far as that one."""
    s, dim = p.stepper, p.stepper.dim
    for i in range(dim):
        store(p.errors, i, 0, load(s.values, i, j) - _mean(p, i, j))
    for k in range(dim):
        unmixed = splat(0.0)
        for i in range(dim):
            unmixed += p.w_inverse[k, i] * load(p.errors, i, 0)
        store(p.shocks, k, 0, unmixed)
    copy(p.triangle, p.factor, dim * dim, LANES)
    if not p.is_triangular:
        _triangulate(p)
    for k in range(p.muted_shock + 1):
        rest = load(p.shocks, k, 0)
        for c in range(k):
            rest -= load(p.triangle, k * dim + c, 0) * load(p.shocks, c, 0)
        store(p.shocks, k, 0, rest / load(p.triangle, k * dim + k, 0))
    return load(p.shocks, p.muted_shock, 0)


@inner
def _response_to_muted(p: Steering, j: int) -> Vec:
    """What the muted variable's lags and its shock add to the policy variable."""
    s, dim = p.stepper, p.stepper.dim
    response = _impact(p, p.variable, p.muted_shock) * _muted_shock(p, j)
    for m in range(s.bundle.regimes):
        for lag in range(1 + p.muted, 1 + s.lagged, dim):
            slope = load(p.shares, m, 0) * s.dynamics[m * dim + p.variable, lag]
            response += slope * load(s.bundle.state, lag, j)
    return response


@inner
def _enforcing_impact(p: Steering, variable: int, j: int) -> Vec:
    """Only its direction counts, so an average of the regimes' columns needs no scaling."""
    if not p.has_columns:
        return _impact(p, variable, p.shock)
    entry = splat(0.0)
    for m in range(p.stepper.bundle.regimes):
        size = sqrt(_variance_factor(p.stepper, m, j))
        entry += load(p.shares, m, 0) * size * p.columns[m, variable]
    return entry


@inner
def _enforce(p: Steering, step: int, j: int) -> None:
    s = p.stepper
    if p.muted >= 0:
        excess = _response_to_muted(p, j)
    else:
        excess = load(s.values, p.variable, j) - p.targets[step]
        if s.regressors.shared:  # the values are net of their effect
            excess += load(s.regressors.effects, p.variable, j)
    change = excess / _enforcing_impact(p, p.variable, j)
    for i in range(s.dim):
        store(s.values, i, j, load(s.values, i, j) - _enforcing_impact(p, i, j) * change)
    if p.muted < 0 and not s.regressors.shared:  # rounding must not carry it over a threshold
        store(s.values, p.variable, j, p.targets[step])


@Kernel
def steer(p: Steering, step: int) -> float:
    """Change the values that a bundle has drawn for this step."""
    if step >= p.steps:
        return 0.0
    acts = not math.isnan(p.targets[step])
    for j in range(0, p.stepper.bundle.width if acts or p.replays else 0, LANES):
        for m in range(p.stepper.bundle.regimes if p.holds_weights else 0):
            store(p.stepper.bundle.weights, m, j, p.weights[step, m])
        _factorise(p, j)
        _share_out(p, j)
        if p.replays:
            _replay(p, step, j)
        if acts:
            _enforce(p, step, j)
    return 0.0
