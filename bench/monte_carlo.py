"""The Monte Carlo study of Gretener, Neuenkirch and Umlandt (2023), Tables 2 to 4.

How closely does each family track five processes for the weight of the first regime?

    python bench/monte_carlo.py [--replications 1000] [--rows 200 500 1000] [--rounds 2]
"""

import argparse
import itertools
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import published
import study
from scipy.signal import lfilter
from scipy.special import expit

import gsmvar_fast as gf

PROCESSES = ("constant", "break", "cycle", "markov", "logit")
# Equation (19), by regime. The matrices before the errors are taken as printed, as factors.
INTERCEPTS = np.array([[0.0, 1.0], [-1.0, 0.0]])
AR = np.array([[[0.5, 0.2], [0.2, 0.5]], [[0.6, 0.0], [0.4, 0.6]]])
FACTORS = np.array([[[0.5, 0.0], [0.2, 0.5]], [[0.2, 0.0], [0.8, 0.2]]])
DRIVER_PERSISTENCE = 0.97
DRIVER_DEVIATION = (1 - DRIVER_PERSISTENCE**2) ** -0.5
BURN_IN = 100
UNSCORED = 50  # first periods, which the paper leaves out of the errors

SPECS = {
    "MVAR": gf.MVAR(1, gaussian=2),
    "MSVAR": gf.MSVAR(1, gaussian=2),
    "GMVAR": gf.GSMVAR(1, gaussian=2),
    "SMVAR": gf.SMVAR(1, gaussian=2),
}
LOGIT_SPEC = gf.LMVAR(1, gaussian=2, covariates=["signal"])
# The second regime's true covariance has a generalised eigenvalue of 0.006 to 0.01 against the
# linear VAR's, so the default bound of 0.01 would rule out the right answer.
ADMISSIBILITY = gf.Admissibility(min_eigenvalue=1e-4)
SEARCH = gf.Search(population=6, patience=2, restarts=0, runners_up=0)
CELL = ["measure", "process", "T"]


class Sample(NamedTuple):
    """Periods 0 to T + 1: a first lag, the T that are fitted, and one to predict."""

    data: pd.DataFrame
    weights: np.ndarray  # the first regime's true weight
    in_first: np.ndarray  # whether that regime was drawn
    driver: np.ndarray  # of the logit process


def markov_weights(uniforms: np.ndarray) -> np.ndarray:
    """The weight given the previous regime, which is the first where its uniform is below."""
    weights = [0.95]
    for uniform in uniforms[:-1]:
        weights.append(0.95 if uniform < weights[-1] else 0.10)
    return np.array(weights)


def true_weights(process: str, rows: int, uniforms: np.ndarray, driver: np.ndarray) -> np.ndarray:
    """The paper's Table 1. During the burn-in, a function of time keeps its first value."""
    time = np.maximum(np.arange(len(uniforms)) - BURN_IN, 0)
    return {
        "constant": np.full(len(time), 0.8),
        "break": np.where(time < rows / 2, 0.8, 0.2),
        "cycle": 0.5 + 0.45 * np.sin(4 * np.pi * time / rows),
        "markov": markov_weights(uniforms),
        "logit": expit(0.5 * driver),
    }[process]


def simulate(process: str, rows: int, rng: np.random.Generator) -> Sample:
    """One sample. No family has weights that are functions of time, so this is plain NumPy."""
    length = BURN_IN + rows + 2
    uniforms, errors = rng.random(length), rng.standard_normal((length, 2))
    driver = lfilter([1.0], [1.0, -DRIVER_PERSISTENCE], rng.standard_normal(length))
    weights = true_weights(process, rows, uniforms, driver)
    in_first, values = uniforms < weights, np.zeros((length, 2))
    for t, regime in enumerate(np.where(in_first, 0, 1)):
        values[t] = INTERCEPTS[regime] + AR[regime] @ values[t - 1] + FACTORS[regime] @ errors[t]
    data = pd.DataFrame(values[BURN_IN:], columns=["y0", "y1"])
    return Sample(data, weights[BURN_IN:], in_first[BURN_IN:], driver[BURN_IN:])


def contenders(
    process: str, sample: Sample, rng: np.random.Generator
) -> Iterator[tuple[str, gf.Specification, pd.DataFrame]]:
    """Each model's name, specification and data. The LMVARs see a noisy driver, equation (20)."""
    for name, spec in SPECS.items():
        yield name, spec, sample.data
    if process == "logit":
        noise = DRIVER_DEVIATION * rng.standard_normal(len(sample.driver))
        for name, rho in published.LOGIT_MODELS.items():
            # An LMVAR takes lagged covariates, so each period's signal goes in the row before.
            signal = np.roll(rho * sample.driver + (1 - rho) * noise, -1)
            yield name, LOGIT_SPEC, sample.data.assign(signal=signal)


def weight_errors(model: gf.Model, data: pd.DataFrame, sample: Sample) -> dict[str, float]:
    """The paper's four measures, for the regime that agrees best with the true first one."""
    agreement = np.where(sample.in_first[1:-1], 1, -1) @ model.filtered_probabilities.to_numpy()
    # A mixing weight rests on earlier rows alone, so the last one is a true prediction.
    estimated = model.apply(data).mixing_weights.to_numpy()[:, agreement.argmax()]
    gaps = abs(estimated - sample.weights[1:])
    inside, ahead = gaps[UNSCORED:-1], gaps[-1]
    return {"MSE": np.mean(inside**2), "MAE": inside.mean(), "MSPE": ahead**2, "MAPE": ahead}


def replicate(number: int, options: argparse.Namespace) -> Iterator[dict[str, Any]]:
    """A record for each process, length, model and measure."""
    for process, rows in itertools.product(PROCESSES, options.rows):
        rng = np.random.default_rng([options.seed, number, PROCESSES.index(process), rows])
        sample = simulate(process, rows, rng)
        for name, spec, data in contenders(process, sample, rng):
            model = spec.fit(
                data.iloc[:-1],
                rounds=options.rounds,
                seed=number,
                workers=options.workers,
                search=SEARCH,
                admissibility=ADMISSIBILITY,
            )
            labels = {"replication": number, "process": process, "T": rows, "model": name}
            labels["admissible"] = model.rounds["admissible"].any()
            for measure, error in weight_errors(model, data, sample).items():
                yield labels | {"measure": measure, "value": error}


def ranking(errors: pd.Series) -> str:
    """The models of one cell, best first."""
    return " < ".join(errors.sort_values(kind="stable").index.get_level_values("model"))


def rankings(table: pd.DataFrame) -> pd.DataFrame:
    """Our order and the paper's, in each cell that the paper has."""
    cells = table.dropna(subset="paper").groupby(CELL, sort=False)
    orders = pd.DataFrame({side: cells[side].apply(ranking) for side in ("ours", "paper")})
    return orders.assign(same=orders["ours"] == orders["paper"])


def report(records: pd.DataFrame) -> None:
    """Print our errors and rankings beside the paper's."""
    table = study.mean_and_error(records, [*CELL, "model"], "value").rename(
        columns={"mean": "ours"}
    )
    table["paper"] = published.weight_errors()
    models = table.index.get_level_values("model")
    for title, chosen in [
        ("Tables 2 and 3", table[models.isin(SPECS)]),
        (
            "Table 4",
            table[models.isin(["SMVAR", *published.LOGIT_MODELS])].query("process=='logit'"),
        ),
    ]:
        for measure, part in chosen.groupby("measure", sort=False):
            wide = part.droplevel("measure").rename_axis(columns="side").stack().unstack("model")
            study.show(f"{title}: {measure}", wide[part.index.unique("model")], 4)
        if len(orders := rankings(chosen).sort_index()):
            study.show(
                f"{title}: {orders['same'].sum()} of {len(orders)} rankings agree", orders, 0
            )
    fits = records[records["measure"] == "MSE"]
    print(f"\n{(~fits['admissible']).sum()} of {len(fits)} fits are inadmissible; all are counted.")


def main() -> None:
    """Run the study, keep every replication's errors, and print the tables."""
    parser = study.parser_for(__doc__)
    parser.add_argument("--replications", type=int, default=1000)
    parser.add_argument("--rows", type=int, nargs="+", default=[200, 500, 1000], help="T")
    parser.add_argument("--rounds", type=int, default=2, help="of each fit's search")
    options = study.begin(parser)
    numbers = study.replications(options.replications)
    records = pd.DataFrame(record for number in numbers for record in replicate(number, options))
    records.to_csv(options.out / "monte_carlo.csv", index=False)
    report(records)


if __name__ == "__main__":
    main()
