"""A finished table, which writes itself as LaTeX, Markdown or HTML."""

from dataclasses import dataclass, field

import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import FilePath
from gsmvar_fast.options import checked_flag

from . import markup
from .cells import TextTable, table_of
from .files import output_path, write_file
from .latex import latex_pieces
from .latex_text import latex_text
from .selection import Horizons, Periods, at_horizons, at_usual_horizons, in_periods

_MOST_DECIMALS = 15
# Columns of tidy tables that hold numbers, and yet name the rows.
_LABELS = ("period", "origin", "horizon", "size", "level", "path", "step", "lags")


@dataclass(frozen=True, eq=False)
class Table:
    """The result of `table`: formatted panels and a note. A notebook shows it as HTML.

    Attributes
    ----------
    note
        What stands under the panels, such as the kind of standard errors.
    """

    _panels: list[TextTable] = field(repr=False)
    note: str = ""

    def to_latex(
        self,
        path: FilePath | None = None,
        *,
        horizons: Horizons = None,
        periods: Periods = None,
        longtable: bool = False,
    ) -> str:
        r"""Write the panels for ``\input`` in a document that loads booktabs.

        Names are escaped, and each standard error or band stands under its value. A panel that is
        too wide or too long for a page continues in another ``tabular``.

        Parameters
        ----------
        path
            A file to write the text to, in UTF-8.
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
            The text.
        """
        is_long = checked_flag("longtable", longtable)
        panels = in_periods(at_horizons(self._panels, horizons), periods)
        if horizons is None and not is_long:
            panels = list(map(at_usual_horizons, panels))
        pieces = [piece for panel in panels for piece in latex_pieces(panel, is_long)]
        note = [rf"\noindent{{\footnotesize {latex_text(self.note)}\par}}"] if self.note else []
        return _written("\n\n\\medskip\n".join([*pieces, *note]), path)

    def to_markdown(
        self, path: FilePath | None = None, *, horizons: Horizons = None, periods: Periods = None
    ) -> str:
        """Write a pipe table per panel, with names escaped.

        Parameters
        ----------
        path
            A file to write the text to, in UTF-8.
        horizons
            Those to show, such as ``[0, 6, 12]``, or "all". By default all.
        periods
            Those to show: dates, years, or a slice such as ``slice("2008-01", "2009-06")``.

        Returns
        -------
        str
            The text.
        """
        note = [markup.markdown_text(self.note)] if self.note else []
        panels = in_periods(at_horizons(self._panels, horizons), periods)
        return _written("\n\n".join([*map(markup.as_markdown, panels), *note]), path)

    def _repr_html_(self) -> str:
        opening = '<p class="tex2jax_ignore mathjax_ignore">'
        note = [f"{opening}{markup.html_text(self.note)}</p>"] if self.note else []
        return "\n".join([*map(markup.as_html, self._panels), *note])

    def __repr__(self) -> str:
        return self.to_markdown()


def _written(text: str, path: FilePath | None) -> str:
    if path is not None:
        write_file(output_path(path), f"{text}\n".encode())
    return f"{text}\n"


def checked_decimals(decimals: int | None) -> int | None:
    """Check a user's number of decimals. None lets each column choose."""
    return (
        None if decimals is None else limits.whole_number("decimals", decimals, 0, _MOST_DECIMALS)
    )


def panel_of(frame: pd.DataFrame, caption: str = "", decimals: int | None = None) -> TextTable:
    """Set any data frame. Leading text names the rows, as does an index that is no mere count."""
    header = [" ".join(map(str, n)).strip() if isinstance(n, tuple) else n for n in frame.columns]
    flat, levels = frame.set_axis(header, axis=1), 0
    if frame.index.names != [None] or frame.index.dtype.kind not in "iu":
        names = ["" if name is None else str(name) for name in frame.index.names]
        flat, levels = flat.reset_index(names=names, allow_duplicates=True), len(names)
    is_text = [
        name in _LABELS or dtype.kind not in "fiub"
        for name, dtype in flat.dtypes.iloc[levels:].items()
    ]
    return table_of(flat, caption, levels + [*is_text, False].index(False), decimals)
