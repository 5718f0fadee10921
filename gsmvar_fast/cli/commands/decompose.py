"""``gsmvar decompose``."""

from functools import partial
from typing import Annotated

from ..flags.scenarios import Bands, Variables
from ..flags.search import RunFlags
from ..flags.shocks import ShockNames, with_shock_names
from ..flags.sources import StoreSource
from ..outputs import Outputs, PlotPath, keys_of, output_option, refit_remarks, tables_by
from ..parsing import items, option, real_numbers, refuse_given


def decompose(
    *,
    source: StoreSource,
    variable: Variables = None,
    start: Annotated[str | None, option(about="The first period to show.", value="DATE")] = None,
    end: Annotated[str | None, option(about="The last period to show.", value="DATE")] = None,
    by_regressor: Annotated[
        bool, option("--by-regressor", about="Give each regressor its own part.")
    ] = False,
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
    from gsmvar_fast.output.document import Content, table_of
    from gsmvar_fast.specs.parameters.positions import positions_among

    if plot is None:
        refuse_given("needs --plot FILE.", baseline=baseline)
    delivery = outputs.prepare([source.store, *bands.stores], plot)
    model = with_shock_names(source.load(), shock_names)
    levels = real_numbers("--levels", bands.levels)
    compute = partial(model.historical_decomposition, by_regressor=by_regressor, levels=levels)
    result = compute()
    chosen = positions_among("variable", items(variable) or None, model.variables)
    span = span_of(result.periods, start, end)
    if draws := bands.draws(model, running):
        result = compute(**draws)
    draw = partial(
        result.plot, chosen, start=start, end=end, baseline=bool(baseline), bands=bands.has_draws
    )
    names, table = [result.variables[at] for at in chosen], result.to_frame()
    rows = table.index // (len(result.variables) * len(result.sources))
    table = table[table["variable"].isin(names) & (span.start <= rows) & (rows < span.stop)]
    titles = dict(zip(result.sources, result._source_titles, strict=True))

    def blocks() -> list[Content]:
        """Give a table per variable, of periods by sources; with bands, a row for each source."""
        if result.band_source:
            return [
                *refit_remarks(result.failed_refits, result.band_source),
                *tables_by(table.replace({"source": titles}), "variable", labels=2),
            ]
        parts = result.contributions.iloc[span].set_axis(list(result.periods[span]))
        parts = parts.rename(columns=titles, level="source")
        frames = (parts[name].reset_index(names="period", allow_duplicates=True) for name in names)
        return [
            table_of(frame, name, alike=True) for frame, name in zip(frames, names, strict=True)
        ]

    keys = keys_of(result, "sources", "levels", "failed_refits", "band_source")
    delivery.deliver_table("Historical decomposition", blocks, table, draw, **keys)
