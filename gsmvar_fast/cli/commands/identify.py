"""``gsmvar identify`` and ``gsmvar anderson-rubin``."""

from typing import Annotated

from ..flags.identification import SchemeFlags
from ..flags.search import Overwrite
from ..flags.shocks import cumulated
from ..flags.sources import StoreSource
from ..outputs import Outputs, output_option, tables_by
from ..parsing import option, refuse_given
from ..process import tell


def identify(
    *,
    source: StoreSource,
    scheme: SchemeFlags,
    out: Annotated[
        str | None, output_option(about="A store for the identified model.", value="FILE")
    ] = None,
    overwrite: Overwrite = None,
    outputs: Outputs,
) -> None:
    """Identify shocks by an instrument, by signs, by the long run or by a share of variance."""
    from gsmvar_fast.output.summary import shock_tables
    from gsmvar_fast.record import record_of

    if out is None:
        refuse_given("needs --out FILE.", overwrite=overwrite)
    delivery = outputs.prepare([source.store, scheme.instrument, scheme.signs_file], out=out)
    model = source.load().identify(*scheme.stated())
    if out is not None:
        model.save(out, overwrite=bool(overwrite))
        tell(f"Wrote {out}.")
    description = "; ".join(record_of(model).estimate.identification.description())
    delivery.deliver_table(
        "Shocks",
        lambda: [f"The shocks are {description}.", *shock_tables(model)],
        model.identification().reset_index(),
        shocks=model.shock_names,
        description=description,
    )


def anderson_rubin(
    *,
    source: StoreSource,
    horizon: Annotated[int, option(about="The last one; 0 is the impact.", value="N")] = 30,
    level: Annotated[float, option(about="Of the sets.", value="X")] = 0.95,
    cumulative: Annotated[
        list[str] | None, option(about="Variables to sum over horizons, or all.", value="A,B")
    ] = None,
    outputs: Outputs,
) -> None:
    """Confidence sets for a linear VAR's responses that hold under a weak instrument."""
    delivery, model = outputs.prepare([source.store]), source.load()
    table = model.anderson_rubin(
        horizon=horizon, level=level, cumulative=cumulated(cumulative, model)
    )
    title = f"{100 * level:g}% Anderson-Rubin sets"
    delivery.deliver_table(title, lambda: tables_by(table, "series"), table, level=level)
