"""Why a round was found inadmissible, in terms that a user can act on."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from gsmvar_fast.specs.parameters.likelihood import evaluator_of
from gsmvar_kernels.search import admissibility as flags

from .job import Run
from .settings import reason_of

_SETTINGS = {
    flags.FEW_OBSERVATIONS: "min_weight",
    flags.LOW_DF: "min_df",
    flags.NARROW_COVARIANCE: "min_eigenvalue",
    flags.SINGULAR_IMPACT: "min_eigenvalue",
    flags.LARGE_ROOT: "max_root",
    flags.UNSTABLE_FILTER: "max_amplification",
}
_LEAST_TIES, _TIED_SHARE = 5, 0.6


class Rejection(NamedTuple):
    """A clause for a message, and whether it blames ties in the data."""

    text: str
    has_ties: bool


def rejection_of(run: Run, row: int) -> Rejection:
    """The reason, with the ties that cause it or else the settings that decide it."""
    raised = int(run.rounds.violations[row])
    if raised & (flags.NARROW_COVARIANCE | flags.COLLAPSED) and (ties := _ties_in(run, row)):
        return Rejection(f"{reason_of(raised)}, because {ties}", True)
    names = dict.fromkeys(name for flag, name in _SETTINGS.items() if raised & flag)
    setting = f", by the setting {' and '.join(names)}" if names else ""
    return Rejection(reason_of(raised) + setting, False)


def _ties_in(run: Run, row: int) -> str | None:
    """A column that keeps one value, or its last value, in most periods of the narrowest regime."""
    job, params = run.job, run.rounds.params[row]
    layout, skip = job.layout, job.layout.presample
    try:
        result = evaluator_of(job.likelihood).filter(params)
    except ValueError:
        return None
    values = layout.values_in(job.frame)
    scale = np.nanstd(values, axis=0)
    narrowest = np.linalg.eigvalsh(layout.unpack(params).cov / np.outer(scale, scale))[
        :, 0
    ].argmin()
    inside = (result.filtered[:, narrowest] > 0.5) & result.used
    needed = max(_LEAST_TIES, _TIED_SHARE * inside.sum())
    for name, column in zip(layout.variables, values.T, strict=True):
        now, before = column[skip:], np.append(np.nan, column)[skip:-1]
        counts = pd.Series(now[inside]).value_counts()
        if counts.to_numpy().max(initial=0) >= needed:
            repeated, count = f"the value {counts.index[0]:g}", np.sum(column == counts.index[0])
        elif np.sum((now == before)[inside]) >= needed:
            repeated, count = "its last value", np.sum(now == before)
        else:
            continue
        return f"column {name!r} is tied: it repeats {repeated} in {count:,} rows"
    return None
