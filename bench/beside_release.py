"""Time this checkout beside another, on the monthly model and as lags and rows grow.

Each side runs in a process of its own. They take turns, so that a slow spell of the machine touches
both, and their results must agree.
"""

import argparse
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from scaling import PUBLISHED, simulated_model
from side import Case, Side, fit, take_turn
from timing import cases, reference_model

import gsmvar_fast as gf

Sides = dict[str, Side]

_GOOD_ENOUGH = -1204.02
_ROUNDS = 8  # of one fit: enough to hold the usual mix of restarts, runners-up and breeding


def _case_of(model: gf.Model) -> Case:
    spec = {name: getattr(model.spec, name) for name in ("lags", "gaussian", "student", "exact")}
    return Case(spec, model.params.to_numpy(), model.data.to_numpy())


def _compare(sides: Sides, kind: str, case: Case, turns: int = 7) -> dict[str, float]:
    taken = [[side.call(take_turn, kind, case) for side in sides.values()] for _ in range(turns)]
    (_, theirs, tolerance), (_, ours, _) = taken[0]
    assert_allclose(ours, theirs, rtol=0, atol=tolerance * np.nanmax(abs(theirs)))
    release, here = np.min([[seconds for seconds, *_ in turn] for turn in taken], axis=0)
    return {"release µs": 1e6 * release, "here µs": 1e6 * here, "ratio": release / here}


def _table(rows: Iterable[tuple[Any, dict[str, Any]]]) -> pd.DataFrame:
    return pd.DataFrame.from_dict(dict(rows), orient="index")


def monthly(sides: Sides, _seconds: float) -> pd.DataFrame:
    """The monthly GMVAR of six variables and twelve lags."""
    case = _case_of(reference_model("monthly"))
    turns = {"value": 15, "gradient": 15, "batch": 5, "path step": 5}
    return _table((kind, _compare(sides, kind, case, count)) for kind, count in turns.items())


def errors(sides: Sides, _seconds: float) -> pd.DataFrame:
    """Its standard errors."""
    case = _case_of(reference_model("monthly"))
    return _table([("standard errors", _compare(sides, "standard errors", case, 1))])


def quarterly(sides: Sides, _seconds: float) -> pd.DataFrame:
    """The published quarterly models."""
    return _table(
        ((name, kind), _compare(sides, kind, _case_of(reference_model(name)), turns))
        for name in PUBLISHED
        for kind, turns in [("batch", 15), ("gradient", 15), ("path step", 3)]
    )


def growth(sides: Sides, _seconds: float) -> pd.DataFrame:
    """A value with its gradient, by rows, variables and lags."""
    shapes = [(800, 6, 6), (800, 6, 12), (800, 6, 24), (20_000, 4, 3), (200_000, 4, 3)]
    return _table(
        (shape, _compare(sides, "gradient", _case_of(simulated_model(*shape, 2)), 5))
        for shape in shapes
    )


def _compile(side: Side) -> None:
    side.call(fit, {"lags": 1, "student": 2}, gf.datasets.us_macro().to_numpy(), {"rounds": 1})


def rounds(sides: Sides, seconds: float) -> pd.DataFrame:
    """Independent rounds on the monthly model, and how many reach -1204.02 or better."""
    case, table = _case_of(reference_model("monthly")), {}
    for name, side in sides.items():
        _compile(side)
        fits: list[dict[str, Any]] = []
        while (spent := sum(each["seconds"] for each in fits)) < seconds:
            options = {"rounds": _ROUNDS, "seed": len(fits)}
            fits.append(side.call(fit, case.spec, case.data, options))
        maxima = np.concatenate([each["maxima"] for each in fits])
        hits = np.sum(maxima >= _GOOD_ENOUGH)
        table[name] = {
            "rounds": _ROUNDS * len(fits),
            "hits": hits,
            "seconds": spent,
            "per hit": spent / hits if hits else np.inf,
            "best": maxima.max(initial=-np.inf),
        }
    return _table(table.items())


def defaults(sides: Sides, _seconds: float) -> pd.DataFrame:
    """Default fits of the published quarterly models, in mean seconds over five seeds."""
    table = {}
    for side in sides.values():
        _compile(side)
    for name in PUBLISHED:
        case = _case_of(reference_model(name))
        seconds = [
            [
                side.call(fit, case.spec, case.data, {"seed": seed})["seconds"]
                for side in sides.values()
            ]
            for seed in range(5)
        ]
        release, here = np.mean(seconds, axis=0)
        table[name] = {"release s": release, "here s": here, "ratio": release / here}
    return _table(table.items())


def student(sides: Sides, seconds: float) -> pd.DataFrame:
    """A default fit of two Student regimes to all monthly rows; blank if it ran out of time."""
    task, table = ({"lags": 12, "student": 2}, cases.data_set("us_monthly").to_numpy(), {}), {}
    for name, side in sides.items():
        _compile(side)
        try:
            table[name] = side.call(fit, *task, seconds=seconds)
            del table[name]["maxima"]
        except EOFError:
            table[name] = {"seconds": np.nan}
    return _table(table.items())


def main() -> None:
    """Print the chosen tables."""
    tables = {
        table.__name__: table
        for table in (monthly, quarterly, growth, errors, defaults, rounds, student)
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("release", type=Path, help="the other checkout")
    parser.add_argument(
        "tables", nargs="*", help=f"any of {', '.join(tables)}; default the first 3"
    )
    parser.add_argument("--seconds", type=float, default=45, help="per side, for the last two")
    options = parser.parse_args()
    if unknown := set(options.tables) - set(tables):
        parser.error(f"there is no table {unknown.pop()}")
    checkouts = {"release": options.release.resolve(), "here": Path(__file__).resolve().parents[1]}
    for name in options.tables or list(tables)[:3]:
        with Side(checkouts["release"]) as release, Side(checkouts["here"]) as here:
            table = tables[name]({"release": release, "here": here}, options.seconds)
        print(
            f"\n{tables[name].__doc__}\n{table.to_string(float_format='{:,.3f}'.format)}",
            flush=True,
        )


if __name__ == "__main__":
    main()
