"""The admissibility rule in one model's terms, and the bounds on which an estimate rests."""

import math
from typing import NamedTuple

import numpy as np
import pandas as pd

from gsmvar_fast.specs.parameters.blocks import Block
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.layout import Layout
from gsmvar_fast.specs.parameters.objective import least_under_terms
from gsmvar_fast.specs.parameters.observations import Observations, observations_of
from gsmvar_kernels.roots.active import WIDEST_ROOT_MARGIN, BoundedMatrix

from ..settings import Admissibility, is_default
from .space import SearchSpace

# The likelihood is within about 1e-6 of a Gaussian regime's here.
_LARGEST_DF = 1e8
# Degrees of freedom rest this far above their bound.
_DF_MARGIN = 1e-7
_LARGEST_SKEWNESS = 0.99
# A parameter rests on the end of its range within this share of it.
_RESTING = 1e-9
# Any dp + d periods can be fitted exactly. With this many times more, quiet is no accident.
_AMPLE_FACTOR, _AMPLE_AT_LEAST = 5, 20


def _coefficients(layout: Layout) -> np.ndarray:
    """The number of coefficients in each regime's equation: the intercept and the lags."""
    return layout.dim * np.array(layout.spec.regime_lags) + 1.0


def _own_parameters(layout: Layout, block: Block, slots: np.ndarray) -> np.ndarray:
    """How many of a block's parameters each regime has to itself, per equation."""
    regimes, regime_of_slot = layout.spec.regimes, np.zeros(layout.slots.size, int)
    regime_of_slot[layout.slots.location] = np.arange(regimes)[:, None]
    regime_of_slot[slots] = np.arange(regimes)[:, None, None]
    reaches = np.zeros((len(block.names), regimes), bool)
    reaches[block.column, regime_of_slot[block.slot]] = True
    return reaches[reaches.sum(axis=1) == 1].sum(axis=0) / layout.dim


def least_periods(layout: Layout, rule: Admissibility, frame: pd.DataFrame) -> np.ndarray:
    """The least sum of each regime's mixing weights."""
    needed, share = _needed_periods(layout, rule, frame), layout.rule_search.least_share
    periods = observations_of(layout, frame).used.sum() if share else 0
    return np.maximum(needed, math.ceil(share * periods - 1e-9))


def _needed_periods(layout: Layout, rule: Admissibility, frame: pd.DataFrame) -> np.ndarray:
    if is_default(rule.min_weight) and (least := least_under_terms(layout)):
        return np.full(layout.spec.regimes, float(least))
    counted, regressors = _coefficients(layout), layout.shape.own_regressors
    if is_default(rule.min_weight):  # even without own AR parameters, it has a covariance to fill
        own = 1 + _own_parameters(layout, layout.ar_block, layout.slots.ar)
        counted = (
            np.minimum(counted, own + layout.dim) if layout.spec.max_lags else own + layout.dim
        )
        regressors *= not layout.regression.has_common_effects or layout.spec.regimes == 1
    if not regressors:
        return rule.min_weight * counted
    # A dummy for one period takes that period, and no more.
    spans = observations_of(layout, frame).unusual.sum(axis=0)
    return rule.min_weight * counted + np.minimum(spans, rule.min_weight).sum()


def ample_periods(layout: Layout, rule: Admissibility) -> np.ndarray:
    """The sum of weights from which each regime is exempt from ``min_eigenvalue``."""
    if not is_default(rule.min_eigenvalue):
        return np.full(layout.spec.regimes, np.inf)
    if least_under_terms(layout):  # no covariance can collapse
        return np.zeros(layout.spec.regimes)
    exact_fit = _coefficients(layout) + layout.shape.own_regressors + layout.dim
    return np.maximum(_AMPLE_FACTOR * exact_fit, _AMPLE_AT_LEAST)


def bounded_matrices(layout: Layout, rule: Admissibility) -> list[BoundedMatrix]:
    """The regimes' AR matrices if their roots are bounded, and those of a weight recursion."""
    bound = layout.rule_search.largest_root(rule.max_root)
    matrices = [BoundedMatrix(slots, bound) for slots in layout.slots.ar if bound < math.inf]
    is_free = layout.rule_block.names and not layout.rule_search.search_keeps_recursion_stable
    recursion = layout.rule_search.recursion_slots(layout.slots.rule) if is_free else None
    return matrices if recursion is None else [*matrices, BoundedMatrix(recursion, 1 - 1e-7)]


def bounded_df(rule: Admissibility) -> float:
    """The degrees of freedom below which they count as resting on their bound."""
    return rule.min_df * (1 + 10 * _DF_MARGIN)


def _ranges(layout: Layout, observed: Observations) -> dict[str, tuple[float, float]]:
    """The ranges of the rule's free parameters. Parameters that move together have none."""
    rule = layout.rule_search
    ranges = {} if rule.moves_together else rule.ranges(observed.counted(observed.covariates))
    return {name: ends for name, ends in ranges.items() if name not in rule.fixed}


def parameter_bounds(space: SearchSpace, rule: Admissibility) -> tuple[np.ndarray, np.ndarray]:
    """The lower and upper bounds of the search's coordinates."""
    upper = np.full(space.size, np.inf)
    upper[space.rule_columns] = space.layout.rule_search.search_bound()
    upper[space.skewness_columns] = _LARGEST_SKEWNESS
    lower = -upper
    if ranges := _ranges(space.layout, space.observed):
        ends = [dict(zip(ranges, each, strict=True)) for each in zip(*ranges.values(), strict=True)]
        rules = map(space.layout.rule.from_names, ends)
        lower[space.rule_columns], upper[space.rule_columns] = space.rule_points(rules)
    upper[space.df_columns] = 1 / (rule.min_df * (1 + _DF_MARGIN))
    lower[space.df_columns] = 1 / max(_LARGEST_DF, 2 * rule.min_df)
    return lower, upper


class Bound(NamedTuple):
    """A regime's df, largest root or weight parameter alpha rests on the bound ``value``.

    Or an independent shock's df or skewness does, and ``regime`` is that shock; or a transition's
    location or speed. These also have their ``slot``.
    """

    kind: str
    regime: int
    value: float
    slot: int = -1


def binding_bounds(model: Estimate, admissibility: Admissibility) -> list[Bound]:
    """The constraints of the ascent that hold with equality at these parameters."""
    layout, quantities = model.layout, model.quantities
    root = layout.rule_search.largest_root(admissibility.max_root)
    free_df = np.where(np.isnan(layout.known[layout.slots.df]), quantities.df, np.inf)
    checks = [("df", free_df, admissibility.min_df, 10 * _DF_MARGIN)]
    if root < math.inf:
        checks.append(("root", quantities.root_moduli[:, 0], root, WIDEST_ROOT_MARGIN))
    if layout.rule_block.names and (floor := layout.rule_search.floor(quantities.rule)):
        checks.append(("weight", quantities.rule, floor, 1e-5))
    return _of_shocks_and_ranges(model, admissibility) + [
        Bound(kind, int(m), float(bound))
        for kind, values, bound, within in checks
        for m in np.flatnonzero(abs(values / bound - 1) < within)
    ]


def _of_shocks_and_ranges(model: Estimate, admissibility: Admissibility) -> list[Bound]:
    layout, slots = model.layout, model.layout.slots
    flat, bounds = layout.flat_of(model.vector), []
    for j, (df, skewness) in enumerate(zip(slots.shock_df, slots.skewness, strict=True)):
        if abs(flat[df] / admissibility.min_df - 1) < 10 * _DF_MARGIN:
            bounds.append(Bound("shock_df", j, admissibility.min_df, df))
        if abs(abs(flat[skewness]) - _LARGEST_SKEWNESS) < _RESTING:
            bounds.append(Bound("skewness", j, flat[skewness], skewness))
    if model.frame is not None:
        for name, (low, high) in _ranges(layout, model.observed).items():
            slot = slots.rule[layout.rule.parameter_names().index(name)]
            if min(abs(flat[slot] - low), abs(flat[slot] - high)) < _RESTING * (high - low):
                bounds.append(Bound(name, 0, flat[slot], slot))
    return [bound for bound in bounds if np.isnan(layout.known[bound.slot])]
