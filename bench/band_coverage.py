"""How often the bootstrap bands of impulse responses, and forecast intervals, hold the truth.

    python bench/band_coverage.py [--process gmvar] [--replications 500] [--refits 199]

This file cannot be called coverage.py: Numba would import it in place of the package of that name.
"""

import argparse
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import study

import gsmvar_fast as gf

# Per regime the intercepts, vec A and vech of the covariance; then the weight rule's parameters.
CALM = [0.2, 0.5, 0.5, 0.0, 0.1, 0.5, 0.3, 0.1, 0.3]
VOLATILE = [-0.9, 1.4, 0.3, 0.0, -0.15, 0.3, 1.1, -0.3, 1.1]
PERSISTENT_CALM = [0.1, 0.1, 0.9, 0.2, 0.0, 0.6, 0.3, 0.1, 0.3]
PERSISTENT_VOLATILE = [-0.3, 0.4, 0.8, 0.3, -0.1, 0.7, 1.5, -0.3, 1.2]
LEVELS = (0.8, 0.95)
STEPS = [1, 4, 8]
HORIZON = 8
RESPONSE_PATHS, TRUE_RESPONSE_PATHS, FUTURES = 4000, 8_000_000, 2000

Share = tuple[str, str, float, int, float]  # what, of which series, level, horizon, share covered


class Process(NamedTuple):
    """The target is the same in every replication: all shocks after one ``history``, which lies
    between the regimes so that the weights matter. Samples need ``least_periods`` of each regime.
    """

    truth: gf.Model
    history: Any
    rows: int = 250
    least_periods: int = 0


def readme_process() -> Process:
    """A hard case: 55 parameters, 202 rows, and a regime that is rare and persistent."""
    data = gf.datasets.us_macro()
    truth = gf.GSMVAR(2, 2).fit(data, rounds=30)
    return Process(truth, data.loc[:"1990Q4"].to_numpy()[-2:], len(data), 25)


PROCESSES = {
    "gmvar": lambda: Process(gf.GSMVAR(1, 2).fix([*CALM, *VOLATILE, 0.65], dim=2), [[0.0, 1.4]]),
    "msvar": lambda: Process(
        gf.MSVAR(1, 2).fix([*PERSISTENT_CALM, *PERSISTENT_VOLATILE, 0.95, 0.1], dim=2), [[0.0, 1.4]]
    ),
    # Persistence and weights that the shocks move, together.
    "persistent": lambda: Process(
        gf.GSMVAR(1, 2).fix([*PERSISTENT_CALM, *PERSISTENT_VOLATILE, 0.65], dim=2), [[0.0, 1.4]]
    ),
    "readme": readme_process,
}


def response_coverage(
    model: gf.Model, refits: Any, history: Any, true_response: pd.DataFrame, **simulation: Any
) -> Iterator[Share]:
    """Whether each variable's true response lies in the band over parameters."""
    responses = model.girf(
        history=history, horizon=HORIZON, paths=RESPONSE_PATHS, bootstrap=refits, **simulation
    )
    for level in LEVELS:
        lower, upper = responses.band(level, "parameters")
        inside = (lower <= true_response) & (true_response <= upper)
        for label, column in inside.items():
            shock, *_, series = label
            for horizon, covered in column.items():
                is_zero_by_ordering = horizon == 0 and abs(true_response[label][0]) < 1e-12
                if series in model.variables and not is_zero_by_ordering:
                    yield "response", f"{series} to {shock}", level, horizon, float(covered)


def forecast_coverage(
    truth: gf.Model, model: gf.Model, refits: Any, **simulation: Any
) -> Iterator[Share]:
    """The share of true futures in the intervals. Many futures cost little, and cut the noise."""
    futures = truth.simulate(max(STEPS), paths=FUTURES, history=model.data, **simulation).values
    for name, bootstrap in [("forecast", None), ("forecast, bootstrap", refits)]:
        forecast = model.forecast(max(STEPS), levels=LEVELS, bootstrap=bootstrap, **simulation)
        for level in LEVELS:
            lower, upper = (bound.to_numpy() for bound in forecast.interval(level))
            inside = (lower <= futures) & (futures <= upper)
            for step in STEPS:
                yield name, "all", level, step, inside[:, step - 1].mean()


def estimate(process: Process, number: int, rounds: int, **simulation: Any) -> gf.Model:
    """From a simulated sample alone; in a hard case, by an ascent from the truth."""
    truth, regimes = process.truth, process.truth.spec.regimes
    while True:
        path = truth.simulate(process.rows, **simulation)
        if np.bincount(path.regimes[0], minlength=regimes).min() >= process.least_periods:
            break
    sample = pd.DataFrame(path.values[0], columns=truth.variables)
    effort = {"start": truth.params} if process.least_periods else {"rounds": rounds}
    return truth.spec.fit(sample, seed=number, workers=simulation["workers"], **effort)


def replicate(
    number: int, process: Process, true_response: pd.DataFrame, options: argparse.Namespace
) -> pd.DataFrame:
    """Simulate a sample, estimate, and score the intervals."""
    simulation = {"seed": np.random.default_rng([options.seed, number]), "workers": options.workers}
    model = estimate(process, number, options.rounds, **simulation)
    refits = model.bootstrap(options.refits, **simulation)
    shares = list(response_coverage(model, refits, process.history, true_response, **simulation))
    if number < options.forecasts:
        shares += forecast_coverage(process.truth, model, refits, **simulation)
    table = pd.DataFrame(shares, columns=["what", "series", "level", "horizon", "covered"])
    return table.assign(replication=number, failed_refits=len(refits.failures))


def measure(name: str, options: argparse.Namespace) -> None:
    """Print one process's coverage, its Monte Carlo error, and the failed refits."""
    process = PROCESSES[name]()
    true_response = process.truth.girf(
        history=process.history,
        horizon=HORIZON,
        paths=TRUE_RESPONSE_PATHS,
        seed=options.seed,
        workers=options.workers,
    ).mean
    numbers = study.replications(options.replications)
    draws = pd.concat(replicate(number, process, true_response, options) for number in numbers)
    draws.to_csv(options.out / f"band_coverage_{name}.csv", index=False)
    coverage = study.mean_and_error(draws, ["what", "level", "horizon"], "covered")
    study.show(f"Coverage, {name}", coverage, 3)
    responses = draws[draws["what"] == "response"]
    study.show("By response", responses.pivot_table("covered", ["level", "series"], "horizon"), 3)
    failed = draws.groupby("replication")["failed_refits"].first()
    print(
        f"\n{failed.sum()} of {len(failed) * options.refits} refits failed,"
        f" at most {failed.max()} in one replication."
    )


def main() -> None:
    """Measure each process."""
    parser = study.parser_for(__doc__)
    parser.add_argument("--process", choices=list(PROCESSES), help="default: all")
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--forecasts", type=int, default=100, help="replications that forecast too")
    parser.add_argument("--refits", type=int, default=199)
    parser.add_argument("--rounds", type=int, default=4, help="of each sample's search")
    options = study.begin(parser)
    for name in [options.process] if options.process else PROCESSES:
        measure(name, options)


if __name__ == "__main__":
    main()
