"""Coordinates around an estimate that do not depend on how it is presented.

The data are centred, so that no intercept moves with a slope. Of probabilities that sum to one,
the largest is the implied one. Each active constraint has one coordinate that leaves it, and all
other coordinates run along the constraints.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_kernels.evaluator import Evaluator

from ...parameters.blocks import Block
from ...parameters.layout import Coordinates, Layout, unit_factors
from ...parameters.likelihood import binary_scale, sample_of
from .edges import Edge, slot_slopes

# Of normals without units: less than this is left of one that the others span.
_DEPENDENT = 1e-7


class Chart:
    """The parameters are the estimate plus ``basis`` times a point; zero is the estimate.

    ``evaluator`` and ``centred.unpack`` take such points, and belong to the data less ``centre``.
    ``exits`` maps a coordinate to the edge that it leaves; one that the others imply has none.
    ``probes`` are tiny steps, and ``room`` says how far each coordinate is from a probability of
    zero or from two degrees of freedom.
    """

    def __init__(
        self, layout: Layout, params: np.ndarray, frame: pd.DataFrame, edges: Sequence[Edge]
    ) -> None:
        self.layout, self._params, self._frame, self.edges = layout, params, frame, edges
        spec, values = layout.spec, layout.values_in(frame)
        self.centre, scale = values.mean(axis=0), binary_scale(values)
        sample = sample_of(layout, frame, self.centre, scale)
        flat, factors = layout.flat_of(params), unit_factors(layout.slots, scale, layout.form)
        units = _units(layout, factors, sample.covariates)
        self.basis, self.room = _simplex_basis(layout, flat)
        self.exits = _follow_edges(self.basis, edges, np.minimum(units, self.room))
        moves = _moves(layout, self.basis)
        if spec.parametrization == "intercept":
            means = np.tile(self.centre, spec.max_lags)
            self._absorb(flat, layout.slots.location, layout.slots.ar, means)
        flat[layout.slots.location] -= self.centre
        if layout.rule.covariate_names and spec.regimes > 1:
            logits = layout.slots.rule.reshape(-1, sample.covariates.shape[1])
            means = sample.covariates[:, 1:].mean(axis=0)
            self._absorb(flat, logits[:, 0], logits[:, 1:], means)
            sample = sample._replace(covariates=sample.covariates - np.append(0.0, means))
        self._mixed, self.probes = _mixed_rows(self.basis), _probes(layout, flat, units)
        origin = moves.plus(np.arange(len(flat)), flat)
        self.centred = Coordinates(layout.shape, [origin], layout.by_mean, layout.form)
        mapping = self.centred.parameter_map(factors)
        self.evaluator = Evaluator(layout.shape, layout.rule.kernels(), mapping, sample)

    def __reduce__(self) -> Any:
        return Chart, (self.layout, self._params, self._frame, self.edges)

    def _absorb(
        self, flat: np.ndarray, constants: np.ndarray, slopes: np.ndarray, means: np.ndarray
    ) -> None:
        """Let the constants in some slots take up their slopes times the regressors' means."""
        layout, whole, constants = self.layout, self.layout.whole, constants.ravel()
        slopes = slopes.reshape(len(constants), len(means))
        flat[constants] += flat[slopes] @ means
        parameters, levels = np.full(len(flat), -1), np.zeros(len(flat))
        parameters[whole.slot], levels[slopes] = whole.column, means
        if np.any(parameters[constants] < 0):  # fixed by a constraint, as their slopes are
            return
        rows = np.zeros(len(flat), int)
        rows[slopes] = np.arange(len(constants))[:, None]
        cells, shape = rows[whole.slot] * layout.size + whole.column, (len(constants), layout.size)
        spill = np.bincount(cells, whole.weight * levels[whole.slot], shape[0] * shape[1])
        self.basis[parameters[constants]] -= spill.reshape(shape) @ self.basis

    def covariance_of_parameters(self, covariance: np.ndarray) -> np.ndarray:
        """From that of the coordinates. Few rows of the basis differ from the identity's."""
        rows, result = self.basis[self._mixed], covariance.copy()
        result[self._mixed] = rows @ result
        result[:, self._mixed] = result @ rows.T
        return result


def _mixed_rows(basis: np.ndarray) -> np.ndarray:
    return np.flatnonzero((np.count_nonzero(basis, axis=1) != 1) | (basis.diagonal() != 1))


def _units(layout: Layout, factors: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    whole, reach = layout.whole, np.zeros(layout.size)
    if covariates.size:
        spread = np.append(1.0, binary_scale(covariates[:, 1:]))
        factors = factors.copy()
        factors[layout.slots.rule] = np.resize(spread, len(layout.slots.rule))
    np.maximum.at(reach, whole.column, abs(whole.weight) * factors[whole.slot])
    return 1 / reach


def _probes(layout: Layout, flat: np.ndarray, units: np.ndarray) -> np.ndarray:
    """Tiny against a parameter's size or, if that is next to zero, against its unit."""
    whole, sizes = layout.whole, np.full(layout.size, np.inf)
    np.minimum.at(sizes, whole.column, abs(flat[whole.slot] / whole.weight))
    return np.maximum(1e-7 * sizes, 1e-8 * units)


def _simplex_basis(layout: Layout, flat: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each coordinate raises one probability at the expense of the largest; also their room."""
    whole, basis, room = layout.whole, np.eye(layout.size), np.full(layout.size, np.inf)
    students = layout.slots.df[layout.spec.gaussian :]
    room[layout.size - len(students) :] = flat[students] - 2
    for implied in layout.rule_block.constant_slot if layout.rule_block.names else ():
        columns = whole.column[whole.slot == implied]
        chances = flat[implied - len(columns) : implied + 1]
        room[columns] = chances[:-1]
        if (largest := chances.argmax()) < len(columns):
            basis[columns[largest], columns], room[columns[largest]] = -1.0, chances[-1]
    return basis, room


def _follow_edges(basis: np.ndarray, edges: Sequence[Edge], units: np.ndarray) -> dict[int, Edge]:
    """Change the basis so that one coordinate leaves each independent edge, and no other does."""
    exits: dict[int, Edge] = {}
    normals: list[np.ndarray] = []
    eliminated: list[np.ndarray] = []
    for edge in edges:
        normal = edge.normal @ basis * units
        rest = normal = normal / max(abs(normal).max(), 1e-300)
        for pivot, row in zip(exits, eliminated, strict=True):
            rest = rest - rest[pivot] * row
        pivot = int(abs(rest).argmax())
        if abs(rest[pivot]) > _DEPENDENT:
            exits[pivot] = edge
            normals.append(normal)
            eliminated.append(rest / rest[pivot])
    if pivots := list(exits):
        inverse = np.linalg.inv(np.array(normals)[:, pivots])
        rows = -inverse @ normals
        rows[:, pivots] = inverse / abs(inverse).max(axis=0)
        rows = np.where(abs(rows) > _DEPENDENT, rows * units[pivots, None] / units, 0.0)
        before = basis[:, pivots]
        basis[:, pivots] = 0.0
        basis += before @ rows
    return exits


def _moves(layout: Layout, basis: np.ndarray) -> Block:
    """The slots that each coordinate moves. Moves that cancel do so exactly, before any use."""
    whole, mixed = layout.whole, _mixed_rows(basis)
    if not len(mixed):
        return Block(whole.names, whole.slot, whole.column, whole.weight)
    is_mixed, touched = np.zeros(layout.size, bool), np.zeros(layout.slots.size, bool)
    is_mixed[mixed] = True
    touched[whole.slot[is_mixed[whole.column]]] = True
    slots, plain = np.flatnonzero(touched), ~touched[whole.slot]
    matrix = slot_slopes(layout, slots) @ basis
    rows, columns = np.nonzero(matrix)
    return Block(
        whole.names,
        np.append(whole.slot[plain], slots[rows]),
        np.append(whole.column[plain], columns),
        np.append(whole.weight[plain], matrix[rows, columns]),
    )
