"""``--model``, the flags of the registered families, and the specifications that they make.

Asking for the families loads the library. So an annotation here holds a function that makes its
flag, and the application calls it only for the command that is run.
"""

import inspect
from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

from gsmvar_fast.errors import InputError

from ..parsing import flag_of, given, items, refuse_given
from .cointegration import CointegrationOptions
from .prior import PriorOptions
from .sources import Transformations
from .specification import model_option
from .transitions import TransitionOptions, takes_transition

if TYPE_CHECKING:
    from gsmvar_fast.specs import Specification
    from gsmvar_fast.specs.options import Option


def families() -> dict[str, type["Specification"]]:
    """Give the specification classes by their lower-case names."""
    from gsmvar_fast.specs import FAMILIES

    return {name.lower(): family for name, family in FAMILIES.items()}


def family_of(name: str) -> type["Specification"]:
    """Find the family of this name, in upper or lower case."""
    known = families()
    if name.lower() not in known:
        raise InputError(f"--model must be one of {', '.join(known)}, not {name!r}.")
    return known[name.lower()]


def _options(family: type["Specification"]) -> dict[str, "Option"]:
    from gsmvar_fast.specs.options import options_of

    return options_of(family)


def _required(family: type["Specification"]) -> list[str]:
    return [name for name, option in _options(family).items() if option.required]


def _owners() -> dict[str, dict[str, "Option"]]:
    """Map each option's name to the families that have it, with their declarations."""
    owners: dict[str, dict[str, Option]] = {}
    for key, family in families().items():
        for name, option in _options(family).items():
            owners.setdefault(name, {})[key] = option
    return owners


def _family_flag() -> Any:
    *others, last = families()
    return model_option(about=f"{', '.join(others)} or {last}.", value="FAMILY")


def _families_flag() -> Any:
    needs = {
        key: _required(family) + ["transition"] * takes_transition(family)
        for key, family in families().items()
    }
    conditions = [
        f"{key} only with {' and '.join(map(flag_of, names))}"
        for key, names in needs.items()
        if names
    ]
    return model_option(about="; ".join(["Default all", *conditions]) + ".", value="FAMILIES")


def _lags_flag() -> Any:
    from gsmvar_fast.specs.specification import rule_type_of

    one_order = [key for key, each in families().items() if rule_type_of(each).has_stationary_law]
    about = f"The lag order or, except in {' and '.join(one_order)}, one per regime."
    return model_option(about=about, value="P[,P]")


Family = Annotated[str, _family_flag]
Families = Annotated[list[str] | None, _families_flag]
Lags = Annotated[str, _lags_flag]


def _value_type(option: "Option") -> Any:
    if option.parse_item is not None:
        return list[str]
    return type(option.default) if isinstance(option.default, int | float) else str


def _parameter(name: str, owners: dict[str, "Option"]) -> inspect.Parameter:
    """Make one flag for all families that have an option of this name. They agree on its type."""
    first = next(iter(owners.values()))
    kind, spelling = _value_type(first), flag_of(name)
    if first.default is True:
        spelling += f"/{flag_of(f'no_{name}')}"
    sentences = [
        f"{key}: {option.about}" + (f" ({option.default})." if kind in (int, float) else ".")
        for key, option in owners.items()
    ]
    if len(owners) == len(families()):
        sentences = [f"{first.about[0].upper()}{first.about[1:]}."]
    flag = model_option(spelling, about=" ".join(sentences), value=first.placeholder)
    annotation = Annotated[kind | None, flag]  # type: ignore[valid-type]
    return inspect.Parameter(
        name, inspect.Parameter.KEYWORD_ONLY, default=None, annotation=annotation
    )


_GROUPS = {
    each: inspect.signature(each).parameters for each in (PriorOptions, CointegrationOptions)
}


class FamilyOptions:
    """The flags of the families' options, the prior and the relations. ``given`` has the first."""

    def __init__(self, **values: Any) -> None:
        self._groups: list[Any] = [
            kind(**{name: values.pop(name, None) for name in flags})
            for kind, flags in _GROUPS.items()
        ]
        self.given = given(**values)

    @staticmethod
    def parameters() -> list[inspect.Parameter]:
        """List the constructor's arguments, as Typer needs them."""
        own = [_parameter(name, owners) for name, owners in _owners().items()]
        return own + [
            each.replace(kind=each.KEYWORD_ONLY)
            for flags in _GROUPS.values()
            for each in flags.values()
        ]

    def usable(self) -> list[str]:
        """Name the families that lack none of their required options."""
        return [key for key, each in families().items() if self.given.keys() >= {*_required(each)}]

    def for_each(
        self, chosen: Sequence[type["Specification"]], data: Transformations
    ) -> list[dict[str, Any]]:
        """Give each family's keyword arguments. An option that none of them takes is an error."""
        for name in self.given:
            if not any(name in _options(family) for family in chosen):
                raise InputError(
                    f"{flag_of(name)} is for --model {' or '.join(_owners()[name])}, not for"
                    f" {', '.join(family.__name__.lower() for family in chosen)}."
                )
        # Beside a family that cannot do without its options, the others leave those to it.
        claimed = {name for family in chosen if _required(family) for name in _options(family)}
        claimed -= {name for name, owners in _owners().items() if len(owners) == len(families())}
        every = [
            self._arguments(
                family, set() if _required(family) or takes_transition(family) else claimed
            )
            for family in chosen
        ]
        shared = {name: x for group in self._groups for name, x in group.arguments().items()}
        return [each | shared | data.model_arguments(each.get("exogenous", ())) for each in every]

    def _arguments(self, family: type["Specification"], left_out: set[str]) -> dict[str, Any]:
        return {
            name: _parsed(option, self.given[name])
            for name, option in _options(family).items()
            if name in self.given and name not in left_out
        }


def _parsed(option: "Option", value: Any) -> Any:
    return value if option.parse_item is None else list(map(option.parse_item, items(value)))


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
    """Make the specifications by label: of these families, or of all that the flags suffice for."""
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
