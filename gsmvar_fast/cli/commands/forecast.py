"""``gsmvar simulate`` and ``gsmvar forecast``."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from gsmvar_fast import limits

from ..flags.scenarios import Bands, Regime, Scenario, given_values, regimes_of
from ..flags.search import RunFlags
from ..flags.sources import StoreSource
from ..outputs import Outputs, PlotPath, output_option, refit_remarks, tables_by
from ..parsing import option, real_numbers
from ..process import quietly, tell

if TYPE_CHECKING:
    from gsmvar_fast.forecast.forecasts import Forecast

# Of a simulation that also goes to a file, this many rows are printed.
_BESIDE_A_FILE = 200

Steps = Annotated[int, option(about="The number of periods.", value="N")]
Paths = Annotated[int, option(about="The number of paths.", value="N")]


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
    from gsmvar_fast.output.document import Section, table_of

    delivery, model = (
        outputs.prepare([source.store, *scenario.files], plot),
        source.load(),
    )
    options = {**scenario.arguments(model), **running.arguments()}
    result = model.simulate(steps, paths=paths, regime=regimes_of(regime, model), **options)

    def sections() -> list[Section]:
        table = result.to_frame()
        shown = table.head(_BESIDE_A_FILE) if delivery.csv else table
        rest = [f"All {len(table):,} rows are in {delivery.csv}."] * (len(shown) < len(table))
        return [Section("Simulation", [table_of(shown, labels=2), *rest])]

    document = {
        "variables": result.series[: result.values.shape[2]],
        **{name: getattr(result, name) for name in ("values", "regimes", "mixing_weights")},
        "regime_names": model.regime_names,
    }
    delivery.deliver(sections, lambda: document, result.to_frame, result.plot)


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

    limits.one_of("--side", side, SIDES)
    inputs = [source.store, *scenario.files, *bands.stores, *(given or [])]
    delivery, model = outputs.prepare(inputs, plot, draws=draws), source.load()
    draws_path, fixed = None if draws is None else output_path(draws), given_values(given, model)
    levels, start = real_numbers("--levels", bands.levels), scenario.forecast_arguments(model)
    compute = partial(model.forecast, steps, given=fixed, levels=levels, seed=running.seed, **start)
    if bands.has_draws:
        quietly(compute, paths=min(paths, 1))  # so a mistake shows before the draws
    result = compute(paths=paths, **bands.draws(model, running), **running.arguments())
    table, remarks = result.to_frame(side), refit_remarks(result.failed_refits)
    if result.given is not None:
        remarks.append(f"The scenario rests on {result.effective_paths:,.0f} effective paths.")
    delivery.deliver_table(
        "Forecast",
        lambda: [*remarks, *tables_by(table, "series")],
        table,
        result.plot,
        result if side == "two-sided" else None,
        effective_paths=result.effective_paths,
        exact_mean=result.exact_mean.to_dict(),
        levels=result.levels,
        side=side,
        failed_refits=result.failed_refits,
    )
    if draws_path:
        _write_draws(draws_path, result)


def _write_draws(path: Path, result: "Forecast") -> None:
    """Write a row per path and period, with a column per variable."""
    from gsmvar_fast.output.tidy import own_label, tidy, write_csv

    names = list(result.mean)
    labels = {
        own_label("path", names): range(len(result.draws)),
        own_label("period", names): result.mean.index,
    }
    write_csv(tidy(labels, {name: result.draws[..., at] for at, name in enumerate(names)}), path)
    tell(f"Wrote {path}.")
