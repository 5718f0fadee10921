"""What workbooks, Stata files and Parquet files say of their numbers."""

import re
import subprocess
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import pytest
from openpyxl.utils.datetime import MAC_EPOCH

from gsmvar_fast.data.reading import read_data
from gsmvar_fast.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::gsmvar_fast.errors.DataWarning")

MONTHS = pd.period_range("1998-11", periods=30, freq="M", name="date")
VALUES = np.round(np.sin(np.arange(300) + 1), 2)


def workbook(path, rows, formats=(), epoch=None):
    book = openpyxl.Workbook()
    book.epoch = epoch or book.epoch
    for row in rows:
        book.active.append(row)
    for cell, written in formats:
        book.active[cell].number_format = written
    book.save(path / "book.xlsx")
    return path / "book.xlsx"


@pytest.mark.parametrize(
    ("written", "expected"),
    [
        ("0.00%", [7, -1.25, 0]),
        ("0%;[Red](0%)", [7, -1.25, 0]),
        ('0.00"%"', [0.07, -0.0125, 0]),
        (r"0.00\%", [0.07, -0.0125, 0]),
        ("0.00_%", [0.07, -0.0125, 0]),
    ],
)
def test_percent_cells_mean_what_they_show(tmp_path, written, expected):
    rows = [["date", "rate"], ["2001Q1", 0.07], ["2001Q2", -0.0125], ["2001Q3", 0]]
    down = read_data(workbook(tmp_path, rows, [("B2", written), ("B3", written)]))
    assert down["rate"].tolist() == expected
    assert ("in percent" in down.attrs["description"]) == (expected[0] == 7)
    across = workbook(tmp_path, zip(*rows, strict=True), [("B2", written), ("C2", written)])
    assert read_data(across)["rate"].tolist() == expected


def test_a_column_that_is_partly_in_percent_keeps_one_scale(tmp_path):
    path = workbook(tmp_path, [["rate"], [0.07], [0.06]], [("A2", "0%")])
    with pytest.warns(DataWarning, match="percentages, but not on row 3"):
        assert read_data(path)["rate"].tolist() == [0.07, 0.06]


@pytest.mark.parametrize("frequency", ["D", "W", "MS", "QE"])
def test_serial_numbers_count_from_the_workbooks_epoch(tmp_path, frequency):
    days = pd.date_range("1971-01-01", periods=20, freq=frequency)
    rows = [["date", "a"], *zip((days - MAC_EPOCH).days, VALUES, strict=False)]
    data = read_data(workbook(tmp_path, rows, epoch=MAC_EPOCH))
    assert data.index.equals(days.to_period(frequency[0]))


def with_formulas(tmp_path, cells, results=(), provisional=True):
    """A monthly table with formulas in the `cells`, whose stored results take turns."""
    rows = [["date", "a", "b"], *([str(m), a, 1 + a] for m, a in zip(MONTHS, VALUES, strict=False))]
    for row, column in cells:
        rows[row][column] = "=B2"
    stored = iter(list(results) * len(cells))
    with (
        zipfile.ZipFile(workbook(tmp_path, rows)) as old,
        zipfile.ZipFile(tmp_path / "new.xlsx", "w") as new,
    ):
        for name in old.namelist():
            xml = old.read(name).decode()
            if results:
                xml = re.sub("><f>B2</f><v ?(/>|></v>)", lambda _: next(stored), xml)
            new.writestr(name, xml if provisional else xml.replace('fullCalcOnLoad="1"', ""))
    return tmp_path / "new.xlsx"


ZERO, ONE, EMPTY = "><f>B2</f><v>0</v>", '><f t="shared" si="0"/><v>1</v>', ' t="str"><f>B2</f><v/>'
LAST = [(29, 2), (30, 2)]


@pytest.mark.parametrize("results", [[], [ZERO], [' t="str"><f>B2</f>']])
@pytest.mark.parametrize(
    "cells",
    [
        LAST,
        [(1, 2)],
        [(0, 2)],
        [(row, 2) for row in range(1, 31)],
        [(row, 0) for row in range(2, 31)],
        [(30, column) for column in range(3)],
        [(row, column) for row in range(1, 31) for column in (1, 2)],
    ],
    ids=["last", "first", "name", "column", "dates", "row", "all"],
)
def test_formulas_without_results_are_refused(tmp_path, cells, results):
    with pytest.raises(InputError, match="formulas that were never calculated"):
        read_data(with_formulas(tmp_path, cells, results))


def test_formulas_that_have_results_or_are_not_read(tmp_path):
    assert len(read_data(with_formulas(tmp_path, LAST), "a")) == 30
    assert len(read_data(with_formulas(tmp_path, LAST), end=MONTHS[-3])) == 28
    assert read_data(with_formulas(tmp_path, LAST, [ZERO, ONE]))["b"][-2:].tolist() == [0, 1]
    assert read_data(with_formulas(tmp_path, LAST, [ZERO], False))["b"][-2:].tolist() == [0, 0]
    assert len(read_data(with_formulas(tmp_path, LAST, [EMPTY], False))) == 28


def stata(tmp_path, counts, written):
    """A file whose first column has the display format `written`."""
    path = tmp_path / "data.dta"
    frame = pd.DataFrame({"when": np.array(counts, float), "a": VALUES[: len(counts)]})
    frame.to_stata(path, write_index=False, version=118)
    path.write_bytes(path.read_bytes().replace(b"%10.0g\0\0", written.ljust(8, b"\0"), 1))
    return path


@pytest.mark.parametrize(
    ("written", "first", "step", "period"),
    [
        (b"%td", -1, 1, pd.Period("1959-12-31")),
        (b"%-dCYND", 366, 1, pd.Period("1961-01-01")),
        (b"%tc", 366 * 864e5, 864e5, pd.Period("1961-01-01")),
        (b"%tC", 14_610 * 864e5 + 22_000, 864e5, pd.Period("2000-01-01")),
        (b"%tw", 53, 1, pd.Period("1961-01-08", "W-SUN")),
        (b"%-tm", -2, 1, pd.Period("1959-11")),
        (b"%tqCCYY", 5, 1, pd.Period("1961Q2")),
        (b"%ty", 1500, 1, pd.Period("1500", "Y")),
    ],
)
def test_statas_date_formats(tmp_path, written, first, step, period):
    data = read_data(stata(tmp_path, first + step * np.arange(9), written))
    assert data.index.equals(pd.period_range(period, periods=9))


def test_statas_years_of_52_weeks(tmp_path):
    weeks = np.arange(2080, 2380)
    data = read_data(stata(tmp_path, weeks[::-1], b"%tw"))
    assert data["a"].tolist() == VALUES[::-1].tolist()
    assert "weekly" in data.attrs["description"]
    assert data.index[[51, 260]].astype(str).tolist() == ["2000-12-23", "2005-01-01"]
    with pytest.raises(InputError, match=r"skip 1 period \(2001-01-08\)"):
        read_data(stata(tmp_path, np.delete(weeks, 53), b"%tw"))


@pytest.mark.parametrize("written", [b"%tbnyse", b"%tg"])
def test_statas_counts_of_time_are_no_variables(tmp_path, written):
    assert list(read_data(stata(tmp_path, range(50, 70), written))) == ["a"]
    with pytest.warns(DataWarning, match="'when' looks like time"):
        read_data(stata(tmp_path, range(70, 50, -1), written))


@pytest.mark.parametrize("write", ["to_stata", "to_parquet"])
@pytest.mark.parametrize("name", ["date", "time", "obs"])
def test_dates_in_single_precision(tmp_path, write, name):
    quarters = pd.period_range("1959Q2", periods=30, freq="Q")
    for periods, part in ((MONTHS, MONTHS.month / 100), (quarters, quarters.quarter / 10)):
        frame = pd.DataFrame({name: periods.year + part, "a": VALUES[:30]}, dtype=np.float32)
        getattr(frame, write)(tmp_path / "data")
        data = read_data(tmp_path / "data")
        assert data.index.equals(periods)
        assert data.to_dict("list") == {"a": frame["a"].tolist()}


@pytest.mark.parametrize("frequency", ["Q-MAR", "Q-JAN", "Y-JUN", "Y", "M", "W-WED", "D"])
def test_parquet_keeps_its_periods(tmp_path, frequency):
    periods = pd.period_range("2000-01-01", periods=30, freq=frequency)
    pd.DataFrame({"a": VALUES[:30]}, periods)[::-1].to_parquet(tmp_path / "data")
    assert read_data(tmp_path / "data").index.equals(periods)
    if frequency[0] in "QY":
        sample = read_data(tmp_path / "data", start=str(periods[3]), end=str(periods[8]))
        assert sample.index.equals(periods[3:9])


@pytest.mark.parametrize(
    ("index", "first"),
    [
        (pd.RangeIndex(1960, 1990), "1960"),
        (pd.RangeIndex(1989, 1959, -1), "1960"),
        (pd.RangeIndex(30_000, 30_030), "0"),
        (pd.MultiIndex.from_arrays([MONTHS.year, MONTHS.month], names=[None, None]), "1998-11"),
        (MONTHS.to_timestamp().tz_localize("Asia/Tokyo"), "1998-11"),
        (pd.CategoricalIndex(MONTHS.astype(str)), "1998-11"),
    ],
)
def test_parquet_keeps_its_index(tmp_path, index, first):
    pd.DataFrame({("a", "x"): VALUES[:30]}, index).to_parquet(tmp_path / "data")
    data = read_data(tmp_path / "data")
    assert (str(data.index[0]), list(data), len(data)) == (first, ["a x"], 30)


def test_parquet_and_long_text_need_no_pyarrow(tmp_path):
    frame = pd.DataFrame(
        {"a": np.tile(VALUES, 7)}, pd.period_range("1850-01", periods=2100, freq="M")
    )
    frame.to_parquet(tmp_path / "data.parquet")
    frame.to_csv(tmp_path / "data.csv")
    code = (
        "import sys; sys.modules['pyarrow'] = None; import gsmvar_fast as gf\n"
        "for path in sys.argv[1:]: print(gf.read_data(path).index[-1])"
    )
    printed = subprocess.check_output([sys.executable, "-c", code, *tmp_path.iterdir()], text=True)
    assert printed.split() == ["2024-12"] * 2
