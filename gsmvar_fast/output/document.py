"""Content without a layout."""

from collections.abc import Sequence
from typing import NamedTuple

from .typesetting.cells import TextTable as TextTable
from .typesetting.cells import table_of as table_of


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
    """Such as "1 lag" or "1,200 rounds"."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"
