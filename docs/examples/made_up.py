"""Write made-up monthly data in the layout of McCracken and Ng's FRED-MD, 1960 to 2024.

Usage: python simulate_fred_md.py FILE. A low term spread brings on a volatile regime, and 2020 is
unlike either regime.
"""

import sys

import numpy as np
import pandas as pd

# Of growth, inflation and the interest rate. Regimes are calm and volatile.
DYNAMICS = np.array([[0.3, 0.0, -0.02], [0.02, 0.45, 0.0], [0.08, 0.15, 0.97]])
INTERCEPTS = np.array([[0.3, 0.13, 0.08], [-0.25, 0.25, 0.12]])
SPREADS = np.array([[0.5, 0.17, 0.12], [1.1, 0.35, 0.55]])
OIL_EFFECTS = np.array([0.0, 0.012, 0.0])
PANDEMIC = {"2020-03": -4.0, "2020-04": -14.0, "2020-06": 6.0, "2020-07": 4.0}


def simulated_levels() -> pd.DataFrame:
    """The series as FRED-MD names them."""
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


if __name__ == "__main__":
    levels = simulated_levels()
    codes = pd.DataFrame([["5", "6", "2", "1", "6"]], ["Transform:"], levels.columns)
    pd.concat([codes, levels]).to_csv(sys.argv[1], index_label="sasdate")
