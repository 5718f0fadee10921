"""Made-up data for the examples whose real data we cannot distribute."""

import tempfile
from pathlib import Path

import numpy as np
import pandas as pd

# Of growth, inflation and the interest rate. Regimes are calm and volatile.
DYNAMICS = np.array([[0.3, 0.0, -0.02], [0.02, 0.45, 0.0], [0.08, 0.15, 0.97]])
INTERCEPTS = np.array([[0.3, 0.13, 0.08], [-0.25, 0.25, 0.12]])
SPREADS = np.array([[0.5, 0.17, 0.12], [1.1, 0.35, 0.55]])
OIL_EFFECTS = np.array([0.0, 0.012, 0.0])
PANDEMIC = {"2020-03": -4.0, "2020-04": -14.0, "2020-06": 6.0, "2020-07": 4.0}


def _monthly_levels() -> pd.DataFrame:
    """A low term spread brings on a volatile regime, and 2020 is unlike either regime."""
    rng, months = np.random.default_rng(3), pd.period_range("1960-01", "2024-12", freq="M")
    oil, values = 7 * rng.standard_normal(len(months)), np.full((len(months), 3), [0.2, 0.3, 4.0])
    spread, regime = np.full(len(months), 1.2), 0
    for t in range(1, len(months)):
        logit = [-2.2 - 1.1 * spread[t - 1], 1.8][regime]
        regime = int(rng.random() < 1 / (1 + np.exp(-logit)))
        mean = INTERCEPTS[regime] + DYNAMICS @ values[t - 1] + OIL_EFFECTS * oil[t]
        values[t] = mean + SPREADS[regime] * rng.standard_normal(3)
        values[t, 0] += PANDEMIC.get(str(months[t]), 0.0)
        spread[t] = 0.06 + 0.95 * spread[t - 1] + 0.4 * rng.standard_normal()
    production, prices, crude = np.exp(np.cumsum([*values.T[:2], oil], axis=1) / 100)
    columns = {
        "INDPRO": 25 * production,
        "CPIAUCSL": 30 * prices,
        "FEDFUNDS": values[:, 2],
        "T10YFFM": spread,
        "OILPRICEx": 3 * crude,
    }
    return pd.DataFrame(columns, [f"{month.month}/1/{month.year}" for month in months]).round(4)


def fred_md_file() -> Path:
    """A file in the layout of McCracken and Ng's FRED-MD, from 1960 to 2024."""
    levels, path = _monthly_levels(), Path(tempfile.mkdtemp()) / "monthly.csv"
    codes = pd.DataFrame([["5", "6", "2", "1", "6"]], ["Transform:"], levels.columns)
    pd.concat([codes, levels]).to_csv(path, index_label="sasdate")
    return path


def fiscal_levels() -> pd.DataFrame:
    """100 times the logarithms of spending, taxes and GDP, where GDP is five times spending.

    The multiplier at impact is 2 after seven quarters of slow growth, and 0.5 after fast growth.
    """
    rng, quarters = np.random.default_rng(0), pd.period_range("1947Q1", "2019Q4", freq="Q")
    growth = np.full((len(quarters), 3), 0.75)
    for t in range(7, len(quarters)):
        slack = 1 / (1 + np.exp(8 * (growth[t - 7 : t, 2].mean() - 0.6)))
        spending, taxes, other = rng.standard_normal(3) * [1.5, 1.5, 0.55]
        gdp = 0.5 * (growth[t - 1, 2] - 0.75) + (0.5 + 1.5 * slack) * spending / 5 + other
        growth[t] += [spending, gdp + taxes, gdp]
    levels = growth.cumsum(axis=0) + 100 * np.log([400, 380, 2000])
    return pd.DataFrame(levels, quarters, ["spending", "taxes", "gdp"])


def yields() -> pd.DataFrame:
    """A long and a short rate, which adjusts only when it lies well above the long one."""
    rng, months = np.random.default_rng(0), pd.period_range("1975-01", "2019-12", freq="M")
    rates = np.full((len(months), 2), 6.0)
    for t in range(1, len(months)):
        spread = rates[t - 1, 0] - rates[t - 1, 1]
        pull = 0.6 * spread if spread < -0.5 else 0.04 * spread
        rates[t] = rates[t - 1] + [0, pull] + rng.standard_normal(2) @ [[0.2, 0.15], [0, 0.3]]
    return pd.DataFrame(rates, months, ["long", "short"])
