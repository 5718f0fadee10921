"""What a prior gains out of sample, and what its default fits cost.

    python bench/shrinkage.py scores FILE --end 2007-12 --until 2019-12 [--columns A B] [--ml]
    python bench/shrinkage.py sources FILE --end 2007-12 --until 2019-12 --rounds 8
    python bench/shrinkage.py seeds FILE --end 2007-12 [--seeds 5]

A model is fitted once to the rows up to ``--end``, and scored on those up to ``--until``. A gain is
the mean log score above that of the linear maximum likelihood VAR: of all variables together one
step ahead, and summed over the variables' own distributions at ``--horizon``.
"""

import argparse
import time
import warnings

import numpy as np
import pandas as pd

import gsmvar_fast as gf


def specifications(options: argparse.Namespace, switch: str) -> dict[str, gf.Specification]:
    lags, prior = options.lags, gf.Minnesota(sum_of_coefficients=options.sum_of_coefficients)
    transition = gf.Logistic(options.switch or switch)
    return {
        "MSVAR t": gf.MSVAR(lags, student=2, prior=prior),
        "GSMVAR": gf.GSMVAR(lags, 2, prior=prior),
        "logistic t": gf.STVAR(lags, transition=transition, errors="student", prior=prior),
    }


def scores(options: argparse.Namespace, data: pd.DataFrame) -> None:
    specs = specifications(options, data.columns[0])
    specs = {name: spec for name, spec in specs.items() if name not in options.without}
    if options.ml:
        specs |= {f"{name}, ML": spec.replace(prior=None) for name, spec in specs.items()}
    data = data.loc[: options.until]
    holdout = len(data) - len(data.loc[: options.end])
    result = gf.evaluate(
        specs,
        data,
        holdout=holdout,
        refit_every=holdout,
        horizons=[options.horizon],
        quantiles=[],
        paths=2000,
        rounds=options.rounds,
    )
    own = result.summary().groupby("model", sort=False)["log_score"].sum()
    table = pd.DataFrame({"1": result.joint_log_scores.mean(), str(options.horizon): own})
    print((table - table.iloc[-1]).iloc[:-1].rename_axis(columns="horizon").round(2))


def sources(options: argparse.Namespace, data: pd.DataFrame) -> None:
    """Add one ingredient at a time, and score one step ahead."""
    lags, threshold = options.lags, gf.Threshold(options.switch or data.columns[0], min_share=0.15)
    volatility = gf.Constraints(common=["intercept", "ar"])
    specs = {
        "linear, no prior": gf.MVAR(lags, 1),
        "threshold, no prior": gf.STVAR(lags, transition=threshold),
        "Student MSVAR, no prior": gf.MSVAR(lags, student=2),
        "linear": gf.MVAR(lags, 1, prior=True),
        "and fat tails": gf.MVAR(lags, student=1, prior=True),
        "and switching volatility": gf.MSVAR(lags, student=2, constraints=volatility, prior=True),
        "and switching dynamics": gf.MSVAR(lags, student=2, prior=True),
    }
    fitted, whole = data.loc[: options.end], data.loc[: options.until]
    terms = {
        name: spec.fit(fitted, rounds=options.rounds).apply(whole).loglik_terms
        for name, spec in specs.items()
    }
    means = pd.DataFrame(terms).loc[whole.index[len(fitted) :]].mean()
    print((means - means.iloc[0]).round(2).to_string())


def seeds(options: argparse.Namespace, data: pd.DataFrame) -> None:
    fitted, whole = data.loc[: options.end], data.loc[: options.until]
    later = whole.index[len(fitted) :]
    linear = gf.MVAR(options.lags, 1).fit(fitted).apply(whole).loglik_terms[later].mean()
    for name, spec in specifications(options, data.columns[0]).items():
        if name in options.without:
            continue
        spec.fit(fitted, rounds=1)  # loads the kernels
        for seed in range(options.seeds):
            began = time.process_time()
            model = spec.fit(fitted, seed=seed, workers=1)
            seconds = time.process_time() - began
            gain = model.apply(whole).loglik_terms[later].mean() - linear if len(later) else np.nan
            print(
                f"{name:<11} seed {seed}: {model.penalized_loglik:10.3f}, gain {gain:5.2f},"
                f" {len(model.rounds):4} rounds, {seconds:5.1f} CPU s, settled {model.settled}",
                flush=True,
            )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=["scores", "sources", "seeds"])
    parser.add_argument("file")
    parser.add_argument("--columns", nargs="+")
    parser.add_argument("--end", required=True)
    parser.add_argument("--until")
    parser.add_argument("--lags", type=int, default=12)
    parser.add_argument("--switch", help="the switching variable; by default the first")
    parser.add_argument("--sum-of-coefficients", type=float, default=0.0)
    parser.add_argument("--horizon", type=int, default=12)
    parser.add_argument("--rounds", type=int)
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--without", nargs="+", default=[], help="models to leave out")
    parser.add_argument("--ml", action="store_true", help="add the maximum likelihood fits")
    options = parser.parse_args()
    warnings.simplefilter("ignore", gf.GsmvarWarning)
    data = gf.read_data(options.file, columns=options.columns)
    {"scores": scores, "sources": sources, "seeds": seeds}[options.study](options, data)


if __name__ == "__main__":
    main()
