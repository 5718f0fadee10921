"""``gsmvar risk``."""

from functools import partial
from typing import TYPE_CHECKING, Annotated

from gsmvar_fast.errors import InputError

from ..flags.scenarios import Bands, Horizons, Known, Variables, date_or_range, known_columns
from ..flags.search import RunFlags
from ..flags.sources import StoreSource
from ..outputs import Outputs, PlotPath, keys_of, refit_remarks, tables_by
from ..parsing import given, items, option, real_numbers, refuse_given, whole_numbers
from ..process import TRIAL_PATHS

if TYPE_CHECKING:
    from gsmvar_fast.forecast.predictive.statistic import PredictiveStatistic
    from gsmvar_fast.forecast.predictive.summaries import Predictive

_statistic = partial(option, panel="Question (one of these)")


def risk(
    *,
    source: StoreSource,
    variable: Variables = None,
    quantiles: Annotated[
        str | None, _statistic(about="Their levels; the default is 0.05,0.5,0.95.", value="LIST")
    ] = None,
    shortfall: Annotated[
        str | None, _statistic(about="Expected shortfall in tails of this size.", value="LIST")
    ] = None,
    upper: Annotated[
        bool | None, _statistic("--upper", about="With --shortfall: the upper tail.")
    ] = None,
    below: Annotated[float | None, _statistic(about="The probability of less.", value="X")] = None,
    above: Annotated[
        float | None, _statistic(about="Of more; both give a range.", value="X")
    ] = None,
    density: Annotated[
        list[str] | None, _statistic(about="Densities of these periods, or next.", value="DATES")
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
    event, names = given(below=below, above=above), items(variable)
    asked = list(given(quantiles=quantiles, shortfall=shortfall, density=density)) + list(event)[:1]
    if len(asked) > 1:
        raise InputError(f"--{asked[0]} and --{asked[1]} are two questions; ask one at a time.")
    if shortfall is None:
        refuse_given("needs --shortfall.", upper=upper)
    delivery, model = outputs.prepare([source.store, *bands.stores], plot), source.load()
    if (event or density) and len(names := names or model.variables) > 1:
        raise InputError(f"--{asked[0]} is for one variable; name it with --variable.")

    def statistic(law: "Predictive") -> "PredictiveStatistic":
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
    if bands.has_draws:  # a mistake should show before the draws, not after
        statistic(predictive(paths=min(paths, TRIAL_PATHS), progress=False))
    result = statistic(predictive(paths=paths, **bands.draws(model, running)))
    table, remarks = result.to_frame(), refit_remarks(result.failed_refits)
    delivery.deliver_table(
        f"Predictive {result.name.replace('_', ' ')}",
        lambda: [*remarks, *tables_by(table, "variable", labels=2 if "point" in table else 3)],
        table,
        result.plot,
        result,
        statistic=result.name,
        **keys_of(result, "levels", "failed_refits"),
    )
