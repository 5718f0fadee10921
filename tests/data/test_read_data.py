"""Formats, layouts, numbers and the choice of columns."""

import gzip
import logging
import subprocess
import sys
import zipfile

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gsmvar_fast import limits
from gsmvar_fast.data.reading import read_data
from gsmvar_fast.errors import DataWarning, InputError

QUARTERS = pd.period_range("1999Q3", periods=4, freq="Q", name="date")
DATED = pd.DataFrame({"gdp": [1.5, -2.25, 3.0, 1234.5], "rate": [0.1, 0.2, 0.4, 0.3]}, QUARTERS)
UNDATED = DATED.reset_index(drop=True)
BODY = "1999Q3,1.5,0.1\n1999Q4,-2.25,0.2\n2000Q1,3,0.4\n2000Q2,1234.5,0.3\n"
CSV = "date,gdp,rate\n" + BODY
NUMBERS = "1.5,0.1\n-2.25,0.2\n3,0.4\n1234.5,0.3\n"
GERMAN = CSV.replace(",", ";").replace(".", ",")


@pytest.fixture
def read(tmp_path):
    def read_content(content, *args, **options):
        path = tmp_path / "data.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return read_data(path, *args, **options)

    return read_content


def assert_same(actual, expected):
    pd.testing.assert_frame_equal(actual, expected, check_exact=True)


def each_line(text, form):
    return "".join(form.format(line, number) + "\n" for number, line in enumerate(text.split()))


DATED_LAYOUTS = {
    "plain": CSV,
    "byte-order mark": CSV.encode("utf-8-sig"),
    "utf-16": CSV.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CSV.encode("utf-16-be"),
    "code page": ("Quelle: Bundesbank für März\n" + CSV).encode("cp1252"),
    "bare CR": CSV.replace("\n", "\r"),
    "doubled CR": CSV.replace("\n", "\r\r\n"),
    "gzip": gzip.compress(CSV.encode()),
    "decimal commas": GERMAN,
    "thousands points": GERMAN.replace("1234", "1.234"),
    "thousands spaces": GERMAN.replace("1234", "1\u202f234"),
    "thousands commas": CSV.replace("1234.5", '"1,234.5"'),
    "spaces and decimal commas": GERMAN.replace(";", "  "),
    "pipes": CSV.replace(",", " | "),
    "tabs that align": CSV.replace(",", "\t").replace("3\t0.4", "3\t\t0.4"),
    "separator hint": "sep=;\n" + GERMAN,
    "trailing separators": CSV.replace("\n", ",\n") + ",,,\n",
    "minus signs": CSV.replace("-2", "\u22122"),
    "brackets": CSV.replace("-2.25", "(2.25)"),
    "percent": CSV.replace("0.1", "0.1%"),
    "title and footnote": "My data, 2024\n2024-01-15\n\n" + CSV + "\nSource: BEA, table 1\n",
    "settings above": "Decimals,4,4\nUnit,bn,pct\n" + CSV,
    "codes below the names": "date,gdp,rate\nfactors,0,1\ntransform,5,2\n" + BODY,
    "units below the names": ",gdp,rate\n,bn,pct\n" + BODY,
    "groups above the names": ",Real,\n,gdp,rate\n" + BODY,
    "series codes": "Title,Gross product,Bank rate\nCDID,gdp,rate\nUnit,m,\n" + BODY,
    "total": CSV + "Total,1236.75,1\n",
    "empty rows": CSV.replace("\n2000Q1", "\n\n,,\n2000Q1"),
    "newest first": "date,gdp,rate\n" + "\n".join(BODY.split()[::-1]),
    "R row names": ",date,gdp,rate\n" + each_line(BODY, '"{1}",{0}'),
    "R write.table": "date gdp rate\n" + each_line(BODY, '"{1}" {0}').replace(",", " "),
    "no name over the dates": "gdp rate\n" + BODY.replace(",", " "),
    "dates with a space": CSV.replace(",", "   ").replace("Q", " Q"),
    "R time series": "  gdp  rate\n" + BODY.replace(",", " ").replace("Q", " Q"),
    "pandas to_string": DATED.to_string(),
    "release dates": "Title,a,b\nCDID,gdp,rate\nRelease date,30-09-2022,30-09-2022\n" + BODY,
    "page break": CSV.replace("2000Q1", "date,gdp,rate\n2000Q1"),
    "flags and identifiers": "geo,date,gdp,rate,rate_flag\n" + each_line(BODY, "FI,{0},p{1}"),
    "dates across": DATED.T.to_csv(),
    "Eurostat": "geo\\TIME_PERIOD\t1999-Q3 \t1999-Q4 \t2000-Q1 \t2000-Q2 \t2000-Q3\n"
    "gdp\t1.5 \t-2.25 \t3 b\t1234.5 p\t: \nrate\t0.1 \t0.2 \t0.4 \t0.3 \t: c\n",
}
UNDATED_LAYOUTS = {
    "plain": "gdp,rate\n" + NUMBERS,
    "a line of spaces": "gdp,rate\n" + NUMBERS.replace("\n3", "\n  \n3"),
    "pandas index": UNDATED.to_csv(),
    "pandas index below a title": "Report,,\n,,\n" + UNDATED.to_csv(),
    "pandas index above units": UNDATED.to_csv().replace("rate\n", "rate\n-,-,-\n"),
    "pandas index read back": UNDATED.rename_axis("Unnamed: 0").to_csv(),
    "observation numbers": "obs,gdp,rate\n" + each_line(NUMBERS, "{1},{0}"),
    "numpy header": "# gdp rate\n" + NUMBERS.replace(",", " "),
    "comments": "# made in 2024\n# seed 1\ngdp rate\n" + NUMBERS.replace(",", " "),
    "title, units and total": "Table 1\n\ngdp,rate\n(bn),%\n" + NUMBERS + "Total,1\n",
    "settings above": "Rows,4\n\ngdp,rate\n" + NUMBERS,
    "R write.table": "gdp rate\n" + each_line(NUMBERS, '"{1}" {0}').replace(",", " "),
}


@pytest.mark.parametrize("name", DATED_LAYOUTS)
def test_dated_layouts(read, name):
    assert_same(read(DATED_LAYOUTS[name]), DATED)


@pytest.mark.parametrize("name", UNDATED_LAYOUTS)
def test_undated_layouts(read, name):
    assert_same(read(UNDATED_LAYOUTS[name]), UNDATED)


@pytest.mark.parametrize(
    "content",
    [
        NUMBERS,
        each_line(NUMBERS, "{1},{0}"),
        "1.5 0.1\n-2.25 0.2\n3 0.4\n1234.5 0.3\n\x1a",
        " 0.15D+01  1.0e-01\n-0.225D+01  .2\n 3.  0.4\n 0.12345D+04 0.3\n",
    ],
)
def test_columns_without_names_are_numbered(read, content):
    assert_same(read(content), UNDATED.set_axis(["y0", "y1"], axis=1))


def test_numbers_as_names(read):
    assert_same(read("0,1\n" + NUMBERS), UNDATED.set_axis(["0", "1"], axis=1))
    assert list(read("date,3,12\n" + BODY).columns) == ["3", "12"]
    assert list(read("3,12\n" + NUMBERS, header=1).columns) == ["3", "12"]
    assert list(read("a,b\n" + NUMBERS, header=0).columns) == ["y0", "y1"]


def test_one_column(read):
    assert_same(read(UNDATED[["gdp"]].to_csv(index=False)), UNDATED[["gdp"]])
    assert read("gdp\n1,5\n2,5\n", separator=";")["gdp"].tolist() == [1.5, 2.5]
    assert read("gdp\n1.5\n2\n\n3\n4\n")["gdp"].isna().tolist() == [0, 0, 1, 0, 0]


def test_one_column_beside_a_pandas_index(read):
    assert_same(read(UNDATED[["gdp"]].to_csv()), UNDATED[["gdp"]])


def test_fortran_fields_that_touch(read):
    assert read(" 1.50-2.25\n 1.60 2.40\n 1.70 2.10\n")["y1"].tolist() == [-2.25, 2.4, 2.1]


@pytest.mark.parametrize("names", ["gdp,inf", "INF,rate", "NA,m"])
def test_names_that_look_like_values(read, names):
    assert_same(read(f"{names}\n{NUMBERS}"), UNDATED.set_axis(names.split(","), axis=1))
    assert_same(read(f"date,{names}\n{BODY}"), DATED.set_axis(names.split(","), axis=1))


def test_levels_near_2000_are_not_years(read):
    data = read("index,b\n1850,2001\n1872,2002\n1901,2003\n1951,2004\n")
    assert data.shape == (4, 2)
    forced = read("a,b\n2001,1\n2002,3\n2003,2\n2004,1\n", ["a"], date_column="none")
    assert forced["a"].tolist() == [2001, 2002, 2003, 2004]


def test_small_integers_are_variables(read):
    assert read("x,y\n1,4\n2,5\n3,7\n").to_numpy().tolist() == [[1, 4], [2, 5], [3, 7]]


def test_names_with_spaces_in_aligned_columns(read):
    data = read("date    real gdp   policy rate\n" + BODY.replace(",", "   "))
    assert list(data.columns) == ["real gdp", "policy rate"]


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False)] * 2), min_size=1, max_size=8),
    st.sampled_from([(",", "."), ("\t", "."), (" ", "."), (";", ","), ("|", ".")]),
    st.booleans(),
)
def test_floats_come_back_to_the_last_bit(tmp_path_factory, rows, marks, dated):
    index = pd.period_range("2001-01", periods=len(rows), freq="M", name="date") if dated else None
    frame = pd.DataFrame(rows, index, ["a", "b"])
    path = tmp_path_factory.getbasetemp() / "floats.csv"
    frame.to_csv(path, sep=marks[0], decimal=marks[1], index=dated)
    assert_same(read_data(path), frame)


@settings(derandomize=True, max_examples=150, deadline=None)
@given(st.lists(st.tuples(st.integers(0, len(CSV)), st.text(',;"\n\t .-Q19e#', max_size=3))))
def test_damaged_text_is_read_or_refused_cleanly(tmp_path_factory, edits):
    text = CSV
    for position, replacement in edits:
        text = text[:position] + replacement + text[position + 2 :]
    path = tmp_path_factory.getbasetemp() / "damaged.csv"
    path.write_text(text)
    try:
        assert set(read_data(path).dtypes) == {np.dtype(float)}
    except InputError as error:
        assert "damaged.csv" in str(error)


@pytest.mark.parametrize("mark", ["", ".", "..", "NA", "n/a", "NaN", "#N/A", ":", "-", "ND"])
def test_gaps_stay_and_ragged_ends_go(read, mark):
    content = CSV.replace("-2.25", mark) + f"2000Q3,{mark},0.5\n"
    assert_same(read(content), DATED.replace(-2.25, np.nan))
    assert len(read(content, "rate")) == 5


def test_own_marks_for_missing_values(read):
    expected = DATED.replace(-2.25, np.nan)
    assert_same(read(CSV.replace("-2.25", "x"), missing="x"), expected)
    assert_same(read(CSV.replace("-2.25", "-9999.0"), missing=[-9999]), expected)
    with pytest.warns(DataWarning, match="--missing"):
        read(CSV.replace("-2.25", "-9999"))


def test_columns_by_name_position_or_other_label(read):
    assert_same(read(CSV, ["RATE", 0]), DATED[["rate", "gdp"]])
    assert_same(read(CSV, "1"), DATED[["rate"]])
    assert_same(read(CSV, [1.0], date_column=0.0, header=1.0, start=2000.0), DATED[["rate"]][2:])
    assert read("Title,Output,Bank rate\n" + CSV, ["Bank rate"]).iloc[0].to_dict() == {
        "Bank rate": 0.1
    }


def test_a_bad_cell_matters_only_where_it_is_read(read):
    content = CSV.replace("1.5", "ca. 1.5")
    assert_same(read(content, ["rate"]), DATED[["rate"]])
    assert_same(read(content, start="1999Q4"), DATED.iloc[1:])


def test_an_ambiguous_mark_is_settled_by_the_option(read):
    content = "date;a\n2001;1,234\n2002;2,345\n"
    with pytest.raises(InputError, match=r"'1,234'.*ambiguous.*--decimal"):
        read(content)
    assert read(content, decimal=",")["a"].tolist() == [1.234, 2.345]
    assert read(content, decimal=".")["a"].tolist() == [1234, 2345]


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (CSV.replace("-2.25", "oops"), {}, r"'gdp' holds 'oops' \(1999Q4, line 3\)"),
        (CSV.replace("1.5", "#DIV/0!"), {}, "'gdp' holds '#DIV/0!'"),
        ("a,b\n" + NUMBERS.replace("1.5", "oops"), {}, r"'a' holds 'oops' \(line 2\)"),
        ("a,b\n" + NUMBERS.replace("1234.5", "oops"), {}, r"'a' holds 'oops' \(line 5\)"),
        ("a\noops\n1.5\n2.5\n", {}, "'a' holds 'oops'"),
        ("a\n1.5\n2.5\noops\n", {}, "'a' holds 'oops'"),
        (NUMBERS.replace("1.5", "oops"), {}, "'oops'.*--header"),
        (CSV.replace("-2.25", '"2,25"'), {}, "'2,25'.*decimal mark"),
        (CSV.replace("-2.25", '"2,250"'), {}, "'2,250'.*ambiguous"),
        (CSV.replace("1234.5", "1,234.5"), {}, "Line 5 has 4 fields"),
        (CSV.replace("-2.25,", ""), {}, "Line 3 has 2 fields"),
        (CSV.replace(",", " ").replace("1.5", ""), {}, "Line 2 has 2 fields"),
        (CSV.replace("-2.25", '"-2.25'), {}, "quotation mark on line 3"),
        ("date,gdp,rate,mood\n" + each_line(BODY, "{0},m{1}"), {}, "'mood' holds text.*--columns"),
        ("date,gdp,rate,new\n" + each_line(BODY, "{0},"), {}, "'new' has no values"),
        ("date,a,b\n2001,1.5,\n2002,,2.5\n", {}, "share no row"),
        ("date,a,date,b\n2001Q1,1.5,2001Q2,2\n2001Q2,2.5,2001Q3,3\n", {}, "dates of its own"),
        (CSV.replace("2000Q1", "date,cpi,m\n2000Q1"), {}, "second table.*line 4"),
        ("a,b\n#DIV/0!,#DIV/0!\n" + NUMBERS, {}, "'a' holds '#DIV/0!'"),
        ("id,year,y\n1,2001,1.5\n2,2001,1.6\n1,2002,1.2\n2,2002,1.1\n", {}, "told apart by id"),
        (",a\nlate 2002,1.5\nlate 2001,2.5\n", {"columns": ["a"]}, "seems to hold dates"),
        ("2001 1.5\n2002 1.2\n2004 1.1\n2005 1.3\n", {}, r"skip 1 period \(2003\)"),
        ("date,gdp,rate,new\n" + each_line(BODY, "{0},#REF!"), {}, "'new' holds text"),
        ("date,a,a\n" + BODY, {"columns": ["a"]}, "2 columns are called 'a'"),
        (CSV, {"columns": ["gpd"]}, "did you mean 'gdp'"),
        (CSV, {"columns": [2]}, "no column 2"),
        (CSV, {"columns": ["date"]}, "holds dates"),
        (CSV, {"columns": ["gdp", 0]}, "twice"),
        (CSV, {"columns": []}, "is empty"),
        (CSV, {"sheet": "a"}, "not an Excel"),
        (CSV, {"encoding": "klingon"}, "--encoding"),
        (CSV, {"separator": "ab"}, "--separator"),
        (CSV, {"separator": 9}, "takes text"),
        (CSV, {"allow_gaps": "no"}, "True or False"),
        (CSV, {"columns": range(10**12)}, "too many items"),
        (CSV, {"decimal": ";"}, "--decimal"),
        (CSV, {"header": 99}, "--header"),
        ("", {}, "empty"),
        ("date,gdp\n", {}, "no rows of numbers"),
        ("<!DOCTYPE html><html>404</html>", {}, "HTML"),
        (b"\x89HDF\r\n\x1a\n\0\0\1\2", {}, "neither text"),
        (b"PK\x03\x04 cut short", {}, "damaged"),
        (b"\xd0\xcf\x11\xe0 cut short", {}, "damaged"),
        (b"PAR1 cut short", {}, "damaged"),
        (b"<stata_dta> cut short", {}, "damaged"),
    ],
)
def test_refusals_name_the_cause(read, content, options, cause):
    with pytest.raises(InputError, match=cause):
        read(content, **options)


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(InputError, match="no such file"):
        read_data(tmp_path / "absent.csv")
    with pytest.raises(InputError, match="cannot be opened"):
        read_data(tmp_path)


LONG = "COUNTRY,TIME,Value,UNIT_MULT\n" + "".join(
    f"{name},{period},{value},0\n" for name in DATED for period, value in DATED[name].items()
)


def test_long_format(read):
    with pytest.raises(InputError, match=r"Periods repeat.*COUNTRY.*--where COUNTRY=gdp"):
        read(LONG)
    with pytest.raises(InputError, match="one of: gdp, rate"):
        read(LONG, where="COUNTRY=cpi")
    assert_same(read(LONG, where="COUNTRY=rate"), DATED[["rate"]].set_axis(["Value"], axis=1))
    assert_same(read(LONG, where={"COUNTRY": ["gdp", "rate"]}), DATED)


def test_excel(tmp_path):
    path = tmp_path / "book.xlsx"
    with pd.ExcelWriter(path) as book:
        pd.DataFrame({"About": ["gdp is output", "Revised in 2016"]}).to_excel(
            book, sheet_name="readme", index=False
        )
        DATED.to_timestamp().to_excel(book, sheet_name="Data", startrow=2, startcol=1)
        UNDATED.add_prefix("old_").to_excel(book, sheet_name="old")
    assert_same(read_data(path, sheet="data"), DATED)
    assert_same(read_data(path, ["gdp", "rate"]), DATED)
    assert_same(read_data(path, sheet=2), UNDATED.add_prefix("old_"))
    with pytest.raises(InputError, match=r"'Data', 'old'.*--sheet"):
        read_data(path)
    with pytest.raises(InputError, match="no sheet 'new'"):
        read_data(path, sheet="new")


@pytest.mark.parametrize("version", [114, 118])
def test_stata(tmp_path, version):
    path = tmp_path / "data.dta"
    DATED.to_timestamp().to_stata(path, convert_dates={"date": "tq"}, version=version)
    assert_same(read_data(path), DATED)
    UNDATED.to_stata(path, version=version)
    assert_same(read_data(path), UNDATED)


@pytest.mark.parametrize("stored", [DATED, DATED.to_timestamp(), DATED.reset_index(), UNDATED])
def test_parquet(tmp_path, stored):
    stored.to_parquet(tmp_path / "data.parquet")
    assert_same(read_data(tmp_path / "data.parquet"), UNDATED if stored is UNDATED else DATED)


def test_zip_archive(tmp_path):
    with zipfile.ZipFile(tmp_path / "data.zip", "w") as archive:
        archive.writestr("data.csv", CSV)
    assert_same(read_data(tmp_path / "data.zip"), DATED)


def test_limits(read, tmp_path, monkeypatch):
    DATED.to_parquet(tmp_path / "data.parquet")
    DATED.to_timestamp().to_stata(tmp_path / "data.dta")
    DATED.to_timestamp().to_excel(tmp_path / "data.xlsx")
    (tmp_path / "data.csv").write_text(CSV)
    monkeypatch.setattr(limits, "FILE_CELLS", 10)
    for path in tmp_path.iterdir():
        with pytest.raises(InputError, match="limit of 10 cells"):
            read_data(path)
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    for content in (CSV * 100, gzip.compress(CSV.encode() * 100)):
        with pytest.raises(InputError, match=r"limit of 0\.001 MB"):
            read(content)


def test_what_was_read_is_described_and_logged(read, caplog):
    with caplog.at_level(logging.INFO, logger="gsmvar_fast"):
        data = read("Title\ndate,gdp,rate,notes\n" + each_line(BODY, "{0},") + "2000Q3,,1,late\n")
    assert caplog.messages == [data.attrs["description"]]
    assert data.attrs["description"] == (
        "Read data.csv: gdp, rate; 4 rows, quarterly, 1999Q3 to 2000Q2; skipped 1 row outside the "
        "sample or without values; skipped 1 row of titles, metadata or notes; "
        "skipped columns: notes."
    )


def test_excel_libraries_load_late():
    code = "import sys, gsmvar_fast.data.reading; print({'openpyxl', 'xlrd'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
