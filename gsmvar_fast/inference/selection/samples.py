"""The rows and columns on which the likelihoods of several specifications compare."""

import contextlib
import warnings
from collections.abc import Sequence

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import Data, as_list
from gsmvar_fast.data.timeline.counting import COUNTED, is_bookkeeping
from gsmvar_fast.errors import DataWarning, InputError
from gsmvar_fast.messages import input_error, worded
from gsmvar_fast.specs import MVAR, Specification
from gsmvar_fast.specs.columns import frame_of, modelled_by
from gsmvar_fast.specs.composition import composition_of, layout_of, rule_of
from gsmvar_fast.specs.lagged_columns import by_name
from gsmvar_fast.specs.parameters.observations import observations_of


def common_rows(spec: Specification, frame: pd.DataFrame, longest_presample: int) -> pd.DataFrame:
    """The rows with which the likelihood counts the same periods as that of the longest lags."""
    rule = rule_of(spec)
    return frame if rule.is_exact else frame.iloc[longest_presample - rule.presample :]


def counted_alike(
    specs: Sequence[Specification], frames: Sequence[pd.DataFrame]
) -> list[pd.DataFrame]:
    """Frames of the same rows, in which a period that one model skips is skipped by all."""
    if len({spec.event_dummies for spec in specs}) > 1:
        raise input_error(
            "So that the same periods count, all models need the same `event_dummies`."
        )
    pairs = zip(specs, frames, strict=True)
    if not any(spec.missing == "skip" and frame.isna().any(axis=None) for spec, frame in pairs):
        return list(frames)
    counted, longest = np.ones(len(frames[0])), max(rule_of(spec).presample for spec in specs)
    for spec, frame in zip(specs, frames, strict=True):
        if spec.missing != "skip":
            raise input_error('Other models skip periods, so {} needs `missing="skip"` too.', spec)
        used = observations_of(layout_of(spec, frame.columns), frame).used
        counted[longest:][~used[longest - rule_of(spec).presample :]] = np.nan
    return [frame.assign(**{COUNTED: counted}) for frame in frames]


def frames_for(specs: list[Specification], data: Data, warn: bool = True) -> list[pd.DataFrame]:
    """Each specification's columns, such that all model the same variables in the same periods."""
    frames = [frame_of(spec, data) for spec in specs]
    modelled = [modelled_by(spec, frame.columns) for spec, frame in zip(specs, frames, strict=True)]
    narrowest = min(range(len(specs)), key=lambda at: len(modelled[at]))
    shared = modelled[narrowest]
    left_out = [name for name in max(modelled, key=len) if name not in shared]
    for at, spec in enumerate(specs):
        if modelled[at] != shared:
            frames[at] = _narrowed(spec, frames[at], shared)
        if frames[at] is None:
            raise input_error(
                "The specifications must model the same variables, but {} has {} and {} {}. Set"
                " their `variables=`.",
                specs[narrowest],
                list(shared),
                spec,
                list(modelled[at]),
            )
    if left_out and warn:
        warnings.warn(
            worded(
                "{} does not model {}. So that the likelihoods compare, no other model does: all"
                " explain only {}. To model a covariate too, list it in `variables=`.",
                specs[narrowest],
                ", ".join(map(repr, left_out)),
                list(shared),
            ),
            DataWarning,
            stacklevel=4,
        )
    return counted_alike(specs, frames)


def _narrowed(
    spec: Specification, frame: pd.DataFrame, shared: Sequence[str]
) -> pd.DataFrame | None:
    """The frame on which the specification models just these columns, if there is one."""
    read = composition_of(spec).read_columns
    names = by_name(read, frame.columns)
    kept = [name for name in frame if name in shared or name in dict(names) or is_bookkeeping(name)]
    in_order = [*shared, *(name for name in kept if name not in shared)]
    for columns in (kept, in_order):
        with contextlib.suppress(InputError):
            if by_name(read, columns) == names and modelled_by(spec, columns) == tuple(shared):
                return frame[columns]
    return None


def linear_benchmark(specs: Sequence[Specification]) -> Specification:
    """A Gaussian VAR with the longest lags, and the regressors that all the models have."""
    first = specs[0]
    return MVAR(
        max(spec.max_lags for spec in specs),
        1,
        exogenous=[
            x for x in as_list(first.exogenous) if all(x in as_list(s.exogenous) for s in specs)
        ],
        trend=all(spec.trend for spec in specs),
        seasonal=all(spec.seasonal for spec in specs) and first.seasonal,
        missing="skip" if any(spec.missing == "skip" for spec in specs) else "raise",
        event_dummies=first.event_dummies,
    )
