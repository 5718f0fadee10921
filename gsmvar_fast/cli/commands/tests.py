"""``gsmvar stationarity``, ``gsmvar threshold-set`` and ``gsmvar linearity-test``."""

from typing import Annotated

import gsmvar_fast as gf

from ..flags.search import Quiet, RunFlags, SearchFlags, StoreFlags
from ..flags.sources import ModelStore, StoreSource
from ..outputs import Outputs, PlotPath
from ..parsing import given, option
from .bootstrap import Replications, deliver_test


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
    from gsmvar_fast.output.document import Content, Section, table_of

    from ..documents import records

    delivery, model = outputs.prepare([source.store]), source.load()
    radius = model.joint_spectral_radius(tolerance=tolerance, max_products=max_products)
    table = radius.to_frame()
    blocks: list[Content] = [table_of(table, "Joint spectral radius", labels=0), radius.verdict]
    delivery.deliver(
        lambda: [Section(f"Stationarity of {model.spec}", blocks)],
        lambda: {"table": records(table), **vars(radius)},
        lambda: table,
    )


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
    from gsmvar_fast.output.document import Section

    from ..documents import records

    delivery, model = outputs.prepare([source.store], plot), source.load()
    found = model.threshold_set(threshold, level=level, progress=not quiet)
    names = ("parameter", "estimate", "level", "critical_value", "lower", "upper", "intervals")
    delivery.deliver(
        lambda: [Section(f"Threshold of {model.spec}", threshold_blocks(found))],
        lambda: {"table": records(found.to_frame())} | {key: getattr(found, key) for key in names},
        found.to_frame,
        found.plot,
    )


def linearity_test(
    *,
    model: ModelStore,
    replications: Replications = 199,
    storing: StoreFlags,
    outputs: Outputs,
    running: RunFlags,
    search_flags: SearchFlags,
) -> None:
    """Test a linear VAR against a stored model. Every search has four rounds, or --rounds."""
    keeping = storing.arguments()
    delivery, larger = outputs.prepare([model], store=storing.store), gf.load(model)
    with search_flags.arguments(running) as arguments:
        test = gf.linearity_test(larger, replications=replications, **keeping, **given(**arguments))
    deliver_test(delivery, test, storing.title(f"A linear VAR against {larger.spec}"))
