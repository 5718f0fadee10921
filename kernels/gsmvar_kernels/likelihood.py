"""The log-likelihood and its gradient, for any weight rule and any parameter map.

docs/methods/likelihood.md has the equations.
"""

import math

from .elementary import log, split_exponent
from .linalg import copy, fill
from .machine.compiler import Kernel, inner
from .machine.lanes import LANES, any_lane, splat, total, where
from .machine.memory import call, load
from .mixture.densities import regime_densities
from .mixture.regime_gradient import regime_gradient
from .mixture.regimes import prepare_regime
from .mixture.shared_regressors import remove_effects
from .problem import Problem
from .rules.interface import Mixture
from .slots import AS_IS, EXPONENTIAL, POSITIVE, SINE, SQUARE

# Beyond exp(20), degrees of freedom and odds no longer move the likelihood.
LARGEST_EXPONENT = 20.0
# Keeps a sign-constrained element off zero, where its sign would be lost.
SMALLEST_SQUARE = 1e-12
# Likewise keeps a root inside the unit circle.
LARGEST_SINE = 1.0 - 1e-9
PREPARED = 2


@inner
def _expand(p: Problem) -> bool:
    """Fill the slots from the parameters, and keep the transforms' derivatives.

    False if a parameter has the wrong sign.
    """
    for i in range(p.size):
        value, slope = p.params[i], 1.0
        if p.transforms[i] == AS_IS:
            pass
        elif p.transforms[i] == EXPONENTIAL:
            bounded = abs(value) > LARGEST_EXPONENT
            value = math.exp(math.copysign(LARGEST_EXPONENT, value) if bounded else value)
            slope = 0.0 if bounded else value
        elif p.transforms[i] == SQUARE:
            value, slope = value * value + SMALLEST_SQUARE, 2.0 * value
        elif p.transforms[i] == SINE:
            value, slope = LARGEST_SINE * math.sin(value), LARGEST_SINE * math.cos(value)
        elif not (value > 0.0 if p.transforms[i] == POSITIVE else value < 0.0):
            return False
        p.transformed[0, i], p.transformed[1, i] = value, slope
    flat = p.values.flat
    copy(flat, p.offset, 1, p.slot_count)
    for k in range(p.entries):
        flat[p.slot[k]] += p.weight[k] * p.transformed[0, p.parameter[k]]
    return True


@inner
def _sum_periods(mixture: Mixture) -> float:
    """(5). Multiplying the ratios, with the exponents set aside, needs one logarithm in all."""
    shifts = exponents = splat(0.0)
    mantissas = splat(1.0)
    for t in range(0, mixture.width, LANES):
        active = load(mixture.active, 0, t) > 0.0
        ratio = where(active, load(mixture.ratio, 0, t), 1.0)
        if any_lane(where((ratio > 1e-305) & (ratio < 1e305), 0.0, 1.0) > 0.0):
            return -math.inf
        shift = where(active, load(mixture.shift, 0, t), 0.0)
        if mixture.is_weighted:
            shifts += load(mixture.period_weights, 0, t) * (shift + log(ratio))
            continue
        shifts += shift
        mantissas, exponent = split_exponent(mantissas * ratio)
        exponents += exponent
    return total(shifts + log(mantissas) + math.log(2.0) * exponents)


@inner
def _prepare(p: Problem) -> bool:
    inside = _expand(p)
    for m in range(p.mixture.regimes):
        inside = inside and prepare_regime(p, m)
    return inside


@Kernel
def evaluate(p: Problem, mode: int) -> float:
    """The log-likelihood and any terms at ``p.params``, or -inf outside the parameter space.

    Mode 1 adds the gradient, and ``PREPARED`` takes the regimes as they are in the workspace.
    """
    if mode != PREPARED and not _prepare(p):
        return -math.inf
    count, with_gradient = p.mixture.regimes, mode == 1
    if p.has_shared:
        remove_effects(p.shared, p.values.shared, with_gradient or p.runs > 0)
    for m in range(count if p.past_rows or not p.average else 0):
        regime_densities(p, m, with_gradient)
    if p.average or p.adjust:
        is_valid = call(p.average or p.adjust, p, with_gradient)
    else:
        is_valid = call(p.weigh, p.mixture, with_gradient)
    if not is_valid:
        return -math.inf
    value = _sum_periods(p.mixture) + p.constant
    if not abs(value) < math.inf:
        return -math.inf
    for m in range(count if with_gradient and not p.adjust else 0):
        regime_gradient(p, m)
    for k in range(p.term_count):
        p.term_values[k] = call(p.terms[2 * k], p.terms[2 * k + 1], with_gradient)
        value += p.term_values[k]
    if with_gradient:
        fill(p.gradient, 0.0, 1, p.size)
        for k in range(p.entries):
            p.gradient[p.parameter[k]] += p.weight[k] * p.slopes.flat[p.slot[k]]
        for i in range(p.size):
            p.gradient[i] *= p.transformed[1, i]
    return value
