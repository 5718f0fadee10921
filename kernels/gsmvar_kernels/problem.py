"""The description of one likelihood, and the memory in which it is evaluated.

A parameter vector reaches the kernels through a ``ParameterMap``: an elementwise transform and
then a sparse affine map onto the ``Slots``. Constraints, units and the search's coordinates are
all such maps, so the kernels know none of them.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .design import STRETCH, Design, Sample, build_design
from .linalg import STRIP
from .machine.compiler import Kernel, inline
from .machine.lanes import LANES, Vec
from .machine.memory import Ints, Mat, Struct, aligned, allocate, at, load, padded
from .mixture.lyapunov import Doubling, build_doubling, solution_shape
from .mixture.lyapunov_gradient import Adjoint, build_adjoint
from .mixture.scratch import Running, Scratch, build_running, build_scratch
from .mixture.shared_regressors import SharedRegressors, build_shared
from .mixture.whittle import Lattice, build_lattice
from .transition.workspace import Averaging, build_averaging

# Elementwise transforms. The last two leave a parameter as it is, but demand its sign.
AS_IS, EXPONENTIAL, SQUARE, SINE, POSITIVE, NEGATIVE = range(6)
# What the covariance slots hold: the covariance, or F with covariance F diag(scales) F'.
COVARIANCE, TRIANGULAR_FACTOR, FULL_FACTOR = 0, 1, 2
# Or the impacts of independent shocks, which have a unit variance or a unit scale.
IMPACT, SCALE_IMPACT = 3, 4
# A regime's rows of ``Problem.distances``: those of the lags and of the error, the logarithms in
# their Student densities, and 1 where a running sum starts afresh.
PAST, ERROR, PAST_LOG, JOINT_LOG, IS_ANCHOR = range(5)
DISTANCE_ROWS = 5
# With more whitened values than this, whitening twice is quicker than fetching them from memory.
_MOST_KEPT = 2**18


class Shape(NamedTuple):
    """The sizes of a model. Regimes from ``gaussian`` on are Student."""

    dim: int
    lags: int
    regimes: int
    gaussian: int
    rule_size: int
    own_regressors: int = 0  # in each regime's regression
    shared_regressors: int = 0  # taken out of the data first
    independent: bool = False  # the shocks have laws of their own; all regimes count as Gaussian


class Rule(NamedTuple):
    """A weight rule's kernels and settings.

    ``weigh`` serves the likelihood. In simulation, ``predict`` gives a period's weights and
    ``update`` takes in its outcome; where that reads the drawn regime, ``learn`` does the same from
    the densities alone. A rule whose filter can be unstable measures that in ``amplification``.
    ``options`` are integers whose meaning is the rule's own. If no period's weights depend on
    earlier ones, ``later_options`` are those for a block of periods that continues a sample. The
    last three fields ask for memory in a ``Mixture`` and a ``Bundle``. A rule with the kernel
    ``average`` averages the regimes and draws none; ``rules/transitions.py`` says how it weighs.
    """

    weigh: Kernel
    predict: Kernel
    update: Kernel | None = None
    amplification: Kernel | None = None
    learn: Kernel | None = None
    average: Kernel | None = None
    options: tuple[int, ...] = ()
    later_options: tuple[int, ...] | None = None
    needs_past: bool = False
    needs_density: bool = False
    gives_logits: bool = True
    period_rows: int = 0
    path_rows: int = 0
    small_shape: tuple[int, int] = (0, 0)


class Slots(NamedTuple):
    """Positions in the flat vector of all of a model's quantities."""

    location: Ints  # (regimes, dim): intercepts or means
    ar: Ints  # (regimes, dim, dim lags): [A_1 .. A_p]
    cov: Ints  # (regimes, dim, dim)
    scales: Ints  # (regimes, dim)
    df: Ints  # (regimes,)
    rule: Ints  # (rule_size,)
    exogenous: Ints  # (regimes, dim, regressors); shared ones have the same slots in all regimes
    shock_df: Ints  # (dim,) if the shocks are independent, else empty
    skewness: Ints  # likewise
    size: int


@functools.lru_cache(64)
def slots_of(shape: Shape) -> Slots:
    """Lay out the quantities of a model, each row on whole vectors."""
    dim, count, own = shape.dim, shape.regimes, shape.own_regressors
    blocks, end = [], 0
    for *rows, columns in [
        (count, dim),
        (count, dim, own + dim * shape.lags),
        (count, dim, dim),
        (count, dim),
        (count,),
        (shape.rule_size,),
        (dim, shape.shared_regressors),
        (dim * shape.independent,),
        (dim * shape.independent,),
    ]:
        positions = end + np.arange(math.prod(rows) * padded(columns))
        positions.flags.writeable = False
        blocks.append(positions.reshape(*rows, padded(columns))[..., :columns])
        end += positions.size
    location, terms, cov, scales, df, rule, shared, shock_df, skewness = blocks
    exogenous = terms[..., :own] if own else np.broadcast_to(shared, (count, *shared.shape))
    ar = terms[..., own:]
    return Slots(location, ar, cov, scales, df, rule, exogenous, shock_df, skewness, end + LANES)


class ParameterMap(NamedTuple):
    """slots = offset + sum over entries of weight * transform(parameters)[parameter]."""

    transforms: Ints
    slot: Ints
    parameter: Ints
    weight: Mat
    offset: Mat
    by_mean: bool
    covariance_form: int


class SlotMatrices(Struct):
    """The slots as matrices with the regimes stacked; also used for their derivatives."""

    flat: Mat
    location: Mat
    ar: Mat  # after the coefficients of any own regressors
    cov: Mat
    scales: Mat
    df: Mat
    rule: Mat
    shared: Mat
    shock_df: Mat
    skewness: Mat


def slot_matrices(shape: Shape) -> SlotMatrices:
    """Zeros in the layout of the slots."""
    slots = slots_of(shape)
    flat = allocate(1, slots.size)[0]

    def view(positions: Ints) -> Mat:
        rows, width = math.prod(positions.shape[:-1]), padded(positions.shape[-1])
        start = positions.flat[0] if positions.size else slots.size - LANES
        return flat[start : start + rows * width].reshape(rows, width)

    plain = ("location", "cov", "scales", "df", "rule", "shock_df", "skewness")
    return SlotMatrices(
        flat=flat,
        ar=view(np.dstack([slots.exogenous[..., : shape.own_regressors], slots.ar])),
        shared=view(slots.exogenous[0, :, : shape.shared_regressors]),
        **{name: view(getattr(slots, name)) for name in plain},
    )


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


class Problem(Struct):
    """A likelihood with its workspace; one per thread. Per-regime matrices are stacked."""

    dim: int
    lagged: int  # the terms of a regime's regression: ``own_regressors``, then dim * lags
    own_regressors: int
    has_shared: bool
    shared: SharedRegressors
    gaussian: int
    past_rows: int  # ``lagged`` if the rule needs stationary densities, else 0
    runs: bool  # the lags' distance is a running sum
    leading_rows: int  # whitened before the errors: the lags or, if it runs, the backward residuals
    keeps_periods: bool  # ``whitened`` holds the whole sample, and not just one stretch
    constant: float
    weigh: int
    mixture: Mixture
    average: int  # the rule's kernel, or 0
    averaging: Averaging
    term_count: int
    terms: Ints  # for each, the addresses of its kernel and of its struct
    term_values: Mat
    has_kinks: bool
    # The parameter map.
    size: int
    entries: int
    slot_count: int
    by_mean: bool
    covariance_form: int
    transforms: Ints
    slot: Ints
    parameter: Ints
    weight: Mat
    offset: Mat
    # In and out.
    params: Mat
    gradient: Mat
    transformed: Mat
    values: SlotMatrices
    slopes: SlotMatrices
    design: Design
    # Per regime.
    means: Mat
    intercepts: Mat
    covariances: Mat
    stationary_rows: int
    stationary: Mat  # see ``stationary_of``
    past_whitener: Mat  # see ``past_whitener_of``
    backward: Mat  # B of docs/likelihood.md, for a running sum
    error_whitener: Mat
    log_determinants: Mat  # columns PAST and ERROR
    whitener: Mat  # takes (1, lags, observation) to ``whitened``
    whitened: Mat  # the leading rows, then the errors
    distances: Mat
    # For one regime at a time.
    doubling: Doubling
    adjoint: Adjoint
    lattice: Lattice
    running: Running
    scratch: Scratch


@inline
def stationary_of(p: Problem, m: int) -> Mat:
    """The covariances of the observation with the lags, and below them those of the lags."""
    return at(p.stationary, m * p.stationary_rows, 0)


@inline
def past_whitener_of(p: Problem, m: int) -> Mat:
    """The inverse of the lower Cholesky factor of the lags' covariance."""
    return at(p.past_whitener, m * p.lagged, 0)


def sum_pays(dim: int, lags: int) -> bool:
    """Whether a running sum is quicker than whitening the lags in every period."""
    return lags >= max(4, 20 / dim, 32 / dim**2)


def build_problem(shape: Shape, rule: Rule, mapping: ParameterMap, sample: Sample) -> Problem:
    """Check the pieces against each other and allocate a workspace."""
    slots = slots_of(shape)
    _check(shape, slots, mapping, sample)
    dim, count, own = shape.dim, shape.regimes, shape.own_regressors
    lagged, design = own + dim * shape.lags, build_design(sample, shape.lags, own)
    if own and rule.needs_past:
        raise ValueError("a regime with its own regressors has no stationary density")
    past_rows = lagged if rule.needs_past else 0
    runs = rule.needs_past and sum_pays(dim, shape.lags)
    leading = dim if runs else past_rows
    size, values, slopes = len(mapping.transforms), slot_matrices(shape), slot_matrices(shape)
    mixture = build_mixture(count, rule, sample, values.rule, slopes.rule)
    rows = leading + dim
    keeps = count * rows * mixture.width <= _MOST_KEPT
    doubling, adjoint, shared = Doubling.unused(), Adjoint.unused(), SharedRegressors.unused()
    if shape.shared_regressors:
        shared = build_shared(design, sample, shape.lags, rows)
    stationary_rows = stationary_columns = 0
    if rule.needs_past:
        doubling = build_doubling(dim, lagged)
        stationary_rows, stationary_columns = solution_shape(doubling)
        adjoint = build_adjoint(doubling) if doubling.height < lagged else adjoint
    averaging = Averaging.unused()
    if rule.average:
        shared_columns = shape.shared_regressors * (shape.lags + 1)
        averaging = build_averaging(count, dim, lagged, shared_columns, shape.independent)
    addresses = np.zeros(2 * len(sample.terms) + 1, np.int64)
    problem = Problem(
        dim=dim,
        lagged=lagged,
        own_regressors=own,
        has_shared=shape.shared_regressors > 0,
        shared=shared,
        gaussian=shape.gaussian,
        past_rows=past_rows,
        runs=runs,
        leading_rows=leading,
        keeps_periods=keeps,
        constant=(mixture.active @ mixture.period_weights) * sample.period_constant
        + mixture.period_weights[0] * sample.first_constant,
        weigh=rule.weigh.address,
        mixture=mixture,
        average=rule.average.address if rule.average else 0,
        averaging=averaging,
        term_count=len(sample.terms),
        terms=addresses,
        term_values=allocate(1, len(sample.terms))[0],
        has_kinks=any(term.has_kinks for term in sample.terms),
        size=size,
        entries=len(mapping.slot),
        slot_count=slots.size,
        by_mean=mapping.by_mean,
        covariance_form=mapping.covariance_form,
        transforms=mapping.transforms,
        slot=mapping.slot,
        parameter=mapping.parameter,
        weight=mapping.weight,
        offset=aligned(mapping.offset),
        params=allocate(1, size)[0],
        gradient=allocate(1, size)[0],
        transformed=allocate(2, size),
        values=values,
        slopes=slopes,
        design=design,
        means=allocate(count, dim),
        intercepts=allocate(count, dim),
        covariances=allocate(count * dim, dim),
        stationary_rows=stationary_rows,
        stationary=allocate(count * stationary_rows, stationary_columns),
        past_whitener=allocate(count * past_rows + LANES, past_rows),
        backward=allocate(count * dim, past_rows + dim),
        error_whitener=allocate(count * dim, dim),
        log_determinants=allocate(count, 2),
        whitener=allocate(count * rows + LANES, 1 + lagged + dim),
        whitened=allocate(count * rows, mixture.width) if keeps else allocate(rows, STRETCH),
        distances=allocate(count * DISTANCE_ROWS, mixture.width),
        doubling=doubling,
        adjoint=adjoint,
        lattice=build_lattice(dim, lagged) if runs else Lattice.unused(),
        running=build_running(dim, lagged) if runs else Running.unused(),
        scratch=build_scratch(dim, lagged, rows),
    )
    structs = [term.build(problem) for term in sample.terms]
    addresses[:-1:2] = [term.kernel.address for term in sample.terms]
    addresses[1::2] = [struct.address for struct in structs]
    vars(problem)["kept"] = structs  # an address alone would not keep one alive
    return problem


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


def _check(shape: Shape, slots: Slots, mapping: ParameterMap, sample: Sample) -> None:
    rows = len(sample.values)
    if sample.values.shape != (rows, shape.dim) or not shape.lags <= sample.skip < rows:
        raise ValueError(f"data must have {shape.dim} columns and more than {shape.lags} rows")
    if len(sample.covariates) != rows - sample.skip:
        raise ValueError("covariates must have one row per modelled period")
    regressors = (rows, 0) if sample.regressors is None else sample.regressors.shape
    counts = (shape.own_regressors, shape.shared_regressors)
    if regressors != (rows, max(counts)) or min(counts):
        raise ValueError("regressors must have a row for each of the data's, and be own or shared")
    for by_period in (sample.used, sample.period_weights):
        if by_period is not None and by_period.shape != (rows - sample.skip,):
            raise ValueError("used and period_weights must have one element per modelled period")
    in_range = (
        len(mapping.slot) == len(mapping.parameter) == len(mapping.weight)
        and len(mapping.offset) == slots.size
        and np.all((mapping.slot >= 0) & (mapping.slot < slots.size))
        and np.all((mapping.parameter >= 0) & (mapping.parameter < len(mapping.transforms)))
    )
    if not in_range:
        raise ValueError("the parameter map does not fit the model's shape")
