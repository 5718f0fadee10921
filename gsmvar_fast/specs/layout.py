"""The order and the names of a specification's parameters, and their map to its quantities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property, lru_cache
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from gsmvar_kernels.problem import (
    AS_IS,
    COVARIANCE,
    FULL_FACTOR,
    NEGATIVE,
    POSITIVE,
    ParameterMap,
    Shape,
    Slots,
    slots_of,
)

from .. import limits
from ..errors import InputError
from .ar_constraints import Coefficient, ar_block, coefficients
from .blocks import Block, from_matrix, joined, one_each
from .constraints import Constraints
from .parts import Parts, intercepts_of

if TYPE_CHECKING:
    from .base import Specification


class Coordinates:
    """A parameter vector made of blocks, to and from ``Parts``."""

    def __init__(self, shape: Shape, blocks: Sequence[Block], by_mean: bool, form: int) -> None:
        self.shape, self.slots = shape, slots_of(shape)
        self.blocks, self.by_mean, self.form = blocks, by_mean, form
        self.whole = joined(blocks)
        self.size = len(self.whole.names)

    def parameter_map(self, factors: np.ndarray | float = 1.0) -> ParameterMap:
        """The kernels' description, with each slot multiplied by its factor."""
        whole, factors = self.whole, np.broadcast_to(factors, self.slots.size)
        offset = np.zeros(self.slots.size)
        offset[whole.constant_slot] = whole.constant
        return ParameterMap(
            transforms=np.array(whole.transform, np.int64),
            slot=whole.slot,
            parameter=whole.column,
            weight=whole.weight * factors[whole.slot],
            offset=offset * factors,
            by_mean=self.by_mean,
            covariance_form=self.form,
        )

    def flat_of(self, params: np.ndarray) -> np.ndarray:
        """The slots that these parameters fill."""
        flat = np.zeros(self.slots.size)
        self.whole.fill(flat, params)
        return flat

    def unpack(self, params: np.ndarray) -> Parts:
        """The quantities that these parameters stand for."""
        flat, slots = self.flat_of(params), self.slots
        location, ar, cov, scales = (flat[each] for each in slots[:4])
        df = np.where(np.arange(self.shape.regimes) < self.shape.gaussian, np.inf, flat[slots.df])
        intercept = intercepts_of(ar, location) if self.by_mean else location
        if self.form == COVARIANCE:
            return Parts(intercept, ar, cov, df, flat[slots.rule])
        product = (cov * scales[:, None, :]) @ cov.transpose(0, 2, 1)
        parts = Parts(
            intercept, ar, (product + product.transpose(0, 2, 1)) / 2, df, flat[slots.rule]
        )
        return replace(parts, W=cov[0], lambdas=scales) if self.form == FULL_FACTOR else parts

    def pack(self, parts: Parts) -> np.ndarray:
        """The parameters that come closest to these quantities."""
        flat, slots = np.zeros(self.slots.size), self.slots
        flat[slots.location] = parts.mean if self.by_mean else parts.intercept
        flat[slots.ar], flat[slots.rule] = parts.ar, parts.rule
        flat[slots.df] = np.minimum(parts.df, 1e300)
        if self.form == FULL_FACTOR:
            flat[slots.cov], flat[slots.scales] = parts.W, parts.lambdas
        else:
            flat[slots.cov] = (
                parts.cov if self.form == COVARIANCE else np.linalg.cholesky(parts.cov)
            )
        return np.concatenate([block.solve(flat) for block in self.blocks])


def unit_factors(slots: Slots, scale: np.ndarray, form: int) -> np.ndarray:
    """What each slot is multiplied by when the variables are divided by ``scale``."""
    factors = np.ones(slots.size)
    factors[slots.location] = 1 / scale
    factors[slots.ar] = np.resize(scale, slots.ar.shape[2]) / scale[:, None]
    factors[slots.cov] = 1 / (np.outer(scale, scale) if form == COVARIANCE else scale[:, None])
    return factors


class Layout(Coordinates):
    """The public parameter vector of a specification on given columns, in gmvarkit's order."""

    def __init__(self, spec: Specification, columns: Sequence[str]) -> None:
        self.spec, self.columns = spec, tuple(columns)
        self.variables = spec.modelled(self.columns)
        self.dim = limits.whole_number(
            "The number of variables", len(self.variables), 1, limits.VARIABLES
        )
        lagged = self.dim * spec.max_lags
        limits.whole_number("Variables x lags", lagged, 1, limits.LAGGED_VALUES)
        rough_size = spec.regimes * self.dim * (lagged + self.dim)
        limits.whole_number("The number of parameters", rough_size, 1, limits.PARAMETERS)
        shape = Shape(self.dim, spec.max_lags, spec.regimes, spec.gaussian, spec.rule_size())
        self.shape, self.slots = shape, slots_of(shape)
        self.constraints = spec.constraints or Constraints()
        blocks = [*self._regime_blocks(), self.rule_block, self.df_block]
        form = FULL_FACTOR if spec.structure else COVARIANCE
        super().__init__(shape, blocks, spec.parametrization == "mean", form)
        self.names = list(self.whole.names)
        if len(set(self.names)) < self.size:
            raise InputError("Commas in the column names make two parameter names equal.")

    def values_in(self, frame: pd.DataFrame) -> np.ndarray:
        """The modelled columns of a frame that has this layout's columns."""
        positions = [self.columns.index(name) for name in self.variables]
        return np.asfortranarray(frame.to_numpy()[:, positions])

    def _regime_blocks(self) -> list[Block]:
        constraints, regimes = self.constraints, range(self.spec.regimes)
        if self.spec.structure:
            return [*self.location_blocks, self.ar_block, self.w_block, self.lambda_block]
        covariances = [self._covariance_block(m) for m in regimes]
        if constraints.ar or constraints.zeros or constraints.same_means:
            return [*self.location_blocks, self.ar_block, *covariances]
        dynamics = [ar_block(self._coefficients(m), constraints) for m in regimes]
        by_regime = zip(self.location_blocks, dynamics, covariances, strict=True)
        return [block for blocks in by_regime for block in blocks]

    def _coefficients(self, m: int) -> list[Coefficient]:
        return coefficients(self.slots.ar, self.variables, m, self.spec.regime_lags[m])

    def _covariance_block(self, m: int) -> Block:
        columns, rows = np.triu_indices(self.dim)
        pairs = zip(rows, columns, strict=True)
        names = [f"cov[{m},{self.variables[i]},{self.variables[j]}]" for i, j in pairs]
        return one_each(names, self.slots.cov[m, rows, columns], self.slots.cov[m, columns, rows])

    @cached_property
    def location_blocks(self) -> list[Block]:
        """Intercepts or means: one block for each regime, or for each group that shares a mean."""
        groups = list(self.constraints.same_means or ())
        groups += [(m,) for m in range(self.spec.regimes) if not any(m in g for g in groups)]
        kind = self.spec.parametrization
        return [
            one_each(
                [f"{kind}[{'+'.join(map(str, group))},{name}]" for name in self.variables],
                *self.slots.location[list(group)],
            )
            for group in groups
        ]

    @cached_property
    def ar_block(self) -> Block:
        """The free AR parameters of all regimes."""
        every = [each for m in range(self.spec.regimes) for each in self._coefficients(m)]
        return ar_block(every, self.constraints)

    @cached_property
    def w_block(self) -> Block:
        """vec W without its zeros."""
        assert self.spec.structure is not None
        signs = self.spec.structure.sign_matrix(self.dim)
        columns, rows = np.nonzero(signs.T != 0)
        names = [f"W[{self.variables[i]},{j}]" for i, j in zip(rows, columns, strict=True)]
        demanded = signs[rows, columns]
        transform = np.select([demanded > 0, demanded < 0], [POSITIVE, NEGATIVE], AS_IS)
        return replace(one_each(names, *self.slots.cov[:, rows, columns]), transform=transform)

    @cached_property
    def lambda_block(self) -> Block:
        """The lambdas of regimes 1, 2, .., or the parameters that give them."""
        structure, slots = self.spec.structure, self.slots.scales
        assert structure is not None
        given, needed = structure.fixed_lambdas or structure.lambda_matrix, slots[1:].size
        if given and len(given) != needed:
            raise InputError(
                f"The constraint on the lambdas has {len(given)} rows, but the model has {needed}"
                " lambdas: one per variable in each regime after the first."
            )
        if structure.fixed_lambdas:
            return Block().plus(slots, np.append(np.ones(self.dim), structure.fixed_lambdas))
        if structure.lambda_matrix:
            matrix = np.array(structure.lambda_matrix)
            block = from_matrix([f"gamma[{k}]" for k in range(matrix.shape[1])], slots[1:], matrix)
        else:
            names = [f"lambda[{m + 1},{j}]" for m, j in np.ndindex(slots[1:].shape)]
            block = one_each(names, slots[1:])
        return replace(block, transform=POSITIVE).plus(slots[0], 1.0)

    @cached_property
    def rule_block(self) -> Block:
        """The weight rule's parameters; none if they are fixed."""
        if self.constraints.weights is None:
            return self.spec.rule_block(self.slots.rule)
        return Block().plus(self.slots.rule, self.spec.fixed_rule())

    @cached_property
    def df_block(self) -> Block:
        """The Student regimes' degrees of freedom."""
        students = range(self.spec.gaussian, self.spec.regimes)
        return one_each([f"df[{m}]" for m in students], self.slots.df[self.spec.gaussian :])


@lru_cache(16)
def layout_of(spec: Specification, columns: tuple[str, ...]) -> Layout:
    """A layout never changes, so repeated fits of one specification share it."""
    return Layout(spec, columns)
