"""Time `read_data` on clean CSV files of a million rows, beside `pandas.read_csv`.

python bench/reading.py
"""

import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

import gsmvar_fast as gf

ROWS, DAYS, REPEATS = 1_000_000, 700_000, 3  # four-digit years hold no million days


def best_times(read: Callable[[], object]) -> tuple[float, float]:
    """The least wall time and the least CPU time, in seconds."""
    walls, cpus = [], []
    for _ in range(REPEATS):
        wall, cpu = time.perf_counter(), time.process_time()
        read()
        walls.append(time.perf_counter() - wall)
        cpus.append(time.process_time() - cpu)
    return min(walls), min(cpus)


def main() -> None:
    values = pd.DataFrame(np.random.default_rng(0).normal(size=(ROWS, 3)), columns=["a", "b", "c"])
    minutes = np.datetime64("2020-01-01T00:00:00") + np.arange(ROWS).astype("timedelta64[m]")
    days = np.datetime64("1000-01-01") + np.arange(DAYS).astype("timedelta64[D]")
    cases = {
        "numbers": (values, None),
        "row numbers": (values.reset_index(), None),
        "times of day": (values.assign(time=minutes), "none"),
        "700,000 days": (values[:DAYS].assign(date=days.astype(str)), None),
    }
    print(f"{'File':14}{'MB':>5}{'wall s':>8}{'CPU s':>8}{'pandas CPU s':>14}")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "long.csv"
        for name, (frame, date_column) in cases.items():
            frame.to_csv(path, index=False)
            read = partial(gf.read_data, path, date_column=date_column)
            assert np.array_equal(read(), values[: len(frame)])
            (wall, cpu), (_, peer) = best_times(read), best_times(partial(pd.read_csv, path))
            print(f"{name:14}{path.stat().st_size / 1e6:5.0f}{wall:8.2f}{cpu:8.2f}{peer:14.2f}")


if __name__ == "__main__":
    main()
