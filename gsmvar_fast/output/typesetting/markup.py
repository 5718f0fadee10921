"""A table of text in Markdown and HTML. Users' names stay text in each."""

import html
import re
from collections.abc import Sequence

from rich.cells import cell_len

from gsmvar_fast.messages import printable

from .cells import NUMERIC_CELL, TextTable

# An underscore inside a word marks no emphasis.
_MARKDOWN_MARKS = re.compile(r"[\\`*\[\]|$~@^]|(?<![^\W_])_|_(?![^\W_])")


def markdown_text(text: str) -> str:
    """Escape text so that Markdown finds no markup, link, formula or HTML in it."""
    return html.escape(_MARKDOWN_MARKS.sub(r"\\\g<0>", printable(text)), quote=False)


def padded(cells: Sequence[str], left: bool) -> list[str]:
    """Pad a column's cells to one width on a terminal."""
    lengths = list(map(cell_len, cells))
    width = max(lengths)
    return [
        cell + " " * (width - length) if left else " " * (width - length) + cell
        for cell, length in zip(cells, lengths, strict=True)
    ]


def as_markdown(table: TextTable) -> str:
    """Write a Markdown pipe table whose source lines up too."""
    columns = []
    for at, cells in enumerate(zip(table.header, *table.rows, strict=True)):
        is_label = at < table.labels
        texts = [cell if NUMERIC_CELL.fullmatch(cell) else markdown_text(cell) for cell in cells]
        header, _, *body = padded([texts[0], "---", *texts[1:]], is_label)
        dashes = "-" * (cell_len(header) - 1)
        columns.append([header, f":{dashes}" if is_label else f"{dashes}:", *body])
    lines = [f"| {' | '.join(row)} |" for row in zip(*columns, strict=True)]
    title = [f"**{markdown_text(table.caption.strip())}**", ""] if table.caption else []
    return "\n".join([*title, *lines])


def html_text(text: str) -> str:
    """Escape text for an HTML page."""
    return html.escape(printable(text))


def as_html(table: TextTable) -> str:
    """Write an HTML table without a style of its own, in which a notebook looks for no formula."""

    def row(cells: Sequence[str], tag: str) -> str:
        labels = [f'<th class="label">{html_text(cell)}</th>' for cell in cells[: table.labels]]
        values = [f"<{tag}>{html_text(cell)}</{tag}>" for cell in cells[table.labels :]]
        return f"<tr>{''.join(labels + values)}</tr>\n"

    body = "".join(row(cells, "td") for cells in table.rows)
    return (
        '<div class="table tex2jax_ignore mathjax_ignore">'
        f"<table><caption>{html_text(table.caption)}</caption>\n"
        f"<thead>{row(table.header, 'th')}</thead><tbody>\n{body}</tbody></table></div>"
    )
