"""``gsmvar summary``, ``gsmvar diagnose`` and ``gsmvar report``."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from gsmvar_fast import limits

from ..flags.search import Quiet, Seed
from ..flags.sources import StoreSource
from ..outputs import Outputs, PlotPath, check_distinct, output_option
from ..parsing import option, refuse_given, whole_numbers
from ..process import show

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gsmvar_fast.model import Model

_FIGURES: dict[str, Callable[["Model", int], "Figure"]] = {
    "residuals": lambda model, seed: model.plot_residuals(),
    "qq": lambda model, seed: model.plot_qq(),
    "correlations": lambda model, seed: model.plot_correlations(),
    "squares": lambda model, seed: model.plot_correlations(squared=True),
    "densities": lambda model, seed: model.plot_densities(seed=seed),
    "moments": lambda model, seed: model.plot_conditional_moments(),
    "transitions": lambda model, seed: model.plot_transitions(),
    "profiles": lambda model, seed: model.plot_profiles(),
    "rounds": lambda model, seed: model.plot_rounds(),
}


def summary(
    *,
    source: StoreSource,
    std_errors: Annotated[
        str, option(about="How they are computed.", value="hessian|opg|sandwich|none")
    ] = "hessian",
    outputs: Outputs,
    plot: PlotPath = None,
    probabilities: Annotated[
        str | None, output_option(about="Those in the plot.", value="predicted|filtered|smoothed")
    ] = None,
) -> None:
    """Print the summary of a stored run, finished or not."""
    from gsmvar_fast.inference.covariance import METHODS

    from .. import views

    if plot is None:
        refuse_given("needs --plot FILE.", probabilities=probabilities)
    method = limits.one_of("--std-errors", std_errors, (*METHODS, "none"))
    kinds = ("predicted", "filtered", "smoothed")
    kind = limits.one_of("--probabilities", probabilities or kinds[0], kinds)
    delivery, model = outputs.prepare([source.store], plot), source.load()
    views.deliver_model(delivery, model, None if method == "none" else method, kind)


def diagnose(
    *,
    source: StoreSource,
    lags: Annotated[
        str | None, option(about="Lags to test up to; default 1,3,6,12.", value="LIST")
    ] = None,
    portmanteau_lags: Annotated[
        str | None, option(about="Above the model's; default 12, or twice those.", value="LIST")
    ] = None,
    published: Annotated[
        bool, option(about="The tests of gmvarkit and sstvars, which miss their level.")
    ] = False,
    replications: Annotated[
        int | None, option(about="Refits for the normality test; default 199.", value="N")
    ] = None,
    simulated_rows: Annotated[
        int | None, option(about="The published tests, with a simulated covariance.", value="N")
    ] = None,
    seed: Seed = 0,
    outputs: Outputs,
    plot: PlotPath = None,
    figure: Annotated[
        str | None, output_option(about=f"What to plot: {', '.join(_FIGURES)}.", value="KIND")
    ] = None,
) -> None:
    """Test the residuals, the maximum and the identification."""
    from gsmvar_fast.output import diagnosis
    from gsmvar_fast.output.document import Content, Section

    from ..documents import records

    if plot is None:
        refuse_given("needs --plot FILE.", figure=figure)
    draw = _FIGURES[limits.one_of("--figure", figure or "residuals", tuple(_FIGURES))]
    delivery, model = outputs.prepare([source.store], plot), source.load()
    orders = diagnosis.usual_lags(model) if lags is None else whole_numbers("--lags", lags)
    tests = model.quantile_residual_tests(
        orders,
        published=published,
        replications=replications,
        simulated_rows=simulated_rows,
        seed=seed,
    )
    check = model.check_maximum()
    portmanteau = (
        diagnosis.usual_portmanteau_tests(model, published)
        if portmanteau_lags is None
        else model.portmanteau_tests(
            whole_numbers("--portmanteau-lags", portmanteau_lags), published=published
        )
    )
    blocks: list[Content] = [*diagnosis.residual_test_blocks(tests, portmanteau), check.verdict]
    document = {
        "table": records(tests),
        "portmanteau": None if portmanteau is None else records(portmanteau),
        "is_maximum": check.is_maximum,
        "verdict": check.verdict,
        "identification": None,
    }
    if diagnosis.has_identification(model):
        identification = model.identification()
        blocks += diagnosis.identification_blocks(identification)
        document["identification"] = records(identification.reset_index())
    delivery.deliver(
        lambda: [Section(f"Diagnostics of {model.spec}", blocks)],
        lambda: document,
        lambda: tests,
        lambda: draw(model, seed),
    )


def report(
    *,
    source: StoreSource,
    out: Annotated[
        str | None, option("--out", "-o", about="By default STORE with .html.", value="FILE")
    ] = None,
    steps: Annotated[int, option(about="Periods to forecast.", value="N")] = 12,
    horizon: Annotated[int, option(about="Of the impulse responses.", value="N")] = 30,
    as_json: Annotated[bool, option("--json", about="Print the page's path as JSON.")] = False,
    seed: Seed = 0,
    quiet: Quiet = False,
) -> None:
    """Write one self-contained HTML page on a stored run, and print its path."""
    from gsmvar_fast.messages import printable

    from ..documents import strict_json

    model = source.load()
    out = str(Path(source.store).with_suffix(".html")) if out is None else out
    check_distinct({"out": out}, [source.store])
    path = model.report(out, steps=steps, horizon=horizon, seed=seed, progress=not quiet)
    show(strict_json({"path": str(path)}) if as_json else printable(path))
