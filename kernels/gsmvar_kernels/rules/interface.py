"""What a weight rule gives the likelihood, and the memory that it reads and writes."""

from typing import NamedTuple

import numpy as np

from ..design import STRETCH, Sample
from ..linalg import STRIP
from ..machine.compiler import Kernel, inline
from ..machine.lanes import LANES, Vec
from ..machine.memory import Ints, Mat, Struct, allocate, load, padded


class Rule(NamedTuple):
    """A weight rule's kernels and settings.

    ``weigh`` serves the likelihood. In simulation, ``predict`` gives a period's weights and
    ``update`` takes in its outcome; where that reads the drawn regime, ``learn`` does the same from
    the densities alone. A rule whose filter can be unstable measures that in ``amplification``.
    ``options`` are integers whose meaning is the rule's own. If no period's weights depend on
    earlier ones, ``later_options`` are those for a block of periods that continues a sample. The
    last three fields ask for memory in a ``Mixture`` and a ``Bundle``. A rule with the kernel
    ``average`` averages the regimes and draws none; ``rules/transitions.py`` says how it weighs.
    In a mean-adjusted chain, ``adjust`` takes the place of ``weigh``.
    """

    weigh: Kernel
    predict: Kernel
    update: Kernel | None = None
    amplification: Kernel | None = None
    learn: Kernel | None = None
    average: Kernel | None = None
    adjust: Kernel | None = None
    options: tuple[int, ...] = ()
    later_options: tuple[int, ...] | None = None
    needs_past: bool = False
    needs_density: bool = False
    gives_logits: bool = True
    period_rows: int = 0
    path_rows: int = 0
    small_shape: tuple[int, int] = (0, 0)


class Mixture(Struct):
    """What a weight rule reads and writes: matrices of regimes by periods.

    A rule's ``weigh(mixture, with_gradient)`` returns 0 outside its parameter space, else 1.
    Period t adds period_weights[t] (shift[t] + log(ratio[t])) to the log-likelihood. Without the
    gradient, it need not fill the probabilities.
    """

    regimes: int
    periods: int
    width: int  # periods, padded to whole strips
    active: Mat  # 1 in periods that count, 0 in skipped ones and in the padding
    counted: int  # the active periods
    is_weighted: bool
    period_weights: Mat  # factors on the periods' log-likelihoods; ones unless it ``is_weighted``
    options: Ints
    covariates: Mat
    params: Mat
    density: Mat  # log density of the period's observation
    past: Mat  # stationary log density of its lags
    logits: Mat  # log predicted weights, up to a constant per period
    predicted: Mat
    filtered: Mat
    shift: Mat
    ratio: Mat
    d_params: Mat
    d_density: Mat
    d_past: Mat  # only from a rule that ``needs_past``
    d_logits: Mat
    d_weights: Mat  # only where the regimes are averaged
    prior_shift: Mat  # in one stretch, the logits' logsumexp is prior_shift + log(prior_sum)
    prior_sum: Mat
    by_regime: Mat  # the rule's own row of a number per regime
    by_period: Mat  # the rule's own ``Rule.period_rows`` rows of periods, with two spare vectors
    small: Mat  # the rule's own matrix of ``Rule.small_shape``


@inline
def period_weight(x: Mixture, t: int) -> Vec:
    """How much a vector of periods counts in the log-likelihood; 0 where they are skipped."""
    return load(x.active, 0, t) * load(x.period_weights, 0, t)


def build_mixture(count: int, rule: Rule, sample: Sample, params: Mat, slopes: Mat) -> Mixture:
    """The weight rule's part of a workspace."""
    periods = len(sample.values) - sample.skip
    width = padded(periods, STRIP)
    active, covariates = allocate(1, width)[0], allocate(sample.covariates.shape[1], width)
    active[:periods] = 1.0 if sample.used is None else sample.used
    period_weights = allocate(1, width)[0]
    period_weights[:periods] = 1.0 if sample.period_weights is None else sample.period_weights
    covariates[: sample.covariates.shape[1], :periods] = sample.covariates.T
    results = ("density", "past", "logits", "predicted", "filtered")
    derivatives = ("d_density", "d_past", "d_logits")
    by_regime = {name: allocate(count, width) for name in results + derivatives}
    if rule.average:  # an outcome tells nothing more about the weights
        by_regime["filtered"] = by_regime["predicted"]
    return Mixture(
        regimes=count,
        periods=periods,
        width=width,
        active=active,
        counted=int(active.sum()),
        is_weighted=sample.period_weights is not None,
        period_weights=period_weights,
        options=np.array(rule.options, np.int64),
        covariates=covariates,
        params=params,
        d_params=slopes,
        by_regime=allocate(1, count),
        by_period=allocate(rule.period_rows, width + 2 * LANES),
        small=allocate(*rule.small_shape),
        shift=allocate(1, width)[0],
        ratio=allocate(1, width)[0],
        prior_shift=allocate(1, STRETCH),
        prior_sum=allocate(1, STRETCH),
        d_weights=allocate(count, width if rule.average else 0),
        **by_regime,
    )
