"""The description of one likelihood, and the memory in which it is evaluated.

A parameter vector reaches the kernels through a ``ParameterMap``: an elementwise transform and
then a sparse affine map onto the ``Slots``. Constraints, units and the search's coordinates are
all such maps, so the kernels know none of them.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .linalg import STRIP
from .machine.compiler import Kernel
from .machine.lanes import LANES
from .machine.memory import Ints, Mat, Struct, aligned, allocate, padded

# Elementwise transforms. The last two leave a parameter as it is, but demand its sign.
AS_IS, EXPONENTIAL, SQUARE, SINE, POSITIVE, NEGATIVE = range(6)
# What the covariance slots hold: the covariance, or F with covariance F diag(scales) F'.
COVARIANCE, TRIANGULAR_FACTOR, FULL_FACTOR = 0, 1, 2
# Periods that are weighted and summed at a time, so that they stay in the first-level cache.
STRETCH = 96


class Shape(NamedTuple):
    """The sizes of a model. Regimes from ``gaussian`` on are Student."""

    dim: int
    lags: int
    regimes: int
    gaussian: int
    rule_size: int


class Rule(NamedTuple):
    """A weight rule's kernels and settings.

    ``weigh`` serves the likelihood. In simulation, ``predict`` gives a period's weights and
    ``update`` takes in its outcome. A rule whose filter can be unstable measures that in
    ``amplification``. ``options`` are integers whose meaning is the rule's own.
    """

    weigh: Kernel
    predict: Kernel
    update: Kernel | None = None
    amplification: Kernel | None = None
    options: tuple[int, ...] = ()
    needs_past: bool = False
    needs_density: bool = False
    gives_logits: bool = True
    scratch_rows: int = 0
    scratch_width: int = 0


class Slots(NamedTuple):
    """Positions in the flat vector of all of a model's quantities."""

    location: Ints  # (regimes, dim): intercepts or means
    ar: Ints  # (regimes, dim, dim lags): [A_1 .. A_p]
    cov: Ints  # (regimes, dim, dim)
    scales: Ints  # (regimes, dim)
    df: Ints  # (regimes,)
    rule: Ints  # (rule_size,)
    size: int


@functools.lru_cache(64)
def slots_of(shape: Shape) -> Slots:
    """Lay out the quantities of a model, each row on whole vectors."""
    dim, count = shape.dim, shape.regimes
    blocks, end = [], 0
    for *rows, columns in [
        (count, dim),
        (count, dim, dim * shape.lags),
        (count, dim, dim),
        (count, dim),
        (count,),
        (shape.rule_size,),
    ]:
        positions = end + np.arange(math.prod(rows) * padded(columns))
        positions.flags.writeable = False
        blocks.append(positions.reshape(*rows, padded(columns))[..., :columns])
        end += positions.size
    location, ar, cov, scales, df, rule = blocks
    return Slots(location, ar, cov, scales, df, rule, end + LANES)


class ParameterMap(NamedTuple):
    """slots = offset + sum over entries of weight * transform(parameters)[parameter]."""

    transforms: Ints
    slot: Ints
    parameter: Ints
    weight: Mat
    offset: Mat
    by_mean: bool
    covariance_form: int


class Sample(NamedTuple):
    """The data of a likelihood. The first ``skip`` rows serve only as lags."""

    values: Mat  # (rows, dim)
    skip: int
    covariates: Mat  # (rows - skip, any), for the rule
    # Added to the log-likelihood, to undo a change of units: for each period, and once.
    period_constant: float = 0.0
    first_constant: float = 0.0
    targets: Mat | None = None  # (rows - skip, dim): explain these by the lags of ``values``


class Quantities(Struct):
    """The slots as matrices with the regimes stacked; also used for their derivatives."""

    flat: Mat
    location: Mat
    ar: Mat
    cov: Mat
    scales: Mat
    df: Mat
    rule: Mat


def quantities(slots: Slots) -> Quantities:
    """Zeros in the layout of ``slots``."""
    flat = allocate(1, slots.size)[0]

    def view(positions: Ints) -> Mat:
        rows, width = math.prod(positions.shape[:-1]), padded(positions.shape[-1])
        start = positions.flat[0] if positions.size else slots.size - LANES
        return flat[start : start + rows * width].reshape(rows, width)

    names = ("location", "ar", "cov", "scales", "df", "rule")
    return Quantities(flat=flat, **{name: view(getattr(slots, name)) for name in names})


class Mixture(Struct):
    """What a weight rule reads and writes: matrices of regimes by periods.

    A rule's ``weigh(mixture, with_gradient)`` returns 0 outside its parameter space, else 1.
    Period t adds shift[t] + log(ratio[t]) to the log-likelihood. Without the gradient, it need
    not fill the probabilities.
    """

    regimes: int
    periods: int
    width: int  # periods, padded to whole strips
    active: Mat  # 1 in real periods, 0 in the padding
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
    d_past: Mat
    scratch: Mat  # ``Rule.scratch_rows`` + 2 rows of periods, with two spare vectors
    small: Mat  # 4 ``Rule.scratch_width`` + 8 rows of that width + 1


class Problem(Struct):
    """A likelihood with its workspace; one per thread. Per-regime matrices are stacked."""

    dim: int
    lagged: int  # dim * lags
    gaussian: int
    past_rows: int  # ``lagged`` if the rule needs stationary densities, else 0
    constant: float
    weigh: int
    mixture: Mixture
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
    values: Quantities
    slopes: Quantities
    # The data: rows 1, lags and observation by period; and its transpose without the ones.
    by_variable: Mat
    offsets: Ints
    by_period: Mat
    # Per regime.
    means: Mat
    intercepts: Mat
    covariances: Mat
    stationary: Mat  # covariance of the lags
    past_whitener: Mat
    error_whitener: Mat
    log_determinants: Mat  # columns: lags, errors
    whitener: Mat  # takes ``by_variable`` to ``whitened``
    whitened: Mat  # rows: lags, then errors
    distances: Mat  # rows: lags, errors, and the log terms of their Student densities
    work: Mat  # 7 squares with the side of ``by_variable``, and a row
    doubling: Mat
    weighted: Mat  # two rows of weights by period
    scaled: Mat


def build_problem(shape: Shape, rule: Rule, mapping: ParameterMap, sample: Sample) -> Problem:
    """Check the pieces against each other and allocate a workspace."""
    slots = slots_of(shape)
    _check(shape, slots, mapping, sample)
    dim, lagged, count = shape.dim, shape.dim * shape.lags, shape.regimes
    side, past_rows = 1 + lagged + dim, lagged if rule.needs_past else 0
    stacked = _stack_lags(sample.values, shape.lags, sample.skip)
    if sample.targets is not None:
        stacked[:, lagged:] = sample.targets
    periods, size = len(stacked), len(mapping.transforms)
    width = padded(periods, STRIP)
    by_variable = allocate(side, width)
    by_variable[0, :periods], by_variable[1:, :periods] = 1.0, stacked.T
    values, slopes = quantities(slots), quantities(slots)
    return Problem(
        dim=dim,
        lagged=lagged,
        gaussian=shape.gaussian,
        past_rows=past_rows,
        constant=periods * sample.period_constant + sample.first_constant,
        weigh=rule.weigh.address,
        mixture=_build_mixture(count, rule, sample, by_variable[0], (values.rule, slopes.rule)),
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
        by_variable=by_variable,
        offsets=np.arange(1, side) * by_variable.shape[1],
        by_period=aligned(stacked),
        means=allocate(count, dim),
        intercepts=allocate(count, dim),
        covariances=allocate(count * dim, dim),
        stationary=allocate(count * past_rows, past_rows),
        past_whitener=allocate(count * past_rows, past_rows),
        error_whitener=allocate(count * dim, dim),
        log_determinants=allocate(count, 2),
        whitener=allocate(count * (past_rows + dim), side),
        whitened=allocate(count * (past_rows + dim), width),
        distances=allocate(4 * count, width),
        work=allocate(7 * side + 1, side),
        doubling=allocate(3 * padded(past_rows), past_rows),
        weighted=allocate(2, width),
        scaled=allocate(2 * LANES, STRETCH),
    )


def _stack_lags(values: Mat, lags: int, skip: int) -> Mat:
    """Rows (y[t-1], .., y[t-lags], y[t])."""
    order = [*range(1, lags + 1), 0]
    return np.hstack([values[skip - lag : len(values) - lag] for lag in order])


def _build_mixture(
    count: int, rule: Rule, sample: Sample, active: Mat, params_and_slopes: tuple[Mat, Mat]
) -> Mixture:
    periods = len(sample.values) - sample.skip
    width = padded(periods, STRIP)
    covariates = allocate(sample.covariates.shape[1], width)
    covariates[: sample.covariates.shape[1], :periods] = sample.covariates.T
    by_regime = ("density", "past", "logits", "predicted", "filtered", "d_density", "d_past")
    return Mixture(
        regimes=count,
        periods=periods,
        width=width,
        active=active,
        options=np.array(rule.options, np.int64),
        covariates=covariates,
        params=params_and_slopes[0],
        d_params=params_and_slopes[1],
        shift=allocate(1, width)[0],
        ratio=allocate(1, width)[0],
        scratch=allocate(rule.scratch_rows + 2, width + 2 * LANES),
        small=allocate(4 * rule.scratch_width + 8, rule.scratch_width + 1),
        **{name: allocate(count, width) for name in by_regime},
    )


def _check(shape: Shape, slots: Slots, mapping: ParameterMap, sample: Sample) -> None:
    rows = len(sample.values)
    if sample.values.shape != (rows, shape.dim) or not shape.lags <= sample.skip < rows:
        raise ValueError(f"data must have {shape.dim} columns and more than {shape.lags} rows")
    if len(sample.covariates) != rows - sample.skip:
        raise ValueError("covariates must have one row per modelled period")
    in_range = (
        len(mapping.slot) == len(mapping.parameter) == len(mapping.weight)
        and len(mapping.offset) == slots.size
        and np.all((mapping.slot >= 0) & (mapping.slot < slots.size))
        and np.all((mapping.parameter >= 0) & (mapping.parameter < len(mapping.transforms)))
    )
    if not in_range:
        raise ValueError("the parameter map does not fit the model's shape")
