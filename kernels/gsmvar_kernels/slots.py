"""Where a model's quantities lie in memory, and how parameters reach them.

A parameter vector reaches the kernels through a ``ParameterMap``: an elementwise transform and
then a sparse affine map onto the ``Slots``. Constraints, units and the search's coordinates are
all such maps, so the kernels know none of them.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from .machine.lanes import LANES
from .machine.memory import Ints, Mat, Struct, allocate, padded

# Elementwise transforms. The last two leave a parameter as it is, but demand its sign.
AS_IS, EXPONENTIAL, SQUARE, SINE, POSITIVE, NEGATIVE = range(6)
# What the covariance slots hold: the covariance, or F with covariance F diag(scales) F'.
COVARIANCE, TRIANGULAR_FACTOR, FULL_FACTOR = 0, 1, 2
# Or the impacts of independent shocks, which have a unit variance or a unit scale.
IMPACT, SCALE_IMPACT = 3, 4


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
