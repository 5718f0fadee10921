"""Where a command's result goes: text or JSON on standard output, and files."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from gsmvar_fast.errors import InputError

from .parsing import given, is_file, option, refuse_given, whole_numbers
from .process import show, tell
from .wording import sections_in_flags

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from gsmvar_fast.model import Model
    from gsmvar_fast.output.document import Content, Section
    from gsmvar_fast.output.tidy import Tabular

output_option = partial(option, panel="Output")
_FIGURE_FORMATS = ("png", "pdf", "svg", "eps", "jpg", "jpeg", "tif", "tiff", "webp")

PlotPath = Annotated[
    str | None, output_option(about="Write a figure: .png, .pdf, .svg and more.", value="FILE")
]


def check_distinct(outputs: dict[str, str | None], inputs: Sequence[str | None]) -> None:
    """Refuse an output, named by its option, that is also an input or another output."""
    taken = [path for path in inputs if path is not None and is_file(path)]
    for name, path in given(**outputs).items():
        if any(_same_file(path, other) for other in taken):
            raise InputError(
                f"--{name} {path} would overwrite a file that this command reads or writes."
                " Choose another name."
            )
        taken.append(path)


def _same_file(*paths: str) -> bool:
    one, other = (os.path.realpath(os.path.expanduser(path)) for path in paths)
    both_exist = os.path.exists(one) and os.path.exists(other)
    return one == other or (both_exist and os.path.samefile(one, other))


@dataclass(frozen=True)
class Outputs:
    """The options that choose the form of a command's result."""

    as_json: Annotated[bool, output_option("--json", about="Print one JSON document.")] = False
    csv: Annotated[str | None, output_option(about="Write the table.", value="FILE")] = None
    table: Annotated[
        str | None, output_option(about="Write the printed tables: .tex or .md.", value="FILE")
    ] = None
    table_horizons: Annotated[
        str | None, output_option(about="Those in --table, as 0,6,12, or all.", value="LIST")
    ] = None
    longtable: Annotated[
        bool | None, output_option("--longtable", about="Let LaTeX break --table across pages.")
    ] = None

    def prepare(
        self, inputs: Sequence[str | None], plot: str | None = None, **stores: str | None
    ) -> "Delivery":
        """Check every path now, before anything is computed."""
        from gsmvar_fast.output.typesetting.files import output_path

        files = {"csv": self.csv, "plot": plot, "table": self.table}
        csv_path, plot_path, table_path = (
            None if p is None else output_path(p) for p in files.values()
        )
        check_distinct({**stores, **files}, inputs)
        if table_path and table_path.suffix.lower() not in (".tex", ".md"):
            raise InputError(f"--table {self.table} needs the extension .tex or .md.")
        if plot_path and plot_path.suffix[1:].lower() not in _FIGURE_FORMATS:
            raise InputError(
                f"--plot {plot} needs the extension of a format: {', '.join(_FIGURE_FORMATS)}."
            )
        if not table_path:
            refuse_given("needs --table FILE.", table_horizons=self.table_horizons)
        if not (table_path and table_path.suffix.lower() == ".tex"):
            refuse_given("needs --table FILE.tex.", longtable=self.longtable)
        text = self.table_horizons
        horizons = text if text in (None, "all") else whole_numbers("--table-horizons", str(text))
        form = given(horizons=horizons, longtable=self.longtable)
        return Delivery(self.as_json, csv_path, plot_path, table_path, form)


@dataclass(frozen=True)
class Delivery:
    """Outputs whose paths have been checked."""

    as_json: bool
    csv: Path | None
    plot: Path | None
    table: Path | None
    table_form: dict[str, Any]

    def deliver(
        self,
        sections: Callable[[], Sequence["Section"]],
        document: Callable[[], dict[str, Any]],
        table: Callable[[], "pd.DataFrame"],
        figure: Callable[[], "Figure"] | None = None,
        result: "Tabular | None" = None,
    ) -> None:
        """Print the result and then write the files, so that one that fails does not cost it.

        LaTeX has less room than a terminal, so it gets the paper's form of any ``result``.
        """
        from gsmvar_fast.output.document import as_text
        from gsmvar_fast.output.tidy import csv_encoding, write_csv
        from gsmvar_fast.output.typesetting.files import write_file

        from .documents import strict_json

        show(strict_json(document()) if self.as_json else as_text(sections_in_flags(sections())))
        if self.csv:
            text = str(write_csv(table()))
            write_file(self.csv, text.encode(csv_encoding(text)))
            tell(f"Wrote {self.csv}.")
        if self.table:
            from gsmvar_fast.output import paper

            is_latex = self.table.suffix.lower() == ".tex"
            typeset = (
                paper.table(result)
                if is_latex and result is not None
                else paper.table_of_sections(sections())
            )
            (typeset.to_latex if is_latex else typeset.to_markdown)(self.table, **self.table_form)
            tell(f"Wrote {self.table}.")
        if self.plot and figure:
            from gsmvar_fast.output.plots.canvas import rendered

            write_file(self.plot, rendered(figure, self.plot.suffix[1:].lower()))
            tell(f"Wrote {self.plot}.")

    def deliver_table(
        self,
        title: str,
        blocks: Callable[[], Sequence["Content"]],
        table: "pd.DataFrame",
        figure: Callable[[], "Figure"] | None = None,
        result: "Tabular | None" = None,
        **keys: Any,
    ) -> None:
        """Deliver a result of one section, whose JSON has its table and these further keys."""
        from gsmvar_fast.output.document import Section

        document = {"table": table, **keys}
        self.deliver(
            lambda: [Section(title, blocks())], lambda: document, lambda: table, figure, result
        )

    def deliver_model(
        self, model: "Model", method: str | None = "hessian", probabilities: str = "predicted"
    ) -> None:
        """Deliver the summary, the table of parameters, and the figure of series and regimes."""
        from gsmvar_fast.output.summary import summary_sections
        from gsmvar_fast.output.uncertainty import Uncertainty
        from gsmvar_fast.record import record_of

        from .documents import model_document, parameter_table

        uncertainty = Uncertainty(record_of(model), method)
        self.deliver(
            partial(summary_sections, model, uncertainty),
            partial(model_document, model, uncertainty),
            partial(parameter_table, model, uncertainty),
            partial(model.plot, probabilities),
        )


def keys_of(result: object, *names: str) -> dict[str, Any]:
    """Give these attributes of a result by name, for its JSON document."""
    return {name: getattr(result, name) for name in names}


def tables_by(
    table: "pd.DataFrame", column: str, labels: int = 1, alike: bool = False
) -> list["Content"]:
    """Make a table for each value of a column, so that each has its own units."""
    from gsmvar_fast.output.document import table_of

    groups = table.groupby(column, sort=False)
    return [
        table_of(rows.drop(columns=column), str(name), labels, alike=alike) for name, rows in groups
    ]


def refit_remarks(failed: int | None, source: str | None = None) -> list["Content"]:
    """Say how many refits failed, if there were any, and whether the bands' source is a set."""
    from gsmvar_fast.inference.draws.bands import NEAREST, ROTATIONS

    refits = f"Parameter uncertainty is included; {failed} of the refits failed and were left out."
    a_set = f"The shocks are a set, which the bands show. Single values are those of the {NEAREST}."
    return [*[refits] * (failed is not None), *[a_set] * (ROTATIONS in str(source))]
