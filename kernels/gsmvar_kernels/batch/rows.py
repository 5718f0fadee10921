"""The kernels that evaluate rows of parameters."""

import math

import numpy as np

from ..likelihood import PREPARED
from ..machine.compiler import Kernel, inner
from ..machine.lanes import LANES
from ..machine.memory import Mat, Struct, allocate, at, call
from ..problem import Problem
from ..slots import COVARIANCE, Shape, slots_of
from . import yule_walker
from .members import Members, prepare_members, take_member

# Beyond this the linear system outgrows the cache, and doubling is as quick.
_MOST_UNKNOWNS = 48


class Batch(Struct):
    """Rows of parameters, and where their values and gradients go."""

    problem: Problem
    evaluate: int
    count: int
    params: Mat
    values: Mat
    gradients: Mat


class LaneBatch(Struct):
    """A batch whose regimes are prepared eight members at a time."""

    batch: Batch
    members: Members


@inner
def _evaluate_row(batch: Batch, row: int, with_gradient: int) -> float:
    for i in range(batch.problem.size):
        batch.problem.params[i] = batch.params[row, i]
    return call(batch.evaluate, batch.problem, with_gradient)


@Kernel
def evaluate_rows(batch: Batch, with_gradient: int) -> float:
    """Evaluate every row. Outside the parameter space the gradient is NaN."""
    p = batch.problem
    for row in range(batch.count):
        value = batch.values[row] = _evaluate_row(batch, row, with_gradient)
        if with_gradient:
            for i in range(p.size):
                batch.gradients[row, i] = p.gradient[i] if value > -math.inf else math.nan
    return 0.0


@Kernel
def evaluate_rows_in_lanes(lanes: LaneBatch, _unused: int) -> float:
    """The values of every row."""
    batch = lanes.batch
    for first in range(0, batch.count, LANES):
        count = min(LANES, batch.count - first)
        prepare_members(lanes.members, at(batch.params, first, 0), count)
        for lane in range(count):
            if take_member(lanes.members, lane):
                batch.values[first + lane] = call(batch.evaluate, batch.problem, PREPARED)
            else:
                batch.values[first + lane] = _evaluate_row(batch, first + lane, 0)
    return 0.0


def suits_lanes(problem: Problem, shape: Shape) -> bool:
    """Whether the model needs Lyapunov solves, is small, and has plain parameters."""
    plain = problem.covariance_form == COVARIANCE and not problem.transforms.any()
    plain &= not problem.average
    small = yule_walker.unknown_count(shape.dim, shape.lags) <= _MOST_UNKNOWNS
    return problem.past_rows > 0 and not problem.runs and plain and small


def build_members(problem: Problem, shape: Shape) -> Members:
    """The workspace of a problem that ``suits_lanes``."""
    program, slots = yule_walker.program(shape.dim, shape.lags), slots_of(shape)
    count, side = shape.regimes, 1 + problem.lagged + shape.dim
    constants = allocate(slots.size, LANES)
    constants[:] = problem.offset[0, : slots.size, None]
    return Members(
        problem=problem,
        unknowns=program.unknowns,
        system=program.system,
        solution=program.solution,
        build_count=program.build_count,
        step_count=len(program.steps) - 1,
        first_scalar=slots.df[0],
        steps=program.steps,
        products=program.products,
        layout=program.layout,
        location=slots.location,
        ar=np.vstack(list(slots.ar)),
        cov=np.vstack(list(slots.cov)),
        params=allocate(problem.size, LANES),
        slots=constants,
        cells=allocate(program.cells, LANES),
        vectors=allocate(2 * shape.dim, LANES),
        square=allocate(side * side, LANES),
        whitener=allocate(count * side * side, LANES),
        log_determinants=allocate(2 * count, LANES),
        failed=allocate(1, LANES),
    )
