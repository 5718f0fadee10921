"""The search's own coordinates: standardised data, and parameters without units."""

from collections.abc import Iterable, Sequence
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsmvar_fast.specs.parameters.blocks import Block, from_matrix, one_each, unnamed
from gsmvar_fast.specs.parameters.layout import Coordinates, Layout
from gsmvar_fast.specs.parameters.objective import Term, least_under_terms, terms_of, with_terms
from gsmvar_fast.specs.parameters.observations import Observations, complete_rows, observations_of
from gsmvar_fast.specs.parameters.quantities import Quantities, stack_lags
from gsmvar_fast.specs.parameters.units import Units, binary_scale, unexplained
from gsmvar_kernels.slots import (
    AS_IS,
    COVARIANCE,
    EXPONENTIAL,
    FULL_FACTOR,
    IMPACT,
    NEGATIVE,
    SCALE_IMPACT,
    SQUARE,
    TRIANGULAR_FACTOR,
)

_SKEWNESS_INFORMATION = 0.7
_GLS_ITERATIONS = 3


def search_form(layout: Layout) -> int:
    """A fixed element of a covariance is no simple function of its factor, or of its scale."""
    if layout.form == FULL_FACTOR or layout.fixes(layout.slots.cov):
        return layout.form
    return SCALE_IMPACT if layout.form == IMPACT else TRIANGULAR_FACTOR


class SharedEffects(NamedTuple):
    """A first estimate of the shared C (variables, regressors), with its free elements'
    information in the order of vec.

    """

    coefficients: np.ndarray
    information: np.ndarray


class SearchSpace(Coordinates):
    """A point holds locations, coefficients, covariance factors, skewness, the rule and 1 / df.

    Where it is ``by_scale``, a Student regime's factor is that of its scale matrix. Likewise the
    form ``SCALE_IMPACT`` has the impacts of shocks with a unit scale.
    """

    def __init__(
        self,
        layout: Layout,
        frame: pd.DataFrame,
        by_intercept: bool = False,
        terms: Sequence[Term] | None = None,
    ) -> None:
        self.layout, self.frame = layout, frame
        self.observed = observations_of(layout, frame)
        effects = _shared_effects(self.observed) if layout.shape.shared_regressors else None
        self.units = self._standard_units(effects)
        self.scale = self.units.scale
        # Regimes that a prior holds together have soft weights without any annealing.
        self.anneals = layout.rule_search.anneals(layout.dim) and not least_under_terms(layout)
        self.terms, form = terms_of(self.observed) if terms is None else terms, search_form(layout)
        self.sample = with_terms(self.units.sample(), self.units, self.terms)
        self._factors, self._rule = self.units.factors(form), self._rule_block()
        blocks = [
            *map(self._in_units, layout.location_blocks),
            self._orthonormal(layout.ar_block),
            self._orthonormal(layout.exogenous_block)
            if effects is None
            else self._whitened(effects),
            *self._error_blocks(form),
            replace(layout.skewness_block, information=_SKEWNESS_INFORMATION),
            self._rule,
            replace(layout.df_block, information=1.0),
        ]
        by_intercept &= not layout.rule.adjusts_means
        prefers_means = layout.rule_search.prefers_means and not by_intercept
        by_mean = layout.by_mean if layout.restricts_locations else prefers_means
        super().__init__(layout.shape, blocks, by_mean, form)
        self.by_scale = form == TRIANGULAR_FACTOR and not layout.errors.has_common_cov
        self.df_columns = slice(self.size - len(layout.df_block.names), self.size)
        first_of_rule = self.df_columns.start - len(self._rule.names)
        self.rule_columns = slice(first_of_rule, self.df_columns.start)
        self.skewness_columns = slice(first_of_rule - len(blocks[-3].names), first_of_rule)

    def _standard_units(self, effects: SharedEffects | None) -> Units:
        observed, removed = self.observed, effects and effects.coefficients
        spreads = complete_rows(observed.regressors).std(axis=0)
        spreads = np.where(spreads > 0, spreads, 1.0)
        scale = unexplained(observed).std(axis=0)
        return Units(observed, 0 * scale, scale, 0 * spreads, spreads, removed).centred()

    def _rule_block(self) -> Block:
        layout, covariates = self.layout, self.observed.counted(self.sample.covariates)
        if not layout.rule_block.names:
            return layout.rule_block
        if layout.rule.moves_together:
            return _unit_free(layout.rule_block, self._unfixed_rule)
        rule = layout.rule_search
        block_of = rule.free_search_block if rule.fixed else rule.search_block
        return block_of(layout.slots.rule, covariates)

    def _in_units(self, block: Block) -> Block:
        return replace(block, constant=block.constant * self._factors[block.constant_slot])

    def _orthonormal(self, block: Block) -> Block:
        """The user's constraints, restated for standardised variables."""
        weight = block.weight * self._factors[block.slot]
        norms = np.sqrt(np.bincount(block.column, weight**2, len(block.names)))
        block = replace(self._in_units(block), weight=weight / norms[block.column])
        if not block.overlaps:
            return block
        slots, matrix = block.dense()
        basis = np.linalg.qr(matrix)[0]
        rotated = from_matrix(block.names, slots, np.where(abs(basis) > 1e-15, basis, 0.0))
        return rotated.plus(block.constant_slot, block.constant)

    def _whitened(self, effects: SharedEffects) -> Block:
        """Departures from the first estimate of C, in its standard errors."""
        block = self.layout.exogenous_block
        slots = block.slot[np.argsort(block.column)]
        information = effects.information / np.outer(self._factors[slots], self._factors[slots])
        basis = np.linalg.inv(np.linalg.cholesky(information)).T
        block = from_matrix(unnamed(len(slots)), slots, np.triu(basis))
        return replace(block, information=1 / self.observed.used.sum())

    def _error_blocks(self, form: int) -> list[Block]:
        layout, slots = self.layout, self.layout.slots
        if form >= IMPACT:
            return list(map(self._signed_squares, layout.covariance_blocks))
        if form == FULL_FACTOR:
            w, lambdas = layout.covariance_blocks
            return [
                self._signed_squares(w),
                replace(lambdas, transform=EXPONENTIAL, information=0.12),
            ]
        if form == COVARIANCE:
            return list(map(self._in_units, layout.covariance_blocks))
        rows, columns = np.tril_indices(layout.dim)
        lower = slots.cov[:, rows, columns]
        copies = lower if layout.errors.has_common_cov else [lower]
        return [one_each(unnamed(copies[0].size), *copies).plus(slots.scales, 1.0)]

    def _signed_squares(self, block: Block) -> Block:
        """An element with a sign is a signed square, so that it can reach zero if it must."""
        w = self._in_units(block)
        signs = np.where(w.per_parameter(w.transform) == NEGATIVE, -1.0, 1.0)
        transform = np.where(w.transform == AS_IS, AS_IS, SQUARE)
        return replace(w, weight=w.weight * signs[w.column], transform=transform)

    def _with_shock_variances(self, quantities: Quantities, power: float) -> Quantities:
        """Multiply each impact by its shock's variance, under a unit scale, to this power."""
        if self.form != SCALE_IMPACT or quantities.impacts is None or quantities.shock_df is None:
            return quantities
        return quantities.with_impacts(quantities.impacts * (1 - 2 / quantities.shock_df) ** -power)

    def _rescaled(self, rule: np.ndarray, for_search: bool) -> np.ndarray:
        own = self.layout.rule_search
        return rule if own.moves_together else own.rescaled(rule, for_search)

    def quantities_of(self, point: np.ndarray) -> Quantities:
        """A point's quantities, in the data's units."""
        params = point.copy()
        params[self.df_columns] = 1 / point[self.df_columns]
        quantities = self.layout.combination.regular(self.unpack(params))
        if self.by_scale:
            cov = quantities.cov / (1 - 2 / quantities.df)[:, None, None]
            quantities = replace(quantities, cov=cov)
        quantities = self.units.in_data_units(self._with_shock_variances(quantities, 0.5))
        return replace(quantities, rule=self._rescaled(quantities.rule, for_search=False))

    def point_of(self, quantities: Quantities) -> np.ndarray:
        """The point nearest to quantities in the data's units."""
        quantities = self._with_shock_variances(self.units.in_kernel_units(quantities), -0.5)
        rule = self._rescaled(quantities.rule, for_search=True)
        if self.by_scale:
            cov = quantities.cov * (1 - 2 / quantities.df)[:, None, None]
            quantities = replace(quantities, cov=cov)
        point = self.pack(replace(quantities, rule=rule))
        point[self.df_columns] = 1 / point[self.df_columns]
        return point

    def rule_starts(self, weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The ``rule_columns`` that suit weights of shape (members, regimes, periods)."""
        rule, slots = self.layout.rule_search, self.layout.slots
        starts = rule.starting_values(weights, rng)
        if not (rule.fixed or rule.moves_together):
            return starts
        flats = np.zeros((len(starts), slots.size))
        for flat, start in zip(flats, starts, strict=True):
            self._unfixed_rule.fill(flat, start)
        return self.rule_points([rule.rescaled(flat[slots.rule], False) for flat in flats])

    def rule_points(self, rules: Iterable[np.ndarray]) -> np.ndarray:
        """The ``rule_columns`` that come closest to each of these vectors of quantities."""
        rescaled = [self._rescaled(rule, for_search=True) for rule in rules]
        flats = np.zeros((len(rescaled), self.slots.size))
        flats[:, self.slots.rule] = rescaled
        return self._rule.solve(flats)

    @cached_property
    def _unfixed_rule(self) -> Block:
        covariates = self.observed.counted(self.sample.covariates)
        return self.layout.rule_search.search_block(self.layout.slots.rule, covariates)

    @property
    def tail_columns(self) -> np.ndarray:
        """Each regime's parameter 1 / df, or -1."""
        columns = np.full(self.slots.size, -1)
        columns[self.layout.df_block.slot] = self.df_columns.start + self.layout.df_block.column
        return columns[self.slots.df]

    def regression_terms(self) -> np.ndarray:
        """The standardised regressors and lags of each period that counts."""
        sample, shape = self.sample, self.shape
        terms = stack_lags(sample.values, shape.lags, sample.skip)[:-1]
        terms = terms[:, : shape.dim * self.layout.spec.max_lags]
        if shape.own_regressors and sample.regressors is not None:
            terms = np.hstack([sample.regressors[sample.skip :], terms])
        return self.observed.counted(terms)

    @cached_property
    def pseudo_data(self) -> np.ndarray | None:
        """What the objective's terms add to a regime's sums of squares; see `Term.pseudo_data`."""
        given = [rows for term in self.terms if (rows := term.pseudo_data(self.units)) is not None]
        return np.sum(given, axis=0) if given else None

    @cached_property
    def pseudo_rows(self) -> tuple[np.ndarray, np.ndarray]:
        """Periods with those sums of squares: their `regression_terms`, and their observations."""
        dim = self.shape.dim
        terms = self.shape.own_regressors + dim * self.layout.spec.max_lags
        if self.pseudo_data is None:
            return np.zeros((0, terms)), np.zeros((0, dim))
        rows = np.linalg.cholesky(self.pseudo_data).T
        return rows[:, :terms], rows[:, -dim:]

    @cached_property
    def linear_fit(self) -> tuple[np.ndarray, np.ndarray]:
        """One VAR of the standardised data: its coefficients, intercepts first, and residuals."""
        terms, now = self.regression_terms(), self.sample.values[self.sample.skip :]
        now = self.observed.counted(now)
        centre, level = terms.mean(axis=0), now.mean(axis=0)
        terms, now, (more_terms, more_now) = terms - centre, now - level, self.pseudo_rows
        slopes = np.linalg.lstsq(np.vstack([terms, more_terms]), np.vstack([now, more_now]))[0]
        return np.vstack([level - centre @ slopes, slopes]), now - terms @ slopes

    def with_linear_slopes(self, point: np.ndarray) -> np.ndarray:
        """The point with that VAR's AR matrices in every regime, as far as constraints allow."""
        flat, slopes = self.flat_of(point), self.linear_fit[0][1 + self.shape.own_regressors :].T
        flat[self.slots.ar[..., : slopes.shape[1]]] = slopes
        is_slope = np.isin(
            np.arange(self.size), self.whole.column[np.isin(self.whole.slot, self.slots.ar)]
        )
        return np.where(is_slope, self.nearest(flat), point)

    @property
    def linear_residuals(self) -> np.ndarray:
        """That VAR's residuals, in each period that counts."""
        return self.linear_fit[1]


def _unit_free(tied: Block, plain: Block) -> Block:
    """The tied parameters, each scaled so that it moves the ``plain`` search block's by one."""
    slots, matrix = plain.dense()
    moves = np.zeros((len(slots), len(tied.names)))
    moves[np.searchsorted(slots, tied.slot), tied.column] = tied.weight
    lengths = np.linalg.norm(np.linalg.lstsq(matrix, moves)[0], axis=0)
    information = float(np.mean(plain.information))
    return replace(tied, weight=tied.weight / lengths[tied.column], information=information)


def _shared_effects(observed: Observations) -> SharedEffects:
    """Estimate C by least squares, then by turns between a VAR of the rest and GLS."""
    layout = observed.layout
    fixed = layout.known[layout.slots.exogenous[0]]
    is_free, scale = np.isnan(fixed), binary_scale(observed.regressors)
    regressors, coefficients = observed.regressors / scale, np.nan_to_num(fixed) * scale
    rows = complete_rows(np.hstack([regressors, observed.values - regressors @ coefficients.T]))
    static, left = np.hsplit(rows - rows.mean(axis=0), [len(scale)])
    for row, free, target in zip(coefficients, is_free, left.T, strict=True):
        row[free] = np.linalg.lstsq(static[:, free], target)[0]
    windows, in_vec = _centred_windows(observed, regressors), is_free.T.ravel()
    products = (windows.T @ windows).reshape(2 * (layout.lags + 1, len(scale)))
    for _ in range(_GLS_ITERATIONS):
        net = _centred_windows(observed, observed.values - regressors @ coefficients.T)
        filters = _whitening_filters(net, layout.dim)
        errors = net @ filters.reshape(layout.dim, -1).T
        pulls = (errors.T @ windows).reshape(layout.dim, layout.lags + 1, -1)
        gradient = np.einsum("rli,rla->ai", filters, pulls).ravel()[in_vec]
        pairs = np.einsum("rli,rmj->limj", filters, filters)
        information = np.einsum("limj,lamb->aibj", pairs, products, optimize=True)
        information = information.reshape(is_free.size, -1)[np.ix_(in_vec, in_vec)]
        # Next to a unit root, the data hardly tell a trend from a mean.
        information += 1e-9 * np.diag(information.diagonal())
        coefficients.T[is_free.T] += np.linalg.solve(information, gradient)
    units = np.repeat(scale, layout.dim)[in_vec]
    return SharedEffects(coefficients / scale, information * np.outer(units, units))


def _centred_windows(observed: Observations, rows: np.ndarray) -> np.ndarray:
    """Each period that counts, beside its lags."""
    layout = observed.layout
    lags = stack_lags(rows, layout.lags, layout.presample)[:-1]
    windows = observed.counted(np.hstack([rows[layout.presample :], lags]))
    return windows - windows.mean(axis=0)


def _whitening_filters(windows: np.ndarray, dim: int) -> np.ndarray:
    """What takes a window to the linear VAR's whitened error: (errors, lags from 0, variables)."""
    scale = binary_scale(windows)
    now, lags = np.hsplit(windows / scale, [dim])
    slopes = np.linalg.lstsq(lags, now)[0]
    errors = now - lags @ slopes
    factor = np.linalg.cholesky(errors.T @ errors / len(errors) + 1e-14 * np.eye(dim))
    filters = np.linalg.solve(factor, np.hstack([np.eye(dim), -slopes.T])) / scale
    return filters.reshape(dim, -1, dim)
