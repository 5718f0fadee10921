"""Layouts and marks that could be misread without a word, and the path for long files."""

import json
import re
import warnings

import numpy as np
import openpyxl
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gsmvar_fast import limits
from gsmvar_fast.cli.flags.sources import DataSource
from gsmvar_fast.data.reading import read_data
from gsmvar_fast.data.reading.formats import bulk, sources, text_files
from gsmvar_fast.errors import DataWarning, InputError

pytestmark = pytest.mark.filterwarnings("error::gsmvar_fast.errors.DataWarning")

QUARTERS = pd.period_range("2000Q3", periods=12, freq="Q", name="date")
MONTHS = pd.period_range("2000-11", periods=28, freq="M", name="date")
YEARS = pd.period_range("1998", periods=12, freq="Y", name="date")
ROMAN = ["", "I", "II", "III", "IV"]


def series(periods):
    values = np.round(np.sin(np.arange(2 * len(periods)) + 1).reshape(-1, 2) * 9, 2)
    return pd.DataFrame(values, periods, ["a", "b"])


def lines(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def down(labels, frame, header=("", "a", "b")):
    return lines(header, *([label, *row] for label, row in zip(labels, frame.values, strict=True)))


def across(frame, *headings):
    return lines(*(["", *row] for row in headings), *([name, *frame[name]] for name in frame))


def once(years):
    return [year if at == 0 or year != years[at - 1] else "" for at, year in enumerate(years)]


@pytest.fixture
def read(tmp_path):
    def read_content(content, *args, **options):
        (tmp_path / "data.csv").write_text(content, "utf-8")
        return read_data(tmp_path / "data.csv", *args, **options)

    return read_content


def assert_same(actual, expected):
    pd.testing.assert_frame_equal(actual, expected, check_exact=True)


PARTS_OF_YEARS = [
    (QUARTERS, lambda p: f"Q{p.quarter}"),
    (QUARTERS, lambda p: ROMAN[p.quarter]),
    (QUARTERS, lambda p: f"{p.quarter}Q"),
    (QUARTERS, lambda p: f"Quarter {p.quarter}"),
    (QUARTERS, lambda p: f"{p.start_time:%b}-{p.end_time:%b}"),
    (QUARTERS, lambda p: f"{3 * p.quarter - 2}-{3 * p.quarter}月"),
    (MONTHS, lambda p: p.strftime("%b")),
    (MONTHS, lambda p: p.strftime("M%m")),
    (MONTHS, lambda p: f"{p.month}月"),
]
NUMBERED_PARTS = [(QUARTERS, lambda p: p.quarter), (MONTHS, lambda p: p.month)]


@pytest.mark.parametrize(("periods", "part"), PARTS_OF_YEARS + NUMBERED_PARTS)
def test_years_over_a_row_of_periods(read, periods, part):
    frame = series(periods)
    for shown in (frame, frame[::-1]):
        years, parts = list(shown.index.year), [part(period) for period in shown.index]
        for headings in ([years, parts], [once(years), parts], [parts, years]):
            assert_same(read("Table 1\n" + across(shown, *headings)), frame)


def test_years_centred_over_their_quarters_and_beside_totals(read):
    frame = series(QUARTERS[2:10])
    assert_same(read(across(frame, ["", 2001, "", "", "", 2002, "", ""], ROMAN[1:] * 2)), frame)
    years, parts = [2001, "", "", "", "", 2002, "", "", "", ""], [*ROMAN[1:], "Year"] * 2
    with_totals = frame.reset_index(drop=True).reindex([0, 1, 2, 3, 0, 4, 5, 6, 7, 0])
    assert_same(read(across(with_totals, years, parts)), frame)


@pytest.mark.parametrize(("periods", "part"), PARTS_OF_YEARS)
def test_a_year_written_only_where_it_begins(read, periods, part):
    frame, years = series(periods), once(periods.year)
    labels = [f"{year} {part(period)}".strip() for year, period in zip(years, periods, strict=True)]
    assert_same(read(down(labels, frame)), frame)
    assert_same(read(across(frame, labels)), frame)
    headed = [f"{y}\n{part(p)}" if y else part(p) for y, p in zip(years, periods, strict=True)]
    assert_same(read(down(headed, frame)), frame)


@pytest.mark.parametrize("name", ["date", "period", "yyyyq", "week", ""])
def test_coded_dates(read, name):
    old, weeks = QUARTERS - 800, pd.period_range("2020-11-02", periods=14, freq="W", name="date")
    for periods, labels in (
        (old, old.strftime("%Y%q")),
        (weeks, weeks.start_time.strftime("%G%V")),
    ):
        assert_same(read(down(labels, series(periods), (name, "a", "b"))), series(periods))


@pytest.mark.parametrize(
    "remark",
    [" estimate", " (forecast)", "f", " e", "*", " 1)", "¹", " Projection", " [p]", " prov."],
)
def test_last_rows_with_a_remark_are_data(read, remark):
    for periods, form in (
        (YEARS, "%Y"),
        (QUARTERS, "%Y Q%q"),
        (MONTHS, "%Y%m"),
        (MONTHS, "%Y,M%m"),
    ):
        labels = [p.strftime(form) + remark * (p > periods[-3]) for p in periods]
        header = ("year", "month", "a", "b") if "," in form else ("date", "a", "b")
        assert_same(read(down(labels, series(periods), header)), series(periods))


@pytest.mark.parametrize(
    "row",
    [
        "Average 2000-2009,1.5,2",
        "2000-2009,1.5,2",
        "Std. deviation,1,2",
        "% change,1,2",
        "Source: Statistics Office, 2020",
        "Data as of March 3, 2020",
        None,
    ],
)
def test_summaries_below_the_data_are_skipped(read, row):
    frame = series(YEARS)
    last = row or lines(["", *frame.sum().round(2)])
    assert_same(read(down(YEARS, frame) + last), frame)


@pytest.mark.parametrize("form", ["%y%m", "%m%Y", "%y%m%d", "%Y%j", "%d%m%Y", "%m%d%Y"])
def test_dates_without_separators_are_no_row_numbers(read, form):
    frame = series(MONTHS)
    assert_same(read(down(MONTHS.start_time.strftime(form)[::-1], frame[::-1])), frame)


def test_line_numbers_and_a_remark_between_years_and_quarters(read):
    frame, parts = series(QUARTERS), QUARTERS.strftime("Q%q")
    rows = [[f"{line}.0", name, *frame[name]] for line, name in enumerate(frame)]
    content = lines(["", "", *once(QUARTERS.year)], ["Values"], ["", "", *parts], *rows)
    assert_same(read(content), frame)


def test_remarks_and_summaries_among_dates_across(read):
    frame = series(YEARS)
    labels = [*YEARS[:-3], "2007 est.", "2008f", "1998-2008"]
    assert_same(read(across(frame, labels)), frame[:-1])


ANNUAL = down(YEARS, series(YEARS))
FISCAL = pd.period_range("2000Q3", periods=8, freq="Q")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (ANNUAL + "2010 first half,1.5,2\n", "line 14, '2010 first half'"),
        (ANNUAL + "\nOutlook\nearly 2010,1.5,2\n", "line 16, 'early 2010'"),
        (across(series(QUARTERS), [2000, "", 2001], QUARTERS.strftime("Q%q")), "line 1 and line 2"),
        (ANNUAL + "Q1,1.5,2\n", "line 14, 'Q1'"),
        (ANNUAL + ",1.5,2\n", "line 14, the date is missing"),
        (ANNUAL.replace("1998", "1998 old basis"), "line 2, '1998 old basis'"),
        ("a,b\n1.5,2.5\n1.1,2.1\n1.2 e,2.2 e\n", "'1.2 e'"),
        (down(range(12, 0, -1), series(YEARS), ("time", "a", "b")), "seems to hold dates"),
        (
            down([*range(5907, 5913), *range(6001, 6007)], series(YEARS), ("month", "a", "b")),
            "seems",
        ),
        (
            down(["2001 spring", "autumn", "2002 spring", "autumn"], series(YEARS[:4])),
            "seems to hold",
        ),
        (across(series(QUARTERS), once(QUARTERS.year), "cdabcdabcdab"), "line 1 and line 2"),
        (
            across(series(FISCAL), [2001] * 4 + [2002] * 4, FISCAL.strftime("Q%q")),
            "line 1 and line 2",
        ),
        (down(["2000 Q3", "Q4", "Q1", "Q2", "2001 Q3", "Q4", "Q1", "Q2"], series(FISCAL)), "date"),
        (across(series(YEARS), [*YEARS[:-1], "2009 so far"]), "'2009 so far' is not a date"),
    ],
)
def test_dates_are_refused_and_not_dropped(read, content, cause):
    with pytest.raises(InputError, match=cause):
        read(content)


@pytest.mark.parametrize("label", ["Yhteensä", "合計", "next"])
def test_a_last_row_under_an_unknown_word_is_skipped_aloud(read, label):
    with pytest.warns(DataWarning, match=rf"'{label}' \(line 14\) is skipped"):
        assert_same(read(f"{ANNUAL}{label},1.5,2\n"), series(YEARS))


def test_a_header_over_nothing_but_comments(read):
    with pytest.raises(InputError, match="comments"):
        read("Series code,AB01'XYZ1,AB01'XYZ2\n%,-0.88,0\n", header=1)


ONE, OTHER = series(QUARTERS), -series(QUARTERS)
UNDATED = ONE.reset_index(drop=True)


@pytest.mark.parametrize(
    ("first", "second", "expected"),
    [
        (ONE.to_csv(), OTHER.to_csv(), (ONE, OTHER)),
        (ONE.to_csv(), OTHER.add_prefix("x").to_csv(), (ONE, OTHER.add_prefix("x"))),
        (ONE.to_csv(), OTHER[["b"]].to_csv(), (ONE, OTHER[["b"]])),
        (ONE.to_csv(), "Sweden\n" + OTHER.to_csv(header=False), (ONE, OTHER)),
        (ANNUAL, down(MONTHS, series(MONTHS)), (series(YEARS), series(MONTHS))),
        (across(ONE, QUARTERS), across(OTHER, QUARTERS), (ONE, OTHER)),
        (
            across(series(YEARS), YEARS),
            across(-series(YEARS), YEARS),
            (series(YEARS), -series(YEARS)),
        ),
        (UNDATED.to_csv(index=False), (-UNDATED).to_csv(index=False), (UNDATED, -UNDATED)),
    ],
    ids=range(8),
)
@pytest.mark.parametrize("between", ["", "\nSecond part\n"])
def test_several_tables_are_listed_and_can_be_picked(read, first, second, expected, between):
    content, line = first + between + second, 1 + (first + between).count("\n")
    with pytest.raises(InputError, match=f"line 1.*line {line}.*--header"):
        read(content)
    assert_same(read(content, header=1), expected[0])
    assert_same(read(content, header=line), expected[1])


@pytest.mark.parametrize("form", ["%Y%m", "%Y-%m", "%Y-%m-01", "%b %Y"])
@pytest.mark.parametrize("between", ["\n Annual: January-December\n", ""])
@pytest.mark.parametrize("separator", [",", "   "])
def test_annual_sums_below_a_monthly_table(read, form, between, separator):
    months, years = (
        series(pd.period_range("1998-01", periods=144, freq="M", name="date")),
        series(YEARS),
    )
    content = "Returns\n\n" + down(months.index.strftime(form), months) + between + ANNUAL
    content = content.replace(",", separator) + "\nCopyright 2024 The Authors\n"
    assert_same(read(content), months)
    assert "--header) picks another, on line 1" in read(content).attrs["description"]
    assert_same(read(content, "b", frequency="M", start=2001), months[["b"]][36:])
    assert_same(read(content, frequency="Y"), years)


@pytest.mark.parametrize("below", ["\n2001,1.5,2\n2002,1,2\n", "\nlag,a,b\n1,0.9,0.8\n2,0.7,0.6\n"])
def test_other_numbers_below_coded_months(read, below):
    assert_same(read(down(MONTHS.strftime("%Y%m"), series(MONTHS)) + below), series(MONTHS))


def test_dates_across_may_be_repeated_over_further_series(read):
    both = ONE.join(OTHER.add_prefix("x"))
    assert_same(read(across(ONE, QUARTERS) + "\n" + across(both[["xa", "xb"]], QUARTERS)), both)


FISCAL_YEARS = once([f"{year}-{year - 1999:02}" for year in np.repeat([2001, 2002, 2003], 4)])
NUMBERED = [f"Q{quarter}" for quarter in QUARTERS.quarter]


def beside(frame, head, *columns):
    return head + "\n" + lines(*zip(*columns, frame["a"], frame["b"], strict=True))


@pytest.mark.parametrize(
    ("head", "columns"),
    [
        ("Year,Quarter,Sector,\n,,a,b", [FISCAL_YEARS, NUMBERED]),
        ("FY,a,b", [FISCAL_YEARS]),
        ("part,a,b", [NUMBERED]),
        ("quarter,a,b", [QUARTERS.quarter]),
        ("time,a,b", [np.arange(6, 0, -0.5)]),
    ],
)
def test_a_column_that_looks_like_time_is_not_dropped_in_silence(read, head, columns):
    content = beside(ONE, head, *columns)
    with pytest.warns(DataWarning, match="looks like time.*--date-column none"):
        assert_same(read(content, ["a", "b"]), UNDATED)
    assert_same(read(content, ["a", "b"], date_column="none"), UNDATED)


def test_fiscal_years_are_never_put_out_of_order(read):
    content = beside(ONE, "Year,Quarter,Sector,\n,,a,b", FISCAL_YEARS[::-1], NUMBERED[::-1])
    with pytest.raises(InputError, match="newest seems to come first"):
        read(content, ["a", "b"])
    by_year = lines(["year", "Q2", "Q3", "Q4", "Q1"], [2001, 1.5, 2, 3, 4], [2002, 5, 6, 7, 8])
    years = np.repeat([2001, 2002, 2003], 4)
    for content in (
        beside(ONE, "year,quarter,a,b", years, NUMBERED),
        beside(ONE, "year,quarter,a,b", years[::-1], NUMBERED[::-1]),
        by_year,
    ):
        with pytest.raises(InputError, match="fiscal year"):
            read(content)


@pytest.mark.parametrize(
    ("headings", "names"),
    [
        (["Price,C,C,O,O", "Ticker,X,Y,X,Y", "Date,,,,"], ["C X", "C Y", "O X", "O Y"]),
        ([",GDP,,CPI,", "date,old,new,old,new"], ["GDP old", "GDP new", "CPI old", "CPI new"]),
        (["date,GDP,,Rate,Oil", ",old,new,,"], ["GDP old", "GDP new", "Rate", "Oil"]),
        (["date,GDP,GDP,M1,M1", ",bn,%,bn,%"], ["GDP bn", "GDP %", "M1 bn", "M1 %"]),
        ([",FI,,,SE", ",x,,y,x", ",p,q,p,p"], ["FI x p", "FI x q", "FI y p", "SE x p"]),
        (["Title", "date,a,b,c,d", ",bn,%,bn,%"], ["a", "b", "c", "d"]),
    ],
)
def test_names_spread_over_rows(read, headings, names):
    frame = pd.concat([ONE, OTHER], axis=1).set_axis(names, axis=1)
    table = "\n".join([*headings, frame.to_csv(header=False)])
    assert_same(read(table), frame)
    for second in (table, frame.to_csv(header=False)):
        content = f"{table}\nOld base\n{second}"
        with pytest.raises(InputError, match="second table") as refusal:
            read(content)
        for line in re.search(
            r"on line (\d+).*, line (\d+)", str(refusal.value).partition("headed")[2]
        ).groups():
            assert_same(read(content, header=int(line)), frame)


NOISE = np.round(np.random.default_rng(0).normal(size=200), 2)


@pytest.mark.parametrize(
    ("values", "code", "count"),
    [
        (NOISE, 123456789, 9),
        (NOISE, 9999, 1),
        (NOISE, -88, 2),
        (NOISE, 40, 4),
        (NOISE, -1e30, 1),
        (15 * NOISE, -99.99, 5),
        (900 * NOISE + np.arange(200) / 7, -999, 7),
        (9000 + 2000 * NOISE, -99, 3),
        (100 + NOISE, 0, 3),
        (1.0 * (NOISE > 0), 99, 3),
    ],
)
def test_codes_for_missing_values_are_found(read, values, code, count):
    column = np.concatenate([values[:50], [code] * count, values[50:]])
    content = pd.DataFrame({"x": column}).to_csv(sep=";", decimal=",")
    with pytest.warns(DataWarning, match=f"'x' holds .* in {count} row.*--missing") as caught:
        read(content)
    assert len(caught) == 1
    assert read(content, missing=code)["x"].isna().sum() == count


def test_a_code_in_single_precision(tmp_path):
    column = np.concatenate([NOISE, [-99.99, -77.0, -77.0], NOISE]).astype(np.float32)
    pd.DataFrame({"x": column}).to_stata(tmp_path / "data.dta")
    with pytest.warns(DataWarning, match=r"holds (-99\.99|-77) in") as caught:
        read_data(tmp_path / "data.dta")
    assert len(caught) == 2
    assert read_data(tmp_path / "data.dta", missing=[-99.99, -77])["x"].isna().sum() == 3


@pytest.mark.parametrize(
    "values",
    [
        np.append(NOISE, [-31.2, 33.8]),
        np.maximum(NOISE, 0),
        1.0 * (NOISE > 1.5),
        np.repeat([0.25, 0.5, 1, 2, 3, 5.25, 5.5], 9),
        np.round(100 + NOISE / 5, 1),
        np.round(np.exp(3 * NOISE), 1),
    ],
)
def test_outliers_bounds_and_dummies_are_no_codes(read, values):
    assert read(pd.DataFrame({"x": values}).to_csv())["x"].tolist() == values.tolist()


def test_a_dash_is_zero_where_the_file_or_the_user_says_so(read):
    plain, signed = "y,a\n2001,1.5\n2002,-\n2003,-2\n2004,1\n", "y,a\n2001,+1.5\n2002,-\n2003,-2\n"
    assert np.isnan(read(plain)["a"].iloc[1]) and "--as-zero" in read(plain).attrs["description"]
    assert read(plain, as_zero="-")["a"].tolist() == [1.5, 0, -2, 1]
    assert read(plain.replace(",-\n", ",nil\n"), as_zero="nil")["a"].tolist() == [1.5, 0, -2, 1]
    assert read(plain + "\nSymbols: - = nil; .. = not available\n")["a"].iloc[1] == 0
    assert read(signed, date_column="y")["a"].tolist() == [1.5, 0, -2]
    assert np.isnan(read(signed, missing="-")["a"].iloc[1])


def test_formats_and_stray_cells_far_from_the_table(read, tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_CELLS", 2000)
    book = openpyxl.Workbook()
    for row in ONE.rename(index=str).reset_index().T.reset_index().T.values.tolist():
        book.active.append(row)
    for row in (*range(1, 14), 5000):
        book.active.cell(row, 16_384).number_format = "0.0"
    book.active.cell(3, 900, "check")
    book.save(tmp_path / "book.xlsx")
    assert_same(read_data(tmp_path / "book.xlsx"), ONE)
    assert_same(read(ONE.to_csv().replace("\n", "," * 999 + "\n") + ("," * 1001 + "\n") * 200), ONE)


def test_a_file_without_names_or_dates_is_given_both(read, tmp_path):
    content = ONE.to_csv(header=False, index=False)
    assert_same(read(content, names=["a", "b"], first_period="2000Q3"), ONE)
    assert_same(
        read(content, "b", names=["a", "b"], first_period=QUARTERS[0], start=2001), ONE[["b"]][2:]
    )
    assert_same(read(content, 1, names="b", first_period="2000-07-01", frequency="Q"), ONE[["b"]])
    assert read("NA,1\n" + content, header=0, first_period="2000Q2").index.equals(QUARTERS)
    assert str(read(content, first_period="2024-01-05", frequency="B").index[1]) == "2024-01-08"
    (tmp_path / "bare.txt").write_text(content)
    assert_same(
        DataSource(str(tmp_path / "bare.txt"), names=["a,b"], first_period="2000q3").read(), ONE
    )
    for options, cause in [
        ({"names": ["a"]}, "1 name for 2 variables"),
        ({"names": ["a", "a"]}, "different name"),
        ({"first_period": "2000-07-01"}, "does not tell the frequency"),
        ({"first_period": "2000", "frequency": "M"}, "not monthly"),
        ({"first_period": "soon"}, "--first-period"),
    ]:
        with pytest.raises(InputError, match=cause):
            read(content, **options)
    with pytest.raises(InputError, match="dates of its own"):
        read(ONE.to_csv(), first_period="1990Q1")


@pytest.mark.parametrize("separator", [",", ";", " "])
def test_the_limit_on_cells_is_reached_and_checked_before_parsing(read, monkeypatch, separator):
    content = ONE.to_csv(sep=separator, decimal="," if separator == ";" else ".")
    monkeypatch.setattr(limits, "FILE_CELLS", 36)
    assert_same(read(content), ONE)
    monkeypatch.setattr(limits, "FILE_CELLS", 35)
    monkeypatch.setattr(text_files, "_without_blank_lines", None)
    with pytest.raises(InputError, match="limit of 35 cells"):
        read(content)


LONG = series(pd.period_range("2001-01-01", periods=90, freq="D", name="date"))
LONG_FILES = {
    "dated": LONG.to_csv(),
    "newest first": LONG[::-1].to_csv(lineterminator="\r\n"),
    "German": LONG.rename(lambda day: day.strftime("%d.%m.%Y")).to_csv(sep=";", decimal=","),
    "numbers": LONG.to_csv(index=False, header=False, sep=" "),
    "row numbers": "Title\n" + LONG.reset_index(drop=True).assign(unit="bn").to_csv(),
    "quoted": LONG.assign(country="Korea, Rep.").to_csv(),
    "17 digits": (LONG / 7).to_csv(),
    "one column": LONG[["a"]].to_csv(index=False),
}


def outcome(path, options):
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            frame = read_data(path, **options)
    except InputError as error:
        return str(error)
    return frame.to_csv(), json.dumps(frame.attrs), [str(warning.message) for warning in caught]


def both_ways(path, options):
    """What the two paths give, and whether the one for long files took the file."""
    taken = []

    def spy(*arguments):
        taken.append(bulk.read_long_table(*arguments))
        return taken[0]

    general = outcome(path, options)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(bulk, "HEAD_LINES", 40)
        patch.setattr(sources, "read_long_table", spy)
        return general, outcome(path, options), any(taken)


@pytest.mark.parametrize("kind", LONG_FILES)
@pytest.mark.parametrize(
    "options",
    [{}, {"columns": [0], "missing": LONG.a.iloc[70]}, {"date_column": "none"}, {"end": "2001-03"}],
)
def test_long_plain_files_go_to_the_library(tmp_path, kind, options):
    (tmp_path / "long.csv").write_bytes(LONG_FILES[kind].encode())
    general, fast, taken = both_ways(tmp_path / "long.csv", options)
    assert taken and fast == general


@settings(derandomize=True, max_examples=60, deadline=None)
@given(
    st.sampled_from(list(LONG_FILES)),
    st.floats(0.45, 1),
    st.integers(0, 12),
    st.sampled_from(
        ["", "\n", "\n\n", "\r", ",", ";", " ", '"', "-", "NA", "nan", "inf", "9", "x", "é"]
    ),
)
@pytest.mark.slow
def test_damage_far_down_has_the_same_outcome_both_ways(tmp_path_factory, kind, share, cut, text):
    content, path = LONG_FILES[kind], tmp_path_factory.getbasetemp() / "long.csv"
    position = int(share * len(content))
    path.write_bytes((content[:position] + text + content[position + cut :]).encode())
    general, fast, _ = both_ways(path, {})
    assert fast == general
