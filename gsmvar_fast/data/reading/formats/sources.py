"""Opening a file and telling its format from its content, since extensions often lie."""

import gzip
import io
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO

from gsmvar_fast import limits
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import input_error, listing

from ..grid import Grid, naming_formulas
from ..layouts.layout import DataTable, find_table
from ..request import Request
from . import typed_files, workbooks
from .bulk import read_long_table
from .text_files import read_text

_ZIP, _GZIP, _XLS, _PARQUET = b"PK\x03\x04", b"\x1f\x8b", b"\xd0\xcf\x11\xe0", b"PAR1"


def load_table(path: Path, request: Request) -> DataTable:
    """Read the cells of a file, and find their layout."""
    content = _content_of(path)
    wanted = [key for key in request.columns or [] if isinstance(key, str)]
    if grid := _binary_grid(content, request.sheet, wanted):
        with naming_formulas(grid):
            return find_table(grid, request)
    return read_long_table(content, request) or find_table(
        read_text(content, request.encoding, request.separator), request
    )


def load_grid(path: Path, wanted: list[str]) -> Grid:
    """Read the cells alone. The names that are ``wanted`` help to choose among sheets."""
    content = _content_of(path)
    return _binary_grid(content, None, wanted) or read_text(content, None, None)


def _content_of(path: Path) -> bytes:
    content = _read_bytes(path)
    with _reporting_damage("compressed or Excel"):
        return _unpacked(content)


def _binary_grid(content: bytes, sheet: str | int | None, wanted: list[str]) -> Grid | None:
    """Read any format but text. The names that are asked for help to choose among sheets."""
    if content.startswith((_ZIP, _XLS)):
        read = workbooks.read_xlsx if content.startswith(_ZIP) else workbooks.read_xls
        with _reporting_damage("Excel"):
            return read(content, sheet, wanted)
    if sheet is not None:
        raise input_error("This is not an Excel workbook, so leave out ``sheet``.")
    if content.startswith(_PARQUET):
        with _reporting_damage("Parquet"):
            return typed_files.read_parquet(content)
    if typed_files.is_stata(content):
        with _reporting_damage("Stata"):
            return typed_files.read_stata(content)
    return None


def _read_bytes(path: Path) -> bytes:
    try:
        limits.check_file_bytes(path.stat().st_size)
        with path.open("rb") as file:
            return _read_bounded(file)
    except FileNotFoundError as error:
        raise InputError("There is no such file. Check the path.") from error
    except OSError as error:
        raise InputError(f"It cannot be opened ({error.strerror}). Check the path.") from error


def _read_bounded(file: IO[bytes] | gzip.GzipFile) -> bytes:
    """Read a stream whose size may be unknown, such as a pipe, stopping at the limit."""
    content = file.read(limits.FILE_BYTES + 1)
    limits.check_file_bytes(len(content))
    return content


def _unpacked(content: bytes) -> bytes:
    """Return the file inside a gzip or zip archive, and any other content as it is."""
    if content.startswith(_GZIP):
        content = _read_bounded(gzip.GzipFile(fileobj=io.BytesIO(content)))
    if not content.startswith(_ZIP):
        return content
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        limits.check_file_bytes(sum(member.file_size for member in archive.infolist()))
        names = [name for name in archive.namelist() if not name.endswith("/")]
        if "[Content_Types].xml" in names:
            return content
        if "mimetype" in names:
            raise InputError("OpenDocument files are not supported. Save it as .xlsx or CSV.")
        if len(names) != 1:
            raise InputError(f"The archive holds {listing(names)}. Unpack it and read one file.")
        return _unpacked(archive.read(names[0]))


@contextmanager
def _reporting_damage(kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, ImportError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # a damaged file raises anything, even a panic of Rust
        raise InputError(
            f"This {kind} file is damaged, protected or of an unsupported version ({error}). "
            "Download it again, or export the data as CSV."
        ) from error
