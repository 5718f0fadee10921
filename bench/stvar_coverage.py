"""On simulated STVARs: the coverage of a threshold's set and of response bands.

    python bench/stvar_coverage.py {set,bands} [--process threshold]

Every estimate comes from a search on the sample alone.
"""

import argparse
import contextlib
from collections.abc import Iterator
from typing import Any, NamedTuple

import band_coverage
import numpy as np
import pandas as pd
import study
from scipy.signal import lfilter

import gsmvar_fast as gf

ROWS, BURN_IN = 250, 50
VARIABLES = ["y0", "y1"]
# By regime: the intercepts, vec A, and vech of the covariance or vec B.
INTERCEPTS = [0.2, 0.3], [-0.2, 0.6]
AR = [0.6, 0.1, 0.0, 0.5], [0.3, -0.1, 0.1, 0.3]
COVARIANCES = [0.4, 0.1, 0.3], [0.7, -0.1, 0.6]
IMPACTS = [0.6, 0.3, -0.3, 0.5], [0.8, 0.3, -0.5, 0.8]
HISTORY = pd.DataFrame({"y0": [0.1, 0.0, 0.1], "y1": 0.7, "x": 0.3})


class Process(NamedTuple):
    """``weights`` and ``tails`` are the last two blocks of the parameters."""

    spec: gf.STVAR
    weights: list[float]
    tails: list[float]

    def model(self) -> gf.Model:
        """The true model."""
        spreads = IMPACTS if self.spec.structure else COVARIANCES
        own = [x for block in (INTERCEPTS, AR, spreads) for m in (0, 1) for x in block[m]]
        return self.spec.fix([*own, *self.weights, *self.tails], dim=2)


PROCESSES = {
    "threshold": Process(gf.STVAR(1, transition=gf.Threshold("y0")), [0.2], []),
    "external": Process(
        gf.STVAR(1, transition=gf.Threshold("x"), errors="student", variables=VARIABLES), [0.2], [6]
    ),
    "average": Process(
        gf.STVAR(
            1,
            transition=gf.Threshold("y0", window=3),
            errors="independent_skewed_t",
            structure=gf.NonGaussian([[1, -1], [1, 1]]),
        ),
        [0.2],
        [4, 6, -0.4, 0.4],
    ),
    "logistic": Process(gf.STVAR(1, transition=gf.Logistic("y0")), [0.2, 5], []),
    "exponential": Process(gf.STVAR(1, transition=gf.Exponential("y0")), [0.2, 3], []),
    "logit": Process(gf.STVAR(1, transition=gf.MultinomialLogit(VARIABLES)), [1, -5, 0], []),
}


def sample_of(truth: gf.Model, rng: np.random.Generator) -> pd.DataFrame:
    """An external switching variable x is an AR(1) with a root of 0.8 and a variance of 1."""
    rows, covariates = ROWS + BURN_IN, None
    if truth.spec.variables:
        covariates = pd.DataFrame({"x": lfilter([0.6], [1, -0.8], rng.standard_normal(rows))})
    sample = study.sample_of(truth, rows, seed=rng, covariates=covariates, workers=1)
    return pd.concat([sample, covariates], axis=1)[BURN_IN:].reset_index(drop=True)


def samples(truth: gf.Model, options: argparse.Namespace) -> Iterator[tuple[Any, dict[str, Any]]]:
    """Each replication's data, and the options of its search."""
    for number in study.replications(options.replications):
        rng = np.random.default_rng([options.seed, number])
        search = {"rounds": options.rounds, "workers": options.workers}
        yield sample_of(truth, rng), search | {"seed": int(rng.integers(2**32))}


def set_coverage(process: Process, options: argparse.Namespace) -> pd.DataFrame:
    """How often the set holds the true threshold, and which share of the candidates it holds."""
    rows = []
    for number, (data, search) in enumerate(samples(process.model(), options)):
        table = process.spec.fit(data, **search).threshold_set().to_frame()
        is_true = (table["threshold"] <= process.weights[0]) & (process.weights[0] < table["below"])
        for level in band_coverage.LEVELS:
            inside = table["admissible"] & (table["p_value"] >= 1 - level)
            shares = {"covered": float(inside[is_true].any()), "candidates": inside.mean()}
            rows += [(number, level, *share) for share in shares.items()]
    draws = pd.DataFrame(rows, columns=["replication", "level", "what", "share"])
    return study.mean_and_error(draws, ["what", "level"], "share")


def response_coverage(process: Process, options: argparse.Namespace) -> pd.DataFrame:
    """After one history, which lies near the threshold so that shocks move the weights."""
    truth, external = process.model(), bool(process.spec.variables)
    history = HISTORY if external else HISTORY[VARIABLES]
    simulation = {"covariates": 0.0 if external else None, "workers": options.workers}
    true_response = truth.girf(
        history=history,
        horizon=band_coverage.HORIZON,
        paths=band_coverage.TRUE_RESPONSE_PATHS,
        seed=options.seed,
        **simulation,
    ).mean
    rows, failed = [], 0
    for number, (data, search) in enumerate(samples(truth, options)):
        model, seed = process.spec.fit(data, **search), search["seed"]
        with contextlib.suppress(gf.InputError):  # the estimate's own responses may explode
            refits = model.bootstrap(options.refits, seed=seed, workers=options.workers)
            failed += len(refits.failures)
            shares = band_coverage.response_coverage(
                model, refits, history, true_response, seed=seed, **simulation
            )
            rows += [(number, *share[2:]) for share in shares]
    draws = pd.DataFrame(rows, columns=["replication", "level", "horizon", "covered"])
    print(f"{draws['replication'].nunique()} of {options.replications} replications have bands.")
    print(f"{failed} of {options.replications * options.refits} refits failed.")
    return study.mean_and_error(draws, ["level", "horizon"], "covered")


STUDIES = {"set": set_coverage, "bands": response_coverage}


def main() -> None:
    """Run one study on one process."""
    parser = study.parser_for(__doc__)
    parser.add_argument("study", choices=list(STUDIES))
    parser.add_argument("--process", choices=list(PROCESSES), default="threshold")
    parser.add_argument("--replications", type=int, default=500)
    parser.add_argument("--refits", type=int, default=79)
    parser.add_argument("--rounds", type=int, default=2, help="of each search")
    options = study.begin(parser)
    table = STUDIES[options.study](PROCESSES[options.process], options)
    table.to_csv(options.out / f"stvar_{options.study}_{options.process}.csv")
    study.show(f"{options.study}, {options.process}", table, 3)


if __name__ == "__main__":
    main()
