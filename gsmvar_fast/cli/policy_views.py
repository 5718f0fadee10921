"""Decompositions, counterfactuals, risks and evaluations as text and as JSON."""

import warnings
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import pandas as pd

from gsmvar_fast.errors import GsmvarWarning
from gsmvar_fast.forecast.evaluation.scores import Evaluation
from gsmvar_fast.forecast.predictive.statistic import PredictiveStatistic
from gsmvar_fast.output.document import Content, Section, table_of
from gsmvar_fast.structural.counterfactuals.results import Counterfactual
from gsmvar_fast.structural.historical import HistoricalDecomposition

from .documents import records
from .outputs import Delivery
from .views import refit_remarks, tables_by

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def quietly(compute: Callable[..., object], **options: Any) -> None:
    """A trial run, whose errors count and whose warnings do not."""
    with warnings.catch_warnings(action="ignore", category=GsmvarWarning):
        compute(progress=False, **options)


def _deliver(
    delivery: Delivery,
    title: str,
    blocks: Callable[[], list[Content]],
    table: pd.DataFrame,
    result: HistoricalDecomposition | Counterfactual | PredictiveStatistic,
    draw: Callable[[], "Figure"],
    **keys: Any,
) -> None:
    keys |= {"levels": result.levels, "failed_refits": result.failed_refits}
    delivery.deliver(
        lambda: [Section(title, [*refit_remarks(result.failed_refits), *blocks()])],
        lambda: {"table": records(table), **keys},
        lambda: table,
        draw,
    )


def deliver_history(
    delivery: Delivery,
    result: HistoricalDecomposition,
    variables: list[int],
    span: slice,
    draw: Callable[[], "Figure"],
) -> None:
    """A table per variable, of periods by sources; with bands, a row for each part."""
    names, table = [result.variables[at] for at in variables], result.to_frame()
    rows = table.index // (len(result.variables) * len(result.sources))
    table = table[table["variable"].isin(names) & (span.start <= rows) & (rows < span.stop)]

    def blocks() -> list[Content]:
        if result.failed_refits is not None:
            return tables_by(table, "variable", labels=2)
        parts = result.contributions.iloc[span].set_axis(list(result.periods[span]))
        return [
            table_of(
                parts[name].reset_index(names="period", allow_duplicates=True), name, alike=True
            )
            for name in names
        ]

    _deliver(
        delivery, "Historical decomposition", blocks, table, result, draw, sources=result.sources
    )


def deliver_counterfactual(delivery: Delivery, result: Counterfactual) -> None:
    """A table per series. History is printed from the start of the policy."""
    table, source = result.to_frame(), result.band_source
    skipped = result._acting[0] * result.baseline.shape[1] * (result.kind == "history")
    columns = [name for name in table if not name.startswith("counterfactual_")]
    remark = f"{result.description}." + (f" The bands are over {source}." if source else "")
    _deliver(
        delivery,
        f"Counterfactual {result.kind}",
        lambda: [remark, *tables_by(table[columns].iloc[skipped:], "series", alike=True)],
        table,
        result,
        result.plot,
        kind=result.kind,
        description=result.description,
        band=source,
    )


def deliver_risk(delivery: Delivery, result: PredictiveStatistic) -> None:
    """A table per variable."""
    table, title = result.to_frame(), f"Predictive {result.name.replace('_', ' ')}"
    _deliver(
        delivery,
        title,
        lambda: tables_by(table, "variable", labels=2 if "point" in table else 3),
        table,
        result,
        result.plot,
        statistic=result.name,
    )


def deliver_evaluation(
    delivery: Delivery,
    result: Evaluation,
    levels: list[float],
    score: str | float,
    shows_pits: bool,
) -> None:
    """Mean scores and tests per variable. The files have every forecast."""
    table, means, tests = (
        result.to_frame(True),
        result.summary(levels),
        result.diebold_mariano(score),
    )
    name = score.replace("_", " ") if isinstance(score, str) else f"{100 * score:g}% quantile score"
    span = f"{len(result.origins)} origins, from {result.origins[0]} to {result.origins[-1]}."
    legend = "A positive gain favours the model over the linear VAR. The p-values are two-sided."
    delivery.deliver(
        lambda: [
            Section("Mean scores", [span, *tables_by(means, "variable", labels=2)]),
            Section(
                f"Diebold-Mariano tests of the {name}",
                [legend, *tables_by(tests, "variable", labels=2)],
            ),
        ],
        lambda: {
            "table": records(table),
            "summary": records(means),
            "tests": records(tests),
            "score": score,
            "quantile_scores": records(result.quantile_scores(True)),
            "inadmissible_windows": result.inadmissible_windows.to_dict(),
        },
        lambda: table,
        result.plot_pit if shows_pits else lambda: result.plot(score),
    )
