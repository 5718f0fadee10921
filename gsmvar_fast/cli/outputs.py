"""Where a command's result goes: text or JSON on standard output, and files."""

import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from ..errors import InputError
from .parsing import given, is_file, option
from .process import show, tell

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.figure import Figure

    from ..model import Model
    from ..presentation.document import Section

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
    """The form of the result."""

    as_json: Annotated[bool, output_option("--json", about="Print one JSON document.")] = False
    csv: Annotated[str | None, output_option(about="Write the table.", value="FILE")] = None

    def prepare(
        self, inputs: Sequence[str | None], plot: str | None = None, **stores: str | None
    ) -> "Delivery":
        """Check every path now, before anything is computed."""
        from ..presentation.files import output_path

        csv_path, plot_path = (None if p is None else output_path(p) for p in (self.csv, plot))
        check_distinct({**stores, "csv": self.csv, "plot": plot}, inputs)
        if plot_path and plot_path.suffix[1:].lower() not in _FIGURE_FORMATS:
            raise InputError(
                f"--plot {plot} needs the extension of a format: {', '.join(_FIGURE_FORMATS)}."
            )
        return Delivery(self.as_json, csv_path, plot_path)


@dataclass(frozen=True)
class Delivery:
    """Outputs whose paths have been checked."""

    as_json: bool
    csv: Path | None
    plot: Path | None

    def deliver(
        self,
        sections: Callable[[], Sequence["Section"]],
        document: Callable[[], dict[str, Any]],
        table: Callable[[], "pd.DataFrame"],
        figure: Callable[[], "Figure"] | None = None,
    ) -> None:
        """Print first, so that a file that fails does not cost the result."""
        from ..analysis.tables import write_csv
        from ..presentation.files import write_file
        from ..presentation.text import as_text
        from .documents import strict_json

        show(strict_json(document()) if self.as_json else as_text(sections()))
        if self.csv:
            write_file(self.csv, str(write_csv(table())).encode())
            tell(f"Wrote {self.csv}.")
        if self.plot and figure:
            from ..figures.canvas import rendered

            write_file(self.plot, rendered(figure, self.plot.suffix[1:].lower()))
            tell(f"Wrote {self.plot}.")

    def deliver_model(self, model: "Model") -> None:
        """The summary, the table of parameters, and the figure of series and weights."""
        from ..analysis.record import record_of
        from ..presentation.summary import summary_sections
        from ..presentation.uncertainty import Uncertainty
        from .documents import model_document, parameter_table

        uncertainty = Uncertainty(record_of(model))
        self.deliver(
            partial(summary_sections, model, uncertainty),
            partial(model_document, model, uncertainty),
            partial(parameter_table, model, uncertainty),
            model.plot,
        )
