"""The sampler's calibration, its speed, and how often its bands hold the true responses.

python bench/posterior.py calibration [--replications 300]
python bench/posterior.py speed
python bench/posterior.py logistic [--replications 100] [--tightness X]
python bench/posterior.py levels --file FILE --columns A,B,C,D [--replications 30]
"""

import argparse
import time

import band_coverage
import levels_coverage
import numpy as np
import pandas as pd
import study
import stvar_coverage
from timing import cases

import gsmvar_fast as gf
from gsmvar_fast.inference.draws.bands import Banded

LEVEL, DRAWS = 0.9, 200


def calibration(options: argparse.Namespace) -> None:
    import calibration  # of the tests, whose folder `timing` has put on the path

    for name, spec in calibration.SPECS.items():
        found = calibration.p_values(calibration.ranks(spec, options.replications, draws=400))
        print(f"{name:<22}", *(f"{key} {p:.3f}" for key, p in found.items()), flush=True)


def speed(options: argparse.Namespace) -> None:
    quarterly, monthly = cases.data_set("usamone"), cases.data_set("us_monthly")[:"2019-12"]
    logistic = gf.STVAR(3, transition=gf.Logistic(1), errors="student")
    for spec, data in [
        (gf.GSMVAR(2, 2), gf.datasets.us_macro()),
        (gf.MSVAR(3, student=2), quarterly),
        (logistic, quarterly),
        (gf.MSVAR(12, student=2), monthly),
    ]:
        model = spec.replace(prior=True).fit(data)
        model.sample(8, chains=1)  # loads the kernels
        for seed in range(3):
            began = time.process_time()
            posterior = model.sample(seed=seed, workers=1)
            seconds, table = time.process_time() - began, posterior.summary()
            print(
                f"{spec}: {posterior}, {seconds:.1f} CPU s, R-hat {table['r_hat'].max():.3f},"
                f" {1000 * seconds / table['ess_bulk'].min():.2f} s per 1,000 effective draws",
                flush=True,
            )


def _show(rows: list[pd.Series], shown: list[int]) -> None:
    shares = 100 * pd.DataFrame(rows).agg(["mean", "sem"])
    study.show("Percent inside the 90% band", shares[shown], 1)
    print(f"Over all horizons: {shares.loc['mean'].min():.1f} to {shares.loc['mean'].max():.1f}.")


def _inside(responses: Banded, true: pd.DataFrame) -> pd.Series:
    lower, upper = (bound[true.columns] for bound in responses.band(LEVEL))
    return ((lower <= true) & (true <= upper)).astype(float).where(true != 0).mean(axis=1)


def logistic(options: argparse.Namespace) -> None:
    process, rows = stvar_coverage.PROCESSES["logistic"], []
    truth, variables = process.model(), stvar_coverage.VARIABLES
    experiment = {"history": stvar_coverage.HISTORY[variables], "horizon": band_coverage.HORIZON}
    true = truth.girf(paths=band_coverage.TRUE_RESPONSE_PATHS, seed=0, **experiment).mean
    true = true.loc[:, true.columns.get_level_values(-1).isin(variables)]
    for number in study.replications(options.replications):
        rng = np.random.default_rng([options.seed, number])
        model = process.spec.replace(prior=gf.Minnesota(options.tightness)).fit(
            stvar_coverage.sample_of(truth, rng), rounds=2, workers=1
        )
        responses = model.girf(posterior=DRAWS, paths=2000, seed=rng, workers=1, **experiment)
        rows.append(_inside(responses, true))
    _show(rows, list(true.index))


def levels(options: argparse.Namespace) -> None:
    """The true process is a maximum likelihood estimate, which the prior does not favour."""
    data, rows = gf.read_data(options.file, options.columns.split(",")), []
    truth, lags = levels_coverage.PROCESSES[options.process](data), levels_coverage.LAGS
    if options.shrunk_truth:
        truth = truth.spec.replace(prior=True).fit(data)
    true = truth.linear_irf(horizon=levels_coverage.HORIZON, regime="each").mean
    for number in study.replications(options.replications):
        rng, first = np.random.default_rng([options.seed, number]), data[: lags + 1]
        later = study.sample_of(truth, len(data) - len(first), history=first, seed=rng, workers=1)
        sample = pd.concat([first, later]).set_axis(data.index)
        spec = truth.spec.replace(prior=gf.Minnesota(options.tightness))
        model = spec.fit(sample, start=truth.params, workers=1)
        responses = model.linear_irf(
            horizon=len(true) - 1, regime="each", posterior=DRAWS, seed=rng, workers=1
        )
        rows.append(_inside(responses, true))
    _show(rows, levels_coverage.SHOWN)


def main() -> None:
    studies = {each.__name__: each for each in (calibration, speed, logistic, levels)}
    parser = study.parser_for(__doc__)
    parser.add_argument("study", choices=list(studies))
    parser.add_argument("--replications", type=int, default=100)
    parser.add_argument("--tightness", type=float, help="by default each sample chooses")
    parser.add_argument("--file")
    parser.add_argument("--columns")
    parser.add_argument("--process", choices=list(levels_coverage.PROCESSES), default="linear")
    parser.add_argument("--shrunk-truth", action="store_true", help="estimate it with the prior")
    options = study.begin(parser)
    studies[options.study](options)


if __name__ == "__main__":
    main()
