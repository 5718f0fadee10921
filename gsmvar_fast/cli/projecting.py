"""``gsmvar simulate``, ``forecast``, ``girf`` and ``gfevd``."""

from dataclasses import dataclass
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from .. import limits
from ..errors import InputError
from .naming import ShockNames, with_shock_names
from .outputs import Outputs, PlotPath
from .parsing import given, items, named_number, option, real_numbers, refuse_given, whole_numbers
from .scenarios import Bands, Scenario, start_option
from .search_flags import RunFlags
from .sources import StoreSource

if TYPE_CHECKING:
    from ..model import Model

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


@dataclass(frozen=True)
class Experiment:
    """What ``girf`` and ``gfevd`` share."""

    horizon: Annotated[int, option(about="The last horizon; 0 is the impact.", value="N")] = 30
    paths: Annotated[
        int | None, option(about="Pairs per history; default: as the noise needs.", value="N")
    ] = None
    histories: Annotated[
        int | None, start_option(about="How many to draw (250, or all of --history).", value="N")
    ] = None
    regime: Regime = None
    cumulative: Annotated[
        list[str] | None, option(about="Variables to sum over horizons, or all.", value="A,B")
    ] = None
    no_switching: Annotated[
        bool | None, option("--no-switching", about="Keep all paths in --regime.")
    ] = None
    shock_names: ShockNames = None

    def arguments(self, model: "Model") -> dict[str, Any]:
        """As the library takes them."""
        names = items(self.cumulative)
        return given(
            horizon=self.horizon,
            paths=self.paths,
            histories=self.histories,
            regime=_regimes(self.regime),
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
    """Simulate values, regimes and mixing weights, by default from the stationary law."""
    from . import views

    delivery, model = outputs.prepare([source.store, *scenario.files], plot), source.load()
    options = {**scenario.arguments(model), **running.arguments()}
    result = model.simulate(steps, paths=paths, regime=_regimes(regime), **options)
    views.deliver_simulation(delivery, result)


def forecast(
    *,
    source: StoreSource,
    steps: Steps = 12,
    paths: Paths = 10_000,
    bands: Bands,
    side: Annotated[
        str, option(about="Of the intervals in the table.", value="two-sided|upper|lower")
    ] = "two-sided",
    scenario: Scenario,
    outputs: Outputs,
    plot: PlotPath = None,
    running: RunFlags,
) -> None:
    """Forecast the variables and the mixing weights, after the data or one --history."""
    from ..analysis.dynamics.forecasts import SIDES
    from . import views

    limits.one_of("--side", side, SIDES)
    delivery, model = outputs.prepare([source.store, *scenario.files], plot), source.load()
    levels, start = real_numbers("--levels", bands.levels), scenario.forecast_arguments(model)
    compute = partial(model.forecast, steps, levels=levels, seed=running.seed, **start)
    if bands.bootstrap:
        compute(paths=min(paths, 1))  # a mistake should show before the refits, not after
    result = compute(paths=paths, bootstrap=bands.refits(model, running), **running.arguments())
    views.deliver_forecast(delivery, result, side)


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
    wild: Annotated[bool | None, option("--wild", about="Use the wild bootstrap.")] = None,
    bands: Bands,
    scenario: Scenario,
    outputs: Outputs,
    plot: PlotPath = None,
    running: RunFlags,
) -> None:
    """Generalised impulse responses of the variables and the mixing weights."""
    from . import views

    delivery, model = outputs.prepare([source.store, *scenario.files], plot), source.load()
    model, shocks = with_shock_names(model, experiment.shock_names), items(shock) or None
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
        trial()  # a mistake should show before the refits, not after
    views.deliver_responses(delivery, compute(bootstrap=bands.refits(model, running, wild)))


def gfevd(
    *,
    source: StoreSource,
    size: Annotated[float, option(about="Of the shocks, in standard deviations.", value="X")] = 1.0,
    weights: Annotated[bool, option("--weights", about="Decompose the weights too.")] = False,
    experiment: Experiment,
    scenario: Scenario,
    outputs: Outputs,
    plot: PlotPath = None,
    running: RunFlags,
) -> None:
    """Each shock's share of each variable's forecast error variance."""
    from . import views

    if experiment.regime == "each":
        raise InputError("--regime each is for girf; run gfevd once per regime.")
    delivery, model = outputs.prepare([source.store, *scenario.files], plot), source.load()
    model = with_shock_names(model, experiment.shock_names)
    options = {**experiment.arguments(model), **scenario.arguments(model), **running.arguments()}
    views.deliver_decomposition(delivery, model.gfevd(size=size, weights=weights, **options))
