"""Starting values from the user: parameter vectors, or estimates of related specifications."""

import itertools
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_fast.data.user_tables import as_pandas, check_order
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error
from gsmvar_fast.specs.identification.orders import fitted_to_signs
from gsmvar_fast.specs.normal_form import reordered
from gsmvar_fast.specs.parameters.estimate import Estimate, estimate_in
from gsmvar_fast.specs.parameters.layout import Layout
from gsmvar_fast.specs.parameters.likelihood import Likelihood
from gsmvar_fast.specs.parameters.quantities import Quantities
from gsmvar_fast.specs.parameters.validation import checked_quantities, parameter_vector

from .ascent.space import SearchSpace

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
            checked_quantities(layout, rows[-1])
    return np.array(rows)


def _from_model(layout: Layout, frame: pd.DataFrame, model: Estimate) -> list[np.ndarray]:
    spec, other = layout.spec, model.spec
    if (
        type(spec) is not type(other)
        or not layout.rule_search.can_start_from(model.layout.rule)
        or spec.regimes != other.regimes
        or layout.dim != model.layout.dim
    ):
        raise input_error(
            "`start` is a {} of {} variables; to start {} it needs the same weight rule, {}"
            " regimes and {} variables.",
            other,
            model.layout.dim,
            spec,
            spec.regimes,
            layout.dim,
        )
    own, names = model.quantities, list(layout.variables)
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
        quantities = resized(layout, model.layout, reordered(model.layout, own, np.array(order)))
        same = spec.structure == other.structure and not is_moved
        starts = [quantities] if same else layout.identification.starts(quantities, _SHOCK_ORDERS)
        for arranged in starts:
            rows += _inside(space, likelihood, arranged)
    if not rows:
        raise InputError("No valid parameters lie near start under these constraints; omit start.")
    values, firsts = np.unique(
        np.round([likelihood.value(row) for row in rows], 6), return_index=True
    )
    return [rows[at] for at in firsts[np.argsort(-values)]]


def resized(layout: Layout, source: Layout, quantities: Quantities) -> Quantities:
    """The source's quantities with the layout's lags, regressors, rule and kinds of regime."""
    ar, spec = np.zeros(layout.slots.ar.shape), layout.spec
    exogenous = np.zeros(layout.slots.exogenous.shape)
    for at, name in enumerate(layout.regressors):
        if name in source.regressors:
            exogenous[:, :, at] = quantities.exogenous[:, :, source.regressors.index(name)]
    if layout.rule.parameter_names() != source.rule.parameter_names():
        quantities = replace(
            quantities, rule=layout.rule.from_names(source.rule.values_by_name(quantities.rule))
        )
    shared = min(layout.dim * spec.max_lags, quantities.ar.shape[-1])
    ar[:, :, :shared] = quantities.ar[:, :, :shared]
    df = np.where(np.isinf(quantities.df), _START_DF, quantities.df)
    df[: layout.errors.gaussian] = np.inf
    if not layout.errors.is_independent:
        quantities = replace(quantities, impacts=None, shock_df=None, skewness=None)
    elif quantities.impacts is None:
        tails, skewness = (
            np.full(layout.dim, min(quantities.df[0], _START_DF)),
            np.zeros(layout.dim),
        )
        impacts = fitted_to_signs(np.linalg.cholesky(quantities.cov), layout.signs)
        quantities = replace(quantities, W=None, lambdas=None, shock_df=tails, skewness=skewness)
        quantities = quantities.with_impacts(impacts)
    return replace(quantities.with_ar(ar), df=df, exogenous=exogenous)


def _inside(space: SearchSpace, likelihood: Likelihood, quantities: Quantities) -> list[np.ndarray]:
    """The nearest parameters; constraints can make a regime unstable, so damp until none is."""
    for damping in (1.0, 0.97, 0.9, 0.7, 0.4, 0.0):
        nearest = space.quantities_of(space.point_of(quantities.with_ar(damping * quantities.ar)))
        params = space.layout.pack(nearest)
        if likelihood.value(params) > -np.inf:
            return [params]
        if space.layout.fixes(space.slots.cov):  # smaller covariances suit more fixed variances
            quantities = replace(
                quantities, cov=quantities.cov * (0.5 + 0.5 * np.eye(space.shape.dim))
            )
    return []
