"""How often the bootstrap bands of impulse responses, and forecast intervals, hold the truth.

    python bench/band_coverage.py [--replications 500] [--rows 250] [--refits 199]

This file cannot be called coverage.py: Numba would import it in place of the package of that name.
"""

import argparse
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd
import study

import gsmvar_fast as gf

# Per regime the intercepts, vec A and vech of the covariance; then the first regime's alpha.
CALM = [0.2, 0.5, 0.5, 0.0, 0.1, 0.5, 0.3, 0.1, 0.3]
VOLATILE = [-0.9, 1.4, 0.3, 0.0, -0.15, 0.3, 1.1, -0.3, 1.1]
TRUTH = gf.GSMVAR(1, gaussian=2).fix([*CALM, *VOLATILE, 0.65], dim=2)
LEVELS = (0.8, 0.95)
HORIZONS = [0, 1, 4, 8]
STEPS = [1, 4, 8]
# The response's target is the same in every replication: one shock after one history, which lies
# between the regimes' means so that the weights matter.
RESPONSE: dict[str, Any] = {"shock": 0, "history": [[0.0, 1.4]], "horizon": max(HORIZONS)}
RESPONSE_PATHS, TRUE_RESPONSE_PATHS, FUTURES = 4000, 4_000_000, 2000

Share = tuple[str, float, int, float]  # what, level, horizon, share covered


def response_coverage(
    model: gf.Model, refits: Any, true_response: pd.DataFrame, **simulation: Any
) -> Iterator[Share]:
    """The share of the variables whose true response lies in the band over parameters."""
    responses = model.girf(**RESPONSE, paths=RESPONSE_PATHS, bootstrap=refits, **simulation)
    for level in LEVELS:
        lower, upper = responses.band(level, "parameters")
        inside = ((lower <= true_response) & (true_response <= upper))[model.variables]
        for horizon in HORIZONS:
            yield "response", level, horizon, inside.loc[horizon].mean()


def forecast_coverage(model: gf.Model, refits: Any, **simulation: Any) -> Iterator[Share]:
    """The share of true futures in the intervals. Many futures cost little, and cut the noise."""
    futures = TRUTH.simulate(max(STEPS), paths=FUTURES, history=model.data, **simulation).values
    for name, bootstrap in [("forecast", None), ("forecast, bootstrap", refits)]:
        forecast = model.forecast(max(STEPS), levels=LEVELS, bootstrap=bootstrap, **simulation)
        for level in LEVELS:
            lower, upper = (bound.to_numpy() for bound in forecast.interval(level))
            inside = (lower <= futures) & (futures <= upper)
            for step in STEPS:
                yield name, level, step, inside[:, step - 1].mean()


def replicate(
    number: int, true_response: pd.DataFrame, options: argparse.Namespace
) -> pd.DataFrame:
    """Simulate a sample, estimate from the data alone, and score the intervals."""
    simulation = {"seed": np.random.default_rng([options.seed, number]), "workers": options.workers}
    sample = study.sample_of(TRUTH, options.rows, **simulation)
    model = TRUTH.spec.fit(sample, rounds=options.rounds, seed=number, workers=options.workers)
    refits = model.bootstrap(options.refits, **simulation)
    shares = [
        *response_coverage(model, refits, true_response, **simulation),
        *forecast_coverage(model, refits, **simulation),
    ]
    table = pd.DataFrame(shares, columns=["what", "level", "horizon", "covered"])
    return table.assign(replication=number, failed_refits=len(refits.failures))


def main() -> None:
    """Print the coverage, its Monte Carlo error, and the failed refits."""
    parser = study.parser_for(__doc__)
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--rows", type=int, default=250)
    parser.add_argument("--refits", type=int, default=199)
    parser.add_argument("--rounds", type=int, default=4, help="of each sample's search")
    options = study.begin(parser)
    true_response = TRUTH.girf(
        **RESPONSE, paths=TRUE_RESPONSE_PATHS, seed=options.seed, workers=options.workers
    ).mean
    numbers = study.replications(options.replications)
    draws = pd.concat(replicate(number, true_response, options) for number in numbers)
    draws.to_csv(options.out / "band_coverage.csv", index=False)
    study.show("Coverage", study.mean_and_error(draws, ["what", "level", "horizon"], "covered"), 3)
    failed = draws.groupby("replication")["failed_refits"].first()
    print(
        f"\n{failed.sum()} of {len(failed) * options.refits} refits failed,"
        f" at most {failed.max()} in one replication."
    )


if __name__ == "__main__":
    main()
