"""The shocks of an estimate: their impacts, order, signs and names."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np

from ...arguments import Key, Keys, as_list
from ...errors import InputError
from ...parameters.estimate import Estimate
from ...specs import Heteroskedastic
from ..conversions import restated
from ..positions import shock_positions

# A name for every shock, or new names for some.
ShockNaming: TypeAlias = str | Sequence[str] | Mapping[int, str] | Mapping[str, str]


def structural_parts(estimate: Estimate) -> tuple[np.ndarray, np.ndarray]:
    """W, and the lambdas of all regimes."""
    if estimate.parts.W is None or estimate.parts.lambdas is None:
        raise InputError(
            "This model's shocks are identified recursively, so it has no W and no lambdas;"
            " use model.to_structural()."
        )
    return estimate.parts.W, estimate.parts.lambdas


def rearranged_shocks(estimate: Estimate, order: Sequence[Key], flipped: Keys) -> Estimate:
    """Shock ``order[j]`` becomes shock j, after the ``flipped`` ones have changed sign."""
    (w, lambdas), structure = structural_parts(estimate), estimate.spec.structure
    assert structure is not None
    columns, dim = shock_positions(estimate, order), len(w)
    if sorted(columns) != list(range(dim)):
        raise InputError(f"order must list each of the {dim} shocks once, not {columns}.")
    flips = np.where(np.isin(np.arange(dim), shock_positions(estimate, flipped)), -1.0, 1.0)
    # The constraints on lambdas have a row for each later regime and shock.
    rows = np.arange(lambdas[1:].size).reshape(-1, dim)[:, columns].ravel()
    moved = Heteroskedastic(
        structure.signs and (structure.sign_matrix(dim) * flips)[:, columns],
        structure.lambda_matrix and np.array(structure.lambda_matrix)[rows],
        structure.fixed_lambdas and np.array(structure.fixed_lambdas)[rows],
    )
    parts = replace(estimate.parts, W=(w * flips)[:, columns], lambdas=lambdas[:, columns])
    given = estimate.given_shock_names
    names = None if given is None else [given[j] for j in columns]
    return restated(estimate, parts, structure=moved).with_shock_names(names)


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
