"""``gsmvar simulate``, ``forecast``, ``girf`` and ``gfevd``."""

from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from gsmvar_fast import limits
from gsmvar_fast.errors import InputError

from ..flags.naming import ShockNames, with_shock_names
from ..flags.scenarios import Bands, Scenario, given_values, start_option
from ..flags.search import RunFlags, cluster
from ..flags.sources import StoreSource
from ..outputs import Outputs, PlotPath, output_option
from ..parsing import given, items, named_number, option, real_numbers, refuse_given, whole_numbers

if TYPE_CHECKING:
    from gsmvar_fast.model import Model
    from gsmvar_fast.structural.responses.results import ImpulseResponses

_TRIAL_PATHS = 50

Steps = Annotated[int, option(about="The number of periods.", value="N")]
Paths = Annotated[int, option(about="The number of paths.", value="N")]
Regime = Annotated[
    str | None, start_option(about="Start in these regimes; girf also takes each.", value="LIST")
]


def _regimes(text: str | None) -> Any:
    if text is None or text == "each":
        return text
    regimes = whole_numbers("--regime", text)
    return regimes if len(regimes) > 1 else regimes[0]


def _histories(text: str | None) -> int | str | None:
    if text is None or text == "each":
        return text
    if not text.isdecimal():
        raise InputError(f"--histories takes a whole number, or each, not {text!r}.")
    return int(text)


def _pair_of_cases(text: str) -> Any:
    return tuple(whole_numbers("--difference", text)) if text[:1].isdecimal() else text


def _units(texts: list[str] | None, model: "Model") -> dict[str, str]:
    pairs = [text.rpartition("=")[::2] for text in items(texts)]
    if unknown := [name or unit for name, unit in pairs if name not in model.variables]:
        raise InputError(
            f"--units takes VARIABLE=UNIT, for {', '.join(model.variables)}, not {unknown[0]!r}."
        )
    return dict(pairs)


@dataclass(frozen=True)
class Experiment:
    """What ``girf``, ``gfevd`` and ``counterfactual`` share."""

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
        """As the library takes them."""
        names = items(self.cumulative)
        return given(
            horizon=self.horizon,
            paths=self.paths,
            histories=_histories(self.histories),
            regime=_regimes(self.regime),
            news=self.news,
            min_weight=self.min_weight,
            data_shocks=self.data_shocks,
            switching=False if self.no_switching else None,
            cumulative=True if names == ["all"] and "all" not in model.variables else names or None,
        )


def simulate(
    *,
    source: StoreSource,
    steps: Steps = 100,
    paths: Paths = 1,
    regime: Regime = None,
    scenario: Scenario,
    outputs: Outputs,
    plot: PlotPath = None,
    running: RunFlags,
) -> None:
    """Simulate values, regimes and their weights, by default from the stationary law."""
    from .. import views

    delivery, model = outputs.prepare([source.store, *scenario.files], plot), source.load()
    options = {**scenario.arguments(model), **running.arguments()}
    result = model.simulate(steps, paths=paths, regime=_regimes(regime), **options)
    views.deliver_simulation(delivery, result)


def forecast(
    *,
    source: StoreSource,
    steps: Steps = 12,
    given: Annotated[
        list[str] | None,
        option(about="Values to fix, as rate=5,,6, or a file.", value="NAME=X,X|FILE"),
    ] = None,
    paths: Paths = 10_000,
    bands: Bands,
    side: Annotated[
        str, option(about="Of the intervals in the table.", value="two-sided|upper|lower")
    ] = "two-sided",
    scenario: Scenario,
    outputs: Outputs,
    plot: PlotPath = None,
    draws: Annotated[
        str | None, output_option(about="Write every path, as CSV.", value="FILE")
    ] = None,
    running: RunFlags,
) -> None:
    """Forecast the variables and the regimes' weights, after the data or one --history."""
    from gsmvar_fast.forecast.forecasts import SIDES
    from gsmvar_fast.output.typesetting.files import output_path

    from .. import policy_views, views

    limits.one_of("--side", side, SIDES)
    inputs = [source.store, *scenario.files, *(given or [])]
    delivery, model = outputs.prepare(inputs, plot, draws=draws), source.load()
    draws_path, fixed = None if draws is None else output_path(draws), given_values(given, model)
    levels, start = real_numbers("--levels", bands.levels), scenario.forecast_arguments(model)
    compute = partial(model.forecast, steps, given=fixed, levels=levels, seed=running.seed, **start)
    if bands.bootstrap:
        policy_views.quietly(compute, paths=min(paths, 1))  # so a mistake shows before the refits
    result = compute(paths=paths, bootstrap=bands.refits(model, running), **running.arguments())
    views.deliver_forecast(delivery, result, side)
    if draws_path:
        views.write_draws(draws_path, result)


def girf(
    *,
    source: StoreSource,
    shock: Annotated[
        list[str] | None, option(about="Positions or names; default all.", value="LIST")
    ] = None,
    size: Annotated[
        list[str] | None, option(about="In standard deviations, such as 1,-1.", value="LIST")
    ] = None,
    experiment: Experiment,
    scale: Annotated[
        str | None, option(about="Make this variable's impact response X.", value="VARIABLE=X")
    ] = None,
    scale_horizon: Annotated[int, option(about="Scale the peak up to here.", value="N")] = 0,
    path_bands: Annotated[bool | None, option("--path-bands", about="Bands over paths.")] = None,
    linear: Annotated[bool, option("--linear", about="Take --regime as a linear VAR.")] = False,
    difference: Annotated[
        str | None,
        option(about="Subtract cases: regimes, signs, sizes, or two as 0,1.", value="KIND"),
    ] = None,
    wild: Annotated[bool | None, option("--wild", about="Use the wild bootstrap.")] = None,
    bands: Bands,
    scenario: Scenario,
    outputs: Outputs,
    plot: PlotPath = None,
    units: Annotated[
        list[str] | None, output_option(about="For the plot's labels.", value="VARIABLE=UNIT")
    ] = None,
    running: RunFlags,
) -> None:
    """Generalised impulse responses of the variables and the regimes' weights."""
    from .. import views

    delivery, model = outputs.prepare([source.store, *scenario.files], plot), source.load()
    model, shocks = with_shock_names(model, experiment.shock_names), items(shock) or None
    if plot is None:
        refuse_given("needs --plot FILE.", units=units)
    labels, between = (
        _units(units, model),
        None if difference is None else _pair_of_cases(difference),
    )

    def finished(result: "ImpulseResponses") -> "ImpulseResponses":
        return result if between is None else result.difference(between)

    compute = partial(
        model.linear_irf if linear else model.girf,
        shocks,
        **experiment.arguments(model),
        scale=None if scale is None else named_number("--scale", scale),
        scale_horizon=scale_horizon,
        levels=real_numbers("--levels", bands.levels),
    )
    if linear:
        refuse_given(
            "does not apply to --linear.",
            size=size,
            no_switching=experiment.no_switching,
            news=experiment.news,
            min_weight=experiment.min_weight,
            data_shocks=experiment.data_shocks,
            path_bands=path_bands,
            paths=experiment.paths,
            histories=experiment.histories,
            **vars(scenario),
        )
        trial = compute
    else:
        compute = partial(
            compute,
            size=real_numbers("--size", size) or 1.0,
            path_bands=bool(path_bands),
            **scenario.arguments(model),
            **running.arguments(),
        )
        trial = partial(
            compute, paths=min(experiment.paths or _TRIAL_PATHS, _TRIAL_PATHS), progress=False
        )
    if bands.bootstrap:
        finished(trial())  # a mistake should show before the refits, not after
    address = None if linear else bands.scheduler
    if address is not None and bands.bootstrap is None:  # it serves the paths alone
        bands = replace(bands, scheduler=None)
    refits = bands.refits(model, running, wild)
    with cluster(address) as executor:
        result = finished(compute(bootstrap=refits, **given(executor=executor)))
    views.deliver_responses(delivery, result, labels)


def gfevd(
    *,
    source: StoreSource,
    size: Annotated[float, option(about="Of the shocks, in standard deviations.", value="X")] = 1.0,
    weights: Annotated[bool, option("--weights", about="Decompose the weights too.")] = False,
    experiment: Experiment,
    bands: Bands,
    scenario: Scenario,
    outputs: Outputs,
    plot: PlotPath = None,
    running: RunFlags,
) -> None:
    """Each shock's share of each variable's forecast error variance."""
    from .. import policy_views, views

    if experiment.regime == "each":
        raise InputError("--regime each is for girf; run gfevd once per regime.")
    delivery, model = outputs.prepare([source.store, *scenario.files], plot), source.load()
    model = with_shock_names(model, experiment.shock_names)
    options = {**experiment.arguments(model), **scenario.arguments(model), **running.arguments()}
    levels = real_numbers("--levels", bands.levels)
    compute = partial(model.gfevd, size=size, weights=weights, levels=levels, **options)
    if bands.bootstrap:  # a mistake should show before the refits, not after
        policy_views.quietly(compute, paths=min(experiment.paths or _TRIAL_PATHS, _TRIAL_PATHS))
    views.deliver_decomposition(delivery, compute(bootstrap=bands.refits(model, running)))
