"""The shocks of an estimate: whether they are identified, and their order, signs and names."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import TypeAlias

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import Key, Keys, as_list
from gsmvar_fast.errors import InputError
from gsmvar_fast.inference.covariance import free_covariance
from gsmvar_fast.inference.draws.bands import NEAREST
from gsmvar_fast.record import ModelRecord
from gsmvar_fast.specs.conversions import restated
from gsmvar_fast.specs.identification.conditions import failures, verdicts
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.layout import slot_slopes
from gsmvar_fast.specs.parameters.positions import shock_positions

# A name for every shock, or new names for some.
from .identification.carrying import rotations_of
from .identification.scheme import Scheme, regime_impacts

ShockNaming: TypeAlias = str | Sequence[str] | Mapping[int, str] | Mapping[str, str]


def identification_of(record: ModelRecord) -> pd.DataFrame:
    """The table of `check_identification` for a model's constraints and estimates."""
    estimate, layout = record.estimate, record.estimate.layout
    if isinstance(estimate.identification, Scheme):
        return regime_impacts(estimate).table().set_axis(estimate.regime_index)
    identification = estimate.identification.statistical()

    def covariance_of(slots: np.ndarray) -> np.ndarray:
        slopes = slot_slopes(layout, slots) @ record.curvature.tangent
        return slopes @ free_covariance(estimate, record.curvature, "hessian") @ slopes.T

    ties, signs = identification.ties(estimate, covariance_of), layout.signs
    binding = identification.binding_signs(estimate)
    # Variables by shocks by the parameters that bind.
    columns = [layout.names.index(name) for name in binding]
    moves = [slot_slopes(layout, own)[:, columns] for own in layout.slots.cov]
    binds = np.any(moves, axis=0).reshape(*signs.shape, len(binding))
    # An element that is estimated at zero has no sign, so it separates nothing.
    report = verdicts(np.where(binds.any(axis=2), np.nan, signs), ties)
    for j, failed in enumerate(report["failed"]):
        remarks = [report["reason"][j]]
        had_no_part = failed == list(failures(signs, j, ties.equal[j], ties.words))
        own = list(itertools.compress(binding, binds[:, j].any(axis=0)))
        if at_zero := own if had_no_part else binding:
            remarks.append(f"the sign on {', '.join(at_zero)} binds, so it was not counted")
        if 3 in failed and j in ties.unsigned:
            remarks.append("the regimes never overlap, so its sign in each is arbitrary")
        report.loc[j, "reason"] = "; ".join(filter(None, remarks))
    return report.set_axis(pd.Index(estimate.shock_names, name="shock"))


def rearranged_shocks(estimate: Estimate, order: Sequence[Key], flipped: Keys) -> Estimate:
    """Shock ``order[j]`` becomes shock j, after the ``flipped`` ones have changed sign."""
    identification, spec = estimate.identification.statistical(), estimate.spec
    columns, dim = np.array(shock_positions(estimate, order), int), estimate.layout.dim
    if sorted(columns) != list(range(dim)):
        raise InputError(f"order must list each of the {dim} shocks once, not {columns.tolist()}.")
    flips = np.where(np.isin(columns, shock_positions(estimate, flipped)), -1.0, 1.0)
    found = restated(
        estimate,
        estimate.quantities.with_shocks(columns, flips),
        structure=spec.structure and identification.moved_structure(columns, flips),
        constraints=identification.moved_constraints(spec.constraints, columns, flips),
    )
    given = estimate.given_shock_names
    return found.with_shock_names(given and [given[j] for j in columns])


def renamed_shocks(estimate: Estimate, names: ShockNaming) -> Estimate:
    """The estimate with other names of its shocks: a list of all, or a dict for some."""
    if isinstance(names, Mapping):
        renamed = dict(zip(shock_positions(estimate, list(names)), names.values(), strict=True))
        if len(renamed) < len(names):
            raise InputError(f"{names} gives one shock two names.")
        names = [renamed.get(j, name) for j, name in enumerate(estimate.shock_names)]
    checked, scheme = checked_names(names, len(estimate.shock_names)), estimate.identification
    if isinstance(scheme, Scheme):
        return estimate.with_identification(replace(scheme, names=checked), estimate.impacts)
    return estimate.with_shock_names(checked)


def checked_names(names: str | Sequence[str], count: int) -> tuple[str, ...]:
    """A user's names for so many shocks."""
    listed = as_list(names)
    are_texts = all(isinstance(name, str) for name in listed)
    if not are_texts or not len(set(listed)) == len(listed) == count:
        wanted = "one text as the name" if count == 1 else f"{count} different texts as names"
        raise InputError(f"Give {wanted} of the shock{'s' * (count > 1)}, not {listed}.")
    return tuple(listed)


def by_shock(estimate: Estimate, values: np.ndarray, rows: pd.Index) -> pd.DataFrame:
    """A table with a column per shock, which says so if it shows just one rotation of a set."""
    label = None if rotations_of(estimate) is None else NEAREST
    return pd.DataFrame(values, rows, pd.Index(estimate.shock_names, name=label), copy=True)
