"""CPU time per hit of the best admissible maximum: the genetic algorithm against plain restarts.

Both get the same CPU time. The best maximum is the highest that either finds.
"""

import argparse
import time
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import pandas as pd
from timing import cases

import gsmvar_fast as gf

METHODS = {"genetic": gf.Search(restarts=0, runners_up=0), "restarts": gf.Search(restarts=1)}
MODELS = [
    ("usamone", gf.GSMVAR(2, 2, exact=True)),
    ("usamone", gf.GSMVAR(3, 2, exact=True)),
    ("usamone", gf.GSMVAR(4, 2, exact=True)),
    ("usamone", gf.GSMVAR(2, 3)),
    ("usamon", gf.GSMVAR(3, 2)),
    ("euromone", gf.GSMVAR(2, 0, 2, exact=True)),
    ("euromone", gf.GSMVAR(1, 3)),
    ("euromone", gf.GSMVAR(3, 2)),
    ("gdpdef", gf.GSMVAR(1, 1, 1)),
    ("gdpdef", gf.GSMVAR(4, 3)),
    ("us_macro", gf.GSMVAR(2, 0, 2)),
    ("us_macro", gf.GSMVAR(2, 3)),
    ("us_macro", gf.MSVAR(1, 3)),
    ("usamone", gf.MVAR(2, 2)),
    ("nfci_gdp", gf.SMVAR(1, 2)),
    ("simulated", gf.GSMVAR(3, 2, 1)),
]


def maxima(
    spec: gf.Specification, data: pd.DataFrame, search: gf.Search, budget: float
) -> tuple[np.ndarray, float]:
    """Where rounds ended, -inf if inadmissible, and the CPU time that they took."""
    spec.fit(data, rounds=1, search=search)
    values, rounds, started = [], 2, time.process_time()
    while (spent := time.process_time() - started) < budget:
        table = spec.fit(data, rounds=rounds, seed=len(values), workers=1, search=search).rounds
        values += list(table.loglik.where(table.admissible, -np.inf))
        rounds *= 2 if spent < budget / 8 else 1
    return np.array(values), spent


def contest(name: str, spec: gf.Specification, budget: float) -> dict[str, object]:
    """One row. On simulated data the ascent from the true parameters competes for best, too."""
    truth = cases.with_sample(cases.known_model(spec), 500) if name == "simulated" else None
    data = truth.data if truth else cases.data_set(name)
    results = {method: maxima(spec, data, search, budget) for method, search in METHODS.items()}
    best = max(truth.refine().loglik if truth else -np.inf, *(v.max() for v, _ in results.values()))
    row: dict[str, object] = {"data": name, "model": str(spec), "best": round(best, 3)}
    for method, (values, spent) in results.items():
        hits = int(np.sum(values > best - 0.01))
        row[f"{method} hits"] = f"{hits}/{len(values)}"
        row[f"{method} ms per hit"] = round(1e3 * spent / hits, 1) if hits else np.inf
    return row


def main() -> None:
    """Print the table."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=10.0, help="per model and method")
    parser.add_argument("--processes", type=int, default=1)
    options = parser.parse_args()
    with ProcessPoolExecutor(options.processes) as pool:
        rows = pool.map(contest, *zip(*MODELS, strict=True), [options.seconds] * len(MODELS))
        print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    main()
