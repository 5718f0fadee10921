"""The same model with other numbers for its regimes. The constraints move along."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from gsmvar_fast.arguments import Key
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error

from . import Constraints, Heteroskedastic, NonGaussian, Specification
from .composition import layout_of
from .normal_form import reordered
from .parameters.constraints import ar_matrix
from .parameters.estimate import Estimate
from .parameters.layout import Layout
from .parameters.positions import regime_positions
from .parameters.quantities import Quantities

_SAME = 1e-9


def with_regimes_in_order(estimate: Estimate, given: Sequence[Key]) -> Estimate:
    """Regime ``given[m]`` becomes regime m."""
    spec, order = estimate.spec, np.array(regime_positions(estimate, given))
    if sorted(order) != list(range(spec.regimes)):
        raise InputError(f"order must list each of the {spec.regimes} regimes once, not {given}.")
    if np.any(order[: spec.gaussian] >= spec.gaussian):
        raise InputError(
            f"Gaussian regimes come first, so the order must begin with regimes 0 to"
            f" {spec.gaussian - 1}."
        )
    if estimate.layout.rule.ties:
        if np.any(np.diff(order) < 0):
            raise input_error(
                "The `weight_matrix` is stated for this order of the regimes. Reorder"
                " model.unconstrained()."
            )
        return estimate
    # Nearby models under the same constraints show what those hold fixed in the new order.
    nudges = 1 + 1e-3 * np.random.default_rng(0).uniform(-1, 0, (2, estimate.layout.size))
    vectors = [estimate.vector, *((estimate.vector + (estimate.vector == 0)) * nudges)]
    quantities, *nearby = (
        reordered(estimate.layout, estimate.layout.unpack(vector), order) for vector in vectors
    )
    layout = layout_of(_moved_spec(estimate, order, quantities), estimate.layout.columns)
    if estimate.layout.constraints.fixed:
        constraints = replace(layout.constraints, fixed=_unmoving(layout, quantities, nearby))
        layout = layout_of(layout.spec.replace(constraints=constraints), layout.columns)
    if layout.size != estimate.layout.size or not all(
        layout.unpack(layout.pack(each)).is_close_to(each) for each in (quantities, *nearby)
    ):
        raise InputError(
            "This order changes the regime that logits or lambdas are relative to, and the"
            " constraints have no equal then. Reorder model.unconstrained(), or keep that regime."
        )
    names = [estimate.regime_names[m] for m in order]
    return estimate.restated(layout, quantities).with_regime_names(names)


def _moved_spec(estimate: Estimate, order: np.ndarray, quantities: Quantities) -> Specification:
    """With all constraints but the fixed parameters."""
    spec, layout, places = estimate.spec, estimate.layout, np.argsort(order).tolist()
    old, matrix = layout.constraints, ar_matrix(layout.constraints)
    if matrix is not None:
        ends = np.cumsum(spec.regime_lags) * layout.dim**2
        matrix = np.vstack([np.split(matrix, ends)[m] for m in order])
    shared = {f"[{a},{b}]" for a in layout.variables for b in layout.variables}

    def renumbered(name: str) -> str:
        if name[name.index("[") :] in shared:
            return name
        return re.sub(r"\[(\d+),", lambda match: f"[{places[int(match[1])]},", name, count=1)

    rule = layout.rule.values_by_name(quantities.rule)
    constraints = Constraints(
        ar=old.ar if matrix is None else matrix,
        same_means=[sorted(places[m] for m in group) for group in old.same_means or ()],
        weights=old.weights and [round(rule[name], 14) for name in layout.rule.parameter_names()],
        zeros=[renumbered(name) for name in old.zeros or ()],
        common=old.common,
    )
    lags, structure = (
        [spec.regime_lags[m] for m in order],
        _moved_structure(spec, order, quantities),
    )
    return spec.replace(lags=lags, constraints=constraints, structure=structure)


def _moved_structure(
    spec: Specification, order: np.ndarray, quantities: Quantities
) -> Heteroskedastic | NonGaussian | None:
    structure = spec.structure
    if not isinstance(structure, Heteroskedastic) or quantities.lambdas is None:
        return structure
    if structure.fixed_lambdas:
        return replace(structure, fixed_lambdas=quantities.lambdas[1:])
    if structure.lambda_matrix and order[0] == 0:
        by_regime = np.split(np.array(structure.lambda_matrix), spec.regimes - 1)
        return replace(structure, lambda_matrix=np.vstack([by_regime[m - 1] for m in order[1:]]))
    return structure


def _unmoving(
    layout: Layout, quantities: Quantities, nearby: Sequence[Quantities]
) -> dict[str, float]:
    """The parameters, and the probabilities that they imply, that are the same in all."""

    def by_name(each: Quantities) -> dict[str, float]:
        values = dict(zip(layout.names, layout.pack(each).tolist(), strict=True))
        if (
            layout.rule_block.names
            and (names := layout.rule.fixable_names()) != layout.rule.parameter_names()
        ):
            values |= dict(zip(names, each.rule.tolist(), strict=True))
        return values

    own, others = by_name(quantities), list(map(by_name, nearby))
    return {
        name: float(f"{value:.14g}")
        for name, value in own.items()
        if all(abs(other[name] - value) <= _SAME * abs(value) for other in others)
    }
