"""``gsmvar evaluate``."""

from typing import TYPE_CHECKING, Annotated

import gsmvar_fast as gf
from gsmvar_fast import limits
from gsmvar_fast.errors import InputError

from ..flags.families import Families, FamilyOptions, specifications
from ..flags.scenarios import Horizons, Known, known_columns
from ..flags.search import RunFlags, SearchFlags, StoreFlags
from ..flags.sources import DataSource, Transformations
from ..flags.specification import Gaussian, Student, model_option
from ..flags.transitions import TransitionOptions
from ..outputs import Delivery, Outputs, PlotPath, output_option, tables_by
from ..parsing import option, real_numbers, refuse_given, whole_numbers

if TYPE_CHECKING:
    import pandas as pd

    from gsmvar_fast.forecast.evaluation.scores import Evaluation


def _score(text: str, quantiles: list[float]) -> str | float:
    from gsmvar_fast.forecast.evaluation.scores import SCORES

    named: dict[str, str | float] = {name: name for name in SCORES}
    named |= {f"{level:g}": level for level in quantiles}
    if (key := text.replace("-", "_")) not in named:
        raise InputError(f"--score is one of {', '.join(named)}, not {text!r}.")
    return named[key]


def _outside_files(texts: list[str]) -> dict[str, str]:
    pairs = [text.partition("=")[::2] for text in texts]
    if not all(map(all, pairs)) or len(dict(pairs)) < len(pairs):
        raise InputError("--outside takes LABEL=FILE, with each label once.")
    return dict(pairs)


def _forecasts_in(path: str) -> "pd.DataFrame":
    import pandas as pd

    texts = dict.fromkeys(["model", "origin", "variable"], str)
    try:
        with open(path, encoding="utf-8-sig") as file:  # pandas would take a name for an address
            return pd.read_csv(file, converters=texts, index_col=False)
    except (OSError, ValueError) as error:
        raise InputError(f"--outside cannot read {path} as a CSV file: {error}") from error


def evaluate(
    *,
    lags: Annotated[int, model_option(about="The lag order.", value="P")],
    gaussian: Gaussian = 0,
    student: Student = 0,
    model: Families = None,
    family_options: FamilyOptions,
    transition: TransitionOptions,
    holdout: Annotated[
        int | None, option(about="Origins; default a fifth of the rows.", value="N")
    ] = None,
    horizons: Horizons = "1",
    window: Annotated[
        int | None, option(about="Estimate on a rolling window of rows.", value="N")
    ] = None,
    refit_every: Annotated[int, option(about="Origins between estimates.", value="N")] = 1,
    search_every: Annotated[int, option(about="Estimates between fresh searches.", value="N")] = 50,
    quantiles: Annotated[
        str, option(about="Their levels, to score.", value="LIST")
    ] = "0.05,0.5,0.95",
    levels: Annotated[str, option(about="Of intervals, for coverage.", value="LIST")] = "0.8,0.95",
    score: Annotated[
        str, option(about="To test and plot: crps, squared_error, a quantile, ..", value="NAME")
    ] = "log_score",
    known: Known = None,
    outside: Annotated[
        list[str] | None,
        option(about="A CSV file of origin, horizon, variable, mean, ..", value="LABEL=FILE"),
    ] = None,
    posterior: Annotated[
        int | None, option(about="Draws, to score the posterior predictive.", value="N")
    ] = None,
    paths: Annotated[int, option(about="Simulated from each origin.", value="N")] = 10_000,
    outputs: Outputs,
    plot: PlotPath = None,
    figure: Annotated[str | None, output_option(about="What to plot.", value="gains|pit")] = None,
    running: RunFlags,
    storing: StoreFlags,
    source: DataSource,
    transformations: Transformations,
    search_flags: SearchFlags,
) -> None:
    """Score forecasts from every origin and horizon of a holdout, against a linear VAR."""
    from gsmvar_fast.options import checked_levels

    if plot is None:
        refuse_given("needs --plot FILE.", figure=figure)
    shows_pits = limits.one_of("--figure", figure or "gains", ("gains", "pit")) == "pit"
    kept = real_numbers("--quantiles", quantiles)
    coverage = checked_levels(real_numbers("--levels", levels))
    judged, ahead = _score(score, kept), whole_numbers("--horizons", horizons)
    counts = {"gaussian": gaussian, "student": student}
    specs = specifications(model, lags, counts, family_options, transition, transformations)
    files = _outside_files(outside or [])
    delivery = outputs.prepare([source.data, *files.values()], plot, store=storing.store)
    data = transformations.apply(source.read())
    with search_flags.arguments(running) as arguments:
        result = gf.evaluate(
            specs,
            data,
            holdout=holdout,
            horizons=ahead,
            window=window,
            refit_every=refit_every,
            search_every=search_every,
            quantiles=kept,
            known=known_columns(known),
            outside={label: _forecasts_in(path) for label, path in files.items()},
            posterior=posterior,
            paths=paths,
            **arguments,
            **storing.arguments(),
        )
    _deliver(delivery, result, list(coverage), judged, shows_pits)


def _deliver(
    delivery: Delivery,
    result: "Evaluation",
    levels: list[float],
    score: str | float,
    shows_pits: bool,
) -> None:
    """Print mean scores and tests per variable. The files have every forecast."""
    from gsmvar_fast.output.document import Section

    table, means = result.to_frame(True), result.summary(levels)
    tests = result.diebold_mariano(score)
    name = score.replace("_", " ") if isinstance(score, str) else f"{100 * score:g}% quantile score"
    span = f"{len(result.origins)} origins, from {result.origins[0]} to {result.origins[-1]}."
    legend = "A positive gain favours the model over the linear VAR. The p-values are two-sided."
    delivery.deliver(
        lambda: [
            Section("Mean scores", [span, *tables_by(means, "variable", labels=2)]),
            Section(
                f"Diebold-Mariano tests of the {name}",
                [legend, *tables_by(tests, "variable", labels=2)],
            ),
        ],
        lambda: {
            "table": table,
            "summary": means,
            "tests": tests,
            "score": score,
            "quantile_scores": result.quantile_scores(True),
            "inadmissible_windows": result.inadmissible_windows.to_dict(),
        },
        lambda: table,
        result.plot_pit if shows_pits else lambda: result.plot(score),
    )
