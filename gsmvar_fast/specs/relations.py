"""Estimates of the relations: Johansen's regression of reduced rank, and Hansen and Seo's grid."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InputError

from .cointegration import awaits_estimate, relation_names, with_estimate
from .composition import layout_of
from .parameters.error_correction import adjustments_of
from .parameters.estimate import Estimate
from .parameters.layout import Layout
from .parameters.observations import Observations, observations_of
from .parameters.quantities import stack_lags
from .specification import Specification
from .transitions import Threshold

# The grid has so many slopes, within so many of the linear estimate's standard errors.
_SLOPES, _WIDTH = 401, 6.0
_PERIODS_PER_COEFFICIENT = 3
_COLLINEAR = 1e-9


class Terms(NamedTuple):
    """The periods that count, as the error-correction form reads them."""

    changes: np.ndarray
    levels: np.ndarray  # one period back, and then any constant inside the relations
    others: np.ndarray  # the lagged changes, the regressors and any free constant


def terms_of(observed: Observations, constant: str) -> Terms:
    """The terms of a model with this kind of constant."""
    layout, dim = observed.layout, observed.layout.dim
    lags = observed.counted(stack_lags(observed.values, layout.lags, layout.presample)[:-1])
    now, ones = observed.counted(observed.values[layout.presample :]), np.ones((len(lags), 1))
    others = [lags[:, :-dim] - lags[:, dim:], observed.counted(observed.current)]
    return Terms(
        now - lags[:, :dim],
        np.hstack([lags[:, :dim], *[ones] * (constant == "inside")]),
        np.hstack([*others, *[ones] * (constant == "free")]),
    )


class Johansen(NamedTuple):
    """The canonical correlations of the changes with the levels, both given the other terms."""

    eigenvalues: np.ndarray  # their squares, falling
    vectors: np.ndarray  # of the levels, in that order
    changes: np.ndarray  # given the other terms
    levels: np.ndarray  # likewise

    def beta(self, rank: int) -> np.ndarray:
        """The first vectors, with the identity on top, and a last row of constants.

        Where the first variables all but miss the relations, others take their place.
        """
        from scipy.linalg import qr

        dim, vectors = self.changes.shape[1], self.vectors[:, :rank]
        scaled, rows = vectors[:dim] * self.levels[:, :dim].std(axis=0)[:, None], np.arange(rank)
        if rank and np.linalg.svd(np.linalg.qr(scaled)[0][:rank])[1].min() < 1e-3:
            rows = np.sort(qr(scaled.T, pivoting=True)[2][:rank])
        beta = np.pad(vectors @ np.linalg.inv(vectors[rows]), ((0, dim + 1 - len(vectors)), (0, 0)))
        beta[rows] = np.eye(rank)
        return beta


def johansen(terms: Terms) -> Johansen:
    """The maximum likelihood estimate of one Gaussian regime, for every rank at once."""
    stacked, dim = np.hstack(terms[::-1]), terms.changes.shape[1]
    lengths, first = np.linalg.norm(stacked, axis=0), terms.others.shape[1]
    if len(stacked) <= stacked.shape[1] + 1:
        raise InputError(
            f"Too few rows: the relations need more than {stacked.shape[1] + 1} periods, but"
            f" {len(stacked)} count. Use fewer lags, or give the vectors."
        )
    basis, triangle = np.linalg.qr(stacked / np.maximum(lengths, 1e-300))
    if abs(triangle.diagonal()).min() < _COLLINEAR:
        raise InputError("The variables, their lags and the regressors are collinear; drop one.")
    levels, changes = np.hsplit(
        basis[:, first:] @ triangle[first:, first:] * lengths[first:], [-dim]
    )
    (of_levels, scales), (of_changes, _) = np.linalg.qr(levels), np.linalg.qr(changes)
    vectors, correlations, _ = np.linalg.svd(of_levels.T @ of_changes, full_matrices=False)
    return Johansen(correlations**2, np.linalg.solve(scales, vectors), changes, levels)


def estimated_beta(layout: Layout, frame: pd.DataFrame) -> np.ndarray:
    """The vectors of a specification that gives only their rank."""
    relations, observed = layout.spec.cointegration, observations_of(layout, frame)
    assert relations is not None and relations.rank is not None
    found = johansen(terms := terms_of(observed, relations.constant))
    transition = vars(layout.spec).get("transition")
    reads_gap = isinstance(transition, Threshold) and transition.variable == "gap"
    is_simple = (layout.dim, layout.spec.regimes, relations.constant) == (2, 2, "free")
    if reads_gap and is_simple and relation_names(relations) == ["gap"]:
        return _best_on_grid(observed, frame, terms, found)
    return found.beta(relations.rank)


def _best_on_grid(
    observed: Observations, frame: pd.DataFrame, terms: Terms, linear: Johansen
) -> np.ndarray:
    """The profile over the slope is jagged, so every slope gets its best threshold."""
    layout, beta = observed.layout, linear.beta(1)
    transition: Threshold = vars(layout.spec)["transition"]
    free = int(beta[0, 0] == 1)
    levels = frame[list(layout.variables)]
    levels = levels.diff(transition.difference) if transition.difference else levels
    read = levels.rolling(transition.window).mean().shift(transition.lag).to_numpy()
    read = observed.counted(read[layout.presample :])
    is_known = ~np.isnan(read).any(axis=1)
    changes, lagged, others, read = (each[is_known] for each in (*terms, read))
    needed = _PERIODS_PER_COEFFICIENT * (others.shape[1] + 1)
    least = max(math.ceil(layout.rule_search.least_share * len(read) - 1e-9), needed)
    if 2 * least > len(read):
        return beta

    def misfit(step: float) -> float:
        vector = beta[:2, 0] + step * np.eye(2)[free]
        order, relation = np.argsort(read @ vector), lagged @ vector
        rows = np.column_stack([others, relation - relation.mean(), changes])[order]
        return _best_split(rows, least, layout.errors.has_common_cov)

    steps = _slope_error(linear, beta, free) * np.linspace(-_WIDTH, _WIDTH, _SLOPES)
    beta[free] += min(steps, key=misfit)
    return beta


def _slope_error(linear: Johansen, beta: np.ndarray, free: int) -> float:
    relation = linear.levels @ beta[:2, 0]
    adjustment = relation @ linear.changes / (relation @ relation)
    errors = linear.changes - np.outer(relation, adjustment)
    pull = adjustment @ np.linalg.solve(errors.T @ errors / len(errors), adjustment)
    return float((pull * (linear.levels[:, free] ** 2).sum()) ** -0.5)


def _best_split(rows: np.ndarray, least: int, has_common_cov: bool) -> float:
    """The least sum of log determinants, over the splits of rows that end in the two changes."""
    rows = rows / np.sqrt((rows**2).mean(axis=0))
    below = (rows[:, :, None] * rows[:, None]).cumsum(axis=0)
    sizes = np.arange(least, len(rows) - least + 1)
    sums = np.stack([below[sizes - 1], below[-1] - below[sizes - 1]])
    # The ridge serves a regressor that is constant on one side.
    corners = np.linalg.cholesky(sums + 1e-9 * np.eye(rows.shape[1]))[..., -2:, -2:]
    squares, counts = corners @ corners.mT, np.stack([sizes, len(rows) - sizes])
    if has_common_cov:
        squares, counts = squares.sum(axis=0)[None], counts.sum(axis=0)[None]
    determinants = squares[..., 0, 0] * squares[..., 1, 1] - squares[..., 0, 1] ** 2
    return float((counts * np.log(determinants / counts**2)).sum(axis=0).min())


def layout_on(spec: Specification, frame: pd.DataFrame, anew: bool = True) -> Layout:
    """The layout for these data, with their estimate of any relations; unless it has one."""
    layout, relations = layout_of(spec, frame.columns), spec.cointegration
    if relations and relations.rank and (anew or awaits_estimate(relations)):
        return _with_beta(layout, estimated_beta(layout, frame))
    return layout


def _with_beta(layout: Layout, beta: np.ndarray) -> Layout:
    assert layout.spec.cointegration is not None
    relations = with_estimate(layout.spec.cointegration, beta, layout.variables)
    return layout_of(layout.spec.replace(cointegration=relations), layout.columns)


def _mean_levels(layout: Layout, frame: pd.DataFrame) -> np.ndarray:
    return np.nanmean(layout.values_in(frame), axis=0)


def beta_error(estimate: Estimate, sample: pd.DataFrame) -> np.ndarray:
    """How far a simulated sample's estimate of the vectors lies from those that drew it.

    Its levels wander elsewhere, so the last row is the error in the relations' means.
    """
    layout, beta = estimate.layout, estimate.layout.beta
    assert beta is not None and layout.spec.cointegration is not None
    found, rank = estimated_beta(layout, sample), beta.shape[1]
    # The same variables must have the unit weights.
    rows = [int(np.flatnonzero((beta[:-1] == unit).all(axis=1))[0]) for unit in np.eye(rank)]
    error = found @ np.linalg.inv(found[rows]) - beta
    error[-1] += _mean_levels(layout, sample) @ error[:-1]
    error[-1] *= layout.spec.cointegration.constant == "inside"
    return error


def with_beta_error(draw: Estimate, error: np.ndarray) -> Estimate:
    """The draw with its vectors moved by a `beta_error`, around the data's mean levels."""
    layout, beta = draw.layout, draw.layout.beta
    assert beta is not None and layout.spec.cointegration is not None
    moved = beta + error
    if layout.spec.cointegration.constant != "none":
        moved[-1] -= _mean_levels(layout, draw.data) @ error[:-1]
    other, params = _with_beta(layout, moved), draw.vector
    if layout.spec.cointegration.constant == "free":
        quantities = other.unpack(params)
        shift = adjustments_of(draw.quantities.ar, beta) @ (moved - beta)[-1]
        params = other.pack(replace(quantities, intercept=quantities.intercept + shift))
    return draw.restated(other, other.unpack(params)).with_identification(draw.identification)
