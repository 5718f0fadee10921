"""From the bytes of a text file to its text."""

import codecs
import re

from gsmvar_fast.messages import input_error

_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),  # begins like the UTF-16 mark, so it is tested first
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_FALLBACK = "cp1252"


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
