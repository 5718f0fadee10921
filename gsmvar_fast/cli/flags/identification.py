"""The options that state a scheme for ``gsmvar identify``."""

import json
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import gsmvar_fast as gf
from gsmvar_fast import limits
from gsmvar_fast.errors import InputError

from ..parsing import flag_of, given, items, option, refuse_given, whole_numbers
from ..process import tell

if TYPE_CHECKING:
    from gsmvar_fast.structural.identification.identify import Stated

_instrument = partial(option, panel="An external instrument")
_signs = partial(option, panel="Signs")
_other = partial(option, panel="The long run, and the largest share")
_List = list[str] | None
_SHARED = ("tied", "rotations", "seed")
# The option that chooses each scheme, with those that go with it.
_SCHEMES = {
    "instrument": ("column", "raises"),
    "signs": ("horizons", "zeros", "cumulative", "events", "dominates", *_SHARED),
    "signs_file": _SHARED,
    "long_run": ("held",),
    "max_share": ("horizon", "cumulative"),
}


@dataclass(frozen=True)
class SchemeFlags:
    """One scheme's options, and the names of its shocks."""

    name: Annotated[_List, option(about="Of the shock, or of each.", value="LIST")] = None
    cumulative: Annotated[
        _List, option(about="Variables whose summed responses are meant.", value="A,B")
    ] = None
    instrument: Annotated[str | None, _instrument(about="A data file.", value="FILE")] = None
    column: Annotated[str | None, _instrument(about="Its column.", value="NAME")] = None
    raises: Annotated[str | None, _instrument(about="What the shock raises.", value="NAME")] = None
    signs: Annotated[_List, _signs(about="Such as rate=+,prices=-.", value="LIST")] = None
    horizons: Annotated[
        str | None, _signs(about="The last with those signs, or all as in 3-12.", value="LIST")
    ] = None
    zeros: Annotated[_List, _signs(about="No response at impact.", value="A,B")] = None
    events: Annotated[_List, _signs(about="The shock's sign.", value="DATE=SIGN")] = None
    dominates: Annotated[_List, _signs(about="It makes most of an error.", value="DATE=NAME")] = (
        None
    )
    signs_file: Annotated[
        str | None, _signs(about="JSON: the arguments of Signs, by shock.", value="FILE")
    ] = None
    tied: Annotated[bool | None, _signs("--tied", about="One rotation for all regimes.")] = None
    rotations: Annotated[int | None, _signs(about="How many to keep.", value="N")] = None
    seed: Annotated[int | None, _signs(about="Of the rotations.", value="N")] = None
    long_run: Annotated[_List, _other(about="The variables, in order.", value="A,B")] = None
    held: Annotated[bool | None, _other("--held", about="Hold each regime for ever.")] = None
    max_share: Annotated[str | None, _other(about="The variable.", value="NAME")] = None
    horizon: Annotated[int | None, _other(about="Of its forecast error.", value="N")] = None

    def stated(self) -> tuple["Stated", list[str] | None]:
        """Give the arguments of ``Model.identify``."""
        used, names = given(**vars(self)), items(self.name) or None
        if len(chosen := [key for key in _SCHEMES if key in used]) != 1:
            raise InputError(f"Give one of {', '.join(map(flag_of, _SCHEMES))}.")
        own = {"name", *chosen, *_SCHEMES[chosen[0]]}
        others = {key: value for key, value in used.items() if key not in own}
        refuse_given(f"does not go with {flag_of(chosen[0])}.", **others)
        shared = {key: used[key] for key in _SHARED if key in used}
        if self.signs_file is not None:
            refuse_given("does not go with --signs-file, which names the shocks.", name=names)
            return _shocks_in(self.signs_file, shared)
        if self.signs is not None:
            return self._one_shock(shared), names
        if self.instrument is not None:
            return self._from_file(self.instrument), names
        if self.max_share is not None:
            return self._largest_share(self.max_share), names
        return gf.LongRun(items(self.long_run), bool(self.held)), names

    def _from_file(self, path: str) -> "gf.Instrument":
        if self.raises is None:
            raise InputError("--instrument needs --raises VARIABLE.")
        table = gf.read_data(path, self.column and [self.column], allow_gaps=True)
        if table.shape[1] > 1:
            raise InputError(f"{path} has the columns {', '.join(table)}; name one with --column.")
        tell(table.attrs["description"])
        return gf.Instrument(table.iloc[:, 0], self.raises)

    def _one_shock(self, shared: dict[str, Any]) -> "gf.Signs":
        text = self.horizons or "0"
        horizons = whole_numbers("--horizons", text)
        return gf.Signs(
            _pairs("--signs", self.signs, "rate=+"),
            horizons[0] if text.strip().isdecimal() else horizons,
            zeros=items(self.zeros),
            cumulative=items(self.cumulative),
            events=_pairs("--events", self.events, "1979-10=+"),
            dominates=_pairs("--dominates", self.dominates, "1979-10=rate"),
            **shared,
        )

    def _largest_share(self, variable: str) -> "gf.MaxShare":
        if self.horizon is None:
            raise InputError("--max-share needs --horizon N.")
        if items(self.cumulative) not in ([], [variable]):
            raise InputError(f"With --max-share, --cumulative can only name {variable}.")
        return gf.MaxShare(variable, self.horizon, bool(self.cumulative))


def _pairs(flag: str, texts: list[str] | None, example: str) -> dict[Any, Any]:
    words = items(texts)
    pairs = {key.strip(): value.strip() for key, _, value in (w.rpartition("=") for w in words)}
    if "" in pairs or len(pairs) < len(words):
        raise InputError(
            f"{flag} takes items such as {example}, each once, not {','.join(words)!r}."
        )
    return pairs


def _shocks_in(path: str, shared: dict[str, Any]) -> tuple[list["gf.Signs"], list[str]]:
    try:
        file = Path(path).expanduser()
        limits.check_file_bytes(file.stat().st_size)
        shocks = json.loads(file.read_bytes(), object_pairs_hook=_without_repeats)
        return [gf.Signs(**each, **shared) for each in shocks.values()], list(shocks)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise InputError(
            f"Cannot read {path} ({error}). It must hold the arguments of Signs by shock, as in"
            ' {"demand": {"signs": {"gdp": 1, "prices": 1}, "horizons": 3}}.'
        ) from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    if len(found := dict(pairs)) < len(pairs):
        raise ValueError("a key stands twice")
    return found
