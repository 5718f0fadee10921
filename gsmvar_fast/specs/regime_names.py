"""A user's names for the regimes: their check, and how they pass to another estimate."""

import contextlib
import re
import warnings
from collections.abc import Mapping, Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import as_list, position_of
from gsmvar_fast.errors import EstimationWarning, InputError

from .normal_form import matching_order
from .parameters.estimate import Estimate
from .weight_rule import Tables

# A name for every regime, or new names for some.
RegimeNaming: TypeAlias = str | Sequence[str] | Mapping[int, str] | Mapping[str, str]

_RESERVED = ("each", "all")
# What stands between several regimes, in a case's label or on the command line.
_JOINTS = re.compile(r"[+,-]| less ")
_LEAST_CORRELATION = 0.5


def checked_regime_names(names: RegimeNaming, current: Sequence[str]) -> list[str]:
    """The ``current`` names with a user's in their place. An unnamed regime goes by its number."""
    if isinstance(names, Mapping | pd.Series):
        given = {position_of("regime", key, current): name for key, name in names.items()}
        if len(given) < len(names):
            raise InputError(f"{dict(names)} gives one regime two names.")
        listed = [given.get(m, name) for m, name in enumerate(current)]
    elif isinstance(names, set | frozenset) or len(listed := as_list(names)) != len(current):
        raise InputError(
            f"Give {len(current)} names in the order of the regimes, or name some by position;"
            f" not {names!r}."
        )
    taken = {*map(str, listed), *map(str, range(len(listed)))}
    for m, name in enumerate(listed):
        if not isinstance(name, str) or not name or name != name.strip():
            raise InputError(f"A regime's name is text without spaces around it, not {name!r}.")
        if listed.count(name) > 1:
            raise InputError(f"Two regimes would be named {name!r}; give each its own name.")
        parts = {part.strip() for part in _JOINTS.split(name)}
        if name in _RESERVED or (parts != {name} and parts <= taken):
            raise InputError(f"{name!r} stands for several regimes, so it cannot name one.")
        if name.isdecimal() and name != str(m):
            raise InputError(f"{name!r} would be read as a position, so it cannot name regime {m}.")
    return list(map(str, listed))


def named_alike(earlier: Estimate, estimate: Estimate) -> Estimate:
    """Another fit, with each earlier name on the regime that holds the same periods.

    Two maxima may number their regimes differently, so the numbers alone would not do.
    """
    names = earlier.given_regime_names
    if not names or estimate.given_regime_names or len(names) != estimate.spec.regimes:
        return estimate
    if len(names) == 1 or (weights := _centred_weights(earlier, estimate)) is None:
        return estimate.with_regime_names(names)
    before, after = weights
    transitions = [vars(each.spec).get("transition") for each in (earlier, estimate)]
    is_ordered = not estimate.layout.rule.can_reorder and transitions[0] == transitions[1]
    order = np.arange(len(names)) if is_ordered else matching_order(after, before)
    spreads = np.linalg.norm(before[:, order], axis=0) * np.linalg.norm(after, axis=0)
    if np.any((before[:, order] * after).sum(axis=0) < _LEAST_CORRELATION * spreads):
        warnings.warn(
            "This estimate's regimes hold other periods than those that were named"
            f" {', '.join(map(repr, names))}. Each has the name of the most similar one; check that"
            " it still fits.",
            EstimationWarning,
            stacklevel=4,
        )
    return estimate.with_regime_names([names[m] for m in order])


def _centred_weights(earlier: Estimate, estimate: Estimate) -> list[np.ndarray] | None:
    """Both estimates' filtered probabilities less their means, in the periods that both count."""
    frame = estimate.frame
    if frame is None:
        return None
    if earlier.layout.columns == estimate.layout.columns and not frame.equals(earlier.frame):
        with contextlib.suppress(InputError):
            earlier = earlier.with_specified_shocks().with_data(frame)
    if earlier.frame is None or not frame.index.equals(earlier.frame.index):
        return None
    count = min(len(earlier.used), len(estimate.used))
    used = earlier.used[-count:] & estimate.used[-count:]
    weights = [each.filtered.filtered[-count:][used] for each in (earlier, estimate)]
    return [each - each.mean(axis=0) for each in weights] if used.any() else None


def with_regime_labels(estimate: Estimate, tables: Tables) -> Tables:
    """A weight rule's tables, with names on the axes that count regimes or their moves."""
    if not (names := estimate.given_regime_names):
        return tables

    def labelled(axis: pd.Index) -> pd.Index:
        if axis.name == "move":
            return axis.map(lambda move: re.sub(r"\d+", lambda m: names[int(m[0])], move))
        return axis.map(names.__getitem__) if axis.name in ("regime", "from", "to") else axis

    return {
        key: pd.DataFrame(table.to_numpy(), *map(labelled, table.axes))
        if isinstance(table, pd.DataFrame)
        else table.set_axis(labelled(table.index))
        for key, table in tables.items()
    }
