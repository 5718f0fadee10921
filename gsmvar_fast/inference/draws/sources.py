"""From a user's ``bootstrap=`` or ``posterior=`` to draws of the parameters."""

from functools import partial
from typing import TypeAlias

from gsmvar_fast import limits
from gsmvar_fast.jobs.long_jobs import Running
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import Seed
from gsmvar_fast.record import ModelRecord

from .bootstrap import refits
from .bootstrap.refits import Bootstrap
from .parameters import DeferredDraws, Draws
from .posterior.results import Posterior, posterior_of
from .posterior.sampling import CHAINS, sample_chains, source_of

Refits: TypeAlias = int | Bootstrap | None
PosteriorDraws: TypeAlias = int | Posterior | None


def deferred_draws(
    record: ModelRecord, bootstrap: Refits, posterior: PosteriorDraws, seed: Seed, running: Running
) -> DeferredDraws:
    """Check the user's choice now and draw later, so that a mistake costs no time."""
    if bootstrap is not None and posterior is not None:
        raise input_error("Give `bootstrap=` or `posterior=`, not both.")
    if isinstance(bootstrap, Bootstrap):
        return DeferredDraws(len(bootstrap.params), bootstrap._draws(record.estimate))
    if isinstance(posterior, Posterior):
        return DeferredDraws(len(posterior.params), posterior._draws(record.estimate))
    if bootstrap is not None:
        count = limits.whole_number("bootstrap", bootstrap, 2, limits.REPLICATIONS)
        return DeferredDraws(count, partial(_fresh_refits, record, count, seed, running))
    if posterior is None:
        return DeferredDraws()
    source_of(record)  # refuses a model that cannot be sampled
    count = limits.whole_number("posterior", posterior, 2, limits.REPLICATIONS)
    return DeferredDraws(
        count, lambda: sampled(record, count, seed, running)._draws(record.estimate)
    )


def _fresh_refits(record: ModelRecord, count: int, seed: Seed, running: Running) -> Draws:
    made = refits.bootstrap(record.estimate, record.admissibility, count, seed, False, running)
    return made._draws(record.estimate)


def sampled(record: ModelRecord, count: int, seed: Seed, running: Running) -> Posterior:
    """So many draws in all, from chains that have gone on until they converged."""
    chains = sample_chains(source_of(record), None, CHAINS, seed, running, -(-count // CHAINS))
    return posterior_of(chains).thinned(count)
