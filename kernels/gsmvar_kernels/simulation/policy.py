"""Counterfactual policy: one structural shock is replaced, to fix a variable or mute a response.

The impact matrix is B = W L, where L is the Cholesky factor of the regimes' ``inner`` covariances,
averaged by the path's weights. Recursive shocks have W = I; otherwise the inner ones are diagonal.
"""

import math
from typing import NamedTuple

import numpy as np

from ..machine.compiler import Kernel, inline, inner
from ..machine.lanes import LANES, Vec, splat, sqrt, where
from ..machine.memory import Mat, Struct, aligned, allocate, load, store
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
    w: Mat  # (dim, dim)
    w_inverse: Mat
    inner_covariances: Mat  # (regimes, dim, dim)
    replayed: Mat | None = None  # (steps, dim): structural shocks in place of drawn errors


class Steering(Struct):
    """A policy, and its workspace for one vector of paths."""

    stepper: Stepper
    variable: int
    shock: int
    muted: int
    steps: int
    replays: bool
    targets: Mat
    w: Mat
    w_inverse: Mat
    inner_covariances: Mat
    replayed: Mat
    shares: Mat  # of each regime in the period's mean
    factor: Mat  # L, a row per element
    errors: Mat
    shocks: Mat


def build_steering(policy: Policy, stepper: Stepper) -> Steering:
    """Check a policy against the model that it steers."""
    dim, count, steps = stepper.dim, stepper.bundle.regimes, len(policy.targets)
    replayed = np.zeros((steps, dim)) if policy.replayed is None else policy.replayed
    shapes = [each.shape for each in (policy.w, policy.w_inverse, policy.inner_covariances)]
    if shapes != [(dim, dim), (dim, dim), (count, dim, dim)] or replayed.shape != (steps, dim):
        raise ValueError("the policy's matrices do not fit the model")
    if not (0 <= policy.variable < dim and 0 <= policy.shock < dim and -1 <= policy.muted < dim):
        raise ValueError("the policy names a variable or a shock that the model lacks")
    return Steering(
        stepper=stepper,
        variable=policy.variable,
        shock=policy.shock,
        muted=policy.muted,
        steps=steps,
        replays=policy.replayed is not None,
        targets=aligned(policy.targets),
        w=aligned(policy.w),
        w_inverse=aligned(policy.w_inverse),
        inner_covariances=aligned(policy.inner_covariances.reshape(count, -1)),
        replayed=aligned(replayed),
        shares=allocate(count, LANES),
        factor=allocate(dim * dim, LANES),
        errors=allocate(dim, LANES),
        shocks=allocate(dim, LANES),
    )


@inner
def _factorise(p: Steering, j: int) -> None:
    s, dim = p.stepper, p.stepper.dim
    for m in range(s.bundle.regimes):
        share = load(s.bundle.weights, m, j) if s.held < 0 else splat(1.0 if m == s.held else 0.0)
        if m >= s.gaussian:
            spread = load(s.distances, m, j) + (s.df[m] - 2.0)
            share *= spread * (1.0 / (s.conditional_df[m - s.gaussian] - 2.0))
        for element in range(dim * dim):
            so_far = load(p.factor, element, 0) if m else splat(0.0)
            store(p.factor, element, 0, so_far + share * p.inner_covariances[m, element])
    for i in range(dim):
        for k in range(i + 1):
            rest = load(p.factor, i * dim + k, 0)
            for c in range(k):
                rest -= load(p.factor, i * dim + c, 0) * load(p.factor, k * dim + c, 0)
            entry = sqrt(rest) if k == i else rest / load(p.factor, k * dim + k, 0)
            store(p.factor, i * dim + k, 0, entry)


@inline
def _impact(p: Steering, variable: int, shock: int) -> Vec:
    dim, entry = p.stepper.dim, splat(0.0)
    for c in range(shock, dim):
        entry += p.w[variable, c] * load(p.factor, c * dim + shock, 0)
    return entry


@inner
def _share_out(p: Steering, j: int) -> None:
    """A simulated path is in the regime that it drew. In the data, only the weights are known."""
    b = p.stepper.bundle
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


@inner
def _response_to_muted(p: Steering, j: int) -> Vec:
    """What the muted variable's lags and its shock add to the policy variable."""
    s, dim = p.stepper, p.stepper.dim
    for i in range(dim):
        store(p.errors, i, 0, load(s.values, i, j) - _mean(p, i, j))
    for k in range(p.muted + 1):
        rest = splat(0.0)
        for i in range(dim):
            rest += p.w_inverse[k, i] * load(p.errors, i, 0)
        for c in range(k):
            rest -= load(p.factor, k * dim + c, 0) * load(p.shocks, c, 0)
        store(p.shocks, k, 0, rest / load(p.factor, k * dim + k, 0))
    response = _impact(p, p.variable, p.muted) * load(p.shocks, p.muted, 0)
    for m in range(s.bundle.regimes):
        for lag in range(1 + p.muted, 1 + s.lagged, dim):
            slope = load(p.shares, m, 0) * s.dynamics[m * dim + p.variable, lag]
            response += slope * load(s.bundle.state, lag, j)
    return response


@inner
def _enforce(p: Steering, step: int, j: int) -> None:
    s = p.stepper
    if p.muted >= 0:
        excess = _response_to_muted(p, j)
    else:
        excess = load(s.values, p.variable, j) - p.targets[step]
        if s.regressors.shared:  # the values are net of their effect
            excess += load(s.regressors.effects, p.variable, j)
    change = excess / _impact(p, p.variable, p.shock)
    for i in range(s.dim):
        store(s.values, i, j, load(s.values, i, j) - _impact(p, i, p.shock) * change)


@Kernel
def steer(p: Steering, step: int) -> float:
    """Change the values that a bundle has drawn for this step."""
    if step >= p.steps:
        return 0.0
    acts = not math.isnan(p.targets[step])
    for j in range(0, p.stepper.bundle.width if acts or p.replays else 0, LANES):
        _factorise(p, j)
        _share_out(p, j)
        if p.replays:
            _replay(p, step, j)
        if acts:
            _enforce(p, step, j)
    return 0.0
