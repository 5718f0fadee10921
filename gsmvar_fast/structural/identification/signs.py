"""Sign, zero and narrative restrictions, as a user states them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Key, Keys, as_list, position_of
from gsmvar_fast.errors import InputError
from gsmvar_fast.forecast.simulation.calendar import periods_named
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import Date, checked_flag
from gsmvar_fast.specs.parameters.estimate import Estimate
from gsmvar_fast.specs.parameters.positions import variable_mask

from .restrictions import Restriction
from .rotations import BySigns
from .scheme import sample_key

Horizons: TypeAlias = int | Sequence[int]

_MOST_ROTATIONS, _LAST_HORIZON = 1_000_000, 1_000


@dataclass(frozen=True)
class Signs:
    """Restrict one shock by the signs of its responses, in `Model.identify`.

    The restrictions hold for each regime's own linear responses. They identify a set of shocks, and
    not one: results have bands over its rotations, which are drawn uniformly. For several shocks,
    give a list of these, with the same ``tied``, ``rotations`` and ``seed``.

    Parameters
    ----------
    signs
        By variable: 1 if it does not fall after the shock, and -1 if it does not rise.
    horizons
        The last horizon at which the signs hold, from 0 on; or a list of just those at which they
        do, such as ``range(3, 13)``; or a dict that gives either for each variable.
    zeros
        The variables that do not move at impact, or a dict with each one's horizons.
    cumulative
        The variables whose summed responses are restricted, as for growth rates.
    events
        By date: the sign of the shock. Each date's regime must be beyond doubt.
    dominates
        By date: a variable in whose error the shock's part is larger than all the rest.
    tied
        Whether one rotation serves all regimes, whose impacts then differ only as their covariances
        do. By default each regime has its own, so even equal regimes seem to differ.
    rotations
        How many accepted rotations to keep.
    seed
        The seed of the rotations.

    References
    ----------
    Uhlig (2005); Arias, Rubio-Ramírez and Waggoner (2018); Antolín-Díaz and Rubio-Ramírez (2018).
    """

    signs: Mapping[Key, int]
    horizons: Horizons | Mapping[Key, Horizons] = 0
    _: KW_ONLY
    zeros: Keys | Mapping[Key, Horizons] | None = None
    cumulative: Keys | bool | None = None
    events: Mapping[Date, int] | None = None
    dominates: Mapping[Date, Key] | None = None
    tied: bool = False
    rotations: int = 10_000
    seed: int = 0


def by_signs(shocks: Sequence[Signs], estimate: Estimate, names: tuple[str, ...]) -> BySigns:
    """The checked scheme for these shocks."""
    settings = {
        (
            checked_flag("tied", each.tied),
            limits.whole_number("rotations", each.rotations, 2, _MOST_ROTATIONS),
            limits.whole_number("seed", each.seed, 0, 2**63 - 1),
        )
        for each in shocks
    }
    if len(settings) > 1:
        raise input_error("All shocks must have the same `tied`, `rotations` and `seed`.")
    restrictions = [one for j, each in enumerate(shocks) for one in _listed(each, j, estimate)]
    for j, name in enumerate(names):
        if not any(each.shock == j and each.sign for each in restrictions):
            raise InputError(f"Nothing tells {name!r} from its opposite; give it a sign.")
    has_events = any(each.date for each in restrictions)
    sample = sample_key(estimate) if has_events else ""
    return BySigns(names, tuple(restrictions), *settings.pop(), sample)


def _listed(given: Signs, shock: int, estimate: Estimate) -> Iterator[Restriction]:
    names = estimate.variables
    signs = _by_variable("signs", given.signs, names)
    horizons = dict.fromkeys(signs, given.horizons)
    if isinstance(given.horizons, Mapping):
        horizons = _by_variable("horizons", given.horizons, names)
        if set(horizons) != set(signs):
            raise input_error("`horizons` names {}, but the signs {}.", [*horizons], [*signs])
    is_list = not isinstance(given.zeros, Mapping | None)
    zeros = _by_variable(
        "zeros", dict.fromkeys(as_list(given.zeros), 0) if is_list else given.zeros, names
    )
    cumulated = dict(zip(names, variable_mask(estimate, given.cumulative).tolist(), strict=True))
    idle = [name for name in names if cumulated[name] and name not in signs | zeros]
    if idle and given.cumulative is not True:
        raise input_error("`cumulative` names {!r}, which has no sign and no zero.", idle[0])
    for name, sign in signs.items():
        yield Restriction(
            shock, name, _sign(sign, name), _horizons(horizons[name]), cumulated[name]
        )
    for name, own in zeros.items():
        yield Restriction(shock, name, 0, _horizons(own), cumulated[name])
    for date, sign in _pairs("events", given.events):
        yield _event(estimate, "events", date, Restriction(shock, "", _sign(sign, date)))
    for date, key in _pairs("dominates", given.dominates):
        name = names[position_of("variable", key, names)]
        yield _event(estimate, "dominates", date, Restriction(shock, name, 0))


def _pairs(what: str, given: object) -> list[tuple[Any, Any]]:
    if not isinstance(given, Mapping | pd.Series | None):
        raise input_error("`{}` must be a dict, not {!r}.", what, given)
    return [] if given is None else list(given.items())


def _by_variable(what: str, given: object, names: list[str]) -> dict[str, Any]:
    pairs = _pairs(what, given)
    found = {names[position_of("variable", key, names)]: value for key, value in pairs}
    if len(found) < len(pairs):
        raise input_error("`{}` names a variable twice.", what)
    return found


def _sign(value: Any, owner: object) -> int:
    signs = dict.fromkeys([1, "+", "+1", "1"], 1) | dict.fromkeys([-1, "-", "-1"], -1)
    if isinstance(value, bool) or not pd.api.types.is_hashable(value) or value not in signs:
        raise input_error(
            "The sign for {!r} must be 1 or -1, not {!r}. For no response, use `zeros=`.",
            owner,
            value,
        )
    return signs[value]


def _horizons(given: Any) -> tuple[int, ...]:
    if isinstance(given, tuple) and len(given) == 2:
        raise input_error(
            "The horizons {} may mean these two, or all from one to the other; list them all.",
            given,
        )
    listed = [limits.whole_number("horizons", each, 0, _LAST_HORIZON) for each in as_list(given)]
    if not listed:
        raise input_error("`horizons` is an empty list.")
    return tuple(sorted(set(listed)) if pd.api.types.is_list_like(given) else range(listed[0] + 1))


def _event(estimate: Estimate, what: str, date: Date, restriction: Restriction) -> Restriction:
    found = periods_named(what, estimate.periods, date)
    if len(found) > 1:
        raise input_error("In `{}`, {!r} is {} periods; name one.", what, date, len(found))
    row = estimate.layout.presample + int(found[0])
    return restriction._replace(row=row, date=str(estimate.data.index[row]))
