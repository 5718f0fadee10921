"""``gsmvar summary`` and ``gsmvar report``."""

from pathlib import Path
from typing import Annotated

from gsmvar_fast import limits
from gsmvar_fast.messages import printable

from ..flags.search import Quiet, Seed
from ..flags.sources import StoreSource
from ..outputs import Outputs, PlotPath, check_distinct, output_option
from ..parsing import option, refuse_given
from ..process import show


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

    if plot is None:
        refuse_given("needs --plot FILE.", probabilities=probabilities)
    method = limits.one_of("--std-errors", std_errors, (*METHODS, "none"))
    kinds = ("predicted", "filtered", "smoothed")
    kind = limits.one_of("--probabilities", probabilities or kinds[0], kinds)
    delivery, model = outputs.prepare([source.store], plot), source.load()
    delivery.deliver_model(model, None if method == "none" else method, kind)


def report(
    *,
    source: StoreSource,
    out: Annotated[
        str | None, option("--out", "-o", about="By default STORE with .html.", value="FILE")
    ] = None,
    steps: Annotated[int, option(about="Periods to forecast.", value="N")] = 12,
    horizon: Annotated[int, option(about="Of the impulse responses.", value="N")] = 30,
    posterior: Annotated[int | None, option(about="Draws, for a section on it.", value="N")] = None,
    as_json: Annotated[bool, option("--json", about="Print the page's path as JSON.")] = False,
    seed: Seed = 0,
    quiet: Quiet = False,
) -> None:
    """Write one self-contained HTML page on a stored run, and print its path."""
    from ..documents import strict_json

    model = source.load()
    out = str(Path(source.store).with_suffix(".html")) if out is None else out
    check_distinct({"out": out}, [source.store])
    path = model.report(
        out, steps=steps, horizon=horizon, seed=seed, posterior=posterior, progress=not quiet
    )
    show(strict_json({"path": str(path)}) if as_json else printable(path))
