"""``Model.identify``: from a user's scheme to an estimate whose shocks it identifies."""

import warnings
from collections.abc import Sequence
from typing import TypeAlias

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Keys
from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.forecast.conditional import structural_shocks
from gsmvar_fast.messages import counted, input_error
from gsmvar_fast.options import checked_levels
from gsmvar_fast.output.tidy import tidy
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.positions import variable_mask

from ..shocks import checked_names, rearranged_shocks, renamed_shocks
from .instrument import ByInstrument, Instrument
from .long_run import LongRun
from .max_share import MaxShare
from .scheme import Scheme, regime_impacts
from .signs import Signs, by_signs
from .strength import WEAK, anderson_rubin_sets, first_stage, linear_influence

Stated: TypeAlias = Instrument | Signs | Sequence[Signs] | LongRun | MaxShare


def identified(estimate: Estimate, stated: Stated, name: str | Sequence[str] | None) -> Estimate:
    """See ``Model.identify``."""
    scheme = _scheme_of(estimate, stated, name)
    if not estimate.identification.is_statistical:
        found = estimate.with_identification(scheme)
        notes = list(regime_impacts(found).notes)
    elif isinstance(scheme, ByInstrument):
        found, notes = _named_by(
            estimate, scheme, "instrumented" if name is None else scheme.names[0]
        )
    else:
        raise input_error(
            "This model's shocks are {} already, so an instrument can only name one of them. For"
            " any other scheme, fit the reduced form.",
            estimate.identification.description()[0],
        )
    for note in notes:
        warnings.warn(note, InferenceWarning, stacklevel=3)
    return found


def _scheme_of(estimate: Estimate, stated: Stated, name: str | Sequence[str] | None) -> Scheme:
    def names(count: int) -> tuple[str, ...]:
        return checked_names([f"shock {j}" for j in range(count)] if name is None else name, count)

    if isinstance(stated, Instrument | MaxShare):
        return stated._scheme(estimate, names(1))
    if isinstance(stated, LongRun):
        return stated._scheme(estimate, names(len(stated._listed(estimate))))
    shocks = list(stated) if isinstance(stated, list | tuple) else [stated]
    signs = [each for each in shocks if isinstance(each, Signs)]
    if not signs or len(signs) < len(shocks):
        kinds = ", ".join(type(each).__name__ for each in shocks)
        raise InputError(
            "Shocks are identified by one Instrument, LongRun or MaxShare, or by one Signs for each"
            f" shock; not by {kinds or 'an empty list'}."
        )
    if len(signs) > estimate.layout.dim:
        variables = counted(estimate.layout.dim, "variable")
        raise InputError(f"A model of {variables} cannot have {len(signs)} shocks.")
    return by_signs(signs, estimate, names(len(signs)))


def _named_by(estimate: Estimate, scheme: ByInstrument, name: str) -> tuple[Estimate, list[str]]:
    """Name the statistical shock that moves most with the instrument, and give it its sign."""
    overlap, dim = scheme.overlap(estimate), estimate.layout.dim
    shocks, ones = (
        structural_shocks(estimate).to_numpy()[overlap.is_seen],
        np.ones((len(overlap.values), 1)),
    )
    strength = [first_stage(each, overlap.values, ones)["robust_F"][0] for each in shocks.T]
    best, *others = np.argsort(strength)[::-1].tolist()
    notes = [
        f"The instrument moves with {estimate.shock_names[j]!r} too (robust F {strength[j]:.1f}),"
        " so it is no instrument for one of these shocks alone."
        for j in others
        if strength[j] >= WEAK
    ]
    if strength[best] < WEAK:
        notes.append(
            f"The instrument is weak: its robust F statistic is at most {strength[best]:.1f}, under"
            f" {WEAK:g}. It may have named the wrong shock."
        )
    impacts = estimate.impacts.by_regime[:, scheme.raised(estimate), best]
    if overlap.weights.mean(axis=0) @ impacts < 0:
        estimate = rearranged_shocks(estimate, range(dim), [best])
    return renamed_shocks(estimate, {best: name}), notes


def anderson_rubin(
    estimate: Estimate, horizon: int, level: float, cumulative: Keys | bool | None
) -> pd.DataFrame:
    """See ``Model.anderson_rubin``."""
    from scipy.special import chdtri

    horizon = limits.whole_number("horizon", horizon, 0, limits.HORIZON)
    (level,), scheme = checked_levels(limits.real_number("level", level)), estimate.identification
    cumulated = variable_mask(estimate, cumulative)
    if not isinstance(scheme, ByInstrument):
        raise input_error("Anderson-Rubin sets need an instrument: use `model.identify()`.")
    cells = 4 * (horizon + 1) * len(estimate.periods) * estimate.layout.dim
    limits.check_cells("The sets", cells, "Use fewer horizons.")
    overlap = scheme.overlap(estimate)
    if not (influence := linear_influence(estimate, overlap.is_seen, overlap.values)):
        raise InputError(
            "Anderson-Rubin sets need the estimate of least squares: one Gaussian regime, without a"
            " prior or constraints."
        )
    critical = chdtri(1, 1 - level)
    sets = anderson_rubin_sets(influence, scheme.raised(estimate), horizon, cumulated, critical)
    return tidy({"horizon": range(horizon + 1), "series": estimate.variables}, sets)
