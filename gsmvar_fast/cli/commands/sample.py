"""``gsmvar sample``."""

from typing import TYPE_CHECKING, Annotated, Any

from gsmvar_fast import limits

from ..flags.search import RunFlags, Scheduler, StoreFlags, cluster
from ..flags.sources import ModelStore, RegimeNames, StoreSource
from ..outputs import Delivery, Outputs, PlotPath, keys_of, output_option
from ..parsing import option, refuse_given

if TYPE_CHECKING:
    from gsmvar_fast.inference.draws.posterior.results import Posterior


def sample(
    *,
    model: ModelStore,
    rank: Annotated[int | None, option(about="Take another maximum.", value="N")] = None,
    regime_names: RegimeNames = None,
    draws: Annotated[
        int | None, option(about="Per chain; by default until they converge.", value="N")
    ] = None,
    chains: Annotated[int, option(about="Of all shards.", value="N")] = 4,
    level: Annotated[float, option(about="Of the intervals.", value="X")] = 0.9,
    storing: StoreFlags,
    outputs: Outputs,
    plot: PlotPath = None,
    figure: Annotated[
        str | None, output_option(about="What to plot.", value="trace|regimes")
    ] = None,
    running: RunFlags,
    scheduler: Scheduler = None,
) -> None:
    """Draw from the posterior of a model with a prior, and give its marginal likelihood."""
    from gsmvar_fast.options import checked_levels

    if plot is None:
        refuse_given("needs --plot FILE.", figure=figure)
    if figure != "regimes":
        refuse_given("needs --figure regimes.", regime_names=regime_names)
    shows_regimes = limits.one_of("--figure", figure or "trace", ("trace", "regimes")) == "regimes"
    checked_levels(level)
    keeping, delivery = storing.arguments(), outputs.prepare([model], plot, store=storing.store)
    estimate = StoreSource(model, rank, None, regime_names).load()
    with cluster(scheduler) as executor:
        posterior = estimate.sample(
            draws, chains=chains, executor=executor, **keeping, **running.arguments()
        )
    _deliver(delivery, posterior, level, storing.title("Posterior"), shows_regimes)


def _deliver(
    delivery: Delivery, posterior: "Posterior", level: float, title: str, shows_regimes: bool
) -> None:
    from gsmvar_fast.output.diagnosis import posterior_facts
    from gsmvar_fast.output.document import table_of

    table, facts = posterior.summary(level).reset_index(), posterior_facts(posterior)
    keys: dict[str, Any] = keys_of(
        posterior,
        *("chains", "draws", "converged", "divergences", "unstable_trajectories", "notes"),
        *("log_marginal_likelihood", "log_marginal_likelihood_error"),
    )
    delivery.deliver_table(
        title,
        lambda: [table_of(table), facts],
        table,
        (lambda: posterior.regime_probabilities().plot())
        if shows_regimes
        else posterior.plot_trace,
        level=level,
        **keys,
    )
