"""The rows and columns on which the likelihoods of several specifications compare."""

import warnings

import pandas as pd

from ...arguments import Data
from ...errors import DataWarning, InputError
from ...specs import Specification
from ...specs.specification import rule_of


def common_rows(spec: Specification, frame: pd.DataFrame, longest_presample: int) -> pd.DataFrame:
    """The rows with which the likelihood counts the same periods as that of the longest lags."""
    rule = rule_of(spec)
    return frame if rule.is_exact else frame.iloc[longest_presample - rule.presample :]


def frames_for(specs: list[Specification], data: Data, warn: bool = True) -> list[pd.DataFrame]:
    """Each specification's columns, such that all model the same variables."""
    frames = [rule_of(spec).frame_of(data) for spec in specs]
    modelled = [
        rule_of(spec).modelled(frame.columns) for spec, frame in zip(specs, frames, strict=True)
    ]
    with_covariates = [at for at, spec in enumerate(specs) if rule_of(spec).covariate_names]
    narrowest = with_covariates[0] if with_covariates else 0
    shared = modelled[narrowest]
    for at in with_covariates:
        if modelled[at] != shared:
            raise InputError(
                f"The specifications must model the same variables, but {specs[narrowest]} has"
                f" {list(shared)} and {specs[at]} {list(modelled[at])}. Set their variables=."
            )
    left_out = [name for name in max(modelled, key=len) if name not in shared]
    if left_out and warn:
        warnings.warn(
            f"{specs[narrowest]} does not model {', '.join(map(repr, left_out))}. So that the"
            f" likelihoods compare, no other model does: all explain only {list(shared)}. To"
            " model a covariate too, list it in variables=.",
            DataWarning,
            stacklevel=3,
        )
    return [
        frame if rule_of(spec).covariate_names else frame[list(shared)]
        for spec, frame in zip(specs, frames, strict=True)
    ]
