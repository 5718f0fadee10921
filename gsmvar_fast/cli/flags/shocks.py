"""The options that name a model's shocks, and that set up an experiment with them."""

import re
from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from gsmvar_fast.errors import InputError

from ..parsing import given, items, option
from .scenarios import Regime, regimes_of, start_option

if TYPE_CHECKING:
    from gsmvar_fast.model import Model

ShockNames = Annotated[
    list[str] | None,
    option(about="A name for each shock, or for some, as in 2=monetary.", value="LIST"),
]


def with_shock_names(model: "Model", texts: list[str] | None) -> "Model":
    """Give the model's shocks the names of ``--shock-names``."""
    names = items(texts)
    return model.name_shocks(_by_position(names) or names) if names else model


def check_shock_names(texts: list[str] | None, count: int) -> None:
    """Refuse before a long search what ``with_shock_names`` would refuse after it."""
    names = items(texts)
    by_position = _by_position(names)
    if by_position:
        defaults = {at: f"shock {at}" for at in range(count)}
        names = list((defaults | by_position).values())
    if names and not len(set(names)) == len(names) == count:
        raise InputError(
            f"--shock-names must give the {count} shocks, from 0 to {count - 1}, different names."
        )


def _by_position(names: list[str]) -> dict[int, str]:
    pairs = [match for name in names if (match := re.fullmatch(r"(\d{1,9}) *= *(.+)", name))]
    by_position = {int(pair[1]): pair[2] for pair in pairs}
    if pairs and len(by_position) < len(names):
        raise InputError(
            "--shock-names takes a name for each shock, or POSITION=NAME once for each of some,"
            f" not {','.join(names)!r}."
        )
    return by_position


def cumulated(texts: list[str] | None, model: "Model") -> list[str] | bool | None:
    """Read ``--cumulative``: some variables, or all."""
    names = items(texts)
    return True if names == ["all"] and "all" not in model.variables else names or None


def _histories(text: str | None) -> int | str | None:
    if text is None or text == "each":
        return text
    if not text.isdecimal():
        raise InputError(f"--histories takes a whole number, or each, not {text!r}.")
    return int(text)


@dataclass(frozen=True)
class Experiment:
    """The options that ``girf``, ``gfevd`` and ``counterfactual`` share."""

    horizon: Annotated[
        int | None, option(about="The last one (30); 0 is the impact.", value="N")
    ] = None
    paths: Annotated[
        int | None, option(about="Pairs per history; default: as the noise needs.", value="N")
    ] = None
    histories: Annotated[
        str | None,
        start_option(
            about="How many to draw (250, or all of --history); girf also takes each.", value="N"
        ),
    ] = None
    regime: Regime = None
    cumulative: Annotated[
        list[str] | None, option(about="Variables to sum over horizons, or all.", value="A,B")
    ] = None
    no_switching: Annotated[
        bool | None, option("--no-switching", about="Keep all paths in --regime.")
    ] = None
    news: Annotated[
        bool | None, option(about="msvar: shocks update the regimes' probabilities.")
    ] = None
    min_weight: Annotated[
        float | None,
        start_option(about="Keep the dates after which --regime has more weight.", value="X"),
    ] = None
    data_shocks: Annotated[
        bool | None, option("--data-shocks", about="Give each date the shock that followed it.")
    ] = None
    shock_names: ShockNames = None

    def arguments(self, model: "Model") -> dict[str, Any]:
        """Give these options as the library's keyword arguments."""
        return given(
            horizon=self.horizon,
            paths=self.paths,
            histories=_histories(self.histories),
            regime=regimes_of(self.regime),
            news=self.news,
            min_weight=self.min_weight,
            data_shocks=self.data_shocks,
            switching=False if self.no_switching else None,
            cumulative=cumulated(self.cumulative, model),
        )
