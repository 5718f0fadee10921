"""Priors that are sums of simple functions of affine forms in the slots."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..design import Term
from ..machine.compiler import Kernel
from ..machine.memory import Ints, Mat, Struct, aligned
from ..problem import Problem

# A form u adds its factor times u, u squared, log u, or log u squared.
LINEAR, SQUARED, LOG, LOG_SQUARED = range(4)


class Form(NamedTuple):
    """The form is ``offset`` plus the ``weights`` times the values in the ``slots``."""

    kind: int
    factor: float
    slots: Ints
    weights: Mat
    offset: float = 0.0


class Forms(Struct):
    """Several forms, whose entries run from one of the ``starts`` to the next."""

    values: Mat
    slopes: Mat
    count: int
    kinds: Ints
    factors: Mat
    offsets: Mat
    starts: Ints
    slots: Ints
    weights: Mat


@Kernel
def sum_forms(f: Forms, with_gradient: int) -> float:
    """The sum, or -inf where a logarithm has no value."""
    result = 0.0
    for i in range(f.count):
        u, slope, kind = f.offsets[i], f.factors[i], f.kinds[i]
        for k in range(f.starts[i], f.starts[i + 1]):
            u += f.weights[k] * f.values[f.slots[k]]
        if kind == LOG or kind == LOG_SQUARED:  # noqa: SIM109
            if not u > 0.0:
                return -math.inf
            u, slope = math.log(u), slope / u
        if kind == SQUARED or kind == LOG_SQUARED:  # noqa: SIM109
            u, slope = u * u, 2.0 * u * slope
        result += f.factors[i] * u
        for k in range(f.starts[i], f.starts[i + 1] if with_gradient else 0):
            f.slopes[f.slots[k]] += slope * f.weights[k]
    return result


def sum_of(forms: Sequence[Form]) -> Term:
    """The term of one form or more."""
    kinds, factors, slots, weights, offsets = zip(*forms, strict=True)

    def build(p: Problem) -> Forms:
        reached = np.concatenate(slots).astype(np.int64)
        if not np.all((reached >= 0) & (reached < p.slot_count)):
            raise ValueError("a form reads a slot that the model lacks")
        return Forms(
            values=p.values.flat,
            slopes=p.slopes.flat,
            count=len(kinds),
            kinds=np.array(kinds, np.int64),
            factors=aligned(np.array(factors, float)),
            offsets=aligned(np.array(offsets, float)),
            starts=np.cumsum([0, *map(len, slots)], dtype=np.int64),
            slots=reached,
            weights=aligned(np.concatenate(weights)),
        )

    return Term(sum_forms, build)
