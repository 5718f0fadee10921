"""Downloads from statistical offices and replication packages."""

import pytest
from shared_files import SHARED, needs_shared

from gsmvar_fast.data.reading import read_data
from gsmvar_fast.errors import InputError

pytestmark = needs_shared

# File, columns, complete rows, first and last period, first and last value of the first column.
CASES = [
    ("fred_old_multi_dots.csv", None, 273, "1948Q1", "2016Q1", 3.7333, 4.9),
    ("fred_new_multi_gdp_nfci.csv", None, 220, "1971Q1", "2025Q4", 2.71615, 0.12034),
    ("fred_qd.csv", "GDPC1 GDPCTPI FEDFUNDS", 243, "1959Q1", "2019Q3", 3121.936, 19122.06),
    ("ecb_sdw_multi_hicp.csv", "ICP.M.U2.N.NRGY00.4.INX", 306, "1990-01", "2015-06", 60.25, 137.09),
    ("bundesbank_usd_eur.csv", None, 5964, "1999-01-04", "2022-04-14", 1.1789, 1.0878),
    ("r_writecsv_gdp.csv", "USA GBR JPN", 235, "1960Q2", "2018Q4", -0.539387, 0.537279),
    ("stata_usmacro.dta", "dlrinv dlrgdp", 187, "1959Q2", "2005Q4", 1.353168, 1.033211),
    ("ramey_zubairy_RZDAT.xlsx", "ngov rgdp unemp", 504, "1890Q1", "2015Q4", 0.632102, 3203.9),
    ("kilian2009_data.txt", None, 419, "0", "418", 0.989772, 0.609655),
]


@pytest.mark.parametrize("case", CASES, ids=lambda case: case[0])
def test_real_file(case):
    name, columns, rows, first, last, *values = case
    data = read_data(SHARED / "files" / name, columns and columns.split())
    assert len(data) == len(data.dropna()) == rows
    assert (str(data.index[0]), str(data.index[-1])) == (first, last)
    assert data.iloc[[0, -1], 0].tolist() == pytest.approx(values, rel=1e-5)


def test_long_format_is_refused_until_series_are_picked():
    path = SHARED / "files" / "oecd_long_cci.csv"
    with pytest.raises(InputError, match=r"Periods repeat.*LOCATION"):
        read_data(path)
    data = read_data(path, where={"LOCATION": ["FRA", "EA19"]})
    assert list(data.columns) == ["FRA", "EA19"]
    assert data.loc["2014-01", "FRA"] == 97.70081
