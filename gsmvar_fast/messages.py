"""The text of errors, warnings and notes, in a form that each front end can put in its own words.

A message that names an argument or a remedy is made from a template, with those between backticks:

    raise input_error("`steps` is {}, which is too many. Lower it, or use `model.refine()`.", steps)

The result is Python's text, and keeps the terms apart for the command line. A template is always a
literal, and values are never read as one, so users' own text is never reworded.
"""

import inspect
import re
import string
import unicodedata
import warnings
from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

from .errors import DataWarning, InputError


class Term(NamedTuple):
    """An argument, perhaps with a value, or a remedy, as a message names it in Python."""

    key: str  # as in the template, such as "start={}" or "model.alternative({})"
    values: tuple[str, ...]
    code: str  # the key with its values filled in
    shows_flag: bool  # between double backticks, for which Python's text gives the flag too

    @property
    def flag(self) -> str:
        """An argument as it is typed in a shell, such as "--start 1980" or "--no-news"."""
        name, _, value = self.code.partition("=")
        flag = ("--no-" if value == "False" else "--") + name.replace("_", "-")
        if value in ("", "True", "False"):
            return flag
        if value[0] in "'\"" and value[1:-1].replace("=", "").replace("_", "").isalnum():
            value = value[1:-1]
        return f"{flag} {value}"

    def __str__(self) -> str:
        if not self.shows_flag:
            return self.code
        return f"{self.code} ({self.flag})" if "=" in self.code else f"`{self.code}` ({self.flag})"


class Message(str):
    """Python's text of a message, which keeps its terms through ``+``, `worded` and pickling."""

    parts: tuple[str | Term, ...]

    def __add__(self, other: str) -> str:
        return joined([self, other])

    def __radd__(self, other: str) -> str:
        return joined([other, self])


def _parts_of(text: object) -> tuple[str | Term, ...]:
    if isinstance(text, Exception) and len(text.args) == 1 and isinstance(text.args[0], Message):
        text = text.args[0]
    if isinstance(text, Message):
        return text.parts
    return (text if isinstance(text, Term) else str(text),)


def joined(texts: Iterable[object], separator: str = "") -> str:
    """Join texts, errors or warnings and keep their terms, which `str.join` and f-strings lose."""
    parts = tuple(part for text in texts for part in (separator, *_parts_of(text)))[1:]
    text = "".join(map(str, parts))
    if not any(isinstance(part, Term) for part in parts):
        return text
    message = Message(text)
    message.parts = parts
    return message


def _filled(template: str, values: Iterator[object]) -> Iterator[object]:
    """Yield a template's text and its fields' values in turn. A plain field keeps its object."""
    formatter = string.Formatter()
    for text, field, spec, conversion in formatter.parse(template):
        yield text
        if field is not None:
            value = formatter.convert_field(next(values), conversion)
            yield format(value, spec) if spec else value


def worded(template: str, *values: object) -> str:
    """Fill a template's fields in order, as `str.format` does, and mark the terms in backticks."""
    parts: list[object] = []
    remaining = iter(values)
    for piece in re.split("(`+[^`]+`+)", template):
        filled = list(_filled(key := piece.strip("`"), remaining))
        if key != piece:
            words = tuple(map(str, filled))
            filled = [Term(key, words[1::2], "".join(words), piece.startswith("``"))]
        parts += filled
    return joined(parts)


def input_error(template: str, *values: object) -> InputError:
    """Make the error for bad input whose text is `worded` from this template."""
    return InputError(worded(template, *values))


def reworded(text: object, word: Callable[[Term], str]) -> str:
    """Give a message, an error or a warning with a front end's word for each of its terms."""
    return "".join(word(part) if isinstance(part, Term) else part for part in _parts_of(text))


def warn_of_data(message: str) -> None:
    """Give a `DataWarning` that points at the user's call, however deep we are."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("gsmvar_fast."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items with commas, cutting a long list short."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as "1 row" or "2 rows"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def printable(value: object) -> str:
    """Put text on one line, with the characters that would steer a terminal spelled out."""
    text = str(value)
    if text.isprintable():
        return text
    return "".join(
        char if char.isprintable() or unicodedata.category(char) == "Zs" else repr(char)[1:-1]
        for char in text
    )


def regime_title(name: object) -> str:
    """Title a regime for a reader: by its name, or else as "regime 0"."""
    return f"regime {name}" if str(name).isdecimal() else str(name)


def news_remark(news: bool | None) -> str:
    """Say which of a Markov chain's two responses is meant; nothing for other models."""
    if news is None:
        return ""
    return "the shock is news about the regime" if news else "the shock is no news about the regime"
