"""The flags of the families whose regimes are averaged by a transition function."""

import dataclasses
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from gsmvar_fast.errors import InputError

from ..parsing import flag_of, given, items, option, real_numbers, refuse_given, whole_numbers

if TYPE_CHECKING:
    from gsmvar_fast.specs import Specification
    from gsmvar_fast.specs.transitions import Transition

_flag = partial(option, panel="Transition (--model stvar)")
_KINDS = "logistic, exponential, threshold, mlogit, relative-density or given"
_LAWS = "gaussian (the default), student, independent-student or independent-skewed-t"
# The flag that sets each argument of a transition.
_FLAGS = {
    "window": "switching_window",
    "lags": "switching_lags",
    "difference": "switching_difference",
    "min_share": "min_share",
}


def takes_transition(family: type["Specification"]) -> bool:
    """Tell whether a family takes the transition's flags, and not --gaussian and --student."""
    return "transition" in _fields(family)


def _fields(kind: type) -> set[str]:
    return {field.name for field in dataclasses.fields(kind) if field.init}


def _as_name(text: str) -> str:
    return text.strip().lower().replace("-", "_")


@dataclass(frozen=True)
class TransitionOptions:
    """The weights, the error law and the penalty of an STVAR."""

    transition: Annotated[
        list[str] | None, _flag(about=f"{_KINDS}. Except in fit, a list to try.", value="KIND")
    ] = None
    switching: Annotated[
        list[str] | None,
        _flag(
            about="The switching variable, by default at lag 1; except in fit, a list to try."
            " For mlogit, its variables; for given, a column of weights per regime.",
            value="COLUMN[:LAG]",
        ),
    ] = None
    switching_window: Annotated[
        int | None, _flag(about="Switch on the mean of so many lags.", value="N")
    ] = None
    switching_lags: Annotated[
        int | None, _flag(about="mlogit: lags of each variable (1).", value="N")
    ] = None
    switching_difference: Annotated[
        int | None, _flag(about="Switch on the change over so many periods.", value="N")
    ] = None
    min_share: Annotated[
        float | None, _flag(about="threshold: the least share of periods in a regime.", value="X")
    ] = None
    regimes: Annotated[
        str | None, _flag(about="Their number (2); in select, a list.", value="N")
    ] = None
    errors: Annotated[str | None, _flag(about=f"{_LAWS}.", value="LAW")] = None
    penalty: Annotated[
        bool | None, _flag("--penalty", about="Penalise roots near or above one.")
    ] = None
    penalty_params: Annotated[
        str | None, _flag(about="In place of 0.05,0.2. Implies --penalty.", value="ETA,KAPPA")
    ] = None

    def refuse(self, chosen: str) -> None:
        """Refuse these flags, since none of the families that are ``chosen`` takes them."""
        advice = "; count its regimes with --gaussian and --student" * (self.regimes is not None)
        refuse_given(f"is for --model stvar, not for {chosen}{advice}.", **vars(self))

    def regime_counts(self) -> list[int]:
        """List the numbers of regimes: by default two, or as many as there are given weights."""
        if self.regimes is not None:
            return sorted(set(whole_numbers("--regimes", self.regimes)))
        is_given = list(map(_as_name, items(self.transition))) == ["given"]
        return [len(items(self.switching)) if is_given else 2]

    def arguments(self) -> dict[str, Any]:
        """Give the specification's errors and penalty."""
        penalty = real_numbers("--penalty-params", self.penalty_params)
        if len(penalty) not in (0, 2):
            raise InputError("--penalty-params takes two numbers, as in 0.05,0.2.")
        errors = None if self.errors is None else _as_name(self.errors)
        return given(errors=errors, penalty=penalty or self.penalty)

    def transitions(self) -> list["Transition"]:
        """Pair each kind with each switching variable. A flag that none takes is an error."""
        from gsmvar_fast.specs.transitions import TRANSITIONS

        names = list(map(_as_name, items(self.transition)))
        if not names:
            raise InputError(f"--model stvar needs --transition: {_KINDS}.")
        for name in set(names) - TRANSITIONS.keys():
            raise InputError(f"--transition is {_KINDS}, not {name!r}.")
        taken = set().union(*(_fields(TRANSITIONS[name]) for name in names))
        idle = {flag: getattr(self, flag) for key, flag in _FLAGS.items() if key not in taken}
        idle |= {} if taken else {"switching": self.switching}
        refuse_given(f"does not apply to --transition {','.join(items(self.transition))}.", **idle)
        every = (each for name in names for each in self._of_kind(name, TRANSITIONS[name]))
        return list(dict.fromkeys(every))

    def _of_kind(self, name: str, kind: Any) -> list["Transition"]:
        from gsmvar_fast.specs.lagged_columns import parse_lagged

        fields, columns = _fields(kind), list(map(parse_lagged, items(self.switching)))
        options = given(**{key: getattr(self, _FLAGS[key]) for key in fields & _FLAGS.keys()})
        if not fields:
            return [kind()]
        if not columns:
            raise InputError(f"--transition {name} needs --switching COLUMN.")
        if "variable" in fields:
            pairs = (each if isinstance(each, tuple) else (each, 1) for each in columns)
            return [kind(column, lag=lag, **options) for column, lag in pairs]
        if any(isinstance(each, tuple) for each in columns):
            advice = f"; use {flag_of(_FLAGS['lags'])}" * ("lags" in fields)
            raise InputError(f"With --transition {name}, --switching takes no lags{advice}.")
        return [kind(columns, **options)]
