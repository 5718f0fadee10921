"""The same process, written under another specification."""

from dataclasses import replace
from typing import Any

import numpy as np

from ..arguments import as_list, position_of
from ..errors import InputError
from ..estimation.normal_form import reordered
from ..estimation.notes import LARGE_DF
from ..parameters.estimate import Estimate
from ..parameters.parts import Parts
from ..parameters.shock_orders import decomposed
from ..specs import Heteroskedastic
from ..specs.specification import layout_of

_EXACT_DECOMPOSITION = 1e-7


def restated(model: Estimate, parts: Parts, **changes: Any) -> Estimate:
    """These quantities under the model's specification with some fields changed."""
    layout = layout_of(model.spec.replace(**changes), model.layout.columns)
    # Recursive shocks and those of W are different shocks, so names do not carry over.
    same_shocks = bool(layout.spec.structure) == bool(model.spec.structure)
    names = model.given_shock_names if same_shocks else None
    return Estimate(layout, layout.pack(parts), model.frame, names, None, model.admissibility)


def swap_parametrization(model: Estimate) -> Estimate:
    """Means for intercepts, or the reverse."""
    if model.layout.constraints.same_means:
        raise InputError("A model with same_means has only the mean parametrization.")
    other = "mean" if model.spec.parametrization == "intercept" else "intercept"
    return restated(model, model.parts, parametrization=other)


def unconstrained(model: Estimate) -> Estimate:
    """In reduced form, with intercepts and without constraints."""
    changes = {"parametrization": "intercept", "constraints": None, "structure": None}
    return restated(model, model.parts, **changes)


def to_structural(model: Estimate) -> Estimate:
    """Identified by heteroskedasticity, with falling lambdas and a positive diagonal of W.

    That order and those signs only choose among equal models, so they are not constraints.
    """
    if model.spec.structure:
        return model
    if model.spec.regimes < 2:
        raise InputError("Identification by heteroskedasticity needs at least two regimes.")
    parts, misfit = decomposed(model.parts)
    if misfit > _EXACT_DECOMPOSITION:
        raise InputError(
            f"No one W fits all {model.spec.regimes} regimes' covariances: beyond two regimes the"
            " structure is a constraint. Estimate it with model.refit(structure=Heteroskedastic())."
        )
    return restated(model, parts, structure=Heteroskedastic())


def without_signs(model: Estimate) -> Estimate:
    """With the zeros of W, but none of its signs."""
    if not (structure := model.spec.structure):
        return model
    zeros = np.where(structure.sign_matrix(model.layout.dim) == 0, 0.0, np.nan)
    return restated(model, model.parts, structure=replace(structure, signs=zeros))


def in_order_of_size(model: Estimate) -> Estimate:
    """The plain form, with the regimes of each kind by falling size whatever their numbers."""
    plain, spec = unconstrained(model), model.spec
    sizes = model.layout.rule.regime_sizes(plain.parts.rule, model.filtered.predicted)
    order = np.lexsort((-sizes, np.isfinite(plain.parts.df)))
    parts = reordered(plain.layout, plain.parts, order)
    moved = restated(plain, parts, lags=[spec.regime_lags[m] for m in order])
    # A diagonal recursion of the logits has no equal with another regime as its base.
    return moved if np.allclose(moved.parts.rule, parts.rule, atol=1e-12) else plain


def structural_parts(model: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """W, and the lambdas of all regimes."""
    if model.parts.W is None or model.parts.lambdas is None:
        raise InputError(
            "This model's shocks are identified recursively, so it has no W and no lambdas;"
            " use model.to_structural()."
        )
    return model.parts.W, model.parts.lambdas


def shock_positions(model: Estimate, shocks: Any) -> list[int]:
    """Shocks by position or name; recursive ones also go by their variable's name."""
    names, variables = model.shock_names, [] if model.spec.structure else model.variables
    return [
        variables.index(key)
        if isinstance(key, str) and key in variables and key not in names
        else position_of("shock", key, names)
        for key in as_list(shocks)
    ]


def regime_positions(model: Estimate, regimes: Any) -> list[int]:
    """One regime or several, checked."""
    names = [str(m) for m in range(model.spec.regimes)]
    positions = [position_of("regime", key, names) for key in as_list(regimes)]
    if not positions:
        raise InputError("regime is an empty list; name at least one, or leave it out.")
    return positions


def rearrange_shocks(model: Estimate, order: Any, flipped: Any) -> Estimate:
    """Shock ``order[j]`` becomes shock j, after the ``flipped`` ones have changed sign."""
    (w, lambdas), structure = structural_parts(model), model.spec.structure
    assert structure is not None
    order, dim = shock_positions(model, order), len(w)
    if sorted(order) != list(range(dim)):
        raise InputError(f"order must list each of the {dim} shocks once, not {order}.")
    flips = np.where(np.isin(np.arange(dim), shock_positions(model, flipped)), -1.0, 1.0)
    rows = np.arange(lambdas[1:].size).reshape(-1, dim)[:, order].ravel()
    moved = Heteroskedastic(
        structure.signs and (structure.sign_matrix(dim) * flips)[:, order],
        structure.lambda_matrix and np.array(structure.lambda_matrix)[rows],
        structure.fixed_lambdas and np.array(structure.fixed_lambdas)[rows],
    )
    parts = replace(model.parts, W=(w * flips)[:, order], lambdas=lambdas[:, order])
    names = model.given_shock_names and [model.given_shock_names[j] for j in order]
    return restated(model, parts, structure=moved).with_shock_names(names)


def checked_shock_names(model: Estimate, names: Any) -> tuple[str, ...]:
    """All names, from a list of all or from a dict of shock to new name."""
    if isinstance(names, dict):
        renamed = dict(zip(shock_positions(model, list(names)), names.values(), strict=True))
        if len(renamed) < len(names):
            raise InputError(f"{names} gives one shock two names.")
        names = [renamed.get(j, name) for j, name in enumerate(model.shock_names)]
    names, dim = as_list(names), model.layout.dim
    if not all(isinstance(name, str) for name in names) or not len(set(names)) == len(names) == dim:
        raise InputError(f"Give {dim} different texts as names of the shocks, not {names}.")
    return tuple(names)


def with_gaussian_regimes(model: Estimate, regimes: Any) -> Estimate:
    """These Student regimes, or those with very large df, made Gaussian; not re-estimated."""
    spec, df = model.spec, model.parts.df.copy()
    chosen = np.flatnonzero(df > LARGE_DF) if regimes is None else regime_positions(model, regimes)
    df[chosen] = np.inf
    gaussian, order = int(np.isinf(df).sum()), np.argsort(np.isfinite(df), kind="stable")
    if gaussian == spec.gaussian:
        raise InputError(
            f"No Student regime has df above {LARGE_DF:g} or is named; say which with regimes=."
        )
    parts = reordered(model.layout, replace(model.parts, df=df), order)
    lags = [spec.regime_lags[m] for m in order]
    switched = restated(model, parts, gaussian=gaussian, student=len(df) - gaussian, lags=lags)
    kept = [
        (getattr(switched.parts, name), getattr(parts, name))
        for name in ("ar", "cov", "intercept", "rule")
    ]
    if not all(
        np.allclose(new, old, rtol=1e-6, atol=1e-9 * abs(old).max(initial=0)) for new, old in kept
    ):
        raise InputError(
            f"Gaussian regimes come first, so the regimes would be in the order {order.tolist()},"
            " which the constraints tell apart. Restate them and fit that specification."
        )
    return switched
