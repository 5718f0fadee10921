"""``gsmvar cointegration``."""

from typing import Annotated

import gsmvar_fast as gf

from ..flags.cointegration import Constant
from ..flags.sources import DataSource, Transformations
from ..flags.specification import model_option
from ..outputs import Outputs
from ..parsing import given, option


def cointegration(
    *,
    lags: Annotated[int, model_option(about="Of the levels.", value="P")],
    constant: Constant = None,
    trend: Annotated[bool, model_option("--trend", about="Add a linear trend.")] = False,
    seasonal: Annotated[bool, model_option("--seasonal", about="Add seasonal dummies.")] = False,
    level: Annotated[float, option(about="Of the tests that choose the rank.", value="X")] = 0.05,
    rank: Annotated[int | None, option(about="Give the vectors at this rank.", value="N")] = None,
    outputs: Outputs,
    source: DataSource,
    transformations: Transformations,
) -> None:
    """Johansen's trace tests for the number of relations, and his estimate of them."""
    from gsmvar_fast.output.document import table_of

    delivery, data = outputs.prepare([source.data]), transformations.apply(source.read())
    terms = given(constant=constant, rank=rank) | transformations.model_arguments(())
    test = gf.cointegration(data, lags, trend=trend, seasonal=seasonal, level=level, **terms)
    table, vectors = test.to_frame(), test.beta.rename_axis("variable").reset_index()
    blocks = [table_of(table, labels=1), f"The rank is {test.rank}."]
    delivery.deliver_table(
        "Trace tests of a rank of at most this",
        lambda: blocks + [table_of(vectors, labels=1)] * bool(test.rank),
        table,
        rank=test.rank,
        beta=test.beta.to_dict(),
    )
