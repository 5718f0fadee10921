"""One check of order, repeats and gaps for every kind of label, and calendars continued."""

import datetime as dt

import numpy as np
import pandas as pd
import pytest
from cases import known_model
from hypothesis import given, settings
from hypothesis import strategies as st

import gsmvar_fast as gf
from gsmvar_fast.forecast.simulation.calendar import following, rows_at
from gsmvar_fast.transforms import log_difference, one_sided_hp_filter

pytestmark = pytest.mark.filterwarnings("error")

ROWS = 30
QUARTERS = pd.period_range("1995Q3", periods=ROWS, freq="Q")
MONTHS = pd.period_range("1998-07", periods=ROWS, freq="M")
WEEKS = pd.date_range("2020-11-06", periods=ROWS, freq="W-FRI")
WORKING_DAYS = pd.bdate_range("2024-01-01", periods=ROWS)
HOURS = pd.DatetimeIndex(
    [day + pd.Timedelta(hours=h) for day in WORKING_DAYS for h in (10, 11, 12)]
)


def levels(*arrays, names=None):
    return pd.MultiIndex.from_arrays(arrays, names=names)


def stated(index):
    """The same dates without the frequency that pandas remembers."""
    return pd.DatetimeIndex(index.tolist())


CALENDARS = {
    "periods": QUARTERS,
    "every other month": pd.period_range("1990-01", periods=ROWS, freq="2M"),
    "month ends": stated(MONTHS.to_timestamp(how="end").normalize()),
    "last working days": stated(pd.date_range("2001-01-01", periods=ROWS, freq="BME")),
    "zoned": stated(MONTHS.to_timestamp().tz_localize("Europe/Paris")),
    "zoned text": MONTHS.to_timestamp().tz_localize("Europe/Paris").astype(str),
    "weeks": stated(WEEKS),
    "numbered weeks": WEEKS.strftime("%G-W%V"),
    "date objects": pd.Index(QUARTERS.to_timestamp().date),
    "period objects": QUARTERS.astype(object),
    "Arrow dates": pd.Index(MONTHS.to_timestamp().date, dtype="date32[pyarrow]"),
    "categories": pd.CategoricalIndex(MONTHS.strftime("%b %Y")),
    "intervals": pd.interval_range(1960, periods=ROWS),
    **{form: QUARTERS.strftime(form) for form in ("%YQ%q", "Q%q %Y", "%Y:%q", "%yQ%q", "%Y.%q")},
    **{
        form: MONTHS.to_timestamp().strftime(form)
        for form in ("%Y-%m", "%YM%m", "%b-%y", "%Y%m", "%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%m.%Y")
    },
    **{form: MONTHS.to_timestamp().strftime(form) for form in ("%y-%b", "%m/%y", "%y-%m")},
    "years": pd.RangeIndex(1960, 1960 + ROWS),
    "years as text": pd.RangeIndex(1960, 1960 + ROWS).astype(str),
    "early years": pd.Index(np.arange(1300, 1300 + ROWS), name="year"),
    "decimal years": pd.Index(1960 + np.arange(ROWS) / 4),
    "rounded decimal years": pd.Index(np.round(1960 + np.arange(ROWS) / 12, 2)),
    "yyyyq": 10 * QUARTERS.year + QUARTERS.quarter,
    "yyyymm": 100 * MONTHS.year + MONTHS.month,
    "yyyymmdd": WEEKS.strftime("%Y%m%d").astype(int),
    "year and quarter": levels(QUARTERS.year, QUARTERS.quarter),
    "floats as levels": levels(
        1.0 * QUARTERS.year, 1.0 * QUARTERS.quarter, names=["year", "quarter"]
    ),
    "month and year": levels(MONTHS.strftime("%b"), MONTHS.year),
    "year, month and day": levels(WEEKS.year, WEEKS.month, WEEKS.day, names=["y", "month", "day"]),
    "one country": levels(["FI"] * ROWS, QUARTERS),
    "tuples": levels(QUARTERS.year, QUARTERS.strftime("Q%q")).to_flat_index(),
}
ORDERED = {
    "working days": stated(WORKING_DAYS.delete([7, 15])),
    "working days as text": WORKING_DAYS.strftime("%d.%m.%Y"),
    "the year first": WORKING_DAYS.strftime("%y-%m-%d"),
    "compact times": HOURS.strftime("%Y%m%d %H%M"),
    "trading hours": HOURS,
    "trading hours as text": HOURS.strftime("%m/%d/%Y %I:%M %p"),
    "day and hour": levels(HOURS.normalize(), HOURS.hour, names=["date", "hour"]),
    "day and time": levels(HOURS.date, HOURS.time),
    "summer time": pd.date_range("2021-10-30 20:00", periods=ROWS, freq="h", tz="CET").astype(str),
    "day or month first": pd.Index([f"01/{number:02}/2020" for number in range(1, 13)]),
    "durations": pd.timedelta_range(0, periods=ROWS, freq="90min"),
    "time": pd.Index(np.arange(ROWS) / 10, name="time"),
    "decimal days": pd.Index(2001 + np.arange(ROWS) / 365),
    "every fifth year": pd.Index(range(1850, 2000, 5)),
    "seasons": pd.Index([f"{s} {year}" for year in range(2001, 2009) for s in ("spring", "fall")]),
}
NO_DATES = {
    "reversed row numbers": pd.RangeIndex(ROWS)[::-1],
    "shuffled row numbers": pd.Index(np.random.default_rng(0).permutation(3000)),
    "joined pieces": pd.Index([*range(15), *range(15)]),
    "filtered row numbers": pd.Index([1, 2, 5, 6, 9, 30]),
    "names": pd.Index([f"t{number}" for number in range(100, 300)]),
    "numbers as text": pd.RangeIndex(3000).astype(str),
    "days without a year": pd.date_range("2001-01-01", periods=70).strftime("%b %d"),
    "numbered days": pd.date_range("2001-01-01", periods=70).strftime("%m/%d"),
    "named days": pd.date_range("2001-01-01", periods=70).strftime("%d-%b"),
    "months without a year": MONTHS.strftime("%b"),
    "quarter numbers": pd.Index(QUARTERS.quarter, name="quarter"),
    "counted levels": pd.MultiIndex.from_product([range(8), range(4)]),
}


@pytest.fixture(scope="module")
def model():
    return known_model(gf.MVAR(1, 2))


def frame(index):
    return pd.DataFrame(2 + np.sin(np.arange(2 * len(index))).reshape(-1, 2), index, ["y0", "y1"])


def uses(model):
    return [
        model.apply,
        log_difference,
        lambda data: model.forecast(1, history=data, paths=10, workers=1),
    ]


@pytest.mark.parametrize("kind", CALENDARS | ORDERED | NO_DATES)
def test_innocent_labels_pass_without_a_word(model, kind):
    data = frame((CALENDARS | ORDERED | NO_DATES)[kind])
    assert model.apply(data).data.index.equals(data.index)
    assert log_difference(data).index.equals(data.index[1:])
    assert len(following(data.index, 3)) == 3


@pytest.mark.parametrize("kind", CALENDARS | ORDERED)
def test_rows_that_run_backwards_or_repeat_are_refused(model, kind):
    data = frame((CALENDARS | ORDERED)[kind])
    for use in [*uses(model), gf.MVAR(1, 1).fit]:
        with pytest.raises(gf.InputError, match=r"oldest first.*Reverse"):
            use(data.iloc[::-1])
        with pytest.raises(gf.InputError, match="each period once"):
            use(pd.concat([data, data]))


@pytest.mark.parametrize("kind", CALENDARS)
def test_a_skipped_period_is_named(model, kind):
    data = frame(CALENDARS[kind].delete(9))
    with pytest.warns(gf.DataWarning, match="skipped after") as caught:
        model.apply(data)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.raises(gf.InputError, match="without gaps"):
        log_difference(data)


def test_a_fit_warns_once_of_a_gap_and_notes_it():
    data = gf.datasets.us_macro()
    with pytest.warns(gf.DataWarning, match="from 1961Q3 to 1962Q1") as caught:
        fitted = gf.MVAR(1, 1).fit(data.drop(data.index[10]).rename(index=str), rounds=1, workers=1)
    assert len(caught) == 1 and str(caught[0].message) in fitted.notes


@pytest.mark.parametrize(
    "index",
    [
        WORKING_DAYS.delete(range(5, 20)),
        pd.date_range("2024-01-01", periods=ROWS).delete(9),
        pd.date_range("2024-01-01", periods=90, freq="h").delete(9),
        pd.Index(np.repeat(np.arange(1990, 1998), 4)),
        pd.Index([*QUARTERS.astype(str), "Total"]),
        pd.MultiIndex.from_product([range(9), ["FI", "SE"]], names=["t", "country"]),
    ],
)
def test_doubtful_labels_give_a_warning(index):
    with pytest.warns(gf.DataWarning, match="count as consecutive"):
        log_difference(frame(index))


@pytest.mark.parametrize("dates", [QUARTERS, QUARTERS.astype(str), range(1990, 2020)])
@pytest.mark.parametrize("members", [["FI", "SE"], [1, 2, 3, 4]])
def test_a_panel_is_refused_with_its_level(model, dates, members):
    panel = frame(pd.MultiIndex.from_product([dates, members], names=["date", "country"]))
    for data in (panel, panel.swaplevel().sort_index()):
        with pytest.raises(gf.InputError, match=r"panel.*unstack\('country'\)"):
            model.apply(data)


@pytest.mark.parametrize("kind", ["Q%q %Y", "date objects", "decimal years", "year and quarter"])
def test_filters_take_their_defaults_from_any_label(kind):
    data = frame(CALENDARS[kind])
    pd.testing.assert_frame_equal(one_sided_hp_filter(data), one_sided_hp_filter(data, 1600))


@settings(derandomize=True, max_examples=120, deadline=None)
@given(
    st.sampled_from(
        "YS YE-JUN 5YS QS QE BQE 2QS MS ME BME BMS 2MS W-WED 2W 4W D 3D B h 15min bh".split()  # noqa: SIM905
    ),
    st.dates(dt.date(1950, 1, 1), dt.date(2020, 1, 1)),
    st.sampled_from([None, "America/New_York"]),
    st.integers(1, 20),
)
def test_timestamps_continue_as_they_began(frequency, start, zone, steps):
    rows = 130 if frequency == "bh" else 24
    whole = pd.date_range(start, periods=rows + steps, freq=frequency, tz=zone)
    assert following(stated(whole[:rows]), steps).tolist() == whole[rows:].tolist()


@pytest.mark.parametrize(
    "whole",
    [
        *(CALENDARS[kind] for kind in ("periods", "every other month", "years", "decimal years")),
        *(CALENDARS[kind] for kind in ("yyyyq", "yyyymm", "yyyymmdd")),
        pd.period_range("1990-01", periods=90, freq="M")[::3],
        pd.period_range("2020-01-01", periods=90, freq="D")[::7],
        pd.period_range("2020-01-01", periods=90, freq="h"),
        stated(MONTHS.to_timestamp() + pd.Timedelta(days=14)),
        stated(pd.bdate_range("2024-01-01", periods=40, freq="C", weekmask="Sun Mon Tue Wed Thu")),
        WORKING_DAYS.delete([7, 15]).to_period("D"),
        HOURS[:-1],
        HOURS.to_period("h"),
        ORDERED["durations"],
        pd.RangeIndex(5, 60, 2),
    ],
)
def test_other_calendars_continue(whole):
    assert following(whole[:-7], 7).tolist() == whole[-7:].tolist()


@pytest.mark.parametrize("kind", ["Q%q %Y", "%Y.%q", "year and quarter", "one country"])
def test_written_dates_continue_as_periods(kind):
    assert following(CALENDARS[kind][:-2], 2).equals(QUARTERS[-2:])


@pytest.mark.parametrize(
    "index",
    [
        pd.to_datetime(np.arange(ROWS) ** 2, unit="D"),
        pd.to_datetime(np.arange(200) ** 2 * 61, unit="s"),
        stated(WORKING_DAYS[2:5]),  # whether Saturday has a row is not known
        ORDERED["day or month first"],
        pd.Index([1959.1, 1959.2, 1959.3, 1959.4]),
        NO_DATES["reversed row numbers"],
    ],
)
def test_forecasts_count_steps_where_the_calendar_is_unknown(index):
    assert following(index, 2).identical(pd.RangeIndex(1, 3, name="step"))


@pytest.mark.parametrize(
    ("kind", "key", "rows"),
    [
        ("%d/%m/%Y", "01/09/1998", [2]),
        ("%d/%m/%Y", slice("01/09/1998", "01/11/1998"), [2, 3, 4]),
        ("%b-%y", "1998Q4", [3, 4, 5]),
        ("%b-%y", slice("1990", "1998-08"), [0, 1]),
        ("date objects", dt.date(1995, 10, 1), [1]),
        ("year and quarter", "1996Q1", [2]),
        ("years", "1962", [2]),
        ("yyyymm", "1998-09", [2]),
        ("periods", "1850Q1", []),
    ],
)
def test_a_history_is_found_by_its_label_or_its_date(kind, key, rows):
    assert rows_at(CALENDARS[kind], key).tolist() == rows
