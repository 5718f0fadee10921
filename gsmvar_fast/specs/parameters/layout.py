"""The order and the names of a specification's parameters, and their map to its quantities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.errors import InputError
from gsmvar_kernels.design import Sample
from gsmvar_kernels.evaluator import Evaluator
from gsmvar_kernels.slots import COVARIANCE, FULL_FACTOR, IMPACT, ParameterMap, Shape, slots_of

from ..cointegration import beta_of, relation_names
from .blocks import Block, joined
from .constraints import ar_patterns, fixed_values
from .error_correction import error_correction_block
from .fixing import Fixing, check_fixed_covariances, free_rotations
from .quantities import Quantities, intercepts_of

if TYPE_CHECKING:
    from ..composition import Composition
    from ..specification import Specification
    from ..weight_rule import RuleData, RuleProcess, RuleSearch, RuleSimulation


class Coordinates:
    """A parameter vector made of blocks, to and from ``Quantities``."""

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

    def unpack(self, params: np.ndarray) -> Quantities:
        """The quantities that these parameters stand for."""
        flat, slots = self.flat_of(params), self.slots
        location, ar, cov = flat[slots.location], flat[slots.ar], flat[slots.cov]
        rule, exogenous = flat[slots.rule], flat[slots.exogenous]
        is_gaussian = np.arange(self.shape.regimes) < self.shape.gaussian
        df = np.where(is_gaussian, np.inf, flat[slots.df])
        intercept = intercepts_of(ar, location) if self.by_mean else location
        if self.form == COVARIANCE:
            return Quantities(intercept, ar, cov, df, rule, exogenous)
        factors, scales = cov, flat[slots.scales]
        product = (factors * scales[:, None, :]) @ factors.transpose(0, 2, 1)
        cov = (product + product.transpose(0, 2, 1)) / 2
        quantities = Quantities(intercept, ar, cov, df, rule, exogenous)
        if self.form >= IMPACT:
            shock_df, skewness = flat[slots.shock_df], flat[slots.skewness]
            return replace(quantities, impacts=factors, shock_df=shock_df, skewness=skewness)
        return (
            replace(quantities, W=factors[0], lambdas=scales)
            if self.form == FULL_FACTOR
            else quantities
        )

    def pack(self, quantities: Quantities) -> np.ndarray:
        """The parameters that come closest to these quantities."""
        flat, slots = np.zeros(self.slots.size), self.slots
        flat[slots.location] = quantities.mean if self.by_mean else quantities.intercept
        flat[slots.ar], flat[slots.rule] = quantities.ar, quantities.rule
        flat[slots.exogenous] = quantities.exogenous
        flat[slots.df] = np.minimum(quantities.df, 1e300)
        if self.form >= IMPACT:
            flat[slots.cov], flat[slots.skewness] = quantities.impacts, quantities.skewness
            flat[slots.shock_df] = quantities.shock_df
        elif self.form == FULL_FACTOR:
            flat[slots.cov], flat[slots.scales] = quantities.W, quantities.lambdas
        elif self.form == COVARIANCE:
            flat[slots.cov] = quantities.cov
        else:
            flat[slots.cov] = _factors_of(quantities.cov)
        return self.nearest(flat)

    def nearest(self, flat: np.ndarray) -> np.ndarray:
        """The parameters that come closest to these slots, or to each row of them."""
        if not self.whole.overlaps:
            return self.whole.solve(flat)
        return np.concatenate([block.solve(flat) for block in self.blocks], axis=-1)


def _factors_of(covariances: np.ndarray) -> np.ndarray:
    """Cholesky factors. A collapsed regime can be indefinite by rounding, and gets a ridge."""
    try:
        return np.linalg.cholesky(covariances)
    except np.linalg.LinAlgError:
        sizes = np.trace(covariances, axis1=1, axis2=2)[:, None, None]
        return np.linalg.cholesky(
            covariances + (1e-13 * sizes + 1e-300) * np.eye(covariances.shape[1])
        )


class Layout(Coordinates):
    """The public parameter vector of a specification on given columns, in gmvarkit's order."""

    def __init__(
        self, spec: Specification, composition: Composition, columns: Sequence[str]
    ) -> None:
        self.spec, self.columns, self.composition = spec, tuple(columns), composition
        self.regression, self.errors, self.identification, rule, self.combination, _ = composition
        # One weight rule, as each kind of user sees it.
        self.rule: RuleProcess[Any] = rule
        self.rule_data: RuleData[Any] = rule
        self.rule_search: RuleSearch[Any] = rule
        self.rule_simulation: RuleSimulation = rule
        self.presample, self.constraints = rule.presample, self.regression.constraints
        self.variables, self.external = composition.sorted_columns(self.columns)
        self.regressors = self.regression.regressor_names(self.columns)
        relations = spec.cointegration
        self.beta = beta_of(relations, self.variables, self.columns) if relations else None
        self.relations = relation_names(relations) if relations else []
        if rule.adjusts_means and rule.follows_values(self):
            raise InputError("The covariates of a mean-adjusted model must not be modelled.")
        # A model without lags keeps one, whose coefficients are zero.
        self.lags = max(spec.max_lags, 1)
        self.state_lags = max([self.lags, *(lag for _, lag in rule.covariates)])
        self.dim = limits.whole_number(
            "The number of variables", len(self.variables), 1, limits.VARIABLES
        )
        lagged = self.dim * spec.max_lags
        limits.whole_number("Variables x lags", lagged, 0, limits.LAGGED_VALUES)
        count, is_shared = len(self.regressors), self.regression.shares_regressors
        limits.whole_number("The number of regressors", count, 0, limits.REGRESSORS)
        rough_size = spec.regimes * self.dim * (lagged + count + self.dim)
        limits.whole_number("The number of parameters", rough_size, 1, limits.PARAMETERS)
        sizes = (self.dim, self.lags, spec.regimes, self.errors.gaussian, self.rule.size())
        shape = Shape(
            *sizes, count * (not is_shared), count * is_shared, self.errors.is_independent
        )
        self.shape, self.slots = shape, slots_of(shape)
        self._fixing = Fixing(fixed_values(self.constraints), self.variables)
        blocks = [*self._regime_blocks(), self.rule_block, self.df_block, self.skewness_block]
        self._fixing.check_all_met(self.rule.fixable_names())
        by_mean = self.regression.parametrization == "mean"
        super().__init__(shape, blocks, by_mean, self.identification.form)
        self.names = list(self.whole.names)
        if len(set(self.names)) < self.size:
            raise InputError("Commas in the column names make two parameter names equal.")
        if self.fixes(self.slots.cov) and self.form == COVARIANCE:
            check_fixed_covariances(self.known[self.slots.cov], self.variables)

    @cached_property
    def known(self) -> np.ndarray:
        """The slots that no parameter reaches, with NaN in the others."""
        flat = self.flat_of(np.ones(self.size))
        flat[self.whole.slot] = np.nan
        return flat

    def fixes(self, slots: np.ndarray) -> bool:
        """Whether a constraint gives any of these slots its value."""
        return bool(self.constraints.fixed) and bool(np.isin(slots, self.whole.constant_slot).any())

    @cached_property
    def restricts_locations(self) -> bool:
        """Whether any intercept or mean is shared or fixed."""
        return len(self.location_blocks) < self.spec.regimes or self.fixes(self.slots.location)

    @cached_property
    def may_centre(self) -> tuple[bool, bool]:
        """Whether the constraints hold after a shift of the variables; and of the regressors."""
        if self.fixes(self.slots.location) or not self.location_blocks:
            return False, False
        if not self.restricts_locations or self.rule.adjusts_means:
            # A mean-adjusted regime's mean cannot take up a shift of its regressors.
            return True, not self.rule.adjusts_means
        same_ar, same_effects = self.regression.has_common_ar, self.regression.has_common_effects
        if self.by_mean:
            return True, self.regression.shares_regressors or (same_ar and same_effects)
        return same_ar, same_effects and (same_ar or not self.regression.shares_regressors)

    @cached_property
    def free_rotations(self) -> int:
        """How many of the parameters only turn W among shocks whose lambdas are fixed and equal."""
        if not self.identification.ties_regimes:
            return 0
        return free_rotations(self.known[self.slots.scales], self.known[self.slots.cov[0]])

    @property
    def identified_size(self) -> int:
        """The number of parameters that criteria and tests count, with estimated relations'."""
        relations = self.spec.cointegration
        rank, has_constant = (
            (relations.rank or 0, relations.constant == "inside") if relations else (0, False)
        )
        return self.size - self.free_rotations + rank * (self.dim + has_constant - rank)

    @property
    def stationary_variables(self) -> tuple[str, ...]:
        """Those that must have no unit root: all, if the weights rest on stationary laws."""
        return self.variables if self.rule.needs_stable_regimes else ()

    def unpack(self, params: np.ndarray) -> Quantities:
        quantities = super().unpack(params)
        return quantities if self.beta is None else replace(quantities, beta=self.beta)

    def evaluator(self, mapping: ParameterMap, sample: Sample) -> Evaluator:
        """The kernels of the likelihood, with any terms that the sample has."""
        return Evaluator(self.shape, self.rule.kernels(), mapping, sample)

    def values_in(self, frame: pd.DataFrame) -> np.ndarray:
        """The modelled columns of a frame that has this layout's columns."""
        positions = [self.columns.index(name) for name in self.variables]
        return np.asfortranarray(frame.to_numpy()[:, positions])

    def _regime_blocks(self) -> list[Block]:
        """The regimes' blocks: by regime if nothing ties the regimes together, else by kind."""
        regression, has_w = self.regression, self.identification.ties_regimes
        is_tied = (
            has_w or regression.is_constrained or self.constraints.common or self.beta is not None
        )
        if is_tied or self.combination.averages:
            return [
                *self.location_blocks,
                self.ar_block,
                self.exogenous_block,
                *self.covariance_blocks,
            ]
        own = [] if regression.shares_regressors else self.regressors
        blocks = []
        for m, location in enumerate(self.location_blocks):
            ar = regression.ar_block(self.slots, self.variables, [m])
            exogenous = regression.exogenous_block(self.slots, self.variables, own, [m])
            blocks += [location, *map(self._fixing.free_part, (ar, exogenous))]
            blocks.append(self.covariance_blocks[m])
        return [*blocks, self.exogenous_block] if regression.shares_regressors else blocks

    @cached_property
    def location_blocks(self) -> list[Block]:
        """Intercepts or means: one block for each regime, or for each group that shares them."""
        if self.spec.cointegration and self.spec.cointegration.constant != "free":
            return []
        blocks = self.regression.location_blocks(self.slots, self.variables)
        return list(map(self._fixing.free_part, blocks))

    @cached_property
    def ar_block(self) -> Block:
        """The free AR parameters of all regimes."""
        if self.beta is None:
            block = self.regression.ar_block(self.slots, self.variables, range(self.spec.regimes))
        else:
            beta = self.beta[:-1] if self.location_blocks else self.beta
            labels, is_common = (
                (self.variables, self.relations),
                "same" in ar_patterns(self.constraints),
            )
            block = error_correction_block(
                self.slots, labels, beta, self.spec.regime_lags, is_common
            )
        return self._fixing.free_part(block)

    @cached_property
    def exogenous_block(self) -> Block:
        """The free coefficients of the regressors, in all regimes."""
        names, regimes = self.regressors, range(self.spec.regimes)
        block = self.regression.exogenous_block(self.slots, self.variables, names, regimes)
        return self._fixing.free_part(block)

    @cached_property
    def covariance_blocks(self) -> list[Block]:
        """The blocks that give the covariances: one by regime, one for all, or W and lambdas."""
        blocks = self.identification.blocks(self.slots, self.variables, self.errors.has_common_cov)
        return list(map(self._fixing.free_part, blocks))

    @property
    def signs(self) -> np.ndarray:
        """The constraints on W or on every B, with NaN for free elements."""
        return self.identification.signs(self.dim)

    @cached_property
    def rule_block(self) -> Block:
        """The weight rule's parameters, but for those that are fixed."""
        return (self.rule.tied_block if self.rule.ties else self.rule.free_block)(self.slots.rule)

    @cached_property
    def df_block(self) -> Block:
        """The degrees of freedom of the Student regimes, or of the independent shocks."""
        return self._fixing.free_part(self.errors.df_block(self.slots))

    @cached_property
    def skewness_block(self) -> Block:
        """The skewness of the independent shocks, if they are skewed."""
        return self._fixing.free_part(self.errors.skewness_block(self.slots))


def slot_slopes(layout: Layout, slots: np.ndarray) -> np.ndarray:
    """The derivatives of these slots (rows) in the parameters."""
    whole, slots = layout.whole, np.ravel(slots)
    rows = np.full(layout.slots.size, -1)
    rows[slots] = np.arange(len(slots))
    reached, slopes = rows[whole.slot] >= 0, np.zeros((len(slots), layout.size))
    np.add.at(slopes, (rows[whole.slot[reached]], whole.column[reached]), whole.weight[reached])
    return slopes
