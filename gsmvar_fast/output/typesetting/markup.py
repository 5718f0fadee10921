"""A table of text in LaTeX, Markdown and HTML. Users' names stay text in each."""

import html
import re
from collections.abc import Iterator, Sequence

from rich.cells import cell_len

from gsmvar_fast.messages import printable

from .cells import MISSING, TextTable

_NUMBER = r"-?\d+(?:\.\d+)?(?:e[-+]\d+)?"
_NUMERIC_CELL = re.compile(rf"(<?{_NUMBER}|-?inf)?(?: ?(\({_NUMBER}\)))?")
_LATEX = {
    **{char: f"\\{char}" for char in "&%$#_{}"},
    # After a line break, LaTeX would take a bracket or a star for an option.
    **{char: f"{{{char}}}" for char in "[]*"},
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\textasciigrave{}",
}
_GREEK_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi - pi rho varsigma"
    " sigma tau upsilon phi chi psi omega"
)
# pdfLaTeX reads accented Latin letters, but not the Greek ones that economists name series by.
_LATEX |= {
    chr(0x3B1 + at): f"$\\{name}$" if name != "-" else "o"
    for at, name in enumerate(_GREEK_NAMES.split())
}
_LATEX |= {
    chr(0x391 + _GREEK_NAMES.split().index(name.lower())): f"$\\{name}$"
    for name in ("Gamma", "Delta", "Theta", "Lambda", "Xi", "Pi", "Sigma", "Phi", "Psi", "Omega")
}
# An underscore inside a word marks no emphasis.
_MARKDOWN_MARKS = re.compile(r"[\\`*\[\]|$~@^]|(?<![^\W_])_|_(?![^\W_])")


def latex_text(text: str) -> str:
    """Escape text so that LaTeX prints it as it is."""
    escaped = "".join(_LATEX.get(char, char) for char in printable(text))
    return re.sub(r"-(?=-)", "-{}", escaped)


def _latex_number(text: str) -> str:
    powers = re.sub(r"e([-+]\d+)", lambda found: rf"\times10^{{{int(found[1])}}}", text)
    return "$" + powers.replace("inf", r"\infty") + "$" if text else ""


def _latex_rows(row: Sequence[str], labels: int) -> Iterator[list[str]]:
    """Yield a row, and under it one of standard errors if it has any."""
    upper, lower = list(map(latex_text, row[:labels])), [""] * labels
    for cell in map(str.strip, row[labels:]):
        numbers = _NUMERIC_CELL.fullmatch(cell)
        text = "--" if cell == MISSING else latex_text(cell)
        upper.append(_latex_number(numbers[1] or "") if numbers else text)
        lower.append(_latex_number(numbers[2] or "") if numbers else "")
    yield upper
    if any(lower):
        yield lower


def as_latex(table: TextTable) -> str:
    """Write a ``tabular`` with the rules of the package booktabs."""
    width = len(table.header)
    title = rf"\multicolumn{{{width}}}{{l}}{{{latex_text(table.caption)}}} \\"
    body = [line for row in table.rows for line in _latex_rows(row, table.labels)]
    header, *rows = (
        " & ".join(cells) + r" \\" for cells in [list(map(latex_text, table.header)), *body]
    )
    columns = "l" * table.labels + "r" * (width - table.labels)
    opening = [rf"\begin{{tabular}}{{{columns}}}", *([title] if table.caption else [])]
    return "\n".join(
        [*opening, r"\toprule", header, r"\midrule", *rows, r"\bottomrule", r"\end{tabular}"]
    )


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
        texts = [cell if _NUMERIC_CELL.fullmatch(cell) else markdown_text(cell) for cell in cells]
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
