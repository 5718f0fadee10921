"""The shocks of an estimate: their impacts, order, signs and names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from gsmvar_fast.arguments import Key, Keys, as_list
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error
from gsmvar_fast.specs import Constraints, Heteroskedastic, NonGaussian
from gsmvar_fast.specs.conversions import restated
from gsmvar_fast.specs.parameters.constraints import fixed_values
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.positions import shock_positions
from gsmvar_fast.specs.parameters.quantities import Quantities

# A name for every shock, or new names for some.
ShockNaming: TypeAlias = str | Sequence[str] | Mapping[int, str] | Mapping[str, str]

_OF_A_SHOCK = re.compile(r"(?P<kind>B|W|lambda|df|skewness)\[(.*,)?(?P<shock>\d+)\]", re.DOTALL)


def structural_parts(estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """W, and the lambdas of all regimes."""
    if estimate.layout.errors.is_independent:
        raise InputError(
            "This model's shocks are identified by being independent and non-Gaussian, so it has no"
            " W and no lambdas. Each regime's impact matrix is the parameters B."
        )
    if estimate.quantities.W is None or estimate.quantities.lambdas is None:
        raise input_error(
            "This model's shocks are identified recursively, so it has no W and no lambdas; use"
            " `model.to_structural()`."
        )
    return estimate.quantities.W, estimate.quantities.lambdas


def rearranged_shocks(estimate: Estimate, order: Sequence[Key], flipped: Keys) -> Estimate:
    """Shock ``order[j]`` becomes shock j, after the ``flipped`` ones have changed sign."""
    is_independent, dim = estimate.layout.errors.is_independent, estimate.layout.dim
    if not is_independent:
        structural_parts(estimate)  # refuses recursive shocks
    columns = np.array(shock_positions(estimate, order), int)
    if sorted(columns) != list(range(dim)):
        raise InputError(f"order must list each of the {dim} shocks once, not {columns.tolist()}.")
    signs = np.where(np.isin(columns, shock_positions(estimate, flipped)), -1.0, 1.0)
    moved = _moved_independent if is_independent else _moved_heteroskedastic
    quantities, structure = moved(estimate, columns, signs)
    constraints = _moved_constraints(estimate, columns, signs)
    given = estimate.given_shock_names
    names = None if given is None else [given[j] for j in columns]
    found = restated(estimate, quantities, structure=structure, constraints=constraints)
    return found.with_shock_names(names)


def _moved_independent(
    estimate: Estimate, columns: np.ndarray, signs: np.ndarray
) -> tuple[Quantities, NonGaussian | None]:
    structure = estimate.spec.structure
    demanded = (
        structure and structure.signs and structure.sign_matrix(len(signs))[:, columns] * signs
    )
    return estimate.quantities.with_shocks(columns, signs), NonGaussian(
        demanded
    ) if structure else None


def _moved_heteroskedastic(
    estimate: Estimate, columns: np.ndarray, signs: np.ndarray
) -> tuple[Quantities, Heteroskedastic]:
    (w, lambdas), structure = structural_parts(estimate), estimate.layout.errors.structure
    assert structure is not None
    # The constraints on lambdas have a row for each later regime and shock.
    rows = np.arange(lambdas[1:].size).reshape(-1, len(w))[:, columns].ravel()
    moved = Heteroskedastic(
        structure.signs and structure.sign_matrix(len(w))[:, columns] * signs,
        structure.lambda_matrix and np.array(structure.lambda_matrix)[rows],
        structure.fixed_lambdas and np.array(structure.fixed_lambdas)[rows],
    )
    return replace(estimate.quantities, W=w[:, columns] * signs, lambdas=lambdas[:, columns]), moved


def _moved_constraints(
    estimate: Estimate, columns: np.ndarray, signs: np.ndarray
) -> Constraints | None:
    """A parameter that is fixed by name moves with its shock."""
    constraints, places = estimate.layout.constraints, np.argsort(columns)
    fixed, moved = dict(fixed_values(constraints)), {}
    if not fixed:
        return estimate.spec.constraints
    if fixed.get("skewness") and (signs < 0).any():
        value = fixed.pop("skewness")
        fixed |= {f"skewness[{j}]": value for j in range(len(signs))}
    is_independent = estimate.layout.errors.is_independent
    for name, value in fixed.items():
        match = _OF_A_SHOCK.fullmatch(name)
        if match and (match["kind"] != "df" or is_independent):  # otherwise a regime's
            place = places[int(match["shock"])]
            sign = 1.0 if match["kind"] in ("df", "lambda") else float(signs[place])
            moved[f"{name[: match.start('shock')]}{place}]"] = sign * value
        else:
            moved[name] = value
    return replace(constraints, fixed=moved)


def renamed_shocks(estimate: Estimate, names: ShockNaming) -> Estimate:
    """With a list of all names, or with a dict of shock to new name."""
    if isinstance(names, Mapping):
        renamed = dict(zip(shock_positions(estimate, list(names)), names.values(), strict=True))
        if len(renamed) < len(names):
            raise InputError(f"{names} gives one shock two names.")
        names = [renamed.get(j, name) for j, name in enumerate(estimate.shock_names)]
    names, dim = as_list(names), estimate.layout.dim
    if not all(isinstance(name, str) for name in names) or not len(set(names)) == len(names) == dim:
        raise InputError(f"Give {dim} different texts as names of the shocks, not {names}.")
    return estimate.with_shock_names(names)
