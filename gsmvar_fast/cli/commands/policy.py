"""``gsmvar decompose``, ``counterfactual`` and ``risk``."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from gsmvar_fast.errors import InputError

from ..flags.naming import ShockNames, with_shock_names
from ..flags.scenarios import Bands, Scenario, date_or_range, fixed_path
from ..flags.search import RunFlags
from ..flags.sources import StoreSource
from ..outputs import Outputs, PlotPath, output_option
from ..parsing import given, items, option, real_numbers, refuse_given, whole_numbers
from .dynamics import Experiment

if TYPE_CHECKING:
    from gsmvar_fast.forecast.predictive.questions import Predictive
    from gsmvar_fast.forecast.predictive.statistic import PredictiveStatistic

_policy = partial(option, panel="Policy")
_question = partial(option, panel="Question (one of these)")
_TRIAL_PATHS = 50

Variables = Annotated[list[str] | None, option(about="Which ones; default all.", value="A,B")]
Horizons = Annotated[str, option(about="Periods ahead, such as 1,4 or 1-8.", value="LIST")]
Known = Annotated[
    list[str] | None, option(about="External columns whose future is known, or none.", value="A,B")
]


def known_columns(texts: list[str] | None) -> list[str] | None:
    """``--known`` as the library takes it."""
    return None if texts is None else [] if items(texts) == ["none"] else items(texts)


def decompose(
    *,
    source: StoreSource,
    variable: Variables = None,
    start: Annotated[str | None, option(about="The first period to show.", value="DATE")] = None,
    end: Annotated[str | None, option(about="The last period to show.", value="DATE")] = None,
    shock_names: ShockNames = None,
    bands: Bands,
    outputs: Outputs,
    plot: PlotPath = None,
    baseline: Annotated[
        bool | None, output_option("--baseline", about="Plot the sources that are no shocks too.")
    ] = None,
    running: RunFlags,
) -> None:
    """Split the data into the contributions of the shocks: the historical decomposition."""
    from gsmvar_fast.forecast.simulation.calendar import span_of
    from gsmvar_fast.specs.parameters.positions import positions_among

    from .. import policy_views

    if plot is None:
        refuse_given("needs --plot FILE.", baseline=baseline)
    delivery = outputs.prepare([source.store, bands.bootstrap_store], plot)
    model = with_shock_names(source.load(), shock_names)
    compute = partial(model.historical_decomposition, levels=real_numbers("--levels", bands.levels))
    result, chosen = (
        compute(),
        positions_among("variable", items(variable) or None, model.variables),
    )
    span = span_of(result.periods, start, end)
    if (refits := bands.refits(model, running)) is not None:
        result = compute(bootstrap=refits)
    draw = partial(
        result.plot, chosen, start=start, end=end, baseline=bool(baseline), bands=refits is not None
    )
    policy_views.deliver_history(delivery, result, chosen, span, draw)


def counterfactual(
    *,
    source: StoreSource,
    variable: Annotated[str, _policy(about="The policy variable.", value="NAME")],
    path: Annotated[
        str | None,
        _policy(about="One value to hold, one per period, or a file.", value="X[,X]|FILE"),
    ] = None,
    mute: Annotated[
        str | None, _policy(about="A variable to ignore instead.", value="NAME")
    ] = None,
    shock: Annotated[str | None, _policy(about="The shock that enforces it.", value="NAME")] = None,
    start: Annotated[
        str | None, _policy(about="First date, step or horizon.", value="WHEN")
    ] = None,
    end: Annotated[str | None, _policy(about="The last one.", value="WHEN")] = None,
    steps: Annotated[int | None, option(about="Forecast so many periods.", value="N")] = None,
    impulse: Annotated[
        str | None, option(about="Take responses to this shock.", value="NAME")
    ] = None,
    size: Annotated[float | None, option(about="Of the impulse; default 1.", value="X")] = None,
    experiment: Experiment,
    bands: Bands,
    scenario: Scenario,
    outputs: Outputs,
    plot: PlotPath = None,
    running: RunFlags,
) -> None:
    """History, a forecast or a response, with a variable held to a path or a response muted."""
    from .. import policy_views

    refuse_given(
        "does not apply to a counterfactual.",
        no_switching=experiment.no_switching,
        min_weight=experiment.min_weight,
        data_shocks=experiment.data_shocks,
    )
    delivery = outputs.prepare([source.store, path, bands.bootstrap_store, *scenario.files], plot)
    model = with_shock_names(source.load(), experiment.shock_names)
    options: dict[str, Any] = given(
        steps=steps, impulse=impulse, size=size, **experiment.arguments(model)
    )
    if steps is None and impulse is None:
        refuse_given("needs --steps or --impulse.", **vars(scenario))
    else:
        options |= (
            scenario.arguments(model) if steps is None else scenario.forecast_arguments(model)
        )
    compute = partial(
        model.counterfactual,
        variable,
        path=None if path is None else fixed_path(path, variable, model),
        **given(mute=mute, shock=shock, start=start, end=end),
        levels=real_numbers("--levels", bands.levels),
        **options,
        **running.arguments(),
    )
    if bands.bootstrap:  # a mistake should show before the refits, not after
        policy_views.quietly(compute, **({"paths": _TRIAL_PATHS} if options else {}))
    policy_views.deliver_counterfactual(delivery, compute(bootstrap=bands.refits(model, running)))


def risk(
    *,
    source: StoreSource,
    variable: Variables = None,
    quantiles: Annotated[
        str | None, _question(about="Their levels; the default is 0.05,0.5,0.95.", value="LIST")
    ] = None,
    shortfall: Annotated[
        str | None, _question(about="Expected shortfall in tails of this size.", value="LIST")
    ] = None,
    upper: Annotated[
        bool | None, _question("--upper", about="With --shortfall: the upper tail.")
    ] = None,
    below: Annotated[float | None, _question(about="The probability of less.", value="X")] = None,
    above: Annotated[
        float | None, _question(about="Of more; both give a range.", value="X")
    ] = None,
    density: Annotated[
        list[str] | None, _question(about="Densities of these periods, or next.", value="DATES")
    ] = None,
    horizons: Horizons = "1",
    average: Annotated[
        bool, option("--average", about="Of the periods up to each horizon.")
    ] = False,
    known: Known = None,
    paths: Annotated[int, option(about="Simulated from each date.", value="N")] = 10_000,
    bands: Bands,
    outputs: Outputs,
    plot: PlotPath = None,
    running: RunFlags,
) -> None:
    """Growth at risk: each date's predictive quantiles, shortfalls, probabilities or densities."""
    from .. import policy_views

    event, names = given(below=below, above=above), items(variable)
    asked = list(given(quantiles=quantiles, shortfall=shortfall, density=density)) + list(event)[:1]
    if len(asked) > 1:
        raise InputError(f"--{asked[0]} and --{asked[1]} are two questions; ask one at a time.")
    if shortfall is None:
        refuse_given("needs --shortfall.", upper=upper)
    delivery, model = outputs.prepare([source.store, bands.bootstrap_store], plot), source.load()
    if (event or density) and len(names := names or model.variables) > 1:
        raise InputError(f"--{asked[0]} is for one variable; name it with --variable.")

    def answer(law: "Predictive") -> "PredictiveStatistic":
        if event:
            return law.probability(names[0], **event)
        if density:
            dates = items(density)
            return law.density(
                names[0], None if dates == ["next"] else list(map(date_or_range, dates))
            )
        if shortfall is not None:
            shares = real_numbers("--shortfall", shortfall)
            return law.expected_shortfall(shares, names or None, tail="upper" if upper else "lower")
        return law.quantiles(
            real_numbers("--quantiles", quantiles) or (0.05, 0.5, 0.95), names or None
        )

    predictive = partial(
        model.predictive,
        whole_numbers("--horizons", horizons),
        average=average,
        known=known_columns(known),
        levels=real_numbers("--levels", bands.levels),
        **running.arguments(),
    )
    if bands.bootstrap:  # a mistake should show before the refits, not after
        answer(predictive(paths=min(paths, _TRIAL_PATHS), progress=False))
    policy_views.deliver_risk(
        delivery, answer(predictive(paths=paths, bootstrap=bands.refits(model, running)))
    )
