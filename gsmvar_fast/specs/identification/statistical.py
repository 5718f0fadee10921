"""Identification by the likelihood: through heteroskedasticity, or through non-Gaussianity.

Both tell shocks apart only up to their order and signs. So an estimate's shocks are put in a usual
order, a refit's are matched to them, and a user may rearrange them.
"""

from __future__ import annotations

import itertools
import re
from abc import abstractmethod
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, ClassVar, TypeAlias

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InputError
from gsmvar_kernels.simulation.impacts import HETEROSKEDASTIC, NON_GAUSSIAN, Impacts
from gsmvar_kernels.slots import AS_IS, FULL_FACTOR, IMPACT, NEGATIVE, POSITIVE, Slots

from ..error_law import LARGE_DF
from ..parameters.blocks import Block, from_matrix, one_each
from ..parameters.constraints import Constraints, Heteroskedastic, NonGaussian, fixed_values
from ..parameters.quantities import Quantities, balanced_inverse
from .base import FirstAllowed, Shown, Specified
from .conditions import Ties, gaussian_ties, lambda_ties, pairs_among
from .orders import arrangements, closest_shocks, fitted_to_signs, usual_shocks

if TYPE_CHECKING:
    from ..parameters.estimate import Estimate

# Gives the covariance of the estimates in these slots, or raises InputError if there is none.
CovarianceOf: TypeAlias = Callable[[np.ndarray], np.ndarray]

_SIGNS: dict[float | None, str] = {1: "+", -1: "-", 0: "0", None: "*"}
# An impact is zero below this share of its row, and a gamma below this share of its lambdas.
_BINDING_SIGN, _NO_SHARE = 1e-5, 1e-6


@dataclass(frozen=True)
class Statistical(Specified):
    """A kind whose impact matrices are parameters, under the constraints of a ``structure``."""

    structure: Heteroskedastic | NonGaussian

    is_statistical = True
    # The parameters that belong to one shock, whose number ends their names.
    _kinds: ClassVar[str]

    @abstractmethod
    def matrices(self, quantities: Quantities) -> np.ndarray:
        """The stacked impact matrices that are parameters: the one W, or each regime's B."""

    @abstractmethod
    def ties(self, estimate: Estimate, covariance_of: CovarianceOf) -> Ties:
        """The pairs of shocks that the likelihood does not tell apart, or hardly does."""

    def statistical(self) -> Statistical:
        return self

    def signs(self, dim: int) -> np.ndarray:
        return self.structure.sign_matrix(dim)

    def _signed_block(self, prefix: str, variables: Sequence[str], copies: np.ndarray) -> Block:
        """vec of a matrix without its zeros. ``copies`` has its slots in one regime or in all."""
        signs = self.signs(len(variables))
        columns, rows = np.nonzero(signs.T != 0)
        pairs = zip(rows.tolist(), columns.tolist(), strict=True)
        names, demanded = [f"{prefix}{variables[i]},{j}]" for i, j in pairs], signs[rows, columns]
        transform = np.select([demanded > 0, demanded < 0], [POSITIVE, NEGATIVE], AS_IS)
        return replace(one_each(names, *copies[:, rows, columns]), transform=transform)

    def _sign_words(self, matrix: str) -> list[str]:
        rows = [",".join(_SIGNS[sign] for sign in row) for row in self.structure.signs or ()]
        return [f'signs of {matrix} "{";".join(rows)}"'] if rows else []

    def binding_signs(self, estimate: Estimate) -> list[str]:
        layout, impacts = estimate.layout, self.matrices(estimate.quantities)
        whole, relative = layout.whole, np.ones(layout.slots.size)
        relative[layout.slots.cov] = abs(impacts) / np.linalg.norm(impacts, axis=-1, keepdims=True)
        binds = np.bincount(whole.column, relative[whole.slot] >= _BINDING_SIGN, layout.size) == 0
        return list(itertools.compress(layout.names, binds & (whole.transform != AS_IS)))

    def moved_structure(
        self, order: np.ndarray, flips: np.ndarray
    ) -> Heteroskedastic | NonGaussian:
        """The structure once shock ``order[j]``, times ``flips[j]``, has become shock j."""
        signs = self.structure.signs and self.signs(len(order))[:, order] * flips
        return replace(self.structure, signs=signs)

    def moved_constraints(
        self, constraints: Constraints | None, order: np.ndarray, flips: np.ndarray
    ) -> Constraints | None:
        """The constraints after that move: a parameter that is fixed goes with its shock."""
        if constraints is None or not (fixed := fixed_values(constraints)):
            return constraints
        if fixed.get("skewness") and (flips < 0).any():
            value = fixed.pop("skewness")
            fixed |= {f"skewness[{j}]": value for j in range(len(flips))}
        moved, places = {}, np.argsort(order)
        for name, value in fixed.items():
            if match := re.fullmatch(rf"({self._kinds})\[(.*,)?(\d+)\]", name, re.DOTALL):
                place = places[int(match[3])]
                sign = 1.0 if match[1] in ("df", "lambda") else float(flips[place])
                moved[f"{name[: match.start(3)]}{place}]"] = sign * value
            else:
                moved[name] = value
        return replace(constraints, fixed=moved)

    def matched(self, estimate: Estimate, refit: Quantities, allowed: FirstAllowed) -> Quantities:
        return allowed(refit, self._nearest_orders(estimate, refit))

    def _cosines(self, estimate: Estimate, refit: Quantities) -> np.ndarray:
        """In each matrix, the cosines between the estimate's shocks (rows) and the refit's."""
        products = balanced_inverse(self.matrices(estimate.quantities)) @ self.matrices(refit)
        return products / np.linalg.norm(products, axis=1, keepdims=True)

    def _nearest_orders(self, estimate: Estimate, refit: Quantities) -> Iterator[Quantities]:
        """The refit arranged by its cosines, first freely and then with less and less freedom."""
        from scipy.optimize import linear_sum_assignment

        by_regime = self._cosines(estimate, refit)
        # Larger regimes count more.
        sizes = estimate.filtered.counted().filtered.sum(axis=0) if len(by_regime) > 1 else None
        cosines, nearness = (np.average(each, 0, sizes) for each in (by_regime, abs(by_regime)))
        shocks, signs = np.arange(len(cosines)), self.signs(len(cosines))
        signed = (abs(signs) == 1).any(axis=0)
        # Shocks with the same constraints can always change places.
        patterns = np.nan_to_num(signs, nan=2.0)
        alike = (patterns[:, :, None] == patterns[:, None, :]).all(axis=0)
        for closeness in (nearness, np.where(alike, nearness, -np.inf), np.eye(len(shocks))):
            order = linear_sum_assignment(-closeness)[1]
            flips = np.where(cosines[shocks, order] < 0, -1.0, 1.0)
            yield refit.with_shocks(order, flips)
            yield refit.with_shocks(order, np.where(signed, 1.0, flips))


@dataclass(frozen=True)
class ByHeteroskedasticity(Statistical):
    """Regime m has the covariance W diag(lambda_m) W', and a period averages the lambdas."""

    structure: Heteroskedastic

    form, ties_regimes, _kinds = FULL_FACTOR, True, "W|lambda"

    def w_and_lambdas(self, estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
        w, lambdas = estimate.quantities.W, estimate.quantities.lambdas
        assert w is not None and lambdas is not None
        return w, lambdas

    def impacts(self, estimate: Estimate) -> Impacts:
        w, lambdas = self.w_and_lambdas(estimate)
        return Impacts(HETEROSKEDASTIC, w, lambdas[:, :, None] * np.eye(len(w)))

    def matrices(self, quantities: Quantities) -> np.ndarray:
        return np.array([quantities.W])

    def blocks(self, slots: Slots, variables: Sequence[str], is_common: bool) -> list[Block]:
        """vec W without its zeros; and the later regimes' lambdas, or the gammas that give them."""
        w, free = self._signed_block("W[", variables, slots.cov), slots.scales[1:]
        fixed, matrix = self.structure.fixed_lambdas, self.structure.lambda_matrix
        if (given := fixed or matrix) and len(given) != free.size:
            raise InputError(
                f"The constraint on the lambdas has {len(given)} rows, but the model has"
                f" {free.size} lambdas: one per variable in each regime after the first."
            )
        if fixed:
            return [w, Block().plus(slots.scales, np.append(np.ones(len(variables)), fixed))]
        if matrix:
            names = [f"gamma[{k}]" for k in range(len(matrix[0]))]
            block = from_matrix(names, free, np.array(matrix))
        else:
            block = one_each([f"lambda[{m + 1},{j}]" for m, j in np.ndindex(free.shape)], free)
        return [w, replace(block, transform=POSITIVE).plus(slots.scales[0], 1.0)]

    def description(self) -> list[str]:
        words = ["identified by heteroskedasticity", *self._sign_words("W")]
        if fixed := self.structure.fixed_lambdas:
            words.append(f"lambdas fixed at {', '.join(f'{value:g}' for value in fixed)}")
        return words + ["the lambdas are a matrix times gamma"] * bool(self.structure.lambda_matrix)

    def tables(
        self, estimate: Estimate, errors: Mapping[str, np.ndarray], regime: int | None
    ) -> list[Shown]:
        if regime is not None:
            return []
        (w, lambdas), shocks = self.w_and_lambdas(estimate), estimate.shock_names
        impacts = pd.DataFrame(w, estimate.variables, shocks)
        later = pd.DataFrame(lambdas, estimate.regime_index, shocks).iloc[1:]
        base = f"regime {estimate.numbered_regime(0)}"
        return [
            (f"W: the impact of each shock in {base}", impacts, errors["W"]),
            (f"Lambdas: each shock's variance relative to {base}", later, errors["lambdas"][1:]),
        ]

    def ties(self, estimate: Estimate, covariance_of: CovarianceOf) -> Ties:
        """With standard errors, lambdas are close if they are within two in every regime."""
        layout, lambdas = estimate.layout, self.w_and_lambdas(estimate)[1]
        ties = lambda_ties(lambdas[1:])
        if not layout.covariance_blocks[1].names:
            return ties
        with suppress(InputError):
            covariance = covariance_of(layout.slots.scales) / np.outer(lambdas, lambdas)
            # Log lambdas: the regimes' common scale is often uncertain, and cancels in ratios.
            each = np.eye(lambdas.size).reshape(*lambdas.shape, -1)
            ratios = np.array([b - a for a, b in itertools.combinations(each, 2)])
            contrasts = ratios[:, :, None] - ratios[:, None]
            variances = (contrasts @ covariance * contrasts).sum(axis=-1)
            close = np.all((contrasts @ np.log(lambdas).ravel()) ** 2 <= 4 * variances, axis=0)
            return ties._replace(close=close & ~np.eye(layout.dim, dtype=bool) | ties.equal)
        return ties

    def held_at_zero(self, estimate: Estimate) -> list[str]:
        layout, names = estimate.layout, self.binding_signs(estimate)
        if not self.structure.lambda_matrix:
            return names
        block = layout.covariance_blocks[1]
        gammas, (slots, matrix) = block.names, block.dense()
        terms = matrix * estimate.params[gammas].to_numpy()
        shares = (terms / layout.flat_of(estimate.vector)[slots, None]).max(axis=0, initial=0)
        return names + list(itertools.compress(gammas, shares < _NO_SHARE))

    def moved_structure(self, order: np.ndarray, flips: np.ndarray) -> Heteroskedastic:
        def moved(rows: object) -> np.ndarray:
            # The constraints on lambdas have a row for each later regime and shock.
            given = np.array(rows)
            return given[np.arange(len(given)).reshape(-1, len(order))[:, order].ravel()]

        matrix, fixed = self.structure.lambda_matrix, self.structure.fixed_lambdas
        signs = super().moved_structure(order, flips).signs
        return Heteroskedastic(signs, matrix and moved(matrix), fixed and moved(fixed))

    def starts(self, quantities: Quantities, count: int) -> list[Quantities]:
        return arrangements(quantities, self.structure, count, keep=quantities.W is not None)

    def in_usual_order(self, quantities: Quantities, allowed: FirstAllowed) -> Quantities:
        return allowed(quantities, arrangements(quantities, self.structure, 1))


@dataclass(frozen=True)
class ByNonGaussianity(Statistical):
    """Regime m has an impact matrix B_m of independent shocks, and a period averages them."""

    structure: NonGaussian

    form, _kinds = IMPACT, "B|df|skewness"

    def impacts(self, estimate: Estimate) -> Impacts:
        quantities = estimate.quantities
        units = np.sqrt(quantities.cov.diagonal(axis1=1, axis2=2).mean(axis=0))
        return Impacts(NON_GAUSSIAN, np.diag(units), self.matrices(quantities) / units[:, None])

    def matrices(self, quantities: Quantities) -> np.ndarray:
        assert quantities.impacts is not None
        return quantities.impacts

    def blocks(self, slots: Slots, variables: Sequence[str], is_common: bool) -> list[Block]:
        """vec of each regime's impact matrix, or of the common one, without its zeros."""
        if is_common:
            return [self._signed_block("B[", variables, slots.cov).plus(slots.scales, 1.0)]
        return [
            self._signed_block(f"B[{m},", variables, own[None]).plus(slots.scales[m], 1.0)
            for m, own in enumerate(slots.cov)
        ]

    def description(self) -> list[str]:
        return ["identified by non-Gaussianity", *self._sign_words("each B")]

    def _refusal(self) -> InputError:
        return InputError(
            "This model's shocks are identified by being independent and non-Gaussian, so it has no"
            " W and no lambdas. Each regime's impact matrix is the parameters B."
        )

    def tables(
        self, estimate: Estimate, errors: Mapping[str, np.ndarray], regime: int | None
    ) -> list[Shown]:
        if regime is None:
            return []
        impacts = self.matrices(estimate.quantities)[regime]
        table = pd.DataFrame(impacts, estimate.variables, estimate.shock_names)
        return [("B: the impact of each shock", table, errors["impacts"][regime])]

    def ties(self, estimate: Estimate, covariance_of: CovarianceOf) -> Ties:
        """With standard errors, a shock is nearly Gaussian if 1 / df and skewness are near zero."""
        df, skewness = estimate.quantities.shock_df, estimate.quantities.skewness
        assert df is not None and skewness is not None
        ties, slots = gaussian_ties(df, skewness), estimate.layout.slots
        if estimate.frame is not None and len(estimate.layout.covariance_blocks) > 1:
            is_sharp = np.isin(estimate.filtered.counted().predicted, (0, 1)).all()
            ties = ties._replace(unsigned=np.flatnonzero(is_sharp & (skewness == 0)).tolist())
        with suppress(InputError):
            errors = np.sqrt(covariance_of(np.append(slots.shock_df, slots.skewness)).diagonal())
            has_thin_tails = (df > LARGE_DF) | (df <= 2 * errors[: len(df)])
            is_symmetric = abs(skewness) <= 2 * errors[len(df) :]
            return ties._replace(close=pairs_among(has_thin_tails & is_symmetric) | ties.equal)
        return ties

    def starts(self, quantities: Quantities, count: int) -> list[Quantities]:
        signs = self.signs(quantities.cov.shape[1])
        moved = quantities.with_shocks(*closest_shocks(self.matrices(quantities), signs))
        return [moved.with_impacts(fitted_to_signs(self.matrices(moved), signs, False))]

    def in_usual_order(self, quantities: Quantities, allowed: FirstAllowed) -> Quantities:
        # Where no period mixes regimes, the data cannot tell a symmetric shock's sign in each.
        impacts = self.matrices(quantities)
        agreement = (np.linalg.pinv(impacts[0]) @ impacts).diagonal(axis1=1, axis2=2)
        aligned = quantities.with_impacts(impacts * np.where(agreement < 0, -1, 1)[:, None])
        quantities = allowed(quantities, [aligned])
        return allowed(quantities, [usual_shocks(quantities, self.signs(impacts.shape[1]))])

    def matched(self, estimate: Estimate, refit: Quantities, allowed: FirstAllowed) -> Quantities:
        refit = super().matched(estimate, refit, allowed)
        # Where regimes never overlap, a symmetric shock has a sign of its own in each.
        for m, j in np.argwhere(self._cosines(estimate, refit).diagonal(axis1=1, axis2=2) < 0):
            impacts = self.matrices(refit).copy()
            impacts[m, :, j] *= -1
            refit = allowed(refit, [replace(refit, impacts=impacts)])
        return refit
