"""How often the 90% bootstrap bands of the tools of policy analysis hold the true answer.

python bench/policy_coverage.py [SAMPLES]

The truth is the answer of the parameters that drew the sample, on that same sample. Each figure is
a mean over the samples and over the points of a band; points that are known exactly are left out.
"""

import sys

import numpy as np
import pandas as pd
from timing import cases

import gsmvar_fast as gf
from gsmvar_fast.inference.draws.bootstrap.refits import Bootstrap

ROWS, REFITS, LEVEL = 300, 59, 0.9


def answers(model: gf.Model, refits: Bootstrap | None) -> dict[str, list[np.ndarray]]:
    """Each tool's answer, and with refits its lower and upper bounds."""
    dates, options = model.data.index, {"bootstrap": refits, "workers": 1, "seed": 0}
    after = {"horizon": 4, "history": list(dates[9::30]), "paths": 256 if refits else 8192}
    signs = model.girf(0, size=[2, -2], news=True, **after, **options).difference("signs")
    regimes = model.linear_irf(regime="each", horizon=4, **options).difference("regimes")
    shares = model.gfevd(**after, **options)
    parts = model.historical_decomposition(**options)
    policy = model.counterfactual("y1", path=0.0, start=dates[-8], **options)
    risk = model.predictive(**options).quantiles(0.05)
    results = {
        "difference between signs": (signs, signs.mean),
        "difference between regimes": (regimes, regimes.mean),
        "variance shares": (shares, shares.shares),
        "historical decomposition": (parts, parts.contributions),
        "effect of a policy in history": (policy, policy.effect),
        "5% quantile, one step ahead": (risk, risk.values),
    }
    return {
        name: [np.asarray(each) for each in (answer, *(result.band(LEVEL) if refits else ()))]
        for name, (result, answer) in results.items()
    }


def coverage(spec: gf.Specification, seed: int) -> dict[str, float]:
    truth = cases.with_sample(cases.known_model(spec), ROWS, seed)
    model = spec.fit(truth.data, start=truth.params, workers=1)
    right, found = (
        answers(truth, None),
        answers(model, model.bootstrap(REFITS, seed=seed, workers=1)),
    )
    shares = {}
    for name, (_, lower, upper) in found.items():
        is_inside = (lower <= right[name][0]) & (right[name][0] <= upper)
        shares[name] = is_inside[upper - lower > 1e-6].mean()
    return shares


def main() -> None:
    samples = int(sys.argv[1]) if len(sys.argv) > 1 else 60
    for spec in (gf.GSMVAR(1, 2), gf.MSVAR(1, 2)):
        table = pd.DataFrame([coverage(spec, seed) for seed in range(samples)])
        print(spec, table.agg(["mean", "sem"]).T.round(3), sep="\n", flush=True)


if __name__ == "__main__":
    main()
