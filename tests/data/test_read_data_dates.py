"""Forms of dates, frequencies, calendars and the sample range."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gsmvar_fast.data.reading import read_data, select_sample
from gsmvar_fast.errors import InputError

YEARS = pd.period_range("1959", periods=14, freq="Y")
QUARTERS = pd.period_range("1959Q3", periods=14, freq="Q")
MONTHS = pd.period_range("1999-07", periods=20, freq="M")
WEEKS = pd.period_range("2020-12-04", periods=14, freq="W-FRI")
DAYS = pd.period_range("2020-02-20", periods=20, freq="D")
WORKING_DAYS = DAYS[DAYS.day_of_week < 5]


def value(row):
    return round(float(np.sin(row + 1)), 4)


def write(path, dates, header="date"):
    rows = [f"{date},{value(row)}\n" for row, date in enumerate(dates)]
    path.write_text((f"{header},x\n" if header is not None else "") + "".join(rows))
    return path


@pytest.fixture
def read(tmp_path):
    def read_dates(dates, header="date", **options):
        return read_data(write(tmp_path / "data.csv", dates, header), **options)

    return read_dates


def assert_read(data, periods):
    assert data.index.equals(periods)
    assert data.to_numpy().tolist() == [[value(row)] for row in range(len(periods))]


def first(form):
    return lambda period: period.start_time.strftime(form)


def last(form):
    return lambda period: period.end_time.strftime(form)


def days_since(epoch):
    return lambda period: (period.start_time - pd.Timestamp(epoch)).days


FORMS = [
    *[(YEARS, form) for form in (str, first("%Y.0"), first("%m/%d/%Y"), last("%d.%m.%Y"))],
    (YEARS, lambda p: f"{p.year}/{(p.year + 1) % 100:02}"),
    *[
        (QUARTERS, lambda p, form=form: p.strftime(form))
        for form in [
            "%YQ%q",
            "%Y-Q%q",
            "%Y q%q",
            "Q%q %Y",
            "%qQ%Y",
            "%Y:%q",
            "%Y:0%q",
            "%Y.%q",
            "%Y%q",
            "%yQ%q",
            "%Y-%m",
        ]
    ],
    *[(QUARTERS, first(form)) for form in ("%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d%b%Y", "%Y%m")],
    (QUARTERS, last("%m/%d/%Y")),
    (QUARTERS, lambda p: f"{p.year} {['I', 'II', 'III', 'IV'][p.quarter - 1]}"),
    (QUARTERS, lambda p: p.year + (p.quarter - 1) / 4),
    (QUARTERS, lambda p: p.year + (p.quarter - 0.5) / 4),
    (QUARTERS, lambda p: f"{p.year + (p.quarter - 1) / 4:.7e}"),
    *[(QUARTERS, days_since(epoch)) for epoch in ("1899-12-30", "1960-01-01")],
    *[
        (MONTHS, first(form))
        for form in [
            "%Y-%m",
            "%Y%b",
            "%Y %b",
            "%b-%y",
            "%B %Y",
            "%YM%m",
            "%Y%m",
            "%Y.%m",
            "%m/%Y",
            "%m.%Y",
            "%d/%m/%Y",
        ]
    ],
    (MONTHS, lambda p: f"{p.year}m{p.month}"),
    (MONTHS, lambda p: f"{p.year}.{p.month}"),
    (MONTHS, lambda p: round(p.year + p.month / 100, 2)),
    (MONTHS, lambda p: round(p.year + (p.month - 1) / 12, 2)),
    (MONTHS, lambda p: p.year + (p.month - 1) / 12),
    (MONTHS, last("%Y%m%d")),
    (MONTHS, first("%Y-%m-%dT00:00:00+02:00")),
    *[(WEEKS, form) for form in (str, last("%Y-%m-%d"), last("%d/%m/%Y"))],
    (WEEKS.asfreq("W-SUN"), last("%G-W%V")),
    *[(DAYS, first(form)) for form in ("%Y/%m/%d", "%d %b %y", '"%b %d, %Y"', "%m/%d/%Y 0:00")],
    *[(WORKING_DAYS, form) for form in (str, first("%Y%m%d"), days_since("1899-12-30"))],
]


@pytest.mark.parametrize("header", ["date", "when", None])
@pytest.mark.parametrize(("periods", "form"), FORMS, ids=[str(f(p[0])) for p, f in FORMS])
def test_date_forms(read, periods, form, header):
    assert_read(read(map(form, periods), header), periods)


@pytest.mark.parametrize(
    ("periods", "header", "form"),
    [
        (QUARTERS, "year,quarter", "%Y,%q"),
        (QUARTERS, "qtr,year", "Q%q,%Y"),
        (QUARTERS, None, "%Y,%q"),
        (QUARTERS, "year,month", "%Y,%m"),
        (QUARTERS, "year,quarter,date", "%Y,%q,%YQ%q"),
        (MONTHS, "Year,Period", "%Y,M%m"),
        (MONTHS, "Jahr,Monat", "%Y,%B"),
        (MONTHS, None, "%Y,%m"),
        (MONTHS, "year,yyyymm", "%Y,%Y%m"),
        (DAYS, "year,month,day", "%Y,%m,%d"),
    ],
)
def test_dates_in_several_columns(read, periods, header, form):
    assert_read(read(periods.strftime(form), header), periods)


def test_a_year_written_only_where_it_begins(read):
    dates = [f"{p.year if p.quarter == 1 else ''},Q{p.quarter}" for p in QUARTERS[2:]]
    assert_read(read(dates, "year,quarter"), QUARTERS[2:])


def test_a_row_for_each_year_and_a_column_for_each_quarter(tmp_path):
    path = tmp_path / "data.csv"
    path.write_text("Year,Q1,Q2,Q3,Q4,Annual\n2001,1,2,3,4,2.5\n2002,5,6,,,\n")
    data = read_data(path)
    assert data.index.equals(pd.period_range("2001Q1", "2002Q2", freq="Q"))
    assert data["y0"].tolist() == [1, 2, 3, 4, 5, 6]


def test_month_names_in_other_languages(read):
    assert_read(read(["Okt 1999", "novembre 1999", "Dez. 1999", "ene-2000"]), MONTHS[3:7])


@settings(derandomize=True, max_examples=40, deadline=None)
@given(
    st.integers(1900, 2020),
    st.sampled_from(["Y", "Q", "M", "W-WED", "D"]),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%d-%b-%Y"]),
    st.integers(14, 30),
    st.booleans(),
)
def test_any_regular_calendar_comes_back(tmp_path_factory, year, freq, form, rows, newest_first):
    periods = pd.period_range(f"{year}-01-01", periods=rows, freq=freq)
    dates = periods.to_timestamp(how="end").strftime(form)
    order = slice(None, None, -1 if newest_first else 1)
    data = read_data(write(tmp_path_factory.getbasetemp() / "calendar.csv", dates[order]))
    assert data.index.equals(periods)
    assert data["x"].tolist()[order] == [value(row) for row in range(rows)]


def test_ambiguous_day_order(read):
    dates = [f"01/{number:02}/2020" for number in range(1, 9)]
    with pytest.raises(InputError, match=r"'01/02/2020'.*ambiguous.*--dayfirst"):
        read(dates)
    assert_read(read(dates, dayfirst=True), pd.period_range("2020-01", periods=8, freq="M"))
    assert_read(read(dates, dayfirst=False), pd.period_range("2020-01-01", periods=8, freq="D"))


def test_daily_data_may_skip_holidays_but_not_months(read):
    days = pd.period_range("2020-01-01", "2020-06-30", freq="D")
    working = days[days.day_of_week < 5].delete([10, 30, 31])
    assert_read(read(working), working)
    with pytest.raises(InputError, match="skip 22 periods"):
        read(working[working.month != 3])
    with pytest.raises(InputError, match=r"skip 1 period \(2020-01-11\)"):
        read(days.delete(10))


def test_skipped_periods(read):
    dates = QUARTERS.delete(2)
    with pytest.raises(InputError, match=r"skip 1 period \(1960Q1\).*--allow-gaps"):
        read(dates)
    data = read(dates, allow_gaps=True)
    assert data.index.equals(QUARTERS)
    assert data.index[data["x"].isna()].tolist() == [QUARTERS[2]]
    assert read(dates, start="1960Q2").index.equals(QUARTERS[3:])
    assert_read(read(dates, date_column="none"), pd.RangeIndex(13))


def test_mixed_frequencies_in_rows(read):
    dates = [*YEARS.strftime("%Y"), *QUARTERS.strftime("%Y Q%q"), *MONTHS.strftime("%Y %b")]
    with pytest.raises(InputError, match=r"mixed frequencies.*--frequency"):
        read(dates)
    for unit, periods in (("annual", YEARS), ("Q", QUARTERS), ("m", MONTHS)):
        assert read(dates, frequency=unit).index.equals(periods)


def test_mixed_frequencies_in_columns(tmp_path):
    frame = pd.DataFrame({"cpi": np.sin(range(20)), "gdp": np.cos(range(20))}, MONTHS)
    frame.loc[MONTHS.month % 3 != 1, "gdp"] = np.nan
    frame.to_timestamp().to_csv(path := tmp_path / "data.csv")
    with pytest.raises(InputError, match="'cpi' is monthly, 'gdp' is quarterly"):
        read_data(path)
    assert read_data(path, ["gdp"]).index.equals(pd.period_range("1999Q3", "2001Q1", freq="Q"))


def test_the_date_column_can_be_chosen(read):
    dates = [f"{period},{period + 1}" for period in QUARTERS]
    assert_read(read(dates, "made,target", date_column="target"), QUARTERS + 1)


@pytest.mark.parametrize(
    ("dates", "options", "cause"),
    [
        (["2001Q1", "2001Q2", "2001Q2", "2001Q3"], {}, "repeat: 2001Q2 is on line 3 and line 4"),
        (["2001Q1", "2001Q2", "2001Q5"], {}, r"'2001Q5' \(line 4\) is not a valid date"),
        (["2001Q1", "2001Q2", "2001Qx"], {}, "line 4, '2001Qx' is not a date"),
        (["2001Qx", "2001Q2", "2001Q3"], {}, "line 2, '2001Qx' is not a date"),
        (["2001Q1", "", "2001Q3"], {}, "line 3, the date is missing"),
        (["13/01/2001", "01/14/2001"], {}, "mix day-first"),
        (["2001:1", "2001:2"], {}, "quarters or months"),
        (["2001H1", "2001H2", "2002H1"], {}, "half a year"),
        (["spring", "summer"], {}, "seems to hold dates.*--date-column none"),
        ([*MONTHS[:9], *MONTHS[9::3]], {}, "skip.*frequencies are mixed"),
        ([*MONTHS[:15:3], *MONTHS[15:18]], {}, "mixed frequencies"),
        (MONTHS, {"frequency": "Q"}, "does not aggregate"),
        (QUARTERS, {"frequency": "M"}, "quarterly, not monthly"),
        (QUARTERS, {"frequency": "hourly"}, "--frequency"),
        (QUARTERS, {"date_column": "x"}, "holds no dates"),
        (QUARTERS, {"date_column": "day"}, "no column 'day'"),
        (QUARTERS, {"start": "2030"}, "run from 1959Q3 to 1962Q4"),
        (QUARTERS, {"end": "soon"}, "--end.*not a clear date"),
    ],
)
def test_refusals_name_the_cause(read, dates, options, cause):
    with pytest.raises(InputError, match=cause):
        read(dates, **options)


@pytest.mark.parametrize(
    ("start", "end", "expected"),
    [
        ("1960Q2", "1961q1", slice(3, 7)),
        (1960, 1961, slice(2, 10)),
        ("1960-05", None, slice(3, None)),
        ("1960-04", None, slice(3, None)),
        ("1960:4", None, slice(5, None)),
        ("1900", pd.Timestamp("1960-01-15"), slice(0, 3)),
        (None, pd.Period("1960Q1"), slice(0, 3)),
    ],
)
def test_sample_range(read, start, end, expected):
    assert read(QUARTERS, start=start, end=end).index.equals(QUARTERS[expected])
    assert select_sample(read(QUARTERS), start, end).index.equals(QUARTERS[expected])


def test_sample_range_without_dates():
    frame = pd.DataFrame({"x": [1.0, 2.0, 3.0, 4.0]})
    assert select_sample(frame, "1", 2)["x"].tolist() == [2, 3]
    with pytest.raises(InputError, match="row number"):
        select_sample(frame, "1960Q1", None)
