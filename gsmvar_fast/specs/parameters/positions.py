"""The shocks, regimes and variables that a user names, as positions in an estimate."""

import numpy as np

from gsmvar_fast.arguments import Keys, as_list, position_of
from gsmvar_fast.messages import input_error

from .estimate import Estimate


def shock_positions(estimate: Estimate, shocks: Keys) -> list[int]:
    """The positions of shocks, given as such or by name; a recursive one's variable names it."""
    names = estimate.shock_names
    own = estimate.identification.own_variables(estimate.layout.dim)
    aliases = {title: j for j, title in enumerate(estimate.shock_titles)}
    aliases |= {estimate.variables[i]: j for j, i in enumerate(own)}
    return [
        aliases[key]
        if isinstance(key, str) and key in aliases and key not in names
        else position_of("shock", key, names)
        for key in as_list(shocks)
    ]


def regime_positions(estimate: Estimate, regimes: Keys) -> list[int]:
    """The checked positions of one regime or several."""
    names = estimate.regime_names
    positions = [position_of("regime", key, names) for key in as_list(regimes)]
    if not positions:
        raise input_error("`regime` is an empty list; name at least one, or leave it out.")
    return positions


def one_regime(estimate: Estimate, regime: Keys) -> int:
    """The position of a regime, where several will not do."""
    positions = regime_positions(estimate, regime)
    if len(positions) > 1:
        raise input_error("`regime` must be one regime here, not {!r}.", regime)
    return positions[0]


def variable_mask(estimate: Estimate, chosen: Keys | bool | None) -> np.ndarray:
    """A mask of the variables that are named; ``chosen`` may also be True for all."""
    if chosen is None or isinstance(chosen, bool | np.bool_):
        return np.full(estimate.layout.dim, bool(chosen))
    positions = [position_of("variable", key, estimate.variables) for key in as_list(chosen)]
    return np.isin(np.arange(estimate.layout.dim), positions)


def positions_among(what: str, chosen: Keys | None, names: list[str]) -> list[int]:
    """The positions that one or more keys stand for, each once; None stands for all."""
    if chosen is not None and not as_list(chosen):
        raise input_error("`{}` is an empty list; name at least one, or leave it out.", what)
    keys = range(len(names)) if chosen is None else as_list(chosen)
    return list(dict.fromkeys(position_of(what, key, names) for key in keys))
