"""Models, simulations, forecasts and responses as text and as JSON."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from gsmvar_fast.forecast.forecasts import Forecast
from gsmvar_fast.forecast.simulation.paths import Simulation
from gsmvar_fast.messages import news_remark
from gsmvar_fast.model import Model
from gsmvar_fast.output.document import Content, Section, table_of
from gsmvar_fast.output.summary import summary_sections
from gsmvar_fast.output.tidy import own_label, tidy, write_csv
from gsmvar_fast.output.uncertainty import Uncertainty
from gsmvar_fast.record import record_of
from gsmvar_fast.structural.responses.results import ImpulseResponses, VarianceDecomposition

from .documents import model_document, parameter_table, records
from .outputs import Delivery
from .process import tell

# Of a simulation that also goes to a file, this many rows are printed.
_BESIDE_A_FILE = 200


def tables_by(
    table: pd.DataFrame, column: str, labels: int = 1, alike: bool = False
) -> list[Content]:
    """A table for each value of a column, so that each has its own units."""
    groups = table.groupby(column, sort=False)
    return [
        table_of(rows.drop(columns=column), str(name), labels, alike=alike) for name, rows in groups
    ]


def refit_remarks(failed: int | None) -> list[Content]:
    """What to say of a bootstrap, if there was one."""
    if failed is None:
        return []
    return [f"Parameter uncertainty is included; {failed} of the refits failed and were left out."]


def _news_remarks(news: bool | None) -> list[Content]:
    other = "" if news else "; --news makes it so"
    return [] if news is None else [f"{news_remark(news).capitalize()}{other}."]


def deliver_model(delivery: Delivery, model: Model, method: str | None, probabilities: str) -> None:
    """The summary, the table of parameters, and the figure of series and regimes."""
    uncertainty = Uncertainty(record_of(model), method)
    delivery.deliver(
        partial(summary_sections, model, uncertainty),
        partial(model_document, model, uncertainty),
        partial(parameter_table, model, uncertainty),
        partial(model.plot, probabilities),
    )


def deliver_simulation(delivery: Delivery, result: Simulation) -> None:
    """A row per path and step; in JSON, the arrays."""

    def sections() -> list[Section]:
        table = result.to_frame()
        shown = table.head(_BESIDE_A_FILE) if delivery.csv else table
        rest = [f"All {len(table):,} rows are in {delivery.csv}."] * (len(shown) < len(table))
        return [Section("Simulation", [table_of(shown, labels=2), *rest])]

    document = {
        "variables": result.series[: result.values.shape[2]],
        **{name: getattr(result, name) for name in ("values", "regimes", "mixing_weights")},
    }
    delivery.deliver(sections, lambda: document, result.to_frame, result.plot)


def deliver_forecast(delivery: Delivery, result: Forecast, side: str) -> None:
    """A table per series."""
    table, remarks = result.to_frame(side), refit_remarks(result.failed_refits)
    if result.given is not None:
        remarks.append(f"The scenario rests on {result.effective_paths:,.0f} effective paths.")
    document = {
        "effective_paths": result.effective_paths,
        "exact_mean": result.exact_mean.to_dict(),
        "levels": result.levels,
        "side": side,
        "failed_refits": result.failed_refits,
    }
    delivery.deliver(
        lambda: [Section("Forecast", [*remarks, *tables_by(table, "series")])],
        lambda: {"table": records(table), **document},
        lambda: table,
        result.plot,
    )


def write_draws(path: Path, result: Forecast) -> None:
    """A row per path and period, and a column per variable."""
    names = list(result.mean)
    labels = {
        own_label("path", names): range(len(result.draws)),
        own_label("period", names): result.mean.index,
    }
    write_csv(tidy(labels, dict(zip(names, np.moveaxis(result.draws, -1, 0), strict=True))), path)
    tell(f"Wrote {path}.")


def deliver_responses(delivery: Delivery, result: ImpulseResponses, units: dict[str, str]) -> None:
    """A section per case, with a table per series."""
    document: dict[str, Any] = {
        "cases": [case._asdict() for case in result.cases],
        "series": result.series,
        "levels": result.levels,
        "bands": result.band_sources,
        "news": result.news,
        "failed_refits": result.failed_refits,
    }
    delivery.deliver(
        lambda: [_case_section(result[at]) for at in range(len(result))],
        lambda: {"table": records(result.to_frame()), **document},
        result.to_frame,
        partial(result.plot, units=units),
    )


def _case_section(result: ImpulseResponses) -> Section:
    (case,), table = result.cases, result.to_frame()
    over = next(reversed(result.band_sources), None)
    bands = {name: name.split("_", 1)[1] for name in table if name.startswith(f"{over}_")}
    shown = table[["series", "horizon", "mean", "std_error", *bands]].rename(columns=bands)
    legend = "std_error is the Monte Carlo error of the mean."
    legend += f" The bands are over {over}." if over else ""
    response = result._responses[0]
    shock = response.title if response.compares_sizes else f"{response.title} of size {case.size:g}"
    shock += " times the data's" * response.is_multiple
    subject = "Difference in responses" if response.is_difference else "Responses"
    start = case.regime if case.regime.startswith("after") else f"regime {case.regime}"
    return Section(
        f"{subject} to {shock}, {start}",
        [
            legend,
            *_news_remarks(result.news),
            *refit_remarks(result.failed_refits),
            *tables_by(shown, "series"),
        ],
    )


def deliver_decomposition(delivery: Delivery, result: VarianceDecomposition) -> None:
    """A table per series, of horizons by shocks."""
    delivery.deliver(
        lambda: [
            Section(
                "Shares of the forecast error variance",
                [*_news_remarks(result.news), *_share_tables(result)],
            )
        ],
        lambda: {
            "table": records(result.to_frame()),
            "series": result.series,
            "shocks": result.shocks,
            "news": result.news,
            "levels": result.levels,
            "failed_refits": result.failed_refits,
        },
        result.to_frame,
        result.plot,
    )


def _share_tables(result: VarianceDecomposition) -> list[Content]:
    if result.failed_refits is not None:
        return [*refit_remarks(result.failed_refits), *tables_by(result.to_frame(), "series", 2)]
    header = ["horizon", *result.shocks]
    frames = (
        pd.DataFrame(shares, columns=["share"] * len(result.shocks)).reset_index()
        for shares in result.values.swapaxes(0, 1)
    )
    return [
        table_of(frame, name)._replace(header=header)
        for name, frame in zip(result.series, frames, strict=True)
    ]
