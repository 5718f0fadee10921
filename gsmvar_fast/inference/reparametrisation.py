"""Coordinates around an estimate that do not depend on how it is presented.

The data are centred, so that no intercept moves with a slope. Of probabilities that sum to one,
the largest is the implied one. Each active constraint has one coordinate that leaves it, and all
other coordinates run along the constraints.
"""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_fast.specs.parameters.blocks import Block
from gsmvar_fast.specs.parameters.layout import Coordinates, Layout, slot_slopes
from gsmvar_fast.specs.parameters.objective import Term, with_terms
from gsmvar_fast.specs.parameters.observations import Observations, observations_of
from gsmvar_fast.specs.parameters.quantities import Quantities, long_run_matrices
from gsmvar_fast.specs.parameters.units import Units, binary_scale
from gsmvar_kernels.design import Sample

from .active_constraints import Edge

# Of normals without units: less than this is left of one that the others span.
_DEPENDENT = 1e-7


class Chart:
    """The parameters are the estimate plus ``basis`` times a point; zero is the estimate.

    ``evaluator`` and ``centred.unpack`` take such points, and belong to the centred data. The
    evaluator's value includes the ``terms``.
    ``exits`` maps a coordinate to the edge that it leaves; one that the others imply has none.
    ``probes`` are tiny steps, and ``room`` says how far each coordinate is from a probability of
    zero, two degrees of freedom or a skewness of one. ``sizes`` are the parameters' units.
    """

    def __init__(
        self,
        layout: Layout,
        params: np.ndarray,
        frame: pd.DataFrame,
        edges: Sequence[Edge],
        terms: Sequence[Term] = (),
    ) -> None:
        self.layout, self._params, self._frame, self.edges = layout, params, frame, edges
        self.units = Units.binary(observations_of(layout, frame)).centred()
        self.centre, sample = self.units.centre, self.units.sample()
        flat, factors = layout.flat_of(params), self.units.factors(layout.form)
        self.sizes = units = _units(layout, factors, sample.covariates)
        self.basis, self.room = _simplex_basis(layout, flat)
        self.exits = _follow_edges(self.basis, edges, np.minimum(units, self.room))
        moves = _moves(layout, self.basis)
        # A probe must not cross one of the likelihood's steps.
        is_smooth = ~np.isin(layout.names, layout.rule.steps)
        moves = replace(moves, weight=moves.weight * is_smooth[moves.column])
        self._centre_locations(flat)
        if layout.rule_data.covariate_names and layout.spec.regimes > 1 and not layout.rule.ties:
            sample = self._centre_logits(flat, sample)
        self._mixed, self.probes = _mixed_rows(self.basis), _probes(layout, flat, units)
        origin = moves.plus(np.arange(len(flat)), flat)
        self.centred = Coordinates(layout.shape, [origin], layout.by_mean, layout.form)
        mapping = self.centred.parameter_map(factors)
        self.evaluator = layout.evaluator(mapping, with_terms(sample, self.units, terms))
        self._terms = terms

    def __reduce__(self) -> Any:
        return Chart, (self.layout, self._params, self._frame, self.edges, self._terms)

    @cached_property
    def observed(self) -> Observations:
        """Less their centres."""
        units, given = self.units, self.units.observed
        regressors = given.regressors - units.regressor_centre
        return replace(given, values=given.values - units.centre, regressors=regressors)

    def with_regressors_as_given(self, quantities: Quantities) -> Quantities:
        """Quantities of the centred data, for centred values but the user's regressors."""
        centre, shared = self.units.regressor_centre, self.layout.regression.shares_regressors
        return quantities.in_regressor_units(centre, np.ones_like(centre), shared)

    def _centre_locations(self, flat: np.ndarray) -> None:
        """Let the locations take up the centres; to first order, where that is not linear."""
        layout, slots, middle = self.layout, self.layout.slots, self.units.regressor_centre
        shared, long_run = layout.regression.shares_regressors, long_run_matrices(flat[slots.ar])
        level = flat[slots.exogenous] @ middle
        centres = np.broadcast_to(self.centre, level.shape) - (level if shared else 0.0)
        of_level = self._slopes(slots.exogenous, middle) if middle.any() else None
        if not layout.by_mean:
            means = np.tile(centres, layout.lags)[:, None]
            flat[slots.location] += (flat[slots.ar] * means).sum(axis=2) + (
                0.0 if shared else level
            )
            spill = self._slopes(slots.ar, means)
            if of_level is not None:
                spill += long_run @ of_level if shared else of_level
            self._absorb(slots.location, spill)
        elif of_level is not None and shared:
            self._absorb(slots.location, of_level)
        elif of_level is not None:
            shift = np.linalg.solve(long_run, level[:, :, None])[:, :, 0]
            of_lags = self._slopes(slots.ar, np.tile(shift, layout.lags)[:, None])
            self._absorb(slots.location, np.linalg.solve(long_run, of_level + of_lags))
            centres = centres - shift
        flat[slots.location] -= centres

    def _centre_logits(self, flat: np.ndarray, sample: Sample) -> Sample:
        """Those whose constant is fixed cannot take up the covariates' means."""
        logits = self.layout.slots.rule.reshape(-1, sample.covariates.shape[1])
        constants, slopes = logits[:, 0], logits[:, 1:]
        if np.isin(slopes, self.layout.whole.slot)[
            ~np.isin(constants, self.layout.whole.slot)
        ].any():
            return sample
        means = self.units.observed.counted(sample.covariates)[:, 1:].mean(axis=0)
        flat[constants] += flat[slopes] @ means
        self._absorb(constants, self._slopes(slopes, means))
        return sample._replace(covariates=sample.covariates - np.append(0.0, means))

    def _slopes(self, slots: np.ndarray, means: np.ndarray) -> np.ndarray:
        """Those in the parameters, of the slots times the means, summed over the last axis."""
        layout, whole, count = self.layout, self.layout.whole, slots[..., 0].size
        if slots.ndim == 3 and len(slots) > 1 and not slots.strides[0]:  # regimes share the slots
            return np.repeat(self._slopes(slots[:1], means), len(slots), axis=0)
        levels, rows = np.zeros(layout.slots.size), np.zeros(layout.slots.size, int)
        levels[slots], rows[slots] = means, np.arange(count).reshape(*slots.shape[:-1], 1)
        cells = rows[whole.slot] * layout.size + whole.column
        sums = np.bincount(cells, whole.weight * levels[whole.slot], count * layout.size)
        return sums.reshape(*slots.shape[:-1], layout.size)

    def _absorb(self, constants: np.ndarray, spill: np.ndarray) -> None:
        """The parameters in these slots give way by these slopes, so the centred ones stay."""
        parameters = np.full(self.layout.slots.size, -1)
        parameters[self.layout.whole.slot] = self.layout.whole.column
        parameters = parameters[constants]
        self.basis[parameters[parameters >= 0]] -= spill[parameters >= 0] @ self.basis

    def covariance_of_parameters(self, covariance: np.ndarray) -> np.ndarray:
        """From that of the coordinates. Few rows of the basis differ from the identity's."""
        rows, result = self.basis[self._mixed], covariance.copy()
        result[self._mixed] = rows @ result
        result[:, self._mixed] = result @ rows.T
        return result


def _mixed_rows(basis: np.ndarray) -> np.ndarray:
    return np.flatnonzero((np.count_nonzero(basis, axis=1) != 1) | (basis.diagonal() != 1))


def _units(layout: Layout, factors: np.ndarray, covariates: np.ndarray) -> np.ndarray:
    whole, reach, factors = layout.whole, np.zeros(layout.size), factors.copy()
    if layout.rule_data.covariate_names:
        spread = np.append(1.0, binary_scale(covariates[:, 1:]))
        factors[layout.slots.rule] = np.resize(spread, len(layout.slots.rule))
    elif layout.rule_data.covariates and layout.rule_block.names:  # a switching variable sets them
        unit_free = layout.rule_search.search_block(layout.slots.rule, covariates)
        factors[unit_free.slot] = 1 / unit_free.weight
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
    rule, tails, skewness = layout.rule_block, layout.df_block.slot, layout.skewness_block.slot
    by_slot = np.full(len(flat), np.inf)
    by_slot[tails], by_slot[skewness] = flat[tails] - 2, 1 - abs(flat[skewness])
    np.minimum.at(room, whole.column, by_slot[whole.slot])
    for implied in () if layout.rule.ties else np.intersect1d(rule.constant_slot, rule.slot):
        columns = whole.column[whole.slot == implied]
        chances = flat[
            np.append(whole.slot[np.isin(whole.column, columns) & (whole.weight > 0)], implied)
        ]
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
