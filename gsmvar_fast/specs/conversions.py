"""The same process, written under another specification."""

from dataclasses import replace
from typing import Any

import numpy as np

from gsmvar_fast.arguments import Keys
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error

from . import Constraints, Heteroskedastic
from .composition import layout_of
from .error_law import LARGE_DF
from .identification.orders import decomposed
from .normal_form import reordered
from .parameters.constraints import fixed_values
from .parameters.estimate import Estimate
from .parameters.positions import regime_positions
from .parameters.quantities import Quantities

_EXACT_DECOMPOSITION = 1e-7


def restated(estimate: Estimate, quantities: Quantities, **changes: Any) -> Estimate:
    """These quantities under the model's specification with some fields changed."""
    layout = layout_of(estimate.spec.replace(**changes), estimate.layout.columns)
    return estimate.restated(layout, quantities)


def swap_parametrization(estimate: Estimate) -> Estimate:
    """Means for intercepts, or the reverse."""
    if estimate.layout.constraints.same_means:
        raise input_error("A model with `same_means` has only the mean parametrization.")
    if vars(estimate.spec).get("mean_adjusted"):
        raise InputError("A mean-adjusted model has only the mean parametrization.")
    if not estimate.layout.may_centre[0]:
        raise InputError(
            "The constraints are on this model's intercepts or means, so it has only this"
            " parametrization."
        )
    other = "mean" if estimate.spec.parametrization == "intercept" else "intercept"
    return restated(estimate, estimate.quantities, parametrization=other)


def unconstrained(estimate: Estimate) -> Estimate:
    """In reduced form, with intercepts, and with no constraints but moves that cannot happen."""
    zeros = Constraints(fixed=estimate.layout.rule.structural_zeros)
    changes = {"parametrization": "intercept", "constraints": zeros, "structure": None}
    return restated(estimate, estimate.quantities, **changes)


def to_structural(estimate: Estimate) -> Estimate:
    """Identified by heteroskedasticity, with falling lambdas and a positive diagonal of W.

    That order and those signs only choose among equal models, so they are not constraints.
    """
    if estimate.identification.is_statistical:
        return estimate
    if estimate.spec.regimes < 2:
        raise InputError("Identification by heteroskedasticity needs at least two regimes.")
    if estimate.layout.errors.has_common_cov or estimate.layout.fixes(estimate.layout.slots.cov):
        raise InputError(
            "The covariances are constrained, so W and the lambdas cannot restate them."
        )
    quantities, misfit = decomposed(estimate.quantities)
    if misfit > _EXACT_DECOMPOSITION:
        raise input_error(
            "No one W fits all {} regimes' covariances: beyond two regimes the structure is a"
            " constraint. Estimate it with `model.refit(structure=Heteroskedastic())`.",
            estimate.spec.regimes,
        )
    return restated(estimate, quantities, structure=Heteroskedastic())


def without_signs(estimate: Estimate) -> Estimate:
    """With the zeros of W or B, but none of its signs."""
    if not (structure := estimate.spec.structure):
        return estimate
    zeros = np.where(structure.sign_matrix(estimate.layout.dim) == 0, 0.0, np.nan)
    return restated(estimate, estimate.quantities, structure=replace(structure, signs=zeros))


def in_order_of_size(estimate: Estimate) -> Estimate:
    """The plain form, with the regimes of each kind by falling size whatever their numbers."""
    plain, spec = unconstrained(estimate), estimate.spec
    sizes = estimate.layout.rule.regime_sizes(
        plain.quantities.rule, lambda: estimate.filtered.counted().predicted
    )
    # The zeros of a chain tell its regimes apart, and so does a switching variable.
    if plain.spec.constraints or not plain.layout.rule.can_reorder:
        return plain
    order = np.lexsort((-sizes, np.isfinite(plain.quantities.df)))
    quantities = reordered(plain.layout, plain.quantities, order)
    moved = restated(plain, quantities, lags=[spec.regime_lags[m] for m in order])
    # A diagonal recursion of the logits has no equal with another regime as its base.
    return moved if np.allclose(moved.quantities.rule, quantities.rule, atol=1e-12) else plain


def with_gaussian_regimes(estimate: Estimate, regimes: Keys | None) -> Estimate:
    """These Student regimes, or those with very large df, made Gaussian; not re-estimated."""
    if estimate.layout.errors.is_independent:
        raise InputError(
            "Gaussian errors would leave these shocks unidentified, so that is another model: use"
            ' model.refit(errors="gaussian", structure=None).'
        )
    spec, df = estimate.spec, estimate.quantities.df.copy()
    too_large = np.flatnonzero(df > LARGE_DF)
    chosen = too_large if regimes is None else regime_positions(estimate, regimes)
    df[chosen] = np.inf
    gaussian, order = int(np.isinf(df).sum()), np.argsort(np.isfinite(df), kind="stable")
    if gaussian == spec.gaussian:
        raise input_error(
            "No Student regime has df above {:g} or is named; say which with `regimes=`.", LARGE_DF
        )
    if estimate.layout.combination.averages and gaussian < len(df):
        raise InputError(f"All regimes of {spec} share one error law; name all of them.")
    quantities = reordered(estimate.layout, replace(estimate.quantities, df=df), order)
    lags = [spec.regime_lags[m] for m in order]
    counts = {"gaussian": gaussian, "student": len(df) - gaussian}
    laws = {"errors": "gaussian"} if estimate.layout.combination.averages else counts
    switched = restated(
        estimate, quantities, **laws, lags=lags, constraints=_for_tails(estimate, quantities)
    )
    if not switched.quantities.is_close_to(quantities):
        raise InputError(
            f"Gaussian regimes come first, so the regimes would be in the order {order.tolist()},"
            " which the constraints tell apart. Restate them and fit that specification."
        )
    return switched.with_regime_names([estimate.regime_names[m] for m in order])


def _for_tails(estimate: Estimate, quantities: Quantities) -> Constraints:
    """The constraints, with fixed degrees of freedom only where these quantities have any."""
    constraints, students = estimate.layout.constraints, np.flatnonzero(np.isfinite(quantities.df))
    fixed = fixed_values(constraints)
    kept = {name: value for name, value in fixed.items() if not name.startswith("df")}
    if "df" in fixed and len(students):
        return replace(constraints, fixed=kept | {"df": fixed["df"]})
    given = [value for name, value in fixed.items() if name not in kept]
    tails = {f"df[{m}]": float(quantities.df[m]) for m in students if quantities.df[m] in given}
    return replace(constraints, fixed=kept | tails)
