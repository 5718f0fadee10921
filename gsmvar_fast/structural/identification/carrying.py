"""How a scheme goes with its estimate: to draws of it, to other estimates, and into a store."""

import dataclasses
import json
import warnings

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.inference.draws.bands import ROTATIONS
from gsmvar_fast.inference.draws.parameters import DeferredDraws, Draws
from gsmvar_fast.jobs.store.contents import StoredShocks
from gsmvar_fast.messages import worded
from gsmvar_fast.specs.identification.base import Identification, RegimeImpacts
from gsmvar_fast.specs.parameters.estimate import Estimate

from .instrument import ByInstrument
from .long_run import ByLongRun
from .max_share import ByMaxShare
from .rotations import BySigns
from .scheme import Scheme, regime_impacts

# By their names in a store.
_KINDS: dict[str, type[Scheme]] = {
    "instrument": ByInstrument,
    "signs": BySigns,
    "long run": ByLongRun,
    "max share": ByMaxShare,
}
# A result that is computed rotation by rotation takes the first so many.
_ROTATIONS_AS_DRAWS = 500


def identified_anew(estimate: Estimate, draws: DeferredDraws) -> DeferredDraws:
    """The draws that were asked for, each with shocks of its own."""
    scheme = estimate.identification
    return draws.then(scheme.over) if isinstance(scheme, Scheme) else draws


def shock_draws(estimate: Estimate, draws: DeferredDraws) -> DeferredDraws:
    """The same; but where none were asked for, a set of shocks still gives its rotations."""
    if draws.most or (rotations := rotations_of(estimate)) is None:
        return identified_anew(estimate, draws)
    count = min(len(rotations), _ROTATIONS_AS_DRAWS)
    rows, labels = np.tile(estimate.vector, (count, 1)), pd.RangeIndex(count)
    same = Draws(estimate, rows, np.ones(count), labels, over=ROTATIONS)
    return DeferredDraws(count, same.with_impacts([*map(RegimeImpacts, rotations[:count])]))


def rotations_of(estimate: Estimate) -> np.ndarray | None:
    """(rotations, regimes, variables, shocks), if the shocks are identified as a set."""
    return estimate.impacts.rotations if isinstance(estimate.impacts, RegimeImpacts) else None


def carried_over(earlier: Identification, estimate: Estimate) -> Estimate:
    """Another estimate with the earlier one's scheme. Where that fails, a fit must not be lost."""
    if not isinstance(earlier, Scheme) or estimate.identification.is_statistical:
        return estimate
    found = estimate.with_identification(earlier)
    try:
        notes = regime_impacts(found).notes
    except InputError as error:
        found, notes = estimate, (worded("The new model's shocks are recursive. {}", error),)
    for note in notes:
        warnings.warn(note, InferenceWarning, stacklevel=4)
    return found


def stored_shocks(estimate: Estimate) -> StoredShocks | None:
    """The scheme with its results, so that a loaded model has the same on any machine."""
    scheme = estimate.identification
    if not (kinds := [name for name, kind in _KINDS.items() if isinstance(scheme, kind)]):
        return None
    assert isinstance(scheme, Scheme)
    impacts = regime_impacts(estimate)
    arrays = {"params": estimate.vector, "impacts": impacts.by_regime}
    arrays |= {} if impacts.rotations is None else {"rotations": impacts.rotations}
    document = {"kind": kinds[0], "fields": dataclasses.asdict(scheme)}
    findings = {"facts": impacts.facts, "notes": impacts.notes}
    return StoredShocks(json.dumps(document), json.dumps(findings), arrays)


def with_stored_shocks(estimate: Estimate, stored: StoredShocks | None) -> Estimate:
    """The estimate with a store's scheme, which starts afresh if the search has moved on since."""
    if stored is None:
        return estimate
    document, findings, arrays = (
        json.loads(stored.scheme),
        json.loads(stored.findings),
        stored.arrays,
    )
    scheme = _KINDS[document["kind"]].restored(document["fields"])
    if not np.array_equal(arrays["params"], estimate.vector):
        return carried_over(scheme, estimate)
    facts, notes = findings["facts"], tuple(findings["notes"])
    impacts = RegimeImpacts(arrays["impacts"], arrays.get("rotations"), facts, notes)
    return estimate.with_identification(scheme, impacts)
