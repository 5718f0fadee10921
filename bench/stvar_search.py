"""Default fits of STVARs from several seeds, as ``search.py`` makes them of mixtures.

The sets are the models of reference/stvar/optima.csv ("listed"), and models that played no part in
tuning ("unseen").
"""

import argparse
import time
from collections.abc import Iterator

import numpy as np
import pandas as pd
from search import report
from timing import SHARED, cases

import gsmvar_fast as gf

INDEPENDENT, SKEWED = "independent_student", "independent_skewed_t"
UNSEEN = [
    ("gdpdef", gf.STVAR(4, transition=gf.Logistic(0, lag=2))),
    ("gdpdef", gf.STVAR(2, 3, transition=gf.Threshold(1, window=4), errors="student")),
    ("gdpdef", gf.STVAR(1, transition=gf.Exponential(1), errors=SKEWED)),
    ("gdpdef", gf.STVAR(1, 3, transition=gf.RelativeDensity())),
    ("nfci_gdp", gf.STVAR(2, transition=gf.Logistic(0), errors=SKEWED)),
    ("nfci_gdp", gf.STVAR(1, transition=gf.MultinomialLogit([0, 1]), errors="student")),
    ("us_macro", gf.STVAR(2, transition=gf.Threshold(1), errors=INDEPENDENT)),
    ("us_macro", gf.STVAR(2, transition=gf.RelativeDensity())),
    ("usamon", gf.STVAR(2, transition=gf.Logistic(3), errors="student", penalty=True)),
    ("euromone", gf.STVAR(1, transition=gf.Logistic(1, window=3), errors=INDEPENDENT)),
]


def models_of(name: str) -> Iterator[tuple[str, gf.Specification, pd.DataFrame, float]]:
    """Each with a label, its data, and the log-likelihood to reach if one is known."""
    if name == "unseen":
        yield from (
            (f"{data} {spec}", spec, cases.data_set(data), -np.inf) for data, spec in UNSEEN
        )
        return
    from stvar_cases import reference_model

    table = pd.read_csv(SHARED / "reference" / "stvar" / "optima.csv")
    for case, floor in table.groupby("case").loglik.max().items():
        model = reference_model(case)[0]
        yield str(case), model.spec, model.data, floor


def main() -> None:
    """Print a table and the totals."""
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("set", nargs="?", default="listed", choices=["listed", "unseen"])
    parser.add_argument("--seeds", type=int, default=10)
    parser.add_argument("--csv", help="also write a row per fit, as each is done")
    options, fits = parser.parse_args(), []
    for label, spec, data, floor in models_of(options.set):
        spec.fit(data, rounds=1, workers=1)  # so that no time includes loading the kernels
        for seed in range(options.seeds):
            started = time.process_time()
            model = spec.fit(data, seed=seed, workers=1)
            seconds, best = time.process_time() - started, model.optima.iloc[0]
            loglik = best.loglik if best.converged and best.admissible else -np.inf
            fits.append((label, seed, floor, loglik, model.settled, len(model.rounds), seconds))
            columns = ["model", "seed", "floor", "loglik", "settled", "rounds", "seconds"]
            table = pd.DataFrame(fits, columns=columns)
            if options.csv:
                table.to_csv(options.csv, index=False)
    report(table)


if __name__ == "__main__":
    main()
