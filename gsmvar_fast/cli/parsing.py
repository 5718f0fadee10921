"""From the text of options to values."""

import csv
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import typer

from gsmvar_fast import limits
from gsmvar_fast.errors import InputError

_SIGNS: dict[str, int | None] = {
    **dict.fromkeys(["+", "+1", "1"], 1),
    **dict.fromkeys(["-", "-1", "\N{MINUS SIGN}"], -1),
    "0": 0,
    **dict.fromkeys(["*", ".", "?", "", "na", "nan", "none"]),
}
_LONGEST_SIGN_FILE = 100_000


def option(*flags: str, about: str, value: str | None = None, panel: str | None = None) -> Any:
    """Declare an option for ``Annotated``; ``value`` is what its help calls the value."""
    return typer.Option(*flags, help=about, metavar=value, rich_help_panel=panel)


def flag_of(name: str) -> str:
    """Give the flag that sets a field of this name."""
    return "--" + name.replace("_", "-")


def given(**values: Any) -> dict[str, Any]:
    """Keep the values that are not None, so that the library's defaults stand for the others."""
    return {name: value for name, value in values.items() if value is not None}


def refuse_given(reason: str, **values: Any) -> None:
    """Raise if any of these options was used."""
    for name in given(**values):
        raise InputError(f"{flag_of(name)} {reason}")


def items(texts: Iterable[str] | str | None) -> list[str]:
    """List an option's values, repeated or separated by commas. Double quotes protect a comma."""
    lines = [texts] if isinstance(texts, str) else texts or []
    try:
        rows = [next(csv.reader([line], skipinitialspace=True)) for line in lines]
    except csv.Error as error:
        raise InputError(f"Cannot read the list {texts!r}; separate items by commas.") from error
    found = [item.strip() for row in rows for item in row if item.strip()]
    if lines and not found:
        raise InputError("An option was given an empty list; name an item, or leave it out.")
    return found


def real_numbers(flag: str, texts: Iterable[str] | str | None) -> list[float]:
    """Read a list of numbers, such as "1,-1,0.5"."""
    words = items(texts)
    try:
        return [float(word) for word in words]
    except ValueError as error:
        raise InputError(f"{flag} takes numbers, not {','.join(words)!r}.") from error


def whole_numbers(flag: str, text: str) -> list[int]:
    """Read a list of whole numbers, such as "1,2,6", where "1-4" stands for a range."""
    numbers: list[int] = []
    for item in items(text):
        match = re.fullmatch(r"(\d{1,9})(?:-(\d{1,9}))?", item)
        span = range(int(match[1]), int(match[2] or match[1]) + 1) if match else range(0)
        if not 0 < len(span) <= limits.HORIZON:
            raise InputError(
                f"{flag} takes whole numbers, such as 2 or 1,2,4 or 1-4, not {item!r}."
            )
        numbers += span
    return numbers


def regimes_in(flag: str, text: str, names: Sequence[str]) -> list[int]:
    """Read a list of regimes, by their names or as `whole_numbers`."""
    from gsmvar_fast.arguments import position_of

    regimes: list[int] = []
    for item in [text] if text in names else items(text):
        is_name = item in names or not (item[0].isdecimal() or all(map(str.isdecimal, names)))
        regimes += [position_of("regime", item, names)] if is_name else whole_numbers(flag, item)
    return regimes


def names_by_position(flag: str, texts: Iterable[str] | None) -> list[str] | dict[int, str]:
    """Read a name for each shock or regime, or POSITION=NAME for some."""
    names = items(texts)
    pairs = [match for name in names if (match := re.fullmatch(r"(\d{1,9}) *= *(.*)", name))]
    by_position = {int(pair[1]): pair[2] for pair in pairs if pair[2]}
    if pairs and len(by_position) < len(names):
        raise InputError(
            f"{flag} takes a name for each {flag[2:].removesuffix('-names')}, or POSITION=NAME once"
            f" for each of some, not {','.join(names)!r}."
        )
    return by_position or names


def named_number(flag: str, text: str) -> tuple[str, float]:
    """Read a name and a number, such as "rate=0.25"."""
    name, _, value = text.rpartition("=")
    numbers = real_numbers(flag, value) if name and value else []
    if len(numbers) != 1:
        raise InputError(f"Write {flag} as NAME=NUMBER, not {text!r}.")
    return name.strip(), numbers[0]


def shard_of(text: str | None) -> tuple[int, int] | None:
    """Read a shard and the number of shards, such as "0/8"."""
    if text is None:
        return None
    if not (match := re.fullmatch(r"(\d{1,9})/(\d{1,9})", text.strip())):
        raise InputError(f"Write --shard as I/N with I from 0 to N - 1, such as 0/8, not {text!r}.")
    return int(match[1]), int(match[2])


def is_file(text: str) -> bool:
    """Tell whether an option's value names a file; a pipe is one too."""
    path = os.path.expanduser(text)
    return os.path.exists(path) and not os.path.isdir(path)


def sign_matrix(text: str) -> list[list[int | None]]:
    """Read signs from a file with a row on each line, or from text such as "+,*;-,+"."""
    lines = (_sign_file(text) if is_file(text) else text).strip("\r\n ").splitlines()
    lines = [line for line in lines if line.strip() and not line.startswith("#")]
    rows = lines[0].rstrip("; ").split(";") if len(lines) == 1 else lines
    cells = [re.split(r" *[,;\t] *| +", row.strip(" ")) for row in rows]
    words = [[cell.strip('"').lower().removesuffix(".0") for cell in row] for row in cells]
    unknown = [word for row in words for word in row if word not in _SIGNS]
    if unknown or not words or any(len(row) != len(words) for row in words):
        cause = f"{unknown[0][:40]!r} is no sign" if unknown else "the matrix is not square"
        raise InputError(
            f"Cannot read --signs {text!r}: {cause}. Give a row per variable and a column per"
            " shock, of +, -, 0 and * for free, as in '+,*;-,+'; or name a file that holds them."
        )
    return [[_SIGNS[word] for word in row] for row in words]


def _sign_file(path: str) -> str:
    try:
        with Path(path).expanduser().open("rb") as file:
            content = file.read(_LONGEST_SIGN_FILE + 1)
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from error
    if len(content) > _LONGEST_SIGN_FILE:
        raise InputError(f"{path} is over {_LONGEST_SIGN_FILE:,} bytes, too long to hold signs.")
    wide = content.startswith((b"\xff\xfe", b"\xfe\xff"))
    return content.decode("utf-16" if wide else "utf-8-sig", errors="replace")


def named_numbers(flag: str, texts: Sequence[str], example: str) -> dict[str, float]:
    """Read a flag's values of the form NAME=X."""
    found: dict[str, float] = {}
    for text in texts:
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not name or len(values := real_numbers(flag, value)) != 1:
            raise InputError(f"{flag} takes a name and a number, as in {example!r}, not {text!r}.")
        if found.setdefault(name, values[0]) != values[0]:
            raise InputError(f"{flag} gives {name} two values.")
    return found
