"""Data sets that come with the package."""

from importlib import resources

import pandas as pd

__all__ = ["NAMES", "us_macro"]

NAMES: tuple[str, ...] = ("us_macro",)
"""The bundled data sets. Each is a function of this module."""


def us_macro() -> pd.DataFrame:
    """US growth, inflation and the T-bill rate, 1959Q2 to 2009Q3.

    The data are in the public domain: FRED series compiled by Skipper Seabold as statsmodels'
    ``macrodata``.

    Returns
    -------
    DataFrame
        Indexed by quarter. ``gdp`` and ``inflation`` are 100 times the log differences of real GDP
        and the CPI, and ``rate`` is the three-month T-bill rate in percent a year.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()
    >>> len(data), list(data.columns)
    (202, ['gdp', 'inflation', 'rate'])
    """
    with resources.files(__name__).joinpath("us_macro.csv").open("rb") as file:
        # Read as text, since older pandas parses floats fast but not to the last bit.
        frame = pd.read_csv(file, index_col=0, dtype=object).astype(float)
    frame.index = pd.PeriodIndex(frame.index, freq="Q")
    return frame
