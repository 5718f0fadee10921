"""The description of one likelihood, and the memory in which it is evaluated."""

import numpy as np

from .adjusted.workspace import States, build_states
from .design import STRETCH, Design, Sample, build_design
from .machine.compiler import inline
from .machine.lanes import LANES
from .machine.memory import Ints, Mat, Struct, aligned, allocate, at
from .mixture.lyapunov import Doubling, build_doubling, solution_shape
from .mixture.lyapunov_gradient import Adjoint, build_adjoint
from .mixture.scratch import Running, Scratch, build_running, build_scratch
from .mixture.shared_regressors import SharedRegressors, build_shared
from .mixture.whittle import Lattice, build_lattice
from .rules.interface import Mixture, Rule, build_mixture
from .slots import ParameterMap, Shape, SlotMatrices, Slots, slot_matrices, slots_of
from .transition.workspace import Averaging, build_averaging

# A regime's rows of ``Problem.distances``: those of the lags and of the error, the logarithms in
# their Student densities, and 1 where a running sum starts afresh.
PAST, ERROR, PAST_LOG, JOINT_LOG, IS_ANCHOR = range(5)
DISTANCE_ROWS = 5
# With more whitened values than this, whitening twice is quicker than fetching them from memory.
_MOST_KEPT = 2**18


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
    adjust: int  # likewise
    states: States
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
    backward: Mat  # B of docs/methods/likelihood.md, for a running sum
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
    if rule.adjust and not mapping.by_mean:
        raise ValueError("a mean-adjusted chain needs its regimes' means as parameters")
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
        adjust=rule.adjust.address if rule.adjust else 0,
        states=build_states(shape, sample, mixture.width) if rule.adjust else States.unused(),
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
