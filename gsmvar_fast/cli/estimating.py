"""``gsmvar fit`` and ``gsmvar merge``."""

from functools import partial
from typing import Annotated

import typer

import gsmvar_fast as gf

from .families import Family, FamilyOptions, Lags, family_of
from .naming import ShockNames, check_shock_names, with_shock_names
from .outputs import Outputs, PlotPath
from .parsing import option, refuse_given, shard_of
from .search_flags import RunFlags, SearchFlags, run_option
from .sources import DataSource, Transformations
from .specifying import ConstraintOptions, Gaussian, Student, lags_of

_store = partial(option, panel="Store")
Overwrite = Annotated[bool | None, _store("--overwrite", about="Replace a store of another run.")]


def fit(
    *,
    lags: Lags,
    gaussian: Gaussian = 0,
    student: Student = 0,
    model: Family = "gsmvar",
    family_options: FamilyOptions,
    store: Annotated[
        str | None, _store(about="Keep every round; the same command resumes.", value="FILE")
    ] = None,
    overwrite: Overwrite = None,
    shard: Annotated[
        str | None, _store(about="Run share I of N, from 0, for gsmvar merge.", value="I/N")
    ] = None,
    start_from: Annotated[
        str | None, _store(about="Ascend from the estimate in another store.", value="FILE")
    ] = None,
    settle: Annotated[
        bool | None, run_option("--settle", about="After --start-from, search until settled.")
    ] = None,
    max_seconds: Annotated[
        float | None, run_option(about="Search no longer than this.", value="X")
    ] = None,
    shock_names: ShockNames = None,
    outputs: Outputs,
    plot: PlotPath = None,
    running: RunFlags,
    constraints: ConstraintOptions,
    source: DataSource,
    transformations: Transformations,
    search_flags: SearchFlags,
) -> None:
    """Estimate a model by maximum likelihood, and print its summary."""
    if store is None:
        refuse_given("needs --store FILE.", shard=shard, overwrite=overwrite)
    if settle:
        refuse_given("cannot go with --settle.", rounds=search_flags.rounds)
    share, family = shard_of(shard), family_of(model)
    spec = family(lags_of(lags), gaussian, student, **family_options.for_each([family])[0])
    spec = spec.replace(**constraints.arguments(spec.regimes))
    delivery = outputs.prepare([source.data, constraints.signs, start_from], plot, store=store)
    data = transformations.apply(source.read())
    if shock_names:
        from ..specs.specification import rule_of

        check_shock_names(shock_names, len(rule_of(spec).modelled(list(data.columns))))
    start = None if start_from is None else gf.load(start_from)
    with search_flags.arguments(running) as arguments:
        arguments |= {"max_seconds": max_seconds, **({"rounds": "settle"} if settle else {})}
        estimate = spec.fit(
            data, store=store, overwrite=bool(overwrite), shard=share, start=start, **arguments
        )
    if shock_names:
        estimate = with_shock_names(estimate, shock_names)
        if store is not None:
            estimate.save(store)
    delivery.deliver_model(estimate)


def merge(
    *,
    files: Annotated[list[str], typer.Argument(help="Stores of one run.", metavar="FILES...")],
    out: Annotated[str, _store("--out", "-o", about="The joined store.", value="FILE")],
    overwrite: Overwrite = None,
    outputs: Outputs,
    plot: PlotPath = None,
) -> None:
    """Join the shards of a run in one store, and print the best estimate's summary."""
    # ``out`` may be among the files: that adds to it, and loses nothing.
    delivery = outputs.prepare([], plot, out=out)
    delivery.deliver_model(gf.merge(files, out, overwrite=bool(overwrite)))
