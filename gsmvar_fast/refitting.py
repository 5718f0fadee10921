"""What ``Model.refit`` adds to a fit that starts from an earlier estimate."""

from typing import Literal

import numpy as np

from . import limits
from .record import ModelRecord
from .search.starts import starting_points
from .specs import Specification
from .specs.columns import frame_of
from .specs.parameters.estimate import Estimate
from .specs.relations import layout_on

_SAME_LOGLIK = 1e-6


def total_rounds(
    earlier: Estimate, spec: Specification, fresh: int | None
) -> int | Literal["settle"]:
    """The ascents from the earlier estimate, and then so many ``fresh`` rounds."""
    if fresh is None:
        return "settle"
    frame = frame_of(spec, earlier.data)
    starts = starting_points(layout_on(spec, frame), frame, earlier)
    return len(starts) + limits.whole_number("rounds", fresh, 0) or "settle"


def continuation(earlier: Estimate, best: ModelRecord) -> ModelRecord | None:
    """The best maximum as an ascent from the earlier estimate reached it, if one did.

    Unlike an equal maximum of a fresh round, that one keeps the earlier order of shocks.
    """
    run, rounds = best.search, best.search.rounds
    from_earlier = rounds.number < len(run.job.starts)
    is_level = abs(rounds.loglik - rounds.loglik[best.row]) < _SAME_LOGLIK
    is_best = (rounds.violations == 0) & is_level
    rows = np.flatnonzero(from_earlier & is_best)
    if not len(rows):
        return None
    same_shocks = best.estimate.identification == earlier.layout.identification
    return ModelRecord.of_run(run, earlier.given_shock_names if same_shocks else None, int(rows[0]))
