"""``gsmvar fit`` and ``gsmvar merge``."""

import glob
import os
import re
from typing import Annotated

import typer

import gsmvar_fast as gf
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import printable

from ..flags.families import Family, FamilyOptions, Lags, specifications
from ..flags.search import Overwrite, RunFlags, SearchFlags, StoreFlags, run_option, store_option
from ..flags.shocks import ShockNames, check_shock_names, with_shock_names
from ..flags.sources import DataSource, RegimeNames, Transformations
from ..flags.specification import ConstraintOptions, Gaussian, Student, lags_of
from ..flags.transitions import TransitionOptions
from ..outputs import Outputs, PlotPath
from ..parsing import names_by_position, refuse_given
from ..process import show


def fit(
    *,
    lags: Lags,
    gaussian: Gaussian = 0,
    student: Student = 0,
    model: Family = "gsmvar",
    family_options: FamilyOptions,
    transition: TransitionOptions,
    storing: StoreFlags,
    start_from: Annotated[
        str | None, store_option(about="Ascend from the estimate in another store.", value="FILE")
    ] = None,
    settle: Annotated[
        bool | None, run_option("--settle", about="After --start-from, search until settled.")
    ] = None,
    max_seconds: Annotated[
        float | None, run_option(about="Search no longer than this.", value="X")
    ] = None,
    shock_names: ShockNames = None,
    regime_names: RegimeNames = None,
    outputs: Outputs,
    plot: PlotPath = None,
    running: RunFlags,
    constraints: ConstraintOptions,
    source: DataSource,
    transformations: Transformations,
    search_flags: SearchFlags,
) -> None:
    """Estimate a model by maximum likelihood, and print its summary."""
    store, keeping = storing.store, storing.arguments()
    if settle:
        refuse_given("cannot go with --settle.", rounds=search_flags.rounds)
    counts = {"gaussian": gaussian, "student": student}
    spec, *others = specifications(
        [model], lags_of(lags), counts, family_options, transition, transformations
    ).values()
    if others:
        raise InputError(
            "gsmvar fit estimates one model: give one --model, one --transition and one"
            " --switching variable. gsmvar select and gsmvar compare try several."
        )
    spec = spec.replace(**constraints.arguments(spec))
    delivery = outputs.prepare([source.data, constraints.signs, start_from], plot, store=store)
    data = transformations.apply(source.read())
    if shock_names:
        from gsmvar_fast.specs.columns import modelled_by

        check_shock_names(shock_names, len(modelled_by(spec, list(data.columns))))
    if names := names_by_position("--regime-names", regime_names):
        from gsmvar_fast.specs.regime_names import checked_regime_names

        checked_regime_names(names, [str(m) for m in range(spec.regimes)])  # before a long search
    start = None if start_from is None else gf.load(start_from)
    with search_flags.arguments(running) as arguments:
        arguments |= {"max_seconds": max_seconds, **({"rounds": "settle"} if settle else {})}
        estimate = spec.fit(data, start=start, **keeping, **arguments)
    if shock_names or names:
        estimate = with_shock_names(estimate.name_regimes(names or {}), shock_names)
        if store is not None:
            from gsmvar_fast.jobs.store import unless_busy

            with unless_busy():
                estimate.save(store)
    delivery.deliver_model(estimate)


def merge(
    *,
    files: Annotated[list[str], typer.Argument(help="Stores of one run.", metavar="FILES...")],
    out: Annotated[str, store_option("--out", "-o", about="The joined store.", value="FILE")],
    overwrite: Overwrite = None,
    outputs: Outputs,
    plot: PlotPath = None,
) -> None:
    """Join the shards of a fit or another job in one store, and print a fit's summary."""
    from gsmvar_fast.jobs import store

    # ``out`` may be among the files: that adds to it, and loses nothing.
    delivery, paths = outputs.prepare([], plot, out=out), _expanded(files)
    if isinstance(store.read(store.store_path(paths[0])), store.Ledger):
        refuse_given("is for the shards of a fit.", csv=outputs.csv, table=outputs.table, plot=plot)
    if (model := gf.merge(paths, out, overwrite=bool(overwrite))) is not None:
        delivery.deliver_model(model)
    else:
        _deliver_job(outputs.as_json, out)


def _expanded(files: list[str]) -> list[str]:
    """Expand patterns, which Windows' shells pass on. A file of that very name comes first."""
    paths = []
    for text in files:
        pattern = os.path.expanduser(text)
        if os.path.lexists(pattern) or not re.search(r"[*?[]", text):
            paths.append(text)
        # Brackets are more often part of a folder's name than of the pattern.
        elif matches := glob.glob(pattern.replace("[", "[[]")) or glob.glob(pattern):
            paths += sorted(matches)
        else:
            raise InputError(f"No file matches {text}. Check the folder and the pattern.")
    return paths


def _deliver_job(as_json: bool, out: str) -> None:
    from gsmvar_fast.jobs import store

    from ..documents import strict_json

    ledger = store.read(store.store_path(out))
    assert isinstance(ledger, store.Ledger)
    done = sum(len(step.results) for step in ledger.steps.values())
    planned = sum(step.planned for step in ledger.steps.values())
    if as_json:
        show(strict_json({"job": ledger.kind, "done": done, "planned": planned}))
    else:
        show(
            f"{printable(out)} holds {done:,} of the {planned:,} tasks of a {ledger.kind}. For the"
            " result, repeat its command with this file as --store, and without --shard."
        )
