"""The order and the names of a specification's parameters, and their map to its quantities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gsmvar_kernels.problem import (
    COVARIANCE,
    FULL_FACTOR,
    ParameterMap,
    Shape,
    Slots,
    slots_of,
)

from .. import limits
from ..errors import InputError
from .blocks import Block, joined
from .parts import Parts, intercepts_of

if TYPE_CHECKING:
    from ..specs.specification import Composition, Specification
    from ..specs.weight_rule import WeightRule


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
        location, ar, cov = flat[slots.location], flat[slots.ar], flat[slots.cov]
        rule = flat[slots.rule]
        is_gaussian = np.arange(self.shape.regimes) < self.shape.gaussian
        df = np.where(is_gaussian, np.inf, flat[slots.df])
        intercept = intercepts_of(ar, location) if self.by_mean else location
        if self.form == COVARIANCE:
            return Parts(intercept, ar, cov, df, rule)
        factors, scales = cov, flat[slots.scales]
        product = (factors * scales[:, None, :]) @ factors.transpose(0, 2, 1)
        parts = Parts(intercept, ar, (product + product.transpose(0, 2, 1)) / 2, df, rule)
        return replace(parts, W=factors[0], lambdas=scales) if self.form == FULL_FACTOR else parts

    def pack(self, parts: Parts) -> np.ndarray:
        """The parameters that come closest to these quantities."""
        flat, slots = np.zeros(self.slots.size), self.slots
        flat[slots.location] = parts.mean if self.by_mean else parts.intercept
        flat[slots.ar], flat[slots.rule] = parts.ar, parts.rule
        flat[slots.df] = np.minimum(parts.df, 1e300)
        if self.form == FULL_FACTOR:
            flat[slots.cov], flat[slots.scales] = parts.W, parts.lambdas
        elif self.form == COVARIANCE:
            flat[slots.cov] = parts.cov
        else:
            flat[slots.cov] = np.linalg.cholesky(parts.cov)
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

    def __init__(
        self, spec: Specification, composition: Composition, columns: Sequence[str]
    ) -> None:
        self.spec, self.columns = spec, tuple(columns)
        self.regression, self.errors, self.rule, self.combination = composition
        self.presample, self.constraints = self.rule.presample, self.regression.constraints
        self.variables = self.rule.modelled(self.columns)
        self.dim = limits.whole_number(
            "The number of variables", len(self.variables), 1, limits.VARIABLES
        )
        lagged = self.dim * spec.max_lags
        limits.whole_number("Variables x lags", lagged, 1, limits.LAGGED_VALUES)
        rough_size = spec.regimes * self.dim * (lagged + self.dim)
        limits.whole_number("The number of parameters", rough_size, 1, limits.PARAMETERS)
        shape = Shape(self.dim, spec.max_lags, spec.regimes, spec.gaussian, self.rule.size())
        self.shape, self.slots = shape, slots_of(shape)
        blocks = [*self._regime_blocks(), self.rule_block, self.df_block]
        form = FULL_FACTOR if self.errors.structure else COVARIANCE
        super().__init__(shape, blocks, self.regression.parametrization == "mean", form)
        self.names = list(self.whole.names)
        if len(set(self.names)) < self.size:
            raise InputError("Commas in the column names make two parameter names equal.")

    def values_in(self, frame: pd.DataFrame) -> np.ndarray:
        """The modelled columns of a frame that has this layout's columns."""
        positions = [self.columns.index(name) for name in self.variables]
        return np.asfortranarray(frame.to_numpy()[:, positions])

    def _regime_blocks(self) -> list[Block]:
        """By regime if nothing ties the regimes together, else by kind."""
        slots, variables, regimes = self.slots, self.variables, range(self.spec.regimes)
        if self.errors.structure:
            return [*self.location_blocks, self.ar_block, self.w_block, self.lambda_block]
        covariances = [self.errors.covariance_block(slots, variables, m) for m in regimes]
        if self.regression.is_constrained:
            return [*self.location_blocks, self.ar_block, *covariances]
        dynamics = [self.regression.ar_block(slots, variables, [m]) for m in regimes]
        by_regime = zip(self.location_blocks, dynamics, covariances, strict=True)
        return [block for blocks in by_regime for block in blocks]

    @cached_property
    def location_blocks(self) -> list[Block]:
        """Intercepts or means: one block for each regime, or for each group that shares a mean."""
        return self.regression.location_blocks(self.slots, self.variables)

    @cached_property
    def ar_block(self) -> Block:
        """The free AR parameters of all regimes."""
        return self.regression.ar_block(self.slots, self.variables, range(self.spec.regimes))

    @property
    def signs(self) -> np.ndarray:
        """The constraints on W in a structural model, with NaN for free elements."""
        assert self.errors.structure is not None
        return self.errors.structure.sign_matrix(self.dim)

    @cached_property
    def w_block(self) -> Block:
        """vec W without its zeros."""
        return self.errors.w_block(self.slots, self.variables)

    @cached_property
    def lambda_block(self) -> Block:
        """The lambdas of regimes 1, 2, .., or the parameters that give them."""
        return self.errors.lambda_block(self.slots)

    @cached_property
    def rule_block(self) -> Block:
        """The weight rule's parameters; none if they are fixed."""
        if self.constraints.weights is None:
            return self.rule.block(self.slots.rule)
        return Block().plus(self.slots.rule, fixed_rule(self.spec, self.rule))

    @cached_property
    def df_block(self) -> Block:
        """The Student regimes' degrees of freedom."""
        return self.errors.df_block(self.slots)


def fixed_rule(spec: Specification, rule: WeightRule[Any]) -> np.ndarray:
    """The rule's quantities under ``spec.constraints.weights``."""
    assert spec.constraints is not None
    given, quantities = np.array(spec.constraints.weights), np.zeros(rule.size())
    block = rule.block(np.arange(len(quantities)))
    if len(given) != len(block.names):
        raise InputError(
            f"Constraints.weights has {len(given)} values, but {spec} has"
            f" {len(block.names)} weight parameters: {', '.join(block.names)}."
        )
    block.fill(quantities, given)
    return quantities
