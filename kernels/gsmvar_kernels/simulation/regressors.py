"""Regressors along simulated paths. They are rows of the state, so any state carries them on."""

from typing import NamedTuple

import numpy as np

from ..linalg import copy, multiply
from ..machine.compiler import inner
from ..machine.lanes import LANES, splat
from ..machine.memory import Ints, Mat, Struct, aligned, allocate, load, store


class Regressors(NamedTuple):
    """In each step, row i becomes row ``sources[i]``, or zero if that is negative, plus its
    increment and its input. Then ``loadings`` times the rows is their effect.
    """

    sources: Ints
    increments: Mat
    inputs: Mat  # (steps, rows); zero in later steps
    loadings: Mat  # (regimes, dim, rows)
    shared: bool  # the effect is added to the values that the regimes have generated


class Moving(Struct):
    """The regressors of one bundle."""

    rows: int  # may be zero
    width: int
    input_steps: int
    effect_rows: int
    shared: bool
    sources: Ints
    increments: Mat
    inputs: Mat
    loadings: Mat
    values: Mat  # rows of the bundle's state
    earlier: Mat
    effects: Mat  # by regime and variable


def no_regressors(regimes: int, dim: int) -> Regressors:
    """Those of a model without any."""
    nothing = np.zeros((0, 0))
    return Regressors(
        np.zeros(0, np.int64), np.zeros(0), nothing, np.zeros((regimes, dim, 0)), False
    )


def build_moving(given: Regressors, values: Mat, width: int) -> Moving:
    """``values`` begins at the state's first row of regressors."""
    count, dim, rows = given.loadings.shape
    sizes = {len(given.sources), len(given.increments), given.inputs.shape[1]}
    if sizes != {rows} or np.any(given.sources >= rows):
        raise ValueError("the regressors' sources, inputs and loadings do not fit each other")
    effect_rows = dim if given.shared else count * dim * (rows > 0)
    return Moving(
        rows=rows,
        width=width,
        input_steps=len(given.inputs),
        effect_rows=effect_rows,
        shared=given.shared,
        sources=np.array(given.sources, np.int64),
        increments=aligned(given.increments),
        inputs=aligned(given.inputs),
        loadings=aligned(given.loadings.reshape(count * dim, rows)),
        values=values,
        earlier=allocate(rows, width),
        effects=allocate(effect_rows, width),
    )


@inner
def move_regressors(r: Moving, step: int) -> None:
    """Bring the regressors to this step, and fill their effects."""
    copy(r.earlier, r.values, r.rows, r.width)
    for i in range(r.rows):
        added = r.increments[i] + (r.inputs[step, i] if step < r.input_steps else 0.0)
        for j in range(0, r.width, LANES):
            kept = load(r.earlier, r.sources[i], j) if r.sources[i] >= 0 else splat(0.0)
            store(r.values, i, j, kept + added)
    multiply(r.effects, r.loadings, r.values, r.effect_rows, r.rows, r.width)
