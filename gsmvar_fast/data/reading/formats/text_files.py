"""Decoding delimited and space-aligned text, and splitting it into cells."""

import codecs
import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterable, Iterator

import numpy as np

from gsmvar_fast import limits
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error

from ..cells import Cell, Kind, kind_of
from ..grid import Grid

_SEPARATORS = ("\t", ";", "|", ",", " ")  # the comma is late, as it may be a decimal mark
_SEPARATOR_NAMES = {"tab": "\t", "\\t": "\t", "space": " ", "whitespace": " ", "\\s+": " "}
_SAMPLE_LINES, _SAMPLE_WIDTH = 400, 20_000
_MOST_PADDING = 100  # empty rows or columns
_EXCEL_HINT = re.compile(r'\A"?sep=(.)"?[,;\t]*(?=\n)', re.IGNORECASE)
_DECORATION = re.compile(r"^(?: +|```.*|[ |+:]*[-=_]{3}[-=_ |+:]*)$", re.MULTILINE)
_COMMENT_MARK = re.compile(r"^\s*(?:#(?!N/?[AV]|[A-Z/0]+[!?])|%|//)+\s*")

_TOUCHING = re.compile(r"(\.\d+(?:[eEdD][-+]\d+)?)(?=-\d*\.\d)")  # Fortran's full fields
_PERIOD = r"(?i:Q\d|M\d\d?|jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)"
_DATE_WITH_SPACE = rf"\d{{4}} (?:{_PERIOD})|(?:{_PERIOD}) \d{{4}}|\S+ \d\d:\d\d\S*"
_WORD_PATTERNS = (
    re.compile(rf'"[^"]*"|(?:{_DATE_WITH_SPACE})(?!\S)|\S+'),
    re.compile(r'"[^"]*"|\S+'),
    # Names with spaces, in columns that are two or more spaces apart.
    re.compile(r"\S+(?: (?![-+]?\d*\.\d)\S+)*"),
)
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like the UTF-16 mark, so it is tested first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FALLBACK = "cp1252"


def read_text(content: bytes, encoding: str | None, separator: str | None) -> Grid:
    """Split a text file into cells, finding the encoding and separator unless they are given."""
    notes: list[str] = []
    text = decode(content, encoding, notes)
    if re.match(r'\s*(<[!?a-zA-Z]+[\s>]|\{\s*"|\[\s*[{\[])', text):
        raise InputError("This is HTML, XML or JSON, not a table. Download or export it as CSV.")
    if hint := _EXCEL_HINT.match(text):
        text, separator = text[hint.end() :], separator or hint[1]
    sample = _sample(text)
    separator = _checked(separator) if separator else _find_separator(sample)
    text = _without_padding(text, separator, sample)
    _check_size(text, separator, sample)
    source = text.split("\n")
    rules = [n for n, line in enumerate(source, 1) if line.strip() and _DECORATION.fullmatch(line)]
    text = _DECORATION.sub("#", text)  # an empty comment keeps the numbering of lines
    records = _split_words(text, sample) if separator == " " else _split_fields(text, separator)
    rows, lines = _without_blank_lines(records)
    if all(len(row) == 1 for row in rows):
        rows, lines = _with_empty_cells(rows, lines, source)
    return Grid(rows, lines, separator, notes=notes, rules=rules)


def _checked(separator: str) -> str:
    separator = _SEPARATOR_NAMES.get(separator, separator)
    if len(separator) != 1 or separator in '"\r\n':
        raise input_error(
            "``separator`` must be one character, 'tab' or 'space', not {!r}.", separator
        )
    return separator


def _sample(text: str) -> list[str]:
    """Take lines from both ends, since a long preamble can fill the start."""
    half = _SAMPLE_LINES // 2
    spare = 5 * half  # for empty lines
    *start, rest = text.split("\n", spare)
    end = rest.rsplit("\n", spare)[-spare:]
    lines = [_DECORATION.sub("#", line[:_SAMPLE_WIDTH]) for line in start + end if line.strip()]
    return lines if len(lines) <= _SAMPLE_LINES else lines[:half] + lines[-half:]


def _without_padding(text: str, separator: str, sample: list[str]) -> str:
    """Drop the many empty columns and rows that a spreadsheet saves if they have a format."""
    if separator == " ":
        return text
    end_of_data = text.find("\n", len(text.rstrip(separator + "\n")))
    if end_of_data >= 0 and text.count("\n", end_of_data) > _MOST_PADDING:
        text = text[: end_of_data + 1]
    if not (sample and sample[-1].endswith(separator * _MOST_PADDING)):
        return text
    lines = text.split("\n")
    surplus = min(len(line) - len(line.rstrip(separator)) for line in lines if line)
    return "\n".join(line[: len(line) - surplus] for line in lines)


def _check_size(text: str, separator: str, sample: list[str]) -> None:
    """Count the cells below the first line without splitting the text."""
    if len(text) <= limits.FILE_CELLS:
        return
    first_line_end = text.find("\n")
    limits.check_file_cells(text.count(separator, 0, max(first_line_end, 0)))
    body = text[first_line_end + 1 :].strip("\n")
    if separator == " ":
        codes = np.frombuffer(body.encode("ascii", "replace"), np.uint8)
        is_space = codes <= ord(" ")
        words = int(np.count_nonzero(is_space[:-1] & ~is_space[1:])) + 1
        # A date or a quoted name may be several words.
        last = sample[-1]
        limits.check_file_cells(words * len(_split_line(last, " ")) // max(len(last.split()), 1))
        return
    cells = body.count(separator) + body.count("\n") + 1 - body.count("\n\n")
    if cells > limits.FILE_CELLS and '"' in body:
        cells -= "".join(body.split('"')[1::2]).count(separator)
    limits.check_file_cells(cells)


def _find_separator(sample: list[str]) -> str:
    """Prefer a separator that splits lines into values alone, then one that frees any value."""
    lines = [line for line in sample if re.search(r"\d", line) and not _COMMENT_MARK.match(line)]
    splits = {
        separator: [_split_line(line, separator)[:50] for line in lines]
        for separator in _SEPARATORS
    }
    if _tabs_only_align(splits["\t"], splits[" "]):
        del splits["\t"]
    for test in (_only_values, _some_value):
        counts = {mark: sum(map(test, rows)) for mark, rows in splits.items()}
        best = max(counts.values())
        if 3 * best > len(lines) or (best > 1 and test is _some_value and not _is_list(lines)):
            return next(mark for mark, count in counts.items() if 2 * count > best)
    return "," if any("," in line for line in lines[-1:]) else "\t"


def _is_list(lines: list[str]) -> bool:
    return 2 * sum(kind_of(line.strip()) == Kind.NUMBER for line in lines) > len(lines)


def _tabs_only_align(by_tabs: list[list[str]], by_spaces: list[list[str]]) -> bool:
    ragged = len({len(row) for row in by_tabs if len(row) > 1}) > 1
    return ragged and len(set(map(len, by_spaces))) == 1


def _split_line(line: str, separator: str) -> list[str]:
    if separator == " ":
        return _words(line, _WORD_PATTERNS[0])
    return [field.strip() for field in next(csv.reader([line], delimiter=separator))]


def _only_values(fields: list[str]) -> bool:
    return _some_value(fields) and all(kind_of(field) != Kind.TEXT for field in fields)


def _some_value(fields: list[str]) -> bool:
    if len(fields) < 2 or fields[0].endswith((",", ";")):
        return False
    return any(kind_of(field) in (Kind.NUMBER, Kind.DATE) for field in fields)


def _split_fields(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    reader = csv.reader(io.StringIO(text), delimiter=separator, skipinitialspace=True)
    line = 1
    try:
        for fields in reader:
            if reader.line_num > line:
                _check_quotes_close(fields, separator, line)
            yield line, [field.strip() for field in fields]
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(f"Line {line} cannot be split ({error}). Check its quotes.") from error


def _check_quotes_close(fields: list[str], separator: str, line: int) -> None:
    """Catch a stray quote, which would swallow the rows below it."""
    swallowed = (inner for field in fields for inner in field.split("\n")[1:])
    if any(_only_values(inner.split(separator)) for inner in swallowed):
        raise InputError(f"A quotation mark on line {line} is not closed. Remove or close it.")


def _words(line: str, pattern: re.Pattern[str]) -> list[str]:
    return [word.strip('"').strip() for word in pattern.findall(line)]


def _split_words(text: str, sample: list[str]) -> Iterator[tuple[int, list[str]]]:
    split = max(map(_word_splitter, _WORD_PATTERNS), key=lambda split: _agreement(sample, split))
    for line, content in enumerate(_TOUCHING.sub(r"\1 ", text).split("\n"), start=1):
        limits.check_file_cells(len(content) // 2)  # before one endless line is split
        yield line, split(content)


def _word_splitter(pattern: re.Pattern[str]) -> Callable[[str], list[str]]:
    def split(line: str) -> list[str]:
        mark = _COMMENT_MARK.match(line)
        if not mark:
            return _words(line, pattern)
        # A comment may hold the names, but its numbers are never data.
        words = _words(line[mark.end() :], pattern)
        return words if words and all(kind_of(w) == Kind.TEXT for w in words) else [line.strip()]

    return split


def _agreement(sample: list[str], split: Callable[[str], list[str]]) -> int:
    """Count the lines, header included, that split into as many words as the rows of data."""
    rows = [split(line) for line in sample]
    widths = Counter(len(row) for row in rows if _some_value(row))
    return sum(len(row) == widths.most_common(1)[0][0] for row in rows) if widths else 0


def _without_blank_lines(
    records: Iterable[tuple[int, list[str]]],
) -> tuple[list[list[Cell]], list[int]]:
    rows: list[list[Cell]] = []
    lines = []
    for line, fields in records:
        if fields and fields != ["#"]:
            rows.append(list(fields))
            lines.append(line)
    return rows, lines


def _with_empty_cells(
    rows: list[list[Cell]], lines: list[int], source: list[str]
) -> tuple[list[list[Cell]], list[int]]:
    """Restore the empty lines of a one-column file, which is how spreadsheets save its gaps."""
    span = range(lines[0], lines[-1]) if lines else range(0)
    empty: dict[int, list[Cell]] = {line: [""] for line in span if not source[line - 1]}
    if len(empty) >= len(rows) - 1:
        return rows, lines  # merely double-spaced
    merged = sorted({**empty, **dict(zip(lines, rows, strict=True))}.items())
    return [row for _, row in merged], [line for line, _ in merged]


def decode(content: bytes, encoding: str | None, notes: list[str]) -> str:
    """Decode a file and give it Unix line ends. A guessed code page is added to `notes`."""
    chosen = encoding or _detect(content)
    guessed = not encoding and chosen == _FALLBACK
    try:
        text = content.decode(chosen, errors="replace" if guessed else "strict")
    except (LookupError, UnicodeError) as error:
        raise input_error(
            "The text cannot be decoded as {!r} ({}). Give the right one, such as"
            " ``encoding='cp1250'``.",
            chosen,
            error,
        ) from error
    if guessed:
        notes.append(f"not UTF-8, so decoded as {_FALLBACK}")
    text = text.lstrip("\ufeff").rstrip("\x1a\x00")
    if re.search(r"[\x00-\x08]", text):
        raise input_error(
            "This is neither text nor an Excel, Stata or Parquet file. Export the data as CSV, or"
            " give ``encoding`` if it is text."
        )
    return re.sub(r"\r\r\n|\r\n?", "\n", text)


def _detect(content: bytes) -> str:
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows as a zero in every second byte of digits and separators.
    even, odd = content[0:2000:2], content[1:2000:2]
    for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
        if zeros.count(0) > len(zeros) / 2 and others.count(0) < len(others) / 10:
            return encoding
    try:
        content.decode("utf-8")
    except UnicodeDecodeError:
        return _FALLBACK
    return "utf-8"
