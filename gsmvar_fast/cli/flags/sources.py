"""Where a command's input comes from: a data file with its options, or a store."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

import gsmvar_fast as gf
from gsmvar_fast.errors import InputError

from ..parsing import (
    flag_of,
    given,
    is_file,
    items,
    names_by_position,
    option,
    refuse_given,
    regimes_in,
)
from ..process import tell

if TYPE_CHECKING:
    from gsmvar_fast.model import Model

_read = partial(option, panel="Reading the data")
_change = partial(option, panel="Transformations, in this order (COLUMNS may be 'all')")
_periods = partial(option, panel="Special periods, after the transformations")
_Names = list[str] | None
RegimeNames = Annotated[
    list[str] | None,
    option(about="A name for each regime, or for some, as in 1=recession.", value="LIST"),
]
ModelStore = Annotated[str, typer.Argument(help="A file from fit --store.", metavar="STORE")]


@dataclass(frozen=True)
class DataSource:
    """DATA, and the options of ``read_data``."""

    data: Annotated[
        str, typer.Argument(help="A data file, or the bundled us_macro.", metavar="DATA")
    ]
    columns: Annotated[_Names, _read(about="Names, or positions from 0.", value="A,B")] = None
    start: Annotated[str | None, _read(about="First period, such as 1984Q1.", value="DATE")] = None
    end: Annotated[str | None, _read(about="Last period.", value="DATE")] = None
    sheet: Annotated[str | None, _read(about="A workbook's sheet.", value="NAME")] = None
    where: Annotated[_Names, _read(about="Pick from long format.", value="COLUMN=VALUE")] = None
    date_column: Annotated[str | None, _read(about="The dates, or none.", value="NAME")] = None
    dayfirst: Annotated[bool | None, _read(about="Whether 01/02/2003 is in February.")] = None
    frequency: Annotated[str | None, _read(about="The rows to take.", value="Y|Q|M|W|D")] = None
    allow_gaps: Annotated[
        bool | None, _read("--allow-gaps", about="Read skipped periods as missing.")
    ] = None
    header: Annotated[int | None, _read(about="The names' line; 0 for none.", value="LINE")] = None
    missing: Annotated[_Names, _read(about="A mark for missing values.", value="MARK")] = None
    as_zero: Annotated[_Names, _read(about="A mark for zero, such as -.", value="MARK")] = None
    names: Annotated[_Names, _read(about="Name the variables.", value="A,B")] = None
    first_period: Annotated[
        str | None, _read(about="Date a file without dates, such as 1973-02.", value="DATE")
    ] = None
    decimal: Annotated[str | None, _read(about="The decimal mark.", value="MARK")] = None
    separator: Annotated[str | None, _read(about="A character, tab or space.", value="MARK")] = None
    encoding: Annotated[str | None, _read(about="Such as cp1250.", value="NAME")] = None

    def read(self) -> Any:
        """Read the data frame, and say on standard error what was read."""
        options = given(**dataclasses.asdict(self))
        name, columns = options.pop("data"), items(options.pop("columns", None))
        if "names" in options:
            options["names"] = items(options["names"])
        if name in gf.datasets.NAMES and not is_file(name):
            frame = _bundled(name, columns, **options)
        else:
            frame = _from_file(name, columns, options)
        tell(frame.attrs["description"])
        return frame


def _from_file(path: str, columns: list[str], options: dict[str, Any]) -> Any:
    keys = [int(key) if key.isdecimal() else key for key in columns]
    try:
        return gf.read_data(path, columns or None, **options)
    except InputError:
        # A number is first of all a name, as of a bond's maturity, and only then a position.
        if keys == columns:
            raise
    return gf.read_data(path, keys, **options)


def _bundled(
    name: str, columns: list[str], start: str | None = None, end: str | None = None, **others: Any
) -> Any:
    from gsmvar_fast.data.reading import select_sample

    refuse_given(f"is for data files, but {name} is a bundled data set.", **others)
    frame = select_sample(getattr(gf.datasets, name)(), start, end)
    if columns:
        frame = frame[_names_of(frame, columns)]
    frame.attrs["description"] = f"Read {name}: {', '.join(frame)}; {_span(frame)}."
    return frame


def _names_of(frame: Any, keys: list[str]) -> list[str]:
    from gsmvar_fast.arguments import position_of

    names = list(frame.columns)
    if keys == ["all"] and "all" not in names:
        return names
    return [names[position_of("column", key, names)] for key in keys]


def _span(frame: Any) -> str:
    return f"{len(frame)} rows, {frame.index[0]} to {frame.index[-1]}"


@dataclass(frozen=True)
class Transformations:
    """The functions of ``gsmvar_fast.transforms``, each for some columns."""

    log: Annotated[_Names, _change(about="100 times the logarithm.", value="COLUMNS")] = None
    log_difference: Annotated[_Names, _change(about="Growth in percent.", value="COLUMNS")] = None
    hamilton_filter: Annotated[_Names, _change(about="Hamilton's cycle.", value="COLUMNS")] = None
    hp_filter: Annotated[_Names, _change(about="The one-sided HP cycle.", value="COLUMNS")] = None
    log_scale: Annotated[float | None, _change(about="In place of 100.", value="X")] = None
    hamilton_horizon: Annotated[int | None, _change(about="8 for quarters.", value="N")] = None
    hamilton_lags: Annotated[int | None, _change(about="4 for quarters.", value="N")] = None
    hp_smoothing: Annotated[float | None, _change(about="1600 for quarters.", value="X")] = None
    event: Annotated[
        _Names, _periods(about="A dummy regressor for these.", value="DATE[..DATE]")
    ] = None
    exclude: Annotated[
        _Names, _periods(about="Skip these, as in 2020-03..2020-12.", value="DATE[..DATE]")
    ] = None
    skip_missing: Annotated[
        bool | None, _periods("--skip-missing", about="Skip periods that lack a value.")
    ] = None

    def __post_init__(self) -> None:
        for chosen, main, settings in [
            (self.log or self.log_difference, "log-difference or --log", ["log_scale"]),
            (self.hamilton_filter, "hamilton-filter", ["hamilton_horizon", "hamilton_lags"]),
            (self.hp_filter, "hp-filter", ["hp_smoothing"]),
        ]:
            if not chosen:
                refuse_given(f"needs --{main}.", **{name: getattr(self, name) for name in settings})

    @property
    def _missing(self) -> dict[str, Any]:
        return {"missing": "skip"} if self.exclude or self.skip_missing else {}

    def model_arguments(self, exogenous: Sequence[Any]) -> dict[str, Any]:
        """Give what the special periods add to a specification that has these regressors."""
        return given(exogenous=[*exogenous, *items(self.event)] or None) | self._missing

    def apply(self, frame: Any) -> Any:
        """Transform the frame, and add its special periods."""
        frame = self._transformed(frame)
        if self.exclude:
            frame = gf.transforms.exclude(frame, items(self.exclude))
        if self.event:
            events = gf.transforms.event_dummies(frame, items(self.event))
            for name in events.columns.intersection(frame.columns):
                raise InputError(f"--event {name} would replace the column of that name.")
            frame = frame.join(events)
        return frame

    def _transformed(self, frame: Any) -> Any:
        """Transform the columns, from the first row for which every one has a result."""
        transforms, scale = gf.transforms, given(scale=self.log_scale)
        functions = {
            "log": partial(_scaled_log, **scale),
            "log_difference": partial(transforms.log_difference, **scale, **self._missing),
            "hamilton_filter": partial(
                transforms.hamilton_filter, horizon=self.hamilton_horizon, lags=self.hamilton_lags
            ),
            "hp_filter": partial(transforms.one_sided_hp_filter, smoothing=self.hp_smoothing),
        }
        series, done = dict(frame.items()), []
        for step, function in functions.items():
            if names := list(dict.fromkeys(_names_of(frame, items(getattr(self, step))))):
                series |= {name: function(series[name]) for name in names}
                done.append(f"{flag_of(step)} to {', '.join(names)}")
        if not done:
            return frame
        result = frame.tail(min(map(len, series.values()))).copy()
        for name, values in series.items():
            result[name] = values
        tell(f"Applied {'; '.join(done)}. That leaves {_span(result)}.")
        return result


def _scaled_log(series: Any, scale: float = 100) -> Any:
    import numpy as np

    if (series <= 0).any():
        raise InputError(
            f"--log needs positive values, but {series.name!r} is {series.min():g} in"
            f" {series.idxmin()}."
        )
    return scale * np.log(series)


@dataclass(frozen=True)
class StoreSource:
    """STORE, and which of its maxima to take."""

    store: ModelStore
    rank: Annotated[int | None, option(about="Take another maximum; 0 is the best.", value="N")] = (
        None
    )
    reorder_regimes: Annotated[
        str | None, option(about="The regimes in a new order, such as 1,0.", value="LIST")
    ] = None
    regime_names: RegimeNames = None

    def load(self) -> "Model":
        """Load the stored model at the chosen maximum; then reorder its regimes, and name them."""
        model = gf.load(self.store)
        model = model if self.rank is None else model.alternative(self.rank)
        if self.reorder_regimes is not None:
            order = regimes_in("--reorder-regimes", self.reorder_regimes, model.regime_names)
            model = model.reorder_regimes(order)
        names = names_by_position("--regime-names", self.regime_names)
        return model.name_regimes(names) if names else model
