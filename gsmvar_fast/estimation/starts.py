"""Starting values from the user: parameter vectors, or estimates of related specifications."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from ..errors import InputError
from ..parameters.estimate import Estimate, estimate_in
from ..parameters.layout import Layout
from ..parameters.likelihood import Likelihood
from ..parameters.parts import Parts
from ..parameters.shock_orders import arrangements, closest_shocks, fitted_to_signs
from ..parameters.validation import checked_parts, parameter_vector
from ..user_tables import as_pandas, check_order
from .normal_form import reordered
from .space import SearchSpace

_SHOCK_ORDERS = 6
_REGIME_ORDERS = 6
_START_DF = 20.0


def starting_points(layout: Layout, frame: pd.DataFrame, start: Any) -> np.ndarray:
    """Rows of valid parameters. An estimate under other constraints gives several."""
    if start is None:
        return np.zeros((0, layout.size))
    if isinstance(start := as_pandas(start), pd.DataFrame):
        start = [row for _, row in start.iterrows()]
    is_list = isinstance(start, list | tuple | np.ndarray) and len(start) > 0
    rows = []
    for each in start if is_list and not np.isscalar(start[0]) else [start]:
        if estimate := estimate_in(each):
            rows += _from_model(layout, frame, estimate)
        else:
            rows.append(parameter_vector(layout, each))
            checked_parts(layout, rows[-1])
    return np.array(rows)


def _from_model(layout: Layout, frame: pd.DataFrame, model: Estimate) -> list[np.ndarray]:
    spec, other = layout.spec, model.spec
    if (
        type(spec) is not type(other)
        or (layout.combination.averages and type(layout.rule) is not type(model.layout.rule))
        or spec.regimes != other.regimes
        or layout.dim != model.layout.dim
    ):
        raise InputError(
            f"start is a {other} of {model.layout.dim} variables; to start {spec} it needs the"
            f" same weight rule, {spec.regimes} regimes and {layout.dim} variables."
        )
    own, names = model.parts, list(layout.variables)
    if is_moved := names != model.variables and set(names) == set(model.variables):
        own = own.with_variables(np.array([model.variables.index(name) for name in names]))
    else:
        check_order("start", pd.Index(model.variables), layout.variables)
    if spec == other and layout.size == model.layout.size and not is_moved:
        return [model.vector]
    space, likelihood = SearchSpace(layout, frame), Likelihood(layout, frame)
    # Constraints may tell regimes apart, so any of the estimate's may be the one that is meant.
    tells_apart = spec.constraints != other.constraints or spec.gaussian != other.gaussian
    tells_apart &= layout.rule.can_reorder
    orders = itertools.permutations(range(spec.regimes))
    rows = []
    for order in itertools.islice(orders, _REGIME_ORDERS if tells_apart else 1):
        parts = resized(layout, model.layout, reordered(model.layout, own, np.array(order)))
        same = spec.structure == other.structure and not is_moved
        for arranged in [parts] if same else shock_orders(layout, parts, _SHOCK_ORDERS):
            rows += _inside(space, likelihood, arranged)
    if not rows:
        raise InputError("No valid parameters lie near start under these constraints; omit start.")
    values, firsts = np.unique(
        np.round([likelihood.value(row) for row in rows], 6), return_index=True
    )
    return [rows[at] for at in firsts[np.argsort(-values)]]


def shock_orders(layout: Layout, parts: Parts, count: int) -> list[Parts]:
    """The likeliest ways to fit these regimes to the layout's identification."""
    if layout.errors.is_independent and parts.impacts is not None:
        parts = parts.with_shocks(*closest_shocks(parts.impacts, layout.signs))
        assert parts.impacts is not None
        return [parts.with_impacts(fitted_to_signs(parts.impacts, layout.signs, False))]
    return (
        arrangements(parts, layout.errors.structure, count, parts.W is not None)
        if layout.errors.structure
        else [parts]
    )


def resized(layout: Layout, source: Layout, parts: Parts) -> Parts:
    """The source's quantities with the layout's lags, regressors, rule and kinds of regime."""
    ar, spec = np.zeros(layout.slots.ar.shape), layout.spec
    exogenous = np.zeros(layout.slots.exogenous.shape)
    for at, name in enumerate(layout.regressors):
        if name in source.regressors:
            exogenous[:, :, at] = parts.exogenous[:, :, source.regressors.index(name)]
    if layout.rule.parameter_names() != source.rule.parameter_names():
        parts = replace(parts, rule=layout.rule.from_names(source.rule.values_by_name(parts.rule)))
    shared = min(layout.dim * spec.max_lags, parts.ar.shape[-1])
    ar[:, :, :shared] = parts.ar[:, :, :shared]
    df = np.where(np.isinf(parts.df), _START_DF, parts.df)
    df[: layout.errors.gaussian] = np.inf
    if not layout.errors.is_independent:
        parts = replace(parts, impacts=None, shock_df=None, skewness=None)
    elif parts.impacts is None:
        tails, skewness = np.full(layout.dim, min(parts.df[0], _START_DF)), np.zeros(layout.dim)
        impacts = fitted_to_signs(np.linalg.cholesky(parts.cov), layout.signs)
        parts = replace(parts, W=None, lambdas=None, shock_df=tails, skewness=skewness)
        parts = parts.with_impacts(impacts)
    return replace(parts.with_ar(ar), df=df, exogenous=exogenous)


def _inside(space: SearchSpace, likelihood: Likelihood, parts: Parts) -> list[np.ndarray]:
    """The nearest parameters; constraints can make a regime unstable, so damp until none is."""
    for damping in (1.0, 0.97, 0.9, 0.7, 0.4, 0.0):
        nearest = space.parts_of(space.point_of(parts.with_ar(damping * parts.ar)))
        params = space.layout.pack(nearest)
        if likelihood.value(params) > -np.inf:
            return [params]
        if space.layout.fixes(space.slots.cov):  # smaller covariances suit more fixed variances
            parts = replace(parts, cov=parts.cov * (0.5 + 0.5 * np.eye(space.shape.dim)))
    return []
