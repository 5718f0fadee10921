"""``gsmvar counterfactual``."""

from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

from ..flags.scenarios import Bands, Scenario, fixed_path
from ..flags.search import RunFlags
from ..flags.shocks import Experiment, with_shock_names
from ..flags.sources import StoreSource
from ..outputs import Delivery, Outputs, PlotPath, keys_of, refit_remarks, tables_by
from ..parsing import given, option, real_numbers, refuse_given
from ..process import TRIAL_PATHS, quietly

if TYPE_CHECKING:
    from gsmvar_fast.structural.counterfactuals.results import Counterfactual

_policy = partial(option, panel="Policy")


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
    refuse_given(
        "does not apply to a counterfactual.",
        no_switching=experiment.no_switching,
        min_weight=experiment.min_weight,
        data_shocks=experiment.data_shocks,
    )
    delivery = outputs.prepare([source.store, path, *bands.stores, *scenario.files], plot)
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
    if bands.has_draws:  # a mistake should show before the draws, not after
        quietly(compute, **({"paths": TRIAL_PATHS} if options else {}))
    _deliver(delivery, compute(**bands.draws(model, running)))


def _deliver(delivery: Delivery, result: "Counterfactual") -> None:
    """Print a table per series. History is printed from the start of the policy."""
    table, source = result.to_frame(), result.band_source
    skipped = result._acting[0] * result.baseline.shape[1] * (result.kind == "history")
    shown = table[[name for name in table if not name.startswith("counterfactual_")]].iloc[skipped:]
    remarks = refit_remarks(result.failed_refits, result.band_source)
    remarks.append(f"{result.description}." + (f" The bands are over {source}." if source else ""))
    delivery.deliver_table(
        f"Counterfactual {result.kind}",
        lambda: [*remarks, *tables_by(shown, "series", alike=True)],
        table,
        result.plot,
        result,
        band=source,
        **keys_of(result, "kind", "description", "levels", "failed_refits"),
    )
