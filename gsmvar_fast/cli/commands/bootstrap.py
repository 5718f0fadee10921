"""``gsmvar bootstrap``, ``gsmvar bootstrap-lr-test`` and ``gsmvar linearity-test``."""

from typing import TYPE_CHECKING, Annotated, Any

import typer

import gsmvar_fast as gf

from ..flags.search import RunFlags, Scheduler, SearchFlags, StoreFlags, cluster
from ..flags.sources import ModelStore, StoreSource
from ..outputs import Delivery, Outputs
from ..parsing import given, option, real_numbers

if TYPE_CHECKING:
    from gsmvar_fast.inference.draws.bootstrap.refits import Bootstrap
    from gsmvar_fast.inference.selection.regime_test import BootstrapTest

Replications = Annotated[int, option(about="Simulated samples, of all shards.", value="N")]


def bootstrap(
    *,
    model: ModelStore,
    rank: Annotated[int | None, option(about="Take another maximum.", value="N")] = None,
    replications: Replications = 200,
    wild: Annotated[bool, option("--wild", about="Use the wild bootstrap.")] = False,
    levels: Annotated[str, option(about="Of the intervals.", value="LIST")] = "0.95",
    storing: StoreFlags,
    outputs: Outputs,
    running: RunFlags,
    scheduler: Scheduler = None,
) -> None:
    """Re-estimate on simulated samples, for standard errors and intervals."""
    from gsmvar_fast.options import checked_levels

    coverages, keeping = checked_levels(real_numbers("--levels", levels)), storing.arguments()
    delivery = outputs.prepare([model], store=storing.store)
    estimate = StoreSource(model, rank).load()
    with cluster(scheduler) as executor:
        refits = estimate.bootstrap(
            replications, wild=wild, executor=executor, **keeping, **running.arguments()
        )
    _deliver_refits(delivery, refits, coverages, storing.title("Bootstrap"))


def _deliver_refits(
    delivery: Delivery, refits: "Bootstrap", levels: tuple[float, ...], title: str
) -> None:
    from gsmvar_fast.output.document import Facts, table_of

    table = refits.estimate.to_frame("estimate").assign(std_error=refits.std_errors)
    for level in levels:
        table = table.join(refits.interval(level).add_suffix(f"_{100 * level:g}"))
    table = table.rename_axis("parameter").reset_index()
    counts: dict[str, Any] = {
        "refits": len(refits.params),
        "failed": len(refits.failures),
        "inadmissible": len(refits.inadmissible),
        "observed_lags": len(refits.observed_lags),
    }
    facts = Facts({name.replace("_", " ").capitalize(): f"{n:,}" for name, n in counts.items()})
    delivery.deliver_table(title, lambda: [facts, table_of(table)], table, levels=levels, **counts)


def bootstrap_lr_test(
    *,
    alternative: Annotated[str, typer.Argument(help="The larger model's store.", metavar="LARGER")],
    null: Annotated[str, typer.Argument(help="The smaller model's store.", metavar="SMALLER")],
    replications: Replications = 199,
    storing: StoreFlags,
    outputs: Outputs,
    running: RunFlags,
    search_flags: SearchFlags,
) -> None:
    """Test fewer regimes against more. Every search has four rounds, or --rounds."""
    keeping = storing.arguments()
    delivery = outputs.prepare([alternative, null], store=storing.store)
    larger, smaller = gf.load(alternative), gf.load(null)
    with search_flags.arguments(running) as arguments:
        test = gf.bootstrap_lr_test(
            larger, smaller, replications=replications, **keeping, **given(**arguments)
        )
    _deliver_test(delivery, test, storing.title(f"{smaller.spec} against {larger.spec}"))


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
    _deliver_test(delivery, test, storing.title(f"A linear VAR against {larger.spec}"))


def _deliver_test(delivery: Delivery, test: "BootstrapTest", title: str) -> None:
    """Print the test as one row. JSON has the simulated statistics too."""
    from gsmvar_fast.output.document import table_of

    table = test.to_frame()
    delivery.deliver_table(title, lambda: [table_of(table)], table, simulated=test.simulated)
