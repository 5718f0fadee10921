"""What the replication scripts share: their options, their output and Monte Carlo errors."""

import argparse
import warnings
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import pandas as pd
from rich.console import Console
from rich.progress import track

import gsmvar_fast as gf

RESULTS = Path(__file__).parent / "results"


def parser_for(description: str | None, *, data: bool = False) -> argparse.ArgumentParser:
    """The options of every script, and the folder of the papers' ``data`` if it needs them."""
    parser = argparse.ArgumentParser(
        description=description, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    if data:
        parser.add_argument("folder", type=Path, help="the folder of the papers' CSV files")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--workers", type=int, help="threads (default: all cores)")
    parser.add_argument("--out", type=Path, default=RESULTS, help="the folder of the results")
    return parser


def begin(parser: argparse.ArgumentParser) -> argparse.Namespace:
    """Read the options and make the folder of the results."""
    options = parser.parse_args()
    options.out.mkdir(parents=True, exist_ok=True)
    # The scripts count failed fits themselves; a warning for each would bury the tables.
    warnings.simplefilter("ignore", gf.GsmvarWarning)
    return options


def replications(count: int) -> Iterable[int]:
    """0 to ``count`` - 1, with a progress bar on standard error."""
    return track(range(count), "Replications", console=Console(stderr=True), transient=True)


def sample_of(model: gf.Model, rows: int, **simulation: Any) -> pd.DataFrame:
    """One stationary path, as data."""
    return pd.DataFrame(model.simulate(rows, **simulation).values[0], columns=model.variables)


def show(title: str, table: pd.DataFrame, decimals: int) -> None:
    """Print a table under its title."""
    text = table.to_string(float_format=lambda value: f"{value:.{decimals}f}", na_rep="")
    print(f"\n{title}\n{text}")


def mean_and_error(draws: pd.DataFrame, by: list[str], column: str) -> pd.DataFrame:
    """The mean of each group over independent replications, and its standard error."""
    per_replication = draws.groupby([*by, "replication"], sort=False)[column].mean()
    return per_replication.groupby(by, sort=False).agg(mean="mean", error="sem")
