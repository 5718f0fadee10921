"""``gsmvar fit-json`` and ``gsmvar store-json``, which other front ends call."""

import contextlib
import os
import tempfile
import time
import warnings
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gsmvar_fast import limits
from gsmvar_fast.errors import EstimationWarning, InputError

from ..flags.search import Overwrite, RunFlags, SearchFlags, run_option, store_option
from ..outputs import check_distinct
from ..parsing import option, refuse_given
from ..process import show

if TYPE_CHECKING:
    from gsmvar_fast.model import Model

    from ..model_file import ModelFile

_File = Annotated[
    str, typer.Argument(help="JSON with a specification and its data.", metavar="MODEL")
]
_MOST_OPTIMA = 100
_LAST_SECONDS = 1e-3  # a time limit must be positive


def fit_json(
    *,
    file: _File,
    settle: Annotated[
        bool, run_option("--settle", about="After --rounds or the starts, search until settled.")
    ] = False,
    max_seconds: Annotated[
        float | None, run_option(about="Search no longer than this.", value="X")
    ] = None,
    std_errors: Annotated[
        str, option(about="How they are computed.", value="hessian|opg|sandwich|none")
    ] = "hessian",
    store: Annotated[
        str | None, store_option(about="Keep the work; the same command resumes.", value="FILE")
    ] = None,
    overwrite: Overwrite = None,
    running: RunFlags,
    search_flags: SearchFlags,
) -> None:
    """Estimate the model of a JSON file, and print JSON with its maxima."""
    from gsmvar_fast.inference.covariance import METHODS

    from ..model_file import read_model_file

    method = limits.one_of("--std-errors", std_errors, (*METHODS, "none"))
    if store is None:
        refuse_given("needs --store FILE.", overwrite=overwrite)
    check_distinct({"store": store}, [file])
    given = read_model_file(file)
    if given.data is None or given.params is not None:
        raise InputError('A fit needs "rows", and takes starting values as "starts", not "params".')
    with search_flags.arguments(running) as arguments:
        arguments |= {"store": store, "overwrite": bool(overwrite), "max_seconds": max_seconds}
        arguments["start"] = None if given.starts is None else list(given.starts)
        model = _settled(given, arguments) if settle else given.spec.fit(given.data, **arguments)
    _show(model, None if method == "none" else method, optima=_optima(model))


def _settled(given: "ModelFile", arguments: dict[str, Any]) -> "Model":
    """Search until settled, after any independent rounds, which a store hands on."""
    with contextlib.ExitStack() as stack:
        if arguments["rounds"] is not None:
            if arguments["store"] is None:
                folder = stack.enter_context(tempfile.TemporaryDirectory())
                arguments["store"] = os.path.join(folder, "rounds.h5")
            began = time.monotonic()
            with warnings.catch_warnings(action="ignore", category=EstimationWarning):
                given.spec.fit(given.data, **arguments)
            if (limit := arguments["max_seconds"]) is not None:
                arguments["max_seconds"] = max(limit - (time.monotonic() - began), _LAST_SECONDS)
        arguments["rounds"] = "settle"
        return given.spec.fit(given.data, **arguments)


def _optima(model: "Model") -> list[dict[str, Any]]:
    from gsmvar_fast.record import record_of

    run = record_of(model).search
    rounds = run.rounds
    return [
        {
            "objective": rounds.loglik[row],
            "converged": rounds.converged[row],
            "params": rounds.params[row],
        }
        for row in run.maxima().rows[:_MOST_OPTIMA]
    ]


def store_json(
    *,
    file: _File,
    out: Annotated[str, store_option("--out", "-o", about="The store to write.", value="FILE")],
    overwrite: Overwrite = None,
) -> None:
    """Write a store from the parameters in a JSON file, and print its JSON summary."""
    from ..model_file import read_model_file

    check_distinct({"out": out}, [file])
    given = read_model_file(file)
    if given.params is None or given.starts is not None:
        raise InputError('A store needs "params", and takes no "starts".')
    dim = len(given.columns) if given.data is None else None
    model = given.spec.fix(given.params, given.data, dim=dim)
    model.save(out, overwrite=bool(overwrite))
    _show(model, None)


def _show(model: "Model", method: str | None, **keys: Any) -> None:
    from gsmvar_fast.output.uncertainty import Uncertainty
    from gsmvar_fast.record import record_of

    from ..documents import model_document, strict_json
    from ..wording import in_flags

    document = model_document(model, Uncertainty(record_of(model), method))
    # Worded as the warnings are, so that a front end can tell which it has shown.
    show(strict_json({**document, "notes": list(map(in_flags, document["notes"])), **keys}))
