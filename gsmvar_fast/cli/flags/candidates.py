"""From the flags of a model to its specification, or to several that are to be compared."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

from gsmvar_fast.errors import InputError

from ..parsing import items, refuse_given
from .families import FamilyOptions, families, family_of
from .sources import Transformations
from .transitions import TransitionOptions, takes_transition

if TYPE_CHECKING:
    from gsmvar_fast.specs import Specification


def check_regime_flags(
    chosen: Sequence[type["Specification"]], transition: TransitionOptions, **counts: Any
) -> None:
    """Refuse the way of giving regimes that none of these families has."""
    if not any(map(takes_transition, chosen)):
        transition.refuse(", ".join(family.__name__.lower() for family in chosen))
    if all(map(takes_transition, chosen)):
        refuse_given(
            "is for the mixtures. An STVAR takes --regimes, and one law for all as --errors.",
            **{name: count or None for name, count in counts.items()},
        )


def specifications(
    names: Sequence[str] | None,
    lags: int | list[int],
    counts: dict[str, Any],
    family_options: FamilyOptions,
    transition: TransitionOptions,
    data: Transformations,
) -> dict[str, "Specification"]:
    """By label. Without ``names``, of every family for which the flags suffice."""
    names = items(names) or _usable(any(counts.values()), family_options, transition)
    chosen = list(dict.fromkeys(map(family_of, names)))
    check_regime_flags(chosen, transition, **counts)
    specs: dict[str, Specification] = {}
    for family, options in zip(chosen, family_options.for_each(chosen, data), strict=True):
        if takes_transition(family):
            specs |= _with_transitions(family, lags, transition, options)
        else:
            specs[family.__name__] = family(lags, **counts, **options)
    return specs


def _usable(has_counts: bool, options: FamilyOptions, transition: TransitionOptions) -> list[str]:
    has_transition = transition.transition is not None
    return [
        name
        for name in options.usable()
        if (
            has_transition
            if takes_transition(families()[name])
            else has_counts or not has_transition
        )
    ]


def _with_transitions(
    family: Any, lags: int | list[int], flags: TransitionOptions, options: dict[str, Any]
) -> dict[str, "Specification"]:
    transitions, (regimes, *others) = flags.transitions(), flags.regime_counts()
    if others:
        raise InputError("--regimes takes one number here; gsmvar select tries several.")
    return {
        family.__name__ + f" {each}" * (len(transitions) > 1): family(
            lags, regimes, transition=each, **flags.arguments(), **options
        )
        for each in transitions
    }
