"""Results as tidy tables and CSV files, and the labels in them."""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Collection, Mapping
from typing import IO, Any, TypeAlias

import numpy as np
import pandas as pd

from gsmvar_fast.arguments import FilePath
from gsmvar_fast.errors import InputError
from gsmvar_fast.specs.parameters.estimate import Estimate

from .typesetting.selection import Horizons, Periods
from .typesetting.table import Table, checked_decimals, panel_of

# A file's name, or an open text file.
Destination: TypeAlias = FilePath | IO[str]

_NOTEBOOK_ROWS = 60
_FORMULA = re.compile(r"\s*[=+\-@]|[\t\r]")


def _as_text(cell: Any) -> Any:
    return f"'{cell}" if isinstance(cell, str) and _FORMULA.match(cell) else cell


def csv_encoding(text: str) -> str:
    """Excel takes a file for UTF-8 only if it starts with the mark. ASCII needs none."""
    return "utf-8" if text.isascii() else "utf-8-sig"


def write_csv(table: pd.DataFrame, path: Destination | None = None) -> str | None:
    """Write a table without its index, or return the text.

    Text that a spreadsheet would run as a formula gets a leading apostrophe.
    """
    safe = table.rename(columns=_as_text)
    for at, dtype in enumerate(table.dtypes):
        if dtype.kind == "O":
            safe.isetitem(at, table.iloc[:, at].map(_as_text))
    texts = [safe.iloc[:, at] for at, dtype in enumerate(safe.dtypes) if dtype.kind == "O"]
    words = "".join(str(word) for each in (safe.columns, *texts) for word in each.unique())
    is_named = isinstance(path, str | os.PathLike)  # an open file has its own encoding
    try:
        return safe.to_csv(path, index=False, encoding=csv_encoding(words) if is_named else None)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error


class Tabular(ABC):
    """A result that converts to a tidy table."""

    @abstractmethod
    def to_frame(self) -> pd.DataFrame:
        """A tidy table: one row per combination of labels, one column per statistic."""

    def to_csv(self, path: Destination | None = None) -> str | None:
        """Write ``to_frame()`` as CSV.

        Text that a spreadsheet would run as a formula gets a leading apostrophe.

        Parameters
        ----------
        path
            The file to write.

        Returns
        -------
        str or None
            The text, if there is no ``path``.
        """
        return write_csv(self.to_frame(), path)

    def to_latex(
        self,
        path: FilePath | None = None,
        *,
        decimals: int | None = None,
        horizons: Horizons = None,
        periods: Periods = None,
        longtable: bool = False,
    ) -> str:
        """Write the result as LaTeX tables that fit a page, which need the package booktabs.

        A result by horizon or period has a row for each, with the band of the highest level under
        each value. For every column of ``to_frame()``, pass that to `table`.

        Parameters
        ----------
        path
            A file to write the text to.
        decimals
            Of every number; by default each column has as many as it needs.
        horizons
            Those to show, such as ``[0, 6, 12]``, or "all". By default a long ``tabular`` shows
            0, 1, 2, 4, 8, multiples of 12 and the last, and a ``longtable`` all.
        periods
            Those to show: dates, years, or a slice such as ``slice("2008-01", "2009-06")``.
        longtable
            Whether to let LaTeX break the rows across pages, with the package of that name.

        Returns
        -------
        str
            The text, with names escaped.
        """
        table = self._printed(checked_decimals(decimals))
        return table.to_latex(path, horizons=horizons, periods=periods, longtable=longtable)

    def to_markdown(
        self,
        path: FilePath | None = None,
        *,
        decimals: int | None = None,
        horizons: Horizons = None,
        periods: Periods = None,
    ) -> str:
        """Write the result as Markdown tables, laid out as in `to_latex`.

        Parameters
        ----------
        path
            A file to write the text to.
        decimals
            Of every number; by default each column has as many as it needs.
        horizons
            Those to show, such as ``[0, 6, 12]``, or "all". By default all.
        periods
            Those to show: dates, years, or a slice such as ``slice("2008-01", "2009-06")``.

        Returns
        -------
        str
            The text, with names escaped.
        """
        table = self._printed(checked_decimals(decimals))
        return table.to_markdown(path, horizons=horizons, periods=periods)

    def _printed(self, decimals: int | None) -> Table:
        """The result as a paper has it."""
        return Table([panel_of(self.to_frame(), "", decimals)])

    def _shown(self) -> pd.DataFrame:
        """What a notebook shows."""
        return self.to_frame()

    def _repr_html_(self) -> str:
        frame = self._shown()
        rest = f"The first {_NOTEBOOK_ROWS} of {len(frame):,} rows; to_frame() has all."
        panel = panel_of(frame.head(_NOTEBOOK_ROWS), type(self).__name__)
        return Table([panel], rest if len(frame) > _NOTEBOOK_ROWS else "")._repr_html_()


def tidy(labels: Mapping[str, Any], statistics: Mapping[str, np.ndarray]) -> pd.DataFrame:
    """A table of arrays whose axes have these labels."""
    positions = np.indices([len(each) for each in labels.values()]).reshape(len(labels), -1)
    columns = {
        name: pd.Index(each).take(at)
        for (name, each), at in zip(labels.items(), positions, strict=True)
    }
    return pd.DataFrame(columns | {name: np.ravel(values) for name, values in statistics.items()})


def own_label(label: str, taken: Collection[str]) -> str:
    """One of our labels, with underscores after it while it is one of the user's names too."""
    while label in taken:
        label += "_"
    return label


def series_names(estimate: Estimate) -> list[str]:
    """The variables, then the mixing weights."""
    variables, regimes = estimate.variables, estimate.regime_names
    return [*variables, *(own_label(f"weight {m}", variables) for m in regimes)]
