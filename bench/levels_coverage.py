"""Bootstrap bands and forecasts of monthly models in levels: four variables and 12 lags.

    python bench/levels_coverage.py FILE --columns A,B,C,D [--process linear] [--wild]

The true process is estimated from the file. Each sample has its first rows and its length, and is
estimated by an ascent from the truth.
"""

import argparse
import contextlib
from collections.abc import Callable

import numpy as np
import pandas as pd
import study

import gsmvar_fast as gf

LAGS, HORIZON, STEPS, LEVEL, FUTURES = 12, 48, 24, 0.9, 2000
SHOWN = [0, 1, 3, 6, 12, 18, 24, 36, 48]


def shared_dynamics(data: pd.DataFrame) -> gf.Model:
    """Two free regimes that have the linear VAR's dynamics, and half and twice its variance."""
    linear = gf.MSVAR(LAGS, 1).fit(data, rounds=1).params
    is_cov = linear.index.str.startswith("cov")
    calm, volatile = (linear.where(~is_cov, factor * linear) for factor in (0.5, 2.0))
    return gf.MSVAR(LAGS, 2).fix([*calm, *volatile, 0.96, 0.05], data)


PROCESSES: dict[str, Callable[[pd.DataFrame], gf.Model]] = {
    "linear": lambda data: gf.MSVAR(LAGS, 1).fit(data, rounds=1),
    "markov": lambda data: gf.MSVAR(LAGS, 2).fit(data, rounds=4),
    "shared": shared_dynamics,
    "volatility": lambda data: gf.MSVAR(
        LAGS, 2, constraints=gf.Constraints(common=["intercept", "ar"])
    ).fit(data, rounds=4),
}


def estimate_like(truth: gf.Model, rng: np.random.Generator) -> gf.Model:
    """From one sample, with its regimes in the order of the true ones' variances."""
    first, rows = truth.data[: LAGS + 1], len(truth.data) - LAGS - 1
    later = study.sample_of(truth, rows, history=first, seed=rng, workers=1)
    sample = pd.concat([first, later]).set_axis(truth.data.index)
    model = truth.spec.fit(sample, start=truth.params, workers=1)
    true, found = (
        np.argsort([np.linalg.det(regime.cov) for regime in each.regimes])
        for each in (truth, model)
    )
    return model.reorder_regimes(found[np.argsort(true)])


def replicate(number: int, truth: gf.Model, options: argparse.Namespace) -> dict[str, float]:
    """The shares of the true responses in the bands, and what the bootstrap does to a forecast."""
    rng = np.random.default_rng([options.seed, number])
    model, simulation = estimate_like(truth, rng), {"seed": rng, "workers": 1}
    refits = model.bootstrap(options.refits, wild=options.wild, **simulation)
    true = truth.linear_irf(horizon=HORIZON, regime="each").mean
    lower, upper = model.linear_irf(horizon=HORIZON, regime="each", bootstrap=refits).band(LEVEL)
    inside = ((lower <= true) & (true <= upper)).astype(float).where(true != 0)
    plain, fan = (
        model.forecast(STEPS, paths=FUTURES, levels=LEVEL, bootstrap=each, **simulation)
        for each in (None, refits)
    )
    futures = truth.simulate(STEPS, paths=FUTURES, history=model.data, **simulation).values[:, -1]
    low, high = (bound.to_numpy()[-1] for bound in fan.interval(LEVEL))
    return {
        **inside.mean(axis=1),
        "fan": np.mean((low <= futures) & (futures <= high)),
        "failed": len(refits.failures) / options.refits,
        "move": (abs(fan.median - plain.median) / plain.draws.std(axis=0)).max(axis=None),
    }


def main() -> None:
    """Measure one process."""
    parser = study.parser_for(__doc__)
    parser.add_argument("file", help="monthly data in levels")
    parser.add_argument("--columns", required=True, help="in the order of the recursive shocks")
    parser.add_argument("--process", choices=list(PROCESSES), default="linear")
    parser.add_argument("--wild", action="store_true")
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--refits", type=int, default=59)
    options = study.begin(parser)
    truth = PROCESSES[options.process](gf.read_data(options.file, options.columns.split(",")))
    rows = []
    for number in study.replications(options.replications):
        with contextlib.suppress(gf.InputError):  # a regime of the estimate may have collapsed
            rows.append(replicate(number, truth, options))
    table = pd.DataFrame(rows)
    print(f"{len(table)} of {options.replications} replications have bands.")
    table.to_csv(options.out / f"levels_coverage_{options.process}.csv", index=False)
    shares = 100 * table.drop(columns="move").agg(["mean", "sem"])
    study.show(f"Percent, {options.process}", shares[[*SHOWN, "fan", "failed"]], 1)
    by_horizon = shares.loc["mean", list(range(HORIZON + 1))]
    print(f"Over all horizons: {by_horizon.min():.1f} to {by_horizon.max():.1f}.")
    median, ninth = table["move"].quantile([0.5, 0.9])
    print(f"The median forecast moves by {median:.2f} s.d.; in nine of ten, by under {ninth:.2f}.")


if __name__ == "__main__":
    main()
