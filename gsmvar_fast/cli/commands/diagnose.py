"""``gsmvar diagnose``, ``gsmvar stationarity`` and ``gsmvar threshold-set``."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import gsmvar_fast as gf
from gsmvar_fast import limits

from ..flags.search import Quiet, Seed
from ..flags.sources import StoreSource
from ..outputs import Outputs, PlotPath, keys_of, output_option
from ..parsing import option, refuse_given, whole_numbers

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gsmvar_fast.output.document import Content

_FIGURES: dict[str, Callable[["gf.Model", int], "Figure"]] = {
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
    from gsmvar_fast.output.document import table_of
    from gsmvar_fast.record import record_of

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
    document: dict[str, Any] = {
        "portmanteau": portmanteau,
        "is_maximum": check.is_maximum,
        "verdict": check.verdict,
        "identification": None,
    }
    kind = record_of(model).estimate.identification
    if kind.is_statistical or kind.own_names:
        identification = model.identification()
        blocks += (
            diagnosis.identification_blocks(identification)
            if kind.is_statistical
            else [table_of(identification.reset_index(), "Identification")]
        )
        document["identification"] = identification.reset_index()
    title = f"Diagnostics of {model.spec}"
    delivery.deliver_table(title, lambda: blocks, tests, lambda: draw(model, seed), **document)


def stationarity(
    *,
    source: StoreSource,
    tolerance: Annotated[float, option(about="The gap between the bounds.", value="X")] = 0.01,
    max_products: Annotated[
        int | None, option(about="Of matrices, to try; default seconds' worth.", value="N")
    ] = None,
    outputs: Outputs,
) -> None:
    """Bound the regimes' joint spectral radius, and say whether the process is stationary."""
    from gsmvar_fast.output.document import table_of

    delivery, model = outputs.prepare([source.store]), source.load()
    radius = model.joint_spectral_radius(tolerance=tolerance, max_products=max_products)
    table = radius.to_frame()
    blocks: list[Content] = [table_of(table, "Joint spectral radius", labels=0), radius.verdict]
    delivery.deliver_table(f"Stationarity of {model.spec}", lambda: blocks, table, **vars(radius))


def threshold_set(
    *,
    source: StoreSource,
    threshold: Annotated[int, option(about="Which one, from 0.", value="N")] = 0,
    level: Annotated[float, option(about="The coverage.", value="X")] = 0.95,
    outputs: Outputs,
    plot: PlotPath = None,
    quiet: Quiet = False,
) -> None:
    """A confidence set for a threshold of an STVAR, from its profile likelihood."""
    from gsmvar_fast.output.diagnosis import threshold_blocks

    delivery, model = outputs.prepare([source.store], plot), source.load()
    found = model.threshold_set(threshold, level=level, progress=not quiet)
    names = ("parameter", "estimate", "level", "critical_value", "lower", "upper", "intervals")
    blocks, keys = partial(threshold_blocks, found), keys_of(found, *names)
    delivery.deliver_table(
        f"Threshold of {model.spec}", blocks, found.to_frame(), found.plot, **keys
    )
