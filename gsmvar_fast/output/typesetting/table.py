"""A finished table, which writes itself as LaTeX, Markdown or HTML."""

from dataclasses import dataclass, field

import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import FilePath

from . import markup
from .cells import TextTable, table_of
from .files import output_path, write_file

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

    def to_latex(self, path: FilePath | None = None) -> str:
        r"""Write a ``tabular`` per panel, for ``\input`` in a document that loads booktabs.

        Names are escaped, and each standard error stands under its estimate.

        Parameters
        ----------
        path
            A file to write the text to, in UTF-8.

        Returns
        -------
        str
            The text.
        """
        note = [rf"{{\footnotesize {markup.latex_text(self.note)}}}"] if self.note else []
        return _written("\n\n\\medskip\n".join([*map(markup.as_latex, self._panels), *note]), path)

    def to_markdown(self, path: FilePath | None = None) -> str:
        """Write a pipe table per panel, with names escaped.

        Parameters
        ----------
        path
            A file to write the text to, in UTF-8.

        Returns
        -------
        str
            The text.
        """
        note = [markup.markdown_text(self.note)] if self.note else []
        return _written("\n\n".join([*map(markup.as_markdown, self._panels), *note]), path)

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
