"""Content in sections, and its layout as plain text."""

import textwrap
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from rich.cells import cell_len

from gsmvar_fast.messages import printable

from .typesetting.cells import TextTable as TextTable
from .typesetting.cells import runs_within
from .typesetting.cells import table_of as table_of
from .typesetting.markup import padded

WIDTH, TABLE_WIDTH = 100, 120
_GAP = "  "


class Facts(NamedTuple):
    """Short statements, each under a name."""

    items: dict[str, str]


class Caution(NamedTuple):
    """A sentence that the reader must not miss."""

    text: str


class Picture(NamedTuple):
    """A figure as PNG."""

    caption: str
    png: bytes


Content = str | TextTable | Facts | Caution | Picture


class Section(NamedTuple):
    """A title and its blocks; a plain string is a paragraph."""

    title: str
    blocks: Sequence[Content]


def counted(count: int, noun: str) -> str:
    """Write a count with its noun and separators, such as "1 lag" or "1,200 rounds"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


class Text(str):
    """A string that shows as itself, without quotes, at a prompt and in a notebook."""

    def __repr__(self) -> str:
        return str.__str__(self)


def as_text(sections: Iterable[Section]) -> Text:
    """Lay out sections under underlined titles. A table that is too wide continues below."""
    return Text("\n\n".join(map(_section, sections)))


def _section(section: Section) -> str:
    title = printable(section.title)
    heading = f"{title}\n{'=' * min(cell_len(title), WIDTH)}\n" if title else ""
    return heading + "\n\n".join(map(_block, section.blocks))


def _block(block: Content) -> str:
    match block:
        case TextTable():
            return _table(block)
        case Facts(items):
            width = max(map(len, items)) + len(_GAP)
            return "\n".join(_wrapped(text, name.ljust(width)) for name, text in items.items())
        case Caution(text):
            return _wrapped(text, "Warning: ")
        case Picture(caption):
            return _wrapped(caption, "Figure: ")
    return _wrapped(block)


def _wrapped(text: str, lead: str = "") -> str:
    return textwrap.fill(
        printable(text),
        WIDTH,
        initial_indent=lead,
        subsequent_indent=" " * len(lead),
        break_long_words=False,
        break_on_hyphens=False,
    )


def _table(table: TextTable) -> str:
    columns = [
        padded(list(map(printable, cells)), left=at < table.labels)
        for at, cells in enumerate(zip(table.header, *table.rows, strict=True))
    ]
    labels, values = columns[: table.labels], columns[table.labels :]
    room = TABLE_WIDTH + len(_GAP) - sum(map(_width, labels))
    pieces = [
        "\n".join(_GAP.join(row).rstrip() for row in zip(*labels, *values[run], strict=True))
        for run in runs_within(list(map(_width, values)), room)
    ]
    return (f"{_wrapped(table.caption)}\n" if table.caption else "") + "\n\n".join(pieces)


def _width(column: list[str]) -> int:
    return cell_len(column[0]) + len(_GAP)
