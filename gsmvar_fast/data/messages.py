"""Phrases that messages about data share, and the way to warn of data."""

import inspect
import unicodedata
import warnings
from collections.abc import Iterable

from gsmvar_fast.errors import DataWarning


def warn_of_data(message: str) -> None:
    """Give a `DataWarning` that points at the user's call, however deep we are."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("gsmvar_fast."):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)


def option(name: str, value: object = ...) -> str:
    """Name an option in its Python form and in its command-line form."""
    flag = "--" + name.replace("_", "-")
    if value is ...:
        return f"`{name}` ({flag})"
    if isinstance(value, bool):
        return f"{name}={value} ({flag if value else '--no-' + flag[2:]})"
    word = str(value)
    typed = word if word.replace("=", "").replace("_", "").isalnum() else f"'{word}'"
    return f"{name}={value!r} ({flag} {typed})"


def listing(items: Iterable[object], most: int = 12) -> str:
    """Join items with commas, cutting a long list short."""
    words = [str(item) for item in items]
    rest = f" and {len(words) - most} more" if len(words) > most else ""
    return ", ".join(words[:most]) + rest


def counted(count: int, noun: str) -> str:
    """Write a count with its noun, such as "1 row" or "2 rows"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


def printable(value: object) -> str:
    """Text on one line, with the characters that would steer a terminal spelled out."""
    text = str(value)
    if text.isprintable():
        return text
    return "".join(
        char if char.isprintable() or unicodedata.category(char) == "Zs" else repr(char)[1:-1]
        for char in text
    )


def news_remark(news: bool | None) -> str:
    """Which of a Markov chain's two responses is meant; nothing for other models."""
    if news is None:
        return ""
    return "the shock is news about the regime" if news else "the shock is no news about the regime"
