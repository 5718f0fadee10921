"""Instruments against a known truth, and the speed of sign restrictions.

python bench/identification.py recovery
python bench/identification.py coverage [--replications 150] [--posterior]
python bench/identification.py levels --file FILE --columns A,B,C,D [--replications 100]
python bench/identification.py rotations
"""

import argparse
import contextlib
import itertools
import time

import levels_coverage
import numpy as np
import pandas as pd
import study
import timing  # noqa: F401  (it puts the tests' folder on the path)

import gsmvar_fast as gf

LEVEL, DRAWS, PERIODS, LONG = 0.9, 99, 900, 600_000


def recovery(options: argparse.Namespace) -> None:
    import instrument_cases as cases

    for family, design in itertools.product(cases.FAMILIES, cases.IMPACTS):
        rng, truth = np.random.default_rng(options.seed), cases.true_model(family, design)
        data, shocks = cases.sample_with_shocks(truth, design, LONG, rng)
        named = truth.apply(data).identify(gf.Instrument(cases.instrument_for(shocks, rng), "a"))
        gaps = named.regime_impacts.to_numpy().ravel() - cases.IMPACTS[design][..., 0].ravel()
        print(f"{family:<7}{design:<12} largest error {abs(gaps).max():.3f}", flush=True)


def coverage(options: argparse.Namespace) -> None:
    """Of each element of the impacts. Every estimate is an ascent from the truth."""
    import instrument_cases as cases

    for family, design in itertools.product(cases.FAMILIES, cases.IMPACTS):
        truth, rows = cases.true_model(family, design), []
        true, spec = cases.IMPACTS[design][..., 0].ravel(), truth.spec
        for number in study.replications(options.replications):
            rng = np.random.default_rng([options.seed, number])
            data, shocks = cases.sample_with_shocks(truth, design, PERIODS, rng)
            with contextlib.suppress(gf.InputError):
                model = spec.replace(prior=options.posterior).fit(data, start=truth.params)
                first, second = (abs(m.cov - truth.regimes[0].cov).sum() for m in model.regimes)
                if family == "MSVAR" and second < first:
                    model = model.reorder_regimes([1, 0])
                named = model.identify(gf.Instrument(cases.instrument_for(shocks, rng), "a"))
                draws = {"posterior" if options.posterior else "bootstrap": DRAWS}
                responses = named.linear_irf(regime="each", horizon=0, seed=rng, workers=1, **draws)
                lower, upper = (bound.to_numpy()[0] for bound in responses.band(LEVEL))
                rows.append((lower <= true) & (true <= upper))
        shares = 100 * np.mean(rows, axis=0)
        print(f"{family:<7}{design:<12}{len(rows):>4}", shares.round(), f"mean {shares.mean():.1f}")


def levels(options: argparse.Namespace) -> None:
    """A linear VAR with 12 lags. The shock is a sum of the first and the third recursive ones."""
    truth = levels_coverage.PROCESSES["linear"](
        gf.read_data(options.file, options.columns.split(","))
    )
    mix, horizon, rows = np.array([0.6, 0.0, 0.8, 0.0]), levels_coverage.HORIZON, []
    true = mix @ truth.linear_irf(horizon=horizon).mean.to_numpy().reshape(horizon + 1, 4, 4)
    for number in study.replications(options.replications):
        rng = np.random.default_rng([options.seed, number])
        model = levels_coverage.estimate_like(truth, rng)
        shocks = truth.apply(model.data).structural_shocks() @ mix
        series = (0.4 * shocks + rng.normal(size=len(shocks)))[len(shocks) // 3 :]
        named = model.identify(gf.Instrument(series, raises=2))
        responses = named.linear_irf(horizon=horizon, bootstrap=DRAWS, seed=rng, workers=1)
        lower, upper = responses.band(LEVEL)
        rows.append(((lower <= true) & (true <= upper)).mean(axis=1))
    shares = 100 * pd.DataFrame(rows).agg(["mean", "sem"])
    study.show("Percent inside the 90% band", shares[levels_coverage.SHOWN], 1)


def rotations(options: argparse.Namespace) -> None:
    """Uhlig's shape: six variables, 12 lags, and four signs at six horizons. All of `identify`."""
    rng = np.random.default_rng(options.seed)
    levels = pd.DataFrame(rng.normal(size=(468, 6)).cumsum(axis=0)).add_prefix("y")
    model = gf.MVAR(12, 1).fit(levels, rounds=1)
    for kept in (2, 10_000, 10_000, 100_000):
        began = time.process_time()
        named = model.identify(gf.Signs({1: -1, 2: -1, 4: -1, 5: 1}, 5, rotations=kept))
        seconds, tried = time.process_time() - began, named.identification()["candidates"][0]
        if kept > 2:  # the first call loads the kernel
            print(f"{kept:>7,} kept of {tried:>9,}: {tried / seconds:,.0f} candidates a CPU second")


def main() -> None:
    studies = {each.__name__: each for each in (recovery, coverage, levels, rotations)}
    parser = study.parser_for(__doc__)
    parser.add_argument("study", choices=list(studies))
    parser.add_argument("--replications", type=int, default=150)
    parser.add_argument("--posterior", action="store_true", help="in place of the bootstrap")
    parser.add_argument("--file")
    parser.add_argument("--columns")
    options = study.begin(parser)
    studies[options.study](options)


if __name__ == "__main__":
    main()
