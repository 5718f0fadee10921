"""The options that name a model's shocks, and that set up an experiment with them."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Annotated, Any

from gsmvar_fast.errors import InputError

from ..parsing import given, items, names_by_position, option
from .scenarios import Regime, regimes_of, start_option

if TYPE_CHECKING:
    from gsmvar_fast.model import Model

ShockNames = Annotated[
    list[str] | None,
    option(about="A name for each shock, or for some, as in 2=monetary.", value="LIST"),
]


def with_shock_names(model: "Model", texts: list[str] | None) -> "Model":
    """Give the model's shocks the names of ``--shock-names``."""
    names = names_by_position("--shock-names", texts)
    return model.name_shocks(names) if names else model


def check_shock_names(texts: list[str] | None, count: int) -> None:
    """Refuse before a long search what ``with_shock_names`` would refuse after it."""
    names = names_by_position("--shock-names", texts)
    if isinstance(names, dict):
        defaults = {at: f"shock {at}" for at in range(count)}
        names = list((defaults | names).values())
    if names and not len(set(names)) == len(names) == count:
        raise InputError(
            f"--shock-names must give the {count} shocks, from 0 to {count - 1}, different names."
        )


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
            regime=regimes_of(self.regime, model),
            news=self.news,
            min_weight=self.min_weight,
            data_shocks=self.data_shocks,
            switching=False if self.no_switching else None,
            cumulative=cumulated(self.cumulative, model),
        )
