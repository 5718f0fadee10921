"""The options of commands that look ahead: histories, covariates and the bootstrap."""

import re
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import gsmvar_fast as gf
from gsmvar_fast import limits
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import listing

from ..parsing import is_file, items, named_number, option, refuse_given, regimes_in
from ..process import tell
from .search import RunFlags, Scheduler, cluster

if TYPE_CHECKING:
    from gsmvar_fast.model import Model
    from gsmvar_fast.specs.parameters.estimate import Estimate

start_option = partial(option, panel="Starting point")

Regime = Annotated[
    str | None, start_option(about="Start in these regimes; girf also takes each.", value="LIST")
]
Variables = Annotated[list[str] | None, option(about="Which ones; default all.", value="A,B")]
Horizons = Annotated[str, option(about="Periods ahead, such as 1,4 or 1-8.", value="LIST")]
Known = Annotated[
    list[str] | None, option(about="External columns whose future is known, or none.", value="A,B")
]


def known_columns(texts: list[str] | None) -> list[str] | None:
    """Read ``--known``, in which "none" stands for an empty list."""
    return None if texts is None else [] if items(texts) == ["none"] else items(texts)


def regimes_of(text: str | None, model: "Model") -> Any:
    """Read ``--regime``: one regime, several, or "each"."""
    if text is None or text == "each":
        return text
    regimes = regimes_in("--regime", text, model.regime_names)
    return regimes if len(regimes) > 1 else regimes[0]


@dataclass(frozen=True)
class Scenario:
    """What comes before the first step, and the path of any external covariates."""

    history: Annotated[
        str | None,
        start_option(about="A file of past rows, dates, FROM..TO, or data for all.", value="TEXT"),
    ] = None
    covariates: Annotated[
        str | None,
        start_option(about="External covariates by date or step, or data.", value="FILE"),
    ] = None
    hold: Annotated[
        list[str] | None,
        start_option(about="Hold a covariate at its last value, or X.", value="NAME[=X]"),
    ] = None

    @property
    def files(self) -> list[str | None]:
        """The values of those options that may name input files."""
        return [self.history, self.covariates]

    def arguments(self, model: "Model") -> dict[str, Any]:
        """Give ``history`` and ``covariates`` for simulations and impulse responses."""
        from gsmvar_fast.forecast.simulation.histories import past_rows
        from gsmvar_fast.record import record_of

        estimate = record_of(model).estimate
        history, past = self._history(estimate), estimate.frame
        if self.hold and history is not None and not _is_several(history):
            past = past_rows(estimate, history)
        return {"history": history, "covariates": self._path(estimate, past)}

    def forecast_arguments(self, model: "Model") -> dict[str, Any]:
        """Give ``covariates`` and a forecast's one ``history``: a file, or the data to a date."""
        from gsmvar_fast.record import record_of

        estimate = record_of(model).estimate
        if self.history is None or self.history == "data":
            history = estimate.data
        elif _names_file(self.history):
            history = self._history(estimate)
        else:
            history = _up_to(estimate.data, self.history)
        return {"history": history, "covariates": self._path(estimate, history)}

    def _history(self, estimate: "Estimate") -> Any:
        from gsmvar_fast.specs.lagged_columns import users_columns

        if self.history is None or self.history == "data":
            return self.history
        if _names_file(self.history):
            return _read(self.history, users_columns(estimate.layout.columns))
        return list(map(date_or_range, items(self.history)))

    def _path(self, estimate: "Estimate", past: Any) -> Any:
        from gsmvar_fast.forecast.simulation.states import external_columns

        names = external_columns(estimate)
        if not names:
            reason = f"is for external covariates, and {estimate.spec} has none."
            refuse_given(reason, covariates=self.covariates, hold=self.hold)
        held = dict(_held(text, names, past) for text in items(self.hold))
        free = [name for name in names if name not in held]
        if self.covariates is not None and free:
            is_observed = self.covariates == "data" and not is_file("data")
            table = estimate.data[free] if is_observed else _read_covariates(self.covariates, free)
            return dict(table.items()) | held
        refuse_given("is left unread, since --hold sets every one.", covariates=self.covariates)
        if held and free:
            raise InputError(f"Give --hold or --covariates for {', '.join(free)} too.")
        return held or None


def _is_several(history: Any) -> bool:
    return isinstance(history, list) and (len(history) > 1 or isinstance(history[0], slice))


def _names_file(text: str) -> bool:
    """Tell whether this is meant as a file, so that a mistyped one is not reported as a date."""
    return is_file(text) or re.search(r"\.[A-Za-z]+$", text) is not None


def _up_to(data: Any, date: str) -> Any:
    from gsmvar_fast.data.reading import select_sample

    try:
        return select_sample(data, None, date)
    except InputError as error:
        raise InputError(
            f"A forecast's --history is a file, or one date from {data.index[0]} to"
            f" {data.index[-1]}, not {date!r}."
        ) from error


def _read(path: str, columns: list[str]) -> Any:
    frame = gf.read_data(path, columns)
    tell(frame.attrs["description"])
    return frame


def _read_covariates(path: str, columns: list[str]) -> Any:
    """Read a data file; or else a scenario, whose steps, empty cells and doubtful dates count."""
    from gsmvar_fast.data.reading.scenario_files import read_scenario
    from gsmvar_fast.data.timeline.labels import is_dated

    scenario = None
    with suppress(InputError, KeyError):
        scenario = read_scenario(path, columns)[columns]
    try:
        frame = _read(path, columns)
    except InputError:
        if scenario is None:
            raise
        return scenario
    if is_dated(frame.index):
        return frame
    with suppress(InputError):
        if "step" not in columns:
            return gf.read_data(path, ["step", *columns]).set_index("step")
    if scenario is None or len(rows := scenario.dropna().index) != len(frame):
        return frame
    return frame.set_axis(rows)


def date_or_range(text: str) -> str | slice:
    """Read a date, or a range FROM..TO."""
    first, dots, last = text.partition("..")
    if not dots:
        return text
    return slice(first.strip() or None, last.strip() or None)


def _path_in(flag: str, text: str) -> float | list[float | None]:
    """Read one number to hold, or a list in which an empty item or * is free."""
    words = [word.strip() for word in text.split(",")]
    try:
        values = [None if word in ("", "*") else float(word) for word in words]
    except ValueError as error:
        raise InputError(
            f"{flag} takes numbers, with nothing or * for a free period, not {text!r}."
        ) from error
    return values[0] if len(values) == 1 and values[0] is not None else values


def _scenario_file(path: str, model: "Model") -> dict[str, Any]:
    """Read each variable's values from a file, by step or by date."""
    from gsmvar_fast.data.reading.scenario_files import read_scenario

    table = read_scenario(path, model.variables)
    if table.columns.has_duplicates:
        raise InputError(f"{path} has two columns for one variable.")
    by_step, fixed = table.index.name == "step", {name: own.dropna() for name, own in table.items()}
    where = "in steps" if by_step else "in"
    tell(
        f"Read {path}: "
        + "; ".join(f"{name} {where} {listing(own.index) or 'none'}" for name, own in fixed.items())
        + "."
    )
    axis = "step" if by_step else "period"  # so that numbers are labels, and no count of rows
    return {name: own.rename_axis(axis) for name, own in fixed.items() if len(own)}


def fixed_path(text: str, variable: str, model: "Model") -> Any:
    """Read ``--path``: numbers, or the variable's column in a file."""
    from gsmvar_fast.arguments import position_of

    if not _names_file(text):
        return _path_in("--path", text)
    name = model.variables[position_of("variable", variable, model.variables)]
    table = _scenario_file(text, model)
    if list(table) != [name]:
        raise InputError(f"--path {text} must have the column {name!r}, and no other variable.")
    return table[name]


def given_values(texts: list[str] | None, model: "Model") -> Any:
    """Read ``--given``: one file, or NAME=VALUES for each variable."""
    if not texts:
        return None
    if len(texts) == 1 and (is_file(texts[0]) or "=" not in texts[0]) and _names_file(texts[0]):
        return _scenario_file(texts[0], model)
    pairs = [text.rpartition("=") for text in texts]
    paths = {name.strip(): _path_in("--given", values) for name, _, values in pairs if name}
    if len(paths) < len(pairs):
        raise InputError(
            "--given takes one file, or NAME=VALUES once for each variable, such as rate=5 for all"
            " steps or rate=5,,6 for the first and the third."
        )
    return paths


def _held(text: str, names: list[str], past: Any) -> tuple[str, float]:
    name, value = (
        named_number("--hold", text) if "=" in text and text not in names else (text, None)
    )
    if name not in names:
        raise InputError(f"--hold takes the external covariates {', '.join(names)}, not {name!r}.")
    if value is None and past is None:
        raise InputError(f"The model has no data, so give --hold {name}=VALUE.")
    return name, float(past[name].iloc[-1]) if value is None else value


@dataclass(frozen=True)
class Bands:
    """The levels of intervals, and whether they include parameter uncertainty."""

    levels: Annotated[str, option(about="Of the intervals or bands.", value="LIST")] = "0.8,0.95"
    bootstrap: Annotated[
        int | None, option(about="Refits, to include parameter uncertainty.", value="N")
    ] = None
    bootstrap_store: Annotated[
        str | None, option(about="Keep the refits, or take gsmvar bootstrap's.", value="FILE")
    ] = None
    posterior: Annotated[
        int | None, option(about="Posterior draws, in place of refits.", value="N")
    ] = None
    posterior_store: Annotated[
        str | None, option(about="Keep the chains, or take gsmvar sample's.", value="FILE")
    ] = None
    scheduler: Scheduler = None

    @property
    def has_draws(self) -> bool:
        """Whether parameter uncertainty is asked for."""
        return self.bootstrap is not None or self.posterior is not None

    @property
    def stores(self) -> list[str | None]:
        """The files that no output may replace."""
        return [self.bootstrap_store, self.posterior_store]

    def draws(self, model: "Model", running: RunFlags, wild: bool | None = None) -> dict[str, Any]:
        """Make the refits or the posterior that the flags ask for, as a keyword argument."""
        from gsmvar_fast.inference.draws.sources import sampled
        from gsmvar_fast.jobs.long_jobs import Running
        from gsmvar_fast.record import record_of

        if self.bootstrap is None:
            unused = self.scheduler if self.posterior is None else None
            refuse_given(
                "needs --bootstrap N.",
                bootstrap_store=self.bootstrap_store,
                scheduler=unused,
                wild=wild,
            )
        else:
            refuse_given("does not go with --bootstrap.", posterior=self.posterior)
        if self.posterior is None:
            refuse_given("needs --posterior N.", posterior_store=self.posterior_store)
        if not self.has_draws:
            return {}
        flag, count = (
            ("--bootstrap", self.bootstrap)
            if self.posterior is None
            else ("--posterior", self.posterior)
        )
        count, options = (
            limits.whole_number(flag, count, 2, limits.REPLICATIONS),
            running.arguments(),
        )
        with cluster(self.scheduler) as executor:
            options |= {"executor": executor, "store": self.bootstrap_store or self.posterior_store}
            if self.posterior is None:
                return {"bootstrap": model.bootstrap(count, wild=bool(wild), **options)}
            seed = options.pop("seed")
            return {"posterior": sampled(record_of(model), count, seed, Running(**options))}
