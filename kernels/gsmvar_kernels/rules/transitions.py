"""The weights of threshold and smooth-transition VARs. Lanes are periods or paths.

``weigh(x, 0)`` fills ``predicted``, and ``weigh(x, 1)`` then passes ``d_weights`` on to the
parameters. Covariate 0 is the constant. Where one variable switches, it is covariate 1; in
simulation it is one of the logit rule's logits, whose coefficients the parameters follow.
"""

import math

from ..design import STRETCH, Sample
from ..elementary import exp
from ..linalg import copy, dot, fill, multiply
from ..machine.compiler import Kernel, inline, inner
from ..machine.lanes import LANES, Vec, splat, total, where
from ..machine.memory import Mat, aligned, allocate, at, load, restride, store
from ..simulation.bundle import Bundle
from ..transition.average import average
from . import logit, stationary
from .common import positive_sum, row_sum, softmax
from .interface import Mixture, Rule, build_mixture
from .logit import path_logits

LOGISTIC, EXPONENTIAL, THRESHOLD = range(3)
# A value that exceeds a threshold by less than this share lies on it, but for rounding error.
ROUNDING = 1e-12


@inline
def _logistic(x: Vec) -> tuple[Vec, Vec]:
    smaller = exp(where(x > 0.0, 0.0 - x, x))
    share = 1.0 / (1.0 + smaller)
    return where(x > 0.0, smaller * share, share), where(x > 0.0, share, smaller * share)


@inner
def _switch(out: Mat, values: Mat, kind: int, params: Mat, regimes: int, width: int) -> None:
    """The weights at a row of the switching variable's values, which may be ``out``'s first."""
    for t in range(0, width, LANES):
        z = load(values, 0, t)
        if kind == THRESHOLD:
            above = splat(1.0)
            for m in range(regimes - 1):
                beyond = where(z > params[m] + ROUNDING * abs(params[m]), 1.0, 0.0)
                store(out, m, t, above - beyond)
                above = beyond
            store(out, regimes - 1, t, above)
            continue
        gap = z - params[0]
        if kind == LOGISTIC:
            low, high = _logistic(params[1] * gap)
        else:
            low = exp(-params[1] * gap * gap)
            high = 1.0 - low
        store(out, 0, t, low)
        store(out, 1, t, high)


@inner
def _pass_on_switch(x: Mixture, kind: int) -> None:
    in_location = in_speed = splat(0.0)
    for t in range(0, x.width, LANES):
        gap = load(x.covariates, 1, t) - x.params[0]
        slope = (load(x.d_weights, 1, t) - load(x.d_weights, 0, t)) * load(x.predicted, 0, t)
        slope *= load(x.predicted, 1, t) if kind == LOGISTIC else gap
        in_location, in_speed = in_location + slope, in_speed + slope * gap
    x.d_params[0] = -x.params[1] * total(in_location) * (1.0 if kind == LOGISTIC else 2.0)
    x.d_params[1] = total(in_speed)


@Kernel
def weigh_switching(x: Mixture, backward: int) -> float:
    """Option 0 is the kind. The parameters are the thresholds, or the location and the speed."""
    kind = x.options[0]
    if backward:
        if kind != THRESHOLD:
            _pass_on_switch(x, kind)
        return 1.0
    for m in range(x.regimes - 1):
        is_ordered = kind != THRESHOLD or m == 0 or x.params[m] > x.params[m - 1]
        if not (is_ordered and abs(x.params[m]) < math.inf):
            return 0.0
    if kind != THRESHOLD and not 0.0 < x.params[1] < math.inf:
        return 0.0
    _switch(x.predicted, at(x.covariates, 1, 0), kind, x.params, x.regimes, x.width)
    return 1.0


@inner
def _lower_by_rounding(b: Bundle) -> None:
    """Keep a mean of lags that cancel, as 0.1, 0.2 and -0.3 do, from passing a threshold of 0."""
    for k in range(1, 1 + b.lag_rows):
        share = ROUNDING * abs(b.params[k])
        for j in range(0, b.width if share else 0, LANES):
            lag = load(b.state, k, j)
            store(b.weights, 0, j, load(b.weights, 0, j) - share * where(lag > 0.0, lag, 0.0 - lag))


@Kernel
def predict_switching(b: Bundle, step: int) -> float:
    """The weights of the paths' lags, or of an external variable."""
    path_logits(b, b.weights, 0, step, (0, 1, 1))
    if b.options[0] == THRESHOLD:
        _lower_by_rounding(b)
    params = at(b.params, 0, 1 + b.lag_rows)
    _switch(b.weights, b.weights, b.options[0], params, b.regimes, b.width)
    return 0.0


@inner
def _normalise(x: Mixture) -> None:
    for first in range(0, x.width, STRETCH):
        weights, width = at(x.predicted, 0, first), min(STRETCH, x.width - first)
        softmax(weights, at(x.logits, 0, first), x.prior_shift, x.prior_sum, x.regimes, width)


@inner
def _pass_on_to_logits(x: Mixture, out: Mat) -> None:
    for t in range(0, x.width, LANES):
        mean = splat(0.0)
        for m in range(x.regimes):
            mean += load(x.predicted, m, t) * load(x.d_weights, m, t)
        for m in range(x.regimes):
            store(out, m, t, load(x.predicted, m, t) * (load(x.d_weights, m, t) - mean))


@Kernel
def weigh_logits(x: Mixture, backward: int) -> float:
    """The parameters and the option are the logit rule's."""
    count, free = x.options[0], x.regimes - 1
    if not backward:
        multiply(x.logits, restride(x.params, count), x.covariates, free, count, x.width)
        _normalise(x)
        return 1.0
    _pass_on_to_logits(x, x.d_logits)
    for m in range(free):
        for k in range(count):
            x.d_params[m * count + k] = dot(at(x.d_logits, m, 0), at(x.covariates, k, 0), x.width)
    return 1.0


@Kernel
def weigh_densities(x: Mixture, backward: int) -> float:
    """The parameters are the stationary rule's."""
    if backward:
        _pass_on_to_logits(x, x.d_past)
        for m in range(x.regimes):
            x.d_params[m] = row_sum(at(x.d_past, m, 0), x.width) / x.params[m]
        return 1.0
    if math.isnan(positive_sum(x.params, x.regimes)):
        return 0.0
    for m in range(x.regimes):
        log_alpha = math.log(x.params[m])
        for t in range(0, x.width, LANES):
            store(x.logits, m, t, log_alpha + load(x.past, m, t))
    _normalise(x)
    return 1.0


@Kernel
def weigh_given(x: Mixture, backward: int) -> float:
    """The covariates after the constant are the weights."""
    copy(x.predicted, at(x.covariates, 1, 0), 0 if backward else x.regimes, x.width)
    return 1.0


@Kernel
def predict_given(b: Bundle, step: int) -> float:
    """The weights are the rule's state, a block of rows per step, or else the inputs.

    Beyond those, they are not known.
    """
    if (step + 1) * b.regimes <= b.memory_rows:
        copy(b.weights, at(b.memory, step * b.regimes, 0), b.regimes, b.width)
        return 0.0
    for m in range(b.regimes):
        weight = b.inputs[step, m] if step < b.input_steps else math.nan
        fill(at(b.weights, m, 0), weight, 1, b.width)
    return 0.0


def _rule(weigh: Kernel, predict: Kernel, option: int = 0) -> Rule:
    options = (option,)
    return Rule(
        weigh, predict, average=average, options=options, later_options=options, gives_logits=False
    )


def switching(kind: int) -> Rule:
    """The rule of one switching variable."""
    return _rule(weigh_switching, predict_switching, kind)


def multinomial(covariates: int) -> Rule:
    """The rule with this many covariates beside the constant."""
    return _rule(weigh_logits, logit.predict, 1 + covariates)


def relative_density() -> Rule:
    """The rule of a Gaussian mixture VAR's weights."""
    return _rule(weigh_densities, stationary.predict)._replace(needs_past=True)


def given() -> Rule:
    """The rule of weights that are data."""
    return _rule(weigh_given, predict_given)


def weights_of(rule: Rule, regimes: int, params: Mat, covariates: Mat) -> Mat:
    """(periods, regimes), for valid parameters of a rule that reads only the covariates."""
    sample = Sample(covariates, 0, covariates)
    mixture = build_mixture(regimes, rule, sample, aligned(params), allocate(1, len(params)))
    rule.weigh(mixture, 0)
    return mixture.predicted[:, : len(covariates)].T.copy()
