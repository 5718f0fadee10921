"""``gsmvar girf``, ``gsmvar dynamic-multipliers`` and ``gsmvar gfevd``."""

from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import gsmvar_fast as gf
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import news_remark

from ..flags.scenarios import Bands, Scenario
from ..flags.search import RunFlags, cluster
from ..flags.shocks import Experiment, cumulated, with_shock_names
from ..flags.sources import StoreSource
from ..outputs import Delivery, Outputs, PlotPath, keys_of, output_option, refit_remarks, tables_by
from ..parsing import given, items, named_number, option, real_numbers, refuse_given, whole_numbers
from ..process import TRIAL_PATHS, quietly

if TYPE_CHECKING:
    from gsmvar_fast.output.document import Content, Section
    from gsmvar_fast.structural.responses.results import ImpulseResponses, VarianceDecomposition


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
    multiplier: Annotated[
        str | None,
        option(about="One summed response over another, times a factor.", value="A,B[,FACTOR]"),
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
    delivery, model = (
        outputs.prepare([source.store, *scenario.files, *bands.stores], plot),
        source.load(),
    )
    model, shocks = with_shock_names(model, experiment.shock_names), items(shock) or None
    if plot is None:
        refuse_given("needs --plot FILE.", units=units)
    labels = _units(units, model)
    between = None if difference is None else _pair_of_cases(difference)

    def finished(result: "ImpulseResponses") -> "ImpulseResponses":
        result = result if multiplier is None else result.multiplier(*_ratio_in(multiplier))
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
            compute, paths=min(experiment.paths or TRIAL_PATHS, TRIAL_PATHS), progress=False
        )
    if bands.has_draws:
        finished(trial())  # a mistake should show before the draws, not after
    address = None if linear else bands.scheduler
    if address is not None and not bands.has_draws:  # it serves the paths alone
        bands = replace(bands, scheduler=None)
    draws = bands.draws(model, running, wild)
    with cluster(address) as executor:
        result = finished(compute(**draws, **given(executor=executor)))
    _deliver(delivery, result, labels)


def dynamic_multipliers(
    *,
    source: StoreSource,
    regressor: Annotated[list[str] | None, option(about="Default all.", value="LIST")] = None,
    regime: Annotated[str, option(about="The one that is held, or each.", value="NAME")] = "0",
    horizon: Annotated[int, option(about="The last one; 0 is the impact.", value="N")] = 30,
    cumulative: Annotated[
        list[str] | None, option(about="Variables to sum over horizons, or all.", value="A,B")
    ] = None,
    bands: Bands,
    outputs: Outputs,
    plot: PlotPath = None,
    running: RunFlags,
) -> None:
    """Responses to a regressor that is one unit higher for one period."""
    delivery, model = outputs.prepare([source.store, *bands.stores], plot), source.load()
    compute: Any = partial(model.dynamic_multipliers, items(regressor) or None, horizon=horizon)
    levels, summed = real_numbers("--levels", bands.levels), cumulated(cumulative, model)
    compute = partial(compute, regime=regime, cumulative=summed, levels=levels)
    compute()  # a mistake should show before the draws, not after
    _deliver(delivery, compute(**bands.draws(model, running)), {})


def _deliver(delivery: Delivery, result: "ImpulseResponses", labels: dict[str, str]) -> None:
    document = {
        "cases": [case._asdict() for case in result.cases],
        "series": result.series,
        "levels": result.levels,
        "bands": result.band_sources,
        "news": result.news,
        "failed_refits": result.failed_refits,
    }
    delivery.deliver(
        lambda: [_case_section(result, at) for at in range(len(result))],
        lambda: {"table": result.to_frame(), **document},
        result.to_frame,
        partial(result.plot, units=labels),
        result,
    )


def _ratio_in(text: str) -> tuple[str, str, float]:
    if len(words := items(text)) not in (2, 3):
        raise InputError(f"--multiplier takes two variables and perhaps a factor, not {text!r}.")
    return words[0], words[1], real_numbers("--multiplier", words[2:] or "1")[0]


def _pair_of_cases(text: str) -> Any:
    return tuple(whole_numbers("--difference", text)) if text[:1].isdecimal() else text


def _units(texts: list[str] | None, model: "gf.Model") -> dict[str, str]:
    pairs = [text.rpartition("=")[::2] for text in items(texts)]
    if unknown := [name or unit for name, unit in pairs if name not in model.variables]:
        raise InputError(
            f"--units takes VARIABLE=UNIT, for {', '.join(model.variables)}, not {unknown[0]!r}."
        )
    return dict(pairs)


def _case_section(every: "ImpulseResponses", at: int) -> "Section":
    from gsmvar_fast.output.document import Section

    result = every[at]
    table = result.to_frame()
    over = next(reversed(result.band_sources), None)
    bands = {name: name.split("_", 1)[1] for name in table if name.startswith(f"{over}_")}
    shown = table[["series", "horizon", "mean", "std_error", *bands]].rename(columns=bands)
    legend = "std_error is the Monte Carlo error of the mean."
    legend += f" The bands are over {over}." if over else ""
    response = result._responses[0]
    source = "rotations" if response.is_of_a_set else None
    return Section(
        every._caption(at),
        [
            legend,
            *_news_remarks(result.news),
            *refit_remarks(result.failed_refits, source),
            *tables_by(shown, "series"),
        ],
    )


def _news_remarks(news: bool | None) -> list["Content"]:
    other = "" if news else "; --news makes it so"
    return [] if news is None else [f"{news_remark(news).capitalize()}{other}."]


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
    if experiment.regime == "each":
        raise InputError("--regime each is for girf; run gfevd once per regime.")
    delivery, model = (
        outputs.prepare([source.store, *scenario.files, *bands.stores], plot),
        source.load(),
    )
    model = with_shock_names(model, experiment.shock_names)
    options = {**experiment.arguments(model), **scenario.arguments(model), **running.arguments()}
    levels = real_numbers("--levels", bands.levels)
    compute = partial(model.gfevd, size=size, weights=weights, levels=levels, **options)
    if bands.has_draws:  # a mistake should show before the draws, not after
        quietly(compute, paths=min(experiment.paths or TRIAL_PATHS, TRIAL_PATHS))
    result = compute(**bands.draws(model, running))
    delivery.deliver_table(
        "Shares of the forecast error variance",
        lambda: [*_news_remarks(result.news), *_share_tables(result)],
        result.to_frame(),
        result.plot,
        result,
        **keys_of(result, "series", "shocks", "news", "levels", "failed_refits", "band_source"),
    )


def _share_tables(result: "VarianceDecomposition") -> list["Content"]:
    import pandas as pd

    from gsmvar_fast.output.document import table_of

    if result.band_source:
        return [
            *refit_remarks(result.failed_refits, result.band_source),
            *tables_by(result._shown(), "series", 2),
        ]
    header = ["horizon", *result._titles]
    frames = (
        pd.DataFrame(shares, columns=["share"] * len(result.shocks)).reset_index()
        for shares in result.values.swapaxes(0, 1)
    )
    return [
        table_of(frame, name)._replace(header=header)
        for name, frame in zip(result.series, frames, strict=True)
    ]
