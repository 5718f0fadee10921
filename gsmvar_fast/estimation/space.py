"""The search's own coordinates: standardised data, and parameters without units."""

from dataclasses import replace

import numpy as np
import pandas as pd

from gsmvar_kernels.problem import (
    AS_IS,
    EXPONENTIAL,
    FULL_FACTOR,
    NEGATIVE,
    SQUARE,
    TRIANGULAR_FACTOR,
)

from ..parameters.blocks import Block, from_matrix, one_each
from ..parameters.layout import Coordinates, Layout, unit_factors
from ..parameters.likelihood import sample_of
from ..parameters.parts import Parts, stack_lags


class SearchSpace(Coordinates):
    """Locations and AR parameters, then covariance factors, the weight rule and 1 / df.

    In reduced form a Student regime's factor is that of its scale matrix.
    """

    def __init__(self, layout: Layout, frame: pd.DataFrame, by_intercept: bool = False) -> None:
        self.layout, spec = layout, layout.spec
        values = layout.values_in(frame)
        self.centre, self.scale = values.mean(axis=0), values.std(axis=0)
        self.sample = sample_of(layout, frame, self.centre, self.scale)
        rule = layout.rule_block
        if rule.names:
            rule = layout.rule.search_block(layout.slots.rule, self.sample.covariates)
        blocks = [
            *layout.location_blocks,
            self._orthonormal_ar(),
            *(self._structural_blocks() if spec.structure else self._cholesky_blocks()),
            rule,
            replace(layout.df_block, information=1.0),
        ]
        prefers_means = layout.rule.has_stationary_law and not by_intercept
        by_mean = prefers_means or bool(layout.constraints.same_means)
        form = FULL_FACTOR if spec.structure else TRIANGULAR_FACTOR
        super().__init__(layout.shape, blocks, by_mean, form)
        self.by_scale = not spec.structure
        self.df_columns = slice(self.size - spec.student, self.size)
        self.rule_columns = slice(self.df_columns.start - len(rule.names), self.df_columns.start)

    def _orthonormal_ar(self) -> Block:
        """The user's constraints, restated for standardised variables."""
        block, layout = self.layout.ar_block, self.layout
        weight = block.weight * unit_factors(layout.slots, self.scale, layout.form)[block.slot]
        norms = np.sqrt(np.bincount(block.column, weight**2, len(block.names)))
        block = replace(block, weight=weight / norms[block.column])
        if not block.overlaps:
            return block
        slots, matrix = block.dense()
        basis = np.linalg.qr(matrix)[0]
        return from_matrix(block.names, slots, np.where(abs(basis) > 1e-15, basis, 0.0))

    def _cholesky_blocks(self) -> list[Block]:
        slots = self.layout.slots
        rows, columns = np.tril_indices(self.layout.dim)
        lower = slots.cov[:, rows, columns]
        return [one_each([""] * lower.size, lower).plus(slots.scales, 1.0)]

    def _structural_blocks(self) -> list[Block]:
        """An element with a sign is a signed square, so that it can reach zero if it must."""
        w = self.layout.w_block
        signs = np.where(w.per_parameter(w.transform) == NEGATIVE, -1.0, 1.0)
        transform = np.where(w.transform == AS_IS, AS_IS, SQUARE)
        return [
            replace(w, weight=w.weight * signs[w.column], transform=transform),
            replace(self.layout.lambda_block, transform=EXPONENTIAL, information=0.12),
        ]

    def parts_of(self, point: np.ndarray) -> Parts:
        """A point's quantities, in the data's units."""
        params = point.copy()
        params[self.df_columns] = 1 / point[self.df_columns]
        parts = self.unpack(params)
        if self.by_scale:
            parts = replace(parts, cov=parts.cov / (1 - 2 / parts.df)[:, None, None])
        parts = parts.in_units(self.centre, self.scale)
        return replace(parts, rule=self.layout.rule.rescaled(parts.rule, for_search=False))

    def point_of(self, parts: Parts) -> np.ndarray:
        """The point nearest to quantities in the data's units."""
        parts = parts.in_units(-self.centre / self.scale, 1 / self.scale)
        rule = self.layout.rule.rescaled(parts.rule, for_search=True)
        if self.by_scale:
            parts = replace(parts, cov=parts.cov * (1 - 2 / parts.df)[:, None, None])
        point = self.pack(replace(parts, rule=rule))
        point[self.df_columns] = 1 / point[self.df_columns]
        return point

    def linear_residuals(self) -> np.ndarray:
        """Those of one VAR fitted to the standardised data."""
        values, skip = self.sample.values, self.sample.skip
        lags = stack_lags(values, self.shape.lags, skip)[:-1]
        lags, now = lags - lags.mean(axis=0), values[skip:] - values[skip:].mean(axis=0)
        return now - lags @ np.linalg.lstsq(lags, now)[0]
