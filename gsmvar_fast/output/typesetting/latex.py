"""A table of text in LaTeX, in pieces that fit the page of a standard article."""

import itertools
import re
import textwrap
from collections.abc import Iterator, Sequence

from .cells import MISSING, NUMERIC_CELL, TextTable, runs_within
from .latex_text import latex_text

# The class article has this room at 10, 11 and 12 points: in ems, and in lines.
_WIDTH, _LINES = 32.5, 34
_COLUMN_GAP = 1.1
_LETTERS_PER_EM, _LEAST_CAPTION = 2, 32
# The letters in a line of a cell and of a header, from the loosest setting to the tightest.
_WRAPS = ((48, 24), (32, 16), (24, 10), (12, 6))
# Computer Modern's widths in ems, rounded up. Digits and most small letters have half an em.
_EMS = {
    **dict.fromkeys(" .,:;'![]ilj", 0.3),
    **dict.fromkeys("()ftrsI", 0.4),
    **dict.fromkeys("bdhknpquvxy", 0.56),
    **dict.fromkeys("mw%&#+=<>@", 0.84),
    **dict.fromkeys("MW", 1.03),
}

# A cell's lines: each as LaTeX, with its width.
_Cell = list[tuple[str, float]]


def _text_cell(text: str, letters: int) -> _Cell:
    lines = [text]
    if len(text) > letters:  # an underscore may end a line too
        wrapped = textwrap.wrap(
            text.replace("_", "_ "), letters, break_long_words=False, break_on_hyphens=False
        )
        lines = [line.replace("_ ", "_") for line in wrapped]
    return [(latex_text(line), _ems(line)) for line in lines]


def _ems(text: str) -> float:
    return sum(
        _EMS.get(char, 0.5 if char.isascii() and not char.isupper() else 0.78) for char in text
    )


def _number(text: str) -> tuple[str, float]:
    powers = re.sub(r"e([-+]\d+)", lambda found: rf"\times10^{{{int(found[1])}}}", text)
    width = _ems(text) + 0.28 * text.count("-") + 1.3 * text.count("e")
    return "$" + powers.replace("inf", r"\infty") + "$" if text else "", width


def _value_cell(text: str, letters: int) -> _Cell:
    """Set a value, and under it any standard error or band."""
    if numbers := NUMERIC_CELL.fullmatch(text):
        return [_number(numbers[1] or ""), *([_number(numbers[2])] if numbers[2] else [])]
    return [("--", 0.5)] if text == MISSING else _text_cell(text, letters)


def _width(column: Sequence[_Cell]) -> float:
    return _COLUMN_GAP + max((width for cell in column for _, width in cell), default=0.0)


def _column(table: TextTable, at: int, letters: int, in_header: int) -> list[_Cell]:
    """Set a column's header and cells, with text in lines of so many letters."""
    cell = _text_cell if at < table.labels else _value_cell
    cells = [cell(row[at].strip(), letters) for row in table.rows]
    return [_text_cell(table.header[at], in_header), *cells]


def _side_by_side(table: TextTable) -> list[list[list[_Cell]]]:
    """Split the columns into runs that each fit beside the labels. Text wraps where that helps."""
    settings = []
    for wrap in _WRAPS:
        columns = [_column(table, at, *wrap) for at in range(len(table.header))]
        labels, values = columns[: table.labels], columns[table.labels :]
        room, widths = _WIDTH - sum(map(_width, labels)), list(map(_width, values))
        runs = [labels + values[run] for run in runs_within(widths, room)]
        excess = max(max(widths, default=0.0) - room, 0.0)
        if not excess and len(runs) == 1:
            return runs
        settings.append((excess, len(runs), runs))
    return min(settings, key=lambda setting: setting[:2])[2]


def _lines(cells: Sequence[_Cell]) -> list[str]:
    lines = itertools.zip_longest(*cells, fillvalue=("", 0.0))
    return [" & ".join(code for code, _ in line) + r" \\" for line in lines]


def _head(caption: str, columns: Sequence[Sequence[_Cell]], is_continued: bool) -> list[str]:
    text = f"{caption} (continued)".strip() if is_continued else caption
    letters = max(int(_LETTERS_PER_EM * (sum(map(_width, columns)) - _COLUMN_GAP)), _LEAST_CAPTION)
    # A caption takes no width, since LaTeX would add any excess to the last column alone.
    title = [
        rf"\multicolumn{{{len(columns)}}}{{l}}{{\rlap{{{code}}}}} \\"
        for code, _ in (_text_cell(text, letters) if text else [])
    ]
    return [*title, r"\toprule", *_lines([column[0] for column in columns]), r"\midrule"]


def latex_pieces(table: TextTable, longtable: bool) -> Iterator[str]:
    """Write a ``tabular`` per page, or a ``longtable``, for each run of columns."""
    for run, columns in enumerate(_side_by_side(table)):
        _, *cells = zip(*columns, strict=True)
        rows, later = list(map(_lines, cells)), _head(table.caption, columns, True)
        first = later if run else _head(table.caption, columns, False)
        aligned = "l" * table.labels + "r" * (len(columns) - table.labels)
        if longtable:
            # A starred line break keeps a value on the page of its error.
            body = ["*\n".join(row) for row in rows]
            heads = [*first, r"\endfirsthead", *later, r"\endhead", r"\bottomrule", r"\endfoot"]
            yield "\n".join(
                [rf"\begin{{longtable}}{{{aligned}}}", *heads, *body, r"\end{longtable}"]
            )
            continue
        for at, page in enumerate(runs_within(list(map(len, rows)), _LINES + 1 - len(later))):
            lines = [*(later if at else first), *itertools.chain(*rows[page]), r"\bottomrule"]
            yield "\n".join([rf"\noindent\begin{{tabular}}{{{aligned}}}", *lines, r"\end{tabular}"])
