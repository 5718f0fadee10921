"""The entry point, which runs the stages and says what was read."""

import logging
import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from gsmvar_fast.arguments import as_list, as_whole
from gsmvar_fast.errors import InputError
from gsmvar_fast.messages import counted, input_error, joined, listing, worded

from .assembly import assemble
from .formats.sources import load_table
from .frequencies import ADJECTIVES, are_stata_weeks, parse_frequency
from .grid import naming_formulas
from .layouts.layout import DataTable
from .layouts.long_format import Where, parse_conditions
from .request import Request
from .sample import Bound
from .sentinels import warn_of_sentinels

_LOG = logging.getLogger("gsmvar_fast")


def read_data(
    path: str | os.PathLike[str],
    columns: Sequence[str | int] | str | int | None = None,
    sheet: str | int | None = None,
    *,
    start: Bound = None,
    end: Bound = None,
    where: Where | None = None,
    date_column: str | int | None = None,
    dayfirst: bool | None = None,
    frequency: str | None = None,
    allow_gaps: bool = False,
    header: int | None = None,
    missing: Sequence[str | float] | str | float | None = None,
    decimal: str | None = None,
    separator: str | None = None,
    encoding: str | None = None,
    as_zero: Sequence[str] | str | None = None,
    names: Sequence[str] | str | None = None,
    first_period: Bound = None,
) -> pd.DataFrame:
    r"""Read time series from a text, Excel, Stata or Parquet file.

    The layout is worked out from the file, so most files need no option. The manual's page "Data
    files" lists the layouts and the forms of dates and numbers.

    Parameters
    ----------
    path : str or path
        The file. Its content tells the format.
    columns : str, int or a list of them, optional
        Names, or positions among the variables from 0. By default, all variables.
    sheet : str or int, optional
        A workbook's sheet, by name or position. By default, the one with the data.
    start, end : str, int or date, optional
        The first and the last period to keep, such as "1984Q1" or 2007. Row numbers from 0 if
        there are no dates.
    where : dict, str or a list of str, optional
        The series to take from a long-format file: ``{"LOCATION": "FRA"}`` or ``"LOCATION=FRA"``.
        Several values give a column each.
    date_column : str or int, optional
        The column with the dates, by name or position in the file. "none" ignores the dates and
        takes the rows in the order of the file.
    dayfirst : bool, optional
        Whether 01/02/2003 is in February (True) or January (False).
    frequency : {"Y", "Q", "M", "W", "D"}, optional
        Picks the rows or the table where a file mixes frequencies; it never aggregates.
    allow_gaps : bool
        Read periods that the file skips as missing values.
    header : int, optional
        The line with the column names, counting from 1, or 0 if there is none. It also picks one
        of several tables in a file.
    missing : str, float or a list of them, optional
        Further marks for missing values, such as -999.
    decimal : {".", ","}, optional
        The decimal mark.
    separator : str, optional
        The character between fields, or "tab" or "space".
    encoding : str, optional
        The encoding of a text file, such as "cp1250".
    as_zero : str or a list of str, optional
        Marks that stand for zero, such as "-".
    names : str or a list of str, optional
        A name for each variable of the file, or for each of ``columns``.
    first_period : str, int or date, optional
        The date of the first row of a file without dates, such as "1973-02". A day needs
        ``frequency`` too, where "B" counts Mondays to Fridays.

    Returns
    -------
    DataFrame
        Floats, oldest first, over the span that the columns share. The index is a PeriodIndex, or
        a RangeIndex if the file has no dates. Gaps inside the span stay NaN.
        ``attrs["description"]`` says in one line what was read.

    Raises
    ------
    InputError
        If reading takes a guess that could change the numbers. The text names the cause and the
        option that settles it.

    Warns
    -----
    DataWarning
        If a number looks like a code for missing values, if a column that looks like time or a
        last row without a date is left out, or if only a part of a column shows percentages.

    Examples
    --------
    >>> from pathlib import Path
    >>> import gsmvar_fast as gf
    >>> lines = ["quarter;gdp;rate", "2001Q1;0,5;4,75", "2001Q2;0,1;4,5", "2001Q3;-0,2;3,75"]
    >>> _ = Path("macro.csv").write_text("\n".join(lines))
    >>> data = gf.read_data("macro.csv", "rate", start="2001Q2")
    >>> print(data.index[0], data["rate"].tolist())
    2001Q2 [4.5, 3.75]
    """
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"read_data takes the path of a file, not a {type(path).__name__}.")
    request = Request(
        columns=None if columns is None else list(map(as_whole, as_list(columns))),
        sheet=as_whole(sheet),
        start=as_whole(start),
        end=as_whole(end),
        conditions=parse_conditions(where),
        date_column=as_whole(date_column),
        dayfirst=dayfirst,
        frequency=parse_frequency(frequency),
        allow_gaps=allow_gaps,
        header=as_whole(header),
        missing=_as_texts(missing),
        as_zero=_as_texts(as_zero),
        decimal=decimal,
        separator=separator,
        encoding=encoding,
        names=None if names is None else _as_texts(names),
        first_period=as_whole(first_period),
        working_days=str(frequency).upper() == "B",
    )
    file = Path(os.path.expanduser(path))
    try:
        table = load_table(file, request)
        with naming_formulas(table.grid):
            frame, skipped_columns = assemble(table, request)
    except InputError as error:
        raise input_error("Cannot read {}. {}", file, error) from error.__cause__
    warn_of_sentinels(frame)
    frame.attrs["description"] = _describe(file, table, frame, skipped_columns)
    _LOG.info("%s", frame.attrs["description"])
    return frame


def _as_texts(value: object) -> list[str]:
    return [] if value is None else [str(item).strip() for item in as_list(value)]


def _describe(file: Path, table: DataTable, frame: pd.DataFrame, skipped_columns: list[str]) -> str:
    span = "no dates"
    if isinstance(frame.index, pd.PeriodIndex):
        unit = "W" if are_stata_weeks(frame.index) else frame.index.freqstr[0]
        span = f"{ADJECTIVES[unit]}, {frame.index[0]} to {frame.index[-1]}"
    facts = [f"{listing(frame.columns)}; {counted(len(frame), 'row')}, {span}"]
    facts += dict.fromkeys(table.grid.notes)
    if gaps := int(frame.isna().to_numpy().sum()):
        facts.append(f"{counted(gaps, 'missing value')} inside the span")
    if (unused := table.length - len(frame)) > 0:
        facts.append(f"skipped {counted(unused, 'row')} outside the sample or without values")
    if remarks := table.skipped_rows():
        facts.append(f"skipped {counted(remarks, 'row')} of titles, metadata or notes")
    if skipped_columns:
        facts.append(f"skipped columns: {listing(skipped_columns)}")
    return worded("Read {}: {}.", file.name, joined(facts, "; "))
