"""Cumulation and scaling of impulse responses."""

from dataclasses import dataclass

import numpy as np

from gsmvar_fast import limits
from gsmvar_fast.arguments import Key, Keys, position_of
from gsmvar_fast.messages import input_error
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.positions import variable_mask


@dataclass(frozen=True)
class ResponseScaling:
    """Responses have horizons and series as their last two axes."""

    cumulated: np.ndarray  # per variable
    variable: int | None  # whose response is scaled
    target: float
    peak_horizon: int  # the largest response up to this horizon is the one scaled
    is_ratio: bool = False  # of two responses, which the shock's size cancels from
    remark: str = ""  # for a title

    @property
    def keeps_size(self) -> bool:
        """Whether a response is still that to a shock of its case's size."""
        return self.variable is None and not self.is_ratio

    def cumulate(self, responses: np.ndarray) -> np.ndarray:
        """Sum the chosen variables' responses over horizons, in place."""
        for variable in np.flatnonzero(self.cumulated):
            responses[..., variable] = responses[..., variable].cumsum(axis=-1)
        return responses

    def factors(self, responses: np.ndarray, impact_scale: np.ndarray) -> np.ndarray:
        """What each response is multiplied by. ``impact_scale`` tells a zero from rounding."""
        if self.variable is None:
            return np.ones((*responses.shape[:-2], 1, 1))
        early = responses[..., : self.peak_horizon + 1, self.variable]
        peak = np.take_along_axis(early, abs(early).argmax(axis=-1)[..., None], -1)
        if np.any(abs(peak) <= 1e-10 * impact_scale[self.variable]):
            when = "at impact" if self.peak_horizon == 0 else "that early"
            raise input_error(
                "The variable to scale by does not respond to this shock {}; scale by another, or"
                " set `scale_horizon` to scale its peak.",
                when,
            )
        return self.target / peak[..., None]


def checked_scaling(
    estimate: Estimate,
    horizon: int,
    cumulative: Keys | bool | None,
    scale: tuple[Key, float] | None,
    scale_horizon: int,
) -> ResponseScaling:
    """Check a user's options."""
    peak_horizon = limits.whole_number("scale_horizon", scale_horizon, 0, horizon)
    cumulated = variable_mask(estimate, cumulative)
    if scale is None:
        if peak_horizon:
            raise input_error("`scale_horizon` needs `scale=(variable, response)`.")
        return ResponseScaling(cumulated, None, 1.0, 0)
    if not isinstance(scale, tuple | list) or len(scale) != 2:
        raise input_error(
            "`scale` must be (variable, response), such as ('rate', 0.25), not {!r}.", scale
        )
    variable = position_of("variable", scale[0], estimate.variables)
    target = limits.real_number("The scaled response", scale[1])
    when = "peak" if peak_horizon else "impact"
    remark = f"scaled: {estimate.variables[variable]} {target:+g} at {when}"
    return ResponseScaling(cumulated, variable, target, peak_horizon, remark=remark)


def error_scales(estimate: Estimate) -> np.ndarray:
    """A typical size of each variable's error."""
    return np.sqrt(estimate.quantities.cov.diagonal(axis1=1, axis2=2).min(axis=0))
